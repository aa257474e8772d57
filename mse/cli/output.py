"""Printing: tables go to standard output, and everything else to standard error."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TYPE_CHECKING, TextIO

from mse.base.tables.writing import csv_text, json_text, table_text

from .options import Format

if TYPE_CHECKING:
    import pandas as pd

_RESERVED: ContextVar[TextIO] = ContextVar("standard output")


def use_utf8() -> None:
    """Write UTF-8 to files and pipes, where Windows would use a code page that lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


@contextmanager
def reserved_output() -> Iterator[None]:
    """Keep standard output for `write`, so that a print in a plug-in cannot spoil a table."""
    token = _RESERVED.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _RESERVED.reset(token)


def write(text: str) -> None:
    """Put text on standard output."""
    stream = _RESERVED.get(sys.stdout)
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, errors="replace").decode(encoding))
    stream.flush()


def note(message: str) -> None:
    """Tell the user something, on standard error."""
    print(message, file=sys.stderr)


def tell(message: str) -> None:
    """As `note`, with a message that records an assumption marked as a warning."""
    from mse.base.tables.text import Caution

    note(f"warning: {message}" if isinstance(message, Caution) else message)


def emit(frame: "pd.DataFrame", format: Format, digits: int = 4) -> None:
    """Print a table. CSV and JSON keep full precision."""
    if format is Format.csv:
        text = csv_text(frame)
    elif format is Format.json:
        text = json_text(frame)
    else:
        text = table_text(frame, digits)
    write(text)
