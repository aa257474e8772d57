"""Joins files on year, and gives each stock's `Observations`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.tables.dataframe import warn_of
from mse.base.tables.headers import key
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import Caution, shown
from mse.science.contracts.data import Data

from .combining import in_units_of, log_errors, span, total_of, unit_of
from .layouts import read_contents
from .named_series import Record, listed
from .names import ASIDE
from .observations import Observations
from .roles import RATIO, Roles, as_a_guess, assign, matching, only, parts_of
from .sums import CatchChoice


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

    def check(self, stock: str | None) -> None:
        """Refuse a stock of which a row is damaged."""
        for file in self.files:
            if fault := file.faults.get(stock) or file.faults.get(None):
                raise fault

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
        self.check(stock)
        parts = [part.of_stock(stock) for part in roles.catch]
        measure, units = unit_of(parts)
        series = {"catch": total_of(parts, title, notes)} if parts else {}
        for role, record in (("effort", roles.effort), ("biomass", roles.biomass)):
            if record is not None:
                series[role] = record.of_stock(stock).yearly(notes)
        indices = {name: record.of_stock(stock).yearly(notes) for name, record in roles.index.items()}
        notes += [f"{title}: index {shown(name)} has no values" for name, one in indices.items() if not len(one.years)]
        indices = {name: one for name, one in indices.items() if len(one.years)}
        sampled = [np.array(sorted(rows)) for file in self.files if not file.records for rows in file.samples.values()]
        years = span([one.years for one in (*series.values(), *indices.values())] + sampled, title)
        plain: dict[str, Any] = {
            role: series[role].over(years) if role in series else np.full(len(years), np.nan)
            for role in ("catch", "effort", "biomass")
        }
        if roles.biomass is not None:
            plain["biomass"] = plain["biomass"] * in_units_of(measure, roles.biomass.of_stock(stock), notes)
        index = {name: one.over(years) for name, one in indices.items()}
        if roles.ratio:
            index[RATIO if "cpue" in index else "cpue"] = plain["catch"] / np.where(
                plain["effort"] > 0, plain["effort"], np.nan
            )
            notes.append(f"{title}: index {shown(list(index)[-1])} is the catch over the effort")
        sigma = {
            name: log_errors(kind, record.of_stock(stock), index[name], years, notes)
            for name, (kind, record) in roles.errors.items()
            if name in index
        }
        sigma = {name: values for name, values in sigma.items() if not np.isnan(values).all()}
        relative = {name: sigma.pop(name) for name in list(sigma) if roles.errors[name][0] == "stdevfac"}
        for name in (name for name, values in relative.items() if np.nanmin(values) < np.nanmax(values)):
            said = "are kept as index_stdevfac; a method that does not read them weights all years alike"
            notes.append(Caution(f"{title}: the relative errors of {shown(name)} {said}"))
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
            index_sigma=sigma,
            index_stdevfac=relative,
            index_time={name: one.over(years, one.fractions) for name, one in indices.items() if one.fractions.any()},
            units=units,
            notes=tuple(dict.fromkeys(notes)),
            **facts,
        )

    @staticmethod
    def _summary(title: str, years: Array, catch: Array, parts: Sequence[Record]) -> list[str]:
        known = years[~np.isnan(catch)]
        if not known.size:
            return [f"{title}: no catch was found"]
        notes: list[str] = []
        given = len(set(parts[0].times) - {""}) if len(parts) == 1 and not parts[0].summed else 0
        if len(known) < max(len(years), given):
            notes.append(Caution(f"{title}: some years before or after {known[0]}-{known[-1]} have no catch"))
        return [*notes, f"catch in {known[0]}-{known[-1]} ({len(known)} years) totals {np.nansum(catch):.10g}"]


def read_stocks(sources: Sequence[Source], options: ReadOptions | None = None) -> Stocks:
    """Each stock that the files name; empty if they name none."""
    return Stocks(sources, options or ReadOptions())


def read_observations(sources: Sequence[Source], options: ReadOptions | None = None) -> Observations:
    """One stock's catch, effort and indices, from files that are joined on year."""
    stocks = read_stocks(sources, options)
    return stocks.read(stocks.options.stock)


@lru_cache(maxsize=1)  # a scenario may take dozens of series from one file
def _parsed(source: Source) -> Stocks:
    return read_stocks([source])


def read_series(source: Source, quantity: str, column: str | None, stock: str | None) -> tuple[Array, Array]:
    """Years and values of one series. `quantity` (catch, effort, index or value) says which, unless `column` does.

    The years are consecutive from the first value to the last, with NaN for those in between that have none.
    """
    stocks = _parsed(source)
    records = [record for file in stocks.files for record in file.records if not record.empty]
    if stock is None and column is not None and column in stocks and not matching(records, column):
        stock, column = column, None  # the same table, whether it is wide or long
    chosen = stocks.choose(stock, "`stock`")
    if not records:
        raise InputError(f"{source.name}: no series of values by year was found")
    stocks.check(chosen)
    notes, choice = stocks.notes, CatchChoice(records if quantity == "catch" and column is None else [])
    if column is not None:
        parts = parts_of(records, column)
    elif found := [record for record in choice.pool if record.role == "catch" and record.has_numbers] + choice.promoted:
        parts = [choice.choose(found, [], notes, "`column`")]
        left = [r for r in records if r.role in (None, "catch", "other") and r.cells.numeric and r not in choice.within]
        if left := [record for record in left if record not in parts]:
            notes.append(Caution(f"{source.name}: catch from {parts[0]}, and not {listed(left)}; `column` chooses"))
    else:
        numeric = [record for record in records if record.has_numbers] or records
        named = [r for r in numeric if r.role == quantity or (quantity == "value" and r.unnamed)]
        others = ("catch", "effort", "se", "cv") if quantity != "value" else ()
        possible = named or [record for record in numeric if record.role not in others]
        if not possible or (not named and quantity in ("catch", "effort") and possible[0].role in ("index", "biomass")):
            labels = ", ".join(shown(record.label) for record in numeric[:10])
            raise InputError(f"{source.name} has no column of {quantity}; choose among {labels} with `column`")
        parts = [only(possible, quantity, "choose with { file = ..., column = ... }", notes)]
    doubtful = quantity in ("catch", "effort") or (quantity == "index" and parts[0].role in ASIDE)
    if column is None and doubtful and parts[0].role != quantity and not (parts[0].unnamed or choice.is_sure(parts[0])):
        notes.append(Caution(f"{source.name}: {quantity} from {parts[0]}, {as_a_guess(quantity)}"))
    parts = [part.of_stock(chosen) for part in parts]
    if quantity == "catch" or len(parts) > 1:
        series = total_of(parts, source.name, notes)
    else:
        series = parts[0].yearly(notes, signed=quantity == "value")
    years = span([series.years], source.name)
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
