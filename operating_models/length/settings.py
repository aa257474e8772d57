"""The keys of the length model. Those typed `By...` may also differ by sex or area; see dimensions.py."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import Fraction, NonNegative, Number, Parameter, Positive, Range, Sigma, values
from mse.base.settings.series import CatchSeries, DeviationSeries, EffortSeries, Series, Year
from mse.base.size_limits import MAX_AGE, MAX_YEARS
from mse.science.biology.dimensions import AmountByMonth, AreaNames, ByArea, Steps, check_areas, varying
from mse.science.biology.natural_mortality import as_mortality, offer_if_missing
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.schedules import Allometry, Cohorts, Curve, Ogive
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.observation import Observation

from .catch_table import CatchByArea


class LengthOgive(Ogive):
    """A logistic curve of length."""

    @model_validator(mode="after")
    def _check_by_length(self) -> Self:
        if self.age50 is not None:
            raise InputError("this model takes `length50`, not `age50`")
        return self


class Fecundity(Curve):
    """Eggs at length L: a L^b (power), a exp(b L) (exponential) or max(0, a + b L) (linear)."""

    form: Literal["power", "exponential", "linear"] = "power"
    """The shape of the curve."""
    a: Number
    """The scale, or the intercept."""
    b: Number
    """The exponent, or the slope."""

    def at(self, cohorts: Cohorts) -> Array:
        a, b, length = values(self.a), values(self.b), cohorts.need_lengths()
        with np.errstate(over="ignore", invalid="ignore"):
            if self.form == "linear":
                return np.maximum(a + b * length, 0.0)
            return np.maximum(a * (length**b if self.form == "power" else np.exp(b * length)), 0.0)


SizeByMonth = Annotated[Any, varying(Range(0, open_low=True), "month")]
ShareByMonth = Annotated[Any, varying(Range(0, 1), "month")]
ShareByLength = Annotated[Any, varying(Range(0, 1), "length", LengthOgive)]


class Growth(Settings):
    """In a step of t years, length L goes to a normal with mean L + (linf - L) (1 - exp(-k t))."""

    linf: SizeByMonth
    """Asymptotic length."""
    k: Annotated[Any, varying(Range(0, 100), "month")]
    """Growth rate, per year; a list by month for seasonal growth."""
    t0: Annotated[Any, varying(Range(-100, 100))] = 0.0
    """The age at length zero; it sets the default length of recruits."""
    sd: SizeByMonth | None = None
    """The standard deviation of one step's growth. Default: that which gives old animals a CV of 10%."""


class LengthRecruitment(Recruitment):
    """One year's spawning in all areas gives the next year's recruits."""

    r0: Annotated[Any, varying(Range(0))] | None = None
    """Unfished recruits a year: the total, or a table by area."""
    ssb0: Positive | None = None
    """Unfished spawning biomass (eggs, with `fecundity`), in place of `r0`."""
    shares: ByArea | None = None
    """Each area's relative share of recruits. Default: equal."""
    season: AmountByMonth = 1.0
    """Relative recruitment by month: a list, or { peak, amplitude }. Default: even."""
    length: Annotated[Any, varying(Range(0, open_low=True))] | None = None
    """Mean length of recruits. Default: that of the growth curve at the age of half a step."""
    length_sd: Annotated[Any, varying(Range(0, open_low=True))] | None = None
    """Their standard deviation. Default: `growth.sd`."""
    length_sigma: Annotated[Any, varying(Range(0, 5, open_low=True))] | None = None
    """In place of `length_sd`: lengths are lognormal with this log-scale sd, and `length` is their median."""
    mean_corrected: bool = True
    """False leaves out the - sigma^2 / 2, so that the curve is the median of recruitment and not its mean."""
    cycle: list[Annotated[float, Field(ge=-20, le=20)]] = []
    """Added to the log deviations from the first projected year on, and repeated."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        for one, other in (("r0", "ssb0"), ("length_sd", "length_sigma")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f'give `{one}` or `{other}`, not both (the value "unset" removes a key)')
        if isinstance(self.r0, dict) and self.shares is not None:
            raise KeyProblem("shares", "an `r0` by area already sets them")
        return self


def _estimated(given: Any, info: ValidationInfo) -> Any:
    """M by sex and area, with any tables of predictors as their estimates. An area's name is never a predictor."""
    if isinstance(given, Mapping) and not given.keys() & set(info.data.get("areas", ())):
        given = as_mortality(given)
    return {label: _estimated(own, info) for label, own in given.items()} if isinstance(given, Mapping) else given


class LengthSettings(Settings):
    """The `[model]` table."""

    steps: Steps = 1
    """Steps a year, called months in results and closures."""
    sexes: Annotated[int, Field(ge=1, le=2)] = 1
    """With two, only females spawn."""
    female_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """Of recruits, with two sexes."""
    areas: AreaNames = ["all"]
    """Their names."""
    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)] | None = None
    """Keeps track of ages 0 to this as well, for mortality at age or age samples."""
    plus_group: bool = True
    """False lets animals die on passing `max_age`."""
    length_bin: Annotated[float, Field(gt=0)] | None = None
    """The width of a length class; schedules use its midpoint. Default: a round number that resolves growth."""
    min_length: Annotated[float, Field(ge=0)] = 0.0
    """The lower edge of the first class."""
    max_length: Annotated[float, Field(gt=0)] | None = None
    """The upper edge of the last class. Default: four standard deviations above `linf`."""
    natural_mortality: Annotated[Any, varying(Range(0.01, 100), "age"), BeforeValidator(_estimated)]
    """Per year; a list by age with `max_age`. `{ longevity }` or `{ linf, k }` estimates it."""
    growth: Annotated[Any, varying(None, table=Growth)]
    """{ linf, k, t0, sd }."""
    shrinkage: bool = True
    """False keeps an animal from moving to a shorter class, which speeds growth, the more so with many steps."""
    weight: Annotated[Any, varying(Range(0), "length", Allometry)]
    """{ a, b } for a L^b in the units of the catch, or a list by length."""
    maturity: ShareByLength
    """The mature share: { length50, width }, { length50, length95 } or a list by length."""
    fecundity: Annotated[Any, varying(Range(0), "length", Fecundity)] | None = None
    """Eggs of a mature female, { form, a, b } or a list by length. With it, `ssb` counts eggs and not weight."""
    spawning: AmountByMonth | None = None
    """The share of mature females that spawns in a step. Default: 1 / steps, so that `ssb` is the year's mean."""
    recruitment: LengthRecruitment
    """The stock-recruit curve, the size of the stock, and where, when and at what length recruits arrive."""
    movement: dict[str, dict[str, ShareByMonth]] = {}
    """From each area, the probability of moving to others in a step: { north = { south = 0.1 } }. The rest stay."""
    selectivity: ShareByLength
    """The share that the gear meets, in the forms of `maturity`."""
    minimum_size: Annotated[Any, varying(Range(0))] = 0.0
    """Shorter animals are released; a class that holds it is split in proportion."""
    retention: ShareByLength = 1.0
    """The share of the rest that is landed: { female = 0, male = 1 } releases every female."""
    discard_mortality: Fraction | None = None
    """The share of released animals that dies; required where any are released."""
    catchability: AmountByMonth | None = None
    """F in an area for a unit of effort there. With it, the model has effort and takes an effort limit."""
    catchability_season: AmountByMonth = 1.0
    """Multiplies it by month: a list, or { peak, amplitude }."""
    effort_pattern: AmountByMonth = 1.0
    """The relative share of the year's effort in each area and month. Default: even."""
    fishing_time: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of a step's natural mortality that comes before its pulse of fishing."""
    mid_step: Literal["arithmetic", "geometric"] = "arithmetic"
    """The mean of biomass before and after the pulse that catch rates and indices follow: 1 - u / 2 or sqrt(1 - u)."""
    land_released: bool = False
    """True counts released animals in the landings too. It does not conserve mass: only for repeating old studies."""
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The most that fishing can take of fully selected animals in one area and step."""

    @property
    def releases(self) -> bool:
        """Whether some of the catch may be put back."""
        return self.minimum_size != 0.0 or self.retention != 1.0

    @model_validator(mode="before")
    @classmethod
    def _offer_mortality(cls, given: Any) -> Any:
        return offer_if_missing(cls, given)

    @model_validator(mode="after")
    def _check_structure(self) -> Self:
        check_areas(self.areas, self.movement)
        if self.releases and self.discard_mortality is None:
            raise KeyProblem("discard_mortality", "this key is required with `minimum_size` or `retention`")
        if self.sexes == 1 and self.female_share != 0.5:
            raise KeyProblem("female_share", "has no effect without sexes = 2")
        if not self.plus_group and self.max_age is None:
            raise KeyProblem("plus_group", "has no effect without `max_age`")
        return self


class LengthHistory(Settings):
    """The `[history]` table. Without `catch` or `effort`, fishing stays as in the opening equilibrium."""

    start: Year | None = None
    """The first year. Default: that of the catch or effort file, or else 1."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    """How many years. Default: to the end of the file or list."""
    catch: CatchSeries | None = None
    """Landings by year."""
    catch_by_area: CatchByArea | None = None
    """In place of `catch`: a table with the columns year, month, area and catch. A row left out had no catch."""
    effort: EffortSeries | None = None
    """Effort by year, in place of `catch`."""
    stochastic: bool = False
    """Whether recruitment varies at random in the history too."""
    deviations: DeviationSeries | None = None
    """Known log recruitment deviations, used as they are: R = curve x exp(deviation)."""
    depletion: Annotated[Parameter, Range(0, 2, open_low=True).validator] | None = None
    """Depletion in the last year, met by solving for the size of the stock."""
    depletion_of: Literal["ssb", "biomass", "vulnerable_biomass"] = "ssb"
    """The variable whose ratio to its unfished value `depletion` states."""
    initial_depletion: Annotated[Parameter, Range(0, 1, open_low=True).validator] = 1.0
    """Start from the fished equilibrium at this depletion."""
    initial_effort: NonNegative | None = None
    """Start from the equilibrium at this effort, in place of `initial_depletion`."""

    @property
    def yearly_catch(self) -> Series | None:
        """From either key."""
        return self.catch if self.catch_by_area is None else self.catch_by_area.yearly

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(given := [key for key in ("catch", "catch_by_area", "effort") if getattr(self, key) is not None]) > 1:
            raise InputError(f'give `{given[0]}` or `{given[1]}`, not both (the value "unset" removes a key)')
        if self.initial_effort is not None and self.initial_depletion != 1.0:
            raise InputError('give `initial_effort` or `initial_depletion`, not both (the value "unset" removes a key)')
        if not self.model_fields_set & {"catch", "catch_by_area", "effort", "initial_effort", "initial_depletion"}:
            raise InputError("give `catch`, `effort`, `initial_depletion` or `initial_effort` (catch = 0 is unfished)")
        if self.depletion is not None and self.yearly_catch is None:
            raise KeyProblem("depletion", "needs a history of `catch`; for an equilibrium, use `initial_depletion`")
        if self.depletion_of != "ssb" and self.depletion is None and self.initial_depletion != 1.0:
            raise KeyProblem("depletion_of", "applies only to `depletion`; `initial_depletion` is always of `ssb`")
        return self


class AreaCpue(Settings):
    """Catch rates in each area and step: catchability x mid-step biomass x exp(e - sigma^2 / 2)."""

    sigma: Annotated[Any, varying(Range(0, 5))] = 0.0
    """The log-scale sd of e in one step, which may differ by area. A year's catch rate has sigma / sqrt(steps)."""
    mean_corrected: bool = True
    """False leaves out the - sigma^2 / 2."""


class LengthObservation(Observation):
    """What is observed, and how well."""

    area_cpue: AreaCpue = AreaCpue()
    """Error in the catch rates by area that procedures see, within the season and after it."""


class LengthImplementation(Implementation):
    """The keys here apply to a TAC; those under `effort` apply to an effort limit."""

    displaced: Fraction = 1.0
    """The share of effort shut out by announced closures that moves to the areas and months left open."""
    displaced_in_season: Fraction = 1.0
    """The share of a step's effort shut out within the season that moves to the areas open in that step."""
    unmanaged_catch: NonNegative = 0.0
    """Mean yearly landings on top of a TAC, such as a recreational catch."""
    unmanaged_catch_sigma: Sigma = 0.0
    """Their log-scale sd from year to year."""
