"""A charge in place of quotas."""

from typing import Annotated, ClassVar

from pydantic import Field

from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure


class Royalty(Procedure):
    """A royalty on landed value, with no quota or effort limit; `rate = 0` leaves a mixed fishery to itself."""

    multi_stock: ClassVar[bool] = True
    reads_series: ClassVar[bool] = False

    rate: Annotated[float, Field(ge=0, le=1)]
    """The charge, as a fraction of landed value."""

    def advise(self, data: Data) -> Advice:
        return Advice(royalty=self.rate)
