"""The fish: their schedules by month and age, and the turn of the year on every reef. Weights are in kg."""

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.errors import InputError
from mse.science.biology.age_kernels import recruit
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.schedules import Cohorts, Curve, evaluate

from .cache import SharedCache
from .dispersal import Dispersal
from .fishing import Month, weigh
from .geography import Reefs
from .settings import ReefSystem, scalar

_DISPERSALS: SharedCache[Dispersal] = SharedCache(4)


class Schedules:
    """Curves of length, averaged over the normal distribution of length at age. A month is taken at its middle."""

    def __init__(self, model: ReefSystem) -> None:
        self.lengths = np.arange(1.0, model.max_length + 1)
        self._model, self._ages = model, np.arange(model.max_age + 1.0)

        def by_length(curve: Curve) -> Array:
            return curve.at(Cohorts(self.lengths[:, None], self.lengths[:, None]))[:, 0]

        try:
            self.mortality = evaluate(model.natural_mortality, Cohorts(self._ages[:, None]))[:, 0]
        except InputError as error:
            raise InputError(f"model.natural_mortality: {error}") from None
        self.weight, self.selected = 1000 * by_length(model.weight), by_length(model.selectivity)
        self.retained = self.selected * (self.lengths >= model.minimum_size)
        self.fatal = self._fatal(self.retained)
        female = by_length(model.maturity) * (1 - by_length(model.male) if model.male else 1)
        opening = self.at(0.0)
        self.spawning = (opening * female * self.weight).sum(axis=1) * (self._ages > 0)
        """[age], on 1 January: mature females."""
        self.available = (opening * self.retained * self.weight).sum(axis=1)
        """[age], on 1 January: selected and legal fish."""
        self.spreads = [self.at((month + 0.5) / 12) for month in range(12)]
        """[month][age, length]."""
        self.months = self.monthly(self.retained)
        if self.mortality.min() < 1e-3:
            raise InputError("model.natural_mortality: should be at least 0.001 at every age")
        for key, schedule in (("maturity", self.spawning), ("selectivity", self.available)):
            if not schedule.max() > 1e-9 * self.weight.max() > 0:
                raise InputError(f"model.{key}: it leaves no fish; check it against `growth` and `minimum_size`")

    def _fatal(self, retained: Array) -> Array:
        return retained + scalar(self._model.discard_mortality) * (self.selected - retained)

    def monthly(self, retained: Array) -> list[Month]:
        """Each month's schedules, given the share `retained` [length] that is both hooked and kept."""
        curves = (self.selected, retained, self._fatal(retained), retained * self.weight)
        return [Month(self.mortality / 12, *((p * own).sum(axis=1) for own in curves)) for p in self.spreads]

    def mean_length(self, time: float) -> Array:
        """[age], at a fraction of the year."""
        return self._model.growth.at(Cohorts(self._ages[:, None] + time))[:, 0]

    def at(self, time: float) -> Array:
        """[age, length]: the distribution of length at a fraction of the year."""
        mean = self.mean_length(time)
        return length_distribution(mean, scalar(self._model.length_cv) * mean, self.lengths)


def per_recruit(survival: Array) -> Array:
    """Numbers on 1 January, [age, ...], from yearly survival."""
    numbers = np.concatenate([np.ones_like(survival[:1]), np.cumprod(survival[:-1], axis=0)])
    numbers[-1] /= 1 - survival[-1]
    return numbers


class Stock:
    """One set of parameter values. Unfished arrays are [reef], for a recruit density of 1 a hectare."""

    def __init__(self, model: ReefSystem, reefs: Reefs) -> None:
        self.reefs, self.schedules, recruitment = reefs, Schedules(model), model.recruitment
        reach = (recruitment.dispersal_scale, recruitment.dispersal_cutoff)
        self._disperse = _DISPERSALS.get((model.reefs, reach), lambda: Dispersal(reefs.places, *reach))
        self.recruits0 = reefs.density * reefs.habitat
        self.per_recruit = per_recruit(np.exp(-self.schedules.mortality))
        self.ssb0 = self.recruits0 * (self.per_recruit * self.schedules.spawning).sum()
        self.biomass0 = self.recruits0 * (self.per_recruit * self.schedules.available).sum()
        self._supply0, self._retention = self._disperse(self.ssb0), scalar(recruitment.local_retention)
        self._steepness = spread(scalar(recruitment.steepness), len(self.ssb0))
        self._ricker, self._ones = recruitment.curve == "ricker", np.ones(len(self.ssb0))

    def recruits(self, ssb: Array, density: float, deviation: Array | None = None) -> Array:
        """R0 curve(l) x deviation, with supply l = s SB / SB0 + (1 - s) sum(K SB) / sum(K SB0) and retention s."""
        supply = self._retention * ssb / self.ssb0
        if self._retention < 1:
            supply += (1 - self._retention) * self._disperse(ssb) / self._supply0
        out, factor = np.empty(len(ssb)), self._ones if deviation is None else deviation
        recruit(supply, density * self._ones, density * self.recruits0, self._steepness, self._ricker, factor, out)
        return out

    def turn_year(self, numbers: Array, density: float, deviation: Array | None = None) -> None:
        """In place, from the end of December to 1 January: age the fish, spawn, and settle recruits."""
        numbers[-1] += numbers[-2]
        numbers[1:-1] = numbers[:-2]
        numbers[0] = self.recruits(weighed(numbers, self.schedules.spawning), density, deviation)


def weighed(numbers: Array, schedule: Array) -> Array:
    """[reef]: the sum over ages of numbers x schedule."""
    out = np.empty(numbers.shape[1])
    weigh(numbers, schedule, out)
    return out
