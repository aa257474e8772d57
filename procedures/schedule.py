"""Advice fixed in advance."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from mse.base.errors import InputError
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.levels import Level, value_of
from mse.science.contracts.procedure import Amount, Procedure

Amounts = Amount | Annotated[list[Amount], Field(min_length=1)]


class Schedule(Procedure):
    """A constant or scheduled TAC, effort limit or fishing mortality; `tac = 0` is no fishing.

    A list starts in the first projected year, and its last value continues. With none of the three, fishing carries on
    at the last effort of the history, under any `closures`, or size or bag limits.
    """

    multi_stock: ClassVar[bool] = True
    reads_series: ClassVar[bool] = False

    tac: Amounts | dict[str, Amounts] | None = None
    """A number or a list; or a table of them by fleet or stock."""
    effort: Amounts | dict[str, Amounts] | None = None
    """A number or a list; or a table of them by fleet."""
    f: Level | Annotated[list[Level], Field(min_length=1)] | None = None
    """A fishing mortality on the scale of `f_msy`, or a reference point such as `f_msy`; or a list of them."""
    relative: bool = False
    """Read the values as multiples of the TAC or effort in force when the procedure takes over."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.relative and self.f is not None:
            raise InputError(
                "`relative` is for a TAC or effort; give `f` as a number, or a multiple of a reference point"
            )
        if self.relative and (isinstance(self.tac, dict) or isinstance(self.effort, dict)):
            raise InputError("a relative schedule takes one number or list, not a table by name")
        return self

    def advise(self, data: Data) -> Advice:
        position = data.year - data.last_history_year - 1

        def now(values: Any) -> Any:
            return values[min(position, len(values) - 1)] if isinstance(values, list) else values

        def tac_of(stock: Data, value: float) -> object:
            return value * stock.memory.setdefault("opening_tac", stock.last_tac) if self.relative else value

        advice: dict[str, object] = {}
        for key, given in (("tac", self.tac), ("effort", self.effort)):
            if isinstance(given, dict):
                advice[key] = {name: now(values) for name, values in given.items()}
            elif given is not None and key == "effort":
                advice[key] = now(given) * (data.memory.setdefault("effort", data.last_effort) if self.relative else 1)
            elif given is not None:
                by_stock = {name: tac_of(stock, now(given)) for name, stock in data.stocks.items()}
                advice[key] = by_stock or tac_of(data, now(given))
        if self.f is not None:
            advice["f"] = value_of(now(self.f), {}, data)
        return Advice(**advice)  # type: ignore[arg-type]
