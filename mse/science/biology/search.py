"""One-dimensional searches, run for every replicate at once.

A replicate's answer depends on its own function values alone, so it is the same in any block.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array

_GOLDEN = (np.sqrt(5) - 1) / 2


def maximise(function: Callable[[Array], Array], top: ArrayLike, steps: int = 14) -> Array:
    """The x in [0, top] at which a smooth function peaks, to about 1e-7 relative.

    A geometric grid brackets the peak; `steps` golden sections narrow it, and two parabolas finish.
    """
    grid = np.asarray(top, dtype=float) * np.append(0.0, 3.0 ** np.arange(-7, 1.0))[:, None]
    scores = np.array(np.broadcast_arrays(*(function(x) for x in grid)))
    grid, best = np.broadcast_to(grid, scores.shape), scores.argmax(axis=0)
    lanes = np.arange(len(best))
    low, high = grid[np.maximum(best - 1, 0), lanes], grid[np.minimum(best + 1, len(grid) - 1), lanes]
    # The bracket is (far, near) in either order, with the best point so far at the golden section nearer `near`.
    far, near = low, high
    x = far + _GOLDEN * (near - far)
    score = function(x)
    for _ in range(steps):
        trial = far + _GOLDEN * (x - far)
        trial_score = function(trial)
        better = trial_score > score
        far, near = np.where(better, far, near), np.where(better, x, trial)
        x, score = np.where(better, trial, x), np.maximum(trial_score, score)
    low, high = np.minimum(far, near), np.maximum(far, near)
    step = (high - low) / 4
    for again in (True, False):
        below, above = function(np.maximum(x - step, 0.0)), function(np.minimum(x + step, grid[-1]))
        bend = below - 2 * score + above
        vertex = x - np.divide(step * (above - below), 2 * bend, out=np.zeros_like(x), where=bend < 0)
        x, step = np.clip(vertex, low, high), step / 16
        if again:
            score = function(x)
    return np.where(scores.max(axis=0) >= score, grid[best, lanes], x)


def find_root(
    function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, tolerance: float = 1e-10
) -> tuple[Array, Array]:
    """An x between `low` and `high` with function(x) = 0, by the method of Chandrupatla (1997), and where one exists.

    It stops within `tolerance` of x. Without a change of sign, the answer is the end that comes nearer to zero.
    """
    ends = [np.atleast_1d(np.asarray(end, dtype=float)) for end in np.broadcast_arrays(low, high)]
    a, b, fa, fb = np.broadcast_arrays(*ends, function(ends[0]), function(ends[1]))
    found = np.sign(fa) * np.sign(fb) <= 0
    answer = np.where(np.abs(fa) < np.abs(fb), a, b)
    active, t = found & (fa != 0) & (fb != 0), np.full(a.shape, 0.5)
    for _ in range(200):
        if not active.any():
            break
        x = np.where(active, a + t * (b - a), answer)
        fx = function(x)
        same = np.sign(fx) == np.sign(fa)
        c, fc, b, fb = np.where(same, a, b), np.where(same, fa, fb), np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        answer = np.where(active, np.where(np.abs(fa) < np.abs(fb), a, b), answer)
        with np.errstate(all="ignore"):
            limit = tolerance / 2 / np.abs(b - a)
            active = active & (limit < 0.5) & (fa != 0)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            trusted = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            t = np.where(active, np.clip(np.where(trusted, quadratic, 0.5), limit, 1 - limit), 0.5)
    return answer, found
