"""The keys of a catch curve, and the fish and ages that they choose."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem, Settings
from mse.base.size_limits import MAX_AGE, MAX_YEARS
from mse.science.contracts.data import Data

from .fit import fit_curve
from .mixture import numbers_at_age
from .problem import Growth, Problem
from .samples import Samples


class CurveSettings(Settings):
    """The keys that the assessment and the survival rule share."""

    recruited_age: Annotated[int, Field(ge=0, lt=MAX_AGE)] | None = None
    """The first fully recruited age. Default: one above the commonest; in model 1, the commonest."""
    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)] | None = None
    """Older fish are left out. Default: the oldest age that is not a plus group."""
    fit_years: Annotated[int, Field(ge=2, le=MAX_YEARS)] | None = None
    """Fit only so many of the latest years. Default: all."""
    growth: Growth | None = None
    """`linf`, `k`, `t0` and `variance` of length at age, for a table with lengths. Default: stout whiting's."""
    use_lengths: bool = True
    """False ignores a table's lengths, which is right only if the aged fish are a random sample of the catch."""
    columns: dict[Literal["year", "age", "length", "count", "otolith"], str] = {}
    """A table's columns, where their names do not tell."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.recruited_age is not None and self.max_age is not None and self.max_age <= self.recruited_age:
            raise KeyProblem("max_age", f"{self.max_age} should be above recruited_age = {self.recruited_age}")
        return self

    def _ages(self, totals: Array, plus: bool, past_peak: int = 1) -> tuple[Array, int]:
        """The first recruited age of each sample and the oldest age, from numbers by [sample, age]."""
        most = totals.shape[1] - 1 - plus
        oldest = min(self.max_age or most, most)
        if oldest <= (self.recruited_age or 0):
            raise MissingData(
                f"needs fish older than {self.recruited_age or 0}, the first recruited age, outside any plus group"
            )
        if self.recruited_age is not None:
            return np.full(len(totals), self.recruited_age), oldest
        return np.minimum(totals[:, : oldest + 1].argmax(axis=1) + past_peak, oldest - 1), oldest

    def survival(self, data: Data) -> Array:
        """[replicate, year] over all of `data.years` but the last, from its ages, whose last class is a plus group."""
        if len(data.years) < 2:
            raise MissingData("needs ages from at least two years")
        ages, out = data.ages[:, -(self.fit_years or MAX_YEARS * 2) :], np.full(data.catch[:, 1:].shape, np.nan)
        # A replicate has no sample in a year without landings, so each starts at its own first.
        starts = np.minimum(np.isfinite(ages).any(axis=2).argmax(axis=1), ages.shape[1] - 2)
        for start in np.unique(starts):
            counts = np.nan_to_num(np.ascontiguousarray(ages[starts == start, start:]), copy=False)
            recruited, oldest = self._ages(counts.sum(axis=1), plus=True)
            out[starts == start, 1 - counts.shape[1] :] = fit_curve(counts[:, :, : oldest + 1], recruited).survival
        return out

    def _trim(self, samples: Samples, model: int = 3) -> tuple[Samples, int, int, list[str]]:
        """The fish to fit, the oldest age, the first recruited age, and any doubts."""
        samples = samples.only(samples.year > samples.year.max() - (self.fit_years or MAX_YEARS))
        if not (aged := samples.age >= 0).any():
            raise InputError(f"{samples.name}: no fish is aged in the years to fit")
        numbers = samples.count if model == 3 else numbers_at_age(samples)
        totals = np.bincount(samples.age[aged], numbers[aged], (samples.plus or 0) + 1)[: samples.plus]
        recruited, oldest = self._ages(totals[None], plus=False, past_peak=int(model != 1))
        doubts = []
        if (older := samples.count[samples.age > oldest].sum()) > 0:
            doubts.append(f"{older:,.0f} fish older than {oldest} were left out, as the model has no plus group")
            doubts += ["unaged fish of those ages count as younger, which raises survival"] * (not aged.all())
        samples = samples.only(samples.age <= oldest)
        if len(np.unique(samples.year)) < 2:
            raise InputError(f"{samples.name}: survival needs ages from at least two years")
        return samples, oldest, int(recruited[0]), doubts

    def problem(self, samples: Samples) -> tuple[Problem, list[str]]:
        """What to fit to a table, and any doubts about it."""
        samples, oldest, recruited, doubts = self._trim(samples)
        growth = None
        if samples.length is not None:
            growth = self.growth or Growth(linf=22.622, k=0.293, t0=-2.342, variance=3.429)
            doubts += self._check_growth(growth, samples, samples.length)
        years = np.arange(samples.year.min(), samples.year.max() + 1)
        return Problem(samples, years, oldest, recruited, growth), doubts

    def _check_growth(self, growth: Growth, samples: Samples, length: Array) -> list[str]:
        spread = np.sqrt(np.average(growth.deviations(length, samples.age) ** 2, weights=samples.count))
        remedy = (
            'give --set "growth={linf=...,k=...,t0=...,variance=...}" or, if the aged fish are a random sample of the '
            "catch, --set use_lengths=false"
        )
        whose = "`growth`" if self.growth else "the default growth, which is stout whiting's in cm"
        misfit = f"{samples.name}: the lengths lie {spread:.2g} standard deviations (root mean square) from {whose}"
        if spread > (4 if self.growth else 2):
            raise InputError(f"{misfit}; {remedy}")
        if self.growth is None:
            return [f"the level of survival depends on growth, and that of stout whiting was assumed; {remedy}"]
        return (
            [] if 0.6 < spread < 1.8 else [f"{misfit}, where about 1 is expected; the level of survival may be wrong"]
        )
