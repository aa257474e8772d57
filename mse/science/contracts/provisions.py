"""Tables that any procedure may have: a trigger for its limits, a combined index, and exceptional circumstances."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.base.arrays import Array, seen_mean
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_YEARS

from .data import Data
from .kinds import by_kind
from .levels import Level


class Indicator(Settings):
    """Something that is watched at each decision."""

    indicator: str
    """One of the procedure's estimates, such as `ssb`; or else an index by name, or `catch`."""
    window: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 1
    """For an index or the catch: the last years of data to average, leaving out those with no value."""

    def value(self, estimates: Mapping[str, Array], data: Data) -> Array:
        """[replicate]; NaN where it is not known."""
        name = self.indicator
        if name in estimates:
            if self.window > 1:
                raise InputError(f"window = {self.window} is for an index or the catch, and '{name}' is an estimate")
            return estimates[name]
        if name != "catch" and name not in data.index:
            known = [*estimates, *data.index, "catch"]
            raise MissingData(f"watches '{name}', which is neither an estimate nor an index; {suggest(name, known)}")
        return seen_mean((data.catch if name == "catch" else data.index[name])[:, -self.window :])


class Trigger(Indicator):
    """A level of an indicator."""

    level: Level
    """A number, or a reference point."""


class ExceptionalCircumstances(Indicator):
    """When to set the procedure aside, and what to do then. Each decision is judged afresh."""

    below: Level | None = None
    """They hold when the indicator is under this."""
    above: Level | None = None
    """They hold when it is over this."""
    missing: bool = False
    """They hold when it has no value."""
    fallback: Annotated[Any, by_kind("procedures")]
    """A multiple of the last TAC or effort limit; or another procedure, as a table with `kind` and its own limits."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.below is None and self.above is None and not self.missing:
            raise InputError("give `below`, `above` or `missing`")
        if isinstance(self.below, float) and isinstance(self.above, float) and self.below > self.above:
            raise KeyProblem("below", f"{self.below:g} is over above = {self.above:g}, so they would always hold")
        return self


class CombinedIndex(Settings):
    """A weighted mean of indices, each divided by its own mean over the reference years.

    In a year that some lack, the others share their weight.
    """

    weights: Annotated[dict[str, Annotated[float, Field(gt=0)]], Field(min_length=1)]
    """The relative weight of each index, by name; often the inverse of its variance."""
    reference_years: tuple[Year, Year] | None = None
    """First and last year. Default: the history as first seen. Only years that have every index count."""
    mean: Literal["arithmetic", "geometric"] = "arithmetic"
    """The kind of mean across indices."""
