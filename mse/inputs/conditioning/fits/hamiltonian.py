"""Hamiltonian Monte Carlo (Neal 2011), started at the optimum and scaled by its Hessian."""

import numpy as np
from scipy.special import ndtri

from mse.base.arrays import Array
from mse.inputs.conditioning.contract import Progress

from .optimum import Objective, Optimum
from .sampler import R_HAT, Sample

_CHAINS, _WARM_UP, _ACCEPTANCE, _MOST_LEAPS = 4, 100, 0.8, 64


class _Chain:
    """Its state z stands for x = optimum + root @ z, so that it is about standard normal."""

    def __init__(self, objective: Objective, best: Optimum, rng: np.random.Generator) -> None:
        self.objective, self.best, self.rng, self.step = objective, best, rng, 0.1
        self.z = rng.standard_normal(len(best.x))
        while self._at(self.z)[0] > best.objective + 2 * len(self.z):
            self.z /= 2
        self.value, self.slope = self._at(self.z)

    def _at(self, z: Array) -> tuple[float, Array]:
        value, gradient = self.objective(self.best.x + self.best.root @ z)
        return value, gradient @ self.best.root

    def move(self, tuning: float = 0.0) -> Array:
        """Follow about a quarter of an orbit. `tuning` is how fast the step adapts."""
        rng, z, value, slope = self.rng, self.z, self.value, self.slope
        momentum, step = rng.standard_normal(len(z)), self.step * rng.uniform(0.6, 1.2)
        energy = value + momentum @ momentum / 2
        for _ in range(min(int(rng.uniform(1.2, 2.2) / step) + 1, _MOST_LEAPS)):
            momentum = momentum - step / 2 * slope
            z = z + step * momentum
            value, slope = self._at(z)
            momentum = momentum - step / 2 * slope
            if value > energy + 1000:
                break
        chance = np.exp(min(float(energy - value - momentum @ momentum / 2), 0.0))
        if rng.random() < chance:
            self.z, self.value, self.slope = z, value, slope
        self.step *= np.exp(tuning * (chance - _ACCEPTANCE))
        return self.z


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


def sample(objective: Objective, best: Optimum, draws: int, seed: int, max_iterations: int, tell: Progress) -> Sample:
    """Run until the chains agree and are worth half of `draws` independent ones, or to the limit on all their moves."""
    chains = [_Chain(objective, best, np.random.default_rng([seed, at])) for at in range(_CHAINS)]
    for move in range(_WARM_UP):
        tell(f"sampling: warm-up {move + 1} of {_WARM_UP}")
        for chain in chains:
            chain.move(1 / np.sqrt(1 + move / 4))
    states: list[list[Array]] = []
    wanted, standing = max(-(-draws // _CHAINS), 50), ""
    limit = max(max_iterations // _CHAINS, wanted)
    while True:
        while len(states) < wanted:
            tell(f"sampling: move {len(states) + 1} of {wanted}{standing}")
            states.append([chain.move() for chain in chains])
        r_hat, effective = agreement(np.array(states))
        if (r_hat < R_HAT and effective >= draws / 2) or wanted >= limit:
            break
        wanted, standing = min(wanted * 3 // 2, limit), f"; R-hat {r_hat:.3f}"
    pool: Array = np.array(states).transpose(1, 0, 2).reshape(-1, len(best.x))
    kept = pool[np.linspace(0, len(pool) - 1, draws).round().astype(int)]
    return Sample(best.x[:, None] + best.root @ kept.T, r_hat, effective, len(pool))
