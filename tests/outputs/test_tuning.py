"""Tuning, on a rule whose answer is known and on a real one."""

import json
import math

import numpy as np
import pytest

import mse
from mse.outputs.statistics.estimates import Estimate
from mse.outputs.tuning import experiment
from mse.outputs.tuning.search import Search, around, within

SHORT = {"years": 10, "history.years": 5}
FIXED = {"fixed": {"kind": "schedule", "tac": 1000}}


def search(function, candidates, higher=False):
    return Search(lambda x: Estimate(function(x), np.zeros(2), 2), candidates, higher)


def test_the_search_ends_on_the_safe_side_of_a_step():
    found = search(lambda x: float(x > 37), around(1, lambda x: True)).solve(0, 1)
    assert 37 - 1e-3 < found <= 37


def test_the_search_keeps_to_allowed_values_and_tries_their_edge():
    assert max(around(0.3, lambda x: 0 < x <= 1)) == 1
    assert min(around(0.3, lambda x: 0 < x <= 1)) > 0
    assert min(around(0, lambda x: True)) < 0


def test_a_peak_between_the_values_tried_is_found():
    found = search(lambda x: x if x < 1.2 else 0.1 / x, around(1, lambda x: x > 0), True).solve(1.1, 1)
    assert found == pytest.approx(1.1, rel=1e-4)


def test_a_hump_inside_the_range_is_found():
    assert search(lambda x: x * (10 - x), within(0, 10), True).solve(16, 0) == pytest.approx(2, abs=1e-4)
    assert math.isnan(search(lambda x: x * (10 - x), within(0, 10), True).solve(26, 0))


def test_only_the_reference_set_is_pooled_by_weight(monkeypatch):
    monkeypatch.setattr(experiment, "IN_MEMORY", 0)
    scenarios = {
        "full": {"weight": 3},
        "half": {"implementation.uptake": 0.5},
        "other": {"set": "robustness", "implementation.uptake": 0.1},
    }
    overrides = SHORT | {"scenarios": scenarios}
    row = mse.tune("reference", "tac", {"mean_catch": 700}, procedures=FIXED, overrides=overrides, replicates=2).iloc[0]
    assert (row.parameter, row.value, row.se) == ("procedures.fixed.tac", pytest.approx(800, rel=1e-5), 0)


def test_a_tuned_risk_holds_on_a_fresh_seed():
    options = {"procedures": FIXED, "replicates": 400}
    row = mse.tune("reference", "fixed.tac", "prob3=0.1", overrides=SHORT, **options).iloc[0]
    assert row.achieved == 0.1
    assert row.lower < row.value < row.upper
    fresh = mse.run("reference", seed=2, only=["fixed"], overrides=SHORT | {row.parameter: row.value}, **options)
    check = mse.summarise(fresh, "prob3").iloc[0]
    assert abs(check.value - 0.1) < 3 * math.hypot(check.se, row.achieved_se)


def test_the_command_tunes_an_unset_key(cli):
    finished = cli(
        *("tune", "reference", "--parameter", "procedures.gradient.max_tac", "--target", "max_tac=900"),
        *("--replicates", 4, "--set", "years=3", "--format", "json"),
    )
    assert json.loads(finished.out)[0]["value"] == pytest.approx(900, rel=1e-5)


@pytest.mark.parametrize(
    ("parameter", "target", "more", "message"),
    [
        ("alpha", "mean_catch=9000", ("--range", 0, 1), "cannot be reached with procedures.gradient.alpha from 0 to 1"),
        ("procedures.gradient.alhpa", "prob3=0.05", (), "did you mean 'procedures.gradient.alpha'"),
        ("model.natural_mortality", "prob3=0.05", (), "only a procedure's keys"),
        ("window", "prob3=0.05", (), "whole numbers"),
        ("form", "prob3=0.05", (), "is not a number"),
        ("alpha", "prob3", (), "STATISTIC=VALUE"),
        ("alpha", "prob3=5", (), "from 0 to 1"),
        ("alpha", "porb3=0.05", (), "did you mean 'prob3'"),
        ("alpha", "prob3=0.05", ("--range", 2, 1), "the lower first"),
        ("max_change", "prob3=0.05", ("--range", -1, 1), "max_change = -1"),
    ],
)
def test_refusals(cli, parameter, target, more, message):
    options = ("--replicates", 4, "--set", "years=3", *more)
    finished = cli("tune", "reference", "--parameter", parameter, "--target", target, *options)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err


def test_only_the_value_returned_is_doubted(cli):
    command = ["tune", "reference", "--parameter", "fixed.tac", "--range", 10, 1e8, "--replicates", 2]
    command += ["--set", "years=2", "--set", "procedures.fixed={kind='schedule', tac=1e8}", "--target"]
    assert "check the units" not in (finished := cli(*command, "mean_tac=700")).err and finished.status == 0
    assert "procedure 'fixed': its TAC is over 10 times" in cli(*command, "mean_tac=5e7").err


def test_the_window_is_the_one_that_the_summary_will_use():
    overrides = SHORT | {"statistics.years": [1957, 1959]}
    row = mse.tune("reference", "tac", "total_catch=2400", procedures=FIXED, overrides=overrides, replicates=2).iloc[0]
    assert (row.years, row.value) == ("1957-1959", pytest.approx(800, rel=1e-5))


def test_every_procedure_with_the_key_is_tuned_and_written(cli, tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n2001,900\n2002,1000\n2003,1100\n")
    changes = ["years=4", "history.catch=catch.csv", "history.years=unset", "history.start=unset"]
    changes += ["procedures.half={kind='schedule', tac=10, implementation={uptake=0.5}}"]
    changes += ["procedures.full={kind='schedule', tac=10}", "procedures.capped={kind='schedule', tac=10, max_tac=50}"]
    (tmp_path / "away").mkdir()
    command = ["tune", "reference", "--parameter", "*.tac", "--target", "mean_catch=700", "--range", 10, 2000]
    command += ["--replicates", 2, "--out", "away/tuned.toml", *(word for own in changes for word in ("--set", own))]
    finished = cli(*command, "--format", "json")
    found = {row["procedure"]: row["value"] for row in json.loads(finished.out)}
    assert found == {"half": pytest.approx(1400, rel=1e-5), "full": pytest.approx(700, rel=1e-5), "capped": None}
    assert "procedure 'capped': the target mean_catch=700 cannot be reached" in finished.err
    assert "tried 2000 for half: mean_catch = 1000" in finished.err.replace(",", "")
    assert "# NOT tuned: procedure 'capped'" in (tmp_path / "away/tuned.toml").read_text()
    again = mse.summarise(mse.run("away/tuned.toml", only=["half", "full", "capped"]), "mean_catch")
    np.testing.assert_allclose(again.value, [700, 700, 10], rtol=1e-5)
    refused = cli(*command)
    assert refused.status == 2 and "exists" in refused.err and "tried" not in refused.err
