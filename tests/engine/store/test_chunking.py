"""Chunks that fit the study, and the lazy dataset that is read from them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.base.errors import doubt
from mse.engine.store.chunking import Chunking, Extent
from mse.engine.store.reading import open_results
from tests.engine.runner.studies import TINY, assert_same_bits, files_of
from tests.engine.runner.test_resume import with_full_disk


def grid(count, replicates):
    steepness = [0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8][:count]
    return {"overrides": {"grid.model.recruitment.steepness": steepness}, "replicates": replicates}


@pytest.mark.parametrize(
    ("scenarios", "replicates", "before", "expected"),
    [
        (100, 250, None, (25, 250)),
        (1, 250, None, (1, 250)),
        (1000, 2, None, (32, 2)),
        (100, 10**6, None, (1, 8000)),
        (130, 250, (25, 250), (25, 250)),
        (100, 250, (1, 8000), (1, 8000)),
        (100, 250, (2, 250), (25, 250)),
        (1, 10**6, (1, 100), (1, 8000)),
        (30, 500, (30, 250), (15, 501)),
    ],
)
def test_the_shape_of_a_chunk(scenarios, replicates, before, expected):
    assert Chunking.fitted(Extent(scenarios, 5, replicates), 8000, 200, before and Chunking(*before)) == expected


@pytest.mark.parametrize(
    ("scenarios", "replicates", "block", "each", "expected"),
    [
        (58, 500, 1000, 200, (15, 500)),
        (58, 500, 1000, 400, (7, 500)),
        (58, 500, 1000, 10**6, (1, 500)),
        (58, 1000, 1000, 400, (1, 1000)),
        (58, 100, 250, 400, (2, 100)),
        (2, 500, 1000, 400, (2, 501)),
    ],
)
def test_a_light_models_scenarios_fill_more_than_a_block(scenarios, replicates, block, each, expected):
    assert (first := Chunking.fitted(Extent(scenarios, 5, replicates), block, each)) == expected
    assert Chunking.fitted(Extent(scenarios, 5, 5000), block, each, first) == (1, block)


def test_chunks_of_several_blocks_are_resumed_and_extended(computed):
    def study(count, replicates):
        own = grid(count, replicates)
        return own | {"overrides": own["overrides"] | {"model.block": 1000, "procedures.slow.size": 250}}

    assert mse.run(**TINY, **study(3, 600), out="a.zarr", workers=1).attrs["chunk_shape"] == [3, 600]
    for after in range(1, 600, 60):
        if with_full_disk(after, **study(3, 600), out="b.zarr"):
            break
    mse.run(**TINY, **study(3, 600), out="c.zarr", scheduler="threads", workers=4)
    assert files_of("a.zarr") == files_of("b.zarr") == files_of("c.zarr")
    computed()
    assert mse.run(**TINY, **study(4, 1100), out="a.zarr").attrs["chunk_shape"] == [1, 1000]
    assert computed() == dict.fromkeys((0.5, 1.0), 4 * 1100 - 3 * 600)
    assert_same_bits(xr.open_zarr("a.zarr"), mse.run(**TINY, **study(4, 1100)))


def test_scenarios_share_chunks_with_the_same_bytes_for_any_workers():
    stored = mse.run(**TINY, **grid(5, 20), out="a.zarr", workers=1)
    assert stored.attrs["chunk_shape"] == [3, 20] and len(list(Path("a.zarr/catch").glob("[0-9]*"))) == 2 * 2
    memory = mse.run(**TINY, **grid(5, 20))
    assert_same_bits(stored, memory)
    assert_same_bits(xr.open_zarr("a.zarr"), memory)
    assert mse.summarise("a.zarr").equals(mse.summarise(memory))
    mse.run(**TINY, **grid(5, 20), out="b.zarr", scheduler="threads", workers=16)
    assert files_of("a.zarr") == files_of("b.zarr")


def test_a_growing_study_computes_only_what_is_new_and_stays_open(computed):
    first, before = mse.run(**TINY, **grid(2, 6), out="a.zarr"), 2 * 6
    kept = open_results("a.zarr").load()
    for count, replicates, shape in ((3, 6, [2, 6]), (7, 6, [7, 6]), (7, 30, [2, 30]), (7, 70, [1, 64])):
        computed()
        grown = mse.run(**TINY, **grid(count, replicates), out="a.zarr")
        assert computed() == dict.fromkeys((0.5, 1.0), count * replicates - before)
        assert grown.attrs["chunk_shape"] == shape
        before = count * replicates
    assert_same_bits(xr.open_zarr("a.zarr"), mse.run(**TINY, **grid(7, 70)))
    assert_same_bits(first, kept)
    stale = open_results("a.zarr")
    mse.run(**TINY, **grid(2, 6), out="a.zarr", seed=2, overwrite=True)
    with pytest.raises(mse.InputError, match="overwritten since"):
        stale["ssb"].load()


@pytest.mark.filterwarnings("error:.*is damaged")
@pytest.mark.parametrize(("start", "end"), [((2, 6), (2, 20)), ((2, 70), (2, 80))])
def test_no_result_is_lost_wherever_an_extension_stops(start, end, computed):
    """The first case changes the chunks' shape, and the second fills chunks that are there."""
    options = {"only": ["fast"], "out": "a.zarr"}
    mse.run(**TINY, **grid(*start), **options)
    computed()
    for after in range(1, 400, 3):
        if with_full_disk(after, **grid(*end), **options):
            break
    assert all(int(line.split()[2]) == end[1] - start[1] for line in Path("probe.log").read_text().splitlines())
    assert_same_bits(open_results("a.zarr"), mse.run(**TINY, **grid(*end), only=["fast"]))


@pytest.mark.parametrize("size", [(5, 20), (2, 160)])
def test_any_selection_reads_as_in_memory(size):
    mse.run(**TINY, **grid(*size), out="a.zarr")
    memory, chance = mse.run(**TINY, **grid(*size)), np.random.default_rng(1)
    stored = pickle.loads(pickle.dumps(open_results("a.zarr")))

    def pick(length):
        first, last = sorted(chance.integers(length + 1, size=2))
        forms = (first - 1, slice(first, last), slice(None, None, -2), chance.integers(-length, length, 4), slice(None))
        return forms[chance.integers(len(forms))]

    for _ in range(30):
        where = {dim: pick(length) for dim, length in memory.sizes.items()}
        for name in ("catch", "failed", "history_ssb", "msy", "estimate_late"):
            ours, theirs = (own.variables[name].isel(where, missing_dims="ignore") for own in (stored, memory))
            np.testing.assert_array_equal(ours, theirs, strict=True)
    assert stored["catch"].chunk(replicate=7).max().compute() == memory["catch"].max()


def test_a_copy_that_xarray_wrote_is_still_summarised():
    mse.run(**TINY, replicates=8, out="a.zarr").to_zarr("copy.zarr", zarr_format=2)
    assert mse.summarise("copy.zarr").equals(mse.summarise("a.zarr"))


def test_labels_and_warnings_are_kept_with_no_simulation(computed):
    from mse.engine.runner.execution import run_study
    from mse.engine.study.load import load_study
    from mse.outputs.statistics.digester import Digester

    study = load_study("tiny.toml", plugins=["probe.py"], overrides={"replicates": 4})
    assert run_study(study, heard=["b", "a"]).attrs["warnings"] == '["a", "b"]'

    def interrupt(finished, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study, out="a.zarr", heard=["b"], progress=interrupt)
    run_study(study, out="a.zarr", heard=["a", "a"], digester_of=lambda schema: Digester(study, schema))
    computed()
    attrs = mse.run(**TINY, replicates=4, out="a.zarr", overrides={"procedures.fast.label": "Quick"}).attrs
    assert not computed() and attrs["complete"] and attrs["warnings"] == '["a", "b"]'
    assert json.loads(attrs["study"])["procedures"]["fast"]["label"] == "Quick"


@pytest.mark.filterwarnings("ignore:statistics.limit")
def test_a_rerun_replaces_the_warnings_about_its_settings(monkeypatch):
    def doubt_targets(block, statistics):
        if statistics.limit > 0.5:
            doubt(f"statistics.limit = {statistics.limit}")

    monkeypatch.setattr("mse.engine.loop.plausibility.doubt_targets", doubt_targets)
    for limit, kept in ((0.8, '["statistics.limit = 0.8"]'), (0.9, '["statistics.limit = 0.9"]'), (0.2, None)):
        results = mse.run(**TINY, replicates=4, out="a.zarr", overrides={"statistics.limit": limit})
        assert results.attrs.get("warnings") == kept
