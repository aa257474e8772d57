"""The functions of `mse.plot`, whose docstring describes their common arguments."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from mse.base.errors import InputError, suggest
from mse.base.settings.inputs import Inputs
from mse.base.settings.registry import Registry
from mse.engine.study.statistics_settings import as_window
from mse.outputs.statistics.base import Statistic
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.reader import Results
from mse.science.contracts.assessment import Rule
from mse.science.contracts.procedure import Procedure

from . import breakdowns, comparisons, time_series
from .chart import Chart
from .rendering import draw, draw_grid
from .scores import USUAL, Score, informative, scores_of
from .view import View, choose

Names = str | Sequence[str] | None
Asked = str | Statistic


def _view(results: Results, scenario: str | None, procedures: Names, stock: str | None, plugins: Any = ()) -> View:
    view = choose(results, scenario, procedures, stock, plugins)
    if caveat := view.whole.caveat():
        warnings.warn(caveat, stacklevel=3)
    return view


def _one_stock(view: View) -> View:
    if view.stock is None and (stocks := view.whole.labels("stock")):
        raise InputError(f"this plot shows one stock, so give `stock`; {suggest('', stocks)}")
    return view


def _needs(view: View, *variables: str) -> None:
    for name in variables:
        if not view.has(name):
            raise InputError(f"this plot needs '{name}', which the model does not give or the study did not keep")


def _measures(view: View, statistic: Asked, years: Any, **place: Any) -> list[Measure]:
    """Of one statistic in one window."""
    return view.plan(statistic, years=[] if years is None else [as_window(years)], **place)


def _one(scores: Sequence[Score], statistic: Asked) -> Score:
    if len(scores) > 1:
        raise InputError(f"statistic '{scores[0].name}' has several values; choose one `area` or `fleet`")
    if not (scores and scores[0].ranked()):
        raise InputError(f"statistic '{statistic}' has no single value here; choose another, or a stock or scenario")
    return scores[0]


def _drawn(chart: Chart, ax: Axes | None, view: View, what: str) -> Axes:
    if not chart.marks:
        raise InputError(f"there is no {what} to plot for {', '.join(view.procedures)}")
    if chart.procedure is not None:
        chart = replace(chart, title=": ".join(filter(None, [chart.procedure, view.title])))
    return draw(chart, ax)


def fan(
    results: Results,
    variable: str = "depletion",
    *,
    scenario: str | None = None,
    procedures: Names = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    history: int | None = None,
    replicates: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A variable or ratio (`catch`, `ssb/ssb_msy`) over time: the median and 90% range, and for one procedure 50%.

    history: how many of its last years to show. Default: all.
    replicates: how many single replicates to draw. Default: 3 for one procedure, 1 for up to four, otherwise none.
    """
    view = _view(results, scenario, procedures, stock)
    for key, count in (("history", history), ("replicates", replicates)):
        if count is not None and not (isinstance(count, Integral) and count >= 0):
            raise InputError(f"{key} = {count!r}: should be a whole number, 0 or more")
    base = variable.partition("/")[0]
    if view.has(base) and "stock" in view.whole.extra_dims(base):
        _one_stock(view)
    if replicates is None:
        replicates = 3 if len(view.procedures) == 1 else int(len(view.procedures) <= 4)
    charts = time_series.fans(view, variable, history, replicates, apart=False, area=area, fleet=fleet)
    if not charts:
        raise InputError(f"there is no '{variable}' to plot for {', '.join(view.procedures)}")
    parts = [view.title, view.labels.of("area", area), view.labels.of("fleet", fleet)]
    return draw(replace(charts[0], title=", ".join(filter(None, parts))), ax)


def box(
    results: Results,
    statistic: Asked = "mean_catch",
    *,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """A statistic's spread over replicates: the median, the middle 50% (box) and the middle 90% (line)."""
    view = _view(results, scenario, procedures, stock, plugins)
    measure, *others = _measures(view, statistic, years, area=area, fleet=fleet)
    if others:
        raise InputError(
            f"this plot shows one {' and '.join(measure.labels)}; choose it, as with {dict(measure.labels)}"
        )
    if measure.definition.worst_year or measure.definition.quantile is not None:
        raise InputError(f"statistic '{measure.definition.name}' has no value in a single replicate; choose another")
    return _drawn(comparisons.boxes(view, measure), ax, view, measure.definition.name)


def trade_off(
    results: Results,
    x: Asked = "mean_catch",
    y: Asked = "final_depletion",
    *,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """One statistic against another with 95% intervals. A line joins the Pareto front; other procedures are hollow."""
    view = _view(results, scenario, procedures, stock, plugins)
    one, other = (_one(scores_of(view.cells(_measures(view, s, years, area=area, fleet=fleet))), s) for s in (x, y))
    return draw(comparisons.trade_off(view, one, other), ax)


def kobe(
    results: Results,
    *,
    scenario: str | None = None,
    procedures: Names = None,
    stock: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """F/FMSY against SSB/SSBMSY: the path of the medians, and bars over 90% of replicates in the last year."""
    view = _one_stock(_view(results, scenario, procedures, stock))
    return _drawn(time_series.kobe(view)[0], ax, view, "Kobe status")


def kobe_time(
    results: Results,
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    stock: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The share of replicates in each Kobe quadrant, year by year, under one procedure."""
    view = _one_stock(_view(results, scenario, procedure, stock))
    _, (chart,) = time_series.kobe(replace(view, procedures=view.procedures[:1]))
    return _drawn(chart, ax, view, "Kobe status")


def _scores(view: View, statistics: Sequence[Asked] | None, **request: Any) -> list[Score]:
    if not (scores := informative(scores_of(view.cells(view.plan(statistics, usual=USUAL, **request))))):
        raise InputError("these statistics have no value here; choose others, or a stock or scenario")
    return scores


def quilt(
    results: Results,
    statistics: Sequence[Asked] | None = None,
    *,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: Names = None,
    fleet: Names = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """A table of statistics ± their standard errors, in which the better procedure has the darker cell."""
    view = _view(results, scenario, procedures, stock, plugins)
    return draw_grid(comparisons.quilt(view, _scores(view, statistics, years=years, area=area, fleet=fleet)), ax)


def spider(
    results: Results,
    statistics: Sequence[Asked] | None = None,
    *,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: Names = None,
    fleet: Names = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """A spoke for each statistic, from the worst procedure (inner ring) to the best (outer). `ax` is not polar."""
    view = _view(results, scenario, procedures, stock, plugins)
    spokes = comparisons.spokes(view, _scores(view, statistics, years=years, area=area, fleet=fleet))
    if len(spokes) < 3:
        raise InputError(
            "a spider plot needs three statistics that have a better direction and on which the procedures differ; "
            f"there are {len(spokes)}"
        )
    return draw(comparisons.spider(view, spokes), ax)


def sensitivity(
    results: Results,
    statistic: Asked = "mean_catch",
    *,
    key: str | None = None,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """A statistic with 95% intervals in each scenario, or at each level of the grid's `key`, pooled over the rest."""
    view = _view(results, scenario, procedures, stock, plugins)
    measures = _measures(view, statistic, years, area=area, fleet=fleet)
    if key is None:
        members = view.members if scenario is not None else range(len(view.whole.scenarios))
        levels = {view.whole.scenarios[at]: scores_of(view.part([at]).cells(measures)) for at in members}
    elif key in (keys := comparisons.grid_axes(view)):
        levels = {level: scores_of(own.cells(measures)) for level, own in comparisons.by_level(view, key).items()}
    else:
        raise InputError(f"no key '{key}' of the grid varies among these scenarios; {suggest(key, keys)}")
    like = _one(max(levels.values(), key=lambda scores: sum(len(score.ranked()) for score in scores)), statistic)
    return draw(comparisons.sensitivity(view, like, levels, key), ax)


def convergence(
    results: Results,
    statistic: Asked = "mean_catch",
    *,
    scenario: str | None = None,
    procedures: Names = None,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """A statistic and its 95% interval as replicates are added."""
    view = _view(results, scenario, procedures, stock, plugins)
    measures = _measures(view, statistic, years, area=area, fleet=fleet)
    _one(scores_of(view.cells(measures)), statistic)
    return draw(comparisons.convergence(view, lambda count: scores_of(view.cells(measures, count)))[0], ax)


def estimates(
    results: Results,
    variable: str | None = None,
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    stock: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One procedure's estimates of `biomass`, `depletion` or the like against the truth: up to 2,000 assessments."""
    view = _one_stock(_view(results, scenario, procedure, stock))
    known = time_series.estimated(view)
    if not known or (variable is not None and variable not in known):
        raise InputError(
            f"the results hold no estimate and true value of {variable or 'anything'}; {suggest(variable, known)}"
        )
    names = known if variable is None else [variable]
    charts = (time_series.against_truth(view, name, label, 2000) for label in view.procedures for name in names)
    if (chart := next((chart for chart in charts if chart.marks), None)) is None:
        raise InputError(f"there is no estimate to plot for {', '.join(view.procedures)}")
    return _drawn(chart, ax, view, "estimate")


def closures(
    results: Results, *, scenario: str | None = None, procedure: str | None = None, ax: Axes | None = None
) -> Axes:
    """The chance that each region is closed in each month of the fishing year, under one procedure."""
    view = _view(results, scenario, procedure, None)
    _needs(view, "closed")
    grid = breakdowns.closures(replace(view, procedures=view.procedures[:1]))[0]
    title = ": ".join(filter(None, [f"Chance of closure (%) under {grid.title}", view.title]))
    return draw_grid(replace(grid, title=title), ax, "Month of the fishing year")


def depletion_map(
    results: Results, *, scenario: str | None = None, procedure: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each reef's mean depletion in the last year, under one procedure."""
    view = _view(results, scenario, procedure, None)
    _needs(view, "depletion_by_reef", "reef_longitude", "reef_latitude")
    return _drawn(breakdowns.reef_map(view, view.procedures[0]), ax, view, "reef")


def control_rule(
    rule: Rule | Procedure | Mapping[str, Any] | str,
    results: Results | None = None,
    *,
    scenario: str | None = None,
    stock: str | None = None,
    plugins: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """The harvest rate against depletion for a rule that follows an assessment; otherwise the TAC against the index.

    rule: a rule or procedure, as an object, a kind's name or a table of a scenario file.
    results: these supply reference points and a history, from their first replicate. Without them, unfished biomass
        and all past catches and indices are 1.
    """
    from mse.engine.study.load import build

    from .rules import shape

    if isinstance(rule, Rule | Procedure):
        given = rule
    else:
        inputs, table = Inputs(Path(), Registry(plugins)), {"kind": rule} if isinstance(rule, str) else rule
        rules, procedures = map(inputs.registry.kinds, ("rules", "procedures"))
        kind = table.get("kind") if isinstance(table, Mapping) else None
        if kind not in (None, "composed", *rules, *procedures):
            raise InputError(f"unknown rule or procedure '{kind}'; {suggest(kind, rules + procedures, 60)}")
        given = build("rules" if kind in rules else "procedures", table, "rule", inputs)
    return draw(shape(given, None if results is None else _one_stock(choose(results, scenario, None, stock))), ax)
