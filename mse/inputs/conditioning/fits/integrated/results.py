"""An integrated fit as an assessed stock, and as what its diagnostics need."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.inputs.formats.assessed_stock import AssessedStock, Draws, Fleet, Recruitment, Survey
from mse.inputs.formats.raw_data.description import Guess
from mse.science.contracts.assessment import Fit, Quantity
from mse.science.contracts.diagnostics import FittedSeries, Trajectory

from .fitting import Solved
from .population import State

_FLAT = 0.999  # a steepness from which the curve is no curve


def _f_ages(solved: Solved, state: State) -> tuple[int, int] | None:
    """The data's, unless a fleet kills next to no fish of those ages."""
    if (chosen := solved.likelihood.data.f_ages) is None:
        return None
    ages = solved.likelihood.population.ages
    among = state.dead[..., (ages >= chosen[0]) & (ages <= chosen[1])]
    return chosen if among.size and (among.mean(axis=2) > 1e-6 * state.dead.max(axis=2)).all() else None


def _fishing(solved: Solved, state: State, f_ages: tuple[int, int] | None) -> Array:
    """[year]: F on the scenario's scale."""
    if f_ages is None:
        return np.asarray(state.f.sum(axis=(0, 2)))
    ages = solved.likelihood.population.ages
    return np.asarray((state.total - state.mortality)[:, (ages >= f_ages[0]) & (ages <= f_ages[1])].mean(axis=1))


def assessed_stock(solved: Solved, states: Sequence[State], basis: str, autocorrelation: float) -> AssessedStock:
    """The optimum, with a version for each state. What no parameter changes is shared between them."""
    likelihood, best = solved.likelihood, solved.state()
    data, population, f_ages = likelihood.data, likelihood.population, _f_ages(solved, best)

    def schedule(values: Array | float) -> Array:
        values = np.broadcast_to(values, data.weight.shape)
        return np.concatenate([values, population.reference(values)[None]])[:, None]

    def fleet(at: int) -> Fleet:
        own, keys = data.fleets[at], dict[str, Any]()
        if (best.retention[at] < 1).any():
            keys = {"retention": schedule(best.retention[at]), "discard_mortality": schedule(own.discard_mortality)}
            keys["discard_weight"] = schedule(likelihood.discard_weights[at])
        keys |= {"selectivity": schedule(best.selectivity[at]), "weight": schedule(own.weight), "managed": own.managed}
        keys["reference_f"] = float(population.reference(best.f[at, :, 0]))
        return Fleet(name=own.name, f=best.f[at, :, 0], landings=own.landings.values, **keys)

    def survey(at: int) -> Survey:
        own, seen = data.surveys[at], likelihood.indices.seen[at]
        sigma = np.sqrt(likelihood.indices.variance[at] + best.vector[likelihood.extra[at]] ** 2)
        return Survey(
            name=own.name,
            follows="numbers" if own.weight is None else "biomass",
            time=own.time,
            observed=np.where(seen, own.index.values, np.nan),
            sigma=np.where(seen, sigma, np.nan),
            selectivity=schedule(best.seen[at]),
            weight=weight if own.weight is None or own.weight is data.weight else schedule(own.weight),
        )

    def varying(state: State) -> dict[str, Any]:
        landings, own = (state.landed * likelihood.weights).sum(axis=2), []
        for at, (one, given) in enumerate(zip(fleets, data.fleets, strict=True)):
            drawn = (key for key in ("selectivity", "retention") if getattr(given, key).blocks)
            keys: dict[str, Any] = {key: schedule(getattr(state, key)[at]) for key in drawn}
            own.append(replace(one, f=state.f[at, :, 0], landings=landings[at], **keys))
        h, ssb0 = (float(state.vector[population.at[key]]) for key in ("steepness", "ssb0"))
        error: dict[str, Any] = {"sigma": float(state.vector[likelihood.sigma]), "autocorrelation": autocorrelation}
        error = error if data.recruit_errors is None else {"mean_corrected": False}
        curve = None if flat else Recruitment(curve=data.curve, r0=float(state.r0), steepness=h, **error)
        found = {"numbers": state.numbers[:, None], "ssb": state.ssb, "recruits": state.numbers[:, 0], "fleets": own}
        found |= {"f": _fishing(solved, state, f_ages), "recruitment": curve, "points": {} if flat else {"ssb0": ssb0}}
        dead = (state.released * population.dying * likelihood.discard_weights).sum(axis=(0, 2))
        mortality = schedule(state.mortality) if isinstance(data.mortality_scale, Guess) else fixed["natural_mortality"]
        unfished = {key: values[-1] for key, values in (fixed | shares | {"natural_mortality": mortality}).items()}
        return found | {"dead_catch": landings.sum(axis=0) + dead, "natural_mortality": mortality, "unfished": unfished}

    weight, fleets = schedule(data.weight), [fleet(at) for at in range(len(data.fleets))]
    flat = data.recruit_errors is not None and isinstance(data.steepness, float) and data.steepness >= _FLAT
    fixed: dict[str, Any] = {
        "weight": weight,
        "fecundity": schedule(population.fecundity),
        "natural_mortality": schedule(best.mortality),
    }
    shares = {"f_before_spawning": schedule(population.of_f), "m_before_spawning": schedule(population.of_m)}
    shares = shares if np.ptp([*shares.values()]) else {}
    stock = AssessedStock(
        name=data.name,
        source=f"integrated fit to {data.source}",
        years=data.years,
        ages=population.ages,
        length=np.array([data.length]) if len(data.length) else None,
        spawn_time=0.0 if shares else float(population.of_f[0, 0]),
        spawning_shares=shares,
        f_ages=f_ages,
        keeps_selectivity=True,
        surveys=[survey(at) for at in np.flatnonzero(likelihood.indices.seen.any(axis=1)).tolist()],
        region=data.region,
        **(fixed | varying(best)),
    )
    return replace(stock, draws=Draws(basis, [replace(stock, **varying(state)) for state in states]))


def _labels(spans: Array, oldest: int) -> list[str]:
    """Of classes of age, such as 0-1, 2 and 8+."""
    return [f"{low}+" if high == oldest else f"{low}-{high}" if high > low else f"{low}" for low, high in spans]


def fitted_series(solved: Solved) -> tuple[dict[str, FittedSeries], dict[str, FittedSeries]]:
    """The indices and the means of samples; and the samples themselves."""
    likelihood, state = solved.likelihood, solved.state()
    data, series, samples = likelihood.data, {}, {}

    def add(name: str, observed: Array, predicted: Array) -> None:
        if (observed > 0).any():
            series[name] = FittedSeries(data.years, np.log(np.where(observed > 0, observed, np.nan)), predicted)

    if data.surveys:
        expected = likelihood.expected_indices(state)
        for survey, seen, logs in zip(data.surveys, likelihood.indices.seen, expected, strict=True):
            add(survey.name, survey.index.values * seen, logs)
    for fleet, rates, released, weight in zip(
        data.fleets, state.f[..., 0], state.released, likelihood.discard_weights, strict=True
    ):
        if fleet.discards is not None and fleet.landings.values.any():
            add(f"{fleet.name} discards", fleet.discards.values, np.log((released * weight).sum(axis=1)))
        if fleet.effort is not None and (used := fleet.effort.values * rates > 0).any():
            scale = np.log(fleet.effort.values[used] / rates[used]).mean()
            add(f"{fleet.name} effort", fleet.effort.values * used, np.log(rates) + scale)
    for stack, predicted in zip(likelihood.stacks, likelihood.compositions(state), strict=True):
        (observed, expected, _), noun = stack.moments(predicted), "Length" if stack.by_length else "Age"
        for at, (one, classes) in enumerate(zip(stack.series, stack.classes, strict=True)):
            means = observed[at] if one.means is None else one.means.values
            series[one.name] = FittedSeries(data.years, means, expected[at], scale=f"Mean {noun.lower()}")
            if one.means is None:
                shares = predicted[at, :, : len(classes)] / predicted[at].sum(axis=1, keepdims=True)
                seen = np.where(stack.sizes[at, :, None] > 0, one.samples.proportions, np.nan)
                pearson = (seen - shares) * np.sqrt(stack.sizes[at, :, None] / (shares * (1 - shares) + 1e-4))
                labels = () if stack.by_length else _labels(stack.spans[at], data.ages[-1])
                samples[one.name] = FittedSeries(data.years, seen, shares, pearson, classes, "Proportion", noun, labels)
    return series, samples


def trajectories(solved: Solved, states: Sequence[State] = ()) -> dict[str, Trajectory]:
    """With intervals, if there are draws."""
    best, likelihood = solved.state(), solved.likelihood
    f_ages = _f_ages(solved, best)
    makers: dict[str, Callable[[State], Array]] = {
        "ssb": lambda state: state.ssb,
        "depletion": lambda state: state.ssb / state.vector[likelihood.population.at["ssb0"]],
        "f": lambda state: _fishing(solved, state, f_ages),
        "recruits": lambda state: state.numbers[:, 0],
    }
    return {
        name: Trajectory(
            likelihood.data.years,
            get(best),
            *(np.quantile([*map(get, states)], [0.025, 0.975], axis=0) if states else ()),
        )
        for name, get in makers.items()
    }


def assessment(solved: Solved, draws: Array, states: Sequence[State], refit: Callable[[int], Fit]) -> Fit:
    """Standard errors are the draws', for the last year and for each parameter that is not one of a series."""
    posterior, paths, at = solved.posterior, trajectories(solved, states), solved.likelihood.population.at["ssb0"]
    each = {"ssb": [one.ssb[-1] for one in states], "depletion": [one.ssb[-1] / one.vector[at] for one in states]}
    rows = [Quantity(name, float(paths[name].value[-1])) for name in each]
    best, drawn = posterior.values(solved.best.x), posterior.values(draws)
    each |= {one.name: drawn[one.name].tolist() for one in solved.likelihood.parameters.unknowns}
    rows += [Quantity(name, float(best[name])) for name in list(each)[2:]]
    errors = {name: float(np.std(values)) for name, values in each.items()}
    return Fit(rows, errors=errors, trajectories=paths, series=fitted_series(solved)[0], refit=refit)
