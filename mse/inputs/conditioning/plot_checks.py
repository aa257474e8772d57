"""Pictures of a fit by gradients: its age and length samples, and its likelihood profiles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.science.contracts.diagnostics import FittedSeries

_ABOVE, _BELOW, _DATA = "#0072b2", "#d55e00", "#bbbbbb"
_MOST_SERIES, _MOST_PARTS = 24, 8


def _panels(titles: list[str], most_columns: int) -> tuple[Figure, list[Axes]]:
    columns = min(most_columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = Figure(figsize=(width := 0.4 + 4.2 * columns, height := 0.3 + 3 * rows))
    figure.subplots_adjust(0.7 / width, 0.55 / height, 1 - 0.15 / width, 1 - 0.35 / height, wspace=0.22, hspace=0.42)
    panels = [figure.add_subplot(rows, columns, at + 1) for at in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", size=10, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def plot_samples(samples: Mapping[str, FittedSeries]) -> Figure:
    """For each series, the mean of its samples beside the residuals of every one."""
    names = list(samples)[:_MOST_SERIES]
    titles = [f"{name}: {what}" for name in names for what in ("mean of all years", "residuals")]
    figure, panels = _panels(titles, 4 if len(names) > 2 else 2)
    for name, pooled, bubbles in zip(names, panels[::2], panels[1::2], strict=True):
        series = samples[name]
        assert series.ages is not None and series.residuals is not None
        taken = np.isfinite(series.observed).any(axis=1)
        width = 0.85 * np.diff(series.ages).min(initial=np.ptp(series.ages) or 1)
        pooled.bar(series.ages, series.observed[taken].mean(axis=0), width, color=_DATA, label="observed")
        pooled.plot(series.ages, series.predicted[taken].mean(axis=0), color=_ABOVE, label="best fit")
        pooled.set(xlabel=series.classes, ylabel="Proportion")
        residuals = np.nan_to_num(series.residuals[taken])
        year, age = np.meshgrid(series.years[taken], series.ages, indexing="ij")
        largest, room = np.abs(residuals).max(initial=1e-12), min(330 / (np.ptp(year) + 1), 220 / len(series.ages), 16)
        for side, colour in ((residuals > 0, _ABOVE), (residuals < 0, _BELOW)):
            bubbles.scatter(year[side], age[side], room**2 * np.abs(residuals[side]) / largest, colour, linewidths=0)
        bubbles.set(ylabel=series.classes, xlabel=f"Blue: above the fit. Largest: {largest:.2g}")
        bubbles.locator_params(integer=True, nbins=6)
        pooled.locator_params(axis="x", integer=True, nbins=8)
        if count := len(series.labels):
            shown = np.unique(np.r_[np.arange(0, count - (step := -(-count // 10)), step), count - 1])
            for axis in (pooled.xaxis, bubbles.yaxis):
                axis.set_ticks(series.ages[shown], [series.labels[at] for at in shown])
    panels[0].legend(frameon=False, fontsize=8)
    return figure


def plot_profiles(profiles: Mapping[str, pd.DataFrame]) -> Figure:
    """The total, and the parts that change most, each above its own lowest value."""
    figure, panels = _panels([f"Profile of {name}" for name in profiles], 3)
    for axes, table in zip(panels, profiles.values(), strict=True):
        rises = (parts := table.drop(columns=["value", "total"])) - parts.min()
        axes.plot(table["value"], table["total"], "o-", color="black", linewidth=2, markersize=3, label="total")
        for part in rises.max().nlargest(_MOST_PARTS).index:
            axes.plot(table["value"], rises[part], linewidth=1, label=str(part).replace("$", r"\$"))
        axes.axhline(1.92, color=_DATA, linestyle=":", label="95% limit")
        axes.set_ylabel("Rise in negative log-likelihood")
        axes.locator_params(axis="x", nbins=5)
        axes.legend(frameon=False, fontsize=7, ncols=2)
    return figure
