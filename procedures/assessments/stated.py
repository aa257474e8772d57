"""Numbers at age from an assessment that was made elsewhere, for real advice."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, spread
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_AGE
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.forecast import StockAtAge
from mse.science.contracts.assessment import Assessment, Estimate, Fit
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount

Share = Annotated[float, Field(ge=0, le=1)]


class Stated(Assessment):
    """Numbers at age that another assessment gave, from which `mse advise` forecasts.

    The stock has one sex and one fleet. A list runs from the first age to the plus group; a number is for every age.
    """

    year: Year
    """The year at whose start the numbers stand: the one after the last year of data."""
    min_age: Annotated[int, Field(ge=0, le=MAX_AGE)] = 0
    """The first age."""
    numbers: Annotated[list[Amount], Field(min_length=2)]
    """Numbers at age."""
    f: list[Amount]
    """F at age in the last year of data, from landings and dead discards. Its pattern is the forecast's selectivity."""
    f_ages: tuple[int, int] | None = None
    """The first and last age over which a rule's F is a mean. Default: it is the F of the most selected age."""
    recruits: list[Amount] = []
    """Past numbers at the first age, ending in the last year of data."""
    natural_mortality: Amount | list[Amount]
    """Per year."""
    weight: list[Amount]
    """Weight at age in the stock. Numbers times weight should be in the units of the catch."""
    catch_weight: list[Amount] | None = None
    """Default: that in the stock."""
    maturity: Share | list[Share]
    """The mature share at age."""
    landed: Share | list[Share] = 1.0
    """The share of the dead catch at age that is landed."""
    f_before_spawning: Share | list[Share] = 0.0
    """The share of F that comes before spawning."""
    m_before_spawning: Share | list[Share] = 0.0
    """The same for M."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        ages = len(self.numbers)
        for key, value in self:
            if isinstance(value, list) and key != "recruits" and len(value) != ages:
                raise KeyProblem(key, f"has {len(value)} values, and `numbers` has {ages}")
        if self.f_ages and not self.min_age <= self.f_ages[0] <= self.f_ages[1] < self.min_age + ages:
            raise KeyProblem("f_ages", f"should lie within the ages {self.min_age} to {self.min_age + ages - 1}")
        if not self._last_f():
            raise KeyProblem("f", "is zero, so it gives no selectivity")
        return self

    def _last_f(self) -> float:
        if self.f_ages is None:
            return max(self.f)
        return float(np.mean(self.f[self.f_ages[0] - self.min_age : self.f_ages[1] - self.min_age + 1]))

    def estimate(self, data: Data) -> Estimate:
        if data.years[-1] + 1 != self.year:
            raise InputError(
                f"has stated numbers for the start of {self.year}, so it needs data that end in {self.year - 1}, "
                f"not {data.years[-1]}; check `lag` and the year of the advice (a simulation needs `shortcut`)"
            )

        def at_age(values: float | list[float]) -> Array:
            return spread(values, len(self.numbers))[:, None]

        dead, landed = at_age(self.f)[None] / self._last_f(), at_age(self.landed)
        caught = dead * at_age(self.catch_weight or self.weight)
        biology = AgeBiology(  # its classes start at the first age
            pulse=False,
            steepness=np.ones(1),
            natural_mortality=at_age(self.natural_mortality),
            weight=at_age(self.weight),
            fecundity=at_age(self.weight) * at_age(self.maturity),
            f_before_spawning=at_age(self.f_before_spawning),
            m_before_spawning=at_age(self.m_before_spawning),
            dead=dead,
            kept=dead * landed,
            landed=caught * landed,
            discarded=caught * (1 - landed),
        )
        stock = StockAtAge(
            year=self.year,
            numbers=at_age(self.numbers),
            biology=lambda year: biology,
            shares=np.ones((1, 1)),
            f=np.array([self._last_f()]),
            recruits=np.array(self.recruits)[:, None],
        )
        return Estimate({}, at_age=stock)

    def fit(self, data: Data) -> Fit:
        raise InputError("stated holds the results of another assessment, so it has nothing to fit")
