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
    catch of any unmanaged fleets is deducted. Where fishing is continuous, a harvest rate is no fixed F, so the TAC at
    MSY is instead what each managed fleet would land at multiplier x F_MSY.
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
        if self.depletion is None and self.rate is None and data.landings_at is not None:
            landed, fleets = data.landings_at(self.multiplier * data.reference["f_msy"]), data.labels.get("fleet", ())
            outside = data.labels.get("unmanaged_fleet", ())
            tacs = {fleet: landed[:, f] for f, fleet in enumerate(fleets) if fleet not in outside}
            return Advice(tac=tacs if len(fleets) > 1 else landed[:, 0])
        if self.depletion is not None:
            rate = data.harvest_rate_at(self.depletion)
        else:
            rate = data.reference["harvest_rate_msy"] if self.rate is None else np.array(self.rate)
        return Advice(tac=less_others(self.multiplier * rate * biomass, data))
