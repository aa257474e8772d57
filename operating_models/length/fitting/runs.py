"""A run of years through the kernels, kept whole so that it can be gone through in reverse."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array

from .kernels import SPAWNING, SUMS, backward, forward
from .schedules import Matrices

LINEAR = ("arrival", "entry", "weights", "dead", "survival", "moving")  # in the kernels' order


class Stock(NamedTuple):
    """The schedules at one value of the parameters."""

    arrays: Mapping[str, Array]
    routes: Array
    older: Array
    matrices: Matrices
    which: Array


class Run:
    """Years that take `catch` [step, area] at rates of at most `cap`; or else all fished at `rate` [month, area]."""

    def __init__(
        self, stock: Stock, years: int, rate: Array | float = 0.0, catch: Array | None = None, cap: float = 0.0
    ) -> None:
        self.stock, self.years, self.cap = stock, years, cap
        (self.steps, areas), state = stock.arrays["arrival"].shape, stock.arrays["weights"].shape[1:]
        count = years * self.steps
        self.n, self.grown = np.zeros((count + 1, *state)), np.zeros((count, *state))
        self.sums, self.rate = np.zeros((count, SUMS, areas)), np.zeros((count, areas))
        self.rate.reshape(years, self.steps, areas)[:] = rate
        self.catch = self.rate if catch is None else catch
        self.recruits = np.ones(years)
        self._schedules: tuple[Any, ...] = (
            *(stock.arrays[name] for name in LINEAR),
            stock.routes,
            stock.older,
            stock.which,
        )

    def span(self, year: int, more: int = 0) -> slice:
        """The steps of a year."""
        return slice(year * self.steps, (year + 1) * self.steps + more)

    def _state(self, year: int) -> tuple[Array, Array, Array, Array]:
        own = self.span(year)
        return self.n[self.span(year, 1)], self.grown[own], self.sums[own], self.rate[own]

    def advance(self, year: int) -> None:
        """Go through a year, which has `recruits[year]`."""
        growth: tuple[Any, ...] = self.stock.matrices.growth
        forward(
            *self._state(year), self.catch[self.span(year)], self.cap, self.recruits[year], *self._schedules, *growth
        )

    def ssb(self, year: int) -> float:
        """The spawning of a year that has been gone through."""
        return float(np.vdot(self.sums[self.span(year), SPAWNING], self.stock.arrays["spawning_share"]))


class Reversal:
    """Derivatives by a run's arrays. Those by its schedules are added to `slopes`."""

    def __init__(self, run: Run, slopes: Mapping[str, Array]) -> None:
        self.run, self.slopes = run, slopes
        self.n, self.sums, self.rate = (np.zeros(own.shape) for own in (run.n, run.sums, run.rate))
        self._outputs: tuple[Any, ...] = tuple(slopes[name] for name in (*LINEAR, "shrink"))

    def add_ssb(self, year: int, slope: float) -> None:
        """Take in the derivative by a year's spawning."""
        own = self.run.span(year)
        self.sums[own, SPAWNING] += slope * self.run.stock.arrays["spawning_share"]
        self.slopes["spawning_share"][:] += slope * self.run.sums[own, SPAWNING]

    def retreat(self, year: int) -> float:
        """Go back through a year, after all later ones. Returns the derivative by its recruits."""
        run, own = self.run, self.run.span(year)
        growth: tuple[Any, ...] = run.stock.matrices.shrink
        later: tuple[Any, ...] = (self.n[run.span(year, 1)], self.sums[own], self.rate[own])
        return backward(
            *run._state(year), run.cap, run.recruits[year], *run._schedules, *growth, *later, *self._outputs
        )
