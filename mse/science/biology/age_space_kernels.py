"""Kernels of the age step in areas and steps, on the conventions of `age_kernels`."""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import decay, lane, log

from .age_kernels import mean_survival

TILE = 256
_UNREACHABLE = 1e9  # stands for the rate that a catch would need where there is nothing to land


@kernel
def share_pulses(rate: Array, per_rate: Array) -> None:
    """In place: `per_rate` [cell, fleet, replicate] turns from shares of F = -ln(1 - H) into harvest rates over H."""
    cells, fleets, count = per_rate.shape
    stretch, scale = np.zeros(count), np.zeros(count)
    for f in range(fleets):
        for r in range(count):
            stretch[r] += rate[f, r]
    for r in range(count):
        h = stretch[r]
        stretch[r] = -log(1.0 - h) / h if h > 1e-4 else 1.0 + h * (0.5 + h * (1 / 3))
    for cell in range(cells):
        for f in range(fleets):
            for r in range(count):
                scale[r] = (scale[r] if f else 0.0) + per_rate[cell, f, r] * rate[f, r]
        for r in range(count):
            z = scale[r] * stretch[r]
            scale[r] = stretch[r] * mean_survival(z, decay(z))
        for f in range(fleets):
            for r in range(count):
                per_rate[cell, f, r] *= scale[r]


@kernel
def pass_year(
    schedules: Array,
    pulse: bool,
    routes: Array,
    chances: Array,
    rate: Array,
    per_rate: Array,
    keep: bool,
    n: Array,
    met: Array,
    landed: Array,
) -> None:
    """From n[0], fill the survivors n[-1] and `landed` over `rate`; if `keep`, the rest of n and the numbers `met` too.

    `schedules` holds, for one step or for each, M (exp(-M / 2) for a pulse), each fleet's `dead`, then each fleet's
    `landed`. `chances` holds, likewise, those of each route; `routes` is (origin, end), in the order of the ends.
    `n` and `met` are [step, area, class, replicate], `per_rate` is [step, area, fleet, replicate], and `landed` is
    [area, fleet, replicate]. One tile of one class goes through all the steps while it is in the first-level cache.
    """
    steps, areas, classes, count = met.shape
    fleets, now, alive, meeting = len(rate), np.zeros((areas, TILE)), np.zeros((areas, TILE)), np.zeros(TILE)
    fishing = np.zeros(TILE)
    landed.fill(0.0)
    for first in range(0, count, TILE):
        start, lanes = np.uint64(first), np.uint64(min(TILE, count - first))
        for c in range(classes):
            for step in range(steps):
                gear = (step * (1 + 2 * fleets) * classes if len(schedules) > (1 + 2 * fleets) * classes else 0) + c
                moves = (step * len(routes) * classes if len(chances) > len(routes) * classes else 0) + c
                natural = schedules[gear]
                for area in range(areas):
                    if not step:
                        for i in range(lanes):
                            now[area, i] = n[0, area, c, start + i]
                    for f in range(fleets):
                        dead = schedules[gear + (1 + f) * classes]
                        for i in range(lanes):
                            own = rate[f, start + i] * per_rate[step, area, f, start + i] * lane(dead, start + i)
                            fishing[i] = fishing[i] + own if f else own
                    if pulse:
                        for i in range(lanes):
                            meeting[i] = now[area, i] * lane(natural, start + i)
                            alive[area, i] = meeting[i] * lane(natural, start + i) * (1.0 - fishing[i])
                    else:
                        for i in range(lanes):
                            z, opening = lane(natural, start + i) + fishing[i], now[area, i]
                            survival = decay(z)
                            meeting[i], alive[area, i] = opening * mean_survival(z, survival), opening * survival
                    for f in range(fleets):
                        weight = schedules[gear + (1 + fleets + f) * classes]
                        for i in range(lanes):
                            r = start + i
                            landed[area, f, r] += lane(weight, r) * meeting[i] * per_rate[step, area, f, r]
                    if keep:
                        for i in range(lanes):
                            met[step, area, c, start + i] = meeting[i]
                for k in range(len(routes)):
                    origin, end, chance = routes[k, 0], routes[k, 1], chances[moves + k * classes]
                    begun = k > 0 and routes[k - 1, 1] == end
                    for i in range(lanes):
                        flow = alive[origin, i] * lane(chance, start + i)
                        now[end, i] = now[end, i] + flow if begun else flow
                for area in range(areas if keep or step == steps - 1 else 0):
                    for i in range(lanes):
                        n[step + 1, area, c, start + i] = now[area, i]


@inline
def _eliminate(system: Array) -> bool:
    """Solve an augmented matrix in place, leaving the answer in its last column; False at a pivot near or below 0."""
    size = len(system)
    for f in range(size):
        if not system[f, f] > 1e-3:
            return False
        for g in range(size, f, -1):
            system[f, g] /= system[f, f]
            for other in range(size):
                if other != f:
                    system[other, g] -= system[other, f] * system[f, g]
    return True


@kernel
def improve_rates(
    attempt: int, per_rate: Array, target: Array, ceiling: Array, cap: float, rate: Array, memory: Array
) -> bool:
    """One step of Broyden's (1965) method towards rate = target / per_rate; whether any replicate moved.

    Arrays are [fleet, replicate]. `memory` [replicate, fleet, fleet + 2] starts at zero, and holds the slopes of the
    needed rates, then the last rates and needed rates. Attempt 0 is from a guess at `per_rate`, and teaches nothing.
    """
    fleets, count = rate.shape
    needed, allowed, system, moved = np.zeros(fleets), np.zeros(fleets), np.zeros((fleets, fleets + 1)), False
    for r in range(count):
        total, length, moving = 0.0, 0.0, False
        for f in range(fleets):
            wanted = target[f, r] / per_rate[f, r] if target[f, r] > 0.0 else 0.0
            needed[f] = wanted if wanted < _UNREACHABLE else _UNREACHABLE
            allowed[f] = needed[f] if needed[f] < ceiling[f, r] else ceiling[f, r]
            total += allowed[f]
            length += (rate[f, r] - memory[r, f, fleets]) * (rate[f, r] - memory[r, f, fleets])
        scale = cap / total if total > cap else 1.0
        for f in range(fleets):
            moving |= abs(allowed[f] * scale - rate[f, r]) > 1e-11 * allowed[f] * scale
        if not moving:
            continue
        moved = True
        for f in range(fleets):
            miss = needed[f] - memory[r, f, fleets + 1]
            for g in range(fleets):
                miss -= memory[r, f, g] * (rate[g, r] - memory[r, g, fleets])
            miss = miss / length if attempt > 1 and length > 0.0 else 0.0
            for g in range(fleets):
                memory[r, f, g] += miss * (rate[g, r] - memory[r, g, fleets])
                system[f, g] = (1.0 if f == g else 0.0) - (memory[r, f, g] if needed[f] < ceiling[f, r] else 0.0)
            system[f, fleets] = allowed[f] - rate[f, r]
        trusted = 1 < attempt <= 40 and total <= cap
        solved, total = trusted and _eliminate(system), 0.0
        for f in range(fleets):
            memory[r, f, fleets], memory[r, f, fleets + 1] = rate[f, r], needed[f]
            new = allowed[f]
            if trusted and needed[f] < ceiling[f, r]:  # a long stride where the catch has no more to give
                new = rate[f, r] + (system[f, fleets] if solved else (new - rate[f, r]) * (10.0 if fleets > 1 else 1e3))
                new = min(max(new, 0.5 * allowed[f]), min(2.0 * allowed[f], ceiling[f, r]))
            rate[f, r] = new
            total += new
        for f in range(fleets if total > cap else 0):
            rate[f, r] *= cap / total
    return moved
