"""The ICES rules for category 3 stocks, as ICES's packages icesAdvice and cat3advice describe them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.base.size_limits import MAX_YEARS
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.procedure import Amount

from .base import Base, IndexRule, Positive, Window, assumed, base_of, capped, catch_of
from .length import LengthRule
from .series import history, latest, mean, recent

Fraction = Annotated[float, Field(ge=0, le=1)]
TRIGGER = 1.4  # times the lowest index of the history
SLOW, FASTEST = 0.2, 0.32  # the growth rates at which the rfb multiplier changes, and at which the rule stops


def _of_history(data: Data, name: str, find: Callable[[Data], Array]) -> Array:
    """A level that only the history decides, found once when all of that can be seen."""
    if (level := data.memory.get((SafeguardRule, name))) is None:
        level = find(data)
        # Kept only to save time, so not for real advice, which replays any procedure that has a memory.
        if data.replicates > 1 and data.years[-1] >= data.last_history_year:
            data.memory[SafeguardRule, name] = level
    return np.asarray(level)


class RatioRule(IndexRule):
    """A rule built on r, the index's mean in recent years over its mean in the years before them."""

    window: Window = 2
    """Years in the recent mean."""
    earlier: Window = 3
    """Years in the mean before it."""

    def index_ratio(self, data: Data) -> Array:
        """r, [replicate]."""
        values = recent(self.values(data), self.window + self.earlier)
        return mean(values[:, self.earlier :]) / mean(values[:, : self.earlier])


class TwoOverThree(RatioRule):
    """The ICES 2-over-3 rule: the last advice times the mean index of two years over that of the three before."""

    base: Base = "tac"
    """What is scaled: the last `tac` or the last `catch`."""
    cap: Amount | None = 0.2
    """The uncertainty cap: the largest difference from the base, as a fraction of it."""
    buffer: Fraction = 0.0
    """The precautionary buffer: a cut, after the cap, at the first decision. ICES's is 0.2."""
    buffer_interval: Window | None = None
    """Decisions from one use of the buffer to the next. Default: it is used once."""

    def advise(self, data: Data) -> Advice:
        base, change = base_of(self.base, data), self.index_ratio(data)
        made = len(self.years_of_advice(data.last_history_year + 1 + len(self.interim), data.year)) - 1
        if made == 0 or (self.buffer_interval and made % self.buffer_interval == 0):
            base = base * (1 - self.buffer)
        return capped(base * change, base, self.cap, self.cap, index_ratio=change)


class SafeguardRule(IndexRule):
    """A rule with ICES's safeguard, b = min(1, latest index / trigger), and a stability clause that needs b = 1."""

    level_keys: ClassVar[Mapping[str, str]] = {"trigger": "index"}

    trigger: Positive | None = None
    """The index below which the safeguard acts. Default: 1.4 times the lowest value of the history."""
    stability_clause: bool = True
    """False removes both caps."""
    cap_up: Amount = 0.2
    """The stability clause: the largest rise, as a fraction of the last TAC."""
    cap_down: Fraction = 0.3
    """The largest cut."""
    indicator_lag: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 0
    """Adds to `lag` for the index, mean length and catch, but not for the levels that are taken from the history."""

    def current(self, data: Data) -> Data:
        """The data without their last `indicator_lag` years."""
        if not self.indicator_lag:
            return data
        if (count := len(data.years) - self.indicator_lag) < 1:
            raise MissingData(f"needs over {self.indicator_lag} years of data for its `indicator_lag`")

        def cut(series: Array) -> Array:
            return series[:, :count] if series.ndim > 1 else series

        index, series = data.index.map(cut), data.series.map(cut)
        return replace(data, years=data.years[:count], catch=cut(data.catch), index=index, series=series)

    def safeguard(self, data: Data, index: Array) -> Array:
        """b, [replicate], for the latest `index`."""
        return np.minimum(index / (self.trigger or _of_history(data, "trigger", self._trigger)), 1.0)

    def _trigger(self, data: Data) -> Array:
        trigger = TRIGGER * np.fmin.reduce(history(self.values(data), data), axis=1)
        if throughout(~np.greater(trigger, 0), data):
            raise MissingData(
                f"needs a number for its key `trigger`, as the index up to {data.last_history_year} is missing or "
                "falls to zero"
            )
        return trigger

    def stabilised(self, data: Data, tac: Array, estimates: dict[str, Array]) -> Advice:
        """The advice after the stability clause. `estimates` hold the `safeguard`."""
        if not self.stability_clause:
            return Advice(tac=tac, estimates=estimates)
        advice = capped(tac, base_of("tac", data), self.cap_down, self.cap_up, **estimates)
        return replace(advice, tac=np.where(estimates["safeguard"] < 1, tac, np.asarray(advice.tac)))


class Rb(SafeguardRule, RatioRule):
    """The ICES rb rule, for stocks without length data: the last advice x index trend x safeguard x 0.5.

    The safeguard is b = min(1, latest index / trigger). The stability clause holds only while b = 1.
    """

    interval: Window = 2
    """Years between decisions; the advice stands in between."""
    multiplier: Amount | None = None
    """m. Default: 0.5 for `rb`; for `rfb`, 0.95 if k is below 0.2 and 0.9 if it is below 0.32."""
    base: Base = "tac"
    """What is scaled: the last `tac` or the last `catch`. The stability clause always holds to the last TAC."""

    def advise(self, data: Data) -> Advice:
        return self._advice(data, self.current(data), 0.5 if self.multiplier is None else self.multiplier)

    def _advice(self, data: Data, current: Data, factor: Array | float, **estimates: Array) -> Advice:
        base, change = base_of(self.base, current), self.index_ratio(current)
        safeguard = self.safeguard(data, latest(self.values(current)))
        tac = base * change * safeguard * factor
        if self.base == "catch":
            tac = np.where(base == 0, 0.0, tac)  # with no catch there is no mean length, and none is needed
        return self.stabilised(data, tac, {"index_ratio": change, "safeguard": safeguard, **estimates})


class Rfb(Rb, LengthRule):
    """The ICES rfb rule: the last advice x index trend x mean length ratio x safeguard x multiplier."""

    k: Positive | None = None
    """The von Bertalanffy growth rate, which sets the default multiplier. Default: as assumed."""

    def advise(self, data: Data) -> Advice:
        current = self.current(data)
        pressure = self.length_ratio(current, None)
        return self._advice(data, current, pressure * self._multiplier(data), length_ratio=pressure)

    def _multiplier(self, data: Data) -> Array | float:
        if self.multiplier is not None:
            return self.multiplier
        k = assumed(self.k, "k", data.life_history, "k")
        if np.max(k) >= FASTEST:
            raise MissingData(
                f"needs a number for its key `multiplier`: ICES gives one only for k below {FASTEST}, "
                f"and k is {np.max(k):.3g}"
            )
        return np.where(k < SLOW, 0.95, 0.9)


class Chr(SafeguardRule, LengthRule):
    """The ICES chr rule, of a constant harvest rate: latest index x target rate x safeguard x multiplier.

    The target rate is the mean of catch / index over the history's years whose mean length was at or above the
    reference length (Fischer et al. 2022).
    """

    level_keys: ClassVar[Mapping[str, str]] = {"trigger": "index", "harvest_rate": "catch/index"}

    multiplier: Amount = 0.5
    """m."""
    harvest_rate: Positive | None = None
    """The target rate, as catch per unit of the index, in place of that from the history."""
    fallback_rate: Amount | None = None
    """The target rate where no year of the history qualifies. Default: the advice fails, and the last TAC stands."""

    def advise(self, data: Data) -> Advice:
        if self.mean_length is not None:
            raise InputError("one `mean_length` cannot pick the years for chr's target; give `harvest_rate` instead")
        index, rate = latest(self.values(self.current(data))), self._target(data)
        safeguard = self.safeguard(data, index)
        tac = index * rate * safeguard * self.multiplier
        return self.stabilised(data, tac, {"target_rate": rate, "safeguard": safeguard})

    def _target(self, data: Data) -> Array:
        if self.harvest_rate is not None:
            return np.full(data.replicates, self.harvest_rate)
        return _of_history(data, "target_rate", self._past_rate)

    def _past_rate(self, data: Data) -> Array:
        rates = ratio(history(catch_of(data), data), history(self.values(data), data), np.nan)
        rate = mean(np.where(self.past_length_ratios(data, "harvest_rate") >= 1, rates, np.nan))
        if self.fallback_rate is not None:
            rate[np.isnan(rate)] = self.fallback_rate
        return rate
