"""What a run gathers gives the table that reading the results would, whatever has happened to the store."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
import zarr

import mse
from mse.engine.store import files
from mse.engine.store.reading import open_results
from mse.outputs.statistics import chunks, measures
from mse.outputs.statistics.reader import Reader
from mse.outputs.statistics.table import comparison
from tests.engine.runner.conftest import computed, tiny  # noqa: F401
from tests.engine.runner.studies import RUN, TINY, files_of
from tests.engine.runner.test_resume import with_full_disk
from tests.engine.store.test_damage import FIRST_FORMAT

from .made import MAIN, results

LIMIT = {"statistics.limit": 0.8}  # so that the risks are neither 0 nor 1
GOAL = {"objectives.safe": {"statistic": "prob3", "max": 0.5, "years": "last 2", "limit": 0.75}}
DIGEST = "scenario/.mse-digest-0.0.0"


def run(replicates=10, out="a.zarr", overrides=None, **options):
    options = {"workers": 1} | options
    return mse.run(**TINY, replicates=replicates, out=out, overrides=LIMIT | GOAL | (overrides or {}), **options)


@pytest.fixture
def chunks_read(monkeypatch):
    """Gives the variables that statistics have read since the last call."""
    names, values = set(), Reader.values
    monkeypatch.setattr(Reader, "values", lambda self, name, *rest: names.add(name) or values(self, name, *rest))

    def since():
        found = set(names)
        names.clear()
        return found

    return since


def assert_as_if_read(store="a.zarr", **request):
    """A path is read with its digests, and a dataset without."""
    kept, read = (mse.summarise(given, **request) for given in (store, open_results(store)))
    pd.testing.assert_frame_equal(kept, read, check_exact=True)
    return kept


def assert_gathered(chunks_read, store="a.zarr"):
    """The closing table reads no variable, and is the same as if it had."""
    chunks_read()
    table = comparison(store)
    assert not chunks_read()
    pd.testing.assert_frame_equal(table, comparison(open_results(store)))
    assert "depletion" in chunks_read()
    return assert_as_if_read(store)


@pytest.mark.parametrize("replicates", [10, 70])  # scenarios that share a chunk, and several chunks to a scenario
def test_the_table_of_a_run_reads_no_results(replicates, chunks_read, cli):
    run(replicates)
    table = assert_gathered(chunks_read)
    assert_as_if_read(objectives=True, pooled=True)
    assert table[table.statistic == "prob3"].value.between(0.05, 0.95).any()
    chunks_read()
    done = cli(*RUN, "--replicates", replicates, "--out", "b.zarr", "--workers", 2, "--scheduler", "threads")
    assert done.status == 0 and "prob3" in done.out and not chunks_read()


def test_the_table_of_part_of_a_store_is_that_of_a_run_of_the_part(cli, chunks_read):
    assert cli(*RUN, "--replicates", 70, "--out", "a.zarr").status == 0
    part = (*RUN, "--replicates", 66, "--only", "slow", "--format", "csv", "--out")
    assert cli(*part, "a.zarr").out == cli(*part, "b.zarr").out


def test_a_resumed_or_extended_store_has_the_digests_of_a_fresh_one(chunks_read):
    assert not with_full_disk(120, replicates=70, out="b.zarr", overrides=LIMIT | GOAL)
    with pytest.warns(UserWarning, match="unfinished"):
        assert_as_if_read("b.zarr")
    run(70, "b.zarr")
    run(5, only=["fast"], overrides={"grid": {"model.recruitment.steepness": [0.5]}})
    for more in ({"only": ["fast"]}, {}, {"replicates": 70}):  # scenarios, procedures, and then larger chunks
        run(**more)
        assert_gathered(chunks_read)
    ours, fresh = (
        {key: own for key, own in files_of(store).items() if "digest" in key} for store in ("a.zarr", "b.zarr")
    )
    assert len(ours) == 2 * 2 * 2 and ours == fresh


def test_other_statistics_are_never_taken_for_those_kept(chunks_read, computed):  # noqa: F811
    run()
    before = assert_as_if_read(statistics="prob1")
    assert not assert_as_if_read(statistics="prob1", limit=0.7).equals(before)
    assert not assert_as_if_read(statistics="prob1", years="last").value.equals(before.value)
    computed()
    for change in ({"statistics.collapse": 0.8}, {"objectives.safe.limit": 0.9}):
        run(overrides=change)
        assert_as_if_read(objectives=True)
        assert_gathered(chunks_read)
    assert not computed()


def test_a_plug_in_or_other_code_is_never_given_what_was_kept(chunks_read, monkeypatch):
    class MeanCatch(mse.Statistic):
        def compute(self, window):
            return 0 * window["catch"][:, 0]

    run()
    assert not mse.summarise("a.zarr", "mean_catch", plugins=[MeanCatch]).value.any()
    chunks_read()
    monkeypatch.setattr(measures, "edition", lambda: "later")
    mse.summarise("a.zarr", "mean_catch")
    assert chunks_read() == {"catch"}


def test_scenarios_of_different_lengths_and_few_variables(chunks_read):
    run(overrides={"grid": {"years": [2, 3, 4], "model.recruitment.steepness": [0.5, 0.8]}})
    assert_gathered(chunks_read)
    run(out="b.zarr", overrides={"store.variables": ["depletion"]})
    assert "mean_catch" not in set(assert_gathered(chunks_read, "b.zarr").statistic)


def test_edited_results_are_read_afresh_or_refused():
    data = run()
    before = mse.summarise("a.zarr", "mean_catch").value
    data["catch"] = 2 * data["catch"]
    np.testing.assert_allclose(mse.summarise(data, "mean_catch").value, 2 * before)
    zarr.open_array("a.zarr/catch", mode="r+")[0, 0, 0, 0] = 1
    with pytest.raises(mse.InputError, match=r"catch/0\.0\.0\.0 is cut or altered"):
        mse.summarise("a.zarr", "mean_catch")


@pytest.mark.parametrize("how", ["deleted", "cut", "of another seed"])
def test_a_bad_digest_is_passed_over_and_mended_with_no_simulation(how, computed):  # noqa: F811
    run()
    sound, table = files_of("a.zarr"), mse.summarise("a.zarr")
    if how == "of another seed":
        run(out="b.zarr", seed=99)
        shutil.copy(f"b.zarr/{DIGEST}", f"a.zarr/{DIGEST}")
    else:
        (os.remove if how == "deleted" else lambda path: os.truncate(path, 500))(f"a.zarr/{DIGEST}")
    pd.testing.assert_frame_equal(mse.summarise("a.zarr"), table, check_exact=True)
    computed()
    with pytest.warns(UserWarning, match=r"mse-digest-0\.0\.0 is"):
        run()
    assert not computed() and files_of("a.zarr") == sound


def test_reading_writes_nothing_and_the_first_format_gets_digests_only_with_new_results(monkeypatch, chunks_read):
    run()
    old = shutil.copytree(FIRST_FORMAT, "old.zarr")
    mse.run(old, out=old)
    assert not any("digest" in key for key in files_of(old))
    with monkeypatch.context() as patch:
        for name in ("write", "create", "remove"):
            patch.setattr(files.Folder, name, lambda *given: pytest.fail("the store was changed"))
        run()
        for store in ("a.zarr", old):
            assert_as_if_read(store, statistics=["mean_catch", "prob3"])
    mse.run(old, out=old, replicates=open_results(old).sizes["replicate"] + 2)
    chunks_read()
    mse.summarise(old, "mean_catch")
    assert not chunks_read()
    assert_as_if_read(old)


def test_scenarios_worked_on_together_are_as_each_alone(monkeypatch):
    class Spread(mse.Statistic):
        def compute(self, window):
            return window["catch"][:, 0] - window["catch"][:, 0].mean()  # it would notice another scenario

    rng, shape = np.random.default_rng(1), (5, 2, 7, 4)
    values = {name: rng.uniform(0.1, 1, shape) for name in ("ssb", "depletion", "catch", "f", "harvest_rate", "profit")}
    values["f"][1] = np.nan  # pulse fishing
    for own in values.values():
        own[3, 1, 2] = np.nan  # a procedure that raised
    points = {
        name: (("scenario", "replicate"), rng.uniform(0.2, 0.8, (5, 1)).repeat(7, 1))
        for name in ("ssb_msy", "f_msy", "harvest_rate_msy", "discount_rate", "terminal_value")
    }
    data = results(**values, **points, coords={"last_year": ("scenario", [2004] * 4 + [2003])})
    names = ["aav", "prob3", "kobe_green", "npv", "median_yearly_catch", "q10_catch", "time_to_rebuild", Spread()]
    together = mse.summarise(data, names)
    monkeypatch.setattr(chunks, "PIECE_VALUES", 7 * 4)
    pd.testing.assert_frame_equal(together, mse.summarise(data, names), check_exact=True)
    assert together.value.isna().sum() == len(names)


def test_failures_in_one_scenario_of_a_pool_are_found():
    failed = np.zeros((3, 2, 4, 2), bool)
    failed[1, 1] = True
    data = results(catch=np.ones(failed.shape), failed=(MAIN, failed), advised=(MAIN, np.ones_like(failed)))
    with pytest.warns(UserWarning, match="^'p1' failed to give advice at most decisions in some scenario"):
        table = mse.summarise(data, objectives={"yield": {"statistic": "mean_catch", "min": 0.5}}, pooled=True)
    assert list(table.statistic) == ["mean_catch"] * 2
