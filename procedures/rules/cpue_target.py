"""The catch-rate target rule: the SESSF's Tier 4, and the rules of the Queensland reef line fishery."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, seen_mean
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem
from mse.base.settings.series import Year
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.levels import Level
from mse.science.contracts.procedure import Amount

from .levels import StockRule, level


class CpueTarget(StockRule):
    """A TAC on a line through a target catch at a target catch rate (Tier 4).

    TAC = max(0, target_catch (X - L) / (target - L)), with L = limit x target. X is the mean of the index over the
    last `window` years. Given an assessment and no `index`, X is instead the estimated depletion up to the advice
    year, and a target from `target_years` is the mean depletion of those years in the same fit.
    """

    needs_assessment: ClassVar[bool] = False

    target: Level | None = None
    """The target value of X. Default: its mean over `target_years`."""
    target_catch: Level | None = None
    """The TAC when X is at the target. Default: the mean catch over `target_years`."""
    target_years: tuple[Year, Year] | None = None
    """The first and last year of the reference period."""
    limit: Annotated[float, Field(ge=0, lt=1)] = 0.4
    """The X at which the TAC reaches zero, as a fraction of the target."""
    window: Annotated[int, Field(ge=1)] = 1
    """Years of X to average; those with no value are left out."""
    index: str | None = None
    """Which index. Default: the only one, or `cpue`."""
    fallback: Amount | None = None
    """The TAC when the window has no value, as a fraction of `target_catch`. Default: the advice fails."""

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        if self.target_years is None and (self.target is None or self.target_catch is None):
            raise InputError("give `target_years`, or both `target` and `target_catch`")
        if self.target_years is not None and self.target_years[0] > self.target_years[1]:
            raise KeyProblem("target_years", f"{list(self.target_years)} should be a first year and then a last")
        if self.target == 0:
            raise KeyProblem("target", "should be greater than 0")
        return self

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        return self.for_stock(data)._advise(estimate, data)

    def _advise(self, estimate: Estimate, data: Data) -> Advice:
        if estimate.values and self.index is None:
            what, series, state = "depletion", estimate.series.get("depletion"), estimate["depletion"]
            if self.window > 1:
                if series is None:
                    raise MissingData("needs past depletion for `window`, and the assessment gives none; remove it")
                state = seen_mean(series[:, -self.window :])
        else:
            what, series = "index", data.index[data.index_name(self.index)]
            state = seen_mean(series[:, -self.window :])
        target = self._usual(what, series, data) if self.target is None else level(self.target, estimate, data)
        given = self.target_catch
        catch = self._usual("catch", data.catch, data) if given is None else level(given, estimate, data)
        share = np.maximum((state / target - self.limit) / (1 - self.limit), 0.0)
        if self.fallback is not None:
            share = np.where(np.isnan(state), self.fallback, share)
        return Advice(tac=catch * share)

    def _usual(self, what: str, series: Array | None, data: Data) -> Array:
        """The mean of [replicate, year] over the reference period."""
        assert self.target_years is not None
        if series is None:
            raise MissingData("needs past depletion for `target_years`, and the assessment gives none; set `target`")
        (first, last), start = self.target_years, int(data.years[0])
        if first < start or last >= start + series.shape[1]:
            raise MissingData(
                f"target_years = {[first, last]} should lie within the data, {start}-{start + series.shape[1] - 1}"
            )
        mean = seen_mean(series[:, first - start : last - start + 1])
        if what == "index" and throughout(np.isnan(mean), data):
            raise MissingData(f"the index has no value in target_years = {[first, last]}")
        return mean
