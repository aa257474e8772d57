"""One stock and one fleet, which takes a TAC or an effort limit as it is given."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.base.errors import InputError, doubt
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import Streams
from mse.base.kernels.vecmath import exp, log
from mse.base.settings.parameters import is_drawn, values
from mse.science.biology.search import find_root
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.model import Case, Control, Fishery, Layout, Projection, Strategy, doubt_bound
from mse.science.contracts.variables import standard
from mse.science.economics.equilibrium import mey_depletion

from .dynamics import ProcessError, Stocks, run_history
from .settings import BiomassKeys, History

_ATTEMPTS = 20
_UNKNOWN = {"catch": "carrying capacity", "effort": "catchability", "f": "level of f"}
_NEEDS_Q = "give model.q, the catchability"


def _has_effort(model: BiomassKeys, history: History) -> bool:
    return model.q is not None or (history.effort is not None and history.depletion is not None)


def _check(model: BiomassKeys, case: Case) -> None:
    history: History = case.history
    if history.depletion is None or history.catch is None:
        if model.k is None:
            raise InputError("model.k: this key is required, unless history.catch and history.depletion are given")
    elif model.k is not None:
        raise InputError("history.depletion: give this or model.k, not both; one follows from the other")
    if history.depletion is not None and not (history.catch or history.effort or history.f):
        raise InputError("history.depletion: needs a history of `catch`, `effort` or `f` to scale")
    if history.effort is not None and (model.q is None) == (history.depletion is None):
        raise InputError("history.effort: give one of model.q and history.depletion; one follows from the other")
    if not _has_effort(model, history):
        if model.alpha != 1.0:
            raise InputError(f"model.alpha: has no effect without effort; {_NEEDS_Q}")
        for key in ("cost_per_effort", "fixed_cost_per_effort", "fishing_power_trend"):
            if getattr(case.economics, key, 0.0) != 0.0:
                raise InputError(f"economics.{key}: the model has no effort; {_NEEDS_Q}")
    unused = [("history", {"effort_by_fleet"} & history.model_fields_set)]
    for table in (case.implementation, *(strategy.implementation for strategy in case.strategies.values())):
        unused.append(("implementation", table.model_fields_set - Implementation.model_fields.keys()))
    if case.economics is not None:
        unused.append(("economics", case.economics.model_fields_set - Economics.model_fields.keys()))
    for name, keys in unused:
        if keys:
            raise InputError(f"{name}.{min(keys)}: applies only to a mixed fishery, which model.stocks describes")


def layout_of(model: BiomassKeys, case: Case) -> Layout:
    """Check the tables against one another, and describe the case."""
    _check(model, case)
    variables, controls = standard("ssb", "depletion", "biomass", "catch", "harvest_rate"), {"tac", "f"}
    variables["ssb"] = replace(variables["ssb"], long_name="biomass")
    variables["depletion"] = replace(variables["depletion"], long_name="biomass over unfished")
    if _has_effort(model, case.history):
        variables |= standard("effort", "cpue")
        controls.add("effort")
    if case.economics is not None:
        variables |= standard("profit", units=case.economics.currency)
    reasons = {"effort": _NEEDS_Q, "royalty": "it acts through the effort choices of a mixed fishery"}
    reasons["dead_catch"] = "a biomass model has no discards"
    reasons |= dict.fromkeys(("ages", "lengths"), "a biomass model has no ages or lengths")
    return Layout(
        history_years=case.history.calendar(), variables=variables, controls=frozenset(controls), reasons=reasons
    )


@kernel
def _fish(
    biomass: Array, tac: Array, limit: Array, q: Array, alpha: Array, linear: bool, top: float, out: Array
) -> None:
    """Fill out[4, replicate] with catch, harvest rate, effort and catch rate. An absent TAC or limit is infinite."""
    catch, rate, effort, cpue = out[0], out[1], out[2], out[3]
    if linear:
        for i in range(biomass.size):
            cpue[i] = q[i] * biomass[i]
    else:
        for i in range(biomass.size):
            cpue[i] = q[i] * exp(alpha[i] * log(biomass[i])) if biomass[i] > 1e-300 else 0.0
    for i in range(biomass.size):
        allowed = min(tac[i], top * biomass[i])
        needed = allowed / cpue[i] if cpue[i] > 0.0 else 0.0
        effort[i] = min(limit[i], needed) if tac[i] < np.inf else limit[i]
        catch[i] = allowed if effort[i] >= needed else effort[i] * cpue[i]
    for i in range(biomass.size):
        rate[i] = catch[i] / biomass[i] if biomass[i] > 0.0 else 0.0
        cpue[i] = catch[i] / effort[i] if effort[i] > 0.0 else np.nan


class SingleFishery(Fishery):
    """A block of one stock at the end of its history. Without a catchability, effort stands for the harvest rate."""

    def __init__(self, model: BiomassKeys, case: Case, layout: Layout, streams: Streams) -> None:
        self.model, self.layout, self.count = model, layout, streams.count
        self.economics: Economics | None = case.economics
        self.q, self.alpha = values(model.q or 1.0), values(model.alpha)
        self.stock = Stocks(model.curve, values(model.r or 0.0), values(model.k or 1.0), model.exponent())
        error = ProcessError(streams, 1, values(model.sigma), values(model.autocorrelation))
        future = layout.projected_years(case.years)
        before, after = case.history.known_deviations(layout.history_years, future)
        state = self._simulate_history(case.history, error, before)
        self.noise = error.draw(future, state)[:, 0]
        if after is not None:
            self.noise = np.where(np.isnan(after), self.noise, np.exp(after))
        self.wide = self.stock.widened(self.count)

    def _simulate_history(self, history: History, error: ProcessError, deviations: Array | None) -> Array:
        """Set `history` and `opening`, with k or q if one is solved for. Returns the process error's last state."""
        years, model = self.layout.history_years, self.model
        key = "effort" if history.effort else "catch" if history.catch else "f"
        initial = values(history.initial_depletion)
        if (series := getattr(history, key)) is None:
            given = np.zeros((len(years), 1)) + np.maximum(self.stock.harvest_rate_at(initial), 0.0)
        else:
            given = series.over(years, f"history.{key}")
        if history.f and history.depletion is None and given.max() > model.max_harvest_rate:
            raise InputError(
                f"history: f reaches {given.max():g}, above the {model.max_harvest_rate:g} that "
                "model.max_harvest_rate allows"
            )
        target = None if history.depletion is None else values(history.depletion)
        stochastic = history.stochastic and bool(error.sigma.any())
        varies = stochastic or is_drawn(model) or is_drawn(history)
        width = self.count if varies else 1
        power = {"catch": np.zeros(1), "f": np.ones(1), "effort": self.alpha}[key]
        noise, state = error.history(years, stochastic, deviations)
        noise = noise[:, 0, :width]
        base, top = self.stock.widened(width), np.array(model.max_harvest_rate)

        def run(scale: Array, noise: Array) -> tuple[Array, Array]:
            """The history where `scale` is k under given catches, or else multiplies the effort or harvest rate."""
            stock = replace(base, k=spread(scale, width)) if key == "catch" else base
            return run_history(stock, initial * stock.k, given if key == "catch" else given * scale, power, top, noise)

        scale = {"catch": self.stock.k, "f": np.ones(1), "effort": self.q}[key]
        if target is not None:
            if not (peak := given[:-1].max(axis=0, initial=0.0)).all():
                raise InputError(f"history.depletion: history.{key} has no fishing before its last year to scale")
            centre = np.log(peak) if key == "catch" else np.log(base.k ** (1 - power) / peak) - 6

            def gap(x: Array) -> Array:
                return run(np.exp(x), noise)[0][-2] / (np.exp(x) if key == "catch" else base.k) - target

            for attempt in range(1, _ATTEMPTS + 1):
                x, found = find_root(gap, centre - (5 if key == "catch" else 14), centre + 14, 1e-12)
                if found.all() or not stochastic or attempt == _ATTEMPTS:
                    break
                # Knowing the depletion rules these process errors out, so those replicates draw again.
                other, other_state = error.history(years, True, deviations, attempt)
                noise, state = np.where(found, noise, other[:, 0]), np.where(found, state, other_state)
            if not found.all():
                problem = f"history.depletion: no {_UNKNOWN[key]} leaves the stock there after this history"
                if not varies:
                    raise InputError(f"{problem}; the nearest is {(gap(x) + target)[0]:.3g}")
                if key != "f":  # the nearest k or q would be absurd
                    raise InputError(f"{problem}, in some replicates; change it, or narrow what is drawn")
                doubt(f"{problem} in some replicates, which end as near to it as they can")
            scale = np.exp(x)
            self.stock = replace(self.stock, k=scale) if key == "catch" else self.stock
            self.q = scale if key == "effort" else self.q
        biomass, catch = run(scale, noise)
        wanted = given if key == "catch" else given * scale * biomass[:-1] ** power
        if (catch < wanted * (1 - 1e-9)).any():
            doubt(
                f"history: {'in some replicates ' * varies}the stock is too small to yield every catch, and gave "
                "only model.max_harvest_rate of its biomass; compare history_catch, or raise model.k or model.r"
            )
        self._record(biomass, catch, given if key == "effort" else None)
        return state

    def _record(self, biomass: Array, catch: Array, effort: Array | None) -> None:
        self.opening, past = spread(biomass[-1], self.count), biomass[:-1]
        cpue = self.q * np.where(past > 0, past**self.alpha, 0.0)
        effort = ratio(catch, cpue) if effort is None else effort
        self.last_effort = spread(effort[-1], self.count)
        found = {"ssb": past, "biomass": past, "depletion": past / self.stock.k, "catch": catch, "effort": effort}
        found |= {"harvest_rate": ratio(catch, past), "cpue": ratio(catch, effort, np.nan)}
        self.history = {name: value for name, value in found.items() if name in self.layout.variables}

    def project(self, strategy: Strategy) -> Projection:
        return SingleProjection(self)

    def reference_points(self) -> Mapping[str, Array]:
        return self._points

    @cached_property
    def _points(self) -> dict[str, Array]:
        stock, economics = self.stock, self.economics
        points = stock.biological_points(self.model.max_harvest_rate)
        if "effort" not in self.layout.variables:
            return points
        year = economics.trend_years if economics else 0
        q, names = self.q * (economics.fishing_power(year) if economics else 1.0), ["msy"]
        if economics is not None:
            level = economics.cost_level(year)
            price = (1 - values(economics.crew_share)) * values(economics.price)
            price = np.maximum(price - level * values(economics.cost_per_catch), 0.0)
            cost = level * values(economics.cost_per_effort) + values(economics.fixed_cost_per_effort)
            theta = ratio(cost, price * q * stock.k**self.alpha, np.inf)
            for name, rate in (("mey", 0.0), ("dynamic_mey", economics.discount_rate)):
                best = mey_depletion(theta, self.alpha, stock.p, rate / stock.r)
                if (beyond := stock.harvest_rate_at(np.maximum(best, 1e-300)) > self.model.max_harvest_rate).any():
                    best = np.where(beyond, self.depletion_range()[0], best)
                doubt_bound(name, beyond & (name == "mey"))
                points |= stock.points(name, best)
                names.append(name)
        for name in names:
            points[f"cpue_{name}"] = q * points[f"biomass_{name}"] ** self.alpha
            points[f"effort_{name}"] = ratio(points[name], points[f"cpue_{name}"])
            if economics is not None and name != "msy":
                points[f"profit_{name}"] = economics.profit(year, points[name], points[f"effort_{name}"])
        return points

    def life_history(self) -> Mapping[str, Array]:
        return {"r": self.stock.r, "shape": self.stock.p}

    def depletion_range(self) -> tuple[Array | float, Array | float]:
        stock, top = self.stock, self.model.max_harvest_rate
        return find_root(lambda depletion: stock.harvest_rate_at(depletion) - top, 1e-9, 1.0, 1e-6)[0], 1.0

    def harvest_rate_at(self, depletion: float) -> Array:
        return self.stock.harvest_rate_at(depletion)


class SingleProjection(Projection):
    """One procedure's future for one stock."""

    def __init__(self, fishery: SingleFishery) -> None:
        self.fishery, self.biomass, self.position = fishery, fishery.opening, 0
        self.q, self.alpha = spread(fishery.q, fishery.count), spread(fishery.alpha, fishery.count)
        self.unlimited, self.out = np.full(fishery.count, np.inf), np.empty((4, fishery.count))

    def open_year(self, year: int) -> None:
        self.state = {"ssb": self.biomass, "biomass": self.biomass, "depletion": self.biomass / self.fishery.wide.k}

    def truth(self) -> Mapping[str, Array]:
        return self.state

    def step(self, step: int, control: Control) -> None:
        fishery, economics, count = self.fishery, self.fishery.economics, self.fishery.count
        tac = self.unlimited if control.tac is None else spread(control.tac, count)
        if control.f is not None:  # a harvest rate, as history.f and f_msy are
            tac = np.minimum(tac, control.f * self.biomass)
        limit = fishery.last_effort if control.tac is None and control.f is None else self.unlimited
        limit = limit if control.effort is None else spread(control.effort, count)
        q = self.q
        if economics is not None and economics.fishing_power_trend != 0.0:
            q = q * economics.fishing_power(self.position + 1)
        model = fishery.model
        _fish(self.biomass, tac, limit, q, self.alpha, model.alpha == 1.0, model.max_harvest_rate, self.out)
        self.biomass = fishery.wide.grow(self.biomass, self.out[0], fishery.noise[self.position])
        self.position += 1

    def close_year(self) -> Mapping[str, Array]:
        outcome = self.state | dict(zip(("catch", "harvest_rate", "effort", "cpue"), self.out, strict=True))
        if (economics := self.fishery.economics) is not None:
            outcome["profit"] = economics.profit(self.position, outcome["catch"], outcome["effort"])
        return outcome
