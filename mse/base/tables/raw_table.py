"""A file's table as named columns, with the line that each row came from."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, repeat

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError

from .headers import MARK
from .headings import Heading, read_headings
from .numbers import ABSENT, Cells, Style, common_mark, is_number, is_word, without_codes
from .text import Caution, shown
from .text_file import COMMENT, Row, TextFile, find_header
from .years import is_calendar_year, runs_across

LARGE = 2**18  # bytes from which columns of plain numbers are parsed without passing through text
_FOOTNOTE = re.compile(rf"{MARK}|\(|\w[)/] |(?i:(?:data )?(?:sources?|notes?)\s*:)")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum):?", re.I)


@dataclass(frozen=True)
class RawTable:
    """A table. A column is its cells, or just its values where it was read as numbers straight away."""

    text_file: TextFile
    headings: list[Heading]
    columns: list[Cells | Array]
    lines: Array
    spilt: dict[int, InputError]
    """By line, the refusals of rows whose last cell may have been pushed there by a comma within a number."""
    decimal: str | None = None
    """The mark of the columns that are held as values."""

    @cached_property
    def names(self) -> list[str]:
        """As written; blank where the file gives none."""
        return [heading.name for heading in self.headings]

    @cached_property
    def style(self) -> Style:
        """How the numbers are written."""
        seen = self.decimal or common_mark(column for column in self.columns if isinstance(column, Cells))
        return Style(self.text_file.decimal, seen, self.text_file.separator)

    def label(self, position: int) -> str:
        """A column's name, or its number if it has none."""
        return self.names[position] or f"column {position + 1}"

    def place(self, position: int) -> Callable[[int], str]:
        """Names a cell of that column, from its row."""
        return lambda row: f"{self.text_file.at(self.lines[row])}, column {shown(self.label(position))}"

    def values(self, position: int) -> tuple[Array, Array]:
        """A column's numbers, and which of its rows hold something else."""
        column, place = self.columns[position], self.place(position)
        if isinstance(column, Cells):
            return self.style.values(column, place, self.text_file.notes)
        return without_codes(column, place, self.text_file.notes), np.zeros(len(column), dtype=bool)


def _start_of(text: bytes, line: int) -> int:
    return sum(map(len, islice(io.BytesIO(text), line - 1)))


def _end_of_data(
    text_file: TextFile, start: int, width: int, numbers_first: bool, is_series: Callable[[Row], bool]
) -> int:
    """Where the data stop: before any footnotes, and a last row of totals that is not part of a series."""
    end = len(text_file.text)
    for _ in range(50):
        while end > start and text_file.text[end - 1] in b"\n \t,;|":
            end -= 1
        begin = max(text_file.text.rfind(b"\n", start, end) + 1, start)
        last = text_file.text[begin:end]
        if begin == start or last.count(b'"') % 2:
            break
        if row := next(text_file.rows(last), None):
            label, rest = row.filled[0], text_file.text[begin : begin + len(last) + width]
            alone = len(row.filled) == 1 < width and (
                numbers_first or text_file.delimiter.encode() not in rest[len(last) :]
            )
            numeric = re.search(r"^[-+]?\d(?![.)/]? +[^\W\d]{2}[^\d]{4})|\d[,;\t|]\d", label, re.A)
            prose = is_word(label) and not numeric and row.cells[0] == label
            footnote = prose and (alone or (_FOOTNOTE.match(label) and (numbers_first or len(row.cells) != width)))
            if not (footnote or (_TOTAL.fullmatch(label) and width > 1 and not is_series(row))):
                break
            line = text_file.text.count(b"\n", 0, begin) + 1
            said = f"{text_file.at(line)}: left out {shown(label)} as a {'footnote' if footnote else 'row of totals'}"
            text_file.notes.append(said if footnote else Caution(said))
        end = begin
    return text_file.text.find(b"\n", max(end - 1, start)) + 1 or len(text_file.text)


def _shape(text_file: TextFile, body: bytes, first: int, width: int) -> tuple[Array, Array]:
    """The line and the number of cells of each row of the body that is not blank."""
    if b'"' not in body:
        counts = np.fromiter(map(bytes.count, io.BytesIO(body), repeat(text_file.delimiter.encode())), np.int32) + 1
        counts[np.fromiter(map(len, io.BytesIO(body)), np.int32) == 1] = 0
        starts = np.arange(len(counts), dtype=np.int32)
    else:
        reader = partial(csv.reader, delimiter=text_file.delimiter, skipinitialspace=True)
        try:
            counts = np.fromiter(map(len, reader(map(bytes.decode, io.BytesIO(body)))), np.int32)
        except csv.Error:
            counts = np.zeros(0, np.int32)  # the slower pass below names the line
        starts = np.arange(len(counts), dtype=np.int32)
        if len(counts) != body.count(b"\n"):  # some cell runs over several lines
            found = []
            for row in text_file.rows(body, first):
                inside = (part for cell in row.cells if row.end > row.line for part in cell.split("\n")[1:])
                if any(part.count(text_file.delimiter) >= max(width - 1, 1) for part in inside):
                    raise InputError(f"{text_file.at(row.line)}: a quotation mark is left open; close it or remove it")
                found.append((row.line - first, len(row.cells)))
            starts, counts = np.array(found, np.int32).reshape(-1, 2).T
    return starts[counts > 0] + first, counts[counts > 0]


def _may_have_spilt(cells: list[str], width: int) -> bool:
    """Whether what lies just beyond the last column could be there because a comma split a cell."""
    if not cells[width] or (is_word(cells[width]) and is_number(cells[width - 1])):
        return False
    return bool(re.search(r",-?[\d.]*\d,(\d+|\d{3}\.\d+)(,|$)", ",".join(cells))) or not is_number(cells[width - 1])


def _check_widths(
    text_file: TextFile, body: bytes, first: int, lines: Array, counts: Array, width: int, written: int
) -> dict[int, InputError]:
    """Refuse a row with too few cells, or too many for the header. Returns `RawTable.spilt`."""
    spilt, strays = {}, []

    def refuse(line: int, count: int) -> InputError:
        if count < width:
            remedy = "write NA for each missing value" + (", or give --separator" if count == 1 else "")
        elif text_file.separator == " ":
            remedy = "put quotation marks round text that has spaces"
        else:
            remedy = "name every column, and quote any number or text that holds the separator"
        cells = f"{count} cell" + ("" if count == 1 else "s")
        return InputError(f"{text_file.at(line)}: {cells}, where the table has {width} columns; {remedy}")

    if (short := counts < width).any():
        raise refuse(lines[short][0], counts[short][0])
    if (counts > width).any():
        usual = Counter(counts[:1000].tolist()).most_common(1)[0][0]
        for row in text_file.rows(body, first):
            # 1,234 without quotes can also push a blank cell over the edge.
            pushed = (
                text_file.separator == "," and len(row.cells) > max(usual, written) and "," not in "".join(row.cells)
            )
            if any(row.cells[width:]) or (pushed and re.search(r",\d{1,3},\d{3}\b", ",".join(row.cells))):
                count = len(row.cells) if pushed else max(at + 1 for at, cell in enumerate(row.cells) if cell)
                if pushed or count > written:
                    raise refuse(row.line, count)
                strays.append(row)
                if _may_have_spilt(row.cells, width):
                    spilt[row.line] = refuse(row.line, count)
    if strays:
        said = f"left out {shown(strays[0].filled[-1])}, in a column with no name ({len(strays)} in all)"
        text_file.notes.append(Caution(f"{text_file.at(strays[0].line)}: {said}"))
    return spilt


def _has_row_names(text_file: TextFile, header: Row, below: list[Row]) -> bool:
    """Whether each row starts with a name that the header has no cell for, as R's write.table leaves it."""
    if not below or any(len(row.cells) != len(header.cells) + 1 or not row.cells[-1] for row in below):
        return False
    names = [row.cells[0] for row in below]
    quoted = text_file.text[_start_of(text_file.text, below[0].line) :][:1] == b'"'
    counted = names in ([str(n + start) for n in range(len(names))] for start in (0, 1))
    return len(set(names)) == len(names) and (quoted or (counted and text_file.separator != ","))


def _plain_columns(text_file: TextFile, below: list[Row], width: int) -> tuple[list[int], str | None]:
    """The columns that start with plain numbers, and their decimal mark; none unless that mark is beyond doubt."""
    sample = [Cells.of([row.cells[at] for row in below if len(row.cells) >= width]) for at in range(width)]
    mark = text_file.decimal or common_mark(sample)
    if mark is None and text_file.separator != ",":
        return [], None
    pattern = re.compile(rf"-?\d{{1,15}}(?:[{mark or '.'}]\d*)?(?:[eE][-+]\d+)?", re.A)
    chosen = [
        position
        for position, cells in enumerate(sample)
        if cells.numeric and all(cell in ABSENT or pattern.fullmatch(cell) for cell in cells.distinct)
    ]
    return ([], None) if mark == text_file.delimiter else (chosen, mark)


def _parse(text_file: TextFile, body: bytes, width: int, plain: list[int], mark: str | None) -> list[Cells | Array]:
    frame = pd.read_csv(
        io.BytesIO(body),
        sep=text_file.delimiter,
        header=None,
        usecols=range(width),
        dtype=dict.fromkeys(range(width), object) | dict.fromkeys(plain, float),
        na_values=dict.fromkeys(plain, ABSENT),  # type: ignore[arg-type]
        keep_default_na=False,
        skipinitialspace=True,
        decimal=mark or ".",
    )
    columns = [frame[position].to_numpy() for position in range(width)]
    if any(np.isinf(columns[position]).any() for position in plain):
        raise ValueError("infinity is not a plain number")
    return [column if column.dtype == float else Cells.of(column) for column in columns]


def _without(column: Cells | Array, blank: Array) -> Cells | Array:
    return column.take(~blank) if isinstance(column, Cells) else column[~blank]


def read_raw_table(text_file: TextFile, keep_text: bool = True) -> RawTable:
    """The table of a file. Without `keep_text`, a large file's plain numbers are read faster and keep no text."""
    header = find_header(text_file)
    below = [row for row in text_file.sample if header is None or row.line > header.end]
    if not below:
        raise InputError(f"{text_file.name} has a header but no rows of data")
    if header is None:
        below = below[next(at for at, row in enumerate(below) if any(map(is_number, row.cells))) :]
    headings, top = [Heading()] * len(below[0].cells), below[0].line
    if header:
        headings, top, below = read_headings(text_file, header, below)
    if titles := [row.line for row in text_file.sample if row.line < top]:
        text_file.notes.append(
            f"{text_file.name}: the table starts at {text_file.unit} {top}; left out the {len(titles)} above it"
        )
    if header and _has_row_names(text_file, header, below):
        headings = [Heading(), *headings]
    names = [heading.name for heading in headings]
    written = len(names)
    width = max(at + 1 for at, cell in enumerate(names if header else below[0].cells) if cell)
    if header and (text_file.separator != "," or text_file.unit == "row"):  # unnamed columns cannot be split numbers
        width = max(width, *(at + 1 for row in below for at, cell in enumerate(row.cells[:written]) if cell))
    elif header is None:
        width = written

    def is_series(row: Row) -> bool:
        return keep_text and (runs_across(names) or any(map(is_calendar_year, row.cells)))

    first = below[0].line
    start = _start_of(text_file.text, first)
    body = text_file.text[start : _end_of_data(text_file, start, width, is_number(below[0].cells[0]), is_series)]
    body = body if body.endswith(b"\n") else body + b"\n"
    blank = rb'(?:[ \t%s]|"")+' % re.escape(text_file.delimiter.encode())
    body = re.sub(rb"\n(?:" + COMMENT + rb"[^\n]*|" + blank + rb")(?=\n)", b"\n", body)
    if b"#" in body and text_file.unit == "line":
        body = re.sub(rb'(?<=[\d,;])[ \t]{1,40}#[ \t][^"\n]{0,400}(?=\n)', b"", body)
    lines, counts = _shape(text_file, body, first, width)
    spilt = _check_widths(text_file, body, first, lines, counts, width, written)

    keep_text |= text_file.exact  # some releases of pandas parse the last digit wrongly
    plain, mark = ([], None) if keep_text or len(body) < LARGE else _plain_columns(text_file, below, width)
    try:
        try:
            columns = _parse(text_file, body, width, plain, mark)
        except ValueError:  # a cell further down is not a plain number
            columns, mark = _parse(text_file, body, width, [], None), None
    except ValueError:
        columns = []
    if not columns or len(columns[0].codes if isinstance(columns[0], Cells) else columns[0]) != len(lines):
        raise InputError(
            f"{text_file.at(lines[-1] if len(lines) else first)}: a quotation mark here or above is left open"
        )
    empty = np.ones(len(lines), dtype=bool)
    for column in columns:
        empty &= column.missing[column.codes] if isinstance(column, Cells) else np.isnan(column)
    if empty.all():
        raise InputError(f"{text_file.name} has a header but no rows of data")
    if empty.any():
        columns, lines = [_without(column, empty) for column in columns], lines[~empty]
    return RawTable(text_file, headings[:width], columns, lines, spilt, mark)
