"""The long table of statistics."""

import math
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mse.base.errors import InputError
from mse.base.settings.registry import Registry
from mse.engine.study.statistics_settings import Objective

from .base import Statistic
from .estimates import UNKNOWN
from .evaluate import Cell, evaluate
from .measures import Measure, check_labels, plan
from .objectives import MET, MOSTLY_FAILED, NOT_MET, TOO_CLOSE, dominators, plan_objectives, verdict
from .reader import Reader, Results, opened

Labels = str | Sequence[str] | None
COLUMNS = ["scenario", "procedure", "statistic", "years", "value", "se"]
_JUDGED = ["objective", "min", "max", "verdict"]


def summarise(
    results: Results | Reader,
    statistics: str | Statistic | Sequence[str | Statistic] | None = None,
    *,
    years: Any = None,
    stock: Labels = None,
    area: Labels = None,
    fleet: Labels = None,
    limit: float | str | None = None,
    baseline: str | None = None,
    pooled: bool = False,
    worst: bool = False,
    dominated: bool = False,
    objectives: bool | Mapping[str, Any] = False,
    plugins: Registry | Iterable[Any] = (),
) -> pd.DataFrame:
    """Performance statistics with their Monte Carlo standard errors, read chunk by chunk.

    The columns are scenario, procedure, statistic, years, value and se, then stock, area or fleet where they apply.

    results: the dataset from `mse.run`, or the path of a store.
    statistics: names, or instances of `mse.Statistic`. Default: those of `[statistics]`, or the usual ones.
    years: a year, (first, last), "last", or a list of such windows. Default: the whole projection.
    stock, area, fleet: one or several. Default: each stock, with all areas and fleets together.
    limit: the depletion, or the name of an SSB, that prob1, prob2 and prob3 are measured against. Default: the study's.
    baseline: a procedure; values become paired differences from it.
    pooled: pool the scenarios of each set by weight; `scenario` then names the set.
    worst: keep only the worst scenario of each set, which is named in a column `set`.
    dominated: add `dominated_by`, the procedures that beat this one on the statistics chosen.
    objectives: True for the study's objectives, or a mapping like its `[objectives]`, in place of `statistics`;
        adds objective, min, max and verdict.
    plugins: files or classes that define statistics.
    """
    reader = opened(results)
    registry = plugins if isinstance(plugins, Registry) else Registry(plugins)
    if pooled and worst:
        raise InputError("choose pooled or worst, not both")
    if dominated and worst:
        raise InputError("dominance is judged in each scenario or pooled, not in the worst case")
    check_labels(reader, "procedure", baseline)
    goals: dict[Measure, tuple[str, Objective]] = {}
    if objectives:
        others = {"statistics": statistics, "years": years, "stock": stock, "area": area, "fleet": fleet}
        for key in (key for key, value in (others | {"baseline": baseline}).items() if value is not None):
            raise InputError(f"objectives state what they measure, so they cannot be combined with {key}")
        tables = reader.table("objectives") if objectives is True else objectives
        if not tables:
            raise InputError(
                "this study has no objectives; add [objectives.NAME] with a `statistic` and `min` or `max`"
            )
        goals = plan_objectives(reader, tables, registry, limit)
    measures = list(goals) or plan(
        reader, statistics, years=years, stock=stock, area=area, fleet=fleet, limit=limit, plugins=registry
    )
    if worst and statistics is not None:
        for name in (measure.definition.name for measure in measures if not measure.definition.better):
            raise InputError(f"statistic '{name}' has no worst case: neither higher nor lower is known to be better")
    if caveat := reader.caveat():
        warnings.warn(caveat, stacklevel=2)

    watched = (
        plan(reader, "prob_failed", years=[]) if goals and reader.variables.keys() >= {"failed", "advised"} else []
    )
    failing: dict[str, None] = {}
    dims = list(dict.fromkeys(dim for measure in measures for dim in measure.labels))
    columns = [*COLUMNS, *dims, *_JUDGED * bool(goals), *["dominated_by"] * bool(dominated), *["set"] * bool(worst)]
    rows: list[tuple[Any, ...]] = []
    worsts: dict[Any, tuple[tuple[float, float], tuple[Any, ...]]] = {}
    for found in evaluate(reader, [*measures, *watched], pooled):
        failing |= {one.procedure: None for one in found if one.measure in watched and one.highest > MOSTLY_FAILED}
        cells = [cell for cell in found if cell.measure not in watched]
        beaten = dominators(cells) if dominated else {}
        for cell in cells if baseline is None else _differences(cells, baseline):
            if cell.measure.optional and math.isnan(cell.estimate.value) and not worst:
                continue
            row, goal = _row(cell, dims), goals.get(cell.measure)
            if goal:
                bounds = (math.nan if bound is None else bound for bound in (goal[1].min, goal[1].max))
                row += (goal[0], *bounds, verdict(cell, goal[1]))
            if dominated:
                row += ("; ".join(beaten[cell.procedure]),)
            if not worst:
                rows.append(row)
            elif (badness := _badness(cell, goal[1] if goal else None)) is not None:
                slot = cell.set, cell.procedure, cell.measure
                if slot not in worsts or badness > worsts[slot][0]:
                    worsts[slot] = badness, (*row, cell.set)
    if failing:
        warnings.warn(
            f"{', '.join(map(repr, failing))} failed to give advice at most decisions in some scenario, so the "
            "verdicts there are those of leaving the last advice in force; see the statistic prob_failed",
            stacklevel=2,
        )
    return pd.DataFrame(rows or [row for _, row in worsts.values()], columns=columns)


def _differences(cells: Sequence[Cell], baseline: str) -> list[Cell]:
    base = {cell.measure: cell.estimate for cell in cells if cell.procedure == baseline}
    return [replace(cell, estimate=cell.estimate - base.get(cell.measure, UNKNOWN)) for cell in cells]


def _badness(cell: Cell, objective: Objective | None) -> tuple[float, float] | None:
    """Higher is worse: by verdict, then by value. Unknown is worst of all. None if the statistic cannot be ranked."""
    value, better = cell.estimate.value, cell.measure.definition.better
    if objective is None and (better is None or (cell.measure.optional and math.isnan(value))):
        return None
    if math.isnan(value):
        return math.inf, math.inf
    if objective is None:
        return 0, -value if better == "higher" else value
    low, high = objective.min, objective.max
    miss = max(-math.inf if low is None else low - value, -math.inf if high is None else value - high)
    return (MET, TOO_CLOSE, NOT_MET).index(verdict(cell, objective)), miss


def _row(cell: Cell, dims: Sequence[str]) -> tuple[Any, ...]:
    measure, years = cell.measure, sys.intern("{}-{}".format(*cell.years))
    fixed = cell.scenario, cell.procedure, measure.definition.name, years, cell.estimate.value, cell.estimate.se
    return *fixed, *(measure.labels.get(dim, "") for dim in dims)
