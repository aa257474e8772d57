"""Files that settings refer to. They are read once, at load, and travel with the study from then on."""

import filecmp
import hashlib
import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import PlainValidator, ValidationInfo

from mse.base.errors import InputError, suggest
from mse.base.tables.in_memory import flat_frame
from mse.base.tables.source import Source, located

from .registry import Registry

if TYPE_CHECKING:
    import pandas as pd

Parsed = TypeVar("Parsed")


class Inputs:
    """The context of validation: where files come from, and which plug-ins are known.

    Files are read relative to `folder`. With `recorded`, they come from a store's record and the disk is not touched.
    """

    def __init__(
        self, folder: Path = Path(), registry: Registry | None = None, recorded: Mapping[str, bytes] | None = None
    ) -> None:
        self.folder = folder
        self.registry = registry or Registry()
        self.files: dict[str, Source] = {}
        self.typed: set[str] = set()
        """Texts from --set or from Python, which may also name a file from the current folder."""
        self._recorded = recorded
        self._parsed: dict[Hashable, Any] = {}

    def source(self, name: str | PathLike[str]) -> Source:
        """A file, read once."""
        name = str(name)
        if name not in self.files:
            if self._recorded is None:
                self.files[name] = Source.read(name, self._folder_of(name))
            elif name in self._recorded:
                self.files[name] = Source(name, self._recorded[name])
            else:
                raise InputError(f"{name} is not among the files recorded in the store")
        return self.files[name]

    def _folder_of(self, name: str) -> Path:
        if name not in self.typed:
            return self.folder
        if not os.path.isfile(beside := located(name, self.folder)):
            return Path()
        if os.path.isfile(here := located(name)) and not filecmp.cmp(here, beside, shallow=False):
            raise InputError(f"{name} here differs from {beside}; give the full path of the one you mean")
        return self.folder

    def parsed(self, name: str | PathLike[str], reader: Callable[..., Parsed], *arguments: Hashable) -> Parsed:
        """reader(source, *arguments), computed once however many scenarios use the file."""
        key = (str(name), reader, arguments)
        if key not in self._parsed:
            self._parsed[key] = reader(self.source(name), *arguments)
        return self._parsed[key]


def inputs_of(info: ValidationInfo) -> Inputs:
    """The context of a validator; settings built in Python read files from the current folder."""
    return info.context if isinstance(info.context, Inputs) else Inputs()


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table that a key names by file, or gives inline as a list of rows or a table of columns.

    Column names are in lower case. `frame` is shared between scenarios: do not change it.
    """

    name: str
    digest: str
    frame: "pd.DataFrame"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        return handler(Any)  # or pydantic would resolve the annotations above, which needs pandas

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def place(self, row: int) -> str:
        """Where a row, counted from 0, is in the user's file."""
        from mse.base.tables.dataframe import where

        return where(self.frame, row) if "origin" in self.frame.attrs else f"{self.name}, data row {row + 1}"

    def column(self, name: str) -> "pd.Series[Any]":
        """One column, or a refusal that offers the nearest name."""
        if name.lower() not in self.frame:
            raise InputError(f"{self.name} has no column '{name}'; {suggest(name, self.frame.columns)}")
        return self.frame[name.lower()]

    def numbers(self, name: str, *, low: float | None = None, default: float | None = None) -> Any:
        """A column as finite float64 of at least `low`. `default` stands for a missing column or cell."""
        import numpy as np
        import pandas as pd

        if default is not None and name.lower() not in self.frame:
            return np.full(len(self.frame), default)
        cells = self.column(name)
        values = np.array(cells.array if cells.dtype == float else pd.to_numeric(cells, errors="coerce"), dtype=float)
        filled = np.zeros(len(values), dtype=bool) if default is None else cells.isna().to_numpy()
        bad = ~filled & (~(np.abs(values) <= 1e30) | (values < (-np.inf if low is None else low)))
        if bad.any():
            row, wanted = int(bad.argmax()), "a number" if low is None else f"a number of at least {low:g}"
            raise InputError(f"{self.place(row)}, column '{name}': '{cells.iloc[row]}' should be {wanted}")
        values[filled] = default
        return values


def _file_table(source: Source) -> Table:
    from mse.base.tables.dataframe import read_table

    return Table(source.name, source.digest, read_table(source))


def load_table(given: Any, info: ValidationInfo) -> Table:
    """Validate a table key."""
    if isinstance(given, Table):
        return given
    if isinstance(given, str | PathLike):
        return inputs_of(info).parsed(given, _file_table)
    try:
        frame = flat_frame(given).rename(columns=lambda column: str(column).lower())
    except (ValueError, TypeError):
        raise InputError("should be a file name, a list of rows or a table of equally long columns") from None
    return Table(f"the table '{info.field_name}'", hashlib.sha256(frame.to_csv().encode()).hexdigest(), frame)


TableInput = Annotated[Table, PlainValidator(load_table)]
