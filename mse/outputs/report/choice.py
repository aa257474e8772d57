"""How the choice narrows: which procedures are acceptable, which of those are dominated, and what the rest trade."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mse.outputs.plot.comparisons import pareto_front
from mse.outputs.plot.scores import Score, leading
from mse.outputs.statistics.measures import settings_of
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE

from .findings import Findings, Goal

MANY, SHORTLIST = 8, 6  # beyond so many procedures, plots open on so many of them
_LEAST_PERCENT = 50  # the scale of a percentage, so that 0.1% is no lead over 0.2%


class Reading(NamedTuple):
    """The value of a check, and where it is found."""

    value: float
    procedure: str
    found: Findings
    stock: str


class Choice:
    """The candidates, narrowed step by step. Yardsticks are not among them.

    sets: the findings of each pooled set, the main one first.
    each: those of each scenario.
    """

    def __init__(self, sets: Sequence[Findings], each: Sequence[Findings], goals: Sequence[Goal]) -> None:
        self.sets, self.each, self.goals = sets, each, goals
        self.main = main = sets[0]
        self.candidates = main.view.candidates
        self.own = [found for found in each if found.set == main.set]
        """The scenarios of the main set."""
        self.tests = [found for found in each if found.set != main.set]
        self.passed = self.with_verdict(MET)
        self.always = [name for name in self.passed if all(found.overall(name) == MET for found in self.own)]
        self.contenders = self.always or self.passed or self.with_verdict(TOO_CLOSE) or self.candidates
        """Those that meet the objectives best, or all if none might."""
        self.scores = leading([score.among(self.candidates) for score in main.scores])
        self._negligible = settings_of(main.view.whole).negligible

    def with_verdict(self, word: str) -> list[str]:
        """The candidates with this verdict on all the objectives, over the main set."""
        return [name for name in self.candidates if self.main.overall(name) == word]

    def failures(self, procedure: str, goal: int) -> list[Findings]:
        """The scenarios in which an objective is not met."""
        return [found for found in self.each if found.judgements[procedure][goal].verdict == NOT_MET]

    def gain(self, score: Score, one: str, other: str) -> float:
        """By how much one procedure is better than another, as shown."""
        return (score.value(one) - score.value(other)) * (-1 if score.better == "lower" else 1)

    def least(self, score: Score) -> float:
        """The smallest difference that matters."""
        largest = max((abs(score.value(name)) for name in score.ranked() if name in self.candidates), default=0)
        return max(self._negligible, 1e-6) * max(largest, _LEAST_PERCENT * (score.units == "%"))

    def matters(self, score: Score) -> bool:
        """Whether the best and the worst candidate are far enough apart to matter, noise aside."""
        ranked = score.among(self.candidates).ranked()
        return bool(ranked) and self.gain(score, ranked[0], ranked[-1]) > self.least(score)

    def leads(self, score: Score, one: str, other: str) -> bool:
        """Whether one is better by enough to matter, and by more than noise in a paired t test at 5%."""
        if not (gain := self.gain(score, one, other)) > self.least(score):
            return False
        difference = score.estimates[one] - score.estimates[other]
        return bool(gain > stdtrit(difference.count - 1, 0.975) * score.factor * difference.se)

    def top(self, score: Score, among: Sequence[str]) -> list[str]:
        """Those that no other leads, the best first."""
        ranked = [name for name in score.ranked() if name in among]
        return [name for at, name in enumerate(ranked) if not any(self.leads(score, r, name) for r in ranked[:at])]

    @cached_property
    def beaten_by(self) -> dict[str, str]:
        """The dominated contenders, each with one that is not.

        That one leads on a statistic, is worse on none by enough to matter, and fails nothing that this one does not.
        Nor is it riskier in the worst case, which pooled statistics would hide.
        """
        scores = [score for score in [*self.scores, *self.main.goal_scores.values()] if score.better]
        known, least = [set(score.ranked()) for score in scores], [self.least(score) for score in scores]
        fails = {
            name: {(at, id(found)) for at in range(len(self.goals)) for found in self.failures(name, at)}
            for name in self.contenders
        }

        risks = {name: worst.value if (worst := self.worst("risk", [name])) else 0.0 for name in self.contenders}

        def beats(one: str, other: str) -> bool:
            if 100 * (risks[one] - risks[other]) > self._negligible * _LEAST_PERCENT:
                return False
            if not fails[one] <= fails[other] or any((one in own) != (other in own) for own in known):
                return False
            if any(self.gain(score, other, one) > floor for score, floor in zip(scores, least, strict=True)):
                return False
            return any(self.leads(score, one, other) for score in scores)

        rivals = {name: [rival for rival in self.contenders if beats(rival, name)] for name in self.contenders}
        return {name: first for name, own in rivals.items() for first in [r for r in own if not rivals[r]][:1]}

    @cached_property
    def front(self) -> list[str]:
        """The contenders that are not dominated."""
        return [name for name in self.contenders if name not in self.beaten_by]

    @cached_property
    def trade(self) -> tuple[Score, Score] | None:
        """The first two statistics on which no procedure of the front is among the best on both."""
        known = [score for score in self.scores if score.better and set(self.front) <= set(score.ranked())]
        tops = [(score, set(self.top(score, self.front))) for score in known]
        return next(((x, y) for (x, one), (y, other) in combinations(tops, 2) if not one & other), None)

    @cached_property
    def axes(self) -> list[Score]:
        """The statistics in the order in which to show them, with the yardsticks' values."""
        whole = {id(score.measure): score for score in self.main.scores}
        telling = [score for score in self.scores if score.better and self.matters(score)]
        order = [*(self.trade or ()), *telling, *self.scores, *leading(self.main.scores)]
        return [whole[key] for key in dict.fromkeys(id(score.measure) for score in order)]

    @cached_property
    def shortlist(self) -> list[str]:
        """Of many candidates: both ends of the trade-off and some evenly between, then the next in line."""
        if len(self.candidates) <= MANY or not self.scores:
            return self.candidates
        best = pareto_front(*(score.among(self.front) for score in self.trade)) if self.trade else []
        order = best or [name for name in self.axes[0].ranked() if name in self.front] or self.front
        ends = [self.top(score, self.front)[0] for score in self.trade or ()]
        between = [order[at] for at in np.linspace(0, len(order) - 1, SHORTLIST).round().astype(int)]
        picked = list(dict.fromkeys([*ends, *between, *self.front, *self.contenders, *self.candidates]))[:SHORTLIST]
        return [name for name in self.candidates if name in picked]

    def readings(self, check: str, procedures: Sequence[str]) -> Iterator[Reading]:
        """A check's value in every scenario and stock; in every set, if the scenarios were too many to look at."""
        for found in self.each if len(self.each) == len(self.main.view.whole.scenarios) else self.sets:
            for name in procedures:
                yield from (Reading(v, name, found, stock) for stock, v in found.checks.get((check, name), {}).items())

    def worst(self, check: str, procedures: Sequence[str], badness: Callable[[float], float] = float) -> Reading | None:
        """The worst of those."""
        return max(self.readings(check, procedures), key=lambda reading: badness(reading.value), default=None)

    @cached_property
    def stock(self) -> str | None:
        """Of several stocks, the one most at risk."""
        risks: dict[str, float] = {}
        for reading in self.readings("risk", self.contenders):
            risks[reading.stock] = risks.get(reading.stock, 0) + reading.value
        return max(risks, key=risks.__getitem__, default=None) or None
