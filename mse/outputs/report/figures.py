"""The figures of the report. Each appears when the results have its variables."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mse.base.errors import InputError, MissingData
from mse.base.words import counted
from mse.outputs.plot import breakdowns, comparisons, time_series
from mse.outputs.plot.chart import Chart, Grid
from mse.outputs.plot.scores import USUAL, Score
from mse.outputs.plot.view import View
from mse.outputs.statistics.measures import Measure, settings_of

from .findings import Findings, Plan

_FANS = ("depletion", "catch", "effort", "profit", "vessels", "discards")
_OTHER_FANS = ("ssb", "biomass", "tac", "harvest_rate", "f", "recruits", "cpue")
_TITLES = {
    "depletion": "Stock status",
    "vessels": "Fleet size",
    "ssb": "Spawning biomass",
    "tac": "TAC",
    "cpue": "CPUE",
}
_BY_AREA = ("final_depletion", "final_open_biomass_ratio", "mean_catch", "mean_effort", "mean_cpue", "mean_profit")
_BY_FLEET = ("mean_catch", "final_vessels", "mean_profit")
# The statistic, its heading and caption, its colours, and the value at the top of them.
_BY_STOCK = (
    ("final_ssb/ssb_msy", "Status by stock", "Below 1 (orange), a stock ends smaller than at MSY.", "diverging", 2),
    ("prob1", "Risk by stock", "The share of years and replicates below the limit.", "orange", 1),
    (
        "mean_choke",
        "Which stocks choke",
        "The share of each stock's removals taken by fleets that had run out of its quota: 0 if it never limits them.",
        "orange",
        1,
    ),
    ("mean_discards", "Discards by stock", "Caught and not landed, in an average year.", "orange", None),
)
MOST_SCENARIO_ROWS = 60


@dataclass(frozen=True)
class Section:
    """Figures under one heading."""

    heading: str
    caption: str
    figures: Sequence[Chart | Grid]
    layout: str = "wide"
    """`wide` for one across, `pair` for two, or `panels` for small ones on the same axes."""


def kept(sections: Iterable[Section]) -> list[Section]:
    """Without empty figures, or sections that have none."""
    found = []
    for section in sections:
        figures = [one for one in section.figures if (one.marks if isinstance(one, Chart) else one.columns)]
        if section.layout != "panels":
            figures = [replace(one, title="") if isinstance(one, Chart) else one for one in figures]
        found += [replace(section, figures=figures)] * bool(figures)
    return found


def _sampled(view: View) -> str:
    if view.sample.replicates == view.reader.replicates:
        return ""
    return f" From the first {counted(view.sample.replicates, 'replicate')}."


def comparison(found: Findings, axes: Sequence[Score]) -> list[Section]:
    """The scores of a view, side by side. Trade-offs are drawn in the order of `axes`."""
    return kept(_comparison(found, axes))


def _comparison(found: Findings, axes: Sequence[Score]) -> Iterator[Section]:
    view, scores = found.view, found.scores
    caption = "Each value ± its standard error. In each column, the darker the cell, the better the procedure."
    caption += " Grey columns cannot be ranked." * any(score.better is None for score in scores)
    yield Section("Performance", caption, [replace(comparisons.quilt(view, scores), title="")])
    if found.terms:
        caption = "The first and the last years of the projection. Darker is better."
        yield Section("Short and long term", caption, [replace(comparisons.quilt(view, found.terms), title="")])
    order = [score for like in axes for score in scores if comparisons.same(score, like) and score.ranked()]
    if len(view.procedures) > 1 and len(order) > 1:
        others = [score for score in order[1:] if score.differs()] or order[1:]
        charts = [comparisons.trade_off(view, order[0], other) for other in others[: 4 if len(others) > 3 else 2]]
        caption = (
            "Bars are 95% intervals of simulation noise. The Pareto front joins the procedures, of all those tested, "
            "that no other improves on without giving something up; the rest, and yardsticks, are hollow."
        )
        yield Section("Trade-offs", caption, charts, "pair")
    if len(spokes := comparisons.spokes(view, scores)[:10]) > 2:
        caption = "Each spoke runs from the worst procedure (inner ring) to the best (outer), however small the gap."
        yield Section("Strengths and weaknesses", caption, [comparisons.spider(view, spokes)])


def _fans(view: View, by_stock: bool) -> Iterator[Section]:
    names = [name for name in _FANS if view.has(name)] or [name for name in _OTHER_FANS if view.has(name)]
    if isinstance(settings_of(view.whole).limit, str) and view.has("ssb"):  # the limit is drawn on that
        names = list(dict.fromkeys(["ssb", *names]))
    caption = "The median (thick line), the middle 50% and 90% of replicates (bands), and single replicates (thin)."
    for name in names:
        dims = view.whole.extra_dims(name)
        if dims == ["stock"] * by_stock:
            charts = time_series.fans(view, name, history=max(len(view.whole.years), 20))
            if any(np.any(np.nan_to_num(mark.z)) for chart in charts for mark in chart.marks):
                heading = _TITLES.get(name, name.replace("_", " ").capitalize())
                yield Section(f"{heading} over time", caption + _sampled(view), charts, "panels")
                caption = "Lines and bands are as above."


def of_stock(view: View, planned: Plan) -> list[Section]:
    """What is shown for one stock at a time."""
    return kept(_of_stock(view, planned))


def _boxes(view: View, measures: Sequence[Measure]) -> Iterator[Section]:
    spread = [m for m in measures if not (m.definition.probability or m.definition.quantile)]
    spread.sort(key=lambda measure: measure.definition.name not in USUAL)
    caption = "How much the outcome varies between replicates: the median, the middle half (box) and 90% (line)."
    charts = [comparisons.boxes(view, measure) for measure in spread[:4]]
    yield Section("Range of outcomes", caption + _sampled(view), charts, "pair")


def _of_stock(view: View, planned: Plan) -> Iterator[Section]:
    yield from _fans(view, view.stock is not None)
    yield from _boxes(view, [measure for measure in planned.measures if measure.labels.get("stock") == view.stock])
    with suppress(MissingData):
        caption = (
            "Right of 1, the stock is larger than at MSY; above 1, fishing is harder than at MSY. Lines follow the "
            "median to the last year (marker), where bars span 90% of replicates."
        )
        phase, charts = time_series.kobe(view)
        yield Section("Kobe plot", caption + _sampled(view), [phase])
        caption = "Overfished means SSB below SSBMSY, and overfishing means F above FMSY."
        yield Section("Kobe status over time", caption + _sampled(view), charts, "panels")


def of_fishery(view: View, planned: Plan) -> list[Section]:
    """What is shown for the whole fishery, and by stock, region and fleet."""
    return kept(_of_fishery(view, planned))


def _breakdowns(
    view: View, dim: str, statistics: Sequence[str], ramp: str = "blue", top: float | None = None
) -> list[Grid]:
    grids, labels = [], view.whole.labels(dim)
    for statistic in statistics if len(labels) > 1 else ():
        with suppress(InputError):  # the variable is not there, or not by this dimension
            measures = view.plan(statistic, years=[], **{} if dim == "stock" else {dim: labels})
            if [list(measure.labels) for measure in measures] == [[dim]] * len(labels):
                grids.append(breakdowns.breakdown(view, measures, dim, ramp, top))
    return grids


def _of_fishery(view: View, planned: Plan) -> Iterator[Section]:
    for statistic, heading, caption, ramp, top in _BY_STOCK:
        grids = _breakdowns(view, "stock", [statistic], ramp, top)
        if not grids and ramp == "diverging":
            grids, caption = _breakdowns(view, "stock", ["final_depletion"], top=1), "In the last year."
        yield Section(heading, caption, grids)
    if "stock" in view.whole.data.dims:
        yield from _fans(view, False)
        yield from _boxes(view, [measure for measure in planned.measures if "stock" not in measure.labels])
    if view.has("closed") and view.whole.extra_dims("closed") == ["area", "month"]:
        grids = breakdowns.closures(view)
        closing = [grid for grid in grids if not (grid.shade == 0).all()]
        caption = "The chance (%) that a region is closed, in each month of the fishing year."
        caption += " Procedures not shown close nothing." * (len(closing) < len(grids))
        yield Section("Closures by region and month", caption + _sampled(view), closing, "pair")
    caption = "Darker is larger. Point at a cell for its standard error."
    for dim, noun, statistics in (("area", "region", _BY_AREA), ("fleet", "fleet", _BY_FLEET)):
        yield Section(f"Results by {noun}", caption, _breakdowns(view, dim, statistics))
    if view.has("depletion_by_reef", "reef_longitude", "reef_latitude"):
        charts = [breakdowns.reef_map(view, name) for name in view.procedures]
        yield Section("Map of depletion", "Each reef's mean over replicates." + _sampled(view), charts, "panels")
