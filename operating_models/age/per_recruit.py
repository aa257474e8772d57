"""The age model's reference points that are named by their F: SPR, F0.1, Fmax and Fcrash."""

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.parameters import values
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.contracts.variables import per_recruit_point

from .settings import AgeSettings

USUAL = ("f_spr30", "f_spr35", "f_spr40", "f_01", "f_max", "f_crash")


def rate_of(name: str, model: AgeSettings, equilibrium: Equilibrium) -> Array:
    """The total rate of fishing at a reference point, or NaN where the stock has no such point."""
    if name in model.stated_points:
        return values(model.stated_points[name])
    rates = {"f_msy": equilibrium.rate_msy, "f_01": equilibrium.rate_01}
    rates |= {"f_max": equilibrium.rate_max, "f_crash": equilibrium.rate_crash}
    if name in rates:
        return rates[name](model.cap)
    if not name.startswith("f_spr") or per_recruit_point(name) is None:
        raise InputError(f"there is no point '{name}'; {suggest(name, ['f_msy', *USUAL, *model.stated_points])}")
    return equilibrium.rate_spr(float(name.removeprefix("f_spr")) / 100, model.cap)


def points_at(name: str, model: AgeSettings, equilibrium: Equilibrium, r0: Array) -> dict[str, Array]:
    """A point such as `f_spr40`, with `ssb_spr40`, `yield_spr40`, `biomass_spr40` and `harvest_rate_spr40`."""
    rate = rate_of(name, model, equilibrium)
    if name == "f_crash":  # at which there is neither biomass nor yield
        return {name: rate}
    known = np.nan_to_num(rate)
    _, ssb, landings, biomass = (r0 * np.maximum(value, 0.0) for value in equilibrium.state(known))
    found = {"f": rate, "ssb": ssb, "yield": landings, "biomass": biomass}
    found["harvest_rate"] = equilibrium.harvest_rate(known)
    return {f"{key}{name[1:]}": np.where(np.isnan(rate), np.nan, value) for key, value in found.items()}
