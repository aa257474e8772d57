"""The index and the fishing power that a logbook's model implies (O'Neill and Leigh 2007; O'Neill 2015)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.text import Caution, shown

from .logbook import Logbook
from .part import Part
from .strata import bracketing

_Z95 = 1.959964
_FEW = 10  # catches in a year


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


def _expected(parts: Sequence[Part], linear: Sequence[Array], variance: Array) -> tuple[Array, list[Array]]:
    """Each record's mean catch rate, to within a factor, and its derivative by each part's linear predictor."""
    if parts[0].cubed:  # the third moment of a normal
        root = np.maximum(linear[0] + parts[0].centre, 0.0)
        return root**3 + 3 * root * variance, [3 * (root**2 + variance)]
    rate = np.exp(linear[0])
    if len(parts) == 1:
        return rate, [rate]
    chance = expit(linear[1])
    return rate * chance, [rate * chance, rate * chance * (1 - chance)]


def _sources(book: Logbook, cells: Array, stratum: Array) -> Array:
    """[2, year, stratum]: the two years whose mean stands for each cell. Both are its own unless it is thin."""
    records = np.zeros(cells.shape, dtype=int)
    np.add.at(records, (np.unique(book.year, return_inverse=True)[1], stratum), 1)
    enough = records >= (book.min_records or 0)
    if book.stratum and book.stratum.levels and (never := ~enough.any(axis=0)).any():
        raise InputError(
            f"--min-records {book.min_records}: {shown(book.stratum.levels[never.argmax()])} has at most "
            f"{records[:, never.argmax()].max()} records in a year; lower it, or merge that level with another"
        )
    return bracketing(enough)


def abundance(book: Logbook, parts: Sequence[Part]) -> tuple[Trend, Array]:
    """The mean catch rate predicted for all the records, had they been fished in each year; and the share filled in.

    Where the strata's levels matter (with sizes, or a cube root), all are fished by the average vessel, gear, effort
    and season, so that none seems denser for being fished better.
    """
    cells, alike = parts[0].cells, parts[0].cubed or book.areas is not None
    stratum = book.stratum.values if book.stratum else np.zeros(len(book.catch), dtype=np.intp)
    sizes = np.ones(cells.shape[1]) if book.areas is None else book.areas
    share, sources = (sizes / np.bincount(stratum))[stratum], _sources(book, cells, stratum)
    rest = [part.predict((part.terms != "year") & ~(alike & part.common), not alike) for part in parts]
    if alike:
        rest = [own + part.predict(part.common).mean() for own, part in zip(rest, parts, strict=True)]
        means = [(part.x.mean(axis=0), part.z.sum(axis=0) / len(stratum)) for part in parts]
    else:
        rest[0] += book.offset - book.offset.mean()
    values = np.zeros(len(cells))
    slopes = [
        (part, np.zeros((len(cells), part.x.shape[1])), np.zeros((len(cells), part.z.shape[1]))) for part in parts
    ]
    for year in range(len(cells)):
        stand_ins, variance = np.unique(sources[:, year], axis=0), parts[0].variance(book, year)
        for source in stand_ins:
            columns, each = cells[source, np.arange(len(sizes))], share / len(stand_ins)
            linear = [own + part.fit.fixed[columns][stratum] for own, part in zip(rest, parts, strict=True)]
            rate, gradients = _expected(parts, linear, variance)
            values[year] += (rate * each).sum()
            for at, (part, fixed, vessel) in enumerate(slopes):
                weight = gradients[at] * each
                by_column = (weight @ part.x) * (part.terms != "year")
                fixed[year] += np.where(part.common, weight.sum() * means[at][0], by_column) if alike else by_column
                vessel[year] += weight.sum() * means[at][1] if alike else weight @ part.z
                fixed[year, columns] += np.bincount(stratum, weight)
    if not (values > 0).all():
        year = np.unique(book.year)[values.argmin()]
        raise InputError(f"{book.name}: the model predicts no catch in {year}; try --model delta-lognormal")
    return Trend(values, slopes), (sources[0] != np.arange(len(cells))[:, None]) @ sizes / sizes.sum()


def power(book: Logbook, parts: Sequence[Part], vessels: bool) -> Trend:
    """The mean over each year's records of exp(gear effects + offset + vessel effect), other things being equal.

    In a delta model it is multiplied by the chance of a catch, and in a cube-root model it is the mean catch. Both
    have the other terms at their means.
    """
    year, count = np.unique(book.year, return_inverse=True)[1], len(book.year)
    columns = [part.gear & (vessels | (part.terms != book.fleet)) for part in parts]
    linear = [
        part.predict(own, vessels) + part.predict(~own, not vessels).mean()
        for part, own in zip(parts, columns, strict=True)
    ]
    share = np.exp(book.offset - book.offset.mean()) / np.bincount(year)[year]
    rate, gradients = _expected(parts, linear, parts[0].variance(book))
    weights = [gradient * share for gradient in gradients]
    slopes = []
    for part, own, weight in zip(parts, columns, weights, strict=True):
        by_year = sparse.csr_array((weight, year, np.arange(count + 1))).T.tocsr()
        slopes.append((part, (by_year @ part.x).toarray() * own, (by_year @ part.z).toarray() * vessels))
    return Trend(np.bincount(year, rate * share), slopes)


def _describe(book: Logbook, parts: Sequence[Part]) -> Iterator[str]:
    terms = [f"year:{book.stratum.name}" if book.stratum else "year"]
    terms += [
        term.name + (f" ({'random, ' * term.random}{len(term.levels)} levels)" if term.levels else "")
        for term in book.terms
    ]
    terms += ["offset"] * bool(book.offset.any())
    terms += [f"{book.vessel.name} (random, {len(book.vessel.levels or ())} levels)"] if book.vessel else []
    caught, fit = book.catch > 0, parts[0].fit
    kind = f"delta-lognormal model ({1 - caught.mean():.1%} zeros)" if len(parts) > 1 else "lognormal model"
    if book.dispersion is not None:
        kind, terms = "cube-root model", terms + ["effort^(1/3)"] * ("effort^(1/3)" in parts[0].terms)
    yield f"{kind} of {len(caught):,} records: {' + '.join(terms)}"
    variances = {"residual": fit.residual_variance} | ({"vessel": fit.vessel_variance} if book.vessel else {})
    yield ", ".join(f"{name} variance {value:.3g}" for name, value in (variances | parts[0].random_variances()).items())
    if book.dispersion:
        yield f"the residual variance differs by {' and '.join(term.name for term in book.dispersion)}"
    if parts[0].cubed and caught.mean() < 0.9:
        yield Caution(
            f"{1 - caught.mean():.0%} of catches are zero, so their cube roots are far from normal and the trend may "
            "be biased; compare --model delta-lognormal"
        )
    if causes := [term.name for term in (book.vessel, *book.terms) if term and term.gear]:
        yield f"fishing power from {', '.join(causes + ['offset'] * bool(book.offset.any()))}"
    years, counts = np.unique(book.year[caught], return_counts=True)
    if (few := years[counts < _FEW]).size:
        yield Caution(f"fewer than {_FEW} catches in {', '.join(map(str, few[:10]))}{' and more' * (len(few) > 10)}")
    if book.effort is not None and not parts[0].cubed and np.ptp(effort := np.log(book.effort[caught])) > 0:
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
    delta = book.dispersion is None and (book.catch == 0).any()
    parts = [Part(book, presence) for presence in (False, True)[: 1 + delta]]
    book.notes.extend(_describe(book, parts))

    trend, filled = abundance(book, parts)
    if filled.any():
        said = f"up to {filled.max():.0%} of the area is filled in from other years, and {filled[-1]:.0%} in the last"
        book.notes.append(Caution(f"{said}; `se` leaves out the error of that"))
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
