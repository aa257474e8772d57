"""A logbook, as the response and the terms of a model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.base.arrays import Array


@dataclass(frozen=True)
class Term:
    """A factor, whose `values` are codes into `levels` (-1 if missing), or else a covariate (NaN if missing)."""

    name: str
    values: Array
    levels: list[str] | None = None
    gear: bool = False
    """Whether it counts towards fishing power."""
    random: bool = False
    """Whether a factor's effects are random."""

    @property
    def missing(self) -> Array:
        """Which records have no value."""
        return np.isnan(self.values) if self.levels is None else self.values < 0

    def of(self, kept: Array) -> "Term":
        """For some of the records, without the levels that they lack."""
        if self.levels is None:
            return replace(self, values=self.values[kept])
        codes, used = pd.factorize(self.values[kept], sort=True)
        return replace(self, values=codes.astype(np.int32), levels=[self.levels[code] for code in used])


@dataclass(frozen=True)
class Logbook:
    """Complete records. Every array is [record]."""

    name: str
    catch: Array
    effort: Array | None
    offset: Array
    year: Array
    stratum: Term | None
    """The factor whose levels each have their own year effects."""
    vessel: Term | None
    """If vessels are random effects; fixed ones are among the terms."""
    fleet: str
    """The column of vessels, whether random or fixed; blank if there is none."""
    terms: list[Term]
    notes: list[str]
    dispersion: list[Term] | None
    """The factors of a cube-root model's variance; None for the other models."""
    min_records: int | None
    areas: Array | None
    """[stratum]: their sizes, if they were given."""
    common: set[str]
    """The terms that tell how and when a record was fished, and not where."""
