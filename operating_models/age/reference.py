"""MSY and MEY of the age model. The managed fleets are scaled together, in fixed shares."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import doubt
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.search import maximise
from mse.science.contracts.economics import Economics

from .fleets import Fleets
from .plausibility import doubt_points
from .settings import AgeSettings
from .unmanaged import WithUnmanaged


def reference_points(
    model: AgeSettings, equilibrium: Equilibrium, r0: Array, fleets: Fleets, economics: Economics | None
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Unfished, MSY and, given a catchability and prices, MEY: the peak of yearly profit, undiscounted.

    Also each managed fleet's effort at those points, where there are several.
    """
    years_on = 0 if economics is None else economics.trend_years
    power = 1.0 if economics is None else economics.fishing_power(years_on)
    by_fleet = {}

    def managed(rate: Array) -> tuple[Array, Array]:
        """The landings of the fleets whose effort is counted, and the effort of each fleet."""
        if not isinstance(equilibrium, WithUnmanaged):
            landed = r0 * np.maximum(equilibrium.state(rate).landings, 0.0) * fleets.managed.any()
            return landed, fleets.effort(equilibrium.shares * rate, power)
        rates, landed = equilibrium.by_fleet(rate)
        return fleets.total(landed), fleets.effort(rates, power)

    def describe(rate: Array, name: str) -> dict[str, Array]:
        _, ssb, landings, biomass = (r0 * np.maximum(value, 0.0) for value in equilibrium.state(rate))
        found = {name: landings, f"f_{name}": rate, f"ssb_{name}": ssb, f"biomass_{name}": biomass}
        found[f"harvest_rate_{name}"] = ratio(landings, biomass)
        if model.has_effort:
            landed, efforts = managed(rate)
            found |= {f"effort_{name}": fleets.total(efforts), f"cpue_{name}": ratio(landed, fleets.total(efforts))}
            if fleets.managed.sum() > 1:
                by_fleet.update(
                    {f"effort_{name}.{fleets.names[f]}": efforts[f] for f in np.flatnonzero(fleets.managed)}
                )
        return found

    points = {"ssb0": r0 * equilibrium.phi0, **describe(equilibrium.rate_msy(model.cap), "msy")}
    points |= {"biomass0": r0 * np.maximum(equilibrium.state(0.0).biomass, 0.0), "recruits0": r0}
    least = equilibrium.least(model.cap) if isinstance(equilibrium, WithUnmanaged) else 0.0
    if (least > points["f_msy"]).any():
        doubt("the unmanaged fleets alone fish harder than f_msy, in some or all replicates, so no limit attains MSY")
    if economics is not None and (apart := np.flatnonzero(fleets.managed & ~fleets.counted)).size:
        doubt(
            f"economics: profit and MEY leave out the landings and costs of '{fleets.names[apart[0]]}', as it fishes "
            "in trips and another managed fleet does not; give that one `trips` too if its effort is in the same unit"
        )
    if economics is not None and model.has_effort:

        def profit(rate: Array) -> Array:
            landed, efforts = managed(rate)
            return economics.profit(years_on, landed, fleets.total(efforts))

        best = least + maximise(lambda more: profit(least + more), model.cap - least)
        points |= describe(best, "mey") | {"profit_mey": profit(best)}
    doubt_points(model, points)
    return points, by_fleet
