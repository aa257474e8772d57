"""The ways in which yearly series are laid out in a table, each turned into `Record`s."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.tables.headers import YEAR_NAMES, bare, key, phrase, units_of
from mse.base.tables.numbers import Cells, Style
from mse.base.tables.options import ReadOptions
from mse.base.tables.raw_table import RawTable, read_raw_table
from mse.base.tables.source import Source
from mse.base.tables.text import Caution, shown
from mse.base.tables.text_file import TextFile, open_text_file
from mse.base.tables.years import SUMMARY, is_calendar_year, parse_year, runs_across
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.inputs.formats.catalogue import format_of

from .dlmtool import is_dlmtool, read_dlmtool
from .named_series import Contents, Record
from .names import SERIES_NAMES, STOCK_NAMES, VALUE_NAMES, role_of

MAX_SERIES = 2_000  # in one file
_SPICT = re.compile(r"(time|obs)[ ._]?([cie])[ ._]?(\d*)", re.I)


class Layout:
    """Finds the series in one table."""

    def __init__(self, raw: RawTable, options: ReadOptions) -> None:
        self.raw, self.options, self.text_file = raw, options, raw.text_file
        self.cells = [column for column in raw.columns if isinstance(column, Cells)]
        self.labels: list[str] = []
        seen: dict[str, int] = {}
        for position in range(len(self.cells)):
            label = raw.label(position)
            seen[key(label)] = count = seen.get(key(label), 0) + 1
            self.labels.append(label if count == 1 else f"{label} {count}")
        self.contents = Contents(self.text_file)
        self.free = [position for position, cells in enumerate(self.cells) if not cells.missing.all()]
        self.stock = self._named(options.stock_column, STOCK_NAMES, "stock")
        self.stocks: Array | None = None

    def _named(self, wanted: str | None, known: Sequence[set[str]], what: str) -> int | None:
        """Take the column that the user names or, failing that, the one with the best known name."""
        found = [at for at in self.free if wanted is not None and key(self.labels[at]) == key(wanted)]
        for names in known:
            found = found or [at for at in self.free if phrase(self.raw.names[at]) in names]
        if len(found) > 1:
            both = " and ".join(shown(self.labels[position]) for position in found[:2])
            raise InputError(f"{self.text_file.name}: {both} could each be the {what}; choose with --{what}-column")
        if found:
            self.free.remove(found[0])
        return found[0] if found else None

    def _name_stocks(self, rows: Array) -> None:
        if self.stock is None:
            return
        cells = self.cells[self.stock]
        self.stocks = np.array([key(name) for name in cells.distinct], dtype=object)[cells.codes]
        if (blank := rows & (self.stocks == "")).any():
            raise InputError(f"{self.raw.place(self.stock)(int(blank.argmax()))}: the stock is not named; fill it in")
        for code in pd.unique(cells.codes[rows]):
            self.contents.stocks.setdefault(key(cells.distinct[code]), " ".join(cells.distinct[code].split()))
        self.text_file.notes.append(f"{self.text_file.name}: stock from column {shown(self.labels[self.stock])}")

    def _record(self, position: int, times: Array) -> Record:
        label = self.labels[position]
        units = self.raw.units[position].strip("()[] ") or units_of(label)
        cells, style, lines = self.cells[position], self.raw.style, self.raw.lines
        return Record(self.text_file, style, label, role_of(label), cells, times, lines, self.stocks, units=units)

    def _limit(self, count: int) -> None:
        if count > MAX_SERIES:
            raise InputError(
                f"{self.text_file.name} has {count:,} series, more than the limit of {MAX_SERIES:,}; "
                "if they are stocks, name their column with --stock-column"
            )

    def read(self) -> Contents:
        """The series, whichever the layout."""
        timed = [found for label in self.labels if (found := _SPICT.fullmatch(label))]
        if {found[1].lower() for found in timed} == {"time", "obs"}:
            self._timed()
        elif runs_across(self.raw.names) and not any(
            phrase(self.labels[at]) in YEAR_NAMES[0] and self.cells[at].numeric for at in self.free
        ):
            self._across()
        elif (year := self._year()) is not None:
            self._down(year)
        else:
            self._facts()
        return self.contents

    def _year(self) -> int | None:
        year = self._named(self.options.year_column, YEAR_NAMES, "year")
        if year is None:
            likely = [at for at in self.free if self._looks_like_years(self.cells[at])]
            if len(likely) == 1 and role_of(self.labels[likely[0]]) in (None, "other"):
                self.free.remove(year := likely[0])
        return year

    @staticmethod
    def _looks_like_years(cells: Cells) -> bool:
        if len(cells.distinct) < 2 or not all(is_calendar_year(cell) or SUMMARY.match(cell) for cell in cells.distinct):
            return False
        years = np.array([parse_year(cell)[0] for cell in cells.distinct])[cells.codes]
        return bool((np.abs(np.diff(years)) == 1).mean() >= 0.5)

    def _data_rows(self, year: int) -> Array:
        """Which rows are not totals or means."""
        cells = self.cells[year]
        summary = np.array([SUMMARY.match(cell) is not None for cell in cells.distinct])[cells.codes]
        for other in self.cells if cells.missing.any() else ():
            labelled = np.array([SUMMARY.match(cell) is not None for cell in other.distinct])[other.codes]
            summary |= labelled & cells.missing[cells.codes]
        if summary.any():
            at = self.text_file.at(self.raw.lines[summary][0])
            self.text_file.notes.append(Caution(f"{at}: left out as a total or a mean ({summary.sum()} in all)"))
        return ~summary

    def _counts_rows(self, position: int) -> bool:
        """Whether a leading column holds row numbers."""
        cells = self.cells[position]
        values = cells.point[cells.codes]
        if position > 0 or np.isnan(values).any():
            return False
        if not self.raw.names[position] or phrase(self.labels[position]) in ("", "unnamed 0", "x", "row", "id", "no"):
            return bool((np.diff(values) > 0).all() and (values == np.floor(values)).all())
        return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _down(self, year: int) -> None:
        """A row for each year; and for each stock, or each name of a series, if a column gives them."""
        rows, times = self._data_rows(year), self.cells[year].text
        self.text_file.notes.append(f"{self.text_file.name}: year from column {shown(self.labels[year])}")
        self._name_stocks(rows)
        if self.free and self._counts_rows(self.free[0]):
            self.text_file.notes.append(f"{self.text_file.name}: the first column only numbers the rows")
            del self.free[0]
        self._limit(len(self.free))
        splitter = self._splitter(times, rows)
        for position in self.free:
            record = self._record(position, times)
            record = record if rows.all() else record.part(rows)
            if splitter is None or not record.cells.numeric:
                self.contents.records.append(record)
            else:
                self._split(record, self.cells[splitter].text[rows])

    def _splitter(self, times: Array, rows: Array) -> int | None:
        """The column that names the series of a long table."""
        keys = pd.DataFrame({"time": times, "stock": "" if self.stocks is None else self.stocks})[rows]
        repeats = keys.duplicated().sum()
        generic = any(phrase(self.labels[position]) in VALUE_NAMES for position in self.free)
        best, fewest = None, repeats + generic
        for position in self.free:
            label, cells = self.labels[position], self.cells[position]
            codes = cells.numeric and not (phrase(label) in ("fleet", "gear", "series") and len(cells.distinct) < 50)
            if not codes and (phrase(label) in SERIES_NAMES or generic):
                left = keys.assign(name=cells.codes[rows]).duplicated().sum()
                if left < fewest and (repeats or phrase(label) in SERIES_NAMES):
                    best, fewest = position, left
        if best is not None:
            self.free.remove(best)
            self._limit(len(self.cells[best].distinct) * len(self.free))
            self.text_file.notes.append(
                f"{self.text_file.name}: names of series from column {shown(self.labels[best])}"
            )
        return best

    def _split(self, record: Record, names: Array) -> None:
        keys = np.array([key(name) for name in names], dtype=object)
        if (blank := (keys == "") & ~record.cells.missing[record.cells.codes]).any():
            raise InputError(f"{record.place(int(blank.argmax()))}: the row does not name its series; fill it in")
        alone = sum(self.cells[at].numeric and role_of(self.labels[at]) not in ("se", "cv") for at in self.free) == 1
        for wanted in filter(None, dict.fromkeys(keys)):
            name = names[keys == wanted][0]
            if phrase(record.label) in VALUE_NAMES:
                changes = {"label": name, "role": role_of(name), "units": units_of(name)}
            elif record.role in ("se", "cv"):
                changes = {"label": f"{name} {record.label}", "about": name}
            else:
                changes = {"label": name if alone else f"{name} {bare(record.label)}", "name": name}
            self.contents.records.append(record.part(keys == wanted, noun="series", **changes))

    def _across(self) -> None:
        """A column for each year, and a row for each series or stock."""
        years = [at for at, name in enumerate(self.raw.names) if parse_year(name)[1]]
        named = [at for at in self.free if at not in years and not self.cells[at].numeric]
        named.sort(key=lambda at: phrase(self.labels[at]) not in SERIES_NAMES)
        if self.stock is not None and named and phrase(self.labels[named[0]]) not in SERIES_NAMES:
            named = []
        self._name_stocks(np.ones(len(self.raw.lines), dtype=bool))
        self.text_file.notes.append(f"{self.text_file.name}: years from the names of the columns")
        self.contents.unused += [self.labels[at] for at in sorted({*self.free} - {*years, *named[:1]})]
        names = self.cells[named[0]].text if named else np.full(len(self.raw.lines), "value", dtype=object)
        self._limit(len(set(names)))
        table = np.stack([self.cells[position].text for position in years], axis=1)
        times = np.array([self.raw.names[position] for position in years], dtype=object)
        for name in dict.fromkeys(names):
            rows = names == name
            record = Record(
                self.text_file,
                self.raw.style,
                name or "value",
                role_of(name),
                Cells.of(table[rows].ravel()),
                np.tile(times, rows.sum()),
                self.raw.lines[rows].repeat(len(years)),
                None if self.stocks is None else self.stocks[rows].repeat(len(years)),
                noun="row",
                units=units_of(name),
            )
            self.contents.records.append(record)

    def _timed(self) -> None:
        """spict's layout: obsC at timeC, obsI1 at timeI1, and so on."""
        self._name_stocks(np.ones(len(self.raw.lines), dtype=bool))
        found = {
            (match[1].lower(), match[2].lower(), match[3]): position
            for position, label in enumerate(self.labels)
            if (match := _SPICT.fullmatch(label))
        }
        self._limit(len(found))
        self.contents.unused += [self.labels[at] for at in self.free if at not in found.values()]
        for (kind, letter, count), position in found.items():
            if kind == "obs":
                time = found.get(("time", letter, count), found.get(("time", letter, "")))
                if time is None:
                    raise InputError(f"{self.text_file.name}: add a column time{letter.upper()}{count}, for its times")
                role = {"c": "catch", "i": "index", "e": "effort"}[letter]
                record = self._record(position, self.cells[time].text)
                changes = {"role": role, "summed": role != "index", "name": f"index{count}"}
                self.contents.records.append(record.part(np.arange(len(record.lines)), **changes))
                self.text_file.notes.append(f"{self.text_file.name}: times of {record} from {shown(self.labels[time])}")

    def _facts(self) -> None:
        """No years, and a row for each stock, like CMSY's table of priors. Only M is taken from it."""
        if self.stock is None or not any(key(label) in ("m", "resilience") for label in self.labels):
            wanted = self.options.year_column
            remedy = f"; {suggest(wanted, self.labels)}" if wanted else "; name it with --year-column"
            columns = "" if wanted else f" among {', '.join(map(shown, self.labels[:12]))}"
            raise InputError(
                f"{self.text_file.name} has no column {shown(wanted) if wanted else 'of years'}{columns}{remedy}"
            )
        names = self.cells[self.stock].text
        for position in self.free:
            if key(self.labels[position]) == "m":
                for name, value in zip(names, self.raw.values(position)[0], strict=True):
                    if value > 0:
                        self.contents.facts[key(name)] = {"life_history": {"natural_mortality": float(value)}}
        self.text_file.notes.append(
            f"{self.text_file.name}: a row for each stock; only M is read, and no priors or year ranges"
        )


def _assessed(stock: AssessedStock, name: str, title: str) -> Contents:
    """The dead catch of all fleets, and the indices in use, of an assessment."""
    text_file = TextFile(name, b"", ",", ",", ".", [f"{name}: a {title}"], "year")

    def record(label: str, role: str, values: Array, about: str | None = None) -> Record:
        cells, times = Cells.of(list(map(repr, values.tolist()))), stock.years.astype(str).astype(object)
        return Record(
            text_file, Style(".", None, ","), label, role, cells, times, stock.years, noun="series", about=about
        )

    records = [record("dead catch of all fleets", "catch", stock.dead_catch)]
    for survey in stock.surveys:
        records.append(record(survey.name, "index", survey.observed))
        records.append(record(f"{survey.name} SE", "se", survey.sigma, survey.name))
    return Contents(text_file, records)


def read_contents(source: Source, options: ReadOptions) -> tuple[Contents, list[str]]:
    """The series and facts in a file, and the labels of all its columns."""
    if found := format_of(source):
        return _assessed(found.read(source, options.encoding), source.name, found.title), []
    text_file = open_text_file(source, options)
    if is_dlmtool(text_file):
        return read_dlmtool(text_file), []
    layout = Layout(read_raw_table(text_file), options)
    return layout.read(), layout.labels
