"""Removals by fleets that the TAC does not cover."""

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.data import Data

_WEIGHTS = (0.125, 0.25, 0.5, 1.0)


def total_catch(data: Data) -> Array:
    """The reported landings of all fleets, [replicate, year]."""
    if "total_catch" not in data.series:
        return data.catch
    return data.series["total_catch"]


def other_catch(data: Data) -> Array | float:
    """The expected landings outside the TAC, [replicate].

    This is their mean over the last four years of data, each year with twice the weight of the one before, as the
    SESSF averages discards (Zhou et al. 2013, Appendix 2).
    """
    if "total_catch" not in data.series:
        return 0.0
    recent = (total_catch(data)[:, -4:] - data.catch[:, -4:]).T
    weights = _WEIGHTS[-len(recent) :]
    return np.maximum(sum(weight * year for weight, year in zip(weights, recent, strict=True)) / sum(weights), 0.0)


def less_others(removals: Array, data: Data) -> Array:
    """The TAC that leaves room, within `removals`, for the other fleets; zero if they take it all."""
    return np.maximum(removals - other_catch(data), 0.0) if "total_catch" in data.series else removals
