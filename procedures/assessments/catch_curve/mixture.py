"""Catch-curve models 1 and 2 of O'Neill (2015), Appendix IV, Tables 1, 2 and 6, fitted by expectation-maximisation.

Lengths are a random sample, and some of the fish are aged. Given age a, a fish's length l and its linearised otolith
weight o are normal, each with a von Bertalanffy mean at a + 0.5, and with covariance g[a] V. That is written as l, and
then o given l, which stays right when only fish chosen by length have an o. Model 1 has g = 1 + phi (a - 1), and model
2 has g = 1. With m the expected numbers and r the first recruited age:

    model 2   S[q] = m of cohort q / m of cohort q + 1, in the years that they share
    model 1   S[k] = sum of x[k + 1, a > r] / sum of x[k, r <= a < oldest],   x = index[k] m / fish[k]

The first axis of every array is the sample: the data, or resamples of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError

from .fit import Curve
from .samples import Samples

_ITERATIONS = 5000
_CLASSES = 300  # the most distinct lengths of unaged fish; more are rounded
_BATCH = 2_000_000  # numbers held for one batch of resamples
_LOWEST, _HIGHEST = 1e-4, 100.0

State = dict[str, Array]


@dataclass(frozen=True)
class Abundance:
    """What model 1 adds: an index for each year, and any limits on survival."""

    index: Array
    max_factor: float | None
    max_survival: float | None

    def scaled(self, expected: Array, r: int) -> tuple[Array, Array]:
        """S [sample, year], and x. Where S is limited, the next year's index is moved to agree."""
        x = expected / expected.sum(axis=2, keepdims=True) * (self.index / self.index.mean())[:, None]
        s = ratio(x[:, 1:, r + 1 :].sum(axis=2), x[:, :-1, r:-1].sum(axis=2)).clip(_LOWEST, _HIGHEST)
        moved: Array | float = 1.0
        for k in range(s.shape[1] if self.max_factor or self.max_survival else 0):
            raw = limited = s[:, k] / moved
            if k and self.max_factor:
                limited = raw.clip(s[:, k - 1] / self.max_factor, s[:, k - 1] * self.max_factor)
            s[:, k] = np.minimum(limited, self.max_survival or np.inf)
            moved = s[:, k] / raw
            x[:, k + 1] *= np.reshape(moved, (-1, 1))
        return s, x


def _mean_at_age(curve: Array, ages: Array) -> tuple[Array, Array]:
    """a + b (1 - exp(-k t)) / k for curve[sample, (a, b, k)], and its Jacobian: von Bertalanffy's, sound at k = 0."""
    (a, b, k), t = curve.T[:, :, None], ages + 0.5
    k = np.where(np.abs(k) < 1e-6, 1e-6, k)
    rise = -np.expm1(-k * t) / k
    return a + b * rise, np.stack([np.ones_like(rise), rise, b * (t * np.exp(-k * t) - rise) / k], axis=2)


def _powers(length: Array) -> Array:
    return np.stack([np.ones_like(length), length, length**2], axis=1)


def numbers_at_age(samples: Samples) -> Array:
    """[row]: the fish that each aged one stands for, by an age-length key of all years; 0 for an unaged one."""
    assert samples.length is not None
    aged = samples.count * (samples.age >= 0)
    group = np.searchsorted(np.quantile(samples.length[aged > 0], np.arange(1, 20) / 20), samples.length)
    return aged * ratio(np.bincount(group, samples.count), np.bincount(group, aged))[group]


class Mixture:
    """Samples with lengths, ready to fit. Lengths are in units of their mean, as are otoliths."""

    def __init__(
        self, samples: Samples, years: Array, oldest: int, recruited: int, abundance: Abundance | None
    ) -> None:
        assert samples.length is not None
        self._abundance, self._r, self._ages = abundance, recruited, np.arange(oldest + 1)
        self._unit, aged = np.average(samples.length, weights=samples.count), samples.age >= 0
        length, year, self._aged = samples.length / self._unit, samples.year - years[0], samples.only(aged)
        if len(np.unique(self._aged.age)) < 3 or np.ptp(length[aged]) == 0:
            raise InputError(f"{samples.name}: to estimate growth, the aged fish need at least three ages and lengths")
        classes = length[~aged]
        if len(np.unique(classes)) > _CLASSES:
            classes = np.round(classes / (step := np.ptp(classes) / _CLASSES)) * step
        self._classes, position = np.unique(classes, return_inverse=True)
        self._unaged = np.zeros((len(years), len(self._classes)))
        np.add.at(self._unaged, (year[~aged], position), samples.count[~aged])
        self._length, self._cell = length[aged], year[aged] * len(self._ages) + self._aged.age
        self._otolith = self._linearised()
        k, a = np.indices((len(years), len(self._ages)))
        self._cohort = np.eye(len(years) + oldest)[k - a + oldest] * (a >= recruited)[..., None]
        self._start = self._guess(numbers_at_age(samples)[aged])

    def _linearised(self) -> Array | None:
        """W^(1/b) of the aged fish, where W = a l^b; 0 where there is none."""
        weight, count = self._aged.otolith, self._aged.count
        if weight is None or not (known := weight > 0).any():
            return None
        power = 0.0
        if len(np.unique(self._aged.age[known])) > 2 and np.ptp(self._length[known]) > 0:
            power = np.polyfit(np.log(self._length[known]), np.log(weight[known]), 1, w=count[known] ** 0.5)[0]
        if not power > 0.2:
            raise InputError(
                f"{self._aged.name}: otolith weights should rise with length, over at least three ages; check their "
                "column, or remove it"
            )
        return (weight / weight[known].mean()) ** (1 / power)

    def _guess(self, weights: Array) -> State:
        age, curves = self._aged.age, []
        rise = _mean_at_age(np.array([[0, 1, min(0.3, 3 / len(self._ages))]]), self._ages)[0][0]
        for values in (self._length, self._length if self._otolith is None else self._otolith):
            b, a = np.polyfit(rise[age], values, 1, w=(weights * (values > 0)) ** 0.5 + 1e-9)
            curves.append([a, b, min(0.3, 3 / len(self._ages))])
        shares = np.bincount(age, weights, len(self._ages)) / weights.sum() + 1e-3 * (self._ages >= self._r)
        variance = np.average((self._length - curves[0][0] - curves[0][1] * rise[age]) ** 2, weights=weights) + 1e-6
        start: dict[str, ArrayLike] = {
            "length": curves[0],
            "otolith": curves[1],
            "variance": [variance],
            "rest": [0.01],
        }
        start |= {"slope": [0.0], "phi": [0.0], "shares": np.tile(shares, (len(self._unaged), 1))}
        return {name: np.array([values], dtype=float) for name, values in start.items()}

    def _tallies(self, fish: Array, unaged: Array) -> State:
        """What does not change while fitting: for the aged fish[sample, row], counts and sums by age."""
        by_age, shape = np.eye(len(self._ages))[self._aged.age], (len(self._unaged), len(self._ages))
        counts = np.array([np.bincount(self._cell, one, shape[0] * shape[1]).reshape(shape) for one in fish])

        def sums(terms: Array) -> Array:
            return np.array([(fish * term) @ by_age for term in terms.T]).swapaxes(0, 1)

        found = {"counts": counts, "unaged": unaged, "sums": sums(_powers(self._length))}
        if (o := self._otolith) is not None:
            found["pairs"] = sums(np.c_[_powers(self._length), o, o * self._length, o**2] * (o > 0)[:, None])
        return found

    def _density(self, state: State, length: Array) -> Array:
        """[sample, length, age], to within a factor for each length."""
        mean, variance = _mean_at_age(state["length"], self._ages)[0], state["variance"] * self._spread(state)
        misfit = (length[:, None] - mean[:, None]) ** 2 / variance[:, None] + np.log(variance)[:, None]
        return np.exp(-np.minimum(misfit - misfit.min(axis=2, keepdims=True), 400) / 2)

    def _spread(self, state: State) -> Array:
        return 1 + state["phi"] * (self._ages - 1)

    def _grow(self, state: State, sums: Array) -> State:
        """A Gauss-Newton step for the curves, then V, then a step for phi. `sums` is [sample, (1, l, l^2), age]."""
        (n, l1, l2), g, paired = sums.swapaxes(0, 1), self._spread(state), "pairs" in state
        mean, jacobian = _mean_at_age(state["length"], self._ages)
        weight, gap = n / g / state["variance"], (l1 - n * mean) / g / state["variance"]
        if paired:
            (p, p1, p2, o1, ol, o2), slope = state["pairs"].swapaxes(0, 1), state["slope"]
            other, second = _mean_at_age(state["otolith"], self._ages)
            rows = [[jacobian, 0 * second], [-slope[..., None] * jacobian, second]]
            jacobian = np.concatenate([np.concatenate(row, axis=2) for row in rows], axis=1)
            weight = np.c_[weight, p / g / state["rest"]]
            gap = np.c_[gap, (o1 - p * other - slope * (p1 - p * mean)) / g / state["rest"]]
        across = jacobian.swapaxes(1, 2)
        normal = across * weight[:, None] @ jacobian + 1e-6 * np.eye(jacobian.shape[2])
        step = np.linalg.solve(normal, across @ gap[..., None])[..., 0]
        step /= np.maximum(1, 10 * np.abs(step[:, 2::3]).max(axis=1, keepdims=True))

        def total(values: Array) -> Array:
            return values.sum(axis=1, keepdims=True)

        new = {"length": state["length"] + step[:, :3]}
        mean = _mean_at_age(new["length"], self._ages)[0]
        squares = l2 - 2 * mean * l1 + n * mean**2
        new["variance"] = total(squares / g) / total(n) + 1e-12
        q, d = squares / new["variance"], n
        if paired:
            new["otolith"] = state["otolith"] + step[:, 3:]
            other = _mean_at_age(new["otolith"], self._ages)[0]
            ll, oo = p2 - 2 * mean * p1 + p * mean**2, o2 - 2 * other * o1 + p * other**2
            lo = ol - mean * o1 - other * p1 + p * mean * other
            new["slope"] = slope = ratio(total(lo / g), total(ll / g))
            squares = oo - 2 * slope * lo + slope**2 * ll
            new["rest"] = ratio(total(squares / g), total(p)) + 1e-8
            q, d = q + squares / new["rest"], d + p
        if self._abundance:
            older = self._ages - 1
            change = total((d / g - q / g**2) * older) / (total(q * older**2 / g**3) + 1e-12)
            new["phi"] = (state["phi"] - change.clip(-0.1, 0.1)).clip(-0.95 / older[-1], 0.95)
        return new

    def _survive(self, expected: Array) -> State:
        """S by position, as `Curve` has it, and the shares at age that follow."""
        r, cohort, oldest = self._r, self._cohort, int(self._ages[-1])
        years, position = len(cohort), cohort.argmax(axis=2)
        every = np.ones((len(expected), years + oldest - 1))
        if self._abundance:
            every[:, oldest:], x = self._abundance.scaled(expected, r)
            left = np.c_[np.ones(len(x)), every[:, oldest:].cumprod(axis=1)]
            strength = ratio(np.tensordot(x, cohort), left @ cohort.sum(axis=1))
            old = strength[:, position[:, r:]]
            supported = np.zeros(every.shape, dtype=bool)
            supported[:, oldest:] = (expected[:, 1:, r + 1 :].sum(axis=2) > 0.5) & (expected[:, :-1, r:-1].sum(2) > 0.5)
        else:
            pairs, span = cohort[:, r + 1 :], slice(0, years + oldest - 1 - r)
            older, younger = (np.tensordot(m, pairs)[:, span] for m in (expected[..., r + 1 :], expected[..., r:-1]))
            every[:, r:] = ((older + 1e-9) / (younger + 1e-6)).clip(_LOWEST, _HIGHEST)
            old = np.concatenate([np.ones((len(every), years, 1)), every[:, position[:, r + 1 :] + r].cumprod(2)], 2)
            supported = np.c_[np.zeros((len(every), r), dtype=bool), (older > 0.5) & (younger > 0.5)]
        shares = ratio(expected, expected.sum(axis=2, keepdims=True))
        shares[..., r:] = shares[..., r:].sum(axis=2, keepdims=True) * ratio(old, old.sum(axis=2, keepdims=True))
        return {"shares": shares, "every": every, "supported": supported & (every > _LOWEST) & (every < _HIGHEST)}

    def _step(self, state: State) -> State:
        density, shares = self._density(state, self._classes), state["shares"]
        pull = state["unaged"] / (shares @ density.swapaxes(1, 2) + 1e-250)
        sums = state["sums"] + _powers(self._classes).T @ (density * (pull.swapaxes(1, 2) @ shares))
        return state | self._grow(state, sums) | self._survive(state["counts"] + shares * (pull @ density))

    @np.errstate(all="ignore")
    def _iterate(self, state: State, tolerance: float) -> State:
        """Until neither growth nor any S that is reported moves; each sample stops by itself."""
        state = self._step(state)
        active, first = np.arange(len(state["every"])), int(self._ages[-1])
        done = {name: values.copy() for name, values in state.items()} | {"converged": np.zeros(len(active), bool)}
        for _ in range(_ITERATIONS):
            new = self._step(state)
            moves = [(np.log(new["every"] / state["every"]) * new["supported"])[:, first:]]
            moves += [new[name] - state[name] for name in ("length", "phi")]
            moved, state = np.abs(np.hstack(moves)).max(axis=1), new
            if (ended := ~(moved > tolerance)).any():
                for name, values in (state | {"converged": np.isfinite(moved)}).items():
                    done[name][active[ended]] = values[ended]
                state, active = {name: values[~ended] for name, values in state.items()}, active[~ended]
                if not active.size:
                    break
        return done

    @np.errstate(all="ignore")
    def _curve(self, state: State) -> Curve:
        a, b, k = np.where(state["converged"] & (state["length"][:, 2] > 0), state["length"].T, np.nan)
        growth = {"linf": (a + b / k) * self._unit, "k": k, "t0": -np.log1p(a * k / b) / k}
        growth |= {"variance": state["variance"][:, 0] * self._unit**2}
        growth |= {"phi": state["phi"][:, 0]} if self._abundance else {}
        growth = {name: np.where(state["converged"], values, np.nan) for name, values in growth.items()}
        return Curve(state["every"], state["supported"], state["shares"], state["converged"], growth)

    def fits(self, resamples: int, seed: int) -> Iterator[Curve]:
        """The fit to the data, and then to batches of resamples, in which each count is a Poisson draw."""
        best = self._iterate(self._start | self._tallies(self._aged.count[None], self._unaged[None]), 1e-7)
        yield replace(self._curve(best), density=self._density(best, self._length)[0])
        rng, held = np.random.default_rng(seed), len(self._length) + self._unaged.size + self._cohort.shape[2] ** 2
        for start in range(0, resamples, batch := max(1, _BATCH // held)):
            size = min(batch, resamples - start)
            fish, unaged = (
                1.0 * rng.poisson(np.minimum(n, 1e12), (size, *n.shape)) for n in (self._aged.count, self._unaged)
            )
            state = {name: best[name].repeat(size, axis=0) for name in self._start}
            yield self._curve(self._iterate(state | self._tallies(fish, unaged), 2e-5))
