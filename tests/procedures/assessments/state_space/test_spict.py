"""SPiCT against its equations, the R package's answers, and itself in the loop."""

import numpy as np
import pytest

import mse
from benchmarks.spict_checks import MATCHED, data_from, simulated
from benchmarks.validation import spict as published
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.procedures.assessments.laplace import fit as laplace
from mse.procedures.assessments.laplace.fit import point_at
from mse.procedures.assessments.spict.assessment import Spict
from mse.procedures.assessments.spict.model import Problem

from .support import check_against, normal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"steps": 2, "n": 2, "r_prior": [0.4, 0.5]}


def test_the_objective_and_its_gradient_are_those_of_the_equations():
    catch, index = np.array([50, np.nan, 90, 70.0]), np.array([[3, 2.5, 0, 2.0], [np.nan, 9, 7, 8.0]])
    factor, priors = np.array([[1, 2, 1, 1], [1, 1, 0.5, 1]]), {"initial": (0.7, 0.3), "r": (0.5, 0.4), "alpha": (1, 2)}
    problem = Problem(catch, index, np.array([[0.0], [0.55]]).repeat(4, 1), priors, steps=4, factor=factor)
    m, k, sdb, sdf, sdc, q1, q2, sd1, sd2, n = values = 80, 600, 0.2, 0.3, 0.1, 0.008, 0.02, 0.15, 0.25, 1.4
    r = m * n ** (n / (n - 1)) / k

    def joint(u):
        b, f = u[:, ::2] + np.log(k), u[:, 1::2]
        growth = (r / (n - 1) * (1 - (np.exp(b) / k) ** (n - 1)) - np.exp(f) - sdb**2 / 2)[:, :-1] / 4
        caught = np.log(np.exp(b + f)[:, :-1].reshape(-1, 4, 4).mean(axis=2))
        parts = [
            normal(np.diff(b) - growth, sdb / 2),
            normal(np.diff(f), sdf / 2),
            normal(caught - np.log(catch), sdc)[:, [0, 2, 3]],
            normal(b[:, [0, 4, 12]] + np.log(q1 / index[0, [0, 1, 3]]), sd1 * factor[0, [0, 1, 3]]),
            normal(b[:, [6, 10, 14]] + np.log(q2 / index[1, 1:]), sd2 * factor[1, 1:]),
            normal(u[:, :2] - [np.log(0.7), -0.2234], np.array([0.3, 10])),
        ]
        rest = normal(np.log([r / 0.5, sd1 / sdb, sd2 / sdb, 2]), np.array([0.4, 2, 2, 10]))
        return np.hstack(parts).sum(axis=1) + rest.sum()

    check_against(joint, problem.model, np.log(values), problem.start()[1])


@pytest.mark.skipif(not published.FOLDER.is_dir(), reason="needs the shared data")
def test_the_published_fits_intervals_and_advice_are_met():
    assert [row for row in published.rows() if not row.passed] == []


def test_a_refit_is_a_separate_fit_to_the_cut_data_and_predicts_what_was_cut():
    frame, spict = simulated(1, 25)[0], Spict(**QUICK)
    whole, apart = (spict.fit(data_from(one)) for one in (frame, frame[:-2]))
    cut = whole.refit(2)
    for name, own in apart.trajectories.items():
        np.testing.assert_allclose(cut.trajectories[name].value, own.value)
    series = cut.series["cpue"]
    np.testing.assert_allclose(series.predicted[:-2], apart.series["cpue"].predicted, atol=1e-6)
    assert np.isnan(series.observed[-2:]).all() and np.abs(series.predicted - np.log(frame["cpue"]))[-2:].max() < 0.5
    assert 0.6 < np.nanstd([one.residuals for one in whole.series.values()]) < 1.4


def test_a_fit_to_data_with_no_error_gives_up_soon(monkeypatch):
    calls, frame = [], simulated(1, 20)[0]
    monkeypatch.setattr(laplace, "point_at", lambda *given, **keys: calls.append(1) or point_at(*given, **keys))
    (problem,) = Spict(**QUICK).problems(data_from(frame.assign(index2=2 * frame["cpue"])))
    assert len(problem.index) == 2 and not problem.solve().converged and len(calls) < 100


def test_units_do_not_matter():
    frame = simulated(2, 25)[0]
    one, other = (
        mse.assess("spict", own, overrides=QUICK).table.set_index("quantity")["value"]
        for own in (frame, frame.assign(catch=frame["catch"] * 1e6, cpue=frame["cpue"] * 1e-4))
    )
    assert other[["nll", "f_msy", "msy"]].tolist() == pytest.approx([one["nll"], one["f_msy"], 1e6 * one["msy"]], 1e-3)


@pytest.mark.parametrize(
    ("years", "overrides", "words"),
    [(4, {}, "at least 5"), (9, {"times.survey": 0.5}, "no such index"), (9, {"n": 2, "n_prior": [2, 1]}, "no effect")],
)
def test_what_cannot_be_fitted_is_refused(years, overrides, words):
    with pytest.raises(mse.InputError, match=words):
        mse.assess("spict", simulated(1, years)[0], overrides=overrides)


def project(first, count, changes):
    changes = {"years": 3, "procedures.spict.assessment.steps": 2, "procedures.spict.lag": 1, **changes}
    found = Block(load_study(MATCHED, overrides=changes).cases[0], first, count).project("spict")
    return {name: own.values for name, own in found.items()}


def test_the_loop_does_not_depend_on_blocks_and_tracks_the_stock():
    together, alone = project(0, 4, {}), project(3, 1, {})
    assert not together["failed"].any()
    np.testing.assert_array_equal(together["tac"][..., 3:], alone["tac"])
    assert 0.6 < np.median(together["estimate_biomass"] / together["biomass"]) < 1.6


def test_a_failed_fit_is_counted_and_the_last_tac_stands():
    found = project(0, 2, {"observation.index.survey.first_year": 2017, "procedures.spict.initial_tac": 60})
    assert found["failed"][:2].all() and (found["tac"][:2] == 60).all()
