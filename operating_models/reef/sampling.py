"""Kernels that draw fish to be aged."""

from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import normal_at, subkey, uniform_at

from .fishing import Month
from .trips import Days


@kernel
def observe_trips(
    key: Any,
    vessels: Array,
    trip: Array,
    coverage: float,
    most: int,
    days: Days,
    numbers: Array,
    month: Month,
    reefs: Array,
    sizes: Array,
) -> int:
    """List the covered days of the watched vessels: the reef, and min(most, fish landed). Returns how many."""
    count = 0
    for v in vessels:
        for i in range(days.starts[v], days.starts[v + 1]):
            if uniform_at(subkey(key, v), (i - days.starts[v]) // trip[v]) < coverage and days.catch[i] > 0.0:
                r, fish, kg = days.reef[i], 0.0, 0.0
                for a in range(numbers.shape[0]):
                    fish += numbers[a, r] * month.kept[a]
                    kg += numbers[a, r] * month.kept_weight[a]
                reefs[count], sizes[count] = r, int(min(most, days.catch[i] * fish / kg + 0.5))
                count += 1
    return count


@kernel
def draw_fish(
    key: Any,
    reefs: Array,
    sizes: Array,
    numbers: Array,
    chance: Array,
    unit: Array,
    ages: Array,
    mean_length: Array,
    sigma: float,
    lengths: Array,
) -> None:
    """Add a multinomial sample, in proportion to numbers x chance, from each reef to ages[unit[reef], age].

    With sigma > 0, each fish also goes into lengths[unit, class] at its mean length plus normal error.
    """
    edges = np.empty(chance.size)
    for i in range(reefs.size):
        r, total, own = reefs[i], 0.0, subkey(key, i)
        for a in range(edges.size):
            total += numbers[a, r] * chance[a]
            edges[a] = total
        for fish in range(sizes[i] if unit[r] >= 0 and total > 0.0 else 0):
            target, age = uniform_at(own, 2 * fish) * total, 0
            for a in range(edges.size - 1):
                age += edges[a] < target
            ages[unit[r], age] += 1.0
            if sigma > 0.0:
                length = mean_length[age] + sigma * normal_at(own, 2 * fish + 1)
                lengths[unit[r], int(min(max(length - 0.5, 0.0), lengths.shape[1] - 1.0))] += 1.0
