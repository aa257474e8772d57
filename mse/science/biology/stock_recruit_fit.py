"""Stock-recruit curves fitted by maximum likelihood: ln R is normal about ln curve(S). Pairs are [pair, replicate].

The Beverton-Holt b is at most, and the Ricker 1 / b at most, ten times the largest S; a segmented curve bends within
the range of S. Sums run in order, so that a replicate's fit is the same in any block.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array, ratio

from .search import maximise
from .stock_recruit import CURVES, CurveChoice, by_curve

_REACH = 10.0


class CurveFit(NamedTuple):
    """Each is [replicate]; `curve` is a position in CURVES, and sigma^2 the mean squared log residual."""

    curve: Array
    a: Array
    b: Array
    sigma: Array


def _mean(values: Array) -> Array:
    return values.cumsum(axis=0)[-1] / len(values)


def _centred(values: Array) -> Array:
    return values - _mean(values)


def _log_shape(curve: CurveChoice, b: Array, ssb: Array) -> Array:
    """ln(R / a)."""
    return by_curve(
        curve,
        beverton_holt=lambda: np.log(ssb / (b + ssb)),
        ricker=lambda: np.log(ssb) - b * ssb,
        segmented=lambda: np.log(np.minimum(ssb, b)),
        constant=lambda: np.zeros_like(ssb),
    )


def _breakpoint(ssb: Array, log_recruits: Array) -> Array:
    """The global optimum: between two neighbouring S it has a closed form, so each interval is tried."""
    order = np.argsort(ssb, axis=0, kind="stable")
    x, y = np.log(np.take_along_axis(ssb, order, 0)), _centred(np.take_along_axis(log_recruits, order, 0))
    count, origin = len(x), x[0]
    x, below = x - origin, np.arange(1, count)[:, None]
    slope, slope2 = ((y - x) ** power for power in (1, 2))
    low, low2 = slope.cumsum(axis=0)[:-1], slope2.cumsum(axis=0)[:-1]
    high, high2 = (part[::-1].cumsum(axis=0)[-2::-1] for part in (y, y * y))
    above = count - below
    bend = np.clip(high / above - low / below, x[:-1], x[1:])
    squares = low2 + high2 - 2 * bend * high + above * bend**2 - (low + high - above * bend) ** 2 / count
    return np.exp(origin + np.take_along_axis(bend, squares.argmin(axis=0)[None], 0)[0])


def fit_curve(curve: str, ssb: Array, recruits: Array) -> CurveFit:
    """The best a and b of one curve."""
    log_recruits, reach = np.log(recruits), _REACH * ssb.max(axis=0)

    def misfit(b: Array) -> Array:
        return _mean(_centred(log_recruits - _log_shape(curve, b, ssb)) ** 2)

    def ricker() -> Array:
        spread = _centred(ssb)
        return np.maximum(ratio(-_mean(spread * (log_recruits - np.log(ssb))), _mean(spread**2)), 1 / reach)

    b = by_curve(
        curve,
        beverton_holt=lambda: maximise(lambda b: -misfit(b), reach),
        ricker=ricker,
        segmented=lambda: _breakpoint(ssb, log_recruits),
        constant=lambda: 0 * reach,
    )
    a = np.exp(_mean(log_recruits - _log_shape(curve, b, ssb)))
    return CurveFit(np.full(len(a), float(CURVES.index(curve))), a, b, np.sqrt(misfit(b)))


def best_fit(curves: Sequence[str], ssb: Array, recruits: Array) -> CurveFit:
    """In each replicate, the curve with the lowest AIC; a constant has one parameter fewer than the others."""
    fits = np.array([fit_curve(curve, ssb, recruits) for curve in curves])
    penalty = np.exp([[(curve != "constant") / len(ssb)] for curve in curves])
    return CurveFit(*np.take_along_axis(fits, (fits[:, 3] * penalty).argmin(axis=0)[None, None], 0)[0])


def residual_correlation(fit: CurveFit, ssb: Array, recruits: Array) -> Array:
    """Pearson's correlation between the log residuals of consecutive pairs."""
    residuals = np.log(recruits) - _log_shape(fit.curve, fit.b, ssb)
    before, after = _centred(residuals[:-1]), _centred(residuals[1:])
    return ratio(_mean(before * after), np.sqrt(_mean(before**2) * _mean(after**2)))
