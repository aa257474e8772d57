"""What a table of catches lacks, and the `Data` of one real decision."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.base.arrays import read_only
from mse.base.errors import InputError, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings, validate
from mse.base.settings.series import Year
from mse.engine.study.keys import split_key
from mse.inputs.columns.observations import Observations
from mse.science.contracts.data import Data, Lookup, Rng
from mse.science.contracts.procedure import Amount, Procedure

from .selection import FACTS, Selection


class SuppliedValues(Settings):
    """The keys that `mse advise` takes for every procedure. They replace what the files say."""

    last_tac: Amount | None = None
    """The TAC in force. Default: what the loop would take at the first decision, which is usually the last catch."""
    last_effort: Amount | None = None
    """The effort limit in force. Default: the last effort."""
    last_history_year: Year | None = None
    """The last year before the procedure took over. Default: the year before the advice."""
    life_history: dict[str, float] = {}
    """Assumed life-history values, by name."""
    reference: dict[str, Annotated[float, Field(ge=0)]] = {}
    """Assumed reference points, by name."""


def separate(settings: Mapping[str, Any]) -> tuple[SuppliedValues, dict[str, Any]]:
    """The facts among dotted keys, and the rest, which are the procedure's."""
    facts: dict[str, Any] = {}
    rest = {}
    for key, value in settings.items():
        head, *name = split_key(key)
        if head in ("life_history", "reference") and (name or isinstance(value, Mapping)):
            facts.setdefault(head, {}).update({".".join(name): value} if name else value)
        elif key in FACTS:
            facts[key] = value
        else:
            rest[key] = value
    return validate(SuppliedValues, facts), rest


class Watched(Lookup):
    """A Lookup that remembers which names were sought, and the values that were read."""

    def __init__(self, what: str, entries: Mapping[str, Any], remedy: str) -> None:
        super().__init__(what, dict(entries), remedy)
        self.sought: set[object] = set()
        self.used: dict[str, Any] = {}

    def __contains__(self, name: object) -> bool:
        self.sought.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> Any:
        self.sought.add(name)
        self.used[name] = value = super().__getitem__(name)
        return value


class Record:
    """One stock's real data and facts, from which the data of any year's decision are cut."""

    def __init__(
        self, found: Observations, choice: Selection, facts: SuppliedValues, year: int | None, seed: int
    ) -> None:
        self.found, self.choice, self.facts, self.seed = found, choice, facts, seed
        self.procedure: Procedure = choice.procedure
        self.known = found if np.isnan(found.catch).all() else found.with_catch(self.procedure.follows_index)
        self.first, self.last = int(self.known.years[0]), int(self.known.years[-1])
        self.year = self.last + 1 if year is None else year
        lag = self.procedure.lag
        if not self.first <= self.year - 1 - lag <= self.last:
            raise InputError(
                f"advice for {self.year} with lag = {lag} needs data up to {self.year - 1 - lag}, "
                f"and {found.name} has {self.first}-{self.last}"
            )
        stated = found.last_history_year if facts.last_history_year is None else facts.last_history_year
        self.handover = self.year - 1 if stated is None else stated
        if not self.first <= self.handover < self.year:
            raise InputError(
                f"last_history_year = {self.handover} should be within {self.first}-{self.year - 1}, "
                f"for advice in {self.year} from {found.name}"
            )
        self.stock = self._stock()
        self.start = self.handover + 1 + len(self.procedure.interim)
        """The year of the procedure's first decision."""

    def _stock(self) -> str | None:
        stocks, own = self.choice.labels.get("stock", ()), self.found.stock
        if not stocks:
            return own
        if self.procedure.multi_stock and len(stocks) > 1:
            raise InputError(f"'{self.choice.name}' decides for several stocks at once; real advice is for one stock")
        managed = {name.lower(): name for name in self.procedure.stocks or stocks}
        if own is None and len(stocks) == 1:
            return str(stocks[0])
        if str(own).lower() not in managed:
            raise InputError(
                f"'{self.choice.name}' sets TACs stock by stock; give a table that names its stocks, and --stock with "
                f"one of the scenario's; {suggest(own or '', managed.values())}"
            )
        return managed[str(own).lower()]

    def _latest(self, name: str, year: int) -> tuple[float, int]:
        """The catch or effort of the last year before `year` that the data hold, and that year."""
        year = min(year - 1, self.last)
        return float(getattr(self.known, name)[year - self.first]), year

    def assumed_tac(self, year: int) -> tuple[float, str | None]:
        """The TAC taken to be in force before `year`, and if it is only the last catch, a phrase that says so."""
        interim, done = self.procedure.interim, year - self.handover - 1
        if year <= self.start and done:
            return interim[done - 1], None
        if not done and self.procedure.initial_tac is not None:
            return self.procedure.initial_tac, None
        catch, when = self._latest("catch", year)
        return catch, f"the catch of {when}"

    def last_tac(self) -> tuple[float, str | None]:
        """As `assumed_tac` for the year of the advice, unless the user or the file states it."""
        stated = self.found.last_tac if self.facts.last_tac is None else self.facts.last_tac
        return self.assumed_tac(self.year) if stated is None else (stated, None)

    def last_effort(self, year: int) -> float:
        """The effort limit in force before `year`."""
        stated = self.found.last_effort if self.facts.last_effort is None else self.facts.last_effort
        return stated if stated is not None and year == self.year else self._latest("effort", year)[0]

    def data(self, year: int, last_tac: float, last_effort: float, memory: dict[Any, Any]) -> Data:
        """What the procedure sees at its decision for `year`."""
        seen = self.known.data(
            last_history_year=self.first,
            lag=self.last - (year - 1 - self.procedure.lag),
            earlier=self.procedure.follows_index,
            life_history=self.facts.life_history,
            reference=self.facts.reference,
        )
        return replace(
            seen,
            year=year,
            last_tac=read_only(np.array([last_tac], dtype=float)),
            last_effort=read_only(np.array([last_effort], dtype=float)),
            last_history_year=self.handover,
            index=Watched("index", seen.index, "add it to the data, or name its column with --index-column"),
            series=Watched("observation", seen.series, f"it was not found in {self.found.name}"),
            life_history=Watched("life-history value", seen.life_history, "add --set life_history.{name}=VALUE"),
            reference=Watched("reference point", seen.reference, "add --set reference.{name}=VALUE"),
            detail=Watched("detailed data", {}, "only a simulation provides them"),
            stock=self.stock,
            labels=self.choice.labels,
            memory=memory,
            rng=Rng(Streams(self.seed, 0, 1), year),
        )
