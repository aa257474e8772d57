"""The array type, and the small array helpers that every layer uses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def spread(values: ArrayLike, *shape: int) -> Array:
    """A fresh, contiguous float64 array of `shape`, with `values` broadcast over it."""
    out = np.empty(shape)
    out[...] = values
    return out


def side_by_side(parts: Sequence[Array], counts: Sequence[int]) -> Array:
    """Arrays [..., 1 or count] joined along their last axis. It keeps a length of 1 if they are all the same."""
    if (widths := [part.shape[-1] for part in parts]) == counts:
        return np.concatenate(parts, axis=-1)
    if max(widths) == 1 and len({part.tobytes() for part in parts}) == 1:
        return parts[0]
    whole = (part if part.shape[-1] > 1 else part.repeat(count, -1) for part, count in zip(parts, counts, strict=True))
    return np.concatenate(list(whole), axis=-1)


def aligned(values: ArrayLike, *shape: int) -> Array:
    """As `spread`, but starting on a cache line, from which kernels sweep it a fifth faster."""
    size = math.prod(shape)
    room = np.empty(size + 7)
    start = -room.ctypes.data % 64 // 8
    out = room[start : start + size].reshape(shape)
    out[...] = values
    return out


def read_only(values: Array) -> Array:
    """A view that cannot be written through."""
    view = values.view()
    view.setflags(write=False)
    return view


def some(flags: Array) -> bool:
    """`flags.any()`, at a fraction of its fixed cost: for tests that are made every year."""
    return bool(np.count_nonzero(flags))


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Array:
    """top / bottom, and `otherwise` where bottom is zero."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    if not some(zero := bottom == 0):
        return np.asarray(np.divide(top, bottom, order="C"), dtype=np.float64)
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=~zero)


def seen_mean(series: Array) -> Array:
    """The mean over the years of [replicate, year] that have a value; NaN where none has."""
    seen = ~np.isnan(series)
    return ratio(np.where(seen, series, 0.0).sum(axis=1), seen.sum(axis=1), np.nan)


def last_nonzero(series: Array) -> Array:
    """From [year, part, replicate]: each replicate's parts in the last year that has any; zeros if none has."""
    year = len(series) - 1 - series[::-1].any(axis=1).argmax(axis=0)
    return np.take_along_axis(series, year[None, None], axis=0)[0]
