"""The assessment's population model and its reverse pass (Little et al. 2016, equations D1-D10).

Axes: year t, population k, age a, length class l, subregion g (one catch and harvest rate), stock j (one
stock-recruit curve), size limit e and curve c. Arrays over t run through the advice year, which has no catch.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import stage
from mse.science.catch_at_age.cohorts import advance, advance_back, per_recruit, per_recruit_back

# Positions in the parameter vector. Each curve has a midpoint and a log width; densities, then deviations, follow.
COMPENSATION, MORTALITY, CURVES, SHYNESS, DENSITIES = 0, 1, 2, 8, 9
# Curves: those of the three gears, then the fishery's within each size limit, and last a curve of ones.
FISHERY, SURVEY, VISUAL, KEPT, ALL = 0, 1, 2, 3, -1
_LN19 = math.log(19.0)
_SOFT, _ROOM = 0.8, 0.15  # above the first, the harvest rate bends towards their sum


class Structure(NamedTuple):
    """What the model takes as known, apart from the catch."""

    habitat: Array
    """[t, k]."""
    fishing: Array
    """[t, k]: f, the share of the subregion's harvest rate that the population suffers."""
    subregion: Array
    """[k]."""
    stock: Array
    """[k]."""
    partner: Array
    """[k]: where its fish go when its area shrinks."""
    density: Array
    """[j]: which density parameter the stock uses."""
    mortality: Array
    """[a]: natural mortality relative to the parameter M."""
    weight: Array
    """[a], at mid-year."""
    eggs: Array
    """[a], with none at age 0."""
    classes: Array
    """[l]: the lengths, or else the ages, at which the curves are evaluated."""
    at_age: Array
    """[a, l]: the distribution over classes at mid-year."""
    legal: Array
    """[e, l]."""
    limit: Array
    """[t]: the size limit in force."""
    release_mortality: float
    unit: float
    """A curve's midpoint is its parameter times this."""
    deviations_at: int
    """Where the deviations start in the parameter vector."""
    first_deviation: int
    """The t of the first one."""
    sigma: float
    """Recruitment variation: fixed in the CAB form, and a floor in the others."""
    cab: bool


class State(NamedTuple):
    """What the forward pass leaves."""

    numbers: Array
    """[t, k, a], on 1 January."""
    recruits: Array
    """[t, k], before any rezoning."""
    spawners: Array
    """[t, j]."""
    density: Array
    """[j]: unfished recruits a hectare."""
    unfished: Array
    """[j]: spawners."""
    biomass: Array
    """[t, g]: B, at mid-year."""
    harvest: Array
    """[t, g]: U."""
    deviations: Array
    """[t]: the log multiplier on recruitment."""
    mortality: Array
    """[a]."""
    survival: Array
    """[a]."""
    per_recruit: Array
    """[a], unfished."""
    curves: Array
    """[c, l]."""
    selected: Array
    """[c, a]."""
    killed: Array
    """[e, a]."""
    available: Array
    """[e, a]: the mid-year biomass that one fish on 1 January gives."""


def empty_state(model: Structure) -> tuple[State, Array]:
    """Room for a forward pass, or for the derivative in each of its arrays; and the memory that they share."""
    (t, k), (a, classes), e = model.habitat.shape, model.at_age.shape, len(model.legal)
    j, g, c = len(model.density), int(model.subregion.max()) + 1, KEPT + e + 1
    shapes = [(t, k, a), (t, k), (t, j), (j,), (j,), (t, g), (t, g), (t,), (a,), (a,), (a,)]
    shapes += [(c, classes), (c, a), (e, a), (e, a)]
    ends = list(accumulate(map(math.prod, shapes), initial=0))
    memory = np.zeros(ends[-1])
    return State(*(memory[ends[i] : ends[i + 1]].reshape(shape) for i, shape in enumerate(shapes))), memory


@stage
def schedules(x: Array, model: Structure, state: State) -> None:
    """Survival, vulnerability (D4, D5) and the recruitment deviations at the parameters x."""
    at_age, curves, selected, survival = model.at_age, state.curves, state.selected, state.survival
    (ages, classes), legal = at_age.shape, model.legal
    for a in range(ages):
        state.mortality[a] = math.exp(x[MORTALITY]) * model.mortality[a]
        survival[a] = math.exp(-state.mortality[a])
    per_recruit((state.mortality,), state.per_recruit)
    for c in range(KEPT):
        middle, slope = x[CURVES + 2 * c] * model.unit, _LN19 * math.exp(-x[CURVES + 2 * c + 1])
        for i in range(classes):
            curves[c, i] = 1.0 / (1.0 + math.exp(min(slope * (middle - model.classes[i]), 200.0)))
        for a in range(ages):
            total = 0.0
            for i in range(classes):
                total += at_age[a, i] * curves[c, i]
            selected[c, a] = total
    for e in range(len(legal)):
        for i in range(classes):
            curves[KEPT + e, i] = curves[FISHERY, i] * legal[e, i]
        for a in range(ages):
            kept = 0.0
            for i in range(classes):
                kept += at_age[a, i] * curves[FISHERY, i] * legal[e, i]
            selected[KEPT + e, a] = kept
            state.killed[e, a] = kept + model.release_mortality * (selected[FISHERY, a] - kept)
            state.available[e, a] = math.sqrt(survival[a]) * model.weight[a] * kept
    count, shift = x.size - model.deviations_at, 0.0
    for i in range(count):
        shift += x[model.deviations_at + i] / count
    for i in range(count):
        raw = x[model.deviations_at + i]
        state.deviations[model.first_deviation + i] = raw - (0.5 * model.sigma**2 if model.cab else shift)


@stage
def forward(x: Array, model: Structure, catch: Array, state: State) -> float:
    """Project from the unfished state through catch[t, g]. Returns the penalty on harvest rates above 0.8."""
    numbers, habitat, fishing = state.numbers, model.habitat, model.fishing
    stock, subregion = model.stock, model.subregion
    survival, eggs, available, killed = state.survival, model.eggs, state.available, state.killed
    biomass, harvest, spawners, unfished = state.biomass, state.harvest, state.spawners, state.unfished
    years, populations, ages = numbers.shape
    r, density = 1.0 + math.exp(x[COMPENSATION]), state.density
    for j in range(unfished.size):
        density[j], unfished[j] = math.exp(x[DENSITIES + model.density[j]]), 0.0
    for k in range(populations):
        state.recruits[0, k] = density[stock[k]] * habitat[0, k]
        for a in range(ages):
            numbers[0, k, a] = state.recruits[0, k] * state.per_recruit[a]
            unfished[stock[k]] += eggs[a] * numbers[0, k, a]
    for j in range(unfished.size):
        spawners[0, j] = unfished[j]
    penalty = 0.0
    for t in range(years - 1):
        e = model.limit[t]
        for g in range(biomass.shape[1]):
            biomass[t, g] = 1e-100
        for j in range(unfished.size):
            spawners[t + 1, j] = 0.0
        for k in range(populations):
            total = 0.0
            for a in range(ages):
                total += numbers[t, k, a] * available[e, a]
            biomass[t, subregion[k]] += fishing[t, k] * total
        for g in range(biomass.shape[1]):
            rate = catch[t, g] / biomass[t, g]
            if rate > _SOFT:
                penalty += 100.0 * (rate - _SOFT) ** 2
                rate = _SOFT + _ROOM * (1.0 - math.exp((_SOFT - rate) / _ROOM))
            harvest[t, g] = rate
        for k in range(populations):
            rate, total = fishing[t, k] * harvest[t, subregion[k]], 0.0
            for a in range(ages):
                alive = advance(t, k, a, survival[a], 1.0 - rate * killed[e, a], numbers)
                total += eggs[min(a + 1, ages - 1)] * alive
            spawners[t + 1, stock[k]] += total
        strength = math.exp(state.deviations[t + 1])
        for k in range(populations):
            s = spawners[t + 1, stock[k]] / unfished[stock[k]]
            born = density[stock[k]] * habitat[t, k] * strength * r * s / (1.0 + (r - 1.0) * s)
            state.recruits[t + 1, k] = numbers[t + 1, k, 0] = born
        for k in range(populations):
            if habitat[t + 1, k] < habitat[t, k]:
                for a in range(ages):
                    moved = numbers[t + 1, k, a] * (1.0 - habitat[t + 1, k] / habitat[t, k])
                    numbers[t + 1, k, a] -= moved
                    numbers[t + 1, model.partner[k], a] += moved
    return penalty


@stage
def reverse(x: Array, model: Structure, catch: Array, state: State, slope: State, gradient: Array) -> None:
    """Sweep back through `forward`. `slope` enters with the likelihood's direct derivatives, and is used up.

    Adds to the gradient in the densities and the compensation ratio.
    """
    numbers, habitat, fishing = state.numbers, model.habitat, model.fishing
    stock, subregion = model.stock, model.subregion
    survival, eggs, available, killed = state.survival, model.eggs, state.available, state.killed
    d_numbers, d_mortality, d_killed, d_available = slope.numbers, slope.mortality, slope.killed, slope.available
    d_spawners, d_harvest, d_biomass = slope.spawners, slope.harvest, slope.biomass
    years, populations, ages = numbers.shape
    r = 1.0 + math.exp(x[COMPENSATION])
    for t in range(years - 2, -1, -1):
        e = model.limit[t]
        for k in range(populations):
            if habitat[t + 1, k] < habitat[t, k]:
                moved = 1.0 - habitat[t + 1, k] / habitat[t, k]
                for a in range(ages):
                    d_numbers[t + 1, k, a] += moved * (d_numbers[t + 1, model.partner[k], a] - d_numbers[t + 1, k, a])
        for k in range(populations):
            j, w = stock[k], d_numbers[t + 1, k, 0] * state.recruits[t + 1, k]
            s = state.spawners[t + 1, j] / state.unfished[j]
            divisor = 1.0 + (r - 1.0) * s
            slope.deviations[t + 1] += w
            gradient[DENSITIES + model.density[j]] += w
            gradient[COMPENSATION] += w * (1.0 / r - s / divisor) * (r - 1.0)
            d_spawners[t + 1, j] += w / (divisor * state.spawners[t + 1, j])
            slope.unfished[j] -= w / (divisor * state.unfished[j])
        for k in range(populations):
            rate, spawning, total = fishing[t, k] * state.harvest[t, subregion[k]], d_spawners[t + 1, stock[k]], 0.0
            for a in range(ages):
                escape, d_alive = 1.0 - rate * killed[e, a], spawning * eggs[min(a + 1, ages - 1)]
                d_escape = advance_back(t, k, a, survival[a], escape, numbers, d_alive, d_numbers)
                d_mortality[a] -= d_escape * escape
                d_killed[e, a] -= d_escape * rate
                total += d_escape * killed[e, a]
            d_harvest[t, subregion[k]] -= total * fishing[t, k]
        for g in range(d_biomass.shape[1]):
            rate, d_rate = catch[t, g] / state.biomass[t, g], d_harvest[t, g]
            if rate > _SOFT:
                d_rate = d_rate * math.exp((_SOFT - rate) / _ROOM) + 200.0 * (rate - _SOFT)
            d_biomass[t, g] -= d_rate * rate / state.biomass[t, g]
        for k in range(populations):
            w = d_biomass[t, subregion[k]] * fishing[t, k]
            for a in range(ages):
                d_numbers[t, k, a] += w * available[e, a]
                d_available[e, a] += w * numbers[t, k, a]
    for k in range(populations):
        for a in range(ages):
            w = d_numbers[0, k, a] + slope.unfished[stock[k]] * eggs[a]
            gradient[DENSITIES + model.density[stock[k]]] += w * numbers[0, k, a]
            slope.per_recruit[a] += w * state.recruits[0, k]


@stage
def reverse_schedules(x: Array, model: Structure, state: State, slope: State, gradient: Array) -> None:
    """Sweep back through `schedules`, to mortality, the curves and the raw deviations."""
    at_age, d_curves, legal, survival = model.at_age, slope.curves, model.legal, state.survival
    ages, classes = at_age.shape
    for e in range(len(legal)):
        for i in range(classes):
            d_curves[FISHERY, i] += d_curves[KEPT + e, i] * legal[e, i]
        for a in range(ages):
            slope.mortality[a] -= 0.5 * slope.available[e, a] * state.available[e, a]
            slope.selected[FISHERY, a] += model.release_mortality * slope.killed[e, a]
            w = slope.selected[KEPT + e, a] + (1.0 - model.release_mortality) * slope.killed[e, a]
            w += slope.available[e, a] * math.sqrt(survival[a]) * model.weight[a]
            for i in range(classes):
                d_curves[FISHERY, i] += w * at_age[a, i] * legal[e, i]
    for c in range(KEPT):
        for a in range(ages):
            w = slope.selected[c, a]
            for i in range(classes):
                d_curves[c, i] += w * at_age[a, i]
        middle, steep = x[CURVES + 2 * c] * model.unit, _LN19 * math.exp(-x[CURVES + 2 * c + 1])
        for i in range(classes):
            w = d_curves[c, i] * state.curves[c, i] * (1.0 - state.curves[c, i]) * steep
            gradient[CURVES + 2 * c] -= w * model.unit
            gradient[CURVES + 2 * c + 1] -= w * (model.classes[i] - middle)
    per_recruit_back((state.mortality,), state.per_recruit, slope.per_recruit, (slope.mortality,))
    for a in range(ages - 1, -1, -1):
        gradient[MORTALITY] += slope.mortality[a] * math.exp(x[MORTALITY]) * model.mortality[a]
    count, mean = x.size - model.deviations_at, 0.0
    for i in range(0 if model.cab else count):
        mean += slope.deviations[model.first_deviation + i] / count
    for i in range(count):
        gradient[model.deviations_at + i] += slope.deviations[model.first_deviation + i] - mean
