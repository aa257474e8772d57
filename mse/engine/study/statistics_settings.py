"""The `[statistics]` and `[objectives]` tables."""

import re
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings

from .label_settings import Labelled


class LastYears(tuple[int, int]):
    """The window "last" or "last N" in some results: the earliest and the latest year of it in any scenario."""

    length = 1

    @classmethod
    def of(cls, text: str, start: int, earliest_end: int, latest_end: int) -> Self:
        """From the text that `as_window` gives, and the scenarios' first and last years."""
        length = int(text.removeprefix("last") or 1)
        found = cls((max(start, earliest_end - length + 1), latest_end))
        found.length = length
        return found


def as_window(given: Any) -> tuple[int, int] | str:
    """The first and last year of 2035, [2011, 2050] or "2011-2050"; or "last" or "last 20", of each scenario."""
    given = f"last {given.length}" if isinstance(given, LastYears) else given
    if isinstance(given, str) and (end := re.fullmatch(r"last\s*([1-9]\d{0,3})?", given.strip().lower())):
        return "last" if end[1] in (None, "1") else f"last {end[1]}"
    parts = list(given) if isinstance(given, list | tuple) else [given]
    text = ":".join(str(part) for part in parts)
    found = re.fullmatch(r"\s*(-?\d{1,4})\s*(?:[-:,\u2013]\s*(-?\d{1,4})\s*)?", text)
    if not found:
        raise InputError("should be one year, 'last', or a first and a last year such as 2011-2050; or 'last 20'")
    first, last = int(found[1]), int(found[2] or found[1])
    if first > last:
        raise InputError("the first year is after the last")
    return first, last


def as_windows(given: Any) -> list[Any]:
    """One window or a list of them, as a list. A pair of numbers is one window."""
    several = isinstance(given, list | tuple) and all(isinstance(item, list | tuple | str) for item in given)
    return list(given) if several else [given]


Years = Annotated[tuple[int, int] | str, BeforeValidator(as_window)]
Depletion = Annotated[float, Field(gt=0, le=1)]


def _as_limit(given: Any) -> float | str:
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z][\w.]*", given) and given.lower() not in ("nan", "inf"):
        return given
    with suppress(TypeError, ValueError):
        if not isinstance(given, bool) and 0 < float(given) <= 1:
            return float(given)
    raise InputError(
        "should be greater than 0 and less than or equal to 1; or the name of an SSB, such as one in "
        "model.stated_points"
    )


Limit = Annotated[float | str, PlainValidator(_as_limit)]
"""A depletion, or the name of a reference point of SSB."""


def limit_words(limit: float | str) -> str:
    """What follows "below"."""
    if isinstance(limit, str):
        return re.sub(r"^b_(?=[a-z]+$)", "B", limit)  # b_lim is Blim
    return f"{100 * limit:g}% of unfished"


class StatisticsSettings(Settings):
    """Which statistics a study reports by default."""

    names: list[str] = []
    """The statistics to report. Default: the usual ones that the model allows."""
    years: Annotated[list[Years], BeforeValidator(as_windows)] = []
    """A window ([first, last], one year, "last" or "last 20"), or a list of windows. Default: the whole projection."""
    limit: Limit = 0.2
    """The depletion below which the stock is counted as at risk, or the name of an SSB, such as `b_lim`."""
    target: Depletion | None = None
    """The depletion at which the stock is counted as rebuilt. Default: that at MSY."""
    collapse: Depletion | None = None
    """Once depletion has been below this, a replicate's biomass, catch and F count as zero from that year on."""
    negligible: Annotated[float, Field(ge=0, lt=1)] = 0.02
    """The report counts no difference as a lead that is under this share of the statistic's largest value."""


class Objective(Labelled):
    """A bound on one statistic."""

    statistic: str
    """Its name, such as `prob3` or `prob_catch/tac_above_0.8`."""
    min: float | None = None
    """The lowest acceptable value."""
    max: float | None = None
    """The highest acceptable value."""
    years: Years | None = None
    """One year, [first, last], or each scenario's "last" year or "last 20". Default: the whole projection."""
    stock: str | None = None
    """Default: each stock in turn."""
    area: str | None = None
    """Default: all areas together."""
    fleet: str | None = None
    """Default: all fleets together."""
    limit: Limit | None = None
    """Replaces `statistics.limit` for this objective."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("give `min`, `max` or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyProblem("min", f"{self.min:g} is above max = {self.max:g}")
        return self
