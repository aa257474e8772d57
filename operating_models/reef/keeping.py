"""A month's fishing under size and bag limits, which give each sector its own schedules."""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.vecmath import exp
from mse.science.contracts.keep_limits import KeepLimits

from .fishing import SECTORS
from .settings import ReefSystem, scalar
from .stock import Schedules, weighed

_MEANS = np.linspace(-12.0, 9.0, 841)  # logs of the mean catch per trip, between which a bag's share is interpolated


@kernel
def thin(numbers: Array, mortality: Array, killed: Array, f: Array, survivors: Array, mean: Array) -> None:
    """Z = M + sum over k of killed[k, age] f[k, reef]; survivors = N exp(-Z); mean = N (1 - exp(-Z)) / Z."""
    for a in range(numbers.shape[0]):
        before, after, z = numbers[a], survivors[a], mean[a]
        z[:] = mortality[a]
        for k in range(len(f)):
            row, share = f[k], killed[k, a]
            for r in range(z.size):
                z[r] += share * row[r]
        for r in range(z.size):
            after[r] = before[r] * exp(-z[r])
            z[r] = (before[r] - after[r]) / z[r]


class Keeping:
    """One replicate's limits, each of which has one value."""

    def __init__(self, model: ReefSystem, schedules: Schedules, limits: KeepLimits) -> None:
        self.limits, self._schedules, self._dies = limits, schedules, scalar(model.discard_mortality)
        slots = (limits.sizes(s) for s in range(len(SECTORS)))
        self._retained = [
            schedules.retained * (1 - (slot.released_at(schedules.lengths) if slot else 0)) for slot in slots
        ]
        self.months = [schedules.monthly(retained) for retained in self._retained]
        """[sector][month], before any bag limit."""
        self._bags = {
            s: (trips.within_bag(np.exp(_MEANS), bag, limits.compliance), trips.over_bag == "released")
            for s, trips in model.trips().items()
            if (bag := limits.bag(s)) is not None
        }
        self._mean = np.empty(0)

    def fish(self, month: int, numbers: Array, per_trip: Array, effort: Array, survivors: Array) -> Array:
        """Fill `survivors`, and return the kg landed over F. `per_trip` is the F of one unit of `effort`.

        All three are [sector, reef]. A bag's share comes from the opening numbers, and then from the month's mean.
        """
        own, f = [months[month] for months in self.months], per_trip * effort
        within, mean = np.ones_like(f), numbers
        if self._mean.shape != numbers.shape:
            self._mean = np.empty_like(numbers)
        for _ in range(1 + bool(self._bags)):
            killed, rates = [one.killed for one in own], list(f)
            for s, (shares, released) in self._bags.items():
                within[s] = np.interp(np.log(per_trip[s] * weighed(mean, own[s].kept) + 1e-300), _MEANS, shares)
                killed.append(-own[s].kept * (1 - self._dies) if released else -own[s].killed)
                rates.append(f[s] * (1 - within[s]))
            thin(numbers, own[0].mortality, np.array(killed), np.array(rates), survivors, mean := self._mean)
        self._landing = f * within
        return within * np.array([weighed(mean, one.kept_weight) for one in own])

    def landed(self, month: int) -> Array:
        """[age, length]: the numbers that all sectors landed in the last call of `fish`."""
        met = ((self._mean * f).sum(axis=1)[:, None] for f in self._landing)
        return self._schedules.spreads[month] * sum(n * kept for n, kept in zip(met, self._retained, strict=True))
