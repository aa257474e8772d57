"""From a request to its measures: each statistic in each window, for each stock, area or fleet it applies to."""

import json
import traceback
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.base import validate
from mse.base.settings.registry import Registry
from mse.engine.study.statistics_settings import LastYears, StatisticsSettings

from .base import Definition
from .catalogue import Catalogue
from .chunks import Chunk, Probe
from .memo import edition
from .outline import Outline
from .window import Unlabelled, Window, used_dims

FIRST = ("mean_catch", "aav", "final_depletion", "min_depletion", "prob1", "prob2", "prob3")
CLOSING = (*FIRST, "npv", "prob_failed")  # the usual ones in the table of `mse run`
FURTHER = (
    "aav_tac",
    "mean_ssb/ssb_msy",
    "mean_f/f_msy",
    "kobe_green",
    "prob_closed",
    "prob_failed",
    "mean_effort",
    "mean_cpue",
    "mean_discards",
    "mean_profit",
    "npv",
)


@dataclass(frozen=True, eq=False)
class Measure:
    """What one row of a summary measures."""

    definition: Definition
    years: tuple[int, int] | None
    labels: Mapping[str, str]
    """Its stock, area and so on, by dimension."""
    limit: float | str
    target: float | None
    optional: bool = False
    """Nobody asked for it, so it has no row where it is undefined."""
    reads: tuple[str, ...] = ()
    """The variables that it is worked out from."""

    @cached_property
    def _recipe(self) -> str:
        return f"{edition()} {self.definition.formula} {self.limit!r} {self.target!r} {','.join(self.reads)}"

    def name(self, reader: Outline, scenario: int) -> str:
        """Of a built-in statistic: all that its values in a scenario depend on, besides those of the variables."""
        places = [(dim, reader.position(dim, label)) for dim, label in self.labels.items()]
        years = reader.span(scenario, self.years), reader.ends[scenario]
        return f"{self._recipe} {places} {reader.collapse!r} {years}"

    def by_replicate(self, chunk: Chunk, span: tuple[int, int]) -> Array:
        """As `compute`, unless the values are known already."""

        def make(part: Chunk) -> Array:
            return self.compute(self.window(part, span), part.count)

        if self.definition.formula:
            return chunk.remembered(self.name(chunk.reader, chunk.scenario), lambda: make(chunk))
        return chunk.remembered(self, lambda: chunk.each(make))

    def window(self, chunk: Chunk, span: tuple[int, int]) -> Window:
        """What the statistic sees of a chunk."""
        return Window(chunk, span, self.labels, self.limit, self.target)

    def compute(self, window: Window, count: int) -> Array:
        """[replicate], or [replicate, year] for a `yearly` statistic, whose events may be booleans."""
        name = self.definition.name
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.definition.compute(window))
                if not (values.dtype == bool and self.definition.worst_year):
                    values = values.astype(np.float64, copy=False)
        except InputError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
            raise InputError(f"statistic '{name}' stopped{place}: {type(error).__name__}: {error}") from error
        if self.definition.yearly:
            shape = count, len(window.years)
            return values if values.shape == shape else np.broadcast_to(values, shape)
        if values.shape not in ((count,), (count, 1)):
            raise InputError(
                f"statistic '{name}' gave shape {values.shape} for {count} replicates; "
                "it should give one number for each, as with .mean(axis=1)"
            )
        return values.reshape(count)


def settings_of(reader: Outline, **changes: Any) -> StatisticsSettings:
    """The study's `[statistics]`, with those `changes` that are not None."""
    given = {key: value for key, value in changes.items() if value is not None}
    if not given:
        return _recorded(reader.attrs.get("statistics") or "{}")
    return validate(StatisticsSettings, reader.table("statistics") | given)


@lru_cache(maxsize=8)
def _recorded(table: str) -> StatisticsSettings:
    return validate(StatisticsSettings, {key: value for key, value in json.loads(table).items() if value is not None})


def listed(given: Any) -> list[Any]:
    """None, one item or several, as a list without repeats."""
    items = [] if given is None else list(given) if isinstance(given, list | tuple | set | np.ndarray) else [given]
    return [item for position, item in enumerate(items) if item not in items[:position]]


def check_labels(reader: Outline, dim: str, given: Any) -> list[str]:
    """The labels asked for along a dimension, which must all be there."""
    labels, known = [str(label) for label in listed(given)], reader.labels(dim)
    for label in labels:
        if label not in known:
            raise InputError(f"there is no {dim} '{label}'; {suggest(label, known)}")
    return labels


def plan(
    reader: Outline,
    statistics: Any = None,
    *,
    years: Any = None,
    stock: Any = None,
    area: Any = None,
    fleet: Any = None,
    limit: float | str | None = None,
    plugins: Registry | Iterable[Any] = (),
    usual: Iterable[str] = FIRST + FURTHER,
) -> list[Measure]:
    """The measures of a request, each tried on made-up values. Defaults come from the study's `[statistics]`."""
    settings, catalogue = settings_of(reader, years=years, limit=limit), Catalogue(reader, plugins)
    ends = int(reader.years[0]), int(reader.last_years.min()), int(reader.last_years.max())
    windows = [LastYears.of(one, *ends) if isinstance(one, str) else one for one in dict.fromkeys(settings.years)]
    for first, last in windows:
        if first < reader.years[0] or last > reader.years[-1]:
            raise InputError(
                f"years {first}-{last}: the projection covers {reader.years[0]}-{reader.years[-1]}; give years within "
                'it, or a window that follows its length, such as "last 10"'
            )
    places: list[dict[str, str]] = [{}]
    for dim, given in (("stock", stock), ("area", area), ("fleet", fleet)):
        if labels := check_labels(reader, dim, given):
            places = [place | {dim: label} for place in places for label in labels]

    asked, own = listed(statistics), catalogue.plugged_in()
    measures: dict[Any, Measure] = {}
    for position, given in enumerate(asked or listed([*(settings.names or usual), *own])):
        chosen = bool(asked) or given in settings.names or given in own
        try:
            definition = catalogue.find(given)
            for at, window in enumerate([*windows] if windows else [None]):
                for place in places:
                    whole = Measure(definition, window, place, settings.limit, settings.target)
                    for measure in _split(replace(whole, optional=not chosen and given not in FIRST), reader):
                        measures.setdefault((position, at, *measure.labels.items()), measure)
        except InputError as error:
            problem = f"statistic '{given}': {error}" if isinstance(error, MissingData) else str(error)
            if asked or given in own:
                raise InputError(problem) from error.__cause__
            if chosen:
                warnings.warn(f"left out: {problem}", stacklevel=2)
    if not measures:
        raise InputError("none of the usual statistics can be had from the variables kept; name one, as mean_VARIABLE")
    return list(measures.values())


def _split(measure: Measure, reader: Outline) -> list[Measure]:
    """The measure for each label of the dimensions that it leaves open."""
    probe = Probe(reader)
    window = measure.window(probe, measure.years or (int(reader.years[0]), int(reader.years[-1])))
    try:
        measure.compute(window, probe.count)
    except Unlabelled as open_dim:
        parts = [{**measure.labels, open_dim.dim: label} for label in reader.labels(open_dim.dim)]
        return [found for labels in parts for found in _split(replace(measure, labels=labels), reader)]
    used = used_dims(window)
    for dim in measure.labels.keys() - used - {"stock"}:
        raise MissingData(f"the results do not give it by {dim}")
    labels = {dim: label for dim, label in measure.labels.items() if dim in used}
    return [replace(measure, labels=labels, reads=probe.names)]
