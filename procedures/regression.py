"""The regression rule that set the spanner crab quota until 2007, as O'Neill et al. (2010) describe it."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount, Procedure


class Regression(Procedure):
    """Passes the fitted change in catch rates on to the TAC: TAC = max(0, (1 + D) last TAC).

    A straight line is fitted to the last `window` values in each region, and d = (fitted last - fitted first) / fitted
    first; D is the weighted mean of d. Missing years are skipped. A region with fewer than two values, or whose line
    starts at or below zero, is left out, and with no region the advice fails. Windows overlap, so one trend is
    compounded several times, and nothing anchors the level: this is a rule to compare with.
    """

    follows_index: ClassVar[bool] = True
    interval: Annotated[int, Field(ge=1, le=1000)] = 2
    """Years between decisions; the advice stands in between."""
    window: Annotated[int, Field(ge=2)] = 6
    """Years in the regression."""
    index: str | None = None
    """Which index, for one region. Default: the only one, or `cpue`."""
    weights: dict[str, Amount] = {}
    """For several regions: the name of each one's index, and its weight (its effort)."""
    by_area: bool = False
    """Use the catch rates of the model's areas, weighted by their effort over the window."""
    half_up: bool = False
    """Pass on only half of a rise."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.index is not None) + bool(self.weights) + self.by_area > 1:
            raise InputError("give only one of `index`, `weights` and `by_area`")
        if self.weights and not any(self.weights.values()):
            raise InputError("at least one of the `weights` should be above 0")
        return self

    def advise(self, data: Data) -> Advice:
        rates, weights = self._regions(data)
        if len(data.years) < self.window:
            raise MissingData(f"needs {self.window} years of data, and has {len(data.years)}")
        changes = fitted_change(rates)
        usable = np.isfinite(changes)
        change = ratio(np.where(usable, weights * changes, 0.0).sum(axis=1), (weights * usable).sum(axis=1), np.nan)
        passed = np.where(change > 0, change / 2, change) if self.half_up else change
        return Advice(tac=np.maximum((1 + passed) * data.last_tac, 0.0), estimates={"change": change})

    def _regions(self, data: Data) -> tuple[Array, Array]:
        """Recent catch rates [replicate, year, region], and weights [region] or [replicate, region]."""
        recent = np.s_[:, -self.window :]
        if self.by_area:
            if "cpue_by_area" not in data.detail:
                raise MissingData(
                    "needs catch rates by area, which are not provided; name each region's index in its `weights`"
                )
            rates, effort = (np.asarray(data.detail[name])[recent] for name in ("cpue_by_area", "effort_by_area"))
            return rates, effort.sum(axis=1)
        weights = self.weights or {data.index_name(self.index): 1.0}
        return np.stack([data.index[name][recent] for name in weights], axis=2), np.array(list(weights.values()))


def fitted_change(series: Array) -> Array:
    """[replicate, region]: the proportional change along a least-squares line through [replicate, year, region]."""
    seen = ~np.isnan(series)
    known, count = np.where(seen, series, 0.0), seen.sum(axis=1)
    time = np.arange(series.shape[1])[:, None]
    centre = ratio((time * seen).sum(axis=1), count)
    centred = (time - centre[:, None]) * seen
    slope = ratio((centred * known).sum(axis=1), (centred**2).sum(axis=1), np.nan)
    first = ratio(known.sum(axis=1), count) - slope * centre
    return ratio(slope * (len(time) - 1), np.maximum(first, 0.0), np.nan)
