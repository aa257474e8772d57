"""A length fit as the diagnostics of any assessment see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio
from mse.inputs.columns.cells import ALL
from mse.inputs.columns.size_samples import overlaps
from mse.inputs.conditioning.contract import IndexFit
from mse.science.biology.schedules import SEXES
from mse.science.contracts.diagnostics import FittedSeries, Trajectory
from mse.science.contracts.retracing import Trace

from .problem import Problem, Solution

_RARE = 1e-3  # so that one animal in a class where next to none is expected does not dwarf every other residual


@dataclass(frozen=True)
class Fitted:
    """The data beside what one optimum predicts."""

    problem: Problem
    solution: Solution

    @cached_property
    def trace(self) -> Trace:
        return self.problem.trace(self.solution.values(self.solution.best.x))

    @cached_property
    def indices(self) -> Mapping[str, tuple[Array, float, float]]:
        """By name: the log residuals, ln q and their sd."""
        values, last = self.trace.values, self.solution.last
        return {own.rows.name: own.fit(own.modelled(values), last) for own in self.problem.indices}

    def trajectories(self, ssb: Array | None = None, ssb0: Array | None = None) -> dict[str, Trajectory]:
        """With intervals, if there are draws [year, draw]."""
        years, trace = self.problem.years, self.trace
        kept, found = years <= self.solution.last, {}
        for name, scale, drawn in (("ssb", 1.0, 1.0), ("depletion", trace.ssb0, ssb0)):
            interval = () if ssb is None or drawn is None else np.quantile(ssb / drawn, [0.025, 0.975], axis=1)
            found[name] = Trajectory(years[kept], trace.ssb[kept] / scale, *interval)
        return found

    def _series(self, year: Array, month: Array, observed: Array, predicted: Array, scale: str) -> FittedSeries:
        """It runs on for a year after the data, for a hindcast."""
        kept, seen = year <= self.solution.last + 1, np.where(year <= self.solution.last, observed, np.nan)
        return FittedSeries(self.problem.grid.time(year, month)[kept], seen[kept], predicted[kept], scale=scale)

    def series(self) -> dict[str, FittedSeries]:
        """Each index, and the mean length of each set of samples."""
        found = {}
        for index in self.problem.indices:
            rows, residuals = index.rows, self.indices[index.rows.name][0]
            found[rows.name] = self._series(rows.year, rows.month, index.logs, index.logs - residuals, "log")
        samples, edges = self.problem.samples, self.problem.given.edges
        landings, middles = samples.landings(self.trace.values), (edges[1:] + edges[:-1]) / 2
        for name, chosen in self._sets().items():
            own, (cuts, observed, fitted) = [samples.samples[at] for at in chosen], self._shares(chosen, landings)
            year, month = np.array([(one.year, one.month) for one in own]).T
            centres = np.clip((cuts[1:] + cuts[:-1]) / 2, middles[0], middles[-1])
            found[name] = self._series(year, month, observed @ centres, fitted @ centres, "mean length")
        return found

    def _sets(self) -> dict[str, list[int]]:
        """The samples of each kind, area and sex, in order of time."""
        areas, found = self.problem.given.axes.areas, dict[str, list[int]]()
        for at, own in sorted(enumerate(self.problem.samples.samples), key=lambda pair: (pair[1].year, pair[1].month)):
            parts = ["grades" if own.by_weight else "lengths"]
            parts += [areas[own.area]] if own.area != ALL and len(areas) > 1 else []
            found.setdefault("_".join(parts + [SEXES[own.sex]] * (own.sex != ALL)), []).append(at)
        return dict(sorted(found.items()))

    def _shares(self, chosen: list[int], landings: Array) -> tuple[Array, Array, Array]:
        """Edges common to the samples, and their observed and fitted shares [sample, class] between them."""
        own, edges = [self.problem.samples.samples[at] for at in chosen], self.problem.given.edges
        cuts = np.unique(np.concatenate([np.r_[one.lower, one.upper] for one in own]))
        observed = np.array(
            [(one.amounts / (one.upper - one.lower)) @ overlaps(one.lower, one.upper, cuts) for one in own]
        )
        reach = np.r_[edges[0], cuts[1:-1], edges[-1]]  # the end classes take the fitted tails
        fitted = landings[chosen] @ overlaps(edges[:-1], edges[1:], reach)
        return cuts, observed / observed.sum(axis=1, keepdims=True), fitted / fitted.sum(axis=1, keepdims=True)

    def samples(self) -> dict[str, FittedSeries]:
        """Each set, with Pearson's residuals at each sample's effective size."""
        samples, found = self.problem.samples, {}
        landings = samples.landings(self.trace.values)
        for name, chosen in self._sets().items():
            sizes, (cuts, observed, fitted) = samples.fit(landings)[2][chosen], self._shares(chosen, landings)
            residuals = (observed - fitted) / np.sqrt(np.maximum(fitted * (1 - fitted), _RARE) / sizes[:, None])
            times = self.problem.grid.time(samples.year[chosen], np.array([samples.samples[at].month for at in chosen]))
            found[name] = FittedSeries(
                times, observed, fitted, residuals, (cuts[1:] + cuts[:-1]) / 2, "share", "Length"
            )
        return found

    def yearly(self) -> dict[str, IndexFit]:
        """Each index as geometric means over a year's values."""
        years, found = self.problem.years, {}
        for index in self.problem.indices:
            at, (residuals, _, sigma) = index.rows.year - years[0], self.indices[index.rows.name]
            counts = np.bincount(at, minlength=len(years))
            observed, expected = (
                np.exp(ratio(np.bincount(at, logs, len(years)), counts, np.nan))
                for logs in (index.logs, index.logs - residuals)
            )
            found[index.rows.name] = IndexFit(observed=observed, expected=expected, sigma=sigma, every=None)
        return found
