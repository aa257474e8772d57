"""How cohorts are born and grow old, however their deaths are found. The last age is a plus group."""

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import log
from mse.science.biology.recruitment import beverton_holt, ricker


@kernel
def per_recruit(inputs: tuple[Array], numbers: Array) -> None:
    """The numbers [age] in equilibrium under a survival [age]."""
    (survival,), last = inputs, numbers.size - 1
    for a in range(numbers.size):
        numbers[a] = numbers[a - 1] * survival[a - 1] if a else 1.0
    numbers[last] /= 1.0 - survival[last]


@kernel
def per_recruit_back(inputs: tuple[Array], numbers: Array, d_numbers: Array, d_inputs: tuple[Array]) -> None:
    (survival,), (d_survival,), last = inputs, d_inputs, numbers.size - 1
    older = d_numbers[last] / (1.0 - survival[last])
    d_survival[last] += older * numbers[last]
    for a in range(last - 1, -1, -1):
        d_survival[a] += older * numbers[a]
        older = d_numbers[a] + older * survival[a]


@inline
def advance(t: int, k: int, a: int, survival: float, numbers: Array) -> float:
    """Take numbers[year t, population k, age a] into the next year, and return the survivors. Take ages in order."""
    alive, older = numbers[t, k, a] * survival, min(a + 1, numbers.shape[2] - 1)
    numbers[t + 1, k, older] = alive if older > a else alive + numbers[t + 1, k, older]
    return alive


@inline
def advance_back(t: int, k: int, a: int, survival: float, numbers: Array, d_alive: float, d_numbers: Array) -> float:
    """Returns the derivative in `survival`."""
    d_alive += d_numbers[t + 1, k, min(a + 1, numbers.shape[2] - 1)]
    d_numbers[t, k, a] += d_alive * survival
    return d_alive * numbers[t, k, a]


@inline
def recruitment(is_ricker: bool, h: float, depletion: float) -> tuple[float, float, float]:
    """R / R0 on the operating model's curve, and the derivatives of its logarithm in steepness and in depletion."""
    if is_ricker:
        return ricker(h, depletion), 1.25 * (1.0 - depletion) / h, 1.0 / depletion - 1.25 * log(5.0 * h)
    scale = 1.0 / (h * depletion * (1.0 - h + (5.0 * h - 1.0) * depletion))
    return beverton_holt(h, depletion), scale * depletion * (1.0 - depletion), scale * h * (1.0 - h)
