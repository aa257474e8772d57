"""The keys of the age model's history."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import FAMILIES, NonNegative, Parameter, Range, values
from mse.base.settings.series import CatchSeries, DeviationSeries, NonNegativeSeries, Series, Year, parse_series
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.schedules import AmountSchedule, DeviationSchedule

Points = Callable[[str], Array]
"""The F of a reference point, by its name."""


class RelativeF(Settings):
    """A multiple of a reference point."""

    reference: str
    """`f_msy`, `f_crash`, `f_max`, `f_01`, one such as `f_spr40`, or one of `model.stated_points`."""
    multiplier: NonNegative = 1.0
    """Scales it."""


def _parse_level(given: Any, info: ValidationInfo) -> Parameter | RelativeF:
    if isinstance(given, RelativeF) or (isinstance(given, Mapping) and given.keys() & RelativeF.model_fields):
        return RelativeF.model_validate(given, context=info.context)
    return Range(0).parse(given, info)


FLevel = Annotated[Parameter | RelativeF, PlainValidator(_parse_level)]


def f_of(level: Parameter | RelativeF, points: Points) -> Array:
    """[1 or replicate]."""
    return values(level.multiplier) * points(level.reference) if isinstance(level, RelativeF) else values(level)


class FPath(Settings):
    """F in some years, joined by straight lines. It is level before the first and after the last."""

    path: Annotated[dict[Year, FLevel], Field(min_length=1)]
    """By year: a number, a distribution, or `{ reference, multiplier }`."""
    geometric: bool = False
    """Join them by a constant ratio from year to year."""

    def over(self, years: Array, key: str, points: Points) -> Array:
        """[year, 1 or replicate]."""
        knots = sorted(self.path)
        if len(knots) > 1 and (outside := [year for year in knots if not years[0] - 1 <= year <= years[-1]]):
            raise InputError(f"{key}.path: {outside[0]} is outside the history, {years[0]}-{years[-1]}")
        levels = np.array(np.broadcast_arrays(*(f_of(self.path[year], points) for year in knots)))
        position = np.interp(years, knots, np.arange(len(knots)))
        before, after, part = levels[position.astype(int)], levels[np.ceil(position).astype(int)], position[:, None] % 1
        return before ** (1 - part) * after**part if self.geometric else before + (after - before) * part


def _parse_f(given: Any, info: ValidationInfo) -> Series | FPath:
    keys = given.keys() if isinstance(given, Mapping) and "prefix" not in given else set()
    if isinstance(given, FPath) or keys & FPath.model_fields.keys():
        return FPath.model_validate(given, context=info.context)
    if keys & {"draws", *FAMILIES, *RelativeF.model_fields}:
        return FPath(path={0: _parse_level(given, info)})
    return parse_series("value", Range(0), given, info)


class Removals(Settings):
    """A fleet's past. Give one of the two."""

    catch: CatchSeries | None = None
    """Landings by year."""
    f: Annotated[Series | FPath, PlainValidator(_parse_f)] | None = None
    """F (the harvest rate, with a pulse): a series, a distribution, `{ reference, multiplier }`, or a `path`."""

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
    recruits: NonNegativeSeries | None = None
    """Known numbers of recruits at the first age, in any years of the history or the projection."""
    survival_deviations: DeviationSchedule | None = None
    """A schedule of log multipliers on the numbers at age at the start of each year of the history but the first."""
    recruit_shares: dict[str, NonNegativeSeries] = {}
    """Each area's relative share of recruits, by year of the history. Default: `model.recruitment.shares`."""
    depletion: Annotated[Parameter, Range(0, 2, open_low=True).validator] | None = None
    """Depletion in the last year. Met by solving for stock size; or for the level of `f`, or `initial_depletion`."""
    initial_depletion: Annotated[Parameter | Literal["solve"], PlainValidator(_initial_depletion)] = 1.0
    """Start from the fished equilibrium at this depletion; "solve" finds the one that leads to `depletion`."""
    initial_f: FLevel | None = None
    """Start from the equilibrium at this F: a number, a distribution, or `{ reference, multiplier }`."""
    initial_numbers: AmountSchedule | None = None
    """Numbers at age at the start of the first year, in place of an equilibrium. Age 0 is replaced by recruitment."""
    initial_shares: dict[str, AmountSchedule] = {}
    """Each area's relative share of every age at the start, as a schedule. Default: that of the first equilibrium."""

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.initial_f is not None and (self.initial_depletion != 1.0 or self.initial_numbers is not None):
            raise KeyProblem("initial_f", "give only one of this, `initial_depletion` and `initial_numbers`")
        return self
