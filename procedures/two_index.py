"""The two-index quota rule of O'Neill et al. (2010), Table 1 and equation 1."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, ratio, seen_mean
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.series import Year
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.procedure import Amount, Procedure

SLACK = 1e-9  # edges are inclusive, and rounding must not move a case across one
REFERENCE_SPAN = 8
Level = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Jurisdiction(Settings):
    """A part of the TAC with its own dead band and cap."""

    base_tac: Level
    """Its part of the base."""
    max_tac: Amount | None = None
    """Its highest TAC."""


class TwoIndex(Procedure):
    """Scales a base TAC when two indices agree that the stock is above or below target.

    Each index's recent mean over its target is low (at most 1 - band), high (at least 1 + band) or neither; theta is
    the mean of the two ratios. The multiplier is 1 + (theta - 1) / 2 if both are high; theta if one is low and the
    other is under its target; 0 if both are low and theta is at most `closure`; and otherwise 1, which is a return to
    the base and not "no change". Missing years are skipped, and an index with no recent value takes the other's ratio.
    """

    follows_index: ClassVar[bool] = True
    interval: Annotated[int, Field(ge=1, le=1000)] = 2
    """Years between decisions; the advice stands in between."""
    indices: Annotated[list[str], Field(min_length=1, max_length=2)] | None = None
    """The two indices, in either order, or just one. Default: those in `targets`, or else the two that there are."""
    targets: dict[str, Level] = {}
    """The target of each index, by name, unless `updating`. Default: its mean over `reference_years`."""
    base_tac: Amount | None = None
    """The TAC that the multiplier scales. Default: the mean catch over `reference_years`."""
    jurisdictions: dict[Annotated[str, Field(pattern=r"^\w+$")], Jurisdiction] = {}
    """In place of `base_tac`: parts that share the multiplier. Each one's TAC is stored as `estimate_tac_NAME`."""
    reference_years: tuple[Year, Year] | None = None
    """First and last year for the default targets and base. Default: the last eight before the first decision."""
    updating: bool = False
    """Reset each target at every decision, to the index's mean from the first reference year on."""
    base_multiplier: Amount = 1.0
    """Scales the base; below 1 is precautionary."""
    target_multiplier: Level = 1.0
    """Scales the targets; above 1 is precautionary."""
    band: Annotated[float, Field(ge=0, lt=1)] = 0.1
    """An index is low or high once it differs from its target by this fraction."""
    closure: Share = 0.5
    """The fishery closes when both indices are low and theta is at or below this."""
    dead_band: Share = 0.05
    """A proposal within this fraction of the last TAC leaves it; unlike `min_change`, inclusive and by jurisdiction."""
    window: Annotated[int, Field(ge=1)] = 2
    """Years in the recent mean."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.jurisdictions and self.base_tac is not None:
            raise InputError("give `base_tac` or `jurisdictions`, not both")
        if self.indices is None and len(self.targets) > 2:
            raise KeyProblem("targets", "names more than two indices; choose two with `indices`")
        if self.reference_years and self.reference_years[0] > self.reference_years[1]:
            raise KeyProblem("reference_years", "should be a first and a last year, in that order")
        return self

    def advise(self, data: Data) -> Advice:
        ratios = [
            seen_mean(data.index[name][:, -self.window :]) / self._target(data, name) for name in self._names(data)
        ]
        first, second = ratios[0], ratios[-1]
        first, second = np.where(np.isfinite(first), first, second), np.where(np.isfinite(second), second, first)
        scale = multiplier(first, second, self.band, self.closure)
        estimates = {"multiplier": scale, "pooled_index": (first + second) / 2}
        if not self.jurisdictions:
            base = seen_mean(data.catch[:, self._reference(data)]) if self.base_tac is None else self.base_tac
            return Advice(tac=self._held(scale * self.base_multiplier * base, data.last_tac), estimates=estimates)

        parts = self.jurisdictions.values()
        bases = np.array([[part.base_tac] for part in parts])
        caps = np.array([[np.inf if part.max_tac is None else part.max_tac] for part in parts])
        shares = data.memory.get("shares", bases / bases.sum())
        tacs = np.minimum(self._held(scale * self.base_multiplier * bases, shares * data.last_tac), caps)
        total = tacs.sum(axis=0)
        data.memory["shares"] = np.where(total > 0, ratio(tacs, total), shares)
        estimates |= {f"tac_{name}": tac for name, tac in zip(self.jurisdictions, tacs, strict=True)}
        return Advice(tac=total, estimates=estimates)

    def _held(self, proposal: Array, last: Array) -> Array:
        return np.where(np.abs(proposal - last) <= (self.dead_band + SLACK) * last, last, proposal)

    def _names(self, data: Data) -> list[str]:
        for name in self.targets:
            data.index[name]  # refuses a name that is not there
        names = self.indices or list(self.targets if len(self.targets) == 2 else data.index)
        if self.indices is None and len(names) != 2:
            raise MissingData(
                f"needs two indices, and there {'is' if len(names) == 1 else 'are'} {len(names)}"
                + (f"; set its `indices` to one or two of {', '.join(names)}" if names else "")
            )
        return names

    def _reference(self, data: Data) -> Array:
        """Which of the data's years are reference years."""
        end = min(data.last_history_year, data.memory.setdefault("last_seen", int(data.years[-1])))
        first, last = self.reference_years or (end - REFERENCE_SPAN + 1, end)
        chosen = (data.years >= first) & (data.years <= last)
        if not chosen.any():
            raise MissingData(
                f"needs data in its reference years {first}-{last}, and has {data.years[0]}-{data.years[-1]}"
            )
        return chosen

    def _target(self, data: Data, name: str) -> Array | float:
        if name in self.targets and not self.updating:
            return self.target_multiplier * self.targets[name]
        years = self._reference(data)
        series = data.index[name][:, np.maximum.accumulate(years) if self.updating else years]
        if throughout(np.isnan(series), data):
            raise MissingData(f"needs a target for the index '{name}', which has no value in its `reference_years`")
        return self.target_multiplier * seen_mean(series)


def multiplier(first: Array, second: Array, band: float, closure: float) -> Array:
    """The multiplier of the base TAC, from the two indices over their targets."""
    worse, better, theta = np.minimum(first, second), np.maximum(first, second), (first + second) / 2
    low = 1 - band + SLACK
    return np.select(
        [
            ~np.isfinite(theta),
            (better <= low) & (theta <= closure + SLACK),
            (worse <= low) & (better < 1 - SLACK),
            worse >= 1 + band - SLACK,
        ],
        [np.nan, 0.0, theta, 1 + (theta - 1) / 2],
        1.0,
    )
