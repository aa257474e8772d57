"""A user's file as bytes, read once and within the size limit."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_FILE_BYTES

from .in_memory import csv_bytes, is_pandas


def located(name: str | PathLike[str], folder: Path = Path()) -> Path:
    """Where a file is. Backslashes separate folders on every system, unless a file really has them in its name."""
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))


@dataclass(frozen=True)
class Source:
    """The bytes of a file, and the name that messages call it by."""

    name: str
    content: bytes = field(repr=False)
    outside: bool = field(default=False, repr=False, compare=False)
    """Whether its name, or a link, led out of the folder in which it was looked for."""

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the content."""
        return hashlib.sha256(self.content).hexdigest()

    @classmethod
    def of(cls, given: Any, name: str = "the DataFrame") -> "Source":
        """A path, a Source, a DataFrame or a Series. `name` is for the last two, which have none."""
        if is_pandas(given):
            return cls(name, csv_bytes(given, name))
        if not isinstance(given, Source | str | PathLike):
            raise InputError(f"a table should be a file's name or path, or a DataFrame, not a {type(given).__name__}")
        return given if isinstance(given, Source) else cls.read(given)

    @classmethod
    def each(cls, data: Sequence[Any]) -> "list[Source]":
        """`of` for several tables. If more than one is a DataFrame, they are named by position."""
        several = sum(map(is_pandas, data)) > 1
        return [cls.of(given, f"DataFrame {at}") if several else cls.of(given) for at, given in enumerate(data, 1)]

    @classmethod
    def read(cls, name: str | PathLike[str], folder: Path = Path(), limit: int = MAX_FILE_BYTES) -> "Source":
        """Read a file, or say why not."""
        if not isinstance(name, str | PathLike):
            raise InputError(f"a file should be given by its name or path, not as a {type(name).__name__}")
        try:
            path = located(name, folder)
            if path.is_dir():
                raise InputError(f"{path} is a folder, not a file")
            if not path.exists():
                others = [other.name for other in path.parent.glob("*") if other.suffix.lower() == path.suffix.lower()]
                raise InputError(f"{path}: no such file" + (f"; {suggest(path.name, others, 8)}" if others else ""))
            with path.open("rb") as file:
                content = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{name}: cannot be read ({getattr(error, 'strerror', error)})") from None
        if large or len(content) > limit:
            raise InputError(f"{path} is larger than the limit of {limit // 2**20} MB")
        return cls(str(name), content, not path.resolve().is_relative_to(folder.resolve()))
