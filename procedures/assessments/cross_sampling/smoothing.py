"""Density smoothed over place, depth and year (Zhou et al. 2013, section 5.5.2), by statsmodels' additive model.

    ln E[catch] = ln(Q a) + b + f1(longitude, latitude) + f2(depth) + f3(year)

Each f is a thin-plate spline, whose penalty is chosen by the Fellner-Schall update (Wood and Fasiolo 2017). The source
fitted ln(catch / Q a), which loses the zeros and gives a median. Quasi-Poisson errors keep both them and the mean.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError

if TYPE_CHECKING:
    from .shots import Shots

_KNOTS = {"place": 50, "depth": 10, "year": 25}
_FAILED = "the smoothing of density did not converge; leave out `smooth`"


class _Spline:
    """A thin-plate spline of points [point, 1 or 2], as straight columns, and curved ones whose penalty is a ridge."""

    def __init__(self, points: Array, most: int) -> None:
        self._centre, self._size = points.mean(axis=0), float(points.std(axis=0).max()) or 1.0
        distinct = np.unique(((points - self._centre) / self._size).round(2), axis=0)
        knots, gap = [distinct[0]], np.full(len(distinct), np.inf)
        for _ in range(min(most, len(distinct)) - 1):  # each as far as it can be from the others
            gap = np.minimum(gap, ((distinct - knots[-1]) ** 2).sum(axis=1))
            knots.append(distinct[gap.argmax()])
        self._knots = np.array(knots)
        self._axes = linalg.orth((self._knots - self._knots[0]).T)
        curved = linalg.null_space(np.c_[np.ones(len(knots)), self._knots].T)
        values, vectors = np.linalg.eigh(curved.T @ self._radial(self._knots) @ curved)
        self._mix = curved @ vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])

    def _radial(self, points: Array) -> Array:
        distance = cdist(points, self._knots)
        return distance**3 if points.shape[1] == 1 else xlogy(distance**2, distance)

    def columns(self, points: Array) -> tuple[Array, Array]:
        """The straight ones and the curved ones."""
        points = (points - self._centre) / self._size
        return points @ self._axes, self._radial(points) @ self._mix


def _fit(catch: Array, fished: Array, x: Array, groups: Array, unit: Array) -> tuple[Array, Array]:
    """The coefficients and their covariance. `groups` is 0 for the straight columns, which come first.

    The dispersion is the larger of that between rows and that between the totals of a `unit`, a cell in a year.
    """
    from statsmodels.gam.generalized_additive_model import GLMGam
    from statsmodels.gam.smooth_basis import GenericSmoothers, UnivariateGenericSmoother
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    catch = catch * (1 + 1e-6 * (-1) ** np.arange(len(catch)))  # statsmodels refuses a perfect fit
    terms, offset = [groups == group for group in np.unique(groups[groups > 0])], np.log(fished)
    smoothers = [UnivariateGenericSmoother(offset, x[:, own], None, None, np.eye(own.sum())) for own in terms]
    penalties, b, mean = np.full(len(terms), 1e-3 * catch.sum()), None, np.zeros(len(catch))
    for _ in range(60):
        if terms:
            splines = GenericSmoothers(np.tile(offset[:, None], len(terms)), smoothers)
            model = GLMGam(catch, x[:, groups == 0], splines, list(penalties / 2), Poisson(), offset=offset)
        else:
            model = GLM(catch, x, Poisson(), offset=offset)
        found, before = model.fit(start_params=b, maxiter=3 if b is None else 1), mean
        b, inverse = np.asarray(found.params), np.asarray(found.normalized_cov_params)
        mean = fished * np.exp(x @ b)
        freedom = (inverse * ((x.T * mean) @ x)).sum(axis=1)
        scale = ratio((catch - mean) ** 2, mean).sum() / max(len(catch) - freedom.sum(), 1.0)
        if not np.isfinite(scale):
            raise InputError(_FAILED)
        if np.abs(mean - before).sum() < 1e-3 * mean.sum():
            break
        wanted = np.array([scale * freedom[own].sum() / (b[own] @ b[own] + 1e-300) for own in terms])
        penalties = wanted.clip(1e-9 * catch.sum(), 1e6 * catch.sum())
    else:
        raise InputError(_FAILED)
    if len(catch) < freedom.sum() + 3:
        raise InputError(f"{len(catch)} places and years are too few to smooth; leave out `smooth`")
    if (spare := len(np.unique(unit)) - freedom.sum()) >= 10:
        scale = max(scale, ratio(np.bincount(unit, catch - mean) ** 2, np.bincount(unit, mean)).sum() / spare)
    return np.asarray(found.params), scale * inverse


def smoothed(shots: "Shots", used: Array, logs: Array, weights: Array, caught: bool, rng: np.random.Generator) -> Array:
    """[1 + draw, year]: mean density, in the shots' units, for logs[1 + draw, used gear] of efficiency.

    Each cell's weight is shared between its small squares that have been fished, or those with a catch if `caught`.
    """
    assert shots.position is not None
    mine, efficiency = used[shots.gear], np.zeros(len(used))
    efficiency[used] = np.exp(logs[0])
    east, north = shots.position
    east = (east - east[0] + 180) % 360 * np.cos(np.radians(north.mean()))
    depth = np.zeros(len(east)) if shots.depth is None else shots.depth
    frame = pd.DataFrame({"east": east, "north": north, "depth": depth, "catch": shots.catch, "cell": shots.cell})
    frame = frame.assign(square=shots.squares(), year=shots.year, gear=shots.gear)
    frame = frame.assign(fished=efficiency[shots.gear] * shots.swept, band=depth // (np.ptp(depth) / 50 or 1.0))
    means = dict.fromkeys(("east", "north", "depth"), "mean") | {"catch": "sum", "fished": "sum"}
    rows = frame[mine].groupby(["year", "cell", "square", "band", "gear"], as_index=False).agg(means)
    sites = frame[(shots.catch > 0) | (not caught)].groupby(["cell", "square"], as_index=False).agg(means)
    year, cell, gear, catch = (rows[name].to_numpy() for name in ("year", "cell", "gear", "catch"))
    share = (weights / np.bincount(sites["cell"], minlength=len(weights)).clip(1))[sites["cell"]]

    # One design for the rows to fit, then the sites in the first year, and then the first site in each year.
    places = pd.concat([rows, sites, sites.iloc[[0] * len(shots.years)]])
    points = {"place": places[["east", "north"]].to_numpy(), "depth": places[["depth"]].to_numpy()}
    points["year"] = np.r_[shots.years[year], shots.years[[0] * len(sites)], shots.years][:, None] * 1.0
    parts = [_Spline(own[: len(rows)], _KNOTS[name]).columns(own) for name, own in points.items()]
    blocks = [np.hstack([np.ones((len(places), 1)), *(part[0] for part in parts)]), *(part[1] for part in parts)]
    x, by_site, by_year = np.split(np.hstack(blocks), [len(rows), len(rows) + len(sites)])
    groups = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    unit, fished = catch.mean(), rows["fished"].to_numpy()
    with warnings.catch_warnings(action="ignore"):  # of catches that are not whole numbers
        b, covariance = _fit(catch / unit, fished, x, groups, year * len(weights) + cell)

    # Errors are carried on the log scale to first order, which stays sound where part of the range has no fish.
    errors = rng.multivariate_normal(0 * b, covariance, len(logs) - 1, check_valid="ignore", method="eigh")
    each, by_year = np.exp(by_site @ b) * share, by_year - by_year[0]
    slopes = np.where(
        np.bincount(year, catch, len(by_year))[:, None] > 0, by_year + each @ by_site / each.sum(), np.nan
    )
    density = unit * each.sum() * np.exp(by_year @ b + np.vstack([np.zeros(len(by_year)), errors @ slopes.T]))
    # An error in a gear's efficiency moves a year's density by that gear's share of the year's catch.
    by_gear = np.zeros((len(shots.years), len(used)))
    np.add.at(by_gear, (year, gear), fished * np.exp(x @ b))
    return density * ratio(by_gear.sum(axis=1) + 0 * density, np.exp(logs - logs[0]) @ by_gear[:, used].T, np.nan)
