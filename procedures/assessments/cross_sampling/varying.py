"""The hierarchy of Zhou et al. (2013), section 5.5.2, as printed: a gear has its own Q in each unit.

    D[unit] ~ Gamma(mean mu, shape r),   catch ~ Poisson(Q[unit, gear] D a),   Q[unit, gear] ~ Beta(alpha, 1)

A gear's efficiency is its mean Q over units. Each Q integrates out to P(catch + alpha, D a) / (D a)^alpha, where P is
the regularised incomplete gamma function. D, mu and r are integrated on grids, so no sampling is needed.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, softmax

from mse.base.arrays import Array, ratio

from .hierarchy import SHAPE_SD

_DENSITIES, _SIDE, _ZOOMS = 600, 21, 3  # points of the grids
_TINY = 1e-300


class Varying(NamedTuple):
    """The posterior mean and covariance of each gear's efficiency; and ln r, with its standard error."""

    mean: Array
    covariance: Array
    shape: tuple[float, float]


def fit_varying(counts: Array, swept: Array, alpha: float = 1.0) -> Varying:
    """From totals [unit, gear]. The covariance is the units' own plus that which mu and r give them in common."""
    fished = swept > 0
    swept = swept / swept[fished].mean()
    most = ratio(counts + 1, swept).max()
    edges = np.geomspace(0.01 / swept.max(), 30 * most, _DENSITIES + 1)
    met, shapes = swept[..., None] * np.sqrt(edges[1:] * edges[:-1]), counts[..., None] + alpha
    below = [gammainc(shapes + power, met) for power in range(3)]
    logs = np.where(fished[..., None], np.log(np.maximum(below[0], _TINY)) - alpha * np.log(met + _TINY), 0.0)
    likelihood = softmax(logs.sum(axis=1), axis=1)
    share = (fished / fished.sum(axis=0))[..., None]
    first = share * shapes * ratio(below[1], below[0] * met)  # [unit, gear, D]: each unit's part of the mean
    second = share**2 * shapes * (shapes + 1) * ratio(below[2], below[0] * met**2)

    log_r, prior, chances = _hyperparameters(likelihood, edges)
    each = likelihood @ prior + _TINY
    weights = likelihood * ((chances / each) @ prior.T)
    own = np.einsum("ugd,ud->ug", first, weights)
    covariance = np.einsum("ugd,uhd->gh", first * weights[:, None], first) - own.T @ own
    covariance += np.diag(np.einsum("ugd,ud->g", second - first**2, weights))
    common = np.array([((part * likelihood) @ prior / each).sum(axis=0) for part in first.swapaxes(0, 1)])
    covariance += np.cov(common, aweights=chances, ddof=0)
    centre = float(chances @ log_r)
    return Varying(own.sum(axis=0), covariance, (centre, float(chances @ (log_r - centre) ** 2) ** 0.5))


def _hyperparameters(likelihood: Array, edges: Array) -> tuple[Array, Array, Array]:
    """On a grid that closes in on the posterior of mu and r: ln r, the chances [D, point], and each point's own.

    The source's uniform prior for p = r / (r + mu) gives ln mu the density p (1 - p).
    """
    box = np.log([[edges[0], edges[-1]], [0.02, 500.0]])
    for _ in range(_ZOOMS):
        points = np.reshape(np.meshgrid(*np.linspace(box[:, 0], box[:, 1], _SIDE).T), (2, -1))
        mu, r = np.exp(points)
        prior = np.diff(gammainc(r, edges[1:-1, None] * r / mu), axis=0, prepend=0, append=1).clip(0)
        logs = np.log(likelihood @ prior + _TINY).sum(axis=0) + np.log(r * mu / (r + mu) ** 2)
        chances = softmax(logs - (points[1] / SHAPE_SD) ** 2 / 2)
        near, step = points[:, chances > 1e-5 * chances.max()], np.ptp(box, axis=1) / (_SIDE - 1)
        box = np.c_[near.min(axis=1) - step, near.max(axis=1) + step].clip(box[:, :1], box[:, 1:])
    return points[1], prior, chances
