"""The terms of a catch-at-age likelihood, with their derivatives: what `daf` and the integrated age fit share."""

import math

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import log

# How a sample is weighed: as a multinomial of a stated size, or of a size that is estimated; or by chi-square.
STATED, ESTIMATED, CHI_SQUARE = 0, 1, 2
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


@inline
def compare(observed: Array, i: int, count: int, form: int, size: float, predicted: Array, out: Array) -> float:
    """The term of sample i, from its first `count` proportions. `size` is a floor where it is ESTIMATED.

    A multinomial's term is size x sum p ln(p / predicted); an estimated size follows Little et al. (2016, D21, D22).
    `predicted` need not sum to 1, and `out` gets the derivative in it.
    """
    total = 0.0
    for c in range(count):
        total += predicted[c]
    scale, term, factor = 1.0 / total, 0.0, 1.0
    if form == CHI_SQUARE:
        for c in range(count):
            p = predicted[c] * scale
            gap = (observed[i, c] - p) / (p + 0.001)
            term += 0.5 * size * gap * (observed[i, c] - p)
            out[c] = -0.5 * size * gap * (2.0 + gap)
    else:
        divergence, half = math.log1p(count * _FLOOR), -0.5
        for c in range(count):
            out[c] = -observed[i, c] / (predicted[c] * scale + _FLOOR)
            if observed[i, c] > 0.0:
                divergence += observed[i, c] * log(-out[c])
                half += 0.5
        term, factor = size * divergence, size
        if form == ESTIMATED:
            divergence += half / _MAX_SAMPLE
            factor = max(half / divergence, size)
            term = factor * divergence - half * log(factor)
    mean = 0.0
    for c in range(count):
        mean += out[c] * predicted[c] * scale
    for c in range(count):
        out[c] = factor * scale * (out[c] - mean)
    return term


@kernel
def multinomial(observed: Array, sizes: Array, predicted: Array, terms: Array, slopes: Array) -> None:
    """Fill each sample's term, and its derivative in `predicted`. Arrays are [sample, class] or [sample]."""
    count = observed.shape[1]
    own, slope = np.empty(count), np.empty(count)
    for i in range(len(sizes)):
        if sizes[i] > 0.0:
            for c in range(count):
                own[c] = predicted[i, c]
            terms[i] = compare(observed, i, count, STATED, sizes[i], own, slope)
            for c in range(count):
                slopes[i, c] = slope[c]
