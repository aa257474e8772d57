"""One year's biology of an age-structured stock, as arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array

from .age_space import Space
from .stock_recruit import CurveChoice

GEAR = ("kept", "landed", "dead", "discarded", "discarded_dead")
"""The fleets' schedules."""


class Probe(NamedTuple):
    """sum(weights N) at a fraction `time` of the year: spawning biomass, or what a survey sees."""

    weights: Array
    time: float
    f_share: Array | None = None
    """The share of each class's F that comes first, in place of a `time`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeBiology:
    """Schedules are [class, 1 or replicate], where class = sex x ages + age; those of fleets are [fleet, class, ...].

    Ages run from 0 to a plus group. Recruits enter at age 0 at the start of the year, and fish age at its end. A
    fleet's rate is its harvest rate at mid-year if `pulse`, and its F otherwise, on fish whose selectivity is 1.

    With a `min_age`, the younger classes have no weight and no deaths: they carry the recruits expected from each
    year's spawning until that age, at which they meet their deviation and join the stock.
    """

    min_age: int = 0
    sexes: int = 1
    female_share: float = 0.5
    pulse: bool = True
    spawn_time: float = 0.0
    f_before_spawning: Array | None = None
    m_before_spawning: Array | None = None
    """Both or neither; they replace `spawn_time`."""
    lagged: bool = False
    """Recruits come from last year's spawning, and not from this year's."""
    curve: CurveChoice = "beverton_holt"
    curve_shape: float = 0.0
    """The third parameter of a curve that has one."""
    steepness: Array
    natural_mortality: Array
    weight: Array
    fecundity: Array
    length: Array | None = None
    kept: Array
    """Selectivity x retention."""
    landed: Array
    """The same, times weight in the catch."""
    discarded: Array | None = None
    """Selectivity x (1 - retention) x weight in the catch."""
    discarded_dead: Array | None = None
    """The part of that which dies, unless all of it does."""
    dead: Array
    """Selectivity x the share that dies, whether kept or not."""
    probes: dict[str, Probe] = field(default_factory=dict)
    space: Space | None = None
    """None with one area and one step a year."""
    months: tuple["AgeBiology", ...] = ()
    """Each step's M and gear, where they differ. The year's are then their means, the gear's weighted by effort."""
    month: int | None = None
    """Which of those this is, from 0."""

    @property
    def ages(self) -> int:
        """The number of ages, 0 included."""
        return len(self.weight) // self.sexes

    @property
    def fleets(self) -> int:
        """The number of fleets."""
        return len(self.landed)

    @cached_property
    def width(self) -> int:
        """1 if every replicate has the same biology, or else the number of replicates."""
        arrays = (self.steepness, self.natural_mortality, self.fecundity, self.weight, self.landed, self.dead)
        widths = (array.shape[-1] for array in (*arrays, *(probe.weights for probe in self.probes.values())))
        return max(1 if self.space is None else self.space.width, *widths)

    @cached_property
    def entry(self) -> Array:
        """Each sex's share of recruits."""
        return np.array([1.0] if self.sexes == 1 else [self.female_share, 1 - self.female_share])

    @cached_property
    def survival(self) -> Array:
        """exp(-M)."""
        return np.exp(-self.natural_mortality)

    @cached_property
    def exposure(self) -> Array:
        """The share of opening numbers that fishing meets: exp(-M / 2) for a pulse, and otherwise 1."""
        return np.sqrt(self.survival) if self.pulse else np.ones((len(self.weight), 1))

    @cached_property
    def spawning(self) -> Probe:
        """Spawning biomass."""
        if self.f_before_spawning is None or self.m_before_spawning is None:
            return Probe(self.fecundity, self.spawn_time)
        weights = self.fecundity * np.exp(-self.m_before_spawning * self.natural_mortality)
        return Probe(weights, 0.0, self.f_before_spawning if self.f_before_spawning.any() else None)

    @cached_property
    def dead_weight(self) -> Array:
        """`dead` times weight in the catch: landings and dead discards together."""
        if self.discarded is None:
            return self.landed
        return self.landed + (self.discarded if self.discarded_dead is None else self.discarded_dead)

    def after_fishing(self, probe: Probe) -> bool:
        """Whether this year's fishing affects the probe."""
        steps = 1 if self.space is None else self.space.steps
        return probe.f_share is not None or probe.time * steps > (0.5 if self.pulse else 0.0)

    def unfished(self, probe: Probe) -> Array:
        """The probe's weights on opening numbers, if there were no fishing."""
        if self.months and probe.time:
            parts = np.clip(probe.time - np.arange(len(self.months)) / len(self.months), 0.0, 1 / len(self.months))
            return probe.weights * np.exp(
                -sum(t * m.natural_mortality for t, m in zip(parts, self.months, strict=True))
            )
        if probe.time in (0.0, 1.0):
            return probe.weights * self.survival if probe.time else probe.weights
        return probe.weights * np.exp(-probe.time * self.natural_mortality)


def rows(*schedules: Array) -> Array:
    """Schedules as one argument of a kernel that uses `at`: [row] if all are shared, or else [row, replicate]."""
    width = max(schedule.shape[-1] for schedule in schedules)
    flat = [schedule.reshape(-1, schedule.shape[-1]) for schedule in schedules]
    joined = np.concatenate([part if part.shape[1] == width else part.repeat(width, axis=1) for part in flat])
    return np.ascontiguousarray(joined[:, 0] if width == 1 else joined, dtype=np.float64)
