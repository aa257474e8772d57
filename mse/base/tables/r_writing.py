"""Writing one R object as an .rds file (serialisation format 2, as R Internals describes it), without R."""

import gzip
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_SYMBOL, _PAIRLIST, _STRING, _INTEGER, _DOUBLE, _STRINGS, _LIST, _S4, _NULL = 1, 2, 9, 13, 14, 16, 19, 25, 254
_CLASSED, _ATTRIBUTED, _TAGGED, _UTF8, _IS_S4 = 1 << 8, 1 << 9, 1 << 10, 1 << 15, 1 << 16
_NA_INTEGER = -(2**31)


@dataclass(frozen=True)
class S4:
    """An object of a class that an R package defines. A slot may be None, for NULL."""

    name: str
    package: str
    slots: Mapping[str, Any]


def rds(value: Any) -> bytes:
    """The file for an `S4`, a DataFrame, an array, text (one string or a tuple of them), or a list of any of these."""
    head = b"X\n" + _words(2, 0x040000, 0x020300)  # the format, and the versions of R that wrote and can read it
    return gzip.compress(head + b"".join(_item(value)), compresslevel=1, mtime=0)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _string(text: str) -> bytes:
    content = text.replace("\0", "").encode(errors="replace")
    return _words(_STRING | _UTF8, len(content)) + content


def _item(value: Any, attributes: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    attributes, body = dict(attributes or {}), list[bytes]()
    if isinstance(value, bytes):  # already written
        yield value
        return
    if isinstance(value, S4):
        null = _words(_SYMBOL) + _string("\x01NULL\x01")
        attributes = {name: null if slot is None else slot for name, slot in value.slots.items()}
        kind, attributes["class"] = _S4 | _IS_S4, b"".join(_item(value.name, {"package": value.package}))
    elif isinstance(value, pd.DataFrame):
        rows = np.array([_NA_INTEGER, -len(value)], dtype=np.int32)
        attributes = {"names": tuple(value.columns), "class": "data.frame", "row.names": rows}
        kind, body = _LIST, _list([tuple(map(str, value[name])) for name in value.columns])
    elif isinstance(value, list):
        kind, body = _LIST, _list(value)
    elif isinstance(value, str | tuple):
        texts = (value,) if isinstance(value, str) else value
        kind, body = _STRINGS, [_words(len(texts)), *map(_string, texts)]
    else:
        array = np.asarray(value)
        kind, layout = (_INTEGER, ">i4") if array.dtype == np.int32 else (_DOUBLE, ">f8")
        body = [_words(array.size), array.astype(layout).tobytes(order="F")]
        if array.ndim > 1:
            attributes["dim"] = np.array(array.shape, dtype=np.int32)
    yield _words(kind | _ATTRIBUTED * bool(attributes) | _CLASSED * ("class" in attributes))
    yield from body
    for name, attribute in attributes.items():
        yield _words(_PAIRLIST | _TAGGED, _SYMBOL) + _string(name)
        yield from _item(attribute)
    if attributes:
        yield _words(_NULL)


def _list(items: Sequence[Any]) -> list[bytes]:
    return [_words(len(items)), *(part for item in items for part in _item(item))]
