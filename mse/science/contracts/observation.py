"""The `[observation]` table: how the truth becomes data. A model may subclass it to add its own monitoring."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.settings.base import Settings, VariableName
from mse.base.settings.parameters import Correlation, Growth, Parameter, Positive, Range, Sigma
from mse.base.settings.series import IndexSeries, NonNegativeSeries, Year
from mse.base.size_limits import MAX_SAMPLE, MAX_YEARS


class Sampled(Settings):
    """In which years something is observed. Default: every year."""

    years: list[Year] | None = None
    """Only these years."""
    first_year: Year | None = None
    """Not before this year."""
    last_year: Year | None = None
    """Not after this year."""
    every: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 1
    """Every so many years, counted from `first_year` or else from the start of the history."""
    missing: list[Year] = []
    """Not in these years."""

    def due(self, years: Array | int, start: int) -> Array:
        """Whether it is observed in a year, or in each of several, given the first year of the history."""
        first = start if self.first_year is None else self.first_year
        taken = np.asarray((years >= first) & ((years - first) % self.every == 0))
        if self.missing:
            taken &= ~np.isin(years, self.missing)
        if self.last_year is not None:
            taken &= years <= self.last_year
        return taken if self.years is None else taken & np.isin(years, self.years)


class Error(Settings):
    """observed = true x bias x exp(e - sigma^2 / 2), with e a stationary AR(1) normal of sd sigma."""

    bias: Positive = 1.0
    """A multiplier: 0.8 on catch is 20% under-reporting."""
    sigma: Sigma = 0.0
    """The log-scale standard deviation."""
    history_sigma: Sigma | None = None
    """Replaces `sigma` in the history."""
    autocorrelation: Correlation = 0.0
    """The correlation of e between consecutive years."""
    mean_corrected: bool = True
    """False leaves out the - sigma^2 / 2, so that the median is unbiased and not the mean."""


class Index(Error, Sampled):
    """index = q x creep x Bref (B / Bref)^hyperstability x error; Bref is the geometric mean over `pivot_years`."""

    quantity: str | None = None
    """What it follows: `biomass` (exploitable), `ssb`, `recruits` or another that the model offers."""
    q: Positive | None = None
    """Catchability. Default: fitted to `observed` if given, or else set by `mean`."""
    mean: Annotated[float, Field(gt=0)] = 1.0
    """Without `q` or `observed`: the mean of the error-free, unbiased index over `reference_years`."""
    reference_years: tuple[Year, Year] | None = None
    """First and last year for `mean`. Default: the whole history."""
    hyperstability: Annotated[Parameter, Range(0, 5, open_low=True).validator] = 1.0
    """The exponent on biomass: below 1 the index falls more slowly than the stock."""
    pivot_years: tuple[Year, Year] | None = None
    """Years over which a hyperstable index matches a proportional one. Default: Bref = 1."""
    creep: Growth = 0.0
    """Yearly proportional rise in catchability, compounded."""
    creep_start: Year | None = None
    """The first year with creep. Default: the first projected year."""
    multiplier: NonNegativeSeries | None = None
    """Any other change in catchability, by year; a list starts in the first projected year, and gaps are 1."""
    multiplier_sigma: Sigma = 0.0
    """Log-scale sd of a yearly random change in catchability in projected years, with median 1."""
    observed: IndexSeries | None = None
    """Real values, which procedures see in place of simulated ones throughout the history."""
    by_age: bool = False
    """For a survey of the age model: also shows the index at each age, with errors independent between ages."""


class Biomass(Error, Sampled):
    """Estimates of absolute biomass."""

    quantity: str = "biomass"
    """What is estimated."""
    observed: IndexSeries | None = None
    """Real estimates, which replace simulated ones throughout the history, and in any later year that they cover."""


class Composition(Sampled):
    """A multinomial sample of the landings."""

    size: Annotated[int, Field(ge=1, le=MAX_SAMPLE)] = 100
    """Fish a year (the effective sample size)."""


class MeanLength(Error, Sampled):
    """The mean length of landed fish, with lognormal error in place of a sample's."""

    capture_length: Annotated[float, Field(ge=0)] = 0.0
    """Only length classes from this one up count. Length rules need it, as their Lc."""


class Observation(Settings):
    """What is observed, and how well."""

    index: dict[VariableName, Index] = {}
    """Abundance indices, by name."""
    catch: Error = Error()
    """Error and misreporting in landings and discards."""
    effort: Error = Error()
    """Error and misreporting in effort."""
    biomass: Biomass | None = None
    """Estimates of absolute biomass."""
    ages: Composition | None = None
    """Age samples."""
    lengths: Composition | None = None
    """Length samples."""
    mean_length: MeanLength | None = None
    """The mean length of the landings, which length rules then use in place of samples."""
    life_history: dict[str, Positive] = {}
    """Assumed over true value, by name: `natural_mortality = 1.2`. A distribution gives each replicate its own."""
    reference: dict[str, Positive] = {}
    """The same for reference points. Naming `depletion` also reveals that of the first projected year."""
    perfect: bool = False
    """Shows procedures the true current state, as `data.truth`."""

    @property
    def needs_lengths(self) -> bool:
        """Whether the model must count its landings by length."""
        return self.lengths is not None or self.mean_length is not None
