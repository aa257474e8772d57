"""Several stocks caught together by several fleets (métiers), under quotas, effort limits or a royalty."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, last_nonzero, ratio, spread
from mse.base.errors import InputError, doubt, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import is_drawn, values
from mse.science.contracts.economics import discount_weights
from mse.science.contracts.model import Case, Control, Fishery, Layout, Projection, Strategy
from mse.science.contracts.variables import Variable, standard

from .dynamics import ProcessError, Stocks, run_history
from .fleets import choose_effort, quota_reach, settle
from .optimum import Profit, dynamic_optimum, fleet_terms, static_optimum
from .settings import BiomassKeys, History, Market
from .tables import Mix, read_mix

_BY_STOCK = ("f", "catch", "discards", "uncaught_quota", "choke", "harvest_rate")
_NEGATIVE = "the catch of other species, other_catch_rate E - other_catch_decline E^2, is negative"
_TOKEN = 1e-15  # of total effort: each fleet's claim on a quota that nobody else has caught


def _check_history(history: History, mix: Mix) -> None:
    name, given = mix.stocks.table.name, history.model_fields_set
    if refused := given & {"catch", "f", "depletion", "deviations"}:
        raise InputError(
            f"history.{min(refused)}: a mixed fishery's past is given by `effort` or `effort_by_fleet`, or its "
            f"present by a `biomass` column in {name}"
        )
    for fleet in history.effort_by_fleet:
        if fleet not in mix.fleets.names:
            raise InputError(
                f"history.effort_by_fleet: there is no fleet '{fleet}'; {suggest(fleet, mix.fleets.names)}"
            )
    simulated = given & {"effort", "effort_by_fleet", "initial_depletion"} | (
        {"stochastic"} if history.stochastic else set()
    )
    if "biomass" in mix.stocks and (simulated or "initial_depletion" in mix.stocks):
        raise InputError(
            f"history: {name} gives each stock's present `biomass`, so no past is simulated; remove that column, or "
            f"`{min(simulated, default='initial_depletion')}`"
        )


def _check_keys(model: BiomassKeys, history: History, mix: Mix) -> None:
    """Refuse a key that the tables would leave with no effect."""
    for name, settings, rows, keys in (
        ("model", model, mix.stocks, ("shape", "sigma")),
        ("history", history, mix.stocks, ("initial_depletion",)),
        ("economics", mix.economics, mix.stocks, ("price",)),
        ("economics", mix.economics, mix.fleets, ("cost_per_effort", "fixed_cost_per_effort", "crew_share")),
    ):
        for key in keys:
            if key in settings.model_fields_set and key in rows:
                raise InputError(f"{name}.{key}: {rows.table.name} has a column of that name; give one or the other")
    for key, column in (("other_price", "other_catch_rate"), ("capital_charge", "capital_per_vessel")):
        if key in mix.economics.model_fields_set and column not in mix.fleets:
            raise InputError(f"economics.{key}: has no effect, as {mix.fleets.table.name} has no column '{column}'")


def layout_of(model: BiomassKeys, case: Case) -> Layout:
    """Check the tables against one another, and describe the case."""
    mix = read_mix(model, case.economics)
    _check_history(case.history, mix)
    _check_keys(model, case.history, mix)
    stock, money = ("stock",), mix.economics.currency
    variables = standard("ssb", "depletion", "biomass", "catch", "discards", "harvest_rate", "f", dims=stock)
    for name, meaning in (("ssb", "biomass"), ("depletion", "biomass over unfished"), ("f", "removals over biomass")):
        variables[name] = replace(variables[name], long_name=meaning)
    variables |= standard("effort", "effort_by_fleet") | standard("profit", "profit_by_fleet", units=money)
    variables |= {
        "uncaught_quota": Variable("uncaught quota", "t", stock, history=False),
        "choke": Variable("share of removals by fleets that ran out of this stock's quota", "1", stock, history=False),
        "revenue": Variable("value of landings", money, history=False),
        "royalty": Variable("royalty collected", money, history=False),
        "discard_value": Variable("value of discards", money, history=False),
        "uncaught_value": Variable("value of uncaught quota", money, history=False),
    }
    if mix.vessels_per_effort is not None:
        variables["vessels"] = Variable("fleet size", "vessels")
        variables["vessels_by_fleet"] = Variable("fleet size by fleet", "vessels", ("fleet",))
    return Layout(
        history_years=case.history.calendar(),
        variables=variables,
        coords={"stock": mix.stocks.names, "fleet": mix.fleets.names},
        controls=frozenset({"tac", "effort", "effort_by_fleet", "royalty"}),
        reasons=dict.fromkeys(("ages", "lengths"), "a biomass model has no ages or lengths"),
        block=int(np.clip(2 ** int(np.log2(max(131072 / sum(mix.q.shape), 1))), 64, 4096)),
    )


def _total(weights: Array, rows: Array) -> Array:
    """sum_i weights[i] rows[i]. Not by BLAS, whose order of sums depends on the block."""
    return np.einsum("i,i...->...", weights, rows)


class MixedFishery(Fishery):
    """A block of a mixed fishery at the end of its history."""

    def __init__(self, model: BiomassKeys, case: Case, layout: Layout, streams: Streams) -> None:
        self.mix = mix = read_mix(model, case.economics)
        self.top, self.count, self.horizon = model.max_harvest_rate, streams.count, case.years
        self.stocks = Stocks(model.curve, mix.r[:, None], mix.k[:, None], mix.p[:, None])
        sigma = mix.stocks.get("sigma")[:, None] if "sigma" in mix.stocks else values(model.sigma)
        error = ProcessError(streams, len(mix.k), sigma, values(model.autocorrelation))
        state = self._simulate_history(case.history, layout.history_years, error)
        self.noise = error.draw(layout.projected_years(case.years), state)
        self.wide = self.stocks.widened(len(mix.k), self.count)

    def _simulate_history(self, history: History, years: Array, error: ProcessError) -> Array:
        """Set `history`, `opening` and `last_effort`. Returns the process error's last state."""
        mix = self.mix
        width = self.count if history.stochastic or is_drawn(history) else 1
        effort = spread(mix.effort[:, None, None], len(mix.effort), len(years), width)
        if history.effort is not None:
            effort *= history.effort.over(years, "history.effort") / mix.effort.sum()
        for fleet, series in history.effort_by_fleet.items():
            effort[mix.fleets.names.index(fleet)] = series.over(years, f"history.effort_by_fleet.{fleet}")
        wanted = np.einsum("sf,fyr->ysr", mix.q, effort)
        if (over := (wanted > self.top).any(axis=(0, 2))).any():
            doubt(
                f"history: effort x catchability is above model.max_harvest_rate for "
                f"{', '.join(np.array(mix.stocks.names)[over])}, and was cut to it; are they in the same unit?"
            )
        rate = np.minimum(wanted, self.top)
        noise, state = error.history(years, history.stochastic, None)
        if "biomass" in mix.stocks:  # the present, held through the history
            biomass = spread(mix.stocks.get("biomass")[:, None], len(years) + 1, len(mix.k), 1)
        else:
            initial = values(history.initial_depletion)
            if "initial_depletion" in mix.stocks:
                initial = mix.stocks.get("initial_depletion")[:, None]
            stocks = self.stocks.widened(len(mix.k), width)
            noise = np.ascontiguousarray(noise[..., :width])
            biomass = run_history(stocks, initial * stocks.k, rate, 1.0, np.ones(1), noise)[0]
        past, rate = biomass[:-1], rate * (biomass[:-1] > 0)
        self.opening, self.last_effort = biomass[-1], effort[:, -1]
        self.usual_effort = last_nonzero(effort.swapaxes(0, 1))  # a closed last year leaves the fleets their shares
        self.usual_effort = np.where(self.usual_effort.any(axis=0), self.usual_effort, mix.effort[:, None])
        self.history = {
            "ssb": past,
            "biomass": past,
            "depletion": past / self.stocks.k,
            "f": rate,
            "harvest_rate": rate,
            "catch": rate * past,
            "discards": np.zeros(past.shape),
            **{name: np.moveaxis(value, -2, 0) for name, value in self.capacity(effort).items()},
        }
        return state

    def capacity(self, effort: Array) -> dict[str, Array]:
        """Effort and vessels, in total and by fleet, from effort [fleet, ...]."""
        found = {"effort_by_fleet": effort, "effort": effort.sum(axis=0)}
        if (vessels := self.mix.vessels_per_effort) is not None:
            found |= {"vessels_by_fleet": (effort.T * vessels).T, "vessels": _total(vessels, effort)}
        return found

    def limit_shares(self) -> Mapping[str, Array]:
        return {"effort": ratio(self.usual_effort, self.usual_effort.sum(axis=0))}

    def project(self, strategy: Strategy) -> Projection:
        assert isinstance(strategy.implementation, Market)
        return MixedProjection(self, strategy.implementation)

    def reference_points(self) -> Mapping[str, Array]:
        return self._points

    @cached_property
    def _points(self) -> dict[str, Array]:
        effort, biomass, profit = static_optimum(self.mix)
        self._warn_at_bound("mey", effort, "max_effort")
        points = self.stocks.biological_points(self.top) | self.stocks.points("mey", biomass[:, None] / self.stocks.k)
        rate = np.minimum(Profit(self.mix).q @ effort, self.top)[:, None]  # also where a stock is given up
        points |= {"f_mey": rate, "harvest_rate_mey": rate, "profit_mey": np.array([profit])}
        points |= {f"{name}_mey": value for name, value in self.capacity(effort[:, None]).items() if value.ndim == 1}
        return points | {name: value[:, None] for name, value in self.mix.targets.items()}

    def fleet_efforts(self) -> Mapping[str, Array]:
        return self._by_fleet("mey", static_optimum(self.mix)[0])

    def further_points(self) -> Mapping[str, Array]:
        mix, search = self.mix, self.mix.economics.mey
        found = self._by_fleet("mey", best := static_optimum(mix)[0])
        if (beyond := mix.other_decline * best > mix.other_rate).any():
            names = ", ".join(np.array(mix.fleets.names)[beyond])
            doubt(f"at the static MEY, {_NEGATIVE} for {names}")
        paths = {"dynamic_mey": np.ones(self.horizon)}
        if search.slide:
            paths["sliding_mey"] = np.maximum(1 - search.slide * np.arange(self.horizon), search.slide_to)
        if rate := mix.economics.discount_rate:  # undiscounted, the dynamic optimum is the static one
            for name, path in paths.items():
                effort, profits, biomass = dynamic_optimum(mix, self.opening.mean(axis=-1), path, self.top)
                self._warn_at_bound(name, effort, "max_effort", "max_dynamic_effort")
                within = discount_weights(self.horizon, rate) * profits
                totals = {key: value for key, value in self.capacity(effort[:, None]).items() if value.ndim == 1}
                totals |= {"npv": np.array([within.sum()]), "terminal_npv": within[-1:] / rate}
                totals["harvest_rate"] = np.minimum(Profit(mix).q @ effort, self.top)[:, None]
                totals["final_depletion"] = biomass[:, None] / self.stocks.k
                found |= {f"{key}_{name}": value for key, value in totals.items()} | self._by_fleet(name, effort)
        return found

    def _warn_at_bound(self, name: str, effort: Array, *keys: str) -> None:
        """Say if the search stopped at its default bound, which none of `keys` has set."""
        mix, search = self.mix, self.mix.economics.mey
        held = (effort > 0) & (effort >= search.max_effort * mix.effort * (1 - 1e-9))
        if held.any() and search.model_fields_set.isdisjoint(keys):
            doubt(
                f"`{name}` is not the true optimum: the search stopped at {search.max_effort:g} times the table's "
                f"effort for {', '.join(np.array(mix.fleets.names)[held])}; set economics.mey.{keys[-1]}"
            )

    def _by_fleet(self, name: str, effort: Array) -> dict[str, Array]:
        return {f"effort_{name}.{fleet}": effort[m : m + 1] for m, fleet in enumerate(self.mix.fleets.names)}

    def life_history(self) -> Mapping[str, Array]:
        return {"r": self.stocks.r, "shape": self.stocks.p}

    def harvest_rate_at(self, depletion: float) -> Array:
        return self.stocks.harvest_rate_at(depletion)


class MixedProjection(Projection):
    """One procedure's future for a mixed fishery."""

    def __init__(self, fishery: MixedFishery, market: Market) -> None:
        self.fishery, self.mix, self.market, self.position = fishery, fishery.mix, market, 0
        stocks, fleets, count = *self.mix.q.shape, fishery.count
        self.biomass, self.effort = spread(fishery.opening, stocks, count), spread(fishery.last_effort, fleets, count)
        self.token = _TOKEN * self.mix.effort.sum()
        first = static_optimum(self.mix)[0][:, None] if market.allocation == "mey" else fishery.usual_effort
        self.held = spread(first + self.token, fleets, count)
        self.effort_shares = fishery.limit_shares()["effort"]
        self.reach, self.values = np.empty((stocks, count)), np.empty((2, fleets, count))
        self.by_stock = np.empty((len(_BY_STOCK), stocks, count))

    def open_year(self, year: int) -> None:
        self.state = {"ssb": self.biomass, "biomass": self.biomass, "depletion": self.biomass / self.fishery.stocks.k}

    def truth(self) -> Mapping[str, Array]:
        return self.state

    def step(self, step: int, control: Control) -> None:
        fishery, mix, market, biomass = self.fishery, self.mix, self.market, self.biomass
        q, terms = fleet_terms(mix, self.position + 1)
        on_landed = mix.economics.share_base == "landed"
        royalty = spread(0.0 if control.royalty is None else control.royalty, fishery.count)
        tac = spread(np.nan if control.tac is None else control.tac, *biomass.shape)
        quota_reach(q, biomass, tac, self.held, self.reach)
        shares = self.effort_shares if control.effort_shares is None else control.effort_shares
        limit = None if control.effort is None else np.ascontiguousarray(shares * control.effort)
        if market.effort_choice == "profit":
            lowest, highest = (1 - market.inertia) * self.effort, (1 + market.inertia) * self.effort
            if not (fishing := self.effort.any(axis=0)).all():  # reopening: no multiple of zero would let them
                highest = np.where(fishing, highest, fishery.usual_effort)
            if control.effort_shares is not None:  # so too for an idle fleet that is given effort by name
                highest = np.where(highest > 0, highest, mix.effort[:, None])
            self.effort = highest if limit is None else np.clip(limit, lowest, highest)
            choose_effort(q, mix.price, terms, on_landed, biomass, self.reach, self.held, royalty, lowest, self.effort)
        elif limit is not None:
            self.effort = limit
        settle(q, mix.price, fishery.top, biomass, tac, self.reach, self.held, self.effort, self.by_stock, self.values)
        self.outcome = self._accounts(terms, on_landed, royalty)
        if market.market == "perfect":
            self.held = self.effort + self.token
        self.biomass = fishery.wide.grow(biomass, self.outcome["f"] * biomass, fishery.noise[self.position])
        self.position += 1

    def _accounts(self, terms: Array, on_landed: bool, royalty: Array) -> dict[str, Array]:
        outcome = dict(zip(_BY_STOCK, self.by_stock, strict=True))
        (share, cost, other_value, decline), effort = terms[..., None], self.effort
        other = (other_value - decline * effort) * effort
        if other.min() < 0:
            doubt(f"in some years {_NEGATIVE} for a fleet, and counts as a loss")
        if outcome["f"].max() > self.fishery.top * (1 - 1e-12):
            doubt("in some years a stock's `f` was held to model.max_harvest_rate")
        revenue = self.values[1] + other
        profit = (1 - royalty) * revenue - share * (revenue if on_landed else self.values[0] + other) - cost * effort
        landed = revenue.sum(axis=0)
        return outcome | {
            "profit_by_fleet": profit,
            "profit": profit.sum(axis=0) - values(self.mix.economics.fixed_cost),
            "revenue": landed,
            "royalty": royalty * landed,
            "discard_value": _total(self.mix.price, outcome["discards"]),
            "uncaught_value": _total(self.mix.price, outcome["uncaught_quota"]),
        }

    def close_year(self) -> Mapping[str, Array]:
        return self.state | self.outcome | self.fishery.capacity(self.effort)
