"""The assessment formats that can be read. A new one is a reader, and a row of `FORMATS`."""

from collections.abc import Callable
from typing import NamedTuple

from mse.base.tables.source import Source

from .assessed_stock import AssessedStock
from .stock_synthesis.report import read_report
from .stock_synthesis.text import is_report


class Format(NamedTuple):
    """`read` takes a file and its encoding, if known. `file_names` are looked for in a folder that the user names."""

    title: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, str | None], AssessedStock]
    file_names: tuple[str, ...] = ()


FORMATS = [Format("Stock Synthesis report", is_report, read_report, ("Report.sso", "Report.sso.gz"))]


def format_of(source: Source) -> Format | None:
    """The format that a file is meant to have; None if it is no assessment."""
    return next((one for one in FORMATS if one.recognises(source)), None)
