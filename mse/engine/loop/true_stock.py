"""The true stock at age, for a procedure that forecasts and has perfect knowledge."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, read_only, spread
from mse.science.biology.forecast import StockAtAge
from mse.science.contracts.data import Data
from mse.science.contracts.model import Fishery, Projection, Strategy


class TrueStock:
    """Keeps each year's recruits and F, and adds `at_age` to a decision's `data.truth`."""

    def __init__(self, fishery: Fishery, projection: Projection, shares: Array, years: int, count: int) -> None:
        self.projection, self.shares, self.filled = projection, shares, len(fishery.history["recruits"])
        self.rate = "f" if "f" in fishery.history else "harvest_rate"
        self.series = {}
        for name in fishery.history.keys() & {"recruits", self.rate, "f_by_fleet"}:
            self.series[name] = spread(np.nan, self.filled + years, *fishery.history[name].shape[1:-1], count)
            self.series[name][: self.filled] = fishery.history[name]

    @classmethod
    def for_strategy(
        cls, strategy: Strategy, fishery: Fishery, projection: Projection, years: int, count: int
    ) -> "TrueStock | None":
        """None if the procedure has no use for it or no right to it, or if the model has no ages."""
        if not (strategy.procedure.needs_numbers() and strategy.observation.perfect):
            return None
        if type(projection).numbers_in is Projection.numbers_in:
            return None
        return cls(fishery, projection, fishery.assumed(strategy)["fleet_shares"].T, years, count)

    def record(self, outcome: Mapping[str, Array]) -> None:
        """Keep one projected year."""
        for name, series in self.series.items():
            series[self.filled] = outcome[name]
        self.filled += 1

    def shown_in(self, data: Data) -> Data:
        """The data, with the stock as it was at the start of the year after their last."""
        year = int(data.years[-1]) + 1
        past = {name: read_only(series[: len(data.years)]) for name, series in self.series.items()}
        stock = StockAtAge(
            year=year,
            numbers=np.array(self.projection.numbers_in(year)),
            biology=lambda wanted: self.projection.biology_in(min(wanted, year)),
            shares=self.shares,
            f=past[self.rate][-1],
            f_by_fleet=past["f_by_fleet"][-1] if "f_by_fleet" in past else None,
            recruits=past["recruits"],
        )
        return replace(data, truth=data.truth.including({"at_age": stock}))
