"""Density from each cell's own catches, with no smoothing."""

from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array, ratio

from .fit import densities
from .gears import DRAWS, Gears

if TYPE_CHECKING:
    from .shots import Shots


def by_cell(shots: "Shots", gears: Gears, weights: Array, multiplier: float, rng: np.random.Generator) -> Array:
    """[1 + draw, year]: the cells' weighted mean, as fitted and then with error in the ratios and catches."""
    used, logs, covariance = gears.used, gears.logs, gears.covariance
    efficiency = np.zeros(len(used))
    efficiency[used] = np.exp(logs)
    catch = shots.totals(shots.catch * multiplier)[:, :, used].sum(axis=2)
    swept = shots.totals(shots.swept)[:, :, used]
    density = densities(catch, swept @ np.exp(logs))
    out = np.full((1 + DRAWS, len(catch)), np.nan)
    out[0] = density @ weights

    # The variance of a cell's total is from its own shots; with one shot, from the dispersion of all cells.
    mean = density[shots.year, shots.cell] * efficiency[shots.gear] * shots.swept
    squares = shots.totals((shots.catch * multiplier - mean) ** 2)[:, :, used].sum(axis=2)
    count = shots.totals(None)[:, :, used].sum(axis=2)
    variance, replicated = ratio(squares * count, count - 1), count > 1
    if catch[replicated].any() and np.isfinite(covariance).all():
        variance = np.where(replicated, variance, catch * variance[replicated].sum() / catch[replicated].sum())
        shape = 1 / np.maximum(ratio(variance, catch**2), 1e-12)
        for draw, values in enumerate(rng.multivariate_normal(logs, covariance, DRAWS), 1):
            out[draw] = densities(catch * rng.gamma(shape, 1 / shape), swept @ np.exp(values)) @ weights
    out[:, ~swept.any(axis=(1, 2))] = np.nan
    return out
