"""A procedure's size limits, bag limits, closures and allocation, in words."""

from collections.abc import Iterator
from typing import Any

from mse.outputs.plot.labels import Labels
from mse.science.contracts.keep_limits import is_by_year
from mse.science.contracts.procedure import Procedure

from .wording import in_a_row

_WORDS = {"min_size": "the minimum size", "max_size": "the maximum size", "bag_limit": "the bag limit"}


def _levels(given: Any) -> str:
    if isinstance(given, dict):
        return in_a_row([f"{given[year]:g} from {year}" for year in sorted(given, key=int)])
    if not isinstance(given, list):
        return f"{given:g}"
    return in_a_row([f"{level:g}" for level in given]) + " in successive years" * (len(given) > 1)


def fishing_terms(procedure: Procedure, labels: Labels) -> Iterator[str]:
    """A clause for each."""
    for name, given in procedure.stated_limits().items():
        if isinstance(given, dict) and not is_by_year(given):
            for fleet, own in given.items():
                yield f"{_WORDS[name]} for {labels.of('fleet', fleet)} is {_levels(own)}"
        else:
            yield f"{_WORDS[name]} is {_levels(given)}"
    for closure in procedure.closures:
        where = f" in {in_a_row(labels.of('area', closure.areas))}" if closure.areas else ""
        months = [labels.of("month", str(month)) for month in closure.months or ()]
        unit = f"month{'s' * (len(months) > 1)} " * all(map(str.isdecimal, months))
        yield f"fishing is closed{where} {f'during {unit}{in_a_row(months)}' if months else 'all year'}"
    if total := sum(procedure.allocation.values()):
        shares = (
            (labels.of("area", labels.of("fleet", name)), part / total) for name, part in procedure.allocation.items()
        )
        yield f"the TAC goes {in_a_row([f'{100 * share:.3g}% to {name}' for name, share in shares])}"
