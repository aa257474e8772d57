"""From evidence to each replicate's problem. A form is a way of merging populations, and a choice of parameters."""

import math
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.science.biology.length_at_age import length_distribution
from mse.science.catch_at_age.terms import BY_AGE

from .biology import Biology
from .data import AssessmentData, Index
from .dynamics import ALL, COMPENSATION, CURVES, DENSITIES, FISHERY, KEPT, MORTALITY, SHYNESS, SURVEY, VISUAL, Structure
from .likelihood import AGES, LENGTHS, NOISY_LENGTHS, Records
from .search import Prior, Problem
from .settings import DafSettings

_PRIOR_SD = (1.0, 0.5, 0.5, 1.0, 0.5, 1.0, 0.5, 1.0, 1.0)  # in the order of the parameter vector
_DENSITY_SD, _CAB_SAMPLE = 2.0, 100.0


def numbered(names: Array) -> tuple[Array, Array]:
    """Each name's number in order of first appearance, and the position of each number's first appearance."""
    _, first, inverse = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse], np.sort(first)


def _own(values: Array, replicate: int) -> Array:
    """One replicate's part, as the one type of array that the kernels are compiled for."""
    return np.array(values[replicate if len(values) > 1 else 0], dtype=np.float64, order="C")


class Form:
    """The fitted populations, and a block's records in their terms. `observed` is the number of years of data."""

    def __init__(self, settings: DafSettings, evidence: AssessmentData, biology: Biology, observed: int) -> None:
        self.settings, self.evidence, self.biology = settings, evidence, biology
        self.cab, start = settings.form == "cab", int(evidence.years[0])
        self._merge()
        self.catch = evidence.catch.sum(axis=2, keepdims=True) if self.cab else evidence.catch
        first = max(1, 1 if settings.first_deviation is None else settings.first_deviation - start)
        last = min(observed - 3, observed if settings.last_deviation is None else settings.last_deviation - start)
        self.deviations = range(first, max(last + 1, first))
        self.limit = np.searchsorted(biology.limit_years, evidence.years, "right")
        self._list_indices()
        self._list_samples()

    def _merge(self) -> None:
        table = self.evidence.populations
        if self.cab:
            self.target = np.where(table.closed & (self.settings.reefs == "open"), -1, 0)
            self.subregion = self.stock = self.partner = self.density = np.zeros(1, dtype=np.int64)
            self.closed = np.zeros(1, dtype=bool)
        else:
            published = self.settings.form == "published"
            stock, stocks = numbered(table.subbioregion if published else table.subregion)
            self.target, first = numbered(2 * stock + table.closed)
            self.stock, self.closed, self.subregion = (
                stock[first],
                table.closed[first],
                numbered(table.subregion)[0][first],
            )
            self.density = numbered(table.bioregion[stocks])[0] if published else np.arange(len(stocks))
            self.partner = ((self.stock[:, None] == self.stock) & (self.closed[:, None] != self.closed)).argmax(axis=1)
        self._merged = self.target[:, None] == np.arange(len(self.stock))
        self._area = (table.habitat[:, :, None] * self._merged).sum(axis=1)
        self.habitat = np.ones_like(self._area) if self.cab else self._area
        self.fishing = 1 - (1 - self.settings.closed_fishing) * table.zoned[:, None] * self.closed

    def _list_indices(self) -> None:
        """One column of `_values` and `_precision` [replicate, record] for each year and place of each series."""
        series: list[Index] = []
        for index in self.evidence.indices:
            if self.cab and index.gear == FISHERY:  # one population has no subregions, so each is a series of its own
                series += [replace(index, place=np.where(own, index.place, -1)) for own in np.eye(len(index.place))]
            else:
                series.append(index)
        groups = self.subregion[:, None] == np.arange(self.subregion.max() + 1)
        fished = ((self.habitat * self.fishing)[:, :, None] * groups).sum(axis=1)
        parts = []
        for s, index in enumerate(series):
            place, area = self.target[index.place], self._area
            if index.gear == FISHERY:
                place, area = self.subregion[place], fished
            into = (place[:, None] == np.arange(area.shape[1])) & (index.place >= 0)[:, None]
            usable = index.values > 0
            weight = np.where(usable, 1 / np.square(index.cv), 0.0)
            precision = np.einsum("rtu,uk->rtk", weight, 1.0 * into)
            mean = ratio(np.einsum("rtu,uk->rtk", np.where(usable, index.values, 0.0) * weight, 1.0 * into), precision)
            t, unit = np.nonzero(precision.any(axis=0) & (area[: precision.shape[1]] > 0))
            parts.append((np.full(len(t), s), t, unit, mean[:, t, unit] * area[t, unit], precision[:, t, unit]))
        self.names = [index.name for index in series]
        self._kinds = np.array([(index.gear, index.absolute) for index in series], dtype=np.int64)
        self._series, t, unit, self._values, self._precision = (
            np.concatenate(one, -1) for one in zip(*parts, strict=True)
        )
        self._index_at = np.stack([t, unit], axis=1)
        self.visual = bool((self._kinds[self._series, 0] == VISUAL).any())

    def _list_samples(self) -> None:
        """Likewise for samples. Pooled ones are copied to each population that they stand for, as published."""
        biology, count, self._sigma = self.biology, len(self.catch), 0.0
        ages, classes = biology.at_age.shape[1:]
        self.small_samples = 0
        """How many were left out."""
        width = max([ages, *(one.counts.shape[-1] for one in self.evidence.samples)])
        places, shares = [np.empty((0, 5), dtype=np.int64)], [np.empty((count, 0, width))]
        for samples in self.evidence.samples:
            size = samples.counts.shape[-1]
            if size != (ages if samples.kind == AGES else classes) or (samples.kind != AGES and biology.length is None):
                key = f"max_age = {size - 1}" if samples.kind == AGES else f"length_cv, with max_length = {size}"
                raise InputError(f"biology: to match the samples, it needs {key}")
            years = np.flatnonzero(samples.counts.any(axis=(0, 2, 3)))
            counts = 1.0 * (samples.members @ self._merged).T @ samples.counts[:, years]
            total = counts.sum(axis=-1)
            # A total of 1 is a set of proportions, whose sample size is not known.
            usable = ((total >= self.settings.min_fish) | (np.abs(total - 1) < 0.05)) & ((counts > 0).sum(axis=-1) > 1)
            self.small_samples += int((~usable & (total > 0)).sum())
            t, k = np.nonzero(usable.any(axis=0) & (self.habitat[years] > 0))
            places.append(np.stack(np.broadcast_arrays(years[t], k, samples.gear, samples.kind, size), axis=1))
            shares.append(np.zeros((count, len(t), width)))
            shares[-1][..., :size] = ratio(counts[:, t, k], (total * usable)[:, t, k, None])
            self._sigma = samples.sigma if samples.kind == NOISY_LENGTHS else self._sigma
        self._sample_at, self._proportions = np.concatenate(places), np.concatenate(shares, axis=1)
        t, k, gear, kind, size = self._sample_at.T
        self.visual |= bool((gear == VISUAL).any())
        survey = SURVEY if "survey_selectivity" in self.settings.free else FISHERY
        curve = np.choose(gear, [KEPT + self.limit[t], survey, VISUAL])
        chance, key = np.where(kind == LENGTHS, ALL, curve), np.choose(kind, [BY_AGE, 0, 1])
        self._views = np.stack([t * len(self.stock) + k, chance, key, np.where(kind == LENGTHS, curve, ALL), size], 1)

    def series_used(self, replicate: int) -> tuple[Array, Array]:
        """Which records a replicate has, and the number in each series. A series of fewer than two is left out."""
        used = self._precision[replicate] > 0
        sizes = np.bincount(self._series[used], minlength=len(self.names))
        return used & (sizes[self._series] > 1), sizes * (sizes > 1)

    def problem(self, replicate: int, largest_catch: float) -> Problem:
        """One replicate's objective. `largest_catch` sets the default starting size of the stock."""
        settings, biology = self.settings, self.biology
        mortality, by_length = _own(biology.mortality, replicate), biology.length is not None
        model = Structure(
            habitat=self.habitat,
            fishing=self.fishing,
            subregion=self.subregion,
            stock=self.stock,
            partner=self.partner,
            density=self.density,
            mortality=mortality / mortality[-1],
            weight=_own(biology.weight, replicate),
            eggs=_own(biology.eggs, replicate),
            classes=_own(biology.classes[None], replicate),
            at_age=_own(biology.at_age, replicate),
            legal=_own(biology.legal, replicate),
            limit=self.limit,
            release_mortality=float(_own(biology.release_mortality, replicate)),
            unit=biology.classes[-1] / 7 if by_length else 4.0,
            deviations_at=DENSITIES + int(self.density.max()) + 1,
            first_deviation=self.deviations.start,
            sigma=settings.sigma or (0.3 if self.cab else 0.1),
            cab=self.cab,
        )
        used, sizes = self.series_used(replicate)
        ends, sampled = np.cumsum(sizes), self._proportions[replicate].any(axis=1)
        measured = model.at_age
        if self._sigma and biology.length is not None:
            measured = length_distribution(_own(biology.length, replicate), self._sigma, biology.classes)
        records = Records(
            _own(self.catch, replicate),
            np.column_stack([ends - sizes, ends, self._kinds])[sizes > 0],
            self._index_at[used],
            np.log(self._values[replicate, used]),
            self._precision[replicate, used],
            self._sample_at[sampled],
            self._proportions[replicate, sampled],
            np.full(sampled.sum(), _CAB_SAMPLE if self.cab else settings.min_sample_size, dtype=float),
            self._views[sampled],
            np.array([model.at_age, measured]),
        )
        return Problem(model, records, self._prior(replicate, model, largest_catch), len(self.deviations))

    def _prior(self, replicate: int, model: Structure, largest_catch: float) -> Prior:
        settings, start, biology = self.settings, self.settings.start, self.biology
        centre, free = np.zeros(model.deviations_at), np.ones(model.deviations_at)
        h = start.steepness or min(float(_own(biology.steepness, replicate)), 0.99)
        mortality = start.natural_mortality or float(_own(biology.mortality, replicate)[-1])
        centre[[COMPENSATION, MORTALITY, SHYNESS]] = np.log([4 * h / (1 - h) - 1, mortality, start.shyness])
        selected = _own(biology.selected, replicate)
        hook = start.selectivity or _logistic_near(
            selected, biology.classes if biology.length is None else _own(biology.length, replicate)
        )
        smooth = settings.form == "published" and self.visual and "visual_selectivity" not in settings.fixed
        edge = self.evidence.visual_length
        eye = start.visual_selectivity or ((edge, max(edge / 4, 1.0)) if smooth else (edge - 1e-3, 1e-6))
        for curve, (middle, width), estimated in (
            (FISHERY, hook, "selectivity" not in settings.fixed),
            (SURVEY, hook, "survey_selectivity" in settings.free),
            (VISUAL, eye, smooth),
        ):
            at = slice(CURVES + 2 * curve, CURVES + 2 * curve + 2)
            centre[at], free[at] = (middle / model.unit, math.log(width)), estimated
        free[COMPENSATION], free[MORTALITY] = (
            name not in settings.fixed for name in ("steepness", "natural_mortality")
        )
        free[SHYNESS] = "shyness" in settings.free
        alive = np.exp(-mortality * (np.cumsum(model.mortality) - model.mortality / 2))
        per_recruit = (alive * model.weight * selected).sum() * self.habitat[0].sum()
        centre[DENSITIES:] = math.log(start.recruits or 10 * max(largest_catch, 1e-30) / max(per_recruit, 1e-100))
        sd = np.append(_PRIOR_SD, np.full(len(centre) - DENSITIES, _DENSITY_SD))
        return Prior(centre, free / sd**2, free)


def _logistic_near(selected: Array, axis: Array) -> tuple[float, float]:
    """The midpoint and 50-95% width of a logistic curve through the rising limb's 25% and 75% points."""
    rising = np.maximum.accumulate(selected) / max(selected.max(), 1e-300)
    logits = np.log(np.clip(rising, 1e-9, 1 - 1e-9) / np.clip(1 - rising, 1e-9, 1))
    low, high = np.interp([-math.log(3), math.log(3)], logits + 1e-9 * np.arange(len(axis)), axis)
    if rising[0] > 0.75:  # every age is selected
        return float(axis[0] - 2 * (axis[1] - axis[0])), float(axis[1] - axis[0])
    return float(low + high) / 2, max(float(high - low) * math.log(19) / math.log(9), 1e-3 * float(axis[-1]))
