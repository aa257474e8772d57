"""A user's tables. Each is known by its columns.

samples     year, age or length, count; or year and a column for each age. Optionally gear and a place
habitat     subbioregion, zone, habitat; optionally subregion, bioregion, and year, from which the area holds
catch       with a habitat table: year, subregion, catch
index       with a habitat table: year, index and a place; optionally cv, series and absolute

A place is a subregion, or a subbioregion and a zone. Without a habitat table there is one population, and its catch
and indices are read as for any assessment.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.columns import between, codes, counts, distinct, flags, refuse, texts
from mse.base.settings.inputs import Table
from mse.base.size_limits import MAX_AGE, MAX_YEARS
from mse.base.tables.dataframe import notes_of, read_table, warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.science.contracts.data import Data

from ..stock_size import check_catch
from .biology import Biology, biology_of, from_settings
from .data import AssessmentData, Index, Populations, Samples, one_population
from .dynamics import FISHERY, VISUAL
from .forms import numbered
from .likelihood import AGES, LENGTHS
from .settings import DafSettings

_GEARS = ("landed", "survey", "visual")  # in the order of the curves
_ZONES = ("blue", "green", "open", "closed")
_COUNTS = ("count", "n", "number", "numbers", "fish", "proportion")
_AGE_COLUMN = re.compile(r"(?:age|a)?[ _.]?(\d{1,3})(?:\.0+)?(\+?)")
_KEYS = {"year", "age", "length", "gear", "subregion", "subbioregion", "zone"}


def read_files(
    sources: Sequence[Source],
    read: Callable[[Sequence[Source]], Data],
    settings: DafSettings,
    names: Sequence[str] | None,
) -> tuple[AssessmentData, Biology]:
    """The evidence in the files, and the biology to go with it. `names` picks among the indices."""
    options, sampled, others = getattr(read, "options", ReadOptions()), [], []
    for source in sources:
        try:
            table = Table(source.name, source.digest, read_table(source, options))
        except InputError:  # not a plain table: `read` knows other layouts, or will say what is wrong
            table = None
        if table is not None and ({"age", "length"} & {*table.frame.columns} or len(_age_columns(table)) > 1):
            sampled.append(table)
        else:
            others.append((source, table))
    if not others:
        raise MissingData("needs a table of catches and an index, as well as the samples")
    if any(table is not None and "habitat" in table.frame for _, table in others):
        if settings.biology is None:
            raise MissingData("needs the stock's biology: set the keys of `biology`")
        tables = [table or Table(one.name, one.digest, read_table(one, options)) for one, table in others]
        warn_of(note for table in tables for note in notes_of(table.frame))
        evidence, biology = _spatial(tables, names, settings.index_sigma), from_settings(settings.biology)
    else:
        check_catch(data := read([source for source, _ in others]))
        biology = biology_of(data, settings.biology)
        evidence = one_population(data, names, settings.index_sigma, biology.at_age.shape[1])
    warn_of(note for table in sampled for note in notes_of(table.frame))
    samples = [one for table in sampled for one in _samples(table, evidence, biology)]
    visual = any(one.gear == VISUAL for one in (*evidence.indices, *samples))  # type: ignore[attr-defined]
    if visual and biology.length is None and settings.start.visual_selectivity is None:
        raise MissingData("needs biology.length_cv for a visual survey, or start.visual_selectivity in ages")
    return replace(evidence, samples=[*evidence.samples, *samples]), biology


def _age_columns(table: Table) -> dict[str, re.Match[str]]:
    matches = {str(column): _AGE_COLUMN.fullmatch(str(column)) for column in table.frame.columns}
    return {column: found for column, found in matches.items() if found and int(found[1]) <= MAX_AGE}


def _positions(table: Table, years: Array) -> Array:
    """Each row's year, counted from the first year of the catch."""
    given = counts(table, "year", 9999)
    if (outside := (given < years[0]) | (given >= years[-1])).any():
        problem = f"is outside the years of the catch, {years[0]}-{years[-1] - 1}; remove the row, or extend the catch"
        raise refuse(table, int(outside.argmax()), "year", problem)
    return given - years[0]


def _once(table: Table, what: str, *keys: Array) -> None:
    """Refuse a row that repeats another's keys."""
    repeated = np.ones(len(keys[0]), dtype=bool)
    repeated[np.unique(np.stack(keys), axis=1, return_index=True)[1]] = False
    if repeated.any():
        raise InputError(f"{table.place(int(repeated.argmax()))}: it repeats an earlier row's {what}")


def _members(table: Table, populations: Populations) -> tuple[Array, bool]:
    """[row, population]: those that a row stands for; and whether the table names single populations."""
    if len(populations.closed) == 1 and not populations.subregion[0]:
        return np.ones((len(table.frame), 1), dtype=bool), False
    level = "subbioregion" if "subbioregion" in table.frame else "subregion"
    number, first = numbered(names := getattr(populations, level))
    members = codes(table, level, names[first].tolist())[:, None] == number
    if level == "subbioregion":
        members &= codes(table, "zone", _ZONES)[:, None] % 2 == populations.closed
        if not members.any(axis=1).all():
            raise refuse(table, int(members.any(axis=1).argmin()), "zone", "has no habitat in this subbioregion")
    return members, level == "subbioregion"


def _samples(table: Table, evidence: AssessmentData, biology: Biology) -> list[Samples]:
    t, oldest = _positions(table, evidence.years), biology.at_age.shape[1] - 1
    kind, size = (LENGTHS, len(biology.classes)) if "length" in table.frame else (AGES, oldest + 1)
    if kind == LENGTHS and (biology.length is None or "age" in table.frame):
        raise InputError(f"{table.name}: lengths need a table of their own, without ages, and biology.length_cv")
    if "catch" in table.frame:
        raise InputError(f"{table.name} has both catches and samples; put the samples in a file of their own")
    if kind == LENGTHS or "age" in table.frame:
        column = next((name for name in _COUNTS if name in table.frame), None)
        if column is None and ({*table.frame.columns} - _KEYS or not table.frame.duplicated().any()):
            raise InputError(f"{table.name}: name the column of numbers `count`; without it, a row is one fish")
        amounts = (table.numbers(column, low=0, default=0) if column else np.ones(len(t)))[:, None]
        if kind == LENGTHS:
            classes = np.maximum(np.floor(between(table, "length", 0, 2 * size) - 0.5), 0).astype(int)[:, None]
        else:
            plus = [int(cell[:-1]) for cell in texts(table, "age") if re.fullmatch(r"\d+\+", cell)]
            bare = replace(
                table, frame=table.frame.assign(age=[cell.removesuffix("+") for cell in texts(table, "age")])
            )
            classes = counts(bare, "age", MAX_AGE)[:, None]
    else:
        columns = _age_columns(table)
        for other in sorted({*table.frame.columns} - {*columns, *_KEYS, *_COUNTS, "total"})[:1]:
            raise InputError(f"{table.name}, column '{other}': it should be an age, such as 3 or age3; or remove it")
        amounts = np.stack([table.numbers(column, low=0, default=0) for column in columns], axis=1)
        classes = np.array([[int(found[1]) for found in columns.values()]])
        plus = [int(found[1]) for found in columns.values() if found[2]]
    if not amounts.any():
        raise InputError(f"{table.name}: every count is blank or zero")
    if kind == AGES and min(plus, default=oldest) < oldest:
        raise InputError(f"{table.name} pools ages from {min(plus)} up; set biology.max_age = {min(plus)} to match")
    members, single = _members(table, evidence.populations)
    members, unit = np.unique(members & (single | ~evidence.populations.closed), axis=0, return_inverse=True)
    gear = codes(table, "gear", _GEARS) if "gear" in table.frame else np.full(len(t), FISHERY)
    totals = np.zeros((len(_GEARS), 1, len(evidence.years) - 1, len(members), size))
    np.add.at(totals[:, 0], (gear[:, None], t[:, None], unit.reshape(-1, 1), np.minimum(classes, size - 1)), amounts)
    return [Samples(int(one), kind, totals[one], members) for one in np.unique(gear)]


def _spatial(tables: Sequence[Table], names: Sequence[str] | None, cv: float) -> AssessmentData:
    found: dict[str, list[Table]] = {"habitat": [], "catch": [], "index": []}
    for table in tables:
        if len(roles := [role for role in found if role in table.frame]) != 1 or table.frame.empty:
            raise InputError(f"{table.name}: it should have rows, and just one of the columns habitat, catch and index")
        found[roles[0]].append(table)
    if len(found["habitat"]) != 1 or len(found["catch"]) != 1 or not found["index"]:
        raise MissingData("needs one table of habitat, one of catch by subregion, and at least one with an index")
    table = found["catch"][0]
    given = counts(table, "year", 9999)
    if given.max() - given.min() >= MAX_YEARS:
        raise refuse(table, int(given.argmin()), "year", f"makes the catches span more than {MAX_YEARS} years")
    years = np.arange(given.min(), given.max() + 2)
    populations = _populations(found["habitat"][0], years)
    subregions = populations.subregion[numbered(populations.subregion)[1]].tolist()
    catch, where = np.full((1, len(years) - 1, len(subregions)), np.nan), codes(table, "subregion", subregions)
    _once(table, "year and subregion", given, where)
    catch[0, given - years[0], where] = table.numbers("catch", low=0)
    for t, g in np.argwhere(np.isnan(catch[0]))[:1]:
        raise InputError(f"{table.name} has no catch for {subregions[g]} in {years[t]}; give every year, 0 if none")
    indices = [index for table in found["index"] for index in _indices(table, populations, years, cv)]
    for name in set(names or ()) - (known := {index.name for index in indices}):
        raise InputError(f"index: there is no series '{name}'; {suggest(name, known)}")
    return AssessmentData(years, populations, catch, [index for index in indices if not names or index.name in names])


def _populations(table: Table, years: Array) -> Populations:
    """A row without a year, or a population's earliest, also holds before it."""
    labels = {}
    for level in ("subbioregion", "bioregion", "subregion"):
        column = level if level in table.frame else "subbioregion"
        labels[level] = np.array(known := distinct(texts(table, column)))[codes(table, column, known)]
    stock, first_rows = numbered(labels["subbioregion"])
    for level in ("bioregion", "subregion"):
        if (differs := labels[level] != labels[level][first_rows][stock]).any():
            raise refuse(table, int(differs.argmax()), level, "differs from an earlier row of the same subbioregion")
    closed, since = codes(table, "zone", _ZONES) % 2 == 1, counts(table, "year", 9999, 0)
    population, first = numbered(2 * stock + closed)
    _once(table, "subbioregion, zone and year", population, since)
    habitat, areas = np.full((len(years), len(first)), np.nan), between(table, "habitat", 0, 1e12)
    for row in np.argsort(since, kind="stable"):
        own = habitat[:, population[row]]
        own[np.isnan(own) | (years >= since[row])] = areas[row]
    for j, row in enumerate(first_rows):
        total = habitat[:, stock[first] == j].sum(axis=1)
        if not total.min() > 0.999 * total.max() or not habitat[:, (stock[first] == j) & ~closed[first]].any():
            problem = "should have open habitat, and the same total area in every year: rezoning only moves it"
            raise refuse(table, int(row), "subbioregion", problem)
    return Populations(*(own[first] for own in labels.values()), closed[first], habitat, np.ones(len(years)))  # type: ignore[call-arg]


def _indices(table: Table, populations: Populations, years: Array, cv: float) -> list[Index]:
    """Catch rates if the table is by subregion, and visual counts a hectare if it is by population."""
    t, (members, visual) = _positions(table, years), _members(table, populations)
    names = distinct(texts(table, "series")) if "series" in table.frame else ("visual" if visual else "cpue",)
    series = codes(table, "series", names) if "series" in table.frame else np.zeros(len(t), dtype=int)
    place, absolute = members.argmax(axis=1), flags(table, "absolute")
    _once(table, "year, place and series", t, place, series)
    values, errors = np.full((2, len(names), 1, len(years) - 1, len(populations.closed)), np.nan)
    values[series, 0, t, place] = table.numbers("index", low=0, default=0)
    errors[series, 0, t, place] = between(table, "cv", 1e-3, 100, cv)
    exact = np.bincount(series, absolute) > 0
    if (wrong := (absolute != exact[series]) | (absolute & (not visual))).any():
        raise refuse(table, int(wrong.argmax()), "absolute", "should be the same for a whole series of visual counts")
    gear = VISUAL if visual else FISHERY
    seen = [np.unique(place[series == s]) for s in range(len(names))]
    return [
        Index(name, gear, values[s][..., seen[s]], errors[s][..., seen[s]], seen[s], bool(exact[s]))
        for s, name in enumerate(names)
    ]
