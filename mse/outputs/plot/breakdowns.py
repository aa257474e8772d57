"""Results by stock, region, fleet, month and reef."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.outputs.statistics.chunks import Chunk, chunks_of
from mse.outputs.statistics.formulas import ratio
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.series import MOST

from .chart import Axis, Chart, Grid, Mark, Style, brief
from .scores import Score, words_of
from .view import View


def breakdown(view: View, measures: Sequence[Measure], dim: str, ramp: str = "blue", top: float | None = None) -> Grid:
    """One statistic for each procedure and each label of `dim`, shaded from 0 to `top` or to the largest."""
    scores = {measure: Score(measure, words_of(measure, without=[dim])) for measure in measures}
    for cell in view.cells(measures):
        scores[cell.measure].estimates[cell.procedure] = cell.estimate
    shown = [score for score in scores.values() if score.ranked()]
    values = np.array([[score.value(name) for score in shown] for name in view.procedures])
    title = scores[measures[0]]
    largest = top * title.factor if top else np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    values = np.where(np.abs(values) < 1e-4 * largest, 0.0, values)  # too small to matter beside the rest
    whole = title.factor == 100 and bool(top)
    return Grid(
        view.procedures,
        [score.measure.labels[dim] for score in shown],
        [[f"{value:.0f}" if whole and value == value else brief(value) for value in row] for row in values],
        np.clip(values / largest, 0, 1),
        ramp,
        title.label,
        tips=[[score.text(name) for score in shown] for name in view.procedures],
    )


def closures(view: View) -> list[Grid]:
    """For each procedure, the chance that each region is closed in each month, in percent."""
    areas, months = view.whole.labels("area"), view.whole.labels("month")
    (whole,) = view.plan("mean_closed", years=[])
    measures = [replace(whole, labels={"area": area, "month": month}) for area in areas for month in months]
    cells, grids = replace(view, reader=view.sample).cells(measures), []
    for name in view.procedures:
        chance = np.reshape([cell.estimate.value for cell in cells if cell.procedure == name], (len(areas), -1))
        text = [[f"{100 * value:.0f}" if value == value else "n/a" for value in row] for row in chance]
        grids.append(Grid(areas, months, text, chance, "orange", name, "Region", name))
    return grids


def _by_reef(view: View, procedure: str) -> Array:
    """[reef]: `mean_depletion_by_reef` without its errors, which would be slow for thousands of reefs."""
    reader = view.sample
    total, weights = np.zeros((2, reader.data.sizes["reef"]))
    for scenario, weight in enumerate(reader.shares):
        sums, counts = np.zeros((2, len(total)))
        for chunk in chunks_of(reader, [scenario], reader.position("procedure", procedure), MOST):
            values = chunk.read("depletion_by_reef")[chunk.present, 0]
            sums += np.nansum(values, axis=0, dtype=np.float64)
            counts += np.isfinite(values).sum(axis=0)
        total += weight * sums / np.maximum(counts, 1)
        weights += weight * (counts > 0)
    return ratio(total, weights)


def reef_map(view: View, procedure: str) -> Chart:
    """Each reef's mean depletion in the last year. Reefs closed to fishing are squares."""
    depletion = _by_reef(view, procedure)
    first = Chunk(view.sample, 0, view.sample.position("procedure", procedure), 0, 1)
    x, y = (first.read(name).ravel() for name in ("reef_longitude", "reef_latitude"))
    closed = first.read("reef_closed").ravel() == 1 if view.has("reef_closed") else np.zeros(len(x), dtype=bool)
    known = np.isfinite(depletion + x + y)
    marks = [
        Mark("dots", x[kept], y[kept], np.clip(depletion[kept], 0, 1), Style(marker=marker), label=label, size=3)
        for kept, marker, label in ((known & closed, "s", "Closed reef"), (known & ~closed, "o", "Open reef"))
        if kept.any()
    ]
    aspect = 1 / max(math.cos(math.radians(y[known].mean())), 0.1) if marks else 1.0
    axes = Axis("Longitude (°E)"), Axis("Latitude (°N)")
    return Chart(*axes, marks, procedure, procedure, aspect, scale="Depletion (SSB/SSB0) in the last year")
