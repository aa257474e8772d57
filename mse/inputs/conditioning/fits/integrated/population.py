"""The dynamics of the `age` model with continuous fishing, written so that they can be differentiated."""

from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.gradients import joined, plain, step
from mse.base.kernels.compiler import kernel
from mse.inputs.formats.raw_data.description import StockData

from .parameters import Curves, Parameters


@kernel
def _survive(survival: Array, numbers: Array) -> None:
    years, ages = numbers.shape
    for t in range(years - 1):
        for a in range(ages):
            numbers[t + 1, min(a + 1, ages - 1)] += numbers[t, a] * survival[t, a]


@kernel
def _survive_back(survival: Array, numbers: Array, by_numbers: Array, by_survival: Array) -> None:
    years, ages = numbers.shape
    for t in range(years - 2, -1, -1):
        for a in range(ages):
            later = by_numbers[t + 1, min(a + 1, ages - 1)]
            by_numbers[t, a] += later * survival[t, a]
            by_survival[t, a] = later * numbers[t, a]


def numbers_at_age(recruits: Any, initial: Any, survival: Any) -> Any:
    """[year, age], from each year's recruits and the first year's older ages. The last age is a plus group."""
    alive, numbers = np.ascontiguousarray(plain(survival)), np.zeros(survival.shape)
    numbers[:, 0], numbers[0, 1:] = plain(recruits), plain(initial)
    _survive(alive, numbers)

    def pull(slope: Array) -> list[Array]:
        by_numbers, by_survival = np.array(slope, order="C"), np.zeros(numbers.shape)
        _survive_back(alive, numbers, by_numbers, by_survival)
        return [by_numbers[:, 0], by_numbers[0, 1:], by_survival]

    return step(numbers, [recruits, initial, survival], pull)


def per_recruit(mortality: Any) -> Any:
    """[age]: the numbers in equilibrium under a total mortality [age]."""
    count = mortality.shape[0]
    older = (mortality.reshape(1, count) @ np.triu(np.ones((count, count)), 1)).reshape(count)
    return np.exp(-older) / (1 - (np.arange(count) == count - 1) * np.exp(-mortality))


class State(NamedTuple):
    """The history that some parameters give. Axes are among [fleet or survey, year, age]."""

    vector: Any
    selectivity: Any
    retention: Any
    seen: Any
    """The surveys' selectivity."""
    f: Any
    dead: Any
    """The selectivity of deaths."""
    mortality: Any
    """Natural."""
    total: Any
    numbers: Any
    ssb: Any
    landed: Any
    released: Any
    """Numbers."""
    r0: Any


class Population:
    """Its unknowns are those of `parameters`, each year's recruits, the first year's numbers, and each fleet's F."""

    def __init__(self, data: StockData, parameters: Parameters) -> None:
        self.data, self.ages, fleets = data, np.array(data.ages), data.fleets
        shape, names = data.natural_mortality.shape, [fleet.name for fleet in fleets]
        scalars = {"mortality": ("natural_mortality", data.mortality_scale), "ssb0": ("recruitment.ssb0", data.ssb0)}
        scalars |= {"steepness": ("recruitment.steepness", data.steepness)}
        self.at = {key: parameters.add(*named) for key, named in scalars.items()}
        named = [(fleet.name, fleet.selectivity) for fleet in fleets]
        named += [(f"{fleet.name}.retention", fleet.retention) for fleet in fleets]
        named += [(survey.name, survey.selectivity) for survey in data.surveys]
        self.curves = Curves(named, data.years, self.ages, np.array(data.length), parameters)
        self.links = np.array([names.index(one.fleet) if one.fleet else len(fleets) for one in data.surveys], dtype=int)
        self.active = np.array([fleet.active for fleet in fleets])
        self._rates = np.where(self.active, self.active.cumsum().reshape(self.active.shape), 0)
        self.dying = np.array([np.broadcast_to(fleet.discard_mortality, shape) for fleet in fleets], dtype=float)
        self.fecundity = data.fecundity * (self.ages > 0)  # as in the operating model
        self.of_f, self.of_m = (np.broadcast_to(own, shape) for own in (data.f_before_spawning, data.m_before_spawning))
        self._usual = [self.reference(own) for own in (data.natural_mortality, self.fecundity, self.of_m)]

    def reference(self, schedule: Array) -> Array:
        """The mean of the last years."""
        return np.asarray(schedule[-self.data.recent :].mean(axis=0))

    def unfished(self, vector: Any) -> Any:
        """Spawning output per recruit, with the biology of the reference points."""
        mortality, fecundity, before = self._usual
        mortality = mortality * vector[self.at["mortality"]]
        return (per_recruit(mortality) * fecundity * np.exp(-before * mortality)).sum()

    def relative_recruits(self, vector: Any, depletion: Any) -> Any:
        """R / R0."""
        h = vector[self.at["steepness"]]
        if self.data.curve == "ricker":
            return depletion * np.exp(1.25 * np.log(5 * h) * (1 - depletion))
        return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def state(self, vector: Any, recruits: Any, initial: Any, f: Any) -> State:
        """`f` lists each fleet's F in the years that it fishes."""
        count, shares = len(self.active), self.curves.at_age(vector)
        selectivity, retention, seen = shares[:count], shares[count : 2 * count], shares[2 * count :]
        kept = selectivity * retention
        thrown = selectivity - kept
        if (self.links < count).any():
            seen = seen * joined([kept, np.ones((1, *kept.shape[1:]))])[self.links]
        f, dead = joined([np.zeros(1), f])[self._rates[..., None]], kept + thrown * self.dying
        fishing, mortality = (f * dead).sum(axis=0), self.data.natural_mortality * vector[self.at["mortality"]]
        total = fishing + mortality + 1e-12
        survival = np.exp(-total)
        numbers = numbers_at_age(recruits, initial, survival)
        ssb = (numbers * self.fecundity * np.exp(-self.of_f * fishing - self.of_m * mortality)).sum(axis=1)
        met, r0 = f * (numbers * (1 - survival) / total), vector[self.at["ssb0"]] / self.unfished(vector)
        parts = f, dead, mortality, total, numbers, ssb, met * kept, met * thrown, r0
        return State(vector, selectivity, retention, seen, *parts)

    def equilibrium(self, state: State, f: Any) -> tuple[Any, Any]:
        """Numbers at age and depletion, under an F that the fleets share as in the first year that any fishes."""
        year, vector = self.active.any(axis=0).argmax(), state.vector
        rates, mortality = state.f[:, year], state.mortality[0]
        fishing = f * (rates * state.dead[:, year]).sum(axis=0) / rates.sum()
        numbers, h = per_recruit(fishing + mortality), vector[self.at["steepness"]]
        spr = (numbers * self.fecundity[0] * np.exp(-self.of_f[0] * fishing - self.of_m[0] * mortality)).sum()
        spr = spr * state.r0 / vector[self.at["ssb0"]]
        if self.data.curve == "ricker":
            recruits = (1 + np.log(spr) / (1.25 * np.log(5 * h))) / spr
        else:
            recruits = (4 * h * spr - (1 - h)) / ((5 * h - 1) * spr)
        recruits = 0.5 * (recruits + np.sqrt(recruits * recruits + 4e-4))  # stays above 0 where the stock would crash
        return numbers * recruits * state.r0, recruits * spr
