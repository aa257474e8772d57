"""Statistics that pool years with replicates, and collapse."""

import numpy as np
import pytest

import mse
from mse.base.errors import InputError

from .made import MAIN, point, results, value


def test_a_yearly_quantile_pools_years_and_replicates():
    ssb = np.random.default_rng(1).lognormal(size=(30, 7))
    data = results(ssb=ssb, ssb_msy=point(*[2] * 30))
    assert value(data, "median_yearly_ssb/ssb_msy") == pytest.approx(np.median(ssb) / 2)
    expected = np.quantile(ssb[:, 2:5], 0.1, method="hazen")
    assert value(data, "q10_yearly_ssb", years=(2003, 2005)) == pytest.approx(expected)
    both = results(ssb=np.array([[ssb], [3 * ssb]]))
    assert value(both, "median_yearly_ssb", pooled=True) == pytest.approx(np.median([ssb, 3 * ssb]))


def test_the_years_of_a_replicate_count_as_one_draw():
    draws = np.random.default_rng(2).normal(10, 1, size=(2000, 1))
    error = mse.summarise(results(ssb=draws.repeat(9, axis=1)), "median_yearly_ssb")["se"].item()
    assert error == pytest.approx(np.sqrt(np.pi / 2 / 2000), rel=0.2)


def test_icv_compares_the_catches_that_successive_decisions_leave():
    data = results(
        {"history_year": [2000]},
        catch=[[7, 110, 7, 143, 7, 71.5], [7, 0, 7, 0, 7, 0]],
        advised=(MAIN, np.tile([True, False], (1, 1, 2, 3))),
        history_catch=(("scenario", "replicate", "history_year"), np.full((1, 2, 1), 100.0)),
    )
    assert value(data, "icv") == pytest.approx(np.median([0.1, 0.3, 0.5, 1]))
    assert value(data, "icv", years=(2003, 2006)) == pytest.approx(0.4)


def test_a_collapse_lasts_whatever_the_window():
    series = {"depletion": [[0.5, 0.0005, 0.3, 0.4], [0.5] * 4], "catch": np.full((2, 4), 10), "tac": np.ones((2, 4))}
    data = results(attrs={"statistics": {"collapse": 0.001}}, **series)
    assert value(data, "prob_collapsed") == value(data, "prob1") == 3 / 8
    assert value(data, "mean_catch", years=(2003, 2004)) == 5
    assert value(data, "mean_catch_2004") == 5
    assert value(data, "mean_tac") == 1
    assert value(results(**series), "prob1") == 1 / 8
    with pytest.raises(InputError, match=r"statistics\.collapse"):
        value(results(**series), "prob_collapsed")
