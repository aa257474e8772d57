import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mse
from mse import InputError
from mse.economics import estimate_alpha, mey, vessel_costs
from mse.science.biology.production import surplus
from mse.science.economics.equilibrium import mey_depletion
from mse.science.economics.vessels import Vessel
from tests.support import simulate

TRAWLER = {"gear": "trawl_fish", "length": 20, "price": 4, "days": 150, "age": 25, "catch": 200_000}


def test_the_grid_of_hyperstable_targets():
    grid = pd.read_csv(Path(__file__).parent / "data" / "hyperstability.csv", comment="#")
    for row in grid.itertuples():
        found = mey(curve=row.model, theta=row.theta, alpha=row.alpha)
        assert_allclose([found["depletion_mey"], found["b_mey_over_b_msy"]], row[-2:], atol=1e-6)


@given(st.floats(0, 0.95))
def test_closed_forms(theta):
    assert mey_depletion(theta) == pytest.approx((1 + theta) / 2)
    fox = mey_depletion(theta, p=0)
    assert -np.log(fox) == pytest.approx(1 - theta / fox)
    assert_allclose(mey_depletion(theta, 0, [1, 0]), [0.5, 1 / np.e])


@given(st.floats(0, 0.95), st.floats(0, 1), st.sampled_from([0, 0.4, 1, 3]))
def test_no_depletion_earns_more(theta, alpha, p):
    x = np.append(np.linspace(1e-4, 1, 5000), mey_depletion(theta, alpha, p))
    profit = surplus(x, 1, 1, p) * (1 - theta * x**-alpha)
    assert profit[-1] >= profit.max() - 1e-12


@pytest.mark.parametrize(("alpha", "p"), [(1, 1), (0.5, 1), (0.3, 0), (0.8, 2)])
def test_a_small_detour_from_the_discounted_target_changes_nothing(alpha, p):
    x = float(mey_depletion(0.3, alpha, p, 0.08 / 0.4))
    detour = x + np.array([-1e-5, 1e-5])
    first = (x + surplus(x, 0.4, 1, p) - detour) * (1 - 0.3 * x**-alpha)
    second = (detour + surplus(detour, 0.4, 1, p) - x) * (1 - 0.3 * detour**-alpha)
    assert np.diff(second) / -np.diff(first) == pytest.approx(1.08, abs=1e-6)


@pytest.mark.parametrize(
    ("theta", "r", "rate", "expected"),
    [(0.25, 0.5, 0.05, 1.191948), (0.4, 1.4, 0.05, 1.384916), (0.1, 0.2, 0.1, 0.73589)],
)
def test_discounted_worked_cases(theta, r, rate, expected):
    found = mey(cost_share=2 * theta, r=r, discount_rate=rate)
    assert_allclose([found["b_mey_over_b_msy"], 2 - found["effort_mey_over_effort_msy"]], expected, atol=1e-6)


def test_real_units_and_the_effort_ratio():
    found = mey(cost_per_effort=30, price=2, q=0.5, k=10_000, alpha=0.5, r=0.4)
    assert found["theta"] == pytest.approx(0.3)
    assert found["effort_mey"] / found["effort_mey_over_effort_msy"] == pytest.approx(1000 / (0.5 * 5000**0.5))
    assert found["profit_mey"] == pytest.approx(2 * found["mey"] - 30 * found["effort_mey"])
    assert mey(cost_share=0.5, observed_at=1.44, alpha=0.5)["cost_share"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("share", "ratio"), [(0, 1.05), (0.35, 1.17), (0.5, 1.23), (0.79, 1.38), (0.84, 1.38), (0.85, 1.45)]
)
def test_bands_include_their_lower_edge(share, ratio):
    found = mey(cost_share=share)
    assert_allclose([found["b_mey_over_b_msy"], found["effort_mey_over_effort_msy"]], [ratio, 2 - ratio])


@pytest.mark.parametrize(
    ("gear", "length", "price", "share", "effort"),
    [
        ("longline_demersal", 12, 5, 0.85, 0.55),
        ("trawl_fish", 13.5, 15, 0.86, 0.55),
        ("trawl_prawn_tropical", 22, 15.5, 0.77, 0.62),
        ("trawl_fish", 12, 11, 0.66, 0.67),
        ("trawl_fish", 12, 10, 0.72, 0.67),
        ("gillnet", 20.5, 5, 0.73, 0.67),
        ("danish_seine", 17, 5, 0.56, 0.72),
        ("dive", 7, 40, 0.48, 0.77),
    ],
)
def test_the_published_fleet_classes(gear, length, price, share, effort):
    found = mey(gear=gear, length=length, price=price)
    assert_allclose([found["cost_share"], found["effort_mey_over_effort_msy"]], [share, effort])


def test_the_worked_trawler():
    costs = vessel_costs(**TRAWLER)
    for item, value in {
        "fuel": 138_713,
        "other": 10_261,
        "repairs": 97_933,
        "fixed": 69_075,
        "capital": 432_936,
    }.items():
        assert costs[item] == pytest.approx(value, abs=0.5)
    assert costs["crew_share"] == pytest.approx(0.31696)
    assert costs["economic_cost"] == pytest.approx(315_982 + 253_568 + 0.073 * 432_936, abs=2)
    assert vessel_costs(**TRAWLER, freight=True)["freight"] / 200_000 == pytest.approx(0.5137, abs=5e-5)
    assert Vessel(**TRAWLER).regressed_cost_share() == pytest.approx(0.8239, abs=5e-5)
    assert vessel_costs(**TRAWLER, owner_operator=True)["crew"] == costs["crew"]
    assert vessel_costs(**TRAWLER, year=2008)["fuel"] == pytest.approx(costs["fuel"] * 1.271**0.931)
    assert vessel_costs(**TRAWLER | {"gear": "multiple", "days": 360})["repairs"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"theta": 1.2}, "not to fish"),
        ({"cost_share": 1.1}, "loses money at MSY"),
        ({"theta": 0.1, "alpha": 0, "r": 0.04, "discount_rate": 0.05, "limit": 0}, "no sustainable optimum"),
        ({"theta": 0.01, "r": 0.06, "discount_rate": 0.05}, "below the limit"),
        ({"gear": "purse_seine", "length": 24, "price": 1}, "regression"),
        (TRAWLER | {"length": 50, "catch": 9e5}, "outside the 3 to 46"),
        (TRAWLER | {"gear": "dredge"}, "treated as a fish trawler"),
        (TRAWLER | {"gear": "trawl_roughy", "freezer": False}, "had a freezer"),
    ],
)
def test_warnings(keys, message):
    with pytest.warns(UserWarning, match=message):
        mey(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "none is given"),
        ({"theta": 0.3, "cost_share": 0.5}, "theta and cost_share are given"),
        ({"theta": -1}, "theta = -1"),
        ({"theta": 0.3, "alpha": 1.2}, "alpha = 1.2"),
        ({"theta": 0.3, "discount_rate": 0.05}, "needs the growth rate"),
        ({"theta": 0.3, "length": 20}, "length: has no effect"),
        ({"cost_per_effort": 3, "price": 1, "k": 9}, "needs the catchability"),
        ({"gear": "pots", "length": 15}, "price: this key is required"),
        (TRAWLER | {"year": 2024}, "give `indices`"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        mey(**keys)


def series(alpha, seed, years=30):
    rng = np.random.default_rng(seed)
    biomass, effort = np.linspace(1000, 300, years), rng.uniform(50, 150, years)
    return 0.05 * effort * biomass**alpha * rng.lognormal(0, 0.1, years), effort, biomass


@pytest.mark.filterwarnings("ignore:catch is not in proportion")
def test_alpha_is_the_least_squares_slope_and_its_interval_covers():
    catch, effort, biomass = series(0.6, 0)
    fit = estimate_alpha(catch, effort, biomass)
    assert_allclose([fit.alpha, np.log(fit.q)], np.polyfit(np.log(biomass), np.log(catch / effort), 1))
    assert_allclose(np.interp([fit.lower, fit.upper], fit.grid, fit.nll) - fit.nll.min(), 1.92, atol=0.02)
    both = np.linalg.lstsq(np.log([effort, biomass, np.full(30, np.e)]).T, np.log(catch))[0]
    assert fit.effort_exponent[0] == pytest.approx(both[0])
    fits = [estimate_alpha(*series(0.6, seed)) for seed in range(300)]
    assert 0.9 < np.mean([fit.lower < 0.6 < fit.upper for fit in fits]) < 0.98
    assert estimate_alpha(*series(-0.3, 1)).alpha == 0


def test_alpha_needs_data_with_contrast():
    catch, effort, biomass = series(0.6, 0)
    with pytest.warns(UserWarning, match="not in proportion to effort"):
        estimate_alpha(catch * effort**0.5, effort, biomass)
    with pytest.raises(InputError, match="same in every year"):
        estimate_alpha(catch, effort, np.full(30, 5.0))
    with pytest.raises(InputError, match="there are 3"):
        estimate_alpha(catch[:4], effort[:4], [9, 8, np.nan, 7])


def test_the_command(cli):
    def table(*arguments):
        finished = cli("mey", *arguments, "--format", "csv")
        assert finished.status == 0, finished.err
        return pd.read_csv(io.StringIO(finished.out), index_col=0)

    assert table("--set", "cost_share=0.7").value["b_mey_over_b_msy"] == 1.33
    catch, effort, biomass = series(0.5, 2)
    pd.DataFrame({"year": range(1990, 2020), "catch": catch, "effort": effort, "biomass": biomass}).to_csv(
        "d.csv", index=False
    )
    fit, found = estimate_alpha(catch, effort, biomass), table("d.csv", "--set", "theta=0.3")
    assert_allclose(found.loc["depletion_mey"], mey_depletion(0.3, [fit.alpha, fit.lower, fit.upper]))
    assert_allclose(table("d.csv", "--profile").nll, fit.nll)
    pd.DataFrame(
        {"year": range(1990, 2020), "catch": effort * biomass**1.1, "effort": effort, "biomass": biomass}
    ).to_csv("one.csv", index=False)
    exact = table("one.csv", "--set", "cost_share=0.7")  # alpha is held to 1, and the bands are still not used
    assert exact.value["b_mey_over_b_msy"] == exact.upper["b_mey_over_b_msy"] == pytest.approx(1.35)
    assert cli("mey", "one.csv", "--set", "cost_share=0.7", "--set", "discount_rate=0.05").status == 2
    for arguments in ((), ("--profile",), ("--set", "thta=1"), ("d.csv", "--set", "alpha=1")):
        assert cli("mey", *arguments).status == 2


@pytest.mark.parametrize(
    ("rule", "depletion"),
    [
        ({"mey": {"theta": 0.3, "alpha": 0.5}}, 0.5706955),
        ({"mey": {"cost_share": 0.7}}, 1.33 / 2),
        ({"mey": {"gear": "dive", "length": 7, "price": 40}}, 1.23 / 2),
        ({"mey": TRAWLER}, 1.38 / 2),
        ({"mey": {"theta": 0.25, "r": 0.5, "discount_rate": 0.05}}, 1.191948 / 2),
        ({"mey": {"cost_per_effort": 3, "price": 1, "k": 10_000}, "estimate_alpha": True}, 0.5706955),
    ],
)
def test_each_way_sets_a_procedures_target(rule, depletion):
    scenario = {
        "years": 70,
        "model": {"kind": "biomass", "r": 0.5, "k": 10_000, "q": 0.1, "alpha": 0.5},
        "history": {"years": 10, "catch": 1300},
        "observation": {"perfect": True, "biomass": {}},
        "procedures": {"it": {"assessment": "shortcut", "rule": {"kind": "mey_target", **rule}}},
    }
    assert simulate(scenario, replicates=1).depletion[-1].item() == pytest.approx(depletion, abs=1e-5)


def test_estimating_alpha_is_refused_without_effort():
    rule = {"kind": "mey_target", "mey": {"theta": 0.3}, "estimate_alpha": True}
    scenario = {"model": {"kind": "biomass", "r": 0.5, "k": 1000}, "history": {"years": 10, "catch": 50}, "years": 2}
    scenario["observation"] = {"perfect": True, "biomass": {}}
    scenario["procedures"] = {"it": {"assessment": "shortcut", "rule": rule}}
    with pytest.raises(InputError, match="needs effort"):
        mse.run(scenario, replicates=1)


def test_hyperstability_lowers_the_target_and_blinds_catch_rate_rules():
    results = mse.run("small-pelagic", replicates=100, workers=1)
    assert_allclose(results.depletion_mey.sel(scenario=["proportional", "constant_cpue"], replicate=0), [0.65, 0.5])
    risk = (results.depletion.isel(year=-1) < 0.2).mean("replicate")
    assert risk.sel(scenario="proportional").max() < 0.05
    assert risk.sel(scenario="constant_cpue", procedure=["cpue_target", "effort_cap"]).min() > 0.3
    assert risk.sel(scenario="constant_cpue", procedure=["mey", "mey_estimated"]).max() < 0.05


def test_the_rule_runs_on_an_age_structured_stock():
    rule = {"assessment": "shortcut", "rule": {"kind": "mey_target", "mey": {"cost_share": 0.5}}}
    results = simulate("reference", {"observation.perfect": True, "years": 3}, procedures={"it": rule}, replicates=2)
    assert (results.true_depletion > 1.23 * results.ssb_msy / results.ssb0).all()
    assert_allclose(results.tac, 0.77 * results.harvest_rate_msy.values * results.true_biomass, rtol=1e-6)
