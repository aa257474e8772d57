"""The terms of the negative log-likelihood: series of normal errors, and samples of age or length."""

import math

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import log

Inputs = tuple[Array, ...]
# How a sample is weighed: as a multinomial of a stated size, or of a size that is estimated; or by chi-square.
STATED, ESTIMATED, CHI_SQUARE = 0, 1, 2
BY_AGE = -1  # in place of a key: the classes are the ages themselves
_FLOOR = 1e-6  # added to each predicted proportion
_MAX_SAMPLE = 1000.0  # the cap on an estimated size, without which the objective has no lower bound


@inline
def concentrated(squares: float, freedom: float, floor: float) -> tuple[float, float]:
    """A normal term whose sd is estimated above a smooth floor, and its derivative in `squares`.

    Little et al. (2016), equations D12 and D14.
    """
    raw = math.sqrt(squares / freedom + 1e-12)
    root = math.sqrt(0.25 * (raw - floor) ** 2 + (0.1 * floor) ** 2)
    sd = 0.5 * (raw + floor) + root
    d_raw = (1.0 / sd - raw * raw / sd**3) * (0.5 + 0.25 * (raw - floor) / root) + raw / sd**2
    return freedom * (math.log(sd) + 0.5 * (raw / sd) ** 2), 0.5 * d_raw / raw


@kernel
def normal(errors: Array, precision: Array, centred: bool, estimated: bool, slopes: Array) -> float:
    """The term of a series of errors, whose precision is known or is `estimated` below the given one.

    If they are `centred`, as about a free ln q, they first lose their weighted mean, in place. `slopes` gets the
    derivative in them.
    """
    total, weight, squares = 0.0, 1e-300, 0.0
    for i in range(errors.size if centred else 0):
        total += precision[i] * errors[i]
        weight += precision[i]
    for i in range(errors.size):
        errors[i] -= total / weight
        squares += precision[i] * errors[i] ** 2
    term, d_squares = concentrated(squares, errors.size - 1.0 * centred, 1.0) if estimated else (0.5 * squares, 0.5)
    for i in range(errors.size):
        slopes[i] = 2.0 * d_squares * precision[i] * errors[i]
    return term


@kernel
def _each_row(errors: Array, precision: Array, centred: bool, terms: Array, slopes: Array) -> None:
    for row in range(terms.size):
        terms[row] = normal(errors[row], precision[row], centred, False, slopes[row])


def normal_rows(errors: Array, precision: Array, centred: bool) -> tuple[Array, Array]:
    """`normal` for each row, at its stated precision: the terms [row], and their derivatives [row, error]."""
    terms, (own, weights, slopes) = np.empty(len(errors)), np.empty((3, *errors.shape))
    own[:], weights[:] = errors, precision
    _each_row(own, weights, centred, terms, slopes)
    return terms, slopes


@kernel
def predict(views: Array, inputs: Inputs, predicted: Array) -> None:
    """What each sample should hold: predicted[class] = chosen[class] sum of numbers[age] chance[age] key[age, class].

    views[sample] has its rows of those four inputs, and then its number of classes.
    """
    numbers, chance, keys, chosen = inputs
    for i in range(len(views)):
        n, v, key, w, count = views[i, 0], views[i, 1], views[i, 2], views[i, 3], views[i, 4]
        for c in range(count):
            predicted[i, c] = numbers[n, c] * chance[v, c] if key == BY_AGE else 0.0
        if key != BY_AGE:
            for a in range(numbers.shape[1]):
                fish = numbers[n, a] * chance[v, a]
                for c in range(count):
                    predicted[i, c] += fish * keys[key, a, c]
            for c in range(count):
                predicted[i, c] *= chosen[w, c]


@kernel
def predict_back(views: Array, inputs: Inputs, predicted: Array, d_predicted: Array, d_inputs: Inputs) -> None:
    """`d_keys` may be empty, if it is not wanted. A class that is never chosen has no derivative."""
    (numbers, chance, keys, chosen), (d_numbers, d_chance, d_keys, d_chosen) = inputs, d_inputs
    for i in range(len(views)):
        n, v, key, w, count = views[i, 0], views[i, 1], views[i, 2], views[i, 3], views[i, 4]
        for c in range(0 if key == BY_AGE else count):
            d_chosen[w, c] += d_predicted[i, c] * predicted[i, c] / (chosen[w, c] + 1e-300)
            d_predicted[i, c] *= chosen[w, c]
        for a in range(numbers.shape[1]):
            d_fish = d_predicted[i, a] if key == BY_AGE else 0.0
            for c in range(0 if key == BY_AGE else count):
                d_fish += d_predicted[i, c] * keys[key, a, c]
            for c in range(count if 0 <= key < len(d_keys) else 0):
                d_keys[key, a, c] += d_predicted[i, c] * numbers[n, a] * chance[v, a]
            d_numbers[n, a] += d_fish * chance[v, a]
            d_chance[v, a] += d_fish * numbers[n, a]


@kernel
def compare(
    views: Array, observed: Array, sizes: Array, form: int, predicted: Array, terms: Array, slopes: Array
) -> float:
    """The sum of the samples' `terms`. `slopes` gets its derivative in `predicted`, which need not sum to 1.

    A multinomial's term is size x sum p ln(p / predicted). An ESTIMATED size follows Little et al. (2016, D21, D22),
    with the given one as its floor. A STATED size of 0 is passed over.
    """
    summed = 0.0
    for i in range(len(views)):
        count, size, total = views[i, 4], sizes[i], 0.0
        if form == STATED and size == 0.0:
            continue
        for c in range(count):
            total += predicted[i, c]
        scale, term, factor = 1.0 / total, 0.0, 1.0
        if form == CHI_SQUARE:
            for c in range(count):
                p = predicted[i, c] * scale
                gap = (observed[i, c] - p) / (p + 0.001)
                term += 0.5 * size * gap * (observed[i, c] - p)
                slopes[i, c] = -0.5 * size * gap * (2.0 + gap)
        else:
            divergence, half = math.log1p(count * _FLOOR), -0.5
            for c in range(count):  # on their own, the logarithms vectorise
                slopes[i, c] = log(observed[i, c] / (predicted[i, c] * scale + _FLOOR) + 1e-300)
            for c in range(count):
                divergence += observed[i, c] * slopes[i, c]
                half += 0.5 * (observed[i, c] > 0.0)
                slopes[i, c] = -observed[i, c] / (predicted[i, c] * scale + _FLOOR)
            term, factor = size * divergence, size
            if form == ESTIMATED:
                divergence += half / _MAX_SAMPLE
                factor = max(half / divergence, size)
                term = factor * divergence - half * log(factor)
        terms[i], summed, mean = term, summed + term, 0.0
        for c in range(count):
            mean += slopes[i, c] * predicted[i, c] * scale
        for c in range(count):
            slopes[i, c] = factor * scale * (slopes[i, c] - mean)
    return summed
