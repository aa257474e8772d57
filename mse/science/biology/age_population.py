"""The age step: a block of age-structured populations, taken through a year at a time."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from mse.base.arrays import Array, aligned, ratio, side_by_side, spread

from . import age_kernels as kernels
from .age_biology import AgeBiology, rows
from .stock_recruit import recruits_at

_STATE = ("r0", "ssb0", "ssb", "steepness", "numbers", "rate", "recruits")


class Prepared:
    """A biology in the form that the kernels take. The first rows of `weights` are each fleet's exploitable biomass."""

    def __init__(self, biology: AgeBiology) -> None:
        self.biology = biology
        self.probes = {"ssb": biology.spawning, **biology.probes}
        parts = [*(biology.landed * biology.exposure)]
        released = () if biology.discarded is None else (biology.discarded, biology.discarded_dead)
        discards = [part for part in released if part is not None]
        # Landings, discards and dead discards follow one another, by fleet; the last two may be the same rows.
        self.dead_discards = slice(len(discards) * biology.fleets, (len(discards) + 1) * biology.fleets)
        if biology.pulse:
            parts += [row for part in discards for row in part * biology.exposure]
        self.fished = {name: biology.after_fishing(probe) for name, probe in self.probes.items()}
        self.row = {}
        for name, probe in self.probes.items():
            self.row[name] = len(parts)
            parts.append(biology.unfished(probe))
            if biology.pulse and self.fished[name]:  # a pulse is linear: one more row for each fleet
                parts += [*(parts[-1] * biology.dead)]
        self.count, self.weights = len(parts), rows(*parts)
        if biology.pulse:
            self.survival, self.dead = rows(biology.survival), rows(biology.dead)
        else:
            self.mortality = rows(biology.natural_mortality, biology.dead, biology.landed)
            self.caught = rows(biology.landed, *discards)
        # With no lag, recruits depend on this year's fishing if spawning follows it; and they may be caught.
        self.circular = biology.after_fishing(biology.spawning) and not (biology.lagged or biology.min_age)
        self.passes = 1 + self.circular * (1 + 4 * bool(biology.dead[:, :: biology.ages].any()))
        self.plain_curve = isinstance(biology.curve, str) and biology.curve in ("beverton_holt", "ricker")
        self._counting: dict[bytes, Array] = {}
        self._late: dict[str, Array] = {}

    def late(self, name: str) -> Array:
        """For a probe that follows some continuous fishing: its unfished weights, and the `dead` that comes first."""
        if name not in self._late:
            biology, probe = self.biology, self.probes[name]
            share = probe.time if probe.f_share is None else probe.f_share
            self._late[name] = rows(biology.unfished(probe), biology.dead * share)
        return self._late[name]

    def counting(self, dead_catch: Array) -> Array:
        """`mortality`, with dead discards added to the landings of the fleets marked True."""
        if (key := dead_catch.tobytes()) not in self._counting:
            biology = self.biology
            counted = np.where(dead_catch[:, None, None], biology.dead_weight, biology.landed)
            self._counting[key] = rows(biology.natural_mortality, biology.dead, counted)
        return self._counting[key]


_latest = lru_cache(maxsize=1)(Prepared)  # populations that go through the years side by side share each one


class AgePopulation:
    """Each year: `open`, `fish`, read any results, then `advance`. Arrays are reused from year to year.

    `numbers` is [class, replicate] at the start of the year. After `open`, `exposed` is each fleet's exploitable
    biomass. After `fish`, `rate`, `landed`, `discards` and `dead_discards` are [fleet, replicate], and `ssb` and
    `recruits` are final.
    """

    _ssb: Array | None

    def __init__(self, biology: AgeBiology, r0: Any, ssb0: Any, numbers: Array, ssb: Any, count: int) -> None:
        """Start from opening `numbers`. `ssb` is last year's, which only a lagged biology uses."""
        self.count = count
        self.r0, self.ssb0, self.ssb = spread(r0, count), spread(ssb0, count), spread(ssb, count)
        self.steepness = spread(biology.steepness, count)
        self.numbers = aligned(numbers, len(numbers), count)
        self.rate = aligned(0.0, biology.fleets, count)
        self.recruits = np.zeros(count)
        self._prepare(Prepared(biology))

    @property
    def ssb(self) -> Array:
        """Spawning biomass. Where nothing needs its provisional value, that is found only on request."""
        if self._ssb is None:
            self._ssb = self.measure("ssb")
        return self._ssb

    @ssb.setter
    def ssb(self, value: Array) -> None:
        self._ssb = value

    def _prepare(self, prepared: Prepared) -> None:
        self._prepared, self.biology = prepared, prepared.biology
        self._sums = aligned(0.0, prepared.count, self.count)
        self.exposed, self._ones = self._sums[: self.biology.fleets], np.ones(self.count)
        if not self.biology.pulse:
            self._alive, self._mean = np.empty_like(self.numbers), np.empty_like(self.numbers)

    def copy(self, count: int) -> Self:
        """An independent copy between years; a population of one replicate can become `count`."""
        return self._holding({name: getattr(self, name) for name in _STATE}, count)

    def beside(self, others: Sequence[Self], count: int) -> Self:
        """As `copy`, followed by `count` replicates of each of the others, which have the same schedules."""
        counts = [count] * (1 + len(others))
        state = {name: side_by_side([getattr(one, name) for one in (self, *others)], counts) for name in _STATE}
        return self._holding(state, sum(counts))

    def _holding(self, state: Mapping[str, Array], count: int) -> Self:
        twin = object.__new__(type(self))
        twin.count = count
        for name, array in state.items():
            setattr(twin, name, aligned(array, *array.shape[:-1], count))
        twin._prepare(self._prepared)
        return twin

    def open(
        self, deviation: Array | None = None, biology: AgeBiology | None = None, recruits: Array | None = None
    ) -> None:
        """Recruit, times `deviation` [replicate], under this year's biology if it has changed.

        `recruits` states the number instead, where it is not NaN, and `self.deviation` is then the one that it implies.
        Where spawning follows some fishing, `ssb` and the recruits that depend on it are provisional, at last
        year's rates.
        """
        if biology is not None and biology is not self.biology:
            self._prepare(_latest(biology))
        self.deviation, self._stated = np.ones(self.count) if deviation is None else deviation, recruits
        if self.biology.min_age:
            joining = self.numbers[self.biology.min_age :: self.biology.ages]
            joining *= self.deviation if recruits is None else self._implied(joining.sum(axis=0))
            self.recruits, self._ssb = joining.sum(axis=0) if len(joining) > 1 else joining[0].copy(), None
        kernels.weighted_sums(self.numbers, self._prepared.weights, self._sums)
        if not self.biology.min_age:
            self._recruit()

    def regear(self, biology: AgeBiology) -> None:
        """After `open`: fish this year under a biology that differs only in what the fleets keep and kill."""
        self._prepare(_latest(biology))
        kernels.weighted_sums(self.numbers, self._prepared.weights, self._sums)

    def _implied(self, expected: Array) -> Array:
        """The year's deviation, given any stated recruits."""
        if self._stated is not None:
            self.deviation = np.where(np.isnan(self._stated), self.deviation, ratio(self._stated, expected))
        return self.deviation

    def expected_recruits(self) -> Array:
        """The stock-recruit curve at the current spawning biomass."""
        if self._prepared.plain_curve:
            return self._curve_times(self._ones, np.empty(self.count))
        return self.r0 * recruits_at(self.biology.curve, self.steepness, self.ssb / self.ssb0, self.biology.curve_shape)

    def _curve_times(self, deviation: Array, out: Array) -> Array:
        kernels.recruit(self.ssb, self.ssb0, self.r0, self.steepness, self.biology.curve == "ricker", deviation, out)
        return out

    def _recruit(self) -> None:
        if not self.biology.lagged:
            self.ssb = self.measure("ssb")
        if self._stated is None and self._prepared.plain_curve:
            self._curve_times(self.deviation, self.recruits)
        else:
            expected = self.expected_recruits()
            self.recruits = expected * self._implied(expected)
        kernels.enter(self.recruits, self.biology.entry, self._prepared.weights, self.numbers, self._sums)

    def measure(self, name: str) -> Array:
        """A probe of the biology, or `ssb`, at the current rates."""
        row = self._prepared.row[name]
        if not self._prepared.fished[name]:
            return self._sums[row].copy()
        if self.biology.pulse:
            taken = (self.rate * self._sums[row + 1 : row + 1 + len(self.rate)]).sum(axis=0)
            return np.maximum(self._sums[row] - taken, 0.0)
        out = np.empty(self.count)
        kernels.baranov_sum(self.numbers, self._prepared.late(name), self.rate, out)
        return out

    def fish(self, target: Array, ceiling: Array, cap: float, dead_catch: Array | None = None) -> None:
        """Each fleet lands its `target` if a rate within its `ceiling` can; both are [fleet, replicate].

        An infinite target fishes at the ceiling. Rates that sum to more than `cap` are scaled down together.
        `dead_catch` [fleet] is True where the target counts dead discards too.
        """
        biology, prepared = self.biology, self._prepared
        dead_catch = None if biology.discarded is None else dead_catch
        for attempt in range(prepared.passes):
            if attempt:
                self._recruit()
            self._find_rates(attempt, target, ceiling, cap, dead_catch)
        if biology.lagged or prepared.circular or biology.min_age:
            self.ssb = self.measure("ssb")
        if biology.min_age:
            self.numbers[:: biology.ages] = biology.entry[:, None] * self.expected_recruits()
        self._count_catch()

    def _find_rates(self, attempt: int, target: Array, ceiling: Array, cap: float, dead_catch: Array | None) -> None:
        biology, prepared = self.biology, self._prepared
        if biology.pulse:
            counted = self.exposed
            if dead_catch is not None:
                counted = counted + dead_catch[:, None] * self._sums[prepared.dead_discards]
            kernels.pulse_rates(counted, target, ceiling, cap, self.rate)
            return
        schedules = prepared.mortality if dead_catch is None else prepared.counting(dead_catch)
        if len(target) == 1:
            kernels.baranov_rate(self.numbers, schedules, target, ceiling, cap, self.rate)
            return
        if not attempt:
            kernels.pulse_rates(self.exposed, target, ceiling, cap, self.rate)
        if np.isfinite(target).any():
            kernels.baranov_rates(self.numbers, schedules, target, ceiling, cap, self.rate)

    def _count_catch(self) -> None:
        biology, prepared = self.biology, self._prepared
        fleets, caught = biology.fleets, self._sums
        if not biology.pulse:
            caught = np.empty((len(prepared.caught) // len(self.numbers), self.count))
            kernels.baranov_state(self.numbers, prepared.mortality, self.rate, 1.0, self._alive, self._mean)
            kernels.weighted_sums(self._mean, prepared.caught, caught)
        self.landed = self.rate * caught[:fleets]
        self.discards = None if biology.discarded is None else self.rate * caught[fleets : 2 * fleets]
        self.dead_discards = None if biology.discarded is None else self.rate * caught[prepared.dead_discards]

    def landed_numbers(self, fleets: Array) -> Array:
        """Numbers landed by the fleets marked True, [class, replicate]."""
        met = self.numbers * self.biology.exposure if self.biology.pulse else self._mean
        if len(fleets) == 1 and fleets[0]:
            landed = self.rate * self.biology.kept[0]
            return np.multiply(landed, met, out=landed)
        return met * (self.rate[fleets, None] * self.biology.kept[fleets]).sum(axis=0)

    def advance(self) -> None:
        """Apply the year's mortality, and age the survivors."""
        biology = self.biology
        if biology.pulse:
            kernels.pulse_advance(self.numbers, biology.sexes, self._prepared.survival, self._prepared.dead, self.rate)
        else:
            kernels.grow_older(self._alive, biology.sexes, self.numbers)
