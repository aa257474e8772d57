"""How cost and memory grow with a study, and what a task costs those who hand it out.

    python benchmarks/scale.py [memory] [grid] [tasks]

`memory` is the peak of each command and its worker processes together. `grid` is CPU time. `tasks` starts a Dask
scheduler and one worker on the loopback interface, and works out what limits a run on 100 and on 10,000 cores.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

import mse
from mse.engine.runner.cluster import batch_size
from mse.engine.store.reading import open_results

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.engine.runner.servers import cluster


def peak_megabytes(*arguments: str) -> float:
    """The largest resident memory of an `mse` command with its children, sampled 50 times a second."""
    peak, command = 0, [sys.executable, "-m", "mse", *arguments]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.02)
    if process.returncode:
        sys.exit(f"mse {' '.join(arguments)} failed")
    return peak / 1e6


def memory() -> None:
    """With one worker, and with two once the job is long enough to start the second."""
    print(f"{'Peak memory, MB':24}{'100,000':>10}{'1,000,000':>11}{'growth':>8}  target: under 1,000 MB and 25%")
    run = ("run", "reference", "--overwrite", "--replicates", "{}", "--out", "{}.zarr")
    for name, arguments in {
        "run --workers 1": (*run, "--workers", "1"),
        "run --workers 2": (*run, "--workers", "2"),
        "summary": ("summary", "{}.zarr"),
        "report": ("report", "{}.zarr", "--out", "{}.html"),
    }.items():
        small, large = (peak_megabytes(*(part.format(n) for part in arguments)) for n in (100_000, 1_000_000))
        print(f"{name:24}{small:10.0f}{large:11.0f}{large / small - 1:8.0%}")


def grid() -> None:
    """The scenarios are short, so that any cost that grows with the grid shows."""
    costs = {}
    for count in (100, 1000):
        levels = {"grid.model.recruitment.steepness": np.linspace(0.5, 0.9, count).tolist()}
        start, short = time.process_time(), {"years": 10, "history.years": 10}
        mse.run("reference", replicates=100, overrides=levels | short, out=f"grid{count}.zarr", workers=1)
        costs[count] = (time.process_time() - start) / count
    print(f"A scenario takes {1e3 * costs[100]:.1f} ms in a grid of 100 and {1e3 * costs[1000]:.1f} ms in one of 1,000")
    print(f"Ratio per replicate-year: {costs[1000] / costs[100]:.2f}  target: at most 1.5")


def tasks(count: int = 60) -> None:
    """Costs are the difference between runs of `count` tasks and of one, less what each process uses when idle."""
    block = open_results("warm.zarr").attrs["block_size"]
    with cluster(Path("cluster").resolve(), 1) as (address, started):
        roles = {"client": psutil.Process(), **{role: psutil.Process(child.pid) for role, child in started.items()}}

        def spent(blocks: int) -> dict[str, float]:
            before, start = {role: sum(process.cpu_times()[:2]) for role, process in roles.items()}, time.monotonic()
            if blocks:
                mse.run("reference", replicates=blocks * block, out="tasks.zarr", overwrite=True, scheduler=client)
            else:
                time.sleep(5)
            used = {role: sum(process.cpu_times()[:2]) - before[role] for role, process in roles.items()}
            return used | {"wall": time.monotonic() - start}

        with Client(address, set_as_default=False) as client:
            _, idle, fixed, whole = spent(1), spent(0), spent(1), spent(count + 1)
    waited = (whole["wall"] - fixed["wall"]) / idle["wall"]
    cost = {role: (whole[role] - fixed[role] - waited * idle[role]) / count for role in roles}
    files = [path.stat().st_size for path in Path("tasks.zarr").rglob("*") if path.name[0].isdecimal()]
    work, slowest = cost.pop("worker 0"), max(cost.values())
    size, writes = sum(files) / (count + 1), len(files) / (count + 1)
    print(f"One task: {block:,} replicates, {1e3 * work:.0f} ms on a worker, {writes:.0f} chunks, {size / 1e6:.1f} MB")
    print("CPU for each task: " + ", ".join(f"{role} {1e3 * seconds:.1f} ms" for role, seconds in cost.items()))
    print(f"So one client and scheduler could feed {work / slowest:,.0f} cores with one block in a task")
    for cores in (100, 10_000):
        print(
            f"{cores:,} cores would write {cores * size / work / 1e9:,.1f} GB and {cores * writes / work:,.0f} chunks "
            f"a second; a task must last {cores * slowest:,.1f} s, and in a long run lasts "
            f"{work * batch_size(cores, 10**9):,.1f} s"
        )


def main() -> None:
    parts = {"memory": memory, "grid": grid, "tasks": tasks}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        mse.run("reference", out="warm.zarr")
        for name in sys.argv[1:] or parts:
            parts[name]()
            print(flush=True)


if __name__ == "__main__":
    main()
