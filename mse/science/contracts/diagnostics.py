"""What a fit of real data hands over so that it can be diagnosed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mse.base.arrays import Array

from .data import Data


class Trajectory(NamedTuple):
    """An estimate by year, with its 95% interval. It ends in the year that Mohn's rho is to compare."""

    years: Array
    value: Array
    lower: Array | None = None
    upper: Array | None = None


class FittedSeries(NamedTuple):
    """One series of data and its predictions, on the scale of the fit, which is usually logarithms.

    Arrays are [year] or [year, age], and NaN where there is no value.
    """

    years: Array
    """Rising. They may be fractional."""
    observed: Array
    predicted: Array
    residuals: Array | None = None
    """Where they are not `observed - predicted`: standardised or one-step-ahead ones, say."""
    ages: Array | None = None
    """The ages, or lengths, along the second axis."""
    scale: str = "log"
    """What the values are, for the label of an axis."""
    classes: str = "Age"
    """What `ages` are, likewise."""
    labels: Sequence[str] = ()
    """A name for each of `ages`, where some are pooled."""


def without_last(data: Data, years: int) -> Data:
    """The data as they stood so many years earlier. `detail`, which real data do not have, is not cut."""
    kept = slice(max(len(data.years) - years, 0))
    return replace(
        data,
        year=data.year - years,
        years=data.years[kept],
        catch=data.catch[:, kept],
        effort=data.effort[:, kept],
        index=data.index.map(lambda values: values[:, kept]),
        series=data.series.map(lambda values: values[:, kept] if values.ndim > 1 else values),
        last_history_year=data.last_history_year - years,
        memory={},
    )
