"""Rules that take a share of the estimated exploitable biomass, less the catch of any fleets outside the TAC."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data
from mse.science.contracts.levels import Level, Point
from mse.science.contracts.procedure import Amount

from ..removals import less_others
from .levels import StockRule, level

Depletion = Annotated[float, Field(gt=0, le=1)]


def ramp(state: Array, limit: ArrayLike, breakpoint: ArrayLike) -> Array:
    """0 below the limit, 1 from the breakpoint up, and linear between; a step at the limit if that is the higher."""
    with np.errstate(divide="ignore", invalid="ignore"):
        between = (state - limit) / np.subtract(breakpoint, limit)
    return np.where(state < limit, 0.0, np.where(state >= breakpoint, 1.0, between))


def rate_holding(depletion: float, estimate: Estimate, data: Data) -> Array:
    """The harvest rate whose equilibrium has that depletion: the assessment's if it gives one, or else as assumed."""
    return (estimate.harvest_rate_at or data.harvest_rate_at)(depletion)


class ConstantRate(StockRule):
    """A constant share of the estimated biomass: TAC = multiplier x rate x biomass.

    The rate is that at MSY unless `rate` or `target` is given.
    """

    reads_series: ClassVar[bool] = False
    target_key: ClassVar[str] = "target"

    rate: Level | None = None
    """The harvest rate: a number, or a reference point such as `harvest_rate_mey`."""
    target: Depletion | None = None
    """In place of `rate`: use the rate whose equilibrium has this depletion."""
    multiplier: Amount = 1.0
    """Scales the rate."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.rate is not None and self.target is not None:
            raise InputError("give `rate` or `target`, not both")
        return self

    def share(self, estimate: Estimate, data: Data) -> float | Array:
        """The harvest rate to apply this year."""
        if self.target is not None:
            return self.multiplier * rate_holding(self.target, estimate, data)
        return self.multiplier * level(_AT_MSY if self.rate is None else self.rate, estimate, data)

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        return Advice(tac=less_others(estimate["biomass"] * self.for_stock(data).share(estimate, data), data))


_AT_MSY = Point(reference="harvest_rate_msy")


class HockeyStick(ConstantRate):
    """A harvest rate that falls in a line to zero between a breakpoint and a limit.

    TAC = multiplier x rate x biomass x h, where h is 0 for X below the limit, 1 for X at or above the breakpoint, and
    (X - limit) / (breakpoint - limit) between. The proportional form multiplies h by max(1, X / breakpoint).
    """

    indicator: str = "depletion"
    """The estimate X that the limit and the breakpoint refer to, such as `depletion` or `biomass`."""
    limit: Level = 0.2
    """Below this, no fishing."""
    breakpoint: Level = 0.4
    """From this up, the full rate."""
    proportional: bool = False
    """Above the breakpoint, the rate goes on rising in proportion to X."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        for key in ("limit", "breakpoint"):
            if self.indicator != "depletion" and key not in self.model_fields_set:
                raise KeyProblem(key, f"this key is required with indicator = '{self.indicator}'")
            point = getattr(self, key)
            if self.indicator == "depletion" and isinstance(point, Point) and point.reference.startswith(_ABSOLUTE):
                raise KeyProblem(key, f"'{point.reference}' is not a depletion; set `indicator` to biomass or ssb")
        if isinstance(self.limit, float) and isinstance(self.breakpoint, float) and self.limit > self.breakpoint:
            raise KeyProblem("limit", f"{self.limit:g} is above breakpoint = {self.breakpoint:g}")
        return self

    def share(self, estimate: Estimate, data: Data) -> Array:
        state, breakpoint = estimate[self.indicator], level(self.breakpoint, estimate, data)
        factor = ramp(state, level(self.limit, estimate, data), breakpoint)
        if self.proportional:
            factor = factor * np.maximum(state / breakpoint, 1.0)
        return factor * super().share(estimate, data)


_ABSOLUTE = ("biomass", "ssb")


class Tier1(StockRule):
    """The SESSF Tier 1 rule, 20:35:48, with its 50% change limit and 10% dead band.

    TAC = H x biomass x clip((depletion - limit) / (breakpoint - limit), 0, 1), where H is the harvest rate whose
    equilibrium depletion is the target, with the stock-recruit curve included (Zhou et al. 2013, section 5.8). The
    procedure's `max_change` and `min_change` default to 0.5 and 0.1.
    """

    reads_series: ClassVar[bool] = False
    target_key: ClassVar[str] = "target"
    default_limits: ClassVar[Mapping[str, float]] = {"max_change": 0.5, "min_change": 0.1}

    limit: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The depletion below which the recommended catch is zero."""
    breakpoint: Depletion = 0.35
    """The depletion from which the full rate applies."""
    target: Depletion = 0.48
    """The depletion at which the full rate would hold the stock."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.limit > self.breakpoint:
            raise KeyProblem("limit", f"{self.limit:g} is above breakpoint = {self.breakpoint:g}")
        return self

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        rule = self.for_stock(data)
        factor = ramp(estimate["depletion"], rule.limit, rule.breakpoint)
        return Advice(tac=less_others(factor * rate_holding(rule.target, estimate, data) * estimate["biomass"], data))
