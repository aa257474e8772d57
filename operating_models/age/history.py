"""The past of the age model: its years, its removals, and the start from which they lead to the present."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.base.errors import InputError, blame, demand, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import is_drawn, values
from mse.base.settings.series import Series, history_years
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.age_spatial_population import SpatialPopulation
from mse.science.biology.schedules import branches, evaluate
from mse.science.biology.search import find_root
from mse.science.biology.stock_recruit import is_curve
from mse.science.contracts.model import Case, Layout

from .deviations import Deviations
from .fleets import Fleets
from .history_settings import AgeHistory, FPath, Points, Removals, f_of
from .per_recruit import rate_of
from .settings import AgeSettings
from .space import initial_shares, recruit_shares
from .yearly_biology import YearlyBiology


def removals(model: AgeSettings, history: AgeHistory) -> dict[str, Removals]:
    """Each fleet's past, under its dotted key."""
    for name in history.fleets:
        if name not in model.fleets:
            raise InputError(f"history.fleets.{name}: [model.fleets] has no such fleet; {suggest(name, model.fleets)}")
    if len(model.fleets) < 2 and not history.fleets:
        return {"history": history}
    if history.catch is not None or history.f is not None:
        raise InputError("history: with [model.fleets], give each fleet's `catch` or `f` under [history.fleets.NAME]")
    return {f"history.fleets.{name}": history.fleets.get(name, Removals()) for name in model.fleets}


def checked_years(model: AgeSettings, history: AgeHistory) -> Array:
    """The years of the history, after checking that its keys make sense together."""
    fleets = removals(model, history).values()
    if all(fleet.catch is None and fleet.f is None for fleet in fleets):
        raise InputError("history: give `catch` or `f` (catch = 0 for an unfished past)")
    sized = model.recruitment.sized
    by_catch, solve = any(fleet.catch is not None for fleet in fleets), history.initial_depletion == "solve"
    if solve and history.depletion is None:
        raise InputError('history.initial_depletion = "solve" needs history.depletion, the state to end in')
    if history.initial_numbers is not None and (history.initial_depletion != 1.0 or not sized):
        raise InputError("history.initial_numbers needs the stock's `r0` or `ssb0`, and no `initial_depletion`")
    if history.recruits is not None and not sized:
        raise InputError("history.recruits needs the stock's `r0` or `ssb0`")
    if not sized and (history.depletion is None or solve or not by_catch):
        raise InputError("model.recruitment: give `ssb0` or `r0`; or a history of catch, and history.depletion")
    if sized and history.depletion is not None and by_catch and not solve:
        raise InputError(
            "history.depletion and model.recruitment.ssb0 (or r0) each fix the size of the stock: remove one "
            '(--set model.recruitment.ssb0=unset), or set history.initial_depletion = "solve"'
        )
    series = [given for fleet in fleets if isinstance(given := fleet.catch or fleet.f, Series)]
    return history_years(history.start, history.years, series)


def _yearly(key: str, fleet: Removals, years: Array, several: bool, points: Points) -> Array:
    """One fleet's catch or rate, [year, 1 or replicate]. Among several, a dated series may start late or end early."""
    if (series := fleet.catch or fleet.f) is None:
        return np.zeros((len(years), 1))
    if isinstance(series, FPath):
        return series.over(years, f"{key}.f", points)
    fill = 0.0 if several and series.years is not None else None
    return series.over(years, f"{key}.{'catch' if fleet.f is None else 'f'}", fill)


def prepare(
    model: AgeSettings, case: Case, layout: Layout, yearly_biology: YearlyBiology, streams: Streams
) -> tuple["SimulatedHistory", Deviations]:
    """Draw what varies from year to year, and set up the history."""
    years, future = layout.history_years, layout.projected_years(case.years)
    yearly_biology.vary(streams, range((years if case.history.stochastic else future)[0], future[-1] + 1))
    deviations = Deviations(model, case.history, yearly_biology, years, future, streams)
    past = SimulatedHistory(model, case.history, yearly_biology, years, deviations.past, streams.count, future)
    return past, deviations


class SimulatedHistory:
    """Replays the history. Where nothing differs between replicates, it does so for one."""

    def __init__(
        self,
        model: AgeSettings,
        history: AgeHistory,
        yearly_biology: YearlyBiology,
        years: Array,
        deviation: Array,
        count: int,
        future: Array,
    ) -> None:
        self.model, self.history, self.yearly_biology, self.years = model, history, yearly_biology, years
        self.varies = history.stochastic or is_drawn(model) or is_drawn(history)
        self.count = count = count if self.varies else 1
        self.deviation = deviation if deviation.shape[1] == count else spread(deviation, len(years), count)
        self.recruits = self._known_recruits(np.concatenate([years, future]))
        """[year, 1 or replicate] through the projection, NaN where they are not known; or None."""
        self._recruit_shares = recruit_shares(model, history, years)
        self._initial_shares = initial_shares(model, history, int(years[0]))
        self._points: dict[str, Array] = {}
        fleets = removals(model, history)
        self.by_f = np.array([fleet.f is not None for fleet in fleets.values()])[:, None]
        given = [_yearly(key, fleet, years, len(fleets) > 1, self._point) for key, fleet in fleets.items()]
        self.given = np.stack(np.broadcast_arrays(*given), axis=1)
        # A stated F is taken as it is; only a harvest rate, or a rate that is solved for, has a cap.
        self.cap = np.inf if self.by_f.all() and model.fishing == "continuous" else model.cap
        if (most := (self.given * self.by_f).sum(axis=1).max()) > self.cap and history.depletion is None:
            raise InputError(
                f"history: f reaches {most:g}, above the {self.cap:.3g} that model.max_harvest_rate allows"
            )
        first = self.given[(self.given.sum(axis=(1, 2)) > 0).argmax()]
        fished_start = history.initial_depletion != 1.0 or history.initial_f is not None
        if self.by_f.any() and any(fleet.catch for fleet in fleets.values()) and fished_start:
            first = Fleets(model).stated("reference_share")  # tonnes and rates cannot be compared
            if first is None:
                raise InputError("history.initial_depletion: with `catch` and `f`, give each fleet's `reference_share`")
        self.virgin = Equilibrium(
            yearly_biology.stated(int(years[0]) - 1), ratio(first, first.sum(axis=0), 1 / len(first))
        )

    def _point(self, name: str) -> Array:
        """The F of a reference point, which does not depend on the size of the stock."""
        if name in self._points:
            return self._points[name]
        shares = Fleets(self.model).stated("reference_share") if len(self.model.fleets) > 1 else np.ones((1, 1))
        if shares is None:
            raise InputError("history: an F relative to a reference point needs each fleet's `reference_share`")
        phi0 = Equilibrium(self.yearly_biology.stated(int(self.years[0]) - 1)).phi0
        with blame("history: "):
            rate = rate_of(name, self.model, self.yearly_biology.reference(shares / shares.sum(), phi0))
        if np.isnan(rate).any():
            raise InputError(f"history: the stock has no {name}{' in some replicates' * (not np.isnan(rate).all())}")
        return self._points.setdefault(name, rate)

    def _known_recruits(self, years: Array) -> Array | None:
        known = None
        if self.history.recruits is not None:
            known = self.history.recruits.over(years, "history.recruits", np.nan)
            if np.isnan(known).all():
                raise InputError(f"history.recruits has no value in {years[0]}-{years[-1]}")
            if self.history.recruits.constant:
                known[len(self.years) :] = np.nan
        if self.history.initial_numbers is not None and self.model.min_age:
            stated = self._initial_numbers[self.model.min_age :: self.model.max_age + 1].sum(axis=0)
            known = spread(np.nan if known is None else known, len(years), self.count)
            known[0] = np.where(np.isnan(known[0]), stated, known[0])
        return known

    def replay(self, population: AgePopulation, level: Any = 1.0) -> Iterator[int]:
        """Take the population through the history, pausing in each year between `fish` and `advance`."""
        target, ceiling = np.empty((2, len(self.by_f), self.count))
        targets, ceilings = np.where(self.by_f, np.inf, self.given), np.where(self.by_f, self.given * level, self.cap)
        for t, year in enumerate(self.years.tolist()):
            known = None if self.recruits is None else self.recruits[t]
            self.deviate(population, year)
            population.open(self.deviation[t], self.yearly_biology.biology(year), known)
            target[:], ceiling[:] = targets[t], ceilings[t]
            population.fish(target, ceiling, self.cap)
            yield t
            population.advance()

    def deviate(self, population: AgePopulation, year: int) -> None:
        """Apply a year's survival deviations, and its shares of recruits by area, before it opens."""
        if self._recruit_shares is not None and isinstance(population, SpatialPopulation):
            joining = slice(self.model.min_age, None, self.model.max_age + 1)
            population.location[:, joining] = self._recruit_shares[:, year - self.years[0], None]
        if (given := self.history.survival_deviations) is not None and year > self.years[0]:
            with blame("history.survival_deviations: "):
                logs = [evaluate(given, cohorts) for cohorts in self.model.cohorts(year)]
            for numbers, own in zip(np.split(population.numbers, len(logs)), logs, strict=True):
                numbers[self.model.min_age + 1 :] *= np.exp(own[self.model.min_age + 1 :])
                if self.recruits is not None:  # the total is stated, so this only moves recruits between the sexes
                    numbers[self.model.min_age] *= np.exp(own[self.model.min_age])

    def start(self) -> tuple[AgePopulation, Any]:
        """The population at the start, and the multiplier on a history of F, solving for whichever is unknown."""
        recruitment, history, cap = self.model.recruitment, self.history, self.model.cap
        rate: Any = 0.0
        if history.initial_depletion not in (1.0, "solve"):
            rate, found = self.virgin.rate_at(goal := values(history.initial_depletion), cap)
            held = np.abs(self.virgin.state(rate).ssb / self.virgin.phi0 - goal) < 1e-6  # not below a segment's bend
            demand(found & held, "history.initial_depletion: no rate of fishing holds the stock that low", self.varies)
        if history.initial_f is not None:
            rate = f_of(history.initial_f, self._point)
            if self.model.fishing == "pulse" and (rate > cap).any():
                raise InputError(f"history.initial_f is above the {cap:.3g} that model.max_harvest_rate allows")
            demand(self.virgin.state(rate).recruits > 0, "history.initial_f: the stock dies out at that F", self.varies)
        if recruitment.r0 is None and recruitment.ssb0 is None:
            scale = np.maximum((self.given * ~self.by_f).sum(axis=1).max(axis=0), 1e-12) / self.virgin.phi0
            size = self._solve(lambda x: (self._population(scale * np.exp(x), rate), 1.0), -4.0, 14.0, "stock size")
            return self._population(scale * np.exp(size), rate), 1.0
        r0 = values(recruitment.ssb0) / self.virgin.phi0 if recruitment.ssb0 else values(recruitment.r0 or 0.0)
        if history.initial_depletion == "solve":
            top = self.virgin.rate_at(1e-4, cap)[0] * (1 - 1e-9 * is_curve(self.virgin.biology.curve, "segmented"))
            return self._population(r0, self._solve(lambda x: (self._population(r0, x), 1.0), 0.0, top, "start")), 1.0
        if history.depletion is None:
            return self._population(r0, rate), 1.0
        top = 5 * cap / np.maximum(self.given.sum(axis=1).max(axis=0), 1e-12)
        return self._population(r0, rate), self._solve(
            lambda x: (self._population(r0, rate), x), 0.0, top, "level of f"
        )

    @cached_property
    def _initial_numbers(self) -> Array:
        """[class, 1 or replicate]."""
        given, model = self.history.initial_numbers, self.model
        with blame("history.initial_numbers: "):
            by_sex = [evaluate(given, cohorts) for cohorts in model.cohorts(self.years[0])]
        split = "male" in branches(given)
        if split and model.sexes == 1:
            raise InputError("history.initial_numbers is given by sex, so set model.sexes = 2")
        entry = self.yearly_biology.stated(int(self.years[0]) - 1).entry
        parts = [numbers * (1.0 if split else share) for numbers, share in zip(by_sex, entry, strict=True)]
        return np.concatenate(np.broadcast_arrays(*parts))

    def _population(self, r0: Array, rate: Any) -> AgePopulation:
        population = self.virgin.population(r0, self.count, rate)
        if self._initial_shares is not None and isinstance(population, SpatialPopulation):
            population.locate(self._initial_shares)
        if self.history.initial_numbers is not None:
            biology, first = self.virgin.biology, self.model.min_age
            population.numbers[:] = self._initial_numbers
            spawners = biology.unfished(biology.spawning) if first else biology.fecundity
            population.ssb[:] = (population.numbers * spawners).sum(axis=0)
            numbers = population.numbers.reshape(biology.sexes, biology.ages, -1)
            if first:  # earlier spawning is taken to be like this; the stated first age enters as known recruits
                total, expected = numbers[:, first].sum(axis=0), population.expected_recruits()
                numbers[:, first] = expected * np.where(total > 0, ratio(numbers[:, first], total), 1 / biology.sexes)
                numbers[:, :first] = expected * biology.entry[:, None, None]
            numbers[:, 0] = 0.0
        return population

    def _solve(self, trial: Callable[[Array], tuple[AgePopulation, Any]], low: Any, high: Any, unknown: str) -> Array:
        assert self.history.depletion is not None
        goal = values(self.history.depletion)

        def gap(x: Array) -> Array:
            population, level = trial(x)
            for _ in self.replay(population, level):
                pass
            return population.ssb / population.ssb0 - goal

        answer, found = find_root(gap, low, high, 1e-11)
        problem = f"history.depletion: no {unknown} leaves the stock there after this history"
        if unknown == "stock size" and self.varies and not found.all():  # the nearest size would be absurd
            raise InputError(f"{problem}, in some replicates; change it, or set history.stochastic = false")
        demand(found, problem, self.varies)
        return answer
