"""Users' names, made fit for a scenario's keys and its tables' headers."""

import re
from collections.abc import Iterable


def _unique(names: Iterable[str], wanted: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, stem in zip(names, wanted, strict=True):
        taken, candidate, count = {other.lower() for other in found.values()}, stem, 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{stem}_{count}"
        found[name] = candidate
    return found


def column_names(names: Iterable[str]) -> dict[str, str]:
    """For each of the user's names, a different one that is safe in a table's header or a file's name."""
    names = list(names)
    return _unique(names, (re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40] or "x" for name in names))


def index_names(names: Iterable[str]) -> dict[str, str]:
    """For each index, the nearest name that a scenario allows."""
    names = list(names)
    return _unique(names, (re.sub(r"^\W|[^\w .+-]", "_", name) or "index" for name in names))
