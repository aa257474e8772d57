import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import InputError
from tests.support import block_of, simulate

QUIET = {"model.recruitment.sigma": 0, "observation.perfect": True}
FLEETS = {
    "model.fleets.trawl": {"selectivity": {"age50": 1, "width": 0.5}, "retention": {"length50": 28, "width": 1}},
    "model.fleets.line": {"selectivity": {"age50": 5, "width": 1, "fall50": 12}},
    "model.discard_mortality": 0.6,
    "history.catch": "unset",
    "history.fleets": {"trawl": {"catch": 600}, "line": {"catch": 400}},
}
FORMS = {
    "pulse": {},
    "late pulse": {"model.spawn_time": 0.8},
    "zhou": {"model.timing": "zhou"},
    "baranov": {"model.fishing": "continuous"},
    "late baranov ricker": {
        "model.fishing": "continuous",
        "model.spawn_time": 0.4,
        "model.recruitment.curve": "ricker",
    },
    "sexes": {"model.sexes": 2, "model.female_share": 0.4, "model.natural_mortality": {"female": 0.2, "male": 0.3}},
    "pulse fleets": FLEETS,
    "baranov fleets": FLEETS | {"model.fishing": "continuous"},
}
forms = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def fixed(**keys):
    return {"procedures.x": {"kind": "schedule", **keys}}


@forms
def test_no_fishing_holds_ssb0(form):
    past = {"history.fleets.trawl.catch": 0, "history.fleets.line.catch": 0} if "history.fleets" in form else {}
    results = simulate("reference", form | QUIET | (past or {"history.catch": 0}) | fixed(tac=0), 1)
    assert_allclose(results.history_ssb, 36000, rtol=1e-6)
    assert_allclose(results.ssb, 36000, rtol=1e-6)


@forms
def test_effort_at_msy_yields_msy_and_no_other_yields_more(form):
    changes = form | QUIET | {"model.catchability": 1e-4, "years": 250}
    points = {
        name: value.item() for name, value in block_of("reference", changes, 1).fishery.reference_points().items()
    }
    for scale in (0.9, 1.0, 1.1):
        end = simulate("reference", changes | fixed(effort=scale * points["effort_msy"]), 1).isel(year=-1)
        if scale == 1.0:
            tolerance = 2e-3 if form is FLEETS else 1e-5  # a pulse's rate is not quite proportional to effort
            assert end.catch.item() == pytest.approx(points["msy"], rel=tolerance)
            assert end.ssb.item() == pytest.approx(points["ssb_msy"], rel=5 * tolerance)
        else:
            assert end.catch.item() < points["msy"]


@pytest.mark.parametrize("form", [{}, FORMS["baranov"]])
def test_the_harvest_rate_at_msy_yields_msy(form):
    results = simulate("reference", form | QUIET | {"years": 250, "procedures.x.kind": "harvest_rate"}, 1)
    assert results.catch[-1].item() == pytest.approx(results.msy.item(), rel=1e-5)


@forms
def test_a_tac_is_landed_exactly(form):
    results = simulate("reference", form | fixed(tac=1200))
    assert_allclose(results.catch, 1200, rtol=1e-6)
    if "history.fleets" in form:
        assert_allclose(results.catch_by_fleet.sel(fleet="trawl"), 720, rtol=1e-6)
        assert (results.discards > 0).all()


@forms
@pytest.mark.parametrize("tac", [0, 1e9])
def test_extreme_tacs_give_finite_results(form, tac):
    results = simulate("reference", form | fixed(tac=tac) | {"years": 120})
    for name in ("ssb", "depletion", "catch", "harvest_rate", "recruits", "index_cpue"):
        assert (np.isfinite(results[name]) & (results[name] >= 0)).all()
    assert (results.tac == tac).all() and (results.catch < 1e5).all() and not results.failed.any()
    if tac and not form:
        assert_allclose(results.harvest_rate, 0.95, rtol=1e-6)
        assert (results.depletion[-1] < 1e-3).all()


def test_recruitment_has_its_stated_mean_spread_and_autocorrelation():
    changes = {"model.recruitment": {"steepness": 1, "sigma": 0.5, "autocorrelation": 0.6}, "history.catch": 0}
    results = simulate("reference", changes | fixed(tac=0), 4000)
    multiplier = np.concatenate([results.history_recruits, results.recruits]) / results.recruits0.values
    logs = np.log(multiplier)
    assert multiplier.mean() == pytest.approx(1, abs=0.006)
    assert_allclose(logs.std(axis=1), 0.5, atol=0.025)
    assert_allclose([np.corrcoef(logs[t], logs[t + 1])[0, 1] for t in range(99)], 0.6, atol=0.04)


def test_known_deviations_are_used_as_given_and_carry_into_the_projection():
    changes = {"model.recruitment": {"steepness": 1, "autocorrelation": 0.8}, "history.deviations": {"2000": 1.0}}
    results = simulate("reference", changes, 4000)
    assert_allclose(results.history_recruits[-1] / results.recruits0, np.e, rtol=1e-6)
    expected = 0.8 * (1 + 0.35**2 / 2) - 0.35**2 / 2
    assert np.log(results.recruits[0] / results.recruits0).mean() == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize(
    "changes",
    [
        {"model.recruitment.ssb0": "unset"},
        {"history.catch": "unset", "history.f": list(np.linspace(0, 0.1, 50))},
        {"history.initial_depletion": "solve", "history.years": 8, "history.stochastic": False},
    ],
)
def test_the_history_is_solved_to_its_depletion(changes):
    results = simulate("reference", changes | {"history.depletion": {"uniform": [0.3, 0.5]}})
    assert_allclose(results.history_depletion[-1], results["history.depletion"], rtol=1e-6)


def test_a_depleted_start_is_an_equilibrium():
    rate = block_of("reference").fishery.harvest_rate_at(0.3).item()
    changes = QUIET | {"history.initial_depletion": 0.3, "history.catch": "unset", "history.f": rate}
    assert_allclose(simulate("reference", changes, 1).history_depletion, 0.3, rtol=1e-6)


def test_reference_points_follow_each_replicates_parameters():
    results = simulate("reference", {"model.natural_mortality": {"uniform": [0.22, 0.35]}}, 3)
    for r in range(3):
        alone = simulate("reference", {"model.natural_mortality": results["model.natural_mortality"][r].item()}, 3)
        assert results.msy[r].item() == pytest.approx(alone.msy[0].item(), rel=1e-5)
        assert_allclose(results.ssb[:, r], alone.ssb[:, r], rtol=1e-4)


@pytest.mark.parametrize(("key", "multiplier"), [("natural_mortality", 1.2), ("growth", 0.9), ("recruitment", 0.7)])
def test_a_changed_stock_settles_at_the_msy_of_its_new_biology(key, multiplier):
    change = {f"model.changes.{key}": {"multiplier": multiplier, "start": 2005, "end": 2014}}
    common = QUIET | {"years": 250, "procedures.x.kind": "harvest_rate"}
    results = simulate("reference", common | change | {"model.reference_year": 2020}, 1)
    before = simulate("reference", common | change, 1)
    assert results.catch[-1].item() == pytest.approx(results.msy.item(), rel=1e-5)
    assert before.msy.item() == pytest.approx(1970.3, abs=0.1)
    assert abs(results.msy.item() / before.msy.item() - 1) > 0.02


def test_a_table_by_year_matches_the_same_step_change(tmp_path):
    rows = [f"{year};{age};{m}" for year, m in ((1900, 0.27), (2010, 0.27 * 1.25)) for age in range(21)]
    (tmp_path / "m.csv").write_text("\n".join(["Year;Age;M", *rows]))
    table = simulate("reference", {"model.natural_mortality": {"file": str(tmp_path / "m.csv"), "column": "m"}})
    step = simulate("reference", {"model.changes.natural_mortality": {"multiplier": 1.25, "start": 2010}})
    assert_allclose(table.ssb, step.ssb, rtol=1e-6)


def test_an_unmanaged_fleet_fishes_on_under_a_zero_tac():
    changes = FLEETS | {"model.fleets.line.managed": False, "model.fleets.line.catch": 300}
    catch = simulate("reference", changes | fixed(tac=0)).catch_by_fleet
    assert_allclose(catch.sel(fleet="line"), 300, rtol=1e-6)
    assert (catch.sel(fleet="trawl") == 0).all()


def test_effort_at_mey_earns_the_most():
    money = {"price": 2000, "cost_per_effort": 1000, "crew_share": 0.2}
    changes = QUIET | {"model.catchability": 1e-4, "economics": money, "years": 200}
    points = {
        name: value.item() for name, value in block_of("reference", changes, 1).fishery.reference_points().items()
    }
    ends = [
        simulate("reference", changes | fixed(effort=x * points["effort_mey"]), 1).isel(year=-1) for x in (0.9, 1, 1.1)
    ]
    assert points["effort_mey"] < points["effort_msy"]
    assert ends[1].profit.item() == pytest.approx(1600 * points["mey"] - 1000 * points["effort_mey"], rel=1e-5)
    assert np.argmax([end.profit.item() for end in ends]) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.weight": [1, 2]}, "model.weight: has 2 values, and ages 0 to 20 need 21"),
        ({"model.growth": "unset"}, "`growth` must be given"),
        ({"model.natural_mortality": 0}, "above 0 in the plus group"),
        ({"model.natural_mortality": {"female": 0.2, "male": 0.3}}, "sexes = 2"),
        ({"history.depletion": 0.3}, "each fix the size"),
        (FLEETS | {"history.fleets.line.catch": [400] * 49}, "no value for 2000"),
        (
            FLEETS | {"history.fleets.line": {"catch": "unset", "f": 0.1}, "history.initial_depletion": 0.5},
            "reference_share",
        ),
        ({"model.recruitment.ssb0": "unset", "history.depletion": 0.2, "history.catch": 0}, "no stock size"),
        ({"history.deviations": {"1800": 0.5}}, "no value in 1951-2050"),
        ({"history.catch": [1, 2]}, "no value for 1953"),
        ({"history.catch": "unset", "history.f": 1.5}, "max_harvest_rate"),
        ({"model.recruitment.ssb0": "unset", "history.depletion": 1.5, "history.stochastic": False}, "no stock size"),
    ],
)
def test_impossible_models_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        block_of("reference", changes)


def test_a_history_that_cannot_be_caught_is_reported():
    with pytest.warns(UserWarning, match="too small to yield the historical catch"):
        block_of("reference", {"history.catch": 9000})


def test_a_rule_on_catch_does_not_count_an_unmanaged_fleet_twice():
    outside = {"model.fleets.line.managed": False, "model.fleets.line.catch": 400, "observation.index.cpue.sigma": 0}
    outside |= {"model.fleets.trawl.retention": "unset"}
    results = simulate("reference", QUIET | FLEETS | outside | {"procedures.gradient.form": "original"}, 1)
    assert_allclose(results.tac, 600, rtol=0.01)
    assert_allclose(results.catch, 1000, rtol=0.01)


def test_a_dome_of_length_is_one_curve_for_both_sexes():
    growth = {"female": {"linf": 56, "k": 0.2}, "male": {"linf": 36, "k": 0.2}}
    common = {"model.sexes": 2, "model.growth": growth, "history.catch": 0}
    plain, dome = (
        block_of("reference", common | {"model.selectivity": {"length50": 45, "width": 2} | fall}).fishery.population
        for fall in ({}, {"fall50": 200})
    )
    assert_allclose(dome.biology.kept, plain.biology.kept, rtol=1e-9)


def test_a_constant_deviation_applies_to_the_history_alone():
    results = simulate("reference", {"history.deviations": 0}, 2000)
    assert results.history_recruits.std("replicate").max() < 1e-4 * results.history_recruits.mean()
    assert np.log(results.recruits[0]).std() == pytest.approx(0.35, abs=0.02)


def test_initial_numbers_are_those_of_the_first_year_shared_between_the_sexes():
    numbers = (1e7 * np.exp(-0.27 * np.arange(21))).tolist()
    by_year = {"1900": [3 * n for n in numbers], "1951": numbers}
    one = simulate("reference", {"history.initial_numbers": numbers}, 1).history_ssb[0]
    assert_allclose(
        simulate("reference", {"history.initial_numbers": by_year, "model.sexes": 2}, 1).history_ssb[0],
        one / 2,
        rtol=1e-6,
    )
