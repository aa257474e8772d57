"""The index and the fishing power that a logbook's model implies (O'Neill and Leigh 2007; O'Neill 2015)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.text import Caution, shown

from . import fits
from .design import build, independent
from .logbook import Logbook, Term

_Z95 = 1.959964
_FEW = 10  # catches in a year


class Part:
    """One fitted regression over all the records: of log catch rates, or of whether anything was caught."""

    def __init__(self, book: Logbook, presence: bool) -> None:
        count, terms = len(book.catch), list(book.terms)
        if presence and book.effort is not None and np.ptp(book.effort) > 0:
            terms.append(Term("log(effort)", np.log(book.effort)))
        design, rows = build(book, terms), (book.catch > 0) | presence
        kept, confounded = independent(design, rows)
        if rows.sum() <= kept.sum():
            raise InputError(
                f"{book.name}: {rows.sum()} catches are too few for {kept.sum()} effects; a logbook has many rows a "
                "year, and --ignore leaves a term out"
            )
        if confounded and not presence:
            raise InputError(
                f"{book.name}: the effect of {shown(confounded[0])} cannot be told from a change in abundance, as it "
                "changes only from year to year; leave it out with --ignore, or give its known effect with --offset"
            )
        for term in () if presence else sorted(set(design.terms.tolist()) - set(design.terms[kept].tolist())):
            book.notes.append(Caution(f"{shown(term)} has no effect of its own: the other terms account for it"))
        self.name, self.cells = "presence" if presence else "catch rate", design.cells
        self.x = design.matrix if kept.all() else design.matrix[:, kept]
        self.terms, self.levels, self.gear = design.terms[kept], design.levels[kept], design.gear[kept]
        self.z = sparse.csr_array((count, 0))
        if book.vessel is not None:
            self.z = sparse.csr_array((np.ones(count), book.vessel.values, np.arange(count + 1)))
        if presence:
            self.fit = fits.logistic(self.x, self.z, (book.catch > 0).astype(float), book.notes)
        else:
            y = np.log(book.catch[rows]) - book.offset[rows] - (0 if book.effort is None else np.log(book.effort[rows]))
            self.fit = fits.normal(self.x[rows], self.z[rows], y - y.mean(), book.notes)
            self.residuals = y - y.mean() - self.predict(np.ones(len(self.terms), dtype=bool))[rows]

    def predict(self, columns: Array, vessels: bool = True) -> Array:
        """[record]: the part of the linear predictor that is due to some columns, and to the vessels."""
        return self.x @ (self.fit.fixed * columns) + vessels * (self.z @ self.fit.vessels)

    def effects(self, book: Logbook) -> Iterator[tuple[Any, ...]]:
        """Rows of part, term, level, value and standard error."""
        fit, errors = self.fit, np.sqrt(self.fit.covariance.diagonal())
        for j in np.flatnonzero(self.terms != "year"):
            yield self.name, str(self.terms[j]), str(self.levels[j]), fit.fixed[j], errors[j]
        if self.name != "presence":
            yield self.name, "residual variance", "", fit.residual_variance, np.nan
        if book.vessel is not None:
            yield self.name, "vessel variance", "", fit.vessel_variance, np.nan
            errors = np.sqrt(fit.vessel_errors + ((fit.link @ fit.covariance) * fit.link).sum(axis=1))
            for level, value, error in zip(book.vessel.levels or (), fit.vessels, errors, strict=True):
                yield self.name, book.vessel.name, level, value, error


@dataclass(frozen=True)
class Trend:
    """Values by year, with their derivatives for each part: by fixed effect, and by vessel. The year comes first."""

    values: Array
    slopes: Sequence[tuple[Part, Array, Array]]

    def relative(self, years: Array) -> Array:
        """The values over their mean in some years."""
        return self.values / self.values[years].mean()

    def error(self, years: Array) -> Array:
        """The standard error of the logarithm of that ratio, by the delta method."""

        def of_log(slopes: Array) -> Array:
            return slopes / self.values[:, None] - slopes[years].sum(axis=0) / self.values[years].sum()

        variance = sum(part.fit.variance(of_log(fixed), of_log(vessel)) for part, fixed, vessel in self.slopes)
        return np.sqrt(np.maximum(variance, 0.0))


def abundance(book: Logbook, parts: Sequence[Part]) -> Trend:
    """The mean catch rate predicted for all the records, had they been fished in each year. Strata weigh equally."""
    years, strata = parts[0].cells
    stratum = book.stratum.values if book.stratum else np.zeros(len(book.catch), dtype=np.intp)
    rest = [part.predict(part.terms != "year") for part in parts]
    share = np.exp(rest[0] + book.offset - book.offset.mean()) / np.bincount(stratum)[stratum]
    values = np.empty(years)
    slopes = [(part, np.empty((years, part.x.shape[1])), np.empty((years, part.z.shape[1]))) for part in parts]
    for year in range(years):
        own = slice(year * strata, (year + 1) * strata)
        weights = [share * np.exp(parts[0].fit.fixed[own])[stratum]]
        if len(parts) > 1:
            chance = expit(rest[1] + parts[1].fit.fixed[own][stratum])
            weights = [weights[0] * chance, weights[0] * chance * (1 - chance)]
        values[year] = weights[0].sum()
        for (part, fixed, vessel), weight in zip(slopes, weights, strict=True):
            fixed[year], vessel[year] = (weight @ part.x) * (part.terms != "year"), weight @ part.z
            fixed[year, own] = np.bincount(stratum, weight)
    return Trend(values, slopes)


def power(book: Logbook, parts: Sequence[Part], vessels: bool) -> Trend:
    """The mean over each year's records of exp(gear effects + offset + vessel effect), other things being equal.

    In a delta model it is multiplied by the chance of a catch, with the other terms at their means.
    """
    year, count = np.unique(book.year, return_inverse=True)[1], len(book.year)
    columns = [part.gear & (vessels | (part.terms != book.fleet)) for part in parts]
    weights = [
        np.exp(parts[0].predict(columns[0], vessels) + book.offset - book.offset.mean()) / np.bincount(year)[year]
    ]
    if len(parts) > 1:
        chance = expit(parts[1].predict(columns[1], vessels) + parts[1].predict(~columns[1], not vessels).mean())
        weights = [weights[0] * chance, weights[0] * chance * (1 - chance)]
    slopes = []
    for part, own, weight in zip(parts, columns, weights, strict=True):
        by_year = sparse.csr_array((weight, year, np.arange(count + 1))).T.tocsr()
        slopes.append((part, (by_year @ part.x).toarray() * own, (by_year @ part.z).toarray() * vessels))
    return Trend(np.bincount(year, weights[0]), slopes)


def _describe(book: Logbook, parts: Sequence[Part]) -> Iterator[str]:
    terms = [f"year:{book.stratum.name}" if book.stratum else "year"]
    terms += [term.name + (f" ({len(term.levels)} levels)" if term.levels else "") for term in book.terms]
    terms += ["offset"] * bool(book.offset.any())
    terms += [f"{book.vessel.name} (random, {len(book.vessel.levels or ())} levels)"] if book.vessel else []
    caught, fit = book.catch > 0, parts[0].fit
    kind = f"delta-lognormal model ({1 - caught.mean():.1%} zeros)" if len(parts) > 1 else "lognormal model"
    yield f"{kind} of {len(caught):,} records: {' + '.join(terms)}"
    yield f"residual variance {fit.residual_variance:.3g}" + f", vessel variance {fit.vessel_variance:.3g}" * bool(
        book.vessel
    )
    if causes := [term.name for term in (book.vessel, *book.terms) if term and term.gear]:
        yield f"fishing power from {', '.join(causes + ['offset'] * bool(book.offset.any()))}"
    years, counts = np.unique(book.year[caught], return_counts=True)
    if (few := years[counts < _FEW]).size:
        yield Caution(f"fewer than {_FEW} catches in {', '.join(map(str, few[:10]))}{' and more' * (len(few) > 10)}")
    if book.effort is not None and np.ptp(effort := np.log(book.effort[caught])) > 0:
        effort -= effort.mean()
        slope, error = (
            effort @ parts[0].residuals / (effort @ effort),
            np.sqrt(fit.residual_variance / (effort @ effort)),
        )
        if abs(slope) > max(0.1, 4 * error):
            yield Caution(
                f"catch rises about as effort^{1 + slope:.2f}, and the model takes it to be proportional; "
                "--covariate 'log(NAME)', with the column of effort, estimates the exponent"
            )


def index_table(book: Logbook, reference_years: tuple[int, int] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit the model: a row for each year, and a row for each effect. What was fitted is added to the notes."""
    years, year, records = np.unique(book.year, return_inverse=True, return_counts=True)
    every = np.ones(len(years), dtype=bool)
    scale, base = every, years == years[0]
    if reference_years is not None:
        scale = base = (reference_years[0] <= years) & (years <= reference_years[1])
        if not scale.any() or reference_years[0] < years[0] or reference_years[1] > years[-1]:
            raise InputError(
                f"--reference-years {reference_years[0]} {reference_years[1]}: should be a first and a last year "
                f"within {years[0]}-{years[-1]}, with records"
            )
    parts = [Part(book, presence) for presence in (False, True)[: 1 + (book.catch == 0).any()]]
    book.notes.extend(_describe(book, parts))

    trend = abundance(book, parts)
    cpue, se = trend.relative(scale), trend.error(every)
    nominal = np.bincount(year, book.catch) / np.bincount(year, book.effort)
    table = {
        "year": years,
        "cpue": cpue,
        "se": se,
        "lower": cpue / np.exp(_Z95 * se),
        "upper": cpue * np.exp(_Z95 * se),
    }
    table |= {"nominal": nominal / nominal[scale].mean(), "records": records}
    equipped = book.offset.any() or any(term.gear and term.name != book.fleet for term in book.terms)
    if equipped or book.fleet:
        trend = power(book, parts, vessels=True)
        level, margin = trend.relative(base), np.exp(_Z95 * trend.error(base))
        table |= {"fishing_power": level, "power_lower": level / margin, "power_upper": level * margin}
    if equipped and book.fleet:
        table["gear_power"] = power(book, parts, vessels=False).relative(base)
    effects = [row for part in parts for row in part.effects(book)]
    return pd.DataFrame(table), pd.DataFrame(effects, columns=["part", "term", "level", "value", "se"])
