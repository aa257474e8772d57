"""What the rules compute from a series [replicate, year]. Each skips missing years, and is NaN if too few remain."""

import numpy as np

from mse.base.arrays import Array, seen_mean, some
from mse.base.errors import MissingData
from mse.science.contracts.data import Data

from ..cpue_gradient import relative_slope

FRESH = 3  # years within which the latest value must lie


def mean(series: Array) -> Array:
    """The mean over years."""
    average = series.mean(axis=1)
    if some(gaps := np.isnan(average)):
        average[gaps] = seen_mean(series[gaps])
    return average


def slope(series: Array) -> Array:
    """The least-squares slope on year."""
    return relative_slope(series - mean(series)[:, None] + 1.0)  # a shift leaves the slope, and makes the mean 1


def latest(series: Array) -> Array:
    """The most recent value in the last `FRESH` years."""
    value = series[:, -1]
    for earlier in series[:, -FRESH:-1].T[::-1]:
        if not some(gaps := np.isnan(value)):
            break
        value = np.where(gaps, earlier, value)
    return value


def recent(series: Array, years: int) -> Array:
    """The last `years` years."""
    if series.shape[1] < years:
        raise MissingData(f"needs {years} years of data, and has {series.shape[1]}")
    return series[:, -years:]


def history(series: Array, data: Data, years: int | None = None) -> Array:
    """The years up to `last_history_year` that the lag lets the procedure see, or the last `years` of them."""
    past = series[:, : data.last_history_year - int(data.years[0]) + 1]
    if years is not None and past.shape[1] < years:
        raise MissingData(f"needs {years} years of data up to {data.last_history_year}, and has {past.shape[1]}")
    return past if years is None else past[:, -years:]
