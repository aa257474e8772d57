"""Showing how far a run or a fit has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mse.base.words import counted
from mse.engine.study.load import Study


@contextmanager
def progress_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """What a long fit is doing: one line on a terminal, after two seconds; in a log, a line every quarter minute."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    due, width = time.monotonic() + (2 if live else 15), 0

    def tell(doing: str) -> None:
        nonlocal due, width
        if shown and (now := time.monotonic()) > due:
            due, width = now + (0.25 if live else 15), max(width, len(doing))
            print(doing.ljust(width * live), end="\r" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield tell
    finally:
        if live and width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(study: Study) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line every half minute and the finished bar."""
    from rich import progress as bars
    from rich.console import Console

    sizes = ((len(study.cases), "scenario"), (len(study.procedures), "procedure"))
    title = ", ".join(counted(*size) for size in (*sizes, (study.settings.replicates, "replicate")))
    console, started, logged = Console(file=sys.stderr), False, time.monotonic()
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    clock = bars.TimeRemainingColumn(elapsed_when_finished=True)
    display = bars.Progress(
        *columns,
        clock,
        console=console,
        refresh_per_second=4,
        auto_refresh=console.is_terminal or console.is_jupyter,
        redirect_stdout=False,
        redirect_stderr=console.is_terminal,
    )
    bar = display.add_task("Checking (a first run also compiles)", total=None)

    def advance(finished: int, total: int) -> None:
        nonlocal started, logged
        if not started:
            started = True
            display.reset(bar, description=title, total=total, completed=finished)
            if finished:
                share = "all" if finished == total else f"{100 * finished // total}%"
                console.print(f"The store already holds {share} of these results.", highlight=False)
        display.update(bar, completed=finished)
        if not (console.is_terminal or console.is_jupyter) and time.monotonic() - logged > 30:
            logged = time.monotonic()
            print(f"{title}: {100 * finished // total}%", file=sys.stderr)

    display.start()
    try:
        yield advance
    finally:
        if not started:
            display.remove_task(bar)
        if started or console.is_terminal:
            display.stop()
