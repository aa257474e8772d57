"""Runs the speed benchmarks, and rewrites their tables in docs/performance.md. It needs a quiet machine.

python -m benchmarks.speed [TOPIC ...]

Naming topics reruns only those. A topic whose data are absent keeps its table.
"""

import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from . import TOPICS, Row, measure
from .timing import ROOT

PAGE = ROOT / "docs" / "performance.md"


def table(rows: list[Row]) -> str:
    """As Markdown, with a column of targets if any row has one."""
    width = 3 if any(row.target for row in rows) else 2
    lines = [("Measure", "Figure", "Target"), ("---", "---:", "---"), *rows]
    return "".join(f"| {' | '.join(line[:width])} |\n" for line in lines)


def with_table(page: str, topic: str, text: str) -> str:
    """The page, with `text` in place of the table under a topic's mark."""
    page, found = re.subn(rf"(<!-- {topic} -->\n\n)(\|.*\n)*", lambda match: match[1] + text, page)
    if found != 1:
        sys.exit(f"{PAGE} should have one line <!-- {topic} -->, and a blank line after it")
    return page


def main(chosen: list[str]) -> None:
    """Each topic has its own process, as a command's peak memory starts from that of its parent."""
    if unknown := set(chosen) - set(TOPICS):
        sys.exit(f"no topic {', '.join(sorted(unknown))}; choose from {', '.join(TOPICS)}")
    os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    for topic in chosen or TOPICS:
        started = time.monotonic()
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows = pool.submit(measure, topic).result()
        print(f"{topic} ({time.monotonic() - started:.0f} s)\n{table(rows) if rows else 'skipped'}", flush=True)
        if rows:
            PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), topic, table(rows)), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
