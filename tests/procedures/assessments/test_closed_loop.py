import numpy as np
import pytest

import mse
from mse.base.errors import InputError
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.support import simulate

SURVEYED = {"years": 12, "observation.biomass": {"years": [2000, 2006], "sigma": 0.1}}
STEADY = {"model.recruitment.sigma": 0.0, "observation.biomass": {"years": [2000]}, "years": 8}


def run(assessment, overrides=SURVEYED, replicates=6, **keys):
    procedure = {"assessment": assessment, "rule": "tier1", **keys}
    return simulate("reference", {**overrides, "procedures.tried": procedure}, replicates)


@pytest.mark.parametrize(
    ("case", "ssb0", "fitted"), [(0, 41525, 59616), (1, 60307, 59954), (2, 24112, 24550), (3, 27402, 23774)]
)
def test_sra_matches_a_separate_prototype(case, ssb0, fitted):
    results = simulate("sessf-tier1", {"years": 3}, 1, case=case)
    assert (results.ssb0.item(), results.estimate_ssb0[-1].item()) == pytest.approx((ssb0, fitted), rel=1e-4)


def test_an_exact_estimate_settles_at_the_target_and_a_higher_one_leaves_less():
    calm = {"scenarios": "unset", "years": 100, "model.recruitment.sigma": 0, "procedures.sra_tier1.min_change": 0}
    exact, high = (simulate("sessf-tier1", calm | {"observation.biomass.bias": bias}, 1) for bias in (1.0, 1.25))
    assert exact.depletion[-1].item() == pytest.approx(0.48, abs=5e-4)
    assert high.depletion[-1].item() < 0.42


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("model", [{}, {"model.spawn_time": 0.25}, {"model.recruitment.curve": "ricker"}])
def test_sra_with_the_true_biology_tracks_the_truth(model, lag):
    results = run("sra", STEADY | model, 1, lag=lag, interim=[1400.0] * lag, min_change=0).isel(year=slice(lag, None))
    assert not results.failed.any()
    np.testing.assert_allclose(results.estimate_biomass, results.biomass, rtol=1e-5)
    np.testing.assert_allclose(results.estimate_depletion, results.depletion, rtol=1e-5)
    np.testing.assert_allclose(results.estimate_msy[-1], results.msy, rtol=1e-5)


def test_sra_built_from_its_own_keys_is_the_same_model():
    keys = {"maturity": {"age50": 2.0, "width": 0.75}, "selectivity": {"age50": 3.0, "width": 0.5}}
    results = run({"kind": "sra", **keys}, STEADY, 1)
    np.testing.assert_allclose(results.estimate_depletion, results.depletion, rtol=1e-5)


def test_sra_takes_a_wrong_m_from_either_place():
    own = run({"kind": "sra", "natural_mortality": 0.27 * 1.2}, STEADY, 1)
    biased = run("sra", STEADY | {"observation.life_history.natural_mortality": 1.2}, 1)
    np.testing.assert_allclose(own.tac, biased.tac, rtol=1e-6)
    assert own.estimate_msy[0] > 1.05 * own.msy


@pytest.mark.parametrize(
    "assessment",
    [
        *("sra", "chase_catch", "production", {"kind": "cssra", "draws": 50}, {"kind": "catch_brp", "draws": 2000}),
        {"kind": "cssra", "draws": 50, "index": "cpue", "index_sigma": 0.03},
        {"kind": "catch_brp", "draws": 200, "index": "cpue", "index_sigma": 0.03},
    ],
)
def test_a_replicate_does_not_depend_on_its_block(assessment):
    procedure = {"assessment": assessment, "rule": "tier1", "lag": 1, "interim": [1500.0]}
    case = load_study("reference", overrides=SURVEYED | {"procedures.tried": procedure}).cases[0]
    whole, last = (Block(case, first, count).project("tried") for first, count in ((0, 5), (4, 1)))
    assert not whole["failed"].values.all()
    np.testing.assert_allclose(whole["tac"].values[:, 4:], last["tac"].values, rtol=1e-6)


@pytest.mark.parametrize(
    "assessment",
    [
        {"kind": "production", "max_iterations": 1},
        {"kind": "cssra", "max_draws": 5},
        {"kind": "cssra", "max_draws": 5, "index": "cpue"},
        {"kind": "sra", "biomass": 1.0},
    ],
)
def test_fits_forced_to_fail_are_counted_and_keep_the_last_tac(assessment):
    results = run(assessment)
    assert results.failed.shape == (12, 6)
    assert results.failed.all()
    assert (results.tac == 1500).all()
    assert np.isfinite(results.ssb).all()


def test_only_the_replicates_that_fail_are_held():
    results = run({"kind": "cssra", "draws": 10, "max_draws": 35}, replicates=40, min_change=0)
    failed, tac = results.failed.values[0], results.tac.values[0]
    assert 0 < failed.sum() < 40
    np.testing.assert_array_equal(tac == 1500, failed)


def test_advice_fails_until_the_first_estimate_arrives():
    results = run("sra", {"years": 6, "observation.biomass.years": [2003]})
    assert results.failed.all("replicate").values.tolist() == [True] * 3 + [False] * 3


def test_cssra_runs_on_a_biomass_model_which_has_no_m():
    scenario = {
        "years": 40,
        "model": {"kind": "biomass", "r": 0.4, "k": 1000},
        "history": {"start": 1971, "years": 30, "catch": 90},
        "observation": {"biomass": {"years": [2000], "every": 1}},
        "procedures": {
            "exact": {"assessment": "chase_catch", "rule": "tier1", "min_change": 0},
            "sampled": {"assessment": {"kind": "cssra", "draws": 100}, "rule": "tier1"},
        },
    }
    assert simulate(scenario, procedure="exact").depletion[-1].values == pytest.approx(0.48, abs=1e-3)
    assert not simulate(scenario).failed.any()


def test_shortcut_has_the_stated_bias_spread_and_autocorrelation():
    for interval, distribution in ((1, "lognormal"), (2, "normal")):
        keys = {"kind": "shortcut", "bias": 1.2, "sigma": 0.2, "autocorrelation": 0.7, "distribution": distribution}
        results = run(keys, {"years": 4, "observation.perfect": True}, 4000, interval=interval)
        factor = (results.estimate_biomass / results.biomass).values[::interval]
        error = np.log(factor) if distribution == "lognormal" else factor / 1.2
        assert factor.mean() == pytest.approx(1.2, abs=0.015)
        assert error.std() == pytest.approx(0.2, abs=0.008)
        assert np.corrcoef(error[0], error[1])[0, 1] == pytest.approx(0.7**interval, abs=0.04)


@pytest.mark.parametrize(
    ("assessment", "remedy"), [("shortcut", "observation.perfect"), ("sra", "observation.biomass")]
)
def test_missing_observations_are_refused_by_name(assessment, remedy):
    with pytest.raises(InputError, match=remedy):
        mse.run("reference", overrides={"procedures.tried": {"assessment": assessment, "rule": "tier1"}})


OUTSIDE = STEADY | {
    "model.fleets": {"quota": {}, "other": {"managed": False, "catch": 400}},
    "history.catch": "unset",
    "history.fleets": {"quota": {"catch": 1100}, "other": {"catch": 400}},
}


@pytest.mark.parametrize("assessment", ["sra", "chase_catch", "production", {"kind": "cssra", "draws": 50}])
def test_a_fleet_outside_the_tac_is_assessed_and_left_room(assessment):
    keys = {"lag": 1, "min_change": 0, "max_change": 10}
    short = {"years": 4, "observation.biomass": {"years": [1999]}}
    whole, split = (run(assessment, model | short, 1, **keys) for model in (STEADY, OUTSIDE))
    assert not split.failed.any()
    np.testing.assert_allclose(split.estimate_biomass, whole.estimate_biomass, rtol=1e-4)
    np.testing.assert_allclose(split.tac + 400, whole.tac, rtol=1e-4)


def test_a_production_fit_fails_until_something_has_been_caught():
    assert run("production", {"years": 1, "history.catch": 0}, initial_tac=100).failed.all()


def test_each_interim_tac_is_taken_to_be_caught_in_its_own_year():
    results = run("sra", STEADY, 1, lag=2, interim=[4000.0, 500.0]).isel(year=slice(2, None))
    np.testing.assert_allclose(results.estimate_biomass, results.biomass, rtol=1e-5)
