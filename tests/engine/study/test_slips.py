"""Slips of a first-time user, in commands and in Python."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse

SMALL = ("--replicates", 2, "--set", "years=2")


def catches(path, tonnes):
    Path(path).write_text("year,catch\n" + "".join(f"{year},{tonnes}\n" for year in range(1951, 2001)))


@pytest.mark.parametrize("value", ["mine.csv", '{ file = "mine.csv" }'])
def test_a_file_named_with_set_is_found_in_the_current_folder(cli, value):
    catches("mine.csv", 700)
    assert cli("run", "reference", *SMALL, "--set", f"history.catch={value}").status == 0
    assert xr.open_zarr("reference.zarr").history_catch.values == pytest.approx(700)
    Path("mine.csv").unlink()
    assert cli("run", "reference.zarr", "--out", "again.zarr").status == 0


def test_a_name_that_fits_two_different_files_is_refused(cli):
    cli("new", "sub/stock")
    catches("sub/mine.csv", 800)
    check = ("check", "sub/stock.toml", *SMALL, "--set", "history.catch=mine.csv")
    assert cli(*check).status == 0
    catches("mine.csv", 700)
    refused = cli(*check)
    assert refused.status == 2
    assert "give the full path" in refused.err


def test_a_misspelt_procedure_in_set_is_named(cli):
    refused = cli("check", "reference", "--set", "procedures.gradeint.alpha=0.5")
    assert refused.status == 2
    assert "did you mean 'gradient'?" in refused.err
    assert cli("check", "reference", "--set", "procedures.b.tac=5", "--set", "procedures.b.kind=schedule").status == 0


def test_a_plugin_that_exits_is_not_a_success(cli):
    Path("script.py").write_text("raise SystemExit(0)")
    assert cli("run", "reference", "--plugin", "script.py").status == 2
    Path("rule.py").write_text(
        "import mse\nclass Quits(mse.Procedure):\n    def advise(self, data):\n        raise SystemExit(0)\n"
    )
    stopped = cli("run", "reference", *SMALL, "--plugin", "rule.py", "--set", "procedures.q.kind=quits")
    assert stopped.status == 1
    assert "procedure 'q' stopped" in stopped.err
    assert "gradient" in stopped.out
    catches("mine.csv", 700)
    assert cli("advise", "quits", "mine.csv", "--plugin", "rule.py").status == 1


@pytest.mark.parametrize("name", ["", ".", "folder/", ".toml"])
def test_new_needs_a_name(cli, name):
    assert cli("new", name).status == 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mse.run("reference", procedures=[{"kind": "AvC"}]), "procedures should be a dict"),
        (lambda: mse.run("reference", procedures={1: {"kind": "AvC"}}), "text for keys"),
        (lambda: mse.run("reference", overrides=["years=3"]), "overrides should be a dict"),
        (lambda: mse.run("reference", out=True), "a folder or a URL"),
        (lambda: mse.reference_points(None), "a name, a path or a mapping"),
        (lambda: mse.run("reference", plugins=[object()]), "a Python file or a class"),
        (lambda: mse.reference_points("reference", plugins="absent.py"), "absent.py: no such file"),
        (lambda: mse.read_data(["a.csv"]), "name or path, or a DataFrame"),
    ],
)
def test_wrong_types_are_explained(call, message):
    with pytest.raises(mse.InputError, match=message):
        call()


def test_an_array_can_be_an_axis_of_the_grid(tmp_path):
    overrides = {"years": 2, "grid.model.natural_mortality": np.array([0.25, 0.3])}
    mse.run("reference", replicates=2, overrides=overrides, plugins=None, out=tmp_path / "grid.zarr")
    assert mse.run(tmp_path / "grid.zarr")["model.natural_mortality"].values.tolist() == [0.25, 0.3]


@pytest.mark.filterwarnings("always:.*too small to yield")
def test_a_command_gives_each_warning_once(cli):
    assert cli("run", "reference", *SMALL, "--set", "history.catch=1e6").err.count("too small to yield") == 1


def test_a_print_in_a_plugin_stays_out_of_the_table(cli):
    Path("loud.py").write_text(
        "import mse\nprint('loading')\nclass Loud(mse.Procedure):\n"
        "    def advise(self, data):\n        print('thinking')\n        return mse.Advice(tac=1)\n"
    )
    done = cli("run", "reference", *SMALL, "--plugin", "loud.py", "--set", "procedures.a.kind=loud", "--format", "json")
    assert {row["procedure"] for row in json.loads(done.out)} == {"gradient", "a"}
    assert "loading" in done.err
    assert "thinking" in done.err
