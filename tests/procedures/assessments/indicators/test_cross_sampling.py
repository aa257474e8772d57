import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.base.errors import InputError
from mse.procedures.assessments.cross_sampling.shots import square_area
from mse.procedures.assessments.cross_sampling.varying import fit_varying

from .published import TABLE_6_20, table_6_20
from .simulated import hierarchy, shots, sloping
from .support import assess

ANCHOR = {"efficiency": {"Trawl": 0.7}, "area": 1000}


@pytest.mark.parametrize("species", TABLE_6_20)
def test_table_6_20(species):
    tow, settings = table_6_20(species)
    rows, _ = assess("cross_sampling", tow, **settings)
    assert (round(rows["f"].value, 3), round(rows["f_msy"].value, 2)) == TABLE_6_20[species][-2:]


def test_it_recovers_the_ratio_and_the_biomass():
    frame, density = shots()
    rate = frame.groupby("gear")["catch"].sum() / frame.groupby("gear")["swept_area"].sum()
    assert rate["seine"] / rate["trawl"] > 1.25 * 0.2 / 0.7
    rows, warned = assess("cross_sampling", frame, **ANCHOR)
    for name, truth in (("ratio_seine_to_trawl", 0.2 / 0.7), ("biomass", 1000 * density[-1])):
        assert rows[name].value == pytest.approx(truth, rel=0.05)
    assert rows["f"].value == pytest.approx(frame.query("year == 2009")["catch"].sum() / rows["biomass"].value)
    assert rows["f_seine"].value + rows["f_trawl"].value == pytest.approx(rows["f"].value)
    assert "rests wholly on the anchor" in warned


def test_intervals_match_the_scatter_of_the_estimates():
    scores = []
    for seed in range(12):
        frame, density = shots(seed, side=3, years=3)
        rows, _ = assess("cross_sampling", frame, **ANCHOR)
        truths = {"ratio_seine_to_trawl": 0.2 / 0.7, "biomass": 1000 * density[-1]}
        scores.append([(rows[name][1] - x) / (rows[name][3] - rows[name][2]) * 3.92 for name, x in truths.items()])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1], abs=0.45)


def test_ratios_match_a_poisson_regression():
    api = pytest.importorskip("statsmodels.genmod.generalized_linear_model")
    from statsmodels.genmod.families import Poisson

    frame = shots(side=2, years=3)[0]
    frame.loc[frame.index[::4], "gear"] = "gillnet"
    unit = frame["year"] * 1e6 + frame["longitude"] // 1 * 1e3 + frame["latitude"] // 1
    design = pd.get_dummies(frame["gear"]).drop(columns="trawl").join(pd.get_dummies(unit)).astype(float)
    fitted = api.GLM(frame["catch"], design, family=Poisson(), exposure=frame["swept_area"]).fit().params
    rows, _ = assess("cross_sampling", frame, **ANCHOR)
    for gear in ("gillnet", "seine"):
        assert rows[f"ratio_{gear}_to_trawl"].value == pytest.approx(np.exp(fitted[gear]), rel=1e-6)


def test_the_level_rests_on_the_anchor():
    frame = shots(side=3)[0]
    exact = assess("cross_sampling", frame, **ANCHOR)[0]
    prior = assess("cross_sampling", frame, efficiency={"trawl": 0.35}, efficiency_sigma=0.5, area=1000)[0]
    free, warned = assess("cross_sampling", frame, area=1000)
    assert prior["biomass"].value == pytest.approx(2 * exact["biomass"].value)
    assert prior["biomass"].upper / prior["biomass"].value == pytest.approx(np.exp(1.96 * 0.5), rel=0.03)
    assert prior["anchor_share"].value > 0.99
    assert "biomass" not in free and "only the ratios" in warned
    assert free["biomass_min"].value == pytest.approx(0.7 * exact["biomass"].value)


def test_areas_of_gears_and_of_the_range():
    assert square_area(-38.525) == pytest.approx(24.19, abs=0.005)
    areas = {"Otter trawl": 0.7 * 2 * 0.03, "Danish seine": 1 / np.pi, "Gill net": 2, "Longline": 2, "Fish trap": 1}
    frame = pd.DataFrame({"gear": list(areas), "catch": [5 * area for area in areas.values()], "length": 2})
    frame = frame.assign(date="03/04/2009", headrope_m=30, lon=[148.01, 148.02, 148.06, 148.07, 148.11], lat=-38.52)
    rows, _ = assess("cross_sampling", frame, efficiency={"otter_trawl": 0.5})
    assert [row.value for name, row in rows.items() if name.startswith("ratio")] == pytest.approx([1] * 4)
    assert rows["biomass"].value == pytest.approx(10 * 3 * square_area(-38.55))


def test_an_unfished_cell_follows_the_others_and_a_lone_gear_is_left_out():
    rows = [(1, "a", "trawl", 10, 1), (1, "b", "trawl", 30, 3), (2, "a", "trawl", 5, 1), (2, "b", "pot", 99, 3)]
    frame = pd.DataFrame(rows, columns=["year", "cell", "gear", "catch", "cell_area"]).assign(swept_area=1)
    rows, warned = assess("cross_sampling", frame, efficiency={"trawl": 1})
    assert rows["biomass"].value == pytest.approx(5 + 3 * 15) and "left out pot" in warned and "75%" in warned


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda rows: rows, {"efficiency": {"trawls": 0.7}}, "did you mean 'trawl'"),
        (lambda rows: rows, {"biomass_year": 1999}, "has no shots then"),
        (lambda rows: rows[rows["gear"] == "trawl"], {}, "no other gear"),
        (lambda rows: rows.assign(catch=0), {}, "every catch is zero"),
        (lambda rows: rows.assign(latitude=141), {}, "line 2, column 'latitude'"),
        (lambda rows: rows.drop(columns="longitude"), {}, "longitude and latitude"),
        (lambda rows: rows.drop(columns="swept_area").assign(length=2, headrope=30), {}, "if it is in metres"),
    ],
)
def test_bad_input_is_refused(change, settings, message):
    with pytest.raises(mse.InputError, match=message):
        assess("cross_sampling", change(shots(side=2)[0]), **settings)


def test_its_biomass_feeds_cssra(cli):
    shots(side=2)[0].to_csv("shots.csv", index=False)
    pd.DataFrame({"year": range(1990, 2010), "catch": 40}).to_csv("catch.csv", index=False)
    keys = [f"--set={key}" for key in ("efficiency.trawl=0.7", "area=1000", "catch_multiplier=0.001")]
    done = cli("assess", "cross_sampling", "shots.csv", "catch.csv", *keys, "--format", "csv", "--plot", "fit.svg")
    first = pd.read_csv(io.StringIO(done.out), index_col=0)["value"]
    assert first["f"] == pytest.approx(40 / first["biomass"])
    hint = next(line for line in done.err.splitlines() if "cssra" in line).partition(": ")[2].split()
    done = cli("assess", "cssra", "catch.csv", *hint, "--set=natural_mortality=0.2", "--set=draws=500", "--format=csv")
    assert pd.read_csv(io.StringIO(done.out), index_col=0)["value"]["biomass"] == pytest.approx(first["biomass"], 0.2)


def test_the_hierarchy_recovers_the_ratio_and_the_aggregation_in_any_unit():
    pytest.importorskip("statsmodels")
    rng = np.random.default_rng(1)
    cell, seine = np.arange(1800) // 6, rng.random(1800) < 0.5
    catch = rng.binomial(rng.poisson(rng.gamma(2, 50, 300)[cell] * 0.3), np.where(seine, 0.2, 0.7))
    frame = pd.DataFrame({"year": 2020, "cell": cell, "gear": np.where(seine, "seine", "trawl"), "swept_area": 0.3})
    rows, warned = assess("cross_sampling", frame.assign(catch=catch), hierarchy=True, **ANCHOR)
    for name, truth in (("ratio_seine_to_trawl", 2 / 7), ("aggregation_shape", 2)):
        assert rows[name].lower < truth < rows[name].upper < 1.45 * rows[name].lower
    assert rows["biomass"].value == pytest.approx(1e5, rel=0.1) and "rests wholly on the anchor" in warned

    free, warned = assess("cross_sampling", frame.assign(catch=catch / 1000), hierarchy=True, area=1000)
    assert free["aggregation_shape"][1:] == pytest.approx(rows["aggregation_shape"][1:], rel=1e-3)
    assert free["efficiency_trawl"][1:] == pytest.approx(np.array([0.5, 0.025, 0.975]) ** (1 / 3), rel=0.01)
    assert free["biomass"].value == pytest.approx(rows["biomass"].value / 1000 * 0.7 / 0.5 ** (1 / 3), rel=1e-3)
    assert free["anchor_share"].value > 0.95 and "rests wholly on the priors" in warned
    low, _ = assess("cross_sampling", frame.assign(catch=catch), hierarchy=True, efficiency_prior=[2, 20])
    assert low["efficiency_trawl"].value < 0.25


def test_an_efficiency_that_varies_is_recovered_and_its_prior_is_owned_up_to():
    pytest.importorskip("statsmodels")
    frame, q = hierarchy(units=60)
    rows, warned = assess("cross_sampling", frame, hierarchy=True, efficiency_varies=True, area=1)
    for name, truth in zip(("efficiency_trawl", "efficiency_seine"), q.mean(axis=0), strict=True):
        assert rows[name].lower < truth < rows[name].upper < 1.3 * rows[name].lower
    assert "rests wholly on the prior" in warned and "Beta(2, 1) would give" in warned
    with pytest.raises(InputError, match="needs hierarchy = true"):
        assess("cross_sampling", frame, efficiency_varies=True)


def test_its_integrals_match_plain_importance_sampling():
    counts, swept = np.array([[3, 0], [2, 1], [1, 0.0]]), np.array([[1, 1], [1.5, 0.5], [1, 1]])
    rng, size = np.random.default_rng(1), 200_000
    r, p, q = np.exp(rng.uniform(np.log(0.02), np.log(500), size)), rng.random(size), rng.random((3, 2, size))
    mean = q * rng.gamma(r, (1 - p) / p, (3, 1, size)) * swept[..., None] + 1e-300
    weights = np.exp((counts[..., None] * np.log(mean) - mean).sum(axis=(0, 1)) - np.log(r) ** 2 / 200)
    found = fit_varying(counts, swept)
    assert found.mean == pytest.approx(q.mean(axis=0) @ weights / weights.sum(), abs=0.01)
    assert found.covariance == pytest.approx(np.cov(q.mean(axis=0), aweights=weights), abs=0.004)


def test_smoothing_copes_with_exact_catches_and_with_empty_ground():
    pytest.importorskip("statsmodels")
    frame = shots(side=2, years=2)[0]
    exact = frame.assign(catch=np.where(frame["gear"] == "trawl", 70, 20) * frame["swept_area"])
    assert assess("cross_sampling", exact, smooth=True, **ANCHOR)[0]["biomass"].value == pytest.approx(1e5, rel=1e-4)
    frame.loc[frame["longitude"] < 146, "catch"] = 0
    biomass = assess("cross_sampling", frame, smooth=True, **ANCHOR)[0]["biomass"]
    assert biomass.upper < 2 * biomass.lower


def test_smoothing_recovers_biomass_when_the_last_year_is_fished_where_it_is_dense():
    pytest.importorskip("statsmodels")
    frame, truth = sloping()
    rows, _ = assess("cross_sampling", frame, smooth=True, **ANCHOR)
    assert [rows[f"biomass_{2001 + at}"].value for at in range(5)] == pytest.approx(truth, rel=0.1)
    assert rows["biomass"].lower < truth[-1] < rows["biomass"].upper < 1.4 * rows["biomass"].lower
    assert assess("cross_sampling", frame, **ANCHOR)[0]["biomass"].value > 1.2 * truth[-1]
