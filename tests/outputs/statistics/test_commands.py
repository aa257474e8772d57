"""`mse summary`, and the check before a run, on real results."""

import csv
import io
import json
import shutil

import pandas as pd
import pytest

import mse
from mse.engine.loop.preflight import preflight
from mse.engine.store.reading import open_results
from mse.engine.study.load import load_study
from mse.outputs.statistics.check import check_statistics
from tests.support import block_of

PLUGIN = """
import mse

class GoodYears(mse.Statistic):
    def compute(self, window):
        return (window["catch"] > 1000).sum(axis=1)
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("summary") / "study.zarr"
    overrides = {
        "years": 20,
        "scenarios": {"usual": {"weight": 3}, "-low": {"model.natural_mortality": 0.2}},
        "objectives": {"safe": {"statistic": "prob3", "max": 0.2, "years": [2011, 2020]}},
    }
    procedures = {"=1+1": {"kind": "schedule", "tac": 6000}, "none": {"kind": "schedule", "tac": 0}}
    mse.run("reference", procedures=procedures, overrides=overrides, replicates=40, out=path, workers=1)
    return path


def table(finished):
    assert finished.status == 0, finished.err
    return pd.read_csv(io.StringIO(finished.out))


def test_the_long_table_agrees_with_plain_xarray(cli, store):
    found = table(cli("summary", store, "--format", "csv"))
    assert list(found.columns) == ["scenario", "procedure", "statistic", "years", "value", "se"]
    own = found[(found.scenario == "usual") & (found.procedure == "gradient")].set_index("statistic")
    catch = open_results(store).catch.sel(scenario="usual", procedure="gradient").astype(float).mean("year").values
    assert tuple(own.loc["mean_catch", ["value", "se"]]) == pytest.approx((catch.mean(), catch.std(ddof=1) / 40**0.5))
    assert found[(found.procedure == "none") & (found.statistic == "prob_closed")].value.tolist() == [1, 1]
    assert found.value.notna().all()


def test_names_stay_text_in_csv_and_negative_numbers_stay_numbers(cli, store):
    options = ("summary", store, "--statistic", "mean_catch", "--baseline", "=1+1", "--format")
    rows = list(csv.reader(io.StringIO(cli(*options, "csv").out)))[1:]
    assert {row[0] for row in rows} == {"usual", "'-low"}
    assert {row[1] for row in rows} == {"gradient", "'=1+1", "none"}
    assert min(float(row[4]) for row in rows) < 0
    assert "=1+1" in {row["procedure"] for row in json.loads(cli(*options, "json").out)}
    shown = cli(*options, "table").out
    assert "gradient" in shown and "=1+1" not in shown  # the baseline's rows are all zero


def test_objectives_and_dominance(cli, store):
    judged = table(cli("summary", store, "--objectives", "--pooled", "--format", "csv"))
    assert list(zip(judged.years, judged.verdict, strict=True)) == [("2011-2020", v) for v in ("met", "not met", "met")]
    ranked = table(
        cli("summary", store, "--statistic", "final_depletion", "--pooled", "--dominated", "--format", "csv")
    )
    assert list(ranked.dominated_by.fillna("")) == ["none", "gradient; none", ""]


def test_a_plug_in_adds_its_statistic(cli, store, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    found = table(cli("summary", store, "--plugin", "mine.py", "--years", "2001-2002", "--format", "csv"))
    assert list(found[(found.statistic == "good_years") & (found.scenario == "usual")].value) == [2, 2, 0]


def test_bad_input_exits_2(cli, store):
    assert cli("summary", "nowhere.zarr").status == 2
    finished = cli("summary", store, "--baseline", "gradeint")
    assert (finished.status, finished.out) == (2, "")
    assert "did you mean 'gradient'" in finished.err


class Fragile(mse.Procedure):
    def advise(self, data):
        if data.year == 2002 and data.replicates == 7:
            raise RuntimeError("only the second block fails")
        return mse.Advice(tac=data.last_tac)


def test_a_stopped_procedure_has_no_statistics_even_where_it_ran(cli):
    count = block_of("reference").layout.block + 7
    with pytest.raises(mse.ProcedureError):
        mse.run("reference", procedures={"f": Fragile()}, overrides={"years": 2}, replicates=count, out="s", workers=1)
    finished = cli("summary", "s", "--statistic", "prob3", "--format", "csv")
    assert list(table(finished).value.isna()) == [False, True]
    assert "unfinished: an exception stopped 'f'" in finished.err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"objectives.a": {"statistic": "prob4", "max": 0.1}}, "objectives.a: unknown statistic 'prob4'"),
        ({"objectives.a": {"statistic": "prob3", "max": 0.1, "stock": "cod"}}, "objectives.a: there is no stock"),
        ({"objectives.a": {"statistic": "prob3", "max": 0.1, "area": "north"}}, "objectives.a: there is no area"),
        ({"objectives.a": {"statistic": "prob3", "max": 0.1, "years": [2011, 2051]}}, "covers 2001-2050"),
        ({"objectives.a": {"statistic": "final_ssb/ssb_1900", "min": 1}}, "choose from 1951-2050"),
        ({"statistics.names": ["mean_cach"]}, "statistics: .* did you mean 'catch'"),
        ({"statistics.years": [[1, 10]]}, "statistics: years 1-10"),
    ],
)
def test_mistakes_are_refused_before_the_run(overrides, message):
    study = load_study("reference", overrides=overrides)
    with pytest.raises(mse.InputError, match=message):
        check_statistics(study, preflight(study))


def test_an_objective_needs_its_variable_kept():
    study = load_study("reference", overrides={"objectives.a": {"statistic": "prob3", "max": 0.1}})
    trials = preflight(study)
    check_statistics(study, trials, kept=["depletion"])
    with pytest.raises(mse.InputError, match="no 'depletion'"):
        check_statistics(study, trials, kept=["catch"])


def test_a_damaged_chunk_is_named_without_a_traceback(cli, store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    next(path for path in (copy / "catch").rglob("[0-9]*") if path.is_file()).write_bytes(b"not a chunk" * 9)
    finished = cli("summary", copy, "--years", "last")
    assert finished.status == 2
    assert "copy.zarr is damaged: catch/" in finished.err
    assert "mse run" in finished.err


SMALL = {
    "replicates": 7,
    "years": 6,
    "model": {"kind": "biomass", "r": 0.4, "k": 1000},
    "history": {"start": 2001, "years": 10, "catch": 50},
    "procedures": {"shut": {"kind": "schedule", "tac": 0}},
}


def test_the_closing_table_names_objectives_with_other_years():
    from mse.outputs.statistics.table import comparison

    goal = {"statistic": "aav", "max": 0.3}
    study = SMALL | {"objectives": {"whole": goal, "same": goal | {"years": [2012, 2014]}}}
    notes = comparison(mse.run(study, overrides={"statistics.years": [2012, 2014]})).attrs["notes"]
    assert "Objectives judged over other years than the columns: whole 2011-2016." in notes


def test_reference_points_need_no_procedure_s_plug_in():
    table = mse.reference_points(SMALL | {"procedures": {"own": {"kind": "not_here"}}})
    assert table["msy"].item() == pytest.approx(100)
