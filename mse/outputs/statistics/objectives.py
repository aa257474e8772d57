"""Judging procedures: against the study's objectives, and against each other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, blame
from mse.base.settings.base import validate
from mse.base.settings.registry import Registry
from mse.engine.study.statistics_settings import Objective

from .estimates import Z95, Estimate
from .evaluate import Cell
from .measures import Measure, plan
from .outline import Outline

MET, NOT_MET, TOO_CLOSE, UNKNOWN = "met", "not met", "too close to call", "unknown"
MOSTLY_FAILED = 0.5  # of decisions: beyond it, what was tested is the last advice left in force


def plan_objectives(
    reader: Outline,
    objectives: Mapping[str, Any],
    plugins: Registry | Iterable[Any] = (),
    limit: float | str | None = None,
) -> dict[Measure, tuple[str, Objective]]:
    """The measures of each objective, with its name."""
    found: dict[Measure, tuple[str, Objective]] = {}
    for name, given in objectives.items():
        objective = validate(Objective, given, f"objectives.{name}")
        with blame(f"objectives.{name}: "):
            measures = plan(
                reader,
                objective.statistic,
                years=objective.years or [],
                stock=objective.stock,
                area=objective.area,
                fleet=objective.fleet,
                limit=objective.limit or limit,
                plugins=plugins,
            )
            for key, bound in (("min", objective.min), ("max", objective.max)):
                if bound is not None and measures[0].definition.probability and not 0 <= bound <= 1:
                    raise InputError(f"{key} = {bound:g}: {objective.statistic} is a probability, from 0 to 1")
        found |= dict.fromkeys(measures, (name, objective))
    return found


def margin(cell: Cell, bound: float, side: int) -> float:
    """How far above a bound (side 1), or below it (-1), an estimate must be to differ from it at 95% confidence.

    It is such that a result which is better in every replicate never gets a worse verdict. A probability takes the
    largest error that it could have at the bound (a score test), so its value alone decides: no failure in ten
    replicates does not show that the risk is under 5%. The highest of many years' probabilities must stand further
    above a bound, as it has had that many chances (Bonferroni). A quantile takes its own interval.
    """
    estimate, definition = cell.estimate, cell.measure.definition
    if estimate.reach is not None and not definition.probability:
        return estimate.reach[side < 0]
    if definition.probability:
        years = cell.years[1] - cell.years[0] + 1
        z = NormalDist().inv_cdf(1 - 0.025 / years) if definition.worst_year and side > 0 and years > 1 else Z95
        return z * math.sqrt(bound * (1 - bound) / estimate.count)
    plain = Z95 * estimate.se
    if definition.worst_year or not plain > 0:
        return plain
    return min(plain, -_capped_limit(side * estimate.influence * len(estimate.influence)))


def _capped_limit(values: Array) -> float:
    """The highest lower confidence limit on the mean of min(values, c), over all c.

    It is the usual limit, unless a few values are so high that they widen the error by more than they lift the mean.
    """
    values, n = np.sort(values), len(values)
    kept = np.arange(1.0, n)  # the values under the cap
    mean, capped = values.cumsum()[:-1] / kept, n - kept
    squares = np.maximum(np.square(values).cumsum()[:-1] - kept * mean**2, 0.0)
    best = np.sqrt(ratio(squares * n * (n - 1), np.maximum((Z95 * kept) ** 2 - kept * capped * (n - 1), 0), np.inf))
    rise = np.clip(best, values[:-1] - mean, values[1:] - mean)
    error = np.sqrt((squares + kept * capped * rise**2 / n) / (n * (n - 1)))
    return float((mean + capped * rise / n - Z95 * error).max())


def verdict(cell: Cell, objective: Objective) -> str:
    """Met, not met, too close to call, or unknown where there is no value."""
    verdicts = set()
    if math.isnan(cell.estimate.value):
        return UNKNOWN
    for side, bound in ((1, objective.min), (-1, objective.max)):
        if bound is not None:
            room = side * (cell.estimate.value - bound) + 2e-7 * abs(bound)  # float32 rounding is not a miss
            missed = room < 0 and -room > margin(cell, bound, -side)
            verdicts.add(NOT_MET if missed else MET if room >= max(margin(cell, bound, side), 0) else TOO_CLOSE)
    return next(word for word in (NOT_MET, TOO_CLOSE, MET) if word in verdicts)


def dominators(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """For each procedure, those that are no worse on any statistic, and better beyond noise on at least one.

    Only statistics with a better direction count. One that only one of the two has leaves the pair unranked.
    """
    scores: dict[str, dict[Measure, Estimate]] = {cell.procedure: {} for cell in cells}
    for cell in cells:
        if cell.measure.definition.better and not math.isnan(cell.estimate.value):
            scores[cell.procedure][cell.measure] = cell.estimate

    def beats(one: Mapping[Measure, Estimate], other: Mapping[Measure, Estimate]) -> bool:
        if one.keys() != other.keys():
            return False
        pairs = [(one[key], other[key]) if key.definition.better == "higher" else (other[key], one[key]) for key in one]
        if any(high.value < low.value - 1e-9 * abs(low.value) for high, low in pairs):
            return False
        return any(high.value - low.value > Z95 * (high - low).se + 1e-6 * abs(low.value) for high, low in pairs)

    return {name: [rival for rival in scores if beats(scores[rival], own)] for name, own in scores.items()}
