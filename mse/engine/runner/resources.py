"""The refusal of a job that cannot fit in memory or on the disk."""

from mse.base.errors import InputError
from mse.engine.store.schema import Schema
from mse.engine.store.writing import Store

_SQUEEZE = 0.2  # results with any variation in them compress to no less than about this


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
    """Refuse a new store that is far larger than the free space."""
    if not store.folder.list() and (size := store.schema.size()) * _SQUEEZE > (free := store.folder.free()):
        raise InputError(
            f"{store.folder.name}: the results would take up to {size_text(size)}, and {size_text(free)} is free; "
            "run fewer replicates, or keep fewer variables with --variables"
        )
