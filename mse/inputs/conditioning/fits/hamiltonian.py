"""The no-U-turn sampler (Hoffman and Gelman 2014; multinomial, as in Betancourt 2017), started about the optimum.

A chain moves z, which stands for x = optimum + root @ z. The root is at first the Hessian's, and is then adapted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mse.base.arrays import Array
from mse.inputs.conditioning.contract import Progress

from .optimum import Objective, Optimum
from .sampler import R_HAT, Sample

_CHAINS, _ACCEPTANCE, _MOST_DOUBLINGS = 4, 0.8, 8
_WINDOWS = (10, 20, 40, 15)  # moves of each chain in the warm-up; the root is adapted between them
_DIVERGENT = 1000.0  # the error in energy at which a path has left the posterior
_FEW = 0.01  # the share of such paths that passes without a warning


@dataclass(frozen=True)
class Paths(Sample):
    """Draws that come from Hamiltonian paths."""

    divergences: int
    """The moves after the warm-up whose path broke down, in a part of the posterior too sharp for the step."""

    def doubts(self, remedy: str) -> list[str]:
        diverged = (
            f"{self.divergences} of the sampler's {self.iterations} moves diverged, so the draws may miss a sharply "
            "bent part of the posterior. Narrow the priors, or fix a parameter that the data say little about"
        )
        return super().doubts(remedy) + [diverged] * (self.divergences > _FEW * self.iterations)

    @property
    def rows(self) -> dict[str, float]:
        return super().rows | {"moves": self.iterations, "divergences": self.divergences}


class _Point(NamedTuple):
    z: Array
    value: float
    slope: Array
    momentum: Array

    @property
    def energy(self) -> float:
        return float(self.value + self.momentum @ self.momentum / 2)


class _Stretch(NamedTuple):
    """Part of a path, from `near` to `far`, and the point chosen from it."""

    near: _Point
    far: _Point
    chosen: _Point
    log_weight: float
    momentum: Array
    """The sum over its points."""


def _turned(first: _Stretch, second: _Stretch) -> bool:
    """Whether the two together double back, or either does with one point of the other."""
    spans = (
        (first.near, second.far, first.momentum + second.momentum),
        (first.near, second.near, first.momentum + second.near.momentum),
        (first.far, second.far, first.far.momentum + second.momentum),
    )
    return any(min(start.momentum @ total, end.momentum @ total) <= 0 for start, end, total in spans)


class _Mover:
    """The step and the root, which all chains share."""

    def __init__(self, objective: Objective, best: Optimum, rng: np.random.Generator) -> None:
        self.objective, self.centre, self.root, self.rng = objective, best.x, best.root, rng
        self.step, self.divergences = 0.2, 0
        self._energy, self._chances = 0.0, list[float]()

    def at(self, z: Array) -> _Point:
        """At rest."""
        value, gradient = self.objective(self.centre + self.root @ z)
        return _Point(z, value, gradient @ self.root, 0 * z)

    def start(self) -> _Point:
        """A normal draw, brought in until it is not far less probable than one should be."""
        z = self.rng.standard_normal(len(self.centre))
        highest = self.at(0 * z).value + 2 * len(z)
        while (point := self.at(z)).value > highest:
            z = z / 2
        return point

    def _stretch(self, start: _Point, step: float, doublings: int) -> _Stretch | None:
        """The next 2^doublings leapfrog steps; None if they diverge or turn."""
        if not doublings:
            halfway = start.momentum - step / 2 * start.slope
            point = self.at(start.z + step * halfway)
            point = point._replace(momentum=halfway - step / 2 * point.slope)
            gain = self._energy - point.energy
            self._chances.append(np.exp(min(gain, 0.0)))
            self.divergences += bool(gain < -_DIVERGENT)
            return None if gain < -_DIVERGENT else _Stretch(point, point, point, gain, point.momentum)
        first = self._stretch(start, step, doublings - 1)
        second = first and self._stretch(first.far, step, doublings - 1)
        if first is None or second is None or _turned(first, second):
            return None
        return self._joined(first, second, np.logaddexp(first.log_weight, second.log_weight))

    def _joined(self, first: _Stretch, second: _Stretch, log_rival: float) -> _Stretch:
        chosen = second if -self.rng.standard_exponential() < second.log_weight - log_rival else first
        log_weight = np.logaddexp(first.log_weight, second.log_weight)
        return _Stretch(first.near, second.far, chosen.chosen, log_weight, first.momentum + second.momentum)

    def move(self, point: _Point) -> _Point:
        """Double a path, forwards or back at random, until it turns."""
        point = point._replace(momentum=self.rng.standard_normal(len(point.z)))
        path, step = _Stretch(point, point, point, 0.0, point.momentum), self.step
        self._energy, self._chances = point.energy, []
        for doublings in range(_MOST_DOUBLINGS):
            if self.rng.random() < 0.5:
                path, step = path._replace(near=path.far, far=path.near), -step
            if (more := self._stretch(path.far, step, doublings)) is None:
                break
            turned, path = _turned(path, more), self._joined(path, more, path.log_weight)
            if turned:
                break
        return path.chosen

    def warm_up(self, points: list[_Point], tell: Progress) -> list[_Point]:
        """Tune the step to the rate of acceptance, and the root to the draws of each window."""
        for window, moves in enumerate(_WINDOWS):
            seen, steps = [], []
            for move in range(moves * _CHAINS):
                tell(f"sampling: warm-up {sum(_WINDOWS[:window]) + move // _CHAINS + 1} of {sum(_WINDOWS)}")
                points = [*points[1:], self.move(points[0])]
                self.step *= np.exp((np.mean(self._chances) - _ACCEPTANCE) / np.sqrt(1 + move / 8))
                seen.append(points[-1])
                steps.append(self.step)
            self.step = float(np.exp(np.log(steps[len(steps) // 2 :]).mean()))
            if window < len(_WINDOWS) - 1:
                change = _rounder(np.array([one.z for one in seen]), np.array([one.slope for one in seen]))
                self.root = self.root @ change
                points = [self.at(np.linalg.solve(change, one.z)) for one in points]
        self.divergences = 0
        return points


def _power(matrix: Array, exponent: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * values**exponent @ axes.T)


def _rounder(z: Array, slopes: Array) -> Array:
    """The root of the S for which S cov(slopes) S = cov(z), from draws [draw, element].

    Where the posterior is standard normal the slopes are z itself, so S is 1 there however few the draws.
    """
    weight = max(z.shape[1] / 4, 10) * np.eye(z.shape[1])  # that of the root so far, in draws
    spread, steepness = ((own - own.mean(axis=0)).T @ (own - own.mean(axis=0)) + weight for own in (z, slopes))
    half, back = _power(steepness, 0.5), _power(steepness, -0.5)
    return _power(back @ _power(half @ spread @ half, 0.5) @ back, 0.5)


def agreement(states: Array) -> tuple[float, float]:
    """The worst split R-hat and effective size of [time, chain, element], on normal scores (Vehtari et al. 2021)."""
    half = len(states) // 2
    split = np.concatenate([states[:half], states[-half:]], axis=1)
    count = half * split.shape[1]
    ranks = np.array([np.searchsorted(np.sort(own), own) for own in split.reshape(count, -1).T]).T
    scores = ndtri((ranks + 0.625) / (count + 0.25)).reshape(split.shape)
    within = np.maximum(scores.var(axis=0, ddof=1).mean(axis=0), 1e-12)
    total = within * (half - 1) / half + scores.mean(axis=0).var(axis=0, ddof=1)
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=0), 2 * half, axis=0)) ** 2
    correlation = 1 - (within - np.fft.irfft(power, axis=0)[: half - half % 2].mean(axis=1) / half) / total
    pairs = np.maximum(np.minimum.accumulate(correlation[::2] + correlation[1::2], axis=0), 0)
    return float(np.sqrt(total / within).max()), float(count / np.maximum(2 * pairs.sum(axis=0) - 1, 1).max())


def sample(objective: Objective, best: Optimum, draws: int, seed: int, max_iterations: int, tell: Progress) -> Paths:
    """Run until the chains agree and are worth half of `draws` independent ones, or to the limit on all their moves."""
    mover = _Mover(objective, best, np.random.default_rng(seed))
    points = mover.warm_up([mover.start() for _ in range(_CHAINS)], tell)
    states: list[list[Array]] = []
    wanted, standing = max(-(-draws // _CHAINS), 50), ""
    limit = max(max_iterations // _CHAINS, wanted)
    while True:
        while len(states) < wanted:
            tell(f"sampling: move {len(states) + 1} of {wanted}{standing}")
            points = [mover.move(point) for point in points]
            states.append([mover.root @ point.z for point in points])
        r_hat, effective = agreement(np.array(states))
        if (r_hat < R_HAT and effective >= draws / 2) or wanted >= limit:
            break
        wanted, standing = min(wanted * 5 // 4, limit), f"; R-hat {r_hat:.3f}"
    pool: Array = np.array(states).transpose(1, 0, 2).reshape(-1, len(best.x))
    kept = pool[np.linspace(0, len(pool) - 1, draws).round().astype(int)]
    return Paths((best.x + kept).T, r_hat, effective, len(pool), mover.divergences)
