"""Timing commands, functions and the C loops."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
CONTINUOUS = ("--set", "model.fishing=continuous")


class Cost(NamedTuple):
    """Of a process: CPU and wall seconds, and its peak resident memory."""

    cpu: float
    wall: float
    megabytes: float


def python(*arguments: object) -> Cost:
    """The cost of a fresh Python process. What it prints is left in the file `printed`."""
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    with open("printed", "w") as printed, tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=printed, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read()}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, megabytes)


@cache
def _start_up(name: str) -> Cost:
    """The cost of a command on a tiny job. The first try may compile."""
    costs = []
    for _ in range(3 if name == "run" else 2):
        shutil.rmtree("tiny.zarr", ignore_errors=True)
        cost = python("-m", "mse", "run", "reference", "--replicates", 2, *CONTINUOUS, "--out", "tiny.zarr")
        costs.append(cost if name == "run" else python("-m", "mse", name, "tiny.zarr"))
    return min(costs)


def command(name: str, *arguments: object) -> Cost:
    """The cost of an `mse` command, less the time that it takes on a tiny job."""
    tiny, cost = _start_up(name), python("-m", "mse", name, *arguments)
    return Cost(cost.cpu - tiny.cpu, cost.wall - tiny.wall, cost.megabytes)


def run(*arguments: object, workers: int = 1) -> Cost:
    """The same for `mse run`, into a fresh `results.zarr`."""
    shutil.rmtree("results.zarr", ignore_errors=True)
    return command("run", *arguments, "--workers", workers, "--out", "results.zarr")


def warm(*arguments: object) -> None:
    """Compile the kernels that a job needs."""
    python("-m", "mse", "run", *arguments, "--replicates", 2, "--out", "warm.zarr", "--overwrite")


def limit(name: str) -> float:
    """The CPU seconds of a replicate-year in one of the C loops: the least of five tries."""
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        raise RuntimeError("this benchmark needs a C compiler")
    subprocess.run([compiler, "-O3", "-march=native", "-ffast-math", HERE / name, "-lm", "-o", "limit"], check=True)
    return 1e-9 * min(float(subprocess.check_output(["./limit", "30000"]).split()[0]) for _ in range(5))


def fastest(work: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
