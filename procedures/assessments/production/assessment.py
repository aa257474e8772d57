"""A maximum-likelihood surplus-production assessment of catches and indices."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem
from mse.science.biology.production import harvest_rate_at
from mse.science.biology.production_trajectory import trajectory
from mse.science.contracts.assessment import Estimate, Fit, Quantity
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import FittedSeries, Trajectory, without_last

from ...removals import total_catch
from ..plots import draw_indices, draw_pairs, draw_stock
from ..production_curve import ProductionCurve, curve_points
from ..stock_size import check_catch, unreported_catch
from .fit import Problem, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Prior = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=1e-4)]]


class Production(ProductionCurve):
    """A surplus-production model fitted to catches and one or more indices by maximum likelihood.

    The error is all in the indices, each lognormal with its own catchability and sd. Intervals come from resampling
    the residuals. In a closed loop, a fit has failed if it does not converge or finds no upper limit to K.
    """

    index: str | list[str] | None = None
    """Which indices to fit. Default: all."""
    free_initial: bool = False
    """Estimate the depletion in the first year."""
    initial_depletion: Annotated[float, Field(gt=0, le=1.5)] | None = None
    """The depletion in the first year, if it is not estimated. Default: 1."""
    r_prior: Prior | None = None
    """A lognormal prior on r: [median, log-scale sd]."""
    k_prior: Prior | None = None
    """The same for K."""
    initial_prior: Prior | None = None
    """The same for the first year's depletion, which is then estimated."""
    min_sigma: Annotated[float, Field(ge=1e-6, le=5)] = 0.01
    """The least log-scale sd that an index may be given, so that a short one cannot take all the weight."""
    max_iterations: Annotated[int, Field(ge=1, le=100_000)] = 500
    """The most steps in one search."""
    bootstrap: Annotated[int, Field(ge=100, le=100_000)] = 1000
    """Resampled data sets behind the intervals of `mse assess`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial_depletion is not None and (self.free_initial or self.initial_prior):
            raise KeyProblem("initial_depletion", "it cannot be both fixed and estimated")
        if self.index == [] or (isinstance(self.index, list) and len(set(self.index)) < len(self.index)):
            raise KeyProblem("index", "should name at least one index, and each only once")
        return self

    def _indices(self, data: Data) -> list[str]:
        names = [self.index] if isinstance(self.index, str) else self.index or list(data.index)
        if not names and data.replicates == 1 and (data.effort > 0).any():
            raise MissingData(
                "needs an index of abundance: with real data, --index-column catch/effort takes the catch rate as one; "
                "in a scenario, add [observation.index.cpue]; cssra needs only catches"
            )
        if not names:
            raise MissingData(
                "needs an index of abundance: a column of the data, or [observation.index.cpue] in a scenario; "
                "cssra needs only catches"
            )
        return names

    def problem(self, data: Data) -> Problem:
        """The data and settings as plain arrays."""
        names = self._indices(data)
        priors = np.array([prior or (1.0, np.inf) for prior in (self.r_prior, self.k_prior, self.initial_prior)])
        times = [np.ravel(data.series.get(f"index_time.{name}", np.zeros(len(data.years)))) for name in names]
        return Problem(
            catch=total_catch(data),
            index=np.stack([data.index[name] for name in names], axis=1),
            time=np.array(times),
            p=self.power,
            initial=None if self.free_initial or self.initial_prior else self.initial_depletion or 1.0,
            prior_mean=np.log(priors[:, 0]),
            prior_sigma=priors[:, 1],
            min_sigma=self.min_sigma,
            iterations=self.max_iterations,
        )

    def estimate(self, data: Data) -> Estimate:
        gap, problem = unreported_catch(data), self.problem(data)
        starts = problem.fresh_starts()
        if (before := data.memory.get("theta")) is not None:
            # The last fit, and one fresh start in rotation in case a better optimum has appeared; all after a failure.
            data.memory["turn"] = turn = data.memory.get("turn", -1) + 1
            used = np.isnan(before[:, :1]) | (np.arange(len(starts)) == turn % len(starts))
            starts = np.concatenate([before[:, None], np.where(used[..., None], starts, np.nan)], axis=1)
        fitted = problem.solve(starts)
        failed = ~fitted.converged | _at_bounds(fitted)[:, 1, 1] | (_spare_values(problem) < 1)
        failed |= ~problem.catch.any(axis=1)  # with no catch, nothing sets the stock's scale
        data.memory["theta"] = np.where(failed[:, None], np.nan, fitted.theta)
        r, k = fitted.r, fitted.k
        biomass = trajectory(np.concatenate([total_catch(data).T, gap]), r, k, self.power, fitted.initial)
        return Estimate(
            {"biomass": biomass[-1], "depletion": biomass[-1] / k, **curve_points(r, k, self.power)},
            failed,
            partial(harvest_rate_at, r=r, p=self.power),
            {"biomass": biomass.T, "depletion": (biomass / k).T},
        )

    def _solve(self, data: Data) -> Solution:
        """The fit to real data."""
        check_catch(data)
        problem = self.problem(data)
        if (spare := int(_spare_values(problem)[0])) < 1:
            raise InputError(
                f"too few index values to fit the model: it needs at least {1 - spare} more that are above zero, "
                "in years that have a catch"
            )
        fitted = problem.solve()
        if not np.isfinite(fitted.objective[0]):
            raise InputError("no stock within the bounds of r and K can yield these catches; check `initial_depletion`")
        return fitted

    def _refit(self, data: Data, years: int) -> Fit:
        cut = self._solve(without_last(data, years))
        if not cut.converged[0]:
            raise InputError("it did not converge")
        series = _series(cut, self.problem(data), data.years, self._indices(data))
        paths = {name: Trajectory(data.years[:-years], values[0]) for name, values in _paths(cut).items()}
        return Fit([], trajectories=paths, series=series)

    def fit(self, data: Data) -> Fit:
        fitted = self._solve(data)
        problem, names = fitted.problem, self._indices(data)
        resampled = resample(fitted, self.bootstrap, int(data.rng.keys()[0]))
        values, spread = (self._quantities(solution, names) for solution in (fitted, resampled))
        limits = {name: np.percentile(draws, (2.5, 97.5)) for name, draws in spread.items()}
        rows = [Quantity(name, float(value[0]), *limits[name]) for name, value in values.items()]
        rows.append(Quantity("nll", float(fitted.nll[0])))
        if np.isfinite(problem.prior_sigma).any():
            rows.append(Quantity("prior_penalty", float(fitted.objective[0] - fitted.nll[0])))

        def draw(figure: "Figure") -> None:
            def band(of: Array, draws: Array) -> Array:
                return np.vstack([of, np.percentile(draws, (2.5, 97.5), axis=0)])

            biomass = band(fitted.biomass, resampled.biomass)
            depletion = band(fitted.biomass / fitted.k[:, None], resampled.biomass / resampled.k[:, None])
            fits, errors, pairs = draw_stock(figure, data, biomass, depletion, rows, spare=3)
            draw_indices(fits, errors, data.years, names, fitted.biomass[0], fitted.surveyed[0], fitted.residuals[0])
            draw_pairs(pairs, resampled.r, resampled.k, "Fits to resampled data")

        warnings = [*doubts(fitted, resampled), *_remarks(fitted, names)]
        if any(f"index_sigma.{name}" in data.series for name in names):
            warnings.append("the standard errors in the data are not used: each index has one estimated sigma")
        return Fit(
            rows,
            warnings,
            draw,
            errors={name: float(draws.std(ddof=1)) for name, draws in spread.items()},
            trajectories={
                name: Trajectory(data.years, own[0], *np.percentile(draws, (2.5, 97.5), axis=0))
                for (name, own), draws in zip(_paths(fitted).items(), _paths(resampled).values(), strict=True)
            },
            series=_series(fitted, problem, data.years, names),
            refit=partial(self._refit, data),
        )

    def cautions(self, data: Data) -> list[str]:
        """What `mse advise` should pass on: the warnings of `mse assess`."""
        return list(self.fit(data).warnings)

    def _quantities(self, fitted: Solution, names: list[str]) -> dict[str, Array]:
        found = curve_points(fitted.r, fitted.k, self.power)
        for prefix, at in (("", -2), ("next_", -1)):
            biomass = fitted.biomass[:, at]
            found |= {f"{prefix}biomass": biomass, f"{prefix}depletion": biomass / fitted.k}
        if fitted.problem.initial is None:
            found["initial_depletion"] = fitted.initial
        for j, name in enumerate(names):
            ending = f".{name}" if len(names) > 1 else ""
            found |= {f"q{ending}": fitted.q[:, j], f"sigma{ending}": fitted.sigma[:, j]}
        return found

    def block_size(self) -> int | None:
        return 512


def _paths(fitted: Solution) -> dict[str, Array]:
    """[replicate, year], through the last year of catch."""
    biomass = fitted.biomass[:, :-1]
    return {
        "biomass": biomass,
        "depletion": biomass / fitted.k[:, None],
        "harvest_rate": fitted.problem.catch / biomass,
    }


def _series(fitted: Solution, whole: Problem, years: Array, names: list[str]) -> dict[str, FittedSeries]:
    """The log indices, predicted over all the years of `whole`, of which the fit may have seen only the first."""
    predicted = np.log(fitted.q[0, :, None] * whole.at(fitted.theta).surveyed[0])
    observed = np.where(np.arange(len(years)) < fitted.problem.catch.shape[1], whole.logs[0], np.nan)
    return {
        name: FittedSeries(years, seen, expected)
        for name, seen, expected in zip(names, observed, predicted, strict=True)
        if np.isfinite(seen).sum() > 1
    }


def _spare_values(problem: Problem) -> Array:
    """[replicate]: index values beyond those that the catchabilities and the parameters with no prior use up."""
    counts = (problem.index > 0).sum(axis=2)
    free = np.isinf(np.broadcast_to(problem.prior_sigma, 3))[: 3 if problem.initial is None else 2]
    return np.maximum(counts - 1, 0).sum(axis=1) - free.sum()


def _at_bounds(fitted: Solution) -> Array:
    """[replicate, (lower, upper), theta]."""
    return np.abs(fitted.theta[:, None] - fitted.problem.bounds) < 1e-3


def resample(fitted: Solution, count: int, seed: int) -> Solution:
    """Fits to `count` data sets made from one fit and its resampled residuals, with the priors' centres redrawn.

    Residuals are scaled up for the parameters that were estimated.
    """
    problem, generator = fitted.problem, np.random.default_rng(seed)
    index = np.full((count, *problem.index.shape[1:]), np.nan)
    scale = np.sqrt((problem.index > 0).sum() / max(_spare_values(problem)[0], 1))
    for j, residuals in enumerate(fitted.residuals[0]):
        if (seen := ~np.isnan(residuals)).any():
            errors = scale * generator.choice(residuals[seen], (count, seen.sum()))
            index[:, j, seen] = fitted.q[0, j] * fitted.surveyed[0, j, seen] * np.exp(errors)
    sigma = np.where(np.isinf(problem.prior_sigma), 0.0, problem.prior_sigma)
    centres = fitted.theta + sigma * generator.normal(size=(count, 3))
    again = replace(problem, catch=np.repeat(problem.catch, count, axis=0), index=index, prior_mean=centres)
    return again.solve(np.vstack([fitted.theta, problem.fresh_starts()[:2]]))


def doubts(fitted: Solution, resampled: Solution) -> list[str]:
    """Warnings that a fit of one replicate did not converge, or that its data do not determine it."""
    problem, reasons = fitted.problem, []
    for side, parameter in np.argwhere(_at_bounds(fitted)[0, :, :2]):
        reasons.append(f"{'rk'[parameter]} is at its {('lower', 'upper')[side]} bound")
    if (times := curve_points(fitted.r, fitted.k, problem.p)["msy"][0] / problem.catch.max()) > 2:
        reasons.append(f"MSY is {times:.3g} times the largest catch")
    for name, most in (("k", 10), ("msy", 4)):
        low, high = np.percentile(curve_points(resampled.r, resampled.k, problem.p)[name], (2.5, 97.5))
        if high > most * low:
            reasons.append(f"the interval of {name} spans a factor of {high / low:,.0f}")
    level = problem.at(np.column_stack([fitted.theta[:, :1], problem.bounds[:, 1, 1] + 20, [0.0]]))
    if level.nll[0] - fitted.nll[0] < 3:  # the 5% point of a likelihood-ratio test with two parameters
        reasons.append("the model fits the index hardly better than a flat line")
    found = [] if fitted.converged[0] else ["the fit did not converge; raise `max_iterations`, or give a prior"]
    if reasons:
        remedy = "do not base advice on this fit, and consider `r_prior` and `k_prior`"
        found.append(
            f"the data are uninformative about the stock's size or productivity: {', '.join(reasons)}; {remedy}"
        )
    return found


def _remarks(fitted: Solution, names: list[str]) -> Iterator[str]:
    problem = fitted.problem
    if problem.initial is None and _at_bounds(fitted)[0, :, 2].any():
        yield f"initial_depletion is at its bound of {fitted.initial[0]:.3g}; consider `initial_prior`"
    if np.isinf(problem.at(fitted.theta - [0, 1e-3, 0]).nll[0]):
        yield "the fit is on a knife edge: a stock 0.1% smaller would have collapsed, so do not trust the intervals"
    if (problem.catch > fitted.biomass[:, :-1]).any():
        yield "in some year the catch exceeds the fitted biomass"
    for name, values, residuals, sigma in zip(
        names, problem.index[0], fitted.residuals[0], fitted.sigma[0], strict=True
    ):
        if zeros := int((values <= 0).sum()):
            yield f"index '{name}': {zeros} of its values are zero, and were left out"
        if (count := int((values > 0).sum())) < 2:
            yield f"index '{name}' has fewer than two values, and was left out"
        elif sigma <= problem.min_sigma:
            yield f"index '{name}' is fitted almost exactly, so `min_sigma` sets its weight"
        elif (rho := np.nansum(residuals[1:] * residuals[:-1]) / np.nansum(residuals**2)) > max(0.5, 2 / count**0.5):
            yield f"index '{name}': the residuals are autocorrelated ({rho:.2f}), so the intervals are too narrow"
