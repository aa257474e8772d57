"""The speed benchmarks. Each module in TOPICS has `rows()`, which measures what one table of docs/performance.md says.

`rows()` is called in a fresh process, in an empty folder.
"""

import tempfile
from contextlib import chdir
from importlib import import_module
from typing import NamedTuple

TOPICS = (
    *("reference", "grid", "wklife", "checksums", "assessments"),
    *("areas", "length", "multispecies", "reef", "reading", "cluster"),
)


class Row(NamedTuple):
    """A figure, and any target for it."""

    what: str
    figure: str
    target: str = ""


def at_most(what: str, value: float, most: float, figure: str = "{:.1f}") -> Row:
    """A figure with an upper target. A miss is marked."""
    return Row(what, figure.format(value), f"at most {most:,g}" + ": **missed**" * (value > most))


def at_least(what: str, value: float, least: float, figure: str = "{:.1f}") -> Row:
    """The same, with a lower target."""
    return Row(what, figure.format(value), f"at least {least:,g}" + ": **missed**" * (value < least))


def measure(topic: str) -> list[Row]:
    """A topic's rows."""
    module = import_module(f"benchmarks.speed.{topic}")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        return list(module.rows())
