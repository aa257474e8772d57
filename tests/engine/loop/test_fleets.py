"""How limits fall on fleets: those that land nothing, those that one limit names, and after a closed year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from tests.engine.loop.test_management import Scripted
from tests.support import AGE_MODEL, simulate

SHRIMP = {"selectivity": [1, 1] + [0] * 14, "retention": 0}
BYCATCH = {
    "years": 40,
    "model": AGE_MODEL | {"fleets": {"line": {"selectivity": {"age50": 4, "width": 0.5}}, "shrimp": SHRIMP}},
    "history": {"start": 1871, "years": 150, "fleets": {"line": {"f": 0.15}, "shrimp": {"f": 0.2}}},
}
GEARS = {name: {"selectivity": {"age50": age, "width": 0.5}} for name, age in (("a", 2), ("b", 5))}
TWO = {
    "years": 2,
    "model": AGE_MODEL | {"catchability": 1e-4, "fleets": GEARS},
    "history": {"start": 2016, "years": 5, "fleets": {"a": {"catch": 400}, "b": {"catch": 200}}},
}


def scheduled(scenario, overrides=None, **keys):
    return simulate(scenario, overrides, 2, procedures={"x": {"kind": "schedule", **keys}}).isel(replicate=0)


def test_a_stock_with_a_fleet_that_only_discards_stays_put_on_its_own_catch():
    results = scheduled(BYCATCH, tac=1, relative=True)
    assert_allclose(results.depletion, 0.3047, atol=5e-5)
    assert_allclose(results.f_by_fleet, [[0.15, 0.2]] * 40, rtol=1e-5)


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
@pytest.mark.parametrize("nothing", [{"retention": 0}, {"retention": 1, "catch_weight": 0}])
def test_a_fleet_that_lands_nothing_is_beyond_any_tac(fishing, nothing):
    changes = {"model.fishing": fishing, "years": 5} | {f"model.fleets.shrimp.{k}": v for k, v in nothing.items()}
    outside = scheduled(BYCATCH, changes | {"model.fleets.shrimp.managed": False}, tac=[100, 0, 50])
    for tac in ([100, 0, 50], {"line": [100, 0, 50]}):
        assert_allclose(scheduled(BYCATCH, changes, tac=tac).ssb, outside.ssb, rtol=1e-6)


def test_an_effort_limit_holds_a_fleet_that_lands_nothing():
    results = scheduled(BYCATCH, {"model.catchability": 0.001, "years": 2}, tac={"line": 50}, effort={"shrimp": 30})
    assert_allclose(results.f_by_fleet.sel(fleet="shrimp"), 0.03, rtol=1e-6)
    assert_allclose(results.catch, 50, rtol=1e-6)


def test_a_fleet_that_stops_landing_passes_on_its_share():
    changes = {"model.fleets.b.retention": {"2016": 1, "2022": 0}}
    results = scheduled(TWO, changes, tac=600)
    assert_allclose(results.catch_by_fleet, [[400, 200], [600, 0]], rtol=1e-6)
    assert results.f_by_fleet[1, 1] == results.history_f_by_fleet[-1, 1]


@pytest.mark.parametrize(
    ("changes", "tac"),
    [
        ({"model.catch_weight": 0}, 1),
        ({"model.fleets.line.share": 99, "model.fleets.shrimp.share": 1}, 100),
        ({}, {"line": 99, "shrimp": 1}),
        ({"model.fleets.shrimp.managed": False, "model.fleets.shrimp.catch": 1}, 100),
        ({"history.fleets.shrimp.f": "unset", "history.fleets.shrimp.catch": 1}, 100),
    ],
)
def test_a_catch_that_can_never_be_landed_is_refused(changes, tac):
    with pytest.raises(mse.InputError, match="lands nothing"):
        scheduled(BYCATCH, changes, tac=tac)


def test_each_fleet_is_held_by_the_limit_that_names_it():
    results = scheduled(TWO, tac={"a": 300}, effort={"b": 500})
    assert_allclose(results.catch.mean(), 550.9, atol=0.05)
    assert_allclose(results.catch_by_fleet[:, 0], 300, rtol=1e-6)
    assert_allclose(results.f_by_fleet[:, 1], 0.05, rtol=1e-6)
    assert_allclose(scheduled(TWO, tac=600, effort={"b": 100}).catch_by_fleet[:, 0], 400, rtol=1e-6)
    assert (scheduled(TWO, tac={"a": 300}, effort={"a": 5000}).catch_by_fleet[:, 1] == 0).all()


def test_a_change_limit_starts_from_the_fleets_that_it_covers():
    results = scheduled(TWO, tac={"a": 300}, effort={"b": 1}, max_change=0.1)
    assert_allclose(results.catch_by_fleet[:, 0], [360, 324], rtol=1e-6)
    assert_allclose(results.f_by_fleet[:, 1], results.history_f_by_fleet[-1, 1].item() * np.array([0.9, 0.81]), 1e-6)


@pytest.mark.parametrize("failure", [mse.Advice(failed=True), mse.Advice(tac={"a": np.nan}, effort={"b": 1})])
def test_failed_advice_leaves_each_fleet_its_limit(failure):
    def run(first, later):
        script = Scripted(script=lambda data: first if data.year == 2021 else later)
        return simulate(TWO, replicates=2, procedures={"x": script}).catch_by_fleet[..., 0]

    split = mse.Advice(tac={"a": 300}, effort={"b": 500})
    assert_allclose(run(split, failure), run(split, split), rtol=1e-6)
    first = run(failure, failure)[0]
    assert_allclose(first / first.sum(), [2 / 3, 1 / 3], atol=0.01)


def test_shares_survive_a_closed_last_year():
    closed = {"history.fleets.a.catch": [400] * 4 + [0], "history.fleets.b.catch": [200] * 4 + [0]}
    results, before = scheduled(TWO, closed, tac=300), scheduled(TWO, {"history.years": 4}, effort=900)
    assert_allclose(results.catch_by_fleet, [[200, 100]] * 2, rtol=1e-6)
    assert_allclose(results.msy, before.msy, rtol=1e-6)
    assert_allclose(scheduled(TWO, closed, effort=900).f_by_fleet, before.f_by_fleet, rtol=1e-6)


def test_metiers_keep_their_shares_and_fish_again_after_a_closed_last_year():
    mixed = {
        "years": 2,
        "model": {
            "kind": "biomass",
            "stocks": {"stock": ["cod"], "r": [0.4], "k": [1000]},
            "fleets": {"fleet": ["a", "b"], "effort": [10, 10], "cost_per_effort": [1, 1]},
            "catchability": {"stock": ["cod"], "a": [0.002], "b": [0.002]},
        },
        "history": {"effort_by_fleet": {"a": [9, 0], "b": [3, 0]}},
        "economics": {"price": 10, "mey": {"max_effort": 50}},
    }
    assert_allclose(scheduled(mixed, effort=8).effort_by_fleet, [[6, 2]] * 2, rtol=1e-6)
    assert_allclose(scheduled(mixed, tac={"cod": 8}).catch[0], 8, rtol=1e-6)


def test_a_closed_fishery_has_no_catch_rate():
    scenario = {
        "years": 2,
        "model": {"kind": "biomass", "r": 0.4, "k": 10000, "q": 1e-4},
        "history": {"catch": [800, 0, 800]},
        "observation": {"index": {"cpue": {"quantity": "cpue"}}},
    }
    results = scheduled(scenario, tac=[0, 100])
    assert np.isnan(results.index_cpue).values.tolist() == np.isnan(results.cpue).values.tolist() == [True, False]
    assert np.isnan(results.history_index_cpue).values.tolist() == [False, True, False]


def test_an_import_says_that_a_fleet_lands_nothing_and_it_keeps_its_f(real_data, tmp_path):
    with pytest.warns(UserWarning, match=".") as said:
        mse.condition(real_data / "ss3" / "vermilion_3.30" / "Report.sso.gz", out=tmp_path / "v.toml")
    assert ["lands nothing" in str(one.message) for one in said if "fleet" in str(one.message)] == [True]
    results = scheduled(tmp_path / "v.toml", {"years": 2}, tac=1, relative=True).sel(fleet="SMP_BYC")
    assert_allclose(results.f_by_fleet, results.history_f_by_fleet[-1].item(), rtol=1e-6)


def beside_shrimp(trawl, procedure):
    fleets = {"trawl": GEARS["a"], "shrimp": GEARS["a"] | {"retention": 0}}
    model = AGE_MODEL | {"fishing": "continuous", "catchability": 1e-4, "discard_mortality": 0.5, "fleets": fleets}
    history = {"years": 10, "fleets": {"trawl": {"f": trawl}, "shrimp": {"f": 0.1}}}
    study = {"years": 2, "model": model, "history": history, "procedures": {"p": {"kind": "schedule", **procedure}}}
    return mse.run(study, replicates=2).isel(scenario=0, procedure=0, replicate=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("procedure", [{"f": 0.3}, {"effort": 3000}])
def test_a_year_in_which_only_a_bycatch_fleet_fished_counts_as_closed(procedure):
    usual, closed = (beside_shrimp([0.2] * 8 + [last] * 2, procedure) for last in (0.2, 0))
    assert_allclose(closed["f_by_fleet"].sel(fleet=["trawl", "shrimp"]), [[0.2, 0.1]] * 2, rtol=1e-5)
    assert_allclose(closed["msy"], usual["msy"], rtol=1e-5)
    assert_allclose(closed["history_biomass"][:8], usual["history_biomass"][:8], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_tac_of_dead_catch_is_shared_as_the_dead_catch_was():
    found = beside_shrimp(0.2, {"tac": 300, "tac_counts": "dead_catch"})
    assert_allclose([found["catch"], found["dead_discards"]], [[240] * 2, [60] * 2], rtol=1e-5)  # F of 0.2 to 0.05
