"""Abundance indices: their likelihood, the error that their residuals show, and their calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.catch_at_age.terms import normal_rows

_PAIRS = 8  # of consecutive years, below which an autocorrelation is mostly noise
_MIN_SIGMA, _MAX_SIGMA, _MAX_CORRELATION = 0.05, 5.0, 0.9


@dataclass(frozen=True)
class IndexLikelihood:
    """Lognormal indices: for each, the positions of its years, and its logarithms and variances in them."""

    series: Sequence[tuple[Array, Array, Array]]

    @classmethod
    def of(cls, series: Sequence[Array], errors: Sequence[Array]) -> "IndexLikelihood":
        """From [year] arrays of values, and of their standard errors on the log scale."""
        seen = ((np.flatnonzero(values > 0), values, own) for values, own in zip(series, errors, strict=True))
        return cls([(at, np.log(values[at]), np.nan_to_num(own[at]) ** 2) for at, values, own in seen])

    def __call__(self, log_biomass: Array, extra: Array) -> Array:
        """The log-likelihood [draw], up to a constant, with each ln q integrated out under a flat prior.

        With weights w = 1 / (se^2 + extra^2), an index adds (sum ln w - ln sum w) / 2 to its term at the best q.
        `extra` is [index, draw].
        """
        total = np.zeros(log_biomass.shape[1])
        for (at, logs, variances), own in zip(self.series, extra, strict=True):
            weights = 1 / (variances + own[:, None] ** 2)
            total += (np.log(weights).sum(axis=1) - np.log(weights.sum(axis=1))) / 2
            total -= normal_rows(logs - log_biomass[at].T, weights, True)[0]
        return total


def residual_error(observed: Array, truth: Array) -> tuple[Array, Array, Array]:
    """q, sigma and autocorrelation, each [draw], of an index [year] that follows truth[year, draw].

    ln q is the mean of ln(observed / truth), and sigma the sd of the residuals, at least 0.05. The autocorrelation is
    that between consecutive years, kept within 0 to 0.9, and is 0 with fewer than eight such pairs.
    """
    seen = observed > 0
    logs = np.log(observed[seen, None] / truth[seen])
    residuals = np.zeros(truth.shape)
    residuals[seen] = logs - logs.mean(axis=0)
    variance = (residuals**2).sum(axis=0) / max(seen.sum() - 1, 1)
    pairs = int((seen[1:] & seen[:-1]).sum())
    correlation = ratio((residuals[1:] * residuals[:-1]).sum(axis=0), pairs * variance) * (pairs >= _PAIRS)
    sigma = np.clip(np.sqrt(variance), _MIN_SIGMA, _MAX_SIGMA)
    return np.exp(logs.mean(axis=0)), sigma, np.clip(correlation, 0.0, _MAX_CORRELATION)


def sampling(years: Array, observed: Array) -> dict[str, Any]:
    """The keys that carry an index's calendar into the projection: none if it is annual and still running."""
    seen = years[observed > 0]
    every = max(int(np.median(np.diff(seen)[-5:])), 1) if len(seen) > 1 else 1
    if years[-1] - seen[-1] > every + 1:
        return {"last_year": int(seen[-1])}
    return {"first_year": int(seen[-1]), "every": every} if every > 1 else {}
