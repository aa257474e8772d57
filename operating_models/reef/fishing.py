"""One month's fishing on one replicate's reefs. Numbers are [age, reef], so that every loop runs along the reefs."""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.vecmath import exp

SECTORS = ("commercial", "charter", "recreational")
COMMERCIAL, CHARTER, RECREATIONAL = 0, 1, 2


class Month(NamedTuple):
    """Schedules [age] at the middle of a month."""

    mortality: Array
    """Natural mortality over the month."""
    hooked: Array
    kept: Array
    killed: Array
    """Kept, or dead after release."""
    kept_weight: Array
    """kg for each fish present."""


@kernel
def weigh(numbers: Array, schedule: Array, out: Array) -> None:
    """out[reef] = sum over ages of numbers x schedule."""
    for r in range(out.size):
        out[r] = 0.0
    for a in range(numbers.shape[0]):
        row, w = numbers[a], schedule[a]
        for r in range(out.size):
            out[r] += row[r] * w


@kernel
def baranov(numbers: Array, month: Month, f: Array, survivors: Array, per_f: Array) -> None:
    """Z = M + killed F; survivors = N exp(-Z); per_f = sum N kept_weight (1 - exp(-Z)) / Z, the kg landed over F."""
    for r in range(f.size):
        per_f[r] = 0.0
    for a in range(numbers.shape[0]):
        before, after = numbers[a], survivors[a]
        m, killed, weight = month.mortality[a], month.killed[a], month.kept_weight[a]
        for r in range(f.size):
            z = m + killed * f[r]
            alive = before[r] * exp(-z)
            per_f[r] += weight * (before[r] - alive) / z
            after[r] = alive


@kernel
def match_catch(pattern: Array, catch: Array, per_f: Array, levels: Array, f: Array) -> float:
    """Set each sector's level X so that F = X pattern[sector] lands its catch. Returns the largest relative change."""
    change = 0.0
    for r in range(f.size):
        f[r] = 0.0
    for sector in range(levels.size):
        row, total = pattern[sector], 0.0
        for r in range(f.size):
            total += row[r] * per_f[r]
        level = catch[sector] / total if catch[sector] > 0.0 else 0.0
        if level > 0.0:
            change = max(change, abs(levels[sector] / level - 1.0))
        levels[sector] = level
        for r in range(f.size):
            f[r] += level * row[r]
    return change


@kernel
def place_charter(starts: Array, reefs: Array, usual: Array, cap: float, density: Array, effort: Array) -> None:
    """Fill each region's reefs from the densest down, each to `cap` times its usual effort, until the total is used.

    `reefs[starts[g]:starts[g + 1]]` are those of region g. The marginal density is found by a weighted quickselect,
    and reefs that tie with it share what is left.
    """
    values, weights = np.empty(reefs.size), np.empty(reefs.size)
    for g in range(starts.size - 1):
        count, left, margin, share = starts[g + 1] - starts[g], 0.0, 0.0, 0.0
        for i in range(count):
            r = reefs[starts[g] + i]
            values[i], weights[i] = density[r], cap * usual[r]
            left += usual[r]
        while count:
            margin, above, level = values[count // 2], 0.0, 0.0
            for i in range(count):
                above += weights[i] if values[i] > margin else 0.0
                level += weights[i] if values[i] == margin else 0.0
            share = min(max((left - above) / level, 0.0), 1.0)
            if above <= left <= above + level:
                break
            sign, kept = 1.0 if above > left else -1.0, 0
            left -= 0.0 if above > left else above + level
            for i in range(count):
                value = values[i]
                values[kept], weights[kept] = value, weights[i]
                kept += sign * (value - margin) > 0.0
            count = kept
        for i in range(starts[g], starts[g + 1]):
            r = reefs[i]
            effort[r] = cap * usual[r] * (1.0 if density[r] > margin else share if density[r] == margin else 0.0)


@kernel
def combine(effort: Array, q: Array, habitat: Array, scale: float, f: Array) -> None:
    """F[reef] = sum over sectors of q effort / habitat, with commercial effort times `scale`."""
    commercial, charter, recreational = scale * q[COMMERCIAL], q[CHARTER], q[RECREATIONAL]
    for r in range(f.size):
        total = commercial * effort[COMMERCIAL, r] + charter * effort[CHARTER, r]
        f[r] = (total + recreational * effort[RECREATIONAL, r]) / habitat[r]


@kernel
def landed(effort: Array, per_f: Array, habitat: Array) -> float:
    """One sector's kg over its catchability."""
    total = 0.0
    for r in range(effort.size):
        total += effort[r] * per_f[r] / habitat[r]
    return total


def encounters(numbers: Array, survivors: Array, month: Month, f: Array) -> Array:
    """[age]: sum over reefs of F x the month's mean numbers. Times a selectivity, it gives the numbers caught."""
    return ((numbers - survivors) * f / (month.mortality[:, None] + month.killed[:, None] * f)).sum(axis=1)
