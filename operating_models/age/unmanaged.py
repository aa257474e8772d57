"""Equilibria in which the unmanaged fleets do what they do in the projection."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import values
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.search import find_root

from .fleets import Fleets, shares_of

_PASSES = 8  # each shrinks the error by about the difference that the fleets' selectivities make


class WithUnmanaged(Equilibrium):
    """Of a total rate, the unmanaged fleets take their last rate or what lands their catch, and the others the rest.

    A total too low for the unmanaged fleets is theirs alone, scaled down; so MSY stays the stock's own even where they
    overfish it. `shares` still weights exploitable biomass, and splits the managed part.
    """

    def __init__(self, plain: Equilibrium, fleets: Fleets, last_rate: Array, r0: Array) -> None:
        super().__init__(plain.biology, plain.shares, plain.phi0, plain.productivity)
        self._r0, self._managed = r0, shares_of(plain.shares, fleets.managed)
        by_rate = np.array([[not fleet.managed and fleet.catch is None] for fleet in fleets.each])
        self._kept = by_rate * (last_rate[:, :1] if (last_rate == last_rate[:, :1]).all() else last_rate)
        self._catch = np.array(np.broadcast_arrays(*(values(fleet.catch or 0.0) for fleet in fleets.each)))

    def _split(self, total: Array, wanted: Array) -> Equilibrium:
        """The plain equilibria with the shares that `total` has, if the unmanaged fleets want those rates."""
        outside = wanted / np.maximum(wanted.sum(axis=0), total)
        shares = outside + self._managed * np.maximum(1 - outside.sum(axis=0), 0.0)
        return Equilibrium(self.biology, shares, self.phi0, self.productivity)

    def _per_rate(self, split: Equilibrium, total: Array) -> Array:
        """[fleet, replicate]: each fleet's landings over its rate."""
        biology, recruits = self.biology, self._r0 * np.maximum(split.state(total).recruits, 0.0)
        if biology.space is not None:
            return recruits * split.passage(total).caught().sum(axis=0)
        deaths = biology.natural_mortality + total * (split.shares[:, None] * biology.dead).sum(axis=0)
        met = biology.exposure if biology.pulse else ratio(-np.expm1(-deaths), deaths, 1.0)
        return recruits * (split.per_recruit(total)[0] * met * biology.landed).sum(axis=1)

    def _wanted(self, total: Array) -> Array:
        """[fleet, replicate]: the rates of the unmanaged fleets, if the total leaves room for them."""
        wanted = self._kept
        for _ in range(_PASSES * bool(self._catch.any())):
            wanted = self._kept + self._catch / np.maximum(self._per_rate(self._split(total, wanted), total), 1e-100)
        return wanted

    def _at(self, rate: Any) -> tuple[Equilibrium, Array]:
        total = np.maximum(np.atleast_1d(rate), 1e-12)
        return self._split(total, self._wanted(total)), total

    def per_recruit(self, rate: Any, by_class: bool = True) -> tuple[Array, Array]:
        biology, (numbers, sums) = self.biology, self._at(rate)[0].per_recruit(rate)
        sums[2] = (numbers * biology.exposure * (self.shares[:, None] * biology.landed).sum(axis=0)).sum(axis=0)
        return numbers, sums

    def by_fleet(self, rate: Array) -> tuple[Array, Array]:
        """Each fleet's rate and landings, [fleet, replicate], at a total rate."""
        split, total = self._at(rate)
        return split.shares * rate, split.shares * rate * self._per_rate(split, total)

    def least(self, cap: float) -> Array:
        """The total rate when only the unmanaged fleets fish; `cap` where no stock can yield their catch."""
        if not self._catch.any():
            return np.minimum(self._kept.sum(axis=0), cap)
        high = np.maximum(self.rate_msy(cap), 1e-9)
        rate, found = find_root(lambda total: np.log(self._wanted(total).sum(axis=0) / total + 1e-300), 1e-12, high)
        return np.where(found, rate, cap)
