"""Rules that follow an abundance index: its slope, its distance from a target, or its latest value."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.settings.base import KeyProblem
from mse.base.size_limits import MAX_YEARS
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount

from ..cpue_gradient import relative_slope
from .base import Base, CatchLevel, IndexRule, TargetRule, Window, base_of, capped, catch_of, catch_target
from .series import latest, mean, recent, slope

SlopeWindow = Annotated[int, Field(ge=2, le=MAX_YEARS)]
Scale = Literal["log", "relative", "raw"]
StockSize = Literal["target", "history", "recent"]


class IndexSlope(IndexRule):
    """Moves the TAC with the trend of an index: TAC = base x (1 + gain x slope).

    The slope is that of a least-squares line through the last `window` years. It needs two values, and on the log
    scale no zero; otherwise the advice fails.
    """

    gain: float = 1.0
    """The response to the slope."""
    gain_down: float | None = None
    """Replaces `gain` when the slope is negative."""
    window: SlopeWindow = 5
    """Years in the regression."""
    scale: Scale = "log"
    """The slope of the `log` index; of the index over its mean (`relative`); or `raw`, which depends on its units."""
    base: Base = "tac"
    """What is scaled: the last `tac` or the last `catch`."""
    start_multiplier: Amount | None = None
    """If set, the first decision's base is this times the mean catch over the window."""
    late_start: bool = False
    """Apply `start_multiplier`, as openMSE does, only when the data end one year after the history."""
    cap: Amount | None = None
    """The largest difference from the base, as a fraction of it."""
    negative_fails: bool = False
    """Treat a negative TAC, as openMSE does, as a failure that leaves the last TAC; otherwise it is zero."""

    def advise(self, data: Data) -> Advice:
        values = recent(self.values(data), self.window)
        if self.scale == "relative":
            trend = relative_slope(values)
        else:
            trend = slope(np.log(values) if self.scale == "log" else values)
        gain = self.gain if self.gain_down is None else np.where(trend < 0, self.gain_down, self.gain)
        base = self._base(data)
        tac = base * (1 + gain * trend)
        return capped(tac if self.negative_fails else np.maximum(tac, 0.0), base, self.cap, self.cap)

    def _base(self, data: Data) -> Array:
        now = data.years[-1] if self.late_start else data.year - len(self.interim)
        if self.start_multiplier is not None and now == data.last_history_year + 1:
            return self.start_multiplier * mean(recent(catch_of(data), self.window))
        return base_of(self.base, data)


class IndexTarget(TargetRule):
    """Sets the TAC from where an index lies between a limit and a target, whatever the last TAC was.

    With I the recent mean index, L the limit, T the target and C the target catch: TAC = C (1 + (I - L) / (T - L)) / 2
    above the limit, and C (I / L)^2 / 2 at or below it. Above a limit that is not below the target, the advice fails.
    """

    target_catch: CatchLevel = "msy"
    """The TAC at the target: a number; the assumed `msy` or `mey`; or `history`, the mean catch over `catch_years`."""
    catch_years: Window = 5
    """How many of the history's last years make that mean."""
    multiplier: Amount = 1.0
    """Scales the target catch."""
    window: Window = 5
    """Years in the recent mean."""
    limit: Annotated[float, Field(gt=0)] = 0.5
    """The limit, as a fraction of `limit_of`."""
    limit_of: StockSize = "target"
    """The `target`; the index's mean in the `history`; or its `recent` mean over `index_years`, which moves with it."""
    cap: Amount | None = None
    """The largest difference from the last catch, as a fraction of it."""

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        tops = {"target": 1.0} | ({"history": self.target_multiplier} if self.target_index == "history" else {})
        if self.limit >= tops.get(self.limit_of, np.inf):
            raise KeyProblem("limit", f"{self.limit:g} puts the limit at or above the target; lower it")
        return self

    def advise(self, data: Data) -> Advice:
        values, target = self.values(data), self.target(data)
        if self.limit_of == "recent":
            limit: Array | float = self.limit * mean(recent(values, self.index_years))
        else:
            limit = self.limit * (target if self.limit_of == "target" else self.historical(data))
        level = mean(recent(values, self.window))
        share = np.where(level > limit, 1 + (level - limit) / (target - limit), (level / limit) ** 2) / 2
        share = np.where((level > limit) & (limit >= target), np.nan, share)  # the line would slope the wrong way
        tac = share * self.multiplier * catch_target(self.target_catch, data, self.catch_years)
        return Advice(tac=tac) if self.cap is None else capped(tac, base_of("catch", data), self.cap, self.cap)


class IndexOverTarget(TargetRule):
    """Scales the last TAC by the recent mean index over its target; restrain it with `max_change`."""

    window: Window = 5
    """Years in the recent mean."""

    def advise(self, data: Data) -> Advice:
        return Advice(tac=base_of("tac", data) * mean(recent(self.values(data), self.window)) / self.target(data))


class IndexInterval(IndexRule):
    """Steps the TAC down or up when the latest index is outside a confidence interval of the series' mean.

    z = (latest - mean) / (sd / sqrt(n)) over all n values so far, after Jardim et al. (2015).
    """

    lower: float = -1.96
    """The z below which the TAC falls."""
    upper: float = 1.96
    """The z above which it rises."""
    decrease: Annotated[float, Field(ge=0, le=1)] = 0.25
    """The fall, as a fraction of the base."""
    increase: Amount = 0.25
    """The rise, as a fraction of the base."""
    base: Base = "tac"
    """What is scaled: the last `tac` or the last `catch`."""

    @model_validator(mode="after")
    def _check_interval(self) -> Self:
        if self.lower > self.upper:
            raise KeyProblem("lower", f"{self.lower:g} is above upper = {self.upper:g}")
        return self

    def advise(self, data: Data) -> Advice:
        values = self.values(data)
        centre, count = mean(values), (~np.isnan(values)).sum(axis=1)
        error = np.sqrt(mean((values - centre[:, None]) ** 2) / (count - 1))
        gap = latest(values) - centre
        z = np.where(error <= 1e-12 * centre, 0 * gap, gap / error)  # a flat index is within any interval
        step = np.select([np.isnan(z), z < self.lower, z > self.upper], [np.nan, -self.decrease, self.increase], 0.0)
        return Advice(tac=base_of(self.base, data) * (1 + step))
