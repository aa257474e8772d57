"""Whether a closure can end. A rule that scales its last advice, or needs samples of a catch, may stay shut."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, ProcedureError, doubts_held
from mse.science.contracts.model import Case, Layout
from mse.science.contracts.procedure import Procedure, shared_keys
from mse.science.contracts.variables import Output

from .block import Block
from .plausibility import reads_series

RECOVERED = 0.4  # the depletion above which no rule should keep a fishery shut
_CAUSE = "a rule that scales its last advice or catch, or needs data from the fishery, cannot end a closure"
_FALLBACK = (
    "exceptional_circumstances = { indicator = 'catch', below = 1, fallback = { kind = 'schedule', tac = ... } }"
)


def ends_shut(shared: Mapping[str, Output]) -> bool:
    """Whether the managed fishery landed nothing, of some stock, in the last year of the history."""
    return not shared.get("history_managed_catch", shared["history_catch"]).values[-1].all()


def never_reopens(case: Case, layout: Layout, name: str, first: Mapping[str, Output], shut: bool) -> str | None:
    """A warning, if a closure is in view and one replicate never comes out of it.

    `first` is the trial to the first decision, and `shut` says whether the history ends in a closure.
    """
    procedure = case.strategies[name].procedure
    if not first or not (reads_series(procedure) or (shut and getattr(procedure, "relative", False))):
        return None
    start = int(first["advised"].values[:, 0].argmax())
    if _closed(first)[start].any():
        opened = procedure.interim[-1] if procedure.interim else procedure.initial_tac
        if _stays_shut(case, layout, name, procedure, start, shut if opened is None else not opened):
            return (
                f"its first advice is zero, and in a trial it never reopens the fishery: {_CAUSE}. Give it a catch to "
                f"start from, with `interim`, or one for every closure, with {_FALLBACK}"
            )
    elif _falls_back_to_zero(procedure) and "tac" in layout.controls and "effort_limit" not in first:
        changes = {"interim": [*procedure.interim, 0.0], "exceptional_circumstances": None, "decision_years": None}
        if _stays_shut(case, layout, name, procedure.model_copy(update=changes), len(procedure.interim) + 1, True):
            return (
                f"its fallback shuts the fishery, and in a trial it never reopens from a TAC of zero: {_CAUSE}. Give "
                "it a `min_tac`, or a fallback above zero"
            )
    return None


def _closed(found: Mapping[str, Output]) -> Array:
    """[year, 1 or stock]: where the TAC or the effort limit is zero."""
    tac = found["tac"].values.reshape(len(found["tac"].values), -1)
    return (tac == 0) | (found["effort_limit"].values == 0 if "effort_limit" in found else False)


def _falls_back_to_zero(procedure: Procedure) -> bool:
    fallback = getattr(shared_keys(procedure).exceptional_circumstances, "fallback", None)
    return bool(getattr(fallback, "tac", fallback) == 0)


def _stays_shut(case: Case, layout: Layout, name: str, procedure: Procedure, start: int, inherited: bool) -> bool:
    """From the year at `start` on. A closure of the rule's own counts only if the stock's state cannot explain it."""
    strategy = replace(case.strategies[name], procedure=procedure)
    try:
        with doubts_held():
            found = Block(replace(case, strategies={name: strategy}), 0, 1, layout).project(name)
    except (InputError, ProcedureError):
        return False  # the run reports it
    closed = _closed(found)[start:]
    failed, depletion = (found[key].values.reshape(case.years, -1) for key in ("failed", "depletion"))
    unexplained = inherited | failed[start:].any(axis=0) | (depletion[-1] > RECOVERED)
    return bool(len(closed) > 1 and np.any(closed.all(axis=0) & unexplained))
