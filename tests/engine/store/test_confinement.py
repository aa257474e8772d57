"""No link, name or pattern leads outside a store, and no store runs code."""

import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import mse
from mse.engine.store.files import folder_at
from mse.engine.store.reading import open_results
from tests.engine.runner.servers import mock_s3
from tests.engine.runner.studies import TINY, assert_same_bits, files_of

SMALL = {**TINY, "only": ["fast"], "replicates": 2}


def edit_metadata(store, change):
    document = json.loads(Path(store, ".zmetadata").read_text())
    change(document["metadata"])
    Path(store, ".zmetadata").write_text(json.dumps(document))


@pytest.mark.parametrize("key", [".mse-work", ".mse-work/done", ".mse-work/owner", "ssb", "scenario", "ssb/0.0.0.0"])
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_nothing_is_changed_through_a_link(key, overwrite):
    mse.run(**SMALL, out="a.zarr")
    link, outside = Path("a.zarr", key), Path("outside").resolve()
    outside.mkdir()
    link.parent.mkdir(exist_ok=True)
    if link.exists():
        shutil.move(link, outside / "moved")
    else:
        (outside / "moved").mkdir()
        for name in ("thesis.txt", "discard", "0.0.0"):
            (outside / "moved" / name).write_text("mine")
    link.symlink_to(outside / "moved")
    before, more = files_of(outside), {**SMALL, "replicates": 3}
    if key in ("ssb", "scenario") and not overwrite:
        with pytest.raises(mse.InputError, match=f"'{key}' is a link"):
            mse.run(**more, out="a.zarr")
    else:
        assert_same_bits(mse.run(**more, out="a.zarr", overwrite=overwrite), mse.run(**more))
    assert files_of(outside) == before


@pytest.mark.parametrize(
    ("key", "codec"),
    [
        *((f"{name}/.zarray", "blosc") for name in ("../outside", "/outside", "..\\outside", "a/b", "..", ".mse-work")),
        ("ssb/.zgroup", "pickle"),
        ("zarr.json", "pickle"),
        ("ssb/.zarray", "pickle"),
        ("ssb/.zarray", "zstd"),
    ],
)
def test_only_our_keys_and_codecs_are_accepted(key, codec, cli):
    def add(metadata):
        metadata[key] = metadata["ssb/.zarray"] | {"compressor": {"id": codec}}
        metadata[key.replace(".zarray", ".zattrs")] = metadata["ssb/.zattrs"]

    mse.run(**SMALL, out="in/a.zarr")
    edit_metadata("in/a.zarr", add)
    before = files_of(".")
    done = cli("summary", "in/a.zarr")
    assert done.status == 2 and "which results never use" in done.err
    with pytest.raises(mse.InputError, match=r"which results never use.*--overwrite"):
        mse.run(**{**SMALL, "replicates": 3}, out="in/a.zarr")
    assert files_of(".") == before
    if "outside" in key:
        assert mse.run(**SMALL, out="in/a.zarr", overwrite=True).attrs["complete"] and os.listdir("in") == ["a.zarr"]


def test_names_on_s3_are_literal():
    pytest.importorskip("moto.server")
    with pytest.MonkeyPatch.context() as patch, mock_s3(patch) as bucket:
        other, keys = folder_at(f"{bucket}/run1.zarr"), [".zmetadata", "ssb/0.0", "ssb/1.0", "ssb0/0.0"]
        for name in ("run[1].zarr", "run?.zarr", "*", "run1.zarr"):
            for key in keys:
                folder_at(f"{bucket}/{name}").write(key, name.encode())
        for name in ("run[1].zarr", "run?.zarr", "*"):
            (folder := folder_at(f"{bucket}/{name}")).remove([".zmetadata", "ssb", "s*"])
            assert folder.list() == ["ssb0"] and folder.read("ssb0/0.0") == name.encode()
        with pytest.raises(mse.InputError, match="not a name inside"):
            folder.remove(["../run1.zarr"])
        options = {**SMALL, "overrides": {"store.variables": ["catch"]}}
        stored = mse.run(**options, out=f"{bucket}/ru[n]1.zarr", overwrite=True)
        assert_same_bits(stored, mse.run(**options))
        assert [other.read(key) for key in keys] == [b"run1.zarr"] * 4
    for name in ("a::b.zarr", "a?versionId=1"):
        with pytest.raises(mse.InputError, match="meaning of its own in a URL"):
            folder_at(f"{bucket}/{name}")


@pytest.mark.parametrize("out", ["a::b.zarr", "~x.toml", "run[1].zarr", "a b#1%20.zarr"])
def test_odd_names_for_a_store_work(out, cli):
    done = cli("run", "tiny.toml", "--plugin", "probe.py", "--replicates", 2, "--out", out)
    assert done.status == 0 and Path(out, ".zmetadata").exists(), done.err
    assert cli("summary", out).status == 0


def test_names_that_differ_only_in_case_get_folders_of_their_own():
    class Both(mse.Procedure):
        def advise(self, data):
            late = {"b": 1.0, "B": 2.0} if data.year > data.last_history_year + 1 else {}
            return mse.Advice(tac=100.0, estimates=late)

    options = {**TINY, "overrides": {"observation.index.CPUE.sigma": 0.3}, "procedures": {"both": Both()}}
    mse.run(**options, replicates=2, out="a.zarr")
    memory = mse.run(**options, replicates=3)
    assert_same_bits(mse.run(**options, replicates=3, out="a.zarr"), memory)
    assert {"index_cpue", "index_CPUE", "estimate_b", "estimate_B"} <= set(open_results("a.zarr"))
    names = os.listdir("a.zarr")
    assert len({name.casefold() for name in names}) == len(names)
    (renamed,) = (own for own in xr.open_zarr("a.zarr").values() if own.attrs.get("mse_name") == "index_CPUE")
    assert renamed.variable.equals(memory["index_CPUE"].variable)
