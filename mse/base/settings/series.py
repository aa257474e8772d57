"""Yearly series in settings.

1500                                        the same every year
[1500, 1600, 1400]                          from the first year on
{ 2005 = 1.2, 2009 = 0.8 }                  by year, as is a pandas Series
"catch.csv"                                 a file, for which a DataFrame or a table of columns can stand
{ file = "data.csv", column = "trawl", stock = "cod" }
{ draws = "draws.csv", prefix = "dev_" }    columns dev_1990, dev_1991, ... of a table of draws
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_YEARS
from mse.base.tables.in_memory import flat_frame, is_pandas, plain_data
from mse.base.tables.source import Source

from .inputs import Table, inputs_of, load_table
from .parameters import Random, Range, rows_for

if TYPE_CHECKING:
    from mse.base.kernels.streams import Streams

Year = Annotated[int, Field(ge=-9999, le=9999)]


@dataclass(frozen=True, eq=False)
class Series(Random):
    """values[year, 1], or [year, replicate] once drawn from a table. `years` is None for a number or a list."""

    values: Array = field(repr=False)
    years: Array | None = None
    constant: bool = False
    from_draws: bool = False
    by_replicate: bool = False

    def draw(self, streams: "Streams", key: str) -> "Series":
        if not self.from_draws:
            return self
        chosen = np.ascontiguousarray(self.values[:, rows_for(streams, self.values.shape[1])])
        return replace(self, values=chosen, from_draws=False, by_replicate=True)

    def over(self, years: Array, key: str, fill: float | None = None) -> Array:
        """[year, 1 or replicate] for consecutive `years`. Missing years take `fill`, or are refused under `key`."""
        if self.constant:
            return np.repeat(self.values, len(years), axis=0)
        if self.years is None and len(self.values) > len(years):
            raise InputError(f"{key} has {len(self.values)} values for the {len(years)} years {years[0]}-{years[-1]}")
        position = np.arange(len(self.values)) if self.years is None else self.years - years[0]
        inside = (position >= 0) & (position < len(years))
        out = np.full((len(years), self.values.shape[1]), np.nan)
        out[position[inside]] = self.values[inside]
        missing = np.isnan(out)
        if fill is None and missing.any():
            year = years[missing.any(axis=1).argmax()]
            raise InputError(f"{key} has no value for {year}; it should cover {years[0]}-{years[-1]}")
        out[missing] = fill
        return out


def history_years(start: int | None, count: int | None, series: Iterable[Series | None]) -> Array:
    """The years of a history, from `start` and `years` where they are given and from its series where not."""
    given = [one for one in series if one is not None and not one.constant]
    dated = [one.years for one in given if one.years is not None]
    first = min((int(years[0]) for years in dated), default=1) if start is None else start
    lengths = [len(one.values) if one.years is None else int(one.years[-1]) - first + 1 for one in given]
    if count is None and not lengths:
        raise InputError("history.years: this key is required when the history is a constant")
    count = max(lengths) if count is None else count
    if not 1 <= count <= MAX_YEARS:
        raise InputError(f"history: from {first}, the series spans {count} years; it should span 1 to {MAX_YEARS}")
    return first + np.arange(count)


def _is_table(given: Any) -> bool:
    """Whether it is a DataFrame, or the lists by column that a store records for one."""
    columns = given.values() if isinstance(given, Mapping) else ()
    return is_pandas(given) or (len(columns) > 1 and all(isinstance(cells, list) for cells in columns))


def _from_file(given: Mapping[str, Any], info: ValidationInfo, quantity: str) -> Series:
    for key, value in given.items():
        if key not in ("file", "column", "stock"):
            raise InputError(f"unknown key '{key}'; {suggest(key, ('file', 'column', 'stock'))}")
        if not (isinstance(value, str | PathLike) or (key == "file" and _is_table(value))):
            raise InputError(f"'{key}' should be text")
    inputs = inputs_of(info)
    reader = inputs.registry.find("readers", "series")  # which column is the catch is for a higher layer to say
    file, choice = given["file"], (quantity, given.get("column"), given.get("stock"))
    if _is_table(file):
        years, numbers = reader(Source.of(flat_frame(file)), *choice)
    else:
        years, numbers = inputs.parsed(file, reader, *choice)
    return Series(np.asarray(numbers, dtype=float)[:, None], np.asarray(years, dtype=np.int64))


def _from_draws(table: Table, prefix: str) -> Series:
    names = (str(column) for column in table.frame.columns)
    tails = {name[len(prefix) :]: name for name in names if name.startswith(prefix.lower())}
    columns = {int(tail): name for tail, name in tails.items() if tail.isdecimal()}
    if not columns or table.frame.empty:
        raise InputError(f"{table.name} has no draws in columns named '{prefix}' followed by a year")
    years = sorted(columns)
    return Series(np.array([table.numbers(columns[year]) for year in years]), np.array(years), from_draws=True)


def _listed(items: Any) -> Array:
    cells = [item if isinstance(item, float) and math.isnan(item) else Range().number(item) for item in items]
    if not cells:
        raise InputError("should hold at least one value")
    return np.array(cells)[:, None]


def parse_series(quantity: str, allowed: Range, given: Any, info: ValidationInfo) -> Series:
    """Validate a series. `quantity` (catch, effort, index or value) tells the reader which column to look for."""
    if isinstance(given, Series):
        return given
    if is_pandas(given) and given.ndim == 1:
        given = plain_data(given)
    if isinstance(given, str | PathLike) or _is_table(given):
        series = _from_file({"file": given}, info, quantity)
    elif isinstance(given, list | tuple | np.ndarray):
        series = Series(_listed(given))
    elif not isinstance(given, Mapping):
        series = Series(_listed([allowed.number(given)]), constant=True)
    elif "file" in given:
        series = _from_file(given, info, quantity)
    elif set(given) == {"draws", "prefix"}:
        series = _from_draws(load_table(given["draws"], info), str(given["prefix"]))
    elif all(str(year).isdecimal() and len(str(year)) <= 4 for year in given):
        years = sorted(given, key=int)
        series = Series(_listed(given[year] for year in years), np.array([int(year) for year in years]))
    else:
        raise InputError(
            "should be a number, a list, a file name, { file, column }, { draws, prefix } or { YEAR = value }"
        )
    bad = ~(allowed.holds(series.values) | np.isnan(series.values))
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        where = f"value {row + 1}" if series.years is None else f"the value for {series.years[row]}"
        raise InputError(f"{where} is {series.values[bad][0]:g}, and should be {allowed}")
    return series


CatchSeries = Annotated[Series, PlainValidator(partial(parse_series, "catch", Range(0)))]
EffortSeries = Annotated[Series, PlainValidator(partial(parse_series, "effort", Range(0)))]
IndexSeries = Annotated[Series, PlainValidator(partial(parse_series, "index", Range(0)))]
NonNegativeSeries = Annotated[Series, PlainValidator(partial(parse_series, "value", Range(0)))]
DeviationSeries = Annotated[Series, PlainValidator(partial(parse_series, "value", Range(-20, 20)))]
