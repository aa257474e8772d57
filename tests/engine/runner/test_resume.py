"""Interrupted, extended and repeated runs."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.engine.store import lock
from mse.engine.store.files import Folder, folder_at
from mse.engine.store.reading import open_results

from .studies import RUN, TINY, assert_same_bits, files_of


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def with_full_disk(after, **options):
    """Run with room for only so many files. Returns whether it finished."""
    write, left = Folder.write, iter(range(after))

    def limited(self, key, content):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, key, content)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "write", limited)
        try:
            mse.run(**TINY, workers=1, **options)
        except (OSError, mse.InputError) as error:
            assert "No space left" in str(error)
            return False
    return True


@pytest.mark.parametrize("after", [0, 5, 40, 170, 290])
def test_a_full_disk_is_resumed_to_the_same_bytes(after, undisturbed):
    assert not with_full_disk(after, out="a.zarr")
    mse.run(**TINY, out="a.zarr")
    assert files_of("a.zarr") == undisturbed


def test_an_unfinished_store_says_so_and_only_the_rest_is_computed(computed):
    whole = mse.run(**TINY)
    computed()
    assert not with_full_disk(200, out="a.zarr")
    first, partial = computed(), xr.open_zarr("a.zarr").load()
    assert partial.attrs["complete"] is False and "UNFINISHED" in partial.attrs["status"]
    there = partial["ssb"].notnull()
    assert there.any() and not there.all()
    np.testing.assert_array_equal(partial["ssb"], whole["ssb"].where(there))
    mse.run(**TINY, out="a.zarr", workers=1)
    second = computed()
    assert first[0.5] > 64 and 640 <= sum(first.values()) + sum(second.values()) <= 640 + 64 + 24


def test_a_killed_run_holds_the_store_only_while_it_lives(undisturbed, cli):
    command = [sys.executable, "-m", "mse", *RUN, "--workers", "1"]
    with subprocess.Popen(command, env=os.environ | {"PROBE_WAIT": "0.5"}) as child:
        try:
            while not any(Path("tiny.zarr/.mse-work/done").glob("*")):
                assert child.poll() is None
                time.sleep(0.02)
            second = cli(*RUN)
        finally:
            child.kill()
    assert second.status == 2 and f"another run (process {child.pid}" in second.err
    resumed = cli(*RUN)
    assert resumed.status == 0 and "already holds" in resumed.err
    assert files_of("tiny.zarr") == undisturbed


def test_a_claim_from_another_machine_counts_only_while_it_changes(monkeypatch):
    monkeypatch.setattr(lock, "BEAT", 0.05)
    folder, stop = folder_at("a.zarr"), threading.Event()

    def claim():
        return json.dumps({"token": "theirs", "host": "elsewhere", "pid": 1, "time": time.time()}).encode()

    def beat():
        while not stop.wait(0.01):
            folder.write(lock.OWNER, claim())

    folder.create(lock.OWNER, claim())
    (heart := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(mse.InputError, match="process 1 on elsewhere"), lock.held(folder):
            pass
    finally:
        stop.set()
        heart.join()
    with lock.held(folder) as token:
        lock.check_owner(folder, token)
        with pytest.raises(OSError, match="taken it over"):
            lock.check_owner(folder, "theirs")


def test_a_finished_store_is_not_written_again(computed):
    mse.run(**TINY, out="a.zarr")
    stamps = {path: path.stat().st_mtime_ns for path in Path("a.zarr").rglob("*")}
    computed()
    edit("tiny.toml", "[model]", "# a comment\n[model]")
    mse.run(**TINY, out="a.zarr")
    assert not computed() and stamps == {path: path.stat().st_mtime_ns for path in Path("a.zarr").rglob("*")}
    assert mse.run(**TINY, out="a.zarr", overrides={"title": "New"}).attrs["title"] == "New" and not computed()
    assert mse.run(**TINY, out="a.zarr", replicates=5, only=["slow"])["ssb"].shape == (2, 1, 5, 3)
    assert open_results("a.zarr")["ssb"].shape == (2, 2, 160, 3) and not computed()


def test_extending_computes_only_what_is_new(computed):
    before = mse.run(**TINY, out="a.zarr", only=["slow"], replicates=101).load()
    assert computed() == {1.0: 202}
    mse.run(**TINY, out="a.zarr", only=["fast"])
    assert computed() == {1.0: 118, 0.5: 320}
    more = {"grid.model.recruitment.steepness": [0.5, 0.65, 0.8]}
    extended = mse.run(**TINY, out="a.zarr", overrides=more)
    assert computed() == {1.0: 160, 0.5: 160}
    xr.testing.assert_allclose(extended, mse.run(**TINY, overrides=more), rtol=1e-6)
    assert_same_bits(xr.open_zarr("a.zarr").isel(scenario=[0, 1], procedure=[0], replicate=slice(101)), before)


@pytest.mark.parametrize("after", [1, 8, 70])
def test_an_interrupted_extension_or_overwrite_carries_on(after, undisturbed):
    mse.run(**TINY, out="a.zarr", only=["fast"], replicates=128)
    assert not with_full_disk(after, out="a.zarr")
    assert xr.open_zarr("a.zarr")["ssb"][:, 0, :128].notnull().all()
    mse.run(**TINY, out="a.zarr")
    assert files_of("a.zarr") == undisturbed
    mse.run(**TINY, out="b.zarr", seed=2, replicates=200)
    assert not with_full_disk(after, out="b.zarr", overwrite=True)
    mse.run(**TINY, out="b.zarr")
    assert files_of("b.zarr") == undisturbed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("catch.csv", "1400", "1401"), r"'history' differs.*catch.csv has changed"),
        (("probe.py", "** self.gain", "** -self.gain"), "probe.py has changed"),
        (("tiny.toml", "years = 3", "years = 3\nseed = 2"), "'seed' differs"),
        (("tiny.toml", "gain = 1.0", "gain = 2.0"), "procedure 'slow' differs"),
        (("tiny.toml", "[0.5, 0.8]", "[0.5]"), "holds the scenario 'steepness=0.8'"),
        (("tiny.toml", "[grid]", "[store]\nvariables = ['ssb']\n[grid]"), "keeps all variables"),
    ],
)
def test_results_of_different_studies_are_never_mixed(change, message):
    mse.run(**TINY, out="a.zarr", replicates=4)
    Path("a.zarr/notes.txt").write_text("mine")
    before = files_of("a.zarr")
    edit(*change)
    with pytest.raises(mse.InputError, match=f"{message}.*--overwrite"):
        mse.run(**TINY, out="a.zarr")
    assert files_of("a.zarr") == before
    assert_same_bits(mse.run(**TINY, out="a.zarr", overwrite=True, replicates=2), mse.run(**TINY, replicates=2))
    assert Path("a.zarr/notes.txt").read_text() == "mine"


def test_another_version_adds_to_a_store_whose_numbers_it_repeats(monkeypatch):
    from mse.engine.store.provenance import versions

    mse.run(**TINY, out="a.zarr", replicates=4)
    monkeypatch.setitem(versions(), "numba", "0.0")
    assert "0.0" not in json.loads(mse.run(**TINY, out="a.zarr", replicates=4).attrs["versions"]).values()
    assert_same_bits(mse.run(**TINY, out="a.zarr"), mse.run(**TINY))


def test_a_procedure_defined_in_python_counts_with_its_code():
    def constant(level):
        class Constant(mse.Procedure):
            def advise(self, data):
                return mse.Advice(tac=level)

        return {"procedures": {"mine": Constant()}, "only": ["mine"], "out": "a.zarr"}

    mse.run(**TINY, **constant(100.0), replicates=2)
    assert (mse.run(**TINY, **constant(100.0), replicates=3)["tac"] == 100).all()
    with pytest.raises(mse.InputError, match="procedure 'mine' differs"):
        mse.run(**TINY, **constant(200.0))


def test_a_procedure_that_raised_can_be_mended_without_redoing_the_others(computed, monkeypatch):
    mse.run(**TINY, out="a.zarr", replicates=8)
    monkeypatch.setenv("PROBE_RAISE", "1.0")
    with pytest.raises(mse.ProcedureError):
        mse.run(**TINY, out="a.zarr")
    assert "slow" in xr.open_zarr("a.zarr").attrs["status"]
    computed()
    edit("tiny.toml", "gain = 1.0", "gain = 2.0")
    mended = mse.run(**TINY, out="a.zarr")
    assert computed() == {2.0: 320} and mended.attrs["complete"]
    assert_same_bits(mended, mse.run(**TINY))


def test_what_is_not_a_store_is_never_overwritten():
    xr.Dataset({"x": ("i", [1])}).to_zarr("theirs.zarr", zarr_format=2)
    before = files_of(".")
    for out in (".", "catch.csv", "theirs.zarr"):
        with pytest.raises(mse.InputError, match="not a store"):
            mse.run(**TINY, out=out, overwrite=True)
    with pytest.raises(mse.InputError, match="cannot be written"):
        mse.run(**TINY, out="catch.csv/a.zarr")
    assert files_of(".") == before


def test_a_study_runs_again_from_its_record(cli, undisturbed):
    assert cli(*RUN).status == 0
    os.remove("tiny.toml")
    os.remove("catch.csv")
    unnamed = cli("run", "tiny.zarr", "--out", "new.zarr")
    assert unnamed.status == 2 and "probe.py" in unnamed.err and "--plugin" in unnamed.err
    assert cli("run", "tiny.zarr", "--out", "new.zarr", "--plugin", "probe.py").status == 0
    assert files_of("new.zarr") == undisturbed
    shutil.rmtree("new.zarr")
    edit("probe.py", "import os", "import os\nopen('ran', 'w').close()")
    changed = cli("run", "tiny.zarr", "--out", "new.zarr", "--plugin", "probe.py")
    assert changed.status == 2 and "probe.py has changed" in changed.err
    assert not Path("ran").exists() and not Path("new.zarr").exists()
