"""The fleets of the age model: effort, and how a limit is shared among them."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import values

from .settings import AgeSettings, Fleet


def shares_of(amounts: Array, allowed: Array) -> Array:
    """[fleet, replicate] amounts as shares among the fleets `allowed`; equal shares where all are zero."""
    own = amounts * allowed[:, None]
    return ratio(own, own.sum(axis=0), 1 / allowed.sum()) * allowed[:, None]


class Fleets:
    """Arrays are [fleet, 1 or replicate]. Effort is counted for managed fleets only."""

    def __init__(self, model: AgeSettings) -> None:
        self.each = list(model.fleets.values()) or [Fleet()]
        self.managed = np.array([fleet.managed for fleet in self.each])
        self._pulse = model.fishing == "pulse"
        self._q = np.array(
            np.broadcast_arrays(*(values(f.catchability or model.catchability or 1.0) for f in self.each))
        )

    def stated(self, key: str) -> Array | None:
        """`share` or `reference_share` of each fleet, if the scenario gives them."""
        given = [getattr(fleet, key) for fleet in self.each]
        return None if all(share is None for share in given) else np.array([[share or 0.0] for share in given])

    def effort(self, rate: Array, power: Any = 1.0) -> Array:
        """The effort that gives each fleet's rate, at a fishing power."""
        return (-np.log1p(-rate) if self._pulse else rate) / (self._q * power) * self.managed[:, None]

    def rate(self, effort: Array, power: Any = 1.0) -> Array:
        """The reverse of `effort`."""
        mortality = effort * self._q * power
        return -np.expm1(-mortality) if self._pulse else mortality
