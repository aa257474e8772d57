"""From cells to numbers: decimal marks, thousands separators and the spellings of missing."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError

from .headers import MARK, RAISED
from .text import Caution, shown

ABSENT = ("", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>")
"""Missing in any column. `_MISSING` holds what else is missing where a number is expected."""
_MISSING = re.compile(
    r"|#?n[./]?a\.?|<na>|nan|null|none|missing|no data|n[./]?d\.?|\?|\.+|:|:?[-\u2013\u2014]+:?", re.I
)
_CODES = (-99.0, -999.0, -999.9, -9999.0, -99999.0)
_PLAIN = {ord(space): " " for space in "\u00a0\u2009\u202f\u3000"} | {0x2212: "-", 0x2019: "'", 0x200B: ""}
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # full-width digits and marks
_MARKED = re.compile(rf"\*?(.*?[\d.])(?:,? ?(?:{MARK})| ?[a-fprEFPR]\)?| \d[)/]){{0,3}}")


def _style(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?|{grouped}(?:[{mark}]\d*)?)", re.A)


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def plain(cell: str) -> str:
    """A cell with ordinary digits, signs and spaces."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).replace("\u00a0", " ")).strip()


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the ways to write that a number is not known."""
    return _MISSING.fullmatch(plain(cell)) is not None


def number(cell: str, decimal: str) -> float:
    """The cell's value with that decimal mark, or NaN if it is not a finite number."""
    cell = plain(cell)
    if len(cell) > 400 or not (found := _STYLES[decimal].fullmatch(cell)):
        return math.nan
    value = float((cell.replace(found["group"], "") if found["group"] else cell).replace(",", "."))
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def unmarked(cell: str) -> str:
    """A number without the mark of a footnote: 110*, 110 (a) or 110p. A power of ten is left as it is."""
    found = _MARKED.fullmatch(cell := plain(cell)) if len(cell) < 60 else None
    return found[1] if found and not re.fullmatch(rf"10[{RAISED}]+", cell) else cell


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return not is_missing(cell) and not is_number(cell)


@dataclass(frozen=True)
class Cells:
    """A column of text, held as its distinct cells, with the value of each under either decimal mark."""

    codes: Array
    distinct: Array
    missing: Array
    point: Array
    comma: Array
    marked: Array | None = None
    """Which of the distinct cells are numbers only once a footnote's mark or a percent sign is left out."""

    @classmethod
    def of(cls, cells: Sequence[str] | Array) -> "Cells":
        """Parse each distinct cell once."""
        codes, found = pd.factorize(np.asarray(cells, dtype=object))
        distinct = np.array([_tidy(cell) for cell in found], dtype=object)
        point, comma = (np.array([number(cell, mark) for cell in distinct]) for mark in ".,")
        missing = np.isnan(point) & np.isnan(comma)
        missing[missing] = [is_missing(cell) for cell in distinct[missing]]
        return cls(codes.astype(np.int32), distinct, missing, point, comma)

    def annotated(self) -> "Cells":
        """With values for the numbers that have a footnote's mark or a percent sign. Codes such as 7a stay words."""
        (words,) = np.nonzero(self.words)
        bare = [unmarked(re.sub(r"(?<=\d) ?%(?![\d.,])", "", cell, count=1)) for cell in self.distinct[words]]
        point, comma = self.point.copy(), self.comma.copy()
        point[words], comma[words] = ([number(cell, mark) for cell in bare] for mark in ".,")
        marked = self.words & ~(np.isnan(point) & np.isnan(comma))
        codes = (self.words | self.missing).all() and all(cell[-1].isalpha() for cell in self.distinct[words])
        return self if codes or not marked.any() else replace(self, point=point, comma=comma, marked=marked)

    def take(self, rows: Array) -> "Cells":
        """Some of the rows."""
        codes, kept = pd.factorize(self.codes[rows])
        parts = (part[kept] for part in (self.distinct, self.missing, self.point, self.comma))
        return Cells(codes, *parts, marked=None if self.marked is None else self.marked[kept])  # type: ignore[misc]

    @property
    def text(self) -> Array:
        """Each row's cell."""
        return self.distinct[self.codes]

    @property
    def words(self) -> Array:
        """Which of the distinct cells are neither numbers nor missing."""
        return np.isnan(self.point) & np.isnan(self.comma) & ~self.missing

    @property
    def numeric(self) -> bool:
        """Whether the column has numbers, and no fewer of them than words."""
        words = self.words[self.codes].sum()
        return bool((~self.missing[self.codes]).sum() - words >= max(words, 1))

    @property
    def mark(self) -> str | None:
        """The decimal mark that most of the cells which allow only one have."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        votes = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
        return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def common_mark(columns: Iterable[Cells]) -> str | None:
    """The decimal mark of a table, if its numeric columns show one and agree."""
    marks = {column.mark for column in columns if column.numeric} - {None}
    return marks.pop() if len(marks) == 1 else None


@dataclass(frozen=True)
class Style:
    """How one file writes its numbers."""

    given: str | None
    """The decimal mark that the user named."""
    seen: str | None
    """The one that the table as a whole shows."""
    separator: str

    def values(self, cells: Cells, place: Callable[[int], str], notes: list[str]) -> tuple[Array, Array]:
        """Each row's value (NaN if missing or bad), and which rows are bad. `place` names a row for messages."""
        mark = self.given or cells.mark or self.seen
        either = np.abs(cells.point - cells.comma) > 0  # 1,234 and 1.234
        if either[cells.codes].any() and not self.given:
            mark = self._settle(cells, either, mark, place, notes)
        values = (cells.comma if mark == "," else cells.point)[cells.codes]
        bad = np.isnan(values) & ~cells.missing[cells.codes]
        return without_codes(values, place, notes), bad

    def _settle(
        self, cells: Cells, either: Array, mark: str | None, place: Callable[[int], str], notes: list[str]
    ) -> str:
        """The decimal mark of a column with cells that can be read both ways."""

        def first(chosen: Array) -> tuple[str, float, float]:
            row = int(chosen[cells.codes].argmax())
            code = cells.codes[row]
            return f"{place(row)}: {shown(cells.distinct[code])}", cells.point[code], cells.comma[code]

        commas = either & (np.abs(cells.point) > np.abs(cells.comma))
        if mark is not None:
            if (grouped := commas if mark == "." else either & ~commas).any():
                cell, point, comma = first(grouped)
                value = point if mark == "." else comma
                notes.append(Caution(f"{cell} was read as {value:g}, going by the file's other numbers (--decimal)"))
            return mark
        hundreds = bool((~either & (np.abs(cells.point) >= 100) & (np.abs(cells.point) < 1000)).any())
        cell, point, comma = first(commas if commas.any() else either)
        if commas.any() or self.separator == ";" or (hundreds and self.separator != ","):
            raise InputError(
                f"{cell} could be {point:g} or {comma:g}; give --decimal point or --decimal comma, "
                "or save the file with decimal points, commas between cells and no thousands separators"
            )
        if hundreds or self.separator != ",":
            notes.append(Caution(f"{cell} was read as {point:g}; if it means {comma:g}, give --decimal comma"))
        return "."


def without_codes(values: Array, place: Callable[[int], str], notes: list[str]) -> Array:
    """NaN for -999 and its like, in a column that has no other negative value."""
    negative = values < 0
    if not negative.any() or not np.isin(values[negative], _CODES).all():
        return values
    row = int(negative.argmax())
    notes.append(Caution(f"{place(row)}: {values[row]:g} was read as missing ({negative.sum()} in all)"))
    return np.where(negative, np.nan, values)
