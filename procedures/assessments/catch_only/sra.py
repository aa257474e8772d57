"""Age-structured stock reduction analysis (Francis 1992), as in Zhou et al. (2013), section 5.8."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import validate
from mse.base.settings.parameters import Drawn
from mse.base.size_limits import MAX_AGE
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.life_history import LifeHistory
from mse.science.biology.natural_mortality import Estimable, offer
from mse.science.biology.search import find_root
from mse.science.contracts.assessment import Estimate, Fit, Quantity
from mse.science.contracts.data import Data, Lookup

from ...removals import total_catch
from ..plots import stock_plot
from ..stock_size import CatchOnly, StockSize, dating, no_estimate, reported_catch, status_rows, unreported_catch

MAX_F = 2.0
AtAge = float | list[float] | dict[str, float]
_SHAPE_KEYS = ("max_age", "timing", "growth", "weight", "maturity", "selectivity")


class _Stock:
    """The assumed stock for R0 = 1, with no variation in recruitment."""

    def __init__(self, biology: AgeBiology) -> None:
        self.equilibrium = Equilibrium(biology)
        self.cap = float(-np.expm1(-MAX_F)) if biology.pulse else MAX_F
        self.unfished = self.equilibrium.state(0.0)
        self._rates: dict[float, Array] = {}

    def harvest_rate_at(self, depletion: float) -> Array:
        if depletion not in self._rates:
            self._rates[depletion] = self.equilibrium.harvest_rate(self.equilibrium.rate_at(depletion, self.cap)[0])
        return self._rates[depletion]

    @cached_property
    def _best(self) -> tuple[Array, Array]:
        state = self.equilibrium.state(self.equilibrium.rate_msy(self.cap))
        return state.landings, state.biomass

    def points(self, r0: Array) -> dict[str, Array]:
        msy, biomass = (r0 * value for value in self._best)
        found = {"ssb0": r0 * self.unfished.ssb, "k": r0 * self.unfished.biomass, "msy": msy}
        return found | {"biomass_msy": biomass, "harvest_rate_msy": msy / biomass}

    def fished(self, population: AgePopulation, catch: Array) -> Iterator[AgePopulation]:
        """Take catch[year, replicate] from an opened population, which is yielded at each later year's opening."""
        ceiling = np.full((1, population.count), self.cap)
        for target in np.require(catch, np.float64, ["C", "W"])[:, None]:
            population.fish(target, ceiling, self.cap)
            population.advance()
            population.open()
            yield population

    def start(self, r0: Array) -> AgePopulation:
        population = self.equilibrium.population(r0, r0.size)
        population.open()
        return population

    def tune(self, catch: Array, anchor: StockSize) -> tuple[Array, Array]:
        """The R0 that leads to the anchor, and where none does. A stock on which the cap binds is too small."""
        before = catch[: anchor.position]

        def miss(log_r0: Array) -> Array:
            population, highest = self.start(np.exp(log_r0)), np.zeros(log_r0.size)
            for _ in self.fished(population, before):
                np.maximum(highest, population.rate[0], out=highest)
            reached = population.ssb / population.ssb0 if anchor.relative else population.exposed[0]
            return np.where(highest < self.cap, (reached - anchor.value) / (reached + anchor.value), -1.0)

        total = np.cumsum(before, axis=0)[-1] if len(before) else 0.0
        ends = (total * 1e-4, total / (1 - anchor.value)) if anchor.relative else (anchor.value, anchor.value + total)
        low, high = (np.log(np.maximum(end, 1e-100) / self.unfished.biomass) for end in ends)
        log_r0, _ = find_root(miss, low - 2, high + 3, 1e-9)
        return np.exp(log_r0), ~(np.abs(miss(log_r0)) < 5e-4)


class _Reconstruction:
    """A tuned stock, and its state at the start of each year so far."""

    def __init__(self, stock: _Stock, catch: Array, anchor: StockSize) -> None:
        self.stock = stock
        r0, self.failed = stock.tune(catch, anchor)
        self.population, self.points = stock.start(r0), stock.points(r0)
        self.states = [_state(self.population)]

    def through(self, catch: Array, gap: Array) -> list[tuple[Array, Array]]:
        """Biomass and spawning biomass by year. The reported `catch` is taken for good, and the `gap` on a copy."""
        self.states += map(_state, self.stock.fished(self.population, catch[len(self.states) - 1 :]))
        if not len(gap):
            return self.states
        ahead = self.population.copy(self.population.count)
        ahead.open()
        return [*self.states, *map(_state, self.stock.fished(ahead, gap))]


def _state(population: AgePopulation) -> tuple[Array, Array]:
    return population.exposed[0].copy(), population.ssb.copy()


class Sra(CatchOnly):
    """Age-structured stock reduction analysis: the unfished stock that the catches reduce to one estimate of its size.

    Recruitment follows the stock-recruit curve without error, and F may not exceed 2. The stock is tuned once for each
    new estimate and then carried forward with the catches, so an error in that estimate is never corrected. On the
    age, length and reef models it uses the assumed biology, with any `natural_mortality` and `steepness` given here.
    Otherwise, or given any other key of the biology, it builds one of one sex from these and the data's life history.
    """

    natural_mortality: Annotated[float, Field(ge=1e-3, le=5), Estimable] | None = None
    """M, a year; `{ longevity }` or `{ linf, k }` estimates it."""
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = None
    """Of the stock-recruit curve."""
    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)] | None = None
    """The plus group. Default: the data's, or else 100."""
    timing: Literal["standard", "zhou"] | None = None
    """The order of events, as in the age model."""
    growth: AtAge | None = None
    """Length at age: `{ linf, k, t0 }`, or a list from age 0."""
    weight: AtAge | None = None
    """`{ a, b }`, or a list. Its scale has no effect. Default: the cube of length."""
    maturity: AtAge | None = None
    """An ogive such as `{ age50, width }` or `{ length50, length95 }`, or a list."""
    selectivity: AtAge | None = None
    """The same. Default: the data's, or else maturity."""

    def _biology(self, data: Data) -> AgeBiology:
        assumed = data.detail.get("biology")
        assumed = assumed if isinstance(assumed, AgeBiology) else None
        if assumed is None or any(getattr(self, key) is not None for key in _SHAPE_KEYS):
            return self._life_history(data, assumed).biology()
        shares = np.asarray(data.detail.get("fleet_shares", np.ones((1, assumed.fleets)) / assumed.fleets)).T[:, None]
        changes: dict[str, Any] = {
            key: (shares * getattr(assumed, key)).sum(axis=0, keepdims=True) for key in ("kept", "landed", "dead")
        }
        if self.natural_mortality is not None:
            changes["natural_mortality"] = self.natural_mortality * (assumed.natural_mortality > 0)
        if self.steepness is not None:
            changes["steepness"] = np.array([self.steepness])
        return replace(assumed, discarded=None, probes={}, **changes)

    def _life_history(self, data: Data, assumed: AgeBiology | None) -> LifeHistory:
        known = {name: _parameter(value) for name, value in data.life_history.items()}

        def table(own: AtAge | None, **names: str) -> Any:
            found = {key: known[name] for key, name in names.items() if name in known}
            return found | own if isinstance(own, dict) else found or None if own is None else own

        def ogive(key: str) -> Any:
            pairs = [{f"{by}{at}": f"{key}_{by}{at}" for at in (50, 95)} for by in ("length", "age")]
            whole = [names for names in pairs if known.keys() >= set(names.values())]
            return table(None, **whole[-1]) if whole and getattr(self, key) is None else getattr(self, key)

        keys = {
            "natural_mortality": self.natural_mortality or known.get("natural_mortality"),
            "steepness": self.steepness or known.get("steepness"),
            "growth": table(self.growth, linf="linf", k="k", t0="t0"),
            "maturity": ogive("maturity"),
        }
        unneeded = "growth" if isinstance(self.weight, list) else None
        if missing := [key for key, value in keys.items() if value is None and key != unneeded]:
            examples = "; ".join(f"{key} = {_EXAMPLES[key]}" for key in missing)
            if "natural_mortality" in missing:
                growth = keys["growth"] if isinstance(keys["growth"], dict) else {}
                examples += "; " + offer({"max_age": self.max_age or data.life_history.get("max_age"), **growth})
            raise MissingData(f"needs life-history values that the data lack; set them, as in: {examples}")
        weight = table(self.weight, b="weight_b") or {}
        ricker = assumed is not None and isinstance(assumed.curve, str) and assumed.curve == "ricker"
        keys |= {
            "max_age": self.max_age or int(np.ravel(data.life_history.get("max_age", 100))[0]),
            "timing": self.timing or ("zhou" if assumed and assumed.lagged and assumed.spawn_time == 1 else "standard"),
            "weight": {"a": 1.0, **weight} if isinstance(weight, dict) else weight,
            "selectivity": ogive("selectivity") or keys["maturity"],
            "recruitment": {"steepness": keys.pop("steepness"), "curve": "ricker" if ricker else "beverton_holt"},
        }
        return validate(LifeHistory, keys)

    def estimate(self, data: Data) -> Estimate:
        gap = unreported_catch(data)
        if Sra not in data.memory:
            data.memory[Sra] = _Stock(self._biology(data))
        if (anchor := self.anchor(data)) is None:
            return no_estimate(data, "ssb", "ssb0")
        stock = data.memory[Sra]
        fitted = self.once(data, anchor, lambda: _Reconstruction(stock, reported_catch(data), anchor))
        states, ssb0 = fitted.through(total_catch(data).T, gap), fitted.points["ssb0"]
        biomass, ssb = states[-1]

        def series() -> dict[str, Array]:
            biomass, ssb = np.transpose(states, (1, 2, 0))
            return {"biomass": biomass, "ssb": ssb, "depletion": ssb / ssb0[:, None]}

        values = {"biomass": biomass, "ssb": ssb, "depletion": ssb / ssb0, **fitted.points}
        return Estimate(values, fitted.failed, stock.harvest_rate_at, Lookup("trajectory", series))

    def fit(self, data: Data) -> Fit:
        anchor, catch = self.real_anchor(data), reported_catch(data)
        fitted = _Reconstruction(_Stock(self._biology(data)), catch, anchor)
        if fitted.failed[0]:
            raise InputError(
                f"no unfished stock leads to the estimate without an F above {MAX_F:g} in some year; "
                "check the estimate, its units and the life history"
            )
        biomass, ssb = np.array(fitted.through(catch, catch[:0]))[:, :, 0].T
        depletion, warnings = ssb / fitted.points["ssb0"], dating(data, anchor)
        if self.selectivity is None and not any(f"selectivity_{by}95" in data.life_history for by in ("age", "length")):
            warnings.append("`selectivity` is not given, so it is taken to be the same as maturity")
        if (over := catch[:, 0] > fitted.stock.cap * biomass[:-1]).any():
            warnings.append(f"the fitted stock cannot yield the catch of {data.years[over.argmax()]}: doubt this fit")
        rows = [Quantity(name, float(value[0])) for name, value in fitted.points.items()]
        return Fit(
            [*rows, *status_rows(biomass, depletion, anchor.position)],
            warnings,
            stock_plot(data, biomass, depletion, rows, anchor),
        )


_EXAMPLES = {
    "natural_mortality": "0.2",
    "steepness": "0.75",
    "growth": "{ linf = 60, k = 0.2, t0 = 0 }",
    "maturity": "{ age50 = 3, width = 0.5 }",
}


def _parameter(values: Array) -> float | Drawn:
    """A life-history value, [replicate], as a key takes it."""
    return float(values[0]) if (values == values[0]).all() else Drawn(np.array(values))
