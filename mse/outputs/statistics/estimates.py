"""Estimates with Monte Carlo errors that respect common random numbers.

Replicate r falls in group r mod G, and an estimate keeps each group's share of its error (its influence). Replicate r
meets the same draws under every scenario and procedure, so the influence of a difference or of a weighted mean is
that same combination of influences, and its variance is G / (G - 1) times their sum of squares. Up to G replicates
this is the textbook standard error; beyond, it is that of G batch means, and memory stops growing.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mse.base.arrays import Array

from .base import Definition
from .chunks import count_years
from .quantiles import mixture_quantiles

GROUPS = 2**14
YEARLY_GROUPS = 2**9  # for extremes over years, which keep a row of groups for each year
RESAMPLES = 400
Z95 = 1.96


@dataclass(frozen=True)
class Estimate:
    """One number and its error."""

    value: float
    influence: Array
    """[group]."""
    count: int
    """The replicates in which it is defined."""
    resampled: Array | None = None
    """For an extreme over years: its change in each bootstrap resample."""
    reach: tuple[float, float] | None = None
    """For a quantile: how far its 95% interval runs below it, and above."""

    @cached_property
    def se(self) -> float:
        """The standard error. For an extreme, the larger of the worst year's own and the bootstrap's RMS error."""
        if self.count < 2 or not math.isfinite(self.value):
            return math.nan
        groups = min(self.count, len(self.influence))
        variance = float(np.square(self.influence).sum())
        if self.resampled is not None:
            variance = max(variance, float(np.square(self.resampled).mean()))
        return math.sqrt(variance * groups / (groups - 1))

    def __add__(self, other: "Estimate") -> "Estimate":
        return self - Estimate(-other.value, -other.influence, other.count)

    def __sub__(self, other: "Estimate") -> "Estimate":
        if math.isnan(self.value - other.value):
            return UNKNOWN
        resampled = None if self.resampled is None or other.resampled is None else self.resampled - other.resampled
        count = min(self.count, other.count)
        return Estimate(self.value - other.value, self.influence - other.influence, count, resampled)


UNKNOWN = Estimate(math.nan, np.zeros(1), 0)


def _fold(values: Array, first: int, into: Array) -> None:
    """Add values[row, replicate], which start at replicate `first`, to their groups in into[row, group]."""
    groups, done = into.shape[1], 0
    while done < values.shape[1]:
        start = (first + done) % groups
        size = min(groups - start, values.shape[1] - done)
        into[:, start : start + size] += values[:, done : done + size]
        done += size


@lru_cache(maxsize=4)
def _resamples(groups: int) -> Array:
    """[group, resample]: how many more times than once each group is drawn. Fixed, so that resamples are paired."""
    return np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), RESAMPLES).T.copy() - 1.0


class _Rows:
    """Running means over replicates, in several rows."""

    def __init__(self, replicates: int, rows: int, groups: int) -> None:
        self._replicates, self._shape = replicates, (rows, min(replicates, groups))
        self._all: Array | None = None

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        """[row, group]: sums and counts."""
        return np.zeros(self._shape), np.zeros(self._shape)

    def add(self, values: Array, first: int, row: int = 0) -> None:
        """Take [replicate, row] from `row` on. NaN is left out."""
        values = values.T
        count, gaps = values.shape[1], values.dtype != bool and math.isnan(values.sum())
        if not gaps and values.shape == self._shape and count == self._replicates:  # each group is one replicate
            self._all = values
            return
        sums, counts = (own[row : row + len(values)] for own in self._totals)
        if gaps:
            known = ~np.isnan(values)
            values = np.where(known, values, 0.0)
            _fold(known, first, counts)
        elif count <= self._shape[1]:
            _fold(np.ones((1, count)), first, counts)
        else:
            each = np.zeros((1, self._shape[1]))
            _fold(np.ones((1, count)), first, each)
            counts += each
        _fold(values, first, sums)

    def _moments(self) -> tuple[Array, Array, Array]:
        """Each row's count, mean and influence."""
        if self._all is not None:
            influence = self._all.astype(np.float64)
            means = influence.sum(axis=1) / self._replicates
            influence -= means[:, None]
            influence /= self._replicates
            return np.full(len(means), float(self._replicates)), means, influence
        sums, groups = self._totals
        counts = groups.sum(axis=1)
        divisor = np.maximum(counts, 1)
        means = sums.sum(axis=1) / divisor
        return counts, means, (sums - means[:, None] * groups) / divisor[:, None]


class Means(_Rows):
    """A row for each scenario and statistic, as an array operation costs about as much for one as for all."""

    def __init__(self, replicates: int, scenarios: int, statistics: int) -> None:
        super().__init__(replicates, scenarios * statistics, GROUPS)
        self._table = scenarios, statistics

    def samples(self, applies: Array) -> list["MeanSample"]:
        """What has been added for each scenario, ready to estimate from or to pool. `applies` is [statistic]."""
        counts, means, influence = (own.reshape(*self._table, *own.shape[1:]) for own in self._moments())
        if not applies.all():
            means[:, ~applies], influence[:, ~applies], counts[:, ~applies] = 0.0, 0.0, np.inf
        weights = applies.astype(float)
        return [MeanSample(weights, *own, own[0]) for own in zip(means, influence, counts, strict=True)]


@dataclass(frozen=True)
class MeanSample:
    """Means and influences by statistic, each multiplied by the weight of the scenarios to which it applies."""

    weights: Array
    means: Array
    influence: Array
    counts: Array
    """The fewest replicates that give it in any of those."""
    highest: Array
    """Its highest mean in any of them, not multiplied."""

    def scaled(self, weight: float) -> "MeanSample":
        """This sample with a scenario's weight."""
        sums = self.weights * weight, self.means * weight, self.influence * weight
        return MeanSample(*sums, self.counts, self.highest)

    def __add__(self, other: "MeanSample") -> "MeanSample":
        sums = self.weights + other.weights, self.means + other.means, self.influence + other.influence
        return MeanSample(*sums, np.minimum(self.counts, other.counts), np.maximum(self.highest, other.highest))

    def estimates(self) -> list[Estimate]:
        """Each mean."""
        weights = np.where(self.weights > 0, self.weights, 1.0)
        rows = zip(
            (self.means / weights).tolist(), self.influence / weights[:, None], self.counts.tolist(), strict=True
        )
        return [Estimate(mean, own, int(count)) if 0 < count < math.inf else UNKNOWN for mean, own, count in rows]


class YearlyMeans(_Rows):
    """The mean of each year, when the highest is wanted."""

    def __init__(self, replicates: int, years: int) -> None:
        super().__init__(replicates, years, YEARLY_GROUPS)

    def sample(self) -> "YearlySample":
        """What has been added, ready to estimate from or to pool."""
        counts, means, influence = self._moments()
        covered, each = counts > 0, counts.tolist()
        if min(each) == 0 < max(each):
            top = np.flatnonzero(covered)[means[covered].argmax()]
            means[~covered], influence[~covered] = means[top], influence[top]
        return YearlySample(1.0, covered, means, influence, int(max(each)))


@dataclass(frozen=True)
class YearlySample:
    """Means and influences by year, each multiplied by the weight.

    In a year that only other scenarios of a pool cover, a scenario counts with its own worst year. Leaving it out
    would let the longest scenario decide alone, whatever its weight.
    """

    weight: float
    covered: Array
    means: Array
    influence: Array
    count: int

    def scaled(self, weight: float) -> "YearlySample":
        """This sample with a scenario's weight."""
        sums = self.covered, self.means * weight, self.influence * weight
        return YearlySample(self.weight * weight, *sums, self.count)

    def __add__(self, other: "YearlySample") -> "YearlySample":
        sums = self.covered | other.covered, self.means + other.means, self.influence + other.influence
        return YearlySample(self.weight + other.weight, *sums, min(self.count, other.count))

    def estimate(self) -> Estimate:
        """The highest yearly mean."""
        if not self.covered.any():
            return UNKNOWN
        means = np.where(self.covered, self.means / self.weight, -np.inf)
        top = int(means.argmax())
        gaps, moving = means - means[top], self.covered & self.influence.any(axis=1)  # most years often have no risk
        shifts = (self.influence[moving] / self.weight) @ _resamples(self.influence.shape[1])
        resampled = (gaps[moving, None] + shifts).max(axis=0, initial=gaps[~moving].max(initial=-np.inf))
        return Estimate(float(means[top]), self.influence[top] / self.weight, self.count, resampled)


class Quantiles:
    """The values of each replicate, one or one a year, from which a quantile is taken."""

    def __init__(self, replicates: int, years: int, level: float) -> None:
        self.values, self.level = np.full((replicates, years), np.nan, order="F"), level

    def add(self, values: Array, first: int, row: int) -> None:
        """Take [replicate], or [replicate, year]."""
        values = values.reshape(len(values), -1)
        self.values[first : first + len(values), : values.shape[1]] = values

    def sample(self) -> "QuantileSample":
        """What has been added, ready to estimate from or to pool."""
        known = count_years(self.values == self.values)
        return QuantileSample(((1.0, self.values, known),), self.level, int(np.count_nonzero(known)))


@dataclass(frozen=True)
class QuantileSample:
    """A weighted mixture of scenarios' values."""

    parts: tuple[tuple[float, Array, Array], ...]
    """Each scenario's weight, its values [replicate, 1 or year], and how many of a replicate's are known."""
    level: float
    count: int

    def scaled(self, weight: float) -> "QuantileSample":
        """This sample with a scenario's weight."""
        parts = tuple((own * weight, values, known) for own, values, known in self.parts)
        return QuantileSample(parts, self.level, self.count)

    def __add__(self, other: "QuantileSample") -> "QuantileSample":
        return QuantileSample(self.parts + other.parts, self.level, min(self.count, other.count))

    def estimate(self) -> Estimate:
        """The quantile. Its error is that of the share below it, times the quantile function's slope (Woodruff)."""
        if not self.count:
            return UNKNOWN
        rows = [np.sort(values.ravel("K"))[: known.sum()] for _, values, known in self.parts]  # NaN goes last
        weights = np.array([weight for weight, _, _ in self.parts])
        total, weights = weights.sum(), weights / [len(row) for row in rows]
        reach = Z95 * math.sqrt(self.level * (1 - self.level) / self.count)
        levels = np.clip([self.level - reach, self.level, self.level + reach], 0, 1)
        low, value, high = mixture_quantiles(rows, weights, levels)
        shares = np.zeros((1, len(self.parts[0][1])))
        for weight, (_, values, known) in zip(weights / total, self.parts, strict=True):
            under = count_years(values <= value)  # a replicate's years are not independent, so they count as one draw
            shares += weight * (under - known * (under.sum() / known.sum()))
        influence = np.zeros((1, min(shares.shape[1], GROUPS)))
        _fold(shares * (low - high) / (levels[2] - levels[0]), 0, influence)
        ends = (float(value - low), float(high - value)) if self.count > 1 else None
        return Estimate(float(value), influence[0], self.count, reach=ends)


def tally(definition: Definition, replicates: int, years: int) -> YearlyMeans | Quantiles:
    """An empty accumulator for a statistic that is not a plain mean."""
    if definition.quantile is not None:
        return Quantiles(replicates, years if definition.all_years else 1, definition.quantile)
    return YearlyMeans(replicates, years)
