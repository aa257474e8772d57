"""A sampler for a posterior whose parameters are standard normal a priori, with all chains stepped together.

Chains start from the prior and reach the posterior by tempering with resampling (Del Moral, Doucet and Jasra 2006).
Each move is a Crank-Nicolson proposal about a multivariate t fitted to the chains, so directions that the data leave
alone cost nothing; the proposal is fixed before any draw is kept. The chains form groups that never exchange members,
and convergence is judged by how far the groups, and the two halves of the run, disagree. Arrays are [..., chain].
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array

Target = Callable[[Array], tuple[Array, Array]]
"""From [parameter, chain] to the log-likelihood, and the [quantity, chain] whose convergence matters."""

GROUPS, CHAINS = 8, 256
R_HAT = 1.01
"""Below this, the run has converged."""
_FREEDOM = 10.0  # of the t distribution
_ACCEPTANCE = 0.25
_BATCH = 25  # moves between adjustments, and between kept states


class ImpossibleError(Exception):
    """Next to none of the prior's draws has any likelihood."""


@dataclass(frozen=True)
class Sample:
    """Draws, [parameter, draw], and how far to trust them."""

    draws: Array
    r_hat: float
    effective_size: float
    iterations: int

    def doubts(self, remedy: str) -> list[str]:
        """The warning, unless the chains agree and are worth half as many independent draws."""
        if self.r_hat < R_HAT and self.effective_size >= self.draws.shape[1] / 2:
            return []
        return [
            f"the sampler has not converged (R-hat {self.r_hat:.3f}, which should be below {R_HAT}; "
            f"{self.effective_size:.0f} effective draws), so the draws may miss part of the uncertainty. Raise "
            f"max_iterations, {remedy}"
        ]

    @property
    def rows(self) -> dict[str, float]:
        """For a fit's table."""
        return {"r_hat": self.r_hat, "effective_draws": self.effective_size}


class _Chains:
    def __init__(self, target: Target, size: int, rng: np.random.Generator) -> None:
        self.target, self.rng, self.heat, self.step = target, rng, 0.0, 0.5
        self.state = self._possible(size)
        self.likelihood, self.watched = target(self.state)
        self.fit(self.state)

    def _possible(self, size: int) -> Array:
        found = np.empty((size, 0))
        for _ in range(200):
            tried = self.rng.standard_normal((size, CHAINS))
            found = np.hstack([found, tried[:, np.isfinite(self.target(tried)[0])]])
            if found.shape[1] >= CHAINS:
                return found[:, :CHAINS].copy()
        raise ImpossibleError

    def fit(self, states: Array) -> None:
        """Centre and shape the proposal on these states.

        Sampling noise spreads the eigenvalues that should be the prior's 1, so those within its reach are set to 1.
        """
        self.centre = states.mean(axis=1, keepdims=True)
        spread, axes = np.linalg.eigh(np.atleast_2d(np.cov(states)))
        reach = np.sqrt(len(states) / min(states.shape[1], 8 * CHAINS))
        spread = np.where(np.abs(np.sqrt(np.abs(spread)) - 1) < min(reach, 0.5), 1.0, np.maximum(spread, 1e-12))
        self.shape = axes * np.sqrt(spread)
        self.white = (axes / np.sqrt(spread)).T @ (self.state - self.centre)

    def _log_weight(self, state: Array, distance: Array) -> Array:
        """The prior over the t density."""
        return (_FREEDOM + len(state)) / 2 * np.log1p(distance / _FREEDOM) - np.einsum("ij,ij->j", state, state) / 2

    def advance(self, adapt: bool) -> None:
        """A batch of moves. Step lengths vary, so that chains in narrow places move too."""
        rng, accepted = self.rng, 0.0
        distance = np.einsum("ij,ij->j", self.white, self.white)
        weight = self._log_weight(self.state, distance)
        for _ in range(_BATCH):
            step = np.minimum(self.step * np.exp(0.5 * rng.standard_normal(CHAINS)), 1.0)
            scale = np.sqrt((_FREEDOM + distance) / rng.chisquare(_FREEDOM + len(self.state), CHAINS))
            white = np.sqrt(1 - step**2) * self.white + step * scale * rng.standard_normal(self.white.shape)
            state = self.centre + self.shape @ white
            likelihood, watched = self.target(state)
            new_distance = np.einsum("ij,ij->j", white, white)
            new_weight = self._log_weight(state, new_distance)
            gain = self.heat * (likelihood - self.likelihood) + new_weight - weight
            (taken,) = np.nonzero(gain > -rng.standard_exponential(CHAINS))
            for old, new in (
                (self.state, state),
                (self.white, white),
                (self.likelihood, likelihood),
                (self.watched, watched),
                (distance, new_distance),
                (weight, new_weight),
            ):
                old[..., taken] = new[..., taken]
            accepted += len(taken) / (CHAINS * _BATCH)
        if adapt:
            self.step = min(self.step * np.exp(2.5 * (accepted - _ACCEPTANCE)), 2.0)

    def warm(self) -> None:
        """Raise the likelihood's power as far as leaves 70% of the chains effective, and resample within groups."""
        relative = self.likelihood.reshape(GROUPS, -1)
        relative = relative - relative.max(axis=1, keepdims=True)
        rise = 1.0 - self.heat
        while True:
            weights = np.exp(rise * relative)
            weights /= weights.sum(axis=1, keepdims=True)
            if (1 / (weights**2).sum(axis=1)).sum() >= 0.7 * CHAINS:
                break
            rise *= 0.8
        self.heat = 1.0 if rise == 1.0 - self.heat else self.heat + rise
        size = CHAINS // GROUPS
        marks = (np.arange(size) + self.rng.random((GROUPS, 1))) / size
        within = [np.searchsorted(row.cumsum()[:-1], own) for row, own in zip(weights, marks, strict=True)]
        chosen = (np.array(within) + size * np.arange(GROUPS)[:, None]).ravel()
        self.state, self.white = self.state[:, chosen], self.white[:, chosen]
        self.likelihood, self.watched = self.likelihood[chosen], self.watched[:, chosen]

    def adapt(self, batches: int) -> None:
        """Move, and fit the proposal to where the chains went."""
        visited = []
        for _ in range(batches):
            self.advance(adapt=True)
            visited.append(self.state.copy())
        self.fit(np.hstack(visited))


def convergence(watched: Array) -> tuple[float, float]:
    """The worst R-hat and effective sample size among the quantities of [time, quantity, chain], on their ranks.

    R-hat is nested (Margossian et al. 2024): sqrt(1 + B/W), with B the variance between the means of each group's two
    halves and W that within them. The effective size is the variance over that of the grand mean, found from the
    chains' means.
    """
    half = len(watched) // 2
    values = watched[len(watched) - 2 * half :].transpose(1, 0, 2)
    values = values[np.ptp(values, axis=(1, 2)) > 0]
    if not len(values):  # every parameter is fixed
        return 1.0, float(2 * half * CHAINS)
    flat = values.reshape(len(values), -1)
    ranks = np.array([np.searchsorted(np.sort(row), row) for row in flat], dtype=float).reshape(values.shape)
    parts = ranks.reshape(len(ranks), 2, half, GROUPS, -1)
    between = parts.mean(axis=(2, 4)).var(axis=(1, 2), ddof=1)
    within = parts.var(axis=(2, 4)).mean(axis=(1, 2))
    size = ranks.shape[2] * ranks.var(axis=(1, 2)) / ranks.mean(axis=1).var(axis=1, ddof=1)
    return float(np.sqrt(1 + between / within).max()), float(size.min())


def sample(target: Target, size: int, draws: int, seed: int, max_iterations: int) -> Sample:
    """Run until the chains agree and hold as much information as `draws` independent draws, or to the limit."""
    chains = _Chains(target, size, np.random.default_rng(seed))
    for _ in range(100):
        chains.warm()
        chains.adapt(2)
        if chains.heat == 1.0:
            break
    chains.heat = 1.0
    for batches in (2, 4, 8):
        chains.adapt(batches)
    chains.advance(adapt=True)
    states: list[Array] = []
    watched: list[Array] = []
    limit = -(-max_iterations // _BATCH)
    wanted = min(max(8, 2 * -(-draws // CHAINS)), limit)
    while True:
        while len(states) < wanted:
            chains.advance(adapt=False)
            states.append(chains.state.copy())
            watched.append(chains.watched.copy())
        kept = slice(len(states) // 4, None)  # the first quarter is further warm-up
        r_hat, effective = convergence(np.array(watched[kept]))
        if (r_hat < R_HAT and effective >= draws) or len(states) >= limit:
            break
        wanted = min(wanted * 5 // 4, limit)
    # Each chain gives the same number of draws, as far apart in time as they can be.
    pool, turn = np.array(states[kept]), np.arange(draws)
    rounds = -(-draws // CHAINS)
    time = len(pool) - 1 - (turn // CHAINS) * len(pool) // rounds
    return Sample(pool[time, :, turn * 33 % CHAINS].T.copy(), r_hat, effective, len(states) * _BATCH)
