"""One pass over the results, giving each measure by scenario and pooled over each set of scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.base.arrays import Array

from .chunks import Chunk, Reader
from .estimates import UNKNOWN, Estimate, tally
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


def _samples(reader: Reader, measures: Sequence[Measure], scenario: int, procedure: int) -> dict[Measure, Any]:
    """Each measure that applies to a scenario, or None for it where it is unknown.

    In a finished run, a replicate without results means that the procedure raised. The rest might flatter it, so
    they are not used. In an unfinished one, the replicates that are there are used.
    """
    spans = {measure: span for measure in measures if (span := reader.span(scenario, measure.years))}
    tallies = {measure: tally(measure.definition, reader.replicates, len(reader.years)) for measure in spans}
    for chunk in reader.chunks(scenario, procedure):
        if reader.complete and not chunk.whole:
            return dict.fromkeys(tallies)
        for measure in list(tallies) if chunk.whole or chunk.present.any() else ():
            if (values := values_of(measure, chunk)) is None:
                del tallies[measure]
            else:
                row = int(np.searchsorted(reader.years, spans[measure][0])) if measure.definition.worst_year else 0
                tallies[measure].add(values, chunk.first, row)
    samples = {measure: counted.sample() for measure, counted in tallies.items()}
    return {measure: sample if sample.count else None for measure, sample in samples.items()}


@dataclass
class _Pool:
    """A running weighted sum over scenarios. One unknown scenario makes the whole unknown."""

    sample: Any
    years: list[int] = field(default_factory=list)


def evaluate(reader: Reader, measures: Sequence[Measure], pooled: bool = False) -> Iterator[list[Cell]]:
    """The cells of each scenario in turn or, if `pooled`, of each set, the reference set first."""
    weights = reader.shares.tolist()
    if not pooled:
        for scenario, name in enumerate(reader.scenarios):
            yield [
                Cell(name, reader.sets[scenario], label, measure, span, sample.estimate() if sample else UNKNOWN)
                for procedure, label in enumerate(reader.procedures)
                for measure, sample in _samples(reader, measures, scenario, procedure).items()
                if (span := reader.span(scenario, measure.years))
            ]
        return
    for name in sorted(dict.fromkeys(reader.sets), key=lambda name: name != "reference"):
        members = [scenario for scenario, own in enumerate(reader.sets) if own == name and weights[scenario]]
        cells = []
        for procedure, label in enumerate(reader.procedures):
            pools: dict[Measure, _Pool] = {}
            for scenario in members:
                for measure, sample in _samples(reader, measures, scenario, procedure).items():
                    scaled = sample and (sample if len(members) == 1 else sample.scaled(weights[scenario]))
                    if (pool := pools.get(measure)) is None:
                        pool = pools[measure] = _Pool(scaled)
                    else:
                        pool.sample = pool.sample and scaled and pool.sample + scaled
                    pool.years += reader.span(scenario, measure.years) or ()
            for measure in filter(pools.__contains__, measures):
                pool = pools[measure]
                estimate = pool.sample.estimate() if pool.sample else UNKNOWN
                cells.append(Cell(name, name, label, measure, (min(pool.years), max(pool.years)), estimate))
        yield cells
