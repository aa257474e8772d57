"""Survival from ages and lengths: the catch-curve mixture models of O'Neill (2015), Appendices III and IV."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem, Settings
from mse.base.size_limits import MAX_AGE, MAX_YEARS
from mse.base.tables.source import Source
from mse.science.contracts.assessment import Assessment, Estimate, Fit, Quantity
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import FittedSeries, Trajectory

from .fit import Curve, Lengths, fit_curve
from .mixture import Abundance, Mixture, numbers_at_age
from .samples import Samples, read_samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH = 4_000_000  # numbers held for one batch of resamples
_SUPERSEDED = {
    1: "O'Neill (2015) found model 1 too erratic to use, with or without limits, and replaced it by model 3: each "
    "error in the index passes into survival, and the intervals leave that out",
    2: "O'Neill (2015) found model 2 distorted by length samples that come in clusters, and replaced it by model 3: "
    "the lengths must be a random sample of the catch",
}


class Growth(Settings):
    """Length at age a is normal, with mean linf (1 - exp(-k (a + 0.5 - t0)))."""

    linf: Annotated[float, Field(gt=0)]
    """Asymptotic length, in the units of the table; in cm if its column is named as being in mm."""
    k: Annotated[float, Field(gt=0)]
    """Growth rate, per year."""
    t0: Annotated[float, Field(ge=-100, le=0.5)] = 0.0
    """The age at length zero."""
    variance: Annotated[float, Field(gt=0)]
    """Of length at age."""

    def deviations(self, length: Array, age: Array) -> Array:
        """From the mean length at age, in standard deviations."""
        return (length + self.linf * np.expm1(-self.k * (age + 0.5 - self.t0))) / self.variance**0.5


@dataclass(frozen=True)
class Problem:
    """Real samples, ready to fit."""

    samples: Samples
    years: Array
    oldest: int
    recruited: int
    growth: Growth | None

    def counts(self, fish: Array) -> Array:
        """[sample, year, age] from [sample, row of the samples]."""
        size = len(self.years) * (self.oldest + 1)
        cell = (self.samples.year - self.years[0]) * (self.oldest + 1) + self.samples.age
        return np.array([np.bincount(cell, one, size) for one in fish]).reshape(len(fish), len(self.years), -1)

    def solve(self, fish: Array) -> Curve:
        """Fit to numbers of fish, [sample, row of the samples]."""
        lengths = None
        if self.growth is not None and self.samples.length is not None:
            pairs = np.stack([self.samples.year - self.years[0], self.samples.length])
            (year, length), group = np.unique(pairs, axis=1, return_inverse=True)
            density = self._density(self.growth, length)
            lengths = Lengths(year, density, np.array([np.bincount(group.ravel(), one) for one in fish]))
        return fit_curve(self.counts(fish), np.full(len(fish), self.recruited), lengths)

    def ages(self, curve: Curve) -> FittedSeries:
        """The shares of the recruited ages, with Pearson residuals. With lengths, those expected given the lengths."""
        samples, year = self.samples, self.samples.year - self.years[0]
        chances, seen = curve.shares[0, year], self.counts(samples.count[None])[0]
        if self.growth is not None and samples.length is not None:
            chances = chances * self._density(self.growth, samples.length)
        elif curve.density is not None:
            chances = chances * curve.density
        due = np.zeros_like(seen)
        np.add.at(due, year, samples.count[:, None] * ratio(chances, chances.sum(axis=1, keepdims=True)))
        fish, old = seen.sum(axis=1, keepdims=True), slice(self.recruited, None)
        columns = ratio(seen, fish, np.nan), ratio(due, fish, np.nan), ratio(seen - due, np.sqrt(due))
        observed, predicted, residuals = (own[:, old] for own in columns)
        return FittedSeries(self.years, observed, predicted, residuals, np.arange(self.oldest + 1)[old], "share")

    def _density(self, growth: Growth, length: Array) -> Array:
        """[length, age], to within a factor for each length."""
        squares = growth.deviations(length[:, None], np.arange(self.oldest + 1)) ** 2
        return np.exp(-np.minimum(squares - squares.min(axis=1, keepdims=True), 400) / 2)

    def fits(self, count: int, seed: int) -> Iterator[Curve]:
        """The fit to the data, and then to batches of resamples.

        Fish are drawn within years, and within classes a quarter of a length sd wide.
        """
        yield self.solve(self.samples.count[None])
        rng, samples, keys = np.random.default_rng(seed), self.samples, [self.samples.year]
        if self.growth is not None and samples.length is not None:
            keys.append(np.floor(4 * samples.length / self.growth.variance**0.5))
        group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        classes = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
        batch = max(1, _BATCH // max(len(group), len(self.years) * (self.oldest + 1)))
        for start in range(0, count, batch):
            fish = np.empty((min(batch, count - start), len(group)))
            for rows in classes:
                total = samples.count[rows].sum()
                size = int(np.clip(round(total), 1, 1e12))
                fish[:, rows] = rng.multinomial(size, samples.count[rows] / total, len(fish)) * (total / size)
            yield self.solve(fish)


class CurveSettings(Settings):
    """The keys that the assessment and the survival rule share."""

    recruited_age: Annotated[int, Field(ge=0, lt=MAX_AGE)] | None = None
    """The first fully recruited age. Default: one above the commonest; in model 1, the commonest."""
    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)] | None = None
    """Older fish are left out. Default: the oldest age that is not a plus group."""
    fit_years: Annotated[int, Field(ge=2, le=MAX_YEARS)] | None = None
    """Fit only so many of the latest years. Default: all."""
    growth: Growth | None = None
    """`linf`, `k`, `t0` and `variance` of length at age, for a table with lengths. Default: stout whiting's."""
    use_lengths: bool = True
    """False ignores a table's lengths, which is right only if the aged fish are a random sample of the catch."""
    columns: dict[Literal["year", "age", "length", "count", "otolith"], str] = {}
    """A table's columns, where their names do not tell."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.recruited_age is not None and self.max_age is not None and self.max_age <= self.recruited_age:
            raise KeyProblem("max_age", f"{self.max_age} should be above recruited_age = {self.recruited_age}")
        return self

    def _ages(self, totals: Array, plus: bool, past_peak: int = 1) -> tuple[Array, int]:
        """The first recruited age of each sample and the oldest age, from numbers by [sample, age]."""
        most = totals.shape[1] - 1 - plus
        oldest = min(self.max_age or most, most)
        if oldest <= (self.recruited_age or 0):
            raise MissingData(
                f"needs fish older than {self.recruited_age or 0}, the first recruited age, outside any plus group"
            )
        if self.recruited_age is not None:
            return np.full(len(totals), self.recruited_age), oldest
        return np.minimum(totals[:, : oldest + 1].argmax(axis=1) + past_peak, oldest - 1), oldest

    def survival(self, data: Data) -> Array:
        """[replicate, year] over all of `data.years` but the last, from its ages, whose last class is a plus group."""
        if len(data.years) < 2:
            raise MissingData("needs ages from at least two years")
        ages, out = data.ages[:, -(self.fit_years or MAX_YEARS * 2) :], np.full(data.catch[:, 1:].shape, np.nan)
        # Every replicate is sampled in the same years.
        start = min(int(np.isfinite(ages[0]).any(axis=1).argmax()), ages.shape[1] - 2)
        counts = np.nan_to_num(np.array(ages[:, start:], order="C"), copy=False)
        recruited, oldest = self._ages(counts.sum(axis=1), plus=True)
        out[:, 1 - counts.shape[1] :] = fit_curve(counts[:, :, : oldest + 1], recruited).survival
        return out

    def _trim(self, samples: Samples, model: int = 3) -> tuple[Samples, int, int, list[str]]:
        """The fish to fit, the oldest age, the first recruited age, and any doubts."""
        samples = samples.only(samples.year > samples.year.max() - (self.fit_years or MAX_YEARS))
        if not (aged := samples.age >= 0).any():
            raise InputError(f"{samples.name}: no fish is aged in the years to fit")
        numbers = samples.count if model == 3 else numbers_at_age(samples)
        totals = np.bincount(samples.age[aged], numbers[aged], (samples.plus or 0) + 1)[: samples.plus]
        recruited, oldest = self._ages(totals[None], plus=False, past_peak=int(model != 1))
        doubts = []
        if (older := samples.count[samples.age > oldest].sum()) > 0:
            doubts.append(f"{older:,.0f} fish older than {oldest} were left out, as the model has no plus group")
            doubts += ["unaged fish of those ages count as younger, which raises survival"] * (not aged.all())
        samples = samples.only(samples.age <= oldest)
        if len(np.unique(samples.year)) < 2:
            raise InputError(f"{samples.name}: survival needs ages from at least two years")
        return samples, oldest, int(recruited[0]), doubts

    def problem(self, samples: Samples) -> tuple[Problem, list[str]]:
        """What to fit to a table, and any doubts about it."""
        samples, oldest, recruited, doubts = self._trim(samples)
        growth = None
        if samples.length is not None:
            growth = self.growth or Growth(linf=22.622, k=0.293, t0=-2.342, variance=3.429)
            doubts += self._check_growth(growth, samples, samples.length)
        years = np.arange(samples.year.min(), samples.year.max() + 1)
        return Problem(samples, years, oldest, recruited, growth), doubts

    def _check_growth(self, growth: Growth, samples: Samples, length: Array) -> list[str]:
        spread = np.sqrt(np.average(growth.deviations(length, samples.age) ** 2, weights=samples.count))
        remedy = (
            'give --set "growth={linf=...,k=...,t0=...,variance=...}" or, if the aged fish are a random sample of the '
            "catch, --set use_lengths=false"
        )
        whose = "`growth`" if self.growth else "the default growth, which is stout whiting's in cm"
        misfit = f"{samples.name}: the lengths lie {spread:.2g} standard deviations (root mean square) from {whose}"
        if spread > (4 if self.growth else 2):
            raise InputError(f"{misfit}; {remedy}")
        if self.growth is None:
            return [f"the level of survival depends on growth, and that of stout whiting was assumed; {remedy}"]
        return (
            [] if 0.6 < spread < 1.8 else [f"{misfit}, where about 1 is expected; the level of survival may be wrong"]
        )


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
            partial(_draw, problem=problem, curve=curve, rows=rows[2 : 2 + len(years)]),
            samples.notes,
            errors,
            {"survival": Trajectory(years, *np.array([row[1:] for row in pairs]).T)},
            {"ages": problem.ages(curve)},
            partial(self._refit, samples, index),
        )


def _draw(figure: "Figure", problem: Problem, curve: Curve, rows: Sequence[Quantity]) -> None:
    figure.set_size_inches(11, 4.2)
    trend, ages = figure.subplots(1, 2)
    value, lower, upper = np.array([row[1:] for row in rows]).T
    trend.fill_between(problem.years[:-1], lower, upper, color="#0072B2", alpha=0.2, linewidth=0)
    trend.plot(problem.years[:-1], value, "o-", color="#0072B2", markersize=4)
    trend.set_ylim(bottom=0)
    trend.set_title("Survival, with its 95% interval", loc="left")
    year, age = np.meshgrid(problem.years, np.arange(problem.oldest + 1), indexing="ij")
    size = min(600, 9000 / len(problem.years)) * curve.shares[0]
    ages.scatter(year, age, size, np.where(age < problem.recruited, "#8c8c8c", "#0072B2").ravel(), linewidths=0)
    ages.set_title("Fitted age composition (grey: not fully recruited)", loc="left")
    ages.set_ylabel("Age")
    for axes in (trend, ages):
        axes.set_xlabel("Year")
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
