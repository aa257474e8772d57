"""Logarithms and powers in single precision, for use inside kernels: twice the lanes of `vecmath`, and half the terms.

They are good to about 2e-7. Numba widens a float32 that meets a plain number, so every constant here has its type.
"""

from typing import Any

import numpy as np
from numba import types

from .compiler import inline
from .vecmath import reinterpret

ONE = np.float32(1)
_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2)
_ROUNDER = np.float32(1.5 * 2**23 + 127)  # adding it leaves the nearest integer, as an exponent, in the low bits
_LEAST, _MOST = 0x4B400000 + 127 - 60, 0x4B400000 + 127 + 60  # the bits of that sum, for 2^-60 and 2^60
# Chebyshev interpolants of log2((1 + s) / (1 - s)) / s in s^2, and of (2^f - 1) / f for |f| <= 1/2.
_ATANH = tuple(np.float32(c) for c in (2.8853904, 0.96158891, 0.5957614))
_POWER = tuple(np.float32(c) for c in (0.69314719, 0.24022651, 0.055503571, 0.0096180826, 0.0013390863, 0.00015453163))

_to_bits = reinterpret(types.float32, types.int32)
_from_bits = reinterpret(types.int32, types.float32)


@inline
def log2(x: Any) -> Any:
    """For normal, finite x > 0."""
    bits = np.int32(_to_bits(x) - _ROOT_HALF)
    m = _from_bits(np.int32((bits & 0x7FFFFF) + _ROOT_HALF))  # the mantissa, in [sqrt(1/2), sqrt(2))
    s = (m - ONE) / (m + ONE)
    z = s * s
    return np.float32(np.int32(bits >> 23)) + s * (_ATANH[0] + z * (_ATANH[1] + z * _ATANH[2]))


@inline
def exp2m1(y: Any) -> Any:
    """2^y - 1 for |y| < 2^22, with no loss of digits near 0. Above y = 60 it stays near 2^60."""
    shifted, c = y + _ROUNDER, _POWER
    f = y - (shifted - _ROUNDER)
    scale = _from_bits(np.int32(min(max(_to_bits(shifted), np.int32(_LEAST)), np.int32(_MOST)) << 23))
    f2 = f * f
    return (scale * f) * ((c[0] + c[1] * f) + f2 * ((c[2] + c[3] * f) + f2 * (c[4] + c[5] * f))) + (scale - ONE)
