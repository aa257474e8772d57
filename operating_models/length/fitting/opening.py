"""The equilibrium that a history starts from, and the stock-recruit curve, with their derivatives."""

import math
from collections.abc import Callable

import numpy as np

from mse.base.arrays import Array
from mse.science.biology.recruitment import equilibrium_recruitment, relative_recruitment

from ..equilibrium import FORGOTTEN
from .runs import Reversal, Run, Stock

_LEAST = 1e-6  # recruitment, over unfished, of a stock that has collapsed
_MOST_F = 30.0  # in one step


def curve_slopes(curve: str, h: float, depletion: Array) -> tuple[Array, Array]:
    """The derivatives of `relative_recruitment` by steepness and by depletion."""
    if curve == "ricker":
        per_spawner = relative_recruitment(curve, h, depletion) / np.maximum(depletion, 1e-300)
        by_depletion = per_spawner * (1 - 1.25 * math.log(5 * h) * depletion)
        return per_spawner * depletion * 1.25 * (1 - depletion) / h, by_depletion
    bottom = (1 - h + (5 * h - 1) * depletion) ** 2
    return 4 * depletion * (1 - depletion) / bottom, 4 * h * (1 - h) / bottom


class Opening:
    """As `Equilibrium`, it runs one recruit a year from empty until the first cohort is gone."""

    def __init__(self, stock: Stock, curve: str, plus_group: bool) -> None:
        arrays = stock.arrays
        self.stock, self.curve, self.steepness = stock, curve, float(arrays["steepness"])
        least = -math.log(arrays["survival"].max()) * len(arrays["arrival"])
        self.years = min(math.ceil(-math.log(FORGOTTEN) / least) + 1, 10**6 if plus_group else len(stock.older))
        self.unfished = self._per_recruit(0.0)
        self.virgin = self.unfished.ssb(self.years - 1)
        """Spawning per recruit."""
        self.solved = float(arrays["initial_depletion"]) < 1
        self.effort = self._holding(float(arrays["initial_depletion"])) if self.solved else arrays["initial_effort"]
        self.fished = self._per_recruit(self.effort) if self.effort > 0 else self.unfished
        self.spr = self.fished.ssb(self.years - 1) / self.virgin
        self.recruits = max(float(equilibrium_recruitment(curve, self.steepness, self.spr)), _LEAST)
        self.numbers, self.depletion = self.recruits * self.fished.n[-1], self.recruits * self.spr
        """For R0 = 1."""

    def _per_recruit(self, effort: Array | float) -> Run:
        run = Run(self.stock, self.years, -np.expm1(-self.stock.arrays["pressure"] * effort))
        for year in range(self.years):
            run.advance(year)
        return run

    def _holding(self, depletion: float) -> float:
        from scipy.optimize import brentq

        goal = depletion / float(relative_recruitment(self.curve, self.steepness, depletion))

        def gap(effort: float) -> float:
            return math.log(max(self._per_recruit(effort).ssb(self.years - 1) / self.virgin, 1e-300) / goal)

        pressure = self.stock.arrays["pressure"]
        low, high = 0.0, 0.5 / pressure.sum(axis=0).max()
        while gap(high) > 0:
            if high * pressure.max() > _MOST_F:
                return float(high)
            low, high = high, 3 * high
        return float(brentq(gap, low, high, xtol=1e-13 * high))

    def reverse(
        self, blank: Callable[[], dict[str, Array]], d_numbers: Array, d_depletion: float, d_virgin: float
    ) -> dict[str, Array]:
        """The derivatives by the schedules, from those by `numbers`, `depletion` and `virgin`."""
        slopes = blank()
        d_virgin += self._reverse_fished(slopes, d_numbers, d_depletion)
        if self.solved:  # effort moves with the parameters so as to keep the depletion
            held = blank()
            held_virgin = self._reverse_fished(held, 0.0 * d_numbers, 1.0)
            factor = -float(slopes["initial_effort"] / held["initial_effort"]) if held["initial_effort"] else 0.0
            slopes = {name: slope + factor * held[name] for name, slope in slopes.items()}
            slopes["initial_depletion"] -= factor
            d_virgin += factor * held_virgin
        self._reverse_run(self.unfished, slopes, d_numbers if self.fished is self.unfished else 0.0, d_virgin)
        return slopes

    def _reverse_fished(self, slopes: dict[str, Array], d_numbers: Array, d_depletion: float) -> float:
        """Returns the derivative by `virgin`. Recruits x solve x = curve(x spr)."""
        if self.fished is self.unfished:
            return 0.0
        by_h, by_depletion = curve_slopes(self.curve, self.steepness, np.array(self.depletion))
        d_recruits = np.vdot(d_numbers, self.fished.n[-1]) + d_depletion * self.spr
        d_curve = d_recruits / (1 - by_depletion * self.spr) * (self.recruits > _LEAST)
        slopes["steepness"] += d_curve * by_h
        d_spr = (d_depletion + d_curve * by_depletion) * self.recruits
        d_rate = self._reverse_run(self.fished, slopes, self.recruits * d_numbers, d_spr / self.virgin)
        pressure = self.stock.arrays["pressure"]
        d_f = d_rate.reshape(self.years, *pressure.shape).sum(axis=0) * np.exp(-pressure * self.effort)
        slopes["pressure"] += d_f * self.effort
        slopes["initial_effort"] += np.vdot(d_f, pressure)
        return float(-d_spr * self.spr / self.virgin)

    def _reverse_run(self, run: Run, slopes: dict[str, Array], d_numbers: Array | float, d_ssb: float) -> Array:
        back = Reversal(run, slopes)
        back.n[-1] = d_numbers
        back.add_ssb(self.years - 1, d_ssb)
        for year in reversed(range(self.years)):
            back.retreat(year)
        return back.rate
