"""The objective, its gradient and its minimum, in every form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from mse.procedures.assessments.daf.assessment import Daf
from mse.procedures.assessments.daf.data import Samples
from mse.procedures.assessments.daf.dynamics import FISHERY, SURVEY, VISUAL
from mse.procedures.assessments.daf.forms import Form
from mse.procedures.assessments.daf.likelihood import LENGTHS
from mse.procedures.assessments.daf.search import Problem
from tests.operating_models.reef import SMALL
from tests.support import block_of

from . import twin
from .cases import gradient_error, last_data, near_start, problem_of, recovery_error

FORMS = {
    "compact": {},
    "published": {"form": "published"},
    "all options": {"form": "published", "free": ["shyness", "survey_selectivity"], "min_sample_size": 150},
    "cab": {"form": "cab"},
    "cab on all reefs": {"form": "cab", "reefs": "all", "free": ["survey_selectivity"]},
}


@pytest.fixture(scope="module")
def data():
    return last_data(SMALL, {"years": 10})


def as_published(data):
    """With what only real data have: rezoning, changes of size limit, absolute counts and lengths by selection."""
    form = Daf(form="published", free=["shyness"]).prepare(data)
    evidence, biology, rng = form.evidence, form.biology, np.random.default_rng(1)
    habitat, closed = evidence.populations.habitat.copy(), evidence.populations.closed
    habitat[:12, ~closed] += 0.8 * habitat[:12, closed]
    habitat[:12, closed] *= 0.2
    habitat[20:, :2] += [100, -100]  # and one closed area reopens
    lengths = np.zeros((1, len(data.years), len(closed), 70))
    lengths[:, [8, 15], :3, 36:60] = rng.poisson(5, (1, 2, 3, 24))
    samples = [Samples(gear, LENGTHS, lengths, np.eye(len(closed), dtype=bool)) for gear in (FISHERY, SURVEY, VISUAL)]
    evidence = replace(
        evidence,
        populations=replace(evidence.populations, habitat=habitat),
        indices=[*evidence.indices, replace(evidence.indices[-1], absolute=True)],
        samples=[*evidence.samples, *samples],
    )
    legal = 1.0 * (biology.classes >= np.array([0, 33, 36])[:, None])[None]
    biology = replace(biology, legal=legal, limit_years=np.array([1996, 2004]))
    return Form(form.settings, evidence, biology, len(data.years)).problem(0, data.catch.max())


@pytest.fixture(params=[*FORMS, "real data", "one population"], scope="module")
def problem(request, data):
    if request.param == "one population":
        changes = {"observation.ages.size": 200, "years": 1, "model.natural_mortality": [0.5, 0.4] + [0.27] * 19}
        return problem_of(Daf(), last_data("reference", changes | {"history.catch": 1750}, observation={}))
    return as_published(data) if request.param == "real data" else problem_of(Daf(**FORMS[request.param]), data)


def test_objective_matches_its_numpy_twin(problem):
    x = near_start(problem)
    assert problem.evaluate(x)[0] == pytest.approx(twin.objective(x, problem), rel=1e-10)


@pytest.mark.parametrize("overfished", [False, True])
def test_gradient_matches_central_differences(problem, overfished):
    x = near_start(problem)
    while overfished and problem.state.harvest.max() < 0.85:
        x[9 : problem.model.deviations_at] -= 0.05
        problem.evaluate(x)
    assert gradient_error(problem, x, 3e-5) < 1e-6
    problem.evaluate(problem.start + 5 * (np.arange(len(x)) == 9))


def test_error_free_data_give_back_the_depletion(problem):
    """CAB's samples have a fixed weight, so there the weak penalties on the parameters still have a say."""
    assert recovery_error(problem, penalties=not problem.model.cab).max() < 0.01
    assert recovery_error(problem).max() < 0.04


def test_the_minimum_is_scipys(data):
    problem = problem_of(Daf(), data)
    theirs = minimize(problem.evaluate, problem.start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14})
    assert problem.solve().objective == pytest.approx(theirs.fun, abs=1e-3)


def test_a_warm_start_is_quicker_and_ends_at_the_same_place(data):
    earlier = problem_of(Daf(), last_data(SMALL, {"years": 9})).solve()
    problem = problem_of(Daf(), data)
    cold, warm = problem.solve(), problem.solve(earlier)
    assert len(warm.x) == len(earlier.x) + 1
    assert warm.evaluations < cold.evaluations / 2
    np.testing.assert_allclose(warm.x, cold.x, atol=5e-3)
    lost = replace(earlier, x=earlier.x * np.nan)
    np.testing.assert_array_equal(problem.solve(lost).x, cold.x)


def test_rezoning_moves_fish_without_changing_their_number(data):
    zoned = as_published(data)
    unfished = Problem(zoned.model, zoned.records._replace(catch=0 * zoned.records.catch), zoned.prior, 0)
    unfished.evaluate(unfished.start)
    density = unfished.state.numbers / zoned.model.habitat[..., None]
    np.testing.assert_allclose(density, np.broadcast_to(density[0], density.shape), rtol=1e-12)


def test_the_forms_have_the_published_sizes():
    """The published form has 48 free parameters; its 27 raw deviations count as 26, since they sum to zero."""
    shown = last_data("reef-mobility", {"years": 1, "history.biomass_ratio": "unset", "model.recruitment.density": 29})
    published = problem_of(Daf(form="published", first_deviation=1981, last_deviation=2007), shown)
    compact = problem_of(Daf(first_deviation=1981), shown)
    assert (published.model.habitat.shape[1], published.free.sum() - 1) == (40, 48)
    assert (compact.model.habitat.shape[1], compact.free.sum()) == (16, 41)
    assert published.model.habitat[0].sum() == pytest.approx(292_701 + 112_226, abs=1)
    np.testing.assert_allclose(compact.model.fishing[38:41].min(axis=1), [1, 0.6, 0.2])  # closed reefs in 2003-05


def test_reference_points_are_the_age_models():
    """At the true parameters, the assessment's equilibria are those of the operating model."""
    changes = {"years": 1, "model.recruitment.sigma": 0, "observation.index.cpue.sigma": 0, "history.catch": 1750}
    true = block_of("reference", changes, 1).fishery.reference_points()
    settings = Daf(fixed=["steepness", "natural_mortality", "selectivity"], start={"shyness": 1e-9}, index_sigma=0.001)
    data = last_data("reference", changes, observation={})
    estimate = settings.estimate(data)
    for name in ("ssb0", "msy", "ssb_msy", "harvest_rate_msy"):
        assert estimate[name] == pytest.approx(true[name], rel=1e-3), name
    assert estimate.harvest_rate_at(0.48) == pytest.approx(data.harvest_rate_at(0.48), rel=1e-4)
