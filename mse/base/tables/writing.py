"""Tables as text: aligned for a terminal, or as CSV or JSON. Users' text stays text."""

import json
import math
import re
from collections.abc import Iterable
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def number_text(value: float, digits: int = 4) -> str:
    """A number to about `digits` significant figures, without an exponent where that reads better."""
    if math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def spreadsheet_safe(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and (value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if risky else value


def csv_text(frame: "pd.DataFrame") -> str:
    """A table as CSV in which text stays text."""
    safe = frame.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].astype(object).map(spreadsheet_safe)
    return safe.rename(columns=spreadsheet_safe).to_csv(index=False, lineterminator="\n")


def _plain(value: Any) -> Any:
    import pandas as pd

    value = value.item() if hasattr(value, "item") else value
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def _cell(value: Any, digits: int) -> str:
    if type(value) is str:  # the commonest by far
        return _CONTROL.sub(" ", value)
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number_text(float(value), digits)
    return "" if _plain(value) is None else _CONTROL.sub(" ", str(value))


def table_text(frame: "pd.DataFrame", digits: int = 4) -> str:
    """Aligned columns, numbers to the right. No cell is ever cut to fit the terminal."""
    from rich.cells import cell_len

    columns = []
    for position, name in enumerate(frame.columns):
        series = frame.iloc[:, position]
        cells = [_cell(name, digits), *(_cell(value, digits) for value in series)]
        right = all(re.match(r"[-+]?[\d.]+(\s|$|[,e%]|M\b)|n/a$|$", cell) for cell in cells[1:])
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        columns.append([gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def html_text(frame: "pd.DataFrame", lines: Iterable[str] = (), digits: int = 5) -> str:
    """A table for a notebook, with a paragraph below it for each of `lines`."""

    def row(tag: str, cells: Iterable[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(_cell(cell, digits))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in frame.itertuples(index=False))
    table = f"<table><thead>{row('th', frame.columns)}</thead><tbody>{body}</tbody></table>"
    notes = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'  # or $...$ would be set as mathematics


def json_text(frame: "pd.DataFrame") -> str:
    """A list of rows, with null for what is missing."""
    rows = [{str(key): _plain(value) for key, value in row.items()} for row in frame.to_dict("records")]
    return json.dumps(rows, indent=1, default=str) + "\n"
