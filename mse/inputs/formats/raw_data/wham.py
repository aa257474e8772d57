"""The data in a saved fit of WHAM. Its random effects on survival, selectivity and M are not fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.formats import wham
from mse.inputs.formats.r_files import the_one

from .description import Measured, Samples, StockData
from .general import from_assessed

_CATCH = ("agg_catch", "use_agg_catch", "agg_catch_sigma")


def read_fit(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """Its sample sizes are inputs that WHAM may itself have reweighted, so they are reweighted here too."""
    stock, fit = wham.read_fit(sources, options), wham.SavedFit(the_one(sources, wham.is_fit, "WHAM fit", options).item)
    data, samples, catches = fit.data, {}, {}
    for kind, part in (("fleet", "catch"), ("index", "index")):
        sizes = fit.by_year(data[f"{part}_Neff"]) * fit.by_year(data[f"use_{part}_paa"])
        proportions = data[f"{part}_paa"].array().reshape(sizes.shape[1], -1, len(stock.ages))[:, : fit.count]
        for at, name in enumerate(fit.names(kind, sizes.shape[1])):
            by_weight = kind == "index" and data["units_index_paa"].array()[at] == 1
            unit = fit.weights("indices")[at] if by_weight else 1.0
            samples[name] = [Samples.of(proportions[at], sizes[:, at], unit=unit)]
            if kind == "fleet":
                caught, used, sigma = (fit.by_year(data[key])[:, at] for key in _CATCH)
                catches[name] = Measured(np.where(used > 0, caught, np.where(caught == 0, 0.0, np.nan)), sigma)
    return replace(from_assessed(stock, samples, catches), initial_sigma=1.0)
