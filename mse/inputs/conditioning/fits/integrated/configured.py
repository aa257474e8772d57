"""A stock's data with the user's keys applied, whichever files they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem, Settings, validate
from mse.base.settings.parameters import Correlation, Distribution, Parameter, Positive, Random, Range
from mse.base.tables.headers import key as folded
from mse.inputs.conditioning.fits.dynamics import at_quantiles
from mse.inputs.formats.raw_data.description import (
    INDEX_SIGMA,
    Block,
    FleetData,
    Guess,
    Measured,
    Selection,
    StockData,
    SurveyData,
    Value,
)
from mse.inputs.formats.raw_data.selection import estimated
from mse.science.biology import schedules
from mse.science.biology.schedules import SEXES, Cohorts, Ogive, branches, evaluate, in_force

from .keys import AgeKeys, FleetKeys, GearKeys, SurveyKeys

FORMS = ("logistic", "domed", "free")
_LEAST_SIGMA = 0.1  # of an index with no stated errors, which free recruits could otherwise match exactly
_FEWEST = 3  # values of an index


class _Schedules(Settings):
    natural_mortality: schedules.MortalitySchedule | None = None
    growth: schedules.LengthSchedule | None = None
    weight: schedules.WeightSchedule | None = None
    maturity: schedules.ShareSchedule | None = None
    selectivity: schedules.ShareSchedule | None = None
    retention: schedules.ShareSchedule | None = None


class RecruitmentKeys(Settings):
    """Each is by default the data's."""

    curve: Literal["beverton_holt", "ricker"] | None = None
    steepness: Annotated[Parameter, Range(0.2, 20, open_low=True).validator] | None = None
    sigma: Annotated[Parameter, Range(0.01, 5).validator] | None = None
    ssb0: Positive | None = None
    autocorrelation: Correlation = 0.0


def value_of(parameter: Any, key: str) -> Value:
    """A number as it is, and a distribution as a prior."""
    if isinstance(parameter, Distribution):
        narrow = parameter.b == (parameter.a if parameter.family == "uniform" else 0)
        return parameter.a if narrow else Guess(parameter)
    if isinstance(parameter, Random):
        raise KeyProblem(key, "a table of draws cannot be a prior")
    return float(parameter)


def _parsed(key: str, given: Any) -> Any:
    """The schedule of a dotted key."""
    table, _, last = key.rpartition(".")
    schedule = getattr(validate(_Schedules, {last: given}, table), last)
    if set(branches(schedule)) & set(SEXES):
        raise KeyProblem(key, "this fit has one sex")
    return schedule


def _at_age(key: str, schedule: Any, data: StockData) -> Array:
    """[year, age]."""
    if priors := at_quantiles({"": _Schedules.model_construct(growth=schedule)}, {})[1]:
        raise KeyProblem(
            key + min(priors).partition("growth")[2], "the integrated fit takes a number here, not a prior"
        )
    ages, first = np.arange(data.ages[-1] + 1.0)[:, None], data.ages[0]
    lengths = np.pad(data.length, (first, 0))[:, None] if len(data.length) else None
    try:
        return np.array(
            [evaluate(schedule, Cohorts(ages, lengths, year=y, min_age=first))[first:, 0] for y in data.years]
        )
    except InputError as error:
        raise KeyProblem(key, str(error)) from None


def with_biology(data: StockData, given: Mapping[str, Any]) -> StockData:
    """With any of `natural_mortality`, `growth`, `weight` and `maturity` replaced."""
    own = {key: _parsed(key, given[key]) for key in list(_Schedules.model_fields)[:4] if given.get(key) is not None}
    if "growth" in own:
        if np.ptp(lengths := _at_age("growth", own["growth"], data), axis=0).any():
            raise KeyProblem("growth", "this fit takes one curve for all years")
        data = replace(data, length=tuple(lengths[0]))
    if isinstance(mortality := own.get("natural_mortality"), Random | float):
        scale = value_of(mortality, "natural_mortality")
        data = replace(data, natural_mortality=np.ones_like(data.weight), mortality_scale=scale)
    elif mortality is not None:
        data = replace(data, natural_mortality=_at_age("natural_mortality", mortality, data), mortality_scale=1.0)
    if "weight" in own:
        data = replace(data, weight=_at_age("weight", own["weight"], data))
    if "maturity" in own:
        data = replace(data, fecundity=data.weight * _at_age("maturity", own["maturity"], data))
    return data


def _selection(key: str, given: Any, blocks: Sequence[int], gear: FleetData | SurveyData, data: StockData) -> Selection:
    """From the name of a form, or from a schedule."""
    years, count = data.years, len(data.years)
    if isinstance(given, str) and (given in FORMS or "." not in given):
        if given not in FORMS:
            raise KeyProblem(key, f"'{given}' is no form of curve; {suggest(given, FORMS)}")
        if outside := [year for year in blocks if not years[0] <= year <= years[-1]]:
            raise KeyProblem(f"{key.rpartition('.')[0]}.blocks", f"{outside[0]} is outside {years[0]}-{years[-1]}")
        starts, aged = (
            sorted({0, *(year - years[0] for year in blocks)}),
            any(not len(one.lengths) for one in gear.samples),
        )
        length = () if aged or given == "free" else data.length
        seen = np.broadcast_to(gear.selectivity.known, data.weight.shape).max(axis=0) > 0
        found = estimated(given, starts, count, data.ages, gear.samples, length, seen)
        if key.endswith("retention"):
            if given == "free":
                raise KeyProblem(key, "should be logistic, domed or a schedule")
            return Selection(blocks=[replace(block, rescaled=False) for block in found.blocks])
        known = np.broadcast_to(gear.selectivity.known, data.weight.shape) > 0 if gear.selectivity.blocks else 1.0
        return replace(found, known=1.0 * known)
    if blocks and key.endswith("selectivity"):
        raise KeyProblem(key, "`blocks` go with logistic, domed or free; a schedule names its own years")
    schedule, known, found_blocks = _parsed(key, given), np.ones_like(data.weight), []
    each = [in_force(schedule, "female", year) for year in years]
    for curve in {id(one): one for one in each}.values():
        own = np.array([one is curve for one in each])
        if not isinstance(curve, Ogive) or 0.0 in (curve.width, curve.fall_width) or isinstance(curve.top, Random):
            known[own] = _at_age(key, curve, data)[own]
            continue
        if curve.length50 is not None and not len(data.length):
            raise KeyProblem(key, "is a function of length, so `growth` must be given")
        keys = {name: value_of(one, f"{key}.{name}") for name, one in curve if one is not None and name != "top"}
        known[own] = curve.top
        found_blocks.append(Block(years=own, ogive=keys, rescaled=curve.fall50 is not None))
    return Selection(known, found_blocks)


def _own_form(gear: FleetData | SurveyData) -> str:
    block = gear.selectivity.blocks[-1] if gear.selectivity.blocks else None
    return (
        "logistic" if block is None else "free" if block.by_age else "domed" if "fall50" in block.ogive else "logistic"
    )


def _selectivity(table: str, gear: Any, own: GearKeys, default: Any, data: StockData) -> dict[str, Selection]:
    given = own.selectivity if own.selectivity is not None else default or (_own_form(gear) if own.blocks else None)
    key = "selectivity" if own.selectivity is None and not own.blocks else f"{table}.{gear.name}.selectivity"
    return {} if given is None else {"selectivity": _selection(key, given, own.blocks, gear, data)}


def _fleet(fleet: FleetData, own: FleetKeys, keys: AgeKeys, data: StockData) -> FleetData:
    changes: dict[str, Any] = _selectivity("fleets", fleet, own, keys.selectivity, data)
    if own.retention is not None:
        changes["retention"] = _selection(f"fleets.{fleet.name}.retention", own.retention, own.blocks, fleet, data)
    if own.discard_mortality is not None:
        changes["discard_mortality"] = own.discard_mortality
    for name, sigma in (("landings", keys.catch_sigma), ("discards", keys.discard_sigma)):
        if sigma is not None and (series := getattr(fleet, name)) is not None:
            changes[name] = Measured(series.values, sigma)
    return replace(fleet, **changes)


def _survey(survey: SurveyData, own: SurveyKeys, keys: AgeKeys, data: StockData) -> SurveyData:
    changes: dict[str, Any] = _selectivity("surveys", survey, own, None, data)
    if own.fleet is not None:
        if own.fleet not in (names := [fleet.name for fleet in data.fleets]):
            raise KeyProblem(f"surveys.{survey.name}.fleet", f"there is no such fleet; {suggest(own.fleet, names)}")
        changes = {"selectivity": Selection()} | changes
    changes |= {"fleet": own.fleet} if changes else {}
    changes |= {} if own.time is None else {"time": own.time}
    changes |= {} if own.q is None else {"q": value_of(own.q, f"surveys.{survey.name}.q")}
    changes |= {} if own.quantity is None else {"weight": None if own.quantity == "numbers" else data.weight}
    if "index_sigma" in keys.model_fields_set and isinstance(survey.q, Guess):
        changes["extra_sigma"] = value_of(keys.index_sigma, "index_sigma")
    elif survey.extra_sigma == Guess(INDEX_SIGMA) and not np.all(
        (survey.index.sigma * survey.index.values > 0)[survey.index.values > 0]
    ):
        changes["extra_sigma"] = Guess(replace(INDEX_SIGMA, low=_LEAST_SIGMA))
    return replace(survey, **changes)


def _by_name(table: str, given: Mapping[str, Any], gears: Sequence[Any]) -> dict[str, Any]:
    names = {folded(gear.name): gear.name for gear in gears}
    for name in (name for name in given if folded(name) not in names):
        raise KeyProblem(table, f"the data have no '{name}' among them; {suggest(name, names.values())}")
    return {names[folded(name)]: keys for name, keys in given.items()}


def _usable(surveys: Sequence[SurveyData], notes: list[str]) -> list[SurveyData]:
    found = []
    for one in surveys:
        count = np.count_nonzero(one.index.values > 0)
        if count and (zeros := np.count_nonzero(one.index.values <= 0)):
            notes.append(f"the index {one.name} is zero in {zeros} of its years, which are taken as missing")
        if count >= (_FEWEST if one.q == Guess() else 1) or any(own.sizes.any() for own in one.samples):
            found.append(one)
        else:
            notes.append(f"the index {one.name} is left out: it has fewer than {_FEWEST} values above zero")
    return found


def configured(data: StockData, keys: AgeKeys) -> StockData:
    """With every key but those of the biology. A default that a key replaces is no longer listed as assumed."""
    fleets, surveys = _by_name("fleets", keys.fleets, data.fleets), _by_name("surveys", keys.surveys, data.surveys)
    kept = None if keys.indices is None else _by_name("indices", dict.fromkeys(keys.indices), data.surveys)
    recruitment, notes = validate(RecruitmentKeys, keys.recruitment, "recruitment"), [*data.notes]
    stated = {key: getattr(recruitment, key) for key in ("steepness", "sigma", "ssb0")}
    stated |= {"initial_f": keys.initial_f, "length_cv": keys.length_cv}
    stated |= {"initial_depletion": keys.initial_depletion} if "initial_depletion" in keys.model_fields_set else {}
    changes: dict[str, Any] = {key: value_of(value, key) for key, value in stated.items() if value is not None}
    changes |= {"curve": recruitment.curve or data.curve, "depletion": keys.depletion}
    changes |= {"recruit_errors": None, "recruit_pull": 0.0} if "sigma" in changes else {}
    if changes.keys() & {"initial_f", "initial_depletion"}:
        changes = {"initial_f": None, "initial_sigma": None} | changes
    if changes["curve"] == "beverton_holt" and (h := changes.get("steepness")) is not None:
        if (h if isinstance(h, float) else h.prior.b if h.prior.family == "uniform" else 0.0) > 1:
            raise KeyProblem("recruitment.steepness", "can be at most 1 for a Beverton-Holt curve")
        changes["steepness"] = h if isinstance(h, float) else Guess(replace(h.prior, high=1.0))
    changes["fleets"] = [_fleet(one, fleets.get(one.name, FleetKeys()), keys, data) for one in data.fleets]
    chosen = (one for one in data.surveys if kept is None or one.name in kept)
    changes["surveys"] = _usable(
        [_survey(one, surveys.get(one.name, SurveyKeys()), keys, data) for one in chosen], notes
    )
    given = {*keys.model_fields_set, *(f"recruitment.{key}" for key in keys.recruitment)}
    given |= {f"fleets.{name}.selectivity" for name, own in fleets.items() if own.selectivity or own.blocks}
    given |= {"initial_f"} if "initial_depletion" in given else set()
    assumed = {key: text for key, text in data.assumed.items() if key not in given}
    return replace(data, assumed=assumed, notes=tuple(notes), **changes)
