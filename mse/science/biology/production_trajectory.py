"""A surplus-production stock under known catches."""

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, spread
from mse.base.kernels.compiler import kernel

from .production import SCHAEFER, schaefer, surplus_at


@kernel
def _project(catch: Array, r: Array, k: Array, p: float, noise: Array, biomass: Array) -> None:
    for t in range(catch.shape[0]):
        now, taken, after = biomass[t], catch[t], biomass[t + 1]
        if p == SCHAEFER:
            for i in range(r.size):
                after[i] = max(now[i] + schaefer(now[i], r[i], k[i]) - taken[i], 0.0)
        else:
            for i in range(r.size):
                after[i] = max(now[i] + surplus_at(now[i], r[i], k[i], p) - taken[i], 0.0)
        if noise.size:
            for i in range(r.size):
                after[i] *= noise[t, i]


def trajectory(
    catch: Array, r: ArrayLike, k: ArrayLike, p: float = SCHAEFER, initial: ArrayLike = 1.0, noise: Array | None = None
) -> Array:
    """B[0] = initial K and B[t+1] = max(0, B[t] + P(B[t]) - C[t]): [year + 1, replicate] from [year, replicate].

    `noise`, [year, replicate], multiplies each B[t+1].
    """
    count = catch.shape[1]
    biomass = np.empty((len(catch) + 1, count))
    biomass[0] = np.multiply(initial, k)
    noise = np.empty((0, 0)) if noise is None else spread(noise, *catch.shape)
    _project(np.require(catch, np.float64, ["C", "W"]), spread(r, count), spread(k, count), float(p), noise, biomass)
    return biomass
