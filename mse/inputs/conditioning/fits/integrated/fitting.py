"""Finding the optimum of an integrated fit: where it starts, and the reweighting of its samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.gradients import joined, plain, step
from mse.inputs.conditioning.contract import Progress
from mse.inputs.conditioning.fits.optimum import Optimum, descend, minimise
from mse.inputs.conditioning.fits.ridge import Ridge
from mse.inputs.conditioning.fits.unknowns import Posterior, Unknown
from mse.inputs.formats.raw_data.description import SAMPLE_SIZE, Guess, StockData

from .likelihood import Likelihood
from .population import State, per_recruit

_ROUNDS, _CLOSE = 4, 0.1  # of reweighting, which ends when no ln factor is further than this from 0
_STEPS = 12  # that bring a draw back to the catches
_FEW_SAMPLES_SIZE, _LARGEST_SIZE, _SMALLEST_SIZE = 25.0, 1000.0, 2.0


@dataclass(frozen=True)
class Solved:
    """A likelihood with its samples weighted, and its optimum."""

    likelihood: Likelihood
    posterior: Posterior
    best: Optimum

    def state(self, x: Array | None = None) -> State:
        """The history at the optimum, or at a draw."""
        return self.likelihood.state(self.posterior.values(self.best.x if x is None else x))


def _trial(likelihood: Likelihood, ssb0: float) -> dict[str, Array]:
    """Values that take about the catches, with steady recruitment, from a stock of this size."""
    population, data, parameters = likelihood.population, likelihood.data, likelihood.parameters
    vector, active = np.array(parameters.values), population.active
    vector[population.at["ssb0"]] = ssb0
    years, ages = data.weight.shape
    unit = population.state(vector, np.ones(years), np.ones(ages - 1), np.ones(active.sum()))
    landed, numbers = likelihood.landings.seen, unit.r0 * per_recruit(unit.mortality[0])
    kept, logs = unit.selectivity * unit.retention, np.where(landed, likelihood.landings.logs, likelihood.discards.logs)
    taken = np.where(
        landed[..., None], kept * likelihood.weights, (unit.selectivity - kept) * likelihood.discard_weights
    )
    f, known, initial = np.zeros(active.shape), landed | likelihood.discards.seen, numbers
    for t in [0] * ages + [*range(years)]:  # the first year's catch first shapes the initial numbers
        rates = ratio(np.exp(logs[:, t]), taken[:, t] @ (numbers * np.exp(-unit.mortality[t] / 2)), 1.0)
        rates = np.where(known[:, t], rates, f[:, t - 1] if t else 0.05)
        f[:, t], initial = active[:, t] * rates.clip(1e-10, 1.5 / len(f) ** 0.5), initial if t else numbers
        alive = numbers * np.exp(-unit.mortality[t] - f[:, t] @ unit.dead[:, t])
        numbers = np.r_[unit.r0, alive[:-2], alive[-2:].sum()]
    values = {"recruits": np.full(years, unit.r0), "initial": initial[1:], "f": f[active]}
    if data.surveys:
        state, indices = population.state(vector, **values), likelihood.indices
        gaps = (indices.logs - likelihood.expected_indices(state)) * indices.seen
        vector[likelihood.q[:, 0]] *= np.exp(ratio(gaps.sum(axis=1), indices.seen.sum(axis=1)).clip(-200, 200))
    return values | {one.name: vector[at] for one, at in zip(parameters.unknowns, parameters.places, strict=True)}


def posterior_of(likelihood: Likelihood) -> Posterior:
    """It starts from the best of a range of stock sizes."""
    data, population = likelihood.data, likelihood.population
    fleets, years = np.argwhere(population.active).T.tolist()
    labels = {
        "recruits": data.years.tolist(),
        "initial": data.ages[1:],
        "f": [f"{data.fleets[fleet].name}_{data.years[t]}" for fleet, t in zip(fleets, years, strict=True)],
    }

    def starting(ssb0: float) -> Posterior:
        values = _trial(likelihood, ssb0)
        unknowns = [replace(one, start=values[one.name]) for one in likelihood.parameters.unknowns]
        return Posterior(
            unknowns + [Unknown(key, values[key], 0.0, labels=own) for key, own in labels.items()], likelihood
        )

    sizes = [likelihood.parameters.values[population.at["ssb0"]]]
    if isinstance(data.ssb0, Guess) and data.ssb0.prior is None:
        caught = np.nansum([fleet.landings.values for fleet in data.fleets], axis=0).max()
        in_spawners = ratio(population.fecundity.mean(axis=0)[-1], likelihood.weights.max(axis=(0, 1))[-1], 1.0)
        sizes = (caught * in_spawners * np.geomspace(1, 500, 12)).tolist()
    with np.errstate(all="ignore"):
        return min(map(starting, sizes), key=lambda posterior: posterior(posterior.start)[0])


def _reweight(likelihood: Likelihood, state: State, which: bool | None) -> float:
    """Apply Francis's factors within their limits, and return the largest change as a logarithm."""
    largest = 0.0
    for stack, predicted in zip(likelihood.stacks, likelihood.compositions(state), strict=True):
        for sizes, one, factor in zip(stack.sizes, stack.series, stack.francis(predicted), strict=True):
            if _reweighted(one.samples.weighing, which) and sizes.any():
                mean, stated = sizes[sizes > 0].mean(), one.samples.sizes[sizes > 0].mean()
                most = stated if one.samples.weighing == "counted" else _LARGEST_SIZE
                wanted = (
                    min(_FEW_SAMPLES_SIZE, stated)
                    if np.isnan(factor)
                    else min(max(mean * factor, _SMALLEST_SIZE), most)
                )
                sizes *= wanted / mean
                largest = max(largest, abs(np.log(wanted / mean)))
    return largest


def _reweighted(weighing: str, which: bool | None) -> bool:
    return weighing != "effective" if which is None else which


def solve(likelihood: Likelihood, posterior: Posterior, reweight: bool | None, tell: Progress) -> Solved:
    """The first search has loose catches and modest samples, as tight ones make its path a narrow valley."""
    for stack in likelihood.stacks:
        for sizes, one in zip(stack.sizes, stack.series, strict=True):
            if _reweighted(one.samples.weighing, reweight) and sizes.any():
                sizes *= min(SAMPLE_SIZE / sizes[sizes > 0].mean(), 1.0)
    floor, likelihood.catch_floor = likelihood.catch_floor, 0.15
    x = descend(posterior, posterior.start, 0.1 * np.eye(len(posterior.start)), 150, tell)
    likelihood.catch_floor = floor
    best = minimise(posterior, x, tell)
    x = best.x
    for turn in range(_ROUNDS):
        if not (change := _reweight(likelihood, likelihood.state(posterior.values(x)), reweight)):
            break
        tell(f"reweighting the samples: round {turn + 1}")
        x = descend(posterior, x, best.root, 60)
        if change < _CLOSE:
            break
    return Solved(likelihood, posterior, best if x is best.x else minimise(posterior, replace(best, x=x), tell))


def _caught(likelihood: Likelihood, state: State) -> Any:
    """The logarithms of the landings and discards that were observed."""
    parts = [(state.landed, likelihood.weights, likelihood.landings)]
    if likelihood.discards.seen.any():
        parts.append((state.released, likelihood.discard_weights, likelihood.discards))
    return np.log(joined([(fish * weight).sum(axis=2)[own.seen] for fish, weight, own in parts]) + 1e-200)


def ridge_of(solved: Solved) -> Ridge:
    """That of the catches."""
    likelihood, parameters = solved.likelihood, solved.likelihood.parameters

    def pinned(values: dict[str, Any]) -> Any:
        own = {one.name: values[one.name] for one in parameters.unknowns}
        vector = parameters.filled({name: plain(value) for name, value in own.items()})
        vector = step(vector, [*own.values()], lambda slope: list(slope[parameters.places]))
        series = (values[key] for key in ("recruits", "initial", "f"))
        return _caught(likelihood, likelihood.population.state(vector, *series))

    return Ridge(solved.posterior, solved.best, pinned)


def with_their_catches(solved: Solved, ridge: Ridge, draws: Array, tell: Progress) -> tuple[Array, list[State]]:
    """Normal draws, moved until their log catches are what the linear model gave them; and their histories.

    Each step is the ridge's gain times what is left.
    """
    likelihood, best = solved.likelihood, solved.best

    def caught(x: Array) -> tuple[Array, State]:
        return _caught(likelihood, state := solved.state(x)), state

    variance = np.concatenate([own.variance[own.seen] for own in (likelihood.landings, likelihood.discards)])
    allowed, moved, states = np.maximum(np.sqrt(variance) / 2, 0.01), list[Array](), []
    for x in draws:
        tell(f"draw {len(moved) + 1} of {len(draws)}")
        goal, (logs, state), stride = ridge.centre + ridge.slopes @ (x - best.x), caught(x), 1.0
        for _ in range(_STEPS):
            if (left := np.abs((goal - logs) / allowed)).max() < 1:
                break
            trial = x + stride * ridge.gain @ (goal - logs)
            if np.linalg.norm((goal - (found := caught(trial))[0]) / allowed) < np.linalg.norm(left):
                x, (logs, state) = trial, found
            else:
                stride /= 2
        moved.append(x)
        states.append(state)
    return np.array(moved), states


def like(solved: Solved, data: StockData) -> tuple[Likelihood, Posterior]:
    """Other years of the same data, starting from a fit's estimates and with its weights on the samples."""
    posterior = posterior_of(likelihood := Likelihood(data))
    known = dict(zip(solved.posterior.names, solved.best.x, strict=True))
    posterior.start = np.array([known.get(*pair) for pair in zip(posterior.names, posterior.start, strict=True)])
    stacks = solved.likelihood.stacks
    factors = {
        one.name: ratio(own.sum(), one.samples.sizes.sum())
        for s in stacks
        for own, one in zip(s.sizes, s.series, strict=True)
    }
    for stack in likelihood.stacks:
        stack.sizes *= np.array([[factors.get(one.name, 1.0)] for one in stack.series])
    return likelihood, posterior
