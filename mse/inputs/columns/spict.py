"""spict's layouts, in which each value has a time of its own."""

import re
from dataclasses import replace

import numpy as np

from mse.base.errors import InputError
from mse.base.tables.headers import phrase
from mse.base.tables.text import Caution, shown
from mse.base.tables.years import as_times

from .named_series import Record

_PAIRED = re.compile(r"(time|obs|stdevfac)[ ._]?([cie])[ ._]?(\d*)", re.I)
_ROLES = {"c": "catch", "i": "index", "e": "effort"}


def _paired(columns: list[Record]) -> list[Record] | None:
    """obsC at timeC, obsI1 at timeI1, and so on."""
    found = {
        (match[1].lower(), match[2].lower(), match[3]): column
        for column in columns
        if (match := _PAIRED.fullmatch(column.label))
    }
    if not {"time", "obs"} <= {kind for kind, _, _ in found}:
        return None
    records = [replace(column, role="other") for column in columns if column not in found.values()]
    for (kind, letter, count), column in found.items():
        if kind == "time":
            continue
        if (time := found.get(("time", letter, count), found.get(("time", letter, "")))) is None:
            raise InputError(f"{column.text_file.name}: add a column time{letter.upper()}{count}, for its times")
        column = replace(column, times=time.cells.text)
        if kind == "obs":
            records.append(replace(column, role=_ROLES[letter], summed=letter != "i", name=f"index{count}"))
            column.text_file.notes.append(f"{column.text_file.name}: times of {column} from {shown(time.label)}")
        else:
            records.append(replace(column, role="stdevfac", about=f"index{count}" if letter == "i" else column.label))
    return records


def _by_fleet(columns: list[Record]) -> list[Record] | None:
    """A row for each value: time_start, time_end, fleet, obs. Fleet 1 is the catch, and the others are indices."""
    named = {phrase(column.label): column for column in columns}
    if not {"time start", "time end", "fleet", "obs"} <= named.keys():
        return None
    obs, notes = named.pop("obs"), columns[0].text_file.notes
    start, end, fleet = (named.pop(name).numbers(notes) for name in ("time start", "time end", "fleet"))
    if (bad := ~(end >= start) | ~(fleet >= 1) | (fleet % 1 > 0)).any():
        raise InputError(f"{obs.place(int(bad.argmax()))}: its row needs a fleet from 1 up, and both times, in order")
    caught = fleet == 1
    years = np.floor(start[caught]).astype(int).astype(str).astype(object)
    _, whole = np.unique(years if obs.stocks is None else obs.stocks[caught] + years, return_inverse=True)
    if (bad := np.abs(np.bincount(whole, (end - start)[caught])[whole] - 1) > 0.02).any():
        raise InputError(
            f"{obs.part(caught).place(int(bad.argmax()))}: the catches of {years[bad][0]} do not cover one whole year; "
            "complete it, remove it, or give one value a year"
        )
    if (spread := ~caught & (end > start)).any():
        notes.append(Caution(f"{obs.place(int(spread.argmax()))}: an index over a period was put at its middle"))
    times = as_times(np.where(spread, (start + end) / 2, start))
    notes.append(f"{obs.text_file.name}: spict's layout, in which fleet 1 is the catch and the others are indices")
    obs, factor, records = replace(obs, times=times, noun="series"), named.pop("stdevfac", None), []
    for number in np.unique(fleet).astype(int):
        rows, label = fleet == number, f"fleet {number}"
        if number == 1:
            records.append(obs.part(rows, label=label, role="catch", summed=True))
            continue
        records.append(obs.part(rows, label=label, role="index", name=f"index{number - 1}"))
        if factor is not None:
            errors = replace(factor, times=times, noun="series", role="stdevfac")
            records.append(errors.part(rows, label=f"stdevfac of {label}", about=label))
    return records + [replace(column, role="other") for column in named.values()]


def read_spict(columns: list[Record]) -> list[Record] | None:
    """The series of a table, from its columns; None if it has another layout."""
    return _paired(columns) or _by_fleet(columns)
