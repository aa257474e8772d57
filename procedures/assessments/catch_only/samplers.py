"""The catch-only samplers of Zhou et al. (2013): CSSRA (section 5.6) and posterior-focused Catch-BRP (section 5.7)."""

from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.science.contracts.assessment import Estimate, Fit, Quantity
from mse.science.contracts.data import Data, Lookup

from ...removals import total_catch
from ..plots import draw_pairs, draw_stock
from ..stock_size import (
    CatchOnly,
    ProductionAssessment,
    Size,
    StockSize,
    dating,
    no_estimate,
    reported_catch,
    unreported_catch,
)
from .chase_catch import chase
from .rejection_sampling import Draws, sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Fraction = Annotated[float, Field(gt=0, lt=1)]
DrawCount = Annotated[int, Field(ge=10, le=1_000_000)]
FEWEST = 10
"""With fewer kept draws than this, a fit has failed."""
_LEVELS = (50, 2.5, 97.5)


class Sampler(CatchOnly):
    """Keeps random production models that can have yielded the catches and that end near the estimate.

    In a closed loop it samples once for each new estimate, carries the kept draws forward with the catches, and gives
    their medians. A draw that cannot yield a later catch counts as an empty stock.
    """

    tolerance: Fraction = 0.2
    """How near to the estimate a draw must come, as a fraction of it."""
    draws: DrawCount = 1000
    """How many draws to keep."""
    max_draws: Annotated[int, Field(ge=1, le=10**10)] | None = None
    """The most to try. Default: 20,000 for each one wanted, up to 200 million; 2,000 for each in a closed loop."""

    def _draw(self, data: Data, anchor: StockSize, most: int) -> Draws:
        raise NotImplementedError

    def _report(self, data: Data, anchor: StockSize, draws: Draws) -> tuple[list[Quantity], list[str]]:
        """The method's own rows and warnings."""
        raise NotImplementedError

    def _summarised(self, data: Data, anchor: StockSize) -> tuple[Draws, dict[str, Array]]:
        draws = self._draw(data, anchor, self.max_draws or 2000 * self.draws)
        return draws, {name: draws.median(values) for name, values in draws.parameters().items()}

    def estimate(self, data: Data) -> Estimate:
        gap = unreported_catch(data)
        if (anchor := self.anchor(data)) is None:
            return no_estimate(data, "r")
        draws, points = self.once(data, anchor, lambda: self._summarised(data, anchor))
        draws.catch_up(total_catch(data).T)
        x = draws.after(gap, draws.x)

        def series() -> dict[str, Array]:
            years = draws.history(np.concatenate([total_catch(data).T, gap]))
            return {"depletion": np.transpose([draws.median(x) for x in years])}

        values = {"biomass": draws.median(x * draws.k), "depletion": draws.median(x), **points}
        return Estimate(values, draws.count < FEWEST, draws.harvest_rate_at, Lookup("trajectory", series))

    def fit(self, data: Data) -> Fit:
        anchor = self.real_anchor(data)
        draws = self._draw(data, anchor, self.max_draws or min(20_000 * self.draws, 2 * 10**8))
        count, tried = int(draws.count[0]), int(draws.tried[0])
        if count < FEWEST:
            raise InputError(
                f"only {count} of {tried:,} draws could yield the catches and end within {self.tolerance:.0%} of the "
                "estimate: the catches, the growth rate and the estimate hardly agree; check them, or raise "
                "`tolerance` or `max_draws`"
            )
        bands = np.empty((2, 3, len(data.years) + 1))
        for t, x in enumerate(draws.history(reported_catch(data))):
            bands[:, :, t] = np.percentile([(x * draws.k)[0, :count], x[0, :count]], _LEVELS, axis=1).T
        rows = [_row(name, values) for name, values in draws.parameters().items()]
        for prefix, at in (("", anchor.position), ("next_", -1)):
            rows += [Quantity(prefix + name, *bands[i, :, at]) for i, name in enumerate(("biomass", "depletion"))]
        own, warnings = self._report(data, anchor, draws)

        def draw(figure: "Figure") -> None:
            spare = draw_stock(figure, data, bands[0], bands[1], rows, anchor=anchor, spare=1)
            draw_pairs(spare[0], draws.r[0, :count], draws.k[0, :count], "Kept draws")

        counts = [Quantity("draws_kept", count), Quantity("draws_tried", tried)]
        return Fit([*rows, *own, *counts], [*warnings, *dating(data, anchor)], draw)

    def block_size(self) -> int | None:
        return max(1, min(1024, 128_000 // self.draws))


def _row(name: str, values: Array) -> Quantity:
    return Quantity(name, *np.nanpercentile(values, _LEVELS))


class Cssra(ProductionAssessment, Sampler):
    """Conditional stochastic stock reduction analysis: catches, one estimate of stock size, and M.

    K is log-uniform around the chase-catch value, r around 2 omega M, and B_MSY/K of the hybrid curve's Fletcher part
    is uniform. A draw is kept if its biomass exceeds the catch in every year and ends below K, near the estimate.
    """

    k_spread: Fraction = 0.5
    """The prior of K runs this fraction either side of its centre."""
    r_spread: Fraction = 0.5
    """The same for r."""
    peak_range: tuple[Annotated[float, Field(ge=0.05, le=0.95)], Annotated[float, Field(ge=0.05, le=0.95)]] = (0.1, 0.9)
    """The prior of the Fletcher curve's B_MSY/K; [0.5, 0.5] is Schaefer's curve."""

    @model_validator(mode="after")
    def _check_peak(self) -> Self:
        if self.peak_range[0] > self.peak_range[1]:
            raise KeyProblem("peak_range", f"{list(self.peak_range)} should be a lower and then an upper limit")
        return self

    def fit(self, data: Data) -> Fit:
        return Sampler.fit(self.with_file_omega(data), data)

    def _draw(self, data: Data, anchor: StockSize, most: int) -> Draws:
        catch, r = reported_catch(data), self.growth_rate(data)
        k, _ = chase(catch, anchor, r)
        k_range = k * (1 - self.k_spread), k * (1 + self.k_spread)
        r_range = r * (1 - self.r_spread), r * (1 + self.r_spread)
        return sample(
            data.rng.keys(), catch, anchor, self.tolerance, k_range, r_range, self.peak_range, self.draws, most
        )

    def _report(self, data: Data, anchor: StockSize, draws: Draws) -> tuple[list[Quantity], list[str]]:
        warnings = self.omega_warnings()
        if draws.count[0] < self.draws:
            warnings.append(
                f"only {draws.count[0]} of the {self.draws} draws wanted were kept, so the intervals are rough; "
                "raise `max_draws` for more"
            )
        return [_row("n", draws.n), _row("msy_schaefer", draws.r * draws.k / 4)], warnings


class CatchBrp(Sampler):
    """Posterior-focused Catch-BRP: catches and one estimate of stock size, with no prior on productivity.

    Schaefer models with r and K uniform within the limits are kept if C < B <= K in every year and they end near the
    estimate. With r and K rescaled to [0, 1] over those draws, the mid-point is the draw nearest the origin, and the
    result is the draws whose K or r is near the mid-point's. It depends on the limits, which are the report's trim.
    """

    draws: DrawCount = 50_000
    """How many draws to keep before focusing on the mid-point."""
    r_min: Annotated[float, Field(ge=0)] = 0.0
    """The lowest r."""
    r_max: Annotated[float, Field(gt=0, le=20)] = 2.0
    """The highest r."""
    k_min: Size | None = None
    """The lowest K. Default: the largest catch."""
    k_max: Size | None = None
    """The highest K. Default: 100 times the largest catch, plus any biomass estimate."""
    focus: Fraction = 0.1
    """How near to the mid-point a draw's K or r must be, as a fraction of it."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for name, low, high in (("r", self.r_min, self.r_max), ("k", self.k_min or 0, self.k_max or np.inf)):
            if low >= high:
                raise KeyProblem(f"{name}_min", f"{low:g} should be below {name}_max = {high:g}")
        return self

    def fit(self, data: Data) -> Fit:
        if self.k_max is not None and self.k_max <= (largest := data.catch.max()):
            raise InputError(f"k_max = {self.k_max:g} should be above the largest catch, {largest:g}")
        return super().fit(data)

    def _k_range(self, data: Data, anchor: StockSize) -> tuple[Array, Array]:
        largest = total_catch(data).max(axis=1)
        high = 100 * largest + (0 if anchor.relative else anchor.value)
        return np.maximum(largest, self.k_min or 0), high if self.k_max is None else np.full(high.shape, self.k_max)

    def _draw(self, data: Data, anchor: StockSize, most: int) -> Draws:
        catch, (low, high) = reported_catch(data), self._k_range(data, anchor)
        if not anchor.relative:  # a larger stock could not be fished down to the estimate, so need not be tried
            high = np.minimum(high, (1 + self.tolerance) * anchor.value + np.cumsum(catch, axis=0)[-1])
        r_range = self.r_min, self.r_max
        draws = sample(data.rng.keys(), catch, anchor, self.tolerance, (low, high), r_range, None, self.draws, most)
        distance = np.nan_to_num(_rescaled(draws.k) ** 2 + _rescaled(draws.r) ** 2, nan=np.inf)
        middle = np.arange(data.replicates)[:, None], distance.argmin(axis=1)[:, None]
        near_k, near_r = (np.abs(values / values[middle] - 1) < self.focus for values in (draws.k, draws.r))
        return draws.only(near_k | near_r)

    def _report(self, data: Data, anchor: StockSize, draws: Draws) -> tuple[list[Quantity], list[str]]:
        low, high = self._k_range(data, anchor)
        limits = {"r_min": self.r_min, "r_max": self.r_max, "k_min": low[0], "k_max": high[0]}
        warnings = []
        if not self.model_fields_set & set(limits):
            warnings.append("the result depends on the limits of r and K, which are the defaults; try others")
        if draws.count[0] < 100:
            warnings.append(f"only {draws.count[0]} draws are near the mid-point; raise `draws` and `max_draws`")
        return [Quantity(name, float(value)) for name, value in limits.items()], warnings


def _rescaled(values: Array) -> Array:
    low, high = np.fmin.reduce(values, axis=1, keepdims=True), np.fmax.reduce(values, axis=1, keepdims=True)
    return (values - low) / (high - low)
