"""The reef model's `[observation]` table: a monitoring design (Little et al. 2016, section 2.2)."""

from typing import Annotated, Literal

from pydantic import Field

from mse.base.settings.base import Settings, VariableName
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_SAMPLE
from mse.science.contracts.observation import Observation, Sampled

from .settings import MonthNumber

Fish = Annotated[int, Field(ge=0, le=MAX_SAMPLE)]
LogSd = Annotated[float, Field(ge=0, le=5)]


class Logbooks(Settings):
    """Commercial catch rates: nominal with error in the history, and standardised from vessels' records after it."""

    first_year: Year | None = None
    """The first year of the history that has them."""
    history_sigma: LogSd = 0.1
    """The log-scale sd of their error in the history."""
    cell: Annotated[float, Field(ge=0.1, le=360)] = 1.0
    """The size, in degrees, of the cells by which records are kept."""
    min_effort: Annotated[float, Field(ge=0)] = 50.0
    """A subregion with fewer dory-days in a projected year gives no catch rate."""
    subset: bool = False
    """Also standardise the records of a few vessels alone (the ports' subset_ columns), as the index `subset_cpue`."""
    scale: Annotated[float, Field(gt=0)] = 1.0
    """Multiplies the standardised indices, which have no natural scale."""


class Survey(Sampled):
    """A survey at the start of one month, which kills no fish."""

    month: MonthNumber = 9
    """When it takes place."""


class VisualSurvey(Survey):
    """Divers' counts of fish a hectare, on the reefs that have a `uvs_zone`."""

    sigma: LogSd = 0.5
    """The log-scale sd of one reef's count."""
    minimum_size: Annotated[float, Field(ge=0)] = 20.0
    """Smaller fish are not counted."""


class LineSurvey(Survey):
    """Catch rates and ages from fixed reefs, drawn once for each replicate."""

    subregions: Annotated[list[str], Field(min_length=1)] | None = None
    """Where it goes. Default: every subregion."""
    reefs: Annotated[int, Field(ge=1, le=1000)] = 7
    """Reefs in each subregion."""
    chosen_by: Literal["catch", "catch_rate"] = "catch_rate"
    """Reefs are drawn in proportion to their commercial catch in `choice_year`, or to their density that January."""
    choice_year: Year | None = None
    """A year of the history. Default: the last."""
    days: Annotated[int, Field(ge=1, le=1000)] | None = None
    """One commercial vessel fishes a reef a day in rotation. Default: each reef once, at its true catch rate."""
    fish: Fish = 100
    """Aged at each visit."""


class RandomSurvey(Survey):
    """Ages from open reefs that are drawn afresh each year."""

    reefs: Annotated[int, Field(ge=1, le=100_000)] = 100
    """How many."""
    fish: Fish = 100
    """Aged on each."""


class Observers(Settings):
    """Ages of landed fish, in the projected years."""

    count: Annotated[int, Field(ge=0)] = 10
    """Observers, each tied to one vessel."""
    coverage: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The chance that an observer covers a trip."""
    sampling: Literal["on_board", "port", "processor"] = "on_board"
    """A fish's origin is known to its population; or only to its subregion; or only to its assessment region."""
    fish: Fish = 100
    """The most that are aged from a day's catch."""
    cost_per_fish: Annotated[float, Field(ge=0)] = 0.0
    """The cost of each aged fish, which adds to the design's `cost`."""


class Monitoring(Observation):
    """What is monitored on the reefs, and what that costs."""

    cost: Annotated[float, Field(ge=0)] = 0.0
    """The yearly cost of the design: stored as `monitoring_cost`, and taken off `net_profit`."""
    logbooks: Logbooks = Logbooks()
    """Commercial catch rates, which give the index `cpue`."""
    visual_survey: VisualSurvey | None = None
    """An underwater visual survey."""
    line_survey: dict[VariableName, LineSurvey] = {}
    """Line surveys by name; each gives an index `line_NAME`."""
    random_survey: RandomSurvey | None = None
    """A survey of ages on random open reefs."""
    observers: Observers | None = None
    """Sampling on board, in port or at processors."""
    length_sigma: Annotated[float, Field(gt=0, le=1000)] | None = None
    """Also measure each aged fish, as its mean length at age plus normal error of this sd in cm."""

    def surveys(self) -> list[VisualSurvey | RandomSurvey | LineSurvey]:
        """All the surveys."""
        return [one for one in (self.visual_survey, self.random_survey, *self.line_survey.values()) if one]
