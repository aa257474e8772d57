"""Catches, catch rates, surveys and size samples by area and month, from tables with a row for each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.columns import folded
from mse.base.settings.inputs import Table
from mse.base.tables.dataframe import described, notes_of, read_table
from mse.base.tables.headers import bare, key, units_of, words
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import Caution, shown
from mse.base.tables.units import Measure, is_rate, measure

from .cells import ALL, Cells, Labels, amounts
from .counted import check_lengths
from .long_tables import is_units_name
from .names import file_role, role_of
from .size_samples import SizeSample, has_sizes, read_samples

_RECRUITS = {"recruit", "recruits", "recruitment"}
_RATES = {"cpue", "lpue", "rate", "rates"}
_FEWEST = 3


@dataclass(frozen=True)
class Rows:
    """Values of one kind. Each array is [row]; a month or an area may be ALL."""

    name: str
    kind: str
    """`catch`, `cpue`, `index` or `recruits`."""
    year: Array
    month: Array
    area: Array
    value: Array

    def where(self, kept: Array) -> "Rows":
        return Rows(self.name, self.kind, self.year[kept], self.month[kept], self.area[kept], self.value[kept])


@dataclass
class Records:
    """Everything in a user's tables. An index is of one area, or of all."""

    catches: list[Rows] = field(default_factory=list)
    indices: list[Rows] = field(default_factory=list)
    samples: list[SizeSample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    first_unit: tuple[Measure, str] | None = None
    """And where it is stated, if the model's own is not one that can be converted to."""


def _kind(name: str, options: ReadOptions) -> str | None:
    said = set(words(name))
    if options.catch_column and key(options.catch_column) == key(name):
        return "catch"
    role = (
        role_of(" ".join(word for word in words(name) if word not in _RECRUITS) or "index")
        if said & _RECRUITS
        else role_of(name)
    )
    if options.index_columns:
        role = "index" if key(name) in map(key, options.index_columns) else role if role == "catch" else None
    if said & _RECRUITS and role == "index":
        return "recruits"
    if role == "index":
        return "cpue" if (said & _RATES or is_rate(name)) and "survey" not in said else "index"
    return "catch" if role == "catch" and not options.catch_column else None


def _value_columns(cells: Cells, options: ReadOptions) -> Iterator[tuple[str, str, str, Array]]:
    """Each column's name, that of its series, its kind, and the area of each row. A name may hold its area's."""
    table, areas = cells.table, cells.labels.areas
    for column in (str(name) for name in table.frame if name not in cells.columns.values()):
        name, area = column, cells.area
        inside = [own for own in areas if f"_{folded(own)}_" in f"_{folded(bare(column))}_"]
        if inside and "area" not in cells.columns and len(areas) > 1:
            area = np.full(len(area), list(areas).index(longest := max(inside, key=len)))
            name = folded(bare(column)).replace(folded(longest), "").strip("_")
            if not name:
                said = set(words(re.split(r"[/\\]", table.name)[-1]))
                name = min(said & (_RECRUITS | {"cpue"}), default=file_role(table.name) or "")
        if name and (kind := _kind(column if options.index_columns or options.catch_column else name, options)):
            yield column, folded(bare(name)), kind, area


def _weight(text: str) -> Measure | None:
    """The unit of an amount, or of the amount in a rate."""
    return measure(re.split(r"/|\bper\b", text)[0])


def _factor(said: str, text: str, unit: str, table: Table, found: Records) -> float:
    """What turns the weights of `said`, whose unit is in `text`, into the model's."""
    theirs, ours = _weight(text), measure(unit)
    if ours is None and theirs is not None:
        first, place = found.first_unit = found.first_unit or (theirs, f"{said} in {table.name}")
        if first != theirs:
            raise InputError(
                f"{table.name}: {said} is not in the unit of {place}; set model.weight_unit to a known one"
            )
    if theirs is None or ours is None or theirs == ours:
        return 1.0
    if theirs.kind != ours.kind:
        raise InputError(
            f"{table.name}: {said} is not in the model's unit, {unit}; convert it, or set model.weight_unit"
        )
    found.notes.append(f"{table.name}: {said} was multiplied by {theirs.size / ours.size:g}, for weights in {unit}")
    return theirs.size / ours.size


def _in_unit(column: str, kind: str, unit: str, table: Table, found: Records) -> tuple[Array | float, list[str]]:
    """What turns a column's weights into the model's, and any column that gives their units row by row."""
    named = described(table.frame, column)
    for other in (name for name in map(str, table.frame) if is_units_name(name) and not units_of(named)):
        cells = table.frame[other].fillna("").astype(str)
        if any(is_rate(cell) if kind == "cpue" else measure(f"({cell})") for cell in cells.unique()):
            if (bad := table.frame[column].notna() & ~cells.map(lambda cell: bool(_weight(cell)))).any():
                raise InputError(f"{table.place(int(bad.argmax()))}: '{other}' should be the unit of '{column}'")
            each = {cell: _factor(f"'{column}' in {cell}", cell, unit, table, found) for cell in cells.unique()}
            return cells.map(each).to_numpy(), [other]
    return _factor(f"'{named}'", units_of(named) or column.replace("_", " "), unit, table, found), []


def _series(cells: Cells, options: ReadOptions, unit: str, found: Records) -> list[str]:
    """Add a table's catches and indices, and return their columns."""
    table, used = cells.table, []
    for column, name, kind, area in _value_columns(cells, options):
        scale, units = _in_unit(column, kind, unit, table, found) if kind in ("catch", "cpue") else (1.0, [])
        value = amounts(table, column) * scale
        rows = Rows(table.name if kind == "catch" else name, kind, cells.years(), cells.month, area, value)
        _, first, counts = np.unique(np.c_[rows.year, rows.month, area][~np.isnan(value)], True, False, True, axis=0)
        if (counts > 1).any():
            row = int(np.flatnonzero(~np.isnan(value))[first[counts > 1].min()])
            raise InputError(
                f"{table.place(row)}: a later row has '{column}' for the same year, month and area; combine them"
            )
        used += [column, *units]
        found.notes.append(f"{table.name}: '{column}' was read as {_MEANINGS[kind]}")
        if kind == "catch":
            found.catches.append(rows.where(~np.isnan(value)))
            continue
        if zeros := int((value == 0).sum()):
            found.notes.append(
                Caution(f"{table.name}: left out {zeros} of '{column}' that are zero, which has no logarithm")
            )
        for at in np.unique(area[value > 0]):
            label = name if at == ALL or len(cells.labels.areas) == 1 else f"{name}_{cells.labels.areas[at]}"
            own = rows.where((value > 0) & (area == at))
            if any(label == other.name for other in found.indices):
                raise InputError(
                    f"{table.name}: there is already a series '{label}'; join the tables, or rename the column"
                )
            if len(own.value) < _FEWEST:
                found.notes.append(Caution(f"{table.name}: left out '{label}', which has fewer than {_FEWEST} values"))
            else:
                kept = own.where(np.lexsort((own.month, own.year)))
                found.indices.append(
                    Rows(
                        label,
                        "index" if kind == "cpue" and at == ALL else kind,
                        kept.year,
                        kept.month,
                        kept.area,
                        kept.value,
                    )
                )
    return used


_MEANINGS = {
    "catch": "landings",
    "cpue": "catch rates",
    "index": "an index of biomass",
    "recruits": "an index of recruits",
}


def read_records(
    sources: Sequence[Source], options: ReadOptions, labels: Labels, unit: str, edges: Array, grades: Sequence[float]
) -> Records:
    """Weights come out in `unit`. `edges` are those of the model's classes, and `grades` where each grade starts."""
    found, seen, lengths = Records(), list[str](), dict[str | None, str]()
    for source in sources:
        table = Table(source.name, source.digest, read_table(source, options))
        found.notes += notes_of(table.frame)
        seen += map(str, table.frame)
        cells = Cells(table, labels, found.notes)
        if has_sizes(table):
            samples, used, stated = read_samples(cells, grades, edges, found.notes)
            check_lengths(lengths := lengths | {stated: table.name})
            found.samples += samples
        elif not (used := _series(cells, options, unit, found)):
            raise InputError(
                f"{table.name} has no column that can be fitted: name them `catch`, `cpue`, `index` or `recruits`; or, "
                "for samples, `length` or `grade` with `count` or `weight`"
            )
        if unused := [str(name) for name in table.frame if name not in (*used, *cells.columns.values())]:
            found.notes.append(Caution(f"{table.name}: not used: {', '.join(map(shown, unused[:8]))}"))
    for name in filter(None, (options.catch_column, *options.index_columns)):
        if key(name) not in map(key, seen):
            raise InputError(f"no table has a column '{name}'; {suggest(name, seen)}")
    return found
