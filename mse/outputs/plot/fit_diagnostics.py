"""The one figure of an assessment's diagnostics."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.outputs.fit_diagnostics import Diagnostics, residuals_of

from .chart import GREY, INK

_ABOVE, _BELOW = "#0072b2", "#d55e00"
_COLUMNS, _MOST_SERIES, _MOST_ERRORS = 4, 24, 15


def draw(figure: Figure, found: Diagnostics) -> None:
    """Standard errors, each trajectory with its peels, and each series beside its residuals."""
    fit = found.fit
    names, top = list(fit.series)[:_MOST_SERIES], len(fit.trajectories) + bool(fit.errors)
    first = top + top % 2  # so that a series and its residuals share a row
    columns = min(_COLUMNS, count := first + 2 * len(names))
    rows = -(-count // columns)
    figure.set_size_inches(3.9 * columns, 3.1 * rows + 0.3)
    if fit.errors:
        _errors(figure.add_subplot(rows, columns, 1), found)
    for at, name in enumerate(fit.trajectories, 1 + bool(fit.errors)):
        _trajectory(figure.add_subplot(rows, columns, at), found, name)
    for at, name in enumerate(names):
        _series(figure.add_subplot(rows, columns, first + 2 * at + 1), found, name)
        _residuals(figure.add_subplot(rows, columns, first + 2 * at + 2), found, name)
    if len(fit.series) > len(names):
        figure.supxlabel(f"The first {len(names)} of {len(fit.series)} series; the table has all", fontsize="small")


def _errors(axes: Axes, found: Diagnostics) -> None:
    values = {row.quantity: row.value for row in found.fit.quantities}
    errors = sorted(found.fit.errors.items(), key=lambda item: item[0] not in found.fit.trajectories)
    rows = [(name[:26], _number(values.get(name, np.nan), 4), _number(error, 3)) for name, error in errors]
    shown = [("", "value", "s.e."), *rows[:_MOST_ERRORS]]
    for column, across, side in zip(zip(*shown, strict=True), (0, 0.72, 1), ("left", "right", "right"), strict=True):
        for line, text in enumerate(column):
            axes.text(across, 1 - line / (_MOST_ERRORS + 1), text, ha=side, va="top", size=8, parse_math=False)
    axes.set_title("Estimates" + f" ({_MOST_ERRORS} of {len(rows)})" * (len(rows) > _MOST_ERRORS), loc="left", size=10)
    axes.set_axis_off()


def _number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _trajectory(axes: Axes, found: Diagnostics, name: str) -> None:
    full = found.fit.trajectories[name]
    axes.plot(
        full.years, full.value, ".-" if len(full.years) < 12 else "-", color=INK, zorder=3, label=found.fit.central
    )
    for peel, fit in found.peels.items():
        cut, colour = fit.trajectories[name], colormaps["plasma"](0.85 * peel / max(found.peels))
        axes.plot(cut.years, cut.value, "o-", color=colour, linewidth=1, markersize=4, markevery=[-1], zorder=4)
    if found.peels and name == next(iter(found.fit.trajectories)):
        axes.set_xlabel("Coloured: refits to the data up to each dot", size="small")
    highest = axes.get_ylim()[1]
    if name.endswith("_over_msy"):
        axes.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    if full.lower is not None and full.upper is not None:
        axes.fill_between(full.years, full.lower, full.upper, color=GREY, alpha=0.25, linewidth=0, label="95% interval")
    if name == next(iter(found.fit.trajectories)):
        axes.legend(frameon=False, fontsize="small")
    axes.set_ylim(0, min(1.05 * axes.get_ylim()[1], 3 * highest))
    _finish(axes, _short(name), "Mohn's rho", found.mohns_rho.get(name))


def _series(axes: Axes, found: Diagnostics, name: str) -> None:
    series, ahead = found.fit.series[name], found.hindcasts[found.hindcasts["series"] == name]
    observed, predicted = (np.reshape(own, (len(series.years), -1)).T for own in (series.observed, series.predicted))
    labels = ("observed", found.fit.central) if name == next(iter(found.fit.series)) else (None, None)
    for at, (seen, fitted) in enumerate(zip(observed, predicted, strict=True)):
        colour = INK if len(observed) == 1 else colormaps["viridis"](0.9 * at / (len(observed) - 1))
        known = ~np.isnan(seen)
        axes.plot(series.years[known], seen[known], "o", color=colour, markersize=2.5, label=None if at else labels[0])
        axes.plot(series.years[known], fitted[known], color=colour, linewidth=1, label=None if at else labels[1])
    if len(ahead):
        axes.plot(ahead["year"], ahead["predicted"], "x", color=_BELOW, markersize=5, label="predicted a year before")
    if len(ahead) or labels[0]:
        axes.legend(frameon=False, fontsize="small")
    axes.set_ylabel(series.scale, parse_math=False)
    _finish(axes, f"{_short(name)}: fit", "MASE", found.mase.get(name))


def _residuals(axes: Axes, found: Diagnostics, name: str) -> None:
    series = found.fit.series[name]
    residuals = residuals_of(series)
    known = np.isfinite(residuals)
    colours = np.where(residuals[known] > 0, _ABOVE, _BELOW).tolist()
    if series.ages is None:
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.vlines(series.years[known], 0, residuals[known], colours, linewidth=1)
        axes.scatter(series.years[known], residuals[known], 10, colours)
    else:
        year, age = np.meshgrid(series.years, series.ages, indexing="ij")
        largest, room = np.abs(residuals[known]).max(initial=1e-12), min(300 / len(year), 190 / len(series.ages), 16)
        axes.scatter(year[known], age[known], room**2 * np.abs(residuals[known]) / largest, colours, linewidths=0)
        axes.set_ylabel(series.classes, parse_math=False)
        axes.locator_params(axis="y", integer=True)
        axes.set_xlabel(f"Blue: above the fit. Largest: {largest:.2g}", size="small")
    _finish(axes, f"{_short(name)}: residuals", "runs test p", found.runs[name])


def _short(name: str) -> str:
    return name if len(name) < 22 else f"{name[:13]}…{name[-7:]}"


def _finish(axes: Axes, title: str, check: str, value: float | None) -> None:
    axes.set_title(title, loc="left", size=10, parse_math=False)
    if value is not None and not np.isnan(value):
        axes.set_title(f"{check} {value:z.2f}", loc="right", size=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
