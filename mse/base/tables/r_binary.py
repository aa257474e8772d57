"""Reading .rds and .RData files (serialisation formats 2 and 3, as R Internals describes them), without R.

Functions, environments and bytecode are stepped over. Nothing is evaluated.
"""

import bz2
import gzip
import io
import lzma
import re
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.errors import InputError

from .r_object import MAX_BYTES, MAX_DEPTH, MAX_ITEMS, NULL, RObject
from .source import Source

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
_START = re.compile(rb"RD[XAB][23]\n|X\n\0\0|A\r?\n[23]\r?\n\d{6}")
_ATTRIBUTED, _TAGGED, _LATIN = 1 << 9, 1 << 10, 1 << 14
_EMPTY, _PAIRS = {241, 242, 250, 251, 252, 253, 254}, {2, 3, 5, 6, 17}
_NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8"}
_SKIPPED = {7: 1, 8: 1, 15: 16, 24: 1}  # bytes in each element of a built-in's name, a complex or a raw vector


def _opened(source: Source) -> Any:
    content = io.BytesIO(source.content)
    return next((opener(content) for start, opener in _OPENERS.items() if source.content.startswith(start)), content)


def is_r_binary(source: Source) -> bool:
    """By its first bytes; or by its name, if it is too damaged to give those."""
    try:
        return bool(_START.match(_opened(source).read(16)))
    except _DAMAGE:
        return Path(source.name).suffix.lower() in (".rds", ".rda", ".rdata")


@lru_cache(maxsize=2)
def read_r(source: Source) -> dict[str, RObject]:
    """A workspace's objects by name, or the one object of an .rds file under the file's name."""
    content, file = bytearray(), _opened(source)
    try:
        while part := file.read(2**22):
            content += part
            if len(content) > MAX_BYTES:
                raise InputError(f"it expands to more than the limit of {MAX_BYTES // 2**20} MB")
        workspace = bytes(content[:5]) in (b"RDX2\n", b"RDX3\n")
        found = _Reader(content, 5 * workspace).whole()
    except _DAMAGE:
        raise InputError(f"{source.name} is a damaged or incomplete R data file; copy it again") from None
    except (InputError, RecursionError) as error:
        raise InputError(f"{source.name} cannot be read as an R data file: {error}") from None
    return dict(found.items()) if workspace else {Path(source.name).stem: found}


class _Reader:
    def __init__(self, content: bytearray, at: int) -> None:
        self.content, self.at = memoryview(content), at
        self.references: list[RObject] = []
        self.items = self.expanded = 0

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.content) - self.at:
            raise InputError("it is cut short or damaged; copy it again")
        self.at += size
        return self.content[self.at - size : self.at]

    def word(self) -> int:
        return int.from_bytes(self.take(4), signed=True)

    def count(self) -> int:
        """Of the items that follow, each of which takes at least four bytes."""
        count = self.word()
        self.take(4 * count)
        self.at -= 4 * count
        return count

    def spend(self, depth: int) -> None:
        self.items += 1
        if depth > MAX_DEPTH:
            raise InputError(f"its values are nested more than {MAX_DEPTH} deep")
        if self.items > MAX_ITEMS:
            raise InputError(f"it has more than {MAX_ITEMS:,} items; save the assessment in a file of its own")

    def whole(self) -> RObject:
        if bytes(self.take(2)) != b"X\n" or (version := self.word()) not in (2, 3):
            raise InputError("it is not in R's usual binary form; save it again with saveRDS() and its defaults")
        self.take(8)
        if version == 3:
            self.take(self.word())
        return self.item(0)

    def item(self, depth: int, flags: int | None = None) -> RObject:
        self.spend(depth := depth + 1)
        flags = self.word() if flags is None else flags
        kind = flags & 255
        value: Any = None
        if kind in _EMPTY:
            return NULL
        if kind == 255:
            if not 0 < (number := (flags >> 8) or self.word()) <= len(self.references):
                raise InputError("it refers to an item that it lacks")
            return self.references[number - 1]
        if kind in _PAIRS:
            return self.pairs(depth, flags)
        if kind == 238:
            return self.compact(self.item(depth), self.item(depth), self.item(depth))
        if kind == 9:
            text = b"NA" if (size := self.word()) == -1 else bytes(self.take(size))
            return RObject((text.decode("latin-1" if flags & _LATIN else "utf-8", "replace"),))
        if kind == 1:
            self.references.append(symbol := self.item(depth))
            return symbol
        if kind in _NUMBERS:
            layout = np.dtype(_NUMBERS[kind])
            value = np.frombuffer(self.take(self.word() * layout.itemsize), layout)
        elif kind in (16, 19, 20):
            value = [self.item(depth) for _ in range(self.count())]
            value = tuple(map(_text, value)) if kind == 16 else value
        elif kind != 25:  # an S4 object has only its attributes
            self.skip(kind, depth)
        attributed = flags & _ATTRIBUTED and kind not in (4, 247, 248, 249)
        return RObject(value, dict(self.item(depth).items()) if attributed else {})

    def pairs(self, depth: int, flags: int) -> RObject:
        """A pairlist, as a named list; a function or a call, as nothing."""
        is_list, names, heads = flags & 255 == 2, [], []
        while flags & 255 in _PAIRS:
            if flags & _ATTRIBUTED:
                self.item(depth)
            names.append(_text(self.item(depth)) if flags & _TAGGED else "")
            heads.append(self.item(depth))
            flags = self.word()
        self.item(depth, flags)
        return RObject(heads, {"names": RObject(tuple(names))}) if is_list else RObject()

    def compact(self, kind: RObject, state: RObject, attributes: RObject) -> RObject:
        name, inner = _text((kind.elements or [NULL])[0]), (state.elements or [NULL])[0]
        value = inner.value if name.startswith("wrap_") else None
        if name in ("compact_intseq", "compact_realseq") and (ends := state.array()).shape == (3,):
            self.expanded += 8 * abs(ends[0])
            if not self.expanded <= MAX_BYTES or not np.isfinite(ends).all():
                raise InputError(f"its sequences expand to more than the limit of {MAX_BYTES // 2**20} MB")
            value = ends[1] + ends[2] * np.arange(int(ends[0]))
        elif name == "deferred_string":
            self.items += (numbers := inner.array()).size
            self.spend(0)
            value = tuple(f"{number:.15g}" for number in numbers.ravel())
        return RObject(value, dict(attributes.items()))

    def skip(self, kind: int, depth: int) -> None:
        if kind in _SKIPPED:
            self.take(self.word() * _SKIPPED[kind])
        elif kind == 21:
            self.word()
            self.bytecode(depth)
        elif kind in (4, 22, 23, 247, 248, 249):  # environments and pointers, to which later items can refer
            self.references.append(RObject())
            self.take(0 if kind in (22, 23) else 4)
            for _ in range(self.count() if kind > 23 else {4: 4, 22: 2, 23: 0}[kind]):
                self.item(depth)
        else:
            raise InputError(f"it has an item of the unknown type {kind}")

    def bytecode(self, depth: int) -> None:
        self.item(depth := depth + 1)
        for _ in range(self.count()):
            if (code := self.word()) == 21:
                self.bytecode(depth)
            else:
                self.cells(code, depth)

    def cells(self, code: int, depth: int) -> None:
        """A call among the constants of bytecode."""
        self.spend(depth := depth + 1)
        while code in (2, 6, 239, 240, 244):
            if code == 244:
                _, code = self.word(), self.word()
            for _ in range(1 + (code in (239, 240))):
                self.item(depth)
            self.cells(self.word(), depth)
            code = self.word()
        if code == 243:
            self.word()
        else:
            self.item(depth)


def _text(item: RObject) -> str:
    return (item.texts() or ("",))[0]
