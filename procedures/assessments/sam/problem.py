"""What one SAM fit is given: a stock's data as plain arrays, and the keys that say which ages share a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.base.arrays import Array

Correlation = Literal["independent", "equal", "ar1"]


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """The catch, or a survey. Values that are not above zero are left out."""

    name: str
    values: Array
    """[year, age]. An index of biomass stands in the first column."""
    time: Array | float = 0.0
    """The share of the year's F that comes before it; for numbers at age, that of M too."""
    weight: Array | None = None
    """[year, age] for an index of biomass: what each fish at the start of the year adds to it, with no fishing."""
    precision: Array | float = 1.0
    """[year, age]: divides the variance of each value."""
    plus_from: int | None = None
    """A column that counts all older fish too."""


@dataclass(frozen=True, kw_only=True)
class Stock:
    """Arrays are [year, age]. The first fleet is the catch."""

    years: Array
    ages: Array
    fleets: Sequence[Fleet]
    natural_mortality: Array
    plus_group: bool = True

    @property
    def seen(self) -> Array:
        """[fleet, year, age]: True where there is an observation."""
        return np.array([fleet.values > 0 for fleet in self.fleets])


@dataclass(frozen=True, kw_only=True)
class Keys:
    """Equal numbers share a parameter, and -1 has none. An observation without a key to its sd or q is left out."""

    f: Array
    """[age]: the state of F, counted from 0 with no gaps."""
    f_sd: Array
    n_sd: Array
    q: Array
    """[fleet, age]."""
    sd: Array
    correlation: Array
    """[fleet, age - 1]: the distance between the errors of neighbouring ages."""
    scale: Array
    """[year, age]: the multiplier of the catch."""
    f_correlation: Correlation = "ar1"
    anchored: bool = False
    """Whether the first year's old cohorts that are never seen have a prior."""


def default_keys(stock: Stock) -> Keys:
    """SAM's: the two oldest ages share an F, and in each survey a q; each fleet has one sd."""
    seen, count = np.asarray(stock.seen.any(axis=1)), len(stock.ages)
    ranks = np.minimum(np.cumsum(seen, axis=1), np.maximum(seen.sum(axis=1, keepdims=True) - 1, 1)) - 1
    q = ranks * (np.arange(len(seen)) > 0)[:, None]
    q[1:] += (np.cumsum(q[1:].max(axis=1) + 1) - q[1:].max(axis=1) - 1)[:, None]
    return Keys(
        f=ranks[0],
        f_sd=np.zeros(count, dtype=int),
        n_sd=np.minimum(np.arange(count), 1),
        q=np.where(seen & (np.arange(len(seen)) > 0)[:, None], q, -1),
        sd=np.where(seen, np.arange(len(seen))[:, None], -1),
        correlation=np.full((len(seen), count - 1), -1),
        scale=np.full(stock.natural_mortality.shape, -1),
    )


def pooled(values: Array, first: int, last: int, weights: Array | None = None) -> Array:
    """The columns from `first` to `last`, which takes in all later ones: as their sum, or their mean by `weights`."""
    older = values[..., last:]
    if older.shape[-1] == 1:
        return values[..., first:]
    if weights is None:
        plus = np.where(np.isnan(older).all(axis=-1), np.nan, np.nansum(older, axis=-1))
    else:
        weights = np.nan_to_num(weights[..., last:]).clip(0) + 1e-12
        plus = (np.nan_to_num(older) * weights).sum(axis=-1) / (weights * ~np.isnan(older)).sum(axis=-1)
    return np.concatenate([values[..., first:last], plus[..., None]], axis=-1)


def shortage(stock: Stock) -> str | None:
    """What there is too little of to try a fit."""
    years = np.asarray(stock.seen.any(axis=2))
    if years[0].sum() < 5:
        return "catches at age in at least 5 years"
    return None if years[1:].any(axis=0).sum() >= 3 else "a survey in at least 3 of the years of the catches"
