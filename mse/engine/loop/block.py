"""A block of replicates: its shared history, and the year loop that each procedure then runs."""

import traceback
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, read_only, spread
from mse.base.errors import InputError, ProcedureError, doubt, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.contents import contents
from mse.base.settings.parameters import draw_parameters
from mse.science.contracts.data import Data, Lookup, Season
from mse.science.contracts.model import Case, Control, Fishery, Layout, Projection, Strategy
from mse.science.contracts.procedure import Procedure, shared_keys
from mse.science.contracts.variables import Output, Variable, describe_point

from .decision import decide
from .implementation import Implementer, draw_implementation
from .keep_limits import in_force
from .observation import Instrument, ObservationModel
from .procedure_data import ProcedureData, labels_of
from .recorder import Recorder, labelled, output, units_of
from .settling import Decision
from .standing_terms import announced
from .true_stock import TrueStock

CONTROLS = {
    "tac": "a TAC",
    "tac_by_fleet": "a TAC by fleet",
    "tac_by_area": "a TAC by area",
    "dead_catch": "a TAC that counts dead discards",
    "f": "a fishing mortality",
    "effort": "an effort limit",
    "effort_by_fleet": "an effort limit by fleet",
    "closed": "closures by area or month",
    "royalty": "a royalty",
    "in_season": "closures within the season",
    "min_size": "a size limit, `min_size`",
    "max_size": "a size limit, `max_size`",
    "bag_limit": "a `bag_limit`",
}


class Block:
    """Replicates `first` to `first + count - 1` of one case. Building it draws their parameters and history."""

    def __init__(self, case: Case, first: int, count: int, layout: Layout | None = None) -> None:
        self.layout = labelled(layout or case.model.layout(case), case.model)
        self.streams = Streams(case.seed, first, count)
        self.years = self.layout.projected_years(case.years)
        self.parameters: dict[str, Array] = {}
        self.given = case
        drawn = {
            key: draw_parameters(getattr(case, key), self.streams, key, self.parameters)
            for key in ("model", "history", "observation", "economics")
        }
        implementation = draw_implementation(case.implementation, self.streams, self.parameters)
        self.case = replace(case, implementation=implementation, **drawn)
        self.fishery = self.case.model.start(self.case, self.layout, self.streams)
        self.observation_model = ObservationModel(self.layout, self.fishery.history, self.streams, self.years)

    def shared(self) -> dict[str, Output]:
        """The results that no procedure affects: history, reference points and drawn parameters."""
        layout, count, found = self.layout, self.streams.count, {}
        stock = ("stock",) if layout.stocks else ()
        for name, variable in layout.variables.items():
            if variable.stored and variable.history and variable.yearly:
                dims = ("history_year", *variable.dims)
                found[f"history_{name}"] = output(self.fishery.history[name], dims, count, variable)
        for name, instrument in self.observation_model.instruments(
            self.case.observation, self.case.observation
        ).items():
            if name.startswith("index_"):
                found[f"history_{name}"] = output(instrument.history, ("history_year", *stock), count, _index(name))
            if instrument.fitted is not None:
                fitted = Variable(f"fitted index {name.removeprefix('index_')}", "index units")
                found[f"history_fitted_{name}"] = output(instrument.fitted, ("history_year",), count, fitted)
        for name, value in self.fishery.reference_points().items():
            meaning = known[0] if (known := describe_point(name)) else name.replace("_", " ")
            found[name] = output(value, stock[: value.ndim - 1], count, Variable(meaning, units_of(name, layout)))
        for key, value in self.parameters.items():
            found[key.replace("/", "_")] = output(value, (), count, Variable(f"drawn value of {key}", ""))
        if (economics := self.case.economics) is not None:
            for name, meaning in (("discount_rate", "discount rate"), ("terminal_value", "NPV has a terminal value")):
                found[name] = output(np.array([getattr(economics, name)]), (), count, Variable(meaning, "1"))
        return found

    def project(self, name: str, decisions: int | None = None) -> dict[str, Output]:
        """Run one procedure through the projected years, or stop after so many `decisions` for a trial.

        An exception in the procedure comes out as a ProcedureError, with the original as its cause.
        """
        strategy = self.strategy(name)
        procedure, layout, streams = strategy.procedure, self.layout, self.streams
        self._check(procedure)
        projection = self.fishery.project(strategy)
        instruments = self.instruments(strategy)
        all_years = np.concatenate([layout.history_years, self.years])
        procedure_data = ProcedureData(layout, self.fishery, projection, strategy, instruments, streams, all_years)
        recorder = Recorder(layout, len(self.years), streams.count)
        last_tac, last_effort = procedure_data.opening()
        hooked, start, stated = procedure.acts_in_season(), len(procedure.interim), procedure.stated_limits()
        due = set(procedure.years_of_advice(int(self.years[0]) + start, int(self.years[-1])))
        implementer = Implementer(strategy, streams, self.fishery.history)
        true_stock = TrueStock.for_strategy(strategy, self.fishery, projection, len(self.years), streams.count)
        waiting = None if shared_keys(procedure).decision_years is None else self._fixed_tac(procedure, last_tac)
        decision, data, made = waiting or Decision(failed=np.zeros(1, dtype=bool)), None, 0

        for t, year in enumerate(self.years.tolist()):
            projection.open_year(year)
            if t < start:
                decision = self._fixed_tac(procedure, procedure.interim[t])
            elif year in due:
                data = procedure_data.data(t, last_tac, last_effort)
                data = true_stock.shown_in(data) if true_stock else data
                try:
                    decision = decide(procedure, data, decision, self.fishery.limit_shares())
                    self._accept(decision.controls())
                    if decision.estimates:
                        recorder.estimates(t, decision.estimates, projection.truth)
                except (Exception, SystemExit) as error:
                    raise self._stopped(name, year, error) from error
                recorder.outputs["failed"].values[t] = decision.failed
                recorder.outputs["advised"].values[t] = True
                made += 1
            if decision.tac is not None:
                recorder.outputs["tac"].values[t] = decision.tac
                last_tac = np.where(np.isnan(decision.tac), last_tac, decision.tac) if layout.stocks else decision.tac
            if decision.effort is not None:
                limit = Variable("effort limit", units_of("effort", layout))
                recorder.declare("effort_limit", limit)[t] = last_effort = decision.effort
            recorder.provisions(t, decision.f, decision.fallback)
            keep = decision.keep
            if stated:
                keep = in_force(procedure, keep, procedure_data.labels, year, year - t)
            recorder.keep_limits(t, keep)
            control = implementer.control(decision, t, year, keep)
            for step in range(layout.steps):
                if step and hooked and data is not None:
                    try:
                        control.shut = self._ask_in_season(procedure, projection, control, data, year, step)
                    except (Exception, SystemExit) as error:
                        raise self._stopped(name, year, error) from error
                projection.step(step, control)
            outcome = projection.close_year()
            recorder.outcome(t, outcome)
            if implementer.account is not None:
                recorder.quota(t, implementer.account.close(outcome))
            if true_stock:
                true_stock.record(outcome)
            procedure_data.record(t, outcome)
            if made == decisions:
                break

        procedure_data.release(procedure_data.start + t + 1)
        own = {f"index_{key}": value for key, value in projection.indices(year).items()}
        for key, series in (own | procedure_data.series).items():
            if key.startswith("index_"):
                stored = recorder.declare(
                    key, replace(_index(key), dims=recorder.stock[: series.ndim - 2]), blank=False
                )
                stored[: t + 1] = series[procedure_data.start : procedure_data.start + t + 1]
        procedure_data.forget()
        return recorder.outputs

    def fishery_under(self, name: str) -> Fishery:
        """The fishery whose reference points are those under a procedure's closures and its last year's size limits."""
        strategy, (first, last) = self.strategy(name), self.years[[0, -1]].tolist()
        procedure, labels = strategy.procedure, labels_of(self.layout)
        self._check(procedure)
        keep, closed = in_force(procedure, {}, labels, last, first), announced(procedure, labels)
        self._accept(set() if closed is None else {"closed"})
        if keep.pop("bag_limit", None) is not None:
            doubt(f"procedures.{name}.bag_limit depends on the catch per trip, and is left out of the reference points")
        if not keep and closed is None:
            return self.fishery
        if closed is not None and closed.all():
            raise InputError("closures: nothing is left open, so there are no reference points")
        limits = Implementer(strategy, self.streams, self.fishery.history).keep_limits(keep) if keep else None
        return self.fishery.under(Control(closed=closed, keep=limits), strategy)

    def strategy(self, name: str) -> Strategy:
        """The strategy with its parameters drawn, from the same streams as the scenario's own."""
        given, case = self.given.strategies[name], self.case
        observation, implementation = case.observation, case.implementation
        if given.observation is not self.given.observation:
            observation = draw_parameters(given.observation, self.streams, "observation", {})
        if given.implementation is not self.given.implementation:
            implementation = draw_implementation(given.implementation, self.streams, {})
        return Strategy(given.procedure, observation, implementation)

    def instruments(self, strategy: Strategy) -> dict[str, Instrument]:
        """What is observed under a strategy."""
        return self.observation_model.instruments(self.case.observation, strategy.observation)

    @cached_property
    def outline(self) -> Hashable:
        """What must be the same in blocks that share lanes, whatever the procedure."""
        return contents((self.layout, self.years)), contents(self.given.observation, parameters=False)

    def _check(self, procedure: Procedure) -> None:
        if procedure.lag >= len(self.layout.history_years) + len(procedure.interim):
            raise InputError(
                f"lag = {procedure.lag} leaves no data: the history has {len(self.layout.history_years)} years"
            )
        for stock in procedure.stocks or ():
            if stock not in self.layout.stocks:
                raise InputError(f"stocks: the model has no stock '{stock}'; {suggest(stock, self.layout.stocks)}")
        keys = shared_keys(procedure)
        first, last, listed = self.years[0] + len(procedure.interim), self.years[-1], keys.decision_years
        if listed is not None and not first <= listed[0] <= last:
            raise InputError(f"decision_years: the first, {listed[0]}, should be within {first}-{last}")
        self._accept(set(procedure.stated_limits()))
        self._accept({"tac"} if procedure.interim else set())
        self._accept({"dead_catch"} if keys.tac_counts == "dead_catch" else set())
        self._accept({"in_season"} if procedure.acts_in_season() else set())

    def _accept(self, controls: set[str]) -> None:
        if not controls <= self.layout.controls:
            control = min(controls - self.layout.controls)
            reason = f"; {self.layout.reasons[control]}" if control in self.layout.reasons else ""
            raise InputError(f"sets {CONTROLS[control]}, which this model does not take{reason}")

    def _fixed_tac(self, procedure: Procedure, given: Array | float) -> Decision:
        stocks = self.layout.stocks
        tac = spread(given, *([len(stocks)] if stocks else []), self.streams.count)
        if procedure.stocks is not None and stocks:
            tac[[stock not in procedure.stocks for stock in stocks]] = np.nan
        return Decision(failed=np.zeros(1, dtype=bool), tac=tac)

    def _ask_in_season(
        self, procedure: Procedure, projection: Projection, control: Control, data: Data, year: int, step: int
    ) -> Array | None:
        shape = (self.streams.count, len(self.layout.coords.get("area", "1")))
        observed = Lookup("in-season series", projection.in_season).map(lambda series: read_only(series.T))
        shut = np.zeros(shape, dtype=bool) if control.shut is None else control.shut.T
        with np.errstate(all="ignore"):
            answer = procedure.in_season(
                Season(year=year, month=step + 1, observed=observed, shut=read_only(shut), data=data)
            )
        return None if answer is None else np.broadcast_to(np.asarray(answer, dtype=bool), shape).T.copy()

    def _stopped(self, name: str, year: int, error: BaseException) -> ProcedureError:
        first, last = self.streams.first, self.streams.first + self.streams.count - 1
        return ProcedureError(
            f"procedure '{name}' stopped in scenario '{self.case.name}', year {year}, replicates {first}-{last}:\n"
            + "".join(traceback.format_exception(error)).rstrip()
        )


def _index(name: str) -> Variable:
    return Variable(f"observed index {name.removeprefix('index_')}", "index units")


def block_size(case: Case, layout: Layout, name: str) -> int:
    """The replicates to step together for one procedure: the model's choice, unless the procedure asks for fewer."""
    return min(layout.block, case.strategies[name].procedure.block_size() or layout.block)
