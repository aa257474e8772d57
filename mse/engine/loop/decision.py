"""One decision: ask the procedure, for each stock if need be, and add its fallback and standing terms.

The closed loop and `mse advise` both come through `decide`, so that they cannot disagree.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.keep_limits import NO_LIMIT
from mse.science.contracts.levels import value_of
from mse.science.contracts.procedure import Procedure, shared_keys
from mse.science.contracts.provisions import ExceptionalCircumstances

from .combined_index import with_combined
from .settling import LIMITS, Decision, check_names, managed_fleets, settle
from .standing_terms import allocated, announced


def decide(
    procedure: Procedure, data: Data, previous: Decision | None = None, usual: Mapping[str, Array] | None = None
) -> Decision:
    """The advice for `data.year`. A replicate whose advice fails keeps what was in force.

    `usual` is how the fleets share a limit that is given as a total: see `Fishery.limit_shares`.
    """
    if "fleet" not in data.labels:
        return _with_standing_terms(procedure, data, _decide(procedure, data, previous))
    last, managed = previous or Decision(failed=np.zeros(1, dtype=bool)), managed_fleets(data)
    shares: dict[str, Any] = {f"{name}_shares": (usual or {}).get(name, managed / managed.sum()) for name in LIMITS}
    lacking = {key: value for key, value in shares.items() if getattr(last, key) is None}
    decision = _with_standing_terms(procedure, data, _decide(procedure, data, replace(last, **lacking)))
    if (failed := np.atleast_2d(decision.failed).all(axis=0)).any():  # a limit that stands is split as it was
        for key, otherwise in (shares | {f"{name}_exempt": False for name in LIMITS}).items():
            if getattr(decision, key) is None and getattr(last, key) is not None:
                setattr(decision, key, np.where(failed, getattr(last, key), otherwise))
    return decision


def _with_standing_terms(procedure: Procedure, data: Data, decision: Decision) -> Decision:
    """Add the procedure's `closures` and `allocation`, which hold even where its advice fails."""
    if (closed := announced(procedure, data.labels)) is not None:
        decision.closed = closed if decision.closed is None else decision.closed | closed
    if given := shared_keys(procedure).allocation:
        setattr(decision, *allocated(given, data, decision.controls()))
    return decision


@np.errstate(all="ignore")  # 0 / 0 after a collapse is a failure to record, not a warning to print
def _decide(procedure: Procedure, data: Data, previous: Decision | None) -> Decision:
    if not data.stocks:
        return _conclude(procedure, data, previous)
    managed = list(data.stocks) if procedure.stocks is None else procedure.stocks
    check_names("stock", managed, list(data.stocks))
    if procedure.multi_stock:
        return _settle_jointly(procedure, data, managed, previous)
    return _settle_by_stock(procedure, data, managed)


def _ask(procedure: Procedure, data: Data, previous: Decision | None = None) -> Advice:
    advice = procedure.advise(data)
    if not isinstance(advice, Advice):
        raise TypeError(f"advise() should return mse.Advice(tac=...), not {type(advice).__name__}")
    controls = ("tac", "effort", "f", "royalty", "closed")
    bare = advice.failed is not False and all(getattr(advice, name) is None for name in (*controls, *NO_LIMIT))
    if bare and np.all(advice.failed):
        # A bare failure keeps whatever was in force; it does not lift the limits.
        blank: dict[str, Any] = {"tac": dict.fromkeys(data.stocks, np.nan) or np.nan, "closed": False}
        held = [name for name in controls if getattr(previous, name, None) is not None]
        held += getattr(previous, "keep", ())
        return replace(advice, **{name: blank.get(name, np.nan) for name in held or ["tac"]})
    return advice


def _conclude(procedure: Procedure, data: Data, previous: Decision | None) -> Decision:
    """The decision for one stock, with the provisions that any procedure may have."""
    seen, keys = data, shared_keys(procedure)
    if keys.combined_index is not None:
        seen, data = with_combined(keys.combined_index, data, procedure.lag)
    decision = settle(procedure, data, _ask(procedure, seen, previous), previous)
    if keys.exceptional_circumstances is not None:
        _fall_back(keys.exceptional_circumstances, data, decision, previous)
    return decision


def _fall_back(settings: ExceptionalCircumstances, data: Data, decision: Decision, previous: Decision | None) -> None:
    """Replace the decision where the circumstances hold. The fallback is asked every time, to keep its memory whole."""
    value = settings.value(decision.estimates, data)
    hold = np.isnan(value) & settings.missing
    for level, beyond in ((settings.below, np.less), (settings.above, np.greater)):
        if level is not None:
            hold = hold | beyond(value, value_of(level, decision.estimates, data))
    if isinstance(settings.fallback, Procedure):
        own = replace(data, memory=data.memory.setdefault("_fallback", {}))
        other = settle(settings.fallback, own, _ask(settings.fallback, own, previous), previous)
        if other.controls() != decision.controls():
            ours, theirs = (" and ".join(sorted(one.controls())) for one in (decision, other))
            raise InputError(f"sets {ours}, so its exceptional_circumstances.fallback should too, and it sets {theirs}")
    elif decision.f is not None or (decision.tac is None and decision.effort is None):
        raise InputError(
            "sets no TAC or effort limit for exceptional_circumstances.fallback to scale; give a procedure"
        )
    else:
        tac, effort = settings.fallback * data.last_tac, settings.fallback * data.last_effort
        other = replace(decision, failed=np.zeros(1, dtype=bool), tac=tac, effort=effort)
    for name in ("failed", *LIMITS, "tac_shares", "effort_shares", "f", "closed", "royalty"):
        if (usual := getattr(decision, name)) is not None:
            setattr(decision, name, np.where(hold, getattr(other, name), usual))
    decision.keep = {name: np.where(hold, other.keep[name], usual) for name, usual in decision.keep.items()}
    decision.fallback = hold


def _join(data: Data, parts: Mapping[str, Decision]) -> Decision:
    """Stack the stocks' decisions; a stock without one gets NaN."""

    def stacked(by_stock: Mapping[str, Any], blank: Any = np.nan) -> Array:
        rows = [by_stock.get(stock) for stock in data.stocks]
        return np.array([np.full(data.replicates, blank) if row is None else row for row in rows])

    def flags(name: str) -> Array | None:
        found = {stock: getattr(part, name) for stock, part in parts.items()}
        return None if all(flag is None for flag in found.values()) else stacked(found, False)

    tacs = {stock: part.tac for stock, part in parts.items() if part.tac is not None}
    names = dict.fromkeys(name for part in parts.values() for name in part.estimates)
    return Decision(
        failed=stacked({stock: part.failed for stock, part in parts.items()}, False),
        tac=stacked(tacs) if tacs else None,
        lifted=flags("lifted"),
        fallback=flags("fallback"),
        estimates={name: stacked({stock: part.estimates.get(name) for stock, part in parts.items()}) for name in names},
    )


def _settle_by_stock(procedure: Procedure, data: Data, managed: Sequence[str]) -> Decision:
    parts = {}
    for stock in managed:
        parts[stock] = _conclude(procedure, data.stocks[stock], None)
        if others := parts[stock].controls() - {"tac"}:
            raise InputError(
                f"sets {' and '.join(sorted(others))} for one stock at a time, but the stocks share their fleet; "
                "only a TAC can be set stock by stock"
            )
    return _join(data, parts)


def _settle_jointly(procedure: Procedure, data: Data, managed: Sequence[str], previous: Decision | None) -> Decision:
    for key in ("limits_above", "combined_index", "exceptional_circumstances"):
        if getattr(procedure, key) is not None:
            raise InputError(f"decides for all stocks at once, and `{key}` is for a procedure that takes one at a time")
    advice = _ask(procedure, data, previous)

    def by_stock(value: Any, name: str) -> Mapping[str, Any]:
        if isinstance(value, Mapping):
            check_names("stock", list(value), list(data.stocks))
            return value
        if np.ndim(value) == 2 and np.shape(value)[1] == len(data.stocks):
            return dict(zip(data.stocks, np.transpose(value), strict=True))
        if name == "tac" and value is not None:
            raise InputError("sets one TAC, and the model has several stocks: give one for each, by name")
        return dict.fromkeys(data.stocks, value)

    tac, failed = by_stock(advice.tac, "tac"), by_stock(advice.failed, "failed")
    estimates = {name: by_stock(value, name) for name, value in advice.estimates.items()}
    parts = {}
    for stock, own in data.stocks.items():
        found = {name: values[stock] for name, values in estimates.items() if stock in values}
        piece = Advice(
            tac=tac.get(stock) if stock in managed else None, failed=failed.get(stock, False), estimates=found
        )
        parts[stock] = settle(procedure, own, piece, None)
    joint = _join(data, parts)
    rest = replace(advice, tac=None, estimates={}, failed=joint.failed.all(axis=0))
    decision = settle(procedure, data, rest, previous)
    decision.tac, decision.estimates, decision.failed = joint.tac, joint.estimates, joint.failed | decision.failed
    return decision
