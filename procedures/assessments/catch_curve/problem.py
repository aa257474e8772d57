"""A table of aged fish as model 3 fits it, and its resamples."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.base.arrays import Array, ratio
from mse.base.settings.base import Settings
from mse.science.contracts.diagnostics import FittedSeries

from .fit import Curve, Lengths, fit_curve
from .samples import Samples

_BATCH = 4_000_000  # numbers held for one batch of resamples


class Growth(Settings):
    """Length at age a is normal, with mean linf (1 - exp(-k (a + 0.5 - t0)))."""

    linf: Annotated[float, Field(gt=0)]
    """Asymptotic length, in the units of the table; in cm if its column is named as being in mm."""
    k: Annotated[float, Field(gt=0)]
    """Growth rate, per year."""
    t0: Annotated[float, Field(ge=-100, le=0.5)] = 0.0
    """The age at length zero."""
    variance: Annotated[float, Field(gt=0)]
    """Of length at age."""

    def deviations(self, length: Array, age: Array) -> Array:
        """From the mean length at age, in standard deviations."""
        return (length + self.linf * np.expm1(-self.k * (age + 0.5 - self.t0))) / self.variance**0.5


@dataclass(frozen=True)
class Problem:
    """Real samples, ready to fit."""

    samples: Samples
    years: Array
    oldest: int
    recruited: int
    growth: Growth | None

    def counts(self, fish: Array) -> Array:
        """[sample, year, age] from [sample, row of the samples]."""
        size = len(self.years) * (self.oldest + 1)
        cell = (self.samples.year - self.years[0]) * (self.oldest + 1) + self.samples.age
        return np.array([np.bincount(cell, one, size) for one in fish]).reshape(len(fish), len(self.years), -1)

    def solve(self, fish: Array) -> Curve:
        """Fit to numbers of fish, [sample, row of the samples]."""
        lengths = None
        if self.growth is not None and self.samples.length is not None:
            pairs = np.stack([self.samples.year - self.years[0], self.samples.length])
            (year, length), group = np.unique(pairs, axis=1, return_inverse=True)
            density = self._density(self.growth, length)
            lengths = Lengths(year, density, np.array([np.bincount(group.ravel(), one) for one in fish]))
        return fit_curve(self.counts(fish), np.full(len(fish), self.recruited), lengths)

    def ages(self, curve: Curve) -> FittedSeries:
        """The shares of the recruited ages, with Pearson residuals. With lengths, those expected given the lengths."""
        samples, year = self.samples, self.samples.year - self.years[0]
        chances, seen = curve.shares[0, year], self.counts(samples.count[None])[0]
        if self.growth is not None and samples.length is not None:
            chances = chances * self._density(self.growth, samples.length)
        elif curve.density is not None:
            chances = chances * curve.density
        due = np.zeros_like(seen)
        np.add.at(due, year, samples.count[:, None] * ratio(chances, chances.sum(axis=1, keepdims=True)))
        fish, old = seen.sum(axis=1, keepdims=True), slice(self.recruited, None)
        columns = ratio(seen, fish, np.nan), ratio(due, fish, np.nan), ratio(seen - due, np.sqrt(due))
        observed, predicted, residuals = (own[:, old] for own in columns)
        return FittedSeries(self.years, observed, predicted, residuals, np.arange(self.oldest + 1)[old], "share")

    def _density(self, growth: Growth, length: Array) -> Array:
        """[length, age], to within a factor for each length."""
        squares = growth.deviations(length[:, None], np.arange(self.oldest + 1)) ** 2
        return np.exp(-np.minimum(squares - squares.min(axis=1, keepdims=True), 400) / 2)

    def fits(self, count: int, seed: int) -> Iterator[Curve]:
        """The fit to the data, and then to batches of resamples.

        Fish are drawn within years, and within classes a quarter of a length sd wide.
        """
        yield self.solve(self.samples.count[None])
        rng, samples, keys = np.random.default_rng(seed), self.samples, [self.samples.year]
        if self.growth is not None and samples.length is not None:
            keys.append(np.floor(4 * samples.length / self.growth.variance**0.5))
        group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        classes = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
        batch = max(1, _BATCH // max(len(group), len(self.years) * (self.oldest + 1)))
        for start in range(0, count, batch):
            fish = np.empty((min(batch, count - start), len(group)))
            for rows in classes:
                total = samples.count[rows].sum()
                size = int(np.clip(round(total), 1, 1e12))
                fish[:, rows] = rng.multinomial(size, samples.count[rows] / total, len(fish)) * (total / size)
            yield self.solve(fish)
