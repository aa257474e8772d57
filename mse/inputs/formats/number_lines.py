"""The free-format input files of Fortran and ADMB programs: lines of numbers, with remarks."""

import io
import re

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.base.tables.text import read_text, shown


class NumberLines:
    """Takes a file's lines in turn. Blank lines, and whatever follows a #, are passed over."""

    def __init__(self, source: Source, encoding: str | None, titled: bool = False) -> None:
        self._lines, self._number = io.StringIO(read_text(source, encoding)), int(titled)
        if titled:
            self._lines.readline()
        self._commas_separate = False

    def text(self) -> str | None:
        """The next line; None at the end."""
        for line in self._lines:
            self._number += 1
            if found := line.partition("#")[0].strip(" \t\n,;"):
                return found
        return None

    def _cells(self) -> list[str]:
        if (line := self.text()) is None:
            raise InputError(f"it ends at line {self._number}, before its tables do; it may be cut short")
        # A comma is a decimal mark, unless it stands between two years, beside a point or before a space.
        self._commas_separate |= bool(re.search(r"^\d{4},\d{4}|,\s|,.*\.|\..*,", line))
        return re.split(r"[\s,;]+", line if self._commas_separate else line.replace(",", "."))

    def _numbers(self, cells: list[str]) -> Array:
        try:
            return np.array([np.nan if cell.upper() == "NA" else float(cell) for cell in cells])
        except ValueError:
            raise InputError(f"line {self._number}: {shown(' '.join(cells))} should be numbers") from None

    def row(self, count: int, most: int = 0) -> Array:
        """So many numbers, from as many lines as they take. The rest of the last line is passed over, beyond `most`."""
        cells = self._cells()
        while len(cells) < count:
            cells += self._cells()
        extra = [cell for cell in cells[count:most] if cell.isdecimal()]
        return self._numbers(cells[:count] + extra)

    def stream(self, end: float) -> Array:
        """Every number up to a marker."""
        parts = [self._numbers(self._cells())]
        while end not in parts[-1]:
            parts.append(self._numbers(self._cells()))
        return np.concatenate(parts)
