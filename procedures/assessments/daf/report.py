"""An assessment of real data: its quantities with intervals, its warnings and its plot."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.science.contracts.assessment import Fit, Quantity
from mse.science.contracts.data import Data, Lookup
from mse.science.contracts.diagnostics import Trajectory

from ..plots import DATA, FIT, draw_stock, finish
from .diagnostics import fitted_series, mean_ages
from .dynamics import COMPENSATION, CURVES, FISHERY, MORTALITY, SHYNESS, SURVEY, VISUAL
from .forms import Form
from .outputs import Estimates, summary
from .search import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Z, _STEP = 1.959964, 1e-4
_PATHS = ("ssb", "biomass", "depletion")
_CURVE_NAMES = {FISHERY: "selectivity", SURVEY: "survey_selectivity", VISUAL: "visual_selectivity"}


def _solve(form: Form) -> tuple[Problem, Array]:
    """The one replicate's problem, and its best parameters."""
    problem = form.problem(0, float(form.catch.sum(axis=2).max()))
    if not len(problem.records.series):
        raise InputError("no index has two values above zero in the years of the catch, so nothing can be fitted")
    best = problem.solve()
    if not best.converged:
        raise InputError(
            "the fit did not converge; check that weights are in the units of the catch, try other `start` values, or "
            "name more parameters in `fixed`"
        )
    closer = problem.search(best.x, best.inverse.copy(), 1e-5)
    return problem, (closer if closer.converged else best).x


def _refit(form: Form, years: int) -> Fit:
    evidence = form.evidence.without_last(years)
    observed = len(evidence.years) - 1
    problem, x = _solve(Form(form.settings, evidence, form.biology, observed))
    problem.evaluate(x)
    found = summary(problem, x)
    paths = {name: Trajectory(evidence.years[:-1], found[name][:-1]) for name in _PATHS}
    whole = Form(form.settings, form.evidence, form.biology, observed)  # the same parameters, over all the years
    onward = whole.problem(0, 1.0)
    onward.evaluate(x)
    return Fit([], trajectories=paths, series=fitted_series(whole, onward, observed))


def report(form: Form) -> Fit:
    """Fit the one replicate. Intervals are by the delta method, on the log scale, from the Hessian of the objective."""
    problem, x = _solve(form)
    free = np.flatnonzero(problem.free)
    points = np.tile(x, (2 * len(free) + 1, 1))  # a step up and down in each free parameter, and last the fit itself
    points[np.arange(len(points) - 1), np.repeat(free, 2)] += np.tile([_STEP, -_STEP], len(free))
    gradients, summaries = [], []
    for point in points:
        objective, gradient = problem.evaluate(point)
        gradients.append(gradient[free])
        summaries.append(summary(problem, point))
    hessian = _slopes(np.array(gradients))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    root = directions / np.sqrt(curvatures) if curvatures.min() > 0 else directions * np.nan

    def band(values: Array, logged: bool = True) -> Array:
        """[(value, lower, upper, standard error), ...] from the values at `points`."""
        scaled = np.log(values) if logged else values
        error = np.sqrt((np.tensordot(root, _slopes(scaled), (0, 0)) ** 2).sum(axis=0))
        limits = np.array([scaled[-1], scaled[-1] - _Z * error, scaled[-1] + _Z * error])
        return np.array([*np.exp(limits), values[-1] * error] if logged else [*limits, error])

    fits = Estimates(summaries)
    series = {name: band(fits.values[name]) for name in ("biomass", "depletion", "ssb", "biomass_ratio", "recruits")}
    found = {name: series[name][:, -2] for name in ("biomass", "depletion", "ssb", "biomass_ratio")}
    found |= {f"next_{name}": series[name][:, -1] for name in ("biomass", "depletion")}
    found |= {name: band(values) for name, values in fits.points.items()} | {"recruits0": series["recruits"][:, 0]}
    found["natural_mortality"] = band(fits.values["natural_mortality"])
    compensation = band(np.exp(points[:, COMPENSATION]))
    ratio = 1 + compensation[:3]
    found["steepness"] = np.append(ratio / (4 + ratio), 4 * compensation[3] / (4 + ratio[0]) ** 2)
    unit = "age" if form.biology.length is None else "length"
    for curve, name in _CURVE_NAMES.items():
        if curve == FISHERY or problem.free[CURVES + 2 * curve]:
            at = CURVES + 2 * curve
            middle = points[:, at] * problem.model.unit
            found[f"{name}_{unit}50"] = band(middle, False)
            found[f"{name}_{unit}95"] = band(middle + np.exp(points[:, at + 1]), False)
    if problem.free[SHYNESS]:
        found["shyness"] = band(np.exp(points[:, SHYNESS]))
    rows = [Quantity(name, *(values[:3] if values[1] != values[2] else values[:1])) for name, values in found.items()]
    rows.append(Quantity("nll", objective))

    def draw(figure: "Figure") -> None:
        years, catch, nothing = form.evidence.years, form.catch.sum(axis=2), np.zeros(1)
        data = Data(
            year=years[-1],
            years=years[:-1],
            catch=catch,
            effort=catch * np.nan,
            index=Lookup("index"),
            last_tac=nothing,
            last_effort=nothing,
            last_history_year=years[-2],
        )
        panels = draw_stock(figure, data, series["biomass"][:3], series["depletion"][:3], rows, spare=3)
        _draw_fit(panels, form, problem, series["recruits"][:3])

    return Fit(
        rows,
        _doubts(form, problem, x, found["biomass"]),
        draw,
        errors={name: float(values[3]) for name, values in found.items() if values[1] != values[2]},
        trajectories={name: Trajectory(form.evidence.years[:-1], *series[name][:3, :-1]) for name in _PATHS},
        series=fitted_series(form, problem, len(form.evidence.years) - 1),
        refit=partial(_refit, form),
    )


def _slopes(values: Array) -> Array:
    """Central differences, [free parameter, ...]."""
    return (values[:-1:2] - values[1::2]) / (2 * _STEP)


def _doubts(form: Form, problem: Problem, x: Array, biomass: Array) -> list[str]:
    warnings, prior = list(form.biology.warnings), problem.prior
    if np.isnan(biomass[1]):
        warnings.append("the fit is not at a clear minimum, so there are no intervals; fix more parameters")
    elif biomass[2] > 10 * biomass[1]:
        warnings.append(
            f"the interval of biomass spans a factor of {biomass[2] / biomass[1]:,.0f}: the data say little about the "
            "size of the stock, and the estimate leans on `start`"
        )
    if not len(problem.records.sample_at):
        warnings.append(
            "there are no age or length samples, so mortality and selectivity lean on their starting values"
        )
    if form.small_samples:
        warnings.append(
            f"samples left out, with fewer than min_fish = {form.settings.min_fish:g} fish or only one class: "
            f"{form.small_samples}"
        )
    for at, name in ((MORTALITY, "natural_mortality"), (COMPENSATION, "steepness")):
        if abs(x[at] - prior.centre[at]) * math.sqrt(prior.precision[at]) > _Z:
            warnings.append(f"{name} has moved far from its starting value; check the data, or name it in `fixed`")
    if (hard := problem.state.harvest.max(axis=1) > 0.8).any():
        year = form.evidence.years[hard.argmax()]
        warnings.append(f"the harvest rate passes 0.8 in {year}, where the model takes less than the reported catch")
    for name in dict.fromkeys(name for name, size in zip(form.names, form.series_used(0)[1], strict=True) if not size):
        warnings.append(f"the index {name} is left out, wholly or in part: a series needs two values above zero")
    return warnings


def _draw_fit(panels: "list[Axes]", form: Form, problem: Problem, recruits: Array) -> None:
    years, records = form.evidence.years, problem.records
    names = [name for name, size in zip(form.names, form.series_used(0)[1], strict=True) if size]
    panels[0].axhline(0, color="black", linewidth=0.8)
    for name, (first, end) in zip(names, records.series[:, :2], strict=True):
        label = " " + name.replace("$", r"\$")  # so that it is neither hidden nor read as mathematics
        panels[0].plot(years[records.index_at[first:end, 0]], problem.residuals[first:end], "o", ms=3, label=label)
    panels[1].plot(years, recruits[0], color=FIT)
    panels[1].fill_between(years, recruits[1], recruits[2], color=FIT, alpha=0.2, linewidth=0)
    panels[1].set_ylim(0, 1.08 * min(np.nanmax(recruits), 4 * recruits[0].max()))
    places, sampled, expected = mean_ages(problem)
    if len(places):
        panels[2].plot(years[places[:, 0]], sampled, "o", ms=3, color=DATA, label="sampled")
        panels[2].plot(years[places[:, 0]], expected, "_", color=FIT, mew=2, label="fitted")
    panels[2].set_visible(bool(len(places)))
    for axes, title in zip(panels, ("Log residuals of the indices", "Recruits", "Mean age"), strict=True):
        finish(axes, title)
