"""Survival from ages and lengths: the catch-curve mixture models of O'Neill (2015), Appendices III and IV."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem
from mse.base.tables.source import Source
from mse.science.contracts.assessment import Assessment, Estimate, Fit, Quantity
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import Trajectory

from .mixture import Abundance, Mixture
from .plot import draw
from .problem import Problem
from .samples import Samples, read_samples
from .settings import CurveSettings

_SUPERSEDED = {
    1: "O'Neill (2015) found model 1 too erratic to use, with or without limits, and replaced it by model 3: each "
    "error in the index passes into survival, and the intervals leave that out",
    2: "O'Neill (2015) found model 2 distorted by length samples that come in clusters, and replaced it by model 3: "
    "the lengths must be a random sample of the catch",
}


class CatchCurve(CurveSettings, Assessment):
    """Yearly survival from age samples, which may be stratified by length (a catch curve with cohort effects).

    `survival_Y` is the size of the cohort that was fully recruited in year Y over that of the next, in the same year.
    With steady survival s it is s R[Y] / R[Y+1], so uneven recruitment moves it either way, even above 1.
    `survival` is the mean of the two latest, and `z` is minus the mean logarithm of them all.
    """

    resamples: Annotated[int, Field(ge=0, le=100_000)] = 500
    """Bootstrap resamples, for the intervals of `mse assess`."""
    model: Annotated[int, Field(ge=1, le=3)] = 3
    """The source's model. 1 and 2, which it superseded, add unaged fish and estimate growth; 1 needs an index too."""
    index: str | None = None
    """Model 1: the index of abundance, if the second file has several."""
    max_factor: Annotated[float, Field(ge=1)] | None = None
    """Model 1: survival stays within this factor of the year before's. The source tried 1.3."""
    max_survival: Annotated[float, Field(ge=0.001)] | None = None
    """Model 1: an upper limit on survival, such as exp(-M)."""

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        for key in ("index", "max_factor", "max_survival"):
            if self.model != 1 and getattr(self, key) is not None:
                raise KeyProblem(key, "has no effect without model = 1")
        if self.model != 3 and (self.growth or not self.use_lengths):
            raise KeyProblem("model", f"{self.model} estimates growth from lengths; remove `growth` and `use_lengths`")
        if self.model == 3 and "otolith" in self.columns:
            raise KeyProblem("columns", "only models 1 and 2 use otolith weights")
        return self

    def _needs_fish(self) -> MissingData:
        return MissingData(f"model = {self.model} needs a table of fish with their lengths; model 3 fits ages alone")

    def estimate(self, data: Data) -> Estimate:
        if self.model != 3:
            raise self._needs_fish()
        latest = self.survival(data)[:, -2:].mean(axis=1)
        return Estimate({"survival": latest}, failed=np.isnan(latest))

    def fit(self, data: Data) -> Fit:
        counts = np.nan_to_num(data.ages[0])
        year, age = np.nonzero(counts)
        if not year.size:
            raise InputError("the data hold no aged fish")
        return self._report(
            Samples("the data", data.years[year], age, None, counts[year, age], counts.shape[1] - 1), 1, {}
        )

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        from mse.base.tables.dataframe import read_table
        from mse.base.tables.options import ReadOptions
        from mse.base.tables.text_file import open_text_file
        from mse.inputs.columns.dlmtool import is_dlmtool

        options = getattr(read, "options", ReadOptions())
        if len(sources) > 1 and self.model != 1:
            raise InputError("catch_curve reads one table of aged fish; join the files into one")
        if len(sources) == 1 and self.model == 1:
            raise InputError("model = 1 needs an index of abundance: give its file after the table of fish")
        if is_dlmtool(open_text_file(sources[0], options)):
            return self.fit(read(sources))
        columns = {"year": options.year_column, "stock": options.stock_column} | dict(self.columns.items())
        frame = read_table(sources[0], options)
        samples = read_samples(frame, sources[0].name, columns, self.use_lengths, options.stock, self.model != 3)
        return self._report(samples, getattr(read, "seed", 1), self._index(read(sources[1:])) if sources[1:] else {})

    def _index(self, data: Data) -> dict[int, float]:
        if self.index is None and len(data.index) != 1:
            names = ", ".join(data.index) or "none was found"
            raise InputError(f"model = 1 needs one index of abundance ({names}); choose it with --set index=NAME")
        return dict(zip(data.years.tolist(), data.index[self.index or next(iter(data.index))][0], strict=True))

    def _mixture(self, samples: Samples, index: Mapping[int, float]) -> tuple[Problem, Mixture, list[str]]:
        """Model 1 or 2, with its aged fish as a problem that can be reported on."""
        if samples.length is None:
            raise self._needs_fish()
        samples, oldest, recruited, doubts = self._trim(samples, self.model)
        years, abundance = np.arange(samples.year.min(), samples.year.max() + 1), None
        if self.model == 1:
            values = np.array([index.get(year, np.nan) for year in years])
            for what, lacking in (("fish", ~np.isin(years, samples.year)), ("an index above zero", ~(values > 0))):
                if lacking.any():
                    raise InputError(f"model = 1 needs {what} in every year, and {years[lacking.argmax()]} has none")
            abundance = Abundance(values, self.max_factor, self.max_survival)
        doubts.append(_SUPERSEDED[self.model])
        if (aged := samples.age >= 0).all():
            doubts.append("every fish is aged; if they were chosen by length, add the others with a blank age")
        problem = Problem(samples.only(aged), years, oldest, recruited, None)
        return problem, Mixture(samples, years, oldest, recruited, abundance), doubts

    def _refit(self, samples: Samples, index: Mapping[int, float], years: int) -> Fit:
        if not (kept := samples.year <= samples.year.max() - years).any():
            raise InputError("no fish are left")
        cut = self.model_copy(update={"resamples": 0})._report(samples.only(kept), 1, index)
        if np.isnan(cut.quantities[0].value):
            raise InputError("its latest survival would rest on a cohort with no fish")
        return cut

    def _report(self, samples: Samples, seed: int, index: Mapping[int, float]) -> Fit:
        if self.model == 3:
            problem, doubts = self.problem(samples)
            fits = problem.fits(self.resamples, seed)
        else:
            problem, mixture, doubts = self._mixture(samples, index)
            fits = mixture.fits(self.resamples, seed)
        curve, years = next(fits), problem.years[:-1]
        if not curve.converged[0]:
            remedy = "check `growth`" if self.model == 3 else "model = 3"
            raise InputError(f"{samples.name}: the fit did not converge; try a lower `max_age`, or {remedy}")
        if (missing := np.isnan(curve.survival[0])).all():
            raise InputError(f"{samples.name}: no two successive cohorts were seen from age {problem.recruited} on")
        if missing.any():
            listed = ", ".join(map(str, years[missing][:12])) + " and more" * bool(missing.sum() > 12)
            doubts.append(f"there is no survival for {listed}, as it would rest on a cohort with no fish")
        if np.isnan(curve.growth.get("linf", 0.0)).any():
            doubts.append("mean length does not level off with age, so there is no von Bertalanffy curve to report")
        batches = [(one.survival, one.growth) for one in chain([curve], fits)]
        every = np.concatenate([survival for survival, _ in batches])
        logs = np.log(every[:, ~missing])
        z = -np.nansum(logs, axis=1) / np.isfinite(logs).sum(axis=1)
        draws = {"survival": every[:, -2:].mean(axis=1), "z": z}
        draws |= {f"survival_{year}": values for year, values in zip(years, every.T, strict=True)}
        draws |= {f"growth.{name}": np.concatenate([growth[name] for _, growth in batches]) for name in curve.growth}
        rows = [Quantity.resampled(name, values) for name, values in draws.items()]
        errors = {name: float(np.nanstd(draws[name][1:], ddof=1)) for name, _, lower, _ in rows if np.isfinite(lower)}
        pairs = [Quantity.resampled("", every[:, max(at - 1, 0) : at + 1].mean(axis=1)) for at in range(len(years))]
        settings = {"recruited_age": problem.recruited, "max_age": problem.oldest, "fish": problem.samples.count.sum()}
        settings |= {} if problem.growth is None else {f"growth.{name}": value for name, value in problem.growth}
        return Fit(
            [*rows, *(Quantity(name, float(value)) for name, value in settings.items())],
            doubts,
            partial(draw, problem=problem, curve=curve, rows=rows[2 : 2 + len(years)]),
            samples.notes,
            errors,
            {"survival": Trajectory(years, *np.array([row[1:] for row in pairs]).T)},
            {"ages": problem.ages(curve)},
            partial(self._refit, samples, index),
        )
