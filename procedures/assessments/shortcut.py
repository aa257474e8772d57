"""The shortcut: an assessment's errors without its cost."""

from typing import Annotated, Literal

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
    """

    bias: Annotated[float, Field(gt=0)] = 1.0
    """The mean of estimate over truth."""
    sigma: Annotated[float, Field(ge=0, le=5)] = 0.0
    """The standard deviation of the error: on the log scale, unless the distribution is normal."""
    autocorrelation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The correlation of the error between consecutive years."""
    distribution: Literal["lognormal", "normal"] = "lognormal"
    """The distribution of the multiplier."""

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
        return Estimate({name: value * factor for name, value in true.items()})

    def fit(self, data: Data) -> Fit:
        raise InputError("shortcut adds error to a simulated truth, so it cannot assess real data")
