"""Adding replicates until statistics are known well enough."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError
from mse.base.size_limits import MAX_REPLICATES
from mse.engine.study.load import Study

if TYPE_CHECKING:
    import xarray as xr

_MARGIN = 1.1  # a standard error is itself an estimate; aiming a little past it usually saves a round
_FEWEST = 30  # replicates from which a standard error can be believed


def parse_targets(texts: Iterable[str]) -> dict[str, float]:
    """STATISTIC=SE texts as a mapping."""
    targets = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            targets[name] = float(number)
        except ValueError:
            name = ""
        if not (name and 0 < targets[name] < math.inf):
            raise InputError(f"--precision {text}: should be STATISTIC=SE with SE above 0, such as prob3=0.005")
    return targets


def check_targets(targets: Any, most: Any) -> None:
    """Refuse a `precision` or `max_replicates` of `mse.run` that cannot be used."""
    if not (isinstance(targets, Mapping) and all(isinstance(se, Real) and float(se) > 0 for se in targets.values())):
        raise InputError(f"precision = {targets!r}: should be standard errors above 0, such as {{'prob3': 0.005}}")
    if not (isinstance(most, Integral) and 1 <= int(most) <= MAX_REPLICATES):
        raise InputError(f"max_replicates = {most!r}: should be a whole number from 1 to {MAX_REPLICATES:,}")


def largest_errors(results: "xr.Dataset", study: Study, names: Iterable[str]) -> dict[str, float]:
    """Each statistic's largest standard error over scenarios, procedures and stocks; NaN if it has none."""
    from mse.outputs.statistics.reader import Reader
    from mse.outputs.statistics.summary import summarise

    reader = Reader(results, unchanged=True)
    return {name: float(summarise(reader, name, plugins=study.registry)["se"].max()) for name in names}


def replicates_needed(count: int, errors: Mapping[str, float], targets: Mapping[str, float]) -> int:
    """The replicates to run next, as errors fall with the square root of their number; `count` if all are met."""
    if count < _FEWEST:
        return _FEWEST
    ratio = max((errors[name] / target for name, target in targets.items() if errors[name] > target), default=0)
    if not ratio:
        return count
    needed = count * _MARGIN * min(ratio, 1e6) ** 2
    step = 10 ** (int(math.log10(needed)) - 1)
    return math.ceil(needed / step) * step


def with_replicates(study: Study, count: int) -> Study:
    """The same study with another number of replicates."""
    settings = study.settings.model_copy(update={"replicates": count})
    return replace(study, tables={**study.tables, "replicates": count}, settings=settings)
