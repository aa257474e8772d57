"""What plots need, in bounded memory: values by replicate, yearly quantiles and Kobe shares.

Each function takes one procedure, and one scenario or the name of a set to pool. Labels (`stock="cod"`) are keywords.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest

from . import formulas
from .catalogue import QUADRANTS, Series, quantity
from .chunks import Chunk, Reader, Results, opened
from .estimates import weighted_quantiles
from .evaluate import pooling_weights, values_of
from .measures import check_labels, plan, settings_of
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
        found = np.full((len(levels), len(columns)), np.nan)
        for position, column in enumerate(columns):
            if (known := ~np.isnan(column)).any():
                found[:, position] = weighted_quantiles(column[known], self.weights[known], np.asarray(levels))
        return found.reshape(len(levels), *self.values.shape[1:])


def _chunks(reader: Reader, scenario: str, procedure: str, most: int | None) -> Iterator[tuple[Chunk, float]]:
    """The chunks of a scenario or set, each with the weight of one of its replicates."""
    if scenario in reader.scenarios and not isinstance(scenario, Pooled):
        members = {reader.position("scenario", scenario): 1.0}
    elif scenario in reader.sets:
        weights = pooling_weights(reader)
        members = {at: weights[at] for at, name in enumerate(reader.sets) if name == scenario and weights[at]}
    else:
        raise InputError(
            f"there is no scenario or set '{scenario}'; {suggest(scenario, reader.scenarios + reader.sets)}"
        )
    position = reader.position("procedure", *check_labels(reader, "procedure", procedure))
    each = min(max(most // len(members), 1), reader.replicates) if most else reader.replicates
    for member, weight in members.items():
        for chunk in reader.chunks(member, position, each):
            yield chunk, weight / each


def replicate_values(
    results: Results | Reader, statistic: Any, scenario: str, procedure: str, *, most: int | None = MOST, **request: Any
) -> Sample:
    """A statistic in each replicate; for prob3 and its like, [replicate, year] of 0 and 1. `request` goes to `plan`."""
    reader = opened(results)
    measure, *others = plan(reader, statistic, years=request.pop("years", None) or [], **request)
    if others:
        raise InputError(f"choose one {' and '.join(measure.labels) or 'window'} for '{measure.definition.name}'")
    first, last = measure.years or reader.years[[0, -1]]
    years = reader.years[(reader.years >= first) & (reader.years <= last)]
    parts, weights = [], []
    for chunk, weight in _chunks(reader, scenario, procedure, most):
        values, span = values_of(measure, chunk), reader.span(chunk.scenario, measure.years)
        if measure.definition.yearly:
            values = _padded(values, years, span, chunk.count)
        parts.append(np.full(chunk.count, np.nan) if values is None else values)
        weights.append(np.full(chunk.count, weight))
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
    """[replicate, year] on the axis of `_years`."""
    reader, settings = chunk.reader, settings_of(chunk.reader)
    years, span = _years(reader, history), reader.span(chunk.scenario)
    full = np.full((chunk.count, len(years)), np.nan)
    if span is None:
        return full
    with np.errstate(all="ignore"):
        window = Window(chunk, span, labels, settings.limit, settings.target)
        full[:, np.searchsorted(years, window.years)] = np.where(chunk.present[:, None], series(window), np.nan)
        if history and (past := reader.history_years < span[0]).any():
            try:
                before = series(HistoryWindow(chunk, span, labels, settings.limit, settings.target))
            except MissingData:
                return full  # such as the TAC, which has no history
            before = np.broadcast_to(before, (chunk.count, len(past)))
            full[:, np.searchsorted(years, reader.history_years[past])] = before[:, past]
    return full


def _years(reader: Reader, history: bool) -> Array:
    return np.union1d(reader.history_years, reader.years) if history else reader.years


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
    parts, weights = [], []
    for chunk, weight in _chunks(reader, scenario, procedure, most):
        parts.append(_yearly(wanted.series, chunk, chosen, history).astype(np.float32))
        weights.append(np.full(chunk.count, weight))
    years = _years(reader, history)
    return Sample(np.concatenate(parts), np.concatenate(weights), years, wanted.long_name, wanted.units)


def kobe_shares(
    results: Results | Reader,
    scenario: str,
    procedure: str,
    *,
    history: bool = False,
    most: int | None = MOST,
    **labels: Any,
) -> pd.DataFrame:
    """The share of replicates in each Kobe quadrant: a row for each year, and columns green, yellow, orange, red."""
    reader = opened(results)
    chosen, years = _checked(reader, labels), _years(reader, history)
    codes = np.array([2 * overfished + overfishing for overfished, overfishing in QUADRANTS.values()])

    def code(window: Window) -> Array:
        overfished = formulas.below(window["ssb"], window["ssb_msy"])
        return 2 * overfished + formulas.above(formulas.fishing_ratio(window), 1.0)

    shares = np.zeros((len(years), len(codes)))
    for chunk, weight in _chunks(reader, scenario, procedure, most):
        shares += weight * (_yearly(code, chunk, chosen, history)[:, :, None] == codes).sum(axis=0)
    shares = formulas.ratio(shares, shares.sum(axis=1, keepdims=True))
    return pd.DataFrame(shares, index=pd.Index(years, name="year"), columns=list(QUADRANTS))
