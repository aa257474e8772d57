"""Pieces of sentences. They are HTML in which every name and label has been escaped."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate

from markupsafe import Markup

from mse.outputs.plot.chart import brief
from mse.outputs.plot.scores import Score

_MOST_LETTERS = 110  # of a list of names


def say(template: str, *parts: object) -> Markup:
    """The template with its parts escaped."""
    return Markup(template).format(*parts)


def in_a_row(items: Sequence[str], between: str = ", ") -> str:
    """`a, b and c`, as they are given: nothing is escaped."""
    return " and ".join(filter(None, [between.join(items[:-1]), items[-1]]))


def listed(parts: Sequence[str], letters: int = _MOST_LETTERS, template: str = "{}") -> Markup:
    """`a, b and c`, or `a, b and 9 others` if they take too many letters."""
    items = [say(template, part) for part in parts]
    fit = max(sum(length <= letters for length in accumulate(len(part) + 2 for part in parts)), 1)
    if len(items) > fit + 1:
        items[fit:] = [say("{} others", len(items) - fit)]
    return Markup(in_a_row(items, "; " if any("," in part for part in parts) else ", "))


def names(parts: Sequence[str], letters: int = _MOST_LETTERS) -> Markup:
    """The same in bold."""
    return listed(parts, letters, "<b>{}</b>")


def verb(subjects: Sequence[str], one: str, several: str) -> str:
    """The form that agrees with them."""
    return one if len(subjects) == 1 else several


def sentences(parts: Iterable[Markup]) -> Markup:
    """Those that are not empty, one after another."""
    return Markup(" ").join(filter(None, parts))


def amount(score: Score, number: str) -> str:
    """A number with the score's units."""
    units = "" if number == "n/a" else score.units
    return number + (units if units in ("", "%") else f" {units}")


def percent(value: float) -> str:
    """A percentage without its sign: whole, unless it is small or that would make it 100."""
    if not math.isfinite(value):
        return "n/a"
    return f"{value:z,.{1 if 0 < abs(value) < 10 or 99.5 <= value < 99.95 else 0}f}"


def share(value: float) -> str:
    """A fraction as a percentage."""
    return percent(100 * value) + "%"


def rounded(score: Score, value: float) -> str:
    """A score's value in few figures."""
    return percent(value) if score.units == "%" else brief(value)


def spanned(score: Score, procedures: Sequence[str]) -> str:
    """Some procedures' value, or the range of their values, with units."""
    values = [score.value(name) for name in procedures]
    return amount(score, " to ".join(dict.fromkeys(rounded(score, pick(values)) for pick in (min, max))))
