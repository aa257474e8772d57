"""exp, log and cos for use inside kernels.

A call to the C library stops LLVM from vectorising a loop. These are branch-free polynomials, accurate to a few
units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from mse.base.arrays import Array

from .compiler import inline

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_SHORT = (  # the series of (e^r - 1) / r, economised by Chebyshev polynomials for |r| <= 0.347
    *(1.0000000000000013, 0.5000000000000006, 0.16666666666615135, 0.04166666666657221),
    *(0.008333333367566005, 0.001388888893281418, 0.00019841190253243055),
    *(2.4801503934853585e-05, 2.7632827824995155e-06, 2.7626528467198016e-07),
)
_ATANH = tuple(2 / (2 * k + 1) for k in range(11))
_SINE = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))


def reinterpret(source: Any, target: Any) -> Any:
    """A function that reads the bits of one Numba type as another."""

    def typer(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


to_bits = reinterpret(types.float64, types.uint64)
from_bits = reinterpret(types.uint64, types.float64)


@inline
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """The first 11 terms, by Estrin's scheme, whose products do not wait for one another."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + x2 * (c[2] + c[3] * x)
    middle = (c[4] + c[5] * x) + x2 * (c[6] + c[7] * x)
    return low + x4 * (middle + x4 * ((c[8] + c[9] * x) + x2 * c[10]))


@inline
def exp(x: float) -> float:
    """e^x; 0 below -708, and held at e^709 above that. NaN stays NaN."""
    y = -708.0 if x < -708.0 else (709.0 if x > 709.0 else x)
    shifted = y * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (y - k * _LN2_HIGH) - k * _LN2_LOW
    series = 1.0 + r * (1.0 + r * (0.5 + r * _polynomial(_EXP[3:], r)))
    scaled = series * from_bits((to_bits(shifted) + np.uint64(1023)) << np.uint64(52))
    return 0.0 if x < -708.0 else scaled


@inline
def decay(z: float) -> float:
    """e^-z for z >= 0, held at e^-700 beyond that: a little less exact than `exp`, for half the instructions."""
    y, c = 700.0 if z > 700.0 else z, _SHORT
    shifted = (_ROUNDER + 1023.0) - y * (1 / math.log(2))
    r = ((_ROUNDER + 1023.0) - shifted) * math.log(2) - y
    r2 = r * r
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * c[8])))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * c[9])))
    return (1.0 + r * (even + r * odd)) * from_bits(to_bits(shifted) << np.uint64(52))


@inline
def log(x: float) -> float:
    """ln x for normal, finite x > 0; -inf at 0 and NaN below."""
    bits = to_bits(x) + np.uint64(0x3FF0000000000000 - 0x3FE6A09E667F3BCD)  # mantissa into [sqrt(1/2), sqrt(2))
    k = from_bits((bits >> np.uint64(52)) | np.uint64(0x4330000000000000)) - (2.0**52 + 1023.0)
    m = from_bits((bits & np.uint64(0x000FFFFFFFFFFFFF)) + np.uint64(0x3FE6A09E667F3BCD))
    s = (m - 1.0) / (m + 1.0)
    result = k * _LN2_HIGH + (s * _polynomial(_ATANH, s * s) + k * _LN2_LOW)
    return result if x > 0.0 else (-np.inf if x == 0.0 else np.nan)


@inline
def cos_turns(u: float) -> float:
    """cos(2 pi u) for u in [0, 1]."""
    t = abs(u - 0.5) - 0.25
    return t * _polynomial(_SINE, t * t)


def at(values: Array, row: int, replicate: int) -> float:
    """values[row] for a schedule that all replicates share, values[row, replicate] for one that varies.

    The choice is made at compile time, so one kernel serves both and the shared case stays in registers.
    """
    return values[row] if values.ndim == 1 else values[row, replicate]


def _compile_at(values: Any, row: Any, replicate: Any) -> Any:
    def shared(values: Any, row: Any, replicate: Any) -> Any:
        return values[row]

    def varying(values: Any, row: Any, replicate: Any) -> Any:
        return values[row, replicate]

    return shared if values.ndim == 1 else varying


overload(at, jit_options={"forceinline": True})(_compile_at)


def lane(row: Any, replicate: Any) -> float:
    """`at`, for a row taken before the loop: what depends only on a shared value is then worked out once."""
    return row[replicate] if np.ndim(row) else row


def _compile_lane(row: Any, replicate: Any) -> Any:
    def shared(row: Any, replicate: Any) -> Any:
        return row

    def varying(row: Any, replicate: Any) -> Any:
        return row[replicate]

    return varying if isinstance(row, types.Array) else shared


overload(lane, jit_options={"forceinline": True})(_compile_lane)
