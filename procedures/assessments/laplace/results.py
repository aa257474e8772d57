"""What `mse assess` shows of a state-space fit."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.assessment import Fit, Quantity

from ..plots import FIT, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z = NormalDist().inv_cdf(0.975)


def interval(logs: Array) -> Array:
    """From [(log value, its standard error), ...] to [(value, lower, upper), ...]."""
    return np.exp([logs[0], logs[0] - _Z * logs[1], logs[0] + _Z * logs[1]])


def tabled(logs: Mapping[str, Array], objective: float) -> Fit:
    """The table of a fit, from each quantity's log value and the standard error of that."""
    rows = [Quantity(name, *interval(own).tolist()) for name, own in logs.items()]
    errors = {name: float(np.exp(value) * error) for name, (value, error) in logs.items()}
    return Fit([*rows, Quantity("nll", objective)], errors=errors)


def draw_series(panels: "list[Axes]", series: Mapping[str, tuple[Array, Array]]) -> None:
    """Each titled series, as (times, [(log value, standard error), time]), with its 95% interval."""
    for axes, (title, (times, logs)) in zip(panels, series.items(), strict=False):
        value, lower, upper = interval(logs)
        axes.plot(times, value, color=FIT)
        axes.fill_between(times, lower, upper, color=FIT, alpha=0.2, linewidth=0)
        if np.isfinite(top := 1.08 * np.fmin(np.fmax(upper, value).max(), 3 * value.max())):
            axes.set_ylim(0, max(top, *(1.08 * np.nanmax(line.get_ydata()) for line in axes.lines)))
        finish(axes, title)
