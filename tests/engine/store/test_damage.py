"""Damage is named or harmless, and the same run mends it."""

import json
import os
import random
import re
import shutil
import warnings
from collections import namedtuple
from pathlib import Path

import pytest
import xarray as xr

import mse
from mse.engine.store import files
from mse.engine.store.reading import open_results
from tests.engine.runner.studies import RUN, TINY, assert_same_bits, files_of
from tests.engine.runner.test_resume import with_full_disk

TRIALS = int(os.environ.get("DAMAGE_TRIALS", 6))
FIRST_FORMAT = Path(__file__).with_name("data") / "version1.store"


def restore(contents, store="tiny.zarr"):
    shutil.rmtree(store, ignore_errors=True)
    for key, content in contents.items():
        Path(store, key).parent.mkdir(parents=True, exist_ok=True)
        Path(store, key).write_bytes(content)
    return store


def spoil(path, how, chance, other=None):
    content = path.read_bytes()
    start = chance.randrange(max(len(content), 1))
    if how == "deleted":
        path.unlink()
    elif how == "cut":
        path.write_bytes(content[:start])
    elif how == "zeroed":
        path.write_bytes(content[:start] + bytes(len(content[start : start + 4096])) + content[start + 4096 :])
    else:
        path.write_bytes(other.read_bytes())
        other.write_bytes(content)


@pytest.mark.parametrize("how", ["deleted", "cut", "zeroed", "swapped"])
def test_a_damaged_chunk_is_named_by_every_command_and_only_it_is_run_again(how, undisturbed, cli, computed):
    store = restore(undisturbed)
    spoil(Path(store, "recruits/1.0.1.0"), how, random.Random(1), Path(store, "ssb/1.0.1.0"))
    for command in ("summary", "report"):
        done = cli(command, store)
        assert done.status == 2 and "recruits/1.0.1.0 is" in done.err and "mse run" in done.err
    with pytest.raises(mse.InputError, match=r"recruits/1\.0\.1\.0 is"):
        open_results(store)["recruits"].load()
    done = cli(*RUN)
    assert done.status == 0 and "recruits/1.0.1.0 is" in done.err
    assert computed() == {0.5: 64} and files_of(store) == undisturbed


@pytest.mark.parametrize(("replicates", "stopped_after"), [(8, None), (70, None), (70, 150)])
def test_random_damage_is_named_or_harmless_and_a_rerun_restores_the_bytes(replicates, stopped_after):
    options, chance = {"replicates": replicates, "out": "a.zarr"}, random.Random(replicates)
    mse.run(**TINY, **options)
    sound = start = files_of("a.zarr")
    if stopped_after:
        assert not with_full_disk(stopped_after, **options, overwrite=True)
        start = files_of("a.zarr")
    expected = open_results(restore(start, "a.zarr")).load()
    kinds = {}  # chunks far outnumber the other files, so a kind is drawn first
    for key in sorted(start):
        kinds.setdefault(re.sub(r"^[^.][^/]*|(\d+|shared)(\.(\d+|shared))+", "", key), []).append(key)
    for _ in range(TRIALS):
        store, how = restore(start, "a.zarr"), chance.choice(["deleted", "cut", "zeroed", "swapped"])
        key, other = chance.choice(chance.choice(list(kinds.values()))), chance.choice(sorted(start))
        if {key, other} == {".zmetadata", ".zattrs"}:  # both copies of the record
            continue
        spoil(Path(store, key), how, chance, Path(store, other))
        try:
            found = open_results(store).load()
        except mse.InputError as error:
            assert key in str(error) or other in str(error) or ".zmetadata" in (key, other), (key, how, other)
        else:
            same = found.equals(expected)
            assert same or (stopped_after and ".mse-" in key + other), (key, how, other)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mse.run(**TINY, **options, workers=1)
        assert files_of(store) == sound, (key, how, other)


def test_an_emptied_part_is_named_and_run_again(undisturbed, cli):
    for after in range(150, 250, 7):
        assert not with_full_disk(after, out="tiny.zarr", overwrite=True)
        if parts := sorted(Path("tiny.zarr/.mse-work/parts").glob("*")):
            break
    parts[0].write_bytes(b"")
    done = cli(*RUN)
    assert done.status == 0 and f"parts/{parts[0].name} is cut" in done.err and files_of("tiny.zarr") == undisturbed


def test_lost_metadata_is_rebuilt_from_its_other_copy(undisturbed, cli, computed):
    Path(store := restore(undisturbed), ".zmetadata").write_bytes(b"")
    assert ".zmetadata is cut" in cli("summary", store).err
    assert cli("run", store, "--plugin", "probe.py").status == 0
    assert not computed() and files_of(store) == undisturbed


def test_a_store_of_the_first_format_is_mended_too():
    store = shutil.copytree(FIRST_FORMAT, "old.zarr")
    kept = xr.open_zarr(store).load()
    os.remove(f"{store}/depletion/0.1.0.0")
    spoil(Path(store, "msy/0.0"), "cut", random.Random(1))
    with pytest.raises(mse.InputError, match=r"msy/0\.0 is cut.*depletion/0\.1\.0\.0 is missing"):
        mse.summarise(store)
    with pytest.warns(UserWarning, match="is damaged"):
        mended = mse.run(store, out=store)
    xr.testing.assert_allclose(mended[list(kept.data_vars)], kept, rtol=1e-5)
    assert mended.attrs["format_version"] == 2


@pytest.mark.parametrize("wreck", ["no metadata", "all empty", "no dotted files", "nonsense", "folders for files"])
def test_overwrite_works_on_any_wreck(wreck, undisturbed):
    store = restore(
        {
            "no metadata": undisturbed | {".zmetadata": b""},
            "all empty": dict.fromkeys(undisturbed, b""),
            "no dotted files": {key: own for key, own in undisturbed.items() if key.rpartition("/")[2][0] != "."},
            "nonsense": {".zmetadata": undisturbed[".zmetadata"].replace(b'"shape"', b'"size"'), ".mse-work": b"?"},
            "folders for files": {".zmetadata/a": b"", ".mse-work/owner/a": b"", ".mse-work/done": b"", "ssb": b""},
        }[wreck]
        | {"notes/2020.txt": b"mine"}
    )
    mse.run(**TINY, replicates=2, out=store, overwrite=True)
    mse.run(**TINY, replicates=2, out="fresh.zarr")
    assert files_of(store) == files_of("fresh.zarr") | {os.path.join("notes", "2020.txt"): b"mine"}


def test_overwrite_keeps_the_old_results_unless_the_new_are_sure_to_fit(undisturbed, monkeypatch):
    store, usage = restore(undisturbed), namedtuple("usage", "free")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(2_000_000))
    with pytest.raises(mse.InputError, match="those are kept"):
        mse.run(**TINY, replicates=4000, out=store, overwrite=True)
    assert files_of(store) == undisturbed
    assert mse.run(**TINY, replicates=4, out=store, overwrite=True).attrs["complete"]


def test_an_unfinished_store_has_every_chunk_that_lacks_a_fill_value():
    """Zarr 2 reads such a chunk, if it is missing, as whatever was in memory."""
    assert not with_full_disk(150, out="a.zarr")
    for key, header in json.loads(Path("a.zarr/.zmetadata").read_text())["metadata"].items():
        if key.endswith(".zarray") and header["fill_value"] is None and len(header["shape"]) > 1:
            assert len(list(Path("a.zarr", key).parent.glob("[0-9]*"))) == 2 * 2 * 3, key
    failed = xr.open_zarr("a.zarr")["failed"]
    assert failed.dtype == bool and not failed.any()


def test_a_refused_replace_is_tried_again(monkeypatch):
    replace, tries = os.replace, iter(range(10**6))

    def busy(*paths):
        if next(tries) % 20 < 2:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(os, "replace", busy)
    assert_same_bits(mse.run(**TINY, replicates=4, out="a.zarr", workers=1), mse.run(**TINY, replicates=4))
