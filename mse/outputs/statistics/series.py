"""What plots need, in bounded memory: values by replicate, yearly quantiles and Kobe shares.

A sample is of one procedure, and one scenario or the name of a set to pool. Labels (`stock="cod"`) are keywords.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest
from mse.engine.store.chunking import as_slice

from . import formulas
from .catalogue import QUADRANTS, Series, quantity
from .chunks import Chunk, chunks_of, joined
from .evaluate import values_of
from .measures import Measure, check_labels, settings_of
from .outline import Outline
from .quantiles import even_quantiles, weighted_quantiles
from .reader import Reader, Results, opened
from .window import HistoryWindow, Window

MOST = 20_000  # replicates held at once. They are independent, so the first ones are a fair sample


class Pooled(str):
    """The name of a set, where a scenario might have the same name."""


@dataclass(frozen=True)
class Sample:
    """Some replicates' values, NaN for those without results."""

    values: Array
    """[replicate], or [replicate, year]. Pooled scenarios follow one another along the first axis."""
    weights: Array
    """[replicate]; they sum to 1."""
    years: Array
    long_name: str
    units: str

    def quantiles(self, levels: Sequence[float]) -> Array:
        """[level], or [level, year]; NaN where no replicate has a value."""
        columns = self.values.reshape(len(self.values), -1).T
        if self.weights[0] > 0 and (self.weights == self.weights[0]).all():
            ordered = np.array(columns, order="C")
            ordered.sort()  # NaN goes last
            found = even_quantiles(ordered, levels)
            if math.isfinite(sum(ordered[:, 0].tolist()) + sum(ordered[:, -1].tolist())):
                return found.reshape(len(levels), *self.values.shape[1:])
            left = ~(np.isfinite(ordered[:, 0]) & np.isfinite(ordered[:, -1]) | np.isnan(ordered[:, 0]))
        else:
            found, left = np.full((len(levels), len(columns)), np.nan), np.ones(len(columns), dtype=bool)
        for position in left.nonzero()[0]:
            if (known := ~np.isnan(column := columns[position])).any():
                found[:, position] = weighted_quantiles(column[known], self.weights[known], np.asarray(levels))
        return found.reshape(len(levels), *self.values.shape[1:])


def _chunks(reader: Reader, scenario: str, procedure: str, most: int | None) -> Iterator[tuple[Chunk, Array]]:
    """The chunks of a scenario or set, each with the weight of a replicate in each of its scenarios."""
    if scenario in reader.scenarios and not isinstance(scenario, Pooled):
        members = {reader.position("scenario", scenario): 1.0}
    elif scenario in reader.sets:
        weights = reader.shares.tolist()
        members = {at: weights[at] for at, name in enumerate(reader.sets) if name == scenario and weights[at]}
    else:
        raise InputError(
            f"there is no scenario or set '{scenario}'; {suggest(scenario, reader.scenarios + reader.sets)}"
        )
    if procedure not in reader.procedures:
        (procedure,) = check_labels(reader, "procedure", procedure)
    position = reader.position("procedure", procedure)
    each = min(max(most // len(members), 1), reader.replicates) if most else reader.replicates
    for chunk in chunks_of(reader, members, position, each):
        yield chunk, np.array([members[at] / each for at in chunk.scenarios])


def measured(reader: Reader, measure: Measure, scenario: str, procedure: str, most: int | None = MOST) -> Sample:
    """A statistic in each replicate; for prob3 and its like, [replicate, year] of 0 and 1."""
    first, last = measure.years or reader.years[[0, -1]]
    years = reader.years[(reader.years >= first) & (reader.years <= last)]
    parts, weights = [], []
    for chunk, weight in _chunks(reader, scenario, procedure, most):
        values, span = values_of(measure, chunk), reader.span(chunk.scenario, measure.years)
        if measure.definition.yearly:
            values = _padded(values, years, span, chunk.count)
        parts.append(np.full(chunk.count, np.nan) if values is None else values)
        weights.append(weight.repeat(chunk.count // len(weight)))
    definition = measure.definition
    return Sample(np.concatenate(parts), np.concatenate(weights), years, definition.long_name, definition.units)


def _padded(values: Array | None, years: Array, span: tuple[int, int] | None, count: int) -> Array:
    full = np.full((count, len(years)), np.nan)
    if values is not None and span is not None:
        full[:, (years >= span[0]) & (years <= span[1])] = values
    return full


def _checked(reader: Reader, labels: Mapping[str, Any]) -> dict[str, str]:
    return {dim: check_labels(reader, dim, label)[0] for dim, label in labels.items() if label is not None}


def _yearly(series: Series, chunk: Chunk, labels: Mapping[str, str], history: bool) -> Array:
    """[replicate, year] over `_years`, in single precision. It may be read-only."""
    reader, settings, span = chunk.reader, settings_of(chunk.reader), chunk.reader.span(chunk.scenario)
    years = _years(reader, history)
    if span is None:
        return np.full((chunk.count, len(years)), np.nan, np.float32, order="F")
    with np.errstate(all="ignore"):
        window = Window(chunk, span, labels, settings.limit, settings.target, np.float32)
        ahead = series(window) if chunk.whole else np.where(chunk.present[:, None], series(window), np.nan)
        if ahead.shape[1] == len(window.years) == len(years):
            return ahead.astype(np.float32, copy=False)
        full = np.full((chunk.count, len(years)), np.nan, np.float32, order="F")
        full[:, as_slice(years.searchsorted(window.years))] = ahead
        if history and (past := int(reader.history_years.searchsorted(span[0]))):
            with suppress(MissingData):  # such as the TAC, which has no history
                before = series(HistoryWindow(chunk, span, labels, settings.limit, settings.target, np.float32))
                full[:, as_slice(years.searchsorted(reader.history_years[:past]))] = before[:, :past]
    return full


def _years(reader: Outline, history: bool) -> Array:
    return reader.all_years if history else reader.years


def trajectories(
    results: Results | Reader,
    name: str,
    scenario: str,
    procedure: str,
    *,
    history: bool = True,
    most: int | None = MOST,
    **labels: Any,
) -> Sample:
    """A variable or ratio (`catch`, `ssb/ssb_msy`, `f/f_msy`) as [replicate, year], with its history if it has one."""
    reader = opened(results)
    wanted, chosen = quantity(name, reader), _checked(reader, labels)
    parts, weights, years = [], [], _years(reader, history)
    for chunk, weight in _chunks(reader, scenario, procedure, most):
        parts.append(_yearly(wanted.series, chunk, chosen, history))
        weights.append(weight.repeat(chunk.count // len(weight)))
    return Sample(joined(parts), joined(weights), years, wanted.long_name, wanted.units)


def kobe_shares(stock: Sample, fishing: Sample) -> Array:
    """[quadrant, year] the share of replicates in green, yellow, orange and red, from SSB/SSBMSY and F/FMSY."""
    low, high = formulas.below(stock.values, 1.0), formulas.above(fishing.values, 1.0)
    events = (formulas.quadrant(low, high, *own) for own in QUADRANTS.values())
    shares = np.array([(own if own.dtype == bool else own == 1).T @ stock.weights for own in events])
    return formulas.ratio(shares, shares.sum(axis=0))
