"""Kernels of the age step. Numbers are n[class, replicate]; schedules are rows for `at`, fleet after fleet.

Replicates are taken a tile at a time, so that running sums stay in the first-level cache. Unsigned replicate indices
spare Numba's check for negative ones, which would stop the loops from vectorising.
"""

from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import at, decay, exp, lane

from .recruitment import beverton_holt, ricker

TILE = 512
LANES = 128  # of a search, all of which go on until the last has ended


@inline
def _tile(start: int, count: int) -> Any:
    return range(np.uint64(start), np.uint64(min(start + TILE, count)))


@inline
def mean_survival(z: float, survival: float) -> float:
    """(1 - exp(-z)) / z: the year's mean numbers over its opening numbers."""
    return (1.0 - survival) / z if z > 1e-4 else 1.0 - z * (0.5 - z * (1 / 6))


@inline
def _all_zero(weights: Array, row: int) -> bool:
    """Whether four rows that all replicates share are zero."""
    return at(weights, row, 0) == at(weights, row + 1, 0) == at(weights, row + 2, 0) == at(weights, row + 3, 0) == 0.0


@kernel
def weighted_sums(n: Array, weights: Array, out: Array) -> None:
    """out[k] = sum over classes c of weights[k, c] n[c]."""
    classes, count = n.shape
    for start in range(0, count, TILE):
        for k in range(len(out)):
            row = k * classes
            for r in _tile(start, count):
                out[k, r] = 0.0
            for c in range(0, classes - 3, 4):
                if weights.ndim == 1 and _all_zero(weights, row + c):  # as most of a length-at-age key is
                    continue
                for r in _tile(start, count):
                    first = at(weights, row + c, r) * n[c, r] + at(weights, row + c + 1, r) * n[c + 1, r]
                    second = at(weights, row + c + 2, r) * n[c + 2, r] + at(weights, row + c + 3, r) * n[c + 3, r]
                    out[k, r] += first + second
            for c in range(classes - classes % 4, classes):
                for r in _tile(start, count):
                    out[k, r] += at(weights, row + c, r) * n[c, r]


@kernel
def recruit(ssb: Array, ssb0: Array, r0: Array, h: Array, is_ricker: bool, deviation: Array, out: Array) -> None:
    """out = R0 x curve(ssb / ssb0) x deviation; all are [replicate]."""
    if is_ricker:
        for r in range(out.size):
            out[r] = r0[r] * ricker(h[r], ssb[r] / ssb0[r]) * deviation[r]
    else:
        for r in range(out.size):
            out[r] = r0[r] * beverton_holt(h[r], ssb[r] / ssb0[r]) * deviation[r]


@kernel
def enter(recruits: Array, entry: Array, weights: Array, n: Array, sums: Array) -> None:
    """Set age 0 of each sex, and bring the `weighted_sums` of n up to date."""
    classes, count = n.shape
    for sex in range(entry.size):
        c, share = sex * (classes // entry.size), entry[sex]
        for k in range(len(sums)):
            for r in range(count):
                sums[k, r] += at(weights, k * classes + c, r) * (share * recruits[r] - n[c, r])
        for r in range(count):
            n[c, r] = share * recruits[r]


@inline
def _cap_total(rate: Array, cap: float, total: Array) -> None:
    """Scale the fleets' rates down together where their sum is above `cap`."""
    fleets, count = rate.shape
    for r in range(count):
        total[r] = 0.0
    for f in range(fleets):
        for r in range(count):
            total[r] += rate[f, r]
    for f in range(fleets):
        for r in range(count):
            rate[f, r] = cap * (rate[f, r] / total[r]) if total[r] > cap else rate[f, r]


@kernel
def pulse_rates(exposed: Array, target: Array, ceiling: Array, cap: float, rate: Array) -> None:
    """rate = min(target / exposed, ceiling), summing to at most `cap`; all are [fleet, replicate]."""
    for f in range(len(rate)):
        for r in range(rate.shape[1]):
            wanted = target[f, r] / exposed[f, r] if target[f, r] > 0.0 else 0.0
            rate[f, r] = wanted if wanted < ceiling[f, r] else ceiling[f, r]
    if len(rate) > 1:
        _cap_total(rate, cap, np.empty(rate.shape[1]))
    else:
        for r in range(rate.shape[1]):
            rate[0, r] = cap if rate[0, r] > cap else rate[0, r]


@kernel
def pulse_advance(n: Array, sexes: int, survival: Array, dead: Array, rate: Array) -> None:
    """In place: n[a + 1] = n[a] exp(-M) (1 - sum of rate x dead), with a plus group, leaving age 0 empty."""
    classes, count = n.shape
    ages = classes // sexes
    several, others = len(rate) > 1, np.zeros(count)  # the share of one class that the fleets after the first take
    for start in range(0, count, TILE):
        for c in range(classes - 1, -1, -1):
            _other_fleets(dead, c, classes, rate, start, others)
            age = c % ages
            if age == ages - 1:
                for r in _tile(start, count):
                    n[c, r] *= at(survival, c, r) * (1.0 - rate[0, r] * at(dead, c, r) - others[r])
            elif age == ages - 2:
                for r in _tile(start, count):
                    n[c + 1, r] += n[c, r] * at(survival, c, r) * (1.0 - rate[0, r] * at(dead, c, r) - others[r])
            elif several:
                for r in _tile(start, count):
                    n[c + 1, r] = n[c, r] * at(survival, c, r) * (1.0 - rate[0, r] * at(dead, c, r) - others[r])
            else:
                for r in _tile(start, count):
                    n[c + 1, r] = n[c, r] * at(survival, c, r) * (1.0 - rate[0, r] * at(dead, c, r))
            if age == 0:
                for r in _tile(start, count):
                    n[c, r] = 0.0


@inline
def _other_fleets(dead: Array, first: int, classes: int, rate: Array, start: int, out: Array) -> None:
    """What the fleets after the first take of one class, in one tile. `first` is the first fleet's row of `dead`."""
    for f in range(1, len(rate)):
        for r in _tile(start, out.size):
            out[r] = (out[r] if f > 1 else 0.0) + rate[f, r] * at(dead, first + f * classes, r)


@kernel
def baranov_state(n: Array, schedules: Array, rate: Array, time: float, alive: Array, mean: Array) -> None:
    """alive = n exp(-Z time), and the mean numbers until then. `schedules` holds M, then each fleet's `dead`."""
    classes, count = n.shape
    others = np.zeros(count)
    for start in range(0, count, TILE):
        for c in range(classes):
            _other_fleets(schedules, classes + c, classes, rate, start, others)
            natural, dead = schedules[c], schedules[classes + c]
            for r in _tile(start, count):
                z = (lane(natural, r) + rate[0, r] * lane(dead, r) + others[r]) * time
                survival, opening = decay(z), n[c, r]
                alive[c, r] = opening * survival
                mean[c, r] = opening * mean_survival(z, survival)


@kernel
def baranov_sum(n: Array, schedules: Array, rate: Array, out: Array) -> None:
    """out = sum of weights n exp(-sum of rate x dead). `schedules` holds the weights, then each fleet's `dead`."""
    classes, count = n.shape
    others = np.zeros(count)
    for start in range(0, count, TILE):
        for r in _tile(start, count):
            out[r] = 0.0
        for c in range(classes):
            _other_fleets(schedules, classes + c, classes, rate, start, others)
            weight, dead = schedules[c], schedules[classes + c]
            for r in _tile(start, count):
                out[r] += lane(weight, r) * n[c, r] * decay(rate[0, r] * lane(dead, r) + others[r])


@kernel
def grow_older(alive: Array, sexes: int, n: Array) -> None:
    """n[a + 1] = alive[a], with a plus group, leaving age 0 empty."""
    classes, count = n.shape
    ages = classes // sexes
    for c in range(classes):
        for r in range(count):
            n[c, r] = alive[c - 1, r] if c % ages else 0.0
        if c % ages == ages - 1:
            for r in range(count):
                n[c, r] += alive[c, r]


@inline
def _add_landings(z: float, dead: float, weight: float, sums: Array, r: Any) -> None:
    """Add one class's landings for a unit of F, and their first two derivatives by F."""
    survival, over, small = decay(z), 1.0 / z, z <= 1e-4
    mean = 1.0 - z * (0.5 - z * (1 / 6)) if small else (1.0 - survival) * over
    slope = z * (1 / 3) - 0.5 if small else (survival - mean) * over
    bend = 1 / 3 if small else -(survival + 2.0 * slope) * over
    sums[r] += weight * mean
    sums[r + np.uint64(LANES)] += weight * (dead * slope)
    sums[r + np.uint64(2 * LANES)] += weight * (dead * dead * bend)


@kernel
def baranov_rate(n: Array, schedules: Array, target: Array, ceiling: Array, cap: float, rate: Array) -> None:
    """As `baranov_rates`, for one fleet, with no need of starting values.

    Each step goes to where a curve a - b exp(-c F) with the same first two derivatives meets the target, and cubes
    the error. The first is from F = 0, where replicates that share a biology share its exponentials too, and one more
    is usually enough for 1e-10. Landings are concave in F, so Newton's steps, which follow the fifth, cannot fail.
    """
    classes, count = n.shape
    sums, active = np.empty(3 * LANES), np.empty(LANES)
    for first in range(0, count, LANES):
        start, lanes, moving = np.uint64(first), np.uint64(min(LANES, count - first)), 0
        for r in range(lanes):
            wanted = target[0, start + r]
            rate[0, start + r] = min(ceiling[0, start + r], cap) if wanted == np.inf else 0.0
            active[r] = 1.0 if (wanted > 0.0) & (wanted < np.inf) else 0.0
            moving += active[r] > 0.0
        for step in range(100):
            if not moving:
                break
            for i in range(3 * LANES):
                sums[i] = 0.0
            for c in range(classes):
                natural, dead, landed = schedules[c], schedules[classes + c], schedules[2 * classes + c]
                if step:
                    for r in range(lanes):
                        z = lane(natural, start + r) + rate[0, start + r] * lane(dead, start + r)
                        _add_landings(z, lane(dead, start + r), lane(landed, start + r) * n[c, start + r], sums, r)
                else:
                    for r in range(lanes):
                        z = lane(natural, start + r)
                        _add_landings(z, lane(dead, start + r), lane(landed, start + r) * n[c, start + r], sums, r)
            moving, most = 0, 1.2 if step < 5 else 0.0
            for r in range(lanes):
                f, top = rate[0, start + r], min(ceiling[0, start + r], cap)
                y, y1, y2 = sums[r], sums[r + np.uint64(LANES)], sums[r + np.uint64(2 * LANES)]
                slope = max(y + f * y1, 1e-12 * y)
                newton, bend = (target[0, start + r] - f * y) / slope, -(2.0 * y1 + f * y2) / slope
                x = max(min(bend * newton, most), -most)
                new = f + newton * (6.0 - x) / (6.0 - 4.0 * x)  # the Pade form of -ln(1 - x) / x
                new = max(new, 0.25 * f) if new < top else top
                change = abs(new - f)
                error = change * change * (1.0 + bend * bend) * (change if step < 5 else 1e3)
                rate[0, start + r] = new if active[r] > 0.0 else f
                active[r] = active[r] if error > 3e-9 * new else 0.0
                moving += active[r] > 0.0


@kernel
def baranov_rates(n: Array, schedules: Array, target: Array, ceiling: Array, cap: float, rate: Array) -> None:
    """The F of each of several fleets that lands its target, jointly, within its ceiling and a total of `cap`.

    `schedules` holds M, each fleet's `dead`, then each fleet's `landed`; `rate` holds the starting values. Landings
    are F Y(Z). Each pass takes the fixed-point step F = target / Y, corrected for the response of Y to a common
    scaling of all F. A replicate stops moving once it has converged.
    """
    classes, count = n.shape
    fleets = len(rate)
    y, slope, new = np.empty((fleets, count)), np.empty((fleets, count)), np.empty((fleets, count))
    fishing, level, change, active = np.empty(count), np.empty(count), np.empty(count), np.ones(count)
    for _ in range(100):
        y.fill(0.0)
        slope.fill(0.0)
        for c in range(classes):
            for start in range(0, count, TILE):
                _other_fleets(schedules, classes + c, classes, rate, start, fishing)
            natural, dead = schedules[c], schedules[classes + c]
            for r in range(count):
                total = fishing[r] + rate[0, r] * lane(dead, r)
                z = lane(natural, r) + total
                survival = decay(z)
                mean = mean_survival(z, survival)
                level[r] = n[c, r] * mean
                change[r] = n[c, r] * total * ((mean - survival) / z if z > 1e-4 else 0.5)
            for f in range(fleets):
                for r in range(count):
                    landed = at(schedules, (1 + fleets + f) * classes + c, r)
                    y[f, r] += landed * level[r]
                    slope[f, r] += landed * change[r]
        for r in range(count):
            steps, room = 0.0, 0.0
            for f in range(fleets):
                wanted = target[f, r] / y[f, r] if target[f, r] > 0.0 else 0.0
                free = wanted < ceiling[f, r] and y[f, r] > 0.0
                new[f, r] = min(wanted, ceiling[f, r])
                slope[f, r] = rate[f, r] * slope[f, r] / y[f, r] if free else 0.0
                steps += new[f, r] - rate[f, r]
                room += rate[f, r] - slope[f, r]
            scaling = max(steps / room, -0.5) if room > 0.0 else 0.0
            for f in range(fleets):
                new[f, r] = min(max(new[f, r] + slope[f, r] * scaling, 0.5 * new[f, r]), ceiling[f, r])
        _cap_total(new, cap, level)
        moving = False
        for r in range(count):
            if active[r]:
                active[r] = 0.0
                for f in range(fleets):
                    if abs(new[f, r] - rate[f, r]) > 1e-11 * new[f, r]:
                        active[r], moving = 1.0, True
                    rate[f, r] = new[f, r]
        if not moving:
            break


@kernel
def per_recruit(rate: Array, schedules: Array, entry: Array, pulse: bool, late: float, n: Array, out: Array) -> None:
    """For one recruit at equilibrium: out = spawners, yield and exploitable biomass; n (unless empty) = numbers.

    `schedules` holds M (exp(-M) for a pulse), `dead`, unfished spawning weights and exposed `landed`, the fleets
    combined. `late` is the share of the year's fishing that comes before spawning.
    """
    classes, count = len(schedules) // 4, rate.size
    ages = classes // entry.size
    entering, survival, spawning, caught = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    out.fill(0.0)
    for c in range(classes):
        if c % ages == 0:
            entering.fill(entry[c // ages])
        if pulse:
            for r in range(count):
                taken = rate[r] * at(schedules, classes + c, r)
                survival[r], spawning[r], caught[r] = at(schedules, c, r) * (1 - taken), 1 - late * taken, rate[r]
        else:
            for r in range(count):
                fishing = rate[r] * at(schedules, classes + c, r)
                z = at(schedules, c, r) + fishing
                survival[r], spawning[r] = exp(-z), exp(-late * fishing)
                caught[r] = rate[r] * mean_survival(z, survival[r])
        if c % ages == ages - 1:
            for r in range(count):
                entering[r] /= 1 - survival[r]
        for r in range(count if len(n) else 0):
            n[c, r] = entering[r]
        for r in range(count):
            exposed = entering[r] * at(schedules, 3 * classes + c, r)
            out[0, r] += entering[r] * spawning[r] * at(schedules, 2 * classes + c, r)
            out[1, r] += exposed * caught[r]
            out[2, r] += exposed
            entering[r] *= survival[r]
