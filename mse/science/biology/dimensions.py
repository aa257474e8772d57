"""Values that may differ by sex and area, and along one more axis: month, age or length.

0.2                                         one value (or distribution) throughout
[0.1, 0.3, 0.2]                             a value for each month, age or length class, whichever the key runs over
{ length50 = 30, width = 2 }                a curve, where the key has one
{ female = ..., male = ... }                by sex
{ north = ..., "east, west" = ..., default = ... }   by area; areas named together share a draw
{ file = "growth.csv", column = "k" }       a table with any of the columns sex, area and month, age or length
{ 1990 = ..., 2000 = ... }                  by year, as a table's column `year` is too, where the key allows it
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem, Settings, VariableName
from mse.base.settings.inputs import Table, load_table
from mse.base.settings.parameters import FAMILIES, Number, Parameter, Range, values

from .schedules import SEXES, Cohorts, Curve

MAX_STEPS, MAX_AREAS = 366, 200
DEFAULT = "default"
FIRST = {"month": 1, "age": 0}


class Cycle(Curve):
    """A yearly cycle: exp(amplitude cos(2 pi (month - peak) / steps))."""

    peak: Number
    """The month, counted from 1, at which it is highest."""
    amplitude: Annotated[Parameter, Range(0, 50).validator]
    """On the log scale; the concentration of a von Mises curve."""

    def at(self, cohorts: Cohorts) -> Array:
        angle = 2 * np.pi * (cohorts.ages - values(self.peak)) / len(cohorts.ages)
        return np.exp(values(self.amplitude) * np.cos(angle))


class ByLength(tuple[float, ...]):
    """A table's values in rising order of length."""

    lengths: Array


def varying(
    allowed: Range | None, along: str | None = None, table: type[Settings] | None = None, dated: bool = False
) -> PlainValidator:
    """The validator of a key: numbers in `allowed`, lists `along` an axis, and tables of the class `table`."""
    return PlainValidator(partial(_parse, allowed, along, table, dated, None))


def _parse(
    allowed: Range | None,
    along: str | None,
    table: type[Settings] | None,
    dated: bool,
    key: str | None,
    given: Any,
    info: ValidationInfo,
) -> Any:
    key = key or info.field_name
    if isinstance(given, Settings):
        return given
    if table is not None and isinstance(given, Mapping) and (given.keys() & table.model_fields.keys() or not given):
        return table.model_validate(given, context=info.context)
    if isinstance(given, Mapping) and given and not given.keys() & {"draws", "file", *FAMILIES}:
        branch = Annotated[Any, PlainValidator(partial(_parse, allowed, along, table, dated, key))]
        if dated and all(str(year).isdecimal() for year in given):
            return TypeAdapter(dict[int, branch]).validate_python(given, context=info.context)
        return TypeAdapter(dict[str, branch]).validate_python(given, context=info.context)
    if allowed is None:
        raise InputError(f"should be a table with the keys {', '.join(table.model_fields if table else ())}")
    if isinstance(given, str) or (isinstance(given, Mapping) and "file" in given):
        source = {"file": given} if isinstance(given, str) else given
        if unknown := source.keys() - {"file", "column"}:
            raise InputError(f"unknown key '{min(unknown)}'; a table is given as {{ file, column }}")
        loaded = load_table(source["file"], info)
        return _from_table(loaded, str(source.get("column", key)), along, allowed, dated)
    if isinstance(given, list | tuple | np.ndarray):
        if along is None:
            raise InputError("should be a number, or a table by name, not a list")
        return tuple(allowed.number(value) for value in given)
    return allowed.parse(given, info)


def _from_table(table: Table, column: str, along: str | None, allowed: Range, dated: bool) -> Any:
    """A table as the nested form that could have been given inline."""
    numbers, count = table.numbers(column), len(table.frame)
    if not count:
        raise InputError(f"{table.name} has no rows")
    if not (fits := allowed.holds(numbers)).all():
        row = int(fits.argmin())
        raise InputError(f"{table.name}, data row {row + 1}, column '{column}': {numbers[row]:g} should be {allowed}")
    splits: list[list[Any]] = [table.numbers("year").astype(int).tolist()] if dated and "year" in table.frame else []
    splits += [[_label(cell, name) for cell in table.column(name)] for name in ("sex", "area") if name in table.frame]
    axis = along if along in table.frame else None
    places = table.numbers(axis) if axis else np.zeros(count)
    found: dict[tuple[str, ...], dict[float, float]] = {}
    for row in range(count):
        series = found.setdefault(tuple(labels[row] for labels in splits), {})
        if places[row] in series:
            columns = "sex, area" + (f" or {along}" if along else "")
            raise InputError(f"{table.name}, data row {row + 1}: no {columns} column tells it from an earlier row")
        series[places[row]] = float(numbers[row])
    root: dict[str, Any] = {}
    for labels, series in found.items():
        order = sorted(series)
        if axis in FIRST and order != list(range(FIRST[axis], FIRST[axis] + len(order))):
            where = f" for {' '.join(map(str, labels))}" if labels else ""
            raise InputError(f"{table.name}: {axis}s should run from {FIRST[axis]} without a gap{where}")
        node, *path = root, "", *labels
        for label in path[:-1]:
            node = node.setdefault(label, {})
        leaf = tuple(series[place] for place in order)
        if axis == "length":
            leaf = ByLength(leaf)
            leaf.lengths = np.array(order)
        node[path[-1]] = leaf if axis else series[0]
    return root[""]


def _label(cell: Any, column: str) -> str:
    text = f"{cell:g}" if isinstance(cell, float) else str(cell).strip().lower()
    return {"f": "female", "m": "male"}.get(text, text) if column == "sex" else text


Steps = Annotated[int, Field(ge=1, le=MAX_STEPS)]
AreaNames = Annotated[list[VariableName], Field(min_length=1, max_length=MAX_AREAS)]
ByArea = Annotated[Any, varying(Range(0))]
AmountByMonth = Annotated[Any, varying(Range(0), "month", Cycle)]
AmountByYearAndMonth = Annotated[Any, varying(Range(0), "month", Cycle, dated=True)]


def in_year(tree: Any, year: int) -> Any:
    """What holds in a year: each dated branch does until the next, and the first also before it."""
    if not isinstance(tree, dict):
        return tree
    if isinstance(next(iter(tree)), int):
        return in_year(tree[max((start for start in tree if start <= year), default=min(tree))], year)
    return {label: in_year(branch, year) for label, branch in tree.items()}


def check_areas(areas: Sequence[str], movement: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse names that tables by area could not tell apart, and movement to or from nowhere."""
    names = [area.lower() for area in areas]
    if len(set(names)) < len(names):
        raise KeyProblem("areas", "each needs a name of its own")
    if taken := set(names) & {*SEXES, DEFAULT, "file", "draws"}:
        raise KeyProblem("areas", f"'{min(taken)}' has another meaning in tables by area; choose another name")
    for origin, ends in movement.items():
        for area in (origin, *ends):
            if area not in areas:
                raise KeyProblem("movement", f"there is no area '{area}'; {suggest(area, areas)}")
        if origin in ends:
            raise KeyProblem(f"movement.{origin}.{origin}", "leave this out: those that do not move stay")


def relative_shares(weights: Array, axis: int | tuple[int, ...], key: str) -> Array:
    """The weights of a key, scaled to sum to 1."""
    if not (weights.sum(axis=axis) > 0).all():
        raise InputError(f"{key}: should be above 0 somewhere")
    return weights / weights.sum(axis=axis, keepdims=True)


def staying(leaving: Sequence[Array], drawn: bool, key: str) -> list[Array]:
    """The chance of staying in an area, then those of `leaving` it; draws that sum to over 1 are scaled down."""
    total = sum(leaving, np.zeros((1, 1)))
    if total.max() > 1 + 1e-9 and not drawn:
        raise InputError(f"{key}: the probabilities of leaving sum to {total.max():g}, which is above 1")
    return [np.maximum(1 - total, 0.0), *(chance / np.maximum(total, 1.0) for chance in leaving)]


def displace(planned: Array, closed: Array, moved: Any) -> Array:
    """Effort [..., replicate] after closures: the share `moved` of what is shut out goes to the rest, in proportion."""
    axes = tuple(range(planned.ndim - 1))
    left = planned * ~closed
    kept = left.sum(axis=axes)
    return left * (1 + moved * ratio(planned.sum(axis=axes) - kept, kept))


@dataclass(frozen=True)
class Axes:
    """The labels of one model, against which values are resolved."""

    sexes: int
    areas: Sequence[str]
    steps: int
    ages: int = 1
    lengths: Sequence[float] = ()

    def pick(self, tree: Any, key: str, sex: str | None, area: str | None) -> Any:
        """What holds for one sex in one area. None is an axis over which the key cannot vary."""
        known = [*(SEXES if sex and self.sexes == 2 else ()), *(self.areas if area else ()), DEFAULT]
        while isinstance(tree, dict):
            branches: dict[str, Any] = {}
            for labels, branch in tree.items():
                for label in (part.strip().lower() for part in labels.split(",")):
                    if label not in map(str.lower, known):
                        hint = "set model.sexes = 2" if sex and label in SEXES else suggest(label, known)
                        if get_close_matches(label, FAMILIES, cutoff=0.75):
                            hint = suggest(label, FAMILIES)
                        raise InputError(f"{key}: '{label}' is not a sex or area by which this key can vary; {hint}")
                    if label in branches:
                        raise InputError(f"{key}: '{label}' is given twice")
                    branches[label] = branch
            by_sex = branches.keys() & set(SEXES)
            if by_sex and branches.keys() - {*SEXES, DEFAULT}:
                raise InputError(f"{key}: mixes sexes and areas; put one table inside the other")
            own = str(sex if by_sex else area)
            if own.lower() not in branches and DEFAULT not in branches:
                raise InputError(f"{key}: has no value for '{own}'; add one, or a `{DEFAULT}`")
            tree = branches.get(own.lower(), branches.get(DEFAULT))
        return tree

    def value(self, tree: Any, key: str, along: str | None, sex: str | None, area: str | None) -> Array:
        """[month, age or length, 1 or replicate] for one sex in one area; the first axis is 1 without `along`."""
        leaf = self.pick(tree, key, sex, area)
        places = {"month": range(1, self.steps + 1), "age": range(self.ages), "length": self.lengths, None: [0]}[along]
        if isinstance(leaf, Curve):
            column = np.array(places, dtype=float)[:, None]
            return leaf.at(Cohorts(column, column))
        if not isinstance(leaf, tuple):
            return np.ones((len(places), 1)) * values(leaf)
        if len(leaf) != len(places):
            raise InputError(f"{key}: has {len(leaf)} values, and needs one for each {along}: {len(places)} in all")
        if isinstance(leaf, ByLength):
            outside = np.abs(leaf.lengths - self.lengths) > (self.lengths[1] - self.lengths[0]) * (0.5 + 1e-9)
            if outside.any():
                row = int(outside.argmax())
                raise InputError(
                    f"{key}: the row for length {leaf.lengths[row]:g} would stand for the class centred on "
                    f"{self.lengths[row]:g}; set model.min_length and model.length_bin to match the table"
                )
        return np.array(leaf)[:, None]

    def each_group(self, find: Callable[[str, str], Array]) -> Array:
        """find(sex, area) for every group, as [sex, area, ...]."""
        parts = np.broadcast_arrays(*(find(sex, area) for sex in SEXES[: self.sexes] for area in self.areas))
        return np.array(parts).reshape(self.sexes, len(self.areas), *parts[0].shape)

    def by_group(self, tree: Any, key: str, along: str | None = None) -> Array:
        """[sex, area, along, 1 or replicate]."""
        return self.each_group(partial(self.value, tree, key, along))

    def by_area(self, tree: Any, key: str) -> Array:
        """[area, 1 or replicate]."""
        return np.array(np.broadcast_arrays(*(self.value(tree, key, None, None, area)[0] for area in self.areas)))

    def by_month(self, tree: Any, key: str) -> Array:
        """[month, area, 1 or replicate]."""
        return np.stack(np.broadcast_arrays(*(self.value(tree, key, "month", None, area) for area in self.areas)), 1)
