"""The dynamics of the `age` model with continuous fishing, written so that they can be differentiated."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.gradients import compiled, joined, plain
from mse.base.kernels.compiler import kernel
from mse.inputs.formats.raw_data.description import StockData
from mse.science.biology.recruitment import equilibrium_recruitment
from mse.science.catch_at_age import cohorts
from mse.science.catch_at_age.cohorts import advance, advance_back
from mse.science.catch_at_age.terms import Inputs

from .parameters import Curves, Parameters

# The fish that the year loop finds: on 1 January; their mean over the year; at spawning; and at each survey's time.
_JANUARY, _MEAN, _SPAWNING, _SURVEYS = range(4)


@kernel
def _history(shares: Array, inputs: Inputs, fish: Array) -> None:
    """fish[row, year, age]. shares[row, year, age] has the parts of F and of M that come before a row's time."""
    (recruits, initial, fishing, mortality), (rows, years, ages) = inputs, fish.shape
    numbers = fish[_JANUARY].reshape(years, 1, ages)
    for t in range(years):
        for a in range(1 if t else ages):
            numbers[t, 0, a] = initial[a - 1] if a else recruits[t]
        for a in range(ages):
            n, f, m = numbers[t, 0, a], fishing[t, a], mortality[t, a] + 1e-12
            survival = math.exp(-f - m)
            fish[_MEAN, t, a] = n * (1.0 - survival) / (f + m)
            for row in range(_SPAWNING, rows):
                fish[row, t, a] = n * math.exp(-shares[row, t, a, 0] * f - shares[row, t, a, 1] * m)
            if t + 1 < years:
                advance(t, 0, a, survival, 1.0, numbers)


@kernel
def _history_back(shares: Array, inputs: Inputs, fish: Array, d_fish: Array, d_inputs: Inputs) -> None:
    (_, _, fishing, mortality), (rows, years, ages) = inputs, fish.shape
    d_recruits, d_initial, d_fishing, d_mortality = d_inputs
    numbers, d_numbers = fish[_JANUARY].reshape(years, 1, ages), d_fish[_JANUARY].reshape(years, 1, ages)
    for t in range(years - 1, -1, -1):
        for a in range(ages):
            n, z = numbers[t, 0, a], fishing[t, a] + mortality[t, a] + 1e-12
            survival, total = math.exp(-z), d_fish[_MEAN, t, a] * fish[_MEAN, t, a]
            d_f = d_m = (d_fish[_MEAN, t, a] * n * survival - total) / z
            if t + 1 < years:
                d_f = d_m = d_f - advance_back(t, 0, a, survival, 1.0, numbers, 0.0, d_numbers)
            for row in range(_SPAWNING, rows):
                w = d_fish[row, t, a] * fish[row, t, a]
                total, d_f, d_m = total + w, d_f - w * shares[row, t, a, 0], d_m - w * shares[row, t, a, 1]
            d_fishing[t, a], d_mortality[t, a] = d_f, d_m
            d_numbers[t, 0, a] += total / (n + 1e-300)
        d_recruits[t] = d_numbers[t, 0, 0]
    for a in range(1, ages):
        d_initial[a - 1] = d_numbers[0, 0, a]


def per_recruit(mortality: Any) -> Any:
    """[age]: the numbers in equilibrium under a total mortality [age]."""
    return compiled(cohorts.per_recruit, cohorts.per_recruit_back, (), [mortality], mortality.shape)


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
    surveyed: Any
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
        times = [(0.0, 0.0)] * _SPAWNING + [(self.of_f, self.of_m)] + [(one.time, one.time) for one in data.surveys]
        self._shares = np.array(
            [np.broadcast_to(np.stack(both, axis=-1), (*shape, 2)) for both in times], float, order="C"
        )
        self._parameters = parameters
        self._usual = [self.reference(own) for own in (data.natural_mortality, self.fecundity, self.of_m)]

    def reference(self, schedule: Array) -> Array:
        """The mean of the last years."""
        return np.asarray(schedule[-self.data.recent :].mean(axis=0))

    def value(self, vector: Any, key: str) -> Any:
        """Of `mortality`, `ssb0` or `steepness`. What follows from a fixed one alone is then not traced."""
        return (vector if self.at[key] in self._parameters.places else plain(vector))[self.at[key]]

    def unfished(self, vector: Any) -> Any:
        """Spawning output per recruit, with the biology of the reference points."""
        mortality, fecundity, before = self._usual
        mortality = mortality * self.value(vector, "mortality")
        return (per_recruit(mortality) * fecundity * np.exp(-before * mortality)).sum()

    def relative_recruits(self, vector: Any, depletion: Any) -> Any:
        """R / R0."""
        h = self.value(vector, "steepness")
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
        fishing, mortality = (f * dead).sum(axis=0), self.data.natural_mortality * self.value(vector, "mortality")
        inputs = recruits, initial, fishing, mortality
        fish = compiled(_history, _history_back, [self._shares], inputs, self._shares.shape[:3])
        ssb, met = (fish[_SPAWNING] * self.fecundity).sum(axis=1), f * fish[_MEAN]
        parts = f, dead, mortality, fishing + mortality, fish[_JANUARY], ssb, met * kept, met * thrown
        r0 = self.value(vector, "ssb0") / self.unfished(vector)
        return State(vector, selectivity, retention, seen, *parts, seen * fish[_SURVEYS:], r0)

    def equilibrium(self, state: State, f: Any) -> tuple[Any, Any]:
        """Numbers at age and depletion, under an F that the fleets share as in the first year that any fishes."""
        year, vector = self.active.any(axis=0).argmax(), state.vector
        rates, mortality = state.f[:, year], state.mortality[0]
        fishing = f * (rates * state.dead[:, year]).sum(axis=0) / rates.sum()
        numbers, h = per_recruit(fishing + mortality), self.value(vector, "steepness")
        spr = (numbers * self.fecundity[0] * np.exp(-self.of_f[0] * fishing - self.of_m[0] * mortality)).sum()
        spr = spr * state.r0 / self.value(vector, "ssb0")
        recruits = equilibrium_recruitment(self.data.curve, h, spr)
        recruits = 0.5 * (recruits + np.sqrt(recruits * recruits + 4e-4))  # stays above 0 where the stock would crash
        return numbers * recruits * state.r0, recruits * spr
