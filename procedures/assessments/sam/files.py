"""From a user's catches and surveys at age to SAM's data, and from a saved fit's configuration to its keys."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.inputs.formats.catch_at_age import CatchAtAge, SurveyAtAge

from .problem import Correlation, Fleet, Keys, Stock, default_keys, pooled
from .settings import SamSettings

_CORRELATIONS: tuple[Correlation, ...] = ("independent", "equal", "ar1")
_LACKING = {
    "stockRecruitmentModelCode": ("a stock-recruit curve", 0),
    "keyQpow": ("catchability that depends on abundance", -1),
    "predVarObsLink": ("variance that depends on the prediction", -1),
    "keyXtraSd": ("extra variance for some observations", -1),
    "mortalityModel": ("estimated natural mortality", 0),
    "corFlag": ("this correlation of F", 2),
    "logNMeanAssumption": ("bias-corrected numbers", 0),
    "initState": ("a prior on the first year", 0),
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("heavy-tailed errors", 0)),
}
"""Settings of the R package that are not built: what each is, and its highest value that is."""


def named_apart(data: CatchAtAge) -> CatchAtAge:
    """With a number after each survey whose name is taken. Two that may be copies of one survey are refused."""
    surveys: list[SurveyAtAge] = []
    for at, survey in enumerate(data.surveys):
        twins = [one for one in data.surveys[:at] if one.name == survey.name]
        if any(np.intersect1d(one.years, survey.years).size for one in twins):
            raise InputError(
                f"{data.name} has two surveys called '{survey.name}' in the same years; give only one of their "
                "files, or rename one if they are different surveys"
            )
        count = len(twins) + (survey.name == "catch")
        surveys.append(replace(survey, name=f"{survey.name} ({count + 1})") if count else survey)
    return replace(data, surveys=surveys)


def trimmed(data: CatchAtAge, settings: SamSettings, without: int = 0) -> CatchAtAge:
    """The chosen ages and surveys, from the first catch to the last year with data, at most one after the last catch.

    `without` drops so many years from the end of the catch, and as many from a survey that runs as far or further.
    """
    ages, offered = settings.age_range(int(data.ages[0]), int(data.ages[-1])), [one.name for one in data.surveys]
    caught = data.years[(data.catch > 0).any(axis=1)]
    if not len(caught) > without:
        raise InputError(f"{data.name} has no catches at age")
    surveys = [data.surveys[offered.index(name)] for name in settings.chosen(offered, offered)]
    ends = [int(one.years[(one.index > 0).any(axis=1)].max(initial=caught[-1])) for one in surveys]
    ends = [min(end, int(caught[-1]) + 1) - without for end in ends]
    years = np.arange(data.years[0] if data.sam else caught[0], max([caught[-1] - without, *ends]) + 1)
    rows, span = np.minimum(years - data.years[0], len(data.years) - 1), ages[[0, -1]] - data.ages[0]
    catch = np.where((years <= caught[-1] - without)[:, None], data.catch[rows], np.nan)
    weights = np.where((catch[:, span[1] :] > 0).any(axis=1, keepdims=True), catch, np.nansum(catch, axis=0))
    tables: dict[str, Any] = {
        field.name: pooled(table[rows], span[0], span[1], weights)
        for field in fields(data)
        if isinstance(table := getattr(data, field.name), np.ndarray) and table.shape == data.catch.shape
    }
    tables["catch"] = pooled(catch, *span)

    def cut(survey: SurveyAtAge, end: int) -> SurveyAtAge:
        kept = (survey.years >= years[0]) & (survey.years <= end)
        index, own = survey.index[kept], survey.ages
        if own is not None:
            if own[0] <= ages[-1] <= own[-1] and (survey.plus_group or own[-1] >= data.ages[-1]):
                index, own = pooled(index, 0, ages[-1] - own[0]), own[own <= ages[-1]]
                used = own >= ages[0]
            else:  # it does not see the whole plus group
                used = (own >= ages[0]) & (own < ages[-1])
            index, own = index[:, used], own[used]
        if (time := settings.times.get(survey.name)) is not None:
            survey = replace(survey, start=time, end=time)
        return replace(survey, years=survey.years[kept], index=index, ages=own)

    surveys = [cut(survey, end) for survey, end in zip(surveys, ends, strict=True)]
    return replace(data, years=years, ages=ages, surveys=surveys, f_ages=settings.f_ages or data.f_ages, **tables)


def left_out(whole: CatchAtAge, used: CatchAtAge) -> Iterator[str]:
    """What `trimmed` dropped unasked, and what the fit will ignore."""
    if zeros := int((used.catch <= 0).sum()):
        yield f"{zeros} catches at age are not above zero, and count as missing"
    before = {survey.name: survey for survey in whole.surveys}
    for survey in used.surveys:
        old = before[survey.name]
        if len(years := np.setdiff1d(old.years[(old.index > 0).any(axis=1)], survey.years)):
            yield f"survey '{survey.name}': {len(years)} years outside {used.years[0]}-{used.years[-1]} are left out"
        if old.ages is not None and survey.ages is not None and used.ages[-1] not in survey.ages:
            if len(ages := np.setdiff1d(old.ages, survey.ages)):
                yield f"survey '{survey.name}': its ages {', '.join(map(str, ages))} are left out"
        elif old.ages is not None and old.ages[0] < used.ages[0]:
            yield f"survey '{survey.name}': its ages under {used.ages[0]} are left out"
    if used.years[-1] > whole.years[-1]:
        yield f"the weights, maturity and M of {used.years[-1]} are taken to be those of the year before"


def spawners(data: CatchAtAge) -> Array:
    """[year, age]: spawning biomass for each fish at the start of the year, without fishing."""
    return data.stock_weight * data.maturity * np.exp(-data.m_before_spawning * data.natural_mortality)


def stock_of(data: CatchAtAge, plus_group: bool = True) -> Stock:
    """Trimmed data as SAM takes them."""
    fleets = [Fleet(name="catch", values=data.catch)]
    for survey in data.surveys:
        values, time = np.full(data.catch.shape, np.nan), (survey.start + survey.end) / 2
        columns = np.zeros(1, dtype=int) if survey.ages is None else survey.ages - data.ages[0]
        values[np.ix_(survey.years - data.years[0], columns)] = survey.index
        fleet = Fleet(name=survey.name, values=values, time=time)
        if survey.ages is not None:
            if survey.follows == "biomass":
                fleet = replace(fleet, values=values / data.stock_weight)
            fleet = replace(fleet, plus_from=int(columns[-1]) if survey.plus_group and len(columns) else None)
        elif survey.follows == "ssb":
            fleet = replace(fleet, time=data.f_before_spawning, weight=spawners(data))
        else:
            fleet = replace(fleet, weight=data.stock_weight * np.exp(-time * data.natural_mortality))
        fleets.append(fleet)
    m = data.natural_mortality
    if not (m >= 0).all():
        raise InputError(f"{data.name}: natural mortality is missing or negative for some year and age")
    return Stock(years=data.years, ages=data.ages, fleets=fleets, natural_mortality=m, plus_group=plus_group)


def configured(whole: CatchAtAge, used: CatchAtAge) -> tuple[Stock, Keys]:
    """The stock with the keys of its saved fit, or else SAM's defaults."""
    saved = {name: np.asarray(value) for name, value in whole.sam.items()}
    if not saved:
        stock = stock_of(used)
        return stock, default_keys(stock)
    _refuse_lacking(whole, saved)
    if len(used.ages) != len(whole.ages):
        raise InputError("min_age and max_age cannot change a saved fit, whose keys are for its own ages")
    offered = [survey.name for survey in whole.surveys]
    rows = [0, *(1 + offered.index(survey.name) for survey in used.surveys)]
    stock = stock_of(used, bool(saved["maxAgePlusGroup"].ravel()[0]))
    weights = np.nan_to_num(saved["weight"][rows][:, used.years - whole.years[0]], nan=1.0)
    stock = replace(stock, fleets=[replace(one, precision=own) for one, own in zip(stock.fleets, weights, strict=True)])

    def key(name: str) -> Array:
        return np.nan_to_num(saved[name].astype(float), nan=-1).astype(int)

    scale = np.full(used.catch.shape, -1)
    if saved["noScaledYears"].item():
        for year, row in zip(key("keyScaledYears").ravel(), key("keyParScaledYA"), strict=True):
            scale[used.years == year] = row
    return stock, Keys(
        f=key("keyLogFsta")[0],
        f_sd=key("keyVarF")[0],
        n_sd=key("keyVarLogN").ravel(),
        q=key("keyLogFpar")[rows],
        sd=key("keyVarObs")[rows],
        correlation=np.where(saved["obsCorStruct"][:, None] == "AR", key("keyCorObs"), -1)[rows],
        scale=scale,
        f_correlation=_CORRELATIONS[key("corFlag").item()],
    )


def _refuse_lacking(data: CatchAtAge, saved: dict[str, Array]) -> None:
    found = [
        f"{what} ({name})" for name, (what, most) in _LACKING.items() if (saved.get(name, np.empty(0)) > most).any()
    ]
    if len(saved["keyLogFsta"]) != 1 + len(data.surveys):
        found.append("fleets other than one catch and its surveys of the stock, such as tags")
    if np.any(saved.get("fixVarToWeight", 0)) and (saved["weight"] > 0).any():
        found.append("variances that are given (fixVarToWeight)")
    for name, value in (("obsCorStruct", "US"), ("obsLikelihoodFlag", "ALN")):
        found += [f"{name} = {value}"] * (value in saved.get(name, np.empty(0)).tolist())
    if found:
        raise InputError(
            f"{data.name} cannot be refitted, as sam lacks {'; '.join(found)}. `mse condition` takes the fit as it is"
        )
