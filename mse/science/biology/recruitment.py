"""Stock-recruit curves in terms of steepness h: recruitment at 20% of unfished spawning, over unfished recruitment.

Beverton-Holt   R / R0 = 4 h d / (1 - h + (5 h - 1) d)
Ricker          R / R0 = d (5 h)^(1.25 (1 - d))            d = S / S0
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.kernels.compiler import inline
from mse.base.kernels.streams import Streams
from mse.base.kernels.vecmath import exp, log
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import Correlation, Distribution, DrawsColumn, Parameter, Range, Sigma, values
from mse.base.settings.series import Series


class Recruitment(Settings):
    """A stock-recruit curve with lognormal, autocorrelated error of mean 1."""

    curve: Literal["beverton_holt", "ricker"] = "beverton_holt"
    """The shape of the curve."""
    steepness: Annotated[Parameter, Range(0.2, 20, open_low=True).validator]
    """Above 0.2; at most 1 for Beverton-Holt."""
    sigma: Sigma = 0.0
    """The marginal log-scale standard deviation."""
    autocorrelation: Correlation = 0.0
    """The correlation of log deviations between consecutive years."""

    @model_validator(mode="after")
    def _check_steepness(self) -> Self:
        h = self.steepness
        if self.curve == "ricker":
            return self
        if isinstance(h, Distribution):
            self.__dict__["steepness"] = Distribution(h.family, h.a, h.b, h.low, 1.0)
            top = {"uniform": h.b, "beta": 1.0}.get(h.family, h.a)
        else:
            top = float(h.rows.max()) if isinstance(h, DrawsColumn) else h if isinstance(h, float) else 1.0
        if top > 1:
            raise KeyProblem("steepness", f"{top:g} is above 1, the most that a Beverton-Holt curve can have")
        return self


def multipliers(
    recruitment: Recruitment,
    streams: Streams,
    past: Array,
    future: Array,
    stochastic: bool,
    known: Series | None,
    mean_corrected: bool = True,
) -> tuple[Array, Array]:
    """Multipliers on recruitment in the history and in the projection, each [year, 1 or replicate].

    Random ones form one AR(1) series, which a `known` log deviation in the last year of the history carries on.
    Known deviations may reach into the projection only if they are listed year by year.
    """
    sigma, rho = values(recruitment.sigma), values(recruitment.autocorrelation)
    given = None if known is None else known.over(np.concatenate([past, future]), "history.deviations", np.nan)
    if given is not None and np.isnan(given).all():
        raise InputError(f"history.deviations has no value in {past[0]}-{future[-1]}")
    state, found = np.full(streams.count, np.nan), []
    for years, random in ((past, stochastic), (future, True)):
        factor = np.ones((len(years), 1))
        if random and sigma.any():
            factor = streams.lognormal(
                "recruitment", years, sigma, autocorrelation=rho, mean_corrected=mean_corrected, state=state
            )
        if given is not None and not (years is future and known and known.constant):
            own = given[years - past[0]]
            factor = np.where(np.isnan(own), factor, np.exp(own))
            state = np.where(np.isnan(own[-1]), state, ratio(own[-1] + mean_corrected * sigma**2 / 2, sigma))
        found.append(factor)
    return found[0], found[1]


@inline
def beverton_holt(h: float, depletion: float) -> float:
    """R / R0, in a kernel."""
    return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion) if depletion > 0 else 0.0


@inline
def ricker(h: float, depletion: float) -> float:
    """R / R0, in a kernel."""
    return depletion * exp(1.25 * log(5 * h) * (1 - depletion))


def relative_recruitment(curve: str, h: Any, depletion: Any) -> Array:
    """R / R0, for arrays."""
    if curve == "ricker":
        return depletion * (5 * h) ** (1.25 * (1 - depletion))
    return ratio(4 * h * depletion, 1 - h + (5 * h - 1) * depletion)


def equilibrium_recruitment(curve: str, h: Any, spr: Any) -> Array:
    """R / R0 at equilibrium, given spawners per recruit over the unfished value. Negative where the stock collapses."""
    spr = np.maximum(spr, 1e-30)
    if curve == "ricker":
        return (1 + np.log(spr) / (1.25 * np.log(5 * h))) / spr
    return (4 * h * spr - (1 - h)) / ((5 * h - 1) * spr)
