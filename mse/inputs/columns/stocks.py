"""Joins files on year, and gives each stock's `Observations`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_YEARS
from mse.base.tables.dataframe import warn_of
from mse.base.tables.headers import key
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import Caution, shown
from mse.science.contracts.data import Data

from .layouts import read_contents
from .named_series import Record, Yearly
from .observations import Observations
from .roles import Roles, assign, matching, only, parts_of


def _span(series: Sequence[Yearly], name: str) -> Array:
    known = [one.years for one in series if len(one.years)]
    if not known:
        raise InputError(f"{name}: every value is missing")
    first, last = min(years[0] for years in known), max(years[-1] for years in known)
    if last - first >= MAX_YEARS:
        raise InputError(f"{name}: the years run from {first} to {last}, more than the limit of {MAX_YEARS}")
    return np.arange(first, last + 1)


def _without_gaps(record: Record, notes: list[str]) -> Yearly:
    """A catch series, which may start late and end early but has no hole."""
    catch = record.yearly(notes)
    (holes,) = np.nonzero(np.diff(catch.years) > 1)
    if holes.size:
        first, last = catch.years[holes[0]] + 1, catch.years[holes[0] + 1] - 1
        (blank,) = np.nonzero(record.times == str(first))
        line = record.lines[blank[0]] if blank.size else catch.lines[holes[0] + 1]
        raise InputError(
            f"{record.text_file.at(line)}, {record}: there is a gap in the catch, with no value for "
            f"{first}{f'-{last}' * int(last > first)}; write 0 if nothing was caught, or else an estimate"
        )
    if catch.fractions.any():
        notes.append(Caution(f"{record.text_file.name}: each catch was put in the year in which its time falls"))
    return catch


def _total(parts: Sequence[Record], name: str, notes: list[str]) -> Yearly:
    """The sum of the parts of the catch. A part counts as 0 before its first value and after its last."""
    series = [_without_gaps(part, notes) for part in parts]
    if len(series) == 1:
        return series[0]
    years = _span(series, name)
    table = np.array([one.over(years) for one in series])
    if (none := np.isnan(table).all(axis=0)).any():
        raise InputError(f"{name}: there is a gap in the catch, with no value for {years[none][0]}; write 0 if none")
    for part, row in zip(parts, np.isnan(table), strict=True):
        if row.any():
            notes.append(Caution(f"{part.text_file.name}: {part} counts as 0 in the {row.sum()} years without a value"))
    return Yearly(years, np.nansum(table, axis=0), np.zeros(len(years)), np.zeros(len(years), dtype=int))


def _sigma(kind: str, record: Record, index: Array, years: Array, notes: list[str]) -> Array:
    """Log-scale standard errors: sqrt(ln(1 + CV^2)) for a CV."""
    errors = np.where(np.isnan(index), np.nan, record.yearly(notes).over(years))
    if not np.isnan(errors).all() and np.nanmedian(errors) > 2:
        meaning = "percentages" if kind == "cv" else "being in the units of the index"
        notes.append(
            Caution(f"{record.text_file.name}: the values of {record} are mostly above 2, so taken as {meaning}")
        )
        kind, errors = "cv", errors / (100 if kind == "cv" else np.where(index > 0, index, np.nan))
    return np.sqrt(2 * np.log(np.hypot(1, errors))) if kind == "cv" else errors


class Stocks(Mapping[str, Observations]):
    """The stocks that some files name. The files are parsed once, and a stock is checked when it is asked for."""

    def __init__(self, sources: Sequence[Source], options: ReadOptions) -> None:
        if not sources:
            raise InputError("give at least one data file")
        if len({source.name for source in sources}) < len(sources):
            raise InputError(f"a file is given twice among {', '.join(source.name for source in sources)}")
        self.options, self.name = options, ", ".join(source.name for source in sources)
        self.files, labels = zip(*(read_contents(source, options) for source in sources), strict=True)
        known = [label for some in labels for label in some]
        for wanted in (options.year_column, options.stock_column):
            if wanted is not None and key(wanted) not in map(key, known):
                raise InputError(f"{self.name}: no column {shown(wanted)}; {suggest(wanted, known)}")
        self._names: dict[str, str] = {}
        for file in self.files:
            self._names |= {stock: name for stock, name in file.stocks.items() if stock not in self._names}

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.values())

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, stock: object) -> bool:
        return key(stock) in self._names

    def __getitem__(self, stock: str) -> Observations:
        return self.read(stock)

    @cached_property
    def roles(self) -> Roles:
        """Which series is what."""
        return assign(self.files, self.options)

    @property
    def notes(self) -> list[str]:
        """On the files' layouts."""
        return [note for file in self.files for note in file.text_file.notes]

    def choose(self, stock: str | None, remedy: str = "--stock") -> str | None:
        """The key of the stock asked for, or of the only one; None if the files name no stocks."""
        if stock is None and len(self) > 1:
            some = ", ".join(shown(name) for name, _ in zip(self, range(15), strict=False))
            more = f" and {len(self) - 15} more" * (len(self) > 15)
            raise InputError(f"{self.name} holds {len(self)} stocks; choose one with {remedy}: {some}{more}")
        if stock is None:
            return next(iter(self._names), None)
        if stock in self:
            return key(stock)
        if len(self):
            raise InputError(f"{self.name} has no stock {shown(stock)}; {suggest(stock, self)}")
        if any(key(file.facts.get(None, {}).get("stock")) == key(stock) for file in self.files):
            return None
        raise InputError(
            f"{self.name} has no column of stocks in which to find {shown(stock)}; leave the stock out, "
            "name that column with --stock-column, or name the stock's own column with --catch-column"
        )

    def _facts(self, stock: str | None, notes: list[str]) -> dict[str, Any]:
        facts: dict[str, Any] = {}
        for file in self.files:
            own = file.facts.get(None, {}) | file.facts.get(stock, {})
            values: dict[str, Any] = {}
            for name, value in own.items():
                facts[name] = facts.get(name, {}) | value if isinstance(value, dict) else value
                values |= value if isinstance(value, dict) else {name: value} if name.startswith("last_") else {}
            if values:
                notes.append(
                    f"{file.text_file.name}: " + ", ".join(f"{name} = {value:g}" for name, value in values.items())
                )
        return facts

    def read(self, name: str | None) -> Observations:
        """One stock, or the only one."""
        stock, roles = self.choose(name), self.roles
        title = self.name if stock is None else f"{self.name} (stock {shown(self._names[stock])})"
        order = {file.text_file.name: position for position, file in enumerate(self.files)}
        notes = sorted(
            [*self.notes, *roles.notes], key=lambda n: next((at for f, at in order.items() if n.startswith(f)), 0)
        )
        parts = [part.of_stock(stock) for part in roles.catch]
        series = {"catch": _total(parts, title, notes)} if parts else {}
        for role, record in (("effort", roles.effort), ("biomass", roles.biomass)):
            if record is not None:
                series[role] = record.of_stock(stock).yearly(notes)
        indices = {name: record.of_stock(stock).yearly(notes) for name, record in roles.index.items()}
        notes += [f"{title}: index {shown(name)} has no values" for name, one in indices.items() if not len(one.years)]
        indices = {name: one for name, one in indices.items() if len(one.years)}
        years = _span([*series.values(), *indices.values()], title)
        plain: dict[str, Any] = {
            role: series[role].over(years) if role in series else np.full(len(years), np.nan)
            for role in ("catch", "effort", "biomass")
        }
        index = {name: one.over(years) for name, one in indices.items()}
        sigma = {
            name: _sigma(kind, record.of_stock(stock), index[name], years, notes)
            for name, (kind, record) in roles.errors.items()
            if name in index
        }
        facts: dict[str, Any] = self._facts(stock, notes) | ({} if stock is None else {"stock": self._names[stock]})
        for file in self.files:
            for kind, rows in file.samples.items():
                if rows:
                    blank = np.full(len(next(iter(rows.values()))), np.nan)
                    facts[kind] = np.array([rows.get(year, blank) for year in years])
        notes += self._summary(title, years, plain["catch"], parts)
        return Observations(
            name=title,
            years=years,
            **plain,
            index=index,
            index_sigma={name: values for name, values in sigma.items() if not np.isnan(values).all()},
            index_time={name: one.over(years, one.fractions) for name, one in indices.items() if one.fractions.any()},
            units=roles.catch[0].units if roles.catch else None,
            notes=tuple(dict.fromkeys(notes)),
            **facts,
        )

    @staticmethod
    def _summary(title: str, years: Array, catch: Array, parts: Sequence[Record]) -> list[str]:
        known = years[~np.isnan(catch)]
        if not known.size:
            return [f"{title}: no catch was found"]
        notes: list[str] = []
        listed = len(set(parts[0].times) - {""}) if len(parts) == 1 and not parts[0].summed else 0
        if len(known) < max(len(years), listed):
            notes.append(Caution(f"{title}: some years before or after {known[0]}-{known[-1]} have no catch"))
        return [*notes, f"catch in {known[0]}-{known[-1]} ({len(known)} years) totals {np.nansum(catch):.10g}"]


def read_stocks(sources: Sequence[Source], options: ReadOptions | None = None) -> Stocks:
    """Each stock that the files name; empty if they name none."""
    return Stocks(sources, options or ReadOptions())


def read_observations(sources: Sequence[Source], options: ReadOptions | None = None) -> Observations:
    """One stock's catch, effort and indices, from files that are joined on year."""
    stocks = read_stocks(sources, options)
    return stocks.read(stocks.options.stock)


def read_series(source: Source, quantity: str, column: str | None, stock: str | None) -> tuple[Array, Array]:
    """Years and values of one series. `quantity` (catch, effort, index or value) says which, unless `column` does.

    The years are consecutive from the first value to the last, with NaN for those in between that have none.
    """
    stocks = read_stocks([source])
    records = [record for file in stocks.files for record in file.records if not record.empty]
    if stock is None and column is not None and column in stocks and not matching(records, column):
        stock, column = column, None  # the same table, whether it is wide or long
    chosen = stocks.choose(stock, "`stock`")
    if not records:
        raise InputError(f"{source.name}: no series of values by year was found")
    if column is not None:
        parts = parts_of(records, column)
    else:
        numeric = [record for record in records if record.has_numbers] or records
        named = [r for r in numeric if r.role == quantity or (quantity == "value" and r.unnamed)]
        others = ("catch", "effort", "se", "cv") if quantity != "value" else ()
        possible = named or [record for record in numeric if record.role not in others]
        if not possible or (not named and quantity in ("catch", "effort") and possible[0].role in ("index", "biomass")):
            labels = ", ".join(shown(record.label) for record in numeric[:10])
            raise InputError(f"{source.name} has no column of {quantity}; choose among {labels} with `column`")
        parts = [only(possible, quantity, "choose with { file = ..., column = ... }")]
    notes = stocks.notes
    if column is None and quantity in ("catch", "effort") and parts[0].role != quantity and not parts[0].unnamed:
        notes.append(Caution(f"{source.name}: {quantity} from {parts[0]}, although its name does not say so"))
    parts = [part.of_stock(chosen) for part in parts]
    if quantity == "catch" or len(parts) > 1:
        series = _total(parts, source.name, notes)
    else:
        series = parts[0].yearly(notes, signed=quantity == "value")
    years = _span([series], source.name)
    warn_of(notes)
    return years, series.over(years)


def read_data(
    *files: Any,
    stock: str | None = None,
    last_tac: float | None = None,
    last_history_year: int | None = None,
    **options: Any,
) -> Data:
    """Real data as a procedure or an assessment takes them: one replicate, for the year after the last catch.

    Files or DataFrames are joined on year. `options` are the flags of `mse data`: `year_column`, `catch_column`,
    `index_columns`, `effort_column`, `biomass_column`, `stock_column`, `separator`, `decimal`, `encoding` and `sheet`.
    Anything that had to be assumed is raised as a warning.
    """
    found = read_observations(Source.each(files), ReadOptions.of("read_data", {"stock": stock, **options}))
    warn_of(found.notes)
    return found.data(last_tac, last_history_year)
