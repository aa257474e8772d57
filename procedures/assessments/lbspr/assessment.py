"""The `lbspr` assessment."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.science.biology.natural_mortality import from_life_history
from mse.science.contracts.assessment import Assessment, Estimate, Fit, Quantity
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import FittedSeries, Trajectory, without_last

from ...empirical.series import FRESH
from ..plots import DATA, FIT, finish
from .fit import MOST_F_M, QUANTITIES, Fits, fit_lengths, smooth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Positive = Annotated[float, Field(gt=0)]
_FEWEST_CLASSES, _MOST_CLASSES = 4, 5000
_Z = 1.959964


class Lbspr(Assessment):
    """The spawning potential ratio, F/M and selectivity, from each year's length sample (Hordyk et al. 2016).

    It takes the stock to be in equilibrium and selectivity to be logistic. In a closed loop it has failed if the
    latest sample cannot be fitted, or if there is none in the last three years of data. In a closure there can be
    none: its estimates are then NaN, and the rule decides.
    """

    length_keys: ClassVar[tuple[str, ...]] = ("linf",)

    linf: Positive | None = None
    """Mean asymptotic length, in the units of the samples. Default: as assumed in the data."""
    m_k: Annotated[float, Field(ge=0.01, le=20)] | None = None
    """Natural mortality over the growth rate K. Default: likewise."""
    maturity_length50: Positive | None = None
    """The length at which half are mature. Default: likewise."""
    maturity_length95: Positive | None = None
    """The length at which 95% are. Default: likewise."""
    linf_cv: Annotated[float, Field(gt=0, le=0.4)] = 0.1
    """The spread of asymptotic length between fish."""
    fecundity_power: Annotated[float, Field(ge=0, le=10)] = 3.0
    """A mature fish's eggs are in proportion to this power of its length."""
    smooth: bool = True
    """Smooth the yearly estimates. False gives the latest sample's own."""
    sample_size: Annotated[float, Field(ge=1)] | None = None
    """Independent fish in each sample, for the intervals of `mse assess`. Default: the counts."""

    def _life(self, data: Data) -> Array:
        """[replicate, 6], as `fit_lengths` takes it."""
        known, columns = data.life_history, []
        for key in ("linf", "m_k", "maturity_length50", "maturity_length95"):
            if (value := getattr(self, key)) is None and key in known:
                value = known[key]
            elif value is None and key == "m_k" and "natural_mortality" in known and "k" in known:
                value = known["natural_mortality"] / known["k"]
            elif value is None:
                estimated = from_life_history(known) if key == "m_k" and "k" in known else {}
                offers = [f"; m_k={m / known['k'][0]:.3g} takes M from {source}" for source, m in estimated.items()]
                raise MissingData(
                    f"needs `{key}`, which the data do not give; set any of linf, m_k, maturity_length50 and "
                    "maturity_length95 that they lack" + "".join(offers)
                )
            columns.append(np.broadcast_to(value, data.replicates))
        linf, m_k, half, most = columns
        if not ((half < linf) & (half <= most) & (m_k > 0)).any():
            raise InputError(
                f"needs maturity_length50 = {half[0]:g} to be below linf = {linf[0]:g} and maturity_length95 = "
                f"{most[0]:g}, and m_k = {m_k[0]:g} to be above 0; check the units"
            )
        most = np.maximum(most, half * (1 + 1e-9))
        return np.column_stack(np.broadcast_arrays(linf, m_k, half, most, self.linf_cv, self.fecundity_power))

    def _classes(self, data: Data, linf: float) -> tuple[Array, slice]:
        """Edges from about 0 to beyond the largest fish of the model, and where the data's classes lie among them."""
        bins = data.series["length_bins"]
        if len(bins) < _FEWEST_CLASSES or not np.allclose(np.diff(bins), width := bins[1] - bins[0]):
            raise MissingData(f"needs at least {_FEWEST_CLASSES} length classes, all of one width")
        below = max(math.floor(bins[0] / width - 0.5 + 1e-9), 0)
        start = bins[0] - (below + 0.5) * width
        count = max(below + len(bins), math.ceil((linf * (1 + 2 * self.linf_cv) - start) / width) + 1)
        if count > _MOST_CLASSES:
            raise InputError(f"needs wider length classes than {width:g} to reach linf = {linf:g}; check the units")
        return start + width * np.arange(count + 1.0), slice(below, below + len(bins))

    def _fits(self, data: Data, counts: Array, life: Array) -> tuple[Fits, slice]:
        edges, own = self._classes(data, float(life[..., 0].max()))
        padded = np.zeros((len(counts), len(edges) - 1))
        padded[:, own] = counts
        return fit_lengths(padded, edges, life), own

    def _current(self, yearly: Array) -> Array:
        """The estimates as they are reported, from each year's own along the last axis."""
        known = np.isfinite(yearly)
        latest = np.maximum.accumulate(known * np.arange(yearly.shape[-1]), axis=-1)
        held = np.take_along_axis(yearly, latest, axis=-1)
        return np.where(known.sum(axis=-1, keepdims=True) > 1, smooth(yearly), held) if self.smooth else held

    def estimate(self, data: Data) -> Estimate:
        lengths, life = data.lengths, self._life(data)
        before = data.memory.get("lbspr", np.empty((len(QUANTITIES), data.replicates, 0)))
        counts = np.nan_to_num(lengths[:, before.shape[2] :])
        new, (replicate, year) = np.full((len(QUANTITIES), *counts.shape[:2]), np.nan), np.nonzero(_usable(counts))
        if replicate.size:
            new[:, replicate, year] = self._fits(data, counts[replicate, year], life[replicate])[0].values()
        data.memory["lbspr"] = yearly = np.concatenate([before, new], axis=2)
        sampled = np.asarray((lengths[:, -FRESH:] > 0).any(axis=2))
        latest = yearly[0, np.arange(data.replicates), -1 - sampled[:, ::-1].argmax(axis=1)]
        values = np.where(np.isnan(latest), np.nan, self._current(yearly)[..., -1])
        shut = (data.last_tac == 0) | (data.last_effort == 0)
        return Estimate(dict(zip(QUANTITIES, values, strict=True)), np.isnan(latest) & ~shut)

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        from mse.inputs.columns.stocks import read_observations

        found = read_observations(sources, getattr(read, "options", ReadOptions()))
        data = replace(found, catch=found.catch * np.nan).data()  # `read` keeps only the years that have a catch
        return replace(self.fit(data), notes=[note for note in found.notes if "no catch" not in note])

    def fit(self, data: Data) -> Fit:
        counts, life, bins = np.nan_to_num(data.lengths[0]), self._life(data)[0], data.series["length_bins"]
        if not (used := _usable(counts)).any():
            raise InputError(f"no length sample has fish in at least {_FEWEST_CLASSES} classes")
        listed = ~np.isnan(data.lengths[0]).all(axis=1)
        empty, left_out = (data.years[listed & ~used & (counts.any(axis=1) == some)] for some in (False, True))
        counts, years = counts[used], data.years[used]
        fish = counts.sum(axis=1)
        beyond = counts[:, bins - (bins[1] - bins[0]) / 2 > life[0] * (1 + 2 * self.linf_cv)].sum() / fish.sum()
        if (longest := bins[counts.any(axis=0)].max()) < 0.25 * life[0] or beyond > 0.25:
            raise InputError(
                f"the fish are up to {longest:g} long, which cannot be with linf = {life[0]:g}; check the units"
            )
        fits, own = self._fits(data, counts, life)
        if not (settled := np.isfinite(fits.objective)).any():
            raise InputError("no sample could be fitted; check linf and m_k")
        whole = bool((counts == counts.round()).all())
        sizes = np.full(len(fish), self.sample_size) if self.sample_size else fish if whole else fish * np.nan
        span = np.arange(years[settled][0], years[settled][-1] + 1)
        yearly, errors = np.full((2, len(QUANTITIES), len(span)), np.nan)
        at = years[settled] - span[0]
        yearly[:, at], errors[:, at] = fits.values()[:, settled], fits.errors(sizes)[:, settled]
        weights = self._current(np.where(np.isnan(yearly[0]), np.nan, np.eye(len(span))[at]))  # it is linear
        current, spread = self._current(yearly), np.sqrt(errors[:, at] ** 2 @ weights**2)

        found = {name: (name, current[q, -1], spread[q, -1]) for q, name in enumerate(QUANTITIES)}
        tables = {"": (yearly, errors)} if len(at) > 1 else {}
        tables |= {"smoothed_": (current, spread)} if tables and self.smooth else {}
        for prefix, (values, error) in tables.items():
            for q, name in enumerate(QUANTITIES):
                found |= {f"{prefix}{name}_{span[t]}": (name, values[q, t], error[q, t]) for t in at}
        rows = [Quantity(label, *map(float, _interval(*parts))) for label, parts in found.items()]
        rows.append(Quantity("nll", float(np.nansum(fits.objective * fish))))
        seen, due = counts / fish[:, None], fits.predicted[:, own]
        pearson = ratio((seen - due) * np.sqrt(np.nan_to_num(sizes, nan=1.0))[:, None], np.sqrt(due + 1e-6))
        # Classes in which the fit expects less than a fish have residuals of one sign, whatever the model's worth.
        filled = due * np.nan_to_num(sizes, nan=1000.0)[:, None] >= 1
        series = FittedSeries(years, np.where(filled, seen, np.nan), due, pearson, bins, "share", "Length")
        paths = {
            name: Trajectory(span, *_interval(name, current[q], spread[q])) for q, name in enumerate(QUANTITIES[:3])
        }
        doubts = list(_doubts(years, sizes, fits, empty, np.append(left_out, years[~settled]), beyond))
        if abs(current[0, -1] - yearly[0, -1]) > max(0.25 * yearly[0, -1], _Z * np.nan_to_num(errors[0, -1])):
            doubts.append(
                f"spr = {current[0, -1]:.2f} is smoothed over the years, and so lags behind a change: {span[-1]}'s own "
                f"sample gives {yearly[0, -1]:.2f}. `smooth = false` reports that"
            )
        return Fit(
            rows,
            doubts,
            partial(_draw, series=series._replace(observed=seen), spr=paths["spr"], yearly=yearly[0]),
            errors={label: float(parts[2]) for label, parts in found.items() if np.isfinite(parts[2])},
            trajectories=paths,
            series={"lengths": series},
            refit=lambda count: self.fit(without_last(data, int(data.years[-1] - span[-1]) + count)),
        )

    def block_size(self) -> int | None:
        return 512


def _usable(counts: Array) -> Array:
    return (counts > 0).sum(axis=-1) >= _FEWEST_CLASSES


def _interval(name: str, value: Array, error: Array) -> tuple[Array, Array, Array]:
    return value, np.maximum(value - _Z * error, 0), np.minimum(value + _Z * error, 1 if name == "spr" else np.inf)


def _doubts(years: Array, sizes: Array, fits: Fits, empty: Array, left_out: Array, beyond: float) -> Iterator[str]:
    middle, _, f_m = np.exp(fits.theta).T
    for which, problem in (
        (empty, "left out, as the sample has no fish"),
        (
            np.sort(left_out),
            f"left out, as the fish are in under {_FEWEST_CLASSES} classes or the fit did not converge",
        ),
        (years[sizes < 100], "under 100 fish, which is too few to rely on"),
        (years[sizes > 50_000], "so many fish are likely to be raised numbers; set `sample_size`, or ignore intervals"),
        (
            years[f_m < 0.01],
            "there are as many large fish as with no fishing, or more; is linf too low or m_k too high?",
        ),
        (years[f_m > 5], f"F/M is over 5 (its bound is {MOST_F_M:g}); is linf too high, or selectivity domed?"),
        (years[middle > 0.85], "selectivity_length50 is over 85% of linf, which is unlikely"),
    ):
        if len(which):
            yield f"{', '.join(map(str, which[:12]))}{' and more' * (len(which) > 12)}: {problem}"
    if beyond > 0.01:
        yield f"{beyond:.0%} of the fish are longer than any in the model, and count for nothing; raise linf or linf_cv"
    if np.isnan(sizes).any():
        yield "the numbers are not whole fish, so there are no intervals; set `sample_size`"


def _draw(figure: "Figure", series: FittedSeries, spr: Trajectory, yearly: Array) -> None:
    assert series.ages is not None and spr.lower is not None and spr.upper is not None
    shown = range(len(series.years))[-11:]
    rows, columns = len(shown) // 4 + 1, min(len(shown) + 1, 4)
    figure.set_size_inches(3.4 * columns, 2.8 * rows + 0.3)
    trend = figure.add_subplot(rows, columns, 1)
    trend.errorbar(spr.years, spr.value, [spr.value - spr.lower, spr.upper - spr.value], color=FIT, marker="_")
    trend.plot(spr.years, yearly, "o", color=DATA, markersize=4)
    trend.set_ylim(0, 1)
    finish(trend, "SPR (grey: each year's own)")
    for panel, t in enumerate(shown, 2):
        axes = figure.add_subplot(rows, columns, panel)
        axes.bar(series.ages, series.observed[t], series.ages[1] - series.ages[0], color="#bdbdbd")
        axes.plot(series.ages, series.predicted[t], color=FIT)
        finish(axes, f"Shares in {series.years[t]}, and the fit", "Length")
