import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from tests.support import simulate

from .test_management import Scripted

EXACT = {"observation.index.cpue.sigma": 0}


def last_data(overrides, replicates=4, **keys):
    """The data of the final decision, and the results."""
    seen = []
    spy = Scripted(script=lambda data: seen.append(data) or mse.Advice(tac=1500), **keys)
    results = simulate("reference", overrides, replicates, procedures={"x": spy})
    return seen[-1], results


def whole(results, name):
    return np.concatenate([results[f"history_{name}"], results[name]]).astype(float)


def test_an_index_has_its_stated_bias_spread_and_autocorrelation():
    index = {"q": 0.01, "bias": 1.2, "sigma": 0.3, "autocorrelation": 0.5}
    results = simulate("reference", {"observation.index.cpue": index}, 4000)
    error = whole(results, "index_cpue") / (0.01 * whole(results, "biomass"))
    assert error.mean() == pytest.approx(1.2, abs=0.004)
    assert np.log(error).std() == pytest.approx(0.3, abs=0.002)
    assert np.corrcoef(np.log(error[49]), np.log(error[50]))[0, 1] == pytest.approx(0.5, abs=0.04)


def test_hyperstability_and_creep():
    results = simulate(
        "reference", EXACT | {"observation.index.cpue": {"sigma": 0, "hyperstability": 0.5, "creep": 0.02}}
    )
    q = whole(results, "index_cpue") / whole(results, "biomass") ** 0.5
    assert_allclose((q / q[0])[:, 0], 1.02 ** np.maximum(np.arange(100) - 49, 0), rtol=1e-5)
    assert_allclose(results.history_index_cpue.mean("history_year"), 1, rtol=1e-5)


def test_missing_years_are_nan_and_the_gradient_skips_them():
    results = simulate("reference", {"observation.index.cpue": {"first_year": 1990, "every": 2, "missing": [2010]}})
    years = np.arange(1951, 2051)
    assert_array_equal(
        np.isfinite(whole(results, "index_cpue")[:, 0]), (years >= 1990) & (years % 2 == 0) & (years != 2010)
    )
    assert results.year[results.failed[:, 0]].values.tolist() == [2011, 2012, 2013, 2014]


def test_real_values_stand_in_the_history_and_set_the_catchability():
    quiet = EXACT | {"model.recruitment.sigma": 0}
    biomass = simulate("reference", quiet).history_biomass[:, 0].values.astype(float)
    real = {"1980": 0.004 * biomass[29], "1990": 0.001 * biomass[39]}
    data, results = last_data(quiet | {"observation.index.cpue.observed": real})
    assert data.years[:50][np.isfinite(data.index["cpue"][0, :50])].tolist() == [1980, 1990]
    assert data.index["cpue"][0, 29] == real["1980"]
    assert_allclose(results.index_cpue / results.biomass, 0.002, rtol=1e-5)


def test_catch_is_under_reported_and_biomass_estimated_in_stated_years():
    data, results = last_data({"observation.catch.bias": 0.8, "observation.biomass": {"years": [2003], "bias": 2}})
    assert_allclose(data.catch, 1200)
    assert np.isfinite(data.biomass).sum() == 4
    assert_allclose(data.biomass[:, 52], 2 * results.biomass.sel(year=2003), rtol=1e-6)


def test_samples_follow_the_landings():
    samples = {"observation.ages": {"size": 200, "first_year": 2040}, "observation.lengths": {"years": [1951]}}
    data, _ = last_data(samples | {"model.recruitment.sigma": 0, "model.selection_by_length": False}, 200)
    ages = np.arange(21)
    numbers = np.exp(-0.27 * ages) / np.where(ages == 20, 1 - np.exp(-0.27), 1) / (1 + np.exp(-(ages - 3) / 0.5))
    mean_length = np.average(55.9 * (1 - np.exp(-0.175 * (ages + 1))), weights=numbers)
    assert np.average(data.series["length_bins"], weights=data.lengths[:, 0].sum(axis=0)) == pytest.approx(
        mean_length, abs=0.2
    )
    assert (data.ages[:, -1].sum(axis=1) == 200).all() and np.isnan(data.ages[:, 0]).all()


def test_assumed_values_carry_their_bias():
    changes = {"observation.life_history.natural_mortality": 1.5, "observation.reference": {"msy": 0.5, "depletion": 1}}
    data, results = last_data(changes | {"observation.index.cpue.q": 0.01})
    assert_allclose(data.life_history["natural_mortality"], 0.405)
    assert_allclose(data.detail["biology"].natural_mortality, 0.405)
    assert_allclose(data.reference["msy"], results.msy / 2, rtol=1e-6)
    assert_allclose(data.reference["depletion"], results.depletion[0], rtol=1e-6)
    assert_allclose(data.reference["index_msy.cpue"], 0.01 * results.biomass_msy, rtol=1e-6)


def test_a_procedure_changes_observation_only_in_projected_years():
    usual, _ = last_data({})
    own, results = last_data({}, observation={"index.cpue.sigma": 0, "index": {"new": {"sigma": 0.2}}})
    assert_array_equal(own.index["cpue"][:, :50], usual.index["cpue"][:, :50])
    assert_allclose((results.index_cpue / results.biomass).std("year"), 0, atol=1e-10)
    assert np.isnan(own.index["new"][:, :50]).all() and np.isfinite(own.index["new"][:, 50:]).all()


@pytest.mark.parametrize(
    ("table", "mean", "sd"),
    [
        ({"uptake": 0.9, "bias": 1.1}, 0.99, 0),
        ({"sigma": 0.1}, 1, np.sqrt(np.expm1(0.01))),
        ({"uptake": {"beta": [18, 2]}}, 0.9, np.sqrt(0.09 / 21)),
        ({"shortfall": 0.025}, 1 - 0.025 * np.sqrt(2 / np.pi), 0.025 * np.sqrt(1 - 2 / np.pi)),
    ],
)
def test_implementation_varies_from_year_to_year(table, mean, sd):
    results = last_data({"implementation": table}, 400)[1]
    taken = results.catch / results.tac
    assert taken.mean() == pytest.approx(mean, abs=0.003)
    assert np.sqrt(taken.var("year", ddof=1).mean()) == pytest.approx(sd, abs=0.002)


def test_index_errors_carry_on_from_the_last_real_residual():
    quiet = {"model.recruitment.sigma": 0}
    biomass = simulate("reference", quiet).history_biomass[-1, 0].item()
    index = {"q": 1, "sigma": 0.3, "autocorrelation": 0.9, "mean_corrected": False, "observed": {"2000": biomass / 2}}
    results = simulate("reference", quiet | {"observation.index.cpue": index}, 2000)
    assert np.log(results.index_cpue / results.biomass)[0].mean() == pytest.approx(0.9 * np.log(0.5), abs=0.01)


def test_mean_length_is_that_of_the_landings_with_its_error():
    sample = {"observation.lengths": {"size": 100_000, "years": [2000]}, "years": 3}
    exact, _ = last_data(sample | {"observation.mean_length": {"capture_length": 30}}, 2)
    bins, counts = exact.series["length_bins"], exact.lengths[0, 49]
    expected = np.average(bins[bins >= 30], weights=counts[bins >= 30])
    assert exact.series["mean_length"][0, 49] == pytest.approx(expected, abs=0.1)
    error = {"capture_length": 30, "sigma": 0.2, "mean_corrected": False, "first_year": 1960}
    noisy, _ = last_data(sample | {"observation.lengths.size": 1, "observation.mean_length": error}, 500)
    logs = np.log(noisy.series["mean_length"][:, :50] / exact.series["mean_length"][0, :50])
    assert np.isnan(logs[:, :9]).all() and noisy.series["capture_length"] == 30
    assert (logs[:, 9:].mean(), logs[:, 9:].std()) == pytest.approx((0, 0.2), abs=0.005)
    with pytest.raises(mse.InputError, match="above the longest class"):
        last_data(sample | {"observation.mean_length.capture_length": 300})
