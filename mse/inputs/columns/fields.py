"""A table with a row for each record (a day's fishing, a shot, a fish): which column is what, and its values."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_MAGNITUDE, MAX_YEARS
from mse.base.tables.dataframe import notes_of, where
from mse.base.tables.dates import Order, parse_dates
from mse.base.tables.headers import YEAR_NAMES, bare, key, phrase, words
from mse.base.tables.numbers import is_missing, unmarked
from mse.base.tables.text import Caution, shown
from mse.base.tables.totals import is_summary, may_be_total, summing_rows
from mse.base.tables.units import factors, measure
from mse.base.tables.years import parse_year

from .long_tables import is_units_name
from .names import KEPT, STOCK_NAMES, is_length, role_of

Test = set[str] | Callable[[str], bool]
"""The phrases that a column's name may be, or a test of the name."""
CATCH: tuple[Test, ...] = (
    {"catch"},
    lambda name: role_of(name) == "catch" and not (KEPT | {"date", "day", "time", "area"}) & set(words(name)),
    {"weight", "kg", "kgs", "wt", "catchkg", "green weight", "live weight", "whole weight", "retained", "kept"},
    lambda name: role_of(name) == "catch" and bool(KEPT & set(words(name))),
    {"count", "number", "numbers", "fish", "number of fish", "no of fish", "n fish"},
)
_SAMPLED = {"sample year", "survey year", "catch year", "year caught"}
_LEVELS = 5_000  # the most that a column of labels has
_ROWS = 20_000  # up to which subtotals with no telling label are sought within parts of a year


def is_longitude(name: str) -> bool:
    """Whether a column of this name holds longitudes."""
    return bool({"longitude", "lon", "lng"} & set(words(name))) or phrase(name) == "long"


def is_latitude(name: str) -> bool:
    """Whether a column of this name holds latitudes."""
    return bool({"latitude", "lat"} & set(words(name)))


def _where(distinct: "pd.Index[Any]", test: Callable[[str], bool]) -> Array:
    """Which of a column's distinct cells are text that passes a test for totals."""
    found = np.zeros(len(distinct), dtype=bool)
    if distinct.dtype.kind not in "iufbM":
        text = pd.Series(distinct.astype(str))
        (worded,) = np.nonzero(
            text.str.contains(r"(?i)tot|sum|mean|av|med|all|comb|both|pool|aggr|gesamt|[^ -~]", na=False)
        )
        found[worded] = [test(cell) for cell in text.iloc[worded]]
    return found


def _summing(
    values: Array, year: Array, labels: Mapping[str, tuple[Array, "pd.Index[Any]"]], dated: list[str]
) -> Array:
    """Which rows are the sums of their year's others, or of those that also share one label or all the other labels."""
    few = [name for name, (_, distinct) in labels.items() if name not in dated and len(distinct) <= _LEVELS][:12]
    found = np.zeros(len(values), dtype=bool)
    for name in few:
        codes, distinct = labels[name]
        hinted = _where(distinct, may_be_total)
        classes = "age" in words(name) or is_length(name)  # in which a half of the fish may well lie
        if classes and not hinted.any():
            continue
        others = [labels[other][0] for other in few if other != name]
        groupings = [[other] for other in others] + [others] if hinted.any() or len(values) <= _ROWS else []
        for keys in (*groupings, []):
            groups = year
            for one in keys:
                groups = pd.factorize(groups * (_LEVELS + 1) + one)[0]
            rows = summing_rows(np.where(found, 0.0, values), groups, codes, hinted, lone=not keys)
            found |= rows & hinted[codes] if classes else rows
    return found


class Fields:
    """Finds columns by their names, and keeps notes of what it took.

    `chosen` holds the columns that the user named, by role. In `option`, {} stands for a role: "--{}-column".
    """

    def __init__(self, frame: pd.DataFrame, name: str, chosen: Mapping[str, str | None], option: str) -> None:
        self.frame, self.name, self.option = frame, name, option
        self.notes = list(notes_of(frame))
        self.chosen = {role: self.column(wanted) for role, wanted in chosen.items() if wanted is not None}
        self.used = set(self.chosen.values())
        self.taken: dict[str, str] = {}

    def find(self, wanted: str) -> str | None:
        """The column of that name, which may be given without its units."""
        found = [name for name in self.frame if key(name) == key(wanted)]
        found = found or [name for name in self.frame if key(bare(str(name))) == key(wanted)]
        return str(found[0]) if len(found) == 1 else None

    def column(self, wanted: str) -> str:
        """As `find`, or a refusal."""
        if (found := self.find(wanted)) is None:
            raise InputError(f"{self.name} has no column {shown(wanted)}; {suggest(wanted, self.frame.columns)}")
        return found

    def matching(self, test: Test) -> list[str]:
        """The columns not yet used that pass a test and hold any value."""
        free = [str(name) for name in self.frame if name not in self.used]
        found = [name for name in free if (test(name) if callable(test) else phrase(name) in test)]
        return [name for name in found if self.frame[name].notna().any()]

    def candidates(self, role: str, *tests: Test) -> list[str]:
        """The user's column for a role, or else those that pass the earliest test."""
        return [self.chosen[role]] if role in self.chosen else next(filter(None, map(self.matching, tests)), [])

    def take(self, role: str, *tests: Test) -> str | None:
        """The one candidate for a role, if there is any."""
        if len(found := self.candidates(role, *tests)) > 1:
            names = ", ".join(map(shown, found[:8]))
            raise InputError(f"{self.name}: the {role} could be any of {names}; choose with {self.option.format(role)}")
        if found:
            self.used.add(found[0])
            self.taken[role] = found[0]
            self.notes.append(f"{self.name}: {role.replace('_', ' ')} from column {shown(found[0])}")
        return found[0] if found else None

    def need(self, role: str, *tests: Test) -> str:
        """As `take`, or a refusal."""
        if (found := self.take(role, *tests)) is None:
            raise self.lacks(role)
        return found

    def lacks(self, role: str) -> InputError:
        """The refusal of a table without a column for that role."""
        filled = self.frame.notna().any()
        names = ", ".join(shown(name) + " (empty)" * (not filled[name]) for name in self.frame.columns[:15])
        return InputError(
            f"{self.name}: none of {names} was taken as the {role}; choose with {self.option.format(role)}"
        )

    def place(self, name: str, position: int) -> str:
        """A cell, for messages."""
        return f"{where(self.frame, int(self.frame.index[position]))}, column {shown(name)}"

    def refuse(self, name: str, bad: Array, wanted: str) -> None:
        """Name the first bad cell of a column, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            cell = self.frame[name].iloc[row]
            raise InputError(
                f"{self.place(name, row)}: {'a blank' if pd.isna(cell) else shown(cell)} should be {wanted}"
            )

    def convert(self, name: str, read: Callable[[str], float], wanted: str) -> Array:
        """A number for each row, from its text; NaN where missing. `read` gives NaN for a bad cell."""
        codes, distinct = pd.factorize(self.frame[name])
        cells = [str(cell).removesuffix(".0") for cell in distinct]
        values = np.array([*map(read, cells), np.nan])[codes]
        self.refuse(name, np.isnan(values) & ~np.array([*map(is_missing, cells), True])[codes], wanted)
        return values

    def numbers(self, name: str, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> Array:
        """A column as float64, NaN where missing."""
        cells = self.frame[name]
        values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
        if (odd := cells.notna().to_numpy() & np.isnan(values)).any():
            values[odd] = pd.to_numeric(cells[odd].astype(str).map(unmarked), errors="coerce")
            said = f"{shown(cells[odd].iloc[0])} was read without its footnote's mark ({odd.sum():,} in all)"
            self.notes.append(Caution(f"{self.place(name, int(odd.argmax()))}: {said}"))
        self.refuse(name, cells.notna().to_numpy() & ~(np.abs(values) <= MAX_MAGNITUDE), "a number")
        self.refuse(name, values < low, f"at least {low:g}")
        self.refuse(name, values > high, f"at most {high:g}")
        return values

    def amounts(self, name: str) -> Array:
        """A column of catch, in one unit if another column gives each row's."""
        values, own = self.numbers(name, low=0), set(words(name)) | {"catch", "weight", "landed"}
        for column in self.matching(is_units_name):
            codes, units = self.levels(column)
            measures = [measure(f"({unit})") for unit in units]
            if not (own & set(words(column)) or all(measures)) or len(set(measures)) < 2:
                continue
            if None in measures or not (scales := factors(measures)):
                mixed = " and ".join(map(shown, units[:5]))
                raise InputError(f"{self.name}: column {shown(name)} mixes the units {mixed}; convert it to one")
            self.refuse(column, (codes < 0) & (values > 0), "a unit")
            self.used.add(column)
            self.notes.append(
                Caution(f"{self.name}: {shown(name)} was converted to t, by the units in {shown(column)}")
            )
            return values * np.array(scales)[codes]
        return values

    def levels(self, name: str) -> tuple[Array, list[str]]:
        """Each row's level (-1 where missing), and the sorted levels. Case, spacing and a final stop are ignored."""
        codes, distinct = pd.factorize(self.frame[name], sort=pd.api.types.is_numeric_dtype(self.frame[name]))
        labels = [key(str(cell).removesuffix(".0")).rstrip(".") for cell in distinct]
        merged, levels = pd.factorize(np.array(labels, dtype=object), sort=distinct.dtype.kind not in "iuf")
        return np.append(merged, -1)[codes], list(levels)

    def keep_stock(self, stock: str | None) -> None:
        """Keep the rows of one stock, where a column names several."""
        if (name := self.take("stock", *STOCK_NAMES)) is None:
            if stock is not None:
                raise InputError(f"{self.name} has no column named stock or species in which to find {shown(stock)}")
            return
        codes, levels = self.levels(name)
        if stock is None and len(levels) > 1:
            some = ", ".join(map(shown, levels[:15]))
            raise InputError(f"{self.name} holds {len(levels)} stocks; choose one with --stock: {some}")
        if stock is not None:
            if (wanted := key(stock).rstrip(".")) not in levels:
                raise InputError(f"{self.name} has no stock {shown(stock)}; {suggest(stock, levels)}")
            self.frame = self.frame[codes == levels.index(wanted)]

    def drop_totals(self, measured: list[str]) -> None:
        """Leave out the rows that sum up others, known by their labels or by their sums in the `measured` columns."""
        frame, labels = self.frame, {}
        for name in map(str, frame):
            if name not in measured and (frame[name].dtype.kind != "f" or not (frame[name] % 1 > 0).any()):
                codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
                labels[name] = codes, distinct
        dated = [name for name in labels if any(phrase(name) in names for names in (*YEAR_NAMES, _SAMPLED))]
        dated = [self.chosen[one] for one in ("year", "date") if self.chosen.get(one) in labels] + dated
        dated += [name for name in labels if "date" in words(name)]
        year = np.zeros(len(frame), dtype=np.int64)
        for codes, distinct in (labels[name] for name in dated[:1]):
            year = pd.factorize(pd.Series(distinct.astype(str)).str.extract(r"(\d{4})")[0])[0][codes] + 1
        total = np.zeros(len(frame), dtype=bool)
        for codes, distinct in labels.values():
            if (named := _where(distinct, is_summary)[codes]).any():
                total |= named & (np.isin(year, year[~named]) | (year == 0)) & ~named.all()
        values = sum((pd.to_numeric(frame[name], errors="coerce").fillna(0).to_numpy(float) for name in measured), 0.0)
        if measured:
            total |= _summing(np.where(total, 0.0, np.abs(values)), year, labels, dated[:1])
        if total.any():
            self.frame = frame[self.leave_out([("a total of other rows", total)])]

    def dates(self, order: Order | None = None, years: bool = False) -> Array | None:
        """Each row's date, if a column holds them. The arguments are those of `parse_dates`."""
        likely = {"date", "fecha", "datum", "fishing date", "date fished", "shot date", "set date", "catch date"}
        name = self.take(
            "date",
            likely,
            lambda name: bool({"date", "datetime", "timestamp"} & set(words(name))),
            lambda name: phrase(name) in ("day", "data") and not pd.api.types.is_numeric_dtype(self.frame[name]),
        )
        if name is None:
            return None
        return parse_dates(self.frame[name], partial(self.place, name), self.notes, order, years)

    def years(self, dates: Array | None = None) -> Array:
        """Each row's year, from its own column or else from the dates; NaN where missing."""
        seasons: set[str] = set() if dates is not None else {"season", "fishing season"}
        if (name := self.take("year", YEAR_NAMES[1], YEAR_NAMES[0], seasons, _SAMPLED)) is not None:
            years = np.floor(self.convert(name, lambda cell: parse_year(cell)[0], "a year"))
        elif dates is None and (dates := self.dates(years=True)) is None:
            raise self.lacks("year")
        else:
            years = np.where(np.isnat(dates), np.nan, dates.astype("datetime64[Y]").astype(float) + 1970)
        if np.isnan(years).all():
            raise InputError(f"{self.name}: no row has a year")
        if np.nanmax(years) - np.nanmin(years) >= MAX_YEARS:
            row = int(np.nanargmax(np.abs(years - np.nanmedian(years))))
            raise InputError(
                f"{self.place(name or self.taken['date'], row)}: the year {years[row]:g} is far from the others"
            )
        return years

    def leave_out(self, reasons: Iterable[tuple[str, Array]]) -> Array:
        """Which rows remain without those that each reason marks. Every reason that applies gets a note."""
        kept = np.ones(len(self.frame), dtype=bool)
        for reason, marked in reasons:
            if (marked := marked & kept).any():
                at = where(self.frame, int(self.frame.index[int(marked.argmax())]))
                self.notes.append(Caution(f"{at}: left out, with {reason} ({marked.sum():,} of {len(kept):,} rows)"))
                if not (kept := kept & ~marked).any():
                    raise InputError(f"{self.name}: no row is left once those with {reason} are left out")
        return kept

    def note_unused(self, hint: str = "") -> None:
        """Say which columns played no part."""
        if left := [name for name in self.frame if name not in self.used]:
            more = f" and {len(left) - 12} more" * (len(left) > 12)
            said = f"{self.name}: not used: {', '.join(map(shown, left[:12]))}{more}{hint}"
            numeric = [name for name in left if self.frame[name].dtype.kind in "iuf" and self.frame[name].notna().any()]
            self.notes.append(Caution(said) if numeric else said)
