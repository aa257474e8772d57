"""Which fish of each age a fleet lands: their normal distribution of length, times its selection by length."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.biology.age_biology import GEAR, AgeBiology
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.schedules import Allometry, ByMonth, Cohorts, Ogive, branches, evaluate, in_force
from mse.science.contracts.keep_limits import KeepLimits

from .settings import AgeSettings

SLICES = 5  # lengths within each class of a sample at which selection is evaluated
POINTS = 400  # lengths at which the dynamics evaluate it; at least half of them lie among the fish
STEPS = 30  # of `implied_curve`; further ones barely change the fit


@dataclass(frozen=True, kw_only=True, eq=False)
class Limited(AgeBiology):
    """The biology `base`, fished under size or bag limits."""

    base: AgeBiology
    limits: KeepLimits


def gear_key(model: AgeSettings, fleet: int, key: str) -> Any:
    """A fleet's own setting, or else the model's."""
    own = getattr([*model.fleets.values(), model][fleet], key)
    return getattr(model, key) if own is None else own


def _of_length(schedule: Any) -> bool:
    return isinstance(schedule, Allometry) or (isinstance(schedule, Ogive) and schedule.length50 is not None)


class Spread:
    """One sex in one year, on a fine grid of lengths. Arrays are [age or 1, replicate or 1, length or 1]."""

    def __init__(
        self, model: AgeSettings, biology: AgeBiology, sex: int, year: int, step: Any = None, count: int = POINTS
    ) -> None:
        """By default the step is a round number, so that a knife edge at a round length falls between two points."""
        assert biology.length is not None
        self.model, self.biology, self.own = model, biology, slice(sex * biology.ages, (sex + 1) * biology.ages)
        mean = biology.length[self.own]
        self.cohorts = model.cohorts(year, biology.length, model.steps, biology.month)[sex]
        points = np.arange(count) + 0.5
        if step is None:
            least = np.maximum(mean.max(axis=0) * (1 + 5 * model.length_cv), 1e-6) / count
            rounds = 10 ** np.floor(np.log10(least)) * np.array([[1], [2], [2.5], [5], [10]])
            self.step = np.where(rounds >= least, rounds, np.inf).min(axis=0)
            self.lengths = points[:, None] * self.step
            self.share = length_distribution(mean / self.step, model.length_cv * mean / self.step, points)
        else:
            self.step, self.lengths = step / SLICES, points[:, None] * step / SLICES
            self.share = length_distribution(mean, model.length_cv * mean, self.lengths[:, 0])

    def _in_force(self, schedule: Any) -> Any:
        found, month = in_force(schedule, self.cohorts.sex, self.cohorts.year), self.cohorts.step
        return found.months[month] if isinstance(found, ByMonth) and month is not None else found

    def of(self, fleet: int, key: str) -> Array:
        """A fleet's `selectivity`, `retention` or `discard_mortality`."""
        schedule = self._in_force(1.0 if (given := gear_key(self.model, fleet, key)) is None else given)
        if _of_length(schedule):
            return schedule.at(Cohorts(self.lengths, self.lengths)).T[None]
        return evaluate(schedule, self.cohorts)[..., None]

    def weight(self, fleet: int, growth: Any = 1.0) -> Array:
        """Weight in a fleet's catch. One given by age is the mean of weights in proportion to the cube of length."""
        given = gear_key(self.model, fleet, "catch_weight")
        schedule = self._in_force(self.model.weight if given is None else given)
        if _of_length(schedule):
            return schedule.at(Cohorts(self.lengths, self.lengths)).T[None]
        cube = self.lengths.T[None] ** 3
        return ratio(evaluate(schedule, self.cohorts) * growth**3, (self.share * cube).sum(axis=-1))[..., None] * cube

    def landed(self, fleet: int) -> tuple[Array, bool]:
        """In proportion to a fleet's landings of each age, and whether it selects by length at all.

        Selectivity or retention by age counts as the curve of length that it implies. Where growth changes over the
        years, no one curve could give it, so it is left as selection by age.
        """
        model, share, mean = self.model, self.share, self.cohorts.need_lengths()
        shaped = [self._in_force(gear_key(model, fleet, key)) for key in ("selectivity", "retention")]
        steady = model.changes.growth is None and not any(isinstance(key, int) for key in branches(model.growth))
        curves = [one for one in shaped if _of_length(one)]
        by_age = sum(isinstance(one, Ogive | ByMonth | tuple) for one in shaped) > len(curves)
        if implied := by_age and steady and model.selection_by_length is True:
            rest = self.biology.kept[fleet, self.own]
            for curve in curves:
                rest = ratio(rest, curve.at(Cohorts(mean, mean)), np.nan)
            share = share * implied_curve(share[model.min_age :], rest[model.min_age :])
        for curve in curves:
            share = share * curve.at(Cohorts(self.lengths, self.lengths)).T
        return share, implied or bool(curves)


def spreads(model: AgeSettings, biology: AgeBiology, year: int, *grid: Any) -> Iterator[Spread]:
    """Each sex in turn."""
    return (Spread(model, biology, sex, year, *grid) for sex in range(biology.sexes))


def by_class(by_sex: list[Array]) -> Array:
    """The sexes' arrays, one after the other."""
    return np.concatenate(np.broadcast_arrays(*by_sex))


def selected_lengths(model: AgeSettings, biology: AgeBiology, fleet: int, year: int, classes: Array) -> Array | None:
    """[class, 1 or replicate, length], in proportion to a fleet's landings of each age; None if it does not select."""
    slot = None
    if isinstance(biology, Limited):
        slot, biology = biology.limits.sizes(fleet), biology.base
    by_sex, selects = [], slot is not None
    for spread in spreads(model, biology, year, classes[1] - classes[0], len(classes) * SLICES):
        share, by_length = spread.landed(fleet)
        if slot is not None:
            share = share * (1 - slot.released(spread.lengths, spread.step).T)
        selects |= by_length
        by_sex.append(share.reshape(*share.shape[:2], -1, SLICES).sum(axis=-1))
    return by_class(by_sex) if selects else None


def integrated(model: AgeSettings, biology: AgeBiology, year: int, growth: Any) -> dict[str, Any]:
    """The fleets' schedules as means over the lengths of each age. `growth` multiplies length at every age."""
    keys = [key for key in GEAR if getattr(biology, key) is not None]
    found: dict[str, list[Array]] = {key: [] for key in keys}
    for spread in spreads(model, biology, year):
        ages, fleets = spread.cohorts.ages, []
        for f in range(biology.fleets):
            met = spread.share * spread.of(f, "selectivity") * (ages >= model.min_age)[..., None]
            kept, dies, weight = spread.of(f, "retention"), spread.of(f, "discard_mortality"), spread.weight(f, growth)
            parts = {"kept": kept, "landed": kept * weight, "dead": kept + (1 - kept) * dies}
            parts |= {"discarded": (1 - kept) * weight, "discarded_dead": (1 - kept) * dies * weight}
            fleets.append({key: (met * parts[key]).sum(axis=-1) for key in keys})
            fleets[-1]["dead"][0] *= model.timing != "zhou"
        for key in keys:
            found[key].append(np.stack(np.broadcast_arrays(*(one[key] for one in fleets)), axis=1))
    return {key: np.ascontiguousarray(by_class(by_sex).swapaxes(0, 1)) for key, by_sex in found.items()}


def implied_curve(shares: Array, at_age: Array) -> Array:
    """The selection s[replicate, length] for which sum(shares x s) is `at_age`, or as near as any can come.

    `shares` is [age, replicate, length], and `at_age` is [age, replicate], with NaN where unknown. This is the
    deconvolution of Richardson (1972) and Lucy (1974), held at or below the peak of `at_age`.
    """
    known = ~np.isnan(at_age)
    at_age, weights = np.where(known, at_age, 0.0), (known[..., None] * shares).sum(axis=0)
    curve, peak = np.ones(weights.shape), at_age.max(axis=0)[:, None]
    for _ in range(STEPS):
        shortfall = ratio(at_age, np.einsum("a...l,...l->a...", shares, curve))
        curve = np.minimum(curve * ratio(np.einsum("a...l,a...->...l", shares, shortfall), weights, 1.0), peak)
    return curve
