"""Any table with a header row, as a DataFrame."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError

from .numbers import ABSENT, Cells
from .options import ReadOptions
from .raw_table import RawTable, read_raw_table
from .source import Source
from .text import Caution, shown
from .text_file import open_text_file

_HEARD: ContextVar[list[str]] = ContextVar("notes")


@dataclass(frozen=True, eq=False)
class _Origin:
    prefix: str
    lines: Array = field(repr=False)
    notes: tuple[str, ...]
    units: dict[str, str]

    def __deepcopy__(self, memo: Any) -> "_Origin":
        return self  # pandas copies a frame's attrs at every step

    def __eq__(self, other: object) -> bool:
        return self is other


def warn_of(notes: Iterable[str]) -> None:
    """Raise the notes that record an assumption as warnings. The others go to whoever is `listening`."""
    for note in dict.fromkeys(notes):
        if isinstance(note, Caution):
            warnings.warn(note, stacklevel=3)
        else:
            _HEARD.get([]).append(note)


@contextmanager
def listening() -> Iterator[list[str]]:
    """Collects the plain notes on tables that are read within, such as those that a procedure reads for itself."""
    token = _HEARD.set([])
    try:
        yield _HEARD.get()
    finally:
        _HEARD.reset(token)


def _column(raw: RawTable, position: int) -> Array:
    cells = raw.columns[position]
    if isinstance(cells, Cells):
        lowered = np.array([cell.lower() for cell in cells.distinct[:20]])
        if len(cells.distinct) < 20 and np.isin(lowered, ("true", "false")).all():
            return (lowered == "true")[cells.codes]
        identifiers = any(re.fullmatch(r"\d{16,20}", cell) for cell in cells.distinct)  # too long for a float
        if identifiers or (cells.words.any() and not cells.numeric):
            absent = pd.Series(cells.distinct).isin(ABSENT).to_numpy()
            return np.where(absent, np.nan, cells.distinct)[cells.codes]
    values, bad = raw.values(position)
    if isinstance(cells, Cells) and bad.any():
        # Text, in which only the bad cells fail to convert: whoever needs numbers can then name the first of them.
        text = cells.text
        respelt = ~bad & (values != pd.to_numeric(text, errors="coerce"))
        text[respelt] = [np.nan if np.isnan(value) else repr(value) for value in values[respelt].tolist()]
        if (convertible := bad & np.isfinite(pd.to_numeric(text, errors="coerce"))).any():
            row = int(convertible.argmax())
            raise InputError(f"{raw.place(position)(row)}: {shown(text[row])} should have a decimal comma")
        return text
    whole = (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
    return values.astype(np.int64) if whole else values


def read_table(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """Any table with a header row. Column names are in lower case; numeric columns are numbers, NaN if missing.

    A caller that passes `options` shows `notes_of` the table; for any other, assumptions are raised as warnings.
    """
    text_file = open_text_file(source, options or ReadOptions())
    raw = read_raw_table(text_file, keep_text=False)
    for refusal in raw.spilt.values():
        raise refusal
    if not any(raw.names):
        raise InputError(f"{text_file.at(raw.lines[0])}: the table starts with data; add a row that names the columns")
    columns: dict[str, Array] = {}
    for position, written in enumerate(raw.names):
        name, values = raw.label(position).lower(), _column(raw, position)
        if name in columns:
            raise InputError(f"{source.name} has two columns named {shown(written)}; rename or remove one")
        counted = values.dtype == np.int64 and position == 0 and (np.diff(values) > 0).all()
        if written or not (counted or pd.isna(values).all()):
            columns[name] = values
    frame = pd.DataFrame(columns, copy=False)
    units = {raw.label(at).lower(): raw.headings[at].units for at in range(len(raw.names))}
    frame.attrs["origin"] = _Origin(f"{text_file.name}, {text_file.unit}", raw.lines, tuple(text_file.notes), units)
    if options is None:
        warn_of(text_file.notes)
    return frame


def where(frame: pd.DataFrame, row: int) -> str:
    """The file and line of a row, by its index label as read: "logbook.csv, line 17"."""
    origin = frame.attrs.get("origin")
    return f"{origin.prefix} {origin.lines[row]}" if isinstance(origin, _Origin) else f"data row {row + 1}"


def described(frame: pd.DataFrame, name: str) -> str:
    """A column's name, with what any row of units says of it."""
    origin = frame.attrs.get("origin")
    units = origin.units.get(name) if isinstance(origin, _Origin) else None
    return f"{name} ({units})" if units and units.lower() not in re.findall(r"\w+", name) and "(" not in name else name


def notes_of(frame: pd.DataFrame) -> tuple[str, ...]:
    """What was left out or assumed when the table was read."""
    origin = frame.attrs.get("origin")
    return origin.notes if isinstance(origin, _Origin) else ()
