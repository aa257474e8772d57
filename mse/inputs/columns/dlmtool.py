"""DLMtool and MSEtool data files: a row for each quantity, with its label first."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.size_limits import MAX_AGE, MAX_YEARS
from mse.base.tables.headers import words
from mse.base.tables.numbers import Cells, Style, common_mark, is_missing
from mse.base.tables.text import Caution, shown
from mse.base.tables.text_file import Row, TextFile

from .named_series import Contents, Record

_LIFE_HISTORY = {
    "m": "natural_mortality",
    "von bertalanffy linf parameter": "linf",
    "von bertalanffy k parameter": "k",
    "von bertalanffy t 0 parameter": "t0",
    "steepness": "steepness",
    "maximum age": "max_age",
    "length weight parameter a": "weight_a",
    "length weight parameter b": "weight_b",
    "length at 50 maturity": "maturity_length50",
    "length at 95 maturity": "maturity_length95",
    "length at first capture": "selectivity_length5",
    "length at full selection": "selectivity_length95",
}
_REFERENCE = {
    "cref": "msy",
    "catch reference": "msy",
    "bref": "ssb_msy",
    "biomass reference": "ssb_msy",
    "iref": "index_msy.index",
    "index reference": "index_msy.index",
    "current stock depletion": "depletion",
}
_LIMITS = {
    "mprec": "last_tac",
    "previous tac": "last_tac",
    "mpeff": "last_effort",
    "previous tae": "last_effort",
    "lhyear": "last_history_year",
    "last historical year": "last_history_year",
}
_INDICES = {
    "abundance index": "index",
    "spawning abundance index": "spawning",
    "vulnerable abundance index": "vulnerable",
}
_MAX_ROWS = 4 * MAX_YEARS


def _label(cell: str) -> str:
    return " ".join(words(cell.lower()))


def is_dlmtool(text_file: TextFile) -> bool:
    """Whether the first column holds DLMtool's labels."""
    labels = {_label(row.cells[0]) for row in text_file.sample}
    own = labels & {*_LIFE_HISTORY, *_REFERENCE, *_LIMITS, "duration t", "cv abundance index", "cv catch"}
    return "year" in labels and (bool(own) or {"name", "catch"} <= labels)


class _File:
    """The rows of one file. Each is removed as it is read, which leaves those that were not used."""

    def __init__(self, text_file: TextFile) -> None:
        self.text, self.notes = text_file, text_file.notes
        self.rows: dict[str, Row] = {}
        rows = list(islice(text_file.rows(), _MAX_ROWS + 1))
        if len(rows) > _MAX_ROWS:
            raise InputError(f"{text_file.name} has more than the limit of {_MAX_ROWS} rows for a DLMtool data file")
        for row in rows:
            while len(row.cells) > 1 and not row.cells[-1]:
                row.cells.pop()
            label = _label(row.cells[0])
            if label and not all(map(is_missing, row.cells[1:])) and row.cells[:2] != ["Name", "Data"]:
                if label in self.rows and label != "name":
                    raise InputError(
                        f"{text_file.at(row.line)}: {shown(row.cells[0])} is repeated from {text_file.unit} "
                        f"{self.rows[label].line}; keep one"
                    )
                self.rows[label] = row
        seen = common_mark(Cells.of(row.cells[1:]) for row in self.rows.values())
        self.style = Style(text_file.decimal, seen, text_file.separator)
        if "year" not in self.rows:
            raise InputError(f"{text_file.name}: the row 'Year' is empty; give the year of each catch")
        self.times = self.rows.pop("year").cells[1:]

    def record(self, row: Row, cells: list[str], times: list[str], role: str | None = None) -> Record:
        lines = np.full(len(cells), row.line)
        return Record(
            self.text,
            self.style,
            row.cells[0],
            role,
            Cells.of(cells),
            np.array(times, dtype=object),
            lines,
            noun="row",
        )

    def series(self, label: str, role: str) -> Record:
        row = self.rows.pop(label)
        cells = row.cells[1:]
        if role == "cv" and sum(not is_missing(cell) for cell in cells) == 1 and not is_missing(cells[0]):
            cells = cells[:1] * len(self.times)
        if not all(map(is_missing, cells[len(self.times) :])):
            raise InputError(
                f"{self.text.at(row.line)}: {shown(row.cells[0])} has {len(cells)} values for {len(self.times)} years"
            )
        if len(cells) < len(self.times):
            self.notes.append(
                Caution(
                    f"{self.text.at(row.line)}: {len(cells)} values for {len(self.times)} years; taken as the first"
                )
            )
        return self.record(row, (cells + [""] * len(self.times))[: len(self.times)], self.times, role)

    def numbers(self, label: str, signed: bool = False) -> Array:
        row = self.rows.pop(label)
        return self.record(row, row.cells[1:], row.cells[1:]).numbers(self.notes, signed)

    def scalar(self, label: str) -> float:
        row = self.rows[label]
        values = self.numbers(label, signed=label.endswith("t 0 parameter"))
        if np.isnan(values[0]) or not np.isnan(values[1:]).all():
            raise InputError(
                f"{self.text.at(row.line)}: {shown(row.cells[0])} should be one number, in the second cell"
            )
        return float(values[0])

    def scalars(self, names: dict[str, str]) -> dict[str, float]:
        return {name: self.scalar(label) for label, name in names.items() if label in self.rows}

    def samples(self, prefix: str) -> dict[int, Array]:
        """The rows `CAA 1990` or `CAL 1990`, by year."""
        found: dict[int, Array] = {}
        for label in [label for label in self.rows if re.fullmatch(rf"{prefix} [0-9]{{1,4}}", label)]:
            row, year = self.rows[label], int(label.split()[1])
            if str(year) not in (time.removesuffix(".0") for time in self.times):
                raise InputError(f"{self.text.at(row.line)}: {shown(row.cells[0])} is for a year that 'Year' lacks")
            values = self.numbers(label)
            values = values[: len(values) - int((~np.isnan(values[::-1])).argmax())]
            if np.isnan(values).any() or len(values) != len(next(iter(found.values()), values)):
                raise InputError(
                    f"{self.text.at(row.line)}: {shown(row.cells[0])} should have as many numbers as the first such "
                    "row, with 0 for an empty class"
                )
            found[year] = values
        return found


def _ages(file: _File, max_age: float | None) -> dict[int, Array]:
    """Older files count from age 1, and newer ones from age 0; the maximum age tells them apart."""
    ages = file.samples("caa")
    classes = len(next(iter(ages.values()), ()))
    if ages and (classes > MAX_AGE + 1 or max_age not in (classes, classes - 1)):
        file.notes.append(
            Caution(
                f"{file.text.name}: catch at age was left out, since its {classes} classes could start at age 0 or 1; "
                f"set 'Maximum age' to {classes - 1} or {classes} to say which"
            )
        )
        return {}
    if ages:
        file.notes.append(f"{file.text.name}: catch at ages {int(max_age == classes)}-{max_age:g} in {len(ages)} years")
    return {year: np.r_[0.0, row] for year, row in ages.items()} if max_age == classes else ages


def _lengths(file: _File) -> tuple[dict[int, Array], Array | None]:
    lengths = file.samples("cal")
    given = {label: file.numbers(label) for label in ("cal mids", "cal bins") if label in file.rows}
    if not lengths:
        return {}, None
    classes = len(next(iter(lengths.values())))
    for label, values in given.items():
        marks = values[~np.isnan(values)]
        if len(marks) == classes + (label == "cal bins") and (np.diff(marks) > 0).all():
            file.notes.append(f"{file.text.name}: catch at length in {classes} classes and {len(lengths)} years")
            return lengths, marks if label == "cal mids" else (marks[1:] + marks[:-1]) / 2
    file.notes.append(
        Caution(
            f"{file.text.name}: catch at length was left out; its {classes} classes need {classes + 1} rising edges "
            f"in 'CAL_bins', or {classes} midpoints in 'CAL_mids'"
        )
    )
    return {}, None


def read_dlmtool(text_file: TextFile) -> Contents:
    """The series, life history, reference values and samples of one stock."""
    file, contents = _File(text_file), Contents(text_file)
    text_file.notes.append(f"{text_file.name}: a DLMtool data file; years from row 'Year'")
    text = {label: file.rows.pop(label).filled[1] for label in ("name", "units") if label in file.rows}
    for role in ("catch", "effort"):
        if role in file.rows:
            contents.records.append(
                replace(file.series(role, role), units=text.get("units") if role == "catch" else None)
            )
    extra = {label: label.replace(" ", "") for label in file.rows if re.fullmatch(r"index \d+", label)}
    for label, name in (_INDICES | extra).items():
        if label in file.rows:
            contents.records.append(index := replace(file.series(label, "index"), name=name))
            if f"cv {label}" in file.rows:
                contents.records.append(replace(file.series(f"cv {label}", "cv"), about=index.label))
    if "current stock abundance" in file.rows:
        row = file.rows["current stock abundance"]
        file.scalar("current stock abundance")
        contents.records.append(file.record(row, row.cells[1:2], file.times[-1:], "biomass"))

    life, reference = file.scalars(_LIFE_HISTORY), file.scalars(_REFERENCE)
    if "selectivity_length5" in life and "selectivity_length95" in life:  # a logistic curve is symmetric
        life["selectivity_length50"] = (life["selectivity_length5"] + life["selectivity_length95"]) / 2
    if "fmsy m" in file.rows and "natural_mortality" in life:
        reference["f_msy"] = file.scalar("fmsy m") * life["natural_mortality"]
    if "bmsy b 0" in file.rows and "ssb_msy" in reference and (share := file.scalar("bmsy b 0")):
        reference["ssb0"] = reference["ssb_msy"] / share
    limits = file.scalars(_LIMITS)
    lengths, bins = _lengths(file)
    contents.samples = {"ages": _ages(file, life.get("max_age")), "lengths": lengths}
    facts: dict[str, object] = {"life_history": life, "reference": reference, "length_bins": bins, **limits}
    if "last_history_year" in limits:
        facts["last_history_year"] = int(limits["last_history_year"])
    contents.facts[None] = facts | ({"stock": text["name"]} if "name" in text else {})
    contents.unused = [row.cells[0] for row in file.rows.values()]
    return contents
