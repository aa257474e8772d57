"""What `mse assess` shows of a SPiCT fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.assessment import Fit
from mse.science.contracts.diagnostics import FittedSeries, Trajectory

from ..laplace.fit import Solution, forecast_residuals, point_at
from ..laplace.results import draw_series, interval, tabled
from ..plots import DATA
from .model import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRAJECTORIES = {"by_year": ("biomass", "f"), "status": ("biomass_over_msy", "f_over_msy")}


def described(problem: Problem, found: Solution, years: Array, names: list[str]) -> Fit:
    """The table, the plot and the series for diagnostics."""
    logs = found.estimates(problem.model, partial(_logs, problem))
    rows = {name: value for name, value in logs.items() if value.ndim == 1}
    for name in ("q", "sdi"):
        rows |= {name + f".{one}" * (len(names) > 1): logs[name][:, j] for j, one in enumerate(names)}
    if found.converged:
        catch, sd = problem.ahead(found, problem.last_spread(found), np.exp(found.point.states[-1]))[:, 0]
        rows["next_catch"] = np.array([np.log(catch), sd])
    seen = np.vstack([problem.catch, problem.index]) > 0
    order = np.argsort((np.vstack([np.ones(len(years)), problem.time + 1e-6]) + years)[seen], kind="stable")
    ordered, residuals = np.empty(len(order)), np.full(seen.shape, np.nan)
    ordered[order] = forecast_residuals(problem.model, found.point, order)
    residuals[seen] = ordered
    series = _series(problem, *found.point[:2], years, names)
    return replace(
        tabled(rows, found.point.objective),
        warnings=list(_doubts(found, logs)),
        draw=partial(_draw, problem, years, names, logs),
        trajectories={
            name: Trajectory(years, *interval(logs[group][:, j]))
            for group, own in _TRAJECTORIES.items()
            for j, name in enumerate(own)
        },
        series={name: one._replace(residuals=own) for (name, one), own in zip(series.items(), residuals, strict=True)},
    )


def hindcast(problem: Problem, found: Solution, years: Array, names: list[str], time: Array) -> Fit:
    """A fit to the first of `years`, run on through the rest with no data. `time` is [index, year] for them all."""
    (theta, states), kept = found.point[:2], len(problem.catch)
    logs, more = _logs(problem, theta[None], states[None]), (0, len(years) - kept)
    longer = replace(problem, catch=np.pad(problem.catch, more), index=np.pad(problem.index, ((0, 0), more)), time=time)
    if problem.factor is not None:
        longer = replace(longer, factor=np.pad(problem.factor, ((0, 0), more)))
    series = _series(longer, theta, point_at(longer.model, theta, longer.continued(states)).states, years, names)
    del series["catch"]
    trajectories = {
        name: Trajectory(years[:kept], np.exp(logs[group][0, j]))
        for group, own in _TRAJECTORIES.items()
        for j, name in enumerate(own)
    }
    return Fit([], trajectories=trajectories, series=series)


def _series(problem: Problem, theta: Array, states: Array, years: Array, names: list[str]) -> dict[str, FittedSeries]:
    logs, seen = _logs(problem, theta[None], states[None]), np.vstack([problem.catch, problem.index])
    observed = np.log(np.where(seen > 0, seen, np.nan))
    predicted = [logs["catch"][0], *(logs["q"].T + logs["by_step"][0, 0][problem.index_steps])]
    return {
        name: FittedSeries(years, *pair) for name, *pair in zip(["catch", *names], observed, predicted, strict=True)
    }


def _logs(problem: Problem, theta: Array, states: Array) -> dict[str, Array]:
    """The logarithm of everything that is reported, [row, ...]."""
    own = problem.logs(theta)
    points = {name: np.log(np.where(x.real > 0, x, np.nan)) for name, x in problem.points(theta).items()}
    biomass, f = states[:, ::2] + own["k"], states[:, 1::2]
    yearly = np.log(np.exp(f[:, :-1]).reshape(len(f), -1, problem.steps).mean(axis=2))
    found = {name: own[name][:, 0] for name in ("k", "r", "n")} | points
    for prefix, at in (("", -1 - problem.steps), ("next_", -1)):
        found |= {f"{prefix}biomass": biomass[:, at], f"{prefix}depletion": states[:, ::2][:, at]}
        found[f"{prefix}biomass_over_msy"] = biomass[:, at] - points["biomass_msy"]
    found |= {"f": yearly[:, -1], "f_over_msy": yearly[:, -1] - points["f_msy"]}
    found |= {name: own[name][:, 0] for name in ("sdb", "sdf", "sdc")} | {"q": own["q"], "sdi": own["sdi"]}
    caught = np.log(np.exp(biomass + f)[:, :-1].reshape(len(f), -1, problem.steps).mean(axis=2))
    return found | {
        "by_step": np.stack([biomass, biomass - points["biomass_msy"][:, None], f - points["f_msy"][:, None]], 1),
        "catch": caught,
        "by_year": np.stack([biomass[:, : -1 : problem.steps], yearly], 1),
        "status": np.stack(
            [biomass[:, : -1 : problem.steps] - points["biomass_msy"][:, None], yearly - points["f_msy"][:, None]], 1
        ),
    }


def _doubts(found: Solution, logs: dict[str, Array]) -> Iterator[str]:
    remedy = "do not base advice on this fit, and consider `n = 2`, `r_prior` and `initial_prior`"
    if not found.converged:
        yield f"the fit did not converge, so it has no intervals; {remedy}"
        return
    if "deterministic_msy" in logs:
        shifts = [logs[name][0] - logs[f"deterministic_{name}"][0] for name in ("msy", "biomass_msy", "f_msy")]
        if not np.abs(shifts).max() < 0.4:
            yield (
                "the stochastic reference points are far from the deterministic ones, so their approximation fails; "
                "fix `n`, give `sdb_prior`, or set reference_points = 'deterministic'"
            )
    for name in ("biomass_over_msy", "f_over_msy"):
        _, low, high = interval(logs[name])
        if high > 10 * low:
            yield f"the interval of {name} spans a factor of {high / low:,.0f}, and ICES accepts 10; {remedy}"


def _draw(problem: Problem, years: Array, names: list[str], logs: dict[str, Array], figure: "Figure") -> None:
    panels = list(np.ravel(figure.subplots(2, 2)))
    times = years[0] + np.arange(logs["by_step"].shape[-1]) / problem.steps
    panels[0].plot(years + 0.5, problem.catch, "o", color=DATA, markersize=3, label="reported")
    for j, name in enumerate(names):
        seen = problem.index[j] / np.exp(logs["q"][0, j])
        label = " " + name.replace("$", r"\$") + " / q"
        panels[1].plot(years + problem.time[j], seen, "o", color=f"C{j + 1}", markersize=3, label=label)
    for axes in panels[2:]:
        axes.axhline(1, color=DATA, linestyle="--")
    titles = ("Exploitable biomass", "Biomass over that at MSY", "F over that at MSY")
    series = {title: (times, logs["by_step"][:, j]) for j, title in enumerate(titles)}
    draw_series(panels, {"Catch": (years + 0.5, logs["catch"]), **series})
