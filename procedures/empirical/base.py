"""What the families share: their kinds of key, and where their defaults come from."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData
from mse.base.size_limits import MAX_YEARS
from mse.science.biology.natural_mortality import offer
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.procedure import Amount, Procedure

from .series import history, mean


def _target(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(given, str) and given not in ("history", "msy", "mey"):
        raise InputError("should be a number, 'history', 'msy' or 'mey'")
    return handler(given)


Window = Annotated[int, Field(ge=1, le=MAX_YEARS)]
Positive = Annotated[float, Field(gt=0)]
Base = Literal["tac", "catch"]
CatchLevel = Annotated[Amount | Literal["history", "msy", "mey"], WrapValidator(_target)]
IndexLevel = Annotated[Positive | Literal["history", "msy", "mey"], WrapValidator(_target)]


def assumed(given: float | None, key: str, known: Mapping[str, Array], name: str, remedy: str = "") -> Array | float:
    """A setting, or if it is not given, the value that the data assume under `name`."""
    if given is not None:
        return given
    if name not in known:
        remedy += f"; {offer(known)}" if key == "natural_mortality" else ""
        raise MissingData(f"needs a number for its key `{key}`, as the data do not provide '{name}'{remedy}")
    return known[name]


def catch_of(data: Data) -> Array:
    """The catches, [replicate, year]."""
    if throughout(np.isnan(data.catch[:, -1]), data):
        raise MissingData("needs catches, and the data have none; add them, or name their column with --catch-column")
    return data.catch


def base_of(base: Base, data: Data) -> Array:
    """The last TAC, or the last catch that the procedure can see."""
    if base == "tac" and throughout(np.isnan(data.last_tac), data):
        raise MissingData("needs the last TAC, and the data have no catch to stand for it; add --set last_tac=VALUE")
    return data.last_tac if base == "tac" else catch_of(data)[:, -1]


def catch_target(target: float | str, data: Data, years: int | None) -> Array | float:
    """The value of a `CatchLevel`; "history" is the mean over the last `years` of the history."""
    if target == "history":
        return mean(history(catch_of(data), data, years))
    return assumed(None, "target_catch", data.reference, target) if isinstance(target, str) else target


def capped(
    tac: Array | float, base: Array, down: Array | float | None, up: Array | float | None, **estimates: Array
) -> Advice:
    """Advice held between (1 - down) and (1 + up) times `base`. The value before is kept as `uncapped_tac`."""
    if down is None or up is None:
        return Advice(tac=tac, estimates=estimates)
    held = np.clip(np.where(np.isfinite(tac), tac, np.nan), (1 - down) * base, (1 + up) * base)
    return Advice(tac=held, estimates={**estimates, "uncapped_tac": tac})


class IndexRule(Procedure):
    """A rule that follows one index."""

    follows_index: ClassVar[bool] = True
    index: str | None = None
    """Which index. Default: the only one, or `cpue`."""

    def values(self, data: Data) -> Array:
        """The index, [replicate, year]."""
        return data.index[data.index_name(self.index)]


class TargetRule(IndexRule):
    """A rule that steers an index to a target."""

    target_index: IndexLevel = "msy"
    """A number; the index's assumed level at `msy` or `mey`; or `history`, its mean over `index_years`."""
    target_multiplier: Positive = 1.0
    """Scales the target index; above 1 is precautionary."""
    index_years: Window = 10
    """How many of the history's last years make the index's historical mean."""

    def historical(self, data: Data) -> Array:
        """The index's historical mean, [replicate]."""
        past = history(self.values(data), data, self.index_years)
        if throughout(np.isnan(past), data):
            raise MissingData(
                f"needs index values in the {self.index_years} years up to {data.last_history_year}, and has none; "
                "raise `index_years`"
            )
        return mean(past)

    def target(self, data: Data) -> Array | float:
        """The target index."""
        if self.target_index == "history":
            return self.target_multiplier * self.historical(data)
        if not isinstance(self.target_index, str):
            return self.target_multiplier * self.target_index
        name = f"index_{self.target_index}.{data.index_name(self.index)}"
        return self.target_multiplier * assumed(None, "target_index", data.reference, name)
