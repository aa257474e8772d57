"""The size and bag limits in force in a year: the stricter of a procedure's keys and of its advice."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.science.contracts.keep_limits import NO_LIMIT, is_by_year
from mse.science.contracts.procedure import Procedure

Labels = Mapping[str, Sequence[Any]]


def by_fleet(name: str, given: Any, labels: Labels, read: Callable[[Any], Array]) -> Array:
    """One limit as [1 or fleet, 1 or replicate]. `read` gives the row of one value."""
    if not isinstance(given, Mapping):
        return read(given)[None]
    fleets = labels.get("fleet", ())
    for fleet in given:
        if fleet not in fleets:
            hint = suggest(fleet, fleets) if fleets else "it has no named fleets, so give one limit for all"
            raise InputError(f"{name}: the model has no fleet '{fleet}'; {hint}")
        if name == "bag_limit" and fleet not in labels.get("trip_fleet", fleets):
            able = ", ".join(labels["trip_fleet"])
            raise InputError(f"bag_limit: the fleet '{fleet}' does not fish in trips; those that do are {able}")
    rows = [read(given.get(fleet, NO_LIMIT[name])) for fleet in fleets]
    return np.array(np.broadcast_arrays(*rows)) if rows else read(NO_LIMIT[name])[None]


def in_force(
    procedure: Procedure, advised: Mapping[str, Array], labels: Labels, year: int, first_year: int
) -> dict[str, Array]:
    """The limits that are set, by name. `first_year` is the first of the projection."""
    found = dict(advised)
    for name, given in procedure.stated_limits().items():

        def now(value: Any, name: str = name) -> Array:
            if isinstance(value, list):
                value = value[min(year - first_year, len(value) - 1)]
            elif isinstance(value, dict):
                begun = [start for start in value if int(start) <= year]
                value = value[max(begun, key=int)] if begun else NO_LIMIT[name]
            return np.array([value], dtype=float)

        stated = (
            now(given)[None] if isinstance(given, dict) and is_by_year(given) else by_fleet(name, given, labels, now)
        )
        found[name] = (np.maximum if name == "min_size" else np.minimum)(stated, found.get(name, stated))
    return found
