"""The figure of a catch curve."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.science.contracts.assessment import Quantity

from ..plots import DATA, FIT, finish
from .fit import Curve
from .problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(figure: "Figure", problem: Problem, curve: Curve, rows: Sequence[Quantity]) -> None:
    """Survival by year, and the fitted ages."""
    figure.set_size_inches(11, 4.2)
    trend, ages = figure.subplots(1, 2)
    value, lower, upper = np.array([row[1:] for row in rows]).T
    trend.fill_between(problem.years[:-1], lower, upper, color=FIT, alpha=0.2, linewidth=0)
    trend.plot(problem.years[:-1], value, "o-", color=FIT, markersize=4)
    trend.set_ylim(bottom=0)
    finish(trend, "Survival, with its 95% interval")
    year, age = np.meshgrid(problem.years, np.arange(problem.oldest + 1), indexing="ij")
    size = min(600, 9000 / len(problem.years)) * curve.shares[0]
    ages.scatter(year, age, size, np.where(age < problem.recruited, DATA, FIT).ravel(), linewidths=0)
    finish(ages, "Fitted age composition (grey: not fully recruited)")
    ages.set_ylabel("Age")
