"""The age model's stock-recruit curves. Of the first four, each replicate may have its own.

                by steepness h, with d = S / S0         by a and b, as in FLR
beverton_holt   see `recruitment`                       R = a S / (b + S)
ricker          see `recruitment`                       R = a S exp(-b S)
segmented       R / R0 = min(1, 5 h d)                  R = a min(S, b)
constant        R / R0 = 1                              R = a

The others have a third parameter, the shape c, and are those of Stock Synthesis:

hockey_stick    R / R0 = min(1, c + (1 - c) 5 h d)
shepherd        R / R0 = d / (k + (1 - k) d^c), with k = (1 - 5 h 0.2^c) / (5 h (1 - 0.2^c))    Punt and Cope (2019)
ricker_power    R / R0 = d (5 h)^(((1 - d) / 0.8)^c), and 1 where d > 1                         Punt and Cope (2019)
survival        R / R0 = d (5 h)^((1 - d^c) / (1 - 0.2^c))                                      Taylor et al. (2013)
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.base.arrays import Array

from .recruitment import equilibrium_recruitment, relative_recruitment

CURVES = ("beverton_holt", "ricker", "segmented", "constant")
SHAPED_CURVES = ("hockey_stick", "shepherd", "ricker_power", "survival")
CurveChoice = str | Array
"""A name, or each replicate's position in CURVES."""


def by_curve(curve: CurveChoice, **formulas: Callable[[], Any]) -> Array:
    """For each replicate, the value of its curve's formula."""
    if isinstance(curve, str):
        return np.asarray(formulas[curve]())
    found = np.zeros(1)
    with np.errstate(all="ignore"):  # a formula also meets the parameters of other curves
        for position, name in enumerate(CURVES):
            if (chosen := curve == position).any():
                found = np.where(chosen, formulas[name](), found)
    return found


def is_curve(curve: CurveChoice, name: str) -> Array:
    """[1 or replicate]: where the curve is the one named."""
    return np.atleast_1d(curve == (name if isinstance(curve, str) else CURVES.index(name)))


def _shepherd_k(h: Array, c: float) -> Array:
    return np.maximum(1 - 5 * h * 0.2**c, 1e-12) / (5 * h * (1 - 0.2**c))


def recruits_at(curve: CurveChoice, h: Array, depletion: Array, shape: float = 0.0) -> Array:
    """R / R0."""
    d, c = depletion, shape
    return by_curve(
        curve,
        beverton_holt=lambda: relative_recruitment("beverton_holt", h, depletion),
        ricker=lambda: relative_recruitment("ricker", h, depletion),
        segmented=lambda: np.minimum(5 * h * depletion, 1.0),
        constant=lambda: np.ones_like(depletion),
        hockey_stick=lambda: np.minimum(c + (1 - c) * 5 * h * d, 1.0),
        shepherd=lambda: d / (d**c + _shepherd_k(h, c) * (1 - d**c)),
        ricker_power=lambda: np.minimum(d, 1.0) * (5 * h) ** ((np.maximum(1 - d, 0.0) / 0.8) ** c),
        survival=lambda: d * (5 * h) ** ((1 - d**c) / (1 - 0.2**c)),
    )


def recruits_at_equilibrium(curve: CurveChoice, h: Array, spr: Array, shape: float = 0.0) -> Array:
    """R / R0, given spawners per recruit over the unfished value. Negative where the stock collapses."""
    c = shape

    def from_power(power: Array) -> Array:
        """Given d^c, which passes through zero at the collapse."""
        return np.where(power > 0, np.abs(power) ** (1 / c) / np.maximum(spr, 1e-30), power)

    def decline() -> Array:
        return -np.log(np.maximum(spr, 1e-30)) / np.log(5 * h)

    return by_curve(
        curve,
        beverton_holt=lambda: equilibrium_recruitment("beverton_holt", h, spr),
        ricker=lambda: equilibrium_recruitment("ricker", h, spr),
        segmented=lambda: np.where(5 * h * spr >= 1, 1.0, 5 * h * spr - 1),
        constant=lambda: np.ones_like(spr),
        hockey_stick=lambda: c / (1 - (1 - c) * np.minimum(5 * h * spr, 1.0)),
        shepherd=lambda: from_power((spr - _shepherd_k(h, c)) / (1 - _shepherd_k(h, c))),
        ricker_power=lambda: (1 - 0.8 * np.maximum(decline(), 0.0) ** (1 / c)) / np.clip(spr, 1e-30, 1.0),
        survival=lambda: from_power(1 - (1 - 0.2**c) * decline()),
    )


def spr_at_collapse(curve: CurveChoice, h: Array, shape: float = 0.0) -> Array:
    """The relative spawners per recruit below which the stock cannot replace itself."""
    return by_curve(
        curve,
        beverton_holt=lambda: (1 - h) / (4 * h),
        ricker=lambda: (5 * h) ** -1.25,
        segmented=lambda: 0.2 / h,
        constant=lambda: 0 * h,
        hockey_stick=lambda: 0 * h,
        shepherd=lambda: _shepherd_k(h, shape),
        ricker_power=lambda: (5 * h) ** -(1.25**shape),
        survival=lambda: (5 * h) ** (-1 / (1 - 0.2**shape)),
    )


def from_coefficients(curve: CurveChoice, a: Array, b: Array, phi0: Array) -> tuple[Array, Array]:
    """R0 and h for unfished spawners per recruit phi0. h is at most 0.2 if the unfished stock would die out."""
    r0 = by_curve(
        curve,
        beverton_holt=lambda: a - b / phi0,
        ricker=lambda: np.log(a * phi0) / (b * phi0),
        segmented=lambda: a * b,
        constant=lambda: a,
    )
    h = by_curve(
        curve,
        beverton_holt=lambda: a * phi0 / (a * phi0 + 4 * b),
        ricker=lambda: 0.2 * (a * phi0) ** 0.8,
        segmented=lambda: 0.2 * a * phi0,
        constant=lambda: np.ones(1),
    )
    return r0, h
