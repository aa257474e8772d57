"""`mse run` and `mse check`."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.engine.store.reading import open_results

from .studies import RUN, files_of


def test_run_prints_a_comparison_and_says_where_the_store_is(cli):
    done = cli(*RUN)
    assert done.status == 0 and "100%" in done.err and "tiny.zarr" in done.err
    assert "mean_catch" in done.out and len(done.out.splitlines()) == 2 + 4
    again = cli(*RUN, "--format", "csv")
    table = pd.read_csv(io.StringIO(again.out))
    assert "already holds all" in again.err
    assert table["value"].tolist() == pytest.approx(mse.summarise("tiny.zarr")["value"].tolist())


def test_run_shows_the_traceback_and_the_other_procedures(cli, monkeypatch):
    monkeypatch.setenv("PROBE_RAISE", "1.0")
    done = cli(*RUN)
    assert done.status == 1 and "fast" in done.out and "slow" not in done.out
    assert 'raise ZeroDivisionError("as asked")' in done.err and "year 2006" in done.err


def test_ctrl_c_keeps_what_is_finished(cli, monkeypatch, undisturbed):
    from mse.engine.runner.plan import Plan

    accept = Plan.accept

    def interrupted(self, report):
        accept(self, report)
        if self.finished > 300:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Plan, "accept", interrupted)
        done = cli(*RUN, "--workers", "1")
    assert done.status == 130 and "carries on" in done.err and not open_results("tiny.zarr").attrs["complete"]
    assert cli(*RUN).status == 0 and files_of("tiny.zarr") == undisturbed


def test_precision_adds_replicates_up_to_a_cap(cli, computed):
    run = ("run", "reference", "--set", "years=5", "--replicates", 50, "--precision")
    capped = cli(*run, "final_depletion=0.004", "--max-replicates", 100)
    assert "not met" in capped.err and open_results("reference.zarr").sizes["replicate"] == 100
    met = cli(*run, "final_depletion=0.004")
    assert met.status == 0 and "not met" not in met.err
    assert 0.003 < mse.summarise("reference.zarr", "final_depletion")["se"].item() <= 0.004


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--precision", "prob3"), "STATISTIC=SE"),
        (("--precision", "prob3=0"), "above 0"),
        (("--precision", "mean_cach=1"), "mean_cach"),
        (("--only", "fats"), "did you mean 'fast'"),
        (("--variables", "ssb,cach"), "did you mean 'catch'"),
        (("--workers", "0"), "workers = 0"),
        (("--scheduler", "thread"), "did you mean 'threads'"),
        (("--replicates", "0"), "replicates = 0"),
        (("--out", "nothing://here"), "nothing"),
        (("--set", "observation.index=unset"), "observation.index.cpue"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, flags, message):
    done = cli(*RUN, *flags)
    assert done.status == 2 and message in done.err and not Path("tiny.zarr").exists()


def test_check_sizes_the_job_and_writes_nothing(cli):
    before = files_of(".")
    done = cli("check", *RUN[1:], "--replicates", 128_000, "--format", "json")
    (size,) = json.loads(done.out)
    assert (size["scenarios"], size["procedures"], size["replicate_years"]) == (2, 2, 2 * 128_000 * (4 + 2 * 3))
    assert size["tasks"] == 2 * 2000 * (1 + 3) and files_of(".") == before
    small = mse.run("tiny.toml", plugins=["probe.py"], replicates=128).drop_vars("estimate_late")
    assert size["disk_mb"] == pytest.approx(sum(array.nbytes for array in small.values()) / 1000, abs=1)


def test_check_shows_a_procedure_that_raises_at_once(cli):
    Path("bad.py").write_text("import mse\nclass Bad(mse.Procedure):\n    def advise(self, data):\n        1 / 0\n")
    done = cli("check", "reference", "--plugin", "bad.py", "--set", "procedures.mine.kind=bad")
    assert done.status == 1 and "ZeroDivisionError" in done.err


def test_help_imports_nothing_heavy():
    script = "import sys, mse.cli; mse.cli.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mse.cli.commands.run" in loaded and not {"numba", "xarray", "zarr", "dask", "numpy"} & set(loaded)
