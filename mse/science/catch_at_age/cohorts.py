"""How cohorts grow old, however their deaths are found. The last age is a plus group."""

import math

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel


@kernel
def per_recruit(inputs: tuple[Array], numbers: Array) -> None:
    """The numbers [age] in equilibrium under a mortality [age]."""
    (mortality,), last = inputs, numbers.size - 1
    for a in range(numbers.size):
        numbers[a] = numbers[a - 1] * math.exp(-mortality[a - 1]) if a else 1.0
    numbers[last] /= 1.0 - math.exp(-mortality[last])


@kernel
def per_recruit_back(inputs: tuple[Array], numbers: Array, d_numbers: Array, d_inputs: tuple[Array]) -> None:
    (d_mortality,), last, survival, older = d_inputs, numbers.size - 1, math.exp(-inputs[0][-1]), 0.0
    for a in range(last, -1, -1):
        own = d_numbers[a] * numbers[a]
        d_mortality[a] -= own * survival / (1.0 - survival) if a == last else older
        older += own


@inline
def advance(t: int, k: int, a: int, survival: float, escape: float, numbers: Array) -> float:
    """Take numbers[year t, population k, age a] into the next year, and return them. Take the ages in order.

    `escape` is the share of the survivors that a pulse of fishing leaves.
    """
    alive, older = numbers[t, k, a] * survival * escape, min(a + 1, numbers.shape[2] - 1)
    numbers[t + 1, k, older] = alive if older > a else alive + numbers[t + 1, k, older]
    return alive


@inline
def advance_back(
    t: int, k: int, a: int, survival: float, escape: float, numbers: Array, d_alive: float, d_numbers: Array
) -> float:
    """Returns the derivative in `escape`; times `escape`, it is that in the log of `survival`."""
    worth = (d_numbers[t + 1, k, min(a + 1, numbers.shape[2] - 1)] + d_alive) * survival
    d_numbers[t, k, a] += worth * escape
    return worth * numbers[t, k, a]
