"""One sheet of an .xlsx workbook, as comma-separated text whose lines are the sheet's rows."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_FILE_BYTES

from .headers import RAISED
from .numbers import Cells, Style, is_number
from .options import ReadOptions
from .text import shown, too_large

MAX_CELLS = 20_000_000  # counting the empty ones before a row's last value
_RUN = re.compile(rb"(<(?:\w+:)?vertAlign val=.superscript.[^<]*(?:<[^<]*){1,12}?<(?:\w+:)?t(?: [^>]*)?>)([^<]{1,40})")


def _inspect(name: str, content: bytes) -> bool:
    """Refuse what is not a workbook or is too large, and say whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_FILE_BYTES:  # zipfile never reads past the stated sizes
            raise too_large(name)
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{name} is a zip archive but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV"
            )
        return any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in parts if "worksheets/" in part.filename)


def _raised(run: re.Match[bytes]) -> bytes:
    text = run[2].decode(errors="replace").strip()
    if re.fullmatch(r"-?[0-9]+", text):
        return run[1] + text.translate(str.maketrans("0123456789-", RAISED + "\u207b")).encode()
    return run[1] + (f"[{text.strip('()[]/')}]" if re.search(r"\w", text) else text).encode()


def _with_marks_apart(content: bytes) -> bytes:
    """The workbook with its raised text spelt as such, or 110 with footnote 1 would be read as 1101."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        texts = [name for name in archive.namelist() if "worksheets/" in name or "sharedStrings" in name]
        if not any(b"superscript" in archive.read(name) for name in texts):
            return content
        with zipfile.ZipFile(out := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, _RUN.sub(_raised, archive.read(name)) if name in texts else archive.read(name))
    return out.getvalue()


def _has_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True, max_col=50), 200)
    return sum(any(is_number(str(cell)) for cell in row if cell is not None) for row in rows) > 1


def _choose(name: str, book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs state the wrong size
    if wanted is not None:
        numbered = {str(position): sheet for position, sheet in enumerate(sheets.values(), 1)}
        known = numbered | {title.casefold(): sheet for title, sheet in sheets.items()}
        if str(wanted).casefold() not in known:
            raise InputError(f"{name} has no sheet {shown(wanted)}; {suggest(wanted, sheets)}")
        return known[str(wanted).casefold()]
    if len(sheets) == 1:
        return book.worksheets[0]
    filled = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    if len(filled) != 1:
        titles = ", ".join(map(shown, (filled or list(sheets))[:20]))
        raise InputError(f"{name} has several sheets ({titles}); choose one with --sheet, or save it as a file")
    notes.append(f"{name}: read sheet {shown(filled[0])}, the only one with numbers")
    return sheets[filled[0]]


def _rows(name: str, sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    """Values; a formula that was never calculated is given as its text, so that it is not taken for a blank."""
    count = 0
    written = repeat(()) if formulas is None else formulas.iter_rows(values_only=True)
    for cells, sources in zip(sheet.iter_rows(), written, strict=False):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells; save the data as CSV")
        row = [cell.value for cell in cells]
        for position, source in enumerate(sources):
            if source is not None and row[position] is None and cells[position].data_type == "n":
                row[position] = str(source)
        while row and row[-1] is None:
            row.pop()
        yield row


def _numbers_typed_as_text(name: str, rows: list[list[Any]], decimal: str | None, notes: list[str]) -> None:
    """Turn them into numbers. Only these have a decimal mark that is open to doubt."""
    places = [
        (line, position)
        for line, row in enumerate(rows)
        for position, cell in enumerate(row)
        if isinstance(cell, str) and ("," in cell or "." in cell) and is_number(cell)
    ]
    cells = Cells.of([rows[line][position] for line, position in places])
    values, _ = Style(decimal, None, "\t").values(cells, lambda at: f"{name}, row {places[at][0] + 1}", notes)
    for (line, position), value in zip(places, values, strict=True):
        if not np.isnan(value):
            rows[line][position] = float(value)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else " ".join(str(cell).replace("\0", "").split())


def sheet_text(name: str, content: bytes, options: ReadOptions, notes: list[str]) -> bytes:
    """The chosen sheet, with decimal points. Formulas give their saved values and are never run."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            has_formulas = _inspect(name, content)
            book = load_workbook(io.BytesIO(_with_marks_apart(content)), read_only=True, data_only=True)
            sheet = _choose(name, book, options.sheet, notes)
            formulas = None
            if has_formulas:
                formulas = _choose(name, load_workbook(io.BytesIO(content), read_only=True), sheet.title, [])
            rows = list(_rows(name, sheet, formulas))
    except InputError:
        raise
    except Exception:  # openpyxl raises errors of many kinds on damaged files
        raise InputError(f"{name} is a damaged workbook; open it and save it again as .xlsx or CSV") from None
    _numbers_typed_as_text(name, rows, options.decimal, notes)
    width = max(map(len, rows), default=0)
    if width * sum(map(bool, rows)) > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells; save the data as CSV")
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        writer.writerow([*map(_text, row), *[""] * (width - len(row))] if row else [])
        if out.tell() > MAX_FILE_BYTES:  # one shared string can fill any number of cells
            raise too_large(name)
    return out.getvalue().encode(errors="replace")
