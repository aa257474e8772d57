"""The settings of a block as arrays, in the forms that the kernels take."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.settings.parameters import is_drawn, values
from mse.science.biology.dimensions import Axes, relative_shares, staying
from mse.science.biology.schedules import SEXES, Allometry, Ogive
from mse.science.contracts.keep_limits import Slot

from .economics import LengthEconomics
from .growth import banded, growth_curves, recruit_lengths
from .kernels import PANEL
from .lanes import tiled
from .settings import LengthSettings


def _by_length(schedule: Array) -> Array:
    """[..., length, 1 or replicate], padded and tiled."""
    padded = np.zeros((*schedule.shape[:-2], -(-schedule.shape[-2] // PANEL) * PANEL, schedule.shape[-1]))
    padded[..., : schedule.shape[-2], :] = schedule
    return tiled(padded)


def _length95(curve: Any) -> Array:
    return values(curve.length95) if curve.width is None else values(curve.length50) + values(curve.width) * np.log(19)


class Biology:
    """Tiled schedules for the kernels, and plain arrays [month, area, 1 or replicate] for what lies between them."""

    def __init__(
        self,
        model: LengthSettings,
        axes: Axes,
        economics: LengthEconomics | None = None,
        growth_bias: Mapping[str, Array] | None = None,
    ) -> None:
        self.model, self.axes, self._widths = model, axes, [1]
        self.steps, self.areas, lengths = axes.steps, len(axes.areas), np.array(axes.lengths)
        self.shape = (axes.ages, axes.sexes, self.areas, -(-len(lengths) // PANEL) * PANEL)
        self.curves = growth_curves(model, axes, lengths[1] - lengths[0])
        self.curves = self.curves._replace(**{k: getattr(self.curves, k) * by for k, by in (growth_bias or {}).items()})
        self._growth()
        self._recruitment()
        self._mortality()
        self._fishing()
        self._movement()
        prices = np.zeros((self.steps, self.areas, len(lengths), 1)) if economics is None else economics.prices(axes)
        self.price = [_by_length(self._note(price)) for price in prices]
        self.width = max(self._widths)
        """1 if every replicate has the same yield per recruit, or else the number of replicates."""

    def _note(self, schedule: Array) -> Array:
        self._widths.append(schedule.shape[-1])
        return schedule

    def _at_length(self, key: str) -> Array:
        return self._note(self.axes.by_group(getattr(self.model, key), f"model.{key}", "length"))

    def _monthly(self, key: str) -> Array:
        return self._note(self.axes.by_month(getattr(self.model, key), f"model.{key}"))

    def _growth(self) -> None:
        self.panels, band = banded(self.model, self.curves, np.array(self.axes.lengths))
        self.band = tiled(self._note(band))

    def _recruitment(self) -> None:
        model, axes, given = self.model, self.axes, self.model.recruitment
        self.r0 = None
        if isinstance(given.r0, dict):
            key, weights = "model.recruitment.r0", axes.by_area(given.r0, "model.recruitment.r0")
            self.r0 = weights.sum(axis=0)
        else:
            key = "model.recruitment.shares"
            weights = axes.by_area(1.0 if given.shares is None else given.shares, key)
            self.r0 = None if given.r0 is None else values(given.r0)
        if self.r0 is not None and not (self.r0 > 0).all():
            raise InputError("model.recruitment.r0: should be above 0")
        season = axes.by_month(given.season, "model.recruitment.season")
        season = relative_shares(np.where(weights > 0, season, 1.0), 0, "model.recruitment.season")
        self.arrival = self._note(relative_shares(weights, 0, key) * season)
        by_sex = np.array([model.female_share, 1 - model.female_share] if axes.sexes == 2 else [1.0])
        self.entry = _by_length(self._note(by_sex[:, None, None, None] * recruit_lengths(model, axes, self.curves)))
        output = self._at_length("maturity") * self._at_length("weight" if model.fecundity is None else "fecundity")
        if not output.max() < 1e25:
            raise InputError("model.fecundity or model.weight: the values are too large; check `a` and `b`")
        output[1:] = 0.0
        self.spawning = _by_length(output)
        self.spawning_share = (
            np.full((1, 1, 1), 1 / self.steps) if model.spawning is None else self._monthly("spawning")
        )

    def _mortality(self) -> None:
        model = self.model
        yearly = self.axes.by_group(model.natural_mortality, "model.natural_mortality", "age")
        self.natural_mortality = self._note(np.moveaxis(yearly, 2, 0))
        self.exposure, self.halfway, self.survival = (
            tiled(np.exp(-self.natural_mortality * (time / self.steps))) for time in (model.fishing_time, 0.5, 1.0)
        )
        self.same_age = np.arange(self.axes.ages)
        self.next_age = np.append(self.same_age[1:], self.same_age[-1] if model.plus_group else -1)

    def _fishing(self) -> None:
        model, axes = self.model, self.axes
        met, weight = self._at_length("selectivity"), self._at_length("weight")
        above = np.array(axes.lengths)[:, None] - axes.by_group(model.minimum_size, "model.minimum_size")
        legal = np.clip((above / (axes.lengths[1] - axes.lengths[0]) + 0.5).round(9), 0.0, 1.0)
        kept = self._note(self._at_length("retention") * legal)
        self._landed = (met * kept).mean(axis=(0, 1))
        self.discard_mortality = self._note(values(model.discard_mortality or 0.0))
        self._gear = met, kept, weight
        self._keep(met, kept, weight)
        self.pattern = relative_shares(self._monthly("effort_pattern"), (0, 1), "model.effort_pattern")
        level = 1.0 if model.catchability is None else self._monthly("catchability")
        self.catchability = level * self._monthly("catchability_season")
        if not ((self.catchability * self.pattern).sum(axis=(0, 1)) > 0).all():
            raise InputError("model.catchability: should be above 0 somewhere that `effort_pattern` has effort")

    def _keep(self, met: Array, kept: Array, weight: Array) -> None:
        self.dead = _by_length(met * (kept + (1 - kept) * self.discard_mortality))
        self.kept = _by_length(met if self.model.land_released else met * kept)
        self.legal, self.released = _by_length(met * kept * weight), _by_length(met * (1 - kept) * weight)

    def within(self, slot: Slot) -> "Biology":
        """The same, with the animals outside a procedure's size limits released too."""
        (met, kept, weight), lengths, limited = self._gear, np.array(self.axes.lengths), copy(self)
        limited._keep(met, kept * (1 - slot.released(lengths[:, None], lengths[1] - lengths[0])), weight)
        return limited

    def _movement(self) -> None:
        areas, starts, ends, chances = list(self.axes.areas), [0], [], []
        for origin in areas:
            given, key = self.model.movement.get(origin, {}), f"model.movement.{origin}"
            leaving = [self.axes.value(tree, f"{key}.{end}", "month", None, None) for end, tree in given.items()]
            chances += staying(leaving, is_drawn(given), key)
            ends += [areas.index(end) for end in (origin, *given)]
            starts.append(len(ends))
        self.routes = np.array(starts + ends)
        by_month = np.broadcast_arrays(np.empty((self.steps, 1)), *chances)[1:]
        self.moving = [tiled(month) for month in self._note(np.stack(by_month, axis=1))]

    def traits(self, exploitable_at_age: Array) -> dict[str, Array]:
        """Scalar life history: means over sexes, areas and months, with M weighted by unfished exploitable biomass."""
        weights = exploitable_at_age / exploitable_at_age.sum(axis=(0, 1, 2))
        found = {"natural_mortality": (weights * self.natural_mortality).sum(axis=(0, 1, 2))}
        found |= {name: getattr(self.curves, name).mean(axis=(0, 1, 2)) for name in ("linf", "k", "t0")}
        found["steepness"] = values(self.model.recruitment.steepness)
        for key, sexes in (("maturity", SEXES[:1]), ("selectivity", SEXES[: self.axes.sexes])):
            curves = [self.axes.pick(getattr(self.model, key), key, s, a) for s in sexes for a in self.axes.areas]
            halves = [curve.length50 for curve in curves if isinstance(curve, Ogive) and curve.length50 is not None]
            if len(halves) == len(curves):
                found[f"{key}_length50"] = ratio(sum(map(values, halves)), len(halves))
                found[f"{key}_length95"] = ratio(sum(map(_length95, curves)), len(halves))
        weights = [self.axes.pick(self.model.weight, "weight", SEXES[0], area) for area in self.axes.areas]
        if all(isinstance(weight, Allometry) for weight in weights):
            found |= {f"weight_{key}": sum(values(getattr(w, key)) for w in weights) / len(weights) for key in "ab"}
        if self.model.releases:  # that of the landings: the mean length along the rising limb
            lengths, risen = self.axes.lengths, np.maximum.accumulate(self._landed)
            classes = (1 - risen / risen[-1]).sum(axis=0) - 0.5
            found["selectivity_length50"] = lengths[0] + classes * (lengths[1] - lengths[0])
            full = lengths[0] + ((risen < 0.95 * risen[-1]).sum(axis=0) - 0.5) * (lengths[1] - lengths[0])
            found["selectivity_length95"] = np.maximum(full, found["selectivity_length50"])
        return found
