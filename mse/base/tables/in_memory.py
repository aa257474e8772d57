"""Tables that are given in Python, as DataFrames or Series."""

import re
import sys
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError

from .headers import is_year_name

if TYPE_CHECKING:
    import pandas as pd

EXACT = b"# from a DataFrame: commas between cells, decimal points, names in the next line\n"
"""Starts the text of a table whose form is known. It is part of the content so that a store's record keeps it."""
_YEAR = re.compile(r"(?:1[5-9]|2[01])\d\d(?:\.0)?")


def is_pandas(given: Any) -> bool:
    """Whether it is a DataFrame or a Series. This never imports pandas."""
    return isinstance(given, tuple(getattr(sys.modules.get("pandas"), name, ()) for name in ("DataFrame", "Series")))


def _numbered(index: "pd.Index[Any]") -> bool:
    """Whether the labels are only pandas' own 0, 1, 2..."""
    return not any(index.names) and index.dtype.kind == "i" and index.tolist() == list(range(len(index)))


def flat_frame(given: Any) -> "pd.DataFrame":
    """A table with all its data in columns. An index is one if it is named, is a Series' own, or looks like years."""
    import pandas as pd

    lone = isinstance(given, pd.Series)
    frame = given.to_frame(given.name if isinstance(given.name, str) else "value") if lone else pd.DataFrame(given)
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, parts)).strip() for parts in frame.columns], axis=1)
    index = frame.index
    if index.names == [None] and not any(is_year_name(str(name)) for name in frame):
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            frame = frame.rename_axis("date")
        elif len(index) and ((lone and not _numbered(index)) or all(_YEAR.fullmatch(str(at)) for at in index)):
            frame = frame.rename_axis("year")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def plain_data(given: Any) -> Any:
    """A Series as {year: value}, or a list if it has no years; a DataFrame as {column: values}."""
    frame = flat_frame(given)
    columns = {
        str(name): cells.astype(str if cells.dtype.kind in "Mm" or hasattr(cells.dtype, "freq") else object)
        .where(cells.notna(), float("nan"))
        .tolist()
        for name, cells in frame.items()
    }
    if given.ndim == 1 and len(columns) == 1:
        return columns.popitem()[1]
    if given.ndim == 1 and len(columns) == 2 and given.index.dtype.kind in "iu" and given.index.is_unique:
        return dict(zip(*columns.values(), strict=True))
    return columns


def csv_bytes(given: Any, name: str) -> bytes:
    """A table as the text of a file, with every digit of its numbers."""
    frame = flat_frame(given)
    if frame.empty:
        raise InputError(f"{name} is empty")
    text = frame.to_csv(index=False, header=not _numbered(frame.columns), lineterminator="\n").encode(errors="replace")
    words = frame.select_dtypes(exclude=["number", "bool", "datetime"])
    commas = any(cells.astype(str).str.fullmatch(r"[-+\d. ]*\d,\d[\d.,]*").any() for _, cells in words.items())
    return text if commas or _numbered(frame.columns) else EXACT + text  # those are open to doubt, as in a file
