"""The whole WKLIFE study beside the machine's limit (limit_baranov.c), in one run.

    python -m benchmarks.wklife_speed

The cost is the CPU time of `mse run`, with its store and closing table, less that of the same command on a tiny job.
The limit is the C loop's cost for one age of one replicate-year, times as many as the study has. A scenario's history
counts once, as its procedures share it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from mse.engine.study.load import load_study

from . import studies
from .speed import compiled_limit

LIMIT_AGES = 21
TINY = ("reference", "--replicates", "2", "--set", "model.fishing=continuous")


def run_seconds(folder: Path, *arguments: str) -> float:
    """The CPU time of `mse run`, its workers included."""
    before = os.times()
    command = [sys.executable, "-m", "mse", "run", *arguments, "--workers", "1", "--overwrite"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = load_study(path := studies.write("wklife", folder))
        limit = compiled_limit(folder, "limit_baranov.c")
        start_up = min(run_seconds(folder, *TINY) for _ in range(2))  # the first may compile
        seconds = run_seconds(folder, str(path)) - start_up
        cost = min(limit(50_000)[0] for _ in range(3))
    years = [
        study.settings.replicates * (case.history.years + len(case.strategies) * case.years) for case in study.cases
    ]
    ages = sum(
        count * (case.model.max_age - case.model.min_age + 1) for count, case in zip(years, study.cases, strict=True)
    )
    least = 1e-9 * cost * ages / LIMIT_AGES
    print(f"{len(years)} scenarios, {sum(years):,} replicate-years, {ages / sum(years):.1f} ages on average")
    print(f"mse run: {seconds:.1f} CPU seconds, after {start_up:.1f} for starting; the C loop: {least:.2f}")
    print(f"{seconds / least:.1f} times the limit; the target is at most 8")


if __name__ == "__main__":
    main()
