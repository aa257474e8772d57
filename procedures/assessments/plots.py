"""The panels of `mse assess --plot`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.assessment import Quantity
from mse.science.contracts.data import Data

from .stock_size import StockSize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIT, DATA, _MARK = "#0072B2", "#8c8c8c", "#D55E00"
_MARKERS = "os^vDPX*"


def draw_stock(
    figure: "Figure",
    data: Data,
    biomass: Array,
    depletion: Array,
    rows: Sequence[Quantity],
    anchor: StockSize | None = None,
    spare: int = 0,
) -> list["Axes"]:
    """Catch, biomass and depletion, and so many `spare` panels, which are returned.

    A trajectory is [year + 1], or [(value, lower, upper), year + 1].
    """
    height, width = (2, 2) if spare == 1 else (1 + spare // 3, 3)
    figure.set_size_inches(4.4 * width, 3.5 * height)
    panels: list[Axes] = list(np.ravel(figure.subplots(height, width, squeeze=False)))
    years, values = np.append(data.years, data.years[-1] + 1), {row.quantity: row.value for row in rows}
    panels[0].bar(data.years, data.catch[0], width=0.85, color=DATA)
    panels[0].axhline(values["msy"], color=FIT, linestyle="--", label="MSY")
    for axes, series in ((panels[1], np.atleast_2d(biomass)), (panels[2], np.atleast_2d(depletion))):
        axes.plot(years, series[0], color=FIT)
        if len(series) > 1:
            axes.fill_between(years, series[1], series[2], color=FIT, alpha=0.2, linewidth=0, label="95% interval")
            axes.set_ylim(top=1.08 * min(series.max(), 4 * series[0].max()))
    panels[1].axhline(values["biomass_msy"], color=DATA, linestyle="--", label="at MSY")
    if anchor is not None:
        point = years[anchor.position], anchor.value[0]
        panels[2 if anchor.relative else 1].plot(*point, "o", color=_MARK, label="estimate tuned to")
    for axes, title in zip(panels, ("Catch", "Exploitable biomass", "Depletion"), strict=False):
        axes.set_ylim(bottom=0)
        finish(axes, title)
    return panels[3:]


def stock_plot(
    data: Data, biomass: Array, depletion: Array, rows: Sequence[Quantity], anchor: StockSize
) -> "Callable[[Figure], None]":
    """A `Fit.draw` of those three panels alone."""

    def draw(figure: "Figure") -> None:
        draw_stock(figure, data, biomass, depletion, rows, anchor)

    return draw


def draw_indices(
    fits: "Axes",
    errors: "Axes",
    years: Array,
    names: Sequence[str],
    biomass: Array,
    surveyed: Array,
    residuals: Array,
) -> None:
    """Each index over its catchability against the fitted biomass, and its residuals, from [index, year] arrays."""
    fits.plot(years, biomass[:-1], color="black")
    errors.axhline(0, color="black", linewidth=0.8)
    for j, name in enumerate(names):
        style = {"marker": _MARKERS[j % len(_MARKERS)], "markersize": 4, "color": f"C{j % 10}", "linestyle": ""}
        # A leading underscore would hide the label, and a dollar sign would start mathematics.
        fits.plot(years, surveyed[j] * np.exp(residuals[j]), label=" " + name.replace("$", r"\$"), **style)  # type: ignore[arg-type]
        errors.plot(years, residuals[j], **style)  # type: ignore[arg-type]
    fits.set_ylim(bottom=0)
    finish(fits, "Index over catchability, and the fit")
    finish(errors, "Log residuals")


def draw_pairs(axes: "Axes", r: Array, k: Array, title: str) -> None:
    """K against r, for at most a few thousand draws."""
    axes.plot(r[:4000], k[:4000], ".", markersize=3, color=FIT, alpha=0.35)
    axes.set(ylabel="K", yscale="log" if k.max() > 20 * k.min() else "linear")
    finish(axes, title, "r")


def finish(axes: "Axes", title: str, across: str = "Year") -> None:
    """Title a panel, name its x axis, and give it a legend if anything in it has a label."""
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_xlabel(across)
    axes.spines[["top", "right"]].set_visible(False)
    if across == "Year":
        if axes.dataLim.width == 0:  # one year alone would get an axis of two centuries
            axes.set_xlim(axes.dataLim.x0 - 1, axes.dataLim.x0 + 1)
        axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10], min_n_ticks=1)
    if labels := axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize="small", ncols=1 + (len(labels) > 4))
