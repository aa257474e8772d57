"""The search for a state-space model's parameters, and the uncertainty of what follows from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array

from .band import solve
from .kernels import evaluate, find_mode, gradient_at_mode
from .model import Model, differentiate

_NEWTON_STEPS = 150
_COST_OF_FAILURE = 15
_LONGEST_STEP = 1.0
_LEAST_CURVATURE = 1e-4
"""That of a parameter whose standard error is 100."""


class Point(NamedTuple):
    """Parameters, the states that are likeliest at them, and the objective there: infinite if it has no value."""

    theta: Array
    states: Array
    objective: float
    gradient: Array


def point_at(model: Model, theta: Array, states: Array, *, close: bool = False) -> Point:
    """The Laplace approximation, with a search that starts from `states`.

    `close` says that the last point was found, and is so near that its factor of H serves for the first step.
    """
    (c, slopes), states = model.at(theta), states.copy()
    if close:
        evaluate(model.terms, c, states, model.work)
        solve(model.work.band, model.terms.reach, model.work.gradient)
        states -= model.work.gradient
    objective = find_mode(model.terms, c, states, model.work, _NEWTON_STEPS) + c[-1]
    if np.isfinite(objective):
        gradient = slopes @ gradient_at_mode(model.terms, c, states, model.work) + slopes[:, -1]
        if np.isfinite(gradient).all():
            return Point(theta, states, objective, gradient)
    return Point(theta, states, np.inf, np.full(len(theta), np.nan))


class _Trials:
    """Evaluates one search's points, until it runs away or spends its budget. A failure, being slow, costs more."""

    def __init__(self, model: Model, budget: int) -> None:
        self.model, self.left, self.best = model, budget, np.inf

    def __call__(self, theta: Array, states: Array, *, close: bool = False) -> Point:
        if self.left <= 0:
            return Point(theta, states, np.inf, np.full(len(theta), np.nan))
        point = point_at(self.model, theta, states, close=close)
        self.left -= 1 if point.objective < np.inf else _COST_OF_FAILURE
        if point.objective < self.best:
            self.best = point.objective
            if (theta < self.model.floor).any():
                self.left = 0
        return point


@dataclass(frozen=True)
class Solution:
    """The end of a search."""

    point: Point
    converged: bool
    covariance: Array
    """Of the parameters. Without `response` it is only the search's own estimate, good for starting another."""
    response: Array | None = None
    """[parameter, state]: the derivatives of the likeliest states."""

    def spread(self, model: Model, wanted: Array) -> Array:
        """The joint covariance of the parameters and then the `wanted` states (Kass and Steffey 1989)."""
        assert self.response is not None
        theta, states = self.point[:2]
        find_mode(model.terms, model.at(theta)[0], states.copy(), model.work, _NEWTON_STEPS)
        given = np.zeros((len(wanted), len(states)))
        for row, state in zip(given, wanted, strict=True):
            row[state] = 1.0
            solve(model.work.band, model.terms.reach, row)
        moved = np.hstack([np.eye(len(theta)), self.response[:, wanted]])
        joint = moved.T @ self.covariance @ moved
        joint[len(theta) :, len(theta) :] += given[:, wanted]
        return joint

    def estimates(self, model: Model, function: Callable[[Array, Array], dict[str, Array]]) -> dict[str, Array]:
        """[(value, standard error), ...] by the delta method, for functions of [row, parameter] and [row, state]."""
        theta, states = self.point[:2]
        shapes = {name: value.shape[1:] for name, value in function(theta[None], states[None]).items()}

        def joined(rows: Array) -> Array:
            found = function(rows[:, : len(theta)], rows[:, len(theta) :])
            return np.hstack([value.reshape(len(rows), -1) for value in found.values()])

        both = np.concatenate([theta, states])
        batches = [
            differentiate(joined, both, along) for along in np.array_split(np.eye(len(both)), len(both) // 64 + 1)
        ]
        values, slopes = batches[0][0], np.vstack([batch[1] for batch in batches])
        errors = np.full(len(values), np.nan)
        if self.converged:
            errors = np.sqrt(np.maximum((self.spread(model, np.arange(len(states))) @ slopes * slopes).sum(axis=0), 0))
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
        parts = np.split(np.array([values, errors]), ends[:-1], axis=1)
        return {name: part.reshape(2, *shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def fit(
    model: Model, theta: Array, states: Array, covariance: Array | None = None, *, errors: bool, tolerance: float = 1e-5
) -> Solution:
    """Minimise the objective by BFGS steps, until less than about `tolerance` is left to gain.

    `covariance` is that of an earlier fit. With `errors`, or if the search stalls, the Hessian is found from
    differences of the exact gradient, and the fit has converged only if that is positive definite.
    """
    trials = _Trials(model, 150 + 12 * len(theta))
    point = trials(theta, states)
    if covariance is None:
        covariance = np.eye(len(theta)) / max(np.abs(point.gradient).max(), 1.0)
    for _ in range(4 if np.isfinite(point.objective) else 0):
        point, covariance, settled = _search(trials, point, covariance, tolerance)
        if settled and not errors:
            return Solution(point, True, covariance)
        near: list[Point] = []
        for step in 1e-5 * np.eye(len(theta)):
            close = bool(near) and near[-1].objective < np.inf
            near.append(trials(point.theta + step, point.states, close=close))
        hessian = np.array([one.gradient - point.gradient for one in near]) / 1e-5
        if not np.isfinite(hessian).all():
            break
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        covariance = axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE) @ axes.T
        if curvatures[0] > _LEAST_CURVATURE and point.gradient @ covariance @ point.gradient < 10 * tolerance:
            return Solution(point, True, covariance, np.array([one.states - point.states for one in near]) / 1e-5)
    return Solution(point, False, covariance)


def _search(trials: _Trials, point: Point, inverse: Array, tolerance: float) -> tuple[Point, Array, bool]:
    for _ in range(100 + 10 * len(point.theta)):
        direction = -inverse @ point.gradient
        if -point.gradient @ direction < tolerance and np.abs(point.gradient).max() < 10 * tolerance**0.5:
            return point, inverse, True
        if (found := _along(trials, point, direction)) is point:
            break
        step, change = found.theta - point.theta, found.gradient - point.gradient
        if (bend := step @ change) > 0:
            turn = np.eye(len(step)) - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
        point = found
    return point, inverse, False


def _along(trials: _Trials, start: Point, direction: Array) -> Point:
    """A point that meets Wolfe's conditions; or the best that was seen, which may be the start."""
    slope, most = start.gradient @ direction, _LONGEST_STEP / np.abs(direction).max()
    best, low, high, length = start, 0.0, np.inf, min(1.0, most)
    for _ in range(15 if slope < 0 else 0):
        trial = trials(start.theta + length * direction, best.states)
        if (excess := trial.objective - start.objective - length * slope) > -0.9999 * length * slope:
            if low:
                break
            high, length = length, length * max(-slope * length / (2 * excess), 0.1)
            continue
        best, low = trial, length
        if trial.gradient @ direction > 0.9 * slope or length >= most or high < np.inf:
            break
        length = min(4 * length, most)
    return best


def forecast_residuals(model: Model, point: Point, observed: Array) -> Array:
    """One-step-ahead residuals of the errors `observed`, taken in that order (Thygesen et al. 2017).

    They are those of the model made linear at its likeliest states, and standard normal if it is right. An
    observation that nothing before it predicts has none.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    terms, work, c = model.terms, model.work, model.at(point.theta)[0]
    count = len(model.errors(point.theta, point.states))
    owners = np.repeat(np.arange(count), np.diff(terms.starts[:, 0]))
    slopes = sparse.csr_array((work.slopes[:, 3], (owners, terms.atoms[:, 0])), (count, len(point.states)))
    one, other, slots = terms.links.T
    half = sparse.csr_array((terms.factors * c[slots] / 2, (one, other)), (count, count))
    weights = half + half.T
    reached = (weights @ slopes)[observed].toarray()
    hessian = sparse.csc_array(slopes.T @ weights @ slopes + 1e-9 * sparse.eye_array(len(point.states)))
    own = weights[observed][:, observed].toarray()
    precision, pulls = own - reached @ splu(hessian).solve(reached.T), work.pulls[observed]
    found = np.full(len(observed), np.nan)
    for k in reversed(range(len(observed))):  # each in turn is the last, and is then integrated out
        if (pivot := precision[k, k]) > max(1e-7 * own[k, k], 0.04):
            found[k] = pulls[k] / np.sqrt(pivot)
        if pivot > 1e-7 * own[k, k]:
            pulls[:k] -= precision[k, :k] * pulls[k] / pivot
            precision[:k, :k] -= np.outer(precision[k, :k], precision[k, :k] / pivot)
    return found
