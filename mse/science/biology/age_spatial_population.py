"""The age step in areas, or in several steps a year."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mse.base.arrays import Array, ratio, some, spread

from .age_biology import rows
from .age_kernels import grow_older, weighted_sums
from .age_passage import Passage, Year, mortality_per_rate, rate_per_mortality
from .age_population import AgePopulation, Prepared
from .age_space_kernels import improve_rates
from .dimensions import displace


class SpatialPopulation(AgePopulation):
    """`numbers` and `exposed` are still the whole stock's; `location` [area, class, replicate] shares each class out.

    After `fish`, `rate` is that of the effort which was spent, and `pattern` says where and when.
    """

    def locate(self, numbers: Array) -> None:
        """Share each class among the areas as `numbers` [area, class, 1 or replicate] do."""
        total = numbers.sum(axis=0)
        if some(empty := total <= 0):
            numbers, total = np.where(empty, self._year.space.recruits[:, None], numbers), np.where(empty, 1.0, total)
        self.location = np.divide(numbers, total, out=np.empty((len(numbers), *self.numbers.shape)))

    def restrict(self, closed: Array | None, displaced: Any = 1.0, allocation: Array | None = None) -> None:
        """The terms of the fishing to come: `closed` [step, area, ...], and the share of effort shut out that moves.

        `allocation` [fleet, area, 1] is the same shares by area for each fleet whose target is pooled, and else zero.
        """
        self._closed, self._displaced, self._allocation = closed, displaced, allocation

    def _prepare(self, prepared: Prepared) -> None:
        super()._prepare(prepared)
        self._year = Year(prepared.biology)
        if not hasattr(self, "pattern"):
            self.pattern = self._year.space.pattern
            self.restrict(None)

    def copy(self, count: int) -> Self:
        twin = super().copy(count)
        twin.location = spread(self.location, *self.location.shape[:2], count)
        return twin

    def open(self, *args: Any, **given: Any) -> None:
        self._passage: Passage | None = None
        super().open(*args, **given)

    def by_area(self, weights: Array) -> Array:
        """The sum of weights [fleet, class, 1 or replicate] times opening numbers: [fleet, area, replicate]."""
        sums, schedules = np.empty((len(self.location), len(weights), self.count)), rows(weights)
        for numbers, out in zip(self.passage.first, sums, strict=True):
            weighted_sums(numbers, schedules, out)
        return sums.swapaxes(0, 1)

    @property
    def passage(self) -> Passage:
        """The year at the current rates, which until `fish` are last year's."""
        if self._passage is None:
            self._passage = Passage(self._year, self.location * self.numbers).run(self.rate, self.pattern)
        return self._passage

    def seen(self, name: str) -> Array:
        """The terms of a probe's sum, [class, replicate]."""
        areas = self._year.space.surveyed.get(name, slice(None))
        return self.passage.seen(self._prepared.probes[name], areas).sum(axis=0)

    def measure(self, name: str) -> Array:
        if name in self._year.space.surveyed or self.biology.after_fishing(self._prepared.probes[name]):
            return self.seen(name).sum(axis=0)
        return super().measure(name)

    def _find_rates(self, attempt: int, target: Array, ceiling: Array, cap: float, dead_catch: Array | None) -> None:
        year = self._year
        passage = self._passage = Passage(year, self.location * self.numbers)
        by_catch = np.isfinite(target) & (ceiling == cap)  # no limit on effort, so it goes wherever fishing is open
        pattern = year.space.pattern
        if self._closed is not None:
            moved = np.where(by_catch, 1.0, self._displaced)
            pattern = np.array([displace(own, self._closed, share) for own, share in zip(pattern, moved, strict=True)])
        in_area = pattern.sum(axis=1)
        reach = 1 - (year.space.sizes * (in_area == 0)).sum(axis=1)
        ceiling = np.where(by_catch, self._most(cap, reach), ceiling) * in_area.any(axis=1)

        def per_rate(rate: Array, pattern: Array = pattern) -> Array:
            landed = passage.run(rate, pattern, keep=dead_catch is not None).caught()
            return (
                landed if dead_catch is None else np.where(dead_catch[:, None], passage.caught("dead_weight"), landed)
            )

        if self._allocation is not None:
            self._fish_by_area(self._allocation * by_catch[:, None], target, ceiling, cap, pattern, per_rate)
        elif np.isfinite(target).any():
            rates_for(lambda rate: per_rate(rate).sum(axis=0), self.exposed, target, ceiling, cap)
        else:
            total = ceiling.sum(axis=0)
            passage.run(ceiling * np.where(total > cap, ratio(cap, total), 1.0), pattern)

    def _most(self, cap: float, reach: Array) -> Array:
        """The rate that takes the most allowed from a part of the stock."""
        reach = np.maximum(reach, 0.0)
        return np.where(reach == 1, cap, 1 - (1 - cap) ** reach if self.biology.pulse else cap * reach)

    def _fish_by_area(
        self,
        allocation: Array,
        target: Array,
        ceiling: Array,
        cap: float,
        pattern: Array,
        per_rate: Callable[[Array, Array], Array],
    ) -> None:
        """Each area's part of the pooled targets goes to the fleets there, by their targets times their patterns.

        A pooled fleet has a rate for each area, and any other has its one rate in the place of the first.
        """
        pooled, in_area = np.asarray(allocation.any(axis=1, keepdims=True)), pattern.sum(axis=1)
        own = np.where(pooled, target[:, None], 0.0)
        part = ratio(own * in_area, (own * in_area).sum(axis=0))
        first = np.arange(in_area.shape[1])[:, None] == 0
        targets = np.where(pooled, own.sum(axis=0) * allocation * part, np.where(first, target[:, None], 0.0))
        ceilings = np.where(pooled, self._most(cap, self._year.space.sizes), first * ceiling[:, None])
        season, shape = ratio(pattern, in_area[:, None]), (-1, self.count)

        def per_unit(rates: Array) -> Array:
            rates = rates.reshape(targets.shape)
            rate = rates.sum(axis=1)
            shares = ratio(rates, rate[:, None])
            found = per_rate(rate, np.where(pooled[:, None], season * shares[:, None], pattern)).swapaxes(0, 1)
            return np.where(pooled, ratio(found, shares), found.sum(axis=1, keepdims=True)).reshape(shape)

        exposed = self.exposed.repeat(targets.shape[1], axis=0)
        rates_for(per_unit, exposed, targets.reshape(shape), ceilings.reshape(shape), cap)

    def _count_catch(self) -> None:
        biology, passage = self.biology, self.passage
        self.landed_by_area = passage.rate * passage.caught()
        """[area, fleet, replicate]."""
        self.landed, self.discards, self.dead_discards = self.landed_by_area.sum(axis=0), None, None
        if biology.discarded is not None:
            self.discards = self.dead_discards = passage.rate * passage.caught("discarded").sum(axis=0)
        if biology.discarded_dead is not None:
            self.dead_discards = passage.rate * passage.caught("discarded_dead").sum(axis=0)
        self.rate[:], self.pattern = passage.rate, passage.pattern
        if self._closed is not None:
            spent = passage.pattern.sum(axis=(1, 2))
            self.pattern = ratio(passage.pattern, spent[:, None, None])
            self.rate *= spent
            if biology.pulse:
                self.rate *= mortality_per_rate(passage.rate.sum(axis=0))
                self.rate *= rate_per_mortality(self.rate.sum(axis=0))

    def landed_numbers(self, fleets: Array) -> Array:
        return np.sum([self.passage.kept(int(f)) for f in np.flatnonzero(fleets)], axis=0)

    def advance(self) -> None:
        biology, survivors = self.biology, self.passage.survivors
        aged, recruits = np.empty_like(survivors), self._year.space.recruits[:, None]
        grow_older(survivors.reshape(-1, self.count), len(aged) * biology.sexes, aged.reshape(-1, self.count))
        if biology.min_age:  # those that wait to be recruited were spawned after the year's rates were found
            waiting = recruits * self.numbers[:: biology.ages]
            aged[:, 1 :: biology.ages] = waiting + (survivors[:, 1 :: biology.ages] if biology.ages == 2 else 0.0)
        aged.sum(axis=0, out=self.numbers)
        aged[:, :: biology.ages] = recruits
        self.locate(aged)
        self._passage = None


def rates_for(per_rate: Callable[[Array], Array], exposed: Array, target: Array, ceiling: Array, cap: float) -> Array:
    """The rates at which rate x per_rate(rate) meets each target, within its ceiling and a total of `cap`.

    All are [fleet, replicate], and `exposed` is a first guess at `per_rate`, whose last call is with the answer. The
    rate that is needed, target / per_rate, is nearly linear in the rates, so Broyden's method finds its fixed point in
    a few calls. A replicate stops moving once it has converged.
    """
    fleets, count = target.shape
    target, ceiling, found = (spread(values, fleets, count) for values in (target, ceiling, exposed))
    rate, memory = np.zeros((fleets, count)), np.zeros((count, fleets, fleets + 2))
    for attempt in range(200):
        if not improve_rates(attempt, found, target, ceiling, float(cap), rate, memory) and attempt:
            break
        found[:] = per_rate(rate)
    return rate
