"""The history of each draw."""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.inputs.conditioning.contract import Progress

from .problem import Problem, Solution

_STEP, _TOLERANCE, _LONGEST, _TRIES = 1e-4, 0.02, 0.3, 12


class Histories(NamedTuple):
    """`x` is [draw, element]; `ssb` and `catch` are [year, draw]."""

    x: Array
    ssb: Array
    ssb0: Array
    catch: Array


def histories(problem: Problem, solution: Solution, draws: Array, normal: bool, tell: Progress) -> Histories:
    """`normal` draws have the size of their stock adjusted, so that it is the last ln SSB that is normal.

    Under known catches a stock that is a little too small spirals down. Draws that are normal in its size would
    therefore hold collapses that the data rule out. The goal of each is the delta method's value of its last ln SSB.
    """
    posterior, centre = solution.posterior, solution.best.x

    def run(x: Array) -> tuple[float, tuple[Array, Array, float, Array]]:
        trace = problem.trace(solution.values(x))
        catch = trace.values["catch"].reshape(len(trace.ssb), -1).sum(axis=1)
        return float(np.log(max(trace.ssb[-1], 1e-300))), (x, trace.ssb, trace.ssb0, catch)

    size, level = problem.sizes(posterior) * normal, run(centre)[0]
    slopes = (
        np.array([run(centre + step)[0] - level for step in _STEP * np.eye(len(centre))]) / _STEP
        if size.any()
        else size
    )
    found: list[tuple[Array, Array, float, Array]] = []
    for x in draws:
        tell(f"the history of draw {len(found) + 1} of {len(draws)}")
        goal, slope, (reached, history) = level + slopes @ (x - centre), slopes @ size, run(x)
        low, shift, high = -np.inf, 0.0, np.inf
        for _ in range(_TRIES if slope > 0 else 0):
            if abs(goal - reached) < _TOLERANCE:
                break
            low, high = (shift, high) if reached < goal else (low, shift)
            tried = shift + np.clip((goal - reached) / slope, -_LONGEST, _LONGEST)
            tried = tried if low < tried < high else (low + high) / 2
            now, history = run(x + tried * size)
            slope, shift, reached = max((now - reached) / (tried - shift), 0.1), tried, now
        found.append(history)
    x, ssb, ssb0, catch = map(np.array, zip(*found, strict=True))
    return Histories(x, ssb.T, ssb0, catch.T)
