"""One year of an age-structured stock in areas and steps: in each step fish die, and then the survivors move."""

import numpy as np

from mse.base.arrays import Array, ratio, spread

from .age_biology import AgeBiology, Probe, rows
from .age_kernels import baranov_state, weighted_sums

_ALL = slice(None)


def mortality_per_rate(harvest_rate: Array) -> Array:
    """F / H, where H = 1 - exp(-F)."""
    return ratio(-np.log1p(-harvest_rate), harvest_rate, 1.0)


def rate_per_mortality(f: Array) -> Array:
    """H / F, from F."""
    return ratio(-np.expm1(-f), f, 1.0)


class Step:
    """The deaths of one of so many `steps`. Numbers are [area, class, replicate]."""

    def __init__(self, biology: AgeBiology, steps: int) -> None:
        self.biology, self.natural = biology, biology.natural_mortality / steps
        self._rows: dict[str, Array] = {}
        if biology.pulse:
            self._halfway = np.exp(-self.natural / 2)
        else:
            self._mortality = rows(self.natural, biology.dead)

    def rows(self, schedule: str) -> Array:
        """One of the biology's schedules by fleet, as a kernel takes it."""
        if schedule not in self._rows:
            self._rows[schedule] = rows(getattr(self.biology, schedule))
        return self._rows[schedule]

    def fishing(self, local: Array) -> Array:
        """The F, or harvest rate, on each class, from the fleets' `local` rates [area, fleet, replicate]."""
        total = local[:, 0, None] * self.biology.dead[0]
        for f in range(1, self.biology.fleets):
            total += local[:, f, None] * self.biology.dead[f]
        return total

    def take(self, numbers: Array, local: Array, part: float = 1.0) -> tuple[Array, Array]:
        """The survivors, and the numbers that fishing meets; with continuous fishing, over a `part` of the step."""
        if self.biology.pulse:
            met = numbers * self._halfway
            return met * self._halfway * (1 - self.fishing(local)), met
        alive, met = np.empty(numbers.shape), np.empty(numbers.shape)
        for area in range(len(numbers)):
            baranov_state(numbers[area], self._mortality, local[area], part, alive[area], met[area])
        return alive, met


class Year:
    """The steps of a biology that has a `space`."""

    def __init__(self, biology: AgeBiology) -> None:
        assert biology.space is not None
        self.biology, self.space, count = biology, biology.space, biology.space.steps
        self.steps = [Step(month, count) for month in biology.months] or [Step(biology, count)] * count

    def local_rates(self, rate: Array, pattern: Array) -> tuple[Array, Array]:
        """Each fleet's F, or harvest rate, [step, area, fleet, replicate]; and the same for a unit of its `rate`.

        Pulses are shared out as F = -ln(1 - H), and the fleets in one step and area compete.
        """
        per_rate = (pattern * self.space.crowding).transpose(1, 2, 0, 3)
        if self.biology.pulse:
            per_rate = per_rate * mortality_per_rate(rate.sum(axis=0))
            per_rate = per_rate * rate_per_mortality((per_rate * rate).sum(axis=2, keepdims=True))
        return np.ascontiguousarray(per_rate * rate), per_rate


class Passage:
    """A year from opening `numbers`, at each fleet's `rate` [fleet, replicate], spread by a `pattern` of effort."""

    def __init__(self, year: Year, numbers: Array, rate: Array, pattern: Array) -> None:
        self.steps, self.rate, self.pattern = year.steps, rate, pattern
        self.local, self._per_rate = year.local_rates(rate, pattern)
        self.opening, self._met = [], []
        for position, (step, local) in enumerate(zip(self.steps, self.local, strict=True)):
            self.opening.append(numbers)
            alive, met = step.take(numbers, local)
            self._met.append(met)
            numbers = year.space.moved(alive, position)
        self.survivors = numbers

    def caught(self, schedule: str = "landed") -> Array:
        """The weight caught for a unit of each fleet's rate, [area, fleet, replicate], by a schedule of the biology."""
        total = np.zeros(self.local.shape[1:])
        found = np.empty_like(total)
        for step, met, per_rate in zip(self.steps, self._met, self._per_rate, strict=True):
            for area in range(len(met)):
                weighted_sums(met[area], step.rows(schedule), found[area])
            total += found * per_rate
        return total

    def kept(self, fleet: int) -> Array:
        """The numbers that a fleet lands, [class, replicate]."""
        parts = zip(self.steps, self._met, self.local, strict=True)
        return np.sum(sum(met * local[:, fleet, None] * step.biology.kept[fleet] for step, met, local in parts), axis=0)

    def seen(self, probe: Probe, areas: list[int] | slice = _ALL) -> Array:
        """The terms of a probe's sum, [area, class, replicate]. A time between two steps belongs to the later."""
        steps = len(self.steps)
        position = min(int(probe.time * steps + 1e-9), steps - 1)
        step, part = self.steps[position], max(probe.time * steps - position, 0.0)
        numbers, local = self.opening[position][areas], self.local[position][areas]
        if part and probe.f_share is None and not step.biology.pulse:
            return step.take(numbers, local, part)[0] * probe.weights
        seen = numbers * (probe.weights * np.exp(-part * step.natural) if part else probe.weights)
        if probe.f_share is None and part <= (0.5 if step.biology.pulse else 0.0):
            return seen
        fishing = step.fishing(local)
        return seen * (1 - fishing if probe.f_share is None else np.exp(-probe.f_share * fishing))


def steady_passage(year: Year, rate: Array) -> Passage:
    """The year that repeats itself at each fleet's `rate` [fleet, 1 or replicate], for one recruit a year."""
    biology, space = year.biology, year.space
    areas, classes, count = len(space.sizes), len(biology.weight), max(biology.width, rate.shape[1])
    rate, one = spread(rate, len(rate), count), np.ones((areas, classes, count))
    reaching = spread(np.eye(areas)[..., None, None], areas, areas, classes, count)  # [end, origin, class, replicate]
    for position, local in enumerate(year.local_rates(rate, space.pattern)[0]):
        reaching = space.moved(reaching * year.steps[position].take(one, local)[0][:, None], position)
    reaching = reaching.reshape(areas, areas, biology.sexes, biology.ages, count)
    numbers = np.empty((areas, biology.sexes, biology.ages, count))
    numbers[:, :, 0] = space.recruits[:, None] * biology.entry[:, None]
    for age in range(1, biology.ages):
        numbers[:, :, age] = (reaching[:, :, :, age - 1] * numbers[:, :, age - 1]).sum(axis=1)
    lost = np.eye(areas) - reaching[:, :, :, -1].transpose(2, 3, 0, 1)
    oldest = np.linalg.solve(lost, numbers[:, :, -1].transpose(1, 2, 0)[..., None])
    numbers[:, :, -1] = np.maximum(oldest[..., 0].transpose(2, 0, 1), 0.0)
    return Passage(year, numbers.reshape(areas, classes, count), rate, space.pattern)
