"""Finding the tables of a Stock Synthesis Report.sso, whose titles and column names differ between versions."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.source import Source

_VERSION = re.compile(r"^\s*(?:#\s*V|#?\s*SS-V)(\d\.\d\d[\w.]*)", re.IGNORECASE | re.MULTILINE)
_ALIASES = {"year": "yr", "gender": "sex", "gpattern": "gp", "bio_pattern": "gp", "name": "fleet_name"}
_ALIASES |= {"yr.s": "time", "yr.frac": "time"}
_MISSING = ["_", "-", "NA", "nan", "-nan", "-nan(ind)", "-1.#IND", "1.#IND", "1.#QNAN", "1.#INF"]
_ROW = re.compile(r"\s*-?\d")


def _head(source: Source) -> bytes:
    head = source.content[:4096]
    if head[:2] == b"\x1f\x8b":
        import zlib

        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 4096)
        except zlib.error:
            return b""
    return head.replace(b"\x00", b"")


def is_samples(source: Source) -> bool:
    """Whether a file is the CompReport.sso that goes with a report."""
    return b"Size_Bins_pop" in _head(source)


def is_report(source: Source) -> bool:
    """Whether a file is meant as a report, by its name or its first bytes; reading it says whether it is one."""
    named = ".sso" in [suffix.lower() for suffix in PurePath(source.name).suffixes]
    return (named or b"Stock_Synthesis" in _head(source)) and not is_samples(source)


class ReportText:
    """A complete report. Column names come back in lower case, spelled as in version 3.30."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self.restored: dict[str, list[str]] = {}
        """The lines of tables that were rebuilt, by title."""
        found = _VERSION.search(text[:2000])
        if found is None:
            raise InputError(
                f"{name} is not a Stock Synthesis report: it does not open with a version, such as #V3.30. "
                "Give the Report.sso that a model run writes"
            )
        self.version = found[1].rstrip("._")
        if self.version[:4] not in ("3.24", "3.30"):
            raise InputError(f"{name} is from Stock Synthesis {self.version}; versions 3.24 and 3.30 can be read")
        self._check_complete()

    def _check_complete(self) -> None:
        """No version writes an end mark, but each ends in a note, after the dynamic B0 tables if it lists them."""
        last = self.text[-(2**16) :].rstrip().rpartition("\n")[2]
        cut = bool(_ROW.match(last)) and "#" not in last
        if off := re.findall(r"^N +(AGE_SELEX|NUMBERS_AT_AGE|TIME_SERIES)\b", self.text[: 2**20], re.MULTILINE):
            raise self.lacking(f"it has no table {' or '.join(off)}")
        # Versions before 3.30.16 list every table, whatever the detail, and print the headers of some that they omit.
        brief = re.search(r"\nMEAN_BODY_WT\([Bb]egin\).*\nMorph.*\n\s*\n", self.text)
        if re.search(r"^[XY] +Dynamic_Bzero", self.text[: 2**20], re.MULTILINE) and not brief:
            unfished = self.text.rfind("Z_AT_AGE_Annual_1 No_fishery")
            cut = cut or unfished < 0 or self.text.find("Z calculat", unfished) < 0
        if self.find("DEFINITIONS") is None:
            raise InputError(
                f"{self.name} is truncated, or is another of Stock Synthesis's files: it has no table DEFINITIONS. "
                "Give the whole of the Report.sso that a model run writes"
            )
        if cut:
            lines = self.text.count("\n") + 1
            raise InputError(
                f"{self.name} is truncated: it stops at line {lines:,}, before its last table ends. Copy it again, or "
                "let the model run finish"
            )

    def problem(self, title: str, what: str) -> InputError:
        """The refusal of a damaged table."""
        return InputError(f"{self.name}, table {title}: {what}; run the model again to get an undamaged report")

    def lacking(self, what: str) -> InputError:
        """The refusal of a report that holds too little."""
        return InputError(
            f"{self.name} was written with too little detail: {what}. Run the model with detailed output (1) in "
            "starter.ss"
        )

    def unsupported(self, feature: str) -> InputError:
        """The refusal of a model."""
        return InputError(
            f"{self.name}: the assessment has {feature}, which the age model cannot represent. Condition on its catch "
            "and indices instead"
        )

    @cached_property
    def parameters(self) -> dict[str, str]:
        """The value of each parameter as printed, by its label."""
        return {words[1]: words[2] for line in self.lines("PARAMETERS") if len(words := line.split()) > 2}

    def parameter(self, label: str, default: float | None = None) -> float:
        """One parameter."""
        if label not in self.parameters and default is not None:
            return default
        return self.number("PARAMETERS", label, self.parameters.get(label, ""))

    @cached_property
    def _derived(self) -> dict[str, list[str]]:
        rows = (line.replace("SPB_", "SSB_").split() for line in self.lines("DERIVED_QUANTITIES"))
        return {words[0]: words[1:3] for words in rows}

    def derived(self, label: str) -> tuple[float, float]:
        """A derived quantity and its standard error; 0 for either if it is not printed."""
        words = [*self._derived.get(label, []), "0", "0"][:2]
        value, error = (0.0 if word in _MISSING else self.number("DERIVED_QUANTITIES", label, word) for word in words)
        return value, error

    def biology(self) -> pd.DataFrame:
        """The last year's biology, by season, morph and age."""
        heading = re.search(r"\n(Biology_at_age_in_endyr\S*)", self.text)
        return self.table(heading[1] if heading else "Biology_at_age_in_endyr", "seas")

    def has_rows(self, title: str) -> bool:
        """Whether a table of numbers is there, and is more than its header."""
        return (title in self.restored or bool(self.find(title))) and any(map(_ROW.match, self.lines(title)))

    def find(self, title: str) -> int | None:
        """Where the line with a table's title starts."""
        found = re.search(rf"\n ?{re.escape(title)}(?=\s)", self.text)
        return None if found is None else found.start() + 1

    def lines(self, title: str) -> Iterator[str]:
        """The lines from a title up to the next blank one."""
        if title in self.restored:
            yield from self.restored[title]
            return
        position = self.find(title)
        if position is None:
            raise InputError(
                f"{self.name} has no table {title}: it is truncated, or was written with little detail. Run the model "
                "with detailed output (1) in starter.ss"
            )
        while (end := self.text.find("\n", position)) >= 0 and (line := self.text[position:end].strip()):
            yield line
            position = end + 1

    def table(self, title: str, first: str, labelled: bool = False) -> pd.DataFrame:
        """The rows under the header that starts with the word `first`. They start with a digit unless `labelled`."""
        header: list[str] = []
        rows = []
        for line in self.lines(title):
            if not header:
                words = line.lower().split()
                if _ALIASES.get(words[0], words[0]) == first:
                    header = [_ALIASES.get(word, word) for word in words]
            elif line.startswith("ready for"):  # a stray message in some versions' yield profile
                continue
            elif line.startswith("#") or not (labelled or _ROW.match(line)):
                break
            else:
                rows.append(line.split())
        if not header:
            raise self.problem(title, f"there is no header that starts with '{first}'")
        width = len(header)
        frame = pd.DataFrame([row[:width] + [None] * (width - len(row)) for row in rows], columns=header, dtype=object)
        frame.attrs["title"] = title
        return frame.loc[:, ~frame.columns.duplicated()]

    def words(self, frame: pd.DataFrame, column: str) -> Array:
        """A column as text."""
        if column not in frame:
            raise self.problem(frame.attrs["title"], f"there is no column '{column}'")
        return frame[column].to_numpy()

    def numbers(self, frame: pd.DataFrame, column: str, blank: float | None = None) -> Array:
        """A column as finite float64; `blank` stands for the report's marks of no value."""
        cells = self.words(frame, column)
        try:
            values = cells.astype(float)
        except (ValueError, TypeError):
            values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
        bad = ~(np.abs(values) < 1e30)
        if blank is not None and bad.any():
            marked = bad & np.isin(cells.astype(str), [*_MISSING, "None"])
            values[marked], bad = blank, bad & ~marked
        if bad.any():
            row = int(bad.argmax())
            where = " ".join(map(str, frame.iloc[row, :4]))
            raise self.problem(
                frame.attrs["title"], f"'{cells[row] or ''}' in column '{column}' of row '{where} ...' is not a number"
            )
        return values

    def integers(self, frame: pd.DataFrame, column: str, default: int | None = None) -> Array:
        """A column of whole numbers; `default` stands for a column that this version lacks."""
        if default is not None and column not in frame:
            return np.full(len(frame), default)
        return np.clip(self.numbers(frame, column), -(2**31), 2**31).astype(np.int64)

    def at_age(self, frame: pd.DataFrame, ages: int, blank: float | None = None) -> Array:
        """[row, age]."""
        return np.stack([self.numbers(frame, str(age), blank) for age in range(ages)], axis=1)

    def after(self, title: str, label: str) -> list[str] | None:
        """The words that follow a label at the start of a line of a table; `label` is a regular expression."""
        for line in self.lines(title):
            if found := re.match(rf"(?:{label}):?\s+(.*)", line, re.IGNORECASE):
                return found[1].partition("#")[0].split()
        return None

    def value(self, title: str, label: str, default: float | None = None) -> float:
        """The number that follows a label."""
        words = self.after(title, label)
        if not words and default is not None:
            return default
        return self.number(title, label.partition("|")[0], words[0] if words else "")

    def number(self, title: str, label: str, word: str) -> float:
        """One word as a finite number."""
        try:
            if abs(value := float(word)) < 1e30:
                return value
        except ValueError:
            pass
        raise self.problem(title, f"{label} is '{word}', which is not a number" if word else f"{label} is missing")
