"""One real decision, made as the loop would make it."""

import traceback
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mse.base.errors import InputError, ProcedureError
from mse.engine.loop.decision import decide
from mse.engine.loop.limits import limit_stages
from mse.engine.loop.settling import Decision
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure, shared_keys

from .real_data import Record

Status = Literal["new", "failed", "interim", "not due", "fallback"]


@dataclass(frozen=True)
class Outcome:
    """The advice, and how it came about."""

    status: Status
    decision: Decision
    data: Data
    replayed: tuple[int, ...] = ()
    """The earlier decisions that were made again to rebuild the procedure's memory."""


def make(record: Record) -> Outcome:
    """The advice for the record's year."""
    procedure, year = record.procedure, record.year
    (tac, guessed), effort = record.last_tac(), record.last_effort(year)
    data = record.data(year, tac, effort, {})
    if year < record.start:
        fixed = np.array([procedure.interim[year - record.handover - 1]])
        return Outcome("interim", Decision(failed=np.zeros(1, dtype=bool), tac=fixed), data)
    due = procedure.years_of_advice(record.start, year)
    if year not in due:
        limit = None if record.facts.last_effort is None else data.last_effort
        if guessed and limit is None:
            if shared_keys(procedure).decision_years is not None:
                raise InputError(
                    f"no decision is due for {year}, with {timing(procedure)}; add --year for one of them, or "
                    "--set decision_years=unset to decide now"
                )
            raise InputError(
                f"no decision is due for {year}: with {timing(procedure)} and last_history_year = "
                f"{record.handover}, the advice for {due[-1]} stands; add --year {due[-1]} to see it, or "
                "--set interval=1 to decide now"
            )
        standing = Decision(failed=np.zeros(1, dtype=bool), tac=None if guessed else data.last_tac, effort=limit)
        return Outcome("not due", standing, data)

    earlier = due[:-1]
    previous, trouble = _replay(record, earlier, data.memory)
    decision = _decide(record, data, previous)
    remembers = any(not isinstance(value, dict) or value for value in data.memory.values())
    if remembers and trouble:
        raise type(trouble)(
            f"{trouble}\n(this was an earlier decision, made again because the procedure keeps a memory; "
            f"is last_history_year = {record.handover} right?)"
        )
    exceptional = decision.fallback is not None and decision.fallback[0]
    status: Status = "failed" if decision.failed[0] else "fallback" if exceptional else "new"
    return Outcome(status, decision, data, tuple(earlier) if remembers else ())


def timing(procedure: Procedure) -> str:
    """The key that says when decisions are made, with its value."""
    listed = shared_keys(procedure).decision_years
    return f"interval = {procedure.interval}" if listed is None else f"decision_years = {listed}"


def _replay(record: Record, years: list[int], memory: dict[Any, Any]) -> tuple[Decision | None, Exception | None]:
    """Make the earlier decisions again, each on the data of its day and the advice before it, to fill `memory`.

    Returns the last of them, and the first error; that matters only to a procedure that keeps a memory.
    """
    tac, effort = record.assumed_tac(record.start)[0], record.last_effort(record.handover + 1)
    previous, trouble = None, None
    for year in years:
        try:
            previous = _decide(record, record.data(year, tac, effort, memory), previous)
        except (InputError, ProcedureError) as error:
            trouble = trouble or error
            continue
        tac = tac if previous.tac is None else float(previous.tac[0])
        effort = effort if previous.effort is None else float(previous.effort[0])
    return previous, trouble


def _decide(record: Record, data: Data, previous: Decision | None) -> Decision:
    name = record.choice.name
    try:
        return decide(record.procedure, data, previous)
    except InputError as error:
        raise InputError(f"procedure '{name}': {error}") from None
    except (Exception, SystemExit) as error:
        trace = "".join(traceback.format_exception(error)).rstrip()
        raise ProcedureError(f"procedure '{name}' stopped in its advice for {data.year}:\n{trace}") from error


def binding_limits(record: Record, outcome: Outcome) -> list[tuple[str, str, float, float]]:
    """Each limit that changed the advice: the control, the limit's key, and the value before and after.

    A rule shows a cap of its own by giving the value before it as the estimate `uncapped_tac`.
    """
    decision, data, bound = outcome.decision, outcome.data, []
    controls = (
        ("TAC", decision.proposed_tac, data.last_tac),
        ("effort", decision.proposed_effort, data.last_effort),
    )
    uncapped, proposed = decision.estimates.get("uncapped_tac"), decision.proposed_tac
    if outcome.status == "new" and uncapped is not None and proposed is not None and uncapped[0] != proposed[0]:
        bound.append(("TAC", "cap", float(uncapped[0]), float(proposed[0])))
    for control, value, last in controls:
        if value is not None and outcome.status == "new":
            for key, after in limit_stages(record.procedure, value, last, control == "TAC", decision.lifted):
                if after[0] != value[0]:
                    bound.append((control, key, float(value[0]), float(after[0])))
                value = after
    return bound
