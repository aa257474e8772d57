"""One pass over the results, giving each measure by scenario and pooled over each set of scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from mse.base.arrays import Array

from .chunks import Chunk, Reader
from .estimates import UNKNOWN, Estimate, Means, MeanSample, tally
from .measures import Measure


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


def values_of(measure: Measure, chunk: Chunk) -> Array | None:
    """A measure in each replicate of a chunk, NaN for one without results; None if the scenario has no such thing."""
    span = chunk.reader.span(chunk.scenario, measure.years)
    if span is None or chunk.lacks(measure.labels.get("stock")):
        return None
    values = chunk.remembered(measure, lambda: measure.compute(measure.window(chunk, span), chunk.count))
    values = values.astype(np.float64, copy=False)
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


def _samples(
    reader: Reader, plain: Sequence[Measure], others: Sequence[Measure], scenario: int, procedure: int
) -> _Samples:
    """One procedure in one scenario.

    In a finished run, a replicate without results means that the procedure raised. The rest might flatter it, so
    they are not used. In an unfinished one, the replicates that are there are used.
    """
    spans = {measure: span for measure in (*plain, *others) if (span := reader.span(scenario, measure.years))}
    means = Means(reader.replicates, len(plain))
    tallies = {one: tally(one.definition, reader.replicates, len(reader.years)) for one in others if one in spans}
    for chunk in reader.chunks(scenario, procedure):
        if reader.complete and not chunk.whole:
            means, tallies = Means(reader.replicates, len(plain)), {}
            break
        if not (chunk.whole or chunk.present.any()):
            continue
        rows = np.zeros((len(plain), chunk.count))
        for at, measure in enumerate((*plain, *others)):
            if measure not in spans or (values := values_of(measure, chunk)) is None:
                spans.pop(measure, None)
            elif at < len(plain):
                rows[at] = values
            else:
                row = int(reader.years.searchsorted(spans[measure][0])) if measure.definition.worst_year else 0
                tallies[measure].add(values, chunk.first, row)
        means.add(rows.T, chunk.first)
    samples = {measure: tallies[measure].sample() for measure in tallies if measure in spans}
    known = {measure: sample for measure, sample in samples.items() if sample.count}
    applies = np.array([measure in spans for measure in plain], dtype=bool)
    return _Samples(spans, means.sample(applies), {one: known.get(one) for one in others if one in spans})


def _cells(reader: Reader, measures: Sequence[Measure], members: list[int], name: str) -> list[Cell]:
    """Those of one scenario, or of several pooled."""
    others = [
        one for one in dict.fromkeys(measures) if one.definition.worst_year or one.definition.quantile is not None
    ]
    plain, cells = [measure for measure in measures if measure not in others], []
    for procedure, label in enumerate(reader.procedures):
        each = (_samples(reader, plain, others, scenario, procedure) for scenario in members)
        if len(members) > 1:
            each = (own.scaled(weight) for own, weight in zip(each, reader.shares[members].tolist(), strict=True))
        total = reduce(add, each)
        found = dict(zip(plain, total.means.estimates(), strict=True))
        found |= {measure: own.estimate() if own else UNKNOWN for measure, own in total.others.items()}
        cells += [
            Cell(name, reader.sets[members[0]], label, measure, total.spans[measure], found[measure])
            for measure in measures
            if measure in total.spans
        ]
    return cells


def evaluate(reader: Reader, measures: Sequence[Measure], pooled: bool = False) -> Iterator[list[Cell]]:
    """The cells of each scenario in turn or, if `pooled`, of each set, the reference set first."""
    if not pooled:
        yield from (_cells(reader, measures, [at], name) for at, name in enumerate(reader.scenarios))
        return
    for name in sorted(dict.fromkeys(reader.sets), key=lambda name: name != "reference"):
        members = [scenario for scenario, own in enumerate(reader.sets) if own == name and reader.shares[scenario]]
        yield _cells(reader, measures, members, name)
