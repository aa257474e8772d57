"""The shape of a control rule, found by asking it for advice on made-up data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.base.errors import InputError, MissingData
from mse.base.kernels.streams import Streams
from mse.engine.loop.decision import decide
from mse.outputs.statistics.chunks import Chunk
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Composed, Estimate, Rule
from mse.science.contracts.data import Data, Lookup, Rng
from mse.science.contracts.procedure import Procedure

from .chart import Axis, Chart, Mark, style_at, with_units
from .view import View

POINTS = 401
TREND_YEARS = 5
_RATES = ("f_msy", "f_mey", "harvest_rate_msy", "harvest_rate_mey")
_REMEDY = "pass `results` of a study that has it"


def _stored(view: View) -> tuple[dict[str, float], dict[str, Array], Array]:
    """The reference points, history and history years of a view's first replicate."""
    reader = view.reader
    chunk, points, history = Chunk(reader, 0, 0, 0, 1), {}, {}
    for name, variable in reader.variables.items():
        if "procedure" not in variable.dims and reader.extra_dims(name) in ([], ["stock"]):
            values = chunk.read(name)[0].astype(float)
            values = values[:, reader.position("stock", str(view.stock))] if values.ndim > 1 else values
            if "history_year" in variable.dims:
                history[name.removeprefix("history_")] = values[reader.history_years < reader.first_years[0]]
            else:
                points[name] = float(values[0])
    return points, history, reader.history_years[reader.history_years < reader.first_years[0]]


def _data(view: View | None, change: Array, indices: tuple[str, ...]) -> Data:
    """A replicate for each `change`, the factor by which every index has moved over the last few years."""
    points, history, years = _stored(view) if view else ({}, {}, np.arange(1971, 2001))
    flat = np.ones(len(years))
    history = history or {"catch": flat, "effort": flat} | {f"index_{name}": flat for name in indices}
    trend = change[:, None] ** np.clip((years - years[-1]) / TREND_YEARS + 1, 0, 1)
    catch, effort = (np.tile(history.get(name, flat * np.nan), (POINTS, 1)) for name in ("catch", "effort"))
    index = {name.removeprefix("index_"): own * trend for name, own in history.items() if name.startswith("index_")}
    return Data(
        year=int(years[-1]) + 1,
        years=years,
        catch=catch,
        effort=effort,
        index=Lookup("index", index, _REMEDY),
        last_tac=catch[:, -1],
        last_effort=effort[:, -1],
        last_history_year=int(years[-1]),
        reference=Lookup("reference point", {name: np.full(POINTS, at) for name, at in points.items()}, _REMEDY),
        stock=view.labels.name("stock", view.stock) if view else None,
        rng=Rng(Streams(1, 0, POINTS), 0),
    )


def _number(advice: Any) -> Array:
    if advice is None:
        raise InputError("this procedure sets neither a TAC nor an effort limit, so it has no shape to draw")
    parts = advice.values() if isinstance(advice, Mapping) else [advice]
    return np.sum([spread(part, POINTS) for part in parts], axis=0)


def _against_index(procedure: Procedure, view: View | None) -> tuple[Array, Array, Axis, Axis]:
    """The advice, with its limits, as the indices rise or fall."""
    change = np.linspace(0.2, 2, POINTS)
    own = vars(getattr(procedure, "rule", procedure))
    named = [own["index"]] if isinstance(own.get("index"), str) else own.get("indices") or ["cpue"]
    data = _data(view, change, tuple(named))
    if procedure.initial_tac is not None:
        data = replace(data, last_tac=np.full(POINTS, procedure.initial_tac))
    decision = decide(procedure, data)
    name, advice = ("catch", decision.tac) if decision.tac is not None else ("effort", decision.effort)
    words, units = "TAC" if name == "catch" else "effort limit", f"past {name} = 1"
    if view and view.has(name):
        units = view.whole.variables[name].attrs.get("units", "")
    x = Axis(f"Factor by which the index has changed over the last {TREND_YEARS} years")
    return change, np.where(decision.failed, np.nan, _number(advice)), x, Axis(with_units(words, units), low=0)


def _against_state(given: Rule | Procedure, view: View | None) -> tuple[Array, Array, Axis, Axis]:
    """The harvest rate, before any limit, as the stock goes from empty to unfished."""
    depletion, data = np.linspace(1e-6, 1, POINTS), _data(view, np.ones(POINTS), ("cpue",))
    ssb0 = data.reference.get("ssb0", 1.0)
    state = {
        "depletion": depletion,
        "ssb": depletion * ssb0,
        "biomass": depletion * data.reference.get("biomass0", ssb0),
    }

    def advise(unknown: float) -> Advice:
        """`unknown` stands for the equilibrium harvest rates, which only a model can give."""
        rates = np.full(POINTS, unknown)
        reference = Lookup("reference point", dict.fromkeys(_RATES, rates) | dict(data.reference), _REMEDY)
        known = replace(data, reference=reference, truth=Lookup("true value", state), harvest_rate_at=lambda _: rates)
        with np.errstate(all="ignore"):
            return given.outline(Estimate(state), known) if isinstance(given, Rule) else given.advise(known)

    advice = advise(0.1), advise(0.2)
    if advice[0].tac is not None:
        words, (one, other) = "harvest rate", (ratio(_number(a.tac), state["biomass"]) for a in advice)
    elif advice[0].f is not None:
        words, (one, other) = "F, before any buffer or rebuilding cut", (_number(a.f) for a in advice)
    else:
        words, (one, other) = "effort limit", (_number(a.effort) for a in advice)
    one[0] = other[0] = np.nan  # a fixed catch from an empty stock
    if not np.nan_to_num(one).any() and view is None:
        raise InputError("this rule allows no fishing when unfished biomass is 1; pass `results` to give it a stock")
    label = with_units(words, "" if words == "effort limit" else "1/year")
    if not np.allclose(one, other, equal_nan=True):
        one, label = one / np.nanmax(one), with_units(words, "share of its highest")
    return depletion, one, Axis("Depletion (SSB/SSB0)", 0, 1), Axis(label, low=0)


def shape(given: Rule | Procedure, view: View | None) -> Chart:
    """Advice against depletion for a rule that follows an assessment, and otherwise against the index."""
    if isinstance(given, Composed) and given.assessment is not None:
        found = _against_state(given.rule, view)
    elif isinstance(given, Rule):
        found = _against_state(given, view) if given.needs_assessment else _against_index(Composed(rule=given), view)
    else:
        try:
            found = _against_index(given, view)
        except MissingData as lacking:  # it may want the true state
            try:
                found = _against_state(given, view)
            except MissingData:
                raise lacking from None
    x, y, *axes = found
    return Chart(axes[0], axes[1], [Mark("line", x, y, style=style_at(0), size=2)])
