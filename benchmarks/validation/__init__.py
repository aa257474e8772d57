"""The published cases: each module has TITLE, NOTES and `rows()`, and is a section of docs/validation.md."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["reproduced", "calibrated", "approximate", "check", "not reproduced"]


@dataclass(frozen=True)
class Row:
    """One comparison. A row that fails is a regression, unless its status is `not reproduced`.

    `MEANINGS` in benchmarks/published.py defines each status. `reproduced` is kept for a match with an outside number
    for which no input, reading of the source or tolerance was chosen after seeing the result.
    """

    quantity: str
    published: float | str
    ours: float | str
    tolerance: str
    passed: bool
    status: Status


def relative(quantity: str, published: float, ours: float, tolerance: float, status: Status) -> Row:
    """A row that passes if ours is within a fraction of the published value."""
    text = f"{100 * tolerance:g}%" if tolerance >= 1e-3 else f"{tolerance:g} relative"
    return Row(
        quantity, published, float(ours), text, bool(abs(ours - published) <= tolerance * abs(published)), status
    )


def absolute(quantity: str, published: float, ours: float, tolerance: float, status: Status) -> Row:
    """A row that passes if ours is within an amount of the published value."""
    return Row(quantity, published, float(ours), f"{tolerance:g}", bool(abs(ours - published) <= tolerance), status)
