"""Standardising logbook catch rates inside the loop (Little et al. 2016, Appendix C).

Minimises sum (sqrt(E) a_year a_month a_cell a_vessel - sqrt(C))^2 over records of catch C and effort E. With the other
factors held, a level's best value is sum(sqrt(E C) w) / sum(E w^2), where w is their product. So one pass over the
records gives a small (year, month) table on which those two factors can be settled, and another does the same for
(vessel, cell). That needs far fewer passes than taking the four factors in turn, and has the same minimum.
"""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.kernels.compiler import kernel

_TOLERANCE, _SWEEPS, _INNER = 1e-4, 200, 8


@kernel
def _settle(top: Array, bottom: Array, rows: Array, columns: Array) -> float:
    """Fit two factors in turn to a table of sum(sqrt(E C) w) and sum(E w^2). Returns the first round's change."""
    first, above, below = 0.0, np.empty(columns.size), np.empty(columns.size)
    for round_ in range(_INNER):
        change = 0.0
        for j in range(columns.size):
            above[j], below[j] = 0.0, 0.0
        for i in range(rows.size):
            up, down = 0.0, 0.0
            for j in range(columns.size):
                up += top[i, j] * columns[j]
                down += bottom[i, j] * columns[j] * columns[j]
            if up > 0.0:
                change = max(change, abs(up / down / rows[i] - 1.0))
                rows[i] = level = up / down
                for j in range(columns.size):
                    above[j] += top[i, j] * level
                    below[j] += bottom[i, j] * level * level
        for j in range(columns.size):
            if above[j] > 0.0:
                change = max(change, abs(above[j] / below[j] / columns[j] - 1.0))
                columns[j] = above[j] / below[j]
        first = change if round_ == 0 else first
        if change < _TOLERANCE:
            break
    return first


@kernel
def _by_time(ends: Array, pair: Array, amounts: Array, factor: Array, top: Array, bottom: Array) -> None:
    for t in range(top.size):
        up, down = 0.0, 0.0
        for i in range(np.uint64(ends[t]), np.uint64(ends[t + 1])):
            w = factor[pair[i]]
            up += amounts[i, 0] * w
            down += amounts[i, 1] * w * w
        top[t], bottom[t] = up, down


@kernel
def _by_pair(ends: Array, pair: Array, amounts: Array, factor: Array, top: Array, bottom: Array) -> None:
    for t in range(factor.size):
        w = factor[t]
        for i in range(np.uint64(ends[t]), np.uint64(ends[t + 1])):
            top[pair[i]] += amounts[i, 0] * w
            bottom[pair[i]] += amounts[i, 1] * w * w


class Logbook:
    """One replicate's records by month, vessel and cell, and the factors last fitted to them."""

    def __init__(self, vessels: int, cells: int) -> None:
        self.year, self.month, self.vessel, self.cell = np.ones(0), np.ones(12), np.ones(vessels), np.ones(cells)
        self._ends, self._efforts = [0], [0.0]
        self._pair, self._amounts = np.empty(0, dtype=np.uint32), np.empty((0, 2))
        self._index = np.empty(0)

    def add(self, pair: Array, amounts: Array) -> None:
        """Append a month: pair is vessel x cells + cell, and amounts[record] is sqrt(E C) and E."""
        start, end = self._ends[-1], self._ends[-1] + len(pair)
        if end > len(self._pair):
            grown = np.empty(2 * end, dtype=np.uint32), np.empty((2 * end, 2))
            grown[0][:start], grown[1][:start] = self._pair[:start], self._amounts[:start]
            self._pair, self._amounts = grown
        self._pair[start:end], self._amounts[start:end] = pair, amounts
        self._ends.append(end)
        self._efforts.append(self._efforts[-1] + amounts[:, 1].sum())

    def index(self, years: int) -> Array:
        """a_year^2 x the effort-weighted mean of (a_month a_cell a_vessel)^2, from the first `years` of records.

        That is in catch per unit effort; NaN for a year without effort. It starts from the last fit.
        """
        if years == len(self._index):
            return self._index
        ends = np.array(self._ends[: 12 * years + 1])
        self.year = np.concatenate([self.year, np.ones(years)])[:years]
        top, bottom = np.empty((2, years, 12))
        for _ in range(_SWEEPS):
            pairs = np.outer(self.vessel, self.cell)
            _by_time(ends, self._pair, self._amounts, pairs.ravel(), top.ravel(), bottom.ravel())
            change = _settle(top, bottom, self.year, self.month)
            scale = ratio((bottom * self.month**2).sum(), self._efforts[12 * years])
            self._index = np.where(bottom.any(axis=1), self.year**2 * scale * top.any(axis=1), np.nan)
            above, below = np.zeros((2, *pairs.shape))
            times = np.outer(self.year * top.any(axis=1), self.month).ravel()
            _by_pair(ends, self._pair, self._amounts, times, above.ravel(), below.ravel())
            if max(change, _settle(above, below, self.vessel, self.cell)) < _TOLERANCE:
                break
        return self._index
