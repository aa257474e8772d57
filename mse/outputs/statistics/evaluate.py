"""One pass over the results, giving each measure by scenario and pooled over each set of scenarios."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import add, attrgetter
from typing import Any

import numpy as np

from mse.base.arrays import Array

from .chunks import Chunk, alike, chunks_of
from .estimates import UNKNOWN, Estimate, Means, MeanSample, tally
from .measures import Measure
from .outline import Outline


@dataclass(frozen=True)
class Cell:
    """One measure of one procedure, in one scenario or pooled over a set."""

    scenario: str
    """The set's name, if pooled."""
    set: str
    procedure: str
    measure: Measure
    years: tuple[int, int]
    estimate: Estimate
    highest: float = math.nan
    """Of a mean: the highest in any one of its scenarios."""


def values_of(measure: Measure, chunk: Chunk) -> Array | None:
    """A measure in each replicate of a chunk, NaN for one without results; None if the scenario has no such thing."""
    span = chunk.reader.span(chunk.scenario, measure.years)
    if span is None or chunk.lacks(measure.labels.get("stock")):
        return None
    values = measure.by_replicate(chunk, span)
    return values if chunk.whole else np.where(chunk.present, values.T, np.nan).T


@dataclass(frozen=True)
class _Samples:
    """What is known of some measures in a scenario, or in a weighted sum of scenarios."""

    spans: dict[Measure, tuple[int, int]]
    """The years of each measure that applies."""
    means: MeanSample
    others: dict[Measure, Any]
    """The samples of those that are not plain means; None if unknown. One unknown scenario makes a sum unknown."""

    def scaled(self, weight: float) -> "_Samples":
        others = {measure: own and own.scaled(weight) for measure, own in self.others.items()}
        return _Samples(self.spans, self.means.scaled(weight), others)

    def __add__(self, more: "_Samples") -> "_Samples":
        spans, others = self.spans, self.others | more.others
        if spans != more.spans:
            ends = {measure: spans.get(measure, ()) + more.spans.get(measure, ()) for measure in spans | more.spans}
            spans = {measure: (min(years), max(years)) for measure, years in ends.items()}
        for measure in self.others.keys() & more.others.keys():
            one, other = self.others[measure], more.others[measure]
            others[measure] = one and other and one + other
        return _Samples(spans, self.means + more.means, others)


class _Pass:
    """Some measures of some results. The `plain` ones are means over replicates."""

    def __init__(self, reader: Outline, measures: Sequence[Measure]) -> None:
        self.reader, self.measures = reader, measures
        unlike = (one for one in measures if one.definition.worst_year or one.definition.quantile is not None)
        self.others = list(dict.fromkeys(unlike))
        self.plain = [measure for measure in measures if measure not in self.others]

    def samples(self, scenarios: Iterable[int], procedure: int) -> Iterator[_Samples]:
        """One procedure in each scenario."""
        for group, chunks in groupby(chunks_of(self.reader, scenarios, procedure), attrgetter("scenarios")):
            yield from self._gathered(group, chunks)

    def _gathered(self, group: Sequence[int], chunks: Iterable[Chunk]) -> Iterator[_Samples]:
        """The samples of the scenarios that share these chunks.

        In a finished run, a replicate without results means that the procedure raised. The rest might flatter it, so
        they are not used. In an unfinished one, the replicates that are there are used.
        """
        reader, plain, others, size = self.reader, self.plain, self.others, len(group)
        spans = {measure: span for measure in (*plain, *others) if (span := reader.span(group[0], measure.years))}
        means = Means(reader.replicates, size, len(plain))
        tallies = {
            one: [tally(one.definition, reader.replicates, len(reader.years)) for _ in group]
            for one in others
            if one in spans
        }
        for chunk in chunks:
            if reader.complete and not chunk.whole:
                means, tallies = Means(reader.replicates, size, len(plain)), {}
                break
            if not (chunk.whole or chunk.present.any()):
                continue
            each = chunk.count // size
            rows = np.zeros((size, len(plain), each))
            for at, measure in enumerate((*plain, *others)):
                if measure not in spans or (values := values_of(measure, chunk)) is None:
                    spans.pop(measure, None)
                elif at < len(plain):
                    rows[:, at] = values.reshape(size, each)
                else:
                    row = int(reader.years.searchsorted(spans[measure][0])) if measure.definition.worst_year else 0
                    for n, own in enumerate(tallies[measure]):
                        own.add(values[n * each : (n + 1) * each], chunk.first, row)
            means.add(rows.reshape(-1, each).T, chunk.first)
        for n, sample in enumerate(means.samples(np.array([measure in spans for measure in plain], dtype=bool))):
            found = {measure: tallies[measure][n].sample() for measure in tallies if measure in spans}
            known = {measure: own for measure, own in found.items() if own.count}
            yield _Samples(spans, sample, {one: known.get(one) for one in others if one in spans})

    def cells(self, total: _Samples, name: str, set_name: str, procedure: str) -> list[Cell]:
        """The estimates of one scenario, or of several pooled."""
        means = zip(total.means.estimates(), total.means.highest.tolist(), strict=True)
        found = dict(zip(self.plain, means, strict=True))
        found |= {measure: (own.estimate() if own else UNKNOWN, math.nan) for measure, own in total.others.items()}
        return [
            Cell(name, set_name, procedure, measure, total.spans[measure], *found[measure])
            for measure in self.measures
            if measure in total.spans
        ]


def evaluate(reader: Outline, measures: Sequence[Measure], pooled: bool = False) -> Iterator[list[Cell]]:
    """The cells of each scenario in turn or, if `pooled`, of each set, the reference set first."""
    work = _Pass(reader, measures)
    if not pooled:
        for group in alike(reader, range(len(reader.scenarios)), reader.replicates):
            found: list[list[Cell]] = [[] for _ in group]
            for procedure, label in enumerate(reader.procedures):
                for cells, at, own in zip(found, group, work.samples(group, procedure), strict=True):
                    cells += work.cells(own, reader.scenarios[at], reader.sets[at], label)
            yield from found
        return
    for name in sorted(dict.fromkeys(reader.sets), key=lambda name: name != "reference"):
        members = [scenario for scenario, own in enumerate(reader.sets) if own == name and reader.shares[scenario]]
        cells = []
        for procedure, label in enumerate(reader.procedures):
            each = work.samples(members, procedure)
            if len(members) > 1:
                each = (own.scaled(weight) for own, weight in zip(each, reader.shares[members].tolist(), strict=True))
            cells += work.cells(reduce(add, each), name, name, label)
        yield cells
