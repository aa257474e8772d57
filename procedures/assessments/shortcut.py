"""The shortcut: an assessment's errors without its cost."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.base.errors import InputError
from mse.science.contracts.assessment import Assessment, Estimate, Fit
from mse.science.contracts.data import Data

_NORMAL_FLOOR = 0.01


class Shortcut(Assessment):
    """The truth with bias and autocorrelated error, for quick screening; needs `observation.perfect = true`.

    Biomass, spawning biomass and depletion at the start of the advice year share one multiplier:
    bias x exp(sigma x - sigma^2 / 2), or bias x max(0.01, 1 + sigma x) for normal error, where x is a stationary AR(1)
    standard normal series in calendar years. The procedure's `lag` has no effect on it.

    For a forecast it gives the numbers at age after the last year of data instead, so that `lag` does count. They and
    past recruits have the same multiplier, and last year's F has its inverse. The schedules at age are the true ones.
    """

    reads_series: ClassVar[bool] = False

    bias: Annotated[float, Field(gt=0)] = 1.0
    """The mean of estimate over truth."""
    sigma: Annotated[float, Field(ge=0, le=5)] = 0.0
    """The standard deviation of the error: on the log scale, unless the distribution is normal."""
    autocorrelation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The correlation of the error between consecutive years."""
    distribution: Literal["lognormal", "normal"] = "lognormal"
    """The distribution of the multiplier."""

    age_sigma: Annotated[float, Field(ge=0, le=5)] = 0.0
    """For a forecast: the log-scale sd of a further, independent error of mean 1 in the number at each age."""

    def estimate(self, data: Data) -> Estimate:
        true = {name: data.truth[name] for name in ("biomass", "ssb", "depletion")}
        x = data.rng.normal()
        if Shortcut in data.memory:
            year, before = data.memory[Shortcut]
            rho = self.autocorrelation ** (data.year - year)
            x = rho * before + np.sqrt(1 - rho * rho) * x
        data.memory[Shortcut] = data.year, x
        if self.distribution == "normal":
            factor = self.bias * np.maximum(1 + self.sigma * x, _NORMAL_FLOOR)
        else:
            factor = self.bias * np.exp(self.sigma * x - self.sigma**2 / 2)
        values = {name: value * factor for name, value in true.items()}
        if "at_age" not in data.truth:
            if self.age_sigma:
                raise InputError("assessment.age_sigma: has no effect without a forecast from numbers at age")
            return Estimate(values)
        stock = data.truth["at_age"]
        numbers = stock.numbers * factor
        if self.age_sigma:
            biology = stock.biology(stock.year)
            error = data.rng.lognormal(-(self.age_sigma**2) / 2, self.age_sigma, biology.ages).T
            numbers = numbers * np.tile(error, (biology.sexes, 1))
        seen = replace(stock, numbers=numbers, recruits=stock.recruits * factor, f=stock.f / factor)
        if stock.f_by_fleet is not None:
            seen = replace(seen, f_by_fleet=stock.f_by_fleet / factor)
        return Estimate(values, at_age=seen)

    def fit(self, data: Data) -> Fit:
        raise InputError("shortcut adds error to a simulated truth, so it cannot assess real data")
