"""The picture of a fit: the stock, the catch and each index, with the operating model drawn over them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.base.arrays import Array

from .replay import Replay

_FIT, _MODEL, _DATA = "#0072b2", "#d55e00", "#333333"
_LINE = {False: "best fit", True: "median of the draws"}
_MOST_PANELS, _COLUMNS = 36, 3


def _band(axes: Axes, years: Array, values: Array) -> None:
    low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=1)
    if drawn := values.shape[1] > 1:
        axes.fill_between(years, low, high, color=_FIT, alpha=0.18, linewidth=0, label="95% interval")
    axes.plot(years, middle, color=_FIT, linewidth=2.5, label=_LINE[drawn])


def _panel(axes: Axes, one: Replay, what: str, index: str) -> None:
    fit, years = one.fit, one.fit.years
    if index:
        series = fit.indices[index]
        seen = np.isfinite(series.observed)
        span = (years >= years[seen][0]) & (years <= years[seen][-1]) & np.isfinite(series.expected)
        axes.plot(years[span], series.expected[span], color=_FIT, linewidth=2, label=_LINE[series.of_draws])
        axes.plot(years[seen], series.observed[seen], "o", color=_DATA, markersize=4, label="observed")
        return
    if what == "recruits" and (pairs := fit.stock_recruit):
        axes.plot(pairs.ssb, pairs.recruits, "o", color=_DATA, markersize=3)
        for position, (name, curve) in enumerate(pairs.curves.items()):
            color, width, style = (_MODEL, 2, "-") if position == 0 else ("#888888", 1, ("--", ":", "-.")[position - 1])
            axes.plot(pairs.span, curve, style, color=color, linewidth=width, label=name + " (used)" * (position == 0))
        axes.set_xlim(left=0)
        return
    if what == "f" and fit.f is not None:
        _band(axes, years, fit.f)
    elif what == "catch":
        axes.bar(years, np.median(fit.catch.reshape(len(years), -1), axis=1), color="#bbbbbb", label="landings")
        if "msy" in fit.points:
            axes.axhline(float(np.median(fit.points["msy"])), color=_DATA, linestyle=":", label="MSY")
    else:
        _band(axes, years, fit.ssb / (fit.points.get("ssb0", one.engine["ssb0"]) if what == "depletion" else 1))
    engine = np.median(one.engine[f"history_{what}"], axis=1)
    axes.plot(years, engine, color=_MODEL, linestyle="--", linewidth=1.3, label="operating model")


def plot_fit(results: Sequence[Replay]) -> Figure:
    """Where there are too many panels, the indices are the first to go."""
    titles = {"ssb": "Spawning biomass", "depletion": "Depletion", "catch": "Catch"}
    titles |= {"f": "Fishing mortality"} if all(one.fit.f is not None for one in results) else {}
    titles |= {"recruits": "Recruits against SSB"} if all(one.fit.stock_recruit for one in results) else {}
    panels = [(one, what, "") for one in results for what in titles]
    for one in results:
        panels += [(one, "index", name) for name, index in one.fit.indices.items() if (index.observed > 0).any()]
    panels = panels[:_MOST_PANELS]
    rows = -(-len(panels) // _COLUMNS)
    figure = Figure(figsize=(12, height := 0.4 + 2.9 * rows))
    # Fixed margins, as fitting them to the labels takes longer than all the drawing.
    figure.subplots_adjust(0.06, 0.35 / height, 0.985, 1 - 0.75 / height, wspace=0.23, hspace=0.33)
    for position, (one, what, index) in enumerate(panels):
        axes = figure.add_subplot(rows, _COLUMNS, position + 1)
        _panel(axes, one, what, index)
        title = f"{index} (sigma {one.fit.indices[index].sigma:.2f})" if index else titles[what]
        title = "Biomass" if what == "ssb" and one.fit.tables["model"]["kind"] == "biomass" else title
        model = one.fit.tables["model"]
        weight = model.get("weight_unit", "t")
        ssb = model.get("ssb_unit", weight)
        if unit := {"ssb": ssb, "recruits": ssb, "catch": weight, "f": "1/year"}.get(what):
            title += f" ({unit})"
        axes.set_title(
            title if len(results) == 1 else f"{one.fit.name}: {title}", loc="left", size=10, parse_math=False
        )
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(4) if what == "recruits" else MaxNLocator(6, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axes.spines[["top", "right"]].set_visible(False)
        if position in (0, 2, len(titles) * len(results)) or what == "recruits":
            legend = axes.legend(frameon=False, fontsize=8, loc="upper left")
            axes.set_ylim(top=axes.get_ylim()[1] / (0.98 - 0.08 * len(legend.texts)))  # clear of the data
    if len(results) == 1:
        figure.suptitle(results[0].fit.name, y=1 - 0.08 / height, parse_math=False)
    return figure
