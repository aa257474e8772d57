"""Problems in every form, and the checks that the tests and benchmarks/validation/reef.py make of them."""

import numpy as np

import mse
from mse.procedures.assessments.daf.search import Problem
from tests.support import block_of

from .twin import Twin

EVERYTHING = {
    "observers": {"count": 10, "coverage": 0.25},
    "line_survey": {"yearly": {"days": 30, "reefs": 3}},
    "length_sigma": 6.17,
}


def last_data(scenario, changes=None, tac=55, observation=EVERYTHING):
    """What one replicate's procedure sees at its last decision."""
    shown = []

    class Watch(mse.Procedure):
        def advise(self, data):
            shown.append(data)
            return mse.Advice(tac=tac)

    block_of(scenario, changes, 1, procedures={"watch": Watch(observation=observation)}).project("watch")
    return shown[-1]


def problem_of(assessment, data):
    return assessment.prepare(data).problem(0, data.catch.max())


def near_start(problem, spread=0.1):
    return problem.start + spread * problem.free * np.random.default_rng(5).normal(size=len(problem.start))


def gradient_error(problem, x, step=1e-4):
    """The largest gap from fourth-order central differences, relative to the larger of that element and 1."""
    gradient, worst = problem.evaluate(x)[1], 0.0
    for i in np.flatnonzero(problem.free):
        at = [problem.evaluate(x + n * step * (np.arange(len(x)) == i))[0] for n in (-2, -1, 1, 2)]
        slope = (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)
        worst = max(worst, abs(gradient[i] - slope) / max(abs(slope), 1))
    return worst


def recovery_error(problem, penalties=True, mortality=0.36, steepness=0.6):
    """The relative error in each year's depletion, from a fit to data that the NumPy twin makes without any error.

    The true stock has no recruitment deviations, and differs from the starting values in mortality, steepness,
    selectivity and density; its harvest rate peaks near 0.25.
    """
    model, records, prior = problem.model, problem.records, problem.prior
    x = problem.start.copy()
    x[:4] = np.log(4 * steepness / (1 - steepness) - 1), np.log(mortality), 1.05 * x[2], x[3] - 0.2
    densities = slice(9, model.deviations_at)
    x[densities] = problem.solve().x[densities] + 1
    while np.max(Twin(x, model, records.catch).harvest, axis=0).mean() < 0.25:
        x[densities] -= 0.02
    truth, index, shares = Twin(x, model, records.catch), records.log_index.copy(), 0 * records.proportions
    for first, end, gear, absolute in records.series:
        index[first:end] = np.log(truth.abundance(gear == 2, *records.index_at[first:end].T)) + (not absolute)
    for row, (*place, count) in zip(shares, records.sample_at, strict=True):
        row[:count] = truth.composition(*place, problem)
    exact = records._replace(log_index=index, proportions=shares)
    refit = Problem(model, exact, prior._replace(precision=prior.precision * penalties), len(x) - model.deviations_at)
    assert refit.solve(tolerance=1e-3).converged
    assert truth.depletion.min() < 0.8
    spawners = refit.state.spawners.sum(axis=1)
    return np.abs(spawners / spawners[0] / truth.depletion - 1)
