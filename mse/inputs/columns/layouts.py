"""The ways in which yearly series are laid out in a table, each turned into `Record`s."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.tables.headers import YEAR_NAMES, key, phrase, units_of
from mse.base.tables.numbers import Cells, Style
from mse.base.tables.options import ReadOptions
from mse.base.tables.raw_table import RawTable, read_raw_table
from mse.base.tables.source import Source
from mse.base.tables.text import Caution, shown
from mse.base.tables.text_file import TextFile, open_text_file
from mse.base.tables.totals import is_summary, sums_up
from mse.base.tables.years import SUMMARY, is_calendar_year, parse_year, runs_across
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.inputs.formats.catalogue import format_of

from .dlmtool import is_dlmtool, read_dlmtool
from .lengths import read_lengths
from .long_tables import is_units_name, split, with_times, with_units
from .named_series import Contents, Record
from .names import ASIDE, KIND_NAMES, PART_NAMES, SERIES_NAMES, STOCK_NAMES, role_of, role_within, roles_of
from .spict import read_spict

MAX_SERIES = 2_000  # in one file


def _are_dates(cells: Cells, times: Array) -> bool:
    """Whether numbers are only days or times within their rows' years, such as 20190314 or 2019.2."""
    rows = np.nonzero(~cells.missing[cells.codes])[0][:20]
    pairs = zip(cells.distinct[cells.codes[rows]], times[rows], strict=True)
    return len(rows) > 2 and all(
        re.fullmatch(rf"{re.escape(time[:4])}(?:[01]\d[0-3]\d|\.\d+)?", cell) for cell, time in pairs
    )


class Layout:
    """Finds the series in one table."""

    def __init__(self, raw: RawTable, options: ReadOptions) -> None:
        self.raw, self.options, self.text_file = raw, options, raw.text_file
        self.cells = [column.annotated() for column in raw.columns if isinstance(column, Cells)]
        self.labels: list[str] = []
        seen: dict[str, int] = {}
        for position in range(len(self.cells)):
            label = raw.label(position)
            seen[key(label)] = count = seen.get(key(label), 0) + 1
            self.labels.append(label if count == 1 else f"{label} {count}")
        self.contents, self.roles = Contents(self.text_file), roles_of(self.labels)
        self.free = [position for position, cells in enumerate(self.cells) if not cells.missing.all()]
        self.stock = self._named(options.stock_column, STOCK_NAMES, "stock")
        self.stocks: Array | None = None

    def _named(self, wanted: str | None, known: Sequence[set[str]], what: str) -> int | None:
        """Take the column that the user names or, failing that, the one with the best known name."""
        found = [at for at in self.free if wanted is not None and key(self.labels[at]) == key(wanted)]
        for names in known:
            found = found or [at for at in self.free if phrase(self.raw.names[at]) in names]
        if what == "year" and len({key(self.raw.names[at]) for at in found}) == 1:
            del found[1:]  # tables side by side, each with its years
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
        label, heading = self.labels[position], self.raw.headings[position]
        units = heading.units.strip("()[] ") or units_of(label) or units_of(heading.group)
        role = self.roles[label]
        if heading.group and (role is None or not heading.inherited):
            role = role_within(heading.group, label, role)
        if heading.units and role in ("catch", "index", None):
            stated = role_of(f"{label} ({units})")
            role = stated if stated in (*ASIDE, "index", "se", "cv") and self.roles[label] == role_of(label) else role
        cells, style, lines = self.cells[position], self.raw.style, self.raw.lines
        if role in ("index", None) and _are_dates(cells, times):
            role = "context"
        return Record(
            self.text_file, style, label, role, cells, times, lines, self.stocks, units=units, group=heading.group
        )

    def _limit(self, count: int) -> None:
        if count > MAX_SERIES:
            raise InputError(
                f"{self.text_file.name} has {count:,} series, more than the limit of {MAX_SERIES:,}; "
                "if they are stocks, name their column with --stock-column"
            )

    def read(self) -> Contents:
        """The series, whichever the layout."""
        if lengths := read_lengths(self.raw):
            self.contents = lengths
        elif any(phrase(label).startswith("obs") for label in self.labels) and self._spict():
            pass
        elif runs_across(self.raw.names) and not any(
            phrase(self.labels[at]) in YEAR_NAMES[0] and self.cells[at].numeric for at in self.free
        ):
            self._across()
        elif (year := self._year()) is not None:
            self._down(year)
        else:
            self._facts()
        for line, refusal in self.raw.spilt.items():
            for stock in [None] if self.stocks is None else self.stocks[self.raw.lines == line]:
                self.contents.faults.setdefault(stock, refusal)
        return self.contents

    def _spict(self) -> bool:
        """Read one of spict's layouts, if the table has one."""
        self._limit(len(self.free))
        if self.stock is not None:
            self.stocks = np.array([key(name) for name in self.cells[self.stock].text], dtype=object)
        if records := read_spict(
            [self._record(at, self.cells[at].text) for at in range(len(self.cells)) if at != self.stock]
        ):
            self._name_stocks(np.ones(len(self.raw.lines), dtype=bool))
            self.contents.records += [record for record in records if record.role != "other" or not record.empty]
        return bool(records)

    def _year(self) -> int | None:
        year = self._named(self.options.year_column, YEAR_NAMES, "year")
        if year is None:
            likely = [at for at in self.free if self._looks_like_years(self.cells[at])]
            if len(likely) == 1 and role_of(self.labels[likely[0]]) in (None, *ASIDE):
                self.free.remove(year := likely[0])
        return year

    @staticmethod
    def _looks_like_years(cells: Cells) -> bool:
        if len(cells.distinct) < 2 or not all(is_calendar_year(cell) or SUMMARY.match(cell) for cell in cells.distinct):
            return False
        years = np.array([parse_year(cell)[0] for cell in cells.distinct])[cells.codes]
        return bool((np.abs(np.diff(years)) == 1).mean() >= 0.5)

    def _data_rows(self, year: int) -> Array:
        """Which rows are not totals, means or headings."""
        cells, notes, at = self.cells[year], self.text_file.notes, self.text_file.at
        dated = np.array([bool(parse_year(cell)[1]) for cell in cells.distinct])[cells.codes]
        if dated.all():
            return dated
        summary = np.zeros(len(dated), dtype=bool)
        for other in self.cells:
            summary |= np.array([bool(SUMMARY.match(c)) or is_summary(c) for c in other.distinct])[other.codes] & ~dated
        numbers = [np.fmax(one.point, one.comma)[one.codes] for one in self.cells if one is not cells and one.numeric]
        bare_rows = sum(~one.missing[one.codes] for one in self.cells) == 1
        headings = ~dated & ~summary & bare_rows & ~cells.missing[cells.codes]
        for row in np.nonzero(headings)[0][:20]:
            if dated[row:].any() and role_of(text := cells.distinct[cells.codes[row]]) in ("other", "discards"):
                raise InputError(f"{at(self.raw.lines[row])}: the rows below {shown(text)} differ in kind; move them")
            notes.append(Caution(f"{at(self.raw.lines[row])}: left out {shown(cells.text[row])}, which has no values"))
        for row in np.nonzero(~dated & ~summary & ~headings)[0][:200] if numbers else ():
            summary[row] = any(sums_up(column, row, dated) for column in numbers)
        if summary.any():
            notes.append(
                Caution(f"{at(self.raw.lines[summary][0])}: left out as a total or a mean ({summary.sum()} in all)")
            )
        return ~summary & ~headings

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
        """A row for each year; and for each stock, or each name of a series, if columns give them."""
        rows, times = self._data_rows(year), self.cells[year].text
        self.text_file.notes.append(f"{self.text_file.name}: year from column {shown(self.labels[year])}")
        self._name_stocks(rows)
        if self.free and self._counts_rows(self.free[0]):
            self.text_file.notes.append(f"{self.text_file.name}: the first column only numbers the rows")
            del self.free[0]
        self._limit(len(self.free))
        columns = [self._record(position, times) for position in self.free]
        columns = with_times(columns, self.labels[year], sum(position < year for position in self.free))
        records = split(with_units([column if rows.all() else column.part(rows) for column in columns]), self._limit)
        self.contents.records += records

    def _across(self) -> None:
        """A column for each year, and a row for each series or stock. A row without values heads those below it."""
        years = [at for at, name in enumerate(self.raw.names) if parse_year(name)[1]]
        table = np.stack([self.cells[position].text for position in years], axis=1)
        filled = np.any([~self.cells[position].missing[self.cells[position].codes] for position in years], axis=0)
        texts = [at for at in self.free if at not in years and not self.cells[at].numeric]
        units = next((at for at in texts if is_units_name(self.labels[at])), None)
        named = sorted(set(texts) - {units}, key=lambda at: (phrase(self.labels[at]) not in SERIES_NAMES, at))
        self._name_stocks(filled)
        keys = pd.DataFrame({"stock": "" if self.stocks is None else self.stocks}, index=range(len(table)))
        used: list[int] = []
        for at in named:
            known = phrase(self.labels[at]) in SERIES_NAMES | KIND_NAMES
            first = not used and (self.stock is None or known)
            if first or keys[filled].duplicated().any() or (known and any(map(role_of, self.cells[at].distinct))):
                keys[at] = self.cells[at].text
                used.append(at)
        names = np.array([" ".join(filter(None, row[1:])) for row in keys.to_numpy()], dtype=object)
        heads = ~filled & np.all([self.cells[position].text == "" for position in years], axis=0)
        groups = pd.Series(names).where(heads).ffill().fillna("").to_numpy(object)
        self.text_file.notes.append(f"{self.text_file.name}: years from the names of the columns")
        self.contents.unused += [self.labels[at] for at in sorted({*self.free} - {*years, *used, units})]
        series = list(dict.fromkeys(zip(groups[filled], names[filled], strict=True)))
        self._limit(len(series))
        times, counts = (
            np.array([self.raw.names[position] for position in years], dtype=object),
            Counter(n for _, n in series),
        )
        for group, name in series:
            rows, label = filled & (names == name) & (groups == group), f"{group} {name}" if counts[name] > 1 else name
            role = role_of(name)
            record = Record(
                self.text_file,
                self.raw.style,
                label.strip() or "value",
                role_within(group, name, role) if role is None or counts[name] > 1 else role,
                Cells.of(table[rows].ravel()).annotated(),
                np.tile(times, rows.sum()),
                self.raw.lines[rows].repeat(len(years)),
                None if self.stocks is None else self.stocks[rows].repeat(len(years)),
                noun="row",
                units=units_of(name) or units_of(group),
                separate=role is None and bool(used) and all(phrase(self.labels[at]) in PART_NAMES for at in used),
                cell_units=None if units is None else self.cells[units].text[rows].repeat(len(years)),
            )
            self.contents.records.append(record)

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
        return _assessed(found.read([source], options), source.name, found.title), []
    text_file = open_text_file(source, options)
    if is_dlmtool(text_file):
        return read_dlmtool(text_file), []
    layout = Layout(read_raw_table(text_file), options)
    return layout.read(), layout.labels
