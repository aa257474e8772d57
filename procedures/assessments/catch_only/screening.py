"""Bounds on where a sampler's candidate can end, so that most are rejected without being projected.

While r <= 1, a larger stock stays larger a year later. So depletion and biomass in every year rise with K and r, and
fall with the catches and as n leaves 2. In each cell of a grid over K, r and shape, they therefore lie between those of
two corners. One grid serves all the replicates of a block, and it changes no result.
"""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array, spread

from ..stock_size import StockSize
from .hybrid_curve import advance

_MARGIN = 1e-9  # for rounding
_MOST_CELLS = 32  # along r or the shape; K has four times as many


class Screen(NamedTuple):
    """Where the anchor can lie, for each cell."""

    limits: Array
    """[K, r, shape, (least, most)], flattened."""
    cells: tuple[int, ...]
    """How many lie along K, r and shape."""
    axes: Array
    """[(K, r), (lower edge, cells for each unit)]."""


@np.errstate(all="ignore")
def screen(catch: Array, anchor: StockSize, box: Array, shapes: Array, wanted: int) -> Screen:
    """The grid for catch[year, replicate], of a size that repays itself when each replicate has so many `wanted`.

    box[replicate] is the range of K and then of r: as logs with a table of `shapes`, and for Schaefer's curve without.
    """
    box = box[np.isfinite(box).all(axis=1)]
    cells = min(int((len(box) * wanted / 64) ** (1 / 3)), _MOST_CELLS)
    if cells < 3:
        return Screen(np.array([0.0, np.inf]), (1, 1, 1), np.zeros((2, 2)))
    edges = [
        np.linspace(box[:, at].min(), box[:, at + 1].max() + _MARGIN, count + 1)
        for at, count in ((0, 4 * cells), (2, cells))
    ]
    k, r, log_n = edges[0], edges[1], np.log([2.0, 2.0])
    if shapes.size:
        k, r = np.exp(k), np.exp(r)
        log_n = np.interp(np.linspace(0, 1, cells + 1), np.linspace(0, 1, shapes.size), shapes)

    least, _ = _reached(np.fmax.reduce(catch, axis=1), anchor, k[:-1], np.minimum(r[:-1], 1), log_n)
    nearest = np.clip(np.log(2), log_n[:-1], log_n[1:])
    most, lasts = _reached(np.fmin.reduce(catch, axis=1), anchor, k[1:], r[1:], nearest)
    limits = np.stack([np.minimum(least[..., :-1], least[..., 1:]) * (1 - _MARGIN), most * lasts * (1 + _MARGIN)], -1)
    limits[:, r[1:] > 1, :, 1] = np.inf
    if shapes.size:  # a Schaefer stock is lost if it passes K, and until then it stays above one with r = 1
        limits[:, r[1:] > 1, :, 0] = 0.0
    return Screen(limits.ravel(), most.shape, np.array([[edge[0], (edge.size - 1) / np.ptp(edge)] for edge in edges]))


def _reached(catch: Array, anchor: StockSize, k: Array, r: Array, log_n: Array) -> tuple[Array, Array]:
    """[K, r, shape]: what each stock gives for the anchor, and whether it can yield all of catch[year]."""
    k, r, n = k[:, None, None], r[:, None], np.exp(np.where(np.abs(log_n) > 1e-6, log_n, 1e-6))
    shape = k.size, r.size, n.size
    height = r / 4 * n ** (n / (n - 1)) / (n - 1)
    per_k, r, n, height, x = (spread(values, *shape).reshape(k.size, -1) for values in (1 / k, r, n, height, 1))
    catches = spread(catch[:, None], len(catch), k.size)
    advance(catches[: anchor.position], per_k, r, n, height, x)
    anchored = x.reshape(shape) * (1.0 if anchor.relative else k)
    advance(catches[anchor.position :], per_k, r, n, height, x)
    return anchored, x.reshape(shape) > 0
