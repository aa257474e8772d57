"""What checksums add to `mse run reference`, with its store and closing table.

    python benchmarks/checksum_speed.py [REPLICATES]

The CPU time inside the checksum's own calls is set against the rest of the same command, as two runs differ by more.
"""

import io
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress

import google_crc32c

import mse.cli

spent: list[float] = []


def counted(function: Callable[..., int]) -> Callable[..., int]:
    """The function, with its CPU time added to `spent`."""

    def call(*arguments: object) -> int:
        start, answer = time.thread_time(), function(*arguments)
        spent.append(time.thread_time() - start)
        return answer

    return call


def run(replicates: int) -> float:
    """The command's CPU seconds."""
    spent.clear()
    start = time.process_time()
    with suppress(SystemExit), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        mse.cli.main(["run", "reference", f"--replicates={replicates}", f"--out={replicates}.zarr", "--workers=1"])
    return time.process_time() - start


if __name__ == "__main__":
    google_crc32c.value, google_crc32c.extend = counted(google_crc32c.value), counted(google_crc32c.extend)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        run(10)
        total = run(int(sys.argv[1]) if sys.argv[1:] else 200_000)
    print(f"{len(spent):,} checksums add {sum(spent) / (total - sum(spent)):.1%} to the command; target: under 5%")
