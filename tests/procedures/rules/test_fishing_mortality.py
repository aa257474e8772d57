"""Rules in F, and the forecast that turns their F into a TAC. The model, which shares no step with it, is the check."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from benchmarks.studies import DATA
from benchmarks.validation import tier3
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.support import simulate

BIOLOGY = {
    "fishing": "continuous",
    "min_age": 1,
    "max_age": 5,
    "natural_mortality": [0.5, 0.3, 0.2, 0.2, 0.2],
    "weight": [0.3, 1, 2, 3, 4],
    "maturity": [0, 0.4, 0.9, 1, 1],
    "selectivity": [0.2, 0.6, 1, 1, 1],
    "recruitment": {"curve": "constant", "sigma": 0.6},
}
MODEL = BIOLOGY | {"kind": "age", "reference_points": ["f_spr40"]}
MODEL |= {"recruitment": BIOLOGY["recruitment"] | {"r0": 1000}}
HISTORY = {"start": 1991, "years": 10, "f": 0.6, "stochastic": True}
STUDY = {"years": 8, "model": MODEL, "history": HISTORY, "observation": {"perfect": True}}
STEADY = {"model.recruitment.sigma": 0}
DISCARDS = {"model.retention": [0.1, 0.6, 1, 1, 1], "model.discard_mortality": 0.7}
FLEETS = {
    "model.fleets": {"a": {}, "b": {"selectivity": [1, 1, 0.5, 0.2, 0.1]}},
    "history.f": "unset",
    "history.fleets": {"a": {"f": 0.4}, "b": {"f": 0.05}},
}


def run(rule, overrides=None, replicates=6, **keys):
    procedure = {"assessment": "shortcut", "rule": rule} | keys
    return simulate(STUDY | {"procedures": {"x": procedure}}, overrides, replicates)


@pytest.mark.parametrize(
    ("overrides", "keys"),
    [
        ({}, {}),
        ({"model.f_ages": [2, 4], "model.spawn_time": 0.4, "model.sexes": 2}, {}),
        ({"model.f_before_spawning": [0, 0.1, 0.3, 0.3, 0.3], "model.m_before_spawning": 0.5}, {}),
        ({"model.natural_mortality": {"uniform": [0.1, 0.4]}}, {}),
        ({"model.changes.growth": {"multiplier": 0.7, "end": 2008}}, {"forecast": {"biology_years": 0}}),
        (DISCARDS, {}),
        (DISCARDS, {"tac_counts": "dead_catch"}),
        (FLEETS, {"forecast": {"by_fleet": True}}),
        (FLEETS | {"model.fleets.b.managed": False, "model.spawn_time": 0.3}, {}),
        (STEADY | FLEETS | {"model.fleets.b.managed": False}, {"lag": 1}),
        (STEADY, {"lag": 1}),
        (STEADY | DISCARDS, {"lag": 1, "tac_counts": "dead_catch"}),
        (STEADY, {"lag": 2, "interim": [400, 300]}),
    ],
)
def test_with_perfect_knowledge_the_tac_gives_the_rules_f(overrides, keys):
    found = run({"kind": "f_ramp", "f": 0.3, "trigger": {"reference": "ssb0", "multiplier": 0.4}}, overrides, **keys)
    found = found.isel(year=slice(len(keys.get("interim", ())), None))
    assert_allclose(found.f, found.estimate_target_f, rtol=1e-6)
    assert_allclose(found.f, 0.3 * np.minimum(found.ssb / (0.4 * found.ssb0), 1), rtol=1e-6)
    assert found.f.min() < 0.29


def test_a_pulse_fishery_is_forecast_too():
    found = run({"kind": "f_ramp", "f": 0.25}, STEADY | {"model.fishing": "pulse", "model.spawn_time": 0.7}, lag=1)
    assert_allclose(found.harvest_rate, 0.25, rtol=1e-6)
    assert_allclose(found.estimate_ssb, found.ssb, rtol=1e-6)


def test_tier_3_has_its_line():
    found = run("alaska_tier3", {"model.spawn_time": 0.3}, control="f")
    expected = found.f_spr40 * np.clip((found.ssb / found.ssb_spr40 - 0.05) / 0.95, 0, 1)
    assert_allclose(found.f, expected.transpose(*found.f.dims), rtol=1e-6)
    assert np.isnan(found.tac).all()


def test_forty_ten_has_its_line_in_catch_and_the_published_buffer():
    found = run({"kind": "forty_ten", "f": "f_spr40"}, replicates=20)
    line = np.minimum((found.depletion - 0.1) / 0.3 * 0.4 / found.depletion, 1).clip(min=0)
    assert_allclose(found.catch, 0.939 * line * found.estimate_ofl, rtol=2e-4, atol=1e-6)  # sigma 0.5 and P* 0.45
    assert line.min() < 0.9 < line.max()
    unbuffered = run({"kind": "forty_ten", "f": 0.2, "p_star": 0.5, "trigger": 1})
    assert_allclose(unbuffered.f, 0.2, rtol=1e-6)


def test_escapement_leaves_its_biomass_up_to_the_cap():
    found = run({"kind": "escapement", "f": 0.35, "escapement": 2000}, replicates=20)
    f, left = found.f.values[:-1], found.ssb.values[1:]
    free = (f > 0) & (f < 0.3499)
    assert free.any() and (f == 0).any() and f.max() == pytest.approx(0.35)
    assert_allclose(left[free], 2000, rtol=1e-6)
    assert (left[f == 0] < 2000).all() and (left[f > 0.3499] > 1999).all()


def test_under_blim_ices_rebuilds_to_it_or_advises_no_catch():
    found = run({"kind": "ices", "f": 0.5}, {"model.stated_points": {"b_lim": 1700, "b_trigger": 2000}}, 40)
    f, ssb, after = found.f.values[:-1], found.ssb.values[:-1], found.ssb.values[1:]
    line = 0.5 * np.minimum(ssb / 2000, 1)
    cut = f < line * (1 - 1e-5)
    assert (ssb[cut] < 1700).all() and (f[cut] == 0).any() and (f[cut] > 0).any()
    assert_allclose(f[~cut], line[~cut], rtol=1e-5)
    assert_allclose(after[cut & (f > 0)], 1700, rtol=1e-6)
    assert (after[(ssb < 1700) & (f > 0)] > 1699.9).all()


def test_the_shortcuts_errors_reach_the_tac():
    rule = {"kind": "f_ramp", "f": 0.3}
    true, biased = run(rule, replicates=2000), run(rule, assessment={"kind": "shortcut", "bias": 1.2})
    assert_allclose(biased.tac[0], 1.2 * true.tac[0, :6], rtol=1e-6)
    noisy = run(rule, replicates=2000, assessment={"kind": "shortcut", "age_sigma": 0.3}).tac[0] / true.tac[0]
    assert float(noisy.mean()) == pytest.approx(1, abs=0.012)
    assert 0.3 / 5**0.5 < noisy.std() < 0.25  # five independent errors, of unequal weight


def test_a_replicate_is_the_same_in_any_block():
    case = load_study("ices-advice", overrides={"years": 4}).cases[0]
    assert_array_equal(*(Block(case, *block).project("stable")["tac"].values[:, -1] for block in ((0, 9), (8, 1))))


def test_a_rule_in_f_needs_no_ages_if_it_is_applied_as_an_f():
    study = {"years": 5, "model": {"kind": "biomass", "r": 0.4, "k": 1000}, "history": {"years": 20, "f": 0.3}}
    study["observation"] = {"perfect": True}
    procedure = {"assessment": "shortcut", "rule": {"kind": "f_ramp", "trigger": "ssb_msy"}}
    found = simulate(study | {"procedures": {"x": procedure | {"control": "f"}}})
    assert_allclose(found.harvest_rate, 0.2 * found.ssb / 500, rtol=1e-6)
    with pytest.raises(mse.ProcedureError, match="needs numbers at age"):
        simulate(study | {"procedures": {"x": procedure}})


@pytest.mark.parametrize(
    ("forecast", "first", "recruits"),
    [
        ({}, 900, 800),
        ({"recruitment": "mean"}, 900, 1000),
        ({"recruitment": "median", "recruitment_years": 3}, 900, 400),
        ({"recruitment": 50, "replace_recruits": True}, 50, 50),
    ],
)
def test_real_advice_is_the_forecast_by_hand(forecast, first, recruits):
    m, w, s = (np.array(BIOLOGY[key]) for key in ("natural_mortality", "weight", "selectivity"))
    alive = np.array([first, 500, 200, 100, 60]) * np.exp(-m - 0.45 * s)
    numbers, z = np.array([recruits, *alive[:3], alive[3:].sum()]), m + 0.3 * s
    assessment = {"kind": "stated", "year": 2025, "numbers": [900, 500, 200, 100, 60], "recruits": [100, 400, 1600]}
    assessment |= {key: BIOLOGY[key] for key in ("min_age", "natural_mortality", "weight", "maturity")}
    assessment |= {"f": (0.45 * s).tolist(), "f_ages": [2, 3], "landed": 0.5}
    procedure = {"assessment": assessment, "rule": {"kind": "f_ramp", "f": 0.3 * 0.8}}
    procedure |= {"lag": 1, "forecast": {"intermediate": "f", "recruitment_years": 2} | forecast}
    catches = pd.DataFrame({"year": range(2020, 2025), "catch": 400})
    row = mse.advise(procedure, catches, year=2026, last_tac=400, last_history_year=2022)
    assert row.tac[0] == pytest.approx(0.5 * (numbers * w * 0.3 * s / z * (1 - np.exp(-z))).sum(), rel=1e-12)


@pytest.mark.skipif(not (DATA / "tier3").is_dir(), reason="the published tables are absent")
def test_the_published_tier_3_projections():
    assert [row for row in tier3.rows(2000) if not row.passed] == []
