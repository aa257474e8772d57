"""A store's metadata: recognising it, accepting only what we write, and rebuilding it from its second copy."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from mse.base.errors import InputError

from .arrays import CHUNK_NAME, TRUE_NAME, Arrays, coordinate_header
from .checksums import Fault
from .chunking import MOST_SCENARIOS, Chunking
from .files import WORK, Folder
from .fingerprint import CASE_TABLES
from .provenance import FORMAT_VERSION
from .schema import Field

Metadata = dict[str, Any]
"""The entries of `.zmetadata`, each of which is also a file of that name."""

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError)
"""What reading JSON of an unexpected form raises."""
_KEY = re.compile(r"\.zgroup|\.zattrs|[^./\\\x00][^/\\\x00]*/\.z(array|attrs)")
_TABLES = ("study", "files", "plugins", "versions", "objectives", "statistics", "contents")
_ALWAYS = {"scenario", "procedure", "replicate", "first_year", "last_year"}  # coordinates of every store


def _parsed(content: bytes | None) -> Any:
    with suppress(*MALFORMED):
        return json.loads(content or b"")
    return None


def _is_ours(attrs: Any) -> bool:
    with suppress(*MALFORMED):
        return "format_version" in attrs and "fisheries-mse" in attrs["versions"]
    return False


def consolidated(folder: Folder) -> Metadata | None:
    """What `.zmetadata` holds, unchecked, or None if it is not that of a store of results."""
    try:
        metadata = dict(_parsed(folder.read(".zmetadata"))["metadata"])
    except MALFORMED:
        return None
    if not _is_ours(metadata.get(".zattrs")):
        return None
    if isinstance(found := metadata[".zattrs"]["format_version"], int) and found > FORMAT_VERSION:
        raise InputError(
            f"{folder.name} has format version {found}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade fisheries-mse"
        )
    return metadata


def is_wreck(folder: Folder) -> bool:
    """Whether a folder with no readable `.zmetadata` was once a store of results, or was about to be one."""
    names = set(folder.list())
    if WORK in names or _is_ours(attrs := _parsed(folder.read(".zattrs"))):
        return True
    ours = (name.startswith(".mse-") for place in names & _ALWAYS for name in folder.list(place))
    return any(ours) or (not isinstance(attrs, dict) and names >= _ALWAYS)


def array_folders(folder: Folder) -> list[str]:
    """The folders that hold an array's files and nothing else, whatever state those are in."""
    names = [name for name in folder.list() if not name.startswith(".")]
    return [
        name
        for name, inside in zip(names, folder.each(folder.list, names), strict=True)
        if all(CHUNK_NAME.fullmatch(file) or file.startswith(".") for file in inside)
        and any(file in ("0", ".zarray", ".zattrs") or ("." in file and CHUNK_NAME.fullmatch(file)) for file in inside)
    ]


def check_safe(folder: Folder, metadata: Metadata) -> None:
    """Refuse a key that could lead elsewhere, and a codec that could run code: pickle is one."""
    for key, entry in metadata.items():
        if not _KEY.fullmatch(key):
            raise InputError(f"{folder.name}: its metadata has the key {key!r}, which results never use")
        if key.endswith(".zarray") and isinstance(entry, dict):
            filters = entry.get("filters") or []
            for codec in (entry.get("compressor"), *(filters if isinstance(filters, list) else [filters])):
                name = codec.get("id") if isinstance(codec, dict) else codec
                if name not in (None, "blosc", "vlen-utf8"):
                    raise InputError(f"{folder.name}: {key} names the codec {name!r}, which results never use")


def described(metadata: Metadata) -> Iterator[tuple[str, str, list[str], dict[str, Any]]]:
    """Each array's name, folder, dimensions and other attributes."""
    for key in metadata:
        if key.endswith("/.zarray"):
            attrs = dict(metadata[f"{(place := key.removesuffix('/.zarray'))}/.zattrs"])
            yield str(attrs.pop(TRUE_NAME, place)), place, list(attrs.pop("_ARRAY_DIMENSIONS")), attrs


def arrays_in(metadata: Metadata) -> Arrays:
    """The arrays that safe metadata describes. Raises Fault unless it is just as we write it."""
    try:
        attrs, found = metadata[".zattrs"], list(described(metadata))
        sizes = {
            name: int(metadata[f"{place}/.zarray"]["shape"][0]) for name, place, dims, _ in found if dims == [name]
        }
        chunking = Chunking(*(attrs["chunk_shape"] if attrs["format_version"] > 1 else (1, attrs["block_size"])))
        fields = {
            name: Field(tuple(dims), metadata[f"{place}/.zarray"]["dtype"] == "|b1", own["long_name"], own["units"])
            for name, place, dims, own in found
            if len(dims) > 1
        }
        arrays = Arrays(chunking, sizes, fields, {name: place for name, place, *_ in found})
        sound = _is_sound(attrs, arrays) and arrays.places.keys() >= _ALWAYS
        for name, place, dims, _ in found:
            header = metadata[f"{place}/.zarray"]
            if name in fields:
                sound &= header == arrays.header(name) and is_field(fields[name], sizes)
            else:
                sound &= header == coordinate_header(dims[0], sizes[dims[0]], header["dtype"])
                sound &= header["dtype"] in ("<i8", "<f8", "|O")
    except MALFORMED:
        sound = False
    if not sound:
        raise Fault(".zmetadata is altered")
    return arrays


def is_field(field: Field, sizes: Mapping[str, int]) -> bool:
    """Whether a variable has the dimensions of a result."""
    lead = field.dims[:2] == ("scenario", "replicate") or field.dims[:3] == ("scenario", "procedure", "replicate")
    return lead and len(sizes.keys() & field.dims) == len(field.dims)


def _is_sound(attrs: Mapping[str, Any], arrays: Arrays) -> bool:
    tables = {name: dict(json.loads(attrs[name])) for name in _TABLES}
    contents, (scenarios, replicates) = tables["contents"], arrays.chunking
    return bool(
        all(type(number) is int and number > 0 for number in (scenarios, replicates, attrs["block_size"]))
        and attrs["format_version"] in range(1, FORMAT_VERSION + 1)
        and scenarios <= MOST_SCENARIOS
        and min(arrays.extent.replicates, attrs["block_size"]) <= replicates <= attrs["block_size"]
        and arrays.extent == (len(contents["scenarios"]), len(contents["procedures"]), contents["replicates"])
        and all(len(hashes.split()) == len(CASE_TABLES) for hashes in contents["scenarios"].values())
        and all(isinstance(hashes, list) and hashes for hashes in contents["procedures"].values())
        and all(isinstance(file["sha256"], str) for file in tables["files"].values())
        and isinstance(contents["axes"], dict)
        and isinstance(contents["variables"], list | None)
        and isinstance(attrs["complete"], bool)
        and all(isinstance(text, str) for text in (attrs["name"], attrs["coordinates"]))
        and isinstance(json.loads(attrs["stopped"]), list)
        and all(isinstance(json.loads(attrs.get(key, "[]")), list) for key in ("warnings", "simulation_warnings"))
    )


def salvaged(folder: Folder) -> Metadata | None:
    """Sound metadata from `.zmetadata`, or else from the separate files; None if neither has any."""
    for gather in (consolidated, _separate):
        if metadata := gather(folder):
            check_safe(folder, metadata)
            with suppress(Fault):
                arrays_in(metadata)
                return metadata
    return None


def _separate(folder: Folder) -> Metadata | None:
    """A damaged variable is left out, and a damaged coordinate gets a stand-in: a run writes those again."""
    if not _is_ours(attrs := _parsed(folder.read(".zattrs"))):
        return None
    metadata = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs}
    try:
        contents = json.loads(attrs["contents"])
        sizes = {dim: len(contents[f"{dim}s"]) for dim in ("scenario", "procedure")}
        sizes |= {"replicate": contents["replicates"]} | {dim: len(own) for dim, own in contents["axes"].items()}
    except MALFORMED:
        return None
    for name in _ALWAYS | sizes.keys():
        dim = name if name in sizes else "scenario"
        metadata[f"{name}/.zarray"] = coordinate_header(dim, sizes[dim], "<i8")
        metadata[f"{name}/.zattrs"] = {"_ARRAY_DIMENSIONS": [dim]}
    for place in array_folders(folder):
        entries = {key: _parsed(folder.read(key)) for key in (f"{place}/.zarray", f"{place}/.zattrs")}
        try:
            arrays_in(metadata | entries)
            metadata |= entries
        except Fault:
            if attrs["format_version"] == 1:  # which has no list to show that the variable is lacking
                return None
    return metadata


def _files(metadata: Metadata) -> Metadata:
    return {**metadata, ".zmetadata": {"zarr_consolidated_format": 1, "metadata": metadata}}


def differing(folder: Folder, metadata: Metadata) -> list[str]:
    """The keys of the files that do not hold this metadata."""
    files = _files(metadata)
    return [
        key for key, found in zip(files, folder.each(folder.read, files), strict=True) if _parsed(found) != files[key]
    ]


def write_metadata(folder: Folder, metadata: Metadata) -> None:
    """Write the files that differ, and last the consolidated copy, which is the one that readers use."""
    files = _files(metadata)
    for key in differing(folder, metadata):
        folder.write(key, json.dumps(files[key], indent=None if key == ".zmetadata" else 1, sort_keys=True).encode())
