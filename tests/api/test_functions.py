"""Each command's Python function gives what the command prints, and takes DataFrames where the command takes files."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mse
from mse.base.tables.dataframe import read_table
from mse.base.tables.source import Source
from mse.base.tables.writing import json_text

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
FRAME = pd.read_csv(io.StringIO(TUTORIAL.split('title="snapper.csv"\n')[1].split("```")[0]))
FRAME = FRAME.rename(columns={"catch (t)": "catch"})
BY_YEAR = FRAME.set_index("year")
UNNAMED = BY_YEAR.rename_axis(None)
SMALL = {"years": 2, "replicates": 3}


def rows(table):
    return json.loads(json_text(table))


def test_assess_has_the_commands_rows_and_plot(cli):
    FRAME.to_csv("snapper.csv", index=False)
    found = mse.assess("production", FRAME)
    assert rows(found.table) == json.loads(cli("assess", "production", "snapper.csv", "--format", "json").out)
    assert "msy" in repr(found) and "<td>msy</td>" in found._repr_html_() and found.plot(Figure()).axes


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("check reference --replicates 7 --workers 1", lambda: mse.check("reference", replicates=7, workers=1).table),
        ("data snapper.csv", lambda: mse.data(FRAME).table),
        ("list rules", lambda: mse.available("rules")),
        ("mey --set cost_share=0.7", lambda: mse.mey(overrides={"cost_share": 0.7}).table),
    ],
)
def test_functions_have_their_commands_rows(cli, command, call):
    FRAME.to_csv("snapper.csv", index=False)
    printed = json.loads(cli(*command.split(), "--format", "json").out)
    measured = {"memory_mb": None}
    assert [row | measured for row in rows(call())] == [row | measured for row in printed]


def test_new_returns_its_files(cli):
    assert mse.new(Path("mine"))[0] == Path("mine.toml") and Path("mine.toml").is_file()


@pytest.mark.parametrize(
    "data", [(BY_YEAR,), (UNNAMED,), (UNNAMED["catch"], BY_YEAR["cpue"].dropna()), (FRAME.set_axis(range(1990, 2014)),)]
)
def test_an_index_of_years_is_a_column(data):
    assert mse.data(*data).table.equals(mse.data(FRAME).table)


@pytest.mark.parametrize("count", [3, 20_000])
def test_a_frame_keeps_every_bit(count):
    frame = pd.DataFrame({"a": np.random.default_rng(1).lognormal(0, 9, count), "b": np.resize([1.234, 200], count)})
    assert read_table(Source.of(frame)).equals(frame)


def test_assumptions_are_warnings_and_text_stays_text():
    with pytest.warns(UserWarning, match="-999 was read as missing"):
        shown = mse.data(FRAME.fillna(-999).rename(columns={"cpue": "cpue <b>"}))._repr_html_()
    assert "&lt;b&gt;" in shown and "<b>" not in shown


@pytest.mark.parametrize(
    "catch", [UNNAMED["catch"], BY_YEAR, {"file": UNNAMED.add_prefix("x"), "column": "xcatch"}], ids=type
)
def test_a_series_from_pandas_runs_and_runs_again_from_its_store(tmp_path, catch):
    def study(catch, draws):
        model = {"kind": "biomass", "r": {"draws": draws, "column": "r"}, "k": 9000}
        return {
            **SMALL,
            "model": model,
            "history": {"catch": catch},
            "procedures": {"a": {"kind": "constant_catch"}},
        }

    expected = mse.run(study(BY_YEAR["catch"].to_dict(), {"r": [0.3, 1 / 3]}))
    first = mse.run(study(catch, pd.DataFrame({"r": [0.3, 1 / 3]}, index=[5, 9])), out=tmp_path / "a.zarr")
    for found in (first, mse.run(tmp_path / "a.zarr"), mse.run(tmp_path / "a.zarr", out=tmp_path / "a.zarr")):
        assert found.load().equals(expected)


def test_precision_adds_replicates_and_warns_at_the_cap(capsys):
    with pytest.warns(UserWarning, match="not met"):
        found = mse.run(
            "reference", overrides=SMALL, precision={"final_depletion": 1e-5}, max_replicates=40, progress=True
        )
    assert found.sizes["replicate"] == 40 and "Largest standard error with 40" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mse.assess("production"), "give the data"),
        (lambda: mse.assess("production", [1, 2]), "not a list"),
        (lambda: mse.assess("production", FRAME[:0]), "empty"),
        (lambda: mse.assess("production", FRAME, catch_colum="x"), "did you mean 'catch_column'"),
        (lambda: mse.run("reference", precision={"prob3": 0}), "above 0"),
        (lambda: mse.run("reference", max_replicates=0), "max_replicates"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(mse.InputError, match=message):
        call()
