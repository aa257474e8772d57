"""The bundled prawn and crab against a separate implementation's check values."""

import numpy as np
import pytest

from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.support import block_of, simulate

from .cases import checks


@pytest.fixture(scope="module")
def prawn():
    return {case.name: Block(case, 0, 48) for case in load_study("prawn").cases}


@pytest.mark.parametrize(
    "row", list(checks("prawn_reference_points").itertuples()), ids=lambda row: f"{row[1]} {row[2]}"
)
def test_prawn_reference_points(prawn, row):
    fishery = prawn[row.scenario].fishery
    if row.reference_point == "MEYvf_2d":
        halved = {areas: cost / 2 for areas, cost in fishery.accounts.economics.fixed_cost_per_effort.items()}
        fishery = block_of("prawn", {"economics.fixed_cost_per_effort": halved}, 1, "AB".index(row.scenario)).fishery
    points = {**fishery.reference_points(), **fishery.further_points()}
    name = {"MSY": "msy", "MEYv": "variable_mey"}.get(row.reference_point, "mey")
    assert points[name][0] == pytest.approx(row.yield_t, rel=0.001)
    assert points[f"effort_{name}"][0] == pytest.approx(row.effort_boat_days, rel=0.005)
    assert points[f"profit_{name}"][0] / 1e6 == pytest.approx(row.profit_million_aud, rel=0.001, abs=0.005)


def test_prawn_equilibrium_curve_and_anchors(prawn):
    curve, fishery = checks("prawn_equilibrium_curve"), prawn["A"].fishery
    equilibrium, points = fishery.equilibrium, fishery.reference_points()
    assert points["ssb0"][0] == pytest.approx(4.7916e14, rel=1e-4)
    assert points["mean_biomass0"][0] == pytest.approx(12602, rel=1e-4)
    totals = equilibrium.per_recruit(curve.effort_boat_days.to_numpy(dtype=float)).totals()
    recruits = fishery.r0 * equilibrium.recruits(totals["ssb"])
    for name, scale, column in (
        ("catch", 1, "yield_t"),
        ("revenue", 1e6, "revenue_million_aud"),
        ("ssb", points["ssb0"], "egg_ratio"),
        ("mean_biomass", points["mean_biomass0"], "biomass_ratio"),
    ):
        np.testing.assert_allclose(recruits * totals[name] / scale, curve[column], rtol=0.001)


def test_prawn_thresholds_are_those_of_scenario_a(prawn):
    expected = checks("prawn_cpue_thresholds").cpue_kg_per_boat_day.to_numpy().reshape(2, 6, 12)
    for block in prawn.values():
        assumed = block.fishery.assumed(block.case.strategies["P6"])
        np.testing.assert_allclose(1000 * assumed["cpue_msy"][0], expected[0], rtol=0.001)
        np.testing.assert_allclose(1000 * assumed["cpue_at"](19892)[0], expected[1], rtol=0.001)


@pytest.mark.parametrize("row", list(checks("prawn_mse_results").itertuples()), ids=lambda row: f"case {row.case}")
def test_prawn_cases(prawn, row):
    block = prawn[row.scenario]
    results = {name: output.values for name, output in block.project(f"P{row.procedure}").items()}
    ours = [results["catch"].mean(axis=0), results["effort"].mean(axis=0), results["depletion"][-1]]
    ours.append(results["mean_biomass"][-1] / block.fishery.reference_points()["mean_biomass0"])
    expected = [row.harvest_t_per_year, row.effort_boat_days_per_year, row.egg_ratio_year10, row.biomass_ratio_year10]
    np.testing.assert_allclose(np.median(ours, axis=1), expected, rtol=0.06)


def test_uncertain_prawns_vary_about_the_estimates():
    points = block_of("prawn-uncertain", replicates=32).fishery.reference_points()
    assert np.median(points["msy"]) == pytest.approx(3100, rel=0.1)
    assert 0.05 < points["msy"].std() / 3100 < 0.25


@pytest.mark.filterwarnings("ignore:.*too small to yield")
@pytest.mark.parametrize("row", list(checks("crab_conditioning").itertuples()), ids=lambda row: f"{row[1]} {row[2]}")
def test_crab_conditioning(row):
    changes = {"history.depletion": row.depletion_2007, "model.land_released": row.reading == "printed"}
    fishery = block_of("spanner-crab", changes, 1).fishery
    points = fishery.reference_points()
    assert points["recruits0"][0] / 1e6 == pytest.approx(row.R0_millions, abs=0.006)
    assert points["vulnerable_biomass0"][0] == pytest.approx(row.B0_t, abs=1)
    assert points["ssb0"][0] / points["recruits0"][0] == pytest.approx(35124.1, rel=1e-5)
    assert fishery.history["harvest_rate"][-1, 0] == pytest.approx(row.harvest_rate_2007, abs=0.0006)


def test_the_crab_has_48_cases_and_the_adopted_rule_matches_its_check():
    study = load_study("spanner-crab")
    assert len(study.cases) * len(study.procedures) == 48
    results = simulate("spanner-crab", {"history.depletion": 0.4}, 200, "average updating=false band=0.1")
    expected = checks("crab_mse_results").query("reading == 'printed' and scenario == 17").iloc[0]
    final = (results.vulnerable_biomass[-1] / results.vulnerable_biomass0).mean()
    assert final == pytest.approx(expected.biomass_ratio_year50, abs=4 * 0.007 * 2**0.5)
    assert results.catch.mean() == pytest.approx(expected.harvest_t_per_year, abs=4 * 5 * 2**0.5)
    np.testing.assert_allclose(results.history_index_survey[-8:].mean(), 13.971, rtol=1e-6)


@pytest.mark.parametrize(
    "procedure", [{"kind": "cpue_gradient"}, {"kind": "regression"}, {"assessment": "cssra", "rule": "tier1"}], ids=str
)
def test_other_procedures_run_unchanged_on_the_crab(procedure):
    changes = {"history.depletion": 0.4, "years": 4}
    results = simulate("spanner-crab", changes, 4, "other", procedures={"other": procedure})
    assert not results.failed.any()
    assert ((results.tac > 100) & (results.tac < 10000)).all()
    assert results.tac[-1].std() > 0
