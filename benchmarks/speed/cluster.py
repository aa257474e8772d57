"""What a task costs a Dask scheduler, a worker and the client, all on the loopback interface, and what follows."""

import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from distributed import Client

import mse
from mse.engine.runner.cluster import batch_size
from tests.engine.runner.servers import cluster

from . import Row


def rows(count: int = 60) -> Iterator[Row]:
    """Costs are the difference between runs of `count` tasks and of one, less what each process uses when idle."""
    block = mse.run("reference", out="warm.zarr").attrs["block_size"]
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
    yield Row(f"A block of {block:,} replicates", f"{1e3 * work:.0f} ms, {size / 1e6:.0f} MB in {writes:.0f} chunks")
    yield from (Row(f"A task costs the {role}", f"{1e3 * seconds:.1f} ms") for role, seconds in cost.items())
    yield Row("Cores that single blocks could keep busy", f"{work / slowest:,.0f}")
    for cores in (100, 10_000):
        lasts = work * batch_size(cores, 10**9)
        yield Row(f"On {cores:,} cores, a task must last; and lasts", f"{cores * slowest:,.1f} s; {lasts:,.1f} s")
        yield Row("The store must take, each second", f"{cores * size / work / 1e9:,.0f} GB")
