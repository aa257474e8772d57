"""Judging procedures: against the study's objectives, and against each other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mse.base.errors import InputError, blame
from mse.base.settings.base import validate
from mse.base.settings.registry import Registry
from mse.engine.study.statistics_settings import Objective

from .chunks import Reader
from .estimates import Z95, Estimate
from .evaluate import Cell
from .measures import Measure, plan

MET, NOT_MET, TOO_CLOSE, UNKNOWN = "met", "not met", "too close to call", "unknown"


def plan_objectives(
    reader: Reader, objectives: Mapping[str, Any], plugins: Registry | Iterable[Any] = (), limit: float | None = None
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


def margin(estimate: Estimate, bound: float, probability: bool) -> float:
    """How far from a bound an estimate must be to differ from it, at 95% confidence.

    A probability takes the error that it would have at the bound (a score test), because its own vanishes at 0 and
    1: no failure in ten replicates does not show that the risk is under 5%.
    """
    if not probability:
        return Z95 * estimate.se
    own, at_bound = estimate.value * (1 - estimate.value), bound * (1 - bound)
    return Z95 * (estimate.se * math.sqrt(at_bound / own) if own > 1e-12 else math.sqrt(at_bound / estimate.count))


def verdict(cell: Cell, objective: Objective) -> str:
    """Met, not met, too close to call, or unknown where there is no value."""
    estimate, verdicts = cell.estimate, set()
    if math.isnan(estimate.value):
        return UNKNOWN
    for sign, bound in ((1, objective.min), (-1, objective.max)):
        if bound is not None:
            room = sign * (estimate.value - bound) + 2e-7 * abs(bound)  # float32 rounding is not a miss
            needed = margin(estimate, bound, cell.measure.definition.probability)
            verdicts.add(MET if room >= needed else NOT_MET if room < -needed else TOO_CLOSE)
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
