"""What any procedure may ask of the loop: F as advice, listed years, triggers, transfers, indices and a fallback."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from tests.support import simulate

from .test_management import Scripted

STOCK = {
    "years": 6,
    "model": {"kind": "biomass", "r": 0.5, "k": 100000},
    "history": {"start": 1991, "years": 10, "catch": 1000},
    "observation": {"index": {"a": {"sigma": 0.3}, "b": {"sigma": 0.3, "q": 5, "missing": [1993, 2002]}}},
}


def run(procedure, overrides=None, replicates=3):
    return simulate(STOCK, overrides, replicates, procedures={"x": procedure})


def scripted(tacs, ssb=(0,) * 6, **keys):
    def script(data):
        return mse.Advice(tac=tacs[data.year - 2001], estimates={"ssb": ssb[data.year - 2001]})

    return Scripted(script=script, **keys)


def schedule(overrides=None, replicates=3, **keys):
    return simulate(STOCK | {"procedures": {"x": {"kind": "schedule", **keys}}}, overrides, replicates)


def test_an_f_is_applied_and_may_be_a_reference_point():
    found = schedule(f=[0.1, {"reference": "f_msy", "multiplier": 0.5}, "f_msy"])
    assert_allclose(found.harvest_rate[:, 0], [0.1, 0.125, 0.25, 0.25, 0.25, 0.25], rtol=1e-6)
    assert_array_equal(found.advised_f, found.harvest_rate)
    assert_allclose(schedule(f=0.2, tac=500).catch, 500)


def test_a_failed_f_keeps_the_last_and_at_first_that_of_the_history():
    found = run(Scripted(script=lambda data: mse.Advice(f=0.2 if data.year == 2002 else np.nan)))
    assert_allclose(found.harvest_rate[:, 0], [found.history_harvest_rate[-1, 0], *[0.2] * 5], rtol=1e-6)
    assert found.failed[:, 0].values.tolist() == [True, False, True, True, True, True]


@pytest.mark.parametrize("corrected", [True, False])
def test_the_error_in_f_has_its_stated_mean_sd_and_autocorrelation(corrected):
    error = {"sigma": 0.4, "autocorrelation": 0.6, "mean_corrected": corrected}
    e = np.log(schedule({"implementation.f": error}, 4000, f=0.1).harvest_rate.values / 0.1)
    assert e.mean() == pytest.approx(-0.08 * corrected, abs=0.015)
    assert_allclose(e.std(axis=1), 0.4, rtol=0.04)
    assert np.corrcoef(e[1:].ravel(), e[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)


def test_decisions_are_made_in_the_listed_years():
    found = run(scripted([1, 2, 3, 4, 5, 6], decision_years=[2002, 2005, 2030]))
    assert found.tac[:, 0].values.tolist() == [1000, 2, 2, 2, 5, 5]
    assert found.year[found.advised[:, 0]].values.tolist() == [2002, 2005]


def test_change_limits_are_lifted_under_the_trigger_and_bounds_are_not():
    keys = {"max_change": 0.2, "min_tac": 50, "limits_above": {"indicator": "ssb", "level": 10}}
    found = run(scripted([100, 100, 0, 500, 500, 500], [10, 9, 9, 11, np.nan, 9], **keys))
    assert found.tac[:, 0].values.tolist() == [800, 100, 50, 60, 72, 500]


@pytest.mark.parametrize(
    ("implementation", "quota", "catch"),
    [
        ({}, [100, 100, 100, 100, 0, 100], [100, 100, 100, 100, 0, 100]),
        ({"transfers": "alternate"}, [100, 110, 80, 110, 0, 80], [90, 130, 70, 130, 0, 100]),
        ({"transfers": "bank"}, [100, 110, 110, 110, 0, 100], [90, 100, 100, 100, 0, 90]),
        ({"uptake": 0.5}, [100, 110, 110, 110, 0, 100], [50, 55, 55, 55, 0, 50]),
        ({"bias": 1.1}, [100, 90, 91, 90.9, 0, 90.91], [110, 99, 100.1, 99.99, 0, 100.001]),
    ],
)
def test_quota_is_banked_and_borrowed(implementation, quota, catch):
    found = schedule({"implementation": implementation}, tac=[100] * 4 + [0, 100], banking=0.1, borrowing=0.2)
    assert_allclose(found.quota[:, 0], quota, rtol=1e-6)
    assert_allclose(found.catch[:, 0], catch, rtol=1e-6)


def test_under_the_trigger_a_debt_is_repaid_and_none_is_made():
    keys = {"borrowing": 0.1, "limits_above": {"indicator": "ssb", "level": 10}}
    found = run(scripted([100] * 6, [20, 20, 5, 5, 20, 20], **keys), {"implementation.transfers": "borrow"})
    assert_allclose(found.catch[:, 0], [110, 100, 90, 100, 110, 100])


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
def test_indices_are_combined_by_weight(mean):
    seen = []

    def script(data):
        seen.append((list(data.index), data.index[data.index_name()], data.reference["index_msy.combined"]))
        return mse.Advice(tac=1000)

    found = run(Scripted(script=script, combined_index={"weights": {"a": 3, "b": 1}, "mean": mean}))
    a, b = (np.concatenate([found[f"history_index_{n}"], found[f"index_{n}"][:-1]]) for n in "ab")
    common = [0, 1, *range(3, 10)]
    a, b = a / a[common].mean(axis=0), b / b[common].mean(axis=0)
    expected = np.where(np.isnan(b), a, 0.75 * a + 0.25 * b if mean == "arithmetic" else a**0.75 * b**0.25)
    assert seen[-1][0] == ["combined"]
    assert_allclose(seen[-1][1].T, expected, rtol=1e-5)
    assert_allclose(seen[-1][2], 0.5, rtol=0.3)


@pytest.mark.parametrize(
    ("fallback", "expected"),
    [(0.5, [1100, 550, 275, 302.5, 151.25, 166.375]), ({"kind": "schedule", "tac": 7}, [1100, 7, 7, 7.7, 7, 7.7])],
)
def test_the_fallback_replaces_the_advice_and_its_limits(fallback, expected):
    watch = {"indicator": "ssb", "below": 10, "above": 50, "missing": True, "fallback": fallback}
    found = run(scripted([5000] * 6, [10, 9, 51, 50, np.nan, 20], max_change=0.1, exceptional_circumstances=watch))
    assert_allclose(found.tac[:, 0], expected, rtol=1e-6)
    assert found.fallback[:, 0].values.tolist() == [False, True, True, False, True, False]


def test_each_replicate_has_its_own_circumstances():
    found = schedule(None, 20, tac=1000, exceptional_circumstances={"indicator": "a", "below": 1, "fallback": 0})
    assert_array_equal(found.fallback[1:], found.index_a[:-1] < 1)
    assert_array_equal(found.tac, np.where(found.fallback, 0, 1000))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"f": 0.1, "max_change": 0.2}, "`max_change` acts on a TAC"),
        ({"f": 0.1, "banking": 0.1}, "`banking` acts on a TAC"),
        ({"tac": 1, "tac_counts": "dead_catch"}, "has no discards"),
        ({"tac": 1, "decision_years": [1999, 2003]}, "within 2001-2006"),
        ({"tac": 1, "decision_years": [2003], "interval": 2}, "not both"),
        ({"tac": 1, "limits_above": {"indicator": "ssb", "level": 1}}, "neither an estimate nor an index"),
        ({"tac": 1, "combined_index": {"weights": {"c": 1}}}, "index 'c'"),
        ({"tac": 1, "exceptional_circumstances": {"indicator": "a", "below": 1, "fallback": -1}}, "a multiple"),
        ({"f": 1, "exceptional_circumstances": {"indicator": "a", "below": 1, "fallback": 0.5}}, "give a procedure"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    with pytest.raises((mse.InputError, mse.ProcedureError), match=words):
        schedule(**keys)


def test_real_advice_has_the_same_provisions():
    data = pd.DataFrame({"year": [2001, 2002, 2003], "catch": [9, 9, 10], "cpue": [1, 1, 0.2]})
    assert mse.advise({"kind": "schedule", "f": 0.2}, data).f[0] == 0.2
    watch = {"indicator": "cpue", "below": 0.5, "fallback": 0.7}
    with pytest.warns(UserWarning, match="EXCEPTIONAL"):
        row = mse.advise({"kind": "schedule", "tac": 20, "exceptional_circumstances": watch}, data).iloc[0]
    assert (row.tac, row.proposed_tac, row.status) == (7, 20, "fallback")
    with pytest.warns(UserWarning, match="decision_years"):
        row = mse.advise({"kind": "schedule", "tac": 20, "decision_years": [2005]}, data, last_tac=12).iloc[0]
    assert (row.tac, row.status) == (12, "not due")
