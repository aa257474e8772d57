"""SPiCT's equations (Pedersen and Berg 2017), for one data set.

The states are x = ln(B / K) and f = ln F at each of a year's steps of length dt, interleaved:

    x[i+1] ~ N(x[i] + (r (1 - exp((n-1) x[i])) / (n-1) - F[i] - sdb^2/2) dt, sdb^2 dt)
    f[i+1] ~ N(f[i], sdf^2 dt)        r = m n^(n/(n-1)) / K
    ln catch ~ N(ln of the year's sum of F B dt, sdc^2)        ln index[j] ~ N(ln(q[j] B), sdi[j]^2)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.base.arrays import Array

from ..laplace.fit import Solution, fit
from ..laplace.kernels import EXPONENTIAL
from ..laplace.model import FIRST_SLOT, HALF_LOG_2PI, Atom, Errors, Model, Sum, differentiate

M, K, SDB, SDF, SDC, Q = range(6)
"""Positions among the log parameters. Every q is followed by every sdi, and then by n unless it is fixed."""
_DRIFT, _CROWDING, _POWER, _CATCH, _BY_B, _BY_F, _BY_C, _BY_FIRST_X, _BY_FIRST_F, _INDEX = FIRST_SLOT + np.arange(10)
WIDE = (float(np.exp(-0.2234)), 10.0)
"""The prior on the first B / K and the first F."""
LEAST_SD = 1e-4
"""An sd that falls under this, and far under any prior on one, is running to zero: the data have no error."""
_UNUSED = np.log(10) + HALF_LOG_2PI + np.log(2) ** 2 / 200
"""What the R package's objective holds for a parameter of effort, even when there is none."""


@dataclass(frozen=True)
class Problem:
    """One stock's data. Values that are not above zero are left out."""

    catch: Array
    """[year]."""
    index: Array
    """[index, year]."""
    time: Array
    """[index, year]: the fraction of the year."""
    priors: Mapping[str, tuple[float, float]]
    """(median, log-scale sd) by name: `initial`, or any of `logs`."""
    n: float | None = None
    steps: int = 16
    stochastic: bool = True
    """Which reference points count."""
    factor: Array | None = None
    """[index, year]: multiplies the sd of each value."""

    def logs(self, theta: Array) -> dict[str, Array]:
        """The logarithms of the parameters and their simple functions, each [row, 1 or index]."""
        count = len(self.index)
        found = {name: theta[:, at : at + 1] for at, name in enumerate(("m", "k", "sdb", "sdf", "sdc"))}
        found |= {"q": theta[:, Q : Q + count], "sdi": theta[:, Q + count : Q + 2 * count]}
        n = theta[:, -1:] if self.n is None else np.full((len(theta), 1), np.log(self.n))
        n = n + 2e-5 * (np.abs(n.real) < 1e-5)  # Fox's curve is a limit
        return found | {
            "n": n,
            "r": found["m"] - found["k"] - n / np.expm1(-n),
            "alpha": found["sdi"] - found["sdb"],
            "beta": found["sdc"] - found["sdf"],
        }

    def _coefficients(self, theta: Array) -> tuple[Array, Array]:
        logs = self.logs(theta)
        power = np.expm1(logs["n"])
        crowding = np.exp(logs["r"]) / power / self.steps
        sds = theta[:, SDB : SDC + 1] - np.log([self.steps, self.steps, 1]) / 2
        firsts, names, centres, spreads, constant = self._priors
        slots = [np.exp(2 * sds[:, :1]) / 2 - crowding, crowding, power, -logs["k"], np.exp(-2 * sds)]
        slots += [firsts + 0 * power, -logs["q"] - logs["k"], np.exp(-2 * logs["sdi"])]
        scores = (np.concatenate([theta[:, :0], *(logs[name] for name in names)], axis=1) - centres) / spreads
        rest = sds @ self._counts[:3] + logs["sdi"] @ self._counts[3:] + (scores * scores).sum(axis=1) / 2 + constant
        return np.concatenate(slots, axis=1), rest

    @cached_property
    def _priors(self) -> tuple[Array, list[str], Array, Array, float]:
        """The first states' precisions; the other priors' names, log medians and sds; and the objective's constant."""
        firsts = np.array([self.priors["initial"][1], WIDE[1]])
        names = [name for name in self.priors if name != "initial"]
        counts = [len(self.index) if name in ("q", "sdi", "alpha") else 1 for name in names]
        medians, sds = (np.repeat([self.priors[name][at] for name in names], counts) for at in (0, 1))
        constant = np.log(np.concatenate([firsts, sds, self._factors])).sum() + len(sds) * HALF_LOG_2PI + _UNUSED
        return firsts**-2, names, np.log(medians), sds, constant

    @cached_property
    def _factors(self) -> Array:
        """That of each index value in use."""
        return np.ones(1) if self.factor is None else self.factor[self.index > 0]

    @cached_property
    def _counts(self) -> Array:
        """How many errors have each sd."""
        return np.array([self.steps * len(self.catch)] * 2 + [(self.catch > 0).sum(), *(self.index > 0).sum(axis=1)])

    @property
    def index_steps(self) -> Array:
        """[index, year]: the step nearest to each value."""
        return np.floor(self.steps * (np.arange(len(self.catch)) + self.time) + 0.5).astype(int)

    @cached_property
    def model(self) -> Model:
        """Its first errors are the catches' and then the indices'."""
        moves = self.steps * len(self.catch)
        errors, x = Errors(2 * moves + 2), 2 * np.arange(moves)
        caught = x.reshape(-1, self.steps)[self.catch > 0]
        seen = Sum((), np.log(self.catch[self.catch > 0] * self.steps), _CATCH)
        errors.add(len(caught), seen, Sum([Atom(caught), Atom(caught + 1)]), _BY_C)
        which, year = np.nonzero(self.index > 0)
        at = 2 * self.index_steps[which, year]
        seen = Sum([Atom(at, -1)], np.log(self.index[which, year]), _INDEX + which)
        errors.add(len(at), seen, precision=_INDEX + len(self.index) + which, factor=self._factors**-2.0)
        growth = Atom(x, -1, EXPONENTIAL, weight=_CROWDING, power=_POWER)
        fishing = Atom(x + 1, 0, EXPONENTIAL, 1 / self.steps)
        errors.add(moves, Sum([growth, fishing, Atom(x + 2)], shift=_DRIFT), precision=_BY_B)
        errors.add(moves, Sum([Atom(x + 1, -1), Atom(x + 3)]), precision=_BY_F)
        firsts = Sum([Atom([0, 1])], -np.log([self.priors["initial"][0], WIDE[0]]))
        errors.add(2, firsts, precision=[_BY_FIRST_X, _BY_FIRST_F])
        floor = np.full(Q + 2 * len(self.index) + (self.n is None), -np.inf)
        least = min([LEAST_SD, *(median / 100 for name, (median, _) in self.priors.items() if name.startswith("sd"))])
        floor[SDB : SDC + 1] = floor[Q + len(self.index) : Q + 2 * len(self.index)] = np.log(least)
        return Model(errors.terms(), self._coefficients, floor)

    def start(self, size: float = 4.0) -> tuple[Array, Array]:
        """Parameters and states with K at `size` times the largest catch, and the stock half of that."""
        years = np.flatnonzero(self.catch > 0)
        catch = np.log(self.catch[years])
        k, sd = catch.max() + np.log(size), np.log(0.2)
        q = np.log(np.nanmax(self.index, axis=1)) - k
        theta = [np.log(self.catch[years].mean()), k, sd, sd, sd, *q, *[sd] * len(q), *[np.log(2)] * (self.n is None)]
        f = np.interp(np.arange(self.steps * len(self.catch) + 1) / self.steps, years + 0.5, catch) - k - np.log(0.5)
        return np.array(theta), np.column_stack([np.full(len(f), np.log(0.5)), f]).ravel()

    def continued(self, states: Array) -> Array:
        """The states of fewer years, held level to the end of these."""
        return np.append(states, np.tile(states[-2:], self.steps * len(self.catch) + 1 - len(states) // 2))

    def solve(self, before: Solution | None = None, tolerance: float = 1e-5) -> Solution:
        """A fit from an earlier one to fewer years. If there is none or that fails, from up to four fresh starts.

        A start that stalls lower than a later one converges may have found a better minimum, so the rest are tried too.
        """
        if before is not None and len(before.point.theta) == Q + 2 * len(self.index) + (self.n is None):
            theta, states = before.point[:2]
            if (found := fit(self.model, theta, self.continued(states), before.covariance, errors=True)).converged:
                return found
        tried = []
        for size in (4.0, 2.0, 16.0, 64.0):
            tried.append(fit(self.model, *self.start(size), errors=True, tolerance=tolerance))
            if tried[-1].converged and tried[-1].point.objective < min(one.point.objective for one in tried) + 1e-3:
                return tried[-1]
            if (tried[-1].point.theta < self.model.floor).any():
                break
        return min(tried, key=lambda one: (not one.converged, one.point.objective))

    def points(self, theta: Array) -> dict[str, Array]:
        """The reference points, [row]: deterministic, and with Bordet and Rivest's (2014) corrections for noise."""
        own = {name: np.exp(value[:, 0]) for name, value in self.logs(theta).items()}
        m, n, s = own["m"], own["n"], own["sdb"] ** 2
        f = own["r"] / n
        plain = {"msy": m, "biomass_msy": m / f, "f_msy": f}
        if not self.stochastic:
            return plain
        return {
            "msy": m * (1 - n * s / (2 * f * (2 - f))),
            "biomass_msy": m / f * (1 - (1 + f * (n - 2) / 2) * s / (f * (2 - f) ** 2)),
            "f_msy": f - (n - 1) * (1 - f) * s / (2 - f) ** 2,
            **{f"deterministic_{name}": value for name, value in plain.items()},
        }

    def _year_ahead(self, theta: Array, x: Array, f: Array, noise: Array) -> tuple[Array, Array]:
        """The log catch of a year that starts from the states x and f, and x at its end; each is [row].

        `noise` is [row, step, state], in standard deviations.
        """
        drift, crowding, power = self._coefficients(theta)[0].T[:3]
        shocks = noise * np.exp(theta[:, None, SDB : SDF + 1]) / np.sqrt(self.steps)
        catch = 0 * x
        for step in range(self.steps):
            taken = np.exp(f) / self.steps
            catch = catch + taken * np.exp(x)
            x, f = x - drift - crowding * np.exp(power * x) - taken + shocks[:, step, 0], f + shocks[:, step, 1]
        return np.log(catch) + theta[:, K], x

    def last_spread(self, found: Solution) -> Array:
        """The covariance of the parameters and the last two states."""
        return found.spread(self.model, len(found.point.states) - np.array([2, 1]))

    def ahead(self, found: Solution, spread: Array, f: float) -> Array:
        """[(median, log-scale sd), (catch, closing biomass)] of the year after the data, if F is moved to `f`.

        `spread` is from `last_spread`. F keeps its uncertainty and its walk.
        """
        theta, states = found.point[:2]
        count = len(theta)

        def outcome(rows: Array) -> Array:
            noise = rows[:, count + 2 :].reshape(len(rows), -1, 2)
            catch, x = self._year_ahead(rows[:, :count], rows[:, count], rows[:, count + 1], noise)
            return np.column_stack([catch, x + rows[:, K]])

        logs, slopes = differentiate(
            outcome, np.concatenate([theta, [states[-2], np.log(f)], np.zeros(2 * self.steps)])
        )
        known, noise = slopes[: count + 2], slopes[count + 2 :]
        return np.array([np.exp(logs), np.sqrt((spread @ known * known).sum(axis=0) + (noise**2).sum(axis=0))])
