"""The negative log-likelihood (Little et al. 2016, equations D8-D22), and the CAB form's variants of its terms.

Each kernel returns its term, and adds its derivatives to `slope`, which mirrors the state, and to `gradient`.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel
from mse.base.kernels.vecmath import log
from mse.science.likelihoods import CHI_SQUARE, ESTIMATED, compare, concentrated

from .dynamics import FISHERY, SHYNESS, SURVEY, VISUAL, State, Structure

# How a sample's classes are predicted: ages; lengths, from selection at length; lengths, from ages with error.
AGES, LENGTHS, NOISY_LENGTHS = 0, 1, 2
_CAB_SAMPLE = 100.0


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
    measured: Array
    """[a, class]: the distribution of measured length, for NOISY_LENGTHS."""
    min_sample: float
    """A floor on the effective sample size; 0 for none."""


@kernel
def index_term(
    x: Array, model: Structure, records: Records, state: State, slope: State, gradient: Array, residuals: Array
) -> float:
    """Catch rates and visual surveys. Leaves each record's log residual in `residuals`."""
    at, precision, numbers, seen = records.index_at, records.precision, state.numbers, state.selected
    shyness, total = math.exp(x[SHYNESS]), 0.0
    counted = np.empty(residuals.size)
    for s in range(records.series.shape[0]):
        first, end = records.series[s, 0], records.series[s, 1]
        visual, absolute = records.series[s, 2] == VISUAL, records.series[s, 3] == 1
        mean, weight = 0.0, 0.0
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
            mean += precision[i] * residuals[i]
            weight += precision[i]
        squares = 0.0
        for i in range(first, end):
            residuals[i] -= 0.0 if absolute else mean / weight
            squares += precision[i] * residuals[i] ** 2
        term, d_squares = 0.5 * squares, 0.5
        if not model.cab:
            term, d_squares = concentrated(squares, end - first - (0.0 if absolute else 1.0), 1.0)
        total += term
        for i in range(first, end):
            t, unit, w = at[i, 0], at[i, 1], -2.0 * d_squares * precision[i] * residuals[i]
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


@kernel
def sample_term(model: Structure, records: Records, state: State, slope: State) -> float:
    """Age and length samples, each with its own estimated effective size (D21, D22); or CAB's chi-square."""
    at, observed, numbers, d_numbers = records.sample_at, records.proportions, state.numbers, slope.numbers
    ages, total, size = numbers.shape[2], 0.0, _CAB_SAMPLE if model.cab else records.min_sample
    predicted, d_predicted = np.empty(observed.shape[1]), np.empty(observed.shape[1])
    present, chosen, chance = np.empty(observed.shape[1]), np.empty(observed.shape[1]), np.empty(ages)
    for i in range(at.shape[0]):
        t, k, gear, kind, count = at[i, 0], at[i, 1], at[i, 2], at[i, 3], at[i, 4]
        e, curve = model.limit[t], model.survey_curve if gear == SURVEY else gear
        spread = model.at_age if kind == LENGTHS else records.measured
        for a in range(ages):
            chance[a] = 1.0 if kind == LENGTHS else state.kept[e, a] if gear == FISHERY else state.selected[curve, a]
        if kind == AGES:
            for a in range(ages):
                predicted[a] = numbers[t, k, a] * chance[a]
        else:
            for c in range(count):
                present[c], chosen[c] = 0.0, 1.0
                if kind == LENGTHS:
                    chosen[c] = state.curves[curve, c] * (model.legal[e, c] if gear == FISHERY else 1.0)
            for a in range(ages):
                w = numbers[t, k, a] * chance[a]
                for c in range(count):
                    present[c] += w * spread[a, c]
            for c in range(count):
                predicted[c] = present[c] * chosen[c]
        total += compare(observed, i, count, CHI_SQUARE if model.cab else ESTIMATED, size, predicted, d_predicted)
        for a in range(ages):
            w = d_predicted[a] if kind == AGES else 0.0
            for c in range(0 if kind == AGES else count):
                w += d_predicted[c] * chosen[c] * spread[a, c]
            d_numbers[t, k, a] += w * chance[a]
            if kind != LENGTHS and gear == FISHERY:
                slope.kept[e, a] += w * numbers[t, k, a]
            elif kind != LENGTHS:
                slope.selected[curve, a] += w * numbers[t, k, a]
        for c in range(count if kind == LENGTHS else 0):
            slope.curves[curve, c] += d_predicted[c] * present[c] * (model.legal[e, c] if gear == FISHERY else 1.0)
    return total


@kernel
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
