"""An effort limit with closures: the procedures of O'Neill (2015), Appendix II, Table 7."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, spread
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem
from mse.science.contracts.advice import Advice
from mse.science.contracts.closures import Month, check_month, grid_of, position_of
from mse.science.contracts.data import Data, Season
from mse.science.contracts.procedure import Amount, Procedure

from .fleet_efforts import shared_as_at

Rates = Amount | Annotated[list[Amount], Field(min_length=1)]


class EffortCap(Procedure):
    """A yearly effort limit, with optional closures by calendar or when catch rates fall.

    With a threshold, an area whose observed catch rate is below it in month m is shut from month
    max(m + 1, first_closed_month) to the end of the fishing year.
    """

    multi_stock: ClassVar[bool] = True
    reads_series: ClassVar[bool] = False

    effort: Literal["mey", "msy"] | Amount = "mey"
    """A number, or `mey` or `msy` for the assumed effort at that reference point, split among fleets as it is there."""
    multiplier: Amount = 1.0
    """Scales `effort`: 0.8 with `msy` is 80% of the effort at MSY."""
    threshold: Literal["mey", "msy"] | Rates | dict[str, Rates] | None = None
    """Catch rates that shut an area: those at `mey` or `msy`, a number, a list by month, or a table of them by area."""
    threshold_effort: Amount | None = None
    """In place of `threshold`: the assumed equilibrium catch rates at this effort and the history's fishing power."""
    first_closed_month: Month = 2
    """The earliest month in which a threshold shuts an area."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.threshold is not None and self.threshold_effort is not None:
            raise InputError("give `threshold` or `threshold_effort`, not both")
        if "first_closed_month" in self.model_fields_set and not self.acts_in_season():
            raise KeyProblem("first_closed_month", "has no effect without `threshold` or `threshold_effort`")
        return self

    def acts_in_season(self) -> bool:
        return self.threshold is not None or self.threshold_effort is not None

    def advise(self, data: Data) -> Advice:
        if self.acts_in_season() and "threshold" not in data.memory:
            data.memory["threshold"] = self._thresholds(data)
        effort = data.reference[f"effort_{self.effort}"] if isinstance(self.effort, str) else self.effort
        if np.ndim(effort) == 2:
            raise InputError(f"effort = '{self.effort}': each stock has its own such effort; give a number")
        effort = self.multiplier * effort
        limit = shared_as_at(f"effort_{self.effort}", effort, data) if isinstance(self.effort, str) else effort
        return Advice(effort=limit)

    def in_season(self, season: Season) -> Array | None:
        if season.month < self.first_closed_month:
            return None
        seen = season.observed["cpue"]
        return (seen < season.data.memory["threshold"][..., : seen.shape[-1]]).any(axis=-1)

    def _thresholds(self, data: Data) -> Array:
        """[area, month] or [replicate, area, month]; zero where an area has none."""
        areas, steps = grid_of(data.labels)
        check_month(self.first_closed_month, steps, "first_closed_month")
        if self.threshold is None or isinstance(self.threshold, str):
            name = "cpue_at" if self.threshold is None else f"cpue_{self.threshold}"
            if name not in data.detail:
                raise MissingData(
                    "needs equilibrium catch rates by area and month, which are not provided; "
                    "they need a catchability, and those at MEY need [economics]"
                )
            return np.asarray(data.detail[name](self.threshold_effort) if self.threshold is None else data.detail[name])
        by_area = self.threshold if isinstance(self.threshold, dict) else dict.fromkeys(areas, self.threshold)
        rates = spread(0.0, len(areas), steps)
        for area, given in by_area.items():
            if isinstance(given, list) and len(given) != steps:
                raise InputError(f"threshold: a list has {len(given)} values, and the model has {steps} steps a year")
            rates[position_of(area, areas, "threshold")] = given
        return rates
