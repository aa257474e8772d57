"""One meaning of MSY and MEY: fishing at a point's effort earns its yield and profit, on every model."""

import numpy as np
import pytest

import mse
from tests.operating_models.reef import SMALL
from tests.support import simulate

MONEY = {"price": 3000, "cost_per_effort": 1500}
FISH = {
    "natural_mortality": 0.25,
    "growth": {"linf": 60, "k": 0.2},
    "weight": {"a": 1e-8, "b": 3},
    "maturity": {"length50": 30, "length95": 36},
    "recruitment": {"steepness": 0.7, "ssb0": 20000},
    "catchability": 1e-4,
}
GEARS = {name: {"selectivity": {"age50": age, "width": 0.5}} for name, age in (("trawl", 3), ("anglers", 2))}
AGE = {
    "years": 200,
    "model": {"kind": "age", "max_age": 20, **FISH, "fleets": GEARS},
    "history": {"start": 1995, "years": 30, "fleets": {"trawl": {"catch": 500}, "anglers": {"catch": 400}}},
    "economics": MONEY,
}
LENGTH = AGE | {
    "model": {"kind": "length", **FISH, "selectivity": {"length50": 30, "length95": 36}},
    "history": {"start": 1995, "years": 30, "catch": 900},
}
BIOMASS = LENGTH | {"model": {"kind": "biomass", "r": 0.3, "k": 20000, "q": 1e-4, "alpha": 0.9}}
OUTSIDE = {"model.fleets.anglers.managed": False}
BY_CATCH = OUTSIDE | {"model.fleets.anglers.catch": 300}
CONTINUOUS = {"model.fishing": "continuous"}
STATED = {"model.fleets.trawl.share": 9, "model.fleets.anglers.share": 1}


def capped(scenario, changes, point="mey", **keys):
    return simulate(scenario, changes | {"procedures.cap": {"kind": "effort_cap", "effort": point, **keys}}, 1)


@pytest.mark.parametrize("point", ["mey", "msy"])
@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        *((AGE, changes) for changes in (OUTSIDE, BY_CATCH, BY_CATCH | CONTINUOUS, STATED)),
        (AGE, {"model.reference_year": 1996}),
        (LENGTH, {}),
        (BIOMASS, {}),
    ],
)
def test_an_effort_cap_attains_its_point(scenario, changes, point):
    results = capped(scenario, changes, point)
    last = results.isel(year=-1)
    assert last.catch.item() == pytest.approx(results[point].item(), rel=1e-3)
    for name in ("ssb", "effort", "harvest_rate", *["profit"] * (point == "mey")):
        assert last[name].item() == pytest.approx(results[f"{name}_{point}"].item(), rel=1e-3)


@pytest.mark.parametrize("changes", [OUTSIDE, BY_CATCH])
def test_no_other_effort_earns_more_beside_an_unmanaged_fleet(changes):
    less, best, more = (capped(AGE, changes, multiplier=by).profit[-1].item() for by in (0.95, 1, 1.05))
    assert less < best > more


def test_mey_is_no_fishing_beside_an_unmanaged_fleet_where_nothing_pays():
    results = capped(AGE, BY_CATCH | {"economics.price": 1})
    assert (results.effort_mey.item(), results.mey.item()) == pytest.approx((0, 300), abs=1e-3)


def test_msy_stays_the_stocks_own_where_unmanaged_fleets_overfish_it():
    with pytest.warns(UserWarning, match="no limit attains MSY"):
        results = capped(
            AGE,
            OUTSIDE
            | CONTINUOUS
            | {"history.fleets.anglers": {"f": 0.5, "catch": "unset"}, "history.fleets.trawl.catch": 1},
            "msy",
        )
    assert results.effort_msy.item() == pytest.approx(0, abs=1e-6)
    assert results.f[-1].item() > 2 * results.f_msy.item()


def test_mey_respects_the_highest_harvest_rate():
    results = capped(BIOMASS, {"model.max_harvest_rate": 0.07, "model.alpha": 1, "history.catch": 500})
    assert results.profit[-1].item() == pytest.approx(results.profit_mey.item(), rel=1e-3)


def test_a_bias_in_the_total_effort_reaches_each_fleet():
    biased = capped(AGE, STATED | {"observation.reference.effort_mey": 1.2})
    np.testing.assert_allclose(biased.catch_by_fleet, capped(AGE, STATED, multiplier=1.2).catch_by_fleet, rtol=1e-6)


def test_metiers_share_an_mey_cap_as_they_do_at_mey():
    results = capped("sessf-multispecies", {"years": 150, "model.sigma": 0})
    assert results.profit[-1].item() == pytest.approx(13887, rel=1e-3)


def test_a_metier_that_was_idle_takes_up_its_part_of_an_mey_cap():
    model = {"kind": "biomass", "stocks": {"stock": ["a", "b"], "r": [0.4, 0.3], "k": [1000, 800], "price": [3, 5]}}
    model["fleets"] = {"fleet": ["x", "y"], "effort": [100, 100], "cost_per_effort": [1, 1]}
    model["catchability"] = {"stock": ["a", "b"], "x": [1e-3, 1e-4], "y": [1e-4, 1e-3]}
    history = {"start": 2000, "years": 3, "effort_by_fleet": {"y": 0}}
    results = capped({"years": 100, "model": model, "history": history, "economics": {}}, {})
    assert results.profit[-1].item() == pytest.approx(results.profit_mey.item(), rel=1e-3)


def test_the_reef_attains_both_points():
    calm = {"years": 45, "model.recruitment.sigma": 0, "model.recruitment.reef_sigma": 0}
    best, most = (capped(SMALL, calm, point).isel(year=slice(-15, None)).mean("year") for point in ("mey", "msy"))
    assert best.profit.item() == pytest.approx(best.profit_mey.item(), rel=0.05)
    assert best.catch.item() == pytest.approx(best.mey.item(), rel=0.05)
    assert most.catch.item() == pytest.approx(most.msy.item(), rel=0.05)


@pytest.mark.parametrize("multiplier", [1, 0.75])
@pytest.mark.parametrize("changes", [{}, STATED, OUTSIDE, BY_CATCH])
def test_the_yardstick_fishes_at_f_msy_whatever_the_age_structure(changes, multiplier):
    noisy = CONTINUOUS | {"years": 20, "model.recruitment.sigma": 0.4, "observation.perfect": True}
    procedures = {"yardstick": {"kind": "harvest_rate", "multiplier": multiplier}}
    results = mse.run(AGE, overrides=noisy | changes, procedures=procedures, replicates=6, workers=1)
    np.testing.assert_allclose(results.f / results.f_msy, multiplier, rtol=1e-6)
    assert mse.summarise(results, "kobe_red").value.item() == 0
