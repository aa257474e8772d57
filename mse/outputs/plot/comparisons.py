"""Charts that set procedures side by side on their statistics."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.reader import POOL
from mse.outputs.statistics.series import measured

from .chart import INK, Axis, Chart, Grid, Mark, Style, bars, brief, capital
from .scores import Score, words_of
from .time_series import LEVELS
from .view import View


def boxes(view: View, measure: Measure) -> Chart:
    """The spread over replicates: median, middle half and 90% range."""
    score, marks = Score(measure, words_of(measure, years=True, without=["stock"])), []
    for row, procedure in enumerate(view.procedures):
        sample = measured(view.sample, measure, POOL, procedure)
        low, lower, median, upper, high = levels = score.factor * sample.quantiles(LEVELS)
        if np.isfinite(levels).all():
            style = view.style(procedure).solid
            tip = f"{procedure}: median {brief(median)}; 90% from {brief(low)} to {brief(high)}"
            box = [lower, upper, upper, lower], row + np.array([-0.3, -0.3, 0.3, 0.3])
            marks += [
                Mark("line", [low, high], [row, row], (), style, procedure),
                Mark("area", *box, (), style, procedure, tip=tip, alpha=0.6),
                Mark("line", *bars(median, row - 0.3, row + 0.3), (), Style(INK), procedure, size=2),
            ]
    return Chart(Axis(score.label), Axis(names=view.procedures, procedures=True), marks, view.title)


def pareto_front(x: Score, y: Score) -> list[str]:
    """The procedures whose estimates no other improves on one score without loss on the other, in order of x."""
    if not (x.better and y.better):
        return []
    across, up = (1 if score.better == "higher" else -1 for score in (x, y))
    known = set(y.ranked())
    points = {name: (across * x.value(name), up * y.value(name)) for name in x.ranked() if name in known}
    return [
        name
        for name, own in points.items()
        if not any(other[0] >= own[0] and other[1] >= own[1] and other != own for other in points.values())
    ]


def _directed(score: Score) -> Axis:
    return Axis(score.label + (f"; {score.better} is better" if score.better else ""))


def _bounds(view: View, score: Score) -> list[float]:
    """The bounds that the study's objectives set on exactly this score."""
    found = []
    for goal in view.whole.table("objectives").values():
        labels = {dim: goal[dim] for dim in ("area", "fleet") if goal.get(dim)}
        plain = not (goal.get("years") or goal.get("limit") or goal.get("stock") or "stock" in view.whole.data.dims)
        if plain and (goal.get("statistic"), None, labels) == (score.name, score.measure.years, score.measure.labels):
            found += [score.factor * goal[key] for key in ("min", "max") if goal.get(key) is not None]
    return found


def _thresholds(view: View, score: Score, on_x: bool) -> list[Mark]:
    """A line at each of those bounds."""
    guide = Mark("across", style=Style(INK, dash=(4, 3)), label="Objective", size=1)
    bounds = score.bounds or _bounds(view, score)
    return [replace(guide, kind="upright", x=[at]) if on_x else replace(guide, y=[at]) for at in bounds]


def trade_off(view: View, x: Score, y: Score, among: Sequence[str] | None = None) -> Chart:
    """One score against another with 95% intervals. Those off the Pareto front, of all or `among` some, are hollow."""
    among = view.candidates if among is None else among
    front, marks = pareto_front(x.among(among), y.among(among)), []
    if len(front) > 1:
        path = [x.value(name) for name in front], [y.value(name) for name in front]
        marks.append(Mark("line", *path, label="Pareto front", alpha=0.6, size=1.2))
    marks += _thresholds(view, x, True) + _thresholds(view, y, False)
    for name in view.procedures:
        across, up, style = x.value(name), y.value(name), view.style(name).solid
        if math.isfinite(across + up):
            tip, hollow = f"{name}: {x.text(name)}; {y.text(name)}", bool(front) and name not in front
            marks += [
                Mark("line", *bars(across, *y.interval(name)), (), style, name, size=1),
                Mark("line", *bars(up, *x.interval(name))[::-1], (), style, name, size=1),
                Mark("points", [across], [up], (), style, name, name, tip, size=8, hollow=hollow),
            ]
    return Chart(_directed(x), _directed(y), marks, view.title)


def standing(score: Score, view: View) -> Array:
    """[procedure]: 0 for the worst and 1 for the best. NaN for yardsticks, and where there is no order."""
    yardsticks = view.labels.yardsticks
    values = [math.nan if name in yardsticks else score.value(name) for name in view.procedures]
    known = sorted(filter(math.isfinite, values), reverse=score.better == "lower")
    if not (score.better and known) or math.isclose(known[0], known[-1], rel_tol=1e-6):
        return np.full(len(values), np.nan)
    return (np.array(values) - known[0]) / (known[-1] - known[0])


def quilt(view: View, scores: Sequence[Score]) -> Grid:
    """Every score of every procedure, darker where it is better."""
    shade = np.array([standing(score, view) for score in scores]).reshape(-1, len(view.procedures)).T
    text = [[score.text(name) for score in scores] for name in view.procedures]
    return Grid(view.procedures, [score.label for score in scores], text, shade, title=view.title)


def spokes(view: View, scores: Sequence[Score]) -> list[Score]:
    """The scores on which the procedures can be ranked."""
    return [score for score in scores if not np.isnan(standing(score, view)).all()]


def spider(view: View, scores: Sequence[Score]) -> Chart:
    """A spoke for each score, from the worst procedure on the inner ring to the best on the outer."""
    turns = np.append(np.arange(len(scores)), 0) * 2 * np.pi / len(scores)
    x, y, inner, faint = np.sin(turns), np.cos(turns), 0.2, Style("#c4c9d1")
    marks = [Mark("line", radius * x, radius * y, style=faint, size=0.8) for radius in (inner, (1 + inner) / 2, 1)]
    for score, across, up in zip(scores, x, y, strict=False):
        words = ("low " if score.better == "lower" else "") + score.words.replace("highest yearly", "worst-year")
        marks.append(Mark("line", [0, across], [0, up], style=faint, size=0.8))
        marks.append(Mark("text", [1.08 * across], [1.08 * up], style=Style(INK), label=capital(words)))
    radii = inner + (1 - inner) * np.array([standing(score, view) for score in (*scores, scores[0])]).T
    for name, radius in zip(view.procedures, radii, strict=True):
        if name in view.labels.yardsticks:
            continue
        style = view.style(name)
        marks.append(Mark("line", radius * x, radius * y, (), style, name, name, name))
        marks.append(Mark("points", radius * x, radius * y, (), style, name, name, size=5))
    return Chart(Axis(low=-2.1, high=2.1), Axis(low=-1.4, high=1.4), marks, view.title, aspect=1, bare=True)


def grid_axes(view: View) -> list[str]:
    """The keys of the grid that vary among a view's scenarios."""
    coords = view.reader.data.coords
    keys = [str(key) for key, own in coords.items() if str(own.attrs.get("long_name")).startswith("grid value")]
    return [key for key in keys if coords[key].dims == ("scenario",) and len(set(map(str, coords[key].values))) > 1]


def by_level(view: View, key: str) -> dict[str, View]:
    """A view of each level of one axis of the grid, pooled over the other axes."""
    values = view.whole.data[key].values
    levels: dict[str, list[int]] = {}
    order = view.members if values.dtype.kind not in "fiu" else sorted(view.members, key=lambda at: values[at])
    for at in order:
        levels.setdefault(f"{values[at]:.12g}" if values.dtype.kind == "f" else str(values[at]), []).append(at)
    return {level: view.part(members) for level, members in levels.items()}


def sensitivity(view: View, like: Score, levels: Mapping[str, Sequence[Score]], key: str | None) -> Chart:
    """One score with 95% intervals at each level of the grid's `key`; without one, in a row for each scenario."""
    found = [next((s for s in scores if same(s, like)), Score(like.measure, "")) for scores in levels.values()]
    marks, count = [], len(view.procedures)
    for position, name in enumerate(view.procedures):
        at = np.arange(len(found)) + (position - (count - 1) / 2) * min(0.04 if key else 0.12, 0.6 / count)
        values, low, high = np.array([(score.value(name), *score.interval(name)) for score in found]).T
        ends, style = np.column_stack([low, high, values * np.nan]).ravel(), view.style(name)
        marks.append(Mark("line", np.repeat(at, 3), ends, (), style.solid, name, size=1))
        marks += [Mark("line", at, values, (), style, name, name, size=1.2)] * bool(key)
        marks.append(Mark("points", at, values, (), style, name, name, name, size=6))
    if key:
        x = Axis(capital(view.labels.of_key(key) or "") or key, names=list(levels))
        return Chart(x, Axis(like.label), marks + _thresholds(view, like, False), view.title)
    marks = [replace(mark, x=mark.y, y=mark.x) for mark in marks]
    return Chart(Axis(like.label), Axis(names=list(levels)), marks + _thresholds(view, like, True))


def same(one: Score, other: Score) -> bool:
    """Whether two scores are of one statistic, window and place."""
    keys = [(own.name, own.measure.years, own.measure.labels, own.measure.limit, own.bounds) for own in (one, other)]
    return keys[0] == keys[1]


def convergence(view: View, scores: Callable[[int], Sequence[Score]], steps: int = 12) -> list[Chart]:
    """For each score, its estimate and 95% interval as `scores` gives them for the first n replicates."""
    total = view.reader.replicates
    counts = np.unique(np.geomspace(min(max(total / 20, 2), 10, total), total, steps).round().astype(int))
    stages = [scores(int(count)) for count in counts]
    charts = []
    for final in stages[-1]:
        found = [next((s for s in stage if same(s, final)), Score(final.measure, "")) for stage in stages]
        marks = []
        for name in view.procedures:
            values, low, high = np.array([(score.value(name), *score.interval(name)) for score in found]).T
            marks.append(Mark("band", counts, low, high, view.style(name), name, alpha=0.12))
            marks.append(Mark("line", counts, values, (), view.style(name), name, name, name))
            marks.append(Mark("points", counts[-1:], values[-1:], (), view.style(name), name, name, name, size=5))
        marks += _thresholds(view, final, False)
        charts.append(Chart(Axis("Replicates", log=True), Axis(final.label), marks, view.title))
    return charts
