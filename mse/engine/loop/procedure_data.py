"""What one procedure knows: its observed series, cut at the data lag, and what it assumes."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.base.arrays import Array, read_only, spread
from mse.base.errors import InputError, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.base import texts_in
from mse.base.settings.parameters import Parameter, values
from mse.science.contracts.data import Data, Lookup, Rng
from mse.science.contracts.model import Fishery, Layout, Projection, Strategy

from .observation import Instrument
from .quota import counted_discards

Pick = Callable[[Array], Array]


def labels_of(layout: Layout) -> dict[str, tuple[Any, ...]]:
    """`Data.labels`."""
    labels = {dim: layout.coords[dim] for dim in ("stock", "area", "fleet", "month") if dim in layout.coords}
    kinds = {"trip_fleet": layout.trip_fleets, "unmanaged_fleet": layout.unmanaged_fleets}
    return labels | {kind: fleets for kind, fleets in kinds.items() if fleets}


class ProcedureData:
    """Collects a projection's observations and builds each decision's `Data` from them."""

    def __init__(
        self,
        layout: Layout,
        fishery: Fishery,
        projection: Projection,
        strategy: Strategy,
        instruments: Mapping[str, Instrument],
        streams: Streams,
        years: Array,
    ) -> None:
        self.layout, self.fishery, self.projection, self.strategy = layout, fishery, projection, strategy
        self.instruments, self.streams, self.years = instruments, streams, read_only(years)
        self.start = len(layout.history_years)
        # An observation waits in `pending` until the lag has passed, so not even an array's base holds it early.
        self.pending: dict[int, dict[str, Array]] = {}
        self.released = 0
        self.series = {
            name: np.zeros((len(years), *instrument.history.shape[1:-1], streams.count))
            for name, instrument in instruments.items()
        }
        self.total_catch = np.zeros((len(years) * bool(layout.stocks), streams.count))
        self.memory: dict[str | None, dict[Any, Any]] = {stock: {} for stock in (None, *layout.stocks)}
        self._no_effort = np.broadcast_to(np.nan, (streams.count, len(years)))
        self.labels = labels_of(layout)
        self._rates: dict[float, Array] = {}
        self._fixed: dict[tuple[str, str | None], Lookup] = {}
        if strategy.observation.life_history or strategy.observation.reference:
            _ = self.life_history, self.reference  # a misspelt name is refused whether or not it is used

    def record(self, position: int, outcome: Mapping[str, Array]) -> None:
        """Observe one projected year."""
        self.pending[self.start + position] = {
            name: instrument.observe(position, outcome[instrument.quantity])
            for name, instrument in self.instruments.items()
        }

    def release(self, count: int) -> None:
        """Make the first `count` years visible."""
        if self.released < (end := min(count, self.start)):
            for name, instrument in self.instruments.items():
                self.series[name][self.released : end] = instrument.history[self.released : end]
        for position in range(max(self.released, self.start), count):
            for name, observed in self.pending.pop(position).items():
                self.series[name][position] = observed
        if self.layout.stocks:
            self.total_catch[self.released : count] = self.series["catch"][self.released : count].sum(axis=1)
        self.released = max(self.released, count)

    def _biased(self, true: Mapping[str, Array], bias: Mapping[str, Parameter], key: str) -> dict[str, Array]:
        for name in bias:
            if name not in true:
                raise InputError(f"observation.{key}.{name}: the model has no such value; {suggest(name, true)}")
        return {name: value * values(bias[name]) if name in bias else value for name, value in true.items()}

    @cached_property
    def life_history(self) -> dict[str, Array]:
        """As assumed."""
        return self._biased(self.fishery.life_history(), self.strategy.observation.life_history, "life_history")

    @cached_property
    def reference(self) -> dict[str, Array]:
        """As assumed, with the level of each index at the model's reference points."""
        true, bias = dict(self.fishery.reference_points()), self.strategy.observation.reference
        true |= self.fishery.points_named([*bias, *texts_in(self.strategy.procedure)])
        for name, instrument in self.instruments.items():
            for ending in ("0", "_msy", "_mey"):
                if instrument.expected and (point := true.get(instrument.quantity + ending)) is not None:
                    true[f"index{ending}.{name.removeprefix('index_')}"] = instrument.expected(point)
        if "f_msy" in bias and "harvest_rate_msy" in true:
            bias = {"harvest_rate_msy": bias["f_msy"], **bias}
        if "depletion" in bias:
            probe = self.fishery.project(self.strategy)
            probe.open_year(int(self.years[self.start]))
            true["depletion"] = np.array(probe.truth()["depletion"])
        efforts = self.fishery.fleet_efforts()
        bias = {name: bias[total] for name in efforts if (total := name.partition(".")[0]) in bias} | dict(bias)
        return self._biased({**true, **efforts}, bias, "reference")

    def _landings_at(self) -> Callable[[Array], Array] | None:
        """None also where the harvest rate has a bias of its own, which fishing at an F would ignore."""
        observation, count = self.strategy.observation, self.streams.count
        has_f = "f" in self.layout.variables and "f" in self.layout.controls
        if not (observation.perfect and has_f) or "harvest_rate_msy" in observation.reference:
            return None
        return lambda f: self.projection.landings_at(spread(f, count)).T.copy()

    @cached_property
    def assumed(self) -> Mapping[str, Any]:
        """The model's assumed schedules."""
        return self.fishery.assumed(self.strategy)

    def _rate_at(self, depletion: float) -> Array:
        if depletion not in self._rates:
            bias = values(self.strategy.observation.reference.get("f_msy", 1.0))
            self._rates[depletion] = self.fishery.harvest_rate_at(depletion) * bias
        return self._rates[depletion]

    def data(self, position: int, last_tac: Array, last_effort: Array) -> Data:
        """The data for the decision in a projected year."""
        visible = self.start + position - self.strategy.procedure.lag
        self.release(visible)
        last_year = int(self.years[visible - 1])
        indices = Lookup("index", lambda: self.projection.indices(last_year))
        detail = Lookup(
            "detailed data", lambda: {**self.assumed, **self.projection.detail(last_year)}, "it comes from other models"
        )
        perfect = self.strategy.observation.perfect
        truth = {name: np.array(value) for name, value in self.projection.truth().items()} if perfect else {}

        def view(stock: str | None, pick: Pick, stocks: Mapping[str, Data]) -> Data:
            return self._view(position, visible, stock, pick, stocks, last_tac, last_effort, indices, detail, truth)

        if not self.layout.stocks:
            return view(None, lambda value: value, {})
        stocks = {name: view(name, _stock_picker(s), {}) for s, name in enumerate(self.layout.stocks)}
        return view(None, lambda value: value, stocks)

    def _view(
        self,
        position: int,
        visible: int,
        stock: str | None,
        pick: Pick,
        stocks: Mapping[str, Data],
        last_tac: Array,
        last_effort: Array,
        indices: Lookup,
        detail: Lookup,
        truth: Mapping[str, Array],
    ) -> Data:
        count, year = self.streams.count, int(self.years[self.start + position])

        def scalar(value: Array) -> Array:
            """To [replicate]; in the joint view of several stocks, to [replicate, stock] where it has that axis."""
            own = pick(value) if value.ndim == 2 else value
            return (read_only(own) if own.shape[-1] == count else np.broadcast_to(own, (*own.shape[:-1], count))).T

        def series(value: Array, by_stock: bool = True) -> Array:
            own = pick(value[:visible]) if by_stock and value.ndim == 3 else value[:visible]
            return read_only(own.T if own.ndim == 2 else np.moveaxis(own, -1, 0))

        def scalars(what: str, source: Callable[[], Mapping[str, Array]], remedy: str) -> Lookup:
            return Lookup(what, lambda: {name: scalar(value) for name, value in source().items()}, remedy)

        def fixed(what: str, source: Callable[[], Mapping[str, Array]], remedy: str) -> Lookup:
            """The same for values that never change, which are shaped only once."""
            return self._fixed.setdefault((what, stock), scalars(what, source, remedy))

        def index() -> dict[str, Array]:
            own = {name[6:]: value for name, value in self.series.items() if name.startswith("index_")}
            return {name: series(value) for name, value in {**indices, **own}.items()}

        def others() -> dict[str, Array]:
            totals = ("biomass", "discards", "total_catch", "mean_length")
            found = {name: series(self.series[name]) for name in totals if name in self.series}
            for name, by_class in self.series.items():
                if name in ("ages", "lengths") or name.startswith("at_age."):
                    found[name.replace("at_age.", "index_at_age.")] = series(by_class, False)
            if "lengths" in found:
                found["length_bins"] = np.array(self.layout.coords["length"])
            if (mean_length := self.strategy.observation.mean_length) is not None:
                found["capture_length"] = np.array([mean_length.capture_length])
            return found

        catch, tac = series(self.series["catch"]), scalar(last_tac)
        effort = series(self.series["effort"]) if "effort" in self.series else self._no_effort[:, :visible]
        return Data(
            year=year,
            years=self.years[:visible],
            catch=series(self.total_catch) if stocks else catch,
            effort=effort,
            index=Lookup("index", index, "add [observation.index.{name}] to the scenario"),
            last_tac=read_only(tac.sum(axis=1)) if stocks else tac,
            last_effort=read_only(last_effort),
            last_history_year=int(self.years[self.start - 1]),
            series=Lookup("observation", others, "add [observation.{name}] to the scenario"),
            life_history=fixed("life-history value", lambda: self.life_history, "give it in the procedure's settings"),
            reference=fixed(
                "reference point",
                lambda: self.reference,
                "effort and MEY need a catchability and [economics], and depletion needs [observation.reference]; "
                "the age model adds any in model.reference_points and model.stated_points",
            ),
            harvest_rate_at=lambda depletion: scalar(self._rate_at(depletion)),
            truth=scalars("true value", lambda: truth, "ask for perfect knowledge with observation.perfect = true"),
            landings_at=self._landings_at(),
            detail=detail,
            stock=stock,
            stocks=stocks,
            labels=self.labels,
            memory=self.memory[stock],
            rng=Rng(self.streams, year, "procedure" if stock is None else f"procedure/{stock}"),
        )

    def forget(self) -> None:
        """Drop what refers back to this object, so that a block's arrays are freed at once."""
        self._fixed.clear()
        self.memory.clear()

    def opening(self) -> tuple[Array, Array]:
        """The TAC and the effort limit that are taken to be in force before the first decision."""
        catch, count = self.instruments["catch"].history[-1], self.streams.count
        catch = catch + counted_discards(self.strategy.procedure, self.fishery.history)[-1]
        tac = self.strategy.procedure.initial_tac
        effort = self.instruments["effort"].history[-1] if "effort" in self.instruments else np.nan
        return spread(catch if tac is None else tac, *catch.shape[:-1], count), spread(effort, count)


def _stock_picker(position: int) -> Pick:
    return lambda value: value[..., position, :]
