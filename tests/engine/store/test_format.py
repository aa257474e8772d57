"""A store and a scenario of format version 1, which every later release must still read; and a read-only install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.engine.store.reading import open_results
from tests.engine.runner.studies import files_of

DATA = Path(__file__).with_name("data")


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store():
    return shutil.copytree(DATA / "version1.store", "old.zarr")


def test_the_store_opens_whole(store):
    for results in (xr.open_zarr(store).load(), open_results(store).load()):
        assert results.attrs["complete"] and results.attrs["format_version"] == 1
        assert dict(results.sizes) == {"scenario": 1, "procedure": 2, "replicate": 4, "year": 3, "history_year": 4}
        assert results["scenario"].values.tolist() == ["größer"] and results["set"].values.tolist() == ["robustness"]
        assert all(variable.notnull().all() for variable in results.data_vars.values())
        np.testing.assert_allclose(results["history_catch"][0], [[1000, 1200, 1500, 1400]] * 4, rtol=1e-6)
        np.testing.assert_allclose(results["ssb0"], 40000, rtol=1e-6)
    means = results["catch"].mean(["replicate", "year"]).values.ravel()
    np.testing.assert_allclose(mse.summarise(store, "mean_catch")["value"], means, rtol=1e-6)


def test_the_scenario_and_the_record_still_give_the_stored_results(store):
    kept, before = open_results(store).load(), files_of(store)
    for results in (mse.run(DATA / "version1.toml"), mse.run(store)):
        xr.testing.assert_allclose(results[list(kept.data_vars)], kept, rtol=1e-5)
    assert files_of(store) == before


def test_a_kernel_runs_with_nowhere_to_cache_it():
    Path("file").touch()
    Path("twice.py").write_text(
        "from mse.base.kernels.compiler import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    before, nowhere = set(Path().rglob("*")), {"NUMBA_CACHE_DIR": str(Path("file/cache").resolve())}
    command = [sys.executable, "-B", "-c", "import twice; print(twice.twice(21))"]
    assert subprocess.check_output(command, env=os.environ | nowhere, text=True) == "42\n"
    assert set(Path().rglob("*")) == before
