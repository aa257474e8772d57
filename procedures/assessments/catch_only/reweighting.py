"""Kept draws that learn from an index: importance weights, and a resample-move step (Gilks and Berzuini 2001).

With e[t] = ln I[t] - ln x[t] over the m years that have an index value, a flat prior on ln q gives

    ln L = -(sum e^2 - (sum e)^2 / m) / (2 sigma^2)

Arrays are [replicate, ..., draw]. Each replicate has its own random stream and its own number of moves, so that it does
not depend on its block.
"""

from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import subkey, uniform_at
from mse.base.kernels.vecmath import exp, log

from ..stock_size import StockSize
from .rejection_sampling import POINTS, Draws, Limits, grow, peak, shape_table

FLOOR = 0.01
"""The depletion at which a draw is left by a later catch that it cannot yield."""
SHORTFALL = 10.0
"""The log weight that it loses each time. So some draws always remain, and can be moved to where they fit."""
OFF_CENTRE = np.log(100.0)
"""The log weight that a draw loses by lying outside the focus."""
_MOST_SWEEPS = 100

Particles = dict[str, Array]


@kernel
def _project(
    catch: Array, seen: Array, times: Array, firm: int, position: int, ceiling: float, curve: Array, state: Array
) -> None:
    """Carry state[replicate, (x, x at the anchor, shortfalls, sum e, sum e^2), draw] through catch[replicate, year].

    curve[replicate] is 1/K, r, n and height. seen[replicate, year] is ln I, observed times[year] into the year. In the
    first `firm` years, a draw that falls short or passes the ceiling has infinite shortfalls.
    """
    power, before, after = np.empty(state.shape[2]), np.empty(state.shape[2]), np.empty(state.shape[2])
    for j in range(state.shape[0]):
        x, anchored, short, total, squares = state[j, 0], state[j, 1], state[j, 2], state[j, 3], state[j, 4]
        n = curve[j, 2]
        for i in range(x.size):
            after[i] = log(x[i])
        for t in range(catch.shape[1]):
            for i in range(x.size):
                before[i], power[i] = after[i], n[i] * after[i]
            grow(catch[j, t], curve[j, 0], curve[j, 1], curve[j, 3], x, power)
            cost, top = (np.inf, ceiling) if t < firm else (1.0, np.inf)
            for i in range(x.size):
                lost = (x[i] <= 0.0) | (x[i] > top)
                short[i] += cost if lost else 0.0
                x[i] = FLOOR if lost else x[i]
            for i in range(x.size):
                after[i] = log(x[i])
            if t + 1 == position:
                for i in range(x.size):
                    anchored[i] = x[i]
            value, late = seen[j, t], times[t]
            if np.isfinite(value):
                for i in range(x.size):
                    error = value - before[i] - late * (after[i] - before[i])
                    total[i] += error
                    squares[i] += error * error


@kernel
def _resample(keys: Array, weights: Array, chosen: Array) -> None:
    """Systematic resampling: the draw that takes each place."""
    size = weights.shape[1]
    for j in range(keys.size):
        offset, source, reached = uniform_at(keys[j], 0), 0, weights[j, 0]
        for i in range(size):
            while reached < (i + offset) / size and source < size - 1:
                source += 1
                reached += weights[j, source]
            chosen[j, i] = source


@kernel
def _propose(keys: Array, sweep: int, pool: Array, place: Array, luck: Array) -> None:
    """Add to each place[replicate, coordinate, draw] a multiple of the gap between two of `pool` (ter Braak 2006).

    The multiple is log-uniform from 0.1 to 1, so that some steps suit a fit far narrower than the pool. `luck` gets the
    log of a uniform.
    """
    size = place.shape[2]
    for j in range(keys.size):
        key = subkey(keys[j], sweep + 1)
        for i in range(size):
            a, b = int(uniform_at(key, 4 * i) * size), int(uniform_at(key, 4 * i + 1) * size)
            scale, luck[j, i] = exp(-2.3 * uniform_at(key, 4 * i + 2)), log(uniform_at(key, 4 * i + 3))
            for c in range(place.shape[1]):
                place[j, c, i] += scale * (pool[j, c, a] - pool[j, c, b])


@kernel
def _take(chosen: Array, rows: Array, values: Array) -> None:
    """values[rows[j], :, i] = values[rows[j], :, chosen[j, i]]."""
    before = np.empty(values.shape[2], dtype=values.dtype)
    for j in range(rows.size):
        for c in range(values.shape[1]):
            row = values[rows[j], c]
            for i in range(row.size):
                before[i] = row[i]
            for i in range(row.size):
                row[i] = before[chosen[j, i]]


@kernel
def _keep(accepted: Array, rows: Array, new: Array, values: Array) -> None:
    """values[rows[j], :, i] = new[j, :, i], where accepted[j, i]."""
    for j in range(rows.size):
        for c in range(values.shape[1]):
            row, offered, wanted = values[rows[j], c], new[j, c], accepted[j]
            for i in range(row.size):
                old, other = row[i], offered[i]
                row[i] = other if wanted[i] else old


@dataclass(frozen=True)
class Evidence:
    """The data of one decision."""

    catch: Array
    """[replicate, year]."""
    index: Array
    """ln I, [replicate, year]; NaN where there is no value to use."""
    times: Array
    """[year]: how far into each year it was observed."""

    def part(self, rows: Array | slice = slice(None), first: int = 0) -> tuple[Array, Array, Array]:
        """Fresh copies for some replicates, from one year on."""
        return self.catch[rows, first:].copy(), self.index[rows, first:].copy(), self.times[first:].copy()


class Weighted:
    """Draws, each a place (ln K, ln r, share of the range of B_MSY / K), with weights that sum to 1."""

    def __init__(
        self, kept: Draws, size: int, limits: Limits, anchor: StockSize, evidence: Evidence, sigma: float
    ) -> None:
        count, self.size = len(kept.k), size
        self._limits, self._anchor, self._evidence, self._sigma = limits, anchor, evidence, sigma
        self._firm = len(evidence.times)
        self._peaks = low, high = limits.peak or (0.5, 0.5)
        edges = [spread(edge, count) for edge in (*limits.k, *limits.r)]
        self._box = np.stack([*np.log(edges), np.zeros(count), np.ones(count)], axis=1).reshape(count, 3, 2, 1)
        k, r, n = kept.k[:, :size], kept.r[:, :size], kept.n[:, :size]
        share = np.clip((peak(n) - low) / (high - low), 0, 1) if high > low else 0.5 + 0 * n
        place = np.stack([np.log(k), np.log(r), share], axis=1)
        # Where too few were kept, repeat them to fill the places; the repeats have no weight.
        repeated = np.arange(size) % np.maximum(kept.count, 1)[:, None, None]
        self._targets: list[float] = []
        self._own = self._simulate(np.take_along_axis(place, repeated, axis=2), np.arange(count))
        self._drawn_with = np.where(np.isnan(k), np.inf, 0.0)  # the log weight that is already in their density
        self.tried, self.weights, self.refreshes = kept.tried, np.full(k.shape, 1 / size), np.zeros(count, dtype=int)

    def _simulate(self, place: Array, rows: Array) -> Particles:
        """Everything about the draws at `place`, which belong to the replicates `rows`."""
        limits, anchor, box = self._limits, self._anchor, self._box[rows]
        k, r = np.exp(place[:, 0]), np.exp(place[:, 1])
        log_n, x_msy = (_read(table, place[:, 2]) for table in shape_table(*self._peaks))
        log_n = np.where(np.abs(log_n) > 1e-6, log_n, 1e-6)
        n = np.exp(log_n)
        curve = np.stack([1 / k, r, n, 0.25 * r * np.exp(log_n * n / (n - 1)) / (n - 1)], axis=1)
        state = np.zeros((len(rows), 5, self.size))
        state[:, :2] = 1.0
        _project(*self._evidence.part(rows), self._firm, anchor.position, np.inf if limits.peak else 1.0, curve, state)
        miss = np.abs(state[:, 1] * (1.0 if anchor.relative else k) / anchor.value[rows, None] - 1)
        inside = ((place >= box[:, :, 0]) & (place <= box[:, :, 1])).all(axis=1)
        prior = np.where(inside & (miss < limits.tolerance) & (state[:, 1] < 1), 0.0, -np.inf)
        prior -= OFF_CENTRE * ~limits.focused(k, r, rows)
        draws = Draws(k, r, n, curve[:, 3], state[:, 0], 0, rows, x_msy)
        found: Particles = {"place": place, "curve": curve, "state": state}
        each = {"prior": prior, "x_msy": x_msy, **draws.parameters()} | {repr(d): draws.rates(d) for d in self._targets}
        return found | {name: np.ascontiguousarray(values)[:, None] for name, values in each.items()}

    def _score(self, own: Particles, rows: Array | slice = slice(None)) -> Array:
        """The log weight of each draw against the sampler's own prior."""
        _, _, short, total, squares = own["state"].swapaxes(0, 1)
        count = np.maximum(np.isfinite(self._evidence.index[rows]).sum(axis=1, keepdims=True), 1)
        return own["prior"][:, 0] - SHORTFALL * short - (squares - total * total / count) * (0.5 / self._sigma**2)

    def update(self, evidence: Evidence, keys: Array) -> None:
        """Take the new catches, weigh the draws, and refresh those of any replicate in which few carry the weight."""
        before, self._evidence = self._evidence, evidence
        known = len(before.times)
        if np.array_equal(before.index, evidence.index[:, :known], equal_nan=True):
            _project(*evidence.part(first=known), 0, -1, np.inf, self._own["curve"], self._own["state"])
        else:  # the index was revised, or its window has moved on
            self._own = self._simulate(self._own["place"], np.arange(len(keys)))
        score = self._score(self._own)
        weights = score - self._drawn_with
        weights -= weights.max(axis=1, keepdims=True)
        np.exp(weights, out=weights)
        weights /= weights.sum(axis=1, keepdims=True)
        self.weights = weights
        lack = min(3 * self.size**0.5, self.size / 2) * self.mean(weights)  # what is wanted, over the effective number
        if (rows := np.flatnonzero(lack > 1)).size:
            self._refresh(rows, score, keys, self.size * (0.2 + 0.5 * lack[rows]))

    def _refresh(self, rows: Array, score: Array, keys: Array, wanted: Array) -> None:
        """Resample, then part the copies by Metropolis steps, until each replicate has made `wanted` moves."""
        own, chosen = self._own, np.empty((rows.size, self.size), dtype=np.int64)
        pool = own["place"][rows]
        _resample(keys[rows], self.weights[rows], chosen)
        for values in (*own.values(), score[:, None]):
            _take(chosen, rows, values)
        moving = np.arange(rows.size)
        for sweep in range(_MOST_SWEEPS):
            at, luck = rows[moving], np.empty((moving.size, self.size))
            place = own["place"][at]
            # The draws from before resampling part even exact copies; the present ones have the fit's own shape.
            _propose(keys[at], sweep, place.copy() if sweep % 3 else pool[moving], place, luck)
            new = self._simulate(place, at)
            offered = self._score(new, at)
            if self._limits.peak is None:  # priors that are uniform in K and r, not in their logs
                luck -= (place - own["place"][at])[:, :2].sum(axis=1)
            for c in np.flatnonzero(self._limits.sigmas):  # lognormal priors
                middle = self._box[at, c].mean(axis=1)
                rise = (place[:, c] - middle) ** 2 - (own["place"][at, c] - middle) ** 2
                luck += rise / (2 * self._limits.sigmas[c] ** 2)
            accepted = luck < offered - score[at]
            for name, values in own.items():
                _keep(accepted, at, new[name], values)
            _keep(accepted, at, offered[:, None], score[:, None])
            wanted[moving] -= accepted.sum(axis=1)
            if not (moving := moving[wanted[moving] > 0]).size:
                break
        self._drawn_with[rows], self.weights[rows] = score[rows], 1 / self.size
        self.refreshes[rows] += 1

    def mean(self, values: Array) -> Array:
        """[replicate]."""
        return np.einsum("jd,jd->j", self.weights, values)

    def draws(self) -> Draws:
        """The draws as they stand, without their weights."""
        own = self._own
        r, n, height = (np.ascontiguousarray(own["curve"][:, at]) for at in (1, 2, 3))
        return Draws(own["k"][:, 0], r, n, height, own["state"][:, 0], 0, self.tried, own["x_msy"][:, 0])

    def estimates(self, gap: Array) -> dict[str, Array]:
        """The weighted means, after the further catches gap[year, replicate]."""
        own, state = self._own, self._own["state"]
        if len(gap):
            state, catch = state.copy(), gap.T.copy()
            _project(catch, catch * np.nan, np.zeros(len(gap)), 0, -1, np.inf, own["curve"], state)
        points = {name: self.mean(own[name][:, 0]) for name in POINTS}
        return {"biomass": self.mean(state[:, 0] * own["k"][:, 0]), "depletion": self.mean(state[:, 0]), **points}

    def harvest_rate_at(self, depletion: float) -> Array:
        """The weighted mean of P(d K) / (d K)."""
        if (depletion := float(depletion)) not in self._targets:
            self._targets.append(depletion)
            self._own[repr(depletion)] = self.draws().rates(depletion)[:, None]
        return self.mean(self._own[repr(depletion)][:, 0])

    def summary(self, values: Array) -> Array:
        """The mean, and the 2.5 and 97.5 percentiles, of the first replicate."""
        order = np.argsort(values[0])
        at = np.searchsorted(np.cumsum(self.weights[0, order]), (0.025, 0.975))
        return np.array([self.mean(values)[0], *values[0, order[at]]])


def _read(table: Array, share: Array) -> Array:
    """Interpolate in a table that is evenly spaced from 0 to 1."""
    place = np.fmin(np.fmax(share, 0.0), 1 - 1e-12) * (len(table) - 1)
    node = place.astype(np.int64)
    return table[node] + (place - node) * np.diff(table)[node]
