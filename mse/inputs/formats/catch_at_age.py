"""The data of an age-based assessment, whichever files they came in, and the stock that a fit to them describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio

from .assessed_stock import AssessedStock, Draws, Survey, fishing_mortality, normal_draws
from .estimates import Fishing, from_estimates, in_years

RECENT_YEARS = 3
"""With catches, whose means give the reference points and the projection, as in ICES' forecasts."""


@dataclass(frozen=True, kw_only=True)
class SurveyAtAge:
    """An index [year, age] of its own years and ages, NaN where it is missing, zero or negative."""

    name: str
    years: Array
    ages: Array | None
    """None for an index of all ages together, which has one column."""
    start: float
    end: float
    """Fractions of the year."""
    index: Array
    follows: str = "numbers"
    """Or `ssb` or `biomass`."""
    plus_group: bool = False
    """Whether its last age includes the older ones."""


@dataclass(frozen=True, kw_only=True)
class CatchAtAge:
    """Tables are [year, age]. `catch` is in numbers, and NaN in years with none; the others have every year."""

    name: str
    source: str
    years: Array
    ages: Array
    catch: Array
    catch_weight: Array
    stock_weight: Array
    natural_mortality: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    surveys: Sequence[SurveyAtAge] = ()
    f_ages: tuple[int, int] | None = None
    notes: Sequence[str] = ()
    sam: Mapping[str, Any] = field(default_factory=dict)
    """From a saved SAM fit: `conf` by name, `pl` as `pl.NAME`, `objective`, and `weight` [fleet, year, age]."""

    def assessed(
        self,
        numbers: Array,
        f: Array,
        last_year: tuple[Array, Array, Array] | None = None,
        fleets: Mapping[str, Array] | None = None,
        **fields: Any,
    ) -> AssessedStock:
        """The stock that a state-space fit describes. Its catch is the total, with discards, as such fits have it.

        Args:
            numbers: [year, age].
            f: [year, age], or [fleet, year, age] with `fleets`.
            last_year: The mean and covariance of log N at age and then the log F states in the last year, and each
                age's (or fleet and age's) state, with -1 for none.
            fleets: Each fleet's catch weights by its name, where there are several.
            fields: Any others of the description, such as `source`.
        """
        fleets, count = fleets or {"fishery": self.catch_weight}, len(self.ages)
        f = f.reshape(len(fleets), *numbers.shape)
        biology = {key: getattr(self, key) for key in ("natural_mortality", "f_before_spawning", "m_before_spawning")}
        biology |= {"weight": self.stock_weight, "maturity": self.maturity}
        common: dict[str, Any] = {key: getattr(self, key) for key in ("name", "source", "years", "ages", "f_ages")}
        common |= {"recent": recent_years(self.catch), "survival_deviations": True, "region": "ices"}

        def build(numbers: Array, f: Array, **own: Any) -> AssessedStock:
            fishing = [Fishing(name, rate, weight) for (name, weight), rate in zip(fleets.items(), f, strict=True)]
            return from_estimates(numbers=numbers, biology=biology, fishing=fishing, **(common | own))

        stock = with_surveys(build(numbers, f, **({"notes": self.notes} | fields)), self.surveys)
        if last_year is None:
            return stock
        (mean, covariance, states), drawn = last_year, []
        values = np.exp(mean + normal_draws(covariance))
        rates = np.pad(values[:, count:], ((0, 0), (0, 1)))[:, states.astype(int)].reshape(len(values), -1, count)
        before = self.f_before_spawning[-1] * rates.sum(axis=1) + (self.m_before_spawning * self.natural_mortality)[-1]
        # A sum of lognormals has its median above the sum of theirs, so the numbers are scaled to keep the fit's SSB.
        scale = ratio(stock.ssb[-1], np.median(values[:, :count] * np.exp(-before) @ stock.fecundity[-2, 0]), 1.0)
        for last_numbers, last_f in zip(scale * values[:, :count], rates, strict=True):
            own_numbers, own_f = numbers.copy(), f.copy()
            own_numbers[-1], own_f[:, -1] = last_numbers, last_f
            drawn.append(build(own_numbers, own_f, recruitment=stock.recruitment))
        return replace(stock, draws=Draws(f"the fit's covariance of numbers and F at age in {self.years[-1]}", drawn))


def recent_years(catch: Array) -> Array:
    """The positions of the last years that have a catch [year, ...]."""
    fished = np.flatnonzero((catch > 0).reshape(len(catch), -1).any(axis=1))
    return (fished if len(fished) else np.arange(len(catch)))[-RECENT_YEARS:]


def positive(values: Array) -> Array:
    """With NaN for zero, negative and infinite values."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def with_surveys(stock: AssessedStock, surveys: Sequence[SurveyAtAge]) -> AssessedStock:
    """Each survey as one index, the sum over its ages, whose selectivity is each age's mean catchability.

    A year is left out if the ages that it lacks would have been more than 5% of the sum.
    """
    found, notes = list[Survey](), list(stock.notes)
    mortality = stock.natural_mortality[:-1] + fishing_mortality(stock.fleets)
    for survey in surveys:
        index, time = in_years(stock.years, survey.years, survey.index), (survey.start + survey.end) / 2
        selectivity, observed = np.ones(len(stock.ages)), index[:, 0]
        if survey.ages is not None:
            covers = survey.ages[:, None] == stock.ages  # [its age, the stock's]
            covers[-1] |= survey.plus_group & (stock.ages > survey.ages[-1])
            weight = stock.weight[:-1] if survey.follows == "biomass" else 1.0
            present = (stock.numbers * weight * np.exp(-time * mortality)).sum(axis=1) @ covers.T
            logs = np.log(positive(ratio(index, present)))
            seen = ~np.isnan(logs)
            q = np.exp(ratio(np.nansum(logs, axis=0), seen.sum(axis=0), -np.inf))
            whole = (q * present * seen).sum(axis=1) > 0.95 * (q * present).sum(axis=1)
            selectivity, observed = q @ covers, np.where(whole, np.where(seen, index, 0.0).sum(axis=1), np.nan)
        if np.count_nonzero(observed > 0) < 2:
            notes.append(f"the index {survey.name} is left out, as it has under two years at the stock's ages")
            continue
        name = survey.name + f" {len(found) + 1}" * any(other.name == survey.name for other in found)
        keys: dict[str, Any] = {"selectivity": selectivity * np.ones_like(stock.weight), "weight": stock.weight}
        unknown = np.full(len(observed), np.nan)
        found.append(Survey(name=name, follows=survey.follows, time=time, observed=observed, sigma=unknown, **keys))
    return replace(stock, surveys=found, notes=notes)
