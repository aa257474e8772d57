"""The year, month, area and sex of each row of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.columns import folded, refuse, texts
from mse.base.settings.inputs import Table
from mse.base.tables.headers import YEAR_NAMES, phrase
from mse.base.tables.text import Caution
from mse.base.tables.years import parse_year

ALL = -1
"""Stands for every month, area or sex."""
_NAMES = {
    "year": YEAR_NAMES,
    "month": ({"month", "months", "step", "fishing month"}, {"quarter", "season", "week"}),
    "area": ({"area", "area name"}, {"region", "zone", "subarea"}),
    "sex": ({"sex", "gender"},),
}
_SEXES = {"female": 0, "f": 0, "male": 1, "m": 1} | dict.fromkeys(("both", "all", "u", "unsexed", "combined"), ALL)


@dataclass(frozen=True)
class Labels:
    """What a model calls its parts."""

    areas: Sequence[str]
    steps: int
    sexes: int = 1
    months: Sequence[str] = ()
    area_labels: Mapping[str, str] = field(default_factory=dict)


class Cells:
    """`month`, `area` and `sex` count from 0, and are ALL where a cell is blank or there is no such column."""

    def __init__(self, table: Table, labels: Labels, notes: list[str]) -> None:
        self.table, self.labels = table, labels
        self.columns: dict[str, str] = {}
        """The name of the column that gives each."""
        for kind, ranks in _NAMES.items():
            free = [str(name) for name in table.frame if name not in self.columns.values()]
            found = next(filter(None, ([name for name in free if phrase(name) in known] for known in ranks)), [])
            if len(found) > 1:
                raise InputError(f"{table.name}: '{found[0]}' and '{found[1]}' could each be the {kind}; rename one")
            self.columns |= dict.fromkeys([kind], found[0]) if found else {}
        months = {str(at + 1): at for at in range(labels.steps)}
        self.month = self._codes("month", {name: at for at, name in enumerate(labels.months)} | months)
        areas = {labels.area_labels.get(name, name): at for at, name in enumerate(labels.areas)}
        areas |= {name: at for at, name in enumerate(labels.areas)}
        given = set(texts(table, self.columns["area"])) - {""} if "area" in self.columns else set()
        if given and all(map(str.isdecimal, given)) and not any(map(str.isdecimal, areas)):
            areas = {str(at + 1): at for at in range(len(labels.areas))}
            notes.append(Caution(f"{table.name}: the areas are numbers, and were taken in the order of model.areas"))
        self.area = self._codes("area", areas)
        self.sex = self._codes("sex", _SEXES)
        if labels.sexes == 1 and (self.sex != ALL).any():
            notes.append(Caution(f"{table.name}: the model has one sex, so the sexes were added together"))
            self.sex[:] = ALL
        for own, count in ((self.month, labels.steps), (self.area, len(labels.areas))):
            own[count == 1] = 0
        for kind, own in (("month", self.month), ("area", self.area)):
            if kind in self.columns and (blank := own == ALL).any():
                said = f"a blank {kind} ({blank.sum()} in all) was taken to mean every {kind}"
                notes.append(Caution(f"{table.place(int(blank.argmax()))}: {said}"))
        if labels.months and "month" in self.columns and table.frame[self.columns["month"]].dtype.kind in "if":
            notes.append(f"{table.name}: month 1 was taken as {labels.months[0]}")

    def _codes(self, kind: str, known: Mapping[str, int]) -> Array:
        if (column := self.columns.get(kind)) is None:
            return np.full(len(self.table.frame), ALL)
        position = {folded(name): at for name, at in known.items()} | {"": ALL}
        cells = texts(self.table, column)
        codes = {
            cell: position.get(folded(cell.lstrip("0") if kind == "month" and cell.strip("0") else cell))
            for cell in cells
        }
        for cell in (cell for cell, code in codes.items() if code is None):
            hint = suggest(cell, known)
            if kind == "month":
                hint = (
                    f"number the steps of the fishing year from 1 to {self.labels.steps}, or name them in labels.months"
                )
            raise refuse(self.table, cells.index(cell), column, f"is not among the model's; {hint}")
        return np.array([codes[cell] for cell in cells], dtype=np.int64)

    def years(self) -> Array:
        """A season such as 1999/00 is its first year."""
        if (column := self.columns.get("year")) is None:
            raise InputError(f"{self.table.name} has no column of years; name one `year`")
        cells = texts(self.table, column)
        parsed = {cell: parse_year(cell) for cell in cells}
        for cell, (year, form) in parsed.items():
            if not year.is_integer() or form == "date":
                raise refuse(
                    self.table, cells.index(cell), column, "should be a whole year; the month has its own column"
                )
        return np.array([parsed[cell][0] for cell in cells], dtype=np.int64)


def amounts(table: Table, column: str) -> Array:
    """Numbers of at least 0, and NaN for blanks."""
    numbers: Array = table.numbers(column, low=0, default=np.nan)
    return numbers
