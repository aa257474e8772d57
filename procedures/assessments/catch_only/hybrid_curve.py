"""The hybrid production curve of Zhou et al. (2013, section 5.6).

With x = B/K, it is the lesser of Schaefer's curve, r K x (1 - x), and Fletcher's (1978) with the same peak,
g (r K / 4) (x - x^n), where g = n^(n/(n-1)) / (n - 1). The two are one at n = 2. A curve's `height` is g r / 4.
Arrays are [replicate, draw], so that the loops vectorise across draws.
"""

from functools import cache

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import decay, exp, log

_NODES = 2048  # intervals in the table of shapes


@inline
def lesser(logistic: float, fletcher: float) -> float:
    """The hybrid of the two. Above K, the curve that held just below it continues."""
    return fletcher if abs(fletcher) < abs(logistic) else logistic


@inline
def shape_at(shapes: Array, share: float) -> float:
    """ln n from `shape_table`, at a share of the way along it that is below 1."""
    place = share * (shapes.size - 1)
    node = np.uint32(place)
    return float(shapes[node] + (place - node) * (shapes[node + np.uint32(1)] - shapes[node]))


@inline
def exponent_and_height(log_n: float, r: float) -> tuple[float, float]:
    """n and g r / 4."""
    log_n = log_n if abs(log_n) > 1e-6 else 1e-6  # the curve has a limit, but no value, at n = 1
    n = exp(log_n)
    return n, 0.25 * r * exp(log_n * n / (n - 1.0)) / (n - 1.0)


@kernel
def step(catch: float, per_k: Array, r: Array, n: Array, height: Array, x: Array, power: Array) -> None:
    """One year for each draw; a stock no larger than its catch is lost. Short loops keep the processor busier."""
    for i in range(x.size):
        power[i] = n[i] * log(x[i])
    for i in range(x.size):
        power[i] = decay(-700.0 if power[i] > 700.0 else -power[i])
    for i in range(x.size):
        taken = catch * per_k[i]
        after = x[i] + lesser(r[i] * x[i] * (1.0 - x[i]), height[i] * (x[i] - power[i])) - taken
        x[i] = after if (x[i] > taken) & (after > 0.0) else 0.0


@kernel
def advance(catch: Array, per_k: Array, r: Array, n: Array, height: Array, x: Array) -> None:
    """Carry x through catch[year, replicate]."""
    power = np.empty(x.shape[1])
    for j in range(x.shape[0]):
        for t in range(catch.shape[0]):
            step(catch[t, j], per_k[j], r[j], n[j], height[j], x[j], power)


def peak(n: Array) -> Array:
    """B_MSY / K of Fletcher's curve."""
    return n ** (-1 / (n - 1))


def join(n: Array) -> Array:
    """B_MSY / K of the hybrid: where its two curves cross, which is between their peaks."""
    own, other = peak(n), np.full(np.shape(n), 0.5)
    for _ in range(50):
        x = (own + other) / 2
        higher = n ** (n / (n - 1)) / (n - 1) * (x - x**n) > 4 * x * (1 - x)
        own, other = np.where(higher, x, own), np.where(higher, other, x)
    return own


@cache
def shape_table(low: float, high: float) -> tuple[Array, Array]:
    """ln n at evenly spaced values of Fletcher's B_MSY / K, and the hybrid's join at each."""
    wanted = np.linspace(low, high, _NODES + 1)
    below, above = np.full(wanted.size, -6.0), np.full(wanted.size, 7.0)
    for _ in range(50):
        middle = (below + above) / 2
        small = np.exp(-middle / np.expm1(middle)) < wanted
        below, above = np.where(small, middle, below), np.where(small, above, middle)
    return below, join(np.exp(np.where(np.abs(below) > 1e-6, below, 1e-6)))


def join_at(peak_range: tuple[float, float], share: Array) -> Array:
    """B_MSY / K of the hybrid, where Fletcher's lies at a share of its range."""
    joins = shape_table(*peak_range)[1]
    place = np.fmin(np.fmax(share, 0.0), 1 - 1e-12) * _NODES
    node = place.astype(np.int64)
    return joins[node] + (place - node) * np.diff(joins)[node]
