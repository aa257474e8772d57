"""Limits on which fish may be kept: sizes and bags, as keys of a procedure and as a model receives them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.series import Year

NO_LIMIT = {"min_size": 0.0, "max_size": np.inf, "bag_limit": np.inf}
"""Each limit, with the value that lets every fish be kept."""


def in_trips(labels: Mapping[str, Sequence[Any]]) -> set[str]:
    """The managed fleets that a total of effort leaves out: those that fish in trips, unless they all do."""
    if "trip_fleet" not in labels:
        return set()
    managed = set(labels.get("fleet", ())) - set(labels.get("unmanaged_fleet", ()))
    return managed & set(labels["trip_fleet"]) if managed - set(labels["trip_fleet"]) else set()


def is_by_year(given: Mapping[Any, Any]) -> bool:
    """Whether the keys of a table are years, and not fleets."""
    return all(str(key).isdecimal() for key in given)


def _check_table(given: Any) -> Any:
    if isinstance(given, dict) and not is_by_year(given):
        if any(str(key).isdecimal() for key in given):
            raise InputError("mixes years and fleets; write { FLEET = { YEAR = limit } }")
    elif isinstance(given, dict) and not all(isinstance(value, float) for value in given.values()):
        raise InputError("takes one number for each year; by fleet too, write { FLEET = { YEAR = limit } }")
    return given


_Level = Annotated[float, Field(ge=0)]
_Levels = _Level | Annotated[list[_Level], Field(min_length=1)]
KeepLimit = Annotated[
    _Levels | Annotated[dict[str | int, _Levels | dict[Year, _Level]], Field(min_length=1)],
    AfterValidator(_check_table),
]


class KeepLimits(NamedTuple):
    """The limits of a year. Each is [1 or fleet, 1 or replicate], and holds its `NO_LIMIT` where there is none."""

    min_size: Array
    max_size: Array
    bag_limit: Array
    """One for all fleets binds only those that fish in trips."""
    compliance: Array
    """[1 or replicate]."""

    def sizes(self, fleet: int) -> "Slot | None":
        """One fleet's size limits, if it has any."""
        low, high = (limit[fleet % len(limit)] for limit in (self.min_size, self.max_size))
        return Slot(low, high, self.compliance) if low.any() or np.isfinite(high).any() else None

    def bag(self, fleet: int) -> Array | None:
        """One fleet's bag limit, if it has one."""
        bag = self.bag_limit[fleet % len(self.bag_limit)]
        return bag if np.isfinite(bag).any() else None

    def of_replicate(self, position: int) -> "KeepLimits":
        """Those of one replicate of the block."""
        return KeepLimits(*(limit[..., [position % limit.shape[-1]]] for limit in self))

    def same_sizes(self, other: "KeepLimits") -> bool:
        """Whether both have the same size limits."""
        return np.array_equal(self.min_size, other.min_size) and np.array_equal(self.max_size, other.max_size)


class Slot(NamedTuple):
    """The lengths that one fleet may keep. Each is [1 or replicate]."""

    low: Array
    high: Array
    compliance: Array

    def released(self, midpoints: Array, width: Array | float) -> Array:
        """[length, 1 or replicate]: the share of each class that is put back. One that holds a limit is split."""
        under = np.clip(((self.low - midpoints) / width + 0.5).round(9), 0.0, 1.0) * (self.low > 0)
        over = np.clip(((midpoints - self.high) / width + 0.5).round(9), 0.0, 1.0)
        return self.compliance * np.minimum(under + over, 1.0)

    def released_at(self, lengths: Array) -> Array:
        """The share that is put back of fish of exactly these lengths."""
        return self.compliance * ((lengths < self.low) | (lengths > self.high))
