"""Reading a value that R's dput() or ADMB2R wrote as text. It is parsed, and any call but a constructor is refused."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError

from .r_object import MAX_BYTES, MAX_DEPTH, NULL, RObject
from .source import Source
from .text import opening, read_text, shown

MAX_ITEMS = 250_000
"""Fewer than in a binary file, as each takes longer to read."""
_GAP = re.compile(r"(?:\s++|#[^\n]*+)*+")
_STRING = r""""(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'"""
_KEY = re.compile(rf"([\w.]++|`[^`]*+`|{_STRING})\s*+=")
_CALL = re.compile(r"([A-Za-z][\w.]*+)\s*+\(")
_TEXT = re.compile(_STRING, re.DOTALL)
_WORD = re.compile(r"[-+]?1\.#[\w+]++|[-+\w.:]++")  # the first is how older Windows programs print NaN
_PLAIN_NUMBERS = re.compile(r"([-+\d.eE,\sNA]{1,4000000}+)\)")
_WORDS = {"TRUE": 1.0, "FALSE": 0.0, "T": 1.0, "F": 0.0}
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


def is_r_text(source: Source) -> bool:
    """Whether a file starts as a list does."""
    return bool(re.match(rf"{_GAP.pattern}(structure|list)\s*\(", opening(source)))


@lru_cache(maxsize=2)
def read_r_text(source: Source) -> RObject:
    """The one value in a file."""
    parser = _Parser(read_text(source))
    try:
        found = parser.value(0)
        if parser.skip() < len(parser.text):
            raise InputError("more follows the value")
    except (InputError, RecursionError) as error:
        line = parser.text.count("\n", 0, parser.at) + 1
        raise InputError(f"{source.name}, line {line}: {error}") from None
    return found


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.items, self.expanded = text, 0, 0, 0

    def skip(self) -> int:
        gap = _GAP.match(self.text, self.at)
        self.at = gap.end() if gap else self.at
        return self.at

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.skip()):
            self.at = found.end()
        return found

    def mark(self, mark: str) -> bool:
        found = self.text.startswith(mark, self.skip())
        self.at += found
        return found

    def unexpected(self) -> InputError:
        rest = self.text[self.at : self.at + 20]
        return InputError(f"{shown(rest)} was not expected" if rest else "the file is cut short; copy it again")

    def value(self, depth: int) -> RObject:
        self.items += 1
        if depth > MAX_DEPTH or self.items > MAX_ITEMS:
            raise InputError(f"it has more than {MAX_ITEMS:,} values, or nests them more than {MAX_DEPTH} deep")
        if text := self.take(_TEXT):
            return RObject((re.sub(r"""\\(["'\\])""", r"\1", text[0][1:-1]),))
        if call := self.take(_CALL):
            if call[1] not in ("c", "list", "structure", "numeric", "integer", "character", "logical"):
                raise InputError(f"{shown(call[1])} is a call, and nothing in a file is ever run")
            plain = self.plain_numbers() if call[1] == "c" else None
            return _built(call[1], list(self.arguments(depth + 1))) if plain is None else plain
        if word := self.take(_WORD):
            return NULL if word[0] == "NULL" else RObject(self.numbers(word[0]))
        raise self.unexpected()

    def plain_numbers(self) -> RObject | None:
        """Most of a file is vectors of these, which are read at once."""
        if not (found := _PLAIN_NUMBERS.match(self.text, self.at)):
            return None
        try:
            numbers = np.array(found[1].replace("NA", "nan").split(","), dtype=float)
        except ValueError:
            return None
        self.at = found.end()
        self.expand(len(numbers))
        return RObject(numbers)

    def expand(self, count: int) -> None:
        self.expanded += 8 * count
        if self.expanded > MAX_BYTES:
            raise InputError(f"its numbers take more than the limit of {MAX_BYTES // 2**20} MB")

    def numbers(self, word: str) -> Array:
        if ends := re.fullmatch(r"(-?\d{1,9})L?:(-?\d{1,9})L?", word):
            first, last = int(ends[1]), int(ends[2])
            self.expand(abs(last - first) + 1)
            return np.linspace(first, last, abs(last - first) + 1).round()
        if word in _WORDS or word == "NA" or word.startswith("NA_") or "#" in word:
            return np.array([_WORDS.get(word, np.nan)])
        try:
            return np.array([float(word.removesuffix("L"))])
        except ValueError:
            raise InputError(f"{shown(word)} is not a number") from None

    def arguments(self, depth: int) -> Iterator[tuple[str, RObject]]:
        while not self.mark(")"):
            key = self.take(_KEY)
            yield key[1].strip("`\"'") if key else "", self.value(depth)
            if not self.mark(",") and not self.text.startswith(")", self.at):
                raise self.unexpected()


def _built(call: str, arguments: list[tuple[str, RObject]]) -> RObject:
    keys, values = tuple(key for key, _ in arguments), [value for _, value in arguments]
    if call == "structure" and values:
        return RObject(values[0].value, values[0].attributes | {_ATTRIBUTES.get(k, k): v for k, v in arguments[1:]})
    names = {"names": RObject(keys)} if any(keys) else {}
    if call == "list":
        return RObject(values, names)
    if call != "c" or not values:
        return NULL
    if any(value.texts() for value in values):
        return RObject(tuple((value.texts() or ("NA",))[0] for value in values), names)
    return RObject(np.concatenate([value.array().ravel() for value in values]), names)
