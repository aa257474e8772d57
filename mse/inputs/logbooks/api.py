"""`mse.standardise`: from logbook records to an index of abundance."""

from os import PathLike
from typing import Any

import pandas as pd
from numpy.linalg import LinAlgError

from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.base.tables.dataframe import read_table, warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source

from .index import index_table
from .options import LogbookOptions
from .reader import read_logbook


def analyse(frame: pd.DataFrame, name: str, choices: LogbookOptions) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """What the command and the function share: the index, the model's effects, and the notes."""
    book = read_logbook(frame, name, choices)
    try:
        index, effects = index_table(book, choices.reference_years)
    except LinAlgError:
        raise InputError(f"{name}: the terms are too alike to be told apart; leave one out with --ignore") from None
    return index, effects, list(dict.fromkeys(book.notes))


def standardise(logbook: str | PathLike[str] | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """An index of abundance, and the trend in fishing power, from a row for each shot, day or trip.

    Args:
        logbook: A file or a DataFrame.
        options: The flags of `mse standardise`: `model`, `vessels`, the lists `factors`, `covariates`, `gear`,
            `offsets`, `random`, `variance` and `ignore`; `min_records`, `area_weights` (a column or a dict),
            `year_start`, `reference_years`, `date_order`, `stock`; `catch_column`, `effort_column`, `date_column`,
            `year_column`, `vessel_column`; `separator`, `decimal`, `encoding`, `sheet`.

    Returns:
        A row for each year, with `cpue` and its log-scale `se`, which `mse.advise` takes as it is. `attrs["notes"]`
        says which column was taken for what, and `attrs["effects"]` has a row for each of the model's effects.
        Anything that had to be assumed or left out is raised as a warning.
    """
    form = {name: options.pop(name) for name in ("separator", "decimal", "encoding", "sheet") if name in options}
    choices = validate(LogbookOptions, options)
    if isinstance(logbook, pd.DataFrame):
        name, frame = "the DataFrame", logbook.reset_index(drop=not any(logbook.index.names))
        frame = frame.rename(columns=lambda column: str(column).strip().lower())
        frame.attrs = {}
        if frame.empty or frame.columns.has_duplicates:
            raise InputError("the DataFrame should have rows, and no two columns of the same name")
    elif isinstance(logbook, str | PathLike):
        name, frame = str(logbook), read_table(Source.read(logbook), ReadOptions(**form))
    else:
        raise InputError("the logbook should be a file name or a DataFrame")
    table, effects, notes = analyse(frame, name, choices)
    warn_of(notes)
    table.attrs = {"notes": notes, "effects": effects.to_dict("records")}
    return table
