"""What one procedure knows: its observed series, cut at the data lag, and what it assumes."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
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

_ASK_FOR_TRUTH = "ask for perfect knowledge with observation.perfect = true"
_NO_TRUTH = Lookup("true value", {}, _ASK_FOR_TRUTH)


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
        self.start, self._first = len(layout.history_years), int(years[0])
        # An observation waits in `pending` until the lag has passed, so not even an array's base holds it early.
        self.pending: dict[int, dict[str, Array]] = {}
        self.released, self._lag = 0, strategy.procedure.lag
        self.series = {
            name: np.zeros((len(years), *instrument.history.shape[1:-1], streams.count))
            for name, instrument in instruments.items()
        }
        self.total_catch = np.zeros((len(years) * bool(layout.stocks), streams.count))
        self.memory: dict[str | None, dict[Any, Any]] = {stock: {} for stock in (None, *layout.stocks)}
        self.labels = labels_of(layout)
        self._rates: dict[float, Array] = {}
        self._views: dict[str | None, _View] = {}
        if strategy.observation.life_history or strategy.observation.reference:
            _ = self.life_history, self.reference  # a misspelt name is refused whether or not it is used

    def record(self, position: int, outcome: Mapping[str, Array]) -> None:
        """Observe one projected year."""
        row = self.start + position
        for name, instrument in self.instruments.items():
            observed = instrument.observe(position, true := outcome[instrument.quantity])
            if self._lag:
                self.pending.setdefault(row, {})[name] = observed.copy() if observed is true else observed
            else:
                self.series[name][row] = observed

    def release(self, count: int) -> None:
        """Make the first `count` years visible."""
        if self.released < (end := min(count, self.start)):
            for name, instrument in self.instruments.items():
                self.series[name][self.released : end] = instrument.history[self.released : end]
        for position in range(max(self.released, self.start), count) if self._lag else ():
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

    def landings_at(self) -> Callable[[Array], Array] | None:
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

    def rate_at(self, depletion: float) -> Array:
        """The harvest rate that is assumed to hold a depletion."""
        if depletion not in self._rates:
            bias = values(self.strategy.observation.reference.get("f_msy", 1.0))
            self._rates[depletion] = self.fishery.harvest_rate_at(depletion) * bias
        return self._rates[depletion]

    def data(self, position: int, last_tac: Array, last_effort: Array) -> Data:
        """The data for the decision in a projected year."""
        visible = self.start + position - self._lag
        self.release(visible)
        year, last_year = self._first + self.start + position, self._first + visible - 1
        detail = Lookup(
            "detailed data", lambda: {**self.assumed, **self.projection.detail(last_year)}, "it comes from other models"
        )
        perfect = self.strategy.observation.perfect
        truth = {name: np.array(value) for name, value in self.projection.truth().items()} if perfect else {}
        indices: Callable[[], Mapping[str, Array]] = partial(self.projection.indices, last_year)
        indices = cache(indices) if self.layout.stocks else indices
        shared = {"year": year, "years": self.years[:visible], "last_effort": read_only(last_effort), "detail": detail}
        stocks = {name: self._view(name).data(shared, last_tac, indices, truth, {}) for name in self.layout.stocks}
        return self._view(None).data(shared, last_tac, indices, truth, stocks)

    def _view(self, stock: str | None) -> "_View":
        if stock not in self._views:
            self._views[stock] = _View(self, stock)
        return self._views[stock]

    def forget(self) -> None:
        """Drop what refers back to this object, so that a block's arrays are freed at once."""
        for view in self._views.values():
            view.fixed.clear()
        self._views.clear()
        self.memory.clear()

    def opening(self) -> tuple[Array, Array]:
        """The TAC and the effort limit that are taken to be in force before the first decision."""
        catch, count = self.instruments["catch"].history[-1], self.streams.count
        catch = catch + counted_discards(self.strategy.procedure, self.fishery.history)[-1]
        tac = self.strategy.procedure.initial_tac
        effort = self.instruments["effort"].history[-1] if "effort" in self.instruments else np.nan
        return spread(catch if tac is None else tac, *catch.shape[:-1], count), spread(effort, count)


class _View:
    """The data of one stock, or of all together, with the replicate first. What never changes is shaped only once."""

    def __init__(self, source: ProcedureData, stock: str | None) -> None:
        layout, self.streams = source.layout, source.streams
        self.position = None if stock is None else layout.stocks.index(stock)
        self.purpose = "procedure" if stock is None else f"procedure/{stock}"
        series, joint = source.series, stock is None and bool(layout.stocks)
        self.catch = self._series(source.total_catch if joint else series["catch"])
        no_effort = np.broadcast_to(np.nan, self.catch.shape[:2])
        self.effort = self._series(series["effort"]) if "effort" in series else no_effort
        self.indices = {name[6:]: self._series(value) for name, value in series.items() if name.startswith("index_")}
        totals = ("biomass", "discards", "total_catch", "mean_length")
        self.others = {name: self._series(series[name]) for name in totals if name in series}
        for name, by_class in series.items():
            if name in ("ages", "lengths") or name.startswith("at_age."):
                self.others[name.replace("at_age.", "index_at_age.")] = self._series(by_class, False)
        self.classes = {"length_bins": np.array(layout.coords["length"])} if "lengths" in series else {}
        if (mean_length := source.strategy.observation.mean_length) is not None:
            self.classes["capture_length"] = np.array([mean_length.capture_length])
        self.fixed: dict[str, Any] = {
            "last_history_year": int(source.years[source.start - 1]),
            "life_history": self._scalars(
                "life-history value", lambda: source.life_history, "give it in the procedure's settings"
            ),
            "reference": self._scalars(
                "reference point",
                lambda: source.reference,
                "effort and MEY need a catchability and [economics], and depletion needs [observation.reference]; "
                "the age model adds any in model.reference_points and model.stated_points",
            ),
            "harvest_rate_at": lambda depletion: self._scalar(source.rate_at(depletion)),
            "landings_at": source.landings_at(),
            "stock": stock,
            "labels": source.labels,
            "memory": source.memory[stock],
        }

    def _pick(self, value: Array) -> Array:
        return value if self.position is None else value[..., self.position, :]

    def _scalar(self, value: Array) -> Array:
        """To [replicate]; in the joint view of several stocks, to [replicate, stock] where it has that axis."""
        if value.shape == (count := self.streams.count,):
            return read_only(value)
        own = self._pick(value) if value.ndim == 2 else value
        return (read_only(own) if own.shape[-1] == count else np.broadcast_to(own, (*own.shape[:-1], count))).T

    def _scalars(self, what: str, source: Callable[[], Mapping[str, Array]], remedy: str) -> Lookup:
        return Lookup(what, lambda: {name: self._scalar(value) for name, value in source().items()}, remedy)

    def _series(self, value: Array, by_stock: bool = True) -> Array:
        own = self._pick(value) if by_stock and value.ndim == 3 else value
        return read_only(own.T if own.ndim == 2 else np.moveaxis(own, -1, 0))

    def data(
        self,
        shared: Mapping[str, Any],
        last_tac: Array,
        indices: Callable[[], Mapping[str, Array]],
        truth: Mapping[str, Array],
        stocks: Mapping[str, Data],
    ) -> Data:
        """`shared` has the fields that are the same for every stock, and `indices` the model's own."""
        visible, tac = len(shared["years"]), self._scalar(last_tac)

        def index() -> dict[str, Array]:
            found = {}
            for name, value in indices().items():
                found[name] = self._series(value[:visible])
            for name, value in self.indices.items():
                found[name] = value[:, :visible]
            return found

        def others() -> dict[str, Array]:
            found = {name: value[:, :visible] for name, value in self.others.items()}
            return found | {name: value.copy() for name, value in self.classes.items()}

        data = object.__new__(Data)  # a frozen class's own constructor takes several times as long
        vars(data).update(
            self.fixed,
            catch=self.catch[:, :visible],
            effort=self.effort[:, :visible],
            index=Lookup("index", index, "add [observation.index.{name}] to the scenario"),
            last_tac=read_only(tac.sum(axis=1)) if stocks else tac,
            series=Lookup("observation", others, "add [observation.{name}] to the scenario"),
            truth=self._scalars("true value", lambda: truth, _ASK_FOR_TRUTH) if truth else _NO_TRUTH,
            stocks=stocks,
            rng=Rng(self.streams, shared["year"], self.purpose),
            **shared,
        )
        return data
