"""What a user can say about a logbook and its model."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.tables.dates import Order


def _lower(given: Any) -> Any:
    return given.lower().replace("_", "-") if isinstance(given, str) else given


def _weights(given: Any) -> Any:
    """`north=3,south=1` as a table."""
    if not isinstance(given, str) or "=" not in given:
        return given
    return {level.strip(): size.strip() for level, _, size in (part.rpartition("=") for part in given.split(","))}


Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given or [])]


class LogbookOptions(Settings):
    """The flags of `mse standardise`, which are the keywords of `mse.standardise`."""

    model: Annotated[Literal["cube-root", "lognormal", "delta-lognormal"] | None, BeforeValidator(_lower)] = None
    """Default: delta-lognormal if any catch is zero."""
    vessels: Annotated[Literal["random", "fixed", "none"], BeforeValidator(_lower)] = "random"
    """How vessels enter the model."""
    factors: Names = []
    """Further columns with an effect for each level; `a:b` is an interaction."""
    random: Names = []
    """Further columns whose levels are random effects, such as grid cells; `square` for those of the positions."""
    variance: Names = []
    """For the cube-root model, the factors of the log variance: columns, `zero` or `none`. Default: vessel, year."""
    min_records: Annotated[int, Field(ge=1)] | None = None
    """A stratum's year with fewer records is filled from the years around it."""
    area_weights: Annotated[dict[str, Annotated[float, Field(ge=0)]] | str | None, BeforeValidator(_weights)] = None
    """The size of each stratum, or the column that holds it. Default: equal."""
    covariates: Names = []
    """Further columns with a slope: `name`, `log(name)`, or `name^2` for a quadratic."""
    gear: Names = []
    """Further terms that count towards fishing power: a slope for numbers, and a factor for text."""
    offsets: Names = []
    """Known log fishing power: `name` or `log(name)`."""
    ignore: Names = []
    """Columns, or `month` or `moon`, to leave out although they are recognised."""
    year_start: Annotated[int, Field(ge=1, le=12)] = 1
    """The month in which the fishing year starts. It is named after the calendar year in which it starts."""
    reference_years: tuple[int, int] | None = None
    """First and last year over which the index and fishing power average 1. Default: all years, and the first."""
    date_order: Annotated[Order | None, BeforeValidator(_lower)] = None
    """For dates that can be read in two ways."""
    stock: str | None = None
    """The stock to read from a logbook that holds several."""
    catch_column: str | None = None
    effort_column: str | None = None
    date_column: str | None = None
    year_column: str | None = None
    vessel_column: str | None = None

    @model_validator(mode="after")
    def _check_variance(self) -> Self:
        if self.variance and self.model != "cube-root":
            raise KeyProblem("variance", "only the cube-root model has a model for its variance; add --model cube-root")
        return self
