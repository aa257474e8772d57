"""Quantiles by Hazen's rule: each value is placed at the middle of its weight, and a line joins its neighbours."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mse.base.arrays import Array

_FEW = 20_000  # values that are simply merged
_RUN = 32  # sorted values for which one stands in a first, rough search


def _placed(values: Array, weights: Array) -> tuple[Array, Array, float]:
    """The weight up to the middle of each value, the values in order, and the total weight."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return cumulative - weights[order] / 2, values[order], cumulative[-1]


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Of values in any order. The weights need not sum to 1."""
    places, ordered, total = _placed(values, weights)
    return np.interp(levels, places / total, ordered)


@lru_cache(maxsize=64)
def _between(count: int, levels: tuple[float, ...]) -> tuple[Array, Array]:
    """For each level, the two ranks that it lies between, and how far it is from the first to the second."""
    places = np.clip(np.array(levels) * count - 0.5, 0, count - 1)
    ranks = np.array([np.floor(places), np.ceil(places)]).astype(int)
    return ranks, (places - ranks[0])[:, None]


def even_quantiles(ordered: Array, levels: Sequence[float]) -> Array:
    """[level, row], of each sorted, finite row of values that all weigh the same."""
    ranks, part = _between(ordered.shape[1], tuple(levels))
    low, high = ordered.T[ranks].astype(np.float64)
    with np.errstate(invalid="ignore"):
        return np.asarray(low + (high - low) * part)


def mixture_quantiles(rows: Sequence[Array], weights: Array, levels: Array) -> Array:
    """Of sorted rows together, where each value of a row has that row's weight.

    Merging whole rows would take ten times as long as sorting them. Only the first values of their runs are merged,
    which places each run to within one run of every row; then only the runs near a level are.
    """
    sizes = np.array([len(row) for row in rows])
    if sizes.sum() <= _FEW:
        each = np.repeat(weights, sizes)
        return weighted_quantiles(np.concatenate(rows), each / each.sum(), levels)
    if len(rows) == 1 and np.isfinite(rows[0][[0, -1]]).all():
        return even_quantiles(rows[0][None], levels.tolist())[:, 0]
    lengths = np.concatenate([np.minimum(size - np.arange(0, size, _RUN), _RUN) for size in sizes])
    order = np.argsort(np.concatenate([row[::_RUN] for row in rows]), kind="stable")
    owners = np.repeat(np.arange(len(rows)), -(-sizes // _RUN))[order]
    masses = lengths[order] * weights[owners]
    before, doubt = masses.cumsum() - masses, _RUN * weights.sum()
    found = []
    for target in levels * (sizes @ weights):
        first = max(int(before.searchsorted(target - weights.max())) - 1, 0)
        last = int(before.searchsorted(target + doubt))
        starts = np.maximum(np.bincount(owners[:first], minlength=len(rows)) - 1, 0) * _RUN
        stops = np.minimum(np.bincount(owners[: last + 1], minlength=len(rows)) * _RUN, sizes)
        near = np.concatenate([row[start:stop] for row, start, stop in zip(rows, starts, stops, strict=True)])
        places, ordered, _ = _placed(near, np.repeat(weights, stops - starts))
        found.append(np.interp(target, places + starts @ weights, ordered))
    return np.array(found)
