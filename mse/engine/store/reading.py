"""Opening a store. Nothing in one is ever run."""

import json
from os import PathLike
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError

from .files import WORK, Folder, folder_at

if TYPE_CHECKING:
    import xarray as xr


def read_metadata(folder: Folder) -> dict[str, Any] | None:
    """A store's consolidated metadata, or None if the folder is not a store of results."""
    from .provenance import FORMAT_VERSION

    try:
        content = folder.read(".zmetadata")
    except OSError as error:
        raise InputError(f"{folder.name} cannot be read: {error.strerror or error}") from None
    try:
        metadata = json.loads(content or b"")["metadata"]
        found = metadata[".zattrs"]["format_version"]
        if "fisheries-mse" not in metadata[".zattrs"]["versions"]:
            return None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    if found != FORMAT_VERSION:
        raise InputError(f"{folder.name} has format version {found}, not {FORMAT_VERSION}; upgrade fisheries-mse")
    return metadata


def _check_codecs(folder: Folder, metadata: dict[str, Any]) -> None:
    """Zarr would use whichever codec an array names, and pickle is one."""
    for key, entry in metadata.items():
        if key.endswith(".zarray"):
            for codec in filter(None, (entry["compressor"], *(entry["filters"] or ()))):
                if codec["id"] not in ("blosc", "vlen-utf8", "zstd", "lz4", "zlib", "gzip"):
                    raise InputError(f"{folder.name}: {key} names the codec '{codec['id']}', which results never use")


def open_results(store: str | PathLike[str]) -> "xr.Dataset":
    """The results in a store (a folder or an fsspec URL), read lazily. `attrs["complete"]` says if all are there."""
    folder = folder_at(store)
    if (metadata := read_metadata(folder)) is None:
        names = folder.list()
        if WORK in names:
            raise InputError(f"{folder.name} is unfinished, and holds no results yet; run the same command again")
        if not (names or folder.is_file()):
            raise InputError(f"{folder.name}: no such store; `mse run SCENARIO --out STORE` makes one")
        raise InputError(f"{folder.name} is not a store of results; give the folder that `mse run` wrote")
    import xarray as xr

    try:
        _check_codecs(folder, metadata)
        results = xr.open_zarr(folder.address, chunks=None, consolidated=True, zarr_format=2, decode_timedelta=False)
        for name, coordinate in results.coords.items():
            if name not in results.indexes:
                values = coordinate.to_numpy()
                values = values.astype(object) if values.dtype.kind in "TU" else values
                results.coords[name] = (coordinate.dims, values, coordinate.attrs)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{folder.name} is damaged ({error}); run the study again with --overwrite") from None
    return results
