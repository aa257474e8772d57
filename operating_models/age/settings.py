"""The keys of the age model, beyond the life history that it shares with assessments."""

import math
import re
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem, Settings, VariableName
from mse.base.settings.parameters import Correlation, Fraction, NonNegative, Parameter, Positive, Range, Sigma, values
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_AGE
from mse.science.biology.bag import Trips
from mse.science.biology.dimensions import AmountByYearAndMonth, AreaNames, ByArea, Steps, check_areas
from mse.science.biology.life_history import Gear, LifeHistory, Survey
from mse.science.biology.schedules import SEXES, Cohorts, ShareSchedule, branches
from mse.science.biology.stock_recruit import CurveChoice
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.variables import VARIABLES, describe_point, per_recruit_point

from .recruitment_settings import AgeRecruitment


class Fleet(Gear):
    """One of several fleets. Gear keys that it leaves out come from `[model]`."""

    catchability: Positive | None = None
    """As in `[model]`."""
    effort_pattern: AmountByYearAndMonth | None = None
    """As in `[model]`."""
    trips: Trips | None = None
    """Given if the fleet's effort is in trips, so that it can have a bag limit."""
    share: Annotated[float, Field(ge=0)] | None = None
    """Its relative share of a TAC or effort limit. Default: its share in the last year of the history."""
    reference_share: Annotated[float, Field(ge=0)] | None = None
    """Its relative share of fishing mortality in reference points. Default: its share in the reference year."""
    managed: bool = True
    """False puts it outside every limit: it keeps its last rate of fishing, or takes `catch`."""
    catch: NonNegative | None = None
    """Mean yearly landings of an unmanaged fleet in the projection."""
    catch_sigma: Sigma = 0.0
    """The log-scale sd of those landings from year to year."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.managed and self.catch is not None:
            raise KeyProblem("catch", "is for a fleet with managed = false; past catches go in [history.fleets]")
        return self


class Change(Settings):
    """A step, or a straight-line trend, for robustness tests."""

    multiplier: Annotated[Parameter, Range(0.001, 1000).validator]
    """The final level, relative to the start."""
    start: Year | None = None
    """The first year that differs. Default: the first projected year."""
    end: Year | None = None
    """The year in which the final level is reached. Default: `start`, for a step."""

    def progress(self, year: int, first_projected: int) -> float:
        """From 0 before `start` to 1 from `end` on."""
        start = first_projected if self.start is None else self.start
        return float(np.clip((year - start + 1) / (max(self.end or start, start) - start + 1), 0, 1))

    def level(self, year: int, first_projected: int) -> Array:
        """The multiplier in a year."""
        progress = self.progress(year, first_projected)
        return 1 + (values(self.multiplier) - 1) * progress if progress else np.ones(1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start is not None and self.end is not None and self.end < self.start:
            raise KeyProblem("end", f"{self.end} is before start = {self.start}")
        return self


class Changes(Settings):
    """Changes in productivity. Depletion stays relative to the original unfished stock."""

    natural_mortality: Change | None = None
    """Multiplies M at every age."""
    growth: Change | None = None
    """Multiplies length at every age; weights given at age follow its cube."""
    recruitment: Change | None = None
    """Multiplies the stock-recruit curve."""


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise InputError("should be [first, last], in that order")
    return pair


Span = Annotated[tuple[Year, Year], AfterValidator(_in_order)]


class Resample(Settings):
    """First and last past years. In each projected year, each replicate draws one year from each span given."""

    biology: Span | None = None
    """For M, growth, weights, maturity, fecundity and the shares before spawning, together."""
    selectivity: Span | None = None
    """For every fleet's selectivity, retention and discard mortality, together."""
    recruitment: Span | None = None
    """For the deviation from the stock-recruit curve, in place of `recruitment.sigma`."""


class Noise(Settings):
    """A lognormal multiplier that changes from year to year, and is the same at every age."""

    sigma: Sigma
    """The marginal log-scale standard deviation."""
    autocorrelation: Correlation = 0.0
    """The correlation between consecutive years."""


class Variation(Settings):
    """Random change in the projection, and in the history too if that is `stochastic`."""

    natural_mortality: Noise | None = None
    """Multiplies M, with a mean of 1."""
    weight: Noise | None = None
    """Multiplies weight in the stock and the catch, and fecundity, with a mean of 1."""
    maturity: Noise | None = None
    """Multiplies the odds p / (1 - p), with a median of 1, which shifts a logistic curve along its axis."""
    selectivity: Noise | None = None
    """The same, for every fleet's selectivity."""


def _check_point(name: str) -> str:
    if not name.startswith("f_") or per_recruit_point(name) is None:
        raise InputError("should be f_01, f_max, f_crash, or f_spr and a percentage, such as f_spr40")
    return name


def _check_stated(name: str) -> str:
    taken = name in VARIABLES or describe_point(name) is not None
    if taken or name in _STORED or name.startswith(("history_", "index", "estimate_", "true_", "survey_")):
        raise InputError("the results already use this name; choose another, such as b_lim or f_target")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or "_by_" in name:
        raise InputError("this name becomes a variable's: use letters, digits and _, and not '_by_'")
    return name


_STORED = {"tac", "quota", "effort_limit", "advised_f", "failed", "advised", "fallback", "total_biomass", "weight"}
_STORED |= {"set", "scenario", "procedure", "replicate", "year", "first_year", "last_year", "fleet", "age", "length"}


class AgeSettings(LifeHistory):
    """The `[model]` table."""

    min_age: Annotated[int, Field(ge=0, lt=MAX_AGE)] = 0
    """The first age, at which lists start. Its recruits come from the spawning of that many years before."""
    f_ages: Span | None = None
    """The first and last age over which F is a mean, wherever it is given or shown. Default: F times selectivity."""
    f_before_spawning: ShareSchedule | None = None
    """The share of each age's F that comes before spawning. Default: `spawn_time`."""
    m_before_spawning: ShareSchedule | None = None
    """The same for M."""
    recruitment: AgeRecruitment
    """The stock-recruit curve, and the size of the stock."""
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The most that all fleets together can take of a fully selected age; as an F, -ln(1 - this)."""
    max_f: Annotated[float, Field(gt=0, le=100)] | None = None
    """With continuous fishing, the same limit stated as an F."""
    catchability: Positive | None = None
    """F per unit of effort (a pulse takes 1 - exp(-F)). With it, the model has effort and takes an effort limit."""
    trips: Trips | None = None
    """Given if the effort of the only fleet is in trips, so that it can have a bag limit."""
    areas: AreaNames = ["all"]
    """Their names."""
    area_sizes: ByArea | None = None
    """Their relative sizes: effort gives a higher F in a smaller area. Default: their shares of unfished biomass."""
    movement: dict[str, dict[str, ShareSchedule]] = {}
    """From each area, the probability of moving to others in a step, by age: { north = { south = 0.1 } }."""
    steps: Steps = 1
    """Steps a year, called months in results and closures."""
    effort_pattern: AmountByYearAndMonth = 1.0
    """Relative effort in each area and month, and by year if need be. Unless it names areas, it follows their sizes."""
    fleets: dict[str, Fleet] = {}
    """Several fleets, by name."""
    surveys: dict[VariableName, Survey] = {}
    """Quantities for indices to follow, by name; an index of the same name follows it by default."""
    changes: Changes = Changes()
    """Trends and steps in M, growth and recruitment."""
    resample: Resample = Resample()
    """Past years from which the projection draws its schedules and recruitment."""
    variation: Variation = Variation()
    """Random change in M, weight, maturity and selectivity."""
    dynamic_ssb0: bool = False
    """Measure `depletion` against the SSB that each year would have had with no fishing, stored as `dynamic_ssb0`."""
    reference_points: list[Annotated[str, AfterValidator(_check_point)]] = []
    """Points to store beside MSY, with their biomasses and yields: `f_01`, `f_max`, `f_crash`, `f_spr40`, ..."""
    stated_points: dict[Annotated[str, AfterValidator(_check_stated)], NonNegative] = {}
    """Absolute levels, such as `b_lim`, that rules and statistics can name like any reference point."""
    reference_year: Year | tuple[Year, Year] | None = None
    """The year, or first and last years averaged, whose biology gives reference points. Default: the history's last."""
    length_cv: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The spread of length at age, for samples and size limits. With 0 and steady growth, each age has one length."""
    selection_by_length: bool | Literal["integrated"] = True
    """Samples and size limits read selection at age as the work of a curve of length; with false, of age alone.

    `integrated` is as false, and the catch of each age is also a mean over its lengths, not that of its mean length.
    """
    length_bin: Annotated[float, Field(gt=0)] | None = None
    """The width of a length sample's bins. Default: a round number that gives 30 to 75 bins."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.min_age >= self.max_age:
            raise KeyProblem("min_age", f"{self.min_age} should be below max_age = {self.max_age}")
        if self.min_age and self.timing == "zhou":
            raise KeyProblem("min_age", "timing = 'zhou' has its own lag, and starts at age 0")
        if self.f_ages and not self.min_age <= self.f_ages[0] <= self.f_ages[1] <= self.max_age:
            raise KeyProblem("f_ages", f"should lie within the model's ages, {self.min_age} to {self.max_age}")
        for key in ("f_ages", "f_before_spawning", "m_before_spawning", "max_f"):
            if getattr(self, key) is not None and self.fishing == "pulse":
                raise KeyProblem(key, 'needs fishing = "continuous", as a pulse has a harvest rate and no F')
        if self.max_f is not None and "max_harvest_rate" in self.model_fields_set:
            raise KeyProblem("max_f", 'give this or `max_harvest_rate`, not both (the value "unset" removes a key)')
        if self.variation.maturity and self.fecundity is not None:
            raise KeyProblem("variation.maturity", "has no effect where `fecundity` is given")
        return self

    @model_validator(mode="after")
    def _check_integrated(self) -> Self:
        if self.selection_by_length == "integrated":
            if self.growth is None or not self.length_cv:
                raise KeyProblem("selection_by_length", "'integrated' needs `growth`, and a `length_cv` above 0")
            for key in ("resample.biology", "resample.selectivity", "variation.weight", "variation.selectivity"):
                if attrgetter(key)(self) is not None:
                    raise KeyProblem("selection_by_length", f"'integrated' cannot go with `{key}`")
        return self

    @model_validator(mode="after")
    def _check_space(self) -> Self:
        check_areas(self.areas, self.movement)
        for origin, ends in self.movement.items():
            for end, schedule in ends.items():
                if any(isinstance(key, int) or (key == "male" and self.sexes == 1) for key in branches(schedule)):
                    raise KeyProblem(f"movement.{origin}.{end}", "cannot differ by year, nor by sex unless sexes = 2")
        for name, survey in self.surveys.items():
            for area in set(survey.areas or ()) - set(self.areas):
                raise KeyProblem(f"surveys.{name}.areas", f"there is no area '{area}'; {suggest(area, self.areas)}")
        if self.steps > 1 and self.spawning_shares():
            raise KeyProblem("steps", "cannot go with `f_before_spawning` or `m_before_spawning`; give `spawn_time`")
        if len(self.areas) > 1 and self.recruitment.fit is not None and self.recruitment.fit.pairs is None:
            raise KeyProblem("recruitment.fit", "with `areas`, give it a table of `pairs`")
        tables = {"area_sizes": self.area_sizes, "recruitment.shares": self.recruitment.shares}
        tables |= {f"fleets.{name}.effort_pattern": fleet.effort_pattern for name, fleet in self.fleets.items()}
        for key, table in (tables | {"effort_pattern": self.effort_pattern}).items():
            if not self.spatial and isinstance(table, tuple | dict) and len(table) > 1:
                raise KeyProblem(key, "the model has one area and one step a year; set `areas` or `steps`")
        return self

    @property
    def spatial(self) -> bool:
        """Whether it has several areas, or several steps a year."""
        return len(self.areas) > 1 or self.steps > 1

    def cohorts(
        self, year: int, lengths: Array | None = None, steps: int = 0, step: int | None = None
    ) -> list[Cohorts]:
        """Where to evaluate a schedule for each sex. `lengths` are [class, 1 or replicate]."""
        ages = np.arange(self.max_age + 1.0)[:, None]
        by_sex = [None] * self.sexes if lengths is None else np.split(lengths, self.sexes)
        return [
            Cohorts(ages, own, sex, year, self.min_age, steps, step) for own, sex in zip(by_sex, SEXES, strict=False)
        ]

    def recruitment_shape(self) -> tuple[CurveChoice, Array]:
        return self.recruitment.curve_and_steepness()

    def spawning_shares(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in ("f_before_spawning", "m_before_spawning")}
        if all(share is None for share in given.values()):
            return {}
        return {key: self.spawn_time if share is None else share for key, share in given.items()}

    @property
    def has_effort(self) -> bool:
        """Whether every managed fleet has a catchability."""
        own = [fleet.catchability for fleet in self.fleets.values() if fleet.managed]
        return self.catchability is not None or (bool(own) and all(q is not None for q in own))

    @property
    def cap(self) -> float:
        """The largest total rate of fishing."""
        if self.fishing == "pulse":
            return self.max_harvest_rate
        return self.max_f or -math.log1p(-self.max_harvest_rate)


class AgeImplementation(Implementation):
    """The keys here apply to a TAC; those under `effort` apply to an effort limit, and those under `f` to an F."""

    displaced: Fraction = 1.0
    """The share of effort shut out by closures that moves to the areas and months left open."""
