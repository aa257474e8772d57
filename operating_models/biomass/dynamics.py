"""The yearly step that every form of the model shares: B' = max(0, B + P(B) - removals) x process error.

Growth and removals both come from the biomass at the start of the year. Arrays are [stock, replicate].
"""

from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.errors import doubt
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import Streams
from mse.science.biology import production
from mse.science.biology.production import FOX, SCHAEFER, fox, pella_tomlinson, schaefer


@kernel
def _grow(curve: float, biomass: Array, removed: Array, r: Array, k: Array, p: Array, noise: Array, out: Array) -> None:
    """All arrays are flat. `curve` is SCHAEFER or FOX where every p is that, so that each loop is branch-free."""
    if curve == SCHAEFER:
        for i in range(out.size):
            out[i] = max(biomass[i] + schaefer(biomass[i], r[i], k[i]) - removed[i], 0.0) * noise[i]
    elif curve == FOX:
        for i in range(out.size):
            out[i] = max(biomass[i] + fox(biomass[i], r[i], k[i]) - removed[i], 0.0) * noise[i]
    else:
        for i in range(out.size):
            out[i] = max(biomass[i] + pella_tomlinson(biomass[i], r[i], k[i], p[i]) - removed[i], 0.0) * noise[i]


CURVES = {"schaefer": SCHAEFER, "fox": FOX, "pella_tomlinson": -1.0}


@dataclass(frozen=True)
class Stocks:
    """Production curves. `r`, `k` and `p` broadcast to [stock, replicate]; `grow` needs them `widened`."""

    curve: str
    r: Array
    k: Array
    p: Array

    def widened(self, *shape: int) -> "Stocks":
        """The same, with every array of that shape."""
        return Stocks(self.curve, *(spread(value, *shape) for value in (self.r, self.k, self.p)))

    def grow(self, biomass: Array, removed: Array, noise: Array) -> Array:
        """Next year's biomass. The arguments are contiguous, and of this object's shape."""
        out = np.empty(biomass.shape)
        _grow(
            CURVES[self.curve], *(part.reshape(-1) for part in (biomass, removed, self.r, self.k, self.p, noise, out))
        )
        return out

    def harvest_rate_at(self, depletion: float | Array) -> Array:
        """The harvest rate that holds each stock at that depletion."""
        return production.harvest_rate_at(depletion, self.r, self.p)

    def points(self, name: str, depletion: Array) -> dict[str, Array]:
        """The equilibrium at a depletion, as reference points that end in `name`; the yield is `name` itself."""
        size, rate = self.k * depletion, self.harvest_rate_at(np.maximum(depletion, 1e-300)) + 0.0
        found = {"f": rate, "harvest_rate": rate, "ssb": size, "biomass": size, "depletion": depletion}
        return {name: rate * size} | {f"{quantity}_{name}": value for quantity, value in found.items()}

    def biological_points(self, top: float) -> dict[str, Array]:
        """The unfished state and MSY, with a warning if that needs a harvest rate above `top`."""
        points = self.points("msy", production.biomass_msy(np.ones_like(self.k), self.p))
        if points["f_msy"].max() > top:
            message = "`f_msy` can be above model.max_harvest_rate, and where it is, no procedure can take the MSY"
            doubt(message)
        if np.median(self.r * np.where(self.curve == "fox", 1.0, self.p), axis=-1).max() > 2:
            doubt(
                "model.r is so high that, in yearly steps, an unfished stock oscillates for ever; is it a percentage?"
            )
        return {"ssb0": self.k, "biomass0": self.k} | points


@dataclass(frozen=True)
class ProcessError:
    """Multipliers exp(sigma x - sigma^2 / 2), with x a stationary AR(1) standard normal for each stock."""

    streams: Streams
    stocks: int
    sigma: Array
    autocorrelation: Array

    def fresh_state(self) -> Array:
        """x before any year is drawn."""
        return np.full((self.stocks, self.streams.count), np.nan)

    def draw(self, years: Array, state: Array, purpose: str = "process") -> Array:
        """[year, stock, replicate], continuing from `state` and leaving it at the last year."""
        if not self.sigma.any():
            return _ones(len(years), state.shape)
        return self.streams.lognormal(
            purpose, years, self.sigma, autocorrelation=self.autocorrelation, elements=self.stocks, state=state
        )

    def history(self, years: Array, stochastic: bool, given: Array | None, attempt: int = 0) -> tuple[Array, Array]:
        """The history's multipliers, and x at its end. `given` holds logarithms, [year, replicate or 1], or NaN."""
        state, purpose = self.fresh_state(), f"process/{attempt}" if attempt else "process"
        if given is None:
            return self.draw(years, state, purpose) if stochastic else _ones(len(years), state.shape), state
        noise = np.ones((len(years), *state.shape))
        for t in range(len(years)):
            if not np.isnan(given[t]).any():
                noise[t] = np.exp(given[t])
                state[...] = np.where(self.sigma > 0, given[t] / np.maximum(self.sigma, 1e-9) + self.sigma / 2, 0.0)
            elif stochastic:
                noise[t] = self.draw(years[t : t + 1], state, purpose)[0]
            else:
                state[...] = np.nan
        return noise, state


def _ones(years: int, shape: tuple[int, ...]) -> Array:
    """The same writable year of ones, repeated without copies."""
    year = np.ones(shape)
    return np.lib.stride_tricks.as_strided(year, (years, *shape), (0, *year.strides))


def run_history(
    stocks: Stocks, opening: Array, pressure: Array, power: Array | float, top: Array, noise: Array
) -> tuple[Array, Array]:
    """Biomass [year + 1, ...] and removals [year, ...] = min(pressure x B^power, top x B).

    `pressure` is a catch at power 0, a harvest rate at power 1, and q E at the catch equation's alpha.
    """
    biomass, removed = np.empty((len(pressure) + 1, *stocks.k.shape)), np.empty((len(pressure), *stocks.k.shape))
    biomass[0] = opening
    by_catch = not np.any(power)
    for t, now in enumerate(biomass[:-1]):
        np.minimum(pressure[t] if by_catch else pressure[t] * now**power, top * now, out=removed[t])
        biomass[t + 1] = stocks.grow(now, removed[t], noise[t])
    return biomass, removed
