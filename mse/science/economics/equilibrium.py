"""Maximum economic yield (MEY) of one stock, for any surplus-production curve, hyperstability and discount rate.

With x = B/K, growth r K g(x) and catch q E B^alpha, equilibrium profit is p r K g(x) (1 - theta x^-alpha), where
theta = c / (p q K^alpha) is cost over revenue in the unfished stock (Pascoe and Hillary 2016).
"""

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array
from mse.science.biology.production import SCHAEFER, harvest_rate_at

_HALVINGS = 54


def mey_depletion(theta: ArrayLike, alpha: ArrayLike = 1.0, p: ArrayLike = SCHAEFER, delta: ArrayLike = 0.0) -> Array:
    """B/K at MEY. `p` is the curve's shape and `delta` the discount rate over r; the arguments broadcast.

    It is the root of (g'(x) - delta) (x^alpha - theta) + alpha theta g(x) / x above the open-access depletion
    theta^(1/alpha), which is unique. With theta >= 1 no fishing pays, and the answer is 1. It is 0 where nothing
    makes the last fish dear and the stock grows more slowly than money.
    """
    theta, alpha, p, delta = np.broadcast_arrays(*(np.asarray(value, float) for value in (theta, alpha, p, delta)))
    cost = np.minimum(theta, 1.0)
    with np.errstate(divide="ignore", over="ignore"):
        low, high = cost ** (1 / alpha), np.ones(cost.shape)
    for _ in range(_HALVINGS):
        x = (low + high) / 2
        per_head = harvest_rate_at(x, 1.0, p)
        slope = per_head - np.where(p > 0, p, 1.0) * x**p
        rising = (slope - delta) * (x**alpha - cost) + alpha * cost * per_head > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
    return low
