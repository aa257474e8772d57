"""A scenario and its data as a posterior density, and the search for its peak."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.parameters import Distribution
from mse.base.tables.text import Caution
from mse.inputs.columns.by_area import Records, Rows
from mse.inputs.columns.cells import ALL
from mse.inputs.conditioning.contract import Progress
from mse.science.contracts.retracing import Request, Retracer, Trace

from ..optimum import Optimum, minimise
from ..unknowns import Posterior, Unknown
from .catches import divided, years_of
from .deviations import Deviations
from .given import GivenScenario
from .likelihood import Grid, Index, Samples, light_fishing, shortfall

_SIZES = ("model.recruitment.r0", "model.recruitment.ssb0")
_ROUNDS, _SETTLED = 5, 0.05  # of updates to sigma


@dataclass(frozen=True)
class Solution:
    """The optimum of the data to the year `last`."""

    last: int
    posterior: Posterior
    best: Optimum
    deviations: Deviations
    sigmas: tuple[Array, Array] | None
    """If sigma has a prior: its values, and their cumulative probabilities."""

    def values(self, x: Array) -> dict[str, Array]:
        """The model's parameters by name, at x[..., element]."""
        return _applied(self.posterior.values(x), self.deviations)


def _applied(values: dict[str, Array], deviations: Deviations) -> dict[str, Array]:
    return values | {"deviation": deviations.applied(values["deviation"])} if deviations.sigma else values


class Problem:
    """`least_share` is a share of recruits that was caught, and the first year in which that may have been."""

    def __init__(
        self, given: GivenScenario, records: Records, least_share: tuple[float, int] | None, centred: bool
    ) -> None:
        self.given, self.notes, self.least_share, self.centred = given, records.notes, least_share, centred
        catches, axes = records.catches or self._own_catches(), given.axes
        self.years = years_of(catches)
        self.grid = grid = Grid(self.years, axes.steps, len(axes.areas))
        self.unknowns = [Unknown.from_prior(keys[0], given.priors[keys[0]]) for keys in given.keys]
        self.start = np.array([one.start for one in self.unknowns])
        if not self.unknowns:
            raise InputError(
                f"{given.study.origin}: nothing is to be estimated; give each such key of [model] a distribution as "
                "its prior, as in recruitment.ssb0 = { lognormal = [5000, 1] }"
            )

        @cache
        def pattern() -> Array:
            unfished = self._retracer(np.zeros((axes.steps, grid.areas)), np.zeros(0, int), np.zeros(0, bool))
            return unfished.trace(self.start, np.zeros(1)).catch_pattern()

        self.catch, self.detailed = divided(catches, grid, pattern, self.notes)
        first, last = self.years[[0, -1]]
        indices = [rows.where((rows.year >= first) & (rows.year <= last)) for rows in records.indices]
        samples = [own for own in records.samples if first <= own.year <= last]
        left = sum(len(rows.year) for rows in records.indices) - sum(len(rows.year) for rows in indices)
        if left := left + len(records.samples) - len(samples):
            self.notes.append(
                Caution(f"left out {left} values or samples from outside the catches' years, {first}-{last}")
            )
        self.indices = [
            Index(rows, grid, rows.kind == "cpue" and given.estimates_catchability(rows.area[0]))
            for rows in indices
            if len(rows.year)
        ]
        self.samples = Samples(samples, grid, axes.sexes, given.edges, self.catch)
        if not self.indices and not samples:
            raise InputError(
                "there is nothing to fit: give catch rates, a survey or size samples within the catches' years"
            )
        self.retracer = self._retracer(self.catch, self.samples.cells, self.samples.fished)
        self._check(self.retracer.trace(self.start, np.zeros(len(self.years))))

    def _own_catches(self) -> list[Rows]:
        """Those of the scenario's `[history]`."""
        given, years = self.given, self.given.layout.history_years
        if not given.has_catch:
            raise InputError(
                "the fit needs catches: give a table with the columns year and catch, and any of month and area"
            )
        if (history := given.case.history).catch is None:
            catch = history.catch_by_area.over(years, given.axes)
            year, month, area = np.indices(catch.shape).reshape(3, -1)
            return [Rows("history.catch_by_area", "catch", years[year], month, area, catch.ravel())]
        if history.catch.from_draws:
            raise InputError("history.catch: the fit takes catches as known, so they cannot come from draws")
        whole = np.full(len(years), ALL)
        return [Rows("history.catch", "catch", years, whole, whole, history.catch.over(years, "history.catch")[:, 0])]

    def _retracer(self, catch: Array, cells: Array, fished: Array) -> Retracer:
        given, sampled = self.given, np.stack(np.divmod(cells, self.grid.areas), axis=1)
        return given.model.retracer(given.case, given.layout, Request(given.keys, given.priors, catch, sampled, fished))

    def _check(self, trace: Trace) -> None:
        """Refuse data that no value of the parameters could give."""
        areas, steps = self.given.axes.areas, self.grid.steps
        if (impossible := (self.catch > 0) & ~(trace.values["cpue"] > 0)).any():
            step, area = np.argwhere(impossible)[0]
            raise InputError(
                f"there is a catch in {areas[area]} in month {step % steps + 1} of {self.years[step // steps]}, where "
                "the model has nothing to catch; check its recruitment, movement, selectivity and catchability"
            )
        for index in self.indices:
            if (impossible := ~(index.modelled(trace.values) > 0)).any():
                year = index.rows.year[impossible.argmax()]
                raise InputError(
                    f"{index.rows.name} has a value in {year}, in a month and area where the model has none"
                )
        if (impossible := ~(self.samples.landings(trace.values).sum(axis=1) > 0)).any():
            year = self.samples.year[impossible.argmax()]
            raise InputError(f"a size sample of {year} is of a sex, area or month in which the model lands nothing")

    def trace(self, values: dict[str, Array], slopes: bool = False) -> Trace:
        """The history at one value of the unknowns."""
        parameters = np.array([values[one.name] for one in self.unknowns])
        return self.retracer.trace(parameters, values.get("deviation", np.zeros(len(self.years))), slopes)

    def deviations(self, last: int, sigma: float) -> Deviations:
        """Their prior, in a fit to the year `last`."""
        recruitment, centred = self.given.model.recruitment, self.centred * int((self.years <= last).sum())
        return Deviations(len(self.years), sigma, recruitment.autocorrelation, recruitment.mean_corrected, centred)

    def posterior(self, last: int, sigma: float) -> Posterior:
        """From the data to the year `last`. Later years are still run, for hindcasts, and have no effect."""
        prior = self.deviations(last, sigma)
        precision = prior.precision() if sigma else None
        catch = self.catch * np.repeat(self.years <= last, self.grid.steps)[:, None]

        def likelihood(values: dict[str, Array]) -> tuple[dict[str, float], dict[str, Any]]:
            trace, slopes = self.trace(_applied(values, prior), slopes=True), dict[str, Array]()
            parts = {index.rows.name: index.add(trace.values, last, slopes) for index in self.indices}
            parts |= self.samples.add(trace.values, last, slopes)
            parts["penalties"] = shortfall(catch, trace.values, slopes)
            if self.least_share is not None:
                counted = (self.years >= self.least_share[1]) & (self.years <= last)
                parts["penalties"] += light_fishing(self.least_share[0], counted, trace.values, slopes)
            by_parameter, by_deviation = trace.gradient(slopes)
            gradient = {one.name: slope for one, slope in zip(self.unknowns, by_parameter, strict=True)}
            if precision is not None:
                pull = precision @ (gaps := values["deviation"] - prior.mean)
                parts["deviations"] = float(gaps @ pull / 2)
                gradient["deviation"] = prior.less_average(by_deviation) + pull
            return parts, gradient

        yearly = [Unknown("deviation", np.full(len(self.years), prior.mean), labels=self.years.tolist())]
        return Posterior(self.unknowns + yearly * bool(sigma), likelihood)

    def sizes(self, posterior: Posterior) -> Array:
        """1 for each element that sets the size of the stock, and 0 for the rest."""
        return np.array([float(name.startswith(_SIZES)) for name in posterior.names])

    def _sized(self, posterior: Posterior) -> Array:
        """The medians of the priors, with the stock scaled to suit the data: one that crashes is a poor start."""
        sizes = np.log(2) * self.sizes(posterior)
        return min((posterior.start + power * sizes for power in range(-3, 9)), key=lambda x: posterior(x)[0])

    def solve(self, tell: Progress, last: int | None = None, near: Solution | None = None) -> Solution:
        """A sigma that has a prior is moved to the median of its posterior, and the fit repeated, until it settles."""
        last, prior = int(self.years[-1]) if last is None else last, self.given.sigma
        estimated = isinstance(prior, Distribution)
        sigma = near.deviations.sigma if near else float(prior.quantile(np.array(0.5))) if estimated else prior
        best, sigmas = near.best if near else None, None
        for left in reversed(range(_ROUNDS)):
            posterior = self.posterior(last, sigma)
            best = minimise(posterior, self._sized(posterior) if best is None else best, tell)
            if not estimated:
                break
            root = best.root[place := posterior.places["deviation"]]
            sigmas = self.deviations(last, sigma).sigma_given(prior, best.x[place], root @ root.T)
            median = float(np.interp(0.5, sigmas[1], sigmas[0]))
            if not left or abs(median / sigma - 1) < _SETTLED:
                break
            sigma = median
        assert best is not None
        return Solution(last, posterior, best, self.deviations(last, sigma), sigmas)
