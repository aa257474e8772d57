"""The equilibria of a fishery that keeps a procedure's size limits and closures for ever."""

from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.dimensions import displace
from mse.science.contracts.model import Control

from .fleets import Fleets, shares_of
from .releases import Releases
from .settings import AgeSettings
from .trips import Anglers


def under_terms(
    model: AgeSettings, plain: Equilibrium, year: int, control: Control, displaced: Array, count: int
) -> tuple[Equilibrium, Array]:
    """`plain` under those terms, and the share of each fleet's effort that the closures leave, [fleet, ...]."""
    biology, spent = plain.biology, np.ones((1, 1))
    if control.keep is not None:
        if model.f_ages is not None:
            raise InputError("a size limit changes the scale of F over model.f_ages; state it as model.retention")
        population = plain.population(1.0, count)
        Releases(model, Anglers(model, Fleets(model))).fish(population, year, control.keep, 1.0, lambda: None)
        biology = population.biology
    if control.closed is not None and biology.space is not None:
        left = np.array([displace(own, control.closed.swapaxes(0, 1), displaced) for own in biology.space.pattern])
        spent = left.sum(axis=(1, 2))
        biology = replace(biology, space=replace(biology.space, pattern=ratio(left, spent[:, None, None])))
    shares = shares_of(plain.shares * spent, np.ones(biology.fleets, dtype=bool))
    return Equilibrium(biology, shares, plain.phi0, plain.productivity), spent
