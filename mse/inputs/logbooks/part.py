"""One regression of a logbook's model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.text import Caution, shown

from . import fits
from .design import build, independent
from .logbook import Logbook, Term


class Part:
    """A regression over all the records: of log catch rates, of cube roots, or of whether anything was caught."""

    def __init__(self, book: Logbook, presence: bool) -> None:
        count, terms = len(book.catch), list(book.terms)
        self.cubed = book.dispersion is not None
        if (presence or self.cubed) and book.effort is not None and np.ptp(book.effort) > 0:
            effort = np.log(book.effort) if presence else np.cbrt(book.effort)
            terms.append(Term("log(effort)" if presence else "effort^(1/3)", effort))
        design, rows = build(book, terms), (book.catch > 0) | presence | self.cubed
        kept, confounded = independent(design, rows)
        self.groups = design.groups[kept]
        if rows.sum() <= (size := (self.groups == 0).sum()):
            raise InputError(
                f"{book.name}: {rows.sum()} catches are too few for {size} effects; a logbook has many rows a "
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
        self.common = np.isin(self.terms, [*book.common, *(term.name for term in terms[len(book.terms) :])])
        self.z = sparse.csr_array((count, 0))
        self.centre, self.multipliers = 0.0, list[Array]()
        if book.vessel is not None:
            self.z = sparse.csr_array((np.ones(count), book.vessel.values, np.arange(count + 1)))
        if presence:
            self.fit = fits.logistic(self.x, self.z, (book.catch > 0).astype(float), self.groups, book.notes)
        elif book.dispersion is not None:
            y, factors = np.cbrt(book.catch / np.exp(book.offset - book.offset.mean())), book.dispersion
            self.centre = y.mean()
            self.fit, self.multipliers = fits.dispersed(
                self.x, self.z, y - self.centre, self.groups, [term.values for term in factors]
            )
        else:
            y = np.log(book.catch[rows]) - book.offset[rows] - (0 if book.effort is None else np.log(book.effort[rows]))
            self.fit = fits.normal(self.x[rows], self.z[rows], y - y.mean(), self.groups, book.notes)
            self.residuals = y - y.mean() - self.predict(np.ones(len(self.terms), dtype=bool))[rows]

    def predict(self, columns: Array, vessels: bool = True) -> Array:
        """[record]: the part of the linear predictor that is due to some columns, and to the vessels."""
        return self.x @ (self.fit.fixed * columns) + vessels * (self.z @ self.fit.vessels)

    def variance(self, book: Logbook, year: int | None = None) -> Array:
        """Of a cube root: for each record's place in one year, fished in the average way; or else on average."""
        variance = np.array(self.fit.residual_variance)
        for term, multipliers in zip(book.dispersion or (), self.multipliers, strict=True):
            if year is None or term.name in (*book.common, "zero"):
                variance = variance * multipliers[term.values].mean()
            else:
                variance = variance * multipliers[year if term.name == "year" else term.values]
        return variance

    def random_variances(self) -> dict[str, float]:
        """By term, other than vessels."""
        return dict(zip(dict.fromkeys(self.terms[self.groups > 0].tolist()), self.fit.group_variances, strict=True))

    def effects(self, book: Logbook) -> Iterator[tuple[Any, ...]]:
        """Rows of part, term, level, value and standard error."""
        fit, errors = self.fit, np.sqrt(self.fit.covariance.diagonal())
        for j in np.flatnonzero(self.terms != "year"):
            yield self.name, str(self.terms[j]), str(self.levels[j]), fit.fixed[j], errors[j]
        if self.name != "presence":
            yield self.name, "residual variance", "", fit.residual_variance, np.nan
        for term, multipliers in zip(book.dispersion or (), self.multipliers, strict=True):
            for level, value in zip(term.levels or (), np.log(multipliers), strict=True):
                yield "log variance", term.name, level, value, np.nan
        for name, variance in self.random_variances().items():
            yield self.name, f"{name} variance", "", variance, np.nan
        if book.vessel is not None:
            yield self.name, "vessel variance", "", fit.vessel_variance, np.nan
            errors = np.sqrt(fit.vessel_errors + ((fit.link @ fit.covariance) * fit.link).sum(axis=1))
            for level, value, error in zip(book.vessel.levels or (), fit.vessels, errors, strict=True):
                yield self.name, book.vessel.name, level, value, error
