"""Charts of trajectories: fans, Kobe plots and estimates against the truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.engine.store.chunking import as_slice
from mse.outputs.statistics.catalogue import QUADRANTS
from mse.outputs.statistics.measures import settings_of
from mse.outputs.statistics.series import Sample, kobe_shares

from .chart import GREY, INK, KOBE, Axis, Chart, Mark, Style, bars, with_units
from .view import View

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
KOBE_EDGE = 4.0  # a collapsed stock's F/FMSY would otherwise squeeze the quadrants into a corner
_YEAR = Axis("Year", years=True)
_GUIDE = Style(INK, dash=(4, 3))
_NAMES = {"depletion": "depletion (SSB/SSB0)", "vessels": "fleet size"}
_QUADRANTS = {
    "green": "Neither overfished nor overfishing",
    "yellow": "Overfished",
    "orange": "Overfishing",
    "red": "Both",
}


def _years(sample: Sample, kept: Array) -> Sample:
    cut = as_slice(kept.nonzero()[0])
    return Sample(sample.values[:, cut], sample.weights, sample.years[cut], sample.long_name, sample.units)


def _spread(rows: Array, count: int) -> Array:
    """Some of these rows, evenly spaced, so that pooled scenarios all have their turn."""
    return rows[np.linspace(0, len(rows), min(count, len(rows)), endpoint=False).astype(int)]


def _worms(view: View, sample: Sample, count: int) -> Array:
    """The rows of replicates 0, 1, 2 and so on, each in another of the pooled scenarios."""
    scenarios = int((view.sample.weights > 0).sum()) or len(view.members)
    each = len(sample.values) // scenarios
    turns = np.arange(min(count, each))
    return turns * scenarios // max(len(turns), 1) * each + turns


def _fan(sample: Sample, style: Style, procedure: str | None, worms: Array, inner: bool) -> list[Mark]:
    low, lower, median, upper, high = sample.quantiles(LEVELS)
    years, plain = sample.years, style.solid
    marks = [Mark("band", years, low, high, plain, procedure, alpha=0.16 if inner else 0.1)]
    marks += [Mark("band", years, lower, upper, plain, procedure, alpha=0.26)] * inner
    thin = Style(INK) if inner else plain
    marks += [Mark("line", years, sample.values[row].copy(), (), thin, procedure, alpha=0.5, size=0.6) for row in worms]
    marks.append(
        Mark(
            "line",
            years,
            median,
            (),
            plain if inner else style,
            procedure,
            "History" if procedure is None else procedure,
            size=2,
        )
    )
    if len(years) == 1:
        marks.append(Mark("line", *bars(years[0], low[0], high[0]), (), plain, procedure))
        marks.append(Mark("points", years, median, (), style, procedure, size=4))
    return marks


def _target(view: View) -> list[Mark]:
    """A line at the study's target depletion, or else at the median depletion at MSY."""
    level, label = settings_of(view.whole).target, "Target"
    if level is None and view.has("ssb_msy", "ssb0"):
        reader = view.sample
        at_msy, unfished = (
            np.array([reader.values(name, at, 0, 0, reader.replicates) for at in range(len(reader.scenarios))])
            for name in ("ssb_msy", "ssb0")
        )
        with np.errstate(all="ignore"):
            values = at_msy / unfished
        if view.stock is not None and reader.extra_dims("ssb0"):
            values = values[..., reader.position("stock", view.stock)]
        level, label = float(np.nanmedian(values)) if np.isfinite(values).any() else None, "Stock at MSY"
    return [] if level is None else [Mark("across", y=[level], style=Style(KOBE["green"], dash=(2, 2)), label=label)]


def fans(
    view: View, variable: str, history: int | None = None, worms: int = 3, apart: bool = True, **labels: Any
) -> list[Chart]:
    """Medians with their 50% and 90% ranges: a chart for each procedure that has the variable, or one for all."""
    start = int(view.sample.first_years.min())
    found: dict[str, list[Mark]] = {}
    past: list[Mark] = []
    inner, lowest = apart or len(view.procedures) == 1, 0.0
    for procedure in view.procedures:
        sample = view.trajectories(variable, procedure, history != 0, **labels)
        rows, known = _worms(view, sample, worms), ~np.isnan(lows := np.fmin.reduce(sample.values))
        if not known[sample.years >= start].any():
            continue
        before = known & (sample.years < start) & (history is None or sample.years >= start - history)
        joined = known & (sample.years >= start - before.any())
        if not found and before.sum() > 1:
            past = _fan(_years(sample, before), Style(), None, rows, True)
        found[procedure] = _fan(_years(sample, joined), view.style(procedure), procedure, rows, inner)
        lowest = min(lowest, float(np.fmin.reduce(lows)))
    limit = settings_of(view.whole).limit
    if variable == ("ssb" if isinstance(limit, str) else "depletion"):
        levels = np.unique(view.whole.data.get(limit, ())) if isinstance(limit, str) else np.array([limit])
        past = [*past, *[Mark("across", y=levels, style=_GUIDE, label="Limit", size=1)] * (len(levels) == 1)]
    if variable == "depletion":
        past = [*past, *_target(view)]
    elif variable.endswith(("_msy", "_mey")) and "/" in variable:
        past = [*past, Mark("across", y=[1.0], style=_GUIDE, size=1)]
    y = Axis(with_units(_NAMES.get(variable, sample.long_name), sample.units), low=0.0 if lowest == 0 else None)
    if apart:
        return [Chart(_YEAR, y, past + marks, name, name) for name, marks in found.items()]
    return [Chart(_YEAR, y, past + [mark for marks in found.values() for mark in marks], view.title)] * bool(found)


def _status(view: View, procedure: str, history: bool) -> tuple[Sample, Sample, Array]:
    """SSB/SSBMSY, F/FMSY, and the years in which some replicate has both."""
    stock, fishing = (view.trajectories(name, procedure, history) for name in ("ssb/ssb_msy", "f/f_msy"))
    if not (known := ~np.isnan(stock.values[0] + fishing.values[0])).all():  # else the first replicate has said it
        known = ~np.isnan(stock.values + fishing.values).all(axis=0)
    return stock, fishing, known


def _kobe_history(view: View, procedure: str) -> list[Mark]:
    stock, fishing, known = _status(view, procedure, True)
    if not (before := known & (stock.years < view.sample.first_years.min())).any():
        return []
    x, y = (_years(sample, before).quantiles([0.5])[0] for sample in (stock, fishing))
    return [
        Mark("line", x, y, label="History", alpha=0.5, size=1),
        Mark("points", x[-1:], y[-1:], style=Style(INK), label="End of history", size=6, hollow=True),
    ]


def kobe(view: View) -> tuple[Chart, list[Chart]]:
    """The Kobe plot and, for each procedure, the share of replicates in each quadrant by year.

    The plot has the path of the medians, and the 90% ranges in the last year; for one procedure, its replicates too.
    """
    far, by_year = 1e3, []
    corners = {"green": (far, 0), "yellow": (0, 0), "orange": (far, far), "red": (0, far)}
    marks = [
        Mark("area", [1, x, x, 1], [1, 1, y, y], style=Style(KOBE[name]), alpha=0.16, backdrop=True)
        for name, (x, y) in corners.items()
    ]
    marks += [Mark("across", y=[1.0], size=0.8), Mark("upright", [1.0], size=0.8)]
    first = True
    for procedure in view.procedures:
        stock, fishing, known = _status(view, procedure, False)
        stock, fishing, style = _years(stock, known), _years(fishing, known), view.style(procedure)
        by_year.append(_kobe_time(stock, fishing, procedure))
        if not known.any():
            continue
        marks += _kobe_history(view, procedure) if first else []
        first = False
        x, y = (sample.quantiles([0.05, 0.5, 0.95]) for sample in (stock, fishing))
        if len(view.procedures) == 1:
            rows = _spread(np.arange(len(stock.values)), 300)
            marks.append(Mark("dots", stock.values[rows, -1], fishing.values[rows, -1], (), style, alpha=0.35, size=3))
        solid, tip = style.solid, f"{procedure}, {stock.years[-1]}: {x[1, -1]:.2f}, {y[1, -1]:.2f}"
        marks += [
            Mark("line", x[1], y[1], (), style, procedure, size=1.3),
            Mark("line", *bars(x[1, -1], y[0, -1], y[2, -1]), (), solid, procedure, alpha=0.6, size=0.9, backdrop=True),
            Mark("line", *bars(y[1, -1], x[0, -1], x[2, -1])[::-1], (), solid, procedure, alpha=0.6, size=0.9),
            Mark("points", x[1, -1:], y[1, -1:], (), style, procedure, procedure, tip, size=7),
        ]
    marks.append(Mark("points", [1.5], [1.5], alpha=0.0))  # so that all four quadrants show
    axes = []
    for key, words in (("x", "SSB/SSBMSY"), ("y", "F/FMSY")):
        beyond = bool((np.concatenate([getattr(mark, key) for mark in marks if not mark.backdrop]) > KOBE_EDGE).any())
        axes.append(Axis(words + f" (capped at {KOBE_EDGE:g})" * beyond, low=0))
    marks = [
        mark if mark.kind == "area" else replace(mark, x=np.minimum(mark.x, KOBE_EDGE), y=np.minimum(mark.y, KOBE_EDGE))
        for mark in marks
    ]
    return Chart(axes[0], axes[1], [] if first else marks, view.title), by_year


def _kobe_time(stock: Sample, fishing: Sample, procedure: str) -> Chart:
    edges = (stock.years[:, None] + [-0.5, 0.5]).ravel()
    tops = (100 * kobe_shares(stock, fishing)).cumsum(axis=0).repeat(2, axis=1)
    marks = [
        Mark("band", edges, low, high, Style(KOBE[name]), label=_QUADRANTS[name], alpha=0.85)
        for name, low, high in zip(QUADRANTS, [0 * edges, *tops[:-1]], tops, strict=True)
    ]
    return Chart(_YEAR, Axis("Replicates (%)", 0, 100), marks if len(edges) else [], procedure, procedure)


def estimated(view: View) -> list[str]:
    """The quantities stored both as estimated and as true, the most telling first."""
    names = [name.removeprefix("true_") for name in view.whole.variables if name.startswith("true_")]
    order: Sequence[str] = ("assessed_biomass_ratio", "open_biomass_ratio", "depletion", "biomass", "ssb")
    names = [name for name in names if view.has(f"estimate_{name}")]
    return sorted(names, key=lambda name: order.index(name) if name in order else len(order))


def against_truth(view: View, name: str, procedure: str, most: int = 400) -> Chart:
    """Estimates against the true values, over years and replicates."""
    guess, truth = (view.trajectories(f"{kind}_{name}", procedure, False) for kind in ("estimate", "true"))
    pairs = np.flatnonzero(np.isfinite(guess.values + truth.values).ravel())
    pairs = np.sort(np.random.default_rng(0).choice(pairs, min(most, len(pairs)), replace=False))
    x, y, marks = truth.values.ravel()[pairs], guess.values.ravel()[pairs], []
    if len(pairs):
        ends = [min(x.min(), y.min()), max(x.max(), np.quantile(y, 0.99))]
        marks = [
            Mark("dots", x, y, (), view.style(procedure), procedure, alpha=0.5, size=3.5),
            Mark("line", ends, ends, style=Style(GREY), label="No error", size=1),
        ]
    words = name.replace("_", " ")
    axes = (Axis(with_units(f"{kind} {words}", truth.units)) for kind in ("true", "estimated"))
    return Chart(next(axes), next(axes), marks, procedure, procedure)
