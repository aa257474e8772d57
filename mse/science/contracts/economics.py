"""The `[economics]` table. A model may subclass it for prices by size, or costs by area or fleet."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.settings.base import Settings
from mse.base.settings.parameters import Fraction, Growth, NonNegative, values


class Economics(Settings):
    """profit = (1 - crew_share - royalty) revenue - g (cost_per_catch C + cost_per_effort E) - fixed costs.

    g = (1 + cost_trend)^n in projected year n = 1, 2, ...; fixed costs are fixed_cost_per_effort E + fixed_cost.
    """

    currency: str = "money"
    """The unit of money, for labels."""
    price: NonNegative = 0.0
    """Per unit of landings."""
    crew_share: Fraction = 0.0
    """The share of revenue paid to crew."""
    cost_per_catch: NonNegative = 0.0
    """Handling and marketing, per unit of landings."""
    cost_per_effort: NonNegative = 0.0
    """Variable cost of a unit of effort."""
    fixed_cost_per_effort: NonNegative = 0.0
    """Vessel and capital costs, where the fleet's size follows its effort."""
    fixed_cost: NonNegative = 0.0
    """A yearly cost, whatever the effort."""
    cost_trend: Growth = 0.0
    """Yearly proportional rise in the two variable costs over the projection."""
    fishing_power_trend: Growth = 0.0
    """Yearly proportional rise in the catchability of a unit of effort over the projection."""
    trend_years: Annotated[int, Field(ge=0, le=1000)] = 0
    """Reference points use the costs and fishing power of this many years into the projection."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.05
    """For net present value: year n's profit counts 1 / (1 + rate)^n."""
    terminal_value: bool = False
    """Whether net present value lets the last year's profit continue for ever."""

    def fishing_power(self, n: int) -> Array:
        """Catchability in projected year n, relative to the end of the history."""
        return (1 + values(self.fishing_power_trend)) ** n

    def cost_level(self, n: int) -> Array:
        """Variable costs in projected year n, relative to the end of the history."""
        return (1 + values(self.cost_trend)) ** n

    def profit(self, n: int, catch: Any, effort: Any, revenue: Any = None, royalty: Any = 0.0) -> Array:
        """Profit in projected year n; the replicate is the last axis. `revenue` defaults to price x catch."""
        revenue = values(self.price) * catch if revenue is None else revenue
        variable = values(self.cost_per_catch) * catch + values(self.cost_per_effort) * effort
        fixed = values(self.fixed_cost_per_effort) * effort + values(self.fixed_cost)
        return (1 - values(self.crew_share) - royalty) * revenue - self.cost_level(n) * variable - fixed


def discount_weights(years: int, rate: float, terminal_value: bool = False) -> Array:
    """w with NPV = sum(w profit): w[n] = (1 + rate)^-n for n = 1..years, the last times 1 + 1 / rate if terminal."""
    weights = (1 + rate) ** -np.arange(1.0, years + 1)
    if terminal_value:
        weights[-1] *= 1 + 1 / rate if rate else np.inf
    return weights
