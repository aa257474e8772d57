"""Equilibria of an age-structured stock, from yield and spawners per recruit."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array, spread

from .age_biology import AgeBiology, rows
from .age_kernels import per_recruit, weighted_sums
from .age_passage import Passage, Year, steady_passage
from .age_population import AgePopulation
from .age_spatial_population import SpatialPopulation
from .search import find_root, maximise
from .stock_recruit import is_curve, recruits_at_equilibrium, spr_at_collapse

_HIGHEST_F = 100.0  # of the searches for points that may lie beyond any F that a fishery reaches


class State(NamedTuple):
    """An equilibrium for R0 = 1; each is [replicate]. All are negative past the rate at which the stock collapses."""

    recruits: Array
    ssb: Array
    landings: Array
    biomass: Array


Search = Callable[["Equilibrium", float], Array]


@lru_cache(maxsize=512)
def _answers(problem: Hashable) -> dict[tuple[Search, float], Array]:
    """What searches have found, to be added to."""
    return {}


def _remembered(search: Search) -> Search:
    """Search once, though the trial, the history, each block and the cases of a grid all pose the same problem."""

    @wraps(search)
    def recalled(equilibrium: "Equilibrium", cap: float) -> Array:
        if (problem := equilibrium.problem()) is None:
            return search(equilibrium, cap)
        if (search, cap) not in (answers := _answers(problem)):
            answers[search, cap] = search(equilibrium, cap)
        return answers[search, cap].copy()

    return recalled


class Equilibrium:
    """Equilibria as the total rate of fishing varies, the fleets keeping `shares` [fleet, 1 or replicate] of it.

    The stock-recruit curve is anchored on `phi0`, the unfished spawners per recruit (by default, this biology's), and
    scaled by `productivity`. Exploitable biomass is the fleets' mean, weighted by their shares.
    """

    def __init__(
        self, biology: AgeBiology, shares: Array | None = None, phi0: Array | None = None, productivity: Any = 1.0
    ) -> None:
        self.biology, self.productivity = biology, productivity
        self.shares = np.full((biology.fleets, 1), 1 / biology.fleets) if shares is None else shares
        dead, landed = ((self.shares[:, None] * schedule).sum(axis=0) for schedule in (biology.dead, biology.landed))
        mortality = biology.survival if biology.pulse else biology.natural_mortality
        self._schedules = rows(mortality, dead, biology.unfished(biology.spawning), landed * biology.exposure)
        self._late = float(biology.after_fishing(biology.spawning)) if biology.pulse else biology.spawning.time
        self._before_spawning = None if biology.spawning.f_share is None else dead * biology.spawning.f_share
        self._width = 1 if self._schedules.ndim == 1 else self._schedules.shape[1]
        self._width = max(self._width, 1 if self._before_spawning is None else self._before_spawning.shape[1])
        self._year = None if biology.space is None else Year(biology)
        self.phi0 = self.per_recruit(0.0, False)[1][0] if phi0 is None else phi0

    def problem(self) -> Hashable | None:
        """All that `state` depends on; None where that differs between replicates, or has more to it than these."""
        biology = self.biology
        numbers = (biology.steepness, self.phi0, self.productivity)
        if type(self) is not Equilibrium or not isinstance(biology.curve, str):
            return None
        if self._width > 1 or max(map(np.size, numbers)) > 1:
            return None
        late = () if self._before_spawning is None else (self._before_spawning, biology.spawning.weights)
        given: list[Any] = [self._schedules, biology.entry, *numbers, *late]
        if self._year is not None:
            if biology.width > 1 or self.shares.shape[1] > 1 or self._year.terms[0].ndim > 1:
                return None
            space, spawning = self._year.space, biology.spawning
            given += [*self._year.terms, space.recruits, space.sizes, space.pattern, self.shares]
            given += [spawning.weights, spawning.time, () if spawning.f_share is None else spawning.f_share]
            given += [biology.exposure, biology.landed]
        arrays = ((np.shape(one), np.asarray(one, dtype=float).tobytes()) for one in given)
        return biology.pulse, self._late, biology.curve, biology.curve_shape, *arrays

    def per_recruit(self, rate: Any, by_class: bool = True) -> tuple[Array, Array]:
        """For one recruit: opening numbers [class, replicate], and spawners, landings and exploitable biomass."""
        if self._year is not None:
            return self._per_recruit_in_space(self.passage(rate))
        count, biology = max(self._width, np.size(rate)), self.biology
        by_class = by_class or self._before_spawning is not None
        numbers, sums = np.empty((len(biology.weight) * by_class, count)), np.empty((3, count))
        per_recruit(spread(rate, count), self._schedules, biology.entry, biology.pulse, self._late, numbers, sums)
        if self._before_spawning is not None:
            weighted_sums(numbers * np.exp(-rate * self._before_spawning), rows(biology.spawning.weights), sums[:1])
        return numbers, sums

    def passage(self, rate: Any) -> Passage:
        """For one recruit, the year of a stock in areas or steps."""
        assert self._year is not None
        return steady_passage(self._year, self.shares * rate)

    def _per_recruit_in_space(self, passage: Passage) -> tuple[Array, Array]:
        biology, numbers = self.biology, passage.opening[0].sum(axis=0)
        spawners, landings = passage.seen(biology.spawning), passage.rate * passage.caught()
        exposed = numbers * biology.exposure * (self.shares[:, None] * biology.landed).sum(axis=0)
        return numbers, np.array([spawners.sum(axis=(0, 1)), landings.sum(axis=(0, 1)), exposed.sum(axis=0)])

    def state(self, rate: Any) -> State:
        """The equilibrium at a total rate."""
        spawners, landings, biomass = self.per_recruit(rate, False)[1]
        biology, spr = self.biology, self.productivity * spawners / self.phi0
        recruits = self.productivity * recruits_at_equilibrium(
            biology.curve, biology.steepness, spr, biology.curve_shape
        )
        return State(recruits, recruits * spawners, recruits * landings, recruits * biomass)

    @_remembered
    def rate_msy(self, cap: float) -> Array:
        """The total rate, at most `cap`, that maximises landings."""
        best = maximise(lambda rate: self.state(rate).landings, cap, steps=7)
        if self.biology.curve_shape and is_curve(self.biology.curve, "hockey_stick").all():
            # Landings may peak at the bend, which a search for a smooth peak misses.
            bend = self._rate_leaving(0.2 / self.biology.steepness * self.phi0 / self.productivity, cap)
            level = np.fmin(self._peak_per_recruit(cap), bend)
            return np.where(self.state(level).landings > self.state(best).landings, level, best)
        if not (segmented := is_curve(self.biology.curve, "segmented")).any():
            return best
        # Recruitment is level until the stock collapses, so landings may peak at the very edge.
        return np.where(segmented, np.fmin(self._peak_per_recruit(cap), self.rate_crash(cap) * (1 - 1e-9)), best)

    def _peak_per_recruit(self, cap: float) -> Array:
        return maximise(lambda rate: self.per_recruit(rate, False)[1][1], cap)

    def rate_max(self, cap: float) -> Array:
        """Fmax, which maximises landings per recruit; NaN if they are still rising at `cap`."""
        peak = self._peak_per_recruit(cap)
        return np.where(peak < cap * (1 - 1e-6), peak, np.nan)

    def rate_01(self, cap: float) -> Array:
        """F0.1, at which the slope of landings per recruit is a tenth of that at 0; NaN if it is above `cap`."""

        def rise(rate: Any) -> Array:
            return self.per_recruit(rate + 1e-6, False)[1][1] - self.per_recruit(rate - 1e-6, False)[1][1]

        start = rise(0.0)
        rate, found = find_root(lambda rate: rise(rate) - 0.1 * start, 0.0, self._peak_per_recruit(cap), 1e-9)
        return np.where(found, rate, np.nan)

    def rate_spr(self, share: float, cap: float) -> Array:
        """The rate that leaves a share of this biology's unfished spawners per recruit; NaN if none does."""
        return self._rate_leaving(share * self.per_recruit(0.0, False)[1][0], cap)

    @_remembered
    def rate_crash(self, cap: float) -> Array:
        """Fcrash, the lowest rate at which the stock dies out; NaN if it never does."""
        biology = self.biology
        spawners = (
            spr_at_collapse(biology.curve, biology.steepness, biology.curve_shape) * self.phi0 / self.productivity
        )
        doomed = spawners >= self.per_recruit(0.0, False)[1][0]
        return np.where(doomed, 0.0, self._rate_leaving(spawners, cap))

    def _rate_leaving(self, spawners: Array, cap: float) -> Array:
        def gap(rate: Array) -> Array:
            return np.log((self.per_recruit(rate, False)[1][0] + 1e-300) / (spawners + 1e-300))

        rate, found = find_root(gap, 0.0, cap if self.biology.pulse else _HIGHEST_F, 1e-12)
        return np.where(found & (spawners > 0), rate, np.nan)

    def rate_at(self, depletion: Any, cap: float) -> tuple[Array, Array]:
        """The total rate that holds a depletion, and whether one within `cap` does."""
        return find_root(lambda rate: self.state(rate).ssb / self.phi0 - depletion, 0.0, cap, 1e-13)

    def harvest_rate(self, rate: Any) -> Array:
        """Landings over exploitable biomass at a total rate; the rate itself, for a pulse."""
        _, landings, biomass = self.per_recruit(rate, False)[1]
        return landings / biomass

    def population(self, r0: Any, count: int, rate: Any = 0.0) -> AgePopulation:
        """A population at the equilibrium of a total rate."""
        state = self.state(rate)
        numbers = self.per_recruit(rate)[0] * (r0 * np.maximum(state.recruits, 0.0))
        numbers[:: self.biology.ages] = 0.0
        kind = AgePopulation if self._year is None else SpatialPopulation
        population = kind(self.biology, r0, r0 * self.phi0, numbers, r0 * np.maximum(state.ssb, 0.0), count)
        if isinstance(population, SpatialPopulation):
            population.locate(self.passage(rate).opening[0])
        population.rate[:] = self.shares * rate
        return population
