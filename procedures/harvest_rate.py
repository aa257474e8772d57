"""The yardstick: what a manager who knew everything could do."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.errors import InputError
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount, Procedure

from .removals import less_others


class HarvestRate(Procedure):
    """A fixed harvest rate with perfect knowledge: TAC = multiplier x rate x true exploitable biomass.

    It needs `observation.perfect = true`. The rate is that at MSY unless `rate` or `depletion` is given. The recent
    catch of any unmanaged fleets is deducted.
    """

    reads_series: ClassVar[bool] = False
    target_key: ClassVar[str] = "depletion"

    rate: Amount | None = None
    """Landings over exploitable biomass."""
    depletion: Annotated[float, Field(gt=0, le=1)] | None = None
    """Use the rate whose equilibrium has this depletion."""
    multiplier: Amount = 1.0
    """Scales the rate: 0.75 with neither key above is three quarters of the rate at MSY."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate is not None and self.depletion is not None:
            raise InputError("give `rate` or `depletion`, not both")
        return self

    def advise(self, data: Data) -> Advice:
        biomass = data.truth["biomass"]
        if self.depletion is not None:
            rate = data.harvest_rate_at(self.depletion)
        else:
            rate = data.reference["harvest_rate_msy"] if self.rate is None else np.array(self.rate)
        return Advice(tac=less_others(self.multiplier * rate * biomass, data))
