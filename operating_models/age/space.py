"""The age model's areas and steps: its settings as arrays, and its results by area."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, blame
from mse.base.settings.parameters import is_drawn
from mse.science.biology.age_biology import GEAR, AgeBiology
from mse.science.biology.age_passage import Year, steady_passage
from mse.science.biology.age_space import Space
from mse.science.biology.age_spatial_population import SpatialPopulation
from mse.science.biology.dimensions import Axes, in_year, relative_shares, staying
from mse.science.biology.life_history import Survey
from mse.science.biology.schedules import branches, evaluate
from mse.science.contracts.model import Control
from mse.science.contracts.variables import VARIABLES, Variable, standard

from .fleets import Fleets
from .history_settings import AgeHistory
from .settings import AgeSettings

MOST_NUMBERS = 2**17  # that one replicate's year holds at once


def space_of(model: AgeSettings, biology: AgeBiology, surveys: Mapping[str, Survey]) -> Space:
    """With no `pattern` yet. `biology` gives the lengths by which fish may move, and the areas' default sizes."""
    axes, areas = Axes(1, model.areas, model.steps), len(model.areas)

    def by_area(given: Any, key: str) -> Array:
        return relative_shares(axes.by_area(1.0 if given is None else given, key), 0, key)

    space = Space(
        recruits=by_area(model.recruitment.shares, "model.recruitment.shares"),
        sizes=by_area(model.area_sizes, "model.area_sizes"),
        pattern=np.zeros((biology.fleets, model.steps, areas, 1)),
        routes=_routes(model, biology),
        surveyed={name: sorted(map(model.areas.index, set(one.areas))) for name, one in surveys.items() if one.areas},
    )
    if model.area_sizes is None and areas > 1:
        unfished = steady_passage(Year(replace(biology, space=space)), np.zeros((biology.fleets, 1)))
        biomass = (sum(unfished.opening) * biology.weight).sum(axis=1)
        space = replace(space, sizes=relative_shares(biomass, 0, "model.weight"))
    return space


def _patterns(model: AgeSettings) -> list[tuple[str, Any]]:
    """Each fleet's `effort_pattern`, with its key."""
    own = [(name, fleet.effort_pattern) for name, fleet in model.fleets.items()] or [("", None)]
    return [
        ("model.effort_pattern", model.effort_pattern)
        if given is None
        else (f"model.fleets.{name}.effort_pattern", given)
        for name, given in own
    ]


def pattern_years(model: AgeSettings) -> set[int]:
    """The years in which some `effort_pattern` changes."""
    return {key for _, given in _patterns(model) for key in branches(given) if isinstance(key, int)}


def effort_patterns(model: AgeSettings, sizes: Array, year: int) -> Array:
    """[fleet, step, area, 1 or replicate]: shares of each fleet's effort, among areas of these `sizes`."""
    axes, patterns = Axes(1, model.areas, model.steps), []
    for key, dated in _patterns(model):
        given = in_year(dated, year)
        weights = axes.by_month(given, key) * (sizes > 0 if isinstance(given, dict) else sizes)
        if not (weights.sum(axis=(0, 1)) > 0).all():
            raise InputError(f"{key}: should be above 0 somewhere that has fish")
        patterns.append(relative_shares(weights, (0, 1), key))
    return np.array(np.broadcast_arrays(*patterns))


def over_months(model: AgeSettings, months: Sequence[AgeBiology], year: int) -> AgeBiology:
    """The year's biology, from that of each step."""
    timing = effort_patterns(model, np.ones((len(model.areas), 1)), year).sum(axis=2).swapaxes(0, 1)[:, :, None]
    means: dict[str, Any] = {"natural_mortality": sum(one.natural_mortality for one in months) / len(months)}
    for key in GEAR:
        if getattr(months[0], key) is not None:
            means[key] = sum(getattr(one, key) * share for one, share in zip(months, timing, strict=True))
    return replace(months[0], months=tuple(months), month=None, **means)


def _routes(model: AgeSettings, biology: AgeBiology) -> tuple[tuple[int, int, Array], ...]:
    ages = np.arange(float(biology.ages))[:, None]
    cohorts = [one for step in range(model.steps) for one in model.cohorts(0, biology.length, model.steps, step)]
    routes = []
    for origin in model.areas if model.movement else ():
        given, key, leaving = model.movement.get(origin, {}), f"model.movement.{origin}", []
        steps = model.steps if any("months" in branches(schedule) for schedule in given.values()) else 1
        for end, schedule in given.items():
            with blame(f"{key}.{end}: "):
                parts = [evaluate(schedule, one) * (ages >= model.min_age) for one in cohorts[: steps * model.sexes]]
            leaving.append(np.reshape(np.broadcast_arrays(*parts), (steps, len(biology.weight), -1)))
        chances = zip((origin, *given), staying(leaving, is_drawn(given), key), strict=True)
        routes += [(model.areas.index(origin), model.areas.index(end), chance) for end, chance in chances]
    return tuple(routes)


def _of_each_area(model: AgeSettings, given: Mapping[str, Any], key: str) -> list[Any]:
    if len(model.areas) < 2 or given.keys() != set(model.areas):
        raise InputError(
            f"{key}: needs a value for each of two or more model.areas; those are {', '.join(model.areas)}"
        )
    return [given[area] for area in model.areas]


def recruit_shares(model: AgeSettings, history: AgeHistory, years: Array) -> Array | None:
    """[area, year, 1 or replicate], if the history states them."""
    if not history.recruit_shares:
        return None
    key = "history.recruit_shares"
    each = [series.over(years, key) for series in _of_each_area(model, history.recruit_shares, key)]
    return relative_shares(np.array(np.broadcast_arrays(*each)), 0, key)


def initial_shares(model: AgeSettings, history: AgeHistory, year: int) -> Array | None:
    """[area, class, 1 or replicate], not scaled, if the history states them. Fish yet to be recruited have none."""
    if not history.initial_shares:
        return None
    key, ages = "history.initial_shares", np.arange(model.max_age + 1.0)[:, None]
    schedules, sexes = _of_each_area(model, history.initial_shares, key), model.cohorts(year)
    if model.sexes == 1 and any("male" in branches(schedule) for schedule in schedules):
        raise InputError(f"{key} is given by sex, so set model.sexes = 2")
    with blame(f"{key}: "):
        parts = [evaluate(one, sex) for one in schedules for sex in sexes]
    by_sex = np.array(np.broadcast_arrays(*parts)) * (ages >= max(model.min_age, 1))
    return by_sex.reshape(len(schedules), len(sexes) * len(ages), -1)


def by_area(population: SpatialPopulation, fleets: Fleets | None, power: Any, shares: Array | None) -> dict[str, Array]:
    """A year's results, [area, replicate], between `fish` and `advance`; with `fleets`, their effort too.

    Until the fleets' `shares` are known, each one's exploitable biomass stands in for their mean.
    """
    biology = population.biology
    found = {
        "ssb_by_area": population.passage.seen(biology.spawning).sum(axis=1),
        "catch_by_area": population.landed_by_area.sum(axis=1),
    }
    if fleets is not None:
        effort = fleets.effort(population.rate, power)[:, None] * population.pattern.sum(axis=1)
        found["effort_by_area"] = fleets.total(effort)
    exposed = population.by_area(biology.landed * biology.exposure)
    if shares is None:
        return found | {"exposed_by_area": exposed}
    return found | {"biomass_by_area": (exposed * shares[:, None]).sum(axis=0)}


def restrict(population: SpatialPopulation, control: Control, fleets: Fleets, displaced: Array) -> None:
    """Put a year's closures and allocation by area in force."""
    limits_effort = control.effort is not None or control.f is not None
    if control.area_shares is not None and limits_effort:
        raise InputError("allocation: by area is for a TAC alone, and this procedure also limits effort or F")
    if fleets.competing and control.tac is not None and control.effort is not None:
        raise InputError(
            "sets a TAC and an effort limit together, which several fleets in areas or steps take only with "
            'model.fishing = "continuous"'
        )
    allocation = None if control.area_shares is None else control.area_shares * fleets.managed[:, None, None]
    population.restrict(None if control.closed is None else control.closed.swapaxes(0, 1), displaced, allocation)


def described(model: AgeSettings, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables that areas and steps add to the others."""
    areas, classes = len(model.areas), (model.max_age + 1) * model.sexes
    if (areas + 2 * model.steps) * areas * classes > MOST_NUMBERS:
        raise InputError(f"model: {classes} ages and sexes, {areas} areas and {model.steps} steps is too large")
    found = standard("closed")
    if areas > 1:
        found |= standard(*(f"{name}_by_area" for name in ("ssb", "catch", "biomass", "effort") if name in variables))
    if model.fishing == "pulse":  # landings over biomass is no longer on the scale of `f_msy`
        found["f"] = replace(VARIABLES["f"], long_name="harvest rate of the year's effort, were it one even pulse")
    return found
