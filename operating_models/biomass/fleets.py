"""One year of a mixed fishery (Pascoe et al. 2018): each fleet chooses its effort, and fish above quota are discarded.

Fleet m catches q[i, m] E[m] B[i] of stock i. Its share of each quota is the share of the catch that it would take if
every fleet fished at the efforts `held`, so its quota of stock i runs out at the effort held[m] x reach[i], where
reach[i] = TAC[i] / (B[i] sum_m q[i, m] held[m]). Arrays are [stock or fleet, replicate], worked through in tiles of
replicates that stay in the cache.
"""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel

TILE = 128
FLEET_TERMS = ("share", "cost", "other_value", "other_decline")
"""The rows of `terms`: revenue share, cost of effort, and other species' value = other_value E - other_decline E^2."""


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for r in range(count):
        target[r] = source[r]


@kernel
def quota_reach(q: Array, biomass: Array, tac: Array, held: Array, reach: Array) -> None:
    """Fill `reach`; it is infinite where the TAC is NaN or there are no fish."""
    for i in range(q.shape[0]):
        row, stock, quota = reach[i], biomass[i], tac[i]
        for r in range(row.size):
            row[r] = 0.0
        for m in range(q.shape[1]):
            rate, effort = q[i, m], held[m]
            for r in range(row.size):
                row[r] += rate * effort[r]
        for r in range(row.size):
            value = quota[r] / (row[r] * stock[r])
            row[r] = value if value < np.inf else np.inf


@kernel
def choose_effort(
    q: Array,
    price: Array,
    terms: Array,
    on_landed: bool,
    biomass: Array,
    reach: Array,
    held: Array,
    royalty: Array,
    lowest: Array,
    effort: Array,
) -> None:
    """Replace `effort`, the upper bound, by the effort from `lowest` up to it that maximises each fleet's profit.

    Profit is concave and piecewise quadratic, with a kink wherever a quota runs out. Each pass takes the piece that
    holds the middle of the bracket, and either finds the peak on it or discards it with half of the bracket. So the
    answer is exact, after at most one pass for each kink and usually about the logarithm of their number.
    """
    stocks, count = biomass.shape
    size, kinks = np.zeros((stocks, TILE)), np.zeros((stocks, TILE))
    low, high, own, kept = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE), np.zeros(TILE)
    middle, below, above, lost, gross = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE), np.zeros(TILE), np.zeros(TILE)
    for start in range(0, count, TILE):
        n = min(TILE, count - start)
        for i in range(stocks):
            _copy(biomass[i, start:], size[i], n)
            _copy(reach[i, start:], kinks[i], n)
        for r in range(n):
            kept[r] = 1.0 - royalty[start + r]
        for m in range(q.shape[1]):
            share, cost, other, decline = terms[0, m], terms[1, m], terms[2, m], 2.0 * terms[3, m]
            unpaid = share if on_landed else 0.0
            _copy(lowest[m, start:], low, n)
            _copy(effort[m, start:], high, n)
            _copy(held[m, start:], own, n)
            gross[:] = other
            for i in range(stocks):
                rate = price[i] * q[i, m]
                for r in range(n):
                    gross[r] += rate * size[i, r]
            for _ in range(stocks + 2):
                for r in range(n):
                    middle[r], below[r], above[r], lost[r] = 0.5 * (low[r] + high[r]), low[r], high[r], 0.0
                for i in range(stocks):
                    rate = price[i] * q[i, m]
                    if rate > 0.0:
                        for r in range(n):
                            kink, left, right = own[r] * kinks[i, r], below[r], above[r]
                            past = kink <= middle[r]
                            lost[r] += rate * (size[i, r] if past else 0.0)
                            below[r] = max(left, kink if past else 0.0)
                            above[r] = min(right, np.inf if past else kink)
                searching = 0
                for r in range(n):
                    net = max(kept[r] - share, 0.0)
                    slope = net * gross[r] - max(kept[r] - unpaid, 0.0) * lost[r] - cost  # extended to zero effort
                    bend, left, right = net * decline, below[r], above[r]
                    rises, falls = slope > bend * right, slope <= bend * left
                    peak = right if rises else (left if falls else min(max(slope / bend, left), right))
                    a, b = low[r], high[r]
                    a, b = (a if falls else peak), (b if rises else peak)
                    low[r], high[r] = a, b
                    searching += a < b
                if searching == 0:
                    break
            _copy(low, effort[m, start:], n)


@kernel
def settle(
    q: Array,
    price: Array,
    top: float,
    biomass: Array,
    tac: Array,
    reach: Array,
    held: Array,
    effort: Array,
    by_stock: Array,
    by_fleet: Array,
) -> None:
    """Fish at `effort`, taking at most the share `top` of a stock.

    Fills by_stock[6, stock, replicate] with the share of the stock removed, landings, discards, uncaught quota, the
    share of removals taken by fleets whose quota ran out, and the share of the stock landed; and
    by_fleet[2, fleet, replicate] with the value of each fleet's removals and of its landings.
    """
    (stocks, count), fleets = biomass.shape, q.shape[1]
    fished, own = np.zeros((fleets, TILE)), np.zeros((fleets, TILE))
    caught, landed = np.zeros((fleets, TILE)), np.zeros((fleets, TILE))
    total, scale, kinks, worth = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE), np.zeros(TILE)
    choked, within = np.zeros(TILE), np.zeros(TILE)
    for start in range(0, count, TILE):  # each loop writes to few arrays, so that it vectorises
        n = min(TILE, count - start)
        for m in range(fleets):
            _copy(effort[m, start:], fished[m], n)
            _copy(held[m, start:], own[m], n)
        caught[:], landed[:] = 0.0, 0.0
        for i in range(stocks):
            size, quota, limit = biomass[i, start:], tac[i, start:], reach[i, start:]
            total[:], choked[:], within[:] = 0.0, 0.0, 0.0
            for m in range(fleets):
                rate = q[i, m]
                for r in range(n):
                    total[r] += rate * fished[m, r]
            for r in range(n):
                scale[r] = top / total[r] if total[r] > top else 1.0
            for r in range(n):
                kinks[r], worth[r] = limit[r] / scale[r], price[i] * size[r] * scale[r]
            for m in range(fleets):
                rate = q[i, m]
                for r in range(n):
                    used, allowed = fished[m, r], own[m, r] * kinks[r]
                    within[r] += rate * min(used, allowed)
                    choked[r] += rate * (used if used >= allowed * (1.0 - 1e-9) else 0.0)
                for r in range(n):
                    landed[m, r] += rate * worth[r] * min(fished[m, r], own[m, r] * kinks[r])
                for r in range(n):
                    caught[m, r] += rate * worth[r] * fished[m, r]
            removed, catch, discards = by_stock[0, i, start:], by_stock[1, i, start:], by_stock[2, i, start:]
            uncaught, choke, taken = by_stock[3, i, start:], by_stock[4, i, start:], by_stock[5, i, start:]
            for r in range(n):
                removed[r] = scale[r] * total[r] if size[r] > 0.0 else 0.0
            for r in range(n):
                taken[r] = scale[r] * within[r] if size[r] > 0.0 else 0.0
            for r in range(n):
                catch[r], discards[r] = size[r] * taken[r], size[r] * max(removed[r] - taken[r], 0.0)
            for r in range(n):
                uncaught[r] = quota[r] - catch[r] if quota[r] > catch[r] else 0.0
            for r in range(n):
                choke[r] = min(choked[r] / total[r], 1.0) if choked[r] > 0.0 else 0.0
        for m in range(fleets):
            _copy(caught[m], by_fleet[0, m, start:], n)
            _copy(landed[m], by_fleet[1, m, start:], n)
