"""A file as lines of cells: its separator, its comments and where its header is."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from statistics import median_low
from typing import NamedTuple

from mse.base.errors import InputError

from .headers import is_year_name
from .in_memory import EXACT
from .numbers import is_number, is_word
from .options import ReadOptions
from .source import Source
from .text import as_utf8, unpacked
from .workbook import sheet_text
from .years import is_calendar_year, runs_across

MAX_COLUMNS = 20_000
SAMPLE = 200  # rows from which the layout is worked out
COMMENT = rb'[ \t]*"?(?:#(?!N/A|DIV/0|REF!|VALUE!|NAME\?|NUM!)|```|~~~)'
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma or a space may also be part of a number, so they come last
_SPACED = re.compile(rb'"[^"\n]*"|[^ \t\n]+')


class Row(NamedTuple):
    """The stripped cells of a row that starts on `line` and ends on `end`, counted from 1."""

    line: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that are not blank."""
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class TextFile:
    """A file's text as UTF-8, with one character between cells and its lines where they were."""

    name: str
    text: bytes
    delimiter: str
    """Between the cells of `text`; a tab where the file has runs of spaces."""
    separator: str
    """As in the file."""
    decimal: str | None
    notes: list[str]
    unit: str = "line"
    exact: bool = False
    """Whether it was a DataFrame: the header is the first row, and every digit counts."""

    def at(self, line: int) -> str:
        """A place, for messages."""
        return f"{self.name}, {self.unit} {line}"

    def rows(self, text: bytes | None = None, first: int = 1) -> Iterator[Row]:
        """The rows that are not blank or comments, of the file or of a part of it that starts on line `first`."""
        lines = io.BytesIO(self.text if text is None else text)
        kept = ("\n" if re.match(COMMENT, line) else line.decode() for line in lines)
        reader, start = csv.reader(kept, delimiter=self.delimiter, skipinitialspace=True), first
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise InputError(f"{self.at(start)}: more than the limit of {MAX_COLUMNS:,} columns")
                if any(stripped := [cell.strip() for cell in cells]):
                    yield Row(start, first + reader.line_num - 1, stripped)
                start = first + reader.line_num
        except csv.Error:
            raise InputError(f"{self.at(start)}: a cell is too long; is a quotation mark left open?") from None

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows; fewer of them if they are very wide."""
        rows, cells = [], 0
        for row in islice(self.rows(), SAMPLE):
            rows.append(row)
            if (cells := cells + len(row.cells)) > 100 * SAMPLE and len(rows) >= 10:
                break
        if not rows:
            raise InputError(f"{self.name} holds no table: it is empty, or has only comments")
        return rows


def _separator(text: bytes) -> str:
    """The mark that splits most lines into cells of which one is a number."""
    lines = (line for line in io.BytesIO(text) if line.strip() and not re.match(COMMENT, line))
    sample = [re.sub(r'"[^"]*"', _emptied, line[:2000].decode(errors="ignore")) for line in islice(lines, SAMPLE // 2)]
    split, numeric = {}, {}
    for mark in _SEPARATORS:
        rows = [row for line in sample if len(row := line.split(None if mark == " " else mark)) > 1]
        split[mark], numeric[mark] = len(rows), sum(any(map(is_number, row[:20])) for row in rows)
    everywhere = [mark for mark in _SEPARATORS[:-1] if split[mark] == len(sample)]
    if everywhere and (everywhere[0] != "," or numeric[","] == max(numeric.values())):
        return everywhere[0]
    for counts, marks in ((numeric, _SEPARATORS), (split, _SEPARATORS[:-1])):
        if most := max(counts[mark] for mark in marks):
            near = [mark for mark in marks if counts[mark] >= 0.6 * most]
            spaced = [line for line in sample if re.fullmatch(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*", line)]
            if near == [",", " "] and split[" "] > split[","] and 2 * len(spaced) >= numeric[","]:
                return " "  # the commas are decimal marks
            if near != [" "] or split[" "] > len(sample) / 2:
                return near[0]
    return ","


def _emptied(quoted: re.Match[str]) -> str:
    return "0" if is_number(quoted[0][1:-1]) else "x"


def open_text_file(source: Source, options: ReadOptions) -> TextFile:
    """Decompress and decode a file, or take a sheet from a workbook, and find the separator."""
    notes: list[str] = []
    if source.content.startswith(EXACT):
        return TextFile(source.name, source.content.removeprefix(EXACT), ",", ",", ".", notes, "row", exact=True)
    content = unpacked(source)
    if content.startswith(b"PK\x03\x04"):
        return TextFile(source.name, sheet_text(source.name, content, options, notes), ",", ",", ".", notes, "row")
    text, separator = as_utf8(source.name, content, options.encoding, notes), options.separator
    if re.match(rb"\s*(<!doctype|<html|<\?xml|version https://git-lfs|[\[{]\s*[\[{\"])", text[:200], re.I):
        raise InputError(f"{source.name} is a web page, XML, JSON or a Git LFS pointer; save the data as CSV or .xlsx")
    if stated := re.match(rb'"?sep=([,;|\t:])"?[,;\t ]*(?=\n)', text, re.I):
        text, separator = text[stated.end() :], separator or stated[1].decode()
    separator = separator or _separator(text)
    if separator == " ":
        text = b"".join(b"\t".join(_SPACED.findall(line)) + b"\n" for line in io.BytesIO(text))
    return TextFile(source.name, text, "\t" if separator == " " else separator, separator, options.decimal, notes)


def _commented_header(text_file: TextFile, data: Row) -> Row | None:
    """The comment just above the data, if it names each column, as NumPy and ADMB write it."""
    above = list(islice(io.BytesIO(text_file.text), data.line - 1))
    for line, text in reversed(list(enumerate(above, 1))):
        if text.strip():
            for names in (text.lstrip(b"#_ \t"), b"row" + text.lstrip()[1:]) if re.match(COMMENT, text) else ():
                row = next(text_file.rows(names, line), None)
                if row and len(row.filled) == len(data.cells) > 1 and not any(map(is_number, row.cells)):
                    return row
            break
    return None


def find_header(text_file: TextFile) -> Row | None:
    """The row that names the columns, below any titles and export details; None if the data start without one."""
    rows = text_file.sample
    if text_file.exact:
        return rows[0]
    lower = rows[len(rows) // 2 :]
    usual = median_low(len(row.filled) for row in lower)
    numeric = [
        position
        for position in range(min(100, max(len(row.cells) for row in lower)))
        if 2 * sum(is_number(cell) for row in lower for cell in row.cells[position : position + 1]) >= len(lower)
    ]

    def count(row: Row, test: Callable[[str], bool]) -> int:
        return sum(test(row.cells[at]) for at in numeric if at < len(row.cells))

    # A column of row numbers may have no name.
    wide = [row for row in rows if len(row.filled) + (not row.cells[0]) >= min(usual, max(2, usual - 1))]
    if not numeric:
        return next(row for row in rows if len(row.filled) >= min(usual, 2) and 2 * len(row.filled) > usual)
    wordy = [count(row, is_word) > 0 and not count(row, is_number) for row in wide]
    data = next(
        (at for at in range(len(wide)) if not any(wordy[at : at + 2]) and count(wide[at], is_number)), len(wide)
    )
    if data < len(wide) and (runs_across(wide[data].cells) or _only_years(wide[data : data + 2])):
        return wide[data]
    above = [row for row, words in zip(wide[:data], wordy, strict=False) if words]
    named = [row for row in rows[:50] if any(map(is_year_name, row.cells[:50])) and not any(map(is_number, row.cells))]
    named = [row for row in named if len(row.filled) > 1]
    if named and (not above or _spans(named[0], above) or len(named[0].filled) > max(len(row.filled) for row in above)):
        return named[0]
    if above:
        starts = {row.line for before, row in pairwise(rows) if row.line > before.end + 1}
        return max(
            above,
            key=lambda row: (row in named, len(set(row.filled)), max((s for s in starts if s <= row.line), default=0)),
        )
    first = wide[0]
    if commented := _commented_header(text_file, first):
        return commented
    # Columns may be named by numbers, such as ages, after a first one that is named by a word.
    labelled = is_word(first.cells[0]) and (0 in numeric or _counts_up(first.filled[1:]))
    return first if labelled or count(first, is_word) > count(first, is_number) else None


def _only_years(rows: list[Row]) -> bool:
    """Whether the first of two rows holds nothing but years, and the second no year."""
    return len(rows) > 1 and all(map(is_calendar_year, rows[0].cells)) and not any(map(is_calendar_year, rows[1].cells))


def _spans(named: Row, others: list[Row]) -> bool:
    """Whether a row that names the years is the upper of two, so that the cell below that name is blank."""
    at = next(at for at, cell in enumerate(named.cells) if is_year_name(cell))
    return any(row.line == named.end + 1 and row.cells[at : at + 1] == [""] for row in others)


def _counts_up(cells: list[str]) -> bool:
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9]
    return len(whole) > 1 and len({b - a for a, b in pairwise(whole)}) == 1 and whole[1] > whole[0]
