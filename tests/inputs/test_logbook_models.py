import numpy as np
import pandas as pd
import pytest

import mse
from mse.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def effects(table):
    return pd.DataFrame(table.attrs["effects"]).set_index(["part", "term", "level"])["value"].sort_index()


def roots(seed, count=3000):
    """Cube roots that are normal, with the better boats fishing later; and the true index."""
    rng = np.random.default_rng(seed)
    year, hours = rng.integers(0, 5, count), rng.uniform(4, 12, count)
    boat = np.clip(year - 2 + rng.integers(0, 4, count), 0, 3)
    mean, sd = 6 - 0.6 * np.arange(5), np.array([0.5, 1.0, 1.5, 2.0])
    rest = 0.4 * boat + 1.5 * np.cbrt(hours)
    catch = np.maximum(rng.normal(mean[year] + rest, sd[boat]), 0) ** 3
    truth = (mean + rest.mean()) ** 3 + 3 * (mean + rest.mean()) * (sd[boat] ** 2).mean()
    return pd.DataFrame({"year": 2001 + year, "vessel": boat, "hours": hours, "catch": catch}), truth / truth.mean()


def test_the_cube_root_model_recovers_the_trend_and_the_variances():
    frame, truth = roots(1)
    table = mse.standardise(frame, model="cube-root")
    assert table["cpue"].to_numpy() == pytest.approx(truth, rel=0.04)
    found = effects(table)
    variances = np.exp(found["log variance", "vessel"]) * found["catch rate", "residual variance", ""]
    assert variances.to_numpy() == pytest.approx([0.25, 1, 2.25, 4], rel=0.2)
    assert found["catch rate", "effort^(1/3)", ""] == pytest.approx(1.5, abs=0.2)
    by_boat = (4.8 + 2.97 + 0.4 * frame["vessel"]) ** 3 + 3 * (7.77 + 0.4 * frame["vessel"]) * 2.2
    power = by_boat.groupby(frame["year"]).mean().to_numpy()
    assert table["fishing_power"].to_numpy() == pytest.approx(power / power[0], rel=0.05)


def test_it_warns_of_many_zeros():
    frame = roots(1, 200)[0]
    frame.loc[::4, "catch"] = 0
    with pytest.warns(UserWarning, match="25% of catches are zero"):
        mse.standardise(frame, model="cube-root")


def test_its_standard_errors_match_the_scatter():
    scores = []
    for seed in range(12):
        frame, truth = roots(seed, 400)
        table = mse.standardise(frame, model="cube-root", vessels="fixed")
        scores.append(np.log(table["cpue"] / truth) / table["se"])
    assert 0.75 < np.std(scores) < 1.3


def test_a_variance_by_year_enters_the_mean():
    rng, year = np.random.default_rng(1), np.arange(4000) % 2
    frame = pd.DataFrame({"year": 2001 + year, "catch": np.maximum(rng.normal(5, 0.2 + 1.3 * year), 0) ** 3})
    index = mse.standardise(frame, model="cube-root", variance="year")["cpue"]
    assert index[1] / index[0] == pytest.approx((125 + 15 * 1.5**2) / (125 + 15 * 0.2**2), rel=0.04)


def gridded(count, grids):
    rng = np.random.default_rng(1)
    year, boat = rng.integers(0, 4, count), rng.integers(0, 8, count)
    grid = (rng.integers(0, grids // 2, count) + year * grids // 6) % grids
    place = rng.normal(0, 0.6, grids)
    logs = -0.2 * year + rng.normal(0, 0.3, 8)[boat] + place[grid] + rng.normal(0, 0.5, count)
    return pd.DataFrame({"year": 2001 + year, "vessel": boat, "grid": grid, "catch": np.exp(logs)}), place


@pytest.mark.parametrize("zeros", [0, 0.2])
def test_random_grid_cells_are_recovered(zeros):
    frame, place = gridded(2500, 60)
    frame.loc[np.random.default_rng(2).random(2500) < zeros, "catch"] = 0
    table, truth = mse.standardise(frame, random="grid"), np.exp(-0.2 * np.arange(4))
    assert np.abs(np.log(table["cpue"] / truth * truth.mean()) / table["se"]).max() < 3 and table["se"].max() < 0.05
    assert effects(table)["catch rate", "grid variance", ""] == pytest.approx(place.var(), rel=0.15)


def test_crossed_random_effects_match_statsmodels():
    module = pytest.importorskip("statsmodels.regression.mixed_linear_model")
    frame = gridded(200, 12)[0].assign(y=lambda rows: np.log(rows["catch"]), one=1)
    crossed = {"grid": "0 + C(grid)", "vessel": "0 + C(vessel)"}
    theirs = module.MixedLM.from_formula("y ~ 0 + C(year)", frame, groups="one", vc_formula=crossed).fit()
    table, index = mse.standardise(frame.iloc[:, :4], random="grid"), np.exp(theirs.fe_params.to_numpy())
    assert table["cpue"].to_numpy() == pytest.approx(index / index.mean(), rel=1e-4)
    ours = [effects(table)["catch rate", f"{name} variance", ""] for name in ("grid", "vessel", "residual")]
    assert ours == pytest.approx([*theirs.vcomp, theirs.scale], rel=5e-3)


RATES = {"north": [10, 8, 6, 4, 2], "south": [1, 2, 9, 4, 5]}


def zones():
    """Exact catches. The better boat fishes mostly in the south."""
    rows = [
        (2001 + year, zone, boat, {"north": 1, "south": 3}[zone], rate * (1 + 2 * boat))
        for zone, rates in RATES.items()
        for year, rate in enumerate(rates)
        for boat in ([0] * 9 + [1] if zone == "north" else [0] + [1] * 9)
    ]
    return pd.DataFrame(rows, columns=["year", "zone", "vessel", "km2", "catch"])


@pytest.mark.parametrize("sizes", ["km2", "North=1, south=3", {"north": 0.25, "south": 0.75}])
def test_areas_weigh_by_their_size_and_not_by_who_fishes_them(sizes):
    truth = np.array(RATES["north"]) + 3 * np.array(RATES["south"])
    table = mse.standardise(zones(), factors="year:zone", area_weights=sizes)
    assert table["cpue"].to_numpy() == pytest.approx(truth / truth.mean())


def test_thin_and_empty_cells_are_filled_from_the_years_around():
    frame = zones().query("zone == 'north' or year in (2002, 2004) or (year >= 2003 and vessel == 0)")
    frame.loc[(frame["zone"] == "south") & (frame["year"] == 2005), "catch"] = 0
    table = mse.standardise(frame, factors="year:zone", area_weights="km2", min_records=5)
    truth = np.array(RATES["north"]) + 3 * np.array([2, 2, 3, 4, 4])
    assert table["cpue"].to_numpy() == pytest.approx(truth / truth.mean())
    assert "75% in the last" in str(table.attrs["notes"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"min_records": 5}, "--factor year:NAME"),
        ({"factors": "year:zone", "min_records": 50}, "at most 10 records"),
        ({"factors": "year:zone", "area_weights": "north=1"}, "'south' has no size"),
        ({"factors": "year:zone", "area_weights": "north=1,suoth=1"}, "no catch in 'suoth'"),
        ({"factors": "year:zone", "area_weights": "north=1,south=x"}, "area_weights"),
        ({"factors": "year:zone", "area_weights": "vessel"}, "the one size"),
        ({"variance": "zone"}, "--model cube-root"),
        ({"random": "zone"}, "three levels"),
        ({"random": "vessel"}, "random already"),
        ({"random": "square"}, "longitude"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(InputError, match=said):
        mse.standardise(zones(), **options)
