import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse import InputError
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.support import block_of, simulate

BASE = {
    "years": 30,
    "model": {"kind": "biomass", "r": 0.4, "k": 1000},
    "history": {"start": 1991, "years": 20, "catch": 70},
    "procedures": {"fixed": {"kind": "schedule", "tac": 60}},
}
CURVES = {
    "schaefer": ({}, lambda b: 0.4 * b * (1 - b / 1000)),
    "fox": ({"model.curve": "fox"}, lambda b: 0.4 * b * np.log(1000 / b)),
    "pella": ({"model.curve": "pella_tomlinson", "model.shape": 2.5}, lambda b: 0.4 * b * (1 - (b / 1000) ** 2.5)),
}
COSTS = {"model.q": 0.002, "economics": {"price": 5, "crew_share": 0.2, "cost_per_effort": 2.4}}


def effort(value):
    return {"procedures.fixed": {"kind": "schedule", "effort": value, "tac": "unset"}}


def whole(results, name):
    return np.concatenate([results[f"history_{name}"], results[name]])


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("alpha", [1.0, 0.6, 0.0])
def test_matches_its_numpy_twin(curve, alpha):
    keys, production = CURVES[curve]
    q, deviations = 0.5 / 1000**alpha, np.linspace(-0.1, 0.1, 20)
    keys = keys | {"model.q": q, "model.alpha": alpha, "history.deviations": deviations.tolist()}
    keys |= {"history.initial_depletion": 0.8, "procedures.fixed.tac": [20, 200, 60], "procedures.fixed.effort": 180}
    results = simulate(BASE, keys, replicates=2)
    biomass, rows = 800.0, []
    for t in range(50):
        rate = q * biomass**alpha
        catch = 70 if t < 20 else min([20, 200, 60][min(t - 20, 2)], 180 * rate)
        rows.append((biomass, catch, catch / rate, catch / biomass))
        biomass = (biomass + production(biomass) - catch) * (np.exp(deviations[t]) if t < 20 else 1)
    for name, expected in zip(("ssb", "catch", "effort", "harvest_rate"), np.transpose(rows), strict=True):
        assert_allclose(whole(results, name)[:, 1], expected, rtol=1e-6)


@pytest.mark.parametrize("curve", CURVES)
def test_the_rate_at_msy_yields_the_peak_of_the_curve(curve):
    keys, production = CURVES[curve]
    rule = {"years": 150, "observation.perfect": True, "procedures.fixed": {"kind": "harvest_rate"}}
    results = simulate(BASE, keys | rule, replicates=1)
    assert_allclose([results.catch[-1], results.msy], production(np.linspace(1, 1000, 9999)).max(), rtol=1e-6)
    held = simulate(BASE, keys | rule | {"procedures.fixed.depletion": 0.7}, replicates=1)
    assert_allclose(held.depletion[-1], 0.7, rtol=1e-6)


@pytest.mark.parametrize("alpha", [1.0, 0.5])
def test_an_effort_cap_at_mey_earns_most(alpha):
    keys = COSTS | {"years": 160, "model.alpha": alpha, "model.q": 2 / 1000**alpha}
    runs = [
        simulate(BASE, keys | {"procedures.fixed": {"kind": "effort_cap", "multiplier": multiplier}}, replicates=1)
        for multiplier in (0.98, 1, 1.02)
    ]
    best = runs[1]
    for name, point in (("profit", "profit_mey"), ("catch", "mey"), ("cpue", "cpue_mey"), ("ssb", "ssb_mey")):
        assert_allclose(best[name][-1], best[point], rtol=1e-5)
    assert runs[0].profit[-1] < best.profit[-1] > runs[2].profit[-1]
    assert_allclose(best.depletion_mey, {1.0: 0.65, 0.5: 0.5706955}[alpha], rtol=1e-6)  # theta is 0.3
    assert best.depletion_dynamic_mey < best.depletion_mey


def test_reference_points_follow_costs_and_fishing_power():
    trends = {"economics.cost_trend": 0.1, "economics.fishing_power_trend": 0.05, "economics.trend_years": 2}
    results = simulate(BASE, COSTS | trends | effort(40), replicates=1)
    assert_allclose(results.depletion_mey, (1 + 0.3 * (1.1 / 1.05) ** 2) / 2, rtol=1e-6)
    assert_allclose(results.catch[1], 0.002 * 1.05**2 * 40 * results.ssb[1], rtol=1e-6)
    assert_allclose(results.profit[1], 4 * results.catch[1] - 2.4 * 1.1**2 * 40, rtol=1e-5)
    assert simulate(BASE, COSTS | {"economics.price": 1}, replicates=1).effort_mey == 0


def test_process_error_has_the_stated_moments_and_carries_on_from_known_deviations():
    keys = {"model.sigma": 0.2, "model.autocorrelation": 0.6, "history.deviations": {"2010": 0.3}}
    results = simulate(BASE, keys | {"procedures.fixed.tac": 0}, replicates=4000)
    biomass = results.ssb.values.astype(float)
    errors = np.log(biomass[1:] / (biomass + CURVES["schaefer"][1](biomass))[:-1])
    assert errors[0].mean() == pytest.approx(0.6 * 0.32 - 0.02, abs=0.01)
    assert np.exp(errors[10:]).mean() == pytest.approx(1, abs=0.005)
    assert errors[10:].std() == pytest.approx(0.2, abs=0.005)
    assert np.corrcoef(errors[20], errors[21])[0, 1] == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize(
    "history",
    [
        {"model.k": "unset"},
        {"history.catch": "unset", "history.effort": 30, "model.alpha": 0.7},
        {"history.catch": "unset", "history.f": 0.1},
    ],
)
def test_a_history_is_solved_to_end_at_the_stated_depletion_in_any_block(history):
    random = {"model.r": {"uniform": [0.2, 0.5]}, "model.sigma": 0.15, "history.stochastic": True}
    keys = history | random | {"history.depletion": 0.85}  # so high that some process errors rule it out
    assert_allclose(simulate(BASE, keys, replicates=40).history_depletion[-1], 0.85, rtol=1e-6)
    case = load_study(BASE, overrides=keys).cases[0]
    assert_array_equal(
        Block(case, 0, 40).project("fixed")["ssb"].values[:, 24:], Block(case, 24, 16).project("fixed")["ssb"].values
    )


def test_a_replicate_takes_one_row_of_a_table_of_draws():
    draws = {"k": [800, 1600], "dev_1991": [0.1, -0.2]}
    results = simulate(BASE, {"model.k": {"draws": draws}, "history.deviations": {"draws": draws, "prefix": "dev_"}})
    k = results.ssb0.values
    assert set(k) == {800, 1600}
    assert_allclose(results.history_ssb[1], (k - 70) * np.exp(np.where(k == 800, 0.1, -0.2)), rtol=1e-6)


@pytest.mark.parametrize("curve", CURVES)
def test_a_collapse_gives_zeros_and_catch_is_capped(curve):
    keys = CURVES[curve][0] | {"model.q": 1, "model.alpha": 0, "model.max_harvest_rate": 1, "history.catch": 0}
    results = simulate(BASE, keys | effort(5000), replicates=1)
    assert results.catch[0] == 1000
    assert all((results[name][1:] == 0).all() for name in ("ssb", "catch", "harvest_rate", "cpue"))
    assert simulate(BASE, {"procedures.fixed.tac": 1e6}, replicates=1).harvest_rate[0] == np.float32(0.95)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"history.catch": 300}, "too small to yield"),
        ({"history.catch": "unset", "history.effort": 1000, "model.q": 0.001}, "too small to yield"),
        ({"model.curve": "fox", "model.r": 1.2}, "no procedure can take the MSY"),
    ],
)
def test_a_cap_on_the_harvest_rate_that_binds_is_reported(keys, message):
    with pytest.warns(UserWarning, match=message):
        block_of(BASE, keys).shared()


@pytest.mark.parametrize("curve", CURVES)
def test_a_history_with_no_series_holds_the_initial_depletion(curve):
    keys = {"history.catch": "unset", "history.initial_depletion": 0.4}
    results = simulate(BASE, CURVES[curve][0] | keys, replicates=1)
    assert_allclose([*results.history_ssb, results.ssb[0]], 400, rtol=1e-6)
    assert_allclose(results.history_catch, CURVES[curve][1](400), rtol=1e-6)


@pytest.mark.parametrize(("deviations", "expected"), [({"2011": -0.5}, [-0.5, 0]), (0.1, [0, 0])])
def test_only_deviations_listed_by_year_reach_into_the_projection(deviations, expected):
    biomass = simulate(BASE, {"history.deviations": deviations}, replicates=1).ssb.values[:3, 0].astype(float)
    assert_allclose(np.log(biomass[1:] / (biomass + CURVES["schaefer"][1](biomass) - 60)[:-1]), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.r": "unset"}, "model.r: this key is required"),
        ({"model.k": "unset"}, "model.k: this key is required"),
        ({"model.shape": 2}, "has no shape"),
        ({"model.alpha": 0.5}, "give model.q"),
        ({"history.depletion": 0.4}, "not both"),
        ({"history.depletion": 1.5, "model.k": "unset"}, "no carrying capacity leaves the stock there"),
        ({"history.effort": 5}, "only one of catch and effort"),
        ({"history.deviations": {"1950": 0.1}}, "no value in 1991-2040"),
        ({"history.depletion": {"uniform": [0.8, 1.2]}, "model.k": "unset"}, "no carrying capacity .* some replicates"),
        (
            {"history": {"depletion": {"uniform": [0.8, 1.2]}, "catch": "unset", "effort": 30}},
            "no catchability .* some replicates",
        ),
        ({"history.catch": "unset", "history.f": 1.2}, "f reaches 1.2, above the 0.95"),
        ({"economics.cost_per_effort": 1}, "the model has no effort"),
        ({"implementation.market": "perfect"}, "only to a mixed fishery"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        block_of(BASE, keys)


def test_the_effort_ramp_runs_on_one_stock():
    ramp = {"kind": "effort_ramp", "assessment": "shortcut", "breakpoint": 1.0, "effort": "effort_msy"}
    results = simulate(BASE | {"procedures": {"it": ramp}}, {"model.q": 0.002, "observation.perfect": True})
    assert_allclose(results.effort, 100 * (results.depletion - 0.2) / 0.8, rtol=1e-5)
