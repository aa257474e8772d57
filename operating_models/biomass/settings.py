"""The `[model]`, `[history]`, `[implementation]` and `[economics]` tables of the biomass model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.inputs import TableInput
from mse.base.settings.parameters import Correlation, Fraction, Parameter, Positive, Range, Sigma, values
from mse.base.settings.series import CatchSeries, DeviationSeries, EffortSeries, NonNegativeSeries, Year, history_years
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.production import FOX, SCHAEFER
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.model import Model

GROWTH_RATE, SHAPE, DEPLETION = Range(0, 10, open_low=True), Range(0.001, 20), Range(0, 2, open_low=True)
Depletion = Annotated[Parameter, DEPLETION.validator]


class BiomassKeys(Model):
    """The keys of `[model]`."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    """Surplus production: r B (1 - B/k), r B ln(k/B), or r B (1 - (B/k)^shape)."""
    r: Annotated[Parameter, GROWTH_RATE.validator] | None = None
    """The growth rate, a year."""
    k: Positive | None = None
    """Carrying capacity. Leave it out to solve for it from `history.depletion` and the catches."""
    shape: Annotated[Parameter, SHAPE.validator] | None = None
    """The Pella-Tomlinson exponent: 1 is Schaefer's curve, and smaller values peak at a lower depletion."""
    sigma: Sigma = 0.0
    """Log-scale sd of the process error, which multiplies each year's new biomass and has mean 1."""
    autocorrelation: Correlation = 0.0
    """The correlation of the process error between consecutive years."""
    q: Positive | None = None
    """Catchability in catch = q E B^alpha; needed for effort and MEY."""
    alpha: Fraction = 1.0
    """The elasticity of catch rate to biomass: 1 is proportional, 0 fully hyperstable."""
    max_harvest_rate: Annotated[float, Field(gt=0, le=1)] = 0.95
    """The largest share of a stock that one year's fishing can take."""
    stocks: TableInput | None = None
    """For a mixed fishery, in place of `r` and `k`: a table with a row for each stock."""
    fleets: TableInput | None = None
    """For a mixed fishery: a table with a row for each fleet (métier), its effort and its costs."""
    catchability: TableInput | None = None
    """For a mixed fishery, in place of `q`: columns stock, fleet and q; or stock and a column for each fleet."""
    targets: TableInput | None = None
    """For a mixed fishery: a table by stock whose other columns become reference points that rules can name."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.shape is not None and self.curve != "pella_tomlinson":
            raise KeyProblem("shape", f'the {self.curve} curve has no shape; set curve = "pella_tomlinson"')
        tables = ("stocks", "fleets", "catchability")
        if all(getattr(self, key) is None for key in (*tables, "targets")):
            if self.r is None:
                raise KeyProblem("r", "this key is required, unless `stocks`, `fleets` and `catchability` are given")
            if self.curve == "pella_tomlinson" and self.shape is None:
                raise KeyProblem("shape", "this key is required for the pella_tomlinson curve")
            return self
        for key in tables:
            if getattr(self, key) is None:
                raise KeyProblem(key, "a mixed fishery needs all three tables: stocks, fleets and catchability")
        for key in ("r", "k", "q"):
            if getattr(self, key) is not None:
                raise KeyProblem(key, "a mixed fishery takes this from its tables; remove the key")
        if self.alpha != 1.0:
            raise KeyProblem("alpha", "a mixed fishery has catch rates in proportion to biomass; remove the key")
        return self

    def exponent(self) -> Array:
        """p of `mse.science.biology.production`."""
        return values(self.shape if self.shape is not None else FOX if self.curve == "fox" else SCHAEFER)


class History(Settings):
    """The years before the procedure takes over. Without `catch`, `effort` or `f`, fishing holds one stock steady."""

    start: Year | None = None
    """The first year. Default: that of the series if it has years, or else 1."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    """How many years. Default: to the end of the series."""
    catch: CatchSeries | None = None
    """Landings by year."""
    effort: EffortSeries | None = None
    """Effort by year. In a mixed fishery it is shared as in the table of fleets."""
    f: NonNegativeSeries | None = None
    """The harvest rate by year."""
    effort_by_fleet: dict[str, EffortSeries] = {}
    """For a mixed fishery: effort by year for each fleet named; the others keep their table's."""
    initial_depletion: Depletion = 1.0
    """Biomass over carrying capacity at the start of the first year."""
    depletion: Depletion | None = None
    """That at the start of the last year. Solves for `k` given catches, `q` given effort, or the level of `f`."""
    stochastic: bool = False
    """Whether there is process error in the history too."""
    deviations: DeviationSeries | None = None
    """Known process errors, as logarithms: the value for a year multiplies the biomass that starts the next."""

    @model_validator(mode="after")
    def _check_fishing(self) -> Self:
        given = [key for key in ("catch", "effort", "f", "effort_by_fleet") if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        return self

    def calendar(self) -> Array:
        """The years."""
        series = (self.catch, self.effort, self.f, *self.effort_by_fleet.values())
        return history_years(self.start, self.years or (None if any(series) else 1), series)

    def known_deviations(self, past: Array, future: Array) -> tuple[Array | None, Array | None]:
        """For the history and the projection: [year, replicate or 1], NaN in the years not given, or None if none is.

        They reach into the projection only if they are listed year by year.
        """
        if self.deviations is None:
            return None, None
        years = past if self.deviations.constant else np.concatenate([past, future])
        given = self.deviations.over(years, "history.deviations", np.nan)
        if np.isnan(given).all():
            raise InputError(f"history.deviations has no value in {years[0]}-{years[-1]}")
        before, after = (None if np.isnan(part).all() else part for part in np.split(given, [len(past)]))
        return before, after


class Market(Implementation):
    """For a mixed fishery: how quota is shared, and how fleets choose their effort."""

    market: Literal["perfect", "imperfect"] = "imperfect"
    """Perfect: a fleet's share of each quota follows its share of last year's catch. Imperfect: shares never move."""
    allocation: Literal["history", "mey"] = "history"
    """The first shares are those of the catch at the last effort of the history, or at the static MEY efforts."""
    effort_choice: Literal["profit", "fixed"] = "profit"
    """Each fleet maximises this year's profit; or uses all of any effort limit, and otherwise last year's effort."""
    inertia: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The largest yearly change in a fleet's chosen effort, as a fraction; a limit cannot force a faster fall."""


class Search(Settings):
    """Where the MEY of a mixed fishery is looked for. Efforts are multiples of those in the table of fleets."""

    max_effort: Annotated[float, Field(gt=0, le=1000)] = 5.0
    """The highest effort of a fleet at the static optimum."""
    max_dynamic_effort: Annotated[float, Field(gt=0, le=1000)] | None = None
    """The same for the dynamic optima. Default: `max_effort`."""
    slide: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Also find the best effort that falls by this fraction of its first level each year."""
    slide_to: Annotated[float, Field(ge=0, le=1)] = 0.85
    """The fraction of the first level at which that fall stops."""


class FleetEconomics(Economics):
    """In a mixed fishery the shared keys stand in for columns that the tables lack, and these keys are added."""

    other_price: Annotated[float, Field(ge=0)] = 0.0
    """The price of the other species, which have no stock model."""
    capital_charge: Annotated[float, Field(ge=0, le=1)] = 0.073
    """Depreciation and the normal return on capital, as a yearly fraction of a vessel's value."""
    share_base: Literal["caught", "landed"] = "caught"
    """Crew and marketing shares are paid on the value of all that is caught, discards included, or only landed."""
    mey: Search = Search()
    """Bounds of the search for MEY."""
