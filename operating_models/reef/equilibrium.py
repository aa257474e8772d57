"""Equilibria of the whole reef system as commercial effort varies."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.science.biology.search import find_root, maximise

from .fishing import baranov
from .stock import Stock, per_recruit, weighed

_MAX_F = 4.0  # a year, averaged over the commercial fleet's effort


class State(NamedTuple):
    """One equilibrium, in kg."""

    ssb: float
    biomass: float
    catch: float


class Equilibria:
    """F[reef] a month is `others` plus a multiple of `pattern`. The catch is that of every sector."""

    def __init__(self, stock: Stock, density: float, pattern: Array, others: Array) -> None:
        self._stock, self._density, self._others = stock, density, others
        self._pattern = pattern / (12 * (pattern**2 * stock.reefs.habitat).sum())
        self._at_depletion: dict[float, float] = {}

    def state(self, level: float, recruits: Array) -> State:
        """At a mean yearly commercial F. `recruits` [reef] holds a first guess, and is left holding the answer."""
        return self.settle([self._others + level * self._pattern] * 12, recruits)[0]

    def settle(self, f: Sequence[Array] | Array, recruits: Array) -> tuple[State, Array]:
        """The same at any F [month, reef], with its numbers [age, reef] on 1 January."""
        schedules = self._stock.schedules
        numbers = per_recruit(self._year(np.ones((len(schedules.mortality), len(recruits))), f)[0])
        spawners = weighed(numbers, schedules.spawning)
        total, gain = recruits.sum(), np.inf
        for i in range(300):
            new = self._stock.recruits(spawners * recruits, self._density)
            gain, last, step = new.sum() - total, gain, new - recruits
            # The error soon shrinks by a steady factor, so every third pass jumps to the limit (Aitken).
            factor = gain / last if i % 3 == 2 and 0 < gain / last < 0.95 else 0.0
            recruits[:] = np.maximum(new + step * factor / (1 - factor), new / 4)
            total = recruits.sum()
            if abs(gain) <= 1e-6 * self._density * self._stock.recruits0.sum():
                break
        per_fish = (spawners, weighed(numbers, schedules.available), self._year(numbers, f)[1])
        return State(*(float((recruits * amount).sum()) for amount in per_fish)), numbers * recruits

    def _year(self, numbers: Array, rates: Sequence[Array] | Array) -> tuple[Array, Array]:
        """Survivors [age, reef] and landings [reef] after twelve months."""
        numbers, spare, (per_f, landed) = numbers.copy(), np.empty_like(numbers), np.zeros((2, numbers.shape[1]))
        for month, f in zip(self._stock.schedules.months, rates, strict=True):
            baranov(numbers, month, f, spare, per_f)
            numbers, spare, landed = spare, numbers, landed + f * per_f
        return numbers, landed

    def _unfished(self) -> Array:
        return self._density * self._stock.recruits0

    @cached_property
    def msy(self) -> State:
        """The equilibrium with the largest catch."""
        level = maximise(lambda x: np.array([self.state(x[0], self._unfished()).catch]), _MAX_F, steps=4)
        return self.state(level[0], self._unfished())

    @cached_property
    def extremes(self) -> tuple[State, State]:
        """The equilibria at the highest commercial F that is searched, and at none."""
        return self.state(_MAX_F, self._unfished()), self.state(0.0, self._unfished())

    def harvest_rate_at(self, depletion: float) -> float:
        """Catch over available biomass at a depletion, or at the nearest one that commercial effort can bring."""
        if depletion not in self._at_depletion:
            wanted = depletion * self._density * self._stock.ssb0.sum()
            level, _ = find_root(lambda x: np.array([self.state(x[0], self._unfished()).ssb - wanted]), 0, _MAX_F, 1e-4)
            state = self.state(level[0], self._unfished())
            self._at_depletion[depletion] = state.catch / max(state.biomass, 1e-300)
        return self._at_depletion[depletion]
