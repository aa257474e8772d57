"""Threads, processes and a cluster give the same bytes, whatever befalls a worker."""

import os
import socket
import threading
import time
import tomllib
import warnings
from pathlib import Path

import psutil
import pytest
import tomli_w

import mse
from benchmarks.speed.timing import ROOT
from mse.engine.runner import cluster as cluster_module
from mse.engine.runner import pool
from mse.engine.runner.cluster import batch_size
from mse.engine.store.provenance import versions

from .servers import cluster, mock_s3
from .studies import RUN, TINY, assert_same_bits, files_of


class Unimportable(mse.Procedure):
    """Workers cannot import this module, so the class has to travel by value."""

    def advise(self, data):
        if data.year > data.last_history_year + 1:
            warnings.warn("heard from afar", stacklevel=1)
        return mse.Advice(tac=halved(data.last_tac))


def halved(tac):
    return tac / 2


def kill_first_worker(log):
    """In the background, kill the first other process that is seen at work on a block."""
    killed = []

    def watch():
        for _ in range(12_000):
            lines = log.read_text().splitlines() if log.exists() else []
            if others := [pid for line in lines if (pid := int(line.split()[0])) != os.getpid()]:
                psutil.Process(others[0]).kill()
                killed.append(others[0])
                return
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    return killed


@pytest.fixture(scope="module")
def bucket():
    pytest.importorskip("moto.server")
    with pytest.MonkeyPatch.context() as patch, mock_s3(patch) as url:
        yield url


@pytest.fixture(scope="module")
def address(tmp_path_factory, undisturbed, bucket):
    folder = tmp_path_factory.mktemp("cluster")
    with cluster(folder, 2, PROBE_LOG=str(folder / "probe.log"), PROBE_WAIT="0.02") as (found, _):
        yield found, folder / "probe.log"


@pytest.mark.parametrize("workers", [2, 16])
def test_threads_give_the_same_bytes(workers, undisturbed):
    mse.run(**TINY, out="a.zarr", scheduler="threads", workers=workers)
    assert files_of("a.zarr") == undisturbed


def test_processes_give_the_same_bytes_though_one_is_killed(undisturbed, computed, monkeypatch):
    monkeypatch.setenv("PROBE_WAIT", "0.02")
    killed, before = kill_first_worker(Path("probe.log").resolve()), psutil.Process().children()
    mse.run(**TINY, out="a.zarr", scheduler="processes", workers=2)
    assert killed and files_of("a.zarr") == undisturbed
    left = set(psutil.Process().children()) - set(before)
    assert all("resource_tracker" in " ".join(child.cmdline()) for child in left)  # loky's, which end with this process


def test_the_default_adds_a_process_to_a_long_job_and_opens_no_port(undisturbed, monkeypatch):
    log, here = Path("probe.log").resolve(), os.getpid()

    class Waiting(mse.Procedure):
        def advise(self, data):
            if os.getpid() != here:
                log.touch()
            deadline = time.monotonic() + 60
            while data.replicates > 1 and not log.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            return mse.Advice(tac=halved(data.last_tac))

    def refuse(*arguments):
        raise AssertionError("a port was opened")

    monkeypatch.setattr(pool, "WORTHWHILE", 0.1)
    monkeypatch.setattr(socket.socket, "listen", refuse)
    options = {**TINY, "procedures": {"mine": Waiting()}, "only": ["mine"]}
    together = mse.run(**options, workers=2)
    assert log.exists()
    assert_same_bits(together, mse.run(**options, workers=1))


def test_what_cannot_be_pickled_is_refused_by_name():
    guard = threading.Lock()

    class Locked(mse.Procedure):
        def advise(self, data):
            with guard:
                return mse.Advice(tac=1.0)

    with pytest.raises(mse.InputError, match="cannot be sent to other processes"):
        mse.run(**TINY, procedures={"mine": Locked()}, scheduler="processes", workers=1)


def test_classes_and_warnings_travel_to_and_from_a_cluster(address):
    options = {**TINY, "procedures": {"mine": Unimportable()}, "only": ["mine"], "replicates": 70}
    with pytest.warns(UserWarning, match="heard from afar"):
        remote = mse.run(**options, scheduler=address[0])
    with pytest.warns(UserWarning):
        assert_same_bits(remote, mse.run(**options))


def test_blocks_sent_in_batches_give_the_same_bits(address, monkeypatch):
    assert [batch_size(*job) for job in ((2, 10**6), (100, 10**6), (100, 1200), (100, 50))] == [1, 13, 3, 1]
    monkeypatch.setattr("mse.engine.runner.cluster.batch_size", lambda threads, tasks: 3)
    assert_same_bits(mse.run(**TINY, scheduler=address[0]), mse.run(**TINY))


def test_a_worker_with_another_version_is_refused(address, cli, monkeypatch):
    monkeypatch.setitem(versions(), "fisheries-mse", "99.0")
    done = cli(*RUN, "--scheduler", address[0])
    assert done.status == 2 and f"fisheries-mse {mse.__version__}, not 99.0" in done.err
    assert not Path("tiny.zarr").exists()


def test_workers_that_cannot_see_the_store_are_refused(address):
    with pytest.raises(mse.InputError, match="cannot see memory://only-here"):
        mse.run(**TINY, out="memory://only-here", scheduler=address[0])


def test_a_store_on_s3_is_written_by_a_cluster_and_extended(address, bucket):
    options = {**TINY, "overrides": {"store.variables": ["catch"], "model.recruitment.steepness": 0.5}}
    url = f"{bucket}/deep/tiny.zarr"
    mse.run(**options, out=url, only=["fast"], replicates=8, scheduler=address[0])
    assert_same_bits(mse.run(**options, out=url, replicates=8), mse.run(**options, replicates=8))
    with pytest.raises(mse.InputError, match="'seed' differs"):
        mse.run(**options, out=url, seed=2)
    with pytest.raises(mse.InputError, match="not a store"):
        mse.run(**options, out=f"{bucket}/deep", overwrite=True)


def test_a_cluster_gives_the_same_bytes_for_a_grid_with_an_assessment_though_it_loses_a_worker(address, cli):
    study = tomllib.loads((ROOT / "benchmarks" / "speed" / "grid.toml").read_text()) | {"replicates": 12, "years": 4}
    study["grid"] = {key: levels[:2] for key, levels in study["grid"].items()}
    study["history"] |= {"years": 25, "catch": 2000}
    study["procedures"]["fitted"] = {"assessment": "production", "rule": "hockey_stick", "interval": 2}
    study["procedures"]["logged"] = {"kind": "probe", "size": 8}
    Path("grid.toml").write_text(tomli_w.dumps(study))
    alone = mse.run("grid.toml", plugins=["probe.py"], out="alone.zarr", workers=1)
    assert alone.sizes["scenario"] == 8 and alone["estimate_biomass"].sel(procedure="fitted").notnull().any()

    address[1].unlink(missing_ok=True)
    killed = kill_first_worker(address[1])
    assert cli("run", "grid.toml", "--plugin", "probe.py", "--scheduler", address[0]).status == 0
    assert killed and files_of("grid.zarr") == files_of("alone.zarr")


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        done = cli(*RUN, "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert done.status == 2 and "no Dask scheduler answers" in done.err
