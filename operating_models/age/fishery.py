"""The age model's projection under a procedure."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from mse.base.arrays import Array, ratio, some, spread
from mse.base.errors import InputError
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.age_spatial_population import SpatialPopulation
from mse.science.contracts.model import Control, Projection, Strategy

from . import merging
from .fleets import lands_nothing, shares_of, unlandable
from .releases import Releases
from .settings import AgeImplementation
from .space import restrict
from .stock import AgeStock, against, exploitable
from .trips import Anglers
from .unmanaged import WithUnmanaged


class AgeFishery(AgeStock):
    """The stock, which each procedure then projects."""

    @cached_property
    def anglers(self) -> Anglers:
        """The fleets that fish in trips."""
        return Anglers(self.model, self.fleets)

    def outcome(
        self, population: AgePopulation, year: int, power: Any, shares: Array | None = None
    ) -> dict[str, Array]:
        found, wanted = super().outcome(population, year, power, shares), self.layout.variables
        if population.discards is None and "discards" in wanted:
            found |= dict.fromkeys(("discards", "dead_discards", "managed_dead_discards"), np.zeros(population.count))
        return found | self.anglers.outcome(population, power) if "trips" in wanted else found

    def depletion_range(self) -> tuple[Array | float, Array | float]:
        """The highest is the lower of those under the biology of the reference points and of the last year."""
        last, cap, usual = self.last_year + self.case.years, self.model.cap, self._equilibrium
        final = Equilibrium(
            self.yearly_biology.stated(last), self.shares, usual.phi0, self.yearly_biology.productivity(last)
        )

        def depletion(state: Equilibrium, rate: Array | float) -> Array:
            return ratio(state.state(rate).ssb, state.state(0.0).ssb if self.model.dynamic_ssb0 else state.phi0)

        def closed(plain: Equilibrium) -> Array:
            if not self.fleets.managed.all():
                beside = WithUnmanaged(plain, self.fleets, self.population.rate, self.r0)
                return depletion(beside, beside.least(cap))
            kept = self.population.rate * lands_nothing(plain.biology) * (not self.model.has_effort)
            bycatch = Equilibrium(plain.biology, shares_of(kept, self.fleets.managed), plain.phi0, plain.productivity)
            return depletion(bycatch, kept.sum(axis=0))

        return depletion(usual, cap), np.minimum(closed(usual), closed(final))

    @cached_property
    def kinship(self) -> Hashable | None:
        return merging.kinship(self)

    def merged(self, others: Sequence["AgeFishery"]) -> "AgeFishery":
        return merging.merged(self, others)

    def project(self, strategy: Strategy) -> Projection:
        return AgeProjection(self, strategy)


class AgeProjection(Projection):
    """The age model under one procedure."""

    def __init__(self, fishery: AgeFishery, strategy: Strategy) -> None:
        self.fishery, self.fleets, last = fishery, fishery.fleets, fishery.population
        self.population = last.copy(fishery.streams.count)
        self.last_rate, self.last_effort = last.rate, self.fleets.effort(np.minimum(last.rate, fishery.model.cap))
        self.target, self.ceiling = np.empty((2, *self.population.rate.shape))
        self._cap, self._all_managed = fishery.model.cap, bool(self.fleets.managed.all())
        self._lag = strategy.procedure.lag if strategy.procedure.needs_numbers() else 0
        self._numbers = dict(fishery.past_numbers)
        self._displaced = values(cast(AgeImplementation, strategy.implementation).displaced)
        self._releases, self._usual = Releases(fishery.model, fishery.anglers), (self.last_rate, self.last_effort)

    def open_year(self, year: int) -> None:
        fishery = self.fishery
        self.year, self.years_on = year, year - fishery.last_year
        self.power = 1.0 if fishery.case.economics is None else fishery.case.economics.fishing_power(self.years_on)
        fishery.recruit(self.population, year)

    def numbers_in(self, year: int) -> Array:
        numbers = self.population.numbers if year == self.year else self._numbers[year]
        return spread(numbers, *self.population.numbers.shape)

    def biology_in(self, year: int) -> AgeBiology:
        biology = self.fishery.yearly_biology.biology(year)
        return biology if biology.space is None else replace(biology, space=None, months=())

    def truth(self) -> Mapping[str, Array]:
        population = self.population
        biomass = exploitable(population, self.fishery.shares)
        found = {"biomass": biomass, "ssb": population.ssb, "depletion": population.ssb / population.ssb0}
        return found | self._dynamic()

    def _dynamic(self) -> dict[str, Array]:
        unfished = self.fishery.unfished_ssb
        return {} if unfished is None else against(self.population.ssb, unfished[self.years_on - 1])

    def step(self, step: int, control: Control) -> None:
        self._limited = control.keep is not None
        if control.keep is None:
            self._fish(control)
        elif control.f is not None and self.fishery.model.f_ages is not None:
            raise InputError("sets an F over model.f_ages beside a size or bag limit; advise a TAC or effort instead")
        else:
            self._releases.fish(self.population, self.year, control.keep, self.power, partial(self._fish, control))

    def _fish(self, control: Control) -> None:
        fishery, cap = self.fishery, self._cap
        idle, dead_catch = fishery.idle(self.year), self.fleets.managed if control.dead_catch else None
        if dead_catch is not None:  # the TAC can measure a fleet that only discards
            idle = idle & ~(dead_catch[:, None] & self.population.biology.dead_weight.any(axis=1))
        if control.tac is None:
            self.target.fill(np.inf)
        elif len(self.target) == 1 and control.tac_shares is None and control.tac_exempt is None:
            self.target[0] = control.tac
        else:
            np.multiply(control.tac, self._tac_shares(control, idle), self.target)
            if control.tac_exempt is not None:
                np.copyto(self.target, np.inf, where=control.tac_exempt)
        if control.effort is not None:
            shares = fishery.effort_shares if control.effort_shares is None else control.effort_shares
            effort = control.effort * shares
            if control.effort_exempt is not None:
                effort = np.where(control.effort_exempt, np.inf, effort)
            most = None if control.tac is None or not self.fleets.competing else self._rates_for_tac(idle, effort)
            self.ceiling[:] = self.fleets.rate(effort, self.power, most)
            if control.effort_exempt is not None:
                np.copyto(self.ceiling, cap, where=control.effort_exempt)
        else:
            free = control.tac is None and control.f is None
            self.ceiling[:] = self.fleets.rate(self.last_effort, self.power) if free else cap
        if control.f is not None and self._all_managed:
            np.minimum(self.ceiling, control.f * fishery.shares, out=self.ceiling)
        for f, fleet in () if self._all_managed else enumerate(self.fleets.each):
            if fleet.catch is not None:
                luck = self.fishery.streams.lognormal(f"unmanaged/{f}", self.year, values(fleet.catch_sigma))
                self.target[f], self.ceiling[f] = values(fleet.catch) * luck, cap
            elif not fleet.managed:
                self.target[f], self.ceiling[f] = np.inf, self.last_rate[f]
        if isinstance(self.population, SpatialPopulation):
            restrict(self.population, control, self.fleets, self._displaced)
            self._closed = control.closed
        if some(idle):
            self._keep_rates(control, idle)
        if control.f is None or self._all_managed:
            self.population.fish(self.target, self.ceiling, cap, dead_catch)
        else:
            self._fish_beside_others(control.f, dead_catch)

    def _fish_beside_others(self, f: Array, dead_catch: Array | None) -> None:
        """The managed fleets share what the others leave of a total F. A fleet's F for a given catch depends on it."""
        managed, by_catch = self.fleets.managed[:, None], any(fleet.catch is not None for fleet in self.fleets.each)
        shares, rates = shares_of(self.fishery.shares, managed), self.last_rate
        for _ in range(10 if by_catch else 1):
            room = np.maximum(f - (rates * ~managed).sum(axis=0), 0.0)
            ceiling = np.where(managed, np.minimum(self.ceiling, room * shares), self.ceiling)
            self.population.fish(self.target, ceiling, self.fishery.model.cap, dead_catch)
            rates = self.population.rate

    def landings_at(self, f: Array) -> Array:
        self.step(0, Control(f=f))  # the year's own step starts afresh from the same numbers
        return self.population.landed

    def _rates_for_tac(self, idle: Array, effort: Array) -> Array:
        """The harvest rate at which each fleet's TAC stops it."""
        unheld = np.where(np.isinf(effort), self.last_rate, np.inf)
        return np.where(idle, unheld, ratio(self.target, self.population.exposed, np.inf))

    def _tac_shares(self, control: Control, idle: Array) -> Array:
        """A total goes to the fleets that can land it, unless a stated `share` can only have meant otherwise."""
        if control.tac_shares is not None:
            return control.tac_shares
        shares = self.fishery.dead_catch_shares if control.dead_catch else self.fishery.tac_shares
        if not some(idle):
            return shares
        able = self.fleets.managed[:, None] & ~idle
        stated = control.effort is None and self.fleets.stated("share") is not None
        if stated or not able.any(axis=0).all():
            return shares
        return shares_of(shares, able)

    def _keep_rates(self, control: Control, idle: Array) -> None:
        """No catch limit can hold a fleet that lands nothing: it keeps its last rate, unless effort or F is limited."""
        by_catch = idle & np.isfinite(self.target)
        for f in np.flatnonzero((by_catch & (self.target > 0)).any(axis=1)):
            if self.fishery.never_lands[f]:
                raise InputError(
                    f"asks for a catch that can never be landed, as {unlandable(self.fleets.names[f])}; give it no "
                    "catch or share, and it keeps its last rate of fishing"
                )
        limited = self.fleets.managed[:, None] & (control.effort is not None)
        limited = limited if control.effort_exempt is None else limited & ~control.effort_exempt
        limited = limited | (self.fleets.managed[:, None] & (control.f is not None))
        np.copyto(self.target, np.inf, where=by_catch)
        np.copyto(self.ceiling, self.last_rate, where=by_catch & ~limited)

    def close_year(self) -> Mapping[str, Array]:
        outcome = self.fishery.outcome(self.population, self.year, self.power, self.fishery.shares) | self._dynamic()
        if self._limited:
            outcome |= self._releases.on_model_scale(self.population, self.fishery.shares)
        if "catch_rates" in outcome:
            rates = self.fishery.history["catch_rates"][-1], outcome["catch_rates"]
            self.last_rate, self.last_effort = self.fishery.anglers.responding(*self._usual, *rates)
        if (economics := self.fishery.case.economics) is not None:
            landed = self.fleets.total(self.population.landed)
            outcome["profit"] = economics.profit(self.years_on, landed, outcome.get("effort", 0.0))
        if (model := self.fishery.model).spatial:
            outcome["closed"] = (
                np.zeros((len(model.areas), model.steps, 1), bool) if self._closed is None else self._closed
            )
        if self._lag:
            self._numbers[self.year] = self.population.numbers.copy()
            self._numbers.pop(self.year - self._lag, None)
        self.population.advance()
        return outcome
