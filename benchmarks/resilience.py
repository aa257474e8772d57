"""Runs that are killed, or lose a worker, must resume to the very bytes of an undisturbed run.

    python benchmarks/resilience.py [KILLS]

Each kill (20 by default) falls at a random moment between the store's creation and the end of the run; one in four is
Ctrl-C, and the rest SIGKILL. A Dask scheduler and two workers are started on the loopback interface. Exits with 1 on
any difference.
"""

import hashlib
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from contextlib import chdir
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

import psutil

import mse
import mse.cli

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.engine.runner.servers import cluster

REPLICATES = 20_000
CHANGES = {"years": 5, "history.years": 5, "grid.model.recruitment.steepness": [0.5, 0.62, 0.8]}
STORE = Path("study.zarr")


def digest() -> str:
    """A hash of every file's name and content."""
    total = hashlib.sha256()
    for path in sorted(STORE.rglob("*")):
        total.update(str(path).encode() + (path.read_bytes() if path.is_file() else b""))
    return total.hexdigest()


def finish(**how: object) -> str:
    """Run, or resume, to the end."""
    run = partial(mse.run, "reference", replicates=REPLICATES, overrides=CHANGES, out=STORE, **how)
    try:
        run()
    except mse.InputError as error:  # a killed client's last tasks can still be writing, and the run then says to retry
        if "try again" not in str(error):
            raise
        print(f"(refused once: {error})")
        run()
    return digest()


def command(folder: Path, *flags: str) -> None:
    """`mse run`, silently."""
    os.chdir(folder)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    changes = [f"--set={key}={value}" for key, value in CHANGES.items()]
    mse.cli.main(["run", "reference", "--out", str(STORE), "--replicates", str(REPLICATES), *changes, *flags])


def started(*flags: str) -> BaseProcess:
    """The command in a process of its own, once it has made a new store."""
    shutil.rmtree(STORE, ignore_errors=True)
    process = multiprocessing.get_context("forkserver").Process(target=command, args=(Path.cwd(), *flags))
    process.start()
    while not STORE.exists() and process.is_alive():
        time.sleep(0.01)
    return process


def ended(process: BaseProcess) -> int | None:
    """Wait for its exit status."""
    process.join()
    return process.exitcode


def await_blocks(process: BaseProcess, marks: int) -> None:
    """Wait until that many blocks are marked as done, or the run is over."""
    while len(list(STORE.glob(".mse-work/done/*"))) < marks and process.is_alive():
        time.sleep(0.01)


def main() -> None:
    kills, chance, outcomes = int(sys.argv[1]) if sys.argv[1:] else 20, random.Random(1), []

    def report(what: str, found: str) -> None:
        outcomes.append(found == expected)
        print(f"{what:60}{'identical' if outcomes[-1] else 'DIFFERENT'}", flush=True)

    multiprocessing.set_forkserver_preload(["mse.api.running", "zarr"])
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        expected = finish(workers=1)
        chunks = len(list(STORE.glob("ssb/[0-9]*")))
        for number in range(kills):
            process = started("--scheduler", "threads", "--workers", "2")
            await_blocks(process, chance.randrange(-2, 2 * chunks - 5))
            time.sleep(chance.uniform(0, 0.03))
            os.kill(process.pid, sent := signal.SIGKILL if number % 4 else signal.SIGINT)
            status, written = ended(process), len(list(STORE.glob("ssb/[0-9]*")))
            report(f"{sent.name} with {written} of {chunks} blocks written (status {status})", finish())
        for scheduler in ("threads", "processes"):
            report(f"undisturbed, on {scheduler}", finish(scheduler=scheduler, workers=2, overwrite=True))

        process = started("--scheduler", "processes", "--workers", "2")
        await_blocks(process, 2)
        next(child for child in psutil.Process(process.pid).children() if "mse-worker" in child.cmdline()).kill()
        report("one of two local worker processes killed", "" if ended(process) else digest())

        with cluster(Path("cluster").resolve(), 2) as (address, children):
            report("undisturbed, on a cluster", finish(scheduler=address, overwrite=True))
            process = started("--scheduler", address)
            await_blocks(process, 2)
            process.kill()
            ended(process)
            report("the cluster's client killed", finish(scheduler=address))
            process = started("--scheduler", address)
            await_blocks(process, 2)
            children["worker 0"].kill()
            report("one of two cluster workers killed", "" if ended(process) else digest())
            process = started("--scheduler", address)
            await_blocks(process, 2)
            children["scheduler"].kill()
            report(f"the cluster's scheduler killed (status {ended(process)})", finish())
    print(f"{sum(outcomes)} of {len(outcomes)} identical")
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
