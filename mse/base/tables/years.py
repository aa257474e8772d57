"""The ways in which people write a year."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mse.base.arrays import Array

from .numbers import plain, unmarked

_YEAR = re.compile(r"(?:[XY]|FY ?)?(\d{1,4}(?:\.\d*)?(?:e\+?0*\d)?|\d{4},\d+)\**", re.A | re.I)
_GROUPED = re.compile(r"([12])[, ](\d{3})", re.A)
_SEASON = re.compile(r"(?:FY ?)?(\d{4}) ?[-/_\u2013] ?(\d{2}|\d{4})\**", re.A | re.I)
_DATE = re.compile(r"(?:(\d{4})[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}))(?:[ T][\d:]+Z?)?", re.A)
SUMMARY = re.compile(r"(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt|totale|mean|average|median)\b|all years", re.I)
"""The start of a label for a row that sums up the others."""


def parse_year(cell: str) -> tuple[float, str]:
    """The time in years (NaN if the cell is not one) and its form: "year", "season" (1999/00 is 1999) or "date"."""
    cell = unmarked(cell) if re.search(r"\d{4}", cell) else plain(cell)
    if found := _GROUPED.fullmatch(cell):
        return float(found[1] + found[2]), "year"
    if (found := _YEAR.fullmatch(cell)) and (time := float(found[1].replace(",", "."))) < 10_000:
        return time, "year"
    if (found := _SEASON.fullmatch(cell)) and f"{int(found[1]) + 1:04}".endswith(found[2]):
        return float(found[1]), "season"
    if found := _DATE.fullmatch(cell):
        return float(found[1] or found[2]), "date"
    return math.nan, ""


def as_times(values: Array) -> Array:
    """Times in years as cells that `parse_year` reads."""
    return np.array([f"{time:.12g}" for time in values], dtype=object)


def is_calendar_year(cell: str) -> bool:
    """Whether the cell is a whole year of the kind that fisheries have records for."""
    time = parse_year(cell)[0]
    return 1500 <= time <= 2200 and time.is_integer()


def runs_across(cells: Sequence[str]) -> bool:
    """Whether a row holds consecutive years, mostly, with no other numbers: the header of a table on its side."""
    years = [time for cell in cells if not math.isnan(time := parse_year(cell)[0])]
    steps = [abs(after - before) for before, after in pairwise(years)]
    if cells and plain(cells[0]).lower() in ("year", "years", "yr"):
        return len(years) > 1
    return len(years) > 2 and all(1500 <= year <= 2200 for year in years) and 2 * steps.count(1) > len(steps)
