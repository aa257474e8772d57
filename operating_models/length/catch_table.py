"""Past catches by year, area and month."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from mse.base.arrays import Array
from mse.base.errors import InputError, blame
from mse.base.settings.columns import check_spelling, codes, counts, refuse
from mse.base.settings.inputs import Table, load_table
from mse.base.settings.series import Series
from mse.science.biology.dimensions import Axes


@dataclass(frozen=True, eq=False)
class CatchTable:
    """A row for each year, area and month that had a catch."""

    table: Table
    yearly: Series

    def over(self, years: Array, axes: Axes) -> Array:
        """[year, month, area] for consecutive `years`."""
        table, catch = self.table, np.zeros((len(years), axes.steps, len(axes.areas)))
        self.yearly.over(years, "history.catch_by_area")
        with blame("history.catch_by_area: "):
            year = counts(table, "year", 9999) - years[0]
            month = counts(table, "month", 9999, default=1 if axes.steps == 1 else None) - 1
            area = codes(table, "area", axes.areas) if len(axes.areas) > 1 or "area" in table.frame else 0 * year
            if (wrong := (month < 0) | (month >= axes.steps)).any():
                raise refuse(table, int(wrong.argmax()), "month", f"should be from 1 to {axes.steps}")
            first = np.unique(np.c_[year, month, area], axis=0, return_index=True)[1]
            for row in np.setdiff1d(np.arange(len(year)), first):
                raise InputError(f"{table.place(row)}: an earlier row has the same year, month and area")
        inside = (year >= 0) & (year < len(years))
        catch[year[inside], month[inside], area[inside]] = table.numbers("catch")[inside]
        return catch


def _parse(given: Any, info: ValidationInfo) -> CatchTable:
    if isinstance(given, CatchTable):
        return given
    table = load_table(given, info)
    check_spelling(table, ("year", "month", "area", "catch"))
    years, rows = np.unique(counts(table, "year", 9999), return_inverse=True)
    if not len(years):
        raise InputError(f"{table.name} has no rows")
    return CatchTable(table, Series(np.bincount(rows, table.numbers("catch", low=0))[:, None], years))


CatchByArea = Annotated[CatchTable, PlainValidator(_parse)]
