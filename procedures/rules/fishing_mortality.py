"""Rules that set a fishing mortality from spawning biomass: one general rule, and four agencies' settings of it."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import MissingData
from mse.base.settings.base import KeyProblem
from mse.science.biology.forecast import ForecastYear
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data
from mse.science.contracts.levels import Level, Point
from mse.science.contracts.procedure import Amount

from .levels import StockRule, level
from .rates import ramp

Share = Annotated[float, Field(ge=0, lt=1)]
Targets = Level | Annotated[list[Level], Field(min_length=1)]
Probability = Annotated[float, Field(gt=0, le=0.5)]


class FRamp(StockRule):
    """A target fishing mortality that is cut back in a line as spawning biomass falls under a trigger.

    F = multiplier x f x h, with h = clip((S / trigger - zero_at) / (1 - zero_at), 0, 1). S is the spawning biomass
    of the advice year; if some fishing precedes spawning, it is that left by this very F. Then come `p_star`, `limit`
    and `escapement`, which need numbers at age.
    """

    sets_f: ClassVar[bool] = True
    level_keys: ClassVar[Mapping[str, str]] = dict.fromkeys(("trigger", "cutoff", "limit", "escapement"), "ssb")

    f: Targets = Point(reference="f_msy")
    """The target F: a number or a reference point. A list starts in the first projected year, and its last goes on."""
    multiplier: Amount = 1.0
    """Scales it."""
    trigger: Level | None = None
    """The spawning biomass from which the full F applies. Default: it always does."""
    zero_at: Share = 0.0
    """Where the line reaches zero, as a fraction of the trigger."""
    cutoff: Level | None = None
    """No fishing while spawning biomass is under this."""
    linear_in: Literal["f", "catch"] = "f"
    """With `catch`, S is taken at the full F, and under the trigger its catch is scaled by h x trigger / S."""
    p_star: Probability | None = None
    """The accepted chance of overfishing: the catch is scaled by exp(sigma z), where z is its normal quantile."""
    sigma: Annotated[float, Field(ge=0, le=5)] = 0.5
    """The log-scale sd of the overfishing limit, for `p_star`."""
    limit: Level | None = None
    """While spawning biomass is under this, F is at most that which brings it back by next year, and may be zero."""
    escapement: Level | None = None
    """F is always at most that which leaves this spawning biomass next year."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.trigger is None and (self.zero_at or self.linear_in == "catch"):
            raise KeyProblem("trigger", "this key is required with `zero_at` or `linear_in`")
        if self.p_star is None and "sigma" in self.model_fields_set:
            raise KeyProblem("sigma", "has no effect without `p_star`")
        if isinstance(self.limit, float) and isinstance(self.trigger, float) and self.limit > self.trigger:
            raise KeyProblem("limit", f"{self.limit:g} is above trigger = {self.trigger:g}")
        return self

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        return self.for_stock(data)._advise(estimate, data)

    def outline(self, estimate: Estimate, data: Data) -> Advice:
        rule = self.for_stock(data)
        if rule.escapement is not None:
            raise MissingData("an escapement rule has no one shape: its F depends on the numbers at each age")
        target = rule.f[-1] if isinstance(rule.f, list) else rule.f
        return Advice(f=rule.multiplier * level(target, estimate, data) * rule._share(estimate["ssb"], estimate, data))

    def _advise(self, estimate: Estimate, data: Data) -> Advice:
        targets = self.f if isinstance(self.f, list) else [self.f]
        target = targets[min(data.year - data.last_history_year, len(targets)) - 1]
        full, year = self.multiplier * level(target, estimate, data), estimate.forecast
        if year is None:
            for key in ("p_star", "limit", "escapement", *["linear_in"] * (self.linear_in == "catch")):
                if getattr(self, key) is not None:
                    raise MissingData(f"needs numbers at age for rule.{key}, and its assessment gives none")
            ssb = estimate["ssb"] if "ssb" in estimate.values else estimate["biomass"]
            return Advice(f=full * self._share(ssb, estimate, data))
        if self.linear_in == "f" and year.fished_before_spawning:
            f = year.solve(lambda f: full * self._share(year.ssb(f), estimate, data) - f, full)
            ssb = year.ssb(f)
        else:
            ssb = year.ssb(full)
            f = full * self._share(ssb, estimate, data)
        found = {"ssb": ssb}
        if self.linear_in == "catch" or self.p_star is not None:
            found["ofl"] = year.catch(full)
            catch = found["ofl"] * self._share(ssb, estimate, data) if self.linear_in == "catch" else year.catch(f)
            f = year.f_for(catch * (np.exp(self.sigma * NormalDist().inv_cdf(self.p_star)) if self.p_star else 1.0))
        return Advice(f=self._protecting(f, ssb, year, estimate, data), estimates=found)

    def _share(self, ssb: Array, estimate: Estimate, data: Data) -> Array:
        """The share of the full F, or of its catch."""
        share = np.where(np.isnan(ssb), np.nan, 1.0)
        if self.trigger is not None:
            trigger = level(self.trigger, estimate, data)
            share = ramp(ssb, self.zero_at * trigger, trigger)
            if self.linear_in == "catch":
                share = np.where(share > 0, share * np.maximum(trigger / ssb, 1.0), share)
        return share if self.cutoff is None else share * (ssb >= level(self.cutoff, estimate, data))

    def _protecting(self, f: Array, ssb: Array, year: ForecastYear, estimate: Estimate, data: Data) -> Array:
        """F, lowered as far as `limit` and `escapement` ask."""
        needed = np.zeros(1) + (0.0 if self.escapement is None else level(self.escapement, estimate, data))
        if self.limit is not None:
            limit = level(self.limit, estimate, data)
            needed = np.maximum(needed, limit * (ssb < limit * (1 - 1e-6)))  # rebuilt to it is not under it
        return np.where(needed > 0, year.f_leaving(needed, f), f) if needed.any() else f


class Ices(FRamp):
    """The ICES advice rule: a target F, reduced in proportion to spawning biomass under MSY Btrigger.

    The target is FMSY unless `f` gives another. Under Blim, F is at most that which brings the stock back to Blim by
    next year, and zero if none does.
    """

    trigger: Level = Point(reference="b_trigger")
    """MSY Btrigger."""
    limit: Level | None = Point(reference="b_lim")
    """Blim."""


class AlaskaTier3(FRamp):
    """Alaska's Tier 3 rule: F40%, cut back in a line from B40% to zero at a twentieth of it.

    This gives the maximum acceptable biological catch. With `f = "f_spr35"` it gives the overfishing limit.
    """

    f: Targets = Point(reference="f_spr40")
    """The target F."""
    trigger: Level = Point(reference="ssb_spr40")
    """B40%."""
    zero_at: Share = 0.05
    """Where the line reaches zero, as a fraction of the trigger."""


class FortyTen(FRamp):
    """The US west coast's 40-10 rule: a buffered catch that falls in a line from 40% of unfished to zero at 10%.

    The overfishing limit is the catch at `f`, and the buffer is that of Ralston et al. (2011).
    """

    f: Targets
    """The proxy for FMSY, such as `f_spr45`."""
    trigger: Level = Point(reference="ssb0", multiplier=0.4)
    """The spawning biomass from which the whole buffered catch is allowed."""
    zero_at: Share = 0.25
    """Where the line reaches zero, as a fraction of the trigger."""
    linear_in: Literal["f", "catch"] = "catch"
    """What falls in a line."""
    p_star: Probability | None = 0.45
    """The accepted chance of overfishing; 0.5 is no buffer."""


class Escapement(FRamp):
    """An escapement rule for short-lived stocks: take all but a set spawning biomass, up to a cap on F."""

    f: Targets
    """The cap on F."""
    escapement: Level
    """The spawning biomass to leave for next year."""
