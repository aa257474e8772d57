"""Kernels of the length step. Numbers are n[tile, age, sex, area, length, LANES]; see lanes.py.

A group is one sex in one area. Schedules by length have rows [group, length], and those by age [age, group]. Lengths
are padded with empty classes to a multiple of PANEL.
"""

import math
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel

from .lanes import LANES, fetch, gather, load, scatter, splat, store

PANEL = 4  # rows of the growth matrix that are multiplied together
SPAWNING, LEGAL, RELEASED, VALUE, MID_LEGAL, MID_RELEASED = range(SUMS := 6)


@kernel
def recruit_and_weigh(
    n: Array,
    recruits: Array,
    entry: Array,
    spawning: Array,
    legal: Array,
    released: Array,
    price: Array,
    exposure: Array,
    halfway: Array,
    out: Array,
) -> None:
    """Add recruits[area, replicate] x entry at age 0, then fill out[SUMS x area, replicate] with weighted sums.

    `exposure` and `halfway` are survival at age to the time of fishing and to the middle of the step.
    """
    tiles, ages, sexes, areas, lengths, _ = n.shape
    groups = sexes * areas
    arriving, sums = np.empty((areas, LANES)), np.empty((SUMS * areas, LANES))
    for tile in range(tiles):
        gather(recruits, tile, arriving)
        for row in range(SUMS * areas):
            store(sums, row, splat(0.0))
        for cohort in range(ages * groups):
            area, here, own = cohort % areas, (tile * ages * groups + cohort) * lengths, cohort % groups * lengths
            if cohort < groups:
                new = load(arriving, area)
                for i in range(lengths):
                    store(n, here + i, load(n, here + i) + new * fetch(entry, tile, own + i))
            eggs = kept = freed = value = splat(0.0)
            for i in range(lengths):
                number = load(n, here + i)
                weight = number * fetch(legal, tile, own + i)
                kept = kept + weight
                value = value + weight * fetch(price, tile, area * lengths + i)
                eggs = eggs + number * fetch(spawning, tile, own + i)
                freed = freed + number * fetch(released, tile, own + i)
            met, middle = fetch(exposure, tile, cohort), fetch(halfway, tile, cohort)
            row = area
            for part in (eggs, kept * met, freed * met, value * met, kept * middle, freed * middle):
                store(sums, row, load(sums, row) + part)
                row += areas
        scatter(sums, tile, out)


@inline
def _grow(numbers: Array, first: int, stop: int, band: Array, tile: int, row: int) -> Any:
    """One panel of the growth matrix, times rows `first` to `stop` - 1 of `numbers`."""
    a = b = c = d = splat(0.0)
    for i in range(first, stop):
        number = load(numbers, i)
        a = a + number * fetch(band, tile, row)
        b = b + number * fetch(band, tile, row + 1)
        c = c + number * fetch(band, tile, row + 2)
        d = d + number * fetch(band, tile, row + 3)
        row += PANEL
    return a, b, c, d


@kernel
def advance(
    n: Array,
    rate: Array,
    dead: Array,
    survival: Array,
    panels: Array,
    band: Array,
    routes: Array,
    moving: Array,
    older: Array,
    left: Array,
) -> None:
    """In place: fish at rate[area, replicate], grow, move and die; age a becomes older[a], or is dropped if that is -1.

    panels[group, panel] is the first source length, the last + 1 and the first row in `band`, which holds PANEL
    probabilities for each source. Routes routes[a] to routes[a + 1] - 1 leave area a; routes[areas + 1 + j] is where
    route j ends and moving[j] its probability. `left` is scratch, [area, length, LANES].
    """
    tiles, ages, sexes, areas, lengths, _ = n.shape
    groups = sexes * areas
    taken = np.empty((areas, LANES))
    for tile in range(tiles):
        gather(rate, tile, taken)
        for turn in range(ages * sexes):
            age, sex = ages - 1 - turn // sexes, turn % sexes
            for area in range(areas):
                group = sex * areas + area
                here, u = ((tile * ages + age) * groups + group) * lengths, load(taken, area)
                for i in range(lengths):
                    spared = splat(1.0) - u * fetch(dead, tile, group * lengths + i)
                    store(left, area * lengths + i, load(n, here + i) * spared)
                    store(n, here + i, splat(0.0))
            target = ((tile * ages + older[age]) * groups + sex * areas) * lengths
            for area in range(areas if older[age] >= 0 else 0):
                group = sex * areas + area
                alive = fetch(survival, tile, age * groups + group)
                for panel in range(lengths // PANEL):
                    first, stop, row = panels[group, panel, 0], panels[group, panel, 1], panels[group, panel, 2]
                    first, stop = area * lengths + first, area * lengths + stop
                    # Each arm is compiled knowing whether the band is shared, so its loop has no branch.
                    if band.shape[2] == 1:
                        a, b, c, d = _grow(left, first, stop, band, 0, row)
                    else:
                        a, b, c, d = _grow(left, first, stop, band, tile, row)
                    for route in range(routes[area], routes[area + 1]):
                        share = alive * fetch(moving, tile, route)
                        there = target + routes[areas + 1 + route] * lengths + panel * PANEL
                        store(n, there, load(n, there) + share * a)
                        store(n, there + 1, load(n, there + 1) + share * b)
                        store(n, there + 2, load(n, there + 2) + share * c)
                        store(n, there + 3, load(n, there + 3) + share * d)


@kernel
def count_landings(n: Array, rate: Array, kept: Array, exposure: Array, out: Array) -> None:
    """out[length + age, replicate]: the numbers that rate[area, replicate] lands, by length and then by age."""
    tiles, ages, sexes, areas, lengths, _ = n.shape
    groups = sexes * areas
    taken, sums = np.empty((areas, LANES)), np.empty((lengths + ages, LANES))
    for tile in range(tiles):
        gather(rate, tile, taken)
        for row in range(lengths + ages):
            store(sums, row, splat(0.0))
        for cohort in range(ages * groups):
            here, own = (tile * ages * groups + cohort) * lengths, cohort % groups * lengths
            share, total = load(taken, cohort % areas) * fetch(exposure, tile, cohort), splat(0.0)
            for i in range(lengths):
                landed = load(n, here + i) * share * fetch(kept, tile, own + i)
                store(sums, i, load(sums, i) + landed)
                total = total + landed
            row = lengths + cohort // groups
            store(sums, row, load(sums, row) + total)
        scatter(sums, tile, out)


@kernel
def scale_to_catch(target: Array, biomass: Array, pressure: Array, top: float, out: Array) -> None:
    """out[replicate] = the x with sum over areas of biomass (1 - exp(-min(x pressure, top))) = target.

    If there is none, it is the least x that brings every fished area to `top`. The sum is concave in x, so Newton's
    method rises to the root from zero.
    """
    for r in range(out.size):
        x = most = 0.0
        for area in range(len(biomass)):
            if pressure[area, r] > 0.0:
                most = max(most, top / pressure[area, r])
        for _ in range(200):
            short, slope = target[r], 0.0
            for area in range(len(biomass)):
                f = x * pressure[area, r]
                share = -math.expm1(-min(f, top))
                short -= biomass[area, r] * share
                if f < top:
                    slope += biomass[area, r] * pressure[area, r] * (1.0 - share)
            if short <= 1e-13 * target[r] or x == most:
                break
            x = min(x + short / slope, most) if slope > 0.0 else most
        out[r] = x
