"""The tables as one workbook, in which text is never a formula."""

import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mse.base.errors import InputError
from mse.base.tables.writing import spreadsheet_safe

from .tables import Tables

MAX_ROWS = 2**20 - 1  # of a sheet, under its header


def workbook(tables: Tables) -> bytes:
    """A first sheet that says what the study is and what the others hold, then a sheet for each table."""
    reader, book = tables.reader, Workbook(write_only=True)
    attrs, found = reader.data.attrs, {name: (text, make()) for name, (text, make) in tables.by_name().items()}
    for name, (_, table) in found.items():
        if len(table) > MAX_ROWS:
            raise InputError(f"the table '{name}' has {len(table):,} rows, too many for a sheet; export it as .csv")
    facts = {
        "Description": attrs.get("description"),
        "Warning": reader.caveat(),
        "Replicates": reader.replicates,
        "Seed": str(attrs.get("seed", "")),
        "fisheries-mse": json.loads(attrs.get("versions", "{}")).get("fisheries-mse"),
    }
    about = [row for row in facts.items() if row[1]] + [(name.capitalize(), text) for name, (text, _) in found.items()]
    _add_sheet(book, "About", ["Study", attrs.get("title") or attrs.get("name", "")], about)
    for name, (_, table) in found.items():
        sheet = _add_sheet(book, name.capitalize(), list(table.columns), table.to_numpy(dtype=object).tolist())
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table.columns))}{len(table) + 1}"
    book.save(content := io.BytesIO())
    return content.getvalue()


def _add_sheet(book: Workbook, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for position, column in enumerate(zip(header, *rows[:200], strict=True), 1):
        widest = max(len(cell) if isinstance(cell, str) else 8 for cell in column)
        sheet.column_dimensions[get_column_letter(position)].width = min(widest + 4, 80)
    heads = _cells(sheet, header)
    for cell in heads:
        cell.font = Font(bold=True)
    sheet.append(heads)
    for row in rows:
        sheet.append(_cells(sheet, row))
    return sheet


def _cells(sheet: Any, values: Iterable[Any]) -> list[Any]:
    cells = []
    for value in values:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, text := ILLEGAL_CHARACTERS_RE.sub(" ", value))
            value.data_type = "s"
            if spreadsheet_safe(text) != text:
                value.quotePrefix = True  # it stays text when the cell is edited
        cells.append(None if isinstance(value, float) and not math.isfinite(value) else value)
    return cells
