"""The ICES rules for category 3 stocks, as ICES's packages icesAdvice and cat3advice describe them."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.errors import MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount

from .base import Base, IndexRule, Positive, Window, assumed, base_of, capped
from .length import LengthRule
from .series import history, latest, mean, recent

Fraction = Annotated[float, Field(ge=0, le=1)]
TRIGGER = 1.4  # times the lowest index of the history
SLOW, FASTEST = 0.2, 0.32  # the growth rates at which the rfb multiplier changes, and at which the rule stops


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
        made = (data.year - data.last_history_year - 1 - len(self.interim)) // self.interval
        if made == 0 or (self.buffer_interval and made % self.buffer_interval == 0):
            base = base * (1 - self.buffer)
        return capped(base * change, base, self.cap, self.cap, index_ratio=change)


class Rb(RatioRule):
    """The ICES rb rule, for stocks without length data: the last advice x index trend x safeguard x 0.5.

    The safeguard is b = min(1, latest index / trigger). The stability clause holds only while b = 1.
    """

    interval: Window = 2
    """Years between decisions; the advice stands in between."""
    multiplier: Amount | None = None
    """m. Default: 0.5 for `rb`; for `rfb`, 0.95 if k is below 0.2 and 0.9 if it is below 0.32."""
    trigger: Positive | None = None
    """The index below which the safeguard acts. Default: 1.4 times the lowest value of the history."""
    cap_up: Amount = 0.2
    """The stability clause: the largest rise, as a fraction of the last TAC."""
    cap_down: Fraction = 0.3
    """The largest cut."""

    def advise(self, data: Data) -> Advice:
        return self._advice(data, 0.5 if self.multiplier is None else self.multiplier)

    def _advice(self, data: Data, factor: Array | float, **estimates: Array) -> Advice:
        values, base, change = self.values(data), base_of("tac", data), self.index_ratio(data)
        trigger = self.trigger or TRIGGER * np.fmin.reduce(history(values, data), axis=1)
        if not np.any(trigger > 0):
            raise MissingData(
                f"needs a number for its key `trigger`, as the index up to {data.last_history_year} is missing or "
                "falls to zero"
            )
        safeguard = np.minimum(latest(values) / trigger, 1.0)
        tac = base * change * safeguard * factor
        advice = capped(tac, base, self.cap_down, self.cap_up, index_ratio=change, safeguard=safeguard, **estimates)
        return replace(advice, tac=np.where(safeguard < 1, tac, np.asarray(advice.tac)))


class Rfb(Rb, LengthRule):
    """The ICES rfb rule: the last advice x index trend x mean length ratio x safeguard x multiplier."""

    k: Positive | None = None
    """The von Bertalanffy growth rate, which sets the default multiplier. Default: as assumed."""

    def advise(self, data: Data) -> Advice:
        pressure = self.length_ratio(data, None)
        return self._advice(data, pressure * self._multiplier(data), length_ratio=pressure)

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
