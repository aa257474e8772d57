import io
import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mse.base.errors import InputError
from mse.base.settings.registry import Registry
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations
from mse.inputs.conditioning.choose import conditioner_for
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.conditioning.replay import replay
from mse.inputs.conditioning.scenario import scenario_files
from mse.inputs.conditioning.toml import commented_toml
from tests.support import simulate

YEARS = np.arange(2001, 2021)
CATCH = np.interp(YEARS, [2001, 2008, 2012, 2020], [20, 190, 60, 50])
LIFE = {
    "natural_mortality": 0.3,
    "max_age": 8,
    "growth": {"linf": 50, "k": 0.3},
    "maturity": {"age50": 2, "age95": 3},
}


def schaefer(r, k):
    biomass = [k + 0 * r]
    for catch in CATCH[:-1]:
        biomass.append(np.maximum(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - catch, 1e-9))
    return np.array(biomass)


CPUE = 0.002 * schaefer(0.4, 1000.0) * np.exp(0.1 * np.random.default_rng(1).standard_normal(20))


def table(**columns):
    return pd.DataFrame({"year": YEARS, "catch": CATCH, **columns}).to_csv(index=False)


def conditioned(content, **keys):
    sources = [Source("data.csv", content.encode())] if isinstance(content, str) else content
    evidence = Evidence(sources, lambda: read_observations(sources))
    return conditioner_for(None, evidence, {"draws": 200} | keys, Registry()).condition(evidence)[0]


def retraced(fit):
    return replay([fit], scenario_files([fit], Path("x.toml")), "x.toml")[0]


def worst(result):
    return max(map(abs, result.errors().values()))


def test_the_posterior_is_that_found_by_quadrature():
    priors = {"r": {"uniform": [0.1, 0.8]}, "k": {"uniform": [500, 2500]}}
    fit = conditioned(table(cpue=CPUE), **priors, sigma=0, index_sigma=0.1, draws=2000)
    r, k = np.meshgrid(np.linspace(0.1, 0.8, 300), np.linspace(500, 2500, 600))
    biomass = schaefer(r, k)
    weights = np.exp(-20 * np.log(CPUE[:, None, None] / biomass).var(axis=0) / (2 * 0.1**2))
    for ours, grid in ((fit.points["ssb0"], k), (fit.points["msy"], r * k / 4), (fit.ssb[-1], biomass[-1])):
        levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
        below = np.array([weights[grid < point].sum() for point in np.quantile(ours, levels)]) / weights.sum()
        assert (np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 2000)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"curve": "fox", "initial_depletion.uniform": [0.6, 1.0]},
        {"model.curve": "pella_tomlinson", "shape": 0.188, "depletion": [0.5, 0.7]},
    ],
    ids=str,
)
def test_the_operating_model_retraces_every_draw_of_a_production_fit(keys):
    result = retraced(conditioned(table(cpue=CPUE), **keys))
    assert worst(result) < 1e-6
    low, high = keys.get("depletion", (0, 2))
    assert low <= result.engine["history_depletion"][-1].min() < result.engine["history_depletion"][-1].max() <= high


def test_an_age_fit_finds_the_stock_that_made_its_data_and_is_retraced():
    recruitment = {"steepness": 0.7, "sigma": 0.1}
    model = LIFE | {"kind": "age", "weight": {"a": 1e-5}, "selectivity": LIFE["maturity"]}
    scenario = {"model": model | {"recruitment": recruitment | {"ssb0": 1500}}, "years": 1}
    scenario |= {
        "history": {"start": 2001, "catch": CATCH.tolist()},
        "procedures": {"x": {"kind": "schedule", "tac": 0}},
    }
    truth = simulate(scenario, replicates=1)
    index = truth["history_biomass"].values[:, 0] * np.exp(0.05 * np.random.default_rng(2).standard_normal(20))
    result = retraced(conditioned(table(cpue=index), **LIFE, recruitment=recruitment))
    assert result.fit.tables["model"]["kind"] == "age"
    assert worst(result) < 1e-6
    low, high = np.quantile(result.engine["ssb0"], [0.025, 0.975])
    assert 1200 < low < 1500 < high < 1900


@pytest.mark.parametrize(
    "keys",
    [{}, LIFE | {"recruitment.autocorrelation": 0.5, "initial_depletion.uniform": [0.7, 0.9]}],
    ids=["biomass", "age"],
)
def test_catch_alone_spreads_depletion_evenly_over_the_stated_range(keys):
    result = retraced(conditioned(table(), depletion=[0.2, 0.5], **keys))
    assert worst(result) < 1e-5
    assert stats.kstest(result.engine["history_depletion"][-1], stats.uniform(0.2, 0.3).cdf).statistic < 0.12


def test_with_everything_fixed_the_history_is_the_plain_recursion():
    result = retraced(conditioned(table(cpue=CPUE), r=0.4, k=1000, sigma=0, index_sigma=0.1, draws=10))
    assert result.engine["history_ssb"][:, 3] == pytest.approx(schaefer(0.4, 1000.0))


@pytest.mark.parametrize(
    ("keys", "column", "ends"),
    [
        ({"k": {"uniform": [500, 3000]}}, "k", [1329.709898, 1170.237938]),
        (LIFE | {"recruitment": {"ssb0": {"uniform": [500, 3000]}}}, "recruitment_ssb0", [1506.626744, 1167.729233]),
    ],
)
def test_the_draws_are_those_of_the_first_release(keys, column, ends):
    """The first and last that commit 84c404a wrote."""
    fit = conditioned(table(cpue=CPUE.round(4)), draws=10, max_iterations=200, depletion=[0.1, 0.9], **keys)
    np.testing.assert_allclose(fit.files["draws"][column].iloc[[0, -1]], ends, rtol=1e-6)


def test_an_assumed_range_is_stated():
    assert "assumed to be from 0.1 to 0.7" in conditioned(table()).warnings[0]


def test_an_index_that_says_nothing_leaves_depletion_flat_and_is_called_out():
    fit = conditioned(table(cpue=CPUE), index_sigma=5, sigma=0, draws=1000)
    assert stats.kstest(fit.ssb[-1] / fit.points["ssb0"], stats.uniform(0, 1).cdf).statistic < 0.1
    assert any("say little" in warning for warning in fit.warnings)


def test_absolute_biomass_sets_the_scale():
    surveys = np.where(YEARS > 2015, schaefer(0.4, 3000.0), np.nan)
    result = retraced(conditioned(table(biomass=surveys), biomass_sigma=0.1, sigma=0))
    assert np.median(result.engine["history_ssb"][-1]) == pytest.approx(surveys[-1], rel=0.05)


def test_a_contrary_index_and_a_short_one_are_named():
    indices = {"cpue": CPUE, "index b": CPUE**-0.5, "index c": np.where(YEARS > 2018, 1.0, np.nan)}
    warnings = "\n".join(conditioned(table(**indices)).warnings)
    assert "index b goes against the fit" in warnings and """'indices=["cpue"]'""" in warnings
    assert "index c is left out" in warnings


def test_a_sampler_that_stops_early_says_so():
    fit = conditioned(table(cpue=CPUE), draws=10_000, max_iterations=200, index_sigma=0.03)
    assert any("has not converged" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"k": 50}, "next to no stock"),
        ({"depletion": {"normal": [0.4, 0.1]}}, "should be a range"),
        (LIFE | {"steepness": 0.7}, "did you mean 'recruitment.steepness'"),
        ({"depletion": [0.6, 0.2]}, "from low to high"),
        ({"indices": ["cpu"]}, "did you mean 'cpue'"),
        ({"sigm": 0.1}, "did you mean 'sigma'"),
        ({"natural_mortality": 0.2}, "maturity: an age model needs this"),
        (LIFE | {"natural_mortality": {"2001": 0.2, "2010": 0.3}}, "one schedule for all years"),
        ({"r": {"draws": {"r": [0.2, 0.3]}}}, "cannot be a prior"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        conditioned(table(cpue=CPUE), **keys)


def test_from_a_table_to_results(cli):
    Path("data.csv").write_text(table(**{"=cpue $a_$": CPUE}))
    command = ("condition", "data.csv", "--out", "x.toml", "--set", "draws=100", "--format", "json")
    printed = {row["quantity"]: row for row in json.loads(cli(*command).out)}
    assert printed["msy"]["lower"] < 100 < printed["msy"]["upper"] and printed["r_hat"]["value"] < 1.01
    written = {path.name: path.read_bytes() for path in Path().glob("x*")}
    assert written.keys() == {"x.toml", "x_by_year.csv", "x_draws.csv", "x_fit.png"}
    assert b"prior lognormal [0.3, 0.6]" in written["x.toml"]

    results = simulate("x.toml", {"years": 2}, replicates=100, procedure="target")
    assert results["history_index__cpue _a__"].values[:, 7] == pytest.approx(CPUE)
    assert float(results["msy"].median()) == pytest.approx(printed["msy"]["value"], rel=1e-5)
    draws = pd.read_csv(io.BytesIO(written["x_draws.csv"]))
    realised = np.log(CPUE / schaefer(0.4, 1000.0)).std(ddof=1)
    assert draws[["q_cpue_a", "sigma_cpue_a"]].median().tolist() == pytest.approx([0.002, realised], rel=0.2)

    Path("x.toml").unlink()
    Path("x_fit.png").unlink()
    Path("x_draws.csv").write_text("mine")
    refused = cli(*command)
    assert refused.status == 2 and "x_by_year.csv exists" in refused.err
    assert Path("x_draws.csv").read_text() == "mine" and not Path("x.toml").exists()
    assert cli(*command, "--overwrite").status == 0
    assert Path("x_draws.csv").read_bytes() == written["x_draws.csv"]


def test_a_data_file_is_never_replaced(cli):
    Path("x_by_year.csv").write_text(table())
    done = cli("condition", "x_by_year.csv", "--out", "x.toml", "--overwrite", "--set", "draws=10")
    assert done.status == 2 and "one of the data files" in done.err
    assert Path("x_by_year.csv").read_text() == table()


@given(st.text(), st.text(), st.text())
def test_any_name_or_comment_stays_text(name, value, comment):
    document = {"title": value, "model": {"fleets": {name: {"f": {"file": value, "column": [name]}}}}}
    comments = dict.fromkeys([(), ("title",), ("model", "fleets", name)], comment)
    assert tomllib.loads(commented_toml(document, comments)) == document


@pytest.mark.parametrize(("name", "msy", "sigma"), [("pol_albacore.txt", 19.65, 0.111), ("NNH.csv", 262.7, 0.124)])
def test_the_best_draw_is_the_published_maximum_likelihood_fit(real_data, name, msy, sigma):
    fit = conditioned([Source.read(real_data / "catch_index" / name)], sigma=0, draws=1000)
    spread = np.log(fit.indices["cpue"].observed[:, None] / fit.ssb).std(axis=0)
    assert spread.min() == pytest.approx(sigma, rel=0.01)
    assert fit.points["msy"][spread.argmin()] == pytest.approx(msy, rel=0.03)


def test_a_dlmtool_file_gives_an_age_model(real_data):
    result = retraced(conditioned([Source.read(real_data / "dlmtool" / "Cobia.csv")], indices=[], draws=20))
    assert result.fit.tables["model"]["growth"] == {"linf": 1324.4, "k": 0.27, "t0": -0.47}
    assert worst(result) < 1e-5
