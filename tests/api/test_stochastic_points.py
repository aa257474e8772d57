"""Stochastic reference points, and curves fitted to a history."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mse
from benchmarks import studies
from tests.operating_models.age.assessed import STOCK, block, results

SHORT = {"replicates": 2, "stochastic_points": {"targets": 21, "max_f": 0.6, "years": 120, "kept_years": 2}}
NOISY = {"history.stochastic": True, "history.years": 25, "model.recruitment.sigma": 0.3}


def test_without_variation_the_points_are_the_deterministic_ones():
    exact = mse.reference_points(STOCK).iloc[0]
    limit = {"model.stated_points.b_lim": exact["ssb_spr30"], "statistics.limit": "b_lim"}
    found = mse.stochastic_reference_points(STOCK, overrides=SHORT | limit)
    point = found.table.iloc[0]
    assert_allclose(point["f_msy_median"], exact["f_msy"], atol=0.016)
    assert_allclose(point["catch_msy_median"], exact["msy"], rtol=3e-3)
    assert_allclose([point["catch_lower"], point["catch_upper"]], 0.95 * exact["msy"], rtol=0.01)
    assert_allclose(point["f_p50"], exact["f_spr30"], atol=0.016)
    assert_allclose(found.by_f["ssb"][0], exact["ssb0"], rtol=1e-6)
    assert len(found.plot(Figure()).axes) == 3


def test_the_runs_are_those_of_the_closed_loop():
    keys = {"model.recruitment.sigma": 0.5, "implementation.f": {"sigma": 0.3, "autocorrelation": 0.5}}
    runs = {"replicates": 20, "stochastic_points": {"targets": 5, "max_f": 0.2, "years": 12, "kept_years": 5}}
    found = mse.stochastic_reference_points(STOCK, overrides=keys | runs | {"statistics.limit": 0.4})
    loop, last = results(keys, 20).isel(year=slice(-5, None)), found.by_f.iloc[-1]
    expected = [loop.catch.median(), loop.ssb.median(), (loop.depletion < 0.4).mean()]
    assert_allclose([last["catch"], last["ssb"], last["risk"]], expected, rtol=1e-6)
    assert 0 < last["risk"] < 1
    assert "raise stochastic_points.max_f" in found.warnings[-1]


def test_a_trigger_cuts_f_in_proportion():
    exact = mse.reference_points(STOCK).iloc[0]
    runs = {"targets": 5, "max_f": 2 * exact["f_spr40"], "years": 80, "kept_years": 1}
    keys = {"replicates": 1, "stochastic_points": runs | {"trigger": 2 * exact["ssb_spr40"]}}
    found = mse.stochastic_reference_points(STOCK, overrides=keys)
    assert_allclose(found.by_f["ssb"].iloc[-1], exact["ssb_spr40"], rtol=1e-5)


@pytest.mark.parametrize("form", [{}, {"model.sexes": 2, "history.f": "unset", "history.catch": 150}])
def test_a_fit_to_the_history_leaves_the_history_as_it_was(form):
    plain = results(NOISY | form)
    fit = {"model.recruitment.fit": {"curves": ["ricker"], "bootstrap": False}}
    fitted, points = results(NOISY | form | fit), block(NOISY | form | fit).fishery.further_points()
    for name in ("history_ssb", "history_catch", "history_recruits"):
        assert_allclose(fitted[name], plain[name], rtol=1e-6)
    for r in range(4):
        ssb, recruits = plain.history_ssb.values[:-2, r], plain.history_recruits.values[2:, r]
        slope = min(np.polyfit(ssb, np.log(recruits / ssb), 1)[0], -0.1 / ssb.max())
        assert_allclose(points["ricker_b"][r], -slope, rtol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.recruitment.fit": {}}, "lie exactly on the stated curve"),
        ({"model.recruitment.fit": {}, "history.years": 5}, "at least 8 pairs"),
        ({"model.recruitment.fit": {}, "model.recruitment.steepness": "unset"}, "give a table of `pairs`"),
        ({"model.recruitment.fit.pairs": {"ssb": [1, 0], "recruits": [1, 1]}}, "should be above 0"),
        ({"statistics.limit": "blim"}, "the model has no point 'blim'"),
        ({"statistics.limit": 5000}, "model.stated_points"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.stochastic_reference_points(STOCK, overrides=SHORT | keys)


def test_risk_can_be_against_an_absolute_limit():
    keys = {"model.recruitment.sigma": 0.5, "model.stated_points.b_lim": 2500, "statistics.limit": "b_lim"}
    found = mse.run(STOCK, overrides=keys | {"model.dynamic_ssb0": True}, replicates=50, workers=1)
    table = mse.summarise(found, ["prob1", "prob_ssb/b_lim_below_1"])
    assert 0.05 < float((found.ssb < 2500).mean()) < 0.95
    assert_allclose(table["value"], float((found.ssb < 2500).mean()))


@pytest.mark.skipif(not (studies.DATA / "eqsim").is_dir(), reason="the shared data are absent")
def test_the_fits_of_the_published_example(tmp_path):
    fit = mse.reference_points(studies.write("eqsim", tmp_path)).iloc[0]
    assert_allclose([fit["ricker_a"], fit["ricker_b"], fit["ricker_sigma"]], [1.443935, 3.743708e-6, 0.5207246], 1e-4)
    assert_allclose(fit["segmented_share"], 0.873, atol=0.05)
