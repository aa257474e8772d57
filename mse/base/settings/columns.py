"""Checked columns of a table: names, codes, flags and bounded numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest

from .inputs import Table
from .parameters import Range

_FLAGS = {"": False, "0": False, "no": False, "false": False, "1": True, "yes": True, "true": True}


def refuse(table: Table, row: int, column: str, problem: str) -> InputError:
    """The error for one cell."""
    cell = texts(table, column)[row]
    return InputError(f"{table.place(row)}, column '{column}': '{cell}' {problem}")


def texts(table: Table, column: str) -> list[str]:
    """A column as text, with blanks as empty strings and whole numbers without a decimal point."""
    cells = table.column(column)
    return [
        "" if blank else f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        for cell, blank in zip(cells.tolist(), cells.isna().tolist(), strict=True)
    ]


def folded(name: object) -> str:
    """A name as it is matched: without case, and with spaces and hyphens as underscores."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFC", str(name)).lower())


def labels_in(table: Table, column: str) -> list[str]:
    """A column with a name in every row."""
    if not (found := texts(table, column)):
        raise InputError(f"{table.name} has no rows")
    if "" in found:
        raise InputError(f"{table.place(found.index(''))}: the {column} has no name")
    return found


def refuse_repeats(table: Table, noun: str, labels: Sequence[str], fold: Callable[[str], str] = folded) -> None:
    """Refuse two rows whose labels match."""
    seen: dict[str, int] = {}
    for row, label in enumerate(labels):
        if seen.setdefault(fold(label), row) != row:
            raise InputError(f"{table.place(row)}: the {noun} '{label}' is given twice")


def names(table: Table, column: str) -> tuple[str, ...]:
    """A column that names each row once, as `codes` matches names."""
    refuse_repeats(table, column, found := labels_in(table, column), str.casefold)
    return tuple(found)


def distinct(cells: Sequence[str]) -> tuple[str, ...]:
    """The different names, whatever their letter case, in order of first appearance."""
    first: dict[str, str] = {}
    for cell in filter(None, cells):
        first.setdefault(cell.casefold(), cell)
    return tuple(first.values())


def codes(table: Table, column: str, known: Sequence[str], blanks: bool = False) -> Array:
    """The position of each cell among `known`, whatever its letter case; -1 for a blank, if those are allowed."""
    position = {name.casefold(): i for i, name in enumerate(known)} | ({"": -1} if blanks else {})
    cells = texts(table, column)
    for row, cell in enumerate(cells):
        if cell.casefold() not in position:
            raise refuse(table, row, column, f"is not known; {suggest(cell, known)}")
    return np.array([position[cell.casefold()] for cell in cells], dtype=np.int64)


def flags(table: Table, column: str) -> Array:
    """A yes-or-no column; all no if it is absent."""
    if column not in table.frame:
        return np.zeros(len(table.frame), dtype=bool)
    cells = [cell.lower() for cell in texts(table, column)]
    for row, cell in enumerate(cells):
        if cell not in _FLAGS:
            raise refuse(table, row, column, "should be 0 or 1")
    return np.array([_FLAGS[cell] for cell in cells])


def within(table: Table, column: str, allowed: Range, default: float | None = None) -> Array:
    """A column of numbers in a range."""
    numbers: Array = table.numbers(column, default=default)
    if not (fits := allowed.holds(numbers)).all():
        row = int(fits.argmin())
        raise InputError(f"{table.place(row)}, column '{column}': {numbers[row]:g} should be {allowed}")
    return numbers


def between(table: Table, column: str, low: float, high: float, default: float | None = None) -> Array:
    """A column of numbers from `low` to `high`."""
    return within(table, column, Range(low, high), default)


def counts(table: Table, column: str, most: int, default: float | None = None) -> Array:
    """A column of whole numbers."""
    numbers = between(table, column, 0, most, default)
    if (broken := numbers % 1 != 0).any():
        raise refuse(table, int(broken.argmax()), column, "should be a whole number")
    return numbers.astype(np.int64)


def check_spelling(table: Table, known: Sequence[str]) -> None:
    """Refuse a column that looks like a misspelling of an absent one, which would silently take its default."""
    absent = [name for name in known if name not in table.frame]
    for column in map(str, table.frame.columns):
        if column not in known and (near := get_close_matches(column, absent, n=1, cutoff=0.8)):
            raise InputError(f"{table.name}, column '{column}': did you mean '{near[0]}'? If not, name it otherwise")
