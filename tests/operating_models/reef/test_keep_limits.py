"""Size and bag limits on the reef model."""

import numpy as np
import pytest

import mse
from mse.operating_models.reef.keeping import Keeping
from mse.science.contracts.keep_limits import KeepLimits
from tests.support import block_of, simulate

from . import SMALL

TRIPS = {"model.recreational.trips.dispersion": 0.5, "history.cpue.recreational": 4}


def run(changes=None, **keys):
    limits = {f"procedures.constant.{key}": value for key, value in keys.items()}
    return simulate(SMALL, TRIPS | (changes or {}) | limits, replicates=1).isel(replicate=0)


def test_limits_that_bind_no_fish_change_nothing():
    seen = {"observation.ages": {"size": 500}, "observation.observers": {"count": 3}}
    free, loose = run(seen), run(seen, min_size=0.1, max_size=500, bag_limit=1e4)
    for name in ("ssb", "catch_by_fleet", "effort_by_fleet", "profit", "history_ssb"):
        np.testing.assert_allclose(loose[name], free[name], rtol=1e-6)


def test_the_model_s_own_minimum_size_changes_nothing():
    stated = {"model.minimum_size": 38}
    np.testing.assert_allclose(run(stated, min_size=38)["catch"], run(stated)["catch"], rtol=1e-6)


def test_a_limit_above_every_fish_leaves_the_stock_unfished():
    calm = {"model.discard_mortality": 0, "model.recruitment.sigma": 0, "model.recruitment.reef_sigma": 0, "years": 40}
    found = run(calm, min_size=500)
    assert not found["catch"].any()
    assert found["depletion"][-1] == pytest.approx(1, abs=1e-3)


def test_a_limit_by_sector_binds_that_sector_alone():
    change = (run(min_size={"charter": 45})["catch_by_fleet"] / run()["catch_by_fleet"]).isel(year=0).values
    assert change[1] < 0.8 and change[[0, 2]] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("over_bag", ["released", "not_caught"])
def test_a_month_under_a_bag_limit_against_single_trips(over_bag):
    world = block_of(SMALL, TRIPS | {"model.recreational.trips.over_bag": over_bag}, 1).fishery.worlds[0]
    schedules, numbers = world.past.stock.schedules, world.past.numbers[:, :1].copy()
    month, limits = schedules.months[0], KeepLimits(*np.array([[[0.0]], [[np.inf]], [[2.0]]]), np.ones(1))
    per_trip, f = np.full((3, 1), 3 / (month.kept @ numbers).item()), 0.05
    keeping, survivors = Keeping(world.model, schedules, limits), np.empty_like(numbers)
    landed = f * keeping.fish(0, numbers, per_trip, np.array([[0], [0], [f]]) / per_trip, survivors)[2, 0]
    fish, lost, rng = keeping.landed(0).sum(), numbers[:, 0] - survivors[:, 0], np.random.default_rng(1)
    mean = lost / -np.log(survivors[:, 0] / numbers[:, 0])
    legal = (per_trip[2] * (month.kept @ mean)).item()
    kept = np.minimum(rng.poisson(rng.gamma(0.5, legal / 0.5, 400_000)), 2).mean()
    assert fish / (f / per_trip[2, 0]) == pytest.approx(kept, rel=0.01)
    assert landed / fish == pytest.approx((month.kept_weight @ mean) / (month.kept @ mean))
    hooked = f * (month.hooked @ mean) * (1 if over_bag == "released" else kept / legal)
    assert lost.sum() - month.mortality @ mean == pytest.approx(fish + 0.15 * (hooked - fish), rel=0.01)


def test_trips_follow_last_year_s_catch_rate():
    found = run({"model.recreational.trips.effort_response": 0.5}, bag_limit=1).sel(fleet="recreational")
    change = found["cpue_by_fleet"].values[:-1] / found["history_cpue_by_fleet"].values[-1]
    assert change[0] < 0.6
    expected = found["history_effort_by_fleet"].values[-1] * np.append(1, change**0.5)
    np.testing.assert_allclose(found["effort_by_fleet"], expected, rtol=1e-5)


def test_a_bag_limit_needs_trips():
    with pytest.raises(mse.InputError, match="'charter' does not fish in trips"):
        run(bag_limit={"charter": 3})
    with pytest.raises(mse.InputError, match="`bag_limit`, which this model does not take"):
        simulate(SMALL, {"procedures.constant.bag_limit": 3}, 1)
