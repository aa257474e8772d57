"""Fitting one replicate: BFGS with a weak Wolfe line search, which can resume from an earlier inverse Hessian."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel

from .dynamics import ALL, State, Structure, empty_state, forward, reverse, reverse_schedules, schedules
from .likelihood import Records, index_term, parameter_term, sample_term

TOLERANCE = 0.01
"""On the largest element of the gradient."""
_MAX_EVALUATIONS, _MAX_TRIALS, _MAX_STEP = 4000, 30, 1.0
_FIRST_VARIANCE, _NEW_DEVIATION_VARIANCE = 0.001, 0.01


class Prior(NamedTuple):
    """[parameter], without the deviations: the start, and the weak normal penalty about it."""

    centre: Array
    precision: Array
    free: Array
    """1 where it is estimated."""


@inline
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@inline
def _times(matrix: Array, vector: Array, out: Array) -> None:
    """For a symmetric matrix."""
    for i in range(out.size):
        out[i] = 0.0
    for j in range(out.size):
        for i in range(out.size):
            out[i] += matrix[j, i] * vector[j]


@kernel
def _minimise(
    x: Array,
    inverse: Array,
    gradient: Array,
    room: tuple[Array, Array],
    model: Structure,
    records: Records,
    prior: Prior,
    state: State,
    slope: State,
    slope_memory: Array,
    tolerance: float,
) -> tuple[float, int, bool]:
    """Move x, in place, until the gradient is within tolerance. Returns the objective, evaluations and success."""
    n = x.size
    base, old, direction, image = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    terms = np.empty(len(records.views))
    best, descent, step, low, high, longest, trials = np.inf, 0.0, 0.0, 0.0, np.inf, 0.0, 0
    for evaluation in range(1, _MAX_EVALUATIONS + 1):
        for i in range(slope_memory.size):
            slope_memory[i] = 0.0
        for i in range(n):
            gradient[i] = 0.0
        schedules(x, model, state)
        value = forward(x, model, records.catch, state)
        value += index_term(x, model, records, state, slope, gradient, room[0])
        value += sample_term(model, records, state, slope, room[1], terms)
        value += parameter_term(x, model, prior.centre, prior.precision, gradient)
        reverse(x, model, records.catch, state, slope, gradient)
        reverse_schedules(x, model, state, slope, gradient)
        steepest = 0.0
        for i in range(n):
            gradient[i] = gradient[i] if i >= prior.free.size or prior.free[i] > 0.0 else 0.0
            steepest = max(steepest, abs(gradient[i]))
        usable = math.isfinite(value + _dot(gradient, gradient))
        lower = usable and value <= best + 1e-4 * step * descent + 1e-12 * abs(value)
        if lower and steepest <= tolerance:
            return value, evaluation, True
        trials += 1
        if trials > _MAX_TRIALS or (evaluation == 1 and not usable):
            return value, evaluation, False
        if not lower:  # too far: the minimum of a parabola, or else halfway back
            high, rise = step, value - best - step * descent
            shrink = min(max(-0.5 * descent * step / rise, 0.1), 0.5) if usable else 0.1
            step = 0.5 * (low + high) if low > 0.0 else step * shrink
        elif evaluation > 1 and step < longest and _dot(gradient, direction) < 0.9 * descent:  # not far enough
            low = step
            step = min(4.0 * step, 0.5 * (low + high), longest)
        else:
            for i in range(n):
                base[i], old[i] = x[i] - base[i], gradient[i] - old[i]
            curvature = _dot(base, old)
            if evaluation > 1 and curvature > 0.0:
                _times(inverse, old, image)
                gain = (1.0 + _dot(old, image) / curvature) / curvature
                for j in range(n):
                    along, across = gain * base[j] - image[j] / curvature, base[j] / curvature
                    for i in range(n):
                        inverse[j, i] += along * base[i] - across * image[i]
            _times(inverse, gradient, direction)
            largest = 0.0
            for i in range(n):
                base[i], old[i], direction[i] = x[i], gradient[i], -direction[i]
                largest = max(largest, abs(direction[i]))
            best, descent, longest = value, _dot(gradient, direction), _MAX_STEP / largest
            step, low, high, trials = min(1.0, longest), 0.0, np.inf, 0
            if not descent < 0.0:
                return value, evaluation, False
        for i in range(n):
            x[i] = base[i] + step * direction[i]
    return best, _MAX_EVALUATIONS, False


@dataclass(frozen=True)
class Solution:
    """Where a search ended."""

    x: Array
    inverse: Array
    """The approximate inverse Hessian."""
    gradient: Array
    objective: float
    evaluations: int
    converged: bool


class Problem:
    """One replicate's objective. `state`, `residuals` and the `predicted` samples are those last evaluated."""

    def __init__(self, model: Structure, records: Records, prior: Prior, deviations: int) -> None:
        self.model, self.records, self.prior = model, records, prior
        self.start = np.concatenate([prior.centre, np.zeros(deviations)])
        self.free = np.concatenate([prior.free, np.ones(deviations)])
        self._room = np.zeros((3, len(records.log_index))), np.zeros((2, *records.proportions.shape))
        self.residuals, self.predicted = self._room[0][0], self._room[1][0]
        self.state = empty_state(model)[0]
        self.state.curves[ALL] = self.state.selected[ALL] = 1.0
        self._slope = empty_state(model)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """The objective, and its gradient in the free parameters."""
        found = self.search(x, np.zeros((x.size, x.size)), np.inf)
        return found.objective, found.gradient

    def search(self, x: Array, inverse: Array, tolerance: float = TOLERANCE) -> Solution:
        """Minimise from x. `inverse` is updated in place."""
        x, gradient = x.copy(), np.empty(x.size)
        fixed = (self._room, self.model, self.records, self.prior, self.state, *self._slope)
        return Solution(x, inverse, gradient, *_minimise(x, inverse, gradient, *fixed, tolerance))

    def solve(self, previous: Solution | None = None, tolerance: float = TOLERANCE) -> Solution:
        """Fit from an earlier solution, with any new deviations at 0; without one, or if that fails, from the start.

        If neither converges, the answer is the lower of the two, from which a later fit can carry on.
        """
        warm = None
        if previous is not None and (known := previous.x.size) <= self.start.size:
            x, inverse = self.start.copy(), np.diag(self.free * _NEW_DEVIATION_VARIANCE)
            x[:known] = np.where(self.free[:known] > 0, previous.x, x[:known])
            inverse[:known, :known] = previous.inverse
            if (warm := self.search(x, inverse, tolerance)).converged:
                return warm
        cold = self.search(self.start, np.diag(self.free * _FIRST_VARIANCE), tolerance)
        return warm if warm and not cold.converged and warm.objective < cold.objective else cold
