"""What the assessment takes as known about the fish: from its settings, the scenario, or a data file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem, validate
from mse.base.settings.series import Year
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.life_history import Gear, LifeHistory
from mse.science.biology.natural_mortality import offer
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.schedules import Allometry, Cohorts, VonBertalanffy, branches, evaluate
from mse.science.contracts.data import Data

Cv = Annotated[float, Field(ge=0.001, le=1)]
Length = Annotated[float, Field(ge=0)]
_FROM_FILE = ("max_age", "natural_mortality", "linf", "k", "maturity_length50")


class KnownBiology(LifeHistory):
    """The stock's biology. Mortality, steepness and selectivity are where the fit starts, and centre its penalties."""

    recruitment: Recruitment = Recruitment(steepness=0.7)
    """Only the steepness is used."""
    length_cv: Cv | tuple[Cv, Cv] | None = None
    """The CV of length at age, or that at age 1 and at max_age - 1. With it, selection is by length, not by age."""
    max_length: Annotated[int, Field(ge=2, le=2000)] | None = None
    """Length classes have midpoints from 1 to this. Default: three sd above the largest mean."""
    minimum_size: Length | dict[Year, Length] = 0.0
    """The size limit; or each limit by its first year, with none before the first."""

    @model_validator(mode="after")
    def _check_known(self) -> Self:
        if self.length_cv is None and (self.minimum_size or self.max_length):
            raise KeyProblem("length_cv", "this key is required with a size limit or length classes")
        if self.length_cv is not None and (self.growth is None or self.sexes > 1 or self.retention is not None):
            raise KeyProblem("length_cv", "selection by length needs `growth`, one sex, and no `retention`")
        for key, schedule in self:
            if key != "minimum_size" and any(isinstance(branch, int) for branch in branches(schedule)):
                raise KeyProblem(key, "the assessment cannot change this by year")
        try:
            self.at_age()
        except TypeError:
            raise InputError("the assessment's biology takes numbers, not distributions") from None
        return self

    def at_age(self) -> AgeBiology:
        """The schedules; selectivity, if it is not given, follows maturity."""
        usual = self.selectivity if self.selectivity is not None else 1.0 if self.maturity is None else self.maturity
        return self.biology(gears=[Gear.model_construct(selectivity=usual)])


@dataclass(frozen=True)
class Biology:
    """Arrays have the replicate first, with length 1 if all share them. See `Structure` for their meanings."""

    mortality: Array
    steepness: Array
    weight: Array
    eggs: Array
    selected: Array
    """[replicate, age]: the assumed selectivity, from which the fit starts."""
    release_mortality: Array
    classes: Array
    at_age: Array
    legal: Array
    limit_years: Array
    """The first year of each size limit after the first."""
    length: Array | None = None
    """[replicate, age]: the mean at mid-year, where the classes are lengths."""
    warnings: Sequence[str] = ()


def biology_of(data: Data, given: KnownBiology | None) -> Biology:
    """From the settings if they have it; otherwise as the scenario assumes, or as the data file states."""
    if given is not None:
        return from_settings(given)
    if "biology" not in data.detail:
        guessed = "the file gives no length-weight curve, so weight goes as length cubed and recruits have no unit"
        return replace(from_settings(_from_file(data)), warnings=[guessed] * ("weight_b" not in data.life_history))
    found = _by_age(data.detail["biology"], np.asarray(data.detail.get("fleet_shares", [[1.0]])))
    if "length_at_age" in data.detail:
        spread = data.detail["length_at_age"]
        classes = spread["length"].to_numpy()
        found |= {"classes": classes, "at_age": spread.to_numpy(), "length": data.detail["biology"].length.T}
        found["legal"] = 1.0 * (classes >= data.detail["minimum_size"])[None, None]
        found["release_mortality"] = data.detail["discard_mortality"]
        found["weight"] = data.detail["biology"].weight.T
    return Biology(**found)


def _by_age(biology: AgeBiology, shares: Array) -> dict[str, Any]:
    """One sex and one fleet, selected by age: sexes are averaged as at birth, and fleets by their shares."""

    def pooled(schedule: Array) -> Array:
        if schedule.ndim == 3:
            schedule = (schedule * shares.T[:, None]).sum(axis=0)
        return (schedule.reshape(biology.sexes, biology.ages, -1) * biology.entry[:, None, None]).sum(axis=0).T

    kept, landed, dead = pooled(biology.kept), pooled(biology.landed), pooled(biology.dead)
    weight = np.where(kept > 1e-100, ratio(landed, kept), pooled(biology.weight))
    met = kept + (0.0 if biology.discarded is None else ratio(pooled(biology.discarded), weight))
    eggs = pooled(biology.unfished(biology.spawning))
    if biology.lagged:  # the end of one year is the start of the next, when the fish are a year older
        late = np.exp((1 - biology.spawn_time) * biology.natural_mortality)  # per survivor, if they spawned earlier
        eggs = np.roll(pooled(biology.fecundity * late), 1, axis=1)
    ages = np.arange(float(biology.ages))
    return {
        "mortality": pooled(biology.natural_mortality),
        "steepness": biology.steepness,
        "weight": weight,
        "eggs": eggs * (ages > 0),
        "selected": met,
        "release_mortality": np.clip(ratio((dead - kept).sum(axis=1), (met - kept).sum(axis=1)), 0, 1),
        "classes": ages,
        "at_age": np.eye(biology.ages)[None],
        "legal": ratio(kept, met, 1.0)[:, None],
        "limit_years": np.empty(0),
    }


def from_settings(given: KnownBiology) -> Biology:
    """By age, or by length if the settings give its spread."""
    schedules = given.at_age()
    found = _by_age(schedules, np.ones((1, 1)))
    if given.length_cv is None:
        return Biology(**found)
    ages = np.arange(given.max_age + 1.0)
    middle = Cohorts(ages[:, None] + 0.5 * isinstance(given.growth, VonBertalanffy))
    mean = evaluate(given.growth, middle)[:, 0]
    sd = mean * np.interp(ages, (1, max(given.max_age - 1, 2)), np.broadcast_to(given.length_cv, 2))
    if (top := given.max_length or np.ceil((mean + 3 * sd).max())) > 2000:
        raise InputError(f"biology.growth: lengths reach {top:g}, and the limit is 2000 classes; use a larger unit")
    classes = np.arange(1.0, top + 1)
    spread = length_distribution(mean, sd, classes)
    if isinstance(given.weight, Allometry):
        found["weight"] = (spread * given.weight.at(Cohorts(classes[:, None], classes[:, None])).T).sum(axis=1)[None]
    limits = given.minimum_size
    years = sorted(limits) if isinstance(limits, dict) else []
    sizes = np.array([0.0, *(limits[year] for year in years)] if isinstance(limits, dict) else [limits])
    if sizes.max() > top:
        raise InputError(f"biology.minimum_size: {sizes.max():g} is above the largest length, {top:g}")
    fatal = evaluate(
        1.0 if given.discard_mortality is None else given.discard_mortality, Cohorts(ages[:, None], mean[:, None])
    )
    found |= {"classes": classes, "at_age": spread[None], "legal": 1.0 * (classes >= sizes[:, None])[None]}
    found |= {"limit_years": np.array(years), "release_mortality": fatal.mean(axis=0), "length": mean[None]}
    return Biology(**found)


def _from_file(data: Data) -> KnownBiology:
    if any(name not in data.life_history for name in _FROM_FILE) or data.replicates > 1:
        lacking = "natural_mortality" not in data.life_history
        raise MissingData(
            "needs the stock's biology by age: set biology.max_age, biology.natural_mortality, biology.weight and "
            "biology.maturity, as for the age model"
            + f"; {offer(data.life_history, 'biology.natural_mortality')}"
            * lacking
        )
    known = {name: float(value[0]) for name, value in data.life_history.items()}
    half = known["maturity_length50"]
    keys = {
        "max_age": int(known["max_age"]),
        "natural_mortality": known["natural_mortality"],
        "growth": {name: known[name] for name in ("linf", "k", "t0") if name in known},
        "weight": {
            "a": known.get("weight_a", known["linf"] ** -known.get("weight_b", 3)),
            "b": known.get("weight_b", 3),
        },
        "maturity": {"length50": half, "length95": known.get("maturity_length95", half)},
        "recruitment": {"steepness": known.get("steepness", 0.7)},
    }
    return validate(KnownBiology, keys, "the file's biology")
