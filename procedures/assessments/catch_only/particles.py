"""The kernels that project, copy and move weighted draws.

Draws are one array, [quantity, replicate, draw], in single precision: its error is far below that of sampling, and it
is three times as fast. Catches and K are in a unit of each replicate's own, so that the user's unit has no effect.
"""

import math

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.single import ONE, exp2m1, log2
from mse.base.kernels.streams import subkey, uniform_at
from mse.base.kernels.vecmath import exp, log

from .hybrid_curve import exponent_and_height, lesser, shape_at

LOG_K, LOG_R, SHARE = range(3)
"""A draw's place. The third is where Fletcher's B_MSY / K lies in its range."""
PER_K, R, BEND, HEIGHT = range(3, 7)
"""Its curve: 1/K, r, n - 1 and g r / 4."""
X, ANCHORED, PENALTY, MEAN, SQUARES = range(7, 12)
"""Its state: B/K now and at the anchor, the log weight that it has lost apart from any index, and the mean of the
index's errors with their sum of squares about it."""
QUANTITIES = 12

FLOOR = np.float32(0.01)
"""The depletion at which a draw is left by a later catch that it cannot yield."""
SHORTFALL = np.float32(10)
"""The log weight that it loses each time. So some draws always remain, and can be moved to where they fit."""
_ZERO, _INFINITY, _LN2 = np.float32(0), np.float32(np.inf), np.float32(math.log(2))
_LANES = 256  # draws projected together; their state stays in the first-level cache


@kernel
def start(shapes: Array, draws: Array) -> None:
    """Give each draw the curve of its place, and an unfished state."""
    log_n = np.empty(draws.shape[2])
    for j in range(draws.shape[1]):
        for i in range(log_n.size):
            share = draws[SHARE, j, i]
            log_n[i] = shape_at(shapes, min(share, 1 - 1e-12) if share > 0.0 else 0.0)
        log_k, log_r, per_k, r = draws[LOG_K, j], draws[LOG_R, j], draws[PER_K, j], draws[R, j]
        bend, height = draws[BEND, j], draws[HEIGHT, j]
        for i in range(log_n.size):
            per_k[i], r[i] = exp(-np.float64(log_k[i])), exp(np.float64(log_r[i]))
        for i in range(log_n.size):
            n, height[i] = exponent_and_height(log_n[i], r[i])
            bend[i] = n - 1.0
        for c in range(X, QUANTITIES):
            for i in range(log_n.size):
                draws[c, j, i] = c <= ANCHORED


@kernel
def project(
    catch: Array, seen: Array, times: Array, first: int, firm: int, position: int, ceiling: float, draws: Array
) -> None:
    """Carry the draws through catch[replicate, year], from the year `first` on.

    seen[replicate, year] is ln I, observed times[year] into the year; Welford's (1962) recurrence sums its errors. In
    the first `firm` years, a draw that falls short or passes the ceiling has an infinite penalty.
    """
    work = np.empty((QUANTITIES + 2, _LANES), np.float32)
    per_k, r, bend, height, x, anchored = work[PER_K], work[R], work[BEND], work[HEIGHT], work[X], work[ANCHORED]
    penalty, mean, squares, log_x, power = work[PENALTY], work[MEAN], work[SQUARES], work[-2], work[-1]
    for j in range(draws.shape[1]):
        earlier = 0
        for t in range(first):
            earlier += seen[j, t] == seen[j, t]
        for begin in range(0, draws.shape[2], _LANES):
            size = min(_LANES, draws.shape[2] - begin)
            lanes, count = (size + 7) // 8 * 8, earlier  # whole vectors, filled up with ones
            for c in range(PER_K, QUANTITIES):
                for i in range(8):
                    work[c, np.uint64(lanes - 8 + i)] = ONE
                for i in range(size):
                    work[c, i] = draws[c, j, np.uint64(begin + i)]
            for i in range(lanes):
                log_x[i] = log2(x[i])
            for t in range(first, catch.shape[1]):
                for i in range(lanes):
                    power[i] = exp2m1(bend[i] * log_x[i])
                cost, top = (_INFINITY, np.float32(ceiling)) if t < firm else (SHORTFALL, _INFINITY)
                landed = catch[j, t]
                for i in range(lanes):
                    taken = landed * per_k[i]
                    after = x[i] + x[i] * lesser(r[i] - r[i] * x[i], -height[i] * power[i]) - taken
                    yields = (x[i] > taken) & (after > _ZERO) & (after <= top)
                    penalty[i] += _ZERO if yields else cost
                    x[i] = after if yields else FLOOR
                for i in range(lanes if t + 1 == position else 0):
                    anchored[i] = x[i]
                value, late, gain, rest = seen[j, t], times[t] * _LN2, _ZERO, _ZERO
                if value == value:
                    count += 1
                    gain, rest = np.float32(1 / count), np.float32(1 - 1 / count)
                else:
                    value = _ZERO
                early = _LN2 - late
                for i in range(lanes):
                    now = log2(x[i])
                    gap = value - early * log_x[i] - late * now - mean[i]
                    mean[i] += gain * gap
                    squares[i] += rest * gap * gap
                    log_x[i] = now
            for c in range(X, QUANTITIES):
                for i in range(size):
                    draws[c, j, np.uint64(begin + i)] = work[c, i]


@kernel
def resample(keys: Array, weights: Array, rows: Array, draws: Array) -> None:
    """Systematic resampling of the replicates `rows`."""
    size = weights.shape[1]
    chosen, before = np.empty(size, np.uint32), np.empty(size, np.float32)
    for j in rows:
        total = 0.0
        for i in range(size):
            total += weights[j, i]
        offset, source, reached = uniform_at(keys[j], 0), 0, np.float64(weights[j, 0])
        for i in range(size):
            while reached < (i + offset) * (total / size) and source < size - 1:
                source += 1
                reached += weights[j, source]
            chosen[i] = source
        for c in range(draws.shape[0]):
            row = draws[c, j]
            for i in range(size):
                before[i] = row[i]
            for i in range(size):
                row[i] = before[chosen[i]]


@kernel
def propose(keys: Array, sweep: int, pool: Array, new: Array, luck: Array) -> None:
    """Add to each place in `new` a multiple of the gap between two places of `pool` (ter Braak 2006).

    The multiple is log-uniform from 0.1 to 1, so that some steps suit a fit far narrower than the pool. `luck` gets the
    log of a uniform.
    """
    size = new.shape[2]
    a, b, scale = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.float32)
    for j in range(keys.size):
        key, logs = subkey(keys[j], sweep + 1), luck[j]
        for i in range(size):
            a[i], b[i] = np.int32(uniform_at(key, 4 * i) * size), np.int32(uniform_at(key, 4 * i + 1) * size)
        for i in range(size):
            scale[i], logs[i] = exp(-2.3 * uniform_at(key, 4 * i + 2)), log(uniform_at(key, 4 * i + 3))
        for c in range(pool.shape[0]):
            place, others = new[c, j], pool[c, j]
            for i in range(size):
                place[i] += scale[i] * (others[a[i]] - others[b[i]])


@kernel
def keep(accepted: Array, rows: Array, new: Array, draws: Array) -> None:
    """draws[:, rows[j], i] = new[:, j, i], where accepted[j, i]."""
    for c in range(draws.shape[0]):
        for j in range(rows.size):
            row, offered, wanted = draws[c, rows[j]], new[c, j], accepted[j]
            for i in range(row.size):
                old, other = row[i], offered[i]
                row[i] = other if wanted[i] else old
