"""Gear efficiency and density from catches C and affected areas a, where C has mean Q[gear] D[year, cell] a.

The estimating equations are Poisson's, and the errors are not, so that catches may be weights and may be patchy.
"""

import numpy as np

from mse.base.arrays import Array, ratio


def linked(catch: Array, swept: Array, known: Array) -> Array:
    """Which gears have a finite ratio to the `known` ones. Totals are [unit, gear], where a unit is a cell in a year.

    There must be a chain of gears, each with a catch in a unit that the next one fished, in both directions.
    """
    beats = (catch > 0).T.astype(float) @ (swept > 0) > 0
    onward, back = known.copy(), known.copy()
    for _ in known:
        onward, back = onward | beats[onward].any(axis=0), back | beats[:, back].any(axis=1)
    return onward & back


def efficiencies(catch: Array, swept: Array, given: Array) -> tuple[Array, Array]:
    """log Q for each gear, and its covariance, from totals [unit, gear]. `given` is log Q, and NaN where it is free.

    Given a unit's total, its catch is shared between the gears as Q a, whatever the density. That likelihood is
    concave, and is maximised by Newton's method. The covariance is the sandwich of the units' scores, each enlarged
    by its leverage; it is NaN with too few units.
    """
    free, logs = np.isnan(given), np.nan_to_num(given, nan=float(np.nanmean(given)))
    shared = ((swept > 0).sum(axis=1) > 1) & (swept[:, free] > 0).any(axis=1) & (catch > 0).any(axis=1)
    catch, swept, covariance = catch[shared], swept[shared], np.zeros((len(given), len(given)))
    if not free.any():
        return logs, covariance
    total = catch.sum(axis=1, keepdims=True)

    def shares_at(values: Array) -> Array:
        return swept * np.exp(values) / (swept @ np.exp(values))[:, None]

    def likelihood(values: Array) -> float:
        return float(catch[catch > 0] @ np.log(shares_at(values)[catch > 0]))

    for _ in range(200):
        shares = shares_at(logs)[:, free]
        scores = catch[:, free] - total * shares
        inverse = np.linalg.inv(np.diag((total * shares).sum(axis=0)) - (total * shares).T @ shares)
        step = np.zeros(len(logs))
        step[free] = inverse @ scores.sum(axis=0)
        step /= max(1.0, np.abs(step).max())
        while np.abs(step).max() > 1e-6 and likelihood(logs + step) < likelihood(logs):
            step /= 2
        logs = logs + step
        if np.abs(step).max() < 1e-10:
            break
    leverage = total[:, 0] * (shares @ inverse.diagonal() - ((shares @ inverse) * shares).sum(axis=1)) / free.sum()
    scores = scores / np.sqrt(np.maximum(1 - leverage, 1e-3))[:, None]
    covariance[np.ix_(free, free)] = inverse @ scores.T @ scores @ inverse if len(total) > free.sum() + 1 else np.nan
    return logs, covariance


def densities(catch: Array, fished: Array) -> Array:
    """[year, cell] from catches and sums of Q a. Where a cell was not fished, a cell effect times a year effect."""
    density = ratio(catch, fished)
    if (fished > 0).all():
        return density
    year, by_year, by_cell = np.ones(len(catch)), catch.sum(axis=1), catch.sum(axis=0)
    for _ in range(500):
        cell = ratio(by_cell, year @ fished)
        year, before = ratio(by_year, fished @ cell), year
        if np.abs(year - before).max() < 1e-8 * year.max():
            break
    return np.where(fished > 0, density, np.outer(year, cell))
