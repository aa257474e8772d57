"""The refusal of a job that cannot fit in memory or on the disk."""

import math

from mse.base.errors import InputError
from mse.engine.store.metadata import array_folders
from mse.engine.store.schema import Schema
from mse.engine.store.writing import Store

_SQUEEZE = 0.2  # results with any variation in them compress to no less than about this
_FILE = 4096  # bytes that the smallest file takes


def size_text(size: float) -> str:
    """Bytes, for people."""
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 1000 or unit == "TB":
            break
    return f"{size:,.0f} {unit}" if size >= 10 else f"{size:.1f} {unit}"


def check_memory(schema: Schema) -> None:
    """Refuse results too large to hold."""
    import psutil

    if schema.size() > (total := psutil.virtual_memory().total) * 0.8:
        raise InputError(
            f"the results would take {size_text(schema.size())}, and this machine has {size_text(total)} of memory; "
            "write them to a store with out=, or keep fewer with store.variables"
        )


def check_disk(store: Store) -> None:
    """Refuse results far larger than the room for them, and delete no others unless they are sure to fit."""
    folder, arrays, size = store.folder, store.arrays, store.schema.size()
    if store.current:
        return
    needed, replacing = size * _SQUEEZE, store.replacing
    if replacing:
        cells = math.prod(-(-whole // part) for whole, part in zip(arrays.extent[::2], arrays.chunking, strict=True))
        chunks = cells * sum(
            arrays.extent.procedures if "procedure" in own.dims else 1 for own in arrays.fields.values()
        )
        needed = size + _FILE * (chunks + 3 * len(arrays.places))
    if needed > folder.room() and needed > (room := folder.room(array_folders(folder))):
        raise InputError(
            f"{folder.name}: the results would take up to {size_text(max(size, needed))}, and {size_text(room)} is "
            f"free{' with the old results gone, so those are kept' * replacing}; run fewer replicates, or keep fewer "
            "variables with --variables"
        )
