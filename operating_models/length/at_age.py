"""The length model's biology as schedules at age, for procedures that assume an age-structured stock.

One cohort is followed twice, unfished and under a trace of effort. Its yearly totals over sexes, areas, lengths and
steps give one sex and one fleet with the same survival, spawning and landings at each age. What fishing does to the
mean length of the survivors is lost.
"""

from collections.abc import Mapping

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import is_drawn, values
from mse.base.size_limits import MAX_AGE
from mse.science.biology.age_biology import AgeBiology

from .biology import Biology
from .population import Population

BIASES = frozenset({"natural_mortality", "steepness", "linf", "k", "t0"})
"""The values of `observation.life_history` that can be applied."""
_TRACE = 1e-6  # the highest yearly F in any area
_PLUS, _GONE = 0.01, 1e-6  # the survival to the default plus group, and to the end of the run


def _follow(biology: Biology, effort: Array, years: Array) -> dict[str, Array]:
    """Totals [age, replicate] for one recruit. Each replicate is followed for its own `years`, whatever its block."""
    population, rows = Population(biology, biology.width, counting=True), []
    lengths, counted = np.array(biology.axes.lengths)[:, None], population.landed
    weight = biology.axes.by_group(biology.model.weight, "weight", "length")
    assert counted is not None
    for age in range(int(years.max())):
        population.open(float(age == 0))
        numbers = population.untiled().sum(axis=0)
        row = {"weight": (numbers * weight).sum(axis=(0, 1, 2)), "length": (numbers * lengths).sum(axis=(0, 1, 2))}
        row["present"] = numbers.sum(axis=(0, 1, 2))
        for step in range(biology.steps):
            population.fish(step, biology.pattern[step] * effort)
        row |= {"kept": counted[: len(lengths)].sum(axis=0), "discarded": population.discards().sum(axis=(0, 1))}
        row |= {"left": population.untiled().sum(axis=(0, 1, 2, 3)), **population.totals()}
        rows.append({name: value * (age < years) for name, value in row.items()})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def schedules_at_age(biology: Biology, bias: Mapping[str, Array]) -> AgeBiology:
    """With the biases in mortality and steepness; `biology` already has those in growth.

    Fishing is a pulse if the model has one step and one area, and is otherwise continuous. Selectivity is scaled to
    give the model's own unfished exploitable biomass.
    """
    model, least = biology.model, biology.natural_mortality.min(axis=(0, 1, 2))
    usual = 0.1 if is_drawn(model.natural_mortality) else least.min()  # so that every block has the same ages
    oldest = model.max_age or int(np.clip(np.ceil(-np.log(_PLUS) / usual), 2, MAX_AGE))
    years = np.ceil(-np.log(_GONE) / least) + 2
    effort = _TRACE / (biology.catchability * biology.pattern).sum(axis=0).max(axis=0)
    unfished, fished = (_follow(biology, level, years) for level in (0 * effort, effort))

    def pooled(yearly: Array) -> Array:
        yearly = np.pad(yearly, ((0, max(oldest + 1 - len(yearly), 0)), (0, 0)))
        return np.concatenate([yearly[:oldest], np.cumsum(yearly[oldest:], axis=0)[-1:]])

    opening, exposed = (np.concatenate([np.ones_like(run["left"][:1]), run["left"][:-1]]) for run in (unfished, fished))
    killed = unfished["left"] - ratio(fished["left"], exposed) * opening
    numbers, left = pooled(opening), pooled(unfished["left"])
    mortality = -np.log(np.clip(ratio(left, numbers), 1e-3, 1 - 1e-6))
    pulse = biology.steps == biology.areas == 1
    met = numbers * (np.exp(-mortality / 2) if pulse else -np.expm1(-mortality) / mortality)
    gear = {name: ratio(pooled(fished[name]), met) for name in ("catch", "kept", "discarded")}
    gear["dead"] = np.maximum(ratio(pooled(killed), left), gear["kept"] * (left == 0))
    scale = pooled(unfished["biomass"]).sum(axis=0) / (gear["catch"] * (met if pulse else numbers)).sum(axis=0)
    spawn_time = 0.0 if biology.steps == 1 else 0.5
    steepness = values(model.recruitment.steepness) * bias.get("steepness", 1.0)
    return AgeBiology(
        pulse=pulse,
        spawn_time=spawn_time,
        lagged=True,
        curve=model.recruitment.curve,
        steepness=np.clip(steepness, 0.2 + 1e-9, np.inf if model.recruitment.curve == "ricker" else 1.0),
        natural_mortality=mortality * bias.get("natural_mortality", 1.0),
        weight=ratio(pooled(unfished["weight"]), pooled(unfished["present"])),
        length=ratio(pooled(unfished["length"]), pooled(unfished["present"])),
        fecundity=ratio(pooled(unfished["ssb"]), numbers * np.exp(-spawn_time * mortality)),
        landed=(scale * gear.pop("catch"))[None],
        **{name: (scale * schedule)[None] for name, schedule in gear.items()},
    )
