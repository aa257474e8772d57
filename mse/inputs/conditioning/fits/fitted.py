"""What the fits to catch and indices share: their keys, the posterior, its draws, and the scenario's tables."""

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator
from scipy.special import ndtr

from mse.base.arrays import Array, spread
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem
from mse.base.settings.parameters import Distribution, Parameter, Range
from mse.base.tables.writing import number_text
from mse.inputs.columns.observations import Observations
from mse.inputs.conditioning.contract import Attached, Conditioned, Evidence, IndexFit
from mse.inputs.conditioning.indices import IndexLikelihood, residual_error, sampling
from mse.inputs.conditioning.names import column_names, index_names

from .dynamics import Dynamics, Trajectory, at_quantiles
from .estimated import Drawing
from .sampler import ImpossibleError, sample

ASSUMED_DEPLETION = (0.1, 0.7)
_FEWEST = 3  # values of an index: one sets its catchability, and two cannot show its error


class Fitted(Drawing):
    """The keys of a fit to catch and indices."""

    depletion: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(le=1.5)]] | None = None
    """The range of depletion in the last year. Default: any, or with catch alone 0.1 to 0.7."""
    indices: list[str] | None = None
    """The indices to use. Default: all."""
    index_sigma: Annotated[Parameter, Range(0.001, 5).validator] = Distribution("lognormal", 0.15, 0.7, 0.001, 5)
    """Each index's log-scale error beyond any standard errors in the data: a number or a prior."""
    biomass_sigma: Annotated[float, Field(ge=0.01, le=5)] = 0.3
    """The log-scale error of any estimates of absolute biomass."""

    @field_validator("depletion", mode="before")
    @classmethod
    def _as_range(cls, given: Any) -> Any:
        given = given.get("uniform", given) if isinstance(given, Mapping) else given
        if isinstance(given, int | float):
            return given, given
        if given is not None and not (isinstance(given, list | tuple) and len(given) == 2):
            raise InputError("should be a range, such as [0.2, 0.5]")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.index_sigma, float | Distribution):
            raise KeyProblem("index_sigma", "a table of draws cannot be a prior")
        if self.depletion is not None and not self.depletion[0] <= self.depletion[1]:
            raise KeyProblem("depletion", f"{list(self.depletion)} should run from low to high")
        return self

    def dynamics(self, data: Observations) -> Dynamics:
        """The model to fit."""
        raise NotImplementedError

    def states_size(self) -> bool:
        """Whether the user gave the size of the stock, or a prior for it."""
        raise NotImplementedError

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        data = evidence.observations().with_catch()
        if len(data.years) < 5 or not data.catch.any():
            raise InputError(f"{data.name}: conditioning needs at least 5 years of catch, not all zero")
        with np.errstate(all="ignore"):
            return [_Fit(self, data).scenario([PurePath(source.name).name for source in evidence.sources])]


class _Fit:
    """The sampler's parameters are the priors, then each index's extra error, then each year's process error."""

    def __init__(self, settings: Fitted, data: Observations) -> None:
        self.settings, self.data, self.dynamics = settings, data, settings.dynamics(data)
        self.warnings = list(self.dynamics.assumptions)
        self.indices = self._usable_indices()
        self.keys = list(at_quantiles(self.dynamics.priors, {})[1])
        errors = [data.index_sigma.get(name, np.zeros(len(data.years))) for name in self.indices]
        self.likelihood = IndexLikelihood.of(list(self.indices.values()), errors)
        self.surveyed = data.biomass > 0
        self.informed = bool(self.indices) or bool(self.surveyed.any())
        self.extras = len(self.indices) * isinstance(settings.index_sigma, Distribution)
        self.size = len(self.keys) + self.extras + len(data.years)
        self.flattening: tuple[Array, Array] | None = None
        self.range = settings.depletion
        if self.range is None and "depletion" in data.reference and not self.informed:
            self.range = (0.75 * data.reference["depletion"], min(1.25 * data.reference["depletion"], 1.0))
            self.warnings.append(
                "the file's depletion is assumed to be right to within 25%; --set depletion=[LOW,HIGH]"
            )
        elif self.range is None and not self.informed and not settings.states_size():
            self.range = ASSUMED_DEPLETION
            self.warnings.append(
                "catch alone says nothing of the stock's state, so depletion in the last year is assumed to be from "
                f"{self.range[0]} to {self.range[1]}. Every result rests on that: state it with "
                "--set depletion=[LOW,HIGH]"
            )

    def _usable_indices(self) -> dict[str, Array]:
        data, found = self.data, {}
        for name in data.index if self.settings.indices is None else self.settings.indices:
            if name not in data.index:
                raise KeyProblem("indices", f"{data.name} has no index '{name}'; {suggest(name, data.index)}")
            values = data.index[name]
            if (values > 0).sum() < _FEWEST:
                self.warnings.append(f"the index {name} is left out: it has fewer than {_FEWEST} values above zero")
                continue
            if zeros := int((values <= 0).sum()):
                self.warnings.append(f"the index {name} is zero in {zeros} of its years, which are taken as missing")
            found[name] = np.where(values > 0, values, np.nan)
        return found

    def _run(self, z: Array) -> tuple[dict[str, Any], dict[str, Array], Trajectory]:
        quantiles = ndtr(np.clip(z[: len(self.keys)], -7, 7))
        drawn, record = at_quantiles(self.dynamics.priors, dict(zip(self.keys, quantiles, strict=True)))
        return drawn, record, self.dynamics.run(drawn, z[-len(self.data.years) :])

    def _target(self, z: Array) -> tuple[Array, Array]:
        path, prior = self._run(z)[2], self.settings.index_sigma
        logs, allowed = np.log(path.biomass), path.possible
        if isinstance(prior, Distribution):
            extra = prior.quantile(ndtr(z[len(self.keys) : len(self.keys) + self.extras]))
        else:
            extra = np.full((len(self.indices), 1), prior)
        total = self.likelihood(logs, extra)
        misfit = (np.log(self.data.biomass[self.surveyed, None]) - logs[self.surveyed]) / self.settings.biomass_sigma
        total -= (misfit**2).sum(axis=0) / 2
        if self.flattening is not None:
            total += np.interp(path.depletion, *self.flattening)
        if self.range is not None:
            allowed = allowed & (path.depletion >= self.range[0]) & (path.depletion <= self.range[1])
        watched = np.vstack([z[: len(self.keys) + self.extras], path.depletion])
        return np.where(allowed & np.isfinite(total), total, -np.inf), watched

    def _impossible(self) -> InputError:
        ending = f" and end at a depletion of {self.range[0]:g} to {self.range[1]:g}" if self.range else ""
        return InputError(
            f"{self.data.name}: next to no stock that the priors allow can yield these catches{ending}; widen the "
            "priors or the range of depletion"
        )

    def _reduce(self) -> tuple[Array, dict[str, float]]:
        """Stock reduction: draw a depletion and the priors, and solve for the size of stock that ends there."""
        assert self.range is not None
        rng, wanted = np.random.default_rng(self.settings.seed), self.settings.draws
        row, count, kept = self.keys.index(self.dynamics.size), max(wanted, 500), np.empty((self.size, 0))
        for attempt in range(1, 21):
            z, goal = rng.standard_normal((self.size, count)), rng.uniform(*self.range, count)
            low, high = np.full(count, -6.0), np.full(count, 6.0)
            for _ in range(36):
                z[row] = (low + high) / 2
                path = self._run(z)[2]
                enough = path.possible & (path.depletion >= goal)
                low, high = np.where(enough, low, z[row]), np.where(enough, z[row], high)
            z[row] = high
            path = self._run(z)[2]
            kept = np.hstack([kept, z[:, path.possible & (np.abs(path.depletion - goal) < 1e-3)]])
            if kept.shape[1] >= wanted:
                return kept[:, :wanted], {"share_of_draws_kept": kept.shape[1] / (attempt * count)}
            if kept.shape[1] < attempt * wanted / 40:
                break
        raise self._impossible()

    def _flatten(self) -> tuple[Array, Array]:
        """Depletions, and the log weights that make the prior of the last depletion flat up to its mode.

        Every stock too large to notice its catches fits alike, and few sizes end between that and collapse. So a
        vague prior on size is a strong one that the stock is barely fished; the weights divide it out.
        """
        rng = np.random.default_rng([self.settings.seed, 1])
        paths = (self._run(rng.standard_normal((self.size, 4096)))[2] for _ in range(16))
        ends = np.concatenate([path.depletion[path.possible] for path in paths])
        counts, edges = np.histogram(ends, bins=30, range=(0.0, 1.2))
        counts = np.maximum(counts, 20)  # a handful of draws is no estimate of a density
        counts[counts.argmax() :] = counts.max()
        return (edges[1:] + edges[:-1]) / 2, -np.log(counts)

    def _posterior(self) -> tuple[Array, dict[str, float]]:
        settings = self.settings
        if not settings.states_size():
            self.flattening = self._flatten()
        try:
            found = sample(self._target, self.size, settings.draws, settings.seed, settings.max_iterations)
        except ImpossibleError:
            raise self._impossible() from None
        self.warnings += found.doubts("narrow the priors, or leave out an index that conflicts with the others")
        return found.draws, found.rows

    def scenario(self, files: Sequence[str]) -> Conditioned:
        data, dynamics = self.data, self.dynamics
        solved = not self.informed and not self.settings.states_size()
        z, diagnostics = self._reduce() if solved else self._posterior()
        drawn, record, path = self._run(z)
        points = {name: spread(value, z.shape[1]) for name, value in dynamics.points(drawn).items()}
        if self.informed:
            self._judge(z, points)

        by_year: dict[str, Array] = {"year": data.years, "catch": data.catch}
        draws: dict[str, Array] = {}
        tables, comments = dynamics.tables, dict(dynamics.comments)
        for key, values in record.items():
            *parents, last = parts = key.split(".")
            table = tables
            for parent in parents:
                table = table[parent]
            ((family, pair),) = table[last].items()
            origin = f"prior {family} [{pair[0]:.4g}, {pair[1]:.4g}]"
            if key == dynamics.size and not self.settings.states_size():
                origin = "solved from the depletion" if solved else "the prior is flat in the last depletion"
            low, middle, high = np.quantile(values, [0.025, 0.5, 0.975])
            comments[tuple(parts)] = f"{number_text(middle)} ({number_text(low)} to {number_text(high)}); {origin}"
            draws[column := "_".join(parts[1:])] = values
            table[last] = {"draws": Attached("draws"), "column": column}
        history = {"start": int(data.years[0]), "catch": {"file": Attached("by_year"), "column": "catch"}}
        history |= tables.get("history", {})
        observation, fits = self._observation(path, by_year, draws)
        if path.deviations.any():
            history["deviations"] = {"draws": Attached("draws"), "prefix": "deviation_"}
            draws |= {f"deviation_{year}": row for year, row in zip(data.years, path.deviations, strict=True)}
        if data.units:
            tables["model"]["weight_unit"] = data.units
        comments[("model",)] = "Each replicate takes one row of the draws. Comments give the median and 95% interval."
        comments[("observation", "index")] = (
            "Procedures see the real values. The rest comes from each draw's residuals."
        )

        evidence = f"its catch and the indices {', '.join(self.indices)}" if self.indices else "its catch"
        evidence += ", and estimates of its biomass" if self.surveyed.any() else ""
        evidence += f", with a last depletion of {self.range[0]:g} to {self.range[1]:g}" if self.range else ""
        subject = (f"{data.stock} in " if data.stock else "the stock in ") + ", ".join(files)
        span = f"{data.years[0]}-{data.years[-1]}"
        return Conditioned(
            name=data.stock or PurePath(files[0]).stem,
            description=f"{dynamics.summary} of {subject}, {span}, conditioned on {evidence}.",
            tables={"model": tables["model"], "history": history, "observation": observation},
            files={
                "by_year": pd.DataFrame(by_year),
                **({"draws": pd.DataFrame(draws)} if draws else {}),
                **dynamics.files,
            },
            comments=comments,
            years=data.years,
            ssb=path.ssb,
            catch=data.catch,
            points=points,
            indices=fits,
            diagnostics=diagnostics,
            warnings=self.warnings,
        )

    def _observation(
        self, path: Trajectory, by_year: dict[str, Array], draws: dict[str, Array]
    ) -> tuple[dict[str, Any], dict[str, IndexFit]]:
        """The `[observation]` table; its columns are added to the other two."""
        observation: dict[str, Any] = {}
        fits, names, columns = {}, index_names(self.indices), column_names(self.indices)
        for name, observed in self.indices.items():
            if names[name] != name:
                self.warnings.append(
                    f"the index '{name}' is '{names[name]}' in the scenario; give its column that name for mse advise"
                )
            by_year[column := f"index_{columns[name]}"] = observed
            keys: dict[str, Any] = {"observed": {"file": Attached("by_year"), "column": column}}
            q, sigma, _ = error = residual_error(observed, path.biomass)
            for key, values in zip(("q", "sigma", "autocorrelation"), error, strict=True):
                draws[column := f"{key}_{columns[name]}"] = values
                keys[key] = {"draws": Attached("draws"), "column": column}
            calendar, expected = sampling(self.data.years, observed), np.median(q * path.biomass, axis=1)
            fitted, flat = (np.nanstd(np.log(observed / level)) for level in (expected, 1.0))
            if np.count_nonzero(observed > 0) * np.log(fitted / flat) > 2:  # in units of log-likelihood
                others = json.dumps([other for other in self.indices if other != name], ensure_ascii=False)
                remedy = f"; to leave it out, --set {shlex.quote(f'indices={others}')}" * (len(self.indices) > 1)
                self.warnings.append(f"the index {name} goes against the fit: a constant would match it better{remedy}")
            observation.setdefault("index", {})[names[name]] = keys | {"mean_corrected": False} | calendar
            fits[names[name]] = IndexFit(
                of_draws=True,
                observed=observed,
                expected=expected,
                sigma=float(np.median(sigma)),
                every=None if "last_year" in calendar else calendar.get("every", 1),
            )
        if self.surveyed.any():
            by_year["biomass"] = np.where(self.surveyed, self.data.biomass, np.nan)
            observation["biomass"] = {
                "observed": {"file": Attached("by_year"), "column": "biomass"},
                "sigma": self.settings.biomass_sigma,
                **sampling(self.data.years, by_year["biomass"]),
            }
        return observation, fits

    def _judge(self, z: Array, points: Mapping[str, Array]) -> None:
        """Warn where the data have left the answer to the priors, or contradict them."""
        low, high = np.quantile(points["msy"], [0.025, 0.975])
        top = self.data.catch.max()
        if high > 4 * low:
            self.warnings.append(
                f"the data say little about the size of the stock: MSY is anywhere from {low / top:.2g} to "
                f"{high / top:.3g} times the largest catch. The results lean on the priors; if you know more, "
                "--set depletion=[LOW,HIGH]"
            )
        for key, row in zip(self.keys, z, strict=False):
            if abs(np.median(row)) > 2.5 and (key != self.dynamics.size or self.settings.states_size()):
                self.warnings.append(f"the data pull {key.partition('.')[2]} far into the tail of its prior")
