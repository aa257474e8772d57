"""Solving statistic(x) = level, where each evaluation is a simulation and the statistic may move in steps."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise, zip_longest

from scipy.optimize import brentq

from mse.outputs.statistics.estimates import Estimate

_HALVINGS = 5
_DOUBLINGS = (1, 2, 3, 4, 6, 8, 11, 14, 18, 22)


def within(low: float, high: float) -> Iterator[float]:
    """The ends of a range, and then points ever closer together inside it."""
    yield from (low, high)
    yield from (low + (high - low) * eighths / 8 for eighths in (4, 2, 6, 1, 3, 5, 7))


def around(start: float, allowed: Callable[[float], bool]) -> Iterator[float]:
    """`start`, and then ever further from it both ways, as far as values are allowed. A positive start stays so."""
    if start > 0:
        ways = [[start * 2.0**n for n in _DOUBLINGS], [*(start / 2.0**n for n in _DOUBLINGS[:7]), 0.0]]
    else:
        ways = [[start + sign * (abs(start) or 1) * 2.0 ** (n - 3) for n in _DOUBLINGS] for sign in (1, -1)]
    yield start
    for pair in zip_longest(*(_up_to_edge(start, way, allowed) for way in ways)):
        yield from (x for x in pair if x is not None)


def _up_to_edge(good: float, way: Iterable[float], allowed: Callable[[float], bool]) -> Iterator[float]:
    for x in way:
        if not allowed(x):
            for _ in range(14):
                middle = (good + x) / 2
                good, x = (middle, x) if allowed(middle) else (good, middle)
            rounded = float(f"{x:.3g}")
            yield rounded if allowed(rounded) else good
            return
        yield (good := x)


class Search:
    """Remembers every evaluation, so that each later solution starts from a tight bracket."""

    def __init__(self, evaluate: Callable[[float], Estimate], candidates: Iterator[float], higher: bool) -> None:
        """`higher` says which side of a level meets it."""
        self._evaluate, self._candidates, self._sign = evaluate, candidates, 1 if higher else -1
        self.seen: dict[float, Estimate] = {}

    def _room(self, x: float, level: float) -> float:
        """Zero or more where the level is met."""
        if x not in self.seen:
            self.seen[x] = self._evaluate(x)
        return self._sign * (self.seen[x].value - level) + 1e-12 * abs(level)

    def brackets(self, level: float) -> list[tuple[float, float]]:
        """Neighbouring points between which the statistic crosses a level."""
        known = sorted(x for x, estimate in self.seen.items() if not math.isnan(estimate.value))
        return [(a, b) for a, b in pairwise(known) if (self._room(a, level) >= 0) != (self._room(b, level) >= 0)]

    def _closer(self, level: float) -> Iterator[float]:
        """Points ever closer either side of the nearest miss, where a peak may lie between those tried."""
        for _ in range(_HALVINGS):
            known = sorted(x for x, estimate in self.seen.items() if not math.isnan(estimate.value))
            misses = [abs(self.seen[x].value - level) for x in known]
            if len(set(misses)) < 2:
                return
            at = misses.index(min(misses))
            if 0 < at < len(known) - 1:
                yield from ((known[at] + known[at + side]) / 2 for side in (-1, 1))

    def solve(self, level: float, near: float, rough: bool = False) -> float:
        """Where the statistic meets a level, on the side that meets it; NaN if no candidates bracket it.

        It stops a small part of a standard error from the level, or when the bracket has closed on a step. A `rough`
        solution's distance from `near` is good to a few percent.
        """
        closer = self._closer(level)
        while not (brackets := self.brackets(level)):
            if (candidate := next(self._candidates, None)) is None and not rough:
                candidate = next(closer, None)
            if candidate is None:
                return math.nan
            self._room(candidate, level)
        low, high = min(brackets, key=lambda pair: min(abs(x - near) for x in pair))
        origin, closeness, rtol = (near, 0.15, 0.03) if rough else (0.0, 0.02, 1e-6)
        ends = {low - origin: low, high - origin: high}  # adding the origin back would round them

        def gap(offset: float) -> float:
            x = ends.get(offset, origin + offset)
            room, se = self._room(x, level), self.seen[x].se
            if math.isnan(room):
                return low - high  # undefined counts as not met
            return 0.0 if 0 <= room < closeness * se else room or math.ulp(0.0)

        root = origin + brentq(
            gap, low - origin, high - origin, xtol=1e-8 * (high - low), rtol=rtol, maxiter=60, disp=False
        )
        return min((x for x in self.seen if self._room(x, level) >= 0), key=lambda x: abs(x - root))
