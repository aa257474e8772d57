"""The advice as a table, and the account of what went into it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.settings.base import Settings, kind_of, shown
from mse.engine.loop.keep_limits import in_force
from mse.science.contracts.keep_limits import NO_LIMIT
from mse.science.contracts.procedure import Procedure, shared_keys

from .decision import Outcome, binding_limits, timing
from .real_data import Record, Watched

RECENT = 5  # years of each series that are shown


def table(record: Record, outcome: Outcome) -> pd.DataFrame:
    """One row: year, tac, other controls, status, what was in force, the proposal, limits, and estimates."""
    decision, data = outcome.decision, outcome.data
    row: dict[str, Any] = {"year": record.year, "tac": _first(decision.tac)}
    for name in ("tac", "effort", "f", "royalty"):
        if (total := getattr(decision, name)) is not None:
            row[name] = _first(total)
            if (shares := getattr(decision, f"{name}_shares", None)) is not None:
                exempt = getattr(decision, f"{name}_exempt")
                shares = shares if exempt is None else np.where(exempt, np.nan, shares)
                parts = zip(data.labels["fleet"], shares, strict=True)
                row |= {f"{name}_{fleet}": _first(total * share) for fleet, share in parts}
    if decision.tac is not None and decision.area_shares is not None:
        by_area = zip(data.labels["area"], decision.area_shares, strict=True)
        row |= {f"tac_{area}": _first(decision.tac * share) for area, share in by_area}
    if decision.closed is not None:
        areas, months = (data.labels.get(dim, ("1",)) for dim in ("area", "month"))
        shut = {area: np.array(months)[own] for area, own in zip(areas, decision.closed[..., 0], strict=True)}
        row["closed"] = "; ".join(f"{area}: {' '.join(map(str, own))}" for area, own in shut.items() if own.size)
    for name, limit in in_force(record.procedure, decision.keep, data.labels, record.year, record.handover + 1).items():
        names = [name] if len(limit) == 1 else [f"{name}_{fleet}" for fleet in data.labels["fleet"]]
        row |= {key: _first(own) for key, own in zip(names, limit, strict=True) if own[0] != NO_LIMIT[name]}
    row["status"] = outcome.status
    if decision.tac is not None:
        row["last_tac"] = _first(data.last_tac)
        row["proposed_tac"] = _first(decision.proposed_tac if outcome.status in ("new", "fallback") else None)
    if decision.effort is not None:
        row["last_effort"] = _first(data.last_effort)
    row["limit"] = " ".join(dict.fromkeys(key for _, key, _, _ in binding_limits(record, outcome)))
    if outcome.status in ("new", "fallback"):
        row |= {f"estimate_{name}": _first(value) for name, value in decision.estimates.items()}
    return pd.DataFrame([row])


def _first(values: Array | None) -> float:
    return np.nan if values is None else float(values[0])


def _number(value: float) -> str:
    return "missing" if np.isnan(value) else f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"


def _settings(settings: Settings, prefix: str = "") -> Iterator[str]:
    """Every key that has a value, except the common ones left at their defaults."""
    for key, value in settings:
        common = isinstance(settings, Procedure) and key in Procedure.model_fields
        if common and key in ("label", "description", "yardstick"):
            continue
        if value is None or (isinstance(value, list | dict) and not value):
            continue
        if isinstance(value, Settings):
            if hasattr(value, "group"):
                yield f"{prefix}{key} = {kind_of(type(value))}"
            yield from _settings(value, f"{prefix}{key}.")
        elif not (common and value == Procedure.model_fields[key].default):
            yield f"{prefix}{key} = {shown(value)}"


def notes(record: Record, outcome: Outcome) -> Iterator[str]:
    """The inputs that were used, and the limits that bound."""
    choice, data = record.choice, outcome.data
    yield f"Advice for {record.year} from {choice.name}" + (f" of {choice.origin}" if choice.origin else "")
    if keys := ", ".join(_settings(record.procedure)):
        yield f"  settings: {keys}"
    yield f"  data: {data.years[0]}-{data.years[-1]}; last_history_year = {record.handover}"
    used = {name: part.used for name, part in vars(data).items() if isinstance(part, Watched)}
    series = {"catch": data.catch, "effort": data.effort} | used["index"]
    span = f"{data.years[-RECENT:][0]}-{data.years[-1]}"
    for name, values in (series | used["series"]).items():
        if values.ndim == 2 and not (name == "effort" and np.isnan(values).all()):
            yield f"  {name}, {span}: {'  '.join(map(_number, values[0, -RECENT:]))}"
        elif values.ndim == 3:
            yield f"  {name}, fish sampled in {span}: {'  '.join(map(_number, values[0, -RECENT:].sum(axis=1)))}"
    for group in ("life_history", "reference"):
        for name, value in used[group].items():
            yield f"  {group}.{name} = {_number(value[0])}"
    if outcome.decision.tac is not None:
        tac, guessed = record.last_tac()
        source = f" ({guessed}; if another TAC is in force, add --set last_tac=VALUE)" if guessed else ""
        yield f"  last_tac = {_number(tac)}{source}"
    if years := outcome.replayed:
        which = f"decision for {years[0]} was" if len(years) == 1 else f"decisions for {years[0]}-{years[-1]} were"
        yield f"  The procedure keeps a memory, so its {which} made again first."
    if (trigger := shared_keys(record.procedure).limits_above) is not None and np.any(outcome.decision.lifted):
        yield f"  {trigger.indicator} is under the level of limits_above, so no change limit applies"
    for control, key, before, after in binding_limits(record, outcome):
        limit = "The rule's own cap" if key == "cap" else f"{key} = {getattr(record.procedure, key):g}"
        yield f"  {limit} changed the {control} from {_number(before)} to {_number(after)}"


def cautions(record: Record, outcome: Outcome) -> Iterator[str]:
    """What the reader of the table must be told."""
    procedure, decision, data, year = record.procedure, outcome.decision, outcome.data, record.year
    if outcome.status == "failed":
        proposed, guessed = _first(decision.proposed_tac), record.last_tac()[1]
        why = f"proposed {_number(proposed)}" if proposed < 0 else "had too little data, or its fit did not converge"
        kept = f"the last TAC, taken to be {guessed}" if guessed and decision.tac is not None else "the last advice"
        yield f"THE ADVICE FAILED: '{record.choice.name}' {why}. There is no new advice; the table repeats {kept}"
    elif outcome.status == "fallback" and (watch := shared_keys(procedure).exceptional_circumstances) is not None:
        state = f"{watch.indicator} is out of the procedure's range, or missing"
        yield f"EXCEPTIONAL CIRCUMSTANCES: {state}, so the advice is that of its fallback"
    elif outcome.status == "interim":
        yield f"this is an `interim` TAC, fixed in advance; the procedure first decides for {record.start}"
    elif outcome.status == "not due":
        yield f"no decision is due for {year} ({timing(procedure)}); the table repeats the last advice"
    if outcome.status == "new" and decision.tac is not None and year > record.start and (guess := record.last_tac()[1]):
        yield f"this is not the first decision, yet `last_tac` is not given; {guess} stands in for it"
    blind = outcome.status == "failed" or (outcome.status == "new" and not getattr(procedure, "assessment", None))
    if blind and _first(decision.tac) == 0 == data.last_tac[0]:
        yield (
            "the fishery was shut and stays so. A rule that scales its last advice or catch, or needs data from the "
            "fishery, cannot end a closure whatever the state of the stock; agree a catch to start from"
        )
    yield from record.choice.cautions
    if record.choice.origin and "biology" in getattr(data.detail, "sought", ()) and data.life_history:
        yield (
            "the simulations may have given this procedure the model's own biology, which here is rebuilt from "
            "life-history values; to test exactly what is applied, put the biology in the assessment's settings"
        )
    if (outside := data.labels.get("unmanaged_fleet")) and "total_catch" in getattr(data.series, "sought", ()):
        yield (
            f"the simulations counted the catch of {', '.join(outside)} and left room for it; here the data should "
            "be the catch of all fleets, and the advice is then for all of them, so deduct the others' share"
        )
    if outcome.status == "new" and (own := getattr(getattr(procedure, "assessment", None), "cautions", None)):
        with np.errstate(all="ignore"):
            doubts = own(data)
        yield from doubts
    if procedure.lag and year == record.last + 1:
        yield (
            f"lag = {procedure.lag}, so the advice for {year} does not use the data after {data.years[-1]}; "
            f"to use them all, ask for --year {year + procedure.lag}"
        )
    if record.found.years[-1] > record.last:
        yield f"the catches end in {record.last}, so later values of other series are not used"
    keys = shared_keys(procedure)
    if keys.banking or keys.borrowing:
        yield "this is the TAC before any quota that was banked or borrowed last year"
    if keys.tac_counts == "dead_catch":
        yield "the TAC is for landings and dead discards together"
    if procedure.acts_in_season():
        yield "the procedure also acts within the season; this is only its yearly advice"
    if outcome.status in ("new", "failed"):
        for group in ("life_history", "reference"):
            for name in getattr(record.facts, group).keys() - getattr(data, group).used.keys():
                yield f"{group}.{name} was given, but the procedure did not use it"
