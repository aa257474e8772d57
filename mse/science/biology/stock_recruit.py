"""The age model's four stock-recruit curves, of which each replicate may have its own.

                by steepness h, with d = S / S0         by a and b, as in FLR
beverton_holt   see `recruitment`                       R = a S / (b + S)
ricker          see `recruitment`                       R = a S exp(-b S)
segmented       R / R0 = min(1, 5 h d)                  R = a min(S, b)
constant        R / R0 = 1                              R = a
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.base.arrays import Array

from .recruitment import equilibrium_recruitment, relative_recruitment

CURVES = ("beverton_holt", "ricker", "segmented", "constant")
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


def recruits_at(curve: CurveChoice, h: Array, depletion: Array) -> Array:
    """R / R0."""
    return by_curve(
        curve,
        beverton_holt=lambda: relative_recruitment("beverton_holt", h, depletion),
        ricker=lambda: relative_recruitment("ricker", h, depletion),
        segmented=lambda: np.minimum(5 * h * depletion, 1.0),
        constant=lambda: np.ones_like(depletion),
    )


def recruits_at_equilibrium(curve: CurveChoice, h: Array, spr: Array) -> Array:
    """R / R0, given spawners per recruit over the unfished value. Negative where the stock collapses."""
    return by_curve(
        curve,
        beverton_holt=lambda: equilibrium_recruitment("beverton_holt", h, spr),
        ricker=lambda: equilibrium_recruitment("ricker", h, spr),
        segmented=lambda: np.where(5 * h * spr >= 1, 1.0, 5 * h * spr - 1),
        constant=lambda: np.ones_like(spr),
    )


def spr_at_collapse(curve: CurveChoice, h: Array) -> Array:
    """The relative spawners per recruit below which the stock cannot replace itself."""
    return by_curve(
        curve,
        beverton_holt=lambda: (1 - h) / (4 * h),
        ricker=lambda: (5 * h) ** -1.25,
        segmented=lambda: 0.2 / h,
        constant=lambda: 0 * h,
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
