"""A procedure that is another program: what it is shown, what becomes of its failures, and who may name it."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.science.contracts.external import _advice
from mse.science.contracts.external_folder import read_advice
from tests.support import block_of, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PROGRAM = """
import os, sys, time

os.chdir(sys.argv[-1])


def table(name):
    names, *rows = (line.split(",") for line in open(name).read().splitlines())
    return dict(zip(names, zip(*rows)))


values = {name: column[0] for name, column in table("values.csv").items()}
index = table("series.csv")["index.cpue"]
calls = 1 + (int(open("memory/calls").read()) if os.path.exists("memory/calls") else 0)
open("memory/calls", "w").write(str(calls))
tac = float(values["last_tac"]) * (float(index[-1]) / float(index[-2])) ** float(values["settings.gain"])
advice = f"tac,calls,seed,arguments\\n{tac!r},{calls},{values['seed']},{len(sys.argv)}\\n"
fault = values["settings.fault"] if (values["replicate"], values["year"]) == ("1", "2002") else ""
print("fitting", flush=True)
if fault == "sleep":
    time.sleep(60)
if fault not in ("", "none", "crash", "silent"):
    advice = fault.replace("|", "\\n").replace("~", ",")
if fault != "silent":
    open("advice.csv", "w").write(advice)
assert fault != "crash", "singular matrix"
"""
PYTHON = [sys.executable, "-I", "-S"]
PLUGIN = f"""
import mse

class Outside(mse.ExternalProcedure):
    command = {[*PYTHON, "program.py"]!r}
    gain: float = 0.5
    fault: str = "none"
"""


class Outside(mse.ExternalProcedure):
    command = (*PYTHON, "program.py", "two words; $HOME *")
    returns = ("tac", "calls", "seed", "arguments", "absent")
    gain: float = 0.5
    fault: str = "none"


class Inside(mse.Procedure):
    def advise(self, data):
        return mse.Advice(tac=data.last_tac * (data.index["cpue"][:, -1] / data.index["cpue"][:, -2]) ** 0.5)


@pytest.fixture(autouse=True)
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("program.py").write_text(PROGRAM)


def run(procedure, replicates=2, **changes):
    return simulate("reference", {"years": 3} | changes, replicates, "mine", procedures={"mine": procedure})


def test_a_program_gives_what_the_same_rule_gives_here():
    found = run(Outside(max_change=0.05))
    np.testing.assert_allclose(found["tac"], run(Inside(max_change=0.05))["tac"], rtol=1e-7)
    assert not found["failed"].any() and not Path("external-failures").exists()
    assert (found["estimate_calls"].T == [1, 2, 3]).all()
    assert (found["estimate_arguments"] == 3).all() and found["estimate_absent"].isnull().all()
    assert len(np.unique(found["estimate_seed"])) == 6
    alone = block_of("reference", {"years": 3}, 1, procedures={"mine": Outside(max_change=0.05)}).project("mine")
    np.testing.assert_array_equal(alone["estimate_seed"].values[:, 0], found["estimate_seed"][:, 0])


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("crash", "status 1"),
        ("sleep", "stopped after 2 seconds"),
        ("silent", "no advice.csv"),
        ("tac|lots", "not a number"),
        ("tac~calls|NA~1", "tac is missing"),
        ("tac|-5", "tac is -5"),
        ("quota|5", "tac is missing"),
        ("tac|5|6", "one row"),
        ('"tac"|1234~567', "advice.csv"),
        ("tac|Inf", "tac"),
        ("|", "advice.csv"),
    ],
)
def test_a_failure_is_counted_and_its_output_kept(fault, reason):
    class Hurried(Outside):
        timeout = 2 if fault == "sleep" else 60

    with pytest.warns(UserWarning, match="kept in external-failures"):
        found = run(Hurried(fault=fault))
    assert found["failed"].values.T.tolist() == [[0, 0, 0], [0, 1, 0]]
    assert found["tac"][1, 1] == found["tac"][0, 1] and found["estimate_calls"][2, 1] == 2
    (kept,) = Path("external-failures").glob("hurried-2002-replicate1-*")
    assert reason in (kept / "reason.txt").read_text()
    assert ("singular matrix" if fault == "crash" else "fitting") in (kept / "output.txt").read_text()


@pytest.mark.parametrize(
    "advice",
    [
        '""~"TAC"|"1"~1234.567',
        "\ufeffTac;calls|1234.567;1",
        " tac |1.234567e+03|",
        '"tac";"x"|1234~567;2',
        'tac|"1234~567"',
    ],
)
def test_ordinary_ways_of_writing_the_advice_are_read(advice):
    Path("advice.csv").write_bytes(advice.replace("|", "\n").replace("~", ",").encode())
    assert read_advice(Path(), ["tac"]) == {"tac": 1234.567}


def test_the_folder_holds_what_the_procedure_may_see():
    shown = []

    class Watched(Outside):
        command = (*PYTHON, "-c", "1 / 0")
        returns = ("effort",)
        weights: list[float] = [1, 2]

        def advise_one(self, data):
            shown.append(data)
            return super().advise_one(data)

    observed = {"observation.lengths": {"first_year": 1998}, "observation.ages": {}, "model.catchability": 1e-4}
    found = run(Watched(lag=1), 1, years=1, **observed)
    assert found["failed"].all() and found["tac"].isnull().all() and found["effort_limit"].notnull().all()
    (kept,), data = Path("external-failures").iterdir(), shown[0]
    series, samples, values = (pd.read_csv(kept / f"{name}.csv") for name in ("series", "samples", "values"))
    assert series.year.max() == 1999
    np.testing.assert_allclose(
        series[["catch", "effort", "index.cpue"]].T, [data.catch, data.effort, data.index["cpue"]]
    )
    lengths = samples.query("series == 'lengths'").pivot(index="year", columns="class", values="value")
    np.testing.assert_array_equal(lengths, data.lengths[-2:])
    np.testing.assert_array_equal(lengths.columns, data.series["length_bins"])
    assert values.loc[0, ["year", "life_history.linf", "settings.weights.2"]].tolist() == [2001, 55.9, 2]
    assert "reference.msy" in values and not values.filter(like="truth").size


def test_limits_by_fleet_become_a_table():
    advice = _advice({"tac.trawl": 1.0, "tac.line": 2.0, "effort": 3.0, "b.msy": 4.0}, False)
    assert (advice.tac, advice.effort, advice.estimates) == ({"trawl": 1, "line": 2}, 3, {"b.msy": 4})


def test_only_a_named_plug_in_starts_a_program(cli, monkeypatch):
    Path("mine.py").write_text(PLUGIN)
    command = ["run", "reference", "--replicates", 2, "--set", "years=1", "--only", "mine", "--out", "out.zarr"]
    for kind in ("external_procedure", "outside", "mse:ExternalProcedure"):
        assert "unknown procedure" in cli(*command, "--set", f"procedures.mine.kind={kind}").err
    command += ["--set", "procedures.mine.kind=outside", "--plugin", "mine.py"]
    for key in ("command", "timeout", "returns", "failures"):
        assert f"{key}: unknown key" in cli(*command, "--set", f"procedures.mine.{key}=1").err
    assert cli(*command).status == 0
    Path("data.csv").write_text("year,catch,cpue\n2019,100,1\n2020,100,1.21\n")
    assert "110" in cli("advise", "outside", "data.csv", "--plugin", "mine.py").out
    monkeypatch.setattr("mse.science.contracts.external._run", lambda *_: pytest.fail("a store started a program"))
    assert cli("summary", "out.zarr").status == 0
    assert "name it again with --plugin" in cli("run", "out.zarr", "--out", "again.zarr").err


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("command: list[str] = ['python']", "must not be a key"),
        ("command = 'python rule.py'", "list of words"),
        ("command = property(lambda self: ['python'])", "list of words"),
        ("returns = ['biomass']", "at least one of tac"),
        ("timeout = 0", "seconds above 0"),
        ("command = ['no-such-program']", "not on the PATH"),
        ("pass", "needs a program"),
    ],
)
def test_a_class_that_cannot_work_is_refused_before_the_run(cli, body, message):
    Path("mine.py").write_text(f"import mse\nclass Mine(mse.ExternalProcedure):\n    {body}\n")
    done = cli("run", "reference", "--plugin", "mine.py", "--set", "procedures.mine.kind=mine", "--out", "out.zarr")
    assert done.status == 2 and message in done.err and not Path("out.zarr").exists()


def test_the_manuals_r_script(cli):
    from docs.examples import BLOCK, ROOT

    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    for block in BLOCK.finditer((ROOT / "docs" / "external-programs.md").read_text(encoding="utf-8")):
        if "title=" in block[2]:
            Path(block[2].split('"')[1]).write_text(block[3])
        elif block[1] == "bash":
            for line in block[3].splitlines():
                assert cli(*line.split()[1:]).status == 0
    with xr.open_zarr("r.zarr") as results:
        mine = results.sel(procedure="r")
        assert not mine["failed"].any()
        np.testing.assert_allclose(
            mine["tac"][..., 1] / mine["tac"][..., 0], 1 + 1.5 * mine["estimate_slope"][..., 1], rtol=1e-5
        )
