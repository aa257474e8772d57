"""The optimiser on functions whose answers are known, and the command against a full grid."""

import json

import numpy as np
import pytest

import mse
from mse.outputs.tuning.optimiser import minimum

RULE = {"kind": "cpue_gradient", "alpha": 1.0, "initial_tac": 1500}
STUDY = {"years": 15, "history.years": 10, "procedures.gradient": RULE, "replicates": 200}
SAFE = {"objectives.safe": {"statistic": "prob1", "max": 0.05}}
RANGES = {"alpha": (0.0, 3.0), "initial_tac": (1000.0, 6000.0)}


def test_a_constrained_optimum_is_found_within_the_evaluations_allowed():
    tried = []

    def score(point):
        tried.append(point)
        return -point[0] - point[1], np.array([1 - point[0] ** 2 - point[1] ** 2])

    x, y = minimum(score, [(0, 2), (0, 2)], [False, False], [], 40)
    assert x * x + y * y <= 1 and x + y == pytest.approx(2**0.5, rel=2e-3) and len(tried) <= 40


def test_whole_numbers_stay_whole_and_undefined_points_are_passed_over():
    def score(point):
        return (np.nan if point[1] > 0.9 else (point[0] - 3.2) ** 2 + (point[1] - 0.4) ** 2), np.zeros(0)

    whole, part = minimum(score, [(1, 8), (0, 1)], [True, False], [], 40)
    assert whole == 3 and part == pytest.approx(0.4, abs=0.05)


def test_it_comes_within_1_percent_of_a_full_grid_with_a_fifth_of_the_runs(tmp_path):
    grid = {f"grid.procedures.gradient.{key}": np.linspace(*ends, 15).tolist() for key, ends in RANGES.items()}
    table = mse.summarise(mse.run("reference", overrides=STUDY | grid, workers=1), ["mean_catch", "prob1"])
    catch, risk = (table[table.statistic == name].value.to_numpy() for name in ("mean_catch", "prob1"))
    assert risk[catch.argmax()] > 0.05  # so the objective matters

    out = tmp_path / "best.toml"
    found = mse.optimise("reference", RANGES, maximise="mean_catch", overrides=STUDY | SAFE, workers=1, out=out)
    search, fresh = found.to_dict("records")
    assert found.attrs["runs"] + 1 <= len(catch) / 5
    assert search["objective.safe"] <= 0.05 + 1e-7 and search["mean_catch"] >= 0.99 * catch[risk <= 0.05].max()
    for row in (search, fresh):
        assert mse.summarise(mse.run(out, seed=row["seed"]), "mean_catch").value[0] == pytest.approx(row["mean_catch"])
    assert fresh["seed"] != search["seed"] and fresh["mean_catch"] != search["mean_catch"]


def test_a_trade_off_gives_up_one_statistic_for_the_other(cli):
    changes = ["--set", "years=5", "--set", "procedures.fixed={kind='schedule', tac=1}", "--replicates", 4]
    command = ["optimise", "reference", "--parameter", "fixed.tac=500:2500", "--maximise", "mean_catch", *changes]
    finished = cli(*command, "--trade-off", "final_depletion", "--points", 3, "--evaluations", 12, "--format", "json")
    rows = [row for row in json.loads(finished.out) if row["stage"] == "search"]
    assert [row["tac"] for row in rows] == pytest.approx([2500, 1500, 500], rel=0.03)
    assert rows[0]["final_depletion"] < rows[1]["final_depletion"] < rows[2]["final_depletion"]


def test_objectives_hold_when_pooled_or_in_every_scenario():
    changes = {"years": 3, "procedures.fixed": {"kind": "schedule", "tac": 1}, "replicates": 2}
    changes |= {"scenarios": {"full": {}, "half": {"implementation.uptake": 0.5}}}
    changes |= {"objectives.enough": {"statistic": "mean_catch", "min": 600}}
    for every, expected in ((False, 800), (True, 1200)):
        options = {"maximise": "final_depletion", "every_scenario": every, "overrides": changes, "evaluations": 14}
        found = mse.optimise("reference", {"fixed.tac": (100, 2000)}, **options)
        assert found["tac"][0] == pytest.approx(expected, rel=0.01) and found["objective.enough"][0] >= 599.999


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["alpha=1:2"], "either maximise or minimise"),
        (["alpha=1", "--maximise", "mean_catch"], "KEY=LOW:HIGH"),
        (["alpha=2:1", "--maximise", "mean_catch"], "the lower first"),
        (["alfa=1:2", "--maximise", "mean_catch"], "did you mean 'alpha'"),
        (["alpha=1:2", "--maximise", "mean_cach"], "did you mean 'catch'"),
        (["alpha=1:2", "--maximise", "aav", "--trade-off", "aav"], "another statistic"),
        (["alpha=1:2", "--maximise", "aav", "--out", "best.txt"], "end in .toml"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, arguments, message):
    finished = cli("optimise", "reference", "--parameter", *arguments)
    assert finished.status == 2 and message in finished.err and "tried" not in finished.err


def test_objectives_out_of_reach_are_named():
    changes = {"years": 3, "replicates": 2, "objectives.rich": {"statistic": "mean_catch", "min": 1e6}}
    with pytest.raises(mse.InputError, match=r"none of 5 runs meets the objectives.*misses 'rich'"):
        mse.optimise("reference", {"alpha": (0, 2)}, minimise="aav", overrides=changes, evaluations=5)
