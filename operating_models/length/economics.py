"""Prices by size and month, and costs by area."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import Drawn, values
from mse.science.biology.dimensions import AmountByMonth, Axes, ByArea
from mse.science.contracts.economics import Economics

PER_EFFORT = ("cost_per_effort", "fixed_cost_per_effort", "byproduct_per_effort")


class Grade(Settings):
    """A size grade, which runs up to the next."""

    length: Annotated[float, Field(ge=0)]
    """The smallest class midpoint in it."""
    price: AmountByMonth
    """Per unit of landings; it may differ by area, and be a list by month."""


class LengthEconomics(Economics):
    """The shared profit equation, with revenue by size, area and month, and costs by area."""

    price: AmountByMonth = 0.0
    """Per unit of landings below the first of `grades`; it may differ by area, and be a list by month."""
    grades: list[Grade] = []
    """Prices by size, smallest first: [{ length = 28, price = 11550 }, ...]."""
    price_season: AmountByMonth = 1.0
    """Multiplies every price by month."""
    byproduct_per_effort: ByArea = 0.0
    """Revenue from other species for a unit of effort; it may differ by area."""
    cost_per_effort: ByArea = 0.0
    """Variable cost of a unit of effort; it may differ by area."""
    fixed_cost_per_effort: ByArea = 0.0
    """Vessel and capital costs, where the fleet's size follows its effort; they may differ by area."""

    @model_validator(mode="after")
    def _check_grades(self) -> Self:
        if any(lower.length >= upper.length for lower, upper in pairwise(self.grades)):
            raise KeyProblem("grades", "their lengths should rise from first to last")
        return self

    def prices(self, axes: Axes) -> Array:
        """[month, area, length, 1 or replicate]."""
        levels = [axes.by_month(self.price, "economics.price")]
        levels += [axes.by_month(grade.price, f"economics.grades[{g}].price") for g, grade in enumerate(self.grades)]
        grade = np.searchsorted([grade.length for grade in self.grades], axes.lengths, side="right")
        season = axes.by_month(self.price_season, "economics.price_season")
        return (np.stack(np.broadcast_arrays(*levels), axis=2) * season[:, :, None])[:, :, grade]


class Accounts:
    """A block's economics, with its values by area resolved."""

    def __init__(self, economics: LengthEconomics, axes: Axes) -> None:
        self.economics = economics
        self.rates = [axes.by_area(getattr(economics, key), f"economics.{key}") for key in PER_EFFORT]

    def profit(self, n: int, catch: Array, revenue: Array, effort: Array, fixed_costs: bool = True) -> Array:
        """In projected year n, from the year's catch and revenue [replicate] and effort [area, replicate]."""
        variable, fixed, byproduct = ((rate * effort).sum(axis=0) for rate in self.rates)
        totals: dict[str, Any] = {
            "cost_per_effort": Drawn(variable),
            "fixed_cost_per_effort": Drawn(fixed * fixed_costs),
            "fixed_cost": Drawn(values(self.economics.fixed_cost) * fixed_costs),
        }
        return self.economics.model_copy(update=totals).profit(n, catch, 1.0, revenue + byproduct)
