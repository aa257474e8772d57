"""The reef model's tables, apart from `[observation]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.inputs import TableInput
from mse.base.settings.parameters import Drawn, Fraction, Parameter, Positive, Range, Sigma, values
from mse.base.settings.series import CatchSeries, Series, Year
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.bag import Trips
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.schedules import Allometry, MortalitySchedule, Ogive, VonBertalanffy, branches
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation

MonthNumber = Annotated[int, Field(ge=1, le=12)]
Kilometres = Annotated[float, Field(ge=1e-3, le=1e5)]
Monthly = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=12, max_length=12)]


class ReefRecruitment(Recruitment):
    """Each reef follows the curve in its larval supply over the unfished supply. `sigma` is shared by all reefs."""

    density: Positive | None = None
    """Unfished recruits a hectare; or give `history.biomass_ratio` to solve for it."""
    reef_sigma: Sigma = 0.0
    """The log-scale sd of each reef's own yearly deviation."""
    local_retention: Fraction = 0.1
    """The share of a reef's unfished larval supply that is its own and does not disperse."""
    dispersal_scale: Kilometres = 50.0
    """The distance, in km, over which the supply from another reef falls by a factor of e."""
    dispersal_cutoff: Kilometres = 150.0
    """No larvae travel further, in km."""


class Zoning(Settings):
    """When the reefs marked `closed` were shut, and how well that is respected."""

    year: Year | None = None
    """The year of the closure, within the history. Default: closed from the start."""
    month: MonthNumber = 1
    """Its first month."""
    infringement: Fraction = 0.0
    """Access to a closed reef, where an open one has 1."""


class Commercial(Settings):
    """How commercial vessels behave in the projection."""

    mobility: Literal["regional", "global"] = "regional"
    """Every trip stays within the port's latitudes; or a trip goes anywhere with its class's `away_probability`."""
    distance_scale: Kilometres = 200.0
    """A reef's appeal falls by a factor of e over this many km from port."""
    choice_exponent: Annotated[float, Field(ge=0, le=8)] = 2.0
    """A reef's appeal rises with this power of the density of fish."""
    efficiency_sigma: Annotated[float, Field(ge=0, le=2)] = 0.3
    """The log-scale sd of vessels' lasting efficiency."""
    daily_sigma: Annotated[float, Field(ge=0, le=2)] = 0.3
    """The log-scale sd of a day's luck."""
    max_activity: Annotated[float, Field(gt=0, le=100)] = 1.5
    """The most that vessels fish, as a multiple of their usual days."""
    max_days: Annotated[float, Field(ge=1, le=365)] = 280.0
    """The cap on a vessel's usual days a year."""
    closed_days: Annotated[list[Annotated[int, Field(ge=0, le=31)]], Field(min_length=12, max_length=12)] = [0] * 12
    """Days without fishing in each month, such as spawning closures."""


class Charter(Settings):
    """Charter boats keep their last yearly effort in each region, and fill its densest reefs first."""

    distance_scale: Kilometres = 100.0
    """Effort in the history falls by a factor of e over this many km from the nearest port."""
    reef_cap: Annotated[float, Field(ge=1, le=1e6)] = 2.0
    """The most effort that a reef takes, as a multiple of its effort at the end of the history."""
    boundary: Annotated[float, Field(ge=-90, le=90)] | None = None
    """A latitude: charter catch rates are also reported to its north and to its south."""
    trips: Trips | None = None
    """Given if a unit of its effort, as `history.cpue` counts it, is a trip with one bag."""


class Recreational(Settings):
    """Recreational fishers keep their last yearly effort on every reef."""

    distance_scale: Kilometres = 40.0
    """Effort falls by a factor of e over this many km from the nearest port."""
    trips: Trips | None = None
    """As for charter boats."""


class ReefSystem(Settings):
    """The keys of `[model]`."""

    reefs: TableInput
    """A row for each reef: reef_id, lat_deg, lon_deg, habitat_ha, region; optionally closed, subbioregion, uvs_zone."""
    regions: TableInput
    """A row for each region: region; optionally density_multiplier, and effort_share or effort_share_YEAR."""
    bioregions: TableInput | None = None
    """The units of assessment: subbioregion, bioregion, subregion, assessment_region. Default: the regions."""
    ports: TableInput
    """A row for each port: port, lat_deg, lon_deg, its number of each vessel class, and optionally latitude limits."""
    vessels: TableInput
    """A row for each class: vessel_class, trip_days, days, and optionally dories, costs and more."""
    max_age: Annotated[int, Field(ge=2, le=100)]
    """Ages run from 0 to this plus group."""
    natural_mortality: MortalitySchedule
    """Per year: a number, or a list by age."""
    growth: VonBertalanffy
    """Mean length at age, in cm."""
    length_cv: Annotated[Parameter, Range(0.001, 1).validator] = 0.1
    """The coefficient of variation of length at age."""
    max_length: Annotated[int, Field(ge=2, le=500)]
    """Lengths are counted in 1 cm classes, with midpoints from 1 to this."""
    weight: Allometry
    """Tonnes from centimetres."""
    maturity: Ogive
    """The mature share at length."""
    male: Ogive | None = None
    """The share at length that has changed sex, and no longer counts as spawning biomass."""
    selectivity: Ogive
    """The share at length that a hook meets, in every sector."""
    minimum_size: Annotated[float, Field(ge=0)] = 0.0
    """Smaller fish are released."""
    discard_mortality: Fraction = 0.0
    """The share of released fish that dies."""
    recruitment: ReefRecruitment
    """The stock-recruit curve and larval dispersal."""
    zoning: Zoning = Zoning()
    """The closure of reefs."""
    commercial: Commercial = Commercial()
    """The commercial fleet, which alone is bound by a TAC or an effort limit."""
    charter: Charter = Charter()
    """The charter sector."""
    recreational: Recreational = Recreational()
    """The recreational sector."""

    def trips(self) -> dict[int, Trips]:
        """The settings of each sector that fishes in trips, by its position."""
        sectors = enumerate((self.charter.trips, self.recreational.trips), start=1)
        return {position: trips for position, trips in sectors if trips is not None}

    @model_validator(mode="after")
    def _check_biology(self) -> Self:
        for key in ("maturity", "male", "selectivity"):
            if (curve := getattr(self, key)) is not None and curve.length50 is None:
                raise KeyProblem(key, "the reef model takes this curve by length: give length50")
        if any(True for _ in branches(self.natural_mortality)):
            raise KeyProblem("natural_mortality", "the reef model takes a number or a list, not one by sex or year")
        if self.minimum_size > self.max_length:
            raise KeyProblem("minimum_size", f"{self.minimum_size:g} is above max_length = {self.max_length}")
        return self


class Catches(Settings):
    """Yearly landings in tonnes; a twelfth is taken each month."""

    commercial: CatchSeries
    """Spread over regions by their effort shares, and within them by open habitat."""
    charter: CatchSeries | None = None
    """Spread by open habitat and nearness to a port."""
    recreational: CatchSeries | None = None
    """Spread likewise."""


class CatchRates(Settings):
    """Catch rates in kg a dory-day, which set each sector's catchability and so the scale of its effort."""

    commercial: Positive
    """The geometric mean over `years`."""
    charter: Positive = 1.0
    """The same for charter boats."""
    recreational: Positive = 1.0
    """The same for recreational fishers."""
    years: tuple[Year, Year] | None = None
    """The first and last year. Default: the last year of the history."""


class ReefHistory(Settings):
    """The past: unfished on 1 January of `start`, without recruitment variation."""

    start: Year | None = None
    """The first year. Default: that of the catches."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    """Its length. Default: that of the catches."""
    catch: Catches
    """Landings by sector."""
    cpue: CatchRates
    """Catch rates by sector."""
    biomass_ratio: Annotated[Parameter, Range(0.01, 0.999).validator] | None = None
    """Solve for the recruit density that leaves this share of unfished available biomass when the projection starts."""


class QuotaMarket(Implementation):
    """How the commercial fleet shares its TAC."""

    market: Literal["pooled", "lease"] = "pooled"
    """All vessels fish alike, even at a loss; or each month quota goes to those with the best margins."""


class ReefEconomics(Economics):
    """Costs and crew shares by vessel class come from the model's `vessels` table, and add to those here."""

    live_price: Monthly | None = None
    """For a kg of live fish, in each month. Default: `price`, which is for a tonne."""
    dead_price: Monthly | None = None
    """For a kg of dead fish, in each month. Default: `price`."""


def replicate_of(tree: Any, position: int) -> Any:
    """Settings in which each drawn parameter, or series, has one replicate's value."""
    if isinstance(tree, Drawn):
        return float(tree.values[position])
    if isinstance(tree, Series) and tree.values.shape[1] > 1:
        return Series(tree.values[:, position : position + 1], tree.years)
    if isinstance(tree, Settings):
        return tree.model_copy(update={key: replicate_of(value, position) for key, value in tree})
    return {key: replicate_of(value, position) for key, value in tree.items()} if isinstance(tree, dict) else tree


def scalar(parameter: Parameter) -> float:
    """The value of a parameter of one replicate."""
    return float(values(parameter)[0])
