"""One year of an age-structured stock in areas and steps: in each step fish die, and then the survivors move."""

import numpy as np

from mse.base.arrays import Array, ratio, spread

from .age_biology import AgeBiology, Probe, rows
from .age_kernels import baranov_state, weighted_sums


def mortality_per_rate(harvest_rate: Array) -> Array:
    """F / H, where H = 1 - exp(-F)."""
    return ratio(-np.log1p(-harvest_rate), harvest_rate, 1.0)


def rate_per_mortality(f: Array) -> Array:
    """H / F, from F."""
    return ratio(-np.expm1(-f), f, 1.0)


class Step:
    """The deaths of one step, under a biology that has a `space`. Numbers are [area, class, replicate]."""

    def __init__(self, biology: AgeBiology) -> None:
        assert biology.space is not None
        self.biology, self.space = biology, biology.space
        self.natural = biology.natural_mortality / self.space.steps
        self.landed = rows(biology.landed)
        if biology.pulse:
            self._halfway = np.exp(-self.natural / 2)
        else:
            self._mortality = rows(self.natural, biology.dead)

    def local_rates(self, rate: Array, pattern: Array) -> tuple[Array, Array]:
        """Each fleet's F, or harvest rate, [step, area, fleet, replicate]; and the same for a unit of its `rate`.

        Pulses are shared out as F = -ln(1 - H), and the fleets in one step and area compete.
        """
        per_rate = (pattern * self.space.crowding).transpose(1, 2, 0, 3)
        if self.biology.pulse:
            per_rate = per_rate * mortality_per_rate(rate.sum(axis=0))
            per_rate = per_rate * rate_per_mortality((per_rate * rate).sum(axis=2, keepdims=True))
        return np.ascontiguousarray(per_rate * rate), per_rate

    def fishing(self, local: Array) -> Array:
        """The F, or harvest rate, on each class, from the fleets' `local` rates [area, fleet, replicate]."""
        total = local[:, 0, None] * self.biology.dead[0]
        for f in range(1, self.biology.fleets):
            total += local[:, f, None] * self.biology.dead[f]
        return total

    def take(self, numbers: Array, local: Array) -> tuple[Array, Array]:
        """The survivors, and the numbers that fishing meets."""
        if self.biology.pulse:
            met = numbers * self._halfway
            return met * self._halfway * (1 - self.fishing(local)), met
        alive, met = np.empty(numbers.shape), np.empty(numbers.shape)
        for area in range(len(numbers)):
            baranov_state(numbers[area], self._mortality, local[area], 1.0, alive[area], met[area])
        return alive, met


class Passage:
    """A year from opening `numbers`, at each fleet's `rate` [fleet, replicate], spread by a `pattern` of effort."""

    def __init__(self, step: Step, numbers: Array, rate: Array, pattern: Array) -> None:
        self.step, self.rate, self.pattern = step, rate, pattern
        self.local, self._per_rate = step.local_rates(rate, pattern)
        self.opening, self._met = [], []
        for local in self.local:
            self.opening.append(numbers)
            alive, met = step.take(numbers, local)
            self._met.append(met)
            numbers = step.space.moved(alive)
        self.survivors = numbers

    def caught(self, schedules: Array) -> Array:
        """The weight caught for a unit of each fleet's rate, [area, fleet, replicate], by the fleets' `rows`."""
        total = np.zeros(self.local.shape[1:])
        found = np.empty_like(total)
        for met, per_rate in zip(self._met, self._per_rate, strict=True):
            for area in range(len(met)):
                weighted_sums(met[area], schedules, found[area])
            total += found * per_rate
        return total

    def encountered(self, fleet: int) -> Array:
        """What a fleet would catch of each class if it selected them all, [class, replicate]."""
        by_area = sum(met * local[:, fleet, None] for met, local in zip(self._met, self.local, strict=True))
        return np.sum(by_area, axis=0)

    def seen(self, probe: Probe) -> Array:
        """The terms of a probe's sum, [area, class, replicate]. A time between two steps belongs to the later."""
        step, steps = self.step, len(self.local)
        position = min(int(probe.time * steps + 1e-9), steps - 1)
        part = max(probe.time * steps - position, 0.0)
        seen = self.opening[position] * (probe.weights * np.exp(-part * step.natural) if part else probe.weights)
        if probe.f_share is None and part <= (0.5 if step.biology.pulse else 0.0):
            return seen
        fishing = step.fishing(self.local[position])
        if step.biology.pulse:
            return seen * (1 - fishing)
        return seen * np.exp(-(part if probe.f_share is None else probe.f_share) * fishing)


def steady_passage(step: Step, rate: Array) -> Passage:
    """The year that repeats itself at each fleet's `rate` [fleet, 1 or replicate], for one recruit a year."""
    biology, space = step.biology, step.space
    areas, classes, count = len(space.sizes), len(biology.weight), max(biology.width, rate.shape[1])
    rate, one = spread(rate, len(rate), count), np.ones((areas, classes, count))
    reaching = spread(np.eye(areas)[..., None, None], areas, areas, classes, count)  # [end, origin, class, replicate]
    for local in step.local_rates(rate, space.pattern)[0]:
        reaching = space.moved(reaching * step.take(one, local)[0][:, None])
    reaching = reaching.reshape(areas, areas, biology.sexes, biology.ages, count)
    numbers = np.empty((areas, biology.sexes, biology.ages, count))
    numbers[:, :, 0] = space.recruits[:, None] * biology.entry[:, None]
    for age in range(1, biology.ages):
        numbers[:, :, age] = (reaching[:, :, :, age - 1] * numbers[:, :, age - 1]).sum(axis=1)
    lost = np.eye(areas) - reaching[:, :, :, -1].transpose(2, 3, 0, 1)
    oldest = np.linalg.solve(lost, numbers[:, :, -1].transpose(1, 2, 0)[..., None])
    numbers[:, :, -1] = np.maximum(oldest[..., 0].transpose(2, 0, 1), 0.0)
    return Passage(step, numbers.reshape(areas, classes, count), rate, space.pattern)
