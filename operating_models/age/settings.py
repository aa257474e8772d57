"""The keys of the age model, beyond the life history that it shares with assessments."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings, VariableName
from mse.base.settings.parameters import NonNegative, Parameter, Positive, Range, Sigma, values
from mse.base.settings.series import CatchSeries, DeviationSeries, NonNegativeSeries, Year
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.life_history import Gear, LifeHistory, Survey
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.schedules import AmountSchedule


class AgeRecruitment(Recruitment):
    """The stock-recruit curve, and the size of the stock."""

    ssb0: Positive | None = None
    """Unfished spawning biomass."""
    r0: Positive | None = None
    """Unfished recruitment, in place of `ssb0`."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.ssb0 is not None and self.r0 is not None:
            raise InputError('give `ssb0` or `r0`, not both (the value "unset" removes a key)')
        return self


class Fleet(Gear):
    """One of several fleets. Gear keys that it leaves out come from `[model]`."""

    catchability: Positive | None = None
    """As in `[model]`."""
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


class AgeSettings(LifeHistory):
    """The `[model]` table."""

    recruitment: AgeRecruitment
    """The stock-recruit curve, and the size of the stock."""
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The most that all fleets together can take of a fully selected age; as an F, -ln(1 - this)."""
    catchability: Positive | None = None
    """F per unit of effort (a pulse takes 1 - exp(-F)). With it, the model has effort and takes an effort limit."""
    fleets: dict[str, Fleet] = {}
    """Several fleets, by name."""
    surveys: dict[VariableName, Survey] = {}
    """Quantities for indices to follow, by name; an index of the same name follows it by default."""
    changes: Changes = Changes()
    """Trends and steps in M, growth and recruitment."""
    reference_year: Year | tuple[Year, Year] | None = None
    """The year, or first and last years averaged, whose biology gives reference points. Default: the history's last."""
    length_cv: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The spread of length at age, for length samples."""
    length_bin: Annotated[float, Field(gt=0)] | None = None
    """The width of a length sample's bins. Default: a round number that gives 30 to 75 bins."""

    @property
    def has_effort(self) -> bool:
        """Whether every managed fleet has a catchability."""
        own = [fleet.catchability for fleet in self.fleets.values() if fleet.managed]
        return self.catchability is not None or (bool(own) and all(q is not None for q in own))

    @property
    def cap(self) -> float:
        """The largest total rate of fishing."""
        return self.max_harvest_rate if self.fishing == "pulse" else -float(np.log1p(-self.max_harvest_rate))


class Removals(Settings):
    """A fleet's past. Give one of the two."""

    catch: CatchSeries | None = None
    """Landings by year."""
    f: NonNegativeSeries | None = None
    """By year, on fully selected fish: F with continuous fishing, and the harvest rate with a pulse."""

    @model_validator(mode="after")
    def _check_removals(self) -> Self:
        if self.catch is not None and self.f is not None:
            raise InputError('give `catch` or `f`, not both (the value "unset" removes a key)')
        return self


_DEPLETION = Range(0, 1, open_low=True)


def _initial_depletion(given: Any, info: ValidationInfo) -> Any:
    return given if isinstance(given, str) and given == "solve" else _DEPLETION.parse(given, info)


class AgeHistory(Removals):
    """The `[history]` table."""

    start: Year | None = None
    """The first year. Default: that of the catch file, or else 1."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    """How many years. Default: to the end of the catch file or list."""
    fleets: dict[str, Removals] = {}
    """The past of each of `[model.fleets]`; years that a dated series lacks count as no fishing."""
    stochastic: bool = False
    """Whether recruitment varies at random in the history too."""
    deviations: DeviationSeries | None = None
    """Known log recruitment deviations, used as they are: R = curve x exp(deviation)."""
    depletion: Annotated[Parameter, Range(0, 2, open_low=True).validator] | None = None
    """Depletion in the last year. Met by solving for stock size; or for the level of `f`, or `initial_depletion`."""
    initial_depletion: Annotated[Parameter | Literal["solve"], PlainValidator(_initial_depletion)] = 1.0
    """Start from the fished equilibrium at this depletion; "solve" finds the one that leads to `depletion`."""
    initial_numbers: AmountSchedule | None = None
    """Numbers at age at the start of the first year, in place of an equilibrium. Age 0 is replaced by recruitment."""
