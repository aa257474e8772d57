"""SPiCT's settings, and its use on real data and in the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, spread
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.base import KeyProblem
from mse.science.contracts.assessment import Assessment, Estimate, Fit, Quantity
from mse.science.contracts.data import Data

from ...removals import total_catch
from ..laplace.fit import Solution
from ..laplace.results import draw_series, interval, row
from ..stock_size import unreported_catch
from .model import WIDE, K, Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
        time = np.zeros(index.shape[1:])
        for j, name in enumerate(names):
            index[:, j, :count] = data.index[name]
            time[j, :count] = self.times.get(name, np.ravel(data.series.get(f"index_time.{name}", 0.0)))
        priors = {key.removesuffix("_prior"): value for key, value in self if key.endswith("_prior") and value}
        used = (index > 0).any(axis=2)
        return [
            Problem(own, seen[kept], time[kept], priors, self.n, self.steps)
            for own, seen, kept in zip(catch, index, used, strict=True)
        ]

    def _points(self, problem: Problem, theta: Array) -> dict[str, Array]:
        found = problem.points(theta)
        if self.reference_points == "deterministic":
            return {name: found[f"deterministic_{name}"] for name in ("msy", "biomass_msy", "f_msy")}
        return found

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
            own = {name: value[0] for name, value in self._points(problem, theta[None]).items()}
            if not (found.converged and all(value > 0 for value in own.values())):
                continue
            last[at], biomass[at] = found, np.exp(states[:: 2 * self.steps] + theta[K])
            own |= {"biomass": biomass[at, -1], "depletion": np.exp(states[-2]), "f": np.exp(states[-1])}
            own |= {"k": np.exp(theta[K]), "harvest_rate_msy": own["msy"] / own["biomass_msy"]}
            for name, column in values.items():
                column[at] = own[name]
            joint = found.spread(problem.model, len(states) - np.array([2, 1]))
            problems[at] = replace(problem)  # without its tables, which are large
            forecasts[at] = partial(problems[at].ahead, found, joint)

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
        (problem,) = self.problems(data)
        if lack := _shortage(problem):
            raise InputError(f"spict needs at least {_LEAST_YEARS} values of {lack} that are above zero")
        names = [name for name in self._indices(data) if (data.index[name] > 0).any()]
        found = problem.solve(tolerance=1e-8)
        if not np.isfinite(found.point.objective):
            raise InputError("spict found no biomass and F that fit these data; check them for a change of units")
        logs = found.estimates(problem.model, partial(self._logs, problem))
        rows = [row(name, value) for name, value in logs.items() if value.ndim == 1]
        for name in ("q", "sdi"):
            rows += [row(name + f".{one}" * (len(names) > 1), logs[name][:, j]) for j, one in enumerate(names)]
        if found.converged:
            joint = found.spread(problem.model, len(found.point.states) - np.array([2, 1]))
            catch = problem.ahead(found, joint, np.exp(found.point.states[-1]))[:, 0]
            rows.append(row("next_catch", np.array([np.log(catch[0]), catch[1]])))
        rows.append(Quantity("nll", found.point.objective))
        warnings = [*_doubts(found, logs), *self._remarks(data)]
        return Fit(rows, warnings, partial(_draw, problem, data.years, names, logs))

    def _logs(self, problem: Problem, theta: Array, states: Array) -> dict[str, Array]:
        """The logarithm of everything that is reported, [row, ...]."""
        own = problem.logs(theta)
        points = {name: np.log(np.where(x.real > 0, x, np.nan)) for name, x in self._points(problem, theta).items()}
        biomass, f = states[:, ::2] + own["k"], states[:, 1::2]
        yearly = np.log(np.exp(f[:, :-1]).reshape(len(f), -1, self.steps).mean(axis=2))
        found = {name: own[name][:, 0] for name in ("k", "r", "n")} | points
        for prefix, at in (("", -1 - self.steps), ("next_", -1)):
            found |= {f"{prefix}biomass": biomass[:, at], f"{prefix}depletion": states[:, ::2][:, at]}
            found[f"{prefix}biomass_over_msy"] = biomass[:, at] - points["biomass_msy"]
        found |= {"f": yearly[:, -1], "f_over_msy": yearly[:, -1] - points["f_msy"]}
        found |= {name: own[name][:, 0] for name in ("sdb", "sdf", "sdc")} | {"q": own["q"], "sdi": own["sdi"]}
        caught = np.log(np.exp(biomass + f)[:, :-1].reshape(len(f), -1, self.steps).mean(axis=2))
        return found | {
            "by_step": np.stack([biomass, biomass - points["biomass_msy"][:, None], f - points["f_msy"][:, None]], 1),
            "by_year": np.stack([caught, yearly], 1),
        }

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
            yield f"the interval of {name} spans a factor of {high / low:,.0f}; {remedy}"


def _draw(problem: Problem, years: Array, names: list[str], logs: dict[str, Array], figure: "Figure") -> None:
    panels = list(np.ravel(figure.subplots(2, 2)))
    times = years[0] + np.arange(logs["by_step"].shape[-1]) / problem.steps
    panels[0].plot(years + 0.5, problem.catch, "o", color="#8c8c8c", markersize=3, label="reported")
    for j, name in enumerate(names):
        seen = problem.index[j] / np.exp(logs["q"][0, j])
        label = " " + name.replace("$", r"\$") + " / q"
        panels[1].plot(years + problem.time[j], seen, "o", color=f"C{j + 1}", markersize=3, label=label)
    for axes in panels[2:]:
        axes.axhline(1, color="#8c8c8c", linestyle="--")
    titles = ("Exploitable biomass", "Biomass over that at MSY", "F over that at MSY")
    series = {title: (times, logs["by_step"][:, j]) for j, title in enumerate(titles)}
    draw_series(panels, {"Catch": (years + 0.5, logs["by_year"][:, 0]), **series})
