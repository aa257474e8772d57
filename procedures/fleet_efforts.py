"""The effort at a reference point, as the fleets make it up."""

from mse.base.arrays import Array
from mse.science.contracts.data import Data
from mse.science.contracts.keep_limits import in_trips


def shared_as_at(point: str, effort: Array | float, data: Data) -> Array | float | dict[str, Array]:
    """An effort limit, split among the fleets as at a point such as `effort_mey`; the total, if that has no split."""
    fleets = data.labels.get("fleet", ())
    parts = {fleet: data.reference[f"{point}.{fleet}"] for fleet in fleets if f"{point}.{fleet}" in data.reference}
    total = sum(part for fleet, part in parts.items() if fleet not in in_trips(data.labels)) + 1e-300
    return {fleet: effort * (part / total) for fleet, part in parts.items()} or effort
