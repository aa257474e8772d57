"""The negative log-likelihood (Little et al. 2016, equations D8-D22), and the CAB form's variants of its terms.

Each function returns its term, and adds its derivatives to `slope`, which mirrors the state, and to `gradient`.
"""

import math
from typing import NamedTuple

from mse.base.arrays import Array
from mse.base.kernels.compiler import stage
from mse.base.kernels.vecmath import log
from mse.science.catch_at_age.terms import CHI_SQUARE, ESTIMATED, compare, concentrated, normal, predict, predict_back

from .dynamics import SHYNESS, VISUAL, State, Structure

# How a sample's classes are predicted: ages; lengths, from selection at length; lengths, from ages with error.
AGES, LENGTHS, NOISY_LENGTHS = 0, 1, 2


class Records(NamedTuple):
    """One replicate's data."""

    catch: Array
    """[t, g]."""
    series: Array
    """[series, 4]: the first record, the one after the last, FISHERY or VISUAL, and 1 for an absolute index."""
    index_at: Array
    """[record, 2]: t, and the subregion (FISHERY) or population (VISUAL)."""
    log_index: Array
    """[record]: the log of the index times the area that it refers to."""
    precision: Array
    """[record]: 1 / CV^2."""
    sample_at: Array
    """[sample, 5]: t, population, gear (FISHERY is landed fish), how its classes are predicted, and their number."""
    proportions: Array
    """[sample, class]."""
    sizes: Array
    """[sample]: CAB's fixed size, or a floor on the estimated one."""
    views: Array
    """[sample, 5]: as `predict` takes them."""
    keys: Array
    """[2, a, class]: the distribution of length, and that of measured length."""


@stage
def index_term(
    x: Array, model: Structure, records: Records, state: State, slope: State, gradient: Array, room: Array
) -> float:
    """Catch rates and visual surveys. `room` is [3, record], and its first row is left with the log residuals."""
    at, precision, numbers, seen = records.index_at, records.precision, state.numbers, state.selected
    shyness, total = math.exp(x[SHYNESS]), 0.0
    residuals, counted, slopes = room[0], room[1], room[2]
    for s in range(records.series.shape[0]):
        first, end = records.series[s, 0], records.series[s, 1]
        visual, absolute = records.series[s, 2] == VISUAL, records.series[s, 3] == 1
        for i in range(first, end):
            t, unit = at[i, 0], at[i, 1]
            if visual:
                counted[i] = 0.0
                for a in range(numbers.shape[2]):
                    counted[i] += seen[VISUAL, a] * numbers[t, unit, a]
                predicted = log(counted[i])
            elif model.cab:
                predicted = log(state.biomass[t, unit] * (1.0 - 0.5 * state.harvest[t, unit]))
            else:
                predicted = log(state.biomass[t, unit]) + 0.5 * shyness * log(1.0 - state.harvest[t, unit])
            residuals[i] = records.log_index[i] - predicted
        total += normal(residuals[first:end], precision[first:end], not absolute, not model.cab, slopes[first:end])
        for i in range(first, end):
            t, unit, w = at[i, 0], at[i, 1], -slopes[i]
            if visual:
                for a in range(numbers.shape[2]):
                    slope.numbers[t, unit, a] += w * seen[VISUAL, a] / counted[i]
                    slope.selected[VISUAL, a] += w * numbers[t, unit, a] / counted[i]
                continue
            rate = state.harvest[t, unit]
            slope.biomass[t, unit] += w / state.biomass[t, unit]
            if model.cab:
                slope.harvest[t, unit] -= w / (2.0 - rate)
            else:
                slope.harvest[t, unit] -= 0.5 * w * shyness / (1.0 - rate)
                gradient[SHYNESS] += 0.5 * w * shyness * log(1.0 - rate)
    return total


@stage
def sample_term(model: Structure, records: Records, state: State, slope: State, room: Array, terms: Array) -> float:
    """Samples of estimated size (D21, D22), or CAB's chi-square. `room` is [2, sample, class], predictions first."""
    views, keys, selected, curves = records.views, records.keys, state.selected, state.curves
    numbers, d_numbers = state.numbers.reshape(-1, keys.shape[1]), slope.numbers.reshape(-1, keys.shape[1])
    form, predicted, slopes = CHI_SQUARE if model.cab else ESTIMATED, room[0], room[1]
    predict(views, (numbers, selected, keys, curves), predicted)
    total = compare(views, records.proportions, records.sizes, form, predicted, terms, slopes)
    wanted = d_numbers, slope.selected, keys[:0], slope.curves
    predict_back(views, (numbers, selected, keys, curves), predicted, slopes, wanted)
    return total


@stage
def parameter_term(x: Array, model: Structure, centre: Array, precision: Array, gradient: Array) -> float:
    """The weak normal penalties, and the recruitment deviations.

    Outside the CAB form the deviations are the raw values less their mean, and (sum raw)^2 / 2 pins that mean.
    """
    start, total = model.deviations_at, 0.0
    for i in range(start):
        total += 0.5 * precision[i] * (x[i] - centre[i]) ** 2
        gradient[i] += precision[i] * (x[i] - centre[i])
    count, summed, squares = x.size - start, 0.0, 0.0
    for i in range(start, x.size):
        summed += 0.0 if model.cab else x[i]
    for i in range(start, x.size):
        squares += (x[i] - summed / count) ** 2
    term, d_squares = 0.5 * squares / model.sigma**2, 0.5 / model.sigma**2
    if not model.cab and count > 1:
        term, d_squares = concentrated(squares, count - 1.0, model.sigma)
    for i in range(start, x.size):
        gradient[i] += 2.0 * d_squares * (x[i] - summed / count) + summed
    return total + term + 0.5 * summed * summed
