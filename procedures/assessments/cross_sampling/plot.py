"""The figure of cross-sampling."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.assessment import Quantity

from ..plots import FIT, finish
from .gears import Gears

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_fit(figure: "Figure", gears: Gears, years: Sequence[int] | Array = (), rows: Sequence[Quantity] = ()) -> None:
    """The ratios between gears, and any biomass by year."""
    logs, errors = gears.logs - gears.logs[gears.base], gears.errors
    figure.set_size_inches(11 if rows else 6, 4.2)
    panels = figure.subplots(1, 1 + bool(rows), squeeze=False)[0]
    values, margin = np.exp(logs), np.exp(1.96 * np.nan_to_num(errors))
    panels[0].barh(gears.names, values, 0.5, xerr=[values - values / margin, values * margin - values], color=FIT)
    finish(panels[0], f"Efficiency relative to {gears.names[gears.base]}", "")
    if rows:
        value, lower, upper = np.array([row[1:] for row in rows]).T
        panels[1].vlines(years, lower, upper, color=FIT, alpha=0.4, linewidth=4)
        panels[1].plot(years, value, "o-", color=FIT)
        panels[1].set_ylim(bottom=0)
        finish(panels[1], "Biomass, with its 95% interval")
