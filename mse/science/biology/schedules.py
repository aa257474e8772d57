"""At-age schedules, and the curves that can stand for them.

0.27                                        one value (or distribution) for all ages
[0.5, 0.3, 0.2]                             a value for each age from the first
{ age50 = 3, width = 0.5 }                  a curve, where the key has one
{ female = ..., male = ... }                by sex
{ 1950 = ..., 1990 = ... }                  by year: each holds until the next, and the first also before it
{ months = [..., ...] }                     one for each step of the year, where the key allows it
{ file = "biology.csv", column = "m" }      a table with a column `age`, and optionally `year`, `sex` and `month`

A table may also have the column `draw`, counted from 1. Each of its years then lists every draw, or just one for all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import Settings
from mse.base.settings.inputs import Table, load_table
from mse.base.settings.parameters import FAMILIES, Fraction, NonNegative, Number, Parameter, Positive, Range, values
from mse.base.settings.series import Series

from .natural_mortality import Estimable

SEXES = ("female", "male")


@dataclass(frozen=True)
class Cohorts:
    """Where a schedule is evaluated: ages[age, 1], and mean lengths [age, 1 or replicate] if growth is known."""

    ages: Array
    lengths: Array | None = None
    sex: str = "female"
    year: int = 0
    min_age: int = 0
    """The age at which lists start."""
    steps: int = 0
    """Steps a year, for a schedule that may differ between them."""
    step: int | None = None
    """Counted from 0; None for the mean over the year."""

    def need_lengths(self) -> Array:
        """The lengths, or a refusal."""
        if self.lengths is None:
            raise InputError("is a function of length, so `growth` must be given")
        return self.lengths


class Curve(Settings):
    """A schedule given by parameters."""

    def at(self, cohorts: Cohorts) -> Array:
        """[age, 1 or replicate]."""
        raise NotImplementedError


class VonBertalanffy(Curve):
    """Mean length at age a: linf (1 - exp(-k (a - t0))), and zero before t0."""

    linf: Positive
    """Asymptotic length."""
    k: Positive
    """Growth rate, per year."""
    t0: Annotated[Parameter, Range(-100, 100).validator] = 0.0
    """The age at length zero."""

    def at(self, cohorts: Cohorts) -> Array:
        return values(self.linf) * -np.expm1(-values(self.k) * np.maximum(cohorts.ages - values(self.t0), 0.0))


class Allometry(Curve):
    """Weight at length L: a L^b, in the units of the catch."""

    a: Positive
    """For tonnes from centimetres, about 1e-8."""
    b: Annotated[Parameter, Range(0, 6).validator] = 3.0
    """The exponent."""

    def at(self, cohorts: Cohorts) -> Array:
        return values(self.a) * cohorts.need_lengths() ** values(self.b)


class Ogive(Curve):
    """top / (1 + exp(-(x - x50) / width)), where x is age or mean length at age.

    With `fall50` it is a dome: the product with a falling logistic, rescaled so that its peak is `top`.
    """

    age50: Number | None = None
    """The age at half the top."""
    length50: Number | None = None
    """The length at half the top."""
    width: NonNegative | None = None
    """The logistic scale; 0 is a knife edge, with x50 itself included."""
    age95: Number | None = None
    """The age at 95% of the top, in place of `width`."""
    length95: Number | None = None
    """The length at 95% of the top, in place of `width`."""
    fall50: Number | None = None
    """The age or length at the middle of the falling limb."""
    fall_width: NonNegative | None = None
    """The scale of the falling limb. Default: that of the rising one."""
    top: Fraction = 1.0
    """The highest value."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in ("age50", "length50", "width", "age95", "length95") if getattr(self, key) is not None}
        if given not in ({"age50", "width"}, {"length50", "width"}, {"age50", "age95"}, {"length50", "length95"}):
            raise InputError("give age50 with width or age95, or length50 with width or length95")
        half, full = (self.age50, self.age95) if "age50" in given else (self.length50, self.length95)
        if isinstance(half, float) and isinstance(full, float) and full < half:
            raise InputError(f"the 95% point, {full:g}, is below the 50% point, {half:g}")
        return self

    def at(self, cohorts: Cohorts) -> Array:
        by_age = self.age50 is not None
        half, full = (self.age50, self.age95) if by_age else (self.length50, self.length95)
        assert half is not None
        x = cohorts.ages if by_age else cohorts.need_lengths()
        width = values(self.width or 0.0) if full is None else np.maximum(values(full) - values(half), 0) / np.log(19)
        rise = values(half)
        if self.fall50 is None:
            return values(self.top) * logistic(x - rise, width)
        fall, fall_width = values(self.fall50), width if self.fall_width is None else values(self.fall_width)

        def dome(x: Array) -> Array:
            return logistic(x - rise, width) * logistic(fall - x, fall_width)

        peak = dome(x).max(axis=0)
        if not by_age:  # the gear's own peak, which a small sex or a slow-growing year may never reach
            reach = np.abs(fall - rise) / 2 + 3 * (width + fall_width)
            peak = dome((rise + fall) / 2 + reach * np.linspace(-1, 1, 401)[:, None]).max(axis=0)
        return values(self.top) * np.minimum(dome(x) / np.maximum(peak, 1e-300), 1.0)


def logistic(offset: Array, width: Array) -> Array:
    """1 / (1 + exp(-offset / width)); a step, which includes an offset of 0, where the width is 0."""
    smooth = 1 / (1 + np.exp(np.clip(-offset / np.maximum(width, 1e-100), -700, 700)))
    return np.where(width > 0, smooth, offset >= 0)


class ByMonth(Curve):
    """A schedule for each step of the year."""

    months: Any

    def at(self, cohorts: Cohorts) -> Array:
        if not cohorts.steps:
            raise InputError("cannot differ by month; only the age model's M, gear and movement can")
        if len(self.months) != cohorts.steps:
            raise InputError(f"has {len(self.months)} months, and model.steps is {cohorts.steps}")
        if cohorts.step is not None:
            return evaluate(self.months[cohorts.step], cohorts)
        return np.mean(np.broadcast_arrays(*(evaluate(one, cohorts) for one in self.months)), axis=0)


class _ByAge(tuple[float, ...]):
    """A table's values, which unlike a list's say at what age they start."""

    first: int = 0

    def starting(self, first: int) -> Self:
        self.first = first
        return self


class _ByDraw(Curve):
    """A table's values [age, draw] from the age `first`. A replicate takes the same draw as in any table of draws."""

    first: int
    numbers: Any

    def at(self, cohorts: Cohorts) -> Array:
        given, oldest = self.numbers.values, int(cohorts.ages.max())
        if self.first > cohorts.min_age or self.first + len(given) - 1 != oldest:
            raise InputError(f"should have the ages {cohorts.min_age} to {oldest} in each draw")
        return np.pad(given, ((self.first, 0), (0, 0)))[cohorts.ages.ravel().astype(int)]


def _from_draws(table: Table, column: str, allowed: Range) -> Any:
    """The nested form of a table with the column `draw`."""
    frame, numbers = table.frame, table.numbers(column)
    draws, ages = table.numbers("draw", low=1), table.numbers("age", low=0)
    if not (fits := allowed.holds(numbers)).all():
        raise InputError(f"{table.place(int(fits.argmin()))}, column '{column}': should be {allowed}")
    years = table.numbers("year", default=0).astype(int)
    sexes = (
        frame["sex"].astype(str).str.strip().str.lower().replace({"f": "female", "m": "male"})
        if "sex" in frame
        else 0 * years
    )
    nested: dict[int, dict[Any, Curve]] = {}
    groups: dict[Any, Any] = frame.groupby([years, np.asarray(sexes)]).indices
    for (year, sex), rows in groups.items():
        rows = rows[np.lexsort((draws[rows], ages[rows]))]
        first, count = int(ages[rows[0]]), int(draws[rows].max())
        whole = np.array([first, 1]) + np.transpose(np.divmod(np.arange(len(rows)), count))
        if count not in (1, draws.max()) or len(rows) % count or (whole != np.c_[ages[rows], draws[rows]]).any():
            raise InputError(f"{table.name}: each year should list every age once, for draw 1 or for every draw")
        series = Series(numbers[rows].reshape(-1, count), from_draws=count > 1)
        nested.setdefault(int(year), {})[sex] = _ByDraw(first=first, numbers=series)
    by_year = {year: by_sex.get(0, by_sex) for year, by_sex in nested.items()}
    return by_year if "year" in frame else by_year.get(0, [])


def _from_table(table: Table, column: str) -> Any:
    """A table as the nested form that a file could have given inline."""
    count = len(table.frame)
    years = table.numbers("year").astype(int) if "year" in table.frame else np.zeros(count, dtype=int)
    sexes = [str(sex).strip().lower() for sex in table.column("sex")] if "sex" in table.frame else [""] * count
    monthly = "month" in table.frame and table.frame.duplicated([*{"year", "sex", "age"} & {*table.frame}]).any()
    months = table.numbers("month", low=1) if monthly else np.ones(count)
    numbers = (years, months, table.numbers("age", low=0), table.numbers(column))
    rows: dict[int, dict[str, dict[float, dict[float, float]]]] = {}
    for sex, year, month, age, value in zip(sexes, *(part.tolist() for part in numbers), strict=True):
        by_month = rows.setdefault(year, {}).setdefault({"f": "female", "m": "male"}.get(sex, sex), {})
        if age in (at_age := by_month.setdefault(month, {})):
            raise InputError(f"{table.name} has age {age:g} twice for one year{', month' * bool(monthly)} and sex")
        at_age[age] = float(value)

    def by_age(at_age: dict[float, float]) -> _ByAge:
        ages, first = sorted(at_age), int(min(at_age))
        if ages != list(range(first, first + len(ages))):
            raise InputError(f"{table.name}: the ages should be whole numbers without a gap")
        return _ByAge(at_age[age] for age in ages).starting(first)

    nested: dict[int, Any] = {}
    for year, by_sex in rows.items():
        listed: dict[str, Any] = {}
        for sex, by_month in by_sex.items():
            if sorted(by_month) != list(range(1, len(by_month) + 1)):
                raise InputError(f"{table.name}: the months should run from 1 without a gap")
            each = [by_age(by_month[month]) for month in sorted(by_month)]
            listed[sex] = {"months": each} if monthly else each[0]
        nested[year] = listed.get("", listed)
    return nested if "year" in table.frame else nested.get(0, [])


def parse_schedule(curve: type[Curve] | None, allowed: Range, given: Any, info: ValidationInfo) -> Any:
    """Validate a schedule: to a parameter, a tuple by age, a Curve, or a dict of those by sex or year."""
    inner = partial(parse_schedule, curve, allowed, info=info)
    if isinstance(given, Curve):
        return given
    if isinstance(given, str):
        given = {"file": given}
    if isinstance(given, _ByAge):
        return _ByAge(map(allowed.number, given)).starting(given.first)
    if isinstance(given, list | tuple | np.ndarray):
        return tuple(allowed.number(value) for value in given)
    if not isinstance(given, Mapping) or given.keys() & {"draws", *FAMILIES}:
        return allowed.parse(given, info)
    if "file" in given and given.keys() <= {"file", "column"}:
        table, column = load_table(given["file"], info), str(given.get("column", info.field_name))
        return inner(_from_draws(table, column, allowed) if "draw" in table.frame else _from_table(table, column))
    if given.keys() == {"months"}:
        months = [inner(one) for one in given["months"]] if isinstance(given["months"], list | tuple) else []
        if not months or any(isinstance(one, dict | ByMonth) for one in months):
            raise InputError("`months` lists a number, list or curve for each step, and goes inside any sex or year")
        return ByMonth(months=months)
    if given.keys() & set(SEXES):
        if given.keys() != set(SEXES):
            raise InputError("a schedule by sex has just the keys `female` and `male`")
        return {sex: inner(given[sex]) for sex in SEXES}
    if given and all(str(year).isdecimal() for year in given):
        return {int(year): inner(given[year]) for year in sorted(given, key=int)}
    return allowed.parse(given, info) if curve is None else curve.model_validate(given, context=info.context)


Schedule = Any
MortalitySchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, None, Range(0, 20))), Estimable]
LengthSchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, VonBertalanffy, Range(0)))]
WeightSchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, Allometry, Range(0)))]
ShareSchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, Ogive, Range(0, 1)))]
AmountSchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, None, Range(0)))]
DeviationSchedule = Annotated[Schedule, PlainValidator(partial(parse_schedule, None, Range(-30, 30)))]


def in_force(schedule: Schedule, sex: str, year: int) -> Schedule:
    """The parameter, tuple or curve that holds for one sex in one year."""
    while isinstance(schedule, dict):
        key = sex if sex in schedule else max((start for start in schedule if start <= year), default=min(schedule))
        schedule = schedule[key]
    return schedule


def evaluate(schedule: Schedule, cohorts: Cohorts) -> Array:
    """[age, 1 or replicate]."""
    schedule, ages = in_force(schedule, cohorts.sex, cohorts.year), len(cohorts.ages)
    if isinstance(schedule, Curve):
        return schedule.at(cohorts)
    if not isinstance(schedule, tuple):
        return np.ones((ages, 1)) * values(schedule)
    first = schedule.first if isinstance(schedule, _ByAge) else cohorts.min_age
    if first > cohorts.min_age:
        raise InputError(f"starts at age {first}, and the model's first age is {cohorts.min_age}")
    if len(schedule) != ages - first:
        raise InputError(f"has {len(schedule)} values, and ages {first} to {ages - 1} need {ages - first}")
    return np.array((0.0,) * first + schedule)[:, None]


def branches(schedule: Schedule) -> Iterator[int | str]:
    """Every year and sex by which a schedule is split, and "months" if it is by those."""
    if isinstance(schedule, ByMonth):
        yield "months"
    if isinstance(schedule, dict):
        for key, inner in schedule.items():
            yield key
            yield from branches(inner)
