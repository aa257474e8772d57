"""Columns that are about other columns: they give a value's time, its units, or the series that it belongs to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.headers import bare, is_year_name, key, phrase, units_of, words
from mse.base.tables.numbers import is_missing
from mse.base.tables.text import Caution, shown
from mse.base.tables.units import measure
from mse.base.tables.years import as_times, parse_year

from .named_series import Record
from .names import ASIDE, KIND_NAMES, PART_NAMES, SERIES_NAMES, VALUE_NAMES, role_of, roles_of, says_catch

_TIME = {"year", "years", "yr", "time", "timing", "date", "decimal", "fraction", "of"}
_UNIT = {"unit", "units", "uom", "unidad", "unite"}


def _about(label: str, ignored: set[str]) -> set[str]:
    return set(words(bare(label))) - ignored


def _times_in(column: Record) -> Array | None:
    """Each row's time, if the column holds years or fractions of the row's year."""
    if not _TIME - {"of", "fraction", "decimal"} & set(words(column.label)) or not column.cells.numeric:
        return None
    values = np.fmax(column.cells.point, column.cells.comma)[column.cells.codes]
    known = values[~np.isnan(values)]
    if ((known >= 1500) & (known <= 2200)).all():
        return np.where(np.isnan(values), np.where(column.filled, column.cells.text, column.times), as_times(values))
    if ((known >= 0) & (known < 1)).all() and {"time", "timing", "fraction"} & set(words(column.label)):
        return as_times(np.floor([parse_year(cell)[0] for cell in column.times]) + np.nan_to_num(values))
    return None


def with_times(columns: list[Record], year: str, before: int) -> list[Record]:
    """Give series the times in columns such as year.index1. `before` columns lie to the left of that of the `year`."""
    found: list[Record | None] = list(columns)
    for at, column in enumerate(columns):
        if at >= before and key(column.label).rpartition(" ")[0] == key(year):  # the next of tables side by side
            times, owners = column.cells.text, list(range(at + 1, len(columns)))
        elif (own := _times_in(column)) is None:
            continue
        else:
            times, about = own, _about(column.label, _TIME)
            series = [n for n, one in enumerate(columns) if n != at and one.role in ("catch", "effort", "index", None)]
            owners = [n for n in series if about and about == _about(columns[n].label, set())]
            if not owners and not all(parse_year(time)[0] % 1 == 0 for time in times):
                indices = [n for n in series if columns[n].role == "index"]
                owners = [n for n in indices if about <= _about(columns[n].label, set())]
                owners = owners if len(owners) == 1 else [n for n in owners if abs(n - at) == 1]
                owners = owners * (len(owners) == 1 and not (is_year_name(column.label) and len(indices) > 1))
            for first in owners[:1]:  # its errors are for the same times
                owners += [n for n in range(first + 1, len(columns))[:1] if columns[n].role in ("se", "cv")]
        for owner in owners:
            found[owner] = (one := found[owner]) and replace(one, times=times)
        if owners:
            found[at] = None
            column.text_file.notes.append(f"{column.text_file.name}: times of {columns[owners[0]]} from {column}")
            if (untimed := columns[owners[0]].filled & ~column.filled).any():
                said = "there is no time, so the value was put at the start of its row's year"
                column.text_file.notes.append(Caution(f"{column.place(int(untimed.argmax()))}: {said}"))
    return [column for column in found if column is not None]


def is_units_name(label: str) -> bool:
    """Whether a column of this name holds units."""
    return bool(_UNIT & set(words(bare(label)))) and "per" not in words(label)


def with_units(columns: list[Record]) -> list[Record]:
    """Give series the units that a column states row by row."""
    found = list(columns)
    for column in columns:
        if not is_units_name(column.label) or column.cells.numeric:
            continue
        about = _about(column.label, _UNIT | {"of", "measure", "name"})
        series = [one for one in found if one.cells.numeric and one.role not in (*ASIDE, "se", "cv")]
        weights = all(is_missing(cell) or measure(f"({cell})") for cell in column.cells.distinct)
        owners = (
            [one for one in series if about and about <= set(words(one.label))]
            or [one for one in series if one.unnamed]
            or [one for one in series if weights and one.role in ("catch", None)]
            or [one for one in series if found.index(one) < found.index(column)][-1:]
        )
        found = [replace(one, cell_units=column.cells.text) if one in owners else one for one in found]
        found = [one for one in found if one is not column or not owners]
    return found


def _naming(columns: list[Record]) -> list[Record]:
    """The columns that between them name the series of a long table."""
    first = columns[0]
    keys = pd.DataFrame({"time": first.times, "stock": "" if first.stocks is None else first.stocks})
    generic = any(phrase(column.label) in VALUE_NAMES for column in columns)
    chosen: list[Record] = []
    while True:
        repeats = keys.duplicated().sum()
        best, fewest = None, repeats + (generic and not chosen)
        for column in columns:
            name, cells = phrase(column.label), column.cells
            codes = cells.numeric and not (name in PART_NAMES | {"series"} and len(cells.distinct) < 50)
            known = name in SERIES_NAMES or (repeats and name in PART_NAMES | KIND_NAMES)
            possible = not codes and column not in chosen and (known or (generic and repeats and not chosen))
            if possible and (left := keys.assign(name=cells.codes).duplicated().sum()) < fewest:
                best, fewest = column, left
        if best is None:
            break
        chosen.append(best)
        keys[best.label + " "] = best.cells.codes
    for column in columns:  # one that sets some rows apart as quotas, say, though no year is repeated
        if phrase(column.label) in SERIES_NAMES | KIND_NAMES and not column.cells.numeric:
            roles = set(map(role_of, column.cells.distinct[:200]))
            if len(roles) > 1 and (roles & {"other", "discards"} or (generic and roles & {"catch", "index"})):
                chosen.append(column)
    return [column for column in columns if column in chosen]


def _is_repeated(column: Record) -> bool:
    """Whether each year's one value is written in every row of that year."""
    stocks = "" if column.stocks is None else column.stocks
    rows = pd.DataFrame({"time": column.times, "stock": stocks, "cell": column.cells.text})[column.filled]
    return bool(rows.duplicated().any()) and not rows.drop_duplicates().duplicated(["time", "stock"]).any()


def _split(column: Record, names: Array, alone: bool, separate: bool) -> list[Record]:
    keys = np.array([key(name) for name in names], dtype=object)
    if (blank := (keys == "") & column.filled).any():
        raise InputError(f"{column.place(int(blank.argmax()))}: the row does not name its series; fill it in")
    written = {wanted: names[keys == wanted][0] for wanted in filter(None, dict.fromkeys(keys))}
    roles, parts = roles_of(written.values()), []
    for wanted, name in written.items():
        own, changes = roles[name], dict[str, object]()
        if phrase(column.label) in VALUE_NAMES:
            changes = {"label": name, "role": own, "units": units_of(name) or column.units}
        elif column.role in ("se", "cv"):
            changes = {"label": f"{name} {column.label}", "about": name}
        else:
            changes = {"label": name if alone else f"{name} {bare(column.label)}", "name": name}
            changes["units"] = units_of(name) if measure(name) else column.units
            amounts = column.role in ("catch", None) and not says_catch(column.label)  # as in year, type, tonnes
            if own and (amounts or (column.role == "catch" and own in ("other", "discards"))):
                changes["role"] = own
        parts.append(column.part(keys == wanted, noun="series", separate=separate and own is None, **changes))
    return parts


def split(columns: list[Record], limit: Callable[[int], None]) -> list[Record]:
    """The series of a table: its columns or, if it is a long table, each name's part of them."""
    if not columns or not (naming := _naming(columns)):
        return columns
    columns = [column for column in columns if column not in naming]
    names = np.array([" ".join(filter(None, row)) for row in zip(*(one.cells.text for one in naming), strict=True)])
    limit(len(set(names)) * len(columns))
    file, labels = naming[0].text_file, " and ".join(shown(column.label) for column in naming)
    file.notes.append(f"{file.name}: names of series from column {labels}")
    alone = sum(one.cells.numeric and one.role not in ("se", "cv") for one in columns) == 1
    separate, records = all(phrase(column.label) in PART_NAMES for column in naming), []
    for column in columns:
        if not column.cells.numeric:
            records.append(column)
        elif (repeated := _is_repeated(column)) and not alone and column.role in ("index", "biomass", *ASIDE):
            rows = pd.DataFrame({"time": column.times, "stock": column.stocks, "known": column.filled})
            records.append(column.part(~rows.duplicated().to_numpy()))
        else:
            records += _split(column, names.astype(object), alone, separate and not repeated)
    return records
