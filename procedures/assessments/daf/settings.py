"""The assessment's keys."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.series import Year

from .biology import KnownBiology

Above0 = Annotated[float, Field(gt=0)]


class Start(Settings):
    """Where the fit starts. A weak normal penalty is centred on each value, and a fixed parameter keeps it."""

    recruits: Above0 | None = None
    """Unfished recruits a hectare, or in all for one population. Default: a stock ten times the largest catch."""
    steepness: Annotated[float, Field(gt=0.2, lt=1)] | None = None
    """Default: as assumed."""
    natural_mortality: Annotated[float, Field(ge=0.001, le=5)] | None = None
    """Per year, in the plus group; other ages keep their assumed ratio to it. Default: as assumed."""
    selectivity: tuple[float, Above0] | None = None
    """The length, or age, at 50% selection, and the further amount to 95%. Default: as assumed."""
    visual_selectivity: tuple[float, Above0] | None = None
    """The same for a visual survey. Default: a knife edge at the survey's limit; if estimated, a quarter as wide."""
    shyness: Above0 = 1.0
    """Hook shyness gamma: a catch rate follows (1 - U)^(gamma / 2) B. 1 is none."""


class DafSettings(Settings):
    """The keys of `daf`."""

    form: Literal["compact", "published", "cab"] = "compact"
    """A stock for each subregion; one for each subbioregion, as DAF published it; or one population, as in CAB."""
    biology: KnownBiology | None = None
    """The keys of the age model's stock. Default: as assumed in the scenario, or as given in a DLMtool file."""
    index: str | list[str] | None = None
    """With one population: which indices to fit. Default: all."""
    index_sigma: Annotated[float, Field(ge=1e-3, le=10)] = 0.1
    """The CV of an index that has none of its own. Outside the CAB form it is a floor on an estimated error."""
    sigma: Annotated[float, Field(ge=0.01, le=5)] | None = None
    """The sd of recruitment deviations: a floor (default 0.1), or in the CAB form their fixed sd (default 0.3)."""
    first_deviation: Year | None = None
    """The first year with a recruitment deviation. Default: the second year of the data."""
    last_deviation: Year | None = None
    """The last such year. Default, and at the latest: two years before the last of the data."""
    closed_fishing: Annotated[float, Field(ge=0, le=1)] = 0.2
    """The harvest rate on closed reefs, as a share of that on open ones."""
    reefs: Literal["open", "all"] = "open"
    """The reefs that the CAB form's one population stands for."""
    start: Start = Start()
    """Starting values."""
    fixed: list[Literal["steepness", "natural_mortality", "selectivity", "visual_selectivity"]] = []
    """Parameters to hold at their starting values. Only the published form estimates visual_selectivity."""
    free: list[Literal["shyness", "survey_selectivity"]] = []
    """Further parameters to estimate: hook shyness, or a curve of their own for line surveys."""
    min_fish: Annotated[float, Field(ge=0)] = 20.0
    """A population's yearly sample is left out if it has fewer fish."""
    min_sample_size: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """A floor on the estimated effective size of each sample."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        first, last = self.first_deviation, self.last_deviation
        if first is not None and last is not None and first > last:
            raise KeyProblem("first_deviation", f"{first} is after last_deviation = {last}")
        if self.form == "cab" and "shyness" in self.free:
            raise KeyProblem("free", "the CAB form has no hook shyness")
        if self.form != "cab" and "reefs" in self.model_fields_set:
            raise KeyProblem("reefs", "this key belongs to form = 'cab'")
        if isinstance(self.index, list) and not 0 < len(set(self.index)) == len(self.index):
            raise KeyProblem("index", "should name at least one index, and each only once")
        return self
