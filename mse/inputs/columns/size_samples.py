"""Samples of the landings by length or by size grade, each from a year, month, area and sex."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.columns import refuse
from mse.base.settings.inputs import Table
from mse.base.tables.headers import phrase
from mse.base.tables.text import Caution

from .cells import Cells
from .counted import Counted, class_columns, edge_columns, read_counted, stated_unit
from .names import FISH_COUNTS, is_length, place_in_class, role_of

_WEIGHTS = {"weight", "boxes", "cartons", "catch", "landings", "kg", "tonnes"}
_GRADES = ("grade", "size grade")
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


def _class_column(table: Table) -> str | None:
    """That of lengths, or else of grades."""
    names = [name for name in map(str, table.frame) if name not in class_columns(table.frame)[0]]
    lengths = (name for name in names if is_length(name) and phrase(name) not in _GRADES)
    return next(lengths, None) or next((name for name in names if phrase(name) in _GRADES), None)


def has_sizes(table: Table) -> bool:
    """Whether a table holds such samples."""
    if any(role_of(name) == "index" for name in map(str, table.frame)):
        return False  # whose `lower` and `upper` would be an interval
    amount = any(phrase(name) in FISH_COUNTS | _WEIGHTS - {"catch", "landings"} for name in map(str, table.frame))
    wide, prefixes = class_columns(table.frame)
    return bool(_class_column(table) or (edge_columns(table.frame) and amount) or (len(wide) > 2 and prefixes == {"l"}))


def _classes(table: Table, found: Counted, grades: Sequence[float], edges: Array) -> tuple[Array, Array]:
    """Each entry's edges."""
    if found.upper is not None:
        return found.values, found.upper
    if phrase(column := "".join(found.classes_from)) not in _GRADES:
        width = np.diff(np.unique(found.values.round(9))).min(initial=np.inf)
        width = width if np.isfinite(width) else edges[1] - edges[0]
        low = found.values - width * place_in_class(column)
        return low, low + width
    if not grades:
        raise InputError(
            f"{table.name}: give each grade's lengths in columns `lower` and `upper`, or as economics.grades"
        )
    if (wrong := ~np.isin(found.values, np.arange(1, len(grades) + 2))).any():
        problem = f"should be 1 (below economics.grades) to {len(grades) + 1}"
        raise refuse(table, int(found.rows[wrong.argmax()]), column, problem)
    cuts = edges[[0, *np.searchsorted((edges[1:] + edges[:-1]) / 2, np.array(grades) - 1e-9), -1]]
    return cuts[found.values.astype(int) - 1], cuts[found.values.astype(int)]


def overlaps(lower: Array, upper: Array, edges: Array) -> Array:
    """[class, model's class]: the length that they share."""
    return np.maximum(np.minimum(upper[:, None], edges[1:]) - np.maximum(lower[:, None], edges[:-1]), 0.0)


def read_samples(
    cells: Cells, grades: Sequence[float], edges: Array, notes: list[str]
) -> tuple[list[SizeSample], list[str], str | None]:
    """The samples, the columns used and any stated unit of length. Classes finer than `edges` are put in those."""
    table, width = cells.table, edges[1] - edges[0]
    found = read_counted(table, _class_column(table), notes, _WEIGHTS)
    low, high = _classes(table, found, grades, edges)
    used = [
        *found.classes_from,
        *found.amounts_from,
        *(name for name in map(str, table.frame) if phrase(name) in _GRADES),
    ]
    if not found.amounts_from:
        if len(table.frame.select_dtypes("number").columns.difference([*used, *cells.columns.values()])):
            raise InputError(f"{table.name}: name the column of the amount in each class `count` or `weight`")
        notes.append(Caution(f"{table.name} has no column `count` or `weight`, so each row was taken as one animal"))
    place = {name: getattr(cells, name)[found.rows] for name in ("month", "area", "sex")}
    years = cells.years()[found.rows] if found.years is None else found.years
    rows = pd.DataFrame({"year": years, **place, "low": low, "high": high, "amount": found.amounts})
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
    unit, samples = phrase("".join(found.amounts_from[:1])), []
    by_weight = unit in _WEIGHTS
    whole = not by_weight and bool((rows["amount"] % 1 == 0).all()) and unit != "proportion"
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
    return samples, used, stated_unit(table, found)
