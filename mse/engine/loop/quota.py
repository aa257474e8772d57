"""Banking and borrowing of quota between years."""

from collections.abc import Mapping

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.procedure import Procedure, shared_keys


def counted_discards(procedure: Procedure, variables: Mapping[str, Array]) -> Array:
    """The discards that count against the TAC, from a year's outcome or from the history."""
    if shared_keys(procedure).tac_counts == "landings":
        return np.zeros((1,) * variables["catch"].ndim)
    return variables.get("managed_dead_discards", variables.get("dead_discards", 0 * variables["catch"]))


class QuotaAccount:
    """quota = TAC + balance; after the year, balance = quota - catch, within -borrowing x TAC and banking x TAC.

    A TAC of zero closes the fishery: banked quota lapses. A debt that the TAC cannot repay is carried on.
    """

    def __init__(self, procedure: Procedure, transfers: str) -> None:
        self.procedure, self.transfers, self.balance = procedure, transfers, np.zeros(1)

    def open(self, position: int, tac: Array, allowed: Array | bool) -> Array:
        """The catch that the fleet aims at in a projected year. New transfers are made only where `allowed`."""
        self.quota = tac + np.where(tac > 0, self.balance, np.minimum(self.balance, 0.0))
        self.most, self.least = tac * allowed * self.procedure.banking, tac * allowed * -self.procedure.borrowing
        plan = ("bank", "borrow")[position % 2] if self.transfers == "alternate" else self.transfers
        kept = self.most if plan == "bank" else self.least if plan == "borrow" else 0.0
        return np.maximum(self.quota - kept, 0.0)

    def close(self, outcome: Mapping[str, Array]) -> Array:
        """Set the year's true catch against its quota, and return that quota."""
        catch = outcome.get("managed_catch", outcome["catch"]) + counted_discards(self.procedure, outcome)
        self.balance = np.clip(self.quota - catch, np.minimum(self.least, self.quota), self.most)
        return np.maximum(self.quota, 0.0)
