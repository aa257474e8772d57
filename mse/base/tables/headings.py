"""A header of several rows: groups above the names, and more names or units below them."""

from collections import Counter
from typing import NamedTuple
from unicodedata import normalize

from .headers import is_unit, is_year_name, key, without_marks
from .numbers import is_number, is_word
from .text_file import Row, TextFile
from .years import parse_year


class Heading(NamedTuple):
    """What the header says of one column."""

    name: str = ""
    """Blank where the file gives none."""
    units: str = ""
    group: str = ""
    """What another row of the header adds to the name."""
    inherited: bool = False
    """Whether the group is written further left, and so may not reach this far."""


def _tidy(cells: list[str], width: int) -> list[str]:
    return [without_marks(" ".join(normalize("NFC", cell).split())) for cell in (cells + [""] * width)[:width]]


def _continues(header: Row, below: list[Row]) -> bool:
    """Whether the first row below the header has units or names in place of numbers."""
    if len(below) < 2 or any(map(is_number, below[0].cells)):
        return False
    data = next((row for row in below[1:3] if any(map(is_number, row.cells))), below[1])
    texts = [
        cell for cell, under in zip(below[0].cells, data.cells, strict=False) if is_number(under) and is_word(cell)
    ]
    dated = any(map(is_year_name, header.cells)) and all(not parse_year(cell)[1] for cell in below[0].cells)
    return bool(texts) and (dated or any(map(is_unit, texts)) or (not below[0].cells[0] and len(texts) > 1))


def _is_of_groups(row: Row, header: Row) -> bool:
    """Whether the row just above the header belongs to it, and is not a title."""
    first = next(at for at, cell in enumerate(header.cells) if cell)
    lead = " ".join(filter(None, row.cells[: first + 1]))
    title = len(row.filled) == 1 and (len(row.filled[0].split()) > 6 or key(row.filled[0]).startswith("table"))
    fits = not lead or is_year_name(f"{lead} {header.cells[first]}") or key(lead) == key(header.cells[first])
    return row.end + 1 == header.line and fits and not title and not any(map(is_number, row.cells))


def _joined(upper: list[str], lower: list[str], upper_names: bool) -> list[Heading]:
    """Two rows as one. A cell of the upper row also covers the blanks to its right, as merged cells leave them."""
    spread, covering = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        spread.append(top or (covering if bottom else ""))
        covering = spread[-1] if bottom and not is_year_name(top) else ""
    loose = any(bottom and not group for group, bottom in zip(spread, lower, strict=True))  # as beside a centred group
    shared, found = Counter(spread), []
    for top, group, bottom in zip(upper, spread, lower, strict=True):
        if not bottom or key(bottom) == key(top):
            found.append(Heading(top))
        elif group and is_unit(bottom) and (upper_names or not is_year_name(bottom)):
            found.append(Heading(group, bottom) if upper_names else Heading(f"{group} {bottom}", bottom))
        elif upper_names and top and shared[top] == 1 and not loose:
            found.append(Heading(top, group=bottom))
        else:
            found.append(Heading(bottom, group=group, inherited=not top))
    counts = Counter(key(one.name) for one in found)
    return [
        Heading(f"{one.group} {one.name}", one.units) if one.group and counts[key(one.name)] > 1 else one
        for one in found
    ]


def read_headings(text_file: TextFile, header: Row, below: list[Row]) -> tuple[list[Heading], int, list[Row]]:
    """Each column's heading, the line on which the header starts, and the rows that are left below it."""
    above = [row for row in text_file.sample if row.line < header.line][-1:]
    names, top = _tidy(header.cells, len(header.cells)), header.line
    headings, rows = [Heading(name) for name in names], None
    if above and _is_of_groups(above[0], header):
        rows, top = (above[0], header), above[0].line
    elif _continues(header, below):
        beyond = [cell for name, cell in zip([*names, *[""] * 50], below[0].cells, strict=False) if cell and not name]
        if beyond or not all(map(is_unit, below[0].filled)):
            rows, below = (header, below[0]), below[1:]
    if rows:
        width = max(len(row.cells) for row in rows)
        headings = _joined(_tidy(rows[0].cells, width), _tidy(rows[1].cells, width), rows[0] is header)
        text_file.notes.append(f"{text_file.at(top)}: the header has two rows")
    if _continues(header, below):
        text_file.notes.append(f"{text_file.at(below[0].line)}: read as units")
        units = below[0].cells + [""] * len(headings)
        headings = [one._replace(units=unit or one.units) for one, unit in zip(headings, units, strict=False)]
        below = below[1:]
    return headings, top, below
