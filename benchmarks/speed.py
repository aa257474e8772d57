"""The reference job beside the machine's limit (limit.c) and a plain NumPy version, in one run.

    python benchmarks/speed.py [--replicates N] [--repeats N]

Costs are CPU nanoseconds per replicate-year, the best of the repeats, with start-up excluded. The two-worker and
start-up ratios are of wall time, and need a quiet machine.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import mse
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study

YEARS = 100  # of history and projection
DRAWN = {
    "model.natural_mortality": {"uniform": [0.22, 0.32]},
    "model.recruitment.steepness": {"uniform": [0.5, 0.8]},
    "model.growth.k": {"uniform": [0.15, 0.2]},
}


def compiled_limit(folder: Path, name: str = "limit.c") -> Callable[[int], tuple[float, float]]:
    """A C loop, as a function from replicates to its cost and its mean final depletion."""
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        sys.exit("this benchmark needs a C compiler")
    program, source = folder / "limit", Path(__file__).with_name(name)
    subprocess.run([compiler, "-O3", "-march=native", "-ffast-math", source, "-lm", "-o", program], check=True)

    def run(replicates: int) -> tuple[float, float]:
        cost, depletion, *_ = subprocess.check_output([program, str(replicates)], text=True).split()
        return float(cost), float(depletion)

    return run


def plain_numpy(replicates: int) -> float:
    """The job as it would first be written, over [replicate, age], with no output. Returns the mean final depletion."""
    rng, age = np.random.default_rng(1), np.arange(21)
    mortality, steepness, ssb0 = 0.27, 0.62, 36000
    weight = 5.88e-9 * (55.9 * (1 - np.exp(-0.175 * (age + 1)))) ** 3.31
    selectivity, spawning = 1 / (1 + np.exp(-(age - 3) / 0.5)), weight / (1 + np.exp(-(age - 2) / 0.75))
    virgin = np.exp(-mortality * age)
    virgin[-1] /= 1 - np.exp(-mortality)
    r0 = ssb0 / (virgin @ spawning)
    numbers, tac = np.tile(r0 * virgin, (replicates, 1)), np.full(replicates, 1500.0)
    cpue = np.empty((replicates, YEARS))
    for year in range(YEARS):
        if year >= 50:
            recent = cpue[:, year - 4 : year]
            tac = tac * (1 + recent @ [-0.3, -0.1, 0.1, 0.3] / recent.mean(axis=1))
        exploitable = numbers @ (weight * selectivity * np.exp(-mortality / 2))
        cpue[:, year] = exploitable * rng.lognormal(-(0.1**2) / 2, 0.1, replicates)
        left = numbers * np.exp(-mortality) * (1 - np.outer(np.minimum(tac / exploitable, 0.95), selectivity))
        numbers[:, 1:] = left[:, :-1]
        numbers[:, -1] += left[:, -1]
        ssb = numbers[:, 1:] @ spawning[1:]
        expected = 4 * steepness * r0 * ssb / ((1 - steepness) * ssb0 + (5 * steepness - 1) * ssb)
        numbers[:, 0] = expected * rng.lognormal(-(0.35**2) / 2, 0.35, replicates)
    return float(ssb.mean() / ssb0)


def simulate(replicates: int, overrides: dict | None = None) -> None:
    """The engine's loop alone: every result is made, in float32, and dropped."""
    case = load_study("reference", overrides=overrides).cases[0]
    layout = case.model.layout(case)
    for first in range(0, replicates, layout.block):
        block = Block(case, first, min(layout.block, replicates - first), layout)
        block.shared()
        block.project("gradient")


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """CPU and wall seconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - cpu, time.perf_counter() - wall


def command_seconds(*arguments: str) -> float:
    """The wall time of a fresh Python process, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True))[
            1
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=200_000, help="1000000 for the published figures")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # some drawn stocks are too small for the historical catch
    count, few = options.replicates, min(options.replicates, 20_000)
    seen: dict[str, list[float]] = {}

    def keep(name: str, seconds: float, replicates: int = count) -> None:
        seen.setdefault(name, []).append(1e9 * seconds / (replicates * YEARS))

    with tempfile.TemporaryDirectory() as scratch:
        limit, store = compiled_limit(Path(scratch)), Path(scratch, "reference.zarr")

        def stored(**how: object) -> tuple[float, float]:
            shutil.rmtree(store, ignore_errors=True)
            return timed(lambda: mse.run("reference", replicates=count, out=store, **how))

        ours = float(mse.run("reference", replicates=few, out=store)["depletion"].isel(year=-1).mean())
        simulate(64, DRAWN)
        command_seconds("-m", "mse", "run", "reference")
        for _ in range(options.repeats):
            cost, depletion = limit(count)
            seen.setdefault("C loop", []).append(cost)
            keep("plain NumPy", timed(lambda: plain_numpy(few))[0], few)
            keep("simulation", timed(lambda: simulate(count))[0])
            keep("simulation, 3 drawn parameters", timed(lambda: simulate(count, DRAWN))[0])
            cpu, wall = stored(workers=1)
            keep("with the default store", cpu)
            keep("one", wall)
            keep("two", stored(workers=2)[1])
            seen.setdefault("imports", []).append(command_seconds("-c", "import numba, xarray, zarr, dask"))
            seen.setdefault("command", []).append(command_seconds("-m", "mse", "run", "reference"))
        disk = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())

    best = {name: min(values) for name, values in seen.items()}
    print(
        f"The reference job, {count:,} replicates; the store takes {disk / (count * YEARS):.1f} bytes a replicate-year"
    )
    print(f"Mean final depletion: engine {ours:.3f}, C {depletion:.3f}, NumPy {plain_numpy(few):.3f}\n")
    print(f"{'':32}{'ns':>8}{'x C loop':>10}  target")
    targets = {"simulation": "at most 4", "with the default store": "at most 8"}
    for name in list(best)[:5]:
        print(f"{name:32}{best[name]:8.1f}{best[name] / best['C loop']:10.2f}  {targets.get(name, '')}".rstrip())
    print()
    for label, ratio, target in (
        ("drawn over fixed parameters", best["simulation, 3 drawn parameters"] / best["simulation"], "at most 2"),
        ("speed of two workers over one", best["one"] / best["two"], "at least 1.7"),
        ("mse run reference over imports", best["command"] / best["imports"], "at most 2"),
    ):
        print(f"{label:40}{ratio:10.2f}  {target}")


if __name__ == "__main__":
    main()
