"""The keys that describe an age-structured stock and its gears, and the biology that they give in a year."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import Drawn, values
from mse.base.size_limits import MAX_AGE

from .age_biology import AgeBiology, Probe
from .natural_mortality import offer_if_missing
from .recruitment import Recruitment
from .schedules import (
    SEXES,
    Allometry,
    AmountSchedule,
    Cohorts,
    LengthSchedule,
    MortalitySchedule,
    ShareSchedule,
    VonBertalanffy,
    WeightSchedule,
    evaluate,
    in_force,
)
from .stock_recruit import CurveChoice, is_curve

Reader = Callable[[str, Any, Cohorts], Array]
"""Evaluates the schedule of a key."""


class Gear(Settings):
    """What a fleet catches, keeps and kills."""

    selectivity: ShareSchedule | None = None
    """The share of each age that the gear meets, from 0 to 1."""
    retention: ShareSchedule | None = None
    """The share of the catch that is landed. Default: all."""
    discard_mortality: ShareSchedule | None = None
    """The share of discards that dies. Default: all."""
    catch_weight: WeightSchedule | None = None
    """Weight at age in the catch. Default: that in the stock."""
    discard_weight: WeightSchedule | None = None
    """Weight at age of the discards. Default: `catch_weight`."""


class Survey(Settings):
    """A quantity that an index can follow: sum(selectivity x weight x N) at a time of the year."""

    selectivity: ShareSchedule = 1.0
    """The share of each age that the survey sees."""
    weight: WeightSchedule | None = None
    """Default: weight in the stock. Use 1 for a survey of numbers."""
    time: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The fraction of the year."""
    areas: Annotated[list[str], Field(min_length=1)] | None = None
    """Those that it covers. Default: all."""


class LifeHistory(Gear):
    """An age-structured stock. Its gear keys describe the only fleet, or are the default for each of several."""

    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)]
    """The last age, which is a plus group."""
    sexes: Annotated[int, Field(ge=1, le=2)] = 1
    """With two, spawning biomass counts females only."""
    female_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """Of recruits, with two sexes."""
    fishing: Literal["pulse", "continuous"] = "pulse"
    """A harvest rate at mid-year, or the Baranov equation."""
    timing: Literal["standard", "zhou"] = "standard"
    """`zhou` (Zhou et al. 2013): no deaths at age 0, spawning at the end of the year, recruits a year later."""
    spawn_time: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The fraction of the year at which spawning biomass is counted; a pulse comes just after 0.5."""
    natural_mortality: MortalitySchedule
    """Per year; `{ longevity }` or `{ linf, k }` estimates it."""
    growth: LengthSchedule | None = None
    """Mean length at age; needed only by curves of length, and by length samples."""
    weight: WeightSchedule
    """Weight at age, in the units of the catch."""
    maturity: ShareSchedule | None = None
    """The mature share at age. With standard timing, age 0 never spawns."""
    fecundity: AmountSchedule | None = None
    """Spawning output at age, in place of weight x maturity."""
    recruitment: Recruitment
    """The stock-recruit curve."""

    @model_validator(mode="before")
    @classmethod
    def _offer_mortality(cls, given: Any) -> Any:
        return offer_if_missing(cls, given)

    @model_validator(mode="after")
    def _check_life_history(self) -> Self:
        if self.maturity is None and self.fecundity is None:
            raise KeyProblem("maturity", "this key, or `fecundity`, is required")
        if self.timing == "zhou" and (self.fishing != "pulse" or self.spawn_time):
            raise KeyProblem("timing", "'zhou' has pulse fishing and its own spawning time; remove the other keys")
        return self

    def biology(
        self,
        year: int = 0,
        gears: Sequence[Gear] = (),
        surveys: Mapping[str, Survey] | None = None,
        scale: Mapping[str, Array] | None = None,
        read: Reader = lambda key, schedule, cohorts: evaluate(schedule, cohorts),
    ) -> AgeBiology:
        """The schedules of one year.

        `scale` multiplies `natural_mortality`, `steepness`, `linf`, `k`, `t0`, or `growth` (length at every age).
        """
        scale = scale or {}
        sexes = [self._one_sex(sex, year, gears or [self], surveys or {}, scale, read) for sex in SEXES[: self.sexes]]
        joined: dict[str, Any] = {key: _join([part[key] for part in sexes], np.concatenate, -2) for key in sexes[0]}
        curve, steepness = self.recruitment_shape()
        h = np.maximum(steepness * scale.get("steepness", 1.0), 0.2 + 1e-9)
        biology = AgeBiology(
            sexes=self.sexes,
            female_share=self.female_share,
            pulse=self.fishing == "pulse",
            spawn_time=1.0 if self.timing == "zhou" else self.spawn_time,
            lagged=self.timing == "zhou",
            curve=curve,
            steepness=np.where(is_curve(curve, "beverton_holt"), np.minimum(h, 1.0), h),
            probes={name: Probe(joined.pop(f"survey {name}"), survey.time) for name, survey in (surveys or {}).items()},
            **joined,
        )
        if not (biology.natural_mortality[self.max_age :: self.max_age + 1] >= 1e-6).all():
            raise KeyProblem("natural_mortality", "should be above 0 in the plus group, or the stock has no limit")
        if not (biology.fecundity.max(axis=0) > 1e-100).all():
            raise KeyProblem("maturity", "no age spawns; check it and `weight` against `max_age`")
        return biology

    def recruitment_shape(self) -> tuple[CurveChoice, Array]:
        """The stock-recruit curve and its steepness."""
        return self.recruitment.curve, values(self.recruitment.steepness)

    def spawning_shares(self) -> dict[str, Any]:
        """The schedules `f_before_spawning` and `m_before_spawning`, where a stock has them."""
        return {}

    def _one_sex(
        self,
        sex: str,
        year: int,
        gears: Sequence[Gear],
        surveys: Mapping[str, Survey],
        scale: Mapping[str, Array],
        read: Reader,
    ) -> dict[str, Array]:
        cohorts = Cohorts(np.arange(self.max_age + 1.0)[:, None], None, sex, year)
        growth = scale.get("growth", np.ones(1))

        def at(key: str, schedule: Any) -> Array:
            try:
                return read(key, schedule, cohorts)
            except InputError as error:
                raise KeyProblem(key, str(error)) from None

        def weight_at(key: str, schedule: Any) -> Array:
            return at(key, schedule) * (1 if isinstance(in_force(schedule, sex, year), Allometry) else growth**3)

        found = {}
        if (curve := self.growth) is not None:
            keys = scale.keys() & {"linf", "k", "t0"}
            if keys and isinstance(true := in_force(curve, sex, year), VonBertalanffy):
                curve = true.model_copy(update={key: Drawn(values(getattr(true, key)) * scale[key]) for key in keys})
            found["length"] = at("growth", curve) * growth
            cohorts = Cohorts(cohorts.ages, found["length"], sex, year)
        found["weight"] = weight = weight_at("weight", self.weight)
        found["natural_mortality"] = at("natural_mortality", self.natural_mortality) * scale.get("natural_mortality", 1)
        by_weight = self.fecundity is None
        output = weight * at("maturity", self.maturity) if by_weight else weight_at("fecundity", self.fecundity)
        found["fecundity"] = output * (sex == "female")
        found |= {key: at(key, schedule) for key, schedule in self.spawning_shares().items()}

        fleets: dict[str, list[Array]] = {"kept": [], "landed": [], "dead": []}
        if any(gear.retention is not None for gear in (self, *gears)):
            fleets["discarded"] = []
            if any(gear.discard_mortality is not None for gear in (self, *gears)):
                fleets["discarded_dead"] = []
        for gear in gears:
            own = {key: getattr(self if getattr(gear, key) is None else gear, key) for key in Gear.model_fields}
            if own["selectivity"] is None:
                raise KeyProblem("selectivity", "this key is required, here or for each fleet")
            met = at("selectivity", own["selectivity"])
            kept, dies = (at(key, 1.0 if own[key] is None else own[key]) for key in ("retention", "discard_mortality"))
            size = weight if own["catch_weight"] is None else weight_at("catch_weight", own["catch_weight"])
            parts = {"kept": met * kept, "landed": met * kept * size, "dead": met * (kept + (1 - kept) * dies)}
            if "discarded" in fleets:
                size = size if own["discard_weight"] is None else weight_at("discard_weight", own["discard_weight"])
                parts |= {"discarded": met * (1 - kept) * size, "discarded_dead": met * (1 - kept) * size * dies}
            for key, listed in fleets.items():
                listed.append(parts[key])
        found |= {key: _join(parts, np.stack, 0) for key, parts in fleets.items()}
        for name, survey in surveys.items():
            size = weight if survey.weight is None else at(f"surveys.{name}.weight", survey.weight)
            found[f"survey {name}"] = size * at(f"surveys.{name}.selectivity", survey.selectivity)

        if self.timing == "zhou":  # age 0 counts in the catch, and is never removed (their equations 0.16, 0.17)
            found["natural_mortality"][0] = found["dead"][:, 0] = 0.0
        else:
            found["fecundity"][0] = 0.0
        return found


def _join(parts: Sequence[Array], how: Any, axis: int) -> Array:
    return how(np.broadcast_arrays(*parts), axis=axis)
