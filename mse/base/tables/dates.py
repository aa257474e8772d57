"""The ways in which people write a date. One order of day, month and year must fit a whole column."""

import datetime
import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError

from .headers import words
from .numbers import is_missing, plain
from .text import Caution, shown

Order = Literal["dmy", "mdy", "ymd"]
_ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")
_MONTHS = (
    "january janvier enero januar janeiro ene janv",
    "february fevrier febrero februar fevereiro fev fevr",
    "march mars marzo marz marco mrz",
    "april avril abril avr abr",
    "may mai mayo maio",
    "june juin junio juni junho",
    "july juillet julio juli julho juil",
    "august aout agosto ago",
    "september septembre septiembre setembro sept set",
    "october octobre octubre oktober outubro okt out",
    "november novembre noviembre novembro",
    "december decembre diciembre dezember dezembro dic dez",
)
MONTHS = {name: month for month, names in enumerate(_MONTHS, 1) for name in (*names.split(), names[:3])}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "年", "月", "日", *_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)}
_TIME = (
    r"(?i)(?:\s+at\s+|[T\s,:])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"\s?(?:[ap]\.?m\.?)?\s?(?:[a-z]{1,4}\b)?\s?(?:[-+][\d:]{2,5})?"
)
_SERIAL = re.compile(r"([1-6]\d{4})(?:\.\d*)?", re.A)
_PIVOT = 50  # two-digit years from here on are in the 1900s


def _day(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000)
    try:
        return datetime.date(full, int(month), int(day)) if 1800 <= full <= 2200 else None
    except ValueError:
        return None


def _read(cell: str, order: Order, stated: bool) -> datetime.date | None:
    """The date under one order. A cell that shows its own order keeps it; a month alone gives its 15th."""
    if serial := _SERIAL.fullmatch(cell):
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(serial[1]))
    parts = [part for part in words(cell) if part not in _FILLERS]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    named = [str(MONTHS[part]) for part in parts if part in MONTHS]
    if len(digits) + len(named) < len(parts) or len(named) > 1:
        return None
    if named and len(digits) == 2:
        year_first = len(digits[0]) == 4 or (len(digits[1]) < 4 and stated and order == "ymd")
        return _day(digits[not year_first], named[0], digits[year_first])
    if named:
        return _day(digits[0], named[0], "15") if [len(part) for part in digits] == [4] else None
    if sorted(map(len, digits)) in ([1, 4], [2, 4]):
        return _day(max(digits, key=len), min(digits, key=len), "15")
    if len(digits) == 1 and len(digits[0]) in (7, 8):  # a number loses its leading zero
        run = digits[0].zfill(8)
        digits = [run[:4], run[4:6], run[6:]] if order == "ymd" else [run[:2], run[2:4], run[4:]]
    elif len(digits) == 3 and len(digits[0]) == 4:
        order = "ymd"
    return _day(*(digits[order.index(letter)] for letter in "ymd")) if len(digits) == 3 else None


def parse_dates(
    column: "pd.Series[Any]",
    place: Callable[[int], str],
    notes: list[str],
    order: Order | None = None,
    years: bool = False,
) -> Array:
    """A column as datetime64[D], NaT where missing. Times of day and zones are dropped, which leaves the local date.

    `place` names a row by its position. If only `years` are wanted, day and month may be left in doubt.
    """
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
    rows, written = pd.factorize(column)
    text = pd.Series(written).astype(str).str.removesuffix(".0").str.replace(_TIME, " ", regex=True)
    merged, distinct = pd.factorize(text)
    codes, cells = np.append(merged, -1)[rows], [plain(cell) for cell in distinct]
    known = np.array([not is_missing(cell) for cell in cells], dtype=bool)
    readings = {
        one: np.array([_read(cell, one, order is not None) for cell in cells], dtype="datetime64[D]")
        for one in ((order,) if order else _ORDERS)
    }
    faults = {one: np.isnat(dates) & known for one, dates in readings.items()}

    def first(chosen: Array) -> str:
        return f"{place(int((codes == chosen.argmax()).argmax()))}: {shown(cells[chosen.argmax()])}"

    best, *rivals = sorted(readings, key=lambda one: faults[one].sum())
    if faults[best].any():
        if all(fault[faults[best].argmax()] for fault in faults.values()):
            within = f" in the order {order}" if order else ""
            raise InputError(
                f"{first(faults[best])} is not a date{within}; write it as year-month-day, like 2024-03-31"
            )
        raise InputError(f"{first(faults[best])} does not follow the order of the other dates ({best}); use one order")
    unit = "datetime64[Y]" if years else "datetime64[D]"
    for rival in rivals:
        differ = known & (readings[rival].astype(unit) != readings[best].astype(unit))
        if differ.any() and not faults[rival].any():
            one, other = (readings[name][differ.argmax()] for name in (best, rival))
            remedy = "write years in full" if years else f"give --date-order {best} or --date-order {rival}"
            raise InputError(f"{first(differ)} is ambiguous: it could be {one} or {other}; {remedy}")
    dates = readings[best]
    serial = np.array([_SERIAL.fullmatch(cell) is not None for cell in cells], dtype=bool)
    short = known & np.array([re.search(r"\d{4}", cell) is None for cell in cells], dtype=bool)
    for chosen, meaning in ((serial, "a spreadsheet's day number"), (short, "a year within 1950-2049")):
        if chosen.any():
            notes.append(Caution(f"{first(chosen)} was read as {dates[chosen.argmax()]}, taking {meaning}"))
    return np.append(dates, np.datetime64("NaT", "D"))[codes]
