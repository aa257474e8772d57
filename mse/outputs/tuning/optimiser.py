"""The best point of a box under constraints, where each evaluation is a simulation.

A space-filling design (Sobol) finds the region, and SciPy's COBYQA (Ragonneau 2022), which needs no derivatives,
refines the best point. The answer is the best point that was really run and met every constraint.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from scipy.stats import qmc

from mse.base.arrays import Array

Point = tuple[float, ...]
Score = Callable[[Point], tuple[float, Array]]
"""The cost to minimise at a point, and how far inside each constraint it lies, in units near 1. NaN is a miss."""


class _Spent(Exception):
    """The evaluations allowed are used up."""


def minimum(
    score: Score, ranges: Sequence[tuple[float, float]], whole: Sequence[bool], known: Sequence[Point], most: int
) -> Point:
    """The best of the `known` points and at most `most` new ones; if none is feasible, the one that misses least."""
    low, high = np.array(ranges).T
    seen = {point: score(point) for point in known}

    def at(unit: Array) -> tuple[float, Array]:
        values = low + np.clip(unit, 0, 1) * (high - low)
        point = tuple(round(x) if rounded else float(x) for x, rounded in zip(values, whole, strict=True))
        if point not in seen:
            if len(seen) >= len(known) + most:
                raise _Spent
            seen[point] = score(point)
        return seen[point]

    def rank(point: Point) -> tuple[float, float]:
        cost, room = seen[point]
        miss = float(np.maximum(-np.nan_to_num(room, nan=-math.inf), 0).sum())
        return (math.inf, 0.0) if math.isnan(cost) else (miss, cost)

    with suppress(_Spent):
        design = qmc.Sobol(len(low), scramble=False).random_base2(math.ceil(math.log2(4 * len(low))))
        design += 0.5 / len(design)  # the middles of the design's cells
        for unit in design if len(known) < len(design) else ():
            at(unit)
        costs = [cost for cost, _ in seen.values() if math.isfinite(cost)] or [0.0]
        spread = max(costs) - min(costs) or 1.0
        # The optimiser nears a bound from either side, so it aims just inside.
        inside = NonlinearConstraint(lambda unit: np.nan_to_num(at(unit)[1], nan=-10.0), 1e-3, np.inf)
        for radius in (0.2, 0.1, 0.3):  # a statistic that moves in steps can stop it early
            minimize(  # type: ignore[call-overload]
                lambda unit: np.nan_to_num((at(unit)[0] - min(costs)) / spread, nan=10.0),
                (np.array(min(seen, key=rank)) - low) / (high - low),
                method="COBYQA",
                bounds=[(0.0, 1.0)] * len(low),
                constraints=[inside] if len(next(iter(seen.values()))[1]) else [],
                options={"initial_tr_radius": radius, "final_tr_radius": 2e-3, "maxfev": 10 * most},
            )
    return min(seen, key=rank)
