"""A block of the length model: its history, and its projection under a procedure."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.base.errors import doubt
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.dimensions import Axes, displace
from mse.science.contracts.model import Case, Control, Fishery, Layout, Projection, Strategy, doubt_bound

from .at_age import BIASES, schedules_at_age
from .biology import Biology
from .economics import Accounts
from .equilibrium import Equilibrium, ReferencePoints
from .fleet import Plan
from .history import SimulatedHistory, deviations, expected_recruits
from .population import Population
from .settings import LengthImplementation, LengthObservation, LengthSettings


class LengthFishery(Fishery):
    """The schedules, equilibria and history that a block's procedures share."""

    def __init__(self, model: LengthSettings, axes: Axes, case: Case, layout: Layout, streams: Streams) -> None:
        self.model, self.axes, self.layout, self.streams = model, axes, layout, streams
        self.biology = Biology(model, axes, case.economics)
        self.accounts = None if case.economics is None else Accounts(case.economics, axes)
        self.equilibrium = Equilibrium(self.biology)
        self.observation: LengthObservation = case.observation
        self.counting = "lengths" in layout.variables or "ages" in layout.variables
        years = layout.history_years
        before, self.deviation = deviations(
            model.recruitment, case.history, years, layout.projected_years(case.years), streams
        )
        past = SimulatedHistory(case.history, self.equilibrium, years, before, streams.count)
        self.r0 = past.r0()
        self.ssb0 = self.r0 * self.equilibrium.virgin["ssb"]
        self.points = ReferencePoints(self.equilibrium, self.r0, self.accounts)
        outcomes = []
        for population in past.replay(self.r0, self.counting):
            outcomes.append(self.outcome(population))
        self.population = population
        kept = [name for name, variable in layout.variables.items() if variable.history]
        self.history = {name: np.array([outcome[name] for outcome in outcomes]) for name in kept}
        if past.catch is not None and (self.history["catch"] < 0.999 * past.catch).any():
            doubt(
                "history: in some years the stock is too small to yield the historical catch, so it "
                "took only what model.max_harvest_rate allows"
            )
        if past.effort is not None and (np.array([one["effort"] for one in outcomes]) < 0.999 * past.effort).any():
            doubt("history: in some years the effort would take more than model.max_harvest_rate, and was cut to it")

    def outcome(self, population: Population) -> dict[str, Array]:
        """The variables of the year just fished, apart from profit and closures."""
        found, effort = population.totals(), population.effort.sum(axis=0)
        found |= {
            "depletion": found["ssb"] / self.ssb0,
            "harvest_rate": ratio(found["catch"], found["biomass"]),
            "managed_catch": found["catch"],
            "recruits": population.recruits.copy(),
            "effort_by_area": effort,
            "effort": effort.sum(axis=0),
        }
        if "cpue" in self.layout.variables:
            found["cpue"] = ratio(found["catch"], found["effort"], np.nan)
        if "discards" in self.layout.variables:
            found["discards"] = population.discards().sum(axis=(0, 1))
            found["dead_discards"] = found["discards"] * self.biology.discard_mortality
        if "catch_by_area" in self.layout.variables:
            found |= {
                "catch_by_area": population.catch().sum(axis=0),
                "biomass_by_area": population.exploitable(0).copy(),
            }
        if population.landed is not None:
            found["lengths"] = population.landed[: len(self.axes.lengths)].copy()
            found["ages"] = population.landed[-self.axes.ages :].copy()
        return found

    def depletion_range(self) -> tuple[Array | float, Array | float]:
        return self.equilibrium.state(np.ones(1), cut=False)["ssb"] / self.equilibrium.virgin["ssb"], 1.0

    def reference_points(self) -> Mapping[str, Array]:
        if (effort := self.points.main.get("effort_mey")) is not None:
            doubt_bound("mey", effort * self.points.power >= 0.9999 * self.equilibrium.effort(np.ones(1)))
        doubt_bound("msy", self.equilibrium.at_msy >= 0.9999)
        absent = {"mean_biomass0", "vulnerable_biomass0"} - {f"{name}0" for name in self.layout.variables}
        return {name: value for name, value in self.points.main.items() if name not in absent}

    def under(self, control: Control, strategy: Strategy) -> Fishery:
        other, slot = copy(self), None if control.keep is None else control.keep.sizes(0)
        biology = copy(self.biology) if slot is None else self.biology.within(slot)
        if slot is not None:
            biology.width = max(biology.width, slot.compliance.size)
        if control.closed is not None:
            biology.pattern = displace(biology.pattern, control.closed.swapaxes(0, 1), 1.0)
        other.equilibrium = Equilibrium(biology)
        other.points = ReferencePoints(other.equilibrium, self.r0, self.accounts)
        return other

    def further_points(self) -> Mapping[str, Array]:
        return self.points.further()

    def harvest_rate_at(self, depletion: float) -> Array:
        return self.equilibrium.state(self.equilibrium.at_depletion(depletion, cut=True)[0])["harvest_rate"]

    @cached_property
    def _traits(self) -> dict[str, Array]:
        axes, model, unfished = self.axes, self.model, self.equilibrium.unfished
        opened = unfished.copy(unfished.count)
        opened.open(1.0)
        met, weight = (axes.by_group(getattr(model, key), key, "length") for key in ("selectivity", "weight"))
        return self.biology.traits((opened.untiled() * (met * weight)).sum(axis=3))

    def life_history(self) -> Mapping[str, Array]:
        return self._traits

    def assumed(self, strategy: Strategy) -> Mapping[str, Any]:
        return {**self._at_age(strategy), **self._catch_rates(strategy)}

    def _at_age(self, strategy: Strategy) -> Mapping[str, Any]:
        """`biology`, unless the strategy has a bias that cannot be applied to it."""
        bias = {name: values(factor) for name, factor in strategy.observation.life_history.items()}
        if not bias:
            return {"biology": self._true_at_age}
        if bias.keys() - BIASES:
            return {}
        growth = {name: bias[name] for name in bias.keys() & {"linf", "k", "t0"}}
        return {"biology": schedules_at_age(Biology(self.model, self.axes, None, growth), bias)}

    @cached_property
    def _true_at_age(self) -> AgeBiology:
        return schedules_at_age(self.biology, {})

    def _catch_rates(self, strategy: Strategy) -> Mapping[str, Any]:
        """Equilibrium catch rates [replicate, area, month]: `cpue_msy`, `cpue_mey` and `cpue_at(effort)`."""
        if not self.points.has_effort:
            return {}
        import xarray as xr

        coords = {"area": list(self.axes.areas), "month": np.arange(1, self.axes.steps + 1)}

        def cpue_at(effort: Any, bias: Any = 1.0) -> xr.DataArray:
            rates = self.points.catch_rates(np.atleast_1d(np.asarray(effort, dtype=float))) * bias
            return xr.DataArray(spread(rates, *rates.shape[:2], self.streams.count).T, coords, ("replicate", *coords))

        found: dict[str, Any] = {"cpue_at": cpue_at}
        for name in ("msy", "mey"):
            if (effort := self.points.main.get(f"effort_{name}")) is not None:
                bias = values(strategy.observation.reference.get(f"cpue_{name}", 1.0))
                found[f"cpue_{name}"] = cpue_at(effort * self.points.power, bias)
        return found

    def project(self, strategy: Strategy) -> Projection:
        return LengthProjection(self, strategy)


class LengthProjection(Projection):
    """The length model under one procedure."""

    def __init__(self, fishery: LengthFishery, strategy: Strategy) -> None:
        self.fishery, self.biology, self.streams = fishery, fishery.biology, fishery.streams
        self.observation = cast(LengthObservation, strategy.observation)
        self.implementation = cast(LengthImplementation, strategy.implementation)
        self.population = fishery.population.copy(self.streams.count, counting=fishery.counting)
        self.last_effort, self.ssb = fishery.population.effort.sum(axis=(0, 1)), fishery.history["ssb"][-1]
        self.last_year = int(fishery.layout.history_years[-1])
        self.sigma = fishery.axes.by_area(self.observation.area_cpue.sigma, "observation.area_cpue.sigma")
        self.closed = np.zeros(self.population.rate.shape, dtype=bool)
        self.seen = np.zeros((3, *self.population.rate.shape))
        self.by_area: list[tuple[Array, Array]] = []
        self._limited: Biology | None = None
        self._unlimited = np.zeros(self.closed.shape)
        """In a year with size limits: the exploitable biomass without them, which is the one reported."""

    def open_year(self, year: int) -> None:
        fishery = self.fishery
        self.year, self.years_on, self.fished, self.reported = year, year - self.last_year, 0, 0
        recruits = expected_recruits(fishery.model.recruitment, fishery.r0, self.ssb / fishery.ssb0)
        self.population.biology = self.biology
        self.population.open(recruits * fishery.deviation[self.years_on - 1])

    def truth(self) -> Mapping[str, Array]:
        """With several steps the year's spawning is still to come, so `ssb` is last year's."""
        population = self.population
        ssb = population.spawning()[0].sum(axis=0) if self.biology.steps == 1 else spread(self.ssb, population.count)
        return {"biomass": population.exploitable(0).sum(axis=0), "ssb": ssb, "depletion": ssb / self.fishery.ssb0}

    def _plan(self, control: Control) -> Plan:
        fishery, given, pattern, catch = self.fishery, self.implementation, self.biology.pattern, control.tac
        self.closed[:] = False if control.closed is None else control.closed.swapaxes(0, 1)
        if control.closed is not None:
            pattern = displace(pattern, control.closed.swapaxes(0, 1), values(given.displaced))
        self.managed: Any = 1.0
        if given.unmanaged_catch != 0.0 and (catch is None or control.effort is not None):
            doubt(
                "implementation.unmanaged_catch is added only to a TAC, so a procedure that sets none does not "
                "bear it, and an effort limit holds it down too"
            )
        if catch is not None and given.unmanaged_catch != 0.0:
            luck = self.streams.lognormal("unmanaged", self.year, values(given.unmanaged_catch_sigma))
            catch = catch + values(given.unmanaged_catch) * luck
            self.managed = ratio(cast(Array, control.tac), catch)
        effort = self.last_effort if catch is None and control.effort is None else control.effort
        power = 1.0 if fishery.accounts is None else fishery.accounts.economics.fishing_power(self.years_on)
        return Plan(self.population, pattern, fishery.equilibrium.unfished.exploitable(), catch, effort, power)

    def step(self, step: int, control: Control) -> None:
        if step == 0:
            slot = None if control.keep is None else control.keep.sizes(0)
            self._limited = None if slot is None else self.biology.within(slot)
        if self._limited is not None:
            self._unlimited[step] = self.population.exploitable(step)
            self.population.regear(step, self._limited)
        if step == 0:
            self.plan = self._plan(control)
        shut = control.shut if step else None
        if shut is not None:
            self.closed[step] |= shut
        self.plan.fish(step, shut, values(self.implementation.displaced_in_season))
        self.fished = step + 1
        if self._limited is not None and self.fished < self.biology.steps:
            self.population.regear(self.fished, self.biology)

    def close_year(self) -> Mapping[str, Array]:
        outcome = self.fishery.outcome(self.population)
        self.ssb, outcome["closed"] = outcome["ssb"], self.closed.swapaxes(0, 1)
        if self._limited is not None:
            total = self._unlimited.sum(axis=1)
            outcome |= {"biomass_by_area": self._unlimited[0].copy(), "biomass": total[0]}
            outcome["mean_biomass"] = total.mean(axis=0)
            outcome["harvest_rate"] = ratio(outcome["catch"], outcome["biomass"])
        outcome["managed_catch"] = self.managed * outcome["catch"]
        if (accounts := self.fishery.accounts) is not None:
            catch, revenue, effort = (self.managed * outcome[name] for name in ("catch", "revenue", "effort_by_area"))
            outcome["profit"] = accounts.profit(self.years_on, catch, revenue, effort)
        if "catch_by_area" in outcome:
            self.by_area.append((outcome["catch_by_area"], outcome["effort_by_area"]))
        return outcome

    def _error(self, purpose: str, times: Any, sigma: Array, corrected: bool) -> Array:
        """Independent lognormal errors, [(time,) area, replicate]."""
        return np.exp(sigma * self.streams.normal(purpose, times, self.biology.areas) - corrected * sigma**2 / 2)

    def in_season(self) -> Mapping[str, Array]:
        population, seen = self.population, self.observation
        for step in range(self.reported, self.fished):
            time = self.year * self.biology.steps + step
            error = self._error("observation/area_cpue", time, self.sigma, seen.area_cpue.mean_corrected)
            self.seen[0, step] = population.catch(step) * values(seen.catch.bias)
            self.seen[1, step] = population.effort[step] * values(seen.effort.bias)
            self.seen[2, step] = np.where(population.effort[step] > 0, population.cpue(step) * error, np.nan)
        self.reported = self.fished
        names = ("catch", "effort", "cpue") if self.fishery.points.has_effort else ("catch",)
        return {name: series[: self.fished] for name, series in zip(names, self.seen, strict=False)}

    def detail(self, last_year: int) -> Mapping[str, Any]:
        """Yearly `catch_by_area` and, with a catchability, `effort_by_area` and the nominal `cpue_by_area`."""
        fishery, history = self.fishery, self.fishery.history
        if "catch_by_area" not in history:
            return {}
        import xarray as xr

        years = np.arange(fishery.layout.history_years[0], last_year + 1)
        past = min(len(years), len(fishery.layout.history_years))
        spans = ((fishery.observation, slice(past)), (self.observation, slice(past, None)))
        found = {}
        for position, name in enumerate(("catch", "effort")[: 1 + fishery.points.has_effort]):
            found[name] = series = np.empty((len(years), self.biology.areas, self.streams.count))
            series[:past] = history[f"{name}_by_area"][:past]
            for t in range(past, len(years)):
                series[t] = self.by_area[t - past][position]
            for seen, span in spans:
                series[span] *= values(getattr(seen, name).bias)
        if "effort" in found:
            found["cpue"] = ratio(found["catch"], found["effort"], np.nan)
            for seen, span in spans:
                sigma = fishery.axes.by_area(seen.area_cpue.sigma, "observation.area_cpue.sigma")
                yearly, corrected = sigma / np.sqrt(self.biology.steps), seen.area_cpue.mean_corrected
                found["cpue"][span] *= self._error("observation/area_cpue/year", years[span], yearly, corrected)
        coords = {"year": years, "area": list(fishery.axes.areas)}
        return {
            f"{name}_by_area": xr.DataArray(np.moveaxis(series, -1, 0), coords, ("replicate", *coords))
            for name, series in found.items()
        }
