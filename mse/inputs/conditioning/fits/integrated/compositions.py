"""Age and length samples, and mean lengths: their predictions, their likelihood, and the weight that they deserve."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from mse.base.arrays import Array
from mse.base.gradients import compiled, joined, plain, step
from mse.inputs.formats.raw_data.description import Measured, Samples, StockData
from mse.science.catch_at_age.terms import STATED, compare, predict, predict_back

from .parameters import Curves

_MEAN_LENGTH_CLASSES = 50


class Series(NamedTuple):
    """One gear's samples of one kind."""

    name: str
    samples: Samples
    row: int
    """Among the fleets' landings, then their discards, then the surveys."""
    means: Measured | None = None
    """Mean lengths, which stand in place of proportions."""


def series_of(data: StockData) -> Iterator[Series]:
    """Those that have any observation."""
    count = len(data.fleets)
    gears = [*enumerate(data.fleets), *enumerate(data.surveys, 2 * count)]
    for row, gear in gears:
        for one in (one for one in gear.samples if one.sizes.any()):  # type: ignore[attr-defined]
            name = f"{gear.name}{' discard' * one.of_discards} {'lengths' if len(one.lengths) else 'ages'}"  # type: ignore[attr-defined]
            yield Series(name, one, row + count * one.of_discards)
    for row, fleet in enumerate(data.fleets):
        if fleet.mean_length is not None and (fleet.mean_length.values > 0).any():
            classes = (np.arange(_MEAN_LENGTH_CLASSES) + 0.5) * 1.5 * max(data.length) / _MEAN_LENGTH_CLASSES
            empty = Samples.of(np.zeros((len(data.years), len(classes))), lengths=tuple(classes))
            yield Series(f"{fleet.name} mean length", empty, row, fleet.mean_length)


def _padded(rows: Sequence[Any], width: int, fill: float = 0.0) -> Array:
    pads = ([(0, 0)] * (np.ndim(row) - 1) + [(0, width - np.shape(row)[-1])] for row in rows)
    return np.array(
        [np.pad(np.array(row, float), pad, constant_values=fill) for row, pad in zip(rows, pads, strict=True)]
    )


def _spans(reading: Array, ages: Array) -> Array:
    """[class, 2]: the youngest and the oldest of the ages whose median reading is in each class."""
    middle = (reading.cumsum(axis=1) >= reading.sum(axis=1, keepdims=True) / 2).argmax(axis=1)
    usual = (middle[:, None] == np.arange(reading.shape[1])) & (reading > 0)
    usual = np.where(usual.any(axis=0), usual, reading == reading.max(axis=0))  # a class that only misread fish reach
    return np.transpose([ages[usual.argmax(axis=0)], ages[::-1][usual[::-1].argmax(axis=0)]])


class Stack:
    """Series that are all of ages, or all of lengths. Arrays are [series, year, class], padded with empty classes."""

    def __init__(self, series: Sequence[Series], data: StockData, curves: Curves, links: Array, cv: int) -> None:
        self.series, self._curves, self._cv = series, curves, cv
        each, ages, count = [one.samples for one in series], np.array(data.ages), len(data.fleets)
        self.by_length, width = bool(len(each[0].lengths)), max(one.proportions.shape[1] for one in each)
        self.observed = _padded([one.proportions for one in each], width)
        self.sizes = np.array([one.sizes for one in each], dtype=float)
        """[series, year]: as weighted."""
        self._rows = np.array([one.row for one in series])
        self._unit = np.array([np.broadcast_to(one.unit, data.weight.shape) for one in each]) + 1e-50
        own, year = np.indices(self.sizes.shape).reshape(2, -1)
        sample, row = np.arange(len(own)), self._rows[own] * len(data.years) + year
        self._views = np.column_stack([row, sample, own, sample, np.full(len(own), width)])
        self._limbs: list[tuple[Array, Array, Array]] = []
        """Each ogive of length that a series passes through: its block [series, year], and a + b x its value."""
        if not self.by_length:
            readings = [np.array(one.reading) if len(one.reading) else np.eye(len(ages)) for one in each]
            self._reading = _padded(readings, width)
            self.spans = [_spans(own, ages) for own in readings]
            self.classes = [np.r_[own[0, 1], own[1:, 0]] for own in self.spans]  # a pooled class adjoins the others
        else:
            self.classes = [np.array(one.lengths) for one in each]
            halfway = ((own[1:] + own[:-1]) / 2 for own in self.classes)  # tails are in the end classes
            edges = [np.r_[-1e9, one.edges or own] for one, own in zip(each, halfway, strict=True)]
            means = np.array([np.maximum(data.length, 1e-6) * one.stretch for one in each])[..., None]
            spreads = np.array([np.broadcast_to(one.spread, len(ages)) for one in each])[..., None]
            self._edges = (_padded(edges, width + 1, 1e9)[:, None] / means - 1) / spreads
            rows, fleet = (
                self._rows,
                np.append(links, count)[np.where(self._rows < 2 * count, -1, self._rows - 2 * count)],
            )
            fleet, discards = np.where(rows < 2 * count, rows % count, fleet), (rows >= count) & (rows < 2 * count)
            for used, at, flip in (
                (rows >= 2 * count, rows, False),
                (fleet < count, fleet, False),
                (fleet < count, fleet + count, discards),
            ):
                blocks = curves.which[np.where(used, at, 0)]
                if (acts := curves.by_length[blocks] & used[:, None]).any():
                    flipped = (acts & np.reshape(flip, (-1, 1)))[..., None]
                    self._limbs.append((blocks * acts, 1.0 * flipped, 1.0 - 2.0 * flipped))
        self._x = _padded(self.classes, width)[:, None]

    def predicted(self, vector: Any, at_age: Any) -> Any:
        """Numbers by class, from those [row x year, age]. An ogive of length also selects within each age."""
        chance, chosen = self._unit, np.ones(self.observed.shape)
        if self.by_length:
            below = ndtr(self._edges / vector[self._cv])
        keys = below[..., 1:] - below[..., :-1] if self.by_length else self._reading
        if self._limbs:
            domes = joined([self._curves.domes(vector, x)[None] for x in self._x])
            for blocks, level, slope in self._limbs:
                chosen = chosen * (level + slope * domes[np.arange(len(blocks))[:, None], blocks]) + 1e-30
            chance = chance / (chosen @ step(plain(keys).swapaxes(1, 2), [keys], lambda d: [d.swapaxes(1, 2)]))
        flat = len(self._views), -1
        inputs = at_age, chance.reshape(*flat), keys, chosen.reshape(*flat)
        return compiled(predict, predict_back, [self._views], inputs, plain(inputs[3]).shape).reshape(*chosen.shape)

    def mean_lengths(self, predicted: Any) -> Any:
        """[series, year]: of the classes."""
        return (predicted * self._x).sum(axis=2) / predicted.sum(axis=2)

    def terms(self, predicted: Any) -> Any:
        """[series]: the multinomial negative log-likelihood, less that of a perfect fit."""
        flat, terms, slopes = (len(self._views), -1), np.zeros(self.sizes.shape), np.zeros(predicted.shape)
        observed, found = self.observed.reshape(flat), plain(predicted).reshape(flat)
        compare(self._views, observed, self.sizes.ravel(), STATED, found, terms.ravel(), slopes.reshape(flat))
        return step(terms.sum(axis=1), [predicted], lambda d: [d[:, None, None] * slopes])

    def moments(self, predicted: Array) -> tuple[Array, Array, Array]:
        """[series, year]: the observed mean of the classes, the predicted mean, and the predicted variance."""
        shares, expected = predicted / predicted.sum(axis=2, keepdims=True), self.mean_lengths(predicted)
        variance = (shares * (self._x - expected[..., None]) ** 2).sum(axis=2)
        return np.where(self.sizes > 0, (self.observed * self._x).sum(axis=2), np.nan), expected, variance

    def francis(self, predicted: Array) -> Array:
        """[series]: the factor on its sizes at which its means vary as much as they should (Francis 2011, TA1.8).

        NaN with fewer than five samples.
        """
        observed, expected, variance = self.moments(predicted)
        scores = (observed - expected) / np.sqrt((variance + 1e-12) / np.maximum(self.sizes, 1e-12))
        known = [own[~np.isnan(own)] for own in scores]
        return np.array([1 / max(own.var(ddof=1), 1e-6) if len(own) >= 5 else np.nan for own in known])
