"""`mse.optimise`."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, blame
from mse.base.tables.writing import number_text
from mse.engine.study.keys import join_key, split_key
from mse.engine.study.statistics_settings import Objective
from mse.outputs.statistics.estimates import UNKNOWN, Estimate
from mse.outputs.statistics.evaluate import Cell
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE, plan_objectives, verdict

from .experiment import Experiment, one_measure
from .optimiser import Point, minimum
from .parameters import as_range, find_parameters
from .tuned_scenario import check_out, write_scenario

Progress = Callable[[Mapping[str, float], float, bool], None]
"""Told the values tried, the statistic there, and whether the objectives were met."""


def optimise(
    scenario: str | PathLike[str] | Mapping[str, Any],
    parameters: Mapping[str, Sequence[float]],
    *,
    maximise: Any = None,
    minimise: Any = None,
    trade_off: Any = None,
    points: int = 5,
    evaluations: int | None = None,
    every_scenario: bool = False,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    limit: float | str | None = None,
    procedures: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
    workers: int | None = None,
    progress: Progress | None = None,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Search several keys of one procedure for the best value of a statistic that meets the study's objectives.

    Statistics are pooled over the reference set, and every run meets the same random numbers. The best values are
    then run on the next seed. The result has a row for each seed (and each point of a trade-off): procedure, stage
    ("search" or "confirmation"), seed, each key, each statistic with its standard error, the worst value of each
    objective, and the verdict on them all. `attrs["runs"]` counts the search's runs.

    Args:
        scenario: A bundled name, a scenario file, or its tables as a mapping.
        parameters: The lowest and highest value of each key, as in {"alpha": (0.2, 2), "initial_tac": (500, 3000)}.
        maximise, minimise: The statistic; give one of the two.
        trade_off: A second statistic. The result is then the best of the first at `points` levels of the second.
        evaluations: The most runs for one search. Default: 20 for each key.
        every_scenario: Whether the objectives must hold in each reference scenario, and not only when pooled.
        years, stock, area, fleet, limit: What the statistics measure, as in `mse.tune`. Objectives state their own.
        procedures, replicates, seed, overrides, plugins, workers: As in `mse.run`.
        progress: Called after each run of the search.
        out: A new scenario file in which to write the study with the best values.

    Raises:
        InputError: For bad input, or if no values tried meet the objectives.
    """
    if (maximise is None) == (minimise is None):
        raise InputError("give one statistic, as either maximise or minimise")
    if not (isinstance(parameters, Mapping) and parameters):
        raise InputError('parameters: give the range of each key, such as {"alpha": (0.2, 2)}')
    most = 20 * len(parameters) if evaluations is None else evaluations
    for name, count, least in (("evaluations", most, 3 * len(parameters) + 2), ("points", points, 2)):
        if not isinstance(count, int) or count < least:
            raise InputError(f"{name} = {count!r}: should be a whole number of at least {least}")
    if trade_off is not None and out is not None:
        raise InputError("--out: a trade-off has no one best point; choose one, and give its values with --set")
    experiment = Experiment(scenario, procedures, overrides, plugins, workers, replicates=replicates, seed=seed)
    problem = _Problem(experiment, parameters, every_scenario, progress)
    request = {"years": years, "stock": stock, "area": area, "fleet": fleet, "limit": limit}
    first = problem.add(minimise or maximise, request, 1 if maximise is None else -1)
    second = None if trade_off is None else problem.add(trade_off, request, None)
    if out is not None:
        check_out(experiment.whole({}), out, [problem.procedure])

    best = [problem.best(first, most)]
    if not problem.meets(best[0]) or math.isnan(problem.cost(best[0], first)):
        raise InputError(problem.failure(best[0], first))
    if second is not None:
        best = problem.frontier(first, second, best[0], points, most)
    table = pd.DataFrame([row for point in best for row in problem.rows(point)])
    table.attrs["runs"] = len(problem.runs)
    if second is None:
        problem.warn_of_edges(best[0])
        experiment.vet(dict(zip(problem.keys, best[0], strict=True)), [problem.procedure])
    if out is not None:
        values = dict(zip(problem.keys, best[0], strict=True))
        remark = f"Optimised for the {'lowest' if maximise is None else 'highest'} {first.definition.name}:"
        write_scenario(experiment.whole(values), out, [f"{remark} {', '.join(values)}."])
    return table


class _Problem:
    """One procedure's keys, the statistics and objectives that judge them, and every run so far."""

    def __init__(
        self, experiment: Experiment, given: Mapping[str, Sequence[float]], each: bool, progress: Progress | None
    ) -> None:
        whole = experiment.study({})
        found = [own for name in given for own in find_parameters(whole, name)]
        if len({own.procedure for own in found}) > 1 or len({own.key for own in found}) != len(given):
            raise InputError(f"the keys should differ, and be of one procedure: {', '.join(own.key for own in found)}")
        self.experiment, self.each, self.progress = experiment, each, progress
        self.procedure, self.keys = found[0].procedure, [own.key for own in found]
        self.names = [join_key(split_key(key)[2:]) for key in self.keys]
        self.ranges, self.whole = [], []
        for own, ends in zip(found, given.values(), strict=True):
            with blame(f"parameter '{own.key}': "):
                self.ranges.append(as_range(ends))
            self.whole.append(experiment.is_whole(own, self.ranges[-1][0]))
        for corner in zip(*self.ranges, strict=True):
            point = tuple(round(x) if rounded else x for x, rounded in zip(corner, self.whole, strict=True))
            self.study = experiment.study(dict(zip(self.keys, point, strict=True)), [self.procedure])
        if len(self.study.procedures) > 1:
            axes = ", ".join(next(iter(self.study.procedures.values())))
            raise InputError(f"procedure '{self.procedure}' has a grid; search {axes} too, or fix it with --set")
        self.reader = experiment.outline(self.study)
        self.objectives = plan_objectives(self.reader, self.study.settings.objectives, self.study.registry)
        self.signs: dict[Measure, int] = {}
        """1 for a statistic to minimise, and -1 for one to maximise."""
        self.runs: dict[Point, list[Cell]] = {}

    def add(self, statistic: Any, request: Mapping[str, Any], sign: int | None) -> Measure:
        """Measure a statistic in every run. With no `sign`, its own better direction counts."""
        measure = one_measure(self.reader, self.study, statistic, **request)
        name, better = measure.definition.name, measure.definition.better
        if sign is None and (better is None or any(name == other.definition.name for other in self.signs)):
            raise InputError(f"trade-off '{name}': should be another statistic, of which higher or lower is better")
        self.signs[measure] = sign or (1 if better == "lower" else -1)
        return measure

    def _simulate(self, point: Point, **more: int) -> list[Cell]:
        study = self.experiment.study(dict(zip(self.keys, point, strict=True)) | more, [self.procedure])
        goals = list(self.objectives)
        return self.experiment.run(study, [*self.signs, *([] if self.each else goals)], goals if self.each else [])

    def _cells(self, point: Point) -> list[Cell]:
        if point not in self.runs:
            self.runs[point] = self._simulate(point)
            if self.progress:
                value = _estimate(self.runs[point], next(iter(self.signs))).value
                self.progress(dict(zip(self.names, point, strict=True)), value, self.meets(point))
        return self.runs[point]

    def _judged(self, cells: Sequence[Cell]) -> list[tuple[str, Objective, Cell]]:
        return [(*self.objectives[cell.measure], cell) for cell in cells if cell.measure in self.objectives]

    def _room(self, point: Point) -> Array:
        return np.array([_room(cell, objective) for _, objective, cell in self._judged(self._cells(point))])

    def meets(self, point: Point) -> bool:
        """Whether every objective's value is within its bounds."""
        return bool((self._room(point) >= 0).all())

    def cost(self, point: Point, measure: Measure) -> float:
        """A statistic, signed so that lower is better."""
        return self.signs[measure] * _estimate(self._cells(point), measure).value

    def best(self, measure: Measure, most: int, *ceilings: tuple[Measure, float, float]) -> Point:
        """The best point for a measure, with the cost of each of `ceilings` under its level, which has a scale."""

        def score(point: Point) -> tuple[float, Array]:
            more = [(level - self.cost(point, other)) / scale for other, level, scale in ceilings]
            return self.cost(point, measure), np.append(self._room(point), more)

        return minimum(score, self.ranges, self.whole, list(self.runs), most)

    def frontier(self, first: Measure, second: Measure, start: Point, points: int, most: int) -> list[Point]:
        """The best of the first statistic at even levels of the second, from one's best to the other's."""
        worst, best = self.cost(start, second), self.cost(self.best(second, most), second)
        if math.isnan(worst - best):
            raise InputError(f"trade-off '{second.definition.name}' is undefined for procedure '{self.procedure}'")
        levels = np.linspace(worst, best, points)
        for level in levels[1:] if worst > best else ():
            self.best(first, most // 2, (second, level, worst - best))
        # Chosen from all the runs, as a later search may have bettered an earlier one.
        allowed = [point for point in self.runs if self.meets(point) and not math.isnan(self.cost(point, first))]
        chosen = (
            min(under, key=lambda point: (self.cost(point, first), self.cost(point, second)))
            for level in (math.inf, *levels[1:])
            if (under := [point for point in allowed if self.cost(point, second) <= level])
        )
        return list(dict.fromkeys(chosen))

    def rows(self, point: Point) -> list[dict[str, Any]]:
        """A point's results on the search's seed, and on the next."""
        seed, rows = self.study.settings.seed, list[dict[str, Any]]()
        for stage, cells in (("search", self.runs[point]), ("confirmation", self._simulate(point, seed=seed + 1))):
            row: dict[str, Any] = {"procedure": self.procedure, "stage": stage, "seed": seed + len(rows)}
            row |= dict(zip(self.names, point, strict=True))
            for measure in self.signs:
                estimate, name = _estimate(cells, measure), measure.definition.name
                row |= {name: estimate.value, f"{name}_se": estimate.se}
            judged = sorted(self._judged(cells), key=lambda one: -np.nan_to_num(_room(one[2], one[1]), nan=-math.inf))
            row |= {f"objective.{name}": math.nan for name, _ in self.objectives.values()}
            row |= {f"objective.{name}": cell.estimate.value for name, _, cell in judged}  # the worst comes last
            verdicts = [(verdict(cell, objective), name) for name, objective, cell in judged]
            if verdicts:
                words = {word for word, _ in verdicts}
                row["verdict"] = NOT_MET if words - {MET, TOO_CLOSE} else TOO_CLOSE if TOO_CLOSE in words else MET
            if rows and (missed := sorted({name for word, name in verdicts if word == NOT_MET})):
                warnings.warn(
                    f"on a fresh seed, {self._text(point)} misses {', '.join(missed)}; use more replicates",
                    stacklevel=3,
                )
            rows.append(row)
        return rows

    def _text(self, point: Point) -> str:
        return ", ".join(f"{name} = {number_text(x)}" for name, x in zip(self.names, point, strict=True))

    def failure(self, point: Point, measure: Measure) -> str:
        """Why the nearest point will not do."""
        if math.isnan(self.cost(point, measure)):
            return f"{measure.definition.name} is undefined for procedure '{self.procedure}'"
        judged = self._judged(self.runs[point])
        missed = {name: cell for name, objective, cell in judged if not _room(cell, objective) >= 0}
        values = ", ".join(
            f"'{name}' ({cell.measure.definition.name} = {cell.estimate.value:.4g})" for name, cell in missed.items()
        )
        return (
            f"none of {len(self.runs)} runs meets the objectives: the nearest, {self._text(point)}, misses {values}; "
            "try other ranges or keys, or more evaluations"
        )

    def warn_of_edges(self, point: Point) -> None:
        """A best value at the end of its range may not be the best there is."""
        for name, x, (low, high) in zip(self.names, point, self.ranges, strict=True):
            if min(x - low, high - x) <= 1e-3 * (high - low):
                warnings.warn(f"{name} = {x:g} is at an end of its range; a wider one may do better", stacklevel=3)


def _estimate(cells: Sequence[Cell], measure: Measure) -> Estimate:
    return next((cell.estimate for cell in cells if cell.measure is measure), UNKNOWN)


def _room(cell: Cell, objective: Objective) -> float:
    """How far inside its nearer bound a value lies, as a share of the larger of the two."""
    rooms = []
    for side, bound in ((1, objective.min), (-1, objective.max)):
        if bound is not None:
            value = cell.estimate.value
            rooms.append(side * (value - bound) / (max(abs(bound), abs(value)) or 1.0) + 2e-7)  # float32 rounding
    return min(rooms)
