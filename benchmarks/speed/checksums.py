"""What checksums add to `mse run reference`, with its store and closing table.

The CPU time inside the checksum's own calls is set against the rest of the same command, as two runs differ by more.
"""

import io
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout, suppress

import google_crc32c

import mse.cli

from . import Row, at_most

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


def rows() -> Iterator[Row]:
    google_crc32c.value, google_crc32c.extend = counted(google_crc32c.value), counted(google_crc32c.extend)
    run(10)
    total = run(200_000)
    yield at_most("Per cent that checksums add, with 200,000 replicates", 100 * sum(spent) / (total - sum(spent)), 5)
