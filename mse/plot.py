"""Plots of results. Each function draws on `ax`, or on a new figure, and returns the matplotlib axes.

They share these arguments:

results: the dataset from `mse.run`, or the path of a store.
scenario: a scenario, or a set to pool by weight. Default: the reference set.
procedures, procedure: which to show. Default: all, or the first where a plot holds only one.
stock: needed for plots of one stock where there are several. Comparisons otherwise use the total catch, and the
    worst stock's value of other statistics.
years, area, fleet, plugins: as in `mse.summarise`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .outputs.plot.api import (
        box,
        closures,
        control_rule,
        convergence,
        depletion_map,
        estimates,
        fan,
        kobe,
        kobe_time,
        quilt,
        sensitivity,
        spider,
        trade_off,
    )

__all__ = [
    "box",
    "closures",
    "control_rule",
    "convergence",
    "depletion_map",
    "estimates",
    "fan",
    "kobe",
    "kobe_time",
    "quilt",
    "sensitivity",
    "spider",
    "trade_off",
]


def __getattr__(name: str) -> Any:
    if name in __all__:  # on first use, so that the report never imports matplotlib
        return getattr(import_module("mse.outputs.plot.api"), name)
    raise AttributeError(f"module 'mse.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
