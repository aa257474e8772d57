"""Stocks of several cases as one, to be projected by the same calls of the kernels.

They may differ in what each replicate holds for itself: its numbers, the size and steepness of its curve, and its
recruitment deviations. The schedules must be the same, so that the kernels work just as they do for one case.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import TypeVar

import numpy as np

from mse.base.arrays import Array, side_by_side
from mse.base.settings.contents import contents
from mse.base.settings.parameters import is_drawn

from .stock import AgeStock
from .trips import trip_fleets
from .yearly_biology import RESAMPLED

Stock = TypeVar("Stock", bound=AgeStock)


def kinship(stock: AgeStock) -> Hashable | None:
    """All that a projection takes from the first stock of a merger. None for one that has more to each replicate."""
    model, known = stock.model, stock.known_recruits
    shared = {key: value for key, value in model if key != "recruitment"}
    shared |= {"curve": (model.recruitment.curve, model.recruitment.shape), "economics": stock.case.economics}
    known = None if known is None or np.isnan(known).all() else known
    random = any(noise for _, noise in model.variation) or any(getattr(model.resample, key) for key in RESAMPLED)
    if random or is_drawn(shared) or (known is not None and known.shape[1] > 1):
        return None
    return None if model.spatial or len(model.fleets) > 1 or trip_fleets(model) else contents((shared, known))


def merged(first: Stock, others: Sequence[Stock]) -> Stock:
    """The first stock, followed by the replicates of others of its `kinship`. Its history is still its own."""
    whole, stocks, count = copy(first), (first, *others), first.streams.count

    def joined(name: str) -> Array:
        return side_by_side([getattr(stock, name) for stock in stocks], [count] * len(stocks))

    whole.streams = first.streams.repeated(len(stocks))
    whole.population = first.population.beside([stock.population for stock in others], count)
    whole.deviation = joined("deviation")
    whole.unfished_ssb = None if first.unfished_ssb is None else joined("unfished_ssb")
    return whole
