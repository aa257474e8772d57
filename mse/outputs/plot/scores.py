"""Statistics arranged for comparing procedures, and worded for people who do not know their short names."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from mse.engine.study.statistics_settings import limit_words
from mse.outputs.statistics.base import Better
from mse.outputs.statistics.estimates import UNKNOWN, Z95, Estimate
from mse.outputs.statistics.evaluate import Cell
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.table import ADDITIVE, over_stocks, with_error

from .chart import with_units

USUAL = ("mean_catch", "aav", "final_depletion", "prob1", "prob3", "kobe_green", "npv", "prob_closed", "prob_failed")
_RELATIVE = ("aav", "change", "bias", "error")
_BENEFITS = ("npv", "managed_catch", "mean_catch", "catch", "profit")
_STATUS = ("final_depletion", "depletion", "prob1", "prob3", "ssb", "biomass")


@dataclass(frozen=True)
class Score:
    """One measure, for each procedure."""

    measure: Measure
    words: str
    estimates: dict[str, Estimate] = field(default_factory=dict)
    bounds: Sequence[float] = ()
    """Those that an objective sets on it, as shown."""

    def among(self, procedures: Collection[str]) -> "Score":
        """The same for only these procedures."""
        return replace(self, estimates={name: own for name, own in self.estimates.items() if name in procedures})

    @property
    def name(self) -> str:
        """The statistic's short name."""
        return self.measure.definition.name

    @property
    def better(self) -> Better:
        """Which way is good."""
        return self.measure.definition.better

    @cached_property
    def factor(self) -> float:
        """Probabilities and relative changes are shown as percentages."""
        definition = self.measure.definition
        return 100.0 if definition.probability or definition.name.partition("_")[0] in _RELATIVE else 1.0

    @property
    def units(self) -> str:
        """Those of the numbers shown."""
        units = "%" if self.factor == 100 else self.measure.definition.units
        return "" if units == "1" else units

    @property
    def label(self) -> str:
        """For an axis or a column."""
        return with_units(self.words, self.units)

    def value(self, procedure: str) -> float:
        """As shown; NaN if unknown."""
        return self.factor * self.estimates.get(procedure, UNKNOWN).value

    def se(self, procedure: str) -> float:
        """As shown."""
        return self.factor * self.estimates.get(procedure, UNKNOWN).se

    def text(self, procedure: str) -> str:
        """`value ± se`."""
        return with_error(self.value(procedure), self.se(procedure))

    def interval(self, procedure: str) -> tuple[float, float]:
        """The 95% interval, kept within 0 to 100% for a probability."""
        value, reach = self.value(procedure), Z95 * self.se(procedure)
        if self.measure.definition.probability and reach == reach:
            return max(value - reach, 0.0), min(value + reach, 100.0)
        return value - reach, value + reach

    def differs(self) -> bool:
        """Whether the procedures are not all the same on it."""
        ranked = self.ranked()
        return bool(ranked) and not math.isclose(self.value(ranked[0]), self.value(ranked[-1]), rel_tol=1e-6)

    def ranked(self) -> list[str]:
        """The procedures that have a value, best first."""
        known = [name for name in self.estimates if math.isfinite(self.value(name))]
        return sorted(known, key=self.value, reverse=self.better != "lower")


def words_of(measure: Measure, years: bool = False, without: Sequence[str] = ()) -> str:
    """What a measure is, with its stock, area or fleet unless that is among `without`."""
    words = measure.definition.long_name.replace("the limit", limit_words(measure.limit))
    parts = [words, *(label for dim, label in measure.labels.items() if dim not in without)]
    return ", ".join([*parts, *([span_text(measure.years)] if years and measure.years else [])])


def dated(words: str, measure: Measure) -> str:
    """The words with the measure's window, unless it takes the whole projection."""
    return f"{words} in {span_text(measure.years)}" if measure.years else words


def span_text(years: tuple[int, int]) -> str:
    """One year or a range of them."""
    return "\u2013".join(map(str, dict.fromkeys(years)))


def scores_of(cells: Sequence[Cell]) -> list[Score]:
    """A score for each statistic and window. Several stocks give their total catch, or else the worst stock's value."""
    own: dict[str, list[Cell]] = {}
    stocks: dict[str, set[str]] = {}
    for cell in cells:
        own.setdefault(cell.procedure, []).append(cell)
        if "stock" in cell.measure.labels:
            stocks.setdefault(cell.measure.definition.name, set()).add(cell.measure.labels["stock"])
    windows = len({cell.measure.years for cell in cells}) > 1
    found: dict[object, Score] = {}
    for procedure, group in own.items():
        for cell in over_stocks(group):
            measure, name = cell.measure, cell.measure.definition.name
            if (key := (name, measure.years, *measure.labels.items())) not in found:
                merged = ", all stocks" if name in ADDITIVE else ", worst stock"
                words = words_of(measure, True) if windows else dated(words_of(measure), measure)
                found[key] = Score(measure, words + merged * (len(stocks.get(name, ())) > 1))
            found[key].estimates[procedure] = cell.estimate
    return list(found.values())


def informative(scores: Sequence[Score]) -> list[Score]:
    """Without those that nobody asked for and that are zero or unknown throughout."""
    return [s for s in scores if not s.measure.optional or any(s.value(name) != 0 for name in s.ranked())]


def leading(scores: Sequence[Score]) -> list[Score]:
    """The scores in the order in which to plot them: what the fishery gains, the state of the stock, then the rest.

    Those on which all procedures are the same come last, and those without a value are left out.
    """
    known = [score for score in scores if score.ranked()]
    rest = [score for score in known if score.differs()] or known
    alike = [score for score in known if all(score is not other for other in rest)]
    rest.sort(key=lambda score: (score.better is None, score.name == "prob_failed"))
    first = []
    for wanted in (_BENEFITS, _STATUS):
        if found := [score for part in wanted for score in rest if part in score.name and score.better]:
            first.append(found[0])
            rest = [score for score in rest if score is not found[0]]
    return first + rest + alike
