"""The one reader of a table of samples: how much fell in each class of age or size, whatever the layout.

A table has a row for each class, a row for each fish, a column for each class, or a column for each year. Where and by
whom a sample was taken is for the caller to read, from the rows that are returned.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.columns import refuse
from mse.base.settings.inputs import Table
from mse.base.tables.dataframe import described
from mse.base.tables.headers import is_year_name, phrase, words
from mse.base.tables.text import Caution
from mse.base.tables.units import length_unit
from mse.base.tables.years import is_calendar_year, parse_year

from .names import FISH_COUNTS, LOWER_EDGE, UPPER_EDGE, is_length

_CLASS = re.compile(r"(age|a|length|len|l|x|)[ _.]?(\d+(?:[.,]\d+)?) ?(?:\+|plus)?(?:[ _]?\(?[cm]m\)?)?")


class Counted(NamedTuple):
    """Arrays are [entry]: one for each class of each row."""

    rows: Array
    values: Array
    """The age, length or grade; or with `upper`, the class's lower edge."""
    upper: Array | None
    amounts: Array
    years: Array | None
    """Where they head the columns."""
    classes_from: list[str]
    amounts_from: list[str]
    """The columns that gave each. With no column of amounts, a row is one fish."""


def class_columns(names: Iterable[object]) -> tuple[dict[str, float], set[str]]:
    """The columns that are each a class, such as age_3 or length_20; and the first letters of their prefixes."""
    found = {name: own for name in map(str, names) if (own := _CLASS.fullmatch(name.strip()))}
    values = {name: value for name, own in found.items() if (value := float(own[2].replace(",", "."))) < 1700}
    return values, {found[name][1][:1] for name in values}


def year_columns(names: Iterable[object]) -> list[str]:
    """Those that are each a year, if no column holds the years."""
    listed = [*map(str, names)]
    return [] if any(map(is_year_name, listed)) else [name for name in listed if is_calendar_year(name)]


def edge_columns(names: Iterable[object]) -> list[str]:
    """Those of the classes' lower and upper edges, if there are both."""
    listed = [*map(str, names)]
    found = [
        next((name for name in listed if known & set(words(name)) and (is_length(name) or phrase(name) in known)), "")
        for known in (LOWER_EDGE, UPPER_EDGE)
    ]
    return found if all(found) else []


def amount_column(table: Table, known: Collection[str]) -> str | None:
    """The one with such a name."""
    found = [name for name in map(str, table.frame) if phrase(name) in known]
    if len(found) > 1:
        raise InputError(f"{table.name}: '{found[0]}' and '{found[1]}' could each be the amount in a class; remove one")
    return found[0] if found else None


def _edges(table: Table, lower: str, upper: str) -> tuple[Array, Array]:
    low, high = table.numbers(lower, low=0, default=0.0), table.numbers(upper, low=0, default=np.inf)
    starts, ends = np.unique(low), np.unique(high)
    if len(starts) == len(ends) > 1 and np.ptp(gaps := starts[1:] - ends[:-1]) < 1e-9 and 0 < gaps[0] <= 1:
        low, high = low - gaps[0] / 2, high + gaps[0] / 2  # as in 28-33, 34-37
    if (wrong := high <= low).any():
        raise refuse(table, int(wrong.argmax()), upper, f"should be above '{lower}'")
    return low, high


def stated_unit(table: Table, counted: Counted) -> str | None:
    """The unit of length in the names of the classes' columns."""
    names = (described(table.frame, name) for name in counted.classes_from or counted.amounts_from)
    units = sorted({*filter(None, map(length_unit, names))})
    if len(units) > 1:
        raise InputError(f"{table.name}: its lengths are in {' and '.join(units)}; convert them to one unit")
    return units[0] if units else None


def read_counted(table: Table, column: str | None, notes: list[str], weights: Collection[str] = ()) -> Counted:
    """The classes are the edges, or else in `column`, or else the headings. `weights` name other kinds of amount."""
    count, edges = len(table.frame), edge_columns(table.frame)

    def amounts(names: Iterable[str]) -> Array:
        return np.transpose([table.numbers(name, low=0, default=0.0) for name in names])

    if not edges and column is None:
        wide = class_columns(table.frame)[0]
        rows, values = np.repeat(np.arange(count), len(wide)), np.tile([*wide.values()], count)
        return Counted(rows, values, None, amounts(wide).ravel(), None, [], [*wide])
    named = edges or [column or ""]
    values, upper = _edges(table, *edges) if edges else (table.numbers(named[0], low=0, default=np.nan), None)
    if not len(rows := np.flatnonzero(~np.isnan(values))):
        raise InputError(f"{table.name}: the column '{column}' is empty")
    if blank := count - len(rows):
        notes.append(Caution(f"{table.name}: rows with no {column} are left out ({blank} of {count})"))
    dated, own = year_columns(table.frame), amount_column(table, FISH_COUNTS) or amount_column(table, weights)
    used = dated or ([own] if own else [])
    found = amounts(used)[rows].ravel() if used else np.ones(len(rows))
    years = np.tile([int(parse_year(name)[0]) for name in dated], len(rows)) if dated else None
    rows = np.repeat(rows, max(len(used), 1))
    return Counted(rows, values[rows], None if upper is None else upper[rows], found, years, named, used)


def check_lengths(units: Mapping[str | None, str]) -> None:
    """`units` has a place where each is stated."""
    if len(stated := [f"{unit} in {place}" for unit, place in units.items() if unit]) > 1:
        raise InputError(f"lengths are in {', and in '.join(stated)}; convert them to the unit of the model's growth")
