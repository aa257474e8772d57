"""Distances, and the exchange of larvae between reefs."""

import math

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel

EARTH_RADIUS = 6371.0  # km


def on_sphere(latitude: Array, longitude: Array) -> Array:
    """Unit vectors [3, place] from degrees."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def distances(origins: Array, places: Array) -> Array:
    """Great-circle km, [origin, place], between unit vectors."""
    chord = np.sqrt(((origins[:, :, None] - places[:, None, :]) ** 2).sum(axis=0))
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1.0))


@kernel
def _fill(places: Array, first: Array, offsets: Array, scale: float, cutoff: float, weights: Array) -> None:
    for j in range(first.size):
        for i in range(offsets[j + 1] - offsets[j]):
            r, squared = first[j] + i, 0.0
            for axis in range(3):
                squared += (places[axis, r] - places[axis, j]) ** 2
            km = 2.0 * EARTH_RADIUS * math.asin(min(0.5 * math.sqrt(squared), 1.0))
            weights[offsets[j] + i] = math.exp(-km / scale) if km <= cutoff else 0.0


@kernel
def _spread(first: Array, offsets: Array, weights: Array, source: Array, out: Array) -> None:
    for j in range(first.size):
        row, amount = weights[offsets[j] : offsets[j + 1]], source[j]
        target = out[first[j] : first[j] + row.size]
        for i in range(row.size):
            target[i] += amount * row[i]


class Dispersal:
    """K[r, j] = exp(-d(r, j) / scale) within the cutoff, and 0 beyond it.

    Reefs are ranked by their distance from one end of the system. By the triangle inequality K is then a band, whose
    rows need no column numbers and vectorise. Its weights are held in float32, since reading them is the whole cost.
    """

    def __init__(self, places: Array, scale: float, cutoff: float) -> None:
        end = distances(places[:, :1], places)[0].argmax()
        along = distances(places[:, end : end + 1], places)[0]
        self._order = np.argsort(along, kind="stable")
        along, reach = along[self._order], cutoff + 1e-6
        self._first = np.searchsorted(along, along - reach)
        self._offsets = np.concatenate([[0], np.cumsum(np.searchsorted(along, along + reach, "right") - self._first)])
        self._weights = np.empty(self._offsets[-1], dtype=np.float32)
        _fill(np.ascontiguousarray(places[:, self._order]), self._first, self._offsets, scale, cutoff, self._weights)

    def __call__(self, spawners: Array) -> Array:
        """sum_j K[r, j] spawners[j], [reef]."""
        ranked, out = np.zeros(len(spawners)), np.empty(len(spawners))
        _spread(self._first, self._offsets, self._weights, spawners[self._order], ranked)
        out[self._order] = ranked
        return out
