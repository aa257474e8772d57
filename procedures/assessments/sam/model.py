"""SAM's equations (Nielsen and Berg 2014). Each year's states are ln N at age, and then ln F of each group of ages.

    ln F[y] - ln F[y-1] ~ multivariate normal        ln N[first age, y] ~ N(ln N[first age, y-1], sd^2)
    ln N[a+1, y] ~ N(ln N[a, y-1] - Z[a, y-1], sd^2), and the plus group sums two such survivors
    ln catch ~ N(ln(N F (1 - exp(-Z)) / Z / scale), sd^2)        ln survey ~ N(ln(q N) - time Z, sd^2)

Errors of two ages in a fleet may have the correlation 0.5^distance. Parameters are logarithms, except atanh(rho).
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, ratio

from ..laplace.fit import Solution, fit
from ..laplace.kernels import BARANOV, EXPONENTIAL
from ..laplace.model import FIRST_SLOT, ONE, ZERO, Atom, Errors, Model, Sum
from .problem import Keys, Stock

SDS = ("sd_f", "sd_n", "sd")
_LIMITS = {**dict.fromkeys(SDS, (np.log(0.01), np.inf)), "distance": (-5.0, 3.0), "rho": (-3.0, 3.0)}
"""Beyond these, 50 times the squared excess is added, so that a parameter that runs away still has a minimum."""
_ANCHOR = -0.5, 2.0
"""The mean and sd of ln(N[a] / N[a-1]) in the first year, for a cohort that is never seen."""


class Earlier(NamedTuple):
    """A fit to fewer years, and the names of its parameters and states."""

    solution: Solution
    layout: tuple[list[tuple[str, int]], int]
    anchored: bool


class SamModel:
    """The model of one stock."""

    def __init__(self, stock: Stock, keys: Keys) -> None:
        self.stock, self.keys = stock, keys
        years, ages = stock.natural_mortality.shape
        self.width = ages + int(keys.f.max()) + 1
        self.n = self.width * np.arange(years)[:, None] + np.arange(ages)
        self.f = np.where(keys.f >= 0, self.n[:, :1] + ages + keys.f, self.n)
        """[year, age]: the numbers of the states. An age with no F has a stand-in."""
        self.seen = stock.seen & ((np.vstack([keys.f, keys.q[1:]]) >= 0) & (keys.sd >= 0))[:, None]
        fleet, year, age = self.observed = np.nonzero(self.seen)
        self._precisions = np.array([np.broadcast_to(one.precision, (years, ages)) for one in stock.fleets])[self.seen]
        sums = [0 if one.weight is not None else -1 if one.plus_from is None else one.plus_from for one in stock.fleets]
        self._pooled = age == np.array(sums)[fleet]
        self.signs = np.where((fleet == 0) | self._pooled, 1, -1)
        """[observation]: 1 if its error is observed less predicted, and -1 if it is the reverse."""
        self._f_sd = keys.f_sd[[list(keys.f).index(state) for state in range(self.width - ages)]]
        follows = np.flatnonzero((np.diff(fleet) == 0) & (np.diff(year) == 0))
        between = (age[follows, None] <= np.arange(ages - 1)) & (np.arange(ages - 1) < age[follows + 1, None])
        linked = ~(between & (keys.correlation[fleet[follows]] < 0)).any(axis=1)
        self._pairs = follows[linked]
        """Observations that are correlated with the next."""
        self._gaps = np.where(between[linked], keys.correlation[fleet[self._pairs]], -1)
        used = {
            "q": keys.q[fleet, age][fleet > 0],
            "sd_f": self._f_sd,
            "sd_n": keys.n_sd,
            "sd": keys.sd[fleet, age],
            "distance": self._gaps,
            "rho": np.zeros(int(keys.f_correlation != "independent" and len(self._f_sd) > 1), dtype=int),
            "scale": keys.scale[self.seen[0]],
        }
        self._used = {name: np.unique(own[own >= 0]) for name, own in used.items()}
        self.labels = [(name, int(key)) for name, own in self._used.items() for key in own]
        self._groups = np.array([name for name, _ in self.labels])
        self.limits = np.array([_LIMITS.get(name, (-np.inf, np.inf)) for name in self._groups]).T

    def at(self, name: str, keys: ArrayLike) -> Array:
        """The positions of parameters."""
        return (self._groups == name).argmax() + np.searchsorted(self._used[name], keys)

    @cached_property
    def unseen(self) -> Array:
        """The first year's cohorts that join the plus group with no data, so that their numbers can run to zero."""
        seen = self.seen[[fleet.weight is None for fleet in self.stock.fleets]].max(axis=0)
        last = seen.shape[1] - 1
        return np.flatnonzero(
            [age > 0 and not seen.diagonal(age)[: max(last - age, 1)].any() for age in range(last + 1)]
        )

    def _surviving(self, year: Array, age: Array, time: ArrayLike = 1.0, sign: float = 1.0) -> list[Atom]:
        """ln N - time x F, or its negative."""
        fishing = Atom(self.f[year, age], 0, EXPONENTIAL, -sign * np.multiply(time, self.keys.f[age] >= 0))
        return [Atom(self.n[year, age], sign), fishing]

    def _observations(self, errors: Errors, sds: Array) -> Array:
        """Add them; returns the number of each one's error."""
        (fleets, years, ages), m = self.observed, self.stock.natural_mortality
        numbers, precision = np.empty(len(fleets), dtype=int), FIRST_SLOT + len(self.labels) + sds
        for j, fleet in enumerate(self.stock.fleets):
            for rows in filter(
                np.size, (np.flatnonzero((fleets == j) & (self._pooled == way)) for way in (False, True))
            ):
                year, age, others = years[rows], ages[rows], None
                logs = np.log(fleet.values[year, age])
                if j == 0:
                    scale = self.keys.scale[year, age]
                    shift = np.where(scale >= 0, FIRST_SLOT + self.at("scale", scale), ZERO)
                    own = Sum(
                        [Atom(self.n[year, age], -1), Atom(self.f[year, age], -1, BARANOV, m[year, age])], logs, shift
                    )
                elif not self._pooled[rows[0]]:
                    q = FIRST_SLOT + self.at("q", self.keys.q[j, age])
                    own = Sum(self._surviving(year, age, fleet.time), -fleet.time * m[year, age] - logs, q)
                else:
                    q, cells = (
                        FIRST_SLOT + self.at("q", self.keys.q[j, age[0]]),
                        np.ix_(year, np.arange(age[0], m.shape[1])),
                    )
                    weight = np.exp(-fleet.time * m) if fleet.weight is None else fleet.weight
                    atoms = self._surviving(cells[0], cells[1], np.broadcast_to(fleet.time, m.shape)[cells])
                    own, others = Sum((), logs), Sum(atoms, np.log(np.maximum(weight[cells], 1e-300)), q)
                numbers[rows] = errors.add(len(rows), own, others, precision[rows], self._precisions[rows])
        return numbers

    def _numbers(self, errors: Errors, sds: Array) -> None:
        m, n, precision = self.stock.natural_mortality, self.n, FIRST_SLOT + len(self.labels) + sds
        count, plain = len(n) - 1, n.shape[1] - 1 - self.stock.plus_group
        errors.add(count, Sum([Atom(n[1:, 0]), Atom(n[:-1, 0], -1)]), precision=precision[0])
        year, age = np.indices((count, plain)).reshape(2, -1)
        aged = Sum([Atom(n[year + 1, age + 1]), *self._surviving(year, age, sign=-1)], m[year, age])
        errors.add(len(year), aged, precision=precision[age + 1])
        if self.stock.plus_group:
            cells = np.ix_(np.arange(count), [plain, plain + 1])
            errors.add(
                count, Sum([Atom(n[1:, -1])]), Sum(self._surviving(cells[0], cells[1]), -m[cells]), precision[-1]
            )

    @cached_property
    def built(self) -> tuple[Model, Array]:
        """The model, and the number of each observation's error.

        Its slots are the parameters, 1 / sd^2 of each, the precision of F's steps, and those of correlated pairs.
        """
        keys, (fleet, _, age), size, moves = self.keys, self.observed, len(self.labels), len(self.n) - 1
        errors = Errors(len(self.n) * self.width)
        by_obs, by_n, by_f = self.at("sd", keys.sd[fleet, age]), self.at("sd_n", keys.n_sd), self.at("sd_f", self._f_sd)
        observed = self._observations(errors, by_obs)
        self._numbers(errors, by_n)
        if len(held := self.unseen if keys.anchored else self.unseen[:0]):
            errors.add(len(held), Sum([Atom(held), Atom(held - 1, -1)], -_ANCHOR[0]), None, ONE, _ANCHOR[1] ** -2)

        states = (self.n[:-1, -1:] + 1 + np.arange(len(by_f))).ravel()
        steps = errors.add(len(states), Sum([Atom(states + self.width), Atom(states, -1)])).reshape(moves, -1)
        kind = keys.f_correlation if len(by_f) > 1 else "independent"
        i, j = np.tril_indices(len(by_f))
        i, j = (own[i - j <= {"independent": 0, "ar1": 1, "equal": len(by_f)}[kind]] for own in (i, j))
        errors.link(steps[:, i], steps[:, j], FIRST_SLOT + 2 * size + np.arange(len(i)))

        kinds, which = np.zeros((0, 3), dtype=int), np.zeros(0, dtype=int)
        if len(first := self._pairs):
            gaps = np.where(self._gaps >= 0, self.at("distance", self._gaps), -1)
            kinds, which = np.unique(
                np.column_stack([by_obs[first], by_obs[first + 1], gaps]), axis=0, return_inverse=True
            )
            slots = FIRST_SLOT + 2 * size + len(i) + which.ravel() + len(kinds) * np.arange(3)[:, None]
            scales = self.signs * np.sqrt(self._precisions)
            one, other = first + np.c_[[0, 1, 0]], first + np.c_[[0, 1, 1]]
            errors.link(observed[one], observed[other], slots, scales[one] * scales[other])
        spans = (kinds[:, 2:, None] == np.arange(size)).sum(axis=1).T
        repeats = np.bincount(which.ravel(), minlength=len(kinds))
        counts = np.bincount(by_obs, minlength=size) + moves * np.bincount(np.append(by_n, by_f), minlength=size)
        at_rho, limits = self.at("rho", 0), self.limits
        weighted = np.log(self._precisions).sum() - 2 * len(held) * np.log(_ANCHOR[1])

        def coefficients(theta: Array) -> tuple[Array, Array]:
            inverse = np.exp(-theta)
            excess = np.where(theta.real == (within := theta.real.clip(*limits)), 0, theta - within)
            matrix, log_det = _inverse_correlation(kind, np.tanh(theta[:, at_rho, None]), i, j)
            slots = [theta, inverse**2, (2 - (i == j)) * matrix * inverse[:, by_f[i]] * inverse[:, by_f[j]]]
            rest = theta @ counts + (moves * log_det - weighted) / 2 + 50 * (excess**2).sum(axis=1)
            if len(kinds):
                rho, one, other = (
                    np.exp(np.log(0.5) / inverse @ spans),
                    inverse[:, kinds[:, 0]],
                    inverse[:, kinds[:, 1]],
                )
                odds = rho / (1 - rho**2)
                slots += [odds * rho * one**2, odds * rho * other**2, -2 * odds * one * other]
                rest += np.log(1 - rho**2) @ repeats / 2
            return np.hstack(slots), rest

        return Model(errors.terms(), coefficients), observed

    @property
    def model(self) -> Model:
        """As the Laplace approximation takes it."""
        return self.built[0]

    def at_age(self, states: Array) -> tuple[Array, Array]:
        """N and F, [..., year, age]."""
        return np.exp(states[..., self.n]), np.exp(states[..., self.f]) * (self.keys.f >= 0)

    def _residuals(self, theta: Array, states: Array) -> Array:
        return self.model.errors(theta, states)[self.built[1]] * self.signs

    def predicted(self, theta: Array, states: Array) -> Array:
        """[fleet, year, age]: the logarithm that each observation is expected to have."""
        found = np.log(np.where(self.seen, [fleet.values for fleet in self.stock.fleets], np.nan))
        found[self.seen] -= self._residuals(theta, states)
        return found

    def continued(self, states: Array) -> Array:
        """The states of fewer years, held level to the end of these."""
        return np.append(states, np.tile(states[-self.width :], len(self.n) - len(states) // self.width))

    def start(self, f: float = 0.3) -> tuple[Array, Array]:
        """Parameters and states: one F at every age, the numbers that then give the catches, and the q of those."""
        z, seen = f + self.stock.natural_mortality, self.seen[0]
        logs = np.log(np.where(seen, self.stock.fleets[0].values, 1.0) * z / f / -np.expm1(-z)) * seen
        caught = np.flatnonzero(seen.any(axis=0))
        usual = np.interp(np.arange(z.shape[1]), caught, ratio(logs.sum(axis=0), seen.sum(axis=0))[caught])
        states = np.full(len(self.n) * self.width, np.log(f))
        states[self.n] = np.where(seen, logs, usual)
        first = {"sd_f": np.log(0.3), "sd_n": np.log(0.5), "sd": np.log(0.5), "rho": 0.5}
        theta = np.array([first.get(name, 0.0) for name in self._groups])
        fleet, _, age = self.observed
        gaps = self._residuals(theta, states)[fleet > 0]
        at = self.at("q", self.keys.q[fleet, age][fleet > 0])
        return theta + ratio(np.bincount(at, gaps, len(theta)), np.bincount(at, minlength=len(theta))), states

    def solve(self, before: Earlier | None = None, *, errors: bool = False, starts: int = 3) -> Earlier:
        """A fit from an earlier one to fewer years. If there is none or that fails, from so many fresh starts."""
        layout, tolerance = (self.labels, self.width), 1e-8 if errors else 1e-4
        if before is not None and before.layout == layout:
            theta, states = before.solution.point[:2]
            found = fit(
                self.model,
                theta,
                self.continued(states),
                before.solution.covariance,
                errors=errors,
                tolerance=tolerance,
            )
            if found.converged:
                return Earlier(found, layout, self.keys.anchored)
        tried = []
        for f in (0.3, 0.1, 0.8)[:starts]:
            tried.append(fit(self.model, *self.start(f), errors=errors, tolerance=tolerance))
            if tried[-1].converged:
                return Earlier(tried[-1], layout, self.keys.anchored)
        return Earlier(min(tried, key=lambda one: one.point.objective), layout, self.keys.anchored)


def solved(
    stock: Stock, keys: Keys, before: Earlier | None = None, *, errors: bool = False
) -> tuple[SamModel, Earlier]:
    """The published model and its fit; or if that fails and some cohorts are `unseen`, one with a prior on those."""
    sam = SamModel(stock, keys)
    if not len(sam.unseen):
        return sam, sam.solve(before, errors=errors)
    if not (before and before.anchored) and (found := sam.solve(before, errors=errors, starts=1)).solution.converged:
        return sam, found
    sam = SamModel(stock, replace(keys, anchored=True))
    return sam, sam.solve(before, errors=errors)


def _inverse_correlation(kind: str, rho: Array, i: Array, j: Array) -> tuple[Array | float, Array | float]:
    """Entries (i, j) of the inverse of F's correlation matrix, and that matrix's log determinant; rho is [row, 1]."""
    last = i[-1]
    if kind == "ar1":
        entries = np.where(i == j, 1 + rho**2 * ((i > 0) & (i < last)), -rho)
        return entries / (1 - rho**2), last * np.log(1 - rho[:, 0] ** 2)
    if kind == "equal":
        whole = np.where((1 + last * rho).real > 0, 1 + last * rho, np.nan)
        return ((i == j) - rho / whole) / (1 - rho), (last * np.log(1 - rho) + np.log(whole))[:, 0]
    return 1.0, 0.0
