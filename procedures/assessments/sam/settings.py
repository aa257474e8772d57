"""SAM's settings, and the keys that they come to for a given stock."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_AGE
from mse.science.contracts.assessment import Assessment

from .problem import Correlation, Keys, Stock

Age = Annotated[int, Field(ge=0, le=MAX_AGE)]
Row = list[Annotated[int, Field(ge=-1, le=10_000)]]


class SamSettings(Assessment):
    """What can be chosen. A key has a number for each age: equal numbers share a parameter, and -1 has none."""

    index: str | list[str] | None = None
    """Which surveys to fit. Default: all; in a scenario, those with `by_age`, and any other named here follows SSB."""
    times: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """The fraction of the year at which a survey is made, by name. Default: as the data or the model say."""
    min_age: Age | None = None
    """The age of recruits. Default: the first of the data."""
    max_age: Age | None = None
    """The plus group, into which older fish are pooled. Default: the last of the data."""
    f_ages: tuple[Age, Age] | None = None
    """For real data: the first and last age of the mean F. Default: as the data say, or the ages most caught."""
    f_correlation: Correlation | None = None
    """Between the yearly changes in F at different ages (corFlag 0, 1 or 2). Default: `ar1`."""
    key_f: Row | None = None
    """Which ages share an F (keyLogFsta). Default: the two oldest."""
    key_f_sd: Row | None = None
    """Which share the sd of F's yearly change (keyVarF). Default: all."""
    key_n_sd: Row | None = None
    """Which share the sd of recruitment or survival (keyVarLogN). Default: all but the first."""
    key_q: dict[str, Row] = {}
    """By survey: which share a catchability (keyLogFpar). Default: its two oldest."""
    key_sd: dict[str, Row] = {}
    """By survey, or for `catch`: which share an sd of observation (keyVarObs). Default: all of a fleet."""
    key_correlation: dict[str, Row] = {}
    """Likewise, with a number for each two neighbouring ages: correlated errors (keyCorObs). Default: none."""
    scaled_years: list[Year] | None = None
    """Years in which the true catch is an estimated multiple of that reported (keyScaledYears)."""
    key_scale: list[Row] | None = None
    """A key for each of those years (keyParScaledYA). Default: each has one multiplier of its own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.index == [] or (isinstance(self.index, list) and len(set(self.index)) < len(self.index)):
            raise KeyProblem("index", "should name at least one survey, and each only once")
        if self.key_scale is not None and len(self.key_scale) != len(self.scaled_years or ()):
            raise KeyProblem("key_scale", "should have a row for each of `scaled_years`")
        if self.key_n_sd is not None and -1 in self.key_n_sd:
            raise KeyProblem("key_n_sd", "every age needs a number of at least 0")
        return self

    def chosen(self, offered: list[str], default: list[str]) -> list[str]:
        """The names of the surveys to fit."""
        names = [self.index] if isinstance(self.index, str) else self.index or default
        for key, given in (("index", names), ("times", self.times)):
            for name in sorted(set(given) - set(offered)):
                raise InputError(f"{key}: there is no survey '{name}'; {suggest(name, offered)}")
        return names

    def age_range(self, first: int, last: int) -> Array:
        """The assessment's ages, given those of the data."""
        low, high = first if self.min_age is None else self.min_age, last if self.max_age is None else self.max_age
        if not first <= low <= high - 2 <= last - 2:
            raise InputError(
                f"sam needs at least three ages, with min_age and max_age within the data's {first}-{last}"
            )
        return np.arange(low, high + 1)

    def keys_for(self, stock: Stock, base: Keys) -> Keys:
        """`base`, with what these settings change."""
        names, ages = [fleet.name for fleet in stock.fleets], stock.ages

        def row(key: str, given: list[int], count: int = len(ages)) -> Array:
            if len(given) != count:
                raise InputError(
                    f"{key}: has {len(given)} numbers, and needs {count} for the ages {ages[0]}-{ages[-1]}"
                )
            return np.array(given)

        def matrix(key: str, given: Mapping[str, list[int]], old: Array, offered: list[str]) -> Array:
            """Rows that are given share parameters among themselves, and never with the others."""
            new = old.copy()
            for name, own in given.items():
                if name not in offered:
                    raise InputError(f"{key}: there is no fleet '{name}'; {suggest(name, offered)}")
                numbers = row(f"{key}.{name}", own, old.shape[1])
                new[names.index(name)] = np.where(numbers < 0, -1, numbers + old.max() + 1)
            return new

        given = {name: getattr(self, f"key_{name}") for name in ("f", "f_sd", "n_sd")}
        f, f_sd, n_sd = (getattr(base, name) if own is None else row(f"key_{name}", own) for name, own in given.items())
        if f.max() < 0 or (f_sd[f >= 0] < 0).any():
            raise InputError("key_f: some age should have an F, and each that has needs a number in key_f_sd")
        scale = base.scale if self.scaled_years is None else np.full(base.scale.shape, -1)
        for at, year in enumerate(self.scaled_years or ()):
            scale[stock.years == year] = at if self.key_scale is None else row("key_scale", self.key_scale[at])
        return replace(
            base,
            f=np.where(f < 0, -1, np.searchsorted(np.unique(f[f >= 0]), f)),
            f_sd=f_sd,
            n_sd=n_sd,
            q=matrix("key_q", self.key_q, base.q, names[1:]),
            sd=matrix("key_sd", self.key_sd, base.sd, names),
            correlation=matrix("key_correlation", self.key_correlation, base.correlation, names),
            scale=scale,
            f_correlation=self.f_correlation or base.f_correlation,
        )
