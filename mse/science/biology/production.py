"""Surplus-production curves and their equilibria.

Pella and Tomlinson (1969): P(B) = r B (1 - (B/K)^p) for p > 0, which is Schaefer's (1954) at p = 1. Fox's (1970)
curve, P(B) = r B ln(K/B), is the limit as p falls to zero with r p held, and is written here as p = FOX = 0, with r
standing for r p. The step is annual, B' = B + P(B) - C, so a harvest rate is catch over start-of-year biomass.
"""

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline
from mse.base.kernels.vecmath import exp, log

SCHAEFER, FOX = 1.0, 0.0
"""The values of p."""


@inline
def schaefer(biomass: float, r: float, k: float) -> float:
    """r B (1 - B/K), for kernels."""
    return r * biomass * (1.0 - biomass / k)


@inline
def fox(biomass: float, r: float, k: float) -> float:
    """r B ln(K/B), and 0 for an empty stock; for kernels."""
    return -r * biomass * log(biomass / k) if biomass > 0.0 else 0.0


@inline
def pella_tomlinson(biomass: float, r: float, k: float, p: float) -> float:
    """r B (1 - (B/K)^p) for p > 0, and 0 for an empty stock; for kernels."""
    return r * biomass * (1.0 - exp(p * log(biomass / k))) if biomass > 0.0 else 0.0


@inline
def surplus_at(biomass: float, r: float, k: float, p: float) -> float:
    """Any of the three curves, chosen by p; for kernels. A loop is fastest where p is the same throughout."""
    if p == SCHAEFER:
        return schaefer(biomass, r, k)
    return fox(biomass, r, k) if p == FOX else pella_tomlinson(biomass, r, k, p)


def _fox_or(p: ArrayLike) -> tuple[Array, Array]:
    """Where the curve is Fox's, and p with a harmless value in those places."""
    is_fox = np.asarray(p) == FOX
    return is_fox, np.where(is_fox, 1.0, p)


def harvest_rate_at(depletion: ArrayLike, r: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """P(B)/B, the harvest rate that holds the stock at B/K = `depletion`. These NumPy functions all broadcast."""
    is_fox, power = _fox_or(p)
    with np.errstate(divide="ignore"):
        return np.asarray(r) * np.where(is_fox, -np.log(depletion), 1.0 - np.power(depletion, power))


def surplus(biomass: ArrayLike, r: ArrayLike, k: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """P(B), and 0 for an empty stock."""
    size = np.maximum(biomass, 0.0)
    return size * harvest_rate_at(np.where(size > 0.0, size / k, 1.0), r, p)


def equilibrium_biomass(harvest_rate: ArrayLike, r: ArrayLike, k: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """The biomass that a harvest rate H leads to: K max(0, 1 - H/r)^(1/p); Fox, K exp(-H/r)."""
    is_fox, power = _fox_or(p)
    share = np.divide(harvest_rate, r)
    return np.asarray(k) * np.where(is_fox, np.exp(-share), np.maximum(1.0 - share, 0.0) ** (1.0 / power))


def biomass_msy(k: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """K (1 + p)^(-1/p); Fox, K/e."""
    is_fox, power = _fox_or(p)
    return np.asarray(k) * np.where(is_fox, np.exp(-1.0), (1.0 + power) ** (-1.0 / power))


def harvest_rate_msy(r: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """F_MSY as a harvest rate: r p / (1 + p); Fox, r."""
    is_fox, power = _fox_or(p)
    return np.asarray(r) * np.where(is_fox, 1.0, power / (1.0 + power))


def msy(r: ArrayLike, k: ArrayLike, p: ArrayLike = SCHAEFER) -> Array:
    """The peak of the curve: r K / 4 for Schaefer, r K / e for Fox."""
    return harvest_rate_msy(r, p) * biomass_msy(k, p)
