"""Kept draws that learn from an index: importance weights, and a resample-move step (Gilks and Berzuini 2001).

With e[t] = ln I[t] - ln x[t] over the years that have an index value, a flat prior on ln q gives

    ln L = -sum of (e - mean e)^2 / (2 sigma^2)

Each replicate has its own random stream and its own number of moves, so that it does not depend on its block.
"""

from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array, spread

from ..stock_size import StockSize
from . import particles
from .draws import POINTS, Draws, Limits
from .hybrid_curve import join_at, shape_table
from .particles import ANCHORED, BEND, HEIGHT, LOG_K, LOG_R, PENALTY, PER_K, SHARE, SQUARES, R, X

OFF_CENTRE = float(np.log(100))
"""The log weight that a draw loses by lying outside the focus."""
_MOST_SWEEPS = 100
_LEAST = -36.0  # log weight, below the greatest: far less, and products would be too small for fast arithmetic
_PLACE = slice(SHARE + 1)
_SIZES = ("k", "msy", "biomass_msy", "biomass")  # which are held in a replicate's own unit


@dataclass(frozen=True)
class Evidence:
    """The data of one decision."""

    catch: Array
    """[replicate, year]."""
    index: Array
    """[replicate, year]; NaN, or not above 0, where there is no value to use."""
    times: Array
    """[year]: how far into each year it was observed."""

    def log_index(self, first: int = 0) -> Array:
        """ln I from one year on; NaN where there is no value to use."""
        index = self.index[:, first:]
        return np.log(np.where((index > 0) & (index < np.inf), index, np.nan))


class Weighted:
    """Draws as `particles` holds them, with weights that sum to 1."""

    def __init__(
        self, kept: Draws, size: int, limits: Limits, anchor: StockSize, evidence: Evidence, sigma: float
    ) -> None:
        count, self.size, self.tried = len(kept.k), size, kept.tried
        self._limits, self._anchor, self._sigma, self._firm = limits, anchor, sigma, len(evidence.times)
        self._peaks, self._everyone = limits.peak or (0.5, 0.5), np.arange(count)
        self._unit = unit = spread(limits.k[1], count)[:, None]
        edges = [spread(edge, count)[:, None] for edge in (*limits.k, *limits.r)]
        box = [np.log([edges[0] / unit, edges[1] / unit]), np.log(edges[2:]), [0 * unit, 0 * unit + 1]]
        self._box = np.array(box, dtype=np.float32)  # [coordinate, (low, high), replicate, 1]
        share = spread(kept.share if self._peaks[1] > self._peaks[0] else 0.5, *kept.k.shape)
        place = np.stack([np.log(kept.k[:, :size] / unit), np.log(kept.r[:, :size]), share[:, :size]])
        missing = np.isnan(place[LOG_K])
        if missing.any():  # where too few were kept, repeat them to fill the places; the repeats have no weight
            place = np.take_along_axis(place, np.arange(size) % np.maximum(kept.count, 1)[None, :, None], axis=2)
        self._draws = np.empty((particles.QUANTITIES, count, size), dtype=np.float32)
        self._draws[_PLACE] = place
        self._drawn_with = np.where(missing, np.inf, 0).astype(np.float32)  # the log weight already in their density
        self.weights, self.refreshes = np.full((count, size), 1 / size, dtype=np.float32), np.zeros(count, dtype=int)
        self._read(evidence, 0)
        self._simulate(self._draws, self._everyone)
        self._targets: list[float] = []
        self._points = self._described(self._everyone)

    def _read(self, evidence: Evidence, first: int) -> None:
        """Take the data from one year on, in the kernels' terms. The index is put on the scale of its first value."""
        catch, seen = evidence.catch[:, first:] / self._unit, evidence.log_index(first)
        level = seen[self._everyone, np.isfinite(seen).argmax(axis=1), None] if seen.size else np.nan
        if first:
            self._level: Array = np.where(np.isnan(self._level), level, self._level)
            parts = [self._catch, catch], [self._seen, seen - self._level]
        else:
            self._level = spread(level, len(seen), 1)
            parts = [catch], [seen - level]
        self._catch: Array = np.ascontiguousarray(np.concatenate(parts[0], axis=1, dtype=np.float32))
        self._seen: Array = np.ascontiguousarray(np.concatenate(parts[1], axis=1, dtype=np.float32))
        self._index, self._times = evidence.index, evidence.times.astype(np.float32)

    def _simulate(self, draws: Array, rows: Array) -> None:
        """Fill in everything about draws that have only a place, and belong to the replicates `rows`."""
        limits, anchor, box, unit = self._limits, self._anchor, self._box[:, :, rows], self._unit[rows]
        particles.start(shape_table(*self._peaks)[0], draws)
        data = self._catch[rows], self._seen[rows], self._times
        particles.project(*data, 0, self._firm, anchor.position, np.inf if limits.peak else 1.0, draws)
        wanted = (anchor.value[rows, None] / (1.0 if anchor.relative else unit)).astype(np.float32)
        miss = np.abs(draws[ANCHORED] / (wanted if anchor.relative else wanted * draws[PER_K]) - 1)
        inside = ((draws[_PLACE] >= box[:, 0]) & (draws[_PLACE] <= box[:, 1])).all(axis=0)
        draws[PENALTY] -= np.log(inside & (miss < limits.tolerance) & (draws[ANCHORED] <= 1), dtype=np.float32)
        if limits.centre is not None:
            draws[PENALTY] += OFF_CENTRE * ~limits.focused(unit / draws[PER_K], draws[R], rows)

    def _score(self, draws: Array, rows: Array | slice = slice(None)) -> Array:
        """The log weight of each draw against the sampler's own prior."""
        return draws[SQUARES, rows] * (-0.5 / self._sigma**2) - draws[PENALTY, rows]

    def _described(self, rows: Array) -> dict[str | float, Array]:
        """What `estimates` and `harvest_rate_at` average, and only a move can change."""
        draws = self.draws(rows, in_units=False)
        found: dict[str | float, Array] = {depletion: draws.rates(depletion) for depletion in self._targets}
        return {name: values.astype(np.float32) for name, values in (*found.items(), *draws.parameters().items())}

    def update(self, evidence: Evidence, keys: Array) -> None:
        """Take the new catches, weigh the draws, and refresh those of any replicate in which few carry the weight."""
        known = len(self._times)
        if np.array_equal(self._index.view(np.int64), evidence.index[:, :known].view(np.int64)):  # so NaN equals NaN
            self._read(evidence, known)
            particles.project(self._catch, self._seen, self._times, known, 0, -1, np.inf, self._draws)
        else:  # the index was revised, or its window has moved on
            self._read(evidence, 0)
            self._simulate(self._draws, self._everyone)
        weights = self._score(self._draws) - self._drawn_with
        weights -= weights.max(axis=1, keepdims=True)
        np.exp(np.maximum(weights, _LEAST), out=weights)
        weights /= weights.sum(axis=1, keepdims=True)
        self.weights = weights
        lack = min(3 * self.size**0.5, self.size / 2) * self.mean(weights)  # what is wanted, over the effective number
        if (rows := np.flatnonzero(lack > 1)).size:
            self._refresh(rows, keys, self.size * (0.2 + 0.5 * lack[rows]))

    def _refresh(self, rows: Array, keys: Array, wanted: Array) -> None:
        """Resample, then part the copies by Metropolis steps, until each replicate has made `wanted` moves."""
        own, moving = self._draws, np.arange(rows.size)
        pool = own[_PLACE].take(rows, axis=1)
        particles.resample(keys, self.weights, rows, own)
        for sweep in range(_MOST_SWEEPS):
            at, new = rows[moving], np.empty((particles.QUANTITIES, moving.size, self.size), dtype=np.float32)
            new[_PLACE] = place = own[_PLACE].take(at, axis=1)
            # The draws from before resampling part even exact copies; the present ones have the fit's own shape.
            luck = np.empty_like(place[LOG_K])
            particles.propose(keys[at], sweep, place if sweep % 3 else pool.take(moving, axis=1), new, luck)
            self._simulate(new, at)
            if self._limits.peak is None:  # priors that are uniform in K and r, not in their logs
                luck -= (new[LOG_K] - place[LOG_K]) + (new[LOG_R] - place[LOG_R])
            for c in np.flatnonzero(self._limits.sigmas):  # lognormal priors
                middle = self._box[c].mean(axis=0)[at]
                luck += ((new[c] - middle) ** 2 - (place[c] - middle) ** 2) / (2 * self._limits.sigmas[c] ** 2)
            accepted = luck < self._score(new) - self._score(own, at)
            particles.keep(accepted, at, new, own)
            wanted[moving] -= np.count_nonzero(accepted, axis=1)
            if not (moving := moving[wanted[moving] > 0]).size:
                break
        self._drawn_with[rows], self.weights[rows] = self._score(own, rows), 1 / self.size
        self.refreshes[rows] += 1
        for name, values in self._described(rows).items():
            self._points[name][rows] = values

    def mean(self, values: Array) -> Array:
        """[replicate]."""
        precision = None if self.size <= 1000 else np.float64  # a long sum would lose digits
        return np.einsum("jd,jd->j", self.weights, values, dtype=precision).astype(np.float64)

    def draws(self, rows: Array | slice = slice(None), in_units: bool = True) -> Draws:
        """The draws as they stand, without their weights. K is in the units of the catch, or else in our own."""
        per_k, r, bend, height, x, share = (
            self._draws[c, rows].astype(float) for c in (PER_K, R, BEND, HEIGHT, X, SHARE)
        )
        k = (self._unit[rows] if in_units else 1.0) / per_k
        return Draws(k, r, 1 + bend, height, x, 0, self.tried[rows], join_at(self._peaks, share))

    def estimates(self, gap: Array) -> dict[str, Array]:
        """The weighted means, after the further catches gap[year, replicate]."""
        draws, points = self._draws, self._points
        if len(gap):
            draws, catch = draws.copy(), np.ascontiguousarray(gap.T / self._unit, dtype=np.float32)
            particles.project(catch, catch * np.nan, np.zeros(len(gap), dtype=np.float32), 0, 0, -1, np.inf, draws)
        each = {"biomass": draws[X] * points["k"], "depletion": draws[X]} | {name: points[name] for name in POINTS}
        return {name: self.mean(values) * (self._unit[:, 0] if name in _SIZES else 1) for name, values in each.items()}

    def harvest_rate_at(self, depletion: float) -> Array:
        """The weighted mean of P(d K) / (d K)."""
        if (depletion := float(depletion)) not in self._targets:
            self._targets.append(depletion)
            self._points[depletion] = self.draws().rates(depletion).astype(np.float32)
        return self.mean(self._points[depletion])

    def summary(self, values: Array) -> Array:
        """The mean, and the 2.5 and 97.5 percentiles, of the first replicate."""
        order = np.argsort(values[0])
        at = np.searchsorted(np.cumsum(self.weights[0, order], dtype=np.float64), (0.025, 0.975))
        return np.array([self.mean(values)[0], *values[0, order[at]]])
