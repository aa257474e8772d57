"""The indices and age samples beside their predictions, at the point that a problem last evaluated."""

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.diagnostics import FittedSeries

from .dynamics import FISHERY, SURVEY, VISUAL
from .forms import Form
from .likelihood import AGES
from .search import Problem


def mean_ages(problem: Problem) -> tuple[Array, Array, Array]:
    """Each age sample's (t, population, gear), its mean age, and that expected."""
    records, ages = problem.records, np.arange(len(problem.state.survival))
    aged = (records.sample_at[:, 3] == AGES) & (records.sample_at[:, 2] != VISUAL)
    sampled, expected = records.proportions[aged, : len(ages)] @ ages, problem.predicted[aged, : len(ages)]
    return records.sample_at[aged, :3], sampled, expected @ ages / expected.sum(axis=1)


def fitted_series(form: Form, problem: Problem, seen: int) -> dict[str, FittedSeries]:
    """Only the first `seen` years count as observed, and set the catchabilities."""
    records, found = problem.records, {}

    def series(t: Array, place: Array, observed: Array, predicted: Array, scale: str) -> FittedSeries:
        places, column = np.unique(place, return_inverse=True)
        table = np.full((2, len(form.evidence.years) - 1, len(places)), np.nan)
        table[:, t, column] = np.where(t < seen, observed, np.nan), predicted
        several = len(places) > 1
        table = table if several else table[..., 0]
        labels = places + 1 if several else None
        return FittedSeries(form.evidence.years[:-1], table[0], table[1], ages=labels, scale=scale, classes="Place")

    used = np.flatnonzero(form.series_used(0)[1])
    for number, (first, end, _, absolute) in zip(used, records.series, strict=True):
        (t, place), residuals = records.index_at[first:end].T, problem.residuals[first:end]
        if (known := t < seen).sum() > 1:
            level = 0.0 if absolute else np.average(residuals[known], weights=records.precision[first:end][known])
            name, logs = form.names[number], records.log_index[first:end]
            name += f".{form.names[: number + 1].count(name)}" * (form.names.count(name) > 1)
            found[name] = series(t, place, logs, logs - residuals + level, "log")
    at, sampled, expected = mean_ages(problem)
    for gear, name in ((FISHERY, "mean_age"), (SURVEY, "survey_mean_age")):
        if (own := at[:, 2] == gear).any():
            found[name] = series(at[own, 0], at[own, 1], sampled[own], expected[own], "years")
    return found
