"""What `mse assess` shows of a SAM fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.inputs.formats.catch_at_age import CatchAtAge
from mse.science.contracts.assessment import Fit, Quantity
from mse.science.contracts.diagnostics import FittedSeries, Trajectory

from ..laplace.fit import Solution, forecast_residuals, point_at
from ..laplace.results import draw_series, interval, tabled
from ..plots import DATA
from .files import spawners
from .model import SDS, SamModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"catch": "Catch", "ssb": "Spawning biomass", "f": "Mean F", "recruits": "Recruits"}


def mean_f_ages(data: CatchAtAge) -> tuple[int, int]:
    """As stated; or else the middle ages, which hold three quarters of the catch's weight."""
    if data.f_ages is None:
        total = np.cumsum(np.nansum(data.catch * data.catch_weight, axis=0))
        low, high = data.ages[np.searchsorted(total / total[-1], [0.125, 0.875])]
        return int(low), int(high)
    if not data.ages[0] <= data.f_ages[0] <= data.f_ages[1] <= data.ages[-1]:
        raise InputError(f"f_ages = {list(data.f_ages)} should lie within the ages {data.ages[0]}-{data.ages[-1]}")
    return data.f_ages


def _logs(sam: SamModel, data: CatchAtAge, theta: Array, states: Array) -> dict[str, Array]:
    """Logarithms, [row, year] and [row, parameter]. F and the catch end with the last year of catch."""
    (n, f), fished = sam.at_age(states), slice(np.flatnonzero(sam.seen[0].any(axis=1))[-1] + 1)
    z, (low, high) = f + data.natural_mortality, np.array(mean_f_ages(data)) - data.ages[0]
    found = {
        "ssb": (n * spawners(data) * np.exp(-f * data.f_before_spawning)).sum(axis=2),
        "f": f[:, fished, low : high + 1].mean(axis=2),
        "recruits": n[:, :, 0],
        "total_biomass": (n * data.stock_weight).sum(axis=2),
        "catch": (n * f / z * (1 - np.exp(-z)) * np.nan_to_num(data.catch_weight))[:, fished].sum(axis=2),
    }
    last = fished.stop - 1
    if fished.stop < len(data.years):
        ahead = n[:, fished.stop]
    else:
        ahead = np.roll(n[:, last] * np.exp(-z[:, last]), 1, axis=1)
        ahead[:, -1] += ahead[:, 0] * sam.stock.plus_group
        ahead[:, 0] = n[:, last, 0]
    found |= {f"next_numbers.{age}": ahead[:, [at]] for at, age in enumerate(data.ages)}
    found |= {f"f.{age}": f[:, [last], at] for at, age in enumerate(data.ages) if sam.keys.f[at] >= 0}
    return {name: np.log(value) for name, value in found.items()} | {"theta": theta}


def described(sam: SamModel, found: Solution, data: CatchAtAge) -> Fit:
    """The table, the plot and the series for diagnostics."""
    logs = found.estimates(sam.model, partial(_logs, sam, data))
    theta, names = logs.pop("theta"), _names(sam)
    rows = {name: series[:, -1] for name, series in logs.items()} | dict(zip(names, theta.T, strict=True))
    fit = tabled(rows, found.point.objective)
    table, errors = list(fit.quantities), dict(fit.errors)
    if "rho" in rows:
        table[list(rows).index("rho")] = Quantity("rho", *np.tanh(np.log(interval(rows["rho"]))).tolist())
        errors["rho"] = rows["rho"][1] / np.cosh(rows["rho"][0]) ** 2
    fleet, year, age = sam.observed
    order, residuals = np.lexsort((age, fleet, year)), np.full(sam.seen.shape, np.nan)
    residuals[fleet[order], year[order], age[order]] = (
        forecast_residuals(sam.model, found.point, sam.built[1][order]) * sam.signs[order]
    )
    return replace(
        fit,
        quantities=table,
        errors=errors,
        warnings=list(_doubts(sam, found, names, logs)),
        draw=partial(_draw, data, logs),
        trajectories={
            name: Trajectory(data.years[: logs[name].shape[1]], *interval(logs[name])) for name in list(_TITLES)[1:]
        },
        series=_series(sam, sam.predicted(*found.point[:2]), sam.seen, residuals),
    )


def hindcast(sam: SamModel, found: Solution, data: CatchAtAge, whole: SamModel) -> Fit:
    """A fit to the first years of `whole`, run on through the rest with no data."""
    (theta, states), stock, kept = found.point[:2], whole.stock, len(data.years)
    logs = _logs(sam, data, theta[None], states[None])
    trajectories = {
        name: Trajectory(data.years[: logs[name].shape[1]], np.exp(logs[name][0])) for name in list(_TITLES)[1:]
    }
    seen = np.pad(sam.seen, ((0, 0), (0, len(stock.years) - kept), (0, 0)))
    keys = replace(sam.keys, scale=whole.keys.scale)
    masked = [replace(fleet, values=fleet.values * own) for fleet, own in zip(stock.fleets, seen, strict=True)]
    longer = SamModel(replace(stock, fleets=masked), keys)
    states = point_at(longer.model, theta, longer.continued(states)).states
    wanted = seen.any(axis=1, keepdims=True) & whole.seen  # ages that have a catchability
    wanted[0] = seen[0]
    masked = [replace(fleet, values=fleet.values * own) for fleet, own in zip(stock.fleets, wanted, strict=True)]
    series = _series(whole, SamModel(replace(stock, fleets=masked), keys).predicted(theta, states), seen)
    del series["catch"]
    return Fit([], trajectories=trajectories, series=series)


def assessed(sam: SamModel, found: Solution, data: CatchAtAge) -> AssessedStock:
    """The fit as `mse condition` takes it."""
    if not found.converged:
        raise InputError(f"sam did not converge on {data.name}; see what `mse assess sam` says")
    theta, states = found.point[:2]
    last = np.arange(len(states) - sam.width, len(states))
    covariance = found.spread(sam.model, last)[len(theta) :, len(theta) :]
    stated = replace(data, f_ages=mean_f_ages(data))
    return stated.assessed(
        *sam.at_age(states), source=f"sam fit to {data.name}", last_year=(states[last], covariance, sam.keys.f)
    )


def _series(sam: SamModel, predicted: Array, seen: Array, residuals: Array | None = None) -> dict[str, FittedSeries]:
    found = {}
    for j, fleet in enumerate(sam.stock.fleets):
        rows, columns = sam.seen[j].any(axis=1), sam.seen[j].any(axis=0)
        if rows.any():
            cells = np.ix_(rows, columns) if fleet.weight is None else (rows, 0)
            observed = np.log(np.where(seen[j], fleet.values, np.nan))[cells]
            own = None if residuals is None else residuals[j][cells]
            ages = sam.stock.ages[columns] if fleet.weight is None else None
            found[fleet.name] = FittedSeries(sam.stock.years[rows], observed, predicted[j][cells], own, ages)
    return found


def _names(sam: SamModel) -> list[str]:
    """Each parameter's name, with the first fleet, year or age that uses it."""
    keys, stock, used, names = sam.keys, sam.stock, sam.seen.any(axis=1), []
    for group, key in sam.labels:
        if group == "rho":
            names.append(group)
        elif group == "scale":
            year, age = np.argwhere(keys.scale == key)[0]
            names.append(f"scale.{stock.years[year]}" + f".{stock.ages[age]}" * int((keys.scale[year] != key).any()))
        elif group in ("sd_f", "sd_n"):
            names.append(f"{group}.{stock.ages[((keys.f_sd if group == 'sd_f' else keys.n_sd) == key).argmax()]}")
        else:
            where = keys.correlation == key if group == "distance" else (getattr(keys, group) == key) & used
            fleet, age = np.argwhere(where)[0]
            own = stock.fleets[fleet]
            names.append(f"{group}.{own.name}" + f".{stock.ages[age]}" * (own.weight is None))
    return names


def _doubts(sam: SamModel, found: Solution, names: list[str], logs: dict[str, Array]) -> Iterator[str]:
    if not found.converged:
        yield "the fit did not converge, so it has no intervals; do not base advice on it, and try a lower max_age"
    if sam.keys.anchored:
        ages = sam.stock.ages[sam.unseen]
        yield (
            f"the cohorts aged {', '.join(map(str, ages))} in {sam.stock.years[0]} are never seen, and the fit needed "
            f"a weak prior on their numbers, so nll is not the R package's; consider max_age = {ages[0] - 1} or less"
        )
    theta = found.point.theta
    for at in np.flatnonzero((theta < sam.limits[0] + 0.01) | (theta > sam.limits[1] - 0.01)):
        meaning = ", so the model takes that part to be exact" * (sam.labels[at][0] in SDS)
        yield f"{names[at]} is at its limit{meaning}"
    _, low, high = interval(logs["ssb"][:, -1])
    if high > 10 * low:
        yield f"the interval of ssb spans a factor of {high / low:,.0f}; do not base advice on this fit"


def _draw(data: CatchAtAge, logs: dict[str, Array], figure: "Figure") -> None:
    panels = list(np.ravel(figure.subplots(2, 2)))
    reported = np.nansum(data.catch * data.catch_weight, axis=1)
    panels[0].plot(data.years[reported > 0], reported[reported > 0], "o", color=DATA, markersize=3, label="reported")
    titles = _TITLES | {
        "f": "Mean F at ages {}-{}".format(*mean_f_ages(data)),
        "recruits": f"Recruits at age {data.ages[0]}",
    }
    draw_series(panels, {title: (data.years[: logs[name].shape[1]], logs[name]) for name, title in titles.items()})
