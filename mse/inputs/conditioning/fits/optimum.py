"""The most probable parameters, the curvature about them, and likelihood profiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.inputs.conditioning.contract import Progress, silent

from .unknowns import Posterior

Objective = Callable[[Array], tuple[float, Array]]

_LEAST_CURVATURE = 1e-2  # that of a standard error of 10 on the unbounded scale
_LEFT_TO_GAIN = 1e-4
_STEP = 1e-4  # of a standard error


@dataclass(frozen=True)
class Optimum:
    """Where a search ended, on the unbounded scale."""

    x: Array
    objective: float
    gradient: Array
    root: Array
    """root @ root.T is the inverse of the Hessian, whose eigenvalues are first made positive.

    It is the symmetric root, which is continuous in the Hessian; eigenvectors have arbitrary signs and order.
    """
    settled: bool
    """Whether a Newton step would gain next to nothing."""
    undetermined: Sequence[str]
    """The element that leads each direction in which the Hessian is flat, or bends the wrong way."""

    @property
    def converged(self) -> bool:
        return self.settled and not self.undetermined

    def errors(self) -> Array:
        """The standard error of each element of x."""
        return np.sqrt((self.root**2).sum(axis=1))


def descend(objective: Objective, x: Array, root: Array, iterations: int, tell: Progress = silent) -> Array:
    """L-BFGS from x along the columns of `root`, which make the problem nearly round."""
    ceiling = objective(x)[0]

    def whitened(z: Array) -> tuple[float, Array]:
        value, gradient = objective(x + root @ z)
        tell(f"searching: objective {min(value, ceiling):.2f}")
        return (value, gradient @ root) if value < np.inf else (ceiling + abs(ceiling) + 1e3, np.zeros(len(z)))

    options = {"maxiter": iterations, "maxcor": 30, "ftol": 1e-14, "gtol": 1e-5, "maxls": 40}
    found = minimize(whitened, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return x + root @ found.x


def _curvature(posterior: Posterior, x: Array, along: Array, tell: Progress) -> Optimum:
    """The Hessian, from differences of the exact gradient along the columns of an earlier root.

    Along the elements themselves, the error of a difference in the steep directions can swamp a ridge's curvature.
    """
    value, gradient = posterior(x)
    rows = []
    for at, step in enumerate(_STEP * along.T):
        tell(f"curvature: parameter {at + 1} of {len(x)}")
        rows.append((posterior(x + step)[1] - gradient) / _STEP)
    scaled, back = np.array(rows) @ along, np.linalg.inv(along)
    curvatures, axes = np.linalg.eigh(back.T @ (scaled + scaled.T) @ back / 2)
    root = axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE)) @ axes.T
    # Many elements that move together, such as the first numbers with the first F, can each be well determined.
    loose = curvatures < _LEAST_CURVATURE * (axes**2).max(axis=0)
    flat = [posterior.names[np.abs(axis).argmax()] for axis in axes.T[loose]]
    settled = bool(((gradient @ root) ** 2).sum() / 2 < _LEFT_TO_GAIN)
    return Optimum(x, value, gradient, root, settled, list(dict.fromkeys(flat)))


def minimise(posterior: Posterior, near: Optimum | Array | None = None, tell: Progress = silent) -> Optimum:
    """Search from the unknowns' starts, from an x, or from the optimum of a like problem with the same unknowns.

    Each round of L-BFGS is scaled by the Hessian at the end of the last, and so is the measuring of its own.
    """
    x = near.x if isinstance(near, Optimum) else posterior.start if near is None else near
    root = near.root if isinstance(near, Optimum) else 0.1 * np.eye(len(x))
    if (before := posterior(x)[0]) == np.inf:
        raise InputError("the model cannot give these data at its starting values")
    for turn in range(12):
        found = _curvature(posterior, descend(posterior, x, root, max(len(x), 100), tell), root, tell)
        if (found.settled or found.objective > before - 1e-7) and (turn or isinstance(near, Optimum)):
            break
        x, root, before = found.x, found.root, found.objective
    return found


def profile(
    posterior: Posterior, best: Optimum, name: str, values: Sequence[float] | None = None, tell: Progress = silent
) -> pd.DataFrame:
    """Hold one element at each `value` and refit the rest. `total` and each part are rises from the optimum.

    By default, 11 values span three standard errors either side of the estimate.
    """
    at, base = posterior.position(name), posterior.parts(best.x)[0]
    if values is None:
        held = best.x[at] + min(best.errors()[at], 1.0) * np.linspace(-3, 3, 11)
    elif all(posterior.low[at] < value < posterior.high[at] for value in values):
        held = posterior.unbounded(np.array(values, dtype=float)[:, None])[:, at]
    else:
        raise InputError(f"the values of {name} should be between {posterior.low[at]:g} and {posterior.high[at]:g}")
    along = best.root[at] / np.linalg.norm(best.root[at])
    others = best.root - np.outer(best.root @ along, along)  # the covariance given this element
    ridge = best.root @ along / (best.root[at] @ along)
    rows: list[dict[str, float]] = []
    solved = [best.x]
    for target in sorted(held, key=lambda own: abs(own - best.x[at])):
        tell(f"profile of {name}: value {len(rows) + 1} of {len(held)}")
        x = min(solved, key=lambda own: abs(own[at] - target))
        moves = (ridge, np.eye(len(x))[at])
        x = min((x + (target - x[at]) * move for move in moves), key=lambda own: posterior(own)[0])
        solved.append(x := descend(posterior, x, others, 500))
        with np.errstate(all="ignore"):
            rises = {part: value - base[part] for part, value in posterior.parts(x)[0].items()}
        rows.append({"value": posterior.natural(x)[at], "total": sum(rises.values()), **rises})
    return pd.DataFrame(rows).sort_values("value", ignore_index=True)
