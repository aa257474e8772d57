"""Symmetric band matrices. `band[j, d]` is the entry (j + d, j), and column j is zero beyond `reach[j]`.

j + reach[j] never falls, so the Cholesky factor has the same outline.
"""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel


@kernel
def factorise(band: Array, reach: Array) -> bool:
    """Replace the matrix by its Cholesky factor; False if it is not positive definite."""
    for j in range(len(band)):
        if not 0 < band[j, 0] < np.inf:
            return False
        scale, size = 1 / np.sqrt(band[j, 0]), reach[j] + 1
        for a in range(size):
            band[j, a] *= scale
        for a in range(1, size):
            entry, row = band[j, a], np.uint64(j + a)  # unsigned, so that no index is tested for wrapping round
            for b in range(size - a):
                band[row, b] -= entry * band[j, np.uint64(a + b)]
    return True


@kernel
def solve(factor: Array, reach: Array, x: Array) -> None:
    """Replace x by the matrix's inverse times x."""
    for j in range(len(x)):
        x[j] = value = x[j] / factor[j, 0]
        for a in range(1, reach[j] + 1):
            x[np.uint64(j + a)] -= factor[j, a] * value
    for j in range(len(x) - 1, -1, -1):
        value = x[j]
        for a in range(1, reach[j] + 1):
            value -= factor[j, a] * x[np.uint64(j + a)]
        x[j] = value / factor[j, 0]


@kernel
def invert(factor: Array, reach: Array, out: Array) -> None:
    """Fill `out` with the entries of the inverse that lie within the band (Takahashi, Fagan and Chin 1973)."""
    for j in range(len(factor) - 1, -1, -1):
        scale, size = 1 / factor[j, 0], reach[j] + 1
        for a in range(size):
            out[j, a] = 0.0
        for a in range(1, size):
            entry, row = factor[j, a], np.uint64(j + a)
            total = out[row, 0] * entry
            for b in range(1, size - a):
                total += out[row, b] * factor[j, np.uint64(a + b)]
                out[j, np.uint64(a + b)] += out[row, b] * entry
            out[j, a] += total
        diagonal = scale
        for a in range(1, size):
            out[j, a] *= -scale
            diagonal -= factor[j, a] * out[j, a]
        out[j, 0] = diagonal * scale
