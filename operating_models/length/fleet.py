"""Where and when a year's effort, or a year's catch, is taken."""

import math
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.science.biology.dimensions import displace

from .kernels import scale_to_catch
from .population import Population


def effort_by_area(population: Population, step: int, catch: Array, power: Any = 1.0) -> Array:
    """The effort that lands catch[area, 1 or replicate] in a step, or as much as the highest harvest rate allows."""
    biology, biomass = population.biology, population.exploitable(step)
    rate = np.minimum(catch, biology.model.max_harvest_rate * biomass) / np.maximum(biomass, 1e-300)
    return ratio(1.0, biology.catchability[step] * power) * -np.log1p(-rate)


class Plan:
    """One year's fishing, step by step.

    Effort follows `pattern` [month, area, 1 or replicate]. A catch is divided among the steps as that pattern would
    take it from the `unfished` exploitable biomass, and what one step fails to take passes to those after it; within a
    step, effort keeps the pattern's shares by area. With both, each step stops at whichever is reached first, and
    unused effort passes on too. No area goes beyond the highest harvest rate in any step.
    """

    def __init__(
        self,
        population: Population,
        pattern: Array,
        unfished: Array,
        catch: Array | None = None,
        effort: Array | None = None,
        power: Any = 1.0,
    ) -> None:
        self.population, self.pattern, self.effort, self.power = population, pattern, effort, power
        self.top = -math.log1p(-population.biology.model.max_harvest_rate)
        self.most = ratio(self.top, population.biology.catchability * power, np.inf)
        self.remaining = None if catch is None else spread(catch, population.count)
        if catch is not None and len(pattern) > 1:
            expected = (pattern * population.biology.catchability * unfished).sum(axis=1)
            self.portion = ratio(expected, expected[::-1].cumsum(axis=0)[::-1])
        else:
            self.portion = np.ones((1, 1))

    def fish(self, step: int, shut: Array | None = None, moved: Any = 1.0) -> None:
        """Take the population through a step, in which the areas `shut` [area, replicate] are closed."""
        shares = self.pattern[step]
        effort = allowed = self.most[step]
        if self.effort is not None:
            allowed = self.effort * (shares if shut is None else displace(shares, shut, moved))
            effort = np.minimum(effort, allowed)
        if self.remaining is not None:
            needed = self._effort_for(
                step, self.remaining * self.portion[step], shares if shut is None else shares * ~shut
            )
            effort = np.minimum(effort, needed)
        self.population.fish(step, effort, self.power)
        if self.remaining is not None and step + 1 < len(self.pattern):
            self.remaining = np.maximum(self.remaining - self.population.catch(step).sum(axis=0), 0.0)
            if self.effort is not None:
                unused, later = (allowed - effort).sum(axis=0), self.pattern[step + 1 :].sum(axis=(0, 1))
                self.effort = self.effort + ratio(unused, later)

    def _effort_for(self, step: int, catch: Array, shares: Array) -> Array:
        """The effort [area, replicate] that lands `catch`, once it is held to `most`."""
        population = self.population
        biomass, catchability = population.exploitable(step), population.biology.catchability[step] * self.power
        if len(biomass) == 1:
            return (shares > 0) * effort_by_area(population, step, catch, self.power)
        scale = np.empty(population.count)
        scale_to_catch(catch, biomass, spread(shares * catchability, *biomass.shape), self.top, scale)
        return scale * shares
