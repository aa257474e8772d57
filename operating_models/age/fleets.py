"""The fleets of the age model: effort, and how a limit is shared among them."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.search import find_root

from .settings import AgeSettings, Fleet


def shares_of(amounts: Array, allowed: Array) -> Array:
    """[fleet, replicate] amounts as shares among the fleets `allowed`, [fleet] or [fleet, replicate].

    The shares are equal where all the amounts are zero.
    """
    allowed = allowed.reshape(len(allowed), -1)
    own = amounts * allowed
    return np.where(own.any(axis=0), ratio(own, own.sum(axis=0)), ratio(allowed, allowed.sum(axis=0)))


def lands_nothing(biology: AgeBiology) -> Array:
    """[fleet, 1 or replicate]: True for a fleet that keeps no weight of any age, so that no TAC can measure it."""
    return biology.landed.max(axis=1) <= 1e-9 * biology.weight.max(axis=0)


def unlandable(name: str | None) -> str:
    """Why a catch cannot be taken."""
    who = "the fishery" if name is None else f"the fleet '{name}'"
    return f"{who} lands nothing: its selectivity x retention x catch_weight is zero at every age"


class Fleets:
    """Arrays are [fleet, 1 or replicate]. Effort is counted for managed fleets only."""

    def __init__(self, model: AgeSettings) -> None:
        self.each = list(model.fleets.values()) or [Fleet()]
        self.names: list[str | None] = [*model.fleets] or [None]
        self.managed = np.array([fleet.managed for fleet in self.each])
        other = self.managed & np.array([fleet.trips is None for fleet in self.each])
        self.counted = other if other.any() else self.managed
        """Those in the totals of effort, catch rate and profit: trips are not added to effort of another kind."""
        self._all_counted = bool(self.counted.all())
        self._pulse = model.fishing == "pulse"
        self.competing = self._pulse and self.managed.sum() > 1
        self._q = np.array(
            np.broadcast_arrays(*(values(f.catchability or model.catchability or 1.0) for f in self.each))
        )

    def stated(self, key: str) -> Array | None:
        """`share` or `reference_share` of each fleet, if the scenario gives them."""
        given = [getattr(fleet, key) for fleet in self.each]
        return None if all(share is None for share in given) else np.array([[share or 0.0] for share in given])

    def effort(self, rate: Array, power: Any = 1.0) -> Array:
        """The effort that gives each fleet's rate, at a fishing power.

        In a pulse the managed fleets compete: together they take 1 - exp(-sum of q E), each in proportion to its q E.
        """
        if self.competing:
            mortality = rate / _taken_per_f((rate * self.managed[:, None]).sum(axis=0))
        else:
            mortality = -np.log1p(-rate) if self._pulse else rate
        return mortality / (self._q * power) * self.managed[:, None]

    def total(self, amounts: Array) -> Array:
        """The sum of [fleet, ...] over the `counted` fleets."""
        return amounts.sum(axis=0) if self._all_counted else amounts[self.counted].sum(axis=0)

    def rate(self, effort: Array, power: Any = 1.0, most: Array | None = None) -> Array:
        """The reverse of `effort`. `most` is the rate at which each fleet stops anyway, leaving fish to the others."""
        mortality = effort * self._q * power
        if not self.competing:
            return -np.expm1(-mortality) if self._pulse else mortality
        mortality = np.where(self.managed[:, None], mortality, 0.0)
        if most is None:
            total = mortality.sum(axis=0)
            return mortality * ratio(-np.expm1(-total), total)

        def excess(total: Array) -> Array:
            return np.minimum(np.minimum(mortality * _taken_per_f(total), most), 1.0).sum(axis=0) - total

        return mortality * _taken_per_f(find_root(excess, 0.0, 1 - 1e-12, 1e-13)[0])


def _taken_per_f(harvest_rate: Array) -> Array:
    return ratio(harvest_rate, -np.log1p(-harvest_rate), 1.0)
