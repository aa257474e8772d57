"""Totals and subtotals, known by their names and by their sums."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from mse.base.arrays import Array

from .headers import phrase

_TOTAL = r"(?:grand |sub ?)?(?:totals?|totale|totalt|totaal|totaux|tot|sum|summe|suma|gesamt|insgesamt|итого|合計)"
_MEAN = r"mean|average|avg|median"
_FILLERS = r"for|of|all|years?|annual|yearly|monthly|season|fleet|fishery|vessels?|areas?|ages|\d+"
_SUMMARY = re.compile(rf"(?:(?:{_FILLERS}) )*(?:{_TOTAL}|{_MEAN})(?: (?:{_FILLERS}))*|all years")
_LOOSE = re.compile(rf"\b(?:{_TOTAL}|all|combined|overall|both|pooled|aggregated?)\b")
_SEARCHED = 16  # series among which every subset is tried
_MOST = 100  # series among which a total needs no name
_SLIP = 0.005  # by which a total may differ from its parts


def is_summary(label: str) -> bool:
    """Whether a label can only be that of a total or a mean: "Subtotal", "2019 total", "Mean of all years"."""
    return _SUMMARY.fullmatch(phrase(label)) is not None


def may_be_total(label: str) -> bool:
    """Whether a label has a word such as total, all or combined."""
    return _LOOSE.search(phrase(label)) is not None


def last_digit(values: Array) -> float:
    """The size of the last digit to which numbers were rounded, of at most 1."""
    known = values[~np.isnan(values)]
    return next((10.0**-n for n in range(7) if np.allclose(known, known.round(n), rtol=1e-12, atol=0)), 0.0)


def _subsets(values: Array, goal: float, slack: float, named: Array) -> Iterator[Array]:
    """Masks of the subsets that may add up to the goal."""
    if len(values) > _SEARCHED:
        yield from (np.ones(len(values), dtype=bool), named, ~named)
        return
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    gaps = np.abs(sums - goal)
    near = np.nonzero(gaps <= slack)[0][::-1]
    for code in near[gaps[near].argsort(kind="stable")][:300]:
        yield (code >> np.arange(len(values))) % 2 == 1


def _parts(table: Array, total: int, digits: Array, named: Array) -> set[int]:
    """The series that add up to one, in any of the ways in which the table breaks it down."""
    known, values = ~np.isnan(table), np.nan_to_num(table)
    goal = values[total]
    smaller = (values <= goal * (1 + _SLIP) + digits[total]).all(axis=1) & values.any(axis=1)
    smaller[total] = False
    (others,) = np.nonzero(smaller)
    if not others.size:
        return set()
    cell = np.lexsort((goal, (values[others] > 0).sum(axis=0)))[-1]
    fits = []
    for mask in _subsets(values[others, cell], goal[cell], 0.05 * goal[cell], named[others]):
        parts = others[mask]
        seen = known[parts].any(axis=0)
        gap, rounding = np.abs(values[parts].sum(axis=0) - goal)[seen], (digits[parts].sum() + digits[total]) / 2
        if named[total]:
            slack = np.clip(rounding, _SLIP * goal, 0.05 * goal)
            enough = len(parts) > 1 or (len(parts) == 1 and (seen == known[total]).all())
        else:  # the sums are all the evidence
            slack = np.minimum(rounding + 1e-12 * goal, _SLIP * goal)
            enough = len(parts) > 1 and (goal[seen] > 0).sum() >= 3
        if enough and (gap <= slack[seen]).all():
            fits.append((round(gap.sum() / goal.sum(), 10), set(parts.tolist())))
    found: set[int] = set()
    for error, some in (fits := sorted(fits, key=lambda fit: fit[0])):
        if error == fits[0][0] or not some & found:
            found |= some
    return found


def breakdowns(table: Array, digits: Array, named: Sequence[bool]) -> dict[int, set[int]]:
    """For each series of [series, cell] that is a sum of others, all those within it, subtotals included.

    `digits` has each series' `last_digit`, and `named` says which are named like a total. Of two that are the same,
    the named or else the first holds the other.
    """
    names = np.array(named)
    tried = range(len(table)) if len(table) <= _MOST else np.nonzero(names)[0][:_MOST].tolist()
    found: dict[int, set[int]] = {}
    for total in tried:
        if parts := {part for part in _parts(table, total, digits, names) if total not in found.get(part, ())}:
            found[total] = parts
    for _ in range(3):  # levels of subtotals
        for total, parts in found.items():
            parts |= {inner for part in parts for inner in found.get(part, ())}
            parts |= {other for other, inner in found.items() if inner < parts and total not in inner}
            parts.discard(total)
    return found


def sums_up(values: Array, row: int, plain: Array) -> bool:
    """Whether a row's value is the sum of the `plain` rows: all of them, or the run just above or below it."""
    breaks = np.concatenate([[-1], np.nonzero(~plain)[0], [len(plain)]])
    above, below = values[breaks[breaks < row][-1] + 1 : row], values[row + 1 : breaks[breaks > row][0]]
    for run in (values[plain], above, below):
        slack = min(last_digit(run) * (len(run) + 1) / 2, _SLIP * values[row]) + 1e-9
        if (run > 0).sum() > 1 and abs(np.nansum(run) - values[row]) <= slack:
            return True
    return False


def summing_rows(values: Array, groups: Array, labels: Array, hinted: Array, lone: bool) -> Array:
    """Which rows have a label whose every row is the sum of the rest of its group.

    `groups` and `labels` are codes, and `hinted` says which labels read like totals. Any other label needs more rows
    behind it, and three digits that agree, which chance seldom gives; it may stand on one row only if `lone`.
    """
    sums, others = np.bincount(groups, values)[groups], np.bincount(groups, values > 0)[groups] - 1
    digit = last_digit(values[:1000])
    fits = np.abs(sums - 2 * values) <= np.minimum(digit * (others + 1) / 2, _SLIP * values) + 1e-9

    def by_label(weights: Array) -> Array:
        return np.bincount(labels, weights, len(hinted))

    evidence, rows = by_label(np.maximum(others - 1, 0) * (values > 0)), by_label(values > 0)
    enough = np.where(rows > 1, evidence >= np.maximum(rows, 3), lone & (evidence >= 7))
    enough &= by_label(np.log10(np.maximum(values / (digit or 1e-7) / np.maximum(others, 1), 1))) >= 3
    return (np.where(hinted, rows > 0, enough) & (by_label(~fits) == 0))[labels]
