"""The commercial fleet's month, day by day: where each vessel fishes, and what goes in its logbook."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import normal_at, subkey, uniform_at
from mse.base.kernels.vecmath import exp, log

# The rows of a month's accounts.
CATCH, EFFORT, REVENUE, CREW, COST = range(5)


class Vessels(NamedTuple):
    """One replicate's fleet, [vessel]."""

    port: Array
    dories: Array
    days: Array
    """Fished in a year of normal activity."""
    trip: Array
    """Days."""
    efficiency: Array
    away: Array
    """The chance that a trip may go anywhere."""
    crew: Array
    cost: Array
    """For a dory-day."""


class Grounds(NamedTuple):
    """The reefs within reach of each port, and last those of a trip away: `reef[starts[p]:starts[p + 1]]`."""

    starts: Array
    reef: Array
    weight: Array
    """Access x habitat x nearness."""


class Days(NamedTuple):
    """Room for a month of vessel-days. Vessel v has `starts[v]` to `starts[v + 1]`."""

    starts: Array
    reef: Array
    realised: Array
    """Dory-days x efficiency x luck."""
    catch: Array
    """kg."""


@kernel
def appeal(density: Array, exponent: float, allowed: Array, grounds: Grounds, cumulative: Array) -> None:
    """The running sum, within each port's grounds, of weight x density^exponent over the reefs that are allowed."""
    draw = np.empty(density.size)
    for r in range(density.size):
        draw[r] = allowed[r] * exp(exponent * log(max(density[r], 1e-30)))
    starts, reef, weight = grounds
    for p in range(starts.size - 1):
        total = 0.0
        for i in range(np.uint64(starts[p]), np.uint64(starts[p + 1])):
            total += weight[i] * draw[reef[i]]
            cumulative[i] = total


@kernel
def sail(
    key: Any,
    fleet: Vessels,
    expected: Array,
    open_days: int,
    sigma: float,
    grounds: Grounds,
    cumulative: Array,
    days: Days,
    effort: Array,
) -> float:
    """Draw each vessel's days about `expected`, and each day's reef and luck. Returns the logged dory-days.

    `effort[reef]` gets the realised effort. A trip with nowhere to go is not made. A draw belongs to a vessel and its
    day of the month, so strategies share their luck as far as they fish alike.
    """
    starts, reef, realised, _ = days
    target, first, size = np.empty(reef.size), np.empty(reef.size, np.int64), np.empty(reef.size, np.int64)
    luck, count, logged = np.empty(reef.size, np.uint64), 0, 0.0
    for v in range(expected.size):
        own, starts[v], ground = subkey(key, v), count, 0
        next_trip, usual = 0, fleet.dories[v] * fleet.efficiency[v]
        for day in range(min(open_days, int(expected[v] + uniform_at(own, 0)))):
            if day == next_trip:
                next_trip += fleet.trip[v]
                ground = grounds.starts.size - 2 if uniform_at(own, 3 * day + 1) < fleet.away[v] else fleet.port[v]
            low, high = grounds.starts[ground], grounds.starts[ground + 1]
            if high > low and cumulative[high - 1] > 0.0:
                first[count], size[count] = low, high - low
                target[count] = uniform_at(own, 3 * day + 2) * cumulative[high - 1]
                luck[count], realised[count] = subkey(own, 3 * day + 3), usual
                count += 1
        logged += fleet.dories[v] * (count - starts[v])
    starts[expected.size] = count
    for i in range(count):
        realised[i] *= exp(sigma * normal_at(luck[i], 0) - 0.5 * sigma * sigma)
    # All the binary searches advance together, so that none waits on its own last step.
    longest = 1
    for p in range(grounds.starts.size - 1):
        longest = max(longest, grounds.starts[p + 1] - grounds.starts[p])
    while longest > 1:
        longest -= longest // 2
        for i in range(count):
            half = size[i] >> 1
            first[i] += half * (cumulative[np.uint64(max(first[i] + half - 1, 0))] < target[i])
            size[i] -= half
    for r in range(effort.size):
        effort[r] = 0.0
    for i in range(count):
        reef[i] = grounds.reef[first[i]]
        effort[reef[i]] += realised[i]
    return logged


@kernel
def settle(fleet: Vessels, days: Days, scale: float, rate: Array, price: Array, region: Array, accounts: Array) -> None:
    """Give each day its catch, realised effort x scale x rate[reef], and fill accounts[row, region]."""
    starts, reef, realised, catch = days
    for v in range(price.size):
        logged, worth, crew, cost = scale * fleet.dories[v], price[v], fleet.crew[v], fleet.cost[v]
        for i in range(starts[v], starts[v + 1]):
            catch[i] = kg = scale * realised[i] * rate[reef[i]]
            g = region[reef[i]]
            accounts[CATCH, g] += kg
            accounts[EFFORT, g] += logged
            accounts[REVENUE, g] += kg * worth
            accounts[CREW, g] += kg * worth * crew
            accounts[COST, g] += logged * cost


@kernel
def write_logbooks(
    dories: Array,
    days: Days,
    scale: float,
    cell: Array,
    cells: int,
    subregion: Array,
    pair: Array,
    amounts: Array,
    catch: Array,
    effort: Array,
) -> int:
    """Total the month by vessel and cell into records for `Logbook.add`, and return their number.

    Also adds to catch[subregion] and effort[subregion, vessel].
    """
    starts, reef, _, landed = days
    count, record = 0, np.empty(cells, np.int64)
    for c in range(cells):
        record[c] = -1
    for v in range(dories.size):
        own, logged = count, scale * dories[v]
        for i in range(starts[v], starts[v + 1]):
            c, g = cell[reef[i]], subregion[reef[i]]
            if record[c] < own:
                record[c], pair[count], amounts[count, 0], amounts[count, 1] = count, v * cells + c, 0.0, 0.0
                count += 1
            amounts[record[c], 0] += landed[i]
            amounts[record[c], 1] += logged
            if g >= 0:
                catch[g] += landed[i]
                effort[g, v] += logged
    for i in range(count):
        amounts[i, 0] = math.sqrt(amounts[i, 0] * amounts[i, 1])
    return count
