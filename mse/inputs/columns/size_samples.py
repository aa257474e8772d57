"""Samples of the landings by length or by size grade, each from a year, month, area and sex."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.columns import refuse
from mse.base.settings.inputs import Table
from mse.base.tables.headers import phrase, words
from mse.base.tables.text import Caution
from mse.base.tables.years import is_calendar_year, parse_year

from .cells import Cells, amounts
from .names import FISH_COUNTS, LOWER_EDGE, UPPER_EDGE, is_length, role_of

_WEIGHTS = {"weight", "boxes", "cartons", "catch", "landings", "kg", "tonnes"}
_MOST_OUTSIDE = 0.05


@dataclass(frozen=True)
class SizeSample:
    """Only classes that hold something are listed."""

    year: int
    month: int
    area: int
    sex: int
    by_weight: bool
    lower: Array
    upper: Array
    amounts: Array
    measured: float
    """How many animals; infinite if that is not known."""


def _bound(table: Table, known: set[str]) -> str | None:
    names = map(str, table.frame)
    return next(
        (name for name in names if known & set(words(name)) and (is_length(name) or phrase(name) in known)), None
    )


def has_sizes(table: Table) -> bool:
    """Whether a table holds such samples."""
    named = any(is_length(name) or phrase(name) in ("grade", "size grade") for name in map(str, table.frame))
    amount = any(phrase(name) in FISH_COUNTS | _WEIGHTS - {"catch", "landings"} for name in map(str, table.frame))
    if any(role_of(name) == "index" for name in map(str, table.frame)):
        return False  # whose `lower` and `upper` would be an interval
    return named or bool(_bound(table, LOWER_EDGE) and _bound(table, UPPER_EDGE) and amount)


def _amount(table: Table, known: set[str]) -> str | None:
    found = [name for name in map(str, table.frame) if phrase(name) in known]
    if len(found) > 1:
        raise InputError(f"{table.name}: '{found[0]}' and '{found[1]}' could each be the amount in a class; remove one")
    return found[0] if found else None


def _classes(table: Table, grades: Sequence[float], edges: Array) -> tuple[Array, Array, list[str]]:
    """Each row's edges, and the columns that gave them."""
    lower, upper = _bound(table, LOWER_EDGE), _bound(table, UPPER_EDGE)
    grade = next((str(name) for name in table.frame if phrase(str(name)) in ("grade", "size grade")), None)
    if lower and upper:
        low, high = table.numbers(lower, low=0, default=0.0), table.numbers(upper, low=0, default=np.inf)
        starts, ends = np.unique(low), np.unique(high)
        if len(starts) == len(ends) > 1 and np.ptp(gaps := starts[1:] - ends[:-1]) < 1e-9 and 0 < gaps[0] <= 1:
            low, high = low - gaps[0] / 2, high + gaps[0] / 2  # as in 28-33, 34-37
        if (wrong := high <= low).any():
            raise refuse(table, int(wrong.argmax()), upper, f"should be above '{lower}'")
        return low, high, [lower, upper, grade or ""]
    if (
        column := lower
        or upper
        or next((name for name in map(str, table.frame) if is_length(name) and name != grade), None)
    ):
        lengths = table.numbers(column, low=0)
        width = np.diff(np.unique(lengths.round(9))).min(initial=np.inf)
        width = width if np.isfinite(width) else edges[1] - edges[0]
        low = lengths - width * (0.0 if lower else 1.0 if upper else 0.5)
        return low, low + width, [column, grade or ""]
    assert grade is not None
    if not grades:
        raise InputError(
            f"{table.name}: give each grade's lengths in columns `lower` and `upper`, or as economics.grades"
        )
    numbers = pd.to_numeric(table.frame[grade], errors="coerce").to_numpy(dtype=float)
    if (wrong := ~np.isin(numbers, np.arange(1, len(grades) + 2))).any():
        raise refuse(table, int(wrong.argmax()), grade, f"should be 1 (below economics.grades) to {len(grades) + 1}")
    cuts = edges[[0, *np.searchsorted((edges[1:] + edges[:-1]) / 2, np.array(grades) - 1e-9), -1]]
    return cuts[numbers.astype(int) - 1], cuts[numbers.astype(int)], [grade]


def overlaps(lower: Array, upper: Array, edges: Array) -> Array:
    """[class, model's class]: the length that they share."""
    return np.maximum(np.minimum(upper[:, None], edges[1:]) - np.maximum(lower[:, None], edges[:-1]), 0.0)


def read_samples(
    cells: Cells, grades: Sequence[float], edges: Array, notes: list[str]
) -> tuple[list[SizeSample], list[str]]:
    """The samples, and the columns used. Classes finer than the model's `edges` are put in the model's."""
    table, width = cells.table, edges[1] - edges[0]
    low, high, used = _classes(table, grades, edges)
    dated = [name for name in map(str, table.frame) if is_calendar_year(name) and "year" not in cells.columns]
    count, weight = _amount(table, FISH_COUNTS), _amount(table, _WEIGHTS)
    if dated:
        columns = [(np.full(len(low), int(parse_year(name)[0])), amounts(table, name)) for name in dated]
    elif column := count or weight:
        columns = [(cells.years(), amounts(table, column))]
    elif len(table.frame.select_dtypes("number").columns.difference([*used, *cells.columns.values()])):
        raise InputError(f"{table.name}: name the column of the amount in each class `count` or `weight`")
    else:
        columns = [(cells.years(), np.ones(len(low)))]
        notes.append(Caution(f"{table.name} has no column `count` or `weight`, so each row was taken as one animal"))
    place = {"month": cells.month, "area": cells.area, "sex": cells.sex, "low": low, "high": high}
    rows = pd.concat(pd.DataFrame({"year": years, **place, "amount": amount}) for years, amount in columns)
    rows = rows[rows["amount"] > 0]
    outside = (rows["low"] >= edges[-1]) | (rows["high"] <= edges[0])
    if outside.any():
        share = rows["amount"][outside].sum() / rows["amount"].sum()
        said = (
            f"{table.name}: {share:.1%} of the samples lie outside the model's lengths, {edges[0]:g} to {edges[-1]:g}"
        )
        if share > _MOST_OUTSIDE:
            raise InputError(f"{said}; use the same unit in both, or widen model.min_length and model.max_length")
        notes.append(Caution(f"{said}, and were put in its end classes"))
    by_weight, samples = bool(weight and not count and not dated), []
    whole = not by_weight and bool((rows["amount"] % 1 == 0).all()) and not re.search("proportion", count or "")
    for key, own in rows.groupby(["year", "month", "area", "sex"]):
        lower, upper, amount = (own[name].to_numpy() for name in ("low", "high", "amount"))
        lower, upper = (
            np.where(lower >= edges[-1], edges[-2], np.maximum(lower, edges[0])),
            np.where(upper <= edges[0], edges[1], np.minimum(upper, edges[-1])),
        )
        if (own["high"] - own["low"]).max() < 0.999 * width:
            amount = amount / (upper - lower) @ overlaps(lower, upper, edges)
            kept = amount > 1e-6 * own["amount"].min()
            lower, upper, amount = edges[:-1][kept], edges[1:][kept], amount[kept]
        classes, which = np.unique(np.c_[lower, upper].round(9), axis=0, return_inverse=True)
        if (classes[1:, 0] < classes[:-1, 1] - 1e-6 * width).any() and not outside.any():
            raise InputError(f"{table.name}: the classes of a sample of {key[0]} overlap")
        year, month, area, sex = (int(str(part)) for part in key)
        amount = np.bincount(which.ravel(), amount)
        measured = float(amount.sum()) if whole else np.inf
        samples.append(SizeSample(year, month, area, sex, by_weight, classes[:, 0], classes[:, 1], amount, measured))
    notes.append(f"{table.name}: {len(samples)} samples by size, in {'weight' if by_weight else 'numbers'}")
    return samples, [*used, *(dated or [count or weight or ""])]
