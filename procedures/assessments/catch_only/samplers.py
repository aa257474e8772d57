"""The catch-only samplers of Zhou et al. (2013): CSSRA (section 5.6) and posterior-focused Catch-BRP (section 5.7)."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Self
from warnings import warn

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.science.contracts.assessment import Estimate, Fit, Quantity
from mse.science.contracts.data import Data, Lookup
from mse.science.contracts.diagnostics import FittedSeries, Trajectory, without_last

from ...removals import total_catch
from ..plots import draw_indices, draw_pairs, draw_stock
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
from .draws import Draws, Limits
from .rejection_sampling import sample
from .reweighting import Evidence, Weighted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Fraction = Annotated[float, Field(gt=0, lt=1)]
DrawCount = Annotated[int, Field(ge=10, le=1_000_000)]
Sigma = Annotated[float, Field(ge=0.001, le=2)]
FEWEST = 10
"""With fewer kept draws than this, a fit has failed."""
_LEVELS = (50, 2.5, 97.5)
_UNCORRECTED = (
    "without `index`, the estimate of cssra or catch_brp is never corrected until there is a new estimate of biomass, "
    "and can stay high while the stock is emptied; set the assessment's `index` to the name of one"
)
Row = Callable[[str, Array], Quantity]


class Sampler(CatchOnly):
    """Keeps random production models that can have yielded the catches and that end near the estimate.

    In a closed loop it samples once for each new estimate, and carries the kept draws forward with the catches. With
    `index` it gives their means, weighted by their fit to that index. Without, it gives their medians, and a draw that
    cannot yield a later catch counts as an empty stock.
    """

    tolerance: Fraction = 0.2
    """How near to the estimate a draw must come, as a fraction of it."""
    draws: DrawCount = 1000
    """How many draws to keep."""
    max_draws: Annotated[int, Field(ge=1, le=10**10)] | None = None
    """The most to try. Default: 20,000 for each one wanted, up to 200 million; 2,000 for each in a closed loop."""
    index: str | None = None
    """The index that reweights the draws. Default: none, so that in a closed loop the estimate is never corrected."""
    index_sigma: Annotated[float, Field(ge=0.01, le=5)] = 0.2
    """The log-scale sd of the index about a draw's biomass. It must cover the model's error too."""
    index_years: Annotated[int, Field(ge=2)] | None = None
    """Use only so many of the latest years of the index, as where its catchability has drifted. Default: all."""

    @model_validator(mode="after")
    def _check_index(self) -> Self:
        for key in ("index_sigma", "index_years"):
            if self.index is None and getattr(self, key) != Sampler.model_fields[key].default:
                raise KeyProblem(key, "has no effect without `index`")
        return self

    def _limits(self, data: Data, anchor: StockSize) -> Limits:
        raise NotImplementedError

    def _centred(self, limits: Limits, draws: Draws) -> Limits:
        """The limits, with any focus that the kept draws lead to."""
        return limits

    def _report(self, data: Data, anchor: StockSize, draws: Draws, row: Row) -> tuple[list[Quantity], list[str]]:
        """The method's own rows and warnings."""
        raise NotImplementedError

    def _carried(self) -> int:
        """How many of the kept draws an index weighs."""
        return self.draws

    def _draw(self, data: Data, anchor: StockSize, most: int) -> tuple[Draws, Weighted | None]:
        """The kept draws, and with an index the same ready to be weighed. Without, only those in any focus."""
        catch, limits = reported_catch(data), self._limits(data, anchor)
        terms = limits.tolerance, limits.k, limits.r, limits.peak, self.draws, most, limits.sigmas
        draws = sample(data.rng.keys(), catch, anchor, *terms, single=self.index is not None)
        limits = self._centred(limits, draws)
        if self.index is not None:
            return draws, Weighted(draws, self._carried(), limits, anchor, self._evidence(data), self.index_sigma)
        return draws if limits.centre is None else draws.only(limits.focused(draws.k, draws.r)), None

    def _evidence(self, data: Data) -> Evidence:
        index = np.array(data.index[str(self.index)], dtype=np.float64)
        index[:, : -(self.index_years or len(data.years))] = np.nan
        times = np.ravel(data.series.get(f"index_time.{self.index}", np.zeros(len(data.years))))
        return Evidence(total_catch(data), index, np.nan_to_num(times))

    def cautions(self, data: Data) -> list[str]:
        """What `mse advise` should pass on."""
        if self.index is None or np.isfinite(self._evidence(data).log_index()[0]).sum() > 1:
            return []
        return [f"the index '{self.index}' has fewer than two values above zero to use, so it corrects nothing"]

    @np.errstate(all="ignore")
    def estimate(self, data: Data) -> Estimate:
        gap, evidence = unreported_catch(data), None if self.index is None else self._evidence(data)
        anchor = self.anchor(data)
        if evidence is None and not data.memory.get("warned"):
            data.memory["warned"] = True
            warn(_UNCORRECTED, stacklevel=1)
        if anchor is None:
            return no_estimate(data, "r")
        draws, weighted = self.once(data, anchor, lambda: self._draw(data, anchor, self.max_draws or 2000 * self.draws))
        if weighted and evidence:
            weighted.update(evidence, data.rng.keys())
            values, rate = weighted.estimates(gap), weighted.harvest_rate_at
        else:
            draws.catch_up(total_catch(data).T)
            values, rate = draws.estimates(gap), draws.harvest_rate_at

        def series() -> dict[str, Array]:
            own, middle = (weighted.draws(), weighted.mean) if weighted else (draws, draws.median)
            years = own.history(np.concatenate([total_catch(data).T, gap]))
            return {"depletion": np.transpose([middle(x) for x in years])}

        return Estimate(values, draws.count < FEWEST, rate, Lookup("trajectory", series))

    def fit(self, data: Data) -> Fit:
        anchor = self.real_anchor(data)

        def refit(years: int) -> Fit:
            if anchor.position >= len((cut := without_last(data, years)).years):
                raise InputError(f"it would lose the estimate of stock size, for {data.years[0] + anchor.position}")
            return self._fit(cut, anchor, data)

        return replace(self._fit(data, anchor, data), refit=refit)

    @np.errstate(all="ignore")
    def _fit(self, data: Data, anchor: StockSize, whole: Data) -> Fit:
        """The fit to `data`, with its index predicted through the catches of `whole`."""
        evidence = None if self.index is None else self._evidence(data)
        draws, weighted = self._draw(data, anchor, self.max_draws or min(20_000 * self.draws, 2 * 10**8))
        count, tried = int(draws.count[0]), int(draws.tried[0])
        if count < FEWEST:
            raise InputError(
                f"only {count} of {tried:,} draws could yield the catches and end within {self.tolerance:.0%} of the "
                "estimate: the catches, the growth rate and the estimate hardly agree; check them, or raise "
                "`tolerance` or `max_draws`"
            )
        counts = [Quantity("draws_kept", count), Quantity("draws_tried", tried)]
        doubts = [*self._shortage(count), *dating(data, anchor), *Sampler.cautions(self, data)]
        shown = np.arange(count)
        if weighted and evidence:
            weighted.update(evidence, data.rng.keys())
            draws = weighted.draws()
            reached = np.cumsum(weighted.weights[0], dtype=np.float64)
            shown = np.searchsorted(reached, (np.arange(weighted.size) + 0.5) / weighted.size * reached[-1])
        summary = weighted.summary if weighted else lambda values: np.percentile(values[0, :count], _LEVELS)

        errors: dict[str, float] = {}

        def row(name: str, values: Array) -> Quantity:
            errors[name] = float(values[0, shown].std())
            return Quantity(name, *summary(values))

        rows = [row(name, values) for name, values in draws.parameters().items()]
        years, bands = len(data.years), np.empty((2, 3, len(whole.years) + 1))
        for t, x in enumerate(draws.history(reported_catch(whole))):
            bands[:, :, t] = summary(x * draws.k), summary(x)
            for prefix in [""] * (t == anchor.position) + ["next_"] * (t == years):
                rows += [row(f"{prefix}biomass", x * draws.k), row(f"{prefix}depletion", x)]
        own, warnings = self._report(data, anchor, draws, row)
        paths = {
            name: Trajectory(data.years, *band[:, :years])
            for name, band in zip(("biomass", "depletion"), bands, strict=True)
        }
        fitted, series = bands[0, 0], {}
        if evidence:
            surveyed = fitted[:-1] * (fitted[1:] / fitted[:-1]) ** self._evidence(whole).times
            observed = np.pad(evidence.log_index()[0], (0, len(surveyed) - years), constant_values=np.nan)
            log_q = np.ma.filled(np.ma.masked_invalid(observed - np.log(surveyed)).mean(), np.nan)
            series[str(self.index)] = FittedSeries(whole.years, observed, np.log(surveyed) + log_q)

        def draw(figure: "Figure") -> None:
            spare = draw_stock(figure, data, bands[0], bands[1], rows, anchor=anchor, spare=3 if weighted else 1)
            draw_pairs(spare[-1], draws.r[0, shown], draws.k[0, shown], "Kept draws")
            for name, one in series.items():
                residuals = (one.observed - one.predicted)[None]
                draw_indices(spare[0], spare[1], data.years, [name], fitted, surveyed[None], residuals)

        return Fit(
            [*rows, *own, *counts],
            [*warnings, *doubts],
            draw,
            errors=errors,
            trajectories=paths,
            series=series,
            central="median of the draws",
        )

    def _shortage(self, count: int) -> list[str]:
        """A warning if so few draws give a rough answer."""
        raise NotImplementedError

    def block_size(self) -> int | None:
        return max(1, min(1024, 128_000 // self.draws))


class Cssra(ProductionAssessment, Sampler):
    """Conditional stochastic stock reduction analysis: catches, one estimate of stock size, and M.

    K is log-uniform around the chase-catch value, r around 2 omega M, and B_MSY/K of the hybrid curve's Fletcher part
    is uniform. A draw is kept if its biomass exceeds the catch in every year and ends below K, near the estimate.
    """

    k_spread: Fraction = 0.5
    """The prior of K runs this fraction either side of its centre."""
    r_spread: Fraction = 0.5
    """The same for r."""
    k_sigma: Sigma | None = None
    """In place of `k_spread`: a lognormal prior with the same centre as its median, and this log-scale sd."""
    r_sigma: Sigma | None = None
    """The same for r."""
    peak_range: tuple[Annotated[float, Field(ge=0.05, le=0.95)], Annotated[float, Field(ge=0.05, le=0.95)]] = (0.1, 0.9)
    """The prior of the Fletcher curve's B_MSY/K; [0.5, 0.5] is Schaefer's curve."""

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        for name, width, sigma in (("k", self.k_spread, self.k_sigma), ("r", self.r_spread, self.r_sigma)):
            if sigma and width != Cssra.model_fields[f"{name}_spread"].default:
                raise InputError(f"give `{name}_spread` or `{name}_sigma`, not both")
        if self.peak_range[0] > self.peak_range[1]:
            raise KeyProblem("peak_range", f"{list(self.peak_range)} should be a lower and then an upper limit")
        return self

    def fit(self, data: Data) -> Fit:
        return Sampler.fit(self.with_file_omega(data), data)

    def cautions(self, data: Data) -> list[str]:
        """What `mse advise` should pass on."""
        return [*ProductionAssessment.cautions(self, data), *Sampler.cautions(self, data)]

    def _limits(self, data: Data, anchor: StockSize) -> Limits:
        r = self.growth_rate(data)
        k, _ = chase(reported_catch(data), anchor, r)

        def around(centre: Array, width: float, sigma: float | None) -> tuple[Array, Array]:
            low, high = (np.exp(-8 * sigma), np.exp(8 * sigma)) if sigma else (1 - width, 1 + width)
            return centre * low, centre * high

        ranges = around(k, self.k_spread, self.k_sigma), around(r, self.r_spread, self.r_sigma)
        return Limits(*ranges, self.peak_range, self.tolerance, sigmas=(self.k_sigma or 0.0, self.r_sigma or 0.0))

    def _report(self, data: Data, anchor: StockSize, draws: Draws, row: Row) -> tuple[list[Quantity], list[str]]:
        return [row("n", draws.n), row("msy_schaefer", draws.r * draws.k / 4)], self.omega_warnings()

    def _shortage(self, count: int) -> list[str]:
        rough = f"only {count} of the {self.draws} draws wanted were kept, so the intervals are rough"
        return [f"{rough}; raise `max_draws` for more"] if count < self.draws else []


class CatchBrp(Sampler):
    """Posterior-focused Catch-BRP: catches and one estimate of stock size, with no prior on productivity.

    Schaefer models with r and K uniform within the limits are kept if C < B <= K in every year and they end near the
    estimate. With r and K rescaled to [0, 1] over those draws, the mid-point is the draw nearest the origin, and the
    result is the draws whose K or r is near the mid-point's. It depends on the limits, which are the report's trim.
    An `index` weighs draws from outside that focus too, starting from a hundredth of the weight.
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

    def _limits(self, data: Data, anchor: StockSize) -> Limits:
        catch, (low, high) = reported_catch(data), self._k_range(data, anchor)
        if not anchor.relative:  # a larger stock could not be fished down to the estimate, so need not be tried
            high = np.minimum(high, (1 + self.tolerance) * anchor.value + np.cumsum(catch, axis=0)[-1])
        return Limits((low, high), (self.r_min, self.r_max), None, self.tolerance)

    def _centred(self, limits: Limits, draws: Draws) -> Limits:
        distance = np.nan_to_num(_rescaled(draws.k) ** 2 + _rescaled(draws.r) ** 2, nan=np.inf)
        middle = np.arange(len(distance))[:, None], distance.argmin(axis=1)[:, None]
        return replace(limits, centre=np.array([draws.k[middle], draws.r[middle]]), focus=self.focus)

    def _carried(self) -> int:
        return min(self.draws, 2000)

    def _shortage(self, count: int) -> list[str]:
        where = "are near the mid-point" if self.index is None else "were kept"
        return [f"only {count} draws {where}; raise `draws` and `max_draws`"] if count < 100 else []

    def _report(self, data: Data, anchor: StockSize, draws: Draws, row: Row) -> tuple[list[Quantity], list[str]]:
        low, high = self._k_range(data, anchor)
        limits = {"r_min": self.r_min, "r_max": self.r_max, "k_min": low[0], "k_max": high[0]}
        warnings = []
        if not self.model_fields_set & set(limits):
            warnings.append("the result depends on the limits of r and K, which are the defaults; try others")
        return [Quantity(name, float(value)) for name, value in limits.items()], warnings


def _rescaled(values: Array) -> Array:
    low, high = np.fmin.reduce(values, axis=1, keepdims=True), np.fmax.reduce(values, axis=1, keepdims=True)
    return (values - low) / (high - low)
