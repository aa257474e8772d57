"""Maximum economic yield of a mixed fishery (Pascoe et al. 2018): the efforts that earn most from all stocks together.

Efforts are searched as multiples of the table's, by bounded L-BFGS with exact gradients from several starts. Costs
and fishing power are those of `economics.trend_years`.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mse.base.arrays import Array
from mse.science.biology.production import FOX, equilibrium_biomass, harvest_rate_at, surplus
from mse.science.contracts.economics import discount_weights

from .tables import Mix

_STARTS = 8


def fleet_terms(mix: Mix, year: int) -> tuple[Array, Array]:
    """Catchability and the `fleets.FLEET_TERMS` in a projected year, counted from 1."""
    economics = mix.economics
    power, price = economics.fishing_power(year)[0], economics.other_price
    cost = economics.cost_level(year) * mix.running_cost + mix.standing_cost
    other = price * power * mix.other_rate, price * power**2 * mix.other_decline
    return mix.q * power, np.array([mix.share, cost, *other])


class Profit:
    """A year's profit without quotas, as a function of effort [fleet] and biomass [stock]."""

    def __init__(self, mix: Mix) -> None:
        self.q, (share, self.cost, other, decline) = fleet_terms(mix, mix.economics.trend_years)
        self.worth = mix.price[:, None] * self.q * (1 - share)
        self.other, self.decline = (1 - share) * other, (1 - share) * decline
        self.fixed = float(mix.economics.fixed_cost)  # type: ignore[arg-type]

    def __call__(self, effort: Array, biomass: Array) -> tuple[float, Array, Array]:
        """Profit, and its derivatives by effort and by biomass."""
        margin = biomass @ self.worth + self.other - self.decline * effort - self.cost
        return float(margin @ effort) - self.fixed, margin - self.decline * effort, self.worth @ effort


def _maximise(objective: Callable[[Array], tuple[float, Array]], mix: Mix, highest: float) -> Array:
    """The best efforts for a function that returns its value and gradient."""
    from scipy.optimize import minimize

    scale = max(float(np.abs(objective(np.zeros_like(mix.effort))[1]) @ mix.effort), 1e-300)

    def loss(x: Array) -> tuple[float, Array]:
        value, gradient = objective(x * mix.effort)
        return -value / scale, -gradient * mix.effort / scale

    size, options = len(mix.effort), {"ftol": 1e-15, "gtol": 1e-12, "maxiter": 2000}
    spread = np.random.default_rng(0).uniform(0, min(highest, 3.0), (_STARTS - 2, size))
    starts = [np.zeros(size), np.full(size, min(highest, 1.0)), *spread]
    found = [
        minimize(loss, x, jac=True, method="L-BFGS-B", bounds=[(0, highest)] * size, options=options)  # type: ignore[call-overload]
        for x in starts
    ]
    return min(found, key=lambda result: result.fun).x * mix.effort


def _growth_slope(mix: Mix, biomass: Array) -> Array:
    """B d(P/B)/dB: how production per head falls with the logarithm of biomass."""
    return -mix.r * np.where(mix.p == FOX, 1.0, mix.p * (biomass / mix.k) ** mix.p)


@lru_cache(maxsize=64)
def static_optimum(mix: Mix) -> tuple[Array, Array, float]:
    """Effort [fleet], equilibrium biomass [stock] and yearly profit at the static MEY."""
    profit = Profit(mix)

    def objective(effort: Array) -> tuple[float, Array]:
        biomass = equilibrium_biomass(profit.q @ effort, mix.r, mix.k, mix.p)
        value, by_effort, by_biomass = profit(effort, biomass)
        response = biomass / np.where(biomass > 0, _growth_slope(mix, biomass), 1.0)
        return value, by_effort + (by_biomass * response) @ profit.q

    effort = _maximise(objective, mix, mix.economics.mey.max_effort)
    return effort, equilibrium_biomass(profit.q @ effort, mix.r, mix.k, mix.p), objective(effort)[0]


def dynamic_optimum(mix: Mix, opening: Array, path: Array, top: float) -> tuple[Array, Array, Array]:
    """The efforts that maximise net present value when year t fishes at path[t] times them, from biomass `opening`.

    The last year's profit continues for ever. Returns those efforts [fleet], each year's profit, and the biomass
    [stock] of the last year. No more than the share `top` of a stock is taken in a year.
    """
    profit, economics = Profit(mix), mix.economics
    weights = discount_weights(len(path), economics.discount_rate, terminal_value=True)

    def simulate(effort: Array) -> tuple[Array, Array, Array]:
        """Profits, the gradient of net present value, and the last biomass."""
        profits, gradient, rate = np.empty(len(path)), np.zeros(len(effort)), profit.q @ effort
        biomass, sensitivity = opening, np.zeros(len(opening))  # d biomass / d rate
        for t, level in enumerate(path):
            capped = level * rate > top
            taken = np.where(capped, top / np.maximum(level * rate, top), 1.0)
            profits[t], by_effort, by_biomass = profit(level * effort, biomass * taken)
            change = taken * (sensitivity - capped * biomass / np.where(capped, rate, 1.0))
            gradient += weights[t] * (level * by_effort + (by_biomass * change) @ profit.q)
            last, per_head = biomass, harvest_rate_at(np.maximum(biomass / mix.k, 1e-300), mix.r, mix.p)
            removed = taken * level * rate
            sensitivity = sensitivity * (1 + per_head + _growth_slope(mix, last) - removed) - ~capped * level * last
            biomass = np.maximum(last + surplus(last, mix.r, mix.k, mix.p) - removed * last, 0.0)
            sensitivity = sensitivity * (biomass > 0)
        return profits, gradient, last

    def objective(effort: Array) -> tuple[float, Array]:
        profits, gradient, _ = simulate(effort)
        return float(weights @ profits), gradient

    effort = _maximise(objective, mix, economics.mey.max_dynamic_effort or economics.mey.max_effort)
    profits, _, biomass = simulate(effort)
    return effort, profits, biomass
