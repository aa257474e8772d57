"""The cost and size of `mse report` on a small, a wide and a long study, and how its memory grows with the store.

python benchmarks/report_speed.py [SMALL LARGE]     replicates of the reference job; default 100,000 and 1,000,000
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from .summary_speed import measured

FORTY_EIGHT = (
    *("--set", 'grid."history.depletion"=[0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65]'),
    *("--set", 'grid."model.recruitment.steepness"=[0.55, 0.62, 0.7, 0.75, 0.8, 0.9]'),
)


def report(label: str, *run: str) -> float:
    """Print the cost of one study's report beside that of its summary, and return its peak megabytes."""
    with TemporaryDirectory() as folder:
        store, page = str(Path(folder, "results.zarr")), Path(folder, "results.html")
        measured("run", *run, "--out", store)
        summary, _ = measured("summary", store)
        seconds, peak = measured("report", store)
        size = page.stat().st_size / 1e6
    print(f"{label}: {seconds:.1f} CPU s, {seconds / summary:.1f} times the summary; {size:.2f} MB; peak {peak:.0f} MB")
    return peak


def main(small: int = 100_000, large: int = 1_000_000) -> None:
    report("flathead", "flathead")
    report("flathead in 48 scenarios", "flathead", "--replicates", "200", *FORTY_EIGHT)
    peaks = [report(f"{count:,} replicates", "reference", "--replicates", str(count)) for count in (small, large)]
    print(f"peak memory grows by {peaks[1] / peaks[0] - 1:.0%} (target: under 25%, and under 1 GB)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
