"""Age or length samples by year and gear."""

import re
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.inputs import Table
from mse.base.size_limits import MAX_AGE
from mse.base.tables.dataframe import notes_of, read_table
from mse.base.tables.headers import is_year_name, key, phrase
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import Caution

from .counted import Counted, class_columns, edge_columns, read_counted, stated_unit
from .names import FISH_COUNTS, is_length, place_in_class

_ROLES = {
    "gear": ("fleet", "survey", "gear", "source", "fishery", "index", "fleet name", "name"),
    "part": ("part", "fate", "category", "disposition"),
    "size": ("sample size", "samples", "neff", "ess", "effective size", "nsamp", "size"),
    "count": FISH_COUNTS,
    "age": ("age", "ages"),
}
_REMARKS = re.compile(r"(note|remark|comment)s?")
_PARTS = {"landings": False, "landed": False, "retained": False, "catch": False, "": False}
_PARTS |= {"discards": True, "discard": True, "discarded": True, "released": True}
_MOST_CLASSES = 100


class Sampled(NamedTuple):
    """One gear's samples of one kind."""

    gear: str
    """Empty if the table names none."""
    of_discards: bool
    by_length: bool
    years: Array
    classes: Array
    counts: Array
    """[year, class]."""
    sizes: Array | None
    edges: tuple[float, ...] = ()
    """Between the classes, where the table gives them."""
    source: str = ""
    unit: str | None = None
    """Of the classes of length, where the table states it."""


def _layout(frame: pd.DataFrame, name: str) -> tuple[dict[str, str], bool] | None:
    """The columns by role, and whether the classes are of length. None for any other table."""
    (classes, prefixes), edges = class_columns(frame), edge_columns(frame)
    roles = {"length": edges[0]} if edges else {}
    for column in (one for one in map(str, frame) if one not in (*classes, *edges)):
        role = next((role for role, names in _ROLES.items() if phrase(column) in names), None)
        role = "year" if is_year_name(column) else role or ("length" if is_length(column) else None)
        if _REMARKS.fullmatch(phrase(column)):
            continue
        if role is None or role in roles:
            return None
        roles[role] = column
    kinds = roles.keys() & {"age", "length"}
    if "year" not in roles or len(kinds) != (not classes) or 0 < len(classes) < 3 or len(prefixes) > 1:
        return None
    if not classes:  # a length or an age for each year is a series, and edges with no count are an interval
        repeated = frame[roles["year"]].nunique() <= len(frame) / 2
        return (roles, "length" in kinds) if repeated and (not edges or "count" in roles) else None
    roles |= {"size": roles.pop("count")} if "count" in roles else {}
    if prefixes & {"a", "l"}:
        return roles, "l" in prefixes
    if (by_length := "len" in PurePath(name).name.lower()) or min(classes.values()) <= 3:
        return roles, by_length
    raise InputError(f"{name}: its classes may be ages or lengths; name the columns like age_4 or length_20")


def _on_grid(lengths: Array, single: bool, name: str) -> tuple[Array, Array]:
    """Evenly spaced midpoints, and the class of each length."""
    distinct = np.unique(lengths)
    width = np.diff(distinct).min(initial=np.ptp(distinct) or 1.0)
    steps = (lengths - distinct[0]) / width
    even = np.allclose(steps, steps.round(), atol=1e-3)
    if not even and not single:
        raise InputError(f"{name}: the lengths should be the midpoints of evenly spaced classes")
    joined = max(int(np.ceil((steps.max() + 1) / _MOST_CLASSES)), 1)
    at = ((steps + 0.5) // joined).astype(int)
    return distinct[0] + width * (joined * np.arange(at.max() + 1) + (joined - 1) / 2), at


def _between(lower: Array, upper: Array, name: str) -> tuple[Array, Array, tuple[float, ...]]:
    """The midpoints of classes of any width, the class of each entry, and the edges between them."""
    cuts = np.unique(np.r_[lower, upper].round(9))
    if (np.searchsorted(cuts, upper.round(9)) != (at := np.searchsorted(cuts, lower.round(9))) + 1).any():
        raise InputError(f"{name}: the classes of one gear overlap; give all its samples in the same classes")
    widths = np.diff(cuts)
    widths[np.isinf(widths)] = widths[np.isfinite(widths)].max(initial=0.0)
    return cuts[:-1] + widths / 2, at, tuple(cuts[1:-1])


def _check_repeats(table: Table, whose: pd.DataFrame, counted: Counted, notes: list[str]) -> None:
    """Rows for one year, gear and class are added up, with a warning; a copy of a whole sample is refused."""
    entries = whose.iloc[counted.rows].assign(value=counted.values)
    if not (again := entries.duplicated().to_numpy()).any():
        return
    if not counted.classes_from:
        counts = pd.DataFrame(counted.amounts.reshape(len(whose), -1))
        if (copied := pd.concat([whose, counts], axis=1).duplicated() & counts.any(axis=1)).any():
            year = whose["year"][row := int(copied.argmax())]
            raise InputError(f"{table.place(row)}: this is a copy of an earlier sample of {year:.0f}; remove one")
    rows = np.unique(counted.rows[again])
    said = f"an earlier row is also of {whose['year'][rows[0]]:.0f} and the same gear and class"
    notes.append(Caution(f"{table.place(int(rows[0]))}: {said}, so the two were added up ({len(rows)} in all)"))


def read_samples(source: Source, options: ReadOptions, notes: list[str]) -> list[Sampled]:
    """Empty if the file is not such a table."""
    try:
        frame = read_table(source, options)
    except InputError:  # the reader of yearly tables knows more layouts, and says what is wrong
        return []
    if frame.empty or (layout := _layout(frame, source.name)) is None:
        return []
    (roles, by_length), table = layout, Table(source.name, source.digest, frame)
    notes += notes_of(frame)

    def texts(role: str) -> Array:
        return np.array(frame[roles[role]].fillna("").astype(str).str.strip() if role in roles else [""] * len(frame))

    spellings: dict[str, str] = {}
    gears = np.array([spellings.setdefault(key(gear).rstrip("."), gear) for gear in texts("gear")], dtype=object)
    years, parts = table.numbers(roles["year"], low=0), np.array([key(part).rstrip(".") for part in texts("part")])
    if (unknown := ~np.isin(parts, [*_PARTS])).any():
        raise InputError(f"{table.place(row := int(unknown.argmax()))}: '{parts[row]}' should be landings or discards")
    counted = read_counted(table, roles.get("length" if by_length else "age"), notes)
    rows, values, upper, counts = counted[:4]
    if (
        wrong := (years[rows] % 1 > 0)
        | (years[rows] > 9999)
        | ((not by_length) & ((values % 1 > 0) | (values > MAX_AGE)))
    ).any():
        raise InputError(f"{table.place(rows[wrong.argmax()])}: needs a whole year, and any age up to {MAX_AGE} whole")
    if (unit := stated_unit(table, counted) if by_length else None) == "mm":
        values, upper, unit = values / 10, None if upper is None else upper / 10, "cm"
        notes.append(Caution(f"{source.name}: lengths were changed from mm to cm"))
    sizes = table.numbers(roles["size"], low=0, default=0.0)[rows] if "size" in roles else None
    found, thrown = [], np.array([_PARTS[part] for part in parts])
    if counted.amounts_from:
        _check_repeats(table, pd.DataFrame({"year": years, "gear": gears, "part": thrown}), counted, notes)
    for gear, of_discards in dict.fromkeys(zip(gears[rows].tolist(), thrown[rows].tolist(), strict=True)):
        own = ((gears == gear) & (thrown == of_discards))[rows]
        classes, at = np.arange(values[own].min(), values[own].max() + 1), (values[own] - values[own].min()).astype(int)
        edges: tuple[float, ...] = ()
        if upper is not None:
            classes, at, edges = _between(values[own], upper[own], source.name)
        elif by_length:
            classes, at = _on_grid(values[own], not counted.amounts_from, source.name)
            classes = classes + np.diff(classes).max(initial=0) * (0.5 - place_in_class(roles.get("length", "")))
        when, year = np.unique(years[rows][own].astype(int), return_inverse=True)
        np.add.at(grid := np.zeros((len(when), len(classes))), (year, at), counts[own])
        if len(classes) < 2 or not grid.any():
            raise InputError(f"{source.name}: the samples{f' of {gear}' * bool(gear)} need fish in two classes or more")
        stated = None if sizes is None else np.array([sizes[own][year == t].max() for t in range(len(when))])
        found.append(Sampled(gear, of_discards, by_length, when, classes, grid, stated, edges, source.name, unit))
        whose = f" of {gear}" * bool(gear) + " discards" * of_discards
        notes.append(f"{source.name}: {'lengths' if by_length else 'ages'}{whose} in {len(when)} years")
    return found
