"""Summaries of an age-structured biology that data-limited procedures ask for."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.schedules import Allometry, Ogive, VonBertalanffy, in_force
from mse.science.biology.stock_recruit import is_curve

from .settings import AgeSettings


def _crossing(curve: Array, axis: Array, level: float) -> Array:
    """Where a rising [age, replicate] curve first reaches `level` of its peak, interpolated along `axis`."""
    curve, axis = np.broadcast_arrays(curve, axis)
    goal, lanes = level * curve.max(axis=0), np.arange(curve.shape[1])
    after = (curve >= goal).argmax(axis=0)
    before = np.maximum(after - 1, 0)
    part = ratio(goal - curve[before, lanes], curve[after, lanes] - curve[before, lanes])
    return axis[before, lanes] + part * (axis[after, lanes] - axis[before, lanes])


def traits(model: AgeSettings, biology: AgeBiology, year: int) -> dict[str, Array]:
    """Female values. M is the mean over ages, weighted by unfished spawning output; selectivity is of landings."""
    female, ages = slice(biology.ages), np.arange(float(biology.ages))[:, None]
    mortality, fecundity = biology.natural_mortality[female], biology.fecundity[female]
    output = np.exp(mortality - mortality.cumsum(axis=0)) * fecundity * (ages > 0)
    mean = mortality[-1] + ratio((output * (mortality - mortality[-1])).sum(axis=0), output.sum(axis=0))
    steepness = np.where(is_curve(biology.curve, "ricker"), biology.steepness, np.minimum(biology.steepness, 1.0))
    found = {"natural_mortality": mean, "steepness": steepness, "max_age": np.array([float(model.max_age)])}
    if isinstance(growth := in_force(model.growth, "female", year), VonBertalanffy):
        found |= {key: values(getattr(growth, key)) for key in ("linf", "k", "t0")}
    if isinstance(weight := in_force(model.weight, "female", year), Allometry):
        found |= {"weight_a": values(weight.a), "weight_b": values(weight.b)}
    managed = [fleet.managed for fleet in model.fleets.values()] or [True]
    curves = {"maturity": ratio(fecundity, biology.weight[female]), "selectivity": biology.kept[managed].mean(axis=0)}
    axes = {"age": ages} | ({} if biology.length is None else {"length": biology.length[female]})
    for name, curve in curves.items():
        for unit, axis in axes.items():
            found |= {f"{name}_{unit}{level}": _crossing(curve[female], axis, level / 100) for level in (50, 95)}
    if isinstance(maturity := in_force(model.maturity, "female", year), Ogive):  # a stated value needs no interpolating
        stated = {key: getattr(maturity, key) for key in ("age50", "age95", "length50", "length95")}
        found |= {f"maturity_{key}": values(value) for key, value in stated.items() if value is not None}
    return found
