"""The `closures` and `allocation` that any procedure may have, as arrays."""

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.science.biology.dimensions import relative_shares
from mse.science.contracts.closures import calendar
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure, shared_keys

from .keep_limits import Labels


def announced(procedure: Procedure, labels: Labels) -> Array | None:
    """[area, step, 1], True where shut."""
    closures = shared_keys(procedure).closures
    return calendar(closures, labels)[..., None] if closures else None


def allocated(given: dict[str, float], data: Data, controls: set[str]) -> tuple[str, Array]:
    """`tac_shares` [fleet, replicate] or `area_shares` [area, 1], with that name, for advice that sets `controls`."""
    if "tac" not in controls or "tac_by_fleet" in controls or data.stocks:
        raise InputError("allocation: shares out one total TAC, which this procedure does not set")
    fleets, areas = ([str(name) for name in data.labels.get(dim, ())] for dim in ("fleet", "area"))
    for name in given:
        if name not in fleets + areas:
            raise InputError(f"allocation: the model has no fleet or area '{name}'; {suggest(name, fleets + areas)}")
    if (by_fleet := given.keys() <= set(fleets)) and given.keys() <= set(areas):
        raise InputError(f"allocation: '{min(given)}' is both a fleet and an area; rename one of them")
    if not by_fleet and not given.keys() <= set(areas):
        raise InputError("allocation: names both fleets and areas; share the TAC by one or the other")
    if by_fleet and (outside := given.keys() & set(data.labels.get("unmanaged_fleet", ()))):
        raise InputError(f"allocation: the fleet '{min(outside)}' is not managed")
    weights = np.array([[given.get(name, 0.0)] for name in (fleets if by_fleet else areas)])
    shares = relative_shares(weights, 0, "allocation")
    return ("tac_shares", shares.repeat(data.replicates, axis=1)) if by_fleet else ("area_shares", shares)
