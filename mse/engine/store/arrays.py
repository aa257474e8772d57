"""Zarr format 2, written directly: a block is already a chunk in Fortran order, so it is only compressed and saved."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

from mse.base.arrays import Array

from .files import Folder
from .schema import Field, Schema

_CODEC = Blosc(cname="lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_LABELS, _REPLICATES = 1024, 2**17  # the chunks of coordinates: fixed, so that extending a store only appends
blosc.use_threads = False  # as Zarr sets it; the threaded form orders its output by chance


def chunk_key(name: str, field: Field, scenario: int, procedure: int | None, chunk: int) -> str:
    """The file of one block of one variable."""
    lead = (scenario, chunk) if procedure is None else (scenario, procedure, chunk)
    return f"{name}/" + ".".join(map(str, (*lead, *(0 for _ in field.inner))))


def read_chunk(folder: Folder, key: str, field: Field) -> Array | None:
    """A chunk's values, flat and with the replicate varying fastest. None if it has not been written."""
    return None if (held := folder.read(key)) is None else np.frombuffer(_CODEC.decode(held), field.dtype)


def write_chunk(folder: Folder, key: str, field: Field, values: Array, offset: int, block: int) -> None:
    """Put values[..., replicate] into a chunk of `block` replicates, after the first `offset` that it holds."""
    if values.shape[-1] < block:
        whole = np.full((*values.shape[:-1], block), field.blank, field.dtype)
        if offset and (held := read_chunk(folder, key, field)) is not None:
            whole[..., :offset] = held.reshape(whole.shape)[..., :offset]
        whole[..., offset : offset + values.shape[-1]] = values
        values = whole
    folder.write(key, _CODEC.encode(np.ascontiguousarray(values, field.dtype)))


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


def write_coordinates(folder: Folder, schema: Schema) -> dict[str, Any]:
    """Write the values of the coordinates, and return their metadata."""
    metadata = {}
    for name, (dim, values, attrs) in schema.coordinates().items():
        size, text = _REPLICATES if dim == "replicate" else _LABELS, values.dtype == object
        for number, start in enumerate(range(0, len(values), size)):
            chunk = np.full(size, "" if text else 0, values.dtype)
            chunk[: len(values) - start] = values[start : start + size]
            folder.write(f"{name}/{number}", _CODEC.encode(VLenUTF8().encode(chunk) if text else chunk))
        metadata[f"{name}/.zarray"] = _header([len(values)], [size], values.dtype.str, "C")
        metadata[f"{name}/.zattrs"] = {"_ARRAY_DIMENSIONS": [dim], **attrs}
    return metadata


def describe_fields(schema: Schema) -> dict[str, Any]:
    """The metadata of the variables."""
    metadata = {}
    for name, field in schema.fields.items():
        shape, lead = schema.shape(field), field.dims.index("replicate")
        chunks = [1] * lead + [schema.block, *shape[lead + 1 :]]
        metadata[f"{name}/.zarray"] = _header(shape, chunks, field.dtype, "F")
        metadata[f"{name}/.zattrs"] = {"_ARRAY_DIMENSIONS": list(field.dims), **field.attrs}
    return metadata


def fields_in(metadata: Mapping[str, Any]) -> dict[str, Field]:
    """The reverse of `describe_fields`."""
    fields = {}
    for name in array_names(metadata):
        attrs, flag = metadata[f"{name}/.zattrs"], metadata[f"{name}/.zarray"]["dtype"] == "|b1"
        if len(dims := tuple(attrs["_ARRAY_DIMENSIONS"])) > 1:
            fields[name] = Field(dims, flag, attrs.get("long_name", ""), attrs.get("units", ""))
    return fields


def array_names(metadata: Mapping[str, Any]) -> list[str]:
    """The variables and coordinates."""
    return [key.removesuffix("/.zarray") for key in metadata if key.endswith("/.zarray")]


def write_metadata(folder: Folder, metadata: Mapping[str, Any], before: Mapping[str, Any]) -> None:
    """Write the entries that changed, and last the consolidated copy, which is the one that readers use."""
    for key, entry in metadata.items():
        if entry != before.get(key):
            folder.write(key, json.dumps(entry, indent=1, sort_keys=True).encode())
    consolidated = {"zarr_consolidated_format": 1, "metadata": metadata}
    folder.write(".zmetadata", json.dumps(consolidated, sort_keys=True).encode())
