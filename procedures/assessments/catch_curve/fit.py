"""The catch-curve mixture model 3 of O'Neill (2015), Appendix III, on plain arrays.

With r the first fully recruited age, cohort q is aged r in year q, and S[q] is its size over that of cohort q + 1 in
the same year. In year k the shares of ages r, r + 1, ... are as 1, S[k-1], S[k-1] S[k-2], ..., and younger ages are
free. Years count from 0 here, so that S[q] is stored at position q + A, where A is the oldest age.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import kernel

ITERATIONS = 2000
_TOLERANCE = 1e-6  # on log S
_LOWEST, _HIGHEST = 1e-4, 100.0


@dataclass(frozen=True)
class Lengths:
    """The aged fish by length. A class is one length in one year."""

    year: Array
    """[class]: counted from 0."""
    density: Array
    """[class, age]: of that length given the age, to within a factor for each class."""
    fish: Array
    """[sample, class]."""


@dataclass(frozen=True)
class Curve:
    """Fits to several samples, which are replicates or resamples."""

    every: Array
    """[sample, position]: S, including that of cohorts recruited before the first year."""
    supported: Array
    """[sample, position]: whether fish of both cohorts were seen in the years that they share."""
    shares: Array
    """[sample, year, age]."""
    converged: Array
    """[sample]."""
    growth: dict[str, Array] = field(default_factory=dict)
    """[sample] by parameter, where growth was estimated."""
    density: Array | None = None
    """Then also [row of aged fish, age]: of its length in the first sample's fit, to within a factor for each row."""

    @property
    def survival(self) -> Array:
        """[sample, year], for all years but the last; NaN where it rests on an empty cohort or a failed fit."""
        usable = self.supported & self.converged[:, None]
        return np.where(usable, self.every, np.nan)[:, self.shares.shape[2] - 1 :]


def fit_curve(counts: Array, recruited: Array, lengths: Lengths | None = None, iterations: int = ITERATIONS) -> Curve:
    """Maximise the likelihood of the ages, given the lengths if there are any.

    `counts` is [sample, year, age], with 0 in a year without a sample, and `recruited` is r for each sample.
    """
    samples, years, ages = counts.shape
    lengths = lengths or Lengths(np.zeros(0), np.zeros((0, ages)), np.zeros((samples, 0)))
    every, supported = np.empty((samples, years + ages - 2)), np.empty((samples, years + ages - 2))
    shares, converged = np.empty(counts.shape), np.empty(samples)
    given = (counts, recruited, lengths.year, lengths.density, lengths.fish)
    n, r, year, density, fish = (np.array(part, dtype=np.float64, order="C") for part in given)
    _fit(n, r, year, density, fish, iterations, every, supported, shares, converged)
    return Curve(every, supported > 0, shares, converged > 0)


@kernel
def _sides(table: Array, r: int, younger: Array, older: Array) -> None:
    """For each q: the fish of cohort q + 1, and those of all older cohorts in the same years."""
    years, ages = table.shape
    for q in range(len(younger)):
        younger[q] = older[q] = 0.0
    for k in range(years):
        above = 0.0
        for a in range(ages - 1, r - 1, -1):
            q = k - a + r + ages - 2
            if q >= 0:
                younger[q] += table[k, a]
                older[q] += above
            above += table[k, a]


@kernel
def _spread(s: Array, r: int, recruited: Array, shares: Array) -> None:
    """Divide each year's recruited share among the ages from r on."""
    years, ages = shares.shape
    for k in range(years):
        shares[k, r] = total = 1.0
        for a in range(r + 1, ages):
            shares[k, a] = shares[k, a - 1] * s[k - a + r + ages - 1]
            total += shares[k, a]
        factor = recruited[k] / total
        for a in range(r, ages):
            shares[k, a] *= factor


@kernel
def _expect(shares: Array, totals: Array, year: Array, density: Array, fish: Array, expected: Array) -> None:
    """The expected numbers at age, given the lengths of the fish that were aged."""
    years, ages = shares.shape
    for k in range(years):
        for a in range(ages):
            expected[k, a] = 0.0 if len(fish) else totals[k] * shares[k, a]
    for c in range(len(fish)):
        k, total = int(year[c]), 1e-300
        for a in range(ages):
            total += shares[k, a] * density[c, a]
        for a in range(ages):
            expected[k, a] += shares[k, a] * density[c, a] / total * fish[c]


@kernel
def _rescale(n: Array, expected: Array, r: int, recruited: Array, shares: Array) -> None:
    """Move the shares of the young ages, and of the rest together, by observed over expected numbers."""
    years, ages = n.shape
    for k in range(years):
        seen = due = 0.0
        for a in range(r, ages):
            seen, due = seen + n[k, a], due + expected[k, a]
        recruited[k] *= seen / max(due, 1e-300)
        total = recruited[k] + 1e-300
        for a in range(r):
            shares[k, a] *= n[k, a] / max(expected[k, a], 1e-300)
            total += shares[k, a]
        recruited[k] /= total
        for a in range(r):
            shares[k, a] /= total


@kernel
def _fit(
    counts: Array,
    first_ages: Array,
    year: Array,
    density: Array,
    fish: Array,
    iterations: int,
    every: Array,
    supported: Array,
    all_shares: Array,
    converged: Array,
) -> None:
    samples, years, ages = counts.shape
    size = every.shape[1]
    younger, older, due_younger, due_older = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    totals, recruited, expected, paired = np.empty(years), np.empty(years), np.empty((years, ages)), np.empty(size)
    for i in range(samples):
        n, r, s, shares = counts[i], int(first_ages[i]), every[i], all_shares[i]
        _sides(n, r, younger, older)
        for q in range(size):
            s[q] = paired[q] = 0.0
        for k in range(years):
            totals[k] = recruited[k] = 0.0
            for a in range(ages):
                totals[k] += n[k, a]
                if a >= r:
                    recruited[k] += n[k, a]
                if a > r:
                    s[k - a + r + ages - 1] += n[k, a]
                    paired[k - a + r + ages - 1] += n[k, a - 1]
            recruited[k] /= max(totals[k], 1e-300)
            for a in range(r):
                shares[k, a] = n[k, a] / max(totals[k], 1e-300)
        for q in range(size):
            supported[i, q] = 1.0 if s[q] > 0 and paired[q] > 0 else 0.0
            s[q] = min(max(s[q] / max(paired[q], 0.5), 0.05), 2.0)
        _spread(s, r, recruited, shares)

        converged[i] = 0.0
        for _ in range(iterations):
            _expect(shares, totals, year, density, fish[i], expected)
            _rescale(n, expected, r, recruited, shares)
            _sides(expected, r, due_younger, due_older)
            moved = 0.0
            for q in range(size):
                if due_younger[q] > 0 and due_older[q] > 0:
                    factor = due_younger[q] * max(older[q], 1e-6) / (max(younger[q], 1e-6) * due_older[q])
                    new = min(max(s[q] * factor, _LOWEST), _HIGHEST)
                    if q >= ages - 1 and supported[i, q] > 0:
                        moved = max(moved, math.fabs(new / s[q] - 1))
                    s[q] = new
            _spread(s, r, recruited, shares)
            if moved < _TOLERANCE:
                converged[i] = 1.0
                break
        for q in range(size):
            if not _LOWEST < s[q] < _HIGHEST:
                supported[i, q] = 0.0
