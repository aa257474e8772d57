"""A procedure's `forecast` table: from an assessment's numbers at age to the year of the advice."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.base.arrays import Array, spread
from mse.base.errors import MissingData
from mse.base.settings.base import Settings
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.forecast import ForecastYear, Schedules, StockAtAge

from .data import Data


def unseen_tacs(data: Data) -> list[Array]:
    """The TAC that was in force in each year between the data and the advice. Call it at every decision."""
    gap, known = range(int(data.years[-1]) + 1, data.year), data.memory.get("_gap_tacs", {})
    tacs = [known.get(year, np.array(data.last_tac)) for year in gap]
    data.memory["_gap_tacs"] = dict(zip(gap[1:], tacs[1:], strict=True))  # the next decision has data for the first
    return tacs


class Forecast(Settings):
    """The assumptions of a short-term forecast. It passes through one intermediate year for each year of `lag`."""

    intermediate: Literal["tac", "f"] | None = None
    """In an intermediate year, the `tac` is caught, or the last year's `f` goes on. Default: as `control`."""
    recruitment: Literal["geometric_mean", "mean", "median"] | Annotated[float, Field(ge=0)] = "geometric_mean"
    """Recruits in the years after the assessment's: an average of past ones, or a number."""
    recruitment_years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 10
    """How many of the last years of data make that average."""
    replace_recruits: bool = False
    """Use that assumption in place of the assessment's last, and least certain, estimate of recruits too."""
    biology_years: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 3
    """Weights, maturity, M and selectivity are means over so many last years of data; 0 takes the next year's."""
    max_f: Annotated[float, Field(gt=0, le=20)] = 3.0
    """The highest F that the forecast will use to take a catch."""
    by_fleet: bool = False
    """Give each fleet its forecast catch as a TAC of its own, in place of its usual share of one TAC."""

    def advice_year(self, stock: StockAtAge, data: Data, by_tac: bool, dead: bool) -> ForecastYear:
        """The stock at the start of `data.year`. `by_tac`: advice is a TAC. `dead`: it counts dead discards."""
        past = range(max(stock.year - self.biology_years, int(data.years[0])), stock.year) or [stock.year]
        outside = data.labels.get("unmanaged_fleet", ())
        managed = np.array([fleet not in outside for fleet in data.labels.get("fleet", "1")])
        schedules = Schedules.mean_of(stock, past, managed, dead)
        year = ForecastYear(
            numbers=spread(stock.numbers, len(stock.numbers), data.replicates),
            schedules=schedules,
            recruits=self._recruits(stock),
            max_f=-np.expm1(-self.max_f) if schedules.biology.pulse else self.max_f,
        )
        year = year.recruited() if self.replace_recruits else year
        last_f = np.minimum(stock.f, year.max_f)
        for tac in unseen_tacs(data):
            year = year.following(year.f_for(tac) if by_tac and self.intermediate != "f" else last_f)
        return year

    def _recruits(self, stock: StockAtAge) -> Array:
        if not isinstance(self.recruitment, str):
            return np.array([self.recruitment])
        recent = stock.recruits[-self.recruitment_years :]
        if not len(recent):
            raise MissingData("needs past recruits for its forecast; or give forecast.recruitment as a number")
        if self.recruitment == "median":
            return np.median(recent, axis=0)
        if self.recruitment == "mean":
            return np.cumsum(recent, axis=0)[-1] / len(recent)  # summed in order, whatever the size of the block
        return np.exp(np.cumsum(np.log(recent), axis=0)[-1] / len(recent))
