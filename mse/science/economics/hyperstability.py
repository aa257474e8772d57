"""Estimating alpha in catch = q E B^alpha from catch, effort and biomass (Pascoe and Hillary 2016)."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array
from mse.base.errors import InputError

MIN_YEARS = 4
_CHI_SQUARED_95 = 3.841458820694124


class CatchRates:
    """ln(C/E) = ln q + alpha ln B + normal error, over the years (the last axis) in which all three are positive."""

    def __init__(self, catch: Array, effort: Array, biomass: Array) -> None:
        self.used = (catch > 0) & (effort > 0) & (biomass > 0) & np.isfinite(catch + effort + biomass)
        self.years = self.used.sum(axis=-1)
        logs = [np.log(np.where(self.used, series, 1.0)) for series in (catch, effort, biomass)]
        self.means = [_sum(series) / np.maximum(self.years, 1) for series in logs]
        self.catch, self.effort, self.biomass = (
            (series - mean[..., None]) * self.used for series, mean in zip(logs, self.means, strict=True)
        )
        self.contrast = _sum(self.biomass**2)
        known = (self.years >= MIN_YEARS) & (self.contrast > 1e-16)
        covariance = _sum((self.catch - self.effort) * self.biomass)
        self.slope = np.where(known, covariance / np.where(known, self.contrast, 1.0), np.nan)
        self.alpha = np.clip(self.slope, 0.0, 1.0)
        self.q = self.q_at(self.alpha)

    def q_at(self, alpha: Array) -> Array:
        """The best catchability at each alpha."""
        return np.exp(self.means[0] - self.means[1] - alpha * self.means[2])

    def squares(self, alpha: ArrayLike) -> Array:
        """The residual sum of squares at each alpha."""
        return _sum((self.catch - self.effort - np.asarray(alpha)[..., None] * self.biomass) ** 2)


def _sum(series: Array) -> Array:
    """Over years, in the same order however many replicates there are."""
    return np.cumsum(series, axis=-1)[..., -1]


@dataclass(frozen=True)
class AlphaFit:
    """The estimate of alpha. Intervals are 95%."""

    alpha: float
    """The least-squares slope, held to 0..1."""
    lower: float
    upper: float
    """The profile-likelihood interval, within 0..1."""
    q: float
    """Catchability at that alpha; its unit depends on alpha."""
    effort_exponent: tuple[float, float, float]
    """beta of ln C = ln q + alpha ln B + beta ln E, and its interval; NaN if effort does not vary on its own."""
    years: int
    """How many were used."""
    grid: Array
    nll: Array
    """The profile: (n/2) ln(RSS/n) at each alpha of `grid`."""


def _effort_exponent(rates: CatchRates) -> tuple[float, float, float]:
    from scipy.special import stdtrit

    effort, catch = (
        series - rates.biomass * (series @ rates.biomass) / rates.contrast for series in (rates.effort, rates.catch)
    )
    if (spread := effort @ effort) < 1e-12:
        return np.nan, np.nan, np.nan
    beta, freedom = float(effort @ catch / spread), int(rates.years) - 3
    error = float(stdtrit(freedom, 0.975) * np.sqrt(((catch - beta * effort) ** 2).sum() / freedom / spread))
    return beta, beta - error, beta + error


def estimate_alpha(catch: ArrayLike, effort: ArrayLike, biomass: ArrayLike) -> AlphaFit:
    """Fit the elasticity of catch rate to biomass to three yearly series. Years with a zero or NaN are left out."""
    try:
        series = np.array([catch, effort, biomass], dtype=float)
    except (TypeError, ValueError):
        series = np.empty(0)
    if series.ndim != 2 or not series.size or (series < 0).any():
        raise InputError("catch, effort and biomass should be equally long series of numbers, none of them negative")
    rates = CatchRates(*series)
    if (count := int(rates.years)) < MIN_YEARS:
        raise InputError(
            f"alpha needs at least {MIN_YEARS} years with catch, effort and biomass, and there are {count}"
        )
    if np.isnan(rates.slope):
        raise InputError("biomass is the same in every year, so alpha cannot be estimated")
    room = rates.squares(rates.alpha) * np.exp(_CHI_SQUARED_95 / count) - rates.squares(rates.slope)
    lower, upper = np.clip(rates.slope + np.array([-1, 1]) * np.sqrt(max(room, 0.0) / rates.contrast), 0.0, 1.0)
    grid, beta = np.arange(101) / 100, _effort_exponent(rates)
    if beta[1] > 1 + 1e-6 or beta[2] < 1 - 1e-6:
        message = f"catch is not in proportion to effort (exponent {beta[0]:.2f}), which the estimate of alpha assumes"
        warnings.warn(message, stacklevel=2)
    if upper - lower > 0.8:
        warnings.warn(f"the data say little about alpha: it may be from {lower:.2f} to {upper:.2f}", stacklevel=2)
    nll = count / 2 * np.log(np.maximum(rates.squares(grid), 1e-300) / count)
    return AlphaFit(float(rates.alpha), float(lower), float(upper), float(rates.q), beta, count, grid, nll)
