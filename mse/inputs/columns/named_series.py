"""One named series as a file records it, and its checked values by year."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.size_limits import MAX_MAGNITUDE, MAX_YEARS
from mse.base.tables.headers import phrase, units_of
from mse.base.tables.numbers import Cells, Style, unmarked
from mse.base.tables.text import Caution, shown
from mse.base.tables.text_file import TextFile
from mse.base.tables.units import Measure, factors, measure
from mse.base.tables.years import parse_year

from .names import VALUE_NAMES


@dataclass(frozen=True)
class Yearly:
    """The known values of a series, in order of year."""

    years: Array
    values: Array
    fractions: Array
    """Of the year, at which each was observed."""
    lines: Array

    def over(self, years: Array, values: Array | None = None) -> Array:
        """The values, or others like them, at consecutive `years`; NaN elsewhere."""
        out = np.full(len(years), np.nan)
        inside = (self.years >= years[0]) & (self.years <= years[-1])
        out[self.years[inside] - years[0]] = (self.values if values is None else values)[inside]
        return out


@dataclass(frozen=True, eq=False)
class Record:
    """A column, a row of a table on its side, or one name's part of a long table. Arrays have an entry a cell."""

    text_file: TextFile
    style: Style
    label: str
    """What the file, and so the user, calls it."""
    role: str | None
    """What its label says it is; see `names.role_of`."""
    cells: Cells
    times: Array
    """The text of each cell's year."""
    lines: Array
    stocks: Array | None = None
    """The key of each cell's stock."""
    noun: str = "column"
    units: str | None = None
    about: str | None = None
    """For errors in a long table: the label of the series that they belong to."""
    summed: bool = False
    """Whether values for the parts of a year add up to the year's, as spict's catches do."""
    name: str | None = None
    """For an index, where the layout fixes it."""
    group: str = ""
    """The heading over its label."""
    separate: bool = False
    """Whether the layout shows it to be one fleet's or area's part, which no other overlaps."""
    cell_units: Array | None = None
    """Where a column gives each cell's units."""

    def __str__(self) -> str:
        return f"{self.noun} {shown(self.label)}"

    def place(self, row: int) -> str:
        """Names a cell."""
        return f"{self.text_file.at(self.lines[row])}, {self}"

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that the series shows, over all its stocks."""
        return self.cells.mark

    @property
    def described(self) -> str:
        """The label with the units."""
        return f"{self.label} ({self.units})" if self.units and self.units != units_of(self.label) else self.label

    @cached_property
    def _each_unit(self) -> list[str]:
        return [] if self.cell_units is None else list(dict.fromkeys(self.cell_units[self.filled]))

    @property
    def unit(self) -> str | None:
        """The units of `numbers`, as text."""
        if len({measure(one) or one.lower() for one in self._each_unit}) > 1:
            return "t"
        return next(filter(None, self._each_unit), self.units)

    @cached_property
    def measure(self) -> Measure | None:
        """The units of `numbers`, if they are those of an amount."""
        return measure(f"({self.unit})" if self.cell_units is not None else self.described)

    def converted(self, values: Array) -> Array:
        """The cells' values in one unit."""
        if self.cell_units is None or len({measure(one) or one.lower() for one in self._each_unit}) < 2:
            return values
        measures = [measure(f"({one})") for one in self._each_unit]
        if None in measures or not (scales := factors(measures)):
            units = " and ".join(map(shown, self._each_unit[:5]))
            raise InputError(f"{self.text_file.name}: {self} mixes the units {units}; convert it to one")
        by_unit = dict(zip(self._each_unit, scales, strict=True))
        return values * np.array([by_unit.get(one, 1.0) for one in self.cell_units])

    def part(self, rows: Array, **changes: object) -> "Record":
        """Some of the cells."""
        return replace(
            self,
            style=replace(self.style, seen=self.mark or self.style.seen),
            cells=self.cells.take(rows),
            times=self.times[rows],
            lines=self.lines[rows],
            stocks=None if self.stocks is None else self.stocks[rows],
            cell_units=None if self.cell_units is None else self.cell_units[rows],
            **changes,  # type: ignore[arg-type]
        )

    def of_stock(self, stock: str | None) -> "Record":
        """The cells of one stock."""
        return self if self.stocks is None or stock is None else self.part(self.stocks == stock)

    @property
    def filled(self) -> Array:
        """Which cells are not missing."""
        return ~self.cells.missing[self.cells.codes]

    @property
    def percent(self) -> Array:
        """Which cells have a percent sign."""
        return np.array(["%" in cell for cell in self.cells.distinct], dtype=bool)[self.cells.codes]

    @property
    def empty(self) -> bool:
        """Whether every cell is missing."""
        return bool(self.cells.missing.all())

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number."""
        return not (self.cells.words | self.cells.missing).all()

    @property
    def unnamed(self) -> bool:
        """Whether the label says nothing of what the values are."""
        return phrase(self.label) in VALUE_NAMES or self.label.startswith("column ")

    def numbers(self, notes: list[str], signed: bool = False) -> Array:
        """Each cell's value, NaN if missing; anything else is refused."""
        values, bad = self.style.values(self.cells, self.place, notes)
        if self.cells.marked is not None:
            values = self._annotated(values, signed or self.role in ("se", "cv"), notes)
        checks = [
            (bad, "is not a number; correct it, or leave the cell blank if it is not known"),
            (np.abs(values) > MAX_MAGNITUDE, f"is above the limit of {MAX_MAGNITUDE:g}"),
            ((values < 0) & (not signed), "is negative; correct it, or leave the cell blank if it is not known"),
        ]
        for wrong, problem in checks:
            if wrong.any():
                row = int(wrong.argmax())
                if wrong is bad and not self.cells.words[self.cells.codes[row]]:
                    problem = "does not have the decimal mark of the other numbers; correct it, or check --decimal"
                raise InputError(f"{self.place(row)}: {shown(self.cells.text[row])} {problem}")
        if (converted := self.converted(values)) is not values:
            notes.append(Caution(f"{self.text_file.name}: {self} has several units, which were converted to t"))
        return converted

    def _annotated(self, values: Array, fraction: bool, notes: list[str]) -> Array:
        """Percentages as fractions, where the series may be a `fraction`; and a note of any footnote's mark."""
        assert self.cells.marked is not None
        percent, text = self.percent, self.cells.text
        if percent.any() and (wrong := ~percent & (np.abs(values) > 1) if fraction else percent).any():
            problem = "lacks the percent sign of the others" if fraction else "is not a number but a percentage"
            raise InputError(f"{self.place(row := int(wrong.argmax()))}: {shown(text[row])} {problem}; correct it")
        if (marked := self.cells.marked[self.cells.codes] & ~percent).any():
            said = (
                f"{shown(text[row := int(marked.argmax())])} was read as {unmarked(text[row])} with a footnote's mark"
            )
            notes.append(Caution(f"{self.place(row)}: {said} ({marked.sum()} in all)"))
        return np.where(percent, values / 100, values)

    def _times(self, rows: Array, notes: list[str]) -> Array:
        parsed = {cell: parse_year(cell) for cell in dict.fromkeys(self.times[rows])}
        told = {"year"}
        for cell, (time, form) in parsed.items():
            if form not in told:
                at = self.text_file.at(self.lines[rows][self.times[rows] == cell][0])
                if not form:
                    problem = f"{shown(cell)} is not a year" if cell else "the year is missing"
                    raise InputError(f"{at}: {problem}; write it as 1999 or 1999/00, or remove the row")
                told.add(form)
                notes.append(Caution(f"{at}: the {form} {shown(cell)} was read as {time:.0f}, and the others likewise"))
        return np.array([parsed[cell][0] for cell in self.times[rows]])

    def yearly(self, notes: list[str], signed: bool = False) -> Yearly:
        """The values by year. A cell that is not a number, a negative value and a repeated year are refused."""
        values = self.numbers(notes, signed)
        (rows,) = np.nonzero(~np.isnan(values))
        times = self._times(rows, notes)
        order = np.argsort(times, kind="stable")
        rows, times = rows[order], times[order]
        years, values, lines = np.floor(times).astype(np.int64), values[rows], self.lines[rows]
        if len(years) and years[-1] - years[0] >= MAX_YEARS:
            raise InputError(
                f"{self.place(rows[0])}: the years run from {years[0]} to {years[-1]} "
                f"({self.text_file.unit} {lines[-1]}), "
                f"more than the limit of {MAX_YEARS}; is one mistyped?"
            )
        (again,) = np.nonzero(np.diff(years) == 0)
        if again.size and self.summed and (np.diff(times) > 0).all():
            return self._added(years, times, values, lines, notes)
        if again.size:
            one, other = sorted(rows[again[0] : again[0] + 2])
            raise InputError(
                f"{self.place(other)}: {years[again[0]]} is repeated from {self.text_file.unit} {self.lines[one]}; "
                "give one value a year or, if the rows are for different stocks, name their column with --stock-column"
            )
        return Yearly(years, values, times - years, lines)

    def _added(self, years: Array, times: Array, values: Array, lines: Array, notes: list[str]) -> Yearly:
        whole, starts, parts = np.unique(years, return_index=True, return_counts=True)
        expected = years + (np.arange(len(years)) - np.repeat(starts, parts)) / np.repeat(parts, parts)
        short = (np.abs(times - expected) > 0.02) | (
            np.repeat(parts, parts) < np.maximum.accumulate(parts).repeat(parts)
        )
        if short.any():
            row = int(short.argmax())
            raise InputError(
                f"{self.text_file.at(lines[row])}, {self}: the parts of {years[row]} do not make a whole year; "
                "complete it, remove it, or give one value a year"
            )
        notes.append(Caution(f"{self.text_file.name}: the values of {self} within each year were added up"))
        return Yearly(whole, np.add.reduceat(values, starts), np.zeros(len(whole)), lines[starts])


def files_of(records: Sequence[Record]) -> str:
    """The files that some series are in, for messages."""
    return ", ".join(dict.fromkeys(record.text_file.name for record in records))


def listed(records: Sequence[Record]) -> str:
    """Some series, for messages."""
    several = len({record.text_file.name for record in records}) > 1
    names = [shown(record.label) + f" in {record.text_file.name}" * several for record in records[:10]]
    return ", ".join(names) + f" and {len(records) - 10} more" * (len(records) > 10)


@dataclass
class Contents:
    """What one file holds."""

    text_file: TextFile
    records: list[Record] = field(default_factory=list)
    stocks: dict[str, str] = field(default_factory=dict)
    """Each stock's name, by its key."""
    facts: dict[str | None, dict[str, object]] = field(default_factory=dict)
    """Other fields of `Observations`, by stock key; under None if they hold for any."""
    samples: dict[str, dict[int, Array]] = field(default_factory=dict)
    """`ages` and `lengths`, by year."""
    unused: list[str] = field(default_factory=list)
    """Labels that hold no numbers, or nothing that is read."""
    faults: dict[str | None, InputError] = field(default_factory=dict)
    """What stops a stock from being read, by its key."""
