"""The biology of a block in each calendar year."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array
from mse.base.errors import InputError, doubt
from mse.base.kernels.streams import Streams
from mse.base.settings.base import KeyProblem
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import GEAR, AgeBiology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.life_history import Gear, Survey
from mse.science.biology.schedules import Cohorts, branches, evaluate

from .length_selection import integrated
from .settings import AgeSettings
from .space import effort_patterns, over_months, pattern_years, space_of

RESAMPLED = {
    "biology": (
        *("natural_mortality", "growth", "weight", "maturity", "fecundity", "catch_weight"),
        *("f_before_spawning", "m_before_spawning"),
    ),
    "selectivity": ("selectivity", "retention", "discard_mortality"),
}
"""The schedules that each key of `model.resample` draws."""
_GROUP = {key: group for group, keys in RESAMPLED.items() for key in keys}
_BY_WEIGHT = {"catch_weight": "weight", "fecundity": "weight"}
_ODDS = ("maturity", "selectivity")
_MONTHLY = ("natural_mortality", *Gear.model_fields)


def split_by(model: AgeSettings, group: str | None = None) -> set[int | str]:
    """Every year and sex by which some schedule of the model, or of a group in RESAMPLED, is split."""
    keys = RESAMPLED[group] if group else _GROUP
    schedules = [getattr(owner, key, None) for owner in (model, *model.fleets.values()) for key in keys]
    if group is None:
        schedules += [getattr(survey, key) for survey in model.surveys.values() for key in Survey.model_fields]
    return {key for schedule in schedules for key in branches(schedule)}


def drawn_years(streams: Streams, group: str, years: ArrayLike, choices: int) -> Array:
    """Which of so many past years each replicate takes in `years`."""
    return (streams.uniform(f"resample/{group}", years) * choices).astype(np.intp)


def _mean(each: Sequence[AgeBiology]) -> AgeBiology:
    names = [field.name for field in fields(AgeBiology) if isinstance(getattr(each[0], field.name), np.ndarray)]
    means: dict[str, Any] = {name: sum(getattr(one, name) for one in each) / len(each) for name in names}
    if spaces := [one.space for one in each if one.space is not None]:
        means["space"] = replace(spaces[0], pattern=np.mean([space.pattern for space in spaces], axis=0))
    return replace(each[0], months=tuple(map(_mean, zip(*(one.months for one in each), strict=True))), **means)


class YearlyBiology:
    """Builds each year's biology, and hands back the same object for as long as nothing changes."""

    def __init__(self, model: AgeSettings, first_projected: int, surveys: Mapping[str, Survey]) -> None:
        self.model, self.first_projected, self.surveys = model, first_projected, surveys
        span = first_projected - 1 if model.reference_year is None else model.reference_year
        self.reference_years = range(span, span + 1) if isinstance(span, int) else range(min(span), max(span) + 1)
        self._dated, owners = pattern_years(model), (model, *model.fleets.values())
        self._breaks = sorted({year for year in split_by(model) if isinstance(year, int)} | self._dated)
        self._monthly = any("months" in branches(getattr(one, key, None)) for one in owners for key in _MONTHLY)
        changes = {key: getattr(model.changes, key) for key in ("natural_mortality", "growth")}
        self._changes = {key: change for key, change in changes.items() if change is not None}
        self._eras: dict[int, tuple[float, ...]] = {}
        self._known: dict[tuple[float, ...], AgeBiology] = {}
        self._spans = {group: span for group in RESAMPLED if (span := getattr(model.resample, group))}
        self._noise: dict[str, Array] = {}
        self._random_years = range(0)
        self._latest: tuple[int, AgeBiology] | None = None
        self._space = None
        if model.spatial:
            space = space_of(model, self._build(first_projected - 1, {}, {}, {}), surveys)
            self._space = replace(space, pattern=effort_patterns(model, space.sizes, first_projected - 1))

    def vary(self, streams: Streams, years: range) -> None:
        """Let `model.variation` act in these years, and `model.resample` in those of them that are projected."""
        for key, noise in self.model.variation:
            if noise is not None:
                self._noise[key] = streams.lognormal(
                    f"variation/{key}",
                    years,
                    values(noise.sigma),
                    autocorrelation=values(noise.autocorrelation),
                    mean_corrected=key not in _ODDS,
                )
        if self._noise or self._spans:
            self._streams, self._random_years = (
                streams,
                years if self._noise else range(self.first_projected, years.stop),
            )

    def biology(self, year: int) -> AgeBiology:
        """The true biology in a year."""
        if year not in self._random_years:
            return self.stated(year)
        if self._latest is None or self._latest[0] != year:
            spans = self._spans if year >= self.first_projected else {}
            drawn = {
                key: drawn_years(self._streams, key, year, last - first + 1) for key, (first, last) in spans.items()
            }
            noise = {key: series[year - self._random_years.start] for key, series in self._noise.items()}
            self._latest = year, self._in_space(self._build(year, {}, drawn, noise), year)
        return self._latest[1]

    def stated(self, year: int) -> AgeBiology:
        """The biology in a year, before any resampling or random variation."""
        if (era := self._eras.get(year)) is None:
            progress = (change.progress(year, self.first_projected) for change in self._changes.values())
            era = self._eras[year] = (max(sum(start <= year for start in self._breaks), 1), *progress)
        if (biology := self._known.get(era)) is None:
            biology = self._in_space(self._build(year, {}, {}, {}), year)
            if biology.width > 1:  # one for each year and replicate would not fit in memory
                self._known.clear()
            self._known[era] = biology
        return biology

    def _in_space(self, biology: AgeBiology, year: int) -> AgeBiology:
        if (space := self._space) is None:
            return biology
        space = replace(space, pattern=effort_patterns(self.model, space.sizes, year)) if self._dated else space
        return replace(biology, space=space)

    def assumed(self, year: int, bias: Mapping[str, Array]) -> AgeBiology:
        """The stated biology of a year, with life-history values multiplied by `bias`, in one area and step."""
        return replace(self._build(year, bias, {}, {}), months=())

    def _build(
        self, year: int, bias: Mapping[str, Array], drawn: Mapping[str, Array], noise: Mapping[str, Array]
    ) -> AgeBiology:
        scale, model = dict(bias), self.model
        for key, change in self._changes.items():
            scale[key] = scale.get(key, 1.0) * change.level(year, self.first_projected)
        try:
            readers = (partial(self._read, drawn, noise, step) for step in range(model.steps if self._monthly else 1))
            months = [model.biology(year, list(model.fleets.values()), self.surveys, scale, read) for read in readers]
        except KeyProblem as error:
            raise InputError(f"model.{error}") from None
        months = [replace(one, month=step) for step, one in enumerate(months)] if self._monthly else months
        if model.selection_by_length == "integrated":
            months = [replace(one, **integrated(model, one, year, scale.get("growth", 1.0))) for one in months]
        biology = over_months(model, months, year) if len(months) > 1 else months[0]
        shape = model.recruitment.shape or 0.0
        return replace(biology, min_age=model.min_age, curve_shape=shape, **self._on_f_ages(biology, year))

    def _read(
        self,
        drawn: Mapping[str, Array],
        noise: Mapping[str, Array],
        step: int,
        key: str,
        schedule: Any,
        cohorts: Cohorts,
    ) -> Array:
        """A schedule from the year that each replicate has drawn, with its noise, and zero below the first age."""
        cohorts = replace(cohorts, min_age=self.model.min_age, steps=self.model.steps * (key in _MONTHLY), step=step)
        group = "biology" if key.endswith(".weight") else _GROUP.get(key, "")  # a survey's follows the stock's
        if group in drawn and isinstance(schedule, dict):
            first, last = self._spans[group]
            each = [evaluate(schedule, replace(cohorts, year=year)) for year in range(first, last + 1)]
            table = np.stack(np.broadcast_arrays(*each), axis=1)  # [age, year, 1 or replicate]
            if table.shape[2] == 1:
                value = table[..., 0].take(drawn[group], axis=1)
            else:
                value = table[:, drawn[group], np.arange(table.shape[2])]
        else:
            value = evaluate(schedule, cohorts)
        if (factor := noise.get(_BY_WEIGHT.get(key, key))) is not None:
            value = value * factor / (1 - value + value * factor) if key in _ODDS else value * factor
        if cohorts.min_age and key != "growth":
            value[: cohorts.min_age] = 0.0
        return value

    def _on_f_ages(self, biology: AgeBiology, year: int) -> dict[str, Any]:
        """The fleets' schedules, rescaled so that each fleet's rate is its mean F over `f_ages`, and over the sexes."""
        if self.model.f_ages is None:
            return {}
        first, last = self.model.f_ages
        classes = [sex * biology.ages + age for sex in range(biology.sexes) for age in range(first, last + 1)]
        mean = sum(biology.dead[:, [position]] for position in classes) / len(classes)
        for f in np.flatnonzero((mean <= 1e-9 * biology.dead.max(axis=1, keepdims=True)).any(axis=(1, 2))):
            who = f"the fleet '{list(self.model.fleets)[f]}'" if self.model.fleets else "the fishery"
            raise InputError(f"model.f_ages: {who} kills no fish of ages {first} to {last} in {year}; widen them")
        if not self.model.fleets and np.median(mean / biology.dead.max(axis=1, keepdims=True)) < 0.05:
            doubt(
                f"model.f_ages: ages {first} to {last} are barely fished, so any F that is given is over 20 times as "
                "high at the most selected age"
            )

        def scaled(one: AgeBiology) -> dict[str, Any]:
            return {key: schedule / mean for key in GEAR if (schedule := getattr(one, key)) is not None}

        return scaled(biology) | {"months": tuple(replace(month, **scaled(month)) for month in biology.months)}

    def averaged(self, years: range) -> AgeBiology:
        """The mean of each schedule over some years."""
        each = [self.stated(year) for year in years]
        return each[0] if all(biology is each[0] for biology in each) else _mean(each)

    def reference(self, shares: Array, phi0: Array) -> Equilibrium:
        """The equilibria from which reference points come."""
        years = self.reference_years
        return Equilibrium(self.averaged(years), shares, phi0, sum(map(self.productivity, years)) / len(years))

    def productivity(self, year: int) -> Array:
        """The multiplier on recruitment in a year."""
        change = self.model.changes.recruitment
        return np.ones(1) if change is None else change.level(year, self.first_projected)
