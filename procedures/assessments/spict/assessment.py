"""SPiCT's settings, and its use on real data and in the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, spread
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.base import KeyProblem
from mse.science.contracts.assessment import Assessment, Estimate, Fit
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import without_last

from ...removals import total_catch
from ..laplace.fit import Solution
from ..stock_size import unreported_catch
from .model import WIDE, K, Problem
from .results import described, hindcast

Prior = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=1e-3, le=100)]]
_LEAST_YEARS = 5
_IN_LOOP = ("biomass", "depletion", "f", "k", "msy", "biomass_msy", "f_msy", "harvest_rate_msy")


@dataclass(frozen=True, kw_only=True)
class SpictEstimate(Estimate):
    """An estimate that can say how uncertain a catch is."""

    catch_at: Callable[[Array], Array]
    """From F in the advice year to [(median, log-scale sd), replicate] of its catch."""


class Spict(Assessment):
    """SPiCT: a surplus-production model in which both biomass and fishing mortality vary at random.

    It is that of Pedersen and Berg (2017), with the R package's defaults. A prior is lognormal: [median, log-scale sd].
    In a closed loop, a fit has failed if it finds no clear minimum or its reference points are not above zero.
    """

    index: str | list[str] | None = None
    """Which indices to fit. Default: all."""
    times: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """The fraction of the year at which an index is taken, by name. Default: as the data say, or else 0."""
    n: Annotated[float, Field(ge=0.1, le=20)] | None = None
    """A fixed shape: 2 is Schaefer's curve, and 1 is Fox's. Default: it is estimated."""
    n_prior: Prior = (2.0, 2.0)
    """On the shape. The R package's way to switch this prior or the next two off is an sd of 10."""
    alpha_prior: Prior = (1.0, 2.0)
    """On each index's sdi / sdb."""
    beta_prior: Prior = (1.0, 2.0)
    """On sdc / sdf."""
    initial_prior: Prior = WIDE
    """On B / K at the start of the first year."""
    r_prior: Prior | None = None
    """On r, which is n times the deterministic F at MSY."""
    k_prior: Prior | None = None
    """On K."""
    sdb_prior: Prior | None = None
    """On the sd of a year's random change in log biomass."""
    sdf_prior: Prior | None = None
    """On that of log F."""
    sdi_prior: Prior | None = None
    """On the log-scale sd of each index."""
    sdc_prior: Prior | None = None
    """On that of the catch."""
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    """Which ones give status and advice."""
    steps: Annotated[int, Field(ge=1, le=32)] = 16
    """Steps in a year."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.index == [] or (isinstance(self.index, list) and len(set(self.index)) < len(self.index)):
            raise KeyProblem("index", "should name at least one index, and each only once")
        if self.n is not None and self.n_prior != (2.0, 2.0):
            raise KeyProblem("n_prior", "has no effect on a fixed `n`")
        return self

    def _indices(self, data: Data) -> list[str]:
        names = [self.index] if isinstance(self.index, str) else self.index or list(data.index)
        if not names:
            raise MissingData("needs an index of abundance: a column of the data, or [observation.index.cpue]")
        for name in self.times.keys() - data.index.keys():
            raise InputError(f"times.{name}: there is no such index; {suggest(name, data.index)}")
        return names

    def problems(self, data: Data, unseen: Array | None = None) -> list[Problem]:
        """Each replicate's data. `unseen` is the catch of further years, [year, replicate]."""
        names, count = self._indices(data), len(data.years)
        catch = total_catch(data) if unseen is None else np.hstack([total_catch(data), unseen.T])
        index = np.full((data.replicates, len(names), catch.shape[1]), np.nan)
        time, factor = np.zeros(index.shape[1:]), np.ones(index.shape[1:])
        for j, name in enumerate(names):
            index[:, j, :count] = data.index[name]
            time[j, :count] = self.times.get(name, np.nan_to_num(data.series.get(f"index_time.{name}", 0.0)))
            factor[j, :count] = np.nan_to_num(data.series.get(f"index_stdevfac.{name}", 1.0), nan=1.0)
            if (factor[j] <= 0)[(index[:, j] > 0).any(axis=0)].any():
                raise InputError(f"index '{name}': every stdevfac should be above zero")
        priors = {key.removesuffix("_prior"): value for key, value in self if key.endswith("_prior") and value}
        used = np.asarray((index > 0).any(axis=2))
        return [
            Problem(
                own,
                seen[kept],
                time[kept],
                priors,
                self.n,
                self.steps,
                self.reference_points == "stochastic",
                factor[kept],
            )
            for own, seen, kept in zip(catch, index, used, strict=True)
        ]

    def estimate(self, data: Data) -> Estimate:
        problems = self.problems(data, unreported_catch(data))
        last: list[Solution | None] = data.memory.setdefault(Spict, [None] * data.replicates)
        values = {name: np.full(data.replicates, np.nan) for name in _IN_LOOP}
        biomass = np.full((data.replicates, len(problems[0].catch) + 1), np.nan)
        forecasts: dict[int, Callable[[float], Array]] = {}
        for at, problem in enumerate(problems):
            if _shortage(problem):
                continue
            found = problem.solve(last[at])
            theta, states = found.point[:2]
            own = {name: value[0] for name, value in problem.points(theta[None]).items()}
            if not (found.converged and all(value > 0 for value in own.values())):
                continue
            last[at], biomass[at] = found, np.exp(states[:: 2 * self.steps] + theta[K])
            own |= {"biomass": biomass[at, -1], "depletion": np.exp(states[-2]), "f": np.exp(states[-1])}
            own |= {"k": np.exp(theta[K]), "harvest_rate_msy": own["msy"] / own["biomass_msy"]}
            for name, column in values.items():
                column[at] = own[name]
            problems[at] = replace(problem)  # without its tables, which are large
            forecasts[at] = partial(problems[at].ahead, found, problem.last_spread(found))

        def catch_at(f: Array) -> Array:
            f, out = spread(f, data.replicates), np.full((2, data.replicates), np.nan)
            for at, forecast in forecasts.items():
                out[:, at] = 0.0 if f[at] == 0 else forecast(f[at])[:, 0]
            return out

        def rate_at(depletion: float) -> Array:
            rates = np.full(data.replicates, np.nan)
            for at in forecasts:
                logs = problems[at].logs(last[at].point.theta[None])  # type: ignore[union-attr]
                power = np.expm1(logs["n"][0, 0])
                rates[at] = np.exp(logs["r"][0, 0]) * (1 - depletion**power) / power
            return rates

        series = {"biomass": biomass, "depletion": biomass / values["k"][:, None]}
        return SpictEstimate(values, np.isnan(values["k"]), rate_at, series, catch_at=catch_at)

    def fit(self, data: Data) -> Fit:
        problem, found = self._solve(data)
        names = self._seen(data)
        fit = described(problem, found, data.years, names)
        return replace(fit, warnings=[*fit.warnings, *self._remarks(data)], refit=partial(self._refit, data, problem))

    def _seen(self, data: Data) -> list[str]:
        return [name for name in self._indices(data) if (data.index[name] > 0).any()]

    def _solve(self, data: Data) -> tuple[Problem, Solution]:
        (problem,) = self.problems(data)
        if lack := _shortage(problem):
            raise InputError(f"spict needs at least {_LEAST_YEARS} values of {lack} that are above zero")
        found = problem.solve(tolerance=1e-8)
        if not np.isfinite(found.point.objective):
            raise InputError("spict found no biomass and F that fit these data; check them for a change of units")
        return problem, found

    def _refit(self, data: Data, whole: Problem, years: int) -> Fit:
        cut = without_last(data, years)
        problem, found = self._solve(cut)
        if not found.converged:
            raise InputError("the fit did not converge")
        names = self._seen(cut)
        return hindcast(problem, found, data.years, names, whole.time[np.isin(self._seen(data), names)])

    def _remarks(self, data: Data) -> Iterator[str]:
        if lacking := int((~(total_catch(data)[0] > 0)).sum()):
            yield f"{lacking} of the catches are zero or missing, and were left out; F is interpolated in those years"
        for name in self._indices(data):
            if zeros := int((data.index[name] <= 0).sum()):
                yield f"index '{name}': {zeros} of its values are zero, and were left out"
            if f"index_sigma.{name}" in data.series:
                yield f"index '{name}': the standard errors in the data are not used, as it has one estimated sdi"

    def cautions(self, data: Data) -> list[str]:
        """What `mse advise` should pass on: the warnings of `mse assess`."""
        return list(self.fit(data).warnings)

    def block_size(self) -> int | None:
        return 32


def _shortage(problem: Problem) -> str | None:
    """What there is too little of to try a fit."""
    counts = {"catch": (problem.catch > 0).sum(), "an index": (problem.index > 0).sum()}
    return next((name for name, count in counts.items() if count < _LEAST_YEARS), None)
