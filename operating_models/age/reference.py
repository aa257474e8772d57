"""Equilibrium reference points of the age model. All fleets are scaled together, in fixed shares."""

from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.search import maximise
from mse.science.contracts.economics import Economics

from .fleets import Fleets
from .settings import AgeSettings


def reference_points(
    model: AgeSettings, equilibrium: Equilibrium, r0: Array, fleets: Fleets, economics: Economics | None
) -> dict[str, Array]:
    """Unfished, MSY and, given a catchability and prices, MEY: the peak of yearly profit, undiscounted."""
    years_on = 0 if economics is None else economics.trend_years
    power = 1.0 if economics is None else economics.fishing_power(years_on)
    managed = equilibrium
    if not fleets.managed.all():
        biology = replace(equilibrium.biology, landed=equilibrium.biology.landed * fleets.managed[:, None, None])
        managed = Equilibrium(biology, equilibrium.shares, equilibrium.phi0, equilibrium.productivity)

    def effort(rate: Array) -> Array:
        return fleets.effort(equilibrium.shares * rate, power).sum(axis=0)

    def landed(rate: Array) -> Array:
        return r0 * np.maximum(managed.state(rate).landings, 0.0)

    def describe(rate: Array, name: str) -> dict[str, Array]:
        _, ssb, landings, biomass = (r0 * np.maximum(value, 0.0) for value in equilibrium.state(rate))
        found = {name: landings, f"f_{name}": rate, f"ssb_{name}": ssb, f"biomass_{name}": biomass}
        found[f"harvest_rate_{name}"] = ratio(landings, biomass)
        if model.has_effort:
            found |= {f"effort_{name}": effort(rate), f"cpue_{name}": ratio(landed(rate), effort(rate))}
        return found

    points = {"ssb0": r0 * equilibrium.phi0, **describe(equilibrium.rate_msy(model.cap), "msy")}
    points |= {"biomass0": r0 * np.maximum(equilibrium.state(0.0).biomass, 0.0), "recruits0": r0}
    if economics is not None and model.has_effort:
        best = maximise(lambda rate: economics.profit(years_on, landed(rate), effort(rate)), model.cap)
        points |= describe(best, "mey") | {"profit_mey": economics.profit(years_on, landed(best), effort(best))}
    return points
