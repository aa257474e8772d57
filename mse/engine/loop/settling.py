"""From one answer of a procedure to the advice in force: check it, apply the limits, and set failures aside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio, some, spread
from mse.base.errors import InputError, suggest
from mse.base.kernels.compiler import kernel
from mse.base.size_limits import MAX_MAGNITUDE
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.keep_limits import NO_LIMIT, in_trips
from mse.science.contracts.levels import value_of
from mse.science.contracts.procedure import BOUNDS, CHANGE_LIMITS, Procedure, shared_keys

from .keep_limits import by_fleet
from .limits import limited

LIMITS = ("tac", "effort")
_TAC_KEYS = (*CHANGE_LIMITS, *BOUNDS, "limits_above", "banking", "borrowing")
_CONTROLS = {name: name for name in (*LIMITS, "f", "closed", "royalty")}
_CONTROLS |= {"tac_shares": "tac_by_fleet", "effort_shares": "effort_by_fleet", "area_shares": "tac_by_area"}


@dataclass(kw_only=True)
class Decision:
    """Advice in force, with the axes of `Control`: the replicate last, after the stock where there are several."""

    failed: Array
    tac: Array | None = None
    tac_shares: Array | None = None
    area_shares: Array | None = None
    effort: Array | None = None
    effort_shares: Array | None = None
    tac_exempt: Array | None = None
    effort_exempt: Array | None = None
    f: Array | None = None
    """NaN where the first advice failed."""
    closed: Array | None = None
    royalty: Array | None = None
    keep: dict[str, Array] = field(default_factory=dict)
    """The size and bag limits that were advised, by name: [1 or fleet, replicate]."""
    proposed_tac: Array | None = None
    proposed_effort: Array | None = None
    """Both are before the limits."""
    lifted: Array | None = None
    """True where the indicator of `limits_above` is under its level."""
    fallback: Array | None = None
    """True where exceptional circumstances replaced the advice."""
    estimates: dict[str, Array] = field(default_factory=dict)

    def controls(self) -> set[str]:
        """The controls that it sets, as `Layout.controls` names them."""
        own = vars(self)
        return {control for name, control in _CONTROLS.items() if own[name] is not None}.union(self.keep)


def managed_fleets(data: Data) -> Array:
    """[fleet, 1]: True for those that limits cover."""
    return np.array([[fleet not in data.labels.get("unmanaged_fleet", ())] for fleet in data.labels["fleet"]])


def check_names(noun: str, names: Sequence[str], known: Sequence[str]) -> None:
    """Refuse a fleet or a stock that the model lacks."""
    for name in names:
        if name not in known:
            raise InputError(f"names the {noun} '{name}', which the model does not have; {suggest(name, known)}")


def _vector(value: Any, name: str, count: int) -> Array:
    if (value.shape if type(value) is np.ndarray else np.shape(value)) not in ((count,), (), (1,)):
        raise ValueError(
            f"Advice.{name} has shape {np.shape(value)}; it should be a number or [replicate] = ({count},)"
        )
    return spread(value, count)


def _usable(value: Array, top: float = MAX_MAGNITUDE) -> Array:
    return (value >= 0) & (value <= top)


@kernel
def _flag_unusable(value: Array, top: float, failed: Array) -> None:
    """`failed |= ~_usable(value, top)` in one call; both are [replicate]."""
    for r in range(value.size):
        failed[r] |= not (value[r] >= 0.0) & (value[r] <= top)


def _by_fleet(
    advice: Advice, name: str, data: Data, previous: Decision | None
) -> tuple[Array | None, Array | None, Array | None]:
    """The `tac` or `effort` as a total, the fleets' shares of it, and the fleets that only the other limit holds."""
    value, other = (advice.tac, advice.effort) if name == "tac" else (advice.effort, advice.tac)
    if value is None:
        return None, None, None
    if type(value) is np.ndarray or not isinstance(value, Mapping):
        return _vector(value, name, data.replicates), None, None
    fleets = data.labels.get("fleet", ())
    check_names("fleet", list(value), fleets)
    if outside := value.keys() & set(data.labels.get("unmanaged_fleet", ())):
        raise InputError(f"sets a limit for the fleet '{min(outside)}', which is not managed")
    parts = np.array([_vector(value.get(fleet, 0.0), name, data.replicates) for fleet in fleets])
    total = parts.sum(axis=0)
    if name == "effort" and (apart := in_trips(data.labels)) and value.keys() - apart:
        # Trips are carried as a ratio to the other fleets' effort, which must not vanish while there are any.
        total = np.maximum(parts[[fleet not in apart for fleet in fleets]].sum(axis=0), 1e-30 * total)
    total = np.where(_usable(parts).all(axis=0), total, np.nan)
    covered = () if other is None else other if isinstance(other, Mapping) else fleets
    exempt = np.array([[fleet in covered and fleet not in value] for fleet in fleets]) & managed_fleets(data)
    standing = getattr(previous, f"{name}_shares", 0.0)
    if not exempt.any():
        return total, np.where(total > 0, parts / total, standing), None
    standing = standing * ~exempt
    return total, np.where(total > 0, parts / total, ratio(standing, standing.sum(axis=0))), exempt


def _last_limit(last: Array, shares: Array | None, exempt: Array | None) -> Array:
    """The part of the limit in force that fell to the fleets which the new one covers."""
    return last if exempt is None or shares is None else last * (shares * ~exempt).sum(axis=0)


def _closures(closed: Any, data: Data) -> Array:
    shape = (len(data.labels.get("area", "1")), len(data.labels.get("month", "1")))
    given = np.asarray(closed, dtype=bool)
    try:
        count = data.replicates if given.ndim == 3 else 1
        return np.ascontiguousarray(np.broadcast_to(given, (count, *shape)).transpose(1, 2, 0))
    except ValueError:
        raise InputError(
            f"sets closures of shape {given.shape}, and the model has {shape[0]} areas and {shape[1]} steps a year"
        ) from None


def _keep_limits(advice: Advice, data: Data) -> dict[str, Array]:
    return {
        name: by_fleet(name, given, data.labels, partial(_vector, name=name, count=data.replicates))
        for name in NO_LIMIT
        if (given := getattr(advice, name)) is not None
    }


def settle(procedure: Procedure, data: Data, advice: Advice, previous: Decision | None) -> Decision:
    """Where the advice fails, what was in force stands."""
    count = data.replicates
    tac, tac_shares, tac_exempt = _by_fleet(advice, "tac", data, previous)
    effort, effort_shares, effort_exempt = _by_fleet(advice, "effort", data, previous)
    stated = procedure.initial_tac is not None and getattr(previous, "tac", None) is None
    last_tac = _last_limit(data.last_tac, None if stated else getattr(previous, "tac_shares", None), tac_exempt)
    last_effort = _last_limit(data.last_effort, getattr(previous, "effort_shares", None), effort_exempt)
    royalty = None if advice.royalty is None else _vector(advice.royalty, "royalty", count)
    f = None if advice.f is None else _vector(advice.f, "f", count)
    if f is not None and tac is None and effort is None:
        for key in _TAC_KEYS:
            if getattr(shared_keys(procedure), key) not in (None, Procedure.model_fields[key].default):
                raise InputError(f"sets a fishing mortality, and `{key}` acts on a TAC; remove it, or advise a TAC")
    if isinstance(advice.effort, Mapping) and advice.effort.keys() & in_trips(data.labels):
        for key in (key for key in CHANGE_LIMITS if getattr(procedure, key) is not None):
            raise InputError(f"limits trips by fleet, and `{key}` acts on a total of effort, which leaves trips out")
    estimates = {name: _vector(value, f"estimates['{name}']", count) for name, value in advice.estimates.items()}
    lifted = None
    if (trigger := shared_keys(procedure).limits_above) is not None:
        lifted = trigger.value(estimates, data) < value_of(trigger.level, estimates, data)
    failed = np.zeros(count, dtype=bool) if advice.failed is False else _vector(advice.failed, "failed", count) != 0
    for value, top in ((tac, MAX_MAGNITUDE), (effort, MAX_MAGNITUDE), (f, MAX_MAGNITUDE), (royalty, 1.0)):
        if value is not None:
            _flag_unusable(value, top, failed)
    keep = _keep_limits(advice, data)
    for value in keep.values():
        failed |= ~_usable(value, np.inf).all(axis=0)
    decision = Decision(
        failed=failed,
        keep=keep,
        proposed_tac=tac,
        proposed_effort=effort,
        tac=None if tac is None else limited(procedure, tac, last_tac, lifted=lifted),
        tac_shares=tac_shares,
        effort=None if effort is None else limited(procedure, effort, last_effort, bounds=False, lifted=lifted),
        effort_shares=effort_shares,
        tac_exempt=tac_exempt,
        effort_exempt=effort_exempt,
        closed=None if advice.closed is None else _closures(advice.closed, data),
        royalty=royalty,
        f=f,
        lifted=lifted,
        estimates=estimates,
    )
    if some(failed):
        kept: dict[str, Any] = dict.fromkeys(("tac_shares", "effort_shares", "royalty"), 0.0) | {"f": np.nan}
        kept |= dict.fromkeys(("tac_exempt", "effort_exempt", "closed"), False)
        kept |= {name: old for name in kept if (old := getattr(previous, name, None)) is not None}
        for name, old in (kept | {"tac": data.last_tac, "effort": data.last_effort}).items():
            if (new := getattr(decision, name)) is not None:
                setattr(decision, name, np.where(failed, old, new))
        before = {} if previous is None else previous.keep
        for name in keep | before:
            keep[name] = np.where(failed, before.get(name, NO_LIMIT[name]), keep.get(name, [[NO_LIMIT[name]]]))
    return decision
