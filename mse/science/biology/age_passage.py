"""One year of an age-structured stock in areas and steps: in each step fish die, and then the survivors move."""

from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from mse.base.arrays import Array, ratio, spread

from .age_biology import AgeBiology, Probe, rows
from .age_kernels import baranov_state, weighted_sums
from .age_space import Space
from .age_space_kernels import pass_year, share_pulses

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

    @cached_property
    def _mortality(self) -> Array:
        return rows(self.natural, self.biology.dead)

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

    def alive(self, numbers: Array, local: Array, part: float) -> Array:
        """The survivors of a `part` of the step, under continuous fishing."""
        alive, met = np.empty(numbers.shape), np.empty(numbers.shape)
        for area in range(len(numbers)):
            baranov_state(numbers[area], self._mortality, local[area], part, alive[area], met[area])
        return alive


@lru_cache(maxsize=1)  # a biology may change every year in the same space
def _moves(space: Space, classes: int) -> tuple[Array, Array]:
    routes, chances = space.moves(classes)
    return routes, rows(chances)


class Year:
    """The steps of a biology that has a `space`."""

    def __init__(self, biology: AgeBiology) -> None:
        assert biology.space is not None
        self.biology, self.space, count = biology, biology.space, biology.space.steps
        self.steps = [Step(month, count) for month in biology.months] or [Step(biology, count)] * count
        parts = []
        for step in self.steps if biology.months else self.steps[:1]:
            natural = np.exp(-step.natural / 2) if biology.pulse else step.natural
            parts += [natural, step.biology.dead, step.biology.landed]
        self.terms = (rows(*parts), biology.pulse, *_moves(self.space, len(biology.weight)))
        """The first arguments of `pass_year`."""


class Passage:
    """A year from opening `numbers` [area, class, replicate]. Each `run` overwrites the results of the last."""

    def __init__(self, year: Year, numbers: Array) -> None:
        self._year, self.steps = year, year.steps
        steps, (areas, _, count) = len(year.steps), numbers.shape
        self._numbers, self._met = np.empty((steps + 1, *numbers.shape)), np.empty((steps, *numbers.shape))
        self._numbers[0] = numbers
        self.first, self.survivors = self._numbers[0], self._numbers[-1]
        self._per_rate = np.empty((steps, areas, year.biology.fleets, count))
        self._landed = np.empty(self._per_rate.shape[1:])

    def run(self, rate: Array, pattern: Array, keep: bool = True) -> Self:
        """Fish at each fleet's `rate` [fleet, replicate], spread by a `pattern` of effort.

        Pulses are shared out as F = -ln(1 - H), and the fleets in one step and area compete. Without `keep`, the
        numbers within the year are found only on request.
        """
        year, self.rate, self.pattern = self._year, np.ascontiguousarray(rate), pattern
        self._per_rate[:] = (pattern * year.space.crowding).transpose(1, 2, 0, 3)
        if year.biology.pulse:
            share_pulses(self.rate, self._per_rate.reshape(-1, *rate.shape))
        self._pass(keep)
        return self

    def _pass(self, keep: bool) -> None:
        pass_year(*self._year.terms, self.rate, self._per_rate, keep, self._numbers, self._met, self._landed)
        self._kept = keep

    def _within(self) -> tuple[Array, Array]:
        """Each step's opening numbers, and those that its fishing meets."""
        if not self._kept:
            self._pass(True)
        return self._numbers[:-1], self._met

    @property
    def opening(self) -> Array:
        """[step, area, class, replicate]."""
        return self._within()[0]

    def caught(self, schedule: str = "landed") -> Array:
        """The weight caught for a unit of each fleet's rate, [area, fleet, replicate], by a schedule of the biology."""
        if schedule == "landed":
            return self._landed
        total, found = np.zeros_like(self._landed), np.empty_like(self._landed)
        for step, met, per_rate in zip(self.steps, self._within()[1], self._per_rate, strict=True):
            for area in range(len(met)):
                weighted_sums(met[area], step.rows(schedule), found[area])
            total += found * per_rate
        return total

    def kept(self, fleet: int) -> Array:
        """The numbers that a fleet lands, [class, replicate]."""
        parts = zip(self.steps, self._within()[1], self._per_rate * self.rate, strict=True)
        return np.sum(sum(met * local[:, fleet, None] * step.biology.kept[fleet] for step, met, local in parts), axis=0)

    def seen(self, probe: Probe, areas: list[int] | slice = _ALL) -> Array:
        """The terms of a probe's sum, [area, class, replicate]. A time between two steps belongs to the later."""
        steps = len(self.steps)
        position = min(int(probe.time * steps + 1e-9), steps - 1)
        step, part = self.steps[position], max(probe.time * steps - position, 0.0)
        numbers = (self.opening[position] if position else self.first)[areas]
        local = self._per_rate[position][areas] * self.rate
        if part and probe.f_share is None and not step.biology.pulse:
            return step.alive(numbers, local, part) * probe.weights
        seen = numbers * (probe.weights * np.exp(-part * step.natural) if part else probe.weights)
        if probe.f_share is None and part <= (0.5 if step.biology.pulse else 0.0):
            return seen
        fishing = step.fishing(local)
        return seen * (1 - fishing if probe.f_share is None else np.exp(-probe.f_share * fishing))


def steady_passage(year: Year, rate: Array) -> Passage:
    """The year that repeats itself at each fleet's `rate` [fleet, 1 or replicate], for one recruit a year."""
    biology, space = year.biology, year.space
    areas, classes, count = len(space.sizes), len(biology.weight), max(biology.width, rate.shape[1])
    rate, passage = spread(rate, len(rate), count), Passage(year, np.zeros((areas, classes, count)))
    reaching = np.empty((areas, areas, classes, count))  # [end, origin, class, replicate]
    for origin, one in enumerate(np.eye(areas)):
        passage.first[:] = one[:, None, None]
        reaching[:, origin] = passage.run(rate, space.pattern, keep=False).survivors
    reaching = reaching.reshape(areas, areas, biology.sexes, biology.ages, count)
    numbers = np.empty((areas, biology.sexes, biology.ages, count))
    numbers[:, :, 0] = space.recruits[:, None] * biology.entry[:, None]
    for age in range(1, biology.ages):
        numbers[:, :, age] = (reaching[:, :, :, age - 1] * numbers[:, :, age - 1]).sum(axis=1)
    lost = np.eye(areas) - reaching[:, :, :, -1].transpose(2, 3, 0, 1)
    oldest = np.linalg.solve(lost, numbers[:, :, -1].transpose(1, 2, 0)[..., None])
    numbers[:, :, -1] = np.maximum(oldest[..., 0].transpose(2, 0, 1), 0.0)
    passage.first[:] = numbers.reshape(areas, classes, count)
    return passage.run(rate, space.pattern)
