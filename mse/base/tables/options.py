"""What a user can tell the reader, where a file does not speak for itself."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mse.base.errors import InputError, suggest

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is detected when left out. Columns are named as in the file, in any letter case."""

    stock: str | None = None
    stock_column: str | None = None
    year_column: str | None = None
    catch_column: str | None = None
    """One column, or a sum such as "trawl+line"."""
    index_columns: tuple[str, ...] = ()
    effort_column: str | None = None
    biomass_column: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, function: str, options: Mapping[str, Any]) -> "ReadOptions":
        """The keyword arguments of a public function, of which a misspelt one is refused by name."""
        for name in sorted(options.keys() - cls.__dataclass_fields__):
            raise InputError(f"{function} has no option '{name}'; {suggest(name, cls.__dataclass_fields__)}")
        return cls(**options)

    def __post_init__(self) -> None:
        columns = self.index_columns or ()
        object.__setattr__(self, "index_columns", (columns,) if isinstance(columns, str) else tuple(columns))
        if self.separator is not None:
            separator = SEPARATORS.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '".\r\n\0':
                raise InputError(
                    f"separator '{self.separator}' should be one punctuation mark, or comma, semicolon, tab or space"
                )
            object.__setattr__(self, "separator", separator)
        if self.decimal is not None:
            decimal = DECIMALS.get(self.decimal.lower(), self.decimal)
            if decimal not in DECIMALS.values():
                raise InputError(f"decimal '{self.decimal}' should be point or comma")
            object.__setattr__(self, "decimal", decimal)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"encoding '{self.encoding}' is not known; try utf-8, cp1252 or utf-16") from None
