"""The grid job beside `limit_baranov.c`, and how its cost grows with the scenarios."""

from collections.abc import Iterator
from pathlib import Path

from . import Row, at_most
from .timing import HERE, command, limit, run

SIZE = 100 * 250 * (50 + 5 * 50)  # replicate-years; a scenario's procedures share its history
TEN_TIMES = ("--set", f'grid."history.catch"={list(range(1050, 1501, 50))}')


def rows() -> Iterator[Row]:
    job = HERE / "grid.toml"
    least, cost = SIZE * limit("limit_baranov.c"), min(run(job) for _ in range(2))
    yield Row("`limit_baranov.c`, for as many replicate-years", f"{least:.2f} s")
    yield at_most("`mse run` over that", cost.cpu / least, 4)
    yield Row("Files in the store", f"{sum(path.is_file() for path in Path('results.zarr').rglob('*')):,}")
    costs = {"run": cost}
    for name, most in (("summary", 1.5), ("report", 4)):
        costs[name] = command(name, "results.zarr")
        yield at_most(f"`mse {name}` over the C loop", costs[name].cpu / least, most)
    yield at_most("MB of the report", Path("results.html").stat().st_size / 1e6, 10)
    yield Row("Speed of two workers over one, in wall time", f"{cost.wall / run(job, workers=2).wall:.2f}")
    for name, small in costs.items():
        large = run(job, *TEN_TIMES) if name == "run" else command(name, "results.zarr")
        yield at_most(f"`mse {name}` with 1,000 scenarios over 100", large.cpu / small.cpu, 11)
        yield Row("Its peak MB with 100, and with 1,000", f"{small.megabytes:.0f}, {large.megabytes:.0f}")
