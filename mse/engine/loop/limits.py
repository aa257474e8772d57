"""The limits that the engine puts on every procedure's advice."""

from collections.abc import Iterator

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.procedure import Procedure


def limit_stages(
    procedure: Procedure, proposed: Array, last: Array, bounds: bool = True, lifted: Array | None = None
) -> Iterator[tuple[str, Array]]:
    """The advice after each limit that is set, with that limit's key: dead band, change limits, then bounds.

    Where `last` is zero or unknown, or `lifted` is true, the first two do not apply.
    """
    value, last = proposed, last if lifted is None else np.where(lifted, 0.0, last)
    if procedure.min_change is not None:
        value = np.where(np.abs(value - last) < procedure.min_change * last, last, value)
        yield "min_change", value
    for key, sign, nearer in (("max_increase", 1, np.minimum), ("max_decrease", -1, np.maximum)):
        key = key if getattr(procedure, key) is not None else "max_change"
        if (change := getattr(procedure, key)) is not None:
            value = np.where(last > 0, nearer(value, last * (1 + sign * change)), value)
            yield key, value
    for key, nearer in (("min_tac", np.maximum), ("max_tac", np.minimum)):
        if bounds and (bound := getattr(procedure, key)) is not None:
            value = nearer(value, bound)
            yield key, value


def limited(
    procedure: Procedure, proposed: Array, last: Array, bounds: bool = True, lifted: Array | None = None
) -> Array:
    """The advice after all limits."""
    value = proposed
    for stage in limit_stages(procedure, proposed, last, bounds, lifted):
        value = stage[1]
    return value
