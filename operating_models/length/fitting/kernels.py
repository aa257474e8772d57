"""One year of one replicate of the length model, forwards and then in reverse for its derivatives.

The step is that of `Population`. Numbers are [step, age, group, length], where a group is one sex in one area, and are
kept for every step. Here the lanes of a vector are neighbouring lengths, which are padded to whole vectors, and a row
is all the vectors of one cohort. A growth matrix is held by diagonals: growth[matrix, vector, d, lane] is the chance of
reaching that class from the one d - reach above it, and is zero for d outside spans[matrix, vector].
"""

from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel

from ..lanes import LANES, load, load_from, splat, store, total

SPAWNING, EXPLOITABLE, MID_LANDED, MID_RELEASED, NUMBERS = range(SUMS := 5)


@inline
def _add(out: Array, row: int, factor: float, a: Array, of_a: int, width: int) -> None:
    for v in range(width):
        store(out, row * width + v, load(out, row * width + v) + splat(factor) * load(a, of_a * width + v))


@inline
def _dot(a: Array, of_a: int, b: Array, of_b: int, width: int) -> float:
    sums = splat(0.0)
    for v in range(width):
        sums = sums + load(a, of_a * width + v) * load(b, of_b * width + v)
    return total(sums)


@inline
def _product(diagonals: Array, spans: Array, matrix: int, v: int, padded: Array) -> Any:
    """One vector of a matrix times a row."""
    first, sums = (matrix * diagonals.shape[1] + v) * diagonals.shape[2], splat(0.0)
    for d in range(spans[matrix, v, 0], spans[matrix, v, 1]):
        sums = sums + load(diagonals, first + d) * load_from(padded, v * LANES + d)
    return sums


@kernel
def forward(
    n: Array,
    grown: Array,
    sums: Array,
    rate: Array,
    catch: Array,
    cap: float,
    recruits: float,
    arrival: Array,
    entry: Array,
    weights: Array,
    dead: Array,
    survival: Array,
    moving: Array,
    routes: Array,
    older: Array,
    which: Array,
    growth: Array,
    spans: Array,
    reach: int,
) -> None:
    """From n[0], fill the rest of n, `grown` and sums[step, SUMS, area]. Recruits are added to each step's numbers.

    With a `cap` above 0, rate[step, area] is set to take catch[step, area]; otherwise it is given. Route r leads from
    area routes[r, 0] to routes[r, 1] with the chance moving[step, r]. which[step, group] is a growth matrix.
    """
    steps, ages, groups, lengths = grown.shape
    areas, cohorts, width = rate.shape[1], ages * groups, lengths // LANES
    padded = np.zeros(lengths + growth.shape[2])
    left = padded[reach:]
    for step in range(steps):
        for cohort in range(cohorts):
            area, here = cohort % areas, step * cohorts + cohort
            if cohort < groups:
                _add(n, here, recruits * arrival[step, area], entry, cohort, width)
            for k in range(SUMS):
                sums[step, k, area] += _dot(n, here, weights, k * cohorts + cohort, width)
        for area in range(areas if cap > 0.0 else 0):
            rate[step, area] = min(catch[step, area] / max(sums[step, EXPLOITABLE, area], 1e-300), cap)
        for cohort in range(cohorts):
            age, group, area, here = cohort // groups, cohort % groups, cohort % areas, step * cohorts + cohort
            later = older[age] if step == steps - 1 else age
            for v in range(width):
                spared = splat(1.0) - splat(rate[step, area]) * load(dead, group * width + v)
                store(left, v, load(n, here * width + v) * spared)
            for v in range(width):
                store(grown, here * width + v, _product(growth, spans, which[step, group], v, padded))
            for r in range(len(routes) if later >= 0 else 0):
                if routes[r, 0] == area:
                    there = (step + 1) * cohorts + later * groups + group - area + routes[r, 1]
                    _add(n, there, survival[age, group] * moving[step, r], grown, here, width)


@kernel
def backward(
    n: Array,
    grown: Array,
    sums: Array,
    rate: Array,
    cap: float,
    recruits: float,
    arrival: Array,
    entry: Array,
    weights: Array,
    dead: Array,
    survival: Array,
    moving: Array,
    routes: Array,
    older: Array,
    which: Array,
    shrink: Array,
    spans: Array,
    reach: int,
    d_n: Array,
    d_sums: Array,
    d_rate: Array,
    d_arrival: Array,
    d_entry: Array,
    d_weights: Array,
    d_dead: Array,
    d_survival: Array,
    d_moving: Array,
    d_shrink: Array,
) -> float:
    """Add to each d_ array the derivative of some result by that array, and return the one by `recruits`.

    d_n, d_sums and d_rate come in holding what later years and the result itself give them. `shrink` is the transpose
    of `growth`; `d_shrink` is empty if growth is known.
    """
    steps, ages, groups, lengths = grown.shape
    areas, cohorts, width = rate.shape[1], ages * groups, lengths // LANES
    d_recruits, padded = 0.0, np.zeros(lengths + shrink.shape[2])
    d_grown = padded[reach:]
    for step in range(steps - 1, -1, -1):
        for cohort in range(cohorts):
            age, group, area, here = cohort // groups, cohort % groups, cohort % areas, step * cohorts + cohort
            later, matrix = older[age] if step == steps - 1 else age, which[step, group]
            for v in range(width):
                store(d_grown, v, splat(0.0))
            for r in range(len(routes) if later >= 0 else 0):
                if routes[r, 0] == area:
                    there = (step + 1) * cohorts + later * groups + group - area + routes[r, 1]
                    d_share = _dot(d_n, there, grown, here, width)
                    d_survival[age, group] += d_share * moving[step, r]
                    d_moving[step, r] += d_share * survival[age, group]
                    _add(d_grown, 0, survival[age, group] * moving[step, r], d_n, there, width)
            u, d_u = splat(rate[step, area]), splat(0.0)
            for v in range(width):
                own, gear = here * width + v, group * width + v
                number, spared = load(n, own), splat(1.0) - u * load(dead, gear)
                d_left, first = _product(shrink, spans, matrix, v, padded), (matrix * width + v) * shrink.shape[2]
                store(d_n, own, load(d_n, own) + d_left * spared)
                store(d_dead, gear, load(d_dead, gear) - d_left * number * u)
                d_u = d_u - d_left * number * load(dead, gear)
                for d in range(spans[matrix, v, 0], spans[matrix, v, 1] if len(d_shrink) else 0):
                    store(
                        d_shrink,
                        first + d,
                        load(d_shrink, first + d) + number * spared * load_from(padded, v * LANES + d),
                    )
            d_rate[step, area] += total(d_u)
        for area in range(areas):
            if 0.0 < rate[step, area] < cap:
                d_sums[step, EXPLOITABLE, area] -= d_rate[step, area] * rate[step, area] / sums[step, EXPLOITABLE, area]
        for cohort in range(cohorts):
            area, here = cohort % areas, step * cohorts + cohort
            for k in range(SUMS):
                if d_sums[step, k, area] != 0.0:
                    _add(d_n, here, d_sums[step, k, area], weights, k * cohorts + cohort, width)
                    _add(d_weights, k * cohorts + cohort, d_sums[step, k, area], n, here, width)
            if cohort < groups:
                d_arriving = _dot(d_n, here, entry, cohort, width)
                d_recruits += d_arriving * arrival[step, area]
                d_arrival[step, area] += d_arriving * recruits
                _add(d_entry, cohort, recruits * arrival[step, area], d_n, here, width)
    return d_recruits
