"""The biology of a block in each calendar year."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.life_history import Gear, Survey
from mse.science.biology.schedules import branches

from .settings import AgeSettings


def split_by(model: AgeSettings) -> set[int | str]:
    """Every year and sex by which some schedule of the model is split."""
    own = ("natural_mortality", "growth", "weight", "maturity", "fecundity")
    schedules = [getattr(model, key) for key in own]
    schedules += [getattr(gear, key) for gear in (model, *model.fleets.values()) for key in Gear.model_fields]
    schedules += [getattr(survey, key) for survey in model.surveys.values() for key in Survey.model_fields]
    return {key for schedule in schedules for key in branches(schedule)}


class YearlyBiology:
    """Builds each year's biology, and hands back the same object for as long as nothing changes."""

    def __init__(self, model: AgeSettings, first_projected: int, surveys: Mapping[str, Survey]) -> None:
        self.model, self.first_projected, self.surveys = model, first_projected, surveys
        self._breaks = sorted(year for year in split_by(model) if isinstance(year, int))
        changes = {key: getattr(model.changes, key) for key in ("natural_mortality", "growth")}
        self._changes = {key: change for key, change in changes.items() if change is not None}
        self._known: dict[tuple[float, ...], AgeBiology] = {}

    def biology(self, year: int) -> AgeBiology:
        """The true biology in a year."""
        progress = (change.progress(year, self.first_projected) for change in self._changes.values())
        era = (max(sum(start <= year for start in self._breaks), 1), *progress)
        if era not in self._known:
            biology = self.assumed(year, {})
            if biology.width > 1:  # one for each year and replicate would not fit in memory
                self._known.clear()
            self._known[era] = biology
        return self._known[era]

    def assumed(self, year: int, bias: Mapping[str, Array]) -> AgeBiology:
        """The biology in a year, with life-history values multiplied by `bias`."""
        scale = dict(bias)
        for key, change in self._changes.items():
            scale[key] = scale.get(key, 1.0) * change.level(year, self.first_projected)
        try:
            return self.model.biology(year, list(self.model.fleets.values()), self.surveys, scale)
        except KeyProblem as error:
            raise InputError(f"model.{error}") from None

    def averaged(self, years: range) -> AgeBiology:
        """The mean of each schedule over some years."""
        each = [self.biology(year) for year in years]
        if all(biology is each[0] for biology in each):
            return each[0]
        names = [field.name for field in fields(AgeBiology) if isinstance(getattr(each[0], field.name), np.ndarray)]
        means: dict[str, Any] = {name: sum(getattr(one, name) for one in each) / len(each) for name in names}
        return replace(each[0], **means)

    def productivity(self, year: int) -> Array:
        """The multiplier on recruitment in a year."""
        change = self.model.changes.recruitment
        return np.ones(1) if change is None else change.level(year, self.first_projected)
