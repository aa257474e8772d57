"""The negative binomial hierarchy of Zhou et al. (2013), section 5.5.2, fitted by statsmodels.

    D[unit] ~ Gamma(mean mu, shape r),   fish met ~ Poisson(D a),   catch ~ Binomial(fish met, Q[gear])

A unit is a cell in a year, and its whole catch is then negative binomial. The likelihood holds Q and mu only as their
product, so it gives the ratios between gears, and the priors give the level.
"""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import digamma, gammaln

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError

if TYPE_CHECKING:
    from .shots import Shots

SHAPE_SD = 10.0  # of the source's prior for ln r


@dataclass(frozen=True)
class Hierarchy:
    """log Q by gear, with its covariance; and ln r, with its standard error."""

    logs: Array
    covariance: Array
    shape: tuple[float, float]


def dispersion(shots: "Shots", used: Array, logs: Array, apart: bool = False) -> float:
    """The variance of a shot's catch over its mean, within units. Catches divided by it behave as counts.

    `apart` gives each gear its own mean in a unit.
    """
    efficiency = np.zeros(len(used))
    efficiency[used] = np.exp(logs)
    fished, unit = efficiency[shots.gear] * shots.swept, shots.year * (shots.cell.max() + 1) + shots.cell
    unit = unit * len(used) + shots.gear if apart else unit
    mean = fished * ratio(np.bincount(unit, shots.catch * (fished > 0)), np.bincount(unit, fished))[unit]
    seen = mean > 0
    if (spare := seen.sum() - len(np.unique(unit[seen])) - (not apart) * (len(logs) - 1)) < 1:
        raise InputError("the hierarchy needs more shots in each cell and year; use larger cells")
    return max(float(((shots.catch - mean)[seen] ** 2 / mean[seen]).sum() / spare), 1e-4 * mean[seen].mean())


def fit_hierarchy(counts: Array, swept: Array, logs: Array, free: Array) -> Hierarchy:
    """From totals [unit, gear]. `logs` is log Q, where the search starts for the `free` gears.

    The covariance is the larger of the inverse Hessian and the sandwich of the units' scores.
    """
    from statsmodels.base.model import GenericLikelihoodModel
    from statsmodels.tools.numdiff import approx_fprime

    counts, swept = counts[swept.any(axis=1)], swept[swept.any(axis=1)]
    total, units = counts.sum(axis=1), len(counts)
    if units < free.sum() + 5:
        raise InputError(f"{units} cells and years are too few for the hierarchy; use smaller cells, or leave it out")

    def unpack(x: Array) -> tuple[Array, float, Array]:
        own = logs.copy()
        own[free] = x[2:]
        return own + x[0], np.exp(x[1]), swept * np.exp(own + x[0])

    def likelihoods(x: Array) -> Array:
        rates, r, mean = unpack(x)
        mixing = gammaln(total + r) - gammaln(r) - total * np.log(r) - (total + r) * np.log1p(mean.sum(axis=1) / r)
        return mixing + counts @ rates - x[1] ** 2 / (2 * SHAPE_SD**2 * units)

    def scores(x: Array) -> Array:
        _, r, mean = unpack(x)
        pull = (total + r) / (mean.sum(axis=1) + r)
        by_gear = counts - mean * pull[:, None]
        by_shape = r * (digamma(total + r) - digamma(r) - np.log1p(mean.sum(axis=1) / r) + 1 - pull)
        return np.c_[by_gear.sum(axis=1), by_shape - x[1] / (SHAPE_SD**2 * units), by_gear[:, free]]

    def score(x: Array) -> Array:
        return scores(x).sum(axis=0)

    def hessian(x: Array) -> Array:
        found = approx_fprime(x, score, 1e-4, centered=True)
        return (found + found.T) / 2

    start = np.r_[np.log(total.sum() / (swept @ np.exp(logs)).sum()), 0.0, logs[free]]
    base = likelihoods(start)
    model = GenericLikelihoodModel(total, loglike=lambda x: (likelihoods(x) - base).sum(), score=score, hessian=hessian)
    with warnings.catch_warnings(action="ignore"):  # of convergence, which is tested below
        x = model.fit(start, method="minimize", min_method="trust-exact", maxiter=200, disp=0, gtol=1e-7).params
    inverse, each = np.linalg.pinv(-hessian(x)), scores(x)
    if not (abs(score(x) @ inverse @ score(x)) < 1e-2 and (inverse.diagonal() > 0).all()):
        raise InputError("the hierarchy did not converge; use larger cells, or leave it out")
    sandwich = inverse @ each.T @ each @ inverse * units / (units - len(x))
    spread = max(inverse, sandwich, key=lambda matrix: matrix[2:, 2:].trace())
    covariance = np.zeros((len(logs), len(logs)))
    covariance[np.ix_(free, free)] = spread[2:, 2:]
    return Hierarchy(unpack(x)[0] - x[0], covariance, (x[1], max(inverse[1, 1], sandwich[1, 1]) ** 0.5))


def level(ratios: Array, prior: tuple[float, float], count: int) -> Array:
    """Evenly spaced quantiles of the best gear's Q, given each gear's ratio to it and a beta prior for each Q.

    The source's uniform prior on the negative binomial's p makes that of mu fall as 1 / mu^2 once mu is well above r.
    As Q mu is known, that adds one power of Q. With K gears and uniform priors, the result is Beta(K + 1, 1).
    """
    edges = np.linspace(0, 1, 20_001)
    q = (edges[1:] + edges[:-1]) / 2
    logs = len(ratios) * prior[0] * np.log(q) + (prior[1] - 1) * np.log1p(-np.outer(q, ratios)).sum(axis=1)
    below = np.r_[0, np.exp(logs - logs.max()).cumsum()]
    return np.interp((np.arange(count) + 0.5) / count, below / below[-1], edges)
