"""The `[stochastic_points]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.size_limits import MAX_YEARS


class StochasticSettings(Settings):
    """The long runs at constant F behind `mse refpoints --stochastic`. Risk is against `statistics.limit`."""

    max_f: Annotated[float, Field(gt=0, le=100)] | None = None
    """The targets run from 0 to this. Default: about three times the deterministic `f_msy`."""
    targets: Annotated[int, Field(ge=5, le=200)] = 40
    """How many, in equal steps."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 200
    """The length of each run."""
    kept_years: Annotated[int, Field(ge=1, le=200)] = 50
    """The years at its end that are pooled."""
    trigger: Annotated[float, Field(gt=0)] | str | None = None
    """An SSB, or the name of one, below which F falls in proportion, as in the ICES advice rule."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kept_years > self.years:
            raise KeyProblem("kept_years", f"{self.kept_years} is more than years = {self.years}")
        return self
