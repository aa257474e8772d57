"""What each column of a logbook is: by its name, or as the user says."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.dates import MONTHS
from mse.base.tables.headers import YEAR_NAMES, key, phrase, words
from mse.base.tables.text import Caution, shown
from mse.inputs.columns.fields import CATCH, Fields, is_latitude, is_longitude
from mse.inputs.columns.long_tables import is_units_name
from mse.inputs.columns.names import EFFORT_UNITS, role_of

from .logbook import Term
from .moon import luminance
from .options import LogbookOptions

_LABELS = {"id", "name", "code", "no", "number", "num", "mark", "key", "type", "fishing", "stat", "statistical"}
_VESSEL = {"vessel", "boat", "ship", "vesselid", "boatid", "buque", "barco", "navire"}
_PERSON = {"licence", "license", "permit", "skipper", "fisher", "captain"}
_PLACE = {"area", "region", "zone", "grid", "cell", "block", "stratum", "location", "site", "ground", "rectangle"}
_PLACE |= {"subarea", "division", "reef", "square", "zona"}
_GEAR = {"gear", "method", "gps", "sonar", "plotter", "nozzle", "sounder", "brd", "ted", "device"}
_ENGINE = {"hp", "kw", "horsepower", "engine", "engine power", "engine hp", "engine kw", "engine power kw", "power"}
_MOON = {"moon", "moon phase", "lunar", "lunar phase", "luminance", "moon luminance", "lunar luminance"}
_SQUARES = 300  # the most into which positions are divided
_CYCLIC = 12  # bands for a column of the moon's phase, whose scale is not known


def _is(name: str, nouns: set[str]) -> bool:
    """Whether a name is one of the nouns, perhaps with a word such as id or code."""
    rest = set(phrase(name).split()) - _LABELS
    return bool(rest) and rest <= nouns


def _month(cell: str) -> float:
    number = int(cell) if cell.isdecimal() else MONTHS.get("".join(words(cell)), 0)
    return number if 1 <= number <= 12 else np.nan


class Columns:
    """A table's columns as terms. Those not yet used are in `fields`."""

    def __init__(self, frame: pd.DataFrame, name: str, choices: LogbookOptions) -> None:
        roles = ("catch", "effort", "date", "year", "vessel")
        self.fields = Fields(frame, name, {role: getattr(choices, f"{role}_column") for role in roles}, "--{}-column")
        self.choices, self.name, self.notes = choices, name, self.fields.notes
        self.ignored = set(map(key, choices.ignore))
        hidden = [
            self.fields.find(one) if one in ("month", "moon") else self.fields.column(one) for one in self.ignored
        ]
        self.fields.used |= {column for column in hidden if column is not None}
        self.derived: dict[str, Term] = {}

    def column(self, wanted: str) -> str:
        self.fields.used.add(name := self.fields.column(wanted.strip()))
        return name

    def calendar(self) -> tuple[Array, Array | None]:
        """Fishing years and dates. The month goes into `derived`."""
        fields, start = self.fields, self.choices.year_start
        dates = fields.dates(self.choices.date_order)
        years, months = fields.years(dates), None
        if (name := fields.take("month", {"month", "mon", "mm", "mes", "mois", "monat"})) is not None:
            months = fields.convert(name, _month, "a month, as 1-12 or its name")
        elif dates is not None:
            months = np.where(np.isnat(dates), np.nan, dates.astype("datetime64[M]").astype(np.int64) % 12 + 1)
        if dates is None and months is not None and fields.taken.get("year") == fields.find("year"):
            dates = self._assembled(years, months)
        if start > 1:
            if months is None:
                raise InputError(f"{self.name}: --year-start {start} needs a column of dates or months")
            if dates is None and phrase(fields.taken["year"]) not in YEAR_NAMES[0] | {"calendar year"}:
                raise InputError(
                    f"{self.name}: --year-start needs calendar years, and {shown(fields.taken['year'])} seems to hold "
                    "fishing years; leave the option out, or give --year-column"
                )
            if dates is not None:
                years = dates.astype("datetime64[Y]").astype(np.int64) + 1970.0
            years = np.where(np.isnan(months), np.nan, years - (months < start))
            self.notes.append(f"a fishing year starts in month {start}, and is named after the year of its start")
        if months is not None:
            codes = np.nan_to_num(months).astype(np.int32) - 1
            self.derived["month"] = Term("month", codes, [str(month) for month in range(1, 13)])
        return years, dates

    def _assembled(self, years: Array, months: Array) -> Array | None:
        """Dates from columns of year, month and day."""
        found = self.fields.matching({"day", "dd"})
        if len(found) != 1 or not self.fields.frame[found[0]].dropna().isin(range(1, 32)).all():
            return None
        days = self.fields.numbers(self.fields.need("day", {"day", "dd"}))
        first = np.nan_to_num(12 * (years - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]")
        dates = first + np.nan_to_num(days - 1).astype("timedelta64[D]")
        return np.where(np.isnan(years + months + days), np.datetime64("NaT", "D"), dates)

    def factor(self, text: str, gear: bool = False) -> Term:
        """A column's levels, or those of several joined by colons."""
        if ":" in text and self.fields.find(text) is None:
            one, other = (self.factor(part) for part in text.split(":", 1))
            assert one.levels is not None and other.levels is not None
            size = len(other.levels)
            joint = np.where(one.missing | other.missing, np.nan, one.values.astype(float) * size + other.values)
            codes, pairs = pd.factorize(joint, sort=True)
            levels = [f"{one.levels[int(pair // size)]}:{other.levels[int(pair % size)]}" for pair in pairs]
            return Term(f"{one.name}:{other.name}", codes, levels, gear)
        if key(text) in self.derived:
            return self.derived[key(text)]
        name = self.column(text)
        return Term(name, *self.fields.levels(name), gear)

    def slopes(self, text: str, gear: bool = False) -> list[Term]:
        """name, log(name), or either with ^2, which gives the term and its square."""
        if self.fields.find(text) is None and text.strip().endswith("^2"):
            (term, *_) = self.slopes(text.strip()[:-2], gear)
            return [term, Term(f"{term.name}^2", term.values**2, gear=gear)]
        if self.fields.find(text) is None and (inner := re.fullmatch(r"\s*(?:log|ln)\((.+)\)\s*", text, re.I)):
            values = self.fields.numbers(name := self.column(inner[1]))
            self.fields.refuse(name, values <= 0, f"above 0, for its logarithm; leave it blank, or use --ignore {name}")
            return [Term(f"log({name})", np.log(values), gear=gear)]
        name = self.column(text)
        return [Term(name, self.fields.numbers(name), gear=gear)]

    def numeric(self, name: str) -> bool:
        """Whether a column is mostly numbers, so that a slip in one is refused and does not make it a factor."""
        cells = self.fields.frame[name].dropna().iloc[:1000]
        return bool(pd.to_numeric(cells, errors="coerce").notna().mean() > 0.5)

    def asked(self) -> Iterator[Term]:
        """The terms that the user named, but for any interaction with year."""
        for text in self.choices.gear:
            name = self.fields.find(text)
            coded = name is not None and (not self.numeric(name) or _is(name, _GEAR | _PERSON))
            yield from [self.factor(text, True)] if coded else self.slopes(text, True)
        yield from (self.factor(text) for text in self.choices.factors if "year" not in map(key, text.split(":")))
        for text in self.choices.covariates:
            yield from self.slopes(text)

    def random(self) -> Iterator[Term]:
        for text in self.choices.random:
            if key(text) == "square" and self.fields.find(text) is None:
                if not (found := next(self.squares(), [])):
                    raise InputError(f"{self.name}: --random square needs columns of longitude and latitude")
                yield replace(found[0], random=True)
            else:
                yield replace(self.factor(text), random=True)

    def dispersion(self, years: Array, catch: Array, vessel: Term | None) -> list[Term]:
        """The factors of a cube-root model's variance."""
        if self.choices.model != "cube-root":
            return []
        codes, seen = pd.factorize(years, sort=True)
        own = {"none": None, "vessel": vessel, "year": Term("year", codes, [f"{year:g}" for year in seen])}
        own["zero"] = Term("zero", (catch == 0).astype(np.int32), ["no", "yes"])
        names = dict.fromkeys(map(key, self.choices.variance))
        if "zero" in names:
            self.notes.append(Caution("--variance zero gives empty catches less weight, so it hides a trend in them"))
        found = [None if name == "none" else own.get(name) or self.factor(name) for name in names]
        return [term for term in found or [vessel, own["year"]] if term is not None]

    def stratum(self) -> Term | None:
        crossed = [parts for text in self.choices.factors if "year" in (parts := list(map(key, text.split(":"))))]
        crossed = [rest for parts in crossed if (rest := [part for part in parts if part != "year"])]
        if len(crossed) > 1:
            raise InputError("--factor: give one interaction with year, such as year:area or year:area:month")
        return self.factor(":".join(crossed[0])) if crossed else None

    def squares(self) -> Iterator[list[Term]]:
        """Positions as half-degree squares, or as larger ones if those are too many."""
        found = [list(filter(self.numeric, self.fields.matching(test))) for test in (is_longitude, is_latitude)]
        if not all(found):
            return
        east, north = (self.fields.numbers(self.column(names[0]), -360, 360) for names in found)
        size = 0.5
        while (
            len((coded := pd.factorize(np.floor(east / size) * 1e4 + np.floor(north / size), sort=True))[1]) > _SQUARES
        ):
            size *= 2
        columns = np.round(coded[1] / 1e4)
        corners = [f"{x * size:g} {y * size:g}" for x, y in zip(columns, coded[1] - 1e4 * columns, strict=True)]
        self.notes.append(f"{self.name}: {size:g} degree squares from {shown(found[0][0])} and {shown(found[1][0])}")
        yield [Term("square", coded[0], corners)]

    def recognised(self, dates: Array | None) -> Iterator[list[Term]]:
        """The terms of the columns with well-known names, and of the dates."""
        matching, frame = self.fields.matching, self.fields.frame
        if "month" in self.derived and "month" not in self.ignored:
            yield [self.derived["month"]]
        else:
            yield from ([self.factor(name)] for name in matching({"quarter", "season"}))
        for name in matching(lambda name: _is(name, _PLACE)):
            if frame[name].dtype.kind != "f" or (frame[name].dropna() % 1 == 0).all():  # not an area in km2
                yield [self.factor(name)]
        if not any(_is(name, _PLACE) for name in self.fields.used):
            yield from self.squares()
        yield from ([self.factor(name, True)] for name in matching(lambda name: _is(name, _GEAR)))
        for name in filter(self.numeric, matching(_ENGINE)):
            values = self.fields.numbers(self.column(name), low=0)
            yield [Term(f"log({name})", np.log(np.where(values > 0, values, np.nan)), gear=True)]
        for name in matching({"depth", "depth m", "mean depth", "average depth"}):
            yield self.slopes(f"{name}^2") if self.numeric(name) else [self.factor(name)]
        if "moon" in self.ignored:
            return
        if dates is not None and len(np.unique(dates - dates.astype("datetime64[M]"))) > 7:  # not monthly records
            codes, days = pd.factorize(dates, use_na_sentinel=False)
            days = np.asarray(days).astype("datetime64[D]")
            yield [Term(name, luminance(days + ahead)[codes]) for name, ahead in (("moon", 0), ("moon in 7 days", 7))]
            return
        for name in matching(_MOON):
            if not self.numeric(name) or frame[name].nunique() <= _CYCLIC:
                yield [self.factor(name)]
            else:
                bands = pd.cut(self.fields.numbers(self.column(name)), _CYCLIC)
                yield [Term(name, bands.codes, list(map(str, bands.categories)))]

    def response(self) -> tuple[Array, Array | None]:
        """Catch and effort; or a catch rate and None."""
        fields = self.fields
        if (catch := fields.take("catch", *CATCH)) is None:
            if (rate := fields.take("catch rate", lambda name: role_of(name) == "index")) is None:
                raise fields.lacks("catch")
            return fields.numbers(rate, low=0), None
        effort = fields.take(
            "effort",
            {"effort"},
            lambda name: "effort" in words(name) and role_of(name) == "effort" and self.numeric(name),
            lambda name: role_of(name) in (None, "effort", "context") and bool(EFFORT_UNITS & set(words(name))),
        )
        for name in fields.matching(lambda name: is_units_name(name) and "effort" in words(name)):
            if len(units := fields.levels(name)[1]) > 1 and name not in map(key, self.choices.factors):
                mixed = " and ".join(map(shown, units[:5]))
                self.notes.append(
                    Caution(
                        f"{self.name}: effort is in {mixed}; unless a gear stands for each, add --factor {shown(name)}"
                    )
                )
        if effort is None:
            self.notes.append(Caution(f"{self.name}: no effort was found, so each row counts as 1 (--effort-column)"))
        return fields.amounts(catch), None if effort is None else fields.numbers(effort, low=0)

    def vessel(self) -> Term | None:
        name = self.fields.take(
            "vessel",
            lambda name: _is(name, _VESSEL) and not {"name", "type"} & set(words(name)),
            lambda name: _is(name, _VESSEL) and "type" not in words(name),
            lambda name: _is(name, _PERSON) and "type" not in words(name),
        )
        if name is None and self.choices.vessels != "none":
            self.notes.append(f"{self.name}: no column of vessels was found (--vessel-column)")
        return None if name is None or self.choices.vessels == "none" else self.factor(name, True)


def is_common(term: str, fields: Fields) -> bool:
    """Whether a term is of the season, the moon or the effort."""
    column = re.sub(r"^log\((.*)\)$", r"\1", term.removesuffix("^2"))
    times = {"month", "quarter", "season", "moon in 7 days"} | _MOON
    return column == fields.taken.get("effort") or column in times or phrase(column) in times
