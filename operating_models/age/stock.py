"""A block of the age model at the end of its history, with its reference points."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np

from mse.base.arrays import Array, last_nonzero, ratio, some, spread
from mse.base.errors import InputError, doubt
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.age_spatial_population import SpatialPopulation
from mse.science.biology.life_history import Survey
from mse.science.contracts.model import Case, Control, Fishery, Layout, Strategy
from mse.science.contracts.variables import per_recruit_point

from .fleets import Fleets, lands_nothing, shares_of, unlandable
from .history import SimulatedHistory, prepare
from .lasting_terms import under_terms
from .monitoring import Monitoring
from .per_recruit import USUAL, points_at
from .plausibility import doubt_numbers
from .reference import reference_points
from .settings import AgeImplementation, AgeSettings
from .space import by_area
from .traits import traits
from .unmanaged import WithUnmanaged
from .yearly_biology import YearlyBiology


class AgeStock(Fishery):
    """With several fleets, exploitable biomass is their mean, weighted by their shares in the reference points."""

    def __init__(
        self, model: AgeSettings, case: Case, layout: Layout, streams: Streams, curve_fit: Mapping[str, Array]
    ) -> None:
        self.curve_fit = curve_fit
        self.model, self.case, self.layout, self.streams = model, case, layout, streams
        self.last_year = int(layout.history_years[-1])
        surveys = {f"survey_{name}": survey for name, survey in model.surveys.items()}
        surveys |= {"total_biomass": Survey()} if "total_biomass" in layout.variables else {}
        self.yearly_biology, self.fleets = YearlyBiology(model, self.last_year + 1, surveys), Fleets(model)
        self.monitoring = Monitoring(model, layout, self.fleets.managed)
        self._idle: tuple[AgeBiology, Array] | None = None
        self._named: dict[str, dict[str, Array]] = {}
        past, deviations = prepare(model, case, layout, self.yearly_biology, streams)
        self.past_numbers: dict[int, Array] = {}
        """Opening numbers in the last years of the history, if a procedure will ask for them."""
        implied = self._simulate(past)
        if past.recruits is not None:
            deviations.follow(implied)
        after, count = deviations.future, streams.count
        self.deviation = after if after.shape[1] == count else spread(after, case.years, count)
        self.known_recruits = None if past.recruits is None else past.recruits[len(past.years) :]
        self.unfished_ssb = self._never_fished(past, implied) if model.dynamic_ssb0 else None

    def recruit(self, population: AgePopulation, year: int) -> None:
        """Open a projected year."""
        position = year - self.last_year - 1
        known = None if self.known_recruits is None else self.known_recruits[position]
        stated = None if known is None or np.isnan(known).all() else known
        population.open(self.deviation[position], self.yearly_biology.biology(year), stated)

    def _never_fished(self, past: SimulatedHistory, implied: Array) -> Array:
        """Dynamic SSB0 [projected year, replicate]: the same deviations and biology, from an unfished start."""

        def spawn(population: AgePopulation) -> Array:
            population.fish(np.full_like(population.rate, np.inf), np.zeros_like(population.rate), self.model.cap)
            population.advance()
            return population.ssb

        twin, before, after = past.virgin.population(self.r0, past.count), [], []
        for deviation, year in zip(implied, past.years.tolist(), strict=True):
            past.deviate(twin, year)
            twin.open(deviation, self.yearly_biology.biology(year))
            before.append(spawn(twin))
        self.history = {**self.history, **against(self.history["ssb"], np.array(before))}
        twin = twin.copy(self.streams.count)
        for year in self.layout.projected_years(self.case.years).tolist():
            self.recruit(twin, year)
            after.append(spawn(twin))
        return np.array(after)

    def _simulate(self, past: SimulatedHistory) -> Array:
        """Replay the history, and return the multipliers that its recruitment had."""
        self._check_landings(past)
        population, level = past.start()
        shape = (len(past.years), len(self.fleets.each), past.count)
        several = shape[1] > 1
        rates, exposed, killed = np.empty((3, *shape)) if several else np.empty((3, 0))
        history: dict[str, Array] = {}
        implied = past.deviation if past.recruits is None else np.empty_like(past.deviation)
        lags = [one.procedure.lag for one in self.case.strategies.values() if one.procedure.needs_numbers()]
        for t in past.replay(population, level):
            if past.recruits is not None:
                implied[t] = population.deviation
            if lags and t >= shape[0] - max(lags):
                self.past_numbers[int(past.years[t])] = population.numbers.copy()
            for name, value in self.outcome(population, int(past.years[t]), 1.0).items():
                if name not in history:
                    history[name] = np.empty((shape[0], *value.shape))
                history[name][t] = value
            if several:
                rates[t], exposed[t] = population.rate, population.exposed
                killed[t] = population.landed + (0.0 if population.dead_discards is None else population.dead_discards)
        self.shares = self.tac_shares = self.dead_catch_shares = self.effort_shares = np.ones((1, 1))
        if several:
            self._share_limits(history["catch_by_fleet"], killed, rates)
            landing = _in_open_years(rates, history["catch_by_fleet"])
            years = self.yearly_biology.reference_years
            usual = np.clip(np.array(years) - past.years[0], 0, shape[0] - 1)
            recent = np.where(landing[usual].any(axis=(0, 1)), rates[usual].mean(axis=0), last_nonzero(landing))
            stated = self.fleets.stated("reference_share")
            self.shares = shares_of(recent if stated is None else stated, np.ones(shape[1], dtype=bool))
            history["biomass"] = (exposed * self.shares).sum(axis=1)
            history["harvest_rate"] = _harvest_rate(history["catch"], history["biomass"])
        if (exposed_by_area := history.pop("exposed_by_area", None)) is not None:
            history["biomass_by_area"] = (exposed_by_area * self.shares[:, None]).sum(axis=1)
        landed = history["catch_by_fleet"] if several else history["catch"][:, None]
        if (landed < 0.999 * past.given * ~past.by_f).any():
            doubt(
                "history: in some or all replicates the stock is too small to yield the historical catch, and gave "
                "only what model.max_harvest_rate allows; are catch and stock in the same unit?"
            )
        elif np.max((past.given * past.by_f).sum(axis=1) * level) > past.cap * (1 + 1e-9):
            doubt("history: the level of f that meets history.depletion is cut to model.max_harvest_rate in some years")
        self.history, self.population, self._virgin = history, population, past.virgin
        self.r0 = population.r0[:1] if (population.r0 == population.r0[0]).all() else population.r0
        if self.model.recruitment.stated:
            if past.history.recruits is not None and past.recruits is not None:
                doubt_numbers("history.recruits", past.recruits / self.r0)
            if past.history.initial_numbers is not None and "depletion" in history:
                doubt_numbers("history.initial_numbers", history["depletion"][0])
        return implied

    def _check_landings(self, past: SimulatedHistory) -> None:
        """Refuse a catch in the history that no rate of fishing can land."""
        asked = (past.given * ~past.by_f).any(axis=2)
        for t in np.flatnonzero(asked.any(axis=1)):
            year = int(past.years[t])
            for f in np.flatnonzero(asked[t] & idle.all(axis=1)) if some(idle := self.idle(year)) else ():
                raise InputError(
                    f"history: there is a catch in {year}, but {unlandable(self.fleets.names[f])}; give its `f` instead"
                )

    def idle(self, year: int) -> Array:
        """[fleet, 1 or replicate]: whether each fleet lands nothing in a year."""
        biology = self.yearly_biology.biology(year)
        if self._idle is None or self._idle[0] is not biology:
            self._idle = biology, lands_nothing(biology)
        return self._idle[1]

    @cached_property
    def never_lands(self) -> Array:
        """[fleet]: whether each fleet lands nothing in any projected year."""
        years = self.layout.projected_years(self.case.years).tolist()
        return np.all([self.idle(year).all(axis=1) for year in years], axis=0)

    def _share_limits(self, landed: Array, killed: Array, rates: Array) -> None:
        """Shares as stated, or as in the last year in which the managed fleets landed. All are [year, fleet, ...]."""
        stated, managed = self.fleets.stated("share"), self.fleets.managed[:, None]
        landed = landed * managed
        last_rates, last_killed = (last_nonzero(_in_open_years(own * managed, landed)) for own in (rates, killed))
        effort = self.fleets.effort(np.minimum(last_rates, self.model.cap))
        self.dead_catch_shares = shares_of(last_killed if stated is None else stated, managed)
        self.tac_shares = shares_of(last_nonzero(landed) if stated is None else stated, managed)
        counted = self.fleets.counted[:, None]
        shares = shares_of(effort if stated is None else stated, counted)
        self.effort_shares = np.where(counted, shares, ratio(effort, self.fleets.total(effort)))  # trips follow

    def limit_shares(self) -> Mapping[str, Array]:
        return {"tac": self.tac_shares, "effort": self.effort_shares}

    def outcome(
        self, population: AgePopulation, year: int, power: Any, shares: Array | None = None
    ) -> dict[str, Array]:
        """The year's variables, between `fish` and `advance`; profit is left to the projection."""
        wanted, single = self.layout.variables, len(population.rate) == 1
        catch = population.landed[0] if single else population.landed.sum(axis=0)
        biomass = exploitable(population, shares)
        found = {
            "ssb": population.ssb,
            "depletion": population.ssb / population.ssb0,
            "biomass": biomass,
            "catch": catch,
            "harvest_rate": _harvest_rate(catch, biomass),
            "recruits": population.recruits,
        }
        for name in population.biology.probes:
            found[name] = population.measure(name)
        if "managed_catch" in wanted:
            found["managed_catch"] = population.landed[self.fleets.managed].sum(axis=0)
        if "f" in wanted:
            found["f"] = population.rate[0].copy() if single else population.rate.sum(axis=0)
        if population.discards is not None and population.dead_discards is not None:
            found["discards"] = population.discards.sum(axis=0)
            found["dead_discards"] = population.dead_discards.sum(axis=0)
            if "managed_dead_discards" in wanted:
                found["managed_dead_discards"] = population.dead_discards[self.fleets.managed].sum(axis=0)
        if "effort" in wanted:
            found["effort"] = self.fleets.total(self.fleets.effort(population.rate, power))
            found["cpue"] = ratio(catch if single else self.fleets.total(population.landed), found["effort"], np.nan)
        for name, value in (("catch_by_fleet", population.landed), ("f_by_fleet", population.rate)):
            if name in wanted:
                found[name] = value
        if isinstance(population, SpatialPopulation) and "catch_by_area" in wanted:
            found |= by_area(population, self.fleets if "effort" in wanted else None, power, shares)
        return found | self.monitoring.outcome(population, year)

    @cached_property
    def _in_fixed_shares(self) -> Equilibrium:
        return self.yearly_biology.reference(self.shares, self._virgin.phi0)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        plain, counted = self._in_fixed_shares, self.fleets.counted
        if counted.all() or not counted.any():
            return plain
        return WithUnmanaged(plain, self.fleets, self.population.rate, self.r0)

    @cached_property
    def _optima(self) -> tuple[dict[str, Array], dict[str, Array]]:
        return reference_points(self.model, self._equilibrium, self.r0, self.fleets, self.case.economics)

    @cached_property
    def _points(self) -> dict[str, Array]:
        points = self._optima[0]
        stated = {name: values(level) for name, level in self.model.stated_points.items()}
        return points | self.points_named(self.model.reference_points) | stated

    def under(self, control: Control, strategy: Strategy) -> Fishery:
        displaced = values(cast(AgeImplementation, strategy.implementation).displaced)
        year, other = self.yearly_biology.reference_years[-1], copy(self)
        for found in ("_equilibrium", "_optima", "_points"):
            vars(other).pop(found, None)
        terms = (year, control, displaced, self.streams.count)
        other._in_fixed_shares, spent = under_terms(self.model, self._in_fixed_shares, *terms)
        other._named, other.population = {}, copy(self.population)
        other.population.rate = self.population.rate * spent
        return other

    def points_named(self, names: Iterable[str]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for rate in filter(None, map(per_recruit_point, names)):
            if rate not in self._named:
                # F0.1 rests on the slope at no fishing, which only the fleets in fixed shares can reach.
                equilibrium = self._in_fixed_shares if rate == "f_01" else self._equilibrium
                self._named[rate] = points_at(rate, self.model, equilibrium, self.r0)
            found |= self._named[rate]
        return found

    def reference_points(self) -> Mapping[str, Array]:
        return self._points

    def fleet_efforts(self) -> Mapping[str, Array]:
        return self._optima[1]

    def further_points(self) -> Mapping[str, Array]:
        return {**self.points_named(USUAL), **self.curve_fit}

    def harvest_rate_at(self, depletion: float) -> Array:
        return self._equilibrium.harvest_rate(self._equilibrium.rate_at(depletion, self.model.cap)[0])

    def life_history(self) -> Mapping[str, Array]:
        return traits(self.model, self.yearly_biology.stated(self.last_year), self.last_year)

    def assumed(self, strategy: Strategy) -> Mapping[str, Any]:
        bias = {name: values(factor) for name, factor in strategy.observation.life_history.items()}
        if others := bias.keys() - {"natural_mortality", "steepness", "linf", "k", "t0"}:
            raise InputError(
                f"needs the assumed schedules at age, to which observation.life_history.{min(others)} cannot be "
                "applied; only natural_mortality, steepness, linf, k and t0 can"
            )
        biology = self.yearly_biology.assumed(self.last_year, bias)
        return {"biology": biology, "fleet_shares": self.shares.T.copy(), "f_ages": self.model.f_ages}


def _harvest_rate(catch: Array, biomass: Array) -> Array:
    return catch / (biomass + 1e-300)


def _in_open_years(amounts: Array, landed: Array) -> Array:
    """[year, fleet, replicate] amounts, with zero in years when nothing was landed, unless nothing ever was."""
    fished = np.asarray(landed.any(axis=1, keepdims=True))
    return amounts * (fished | ~fished.any(axis=0))


def exploitable(population: AgePopulation, shares: Array | None) -> Array:
    """The fleets' exploitable biomass, weighted by `shares`."""
    return population.exposed[0] if shares is None or len(shares) == 1 else (population.exposed * shares).sum(axis=0)


def against(ssb: Array, unfished: Array) -> dict[str, Array]:
    """The variables of a dynamic SSB0."""
    return {"dynamic_ssb0": unfished, "depletion": ratio(ssb, unfished)}
