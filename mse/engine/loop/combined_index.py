"""Several indices as one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, ratio, read_only, seen_mean
from mse.base.errors import MissingData
from mse.science.contracts.data import Data, Lookup, throughout
from mse.science.contracts.provisions import CombinedIndex

NAME = "combined"


def with_combined(settings: CombinedIndex, data: Data, lag: int) -> tuple[Data, Data]:
    """The data with the combined index as their only one, and with it beside the others."""
    series = {name: data.index[name] for name in settings.weights}
    first, last = settings.reference_years or (int(data.years[0]), data.last_history_year - lag)
    if last > data.years[-1]:
        raise MissingData(f"combined_index.reference_years should end by {data.years[-1]}, the last year of data")
    common = (data.years >= first) & (data.years <= last) & ~np.isnan(sum(series.values()))
    if throughout(~common, data):
        raise MissingData(f"combined_index: no year in {first}-{last} has all of {', '.join(series)}")
    scales = {name: seen_mean(np.where(common, values, np.nan)) for name, values in series.items()}

    def combine(parts: Mapping[str, Array]) -> Array:
        geometric, total, weight = settings.mean == "geometric", np.zeros(1), np.zeros(1)
        for name, own in settings.weights.items():
            part = parts[name] / scales[name][:, None]
            total = total + own * np.where(np.isnan(part), 0.0, np.log(part) if geometric else part)
            weight = weight + own * ~np.isnan(part)
        mean = ratio(total, weight, np.nan)
        return read_only(np.exp(mean) if geometric else mean)

    levels = {
        f"{point}.{NAME}": combine({name: data.reference[f"{point}.{name}"][:, None] for name in series})[:, 0]
        for point in ("index0", "index_msy", "index_mey")
        if all(f"{point}.{name}" in data.reference for name in series)
    }
    data = replace(data, reference=data.reference.including(levels))
    index = Lookup("index", {NAME: combine(series)}, f"with combined_index, the procedure sees only '{NAME}'")
    return replace(data, index=index), replace(data, index=data.index.including(index))
