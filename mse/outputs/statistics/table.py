"""The compact comparison that `mse run` prints."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import pandas as pd

from mse.base.errors import InputError
from mse.base.settings.registry import Registry

from .evaluate import Cell, evaluate
from .measures import CLOSING, plan
from .objectives import MET, TOO_CLOSE, plan_objectives, verdict
from .reader import Reader, Results, opened

MOST_ROWS = 30
WIDTH = 120
_DROPPED_FIRST = ("prob2", "min_depletion", "prob1")
ADDITIVE = ("mean_catch", "total_catch", "mean_discards")


def with_error(value: float, se: float) -> str:
    """`value ± se`, to the error's first or second significant figure but no more than five of the value's."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else str(value)
    size = math.floor(math.log10(abs(value))) if value else 0
    suffix, power = ("M", 6) if 6 <= size < 12 else ("", 0)
    if size >= 12:
        return f"{value:.3g}" + (f" ± {se:.1g}" if math.isfinite(se) else "")
    value, se, size = value / 10**power, se / 10**power, size - power
    if 1e-6 * abs(value) < se < math.inf:
        places = max(min(4 - size, 4, -math.floor(math.log10(se / 3))), 0)
        error = f" ± {se:,.{places}f}{suffix}"
    else:
        places = 0 if value == round(value) else max(min(3 - size, 4), 0)
        error = " ± 0" if math.isfinite(se) else ""
    return f"{value:z,.{places}f}{suffix}{error}"


def comparison(results: Results | Reader, plugins: Registry | Iterable[Any] = ()) -> pd.DataFrame:
    """A row for each scenario and procedure, with `value ± se` cells; `attrs["notes"]` holds lines to print below.

    Many scenarios are pooled. Many stocks are shown as their total catch and the worst stock's other statistics.
    """
    reader = opened(results)
    registry = plugins if isinstance(plugins, Registry) else Registry(plugins)
    measures = plan(reader, plugins=registry, usual=CLOSING)
    try:
        goals = plan_objectives(reader, reader.table("objectives"), registry)
    except InputError:  # one names a plug-in that was not given; `mse summary --objectives` says which
        goals = {}
    stocks = max(len({measure.labels["stock"] for measure in measures if "stock" in measure.labels}), 1)
    procedures = len(reader.procedures)
    merge = stocks > 1 and len(set(reader.sets)) * procedures * stocks > MOST_ROWS
    pooled = len(reader.scenarios) > len(set(reader.sets))
    pooled &= len(reader.scenarios) * procedures * (1 if merge else stocks) > MOST_ROWS
    windows = len({measure.years for measure in measures}) > 1

    rows: list[dict[str, str]] = []
    spans = set()
    judged: dict[str, set[tuple[int, int]]] = {}
    for cells in evaluate(reader, [*measures, *goals], pooled):
        for procedure in reader.procedures:
            own = [cell for cell in cells if cell.procedure == procedure]
            shown = [cell for cell in own if cell.measure not in goals]
            spans |= {cell.years for cell in shown}
            for cell in (cell for cell in own if cell.measure in goals):
                judged.setdefault(goals[cell.measure][0], set()).add(cell.years)
            found = _rows(over_stocks(shown) if merge else shown, windows)
            if found and (verdicts := [verdict(cell, goals[cell.measure][1]) for cell in own if cell.measure in goals]):
                close = verdicts.count(TOO_CLOSE)
                found[0]["objectives"] = f"{verdicts.count(MET)}/{len(verdicts)} met" + f", {close} close" * bool(close)
            rows += found

    statistics = [*dict.fromkeys(measure.definition.name for measure in measures), "objectives"]
    columns = dict.fromkeys(key for row in rows for key in row)
    order = [*(key for key in columns if key not in statistics), *(key for key in statistics if key in columns)]
    frame = pd.DataFrame(rows, columns=order).fillna("")
    if not reader.table("statistics").get("names"):
        frame = _fitted(frame)
    years = f"{_extent(spans)}, " if spans and not windows else ""
    notes = [f"{years}{reader.replicates:,} replicates; ± is the Monte Carlo standard error."]
    if risks := [name for name in ("prob1", "prob2", "prob3") if name in frame]:
        meanings = {"prob1": "in an average year", "prob2": "at least once", "prob3": "in the worst year"}
        when = ", ".join(f"{meanings[name]} ({name})" for name in risks)
        limit = measures[0].limit
        below = f"SSB below {limit}" if isinstance(limit, str) else f"depletion below {limit:g}"
        notes.append(f"Risk of {below}: {when}.")
    if apart := [f"{name} {_extent(own)}" for name, own in judged.items() if not own <= spans]:
        notes.append(f"Objectives judged over other years than the columns: {', '.join(apart)}.")
    if pooled:
        notes.append(f"The {len(reader.scenarios):,} scenarios are pooled by weight; `mse summary` gives each.")
    if merge:
        notes.append(f"Of the {stocks} stocks, catches are added up; other statistics by stock are the worst stock's.")
    if not (reader.complete or reader.stopped):
        notes.append("The store is unfinished: only the replicates done so far are counted.")
    frame.attrs["notes"] = notes
    return frame


def _extent(spans: set[tuple[int, int]]) -> str:
    return f"{min(spans)[0]}-{max(last for _, last in spans)}"


def over_stocks(cells: Sequence[Cell]) -> list[Cell]:
    """One cell for each statistic: the total of one that adds up, otherwise the worst stock's."""
    if not any("stock" in cell.measure.labels for cell in cells):
        return list(cells)
    groups: dict[Any, list[Cell]] = {}
    for cell in cells:
        labels = {dim: label for dim, label in cell.measure.labels.items() if dim != "stock"}
        key = cell.measure.definition.name, cell.measure.years, *labels.items()
        groups.setdefault(key, []).append(replace(cell, measure=replace(cell.measure, labels=labels)))
    merged = []
    for (name, *_), group in groups.items():
        better, known = group[0].measure.definition.better, [c for c in group if not math.isnan(c.estimate.value)]
        if name in ADDITIVE:
            merged.append(replace(group[0], estimate=reduce(add, (cell.estimate for cell in group))))
        elif better or len(group) == 1:
            merged.append((min if better == "higher" else max)(known or group, key=lambda cell: cell.estimate.value))
    return merged


def _rows(cells: Sequence[Cell], windows: bool) -> list[dict[str, str]]:
    """One procedure's rows: one, or one for each window and stock."""
    rows: dict[Any, dict[str, str]] = {}
    for cell in cells:
        measure, estimate = cell.measure, cell.estimate
        if measure.optional and measure.definition.name == "prob_failed" and not estimate.value > 0:
            continue
        start = {"scenario": cell.scenario, "procedure": cell.procedure}
        start |= {"years": "{}-{}".format(*cell.years)} if windows else {}
        row = rows.setdefault((measure.years, *measure.labels.items()), start | {**measure.labels})
        row[measure.definition.name] = with_error(estimate.value, estimate.se)
    return list(rows.values())


def _fitted(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the least needed statistics until the table fits a wide terminal."""
    for name in _DROPPED_FIRST:
        if sum(max([len(column), *map(len, frame[column])]) + 2 for column in frame.columns) - 2 > WIDTH:
            frame = frame.drop(columns=name, errors="ignore")
    return frame
