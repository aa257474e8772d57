"""The chase-catch method of Zhou et al. (2013), section 5.6."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.science.biology import production
from mse.science.biology.production_trajectory import trajectory
from mse.science.contracts.assessment import Estimate, Fit, Quantity
from mse.science.contracts.data import Data

from ...removals import total_catch
from ..plots import stock_plot
from ..production_curve import ProductionCurve, curve_points
from ..stock_size import (
    ProductionAssessment,
    StockSize,
    dating,
    no_estimate,
    reported_catch,
    status_rows,
    unreported_catch,
)


def bisect(too_small: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """The upper end of a positive bracket after so many halvings on the log scale, each element on its own."""
    for _ in range(steps):
        middle = np.sqrt(low * high)
        small = too_small(middle)
        low, high = np.where(small, middle, low), np.where(small, high, middle)
    return high


def chase(catch: Array, anchor: StockSize, r: Array, p: float = production.SCHAEFER) -> tuple[Array, Array]:
    """The K that leads to the anchor, [replicate], and how far the result misses it, as a fraction."""
    before = catch[: anchor.position]
    total = np.cumsum(before, axis=0)[-1] if len(before) else np.zeros(r.size)

    def reached(k: Array) -> Array:
        return trajectory(before, r, k, p)[-1] / (k if anchor.relative else 1.0)

    # With no production at all, the upper end would just reach the anchor.
    high = total / (1 - anchor.value) if anchor.relative else anchor.value + total
    k = bisect(lambda k: reached(k) < anchor.value, high * 1e-9 if anchor.relative else anchor.value, high, 60)
    return k, np.abs(reached(k) / anchor.value - 1)


class ChaseCatch(ProductionAssessment, ProductionCurve):
    """Finds the unfished biomass that the catches reduce to one estimate of stock size, for a given growth rate.

    B[1] = K and B[t+1] = B[t] + P(B[t]) - C[t], with F_MSY = omega M. The report's fixed-point iteration can diverge,
    so K is found by bisection. In a closed loop it is found once for each new estimate.
    """

    def _solve(self, data: Data, anchor: StockSize) -> tuple[Array, Array, Array]:
        r = self.growth_rate(data, 1 / float(production.harvest_rate_msy(1.0, self.power)))
        k, miss = chase(reported_catch(data), anchor, r, self.power)
        return r, k, ~(miss < 1e-3)

    def estimate(self, data: Data) -> Estimate:
        gap = unreported_catch(data)
        if (anchor := self.anchor(data)) is None:
            return no_estimate(data, "r")
        r, k, failed = self.once(data, anchor, lambda: self._solve(data, anchor))
        biomass = trajectory(np.concatenate([total_catch(data).T, gap]), r, k, self.power)
        return Estimate(
            {"biomass": biomass[-1], "depletion": biomass[-1] / k, **curve_points(r, k, self.power)},
            failed,
            partial(production.harvest_rate_at, r=r, p=self.power),
            {"biomass": biomass.T, "depletion": (biomass / k).T},
        )

    def fit(self, data: Data) -> Fit:
        anchor, own = self.real_anchor(data), self.with_file_omega(data)
        r, k, failed = own._solve(data, anchor)
        if failed[0]:
            raise InputError(
                f"no unfished biomass leads to the estimate with r = {r[0]:.3g}: the stock either collapses or ends "
                "above it; check the estimate and its units, or try a lower growth rate"
            )
        biomass = trajectory(reported_catch(data), r, k, self.power)[:, 0]
        warnings = [*own.omega_warnings(), *dating(data, anchor)]
        if (over := data.catch[0] > biomass[:-1]).any():
            warnings.append(f"the catch of {data.years[over.argmax()]} exceeds the fitted biomass: doubt this fit")
        rows = [Quantity(name, float(value[0])) for name, value in curve_points(r, k, self.power).items()]
        return Fit(
            [*rows, *status_rows(biomass, biomass / k, anchor.position)],
            warnings,
            stock_plot(data, biomass, biomass / k, rows, anchor),
        )
