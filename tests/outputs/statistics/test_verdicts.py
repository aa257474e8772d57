"""A safer result never gets a worse verdict."""

import numpy as np
import pytest

import mse

from .made import point, results, value

RANK = {"not met": 0, "too close to call": 1, "met": 2}


def ranks(data, **goal):
    return mse.summarise(data, objectives={"goal": goal}).verdict.map(RANK).to_numpy()


def test_no_fishing_is_judged_no_worse_than_a_small_steady_risk():
    depletion = np.ones((2, 20, 30))
    depletion[1, :, -2:] = 0.1
    assert ranks(results(depletion=depletion), statistic="prob1", max=0.1).tolist() == [1, 1]


@pytest.mark.parametrize("statistic", ["prob1", "prob2", "prob3"])
def test_the_verdict_on_a_risk_follows_its_value(statistic):
    rng = np.random.default_rng(1)
    risks = np.linspace(0, 0.9, 24)[:, None, None] ** 2
    luck = np.where(np.arange(24)[:, None, None] % 2, rng.random((24, 40, 1)), rng.random((24, 40, 6)))
    table = mse.summarise(results(depletion=luck > risks), objectives={"goal": {"statistic": statistic, "max": 0.25}})
    found = table.sort_values("value").verdict.map(RANK)
    assert found.is_monotonic_decreasing and set(found) == {0, 1, 2}


@pytest.mark.parametrize("statistic", ["mean_catch", "median_catch", "q20_catch"])
@pytest.mark.parametrize("replicates", [4, 12])
def test_a_gain_in_any_replicate_never_costs_a_verdict(statistic, replicates):
    rng = np.random.default_rng(replicates)
    gains = rng.lognormal(1, 2, (40, replicates, 1)) * (rng.random((40, replicates, 1)) < 0.15)
    data = results(catch=rng.normal(90, 3, (replicates, 1)) + (gains + 0.4).cumsum(axis=0))
    rising, falling = ranks(data, statistic=statistic, min=100), ranks(data, statistic=statistic, max=100)
    assert (np.diff(rising) >= 0).all() and (rising + falling == 2).all() and set(rising) == {0, 1, 2}


def test_without_outliers_a_mean_is_judged_by_its_standard_error():
    catch = np.random.default_rng(0).normal(100, 10, (200, 1))
    limit = catch.mean() - 1.96 * catch.std(ddof=1) / 200**0.5
    assert [ranks(results(catch=catch), statistic="mean_catch", min=limit + d)[0] for d in (-1e-3, 1e-3)] == [2, 1]


def test_a_limit_too_small_to_matter_counts_as_closed():
    tac, history = [[300, 2, 0.5, 3e-7]], (("scenario", "replicate", "history_year"), [[[40.0]]])
    assert value(results(catch=tac, tac=tac, msy=point(1000)), "prob_closed") == 0.5
    assert value(results(catch=tac, effort_limit=tac, effort_msy=point(1000)), "prob_closed") == 0.5
    small_fishery = results({"history_year": [2000]}, catch=tac, tac=tac, msy=point(1000), history_catch=history)
    assert value(small_fishery, "prob_closed") == 0.25


def test_a_fishery_is_open_while_fleets_under_the_other_limit_fish():
    assert value(results(catch=[[50, 0]], tac=[[0, 0]], effort_limit=[[9, 9]]), "prob_closed") == 0.5
