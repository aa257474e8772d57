"""The reference job with a million replicates, beside the C loops; and the cost of starting."""

from collections.abc import Iterator

from . import Row, at_least, at_most
from .timing import CONTINUOUS, command, limit, python, run, warm

REPLICATES, YEARS = 1_000_000, 100
OPENMSE = 105  # replicate-years per CPU second, from openmse.R


def rows() -> Iterator[Row]:
    job, size = ("reference", "--replicates", REPLICATES), REPLICATES * YEARS
    warm("reference")
    small = run("reference", "--replicates", REPLICATES // 10)
    least, pulse = limit("limit.c"), run(*job)
    yield Row("`limit.c`", f"{1e9 * least:.0f} ns")
    yield Row("`mse run`", f"{1e9 * pulse.cpu / size:.0f} ns")
    yield at_most("`mse run` over `limit.c`", pulse.cpu / size / least, 5)
    yield Row("Times as fast as [openMSE](#against-openmse)", f"{round(size / pulse.cpu / OPENMSE, -3):,.0f}")
    yield at_most("Peak MB of `mse run`", pulse.megabytes, 1000, "{:.0f}")
    yield Row("The same with a tenth of the replicates", f"{small.megabytes:.0f}")
    for name in ("summary", "report"):
        cost = command(name, "results.zarr")
        yield Row(f"`mse {name}`", f"{1e9 * cost.cpu / size:.0f} ns, {cost.megabytes:.0f} MB")

    least, continuous = limit("limit_baranov.c"), run(*job, *CONTINUOUS)
    yield Row("`limit_baranov.c`", f"{1e9 * least:.0f} ns")
    yield Row("`mse run` with continuous fishing", f"{1e9 * continuous.cpu / size:.0f} ns")
    yield at_most("That over `limit_baranov.c`", continuous.cpu / size / least, 2)
    two = run(*job, *CONTINUOUS, workers=2)
    yield at_least("Speed of two workers over one on that job, in wall time", continuous.wall / two.wall, 1.7, "{:.2f}")

    imports = min(python("-c", "import numba, xarray, zarr, dask").cpu for _ in range(3))
    yield Row("Importing numba, xarray, zarr and dask", f"{imports:.1f} s")
    for name in ("reference", "flathead"):
        cost = min(python("-m", "mse", "run", name, "--workers", 1, "--overwrite").cpu for _ in range(2))
        yield at_most(f"A warm `mse run {name}`, start-up included, over that", cost / imports, 2)
