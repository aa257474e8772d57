"""What monitoring shows a procedure."""

import numpy as np
import pytest
import xarray as xr

import mse
from mse.operating_models.reef.sampling import draw_fish
from mse.operating_models.reef.standardise import Logbook
from tests.support import block_of, simulate

from . import SMALL, twin


def seen(changes=None, replicates=2, **keys):
    """The data of each decision, and the block."""
    shown = []

    class Watch(mse.Procedure):
        def advise(self, data):
            dict(data.detail), dict(data.index)  # fill them now, as they stand this year
            shown.append(data)
            return mse.Advice(tac=55)

    block = block_of(SMALL, changes, replicates, procedures={"watch": Watch(**keys)})
    return shown, block, block.project("watch")


def test_standardisation_recovers_year_effects_from_a_shifting_fleet():
    rng = np.random.default_rng(2)
    year, month, vessel, cell = np.nonzero(rng.random((4, 12, 9, 5)) < 0.3 + 0.1 * np.arange(4)[:, None, None, None])
    keep = vessel + 3 > 2 * year  # the poorest vessels leave
    year, month, vessel, cell = year[keep], month[keep], vessel[keep], cell[keep]
    effects, effort = np.array([1.0, 0.8, 0.5, 0.6]), rng.uniform(1, 20, len(year))
    exact = effort * effects[year] * (1 + 0.3 * np.sin(month)) * (1 + vessel) * (2 + cell)
    noisy = exact * rng.lognormal(0, 0.5, len(year)) * (rng.random(len(year)) > 0.1)

    def index(catch):
        logbook = Logbook(9, 5)
        for t in range(48):
            own = 12 * year + month == t
            logbook.add((vessel * 5 + cell)[own], np.stack([np.sqrt(catch * effort), effort], axis=1)[own])
        return logbook.index(4)

    np.testing.assert_allclose(index(exact) / index(exact)[0], effects, rtol=1e-3)
    np.testing.assert_allclose(index(noisy), twin.standardised(year, month, vessel, cell, noisy, effort, 1e-9), 1e-3)
    assert index(noisy * (year != 2))[2] == 0


def test_a_year_without_fishing_has_no_catch_rate():
    results = simulate(SMALL, {"procedures.constant.tac": [50, 0, 50]}, replicates=1)
    assert np.isnan(results.index_cpue.values.ravel()).tolist() == [False, True, False, False]
    np.testing.assert_allclose(results.index_cpue[[0, 2, 3]], results.cpue[[0, 2, 3]], rtol=0.06)


def test_samples_follow_numbers_and_selectivity():
    numbers, chance, mean = np.array([[100.0], [50], [10]]), np.array([0.1, 0.8, 1]), np.array([20.0, 30, 40])
    ages, lengths, only = np.zeros((1, 3)), np.zeros((1, 70)), np.zeros(1, dtype=np.int64)
    draw_fish(np.uint64(1), only, only + 60_000, numbers, chance, only, ages, mean, 4.0, lengths)
    np.testing.assert_allclose(ages[0], [10_000, 40_000, 10_000], atol=400)
    midpoints = np.arange(1, 71)
    assert lengths[0] @ midpoints / 60_000 == pytest.approx(30, abs=0.1)
    assert lengths[0] @ (midpoints - 30) ** 2 / 60_000 == pytest.approx(100 / 3 + 16 + 1 / 12, rel=0.02)


def test_the_history_is_observed_as_designed():
    shown, block, _ = seen({"observation.visual_survey.sigma": 0, "observation.logbooks.first_year": 2000})
    detail, past = shown[0].detail, block.fishery.worlds[0].past
    aged = detail["survey_ages"].sum(["population", "age"]).isel(replicate=0)
    assert aged.where(aged > 0, drop=True).to_series().to_dict() == dict.fromkeys(range(2005, 2010), 900)
    visible = past.stock.schedules.at(8.5 / 12)[:, 19:].sum(axis=1) @ past.snapshots[2003, 8] / past.stock.reefs.habitat
    assert detail["visual_survey"].sel(year=2003, site="R02")[0] == pytest.approx(visible[1])
    assert np.isnan(shown[0].index["cpue"][0]).tolist() == [True] * 8 + [False] * 12
    assert 0.05 < np.nanstd(np.log(shown[0].index["cpue"] / past.variables["cpue"])) < 0.15
    assert (shown[0].catch[0, -1], shown[0].last_tac[0], shown[0].series["total_catch"][0, -1]) == pytest.approx(
        (45, 45, 57)
    )
    assert detail["zoned"].sel(year=[2003, 2004, 2005]).values.tolist() == [0, 0.5, 1]
    assert (detail["catch_share_by_subregion"].sum("subregion") < 1).all()  # four reefs are not assessed


def test_nothing_is_shown_before_its_time():
    design = {"observers": {"count": 10, "coverage": 0.5}, "logbooks": {"subset": True}}
    late, *_ = seen(observation=design, lag=2)
    prompt, *_ = seen(observation=design)
    for name, series in late[3].detail.items():
        if isinstance(series, xr.DataArray) and "year" in series.dims:
            assert series.year[-1] == 2012
            xr.testing.assert_identical(series, prompt[1].detail[name])
            assert series.values.base is None or series.values.base.size <= 2 * series.size + 60
    for name in ("cpue", "subset_cpue"):
        np.testing.assert_array_equal(late[3].index[name], prompt[1].index[name])
    assert not np.array_equal(prompt[3].index["cpue"], prompt[3].index["subset_cpue"])


def test_poaching_is_not_reported_as_such():
    shown, *_ = seen({"model.zoning.infringement": 0.5, "years": 2})
    green = shown[-1].detail["catch_share_by_zone"].sel(zone="green")
    assert (green.sel(year=2003) > 0.1).all()
    assert not green.sel(year=slice(2005, None)).any()


def test_pooling_loses_only_the_place():
    totals = {}
    for sampling in ("on_board", "port", "processor"):
        observers = {"count": 10, "coverage": 0.5, "sampling": sampling, "cost_per_fish": 2}
        shown, _, results = seen({"years": 2}, observation={"observers": observers, "cost": 100})
        ages = shown[-1].detail["landed_ages"].sel(year=2012)
        totals[ages.dims[1]] = ages.sum(ages.dims[1]).values
        assert (results["monitoring_cost"].values[0] >= 100 + 2 * ages.sum(ages.dims[1:]).values).all()
    assert list(totals) == ["population", "subregion", "assessment_region"]
    assert totals["population"][:, 0].sum() == 0 < totals["population"][:, 3].min()  # age 0 is never legal
    np.testing.assert_array_equal(totals["population"], totals["subregion"])
    np.testing.assert_array_equal(totals["population"], totals["assessment_region"])


def test_full_coverage_ages_the_landings():
    """With every fish aged, the samples are the numbers landed, which are worked out quite separately."""
    everything = {"observers": {"count": 20, "coverage": 1, "fish": 100_000}}
    changes = {"years": 2, "model.bioregions": "unset", "observation.ages.size": 20_000}
    data = seen(changes, observation=everything, replicates=1)[0][-1]
    aged = data.detail["landed_ages"].sel(year=2012).sum("population").values[0]
    assert 1.0 < 55_000 / aged.sum() < 1.4  # kg a fish
    np.testing.assert_allclose(aged / aged.sum(), data.ages[0, -1] / 20_000, atol=0.02)


def test_monitoring_leaves_the_fishery_alone():
    surveys = {"line_survey": {"yearly": {"days": 30}}, "random_survey": {"reefs": 10}, "length_sigma": 6}
    shown, _, watched = seen(observation=surveys | {"observers": {}})
    np.testing.assert_array_equal(watched["ssb"].values, seen()[2]["ssb"].values)
    detail = shown[-1].detail
    xr.testing.assert_equal(detail["survey_lengths"].sum("length")[:, -3:], detail["survey_ages"].sum("age")[:, -3:])
    assert np.isnan(shown[-1].index["line_yearly"][0]).tolist() == [True] * 20 + [False] * 3


def test_assumed_biology_carries_the_scenarios_bias():
    data = seen({"years": 1}, observation={"life_history": {"natural_mortality": 1.2, "linf": 0.9}})[0][0]
    np.testing.assert_allclose(data.detail["biology"].natural_mortality, 0.54)
    np.testing.assert_allclose(data.life_history["natural_mortality"], 0.54)
    assert data.detail["biology"].length[-1, 0] == pytest.approx(0.9 * 52.2 * (1 - np.exp(-0.354 * 13.266)))
