"""The base class of management procedures."""

import inspect
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_YEARS

from .advice import Advice
from .closures import Closure
from .data import Data, Season
from .keep_limits import NO_LIMIT, KeepLimit
from .provisions import CombinedIndex, ExceptionalCircumstances, Trigger

Amount = Annotated[float, Field(ge=0)]
CHANGE_LIMITS = ("min_change", "max_change", "max_increase", "max_decrease")
BOUNDS = ("min_tac", "max_tac")
# A subclass that redefines one of these sets its default. It may take the name of any other key for its own use.
_RESERVED = {"interval", "lag", "initial_tac", "interim", "stocks", "observation", "implementation"}
_RESERVED |= {*CHANGE_LIMITS, *BOUNDS}


class Procedure(Settings):
    """A way to turn data into advice. Subclass it, add fields for its settings, and write `advise`.

    The object is immutable and shared between threads: keep anything that must last in `data.memory`. The engine
    applies the keys below to every procedure. The dead band comes first, then the change limit, then the bounds. The
    first two also act on an effort limit, and are skipped after a TAC of zero.
    """

    group: ClassVar[str] = "procedures"
    multi_stock: ClassVar[bool] = False
    """On a model with several stocks: True to be called once for all of them, False to be called stock by stock."""
    reads_series: ClassVar[bool] = True
    """False if it never looks at an observed series, so that a `lag` is reported as having no effect."""
    follows_index: ClassVar[bool] = False
    """True if it needs no whole history of catch, so real advice also shows it the years before the first one."""

    interval: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 1
    """Years between decisions; the advice stands in between."""
    decision_years: Annotated[list[Year], Field(min_length=1)] | None = None
    """In place of `interval`: the years for which advice is made. Until the first, the TAC in force stands."""
    lag: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 0
    """Advice for year y sees data up to year y - 1 - lag."""
    initial_tac: Amount | None = None
    """The TAC in force before the first decision. Default: the last catch of the history."""
    interim: list[Amount] = []
    """TACs for the first projected years, taken as they are; the procedure starts after them."""
    min_change: Annotated[float, Field(ge=0, le=1)] | None = None
    """Dead band: a proposal that differs from the last TAC by less than this fraction leaves it unchanged."""
    max_change: Amount | None = None
    """The largest change at one decision, as a fraction of the last TAC."""
    max_increase: Amount | None = None
    """Replaces `max_change` for rises."""
    max_decrease: Amount | None = None
    """Replaces `max_change` for cuts."""
    min_tac: Amount | None = None
    """The lowest TAC."""
    max_tac: Amount | None = None
    """The highest TAC."""
    limits_above: Trigger | None = None
    """The dead band and change limits, and new banking and borrowing, are lifted while an indicator is under this."""
    tac_counts: Literal["landings", "dead_catch"] = "landings"
    """What counts against the TAC: `dead_catch` is landings and dead discards."""
    banking: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The most uncaught quota that is carried into the next year, as a fraction of the TAC."""
    borrowing: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The most catch over the quota that is taken off the next year's, as a fraction of the TAC."""
    closures: list[Closure] = []
    """Areas and months that are shut to all fleets, every year from the first decision."""
    allocation: dict[str, Amount] = {}
    """Relative shares of the TAC, by fleet or else by area. One that is left out gets none."""
    min_size: KeepLimit | None = None
    """Shorter fish are released. A length, a list by projected year or `{ YEAR = length }`; or those by fleet."""
    max_size: KeepLimit | None = None
    """Longer fish are released. It takes the same forms."""
    bag_limit: KeepLimit | None = None
    """The most fish that one trip may land, in the fleets that fish in trips. It takes the same forms."""
    combined_index: CombinedIndex | None = None
    """Show the procedure one index, `combined`, in place of the others."""
    exceptional_circumstances: ExceptionalCircumstances | None = None
    """A fallback that replaces the advice, and its limits, while an indicator is out of range."""
    stocks: list[str] | None = None
    """On a model with several stocks, those under quota. Default: all."""
    observation: dict[str, Any] = {}
    """Changes to the scenario's `[observation]` for the projected years."""
    implementation: dict[str, Any] = {}
    """Changes to the scenario's `[implementation]`."""
    label: str = ""
    """What reports and plots call it. Default: its name."""
    description: str = ""
    """What it does, for reports. Default: a built-in procedure describes itself."""
    yardstick: bool | None = None
    """Show it for reference, and never rank it. Default: true for no fishing and for perfect knowledge."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """A subclass's method or property keeps its meaning if it has the name of a key."""
        super().__pydantic_init_subclass__(**kwargs)
        for name in Procedure.model_fields.keys() - _RESERVED:
            field = cls.__pydantic_fields__.get(name)  # pydantic has taken it for the key's default
            if field and (callable(field.default) or isinstance(field.default, property)):
                setattr(cls, name, cls.__pydantic_fields__.pop(name).default)

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            raise KeyProblem("min_tac", f"{self.min_tac:g} is above max_tac = {self.max_tac:g}")
        low, high = (self.stated_limits().get(key) for key in ("min_size", "max_size"))
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise KeyProblem("min_size", f"{low:g} is above max_size = {high:g}")
        keys = shared_keys(self)
        if keys.decision_years is not None:
            if "interval" in self.model_fields_set and self.interval != 1:
                raise KeyProblem(
                    "decision_years", 'give this or `interval`, not both (the value "unset" removes a key)'
                )
            if keys.decision_years != sorted(set(keys.decision_years)):
                raise KeyProblem("decision_years", "should be in rising order, with no year twice")
        if keys.exceptional_circumstances is not None:
            _check_fallback(keys.exceptional_circumstances.fallback)
        return self

    def stated_limits(self) -> dict[str, Any]:
        """Those of the keys `min_size`, `max_size` and `bag_limit` that are set."""
        keys = shared_keys(self)
        return {name: value for name in NO_LIMIT if (value := getattr(keys, name)) is not None}

    def years_of_advice(self, first: int, last: int) -> list[int]:
        """The years with a decision, from the first after any `interim` TACs through `last`."""
        if (listed := shared_keys(self).decision_years) is None:
            return list(range(first, last + 1, self.interval))
        return [year for year in listed if first <= year <= last]

    def advise(self, data: Data) -> Advice:
        """The advice for `data.year`, for every replicate of the block at once."""
        raise NotImplementedError(f"{type(self).__name__} should define advise(self, data)")

    def in_season(self, season: Season) -> ArrayLike | None:
        """Optional, for models with several steps a year: [replicate, area], True where the next step is shut."""
        return None

    def acts_in_season(self) -> bool:
        """Whether the loop should call `in_season`. By default, if a subclass defines it."""
        return type(self).in_season is not Procedure.in_season

    def needs_numbers(self) -> bool:
        """Whether it works with numbers at age, which the model then keeps for `data.truth["at_age"]`."""
        return False

    def block_size(self) -> int | None:
        """For a slow procedure: the most replicates to put in one task, so that every core has work."""
        return None


def shared_keys(procedure: Procedure) -> Procedure:
    """The keys that the engine applies. One whose name a subclass has taken for its own use is at its default."""
    if not (taken := _taken(type(procedure))):
        return procedure
    return Procedure.model_construct(**{key: getattr(procedure, key) for key in Procedure.model_fields.keys() - taken})


@lru_cache(maxsize=256)
def _taken(cls: type) -> set[str]:
    classes = (base for base in cls.__mro__ if base is not Procedure)
    names = {name for base in classes for name in (*inspect.get_annotations(base), *vars(base))}
    return names & Procedure.model_fields.keys() - _RESERVED


def _check_fallback(fallback: Any) -> None:
    key = "exceptional_circumstances.fallback"
    if isinstance(fallback, Procedure):
        own = {*CHANGE_LIMITS, *BOUNDS, *_taken(type(fallback))}
        if shared := fallback.model_fields_set & (Procedure.model_fields.keys() - own):
            raise KeyProblem(
                f"{key}.{min(shared)}", "belongs to the main procedure; a fallback has only its own limits"
            )
    elif isinstance(fallback, bool) or not isinstance(fallback, int | float) or not 0 <= fallback < np.inf:
        raise KeyProblem(key, "should be a multiple of the last advice, such as 0.8, or a table with a `kind`")


class ReplicateProcedure(Procedure):
    """A procedure written for one replicate at a time: simpler, and far slower. Write `advise_one`."""

    def advise_one(self, data: Data) -> Advice:
        """The advice for one replicate. Series in `data` are [year], and the other values are numbers."""
        raise NotImplementedError(f"{type(self).__name__} should define advise_one(self, data)")

    def advise(self, data: Data) -> Advice:
        answers = [self.advise_one(data.replicate(position)) for position in range(data.replicates)]
        return Advice(**{name: _stack([getattr(answer, name) for answer in answers]) for name in vars(answers[0])})

    def block_size(self) -> int | None:
        return 256


def _stack(parts: list[Any]) -> Any:
    """Join the replicates' values of one field of Advice; one that gave none gets NaN, or no closure."""
    given = [part for part in parts if part is not None]
    if not given:
        return None
    if isinstance(given[0], Mapping):
        names = dict.fromkeys(name for part in given for name in part)
        return {name: _stack([(part or {}).get(name) for part in parts]) for name in names}
    blank = np.zeros_like(given[0]) if np.ndim(given[0]) == 2 else np.nan
    return np.array([blank if part is None else part for part in parts])
