"""Zarr format 2, written and read directly. Chunks are in Fortran order, so that a block needs no rearranging."""

import math
import re
import struct
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

from mse.base.arrays import Array

from .checksums import Fault, checksum
from .chunking import Cell, Chunking, Extent
from .schema import Field, Schema

CHUNK_NAME = re.compile(r"\d+(\.\d+)*")
TRUE_NAME = "mse_name"
"""The attribute of an array whose folder could not take its name."""
_CODEC = Blosc(cname="lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_LABELS, _REPLICATES = 1024, 2**17  # the chunks of coordinates: fixed, so that extending a store only appends
_AWKWARD = re.compile(r'^\.|[. ]$|[/\\:*?"<>|\x00-\x1f]' if sys.platform == "win32" else r"^\.|[/\\\x00]")
blosc.use_threads = False  # as Zarr sets it; the threaded form orders its output by chance


def folded(name: str) -> str:
    """A name as Windows and macOS compare it."""
    return unicodedata.normalize("NFD", name).casefold()


def placed(names: Iterable[str], before: Mapping[str, str]) -> dict[str, str]:
    """The folder of each array: its name, with a suffix if that is unsafe or differs from another only in case."""
    places, used = dict(before), {folded(place) for place in before.values()}
    for name in sorted(set(names) - places.keys(), key=lambda name: (name != name.lower(), name)):
        plain = folded(name) not in used and not _AWKWARD.search(name)
        places[name] = name if plain else f"{_AWKWARD.sub('_', name)}_{checksum(name.encode()):08x}"
        used.add(folded(places[name]))
    return places


def encode(values: Array) -> bytes:
    """The content of a chunk's file."""
    return bytes(_CODEC.encode(VLenUTF8().encode(values) if values.dtype == object else np.ascontiguousarray(values)))


def decode(key: str, content: bytes | None, dtype: str, count: int) -> Array:
    """The `count` values in a chunk's file. Blosc trusts the lengths in its header, so those are checked first."""
    if content is None:
        raise Fault(f"{key} is missing")
    try:
        plain, _, packed = struct.unpack_from("<III", content, 4)
        if packed == len(content) and (dtype == "|O" or plain == count * np.dtype(dtype).itemsize):
            raw = _CODEC.decode(content)
            if dtype != "|O":
                return np.frombuffer(raw, dtype)
            if struct.unpack_from("<I", raw)[0] == count:
                return np.asarray(VLenUTF8().decode(raw))
    except (struct.error, RuntimeError, ValueError, SystemError):
        pass
    raise Fault(f"{key} is cut or altered")


@dataclass(frozen=True)
class Arrays:
    """The variables of a store, and how they lie in files."""

    chunking: Chunking
    sizes: Mapping[str, int]
    """The length of each dimension."""
    fields: Mapping[str, Field]
    places: Mapping[str, str]
    """The folder of each variable and coordinate."""

    @property
    def extent(self) -> Extent:
        """The size of the study."""
        return Extent(self.sizes["scenario"], self.sizes["procedure"], self.sizes["replicate"])

    def including(self, fields: Mapping[str, Field], places: Mapping[str, str] | None = None) -> "Arrays":
        """These and more variables, in the `places` that they already have or else in new ones."""
        given = {**(places or {}), **self.places}
        return replace(self, fields={**fields, **self.fields}, places=placed(fields, given))

    def names(self, cell: Cell) -> list[str]:
        """The variables that can have a chunk in a cell."""
        return [name for name, own in self.fields.items() if ("procedure" in own.dims) == (cell.procedure is not None)]

    def key(self, name: str, cell: Cell) -> str:
        """The file of one chunk."""
        position = (*(part for part in cell if part is not None), *(0 for _ in self.fields[name].inner))
        return f"{self.places[name]}/" + ".".join(map(str, position))

    def _shape(self, name: str) -> tuple[int, ...]:
        return *(self.sizes[dim] for dim in self.fields[name].inner[::-1]), *self.chunking[::-1]

    def chunk_bytes(self, name: str) -> int:
        """The size of a chunk before compression."""
        return math.prod(self._shape(name)) * np.dtype(self.fields[name].dtype).itemsize

    def blank(self, name: str) -> Array:
        """chunk[..., replicate, scenario] with no results in it."""
        return np.full(self._shape(name), self.fields[name].blank, self.fields[name].dtype)

    def decoded(self, name: str, cell: Cell, content: bytes | None) -> Array:
        """chunk[..., replicate, scenario] from its file's content."""
        shape = self._shape(name)
        return decode(self.key(name, cell), content, self.fields[name].dtype, math.prod(shape)).reshape(shape)

    def header(self, name: str) -> dict[str, Any]:
        """A variable's `.zarray`."""
        field = self.fields[name]
        lengths = {**self.sizes, "scenario": self.chunking[0], "procedure": 1, "replicate": self.chunking[1]}
        return _header([self.sizes[dim] for dim in field.dims], [lengths[dim] for dim in field.dims], field.dtype, "F")

    def metadata(self) -> dict[str, Any]:
        """The entries that describe the variables."""
        entries: dict[str, Any] = {}
        for name, field in self.fields.items():
            entries |= _entries(name, self.places[name], self.header(name), field.dims, field.attrs)
        return entries


def _header(shape: list[int], chunks: list[int], dtype: str, order: str) -> dict[str, Any]:
    return {
        "zarr_format": 2,
        "shape": shape,
        "chunks": chunks,
        "dtype": dtype,
        "order": order,
        "fill_value": "NaN" if dtype.startswith("<f") else None,  # xarray would mask any other value
        "compressor": _CODEC.get_config(),
        "filters": [{"id": "vlen-utf8"}] if dtype == "|O" else None,
        "dimension_separator": ".",
    }


def coordinate_header(dim: str, length: int, dtype: str) -> dict[str, Any]:
    """A coordinate's `.zarray`."""
    return _header([length], [_REPLICATES if dim == "replicate" else _LABELS], dtype, "C")


def _entries(name: str, place: str, header: Any, dims: Iterable[str], attrs: Mapping[str, str]) -> dict[str, Any]:
    renamed = {} if place == name else {TRUE_NAME: name}
    return {f"{place}/.zarray": header, f"{place}/.zattrs": {"_ARRAY_DIMENSIONS": list(dims), **attrs, **renamed}}


def coordinate_files(schema: Schema, places: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The entries that describe the coordinates, and the content of their chunks by key."""
    entries, files = dict[str, Any](), {}
    for name, (dim, values, attrs) in schema.coordinates().items():
        header = coordinate_header(dim, len(values), values.dtype.str)
        (size,) = header["chunks"]
        for number, start in enumerate(range(0, len(values), size)):
            chunk = np.full(size, "" if values.dtype == object else 0, values.dtype)
            chunk[: len(values) - start] = values[start : start + size]
            files[f"{places[name]}/{number}"] = encode(chunk)
        entries |= _entries(name, places[name], header, [dim], attrs)
    return entries, files
