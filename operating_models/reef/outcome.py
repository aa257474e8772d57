"""The model's variables, and their values from a year on the reefs."""

from dataclasses import dataclass, replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.contracts.variables import Variable, standard

from .fishing import CHARTER, COMMERCIAL
from .geography import Reefs
from .stock import Stock, weighed

_EFFORT, _CPUE = "dory-days", "kg per dory-day"
_RATIOS = {
    "depletion": "spawning biomass over unfished",
    "closed_depletion": "spawning biomass over unfished, on closed reefs",
    "biomass_ratio": "available biomass over unfished",
    "open_biomass_ratio": "available biomass over unfished, on open reefs",
}


def variables(currency: str | None, lease: bool, boundary: bool, samples: bool) -> dict[str, Variable]:
    """`catch` counts every sector; `effort` and `cpue` are commercial unless they are by fleet."""
    found = standard(
        "ssb", "catch", "managed_catch", "harvest_rate", "recruits", "closed", *("ages", "lengths") * samples
    )
    found |= {name: Variable(meaning, "1") for name, meaning in _RATIOS.items()}
    found["biomass"] = Variable("available biomass", "t")
    for name, meaning, units in (
        ("catch", "landings", "t"),
        ("effort", "effort", _EFFORT),
        ("cpue", "catch rate", _CPUE),
    ):
        found.setdefault(name, Variable(f"commercial {meaning}", units))
        found[f"{name}_by_fleet"] = Variable(f"{meaning} by sector", units, ("fleet",))
        found[f"{name}_by_area_fleet"] = Variable(f"{meaning} by region and sector", units, ("area", "fleet"))
    for side in ("north", "south") * boundary:
        found[f"charter_cpue_{side}"] = Variable(f"charter catch rate in the {side}", _CPUE)
    found["monitoring_cost"] = Variable("cost of monitoring", currency or "money", history=False)
    if currency is not None:
        found["profit"] = Variable("commercial profit", currency, history=False)
        found["net_profit"] = Variable("commercial profit less the cost of monitoring", currency, history=False)
        if lease:
            found["lease_price"] = Variable("lease price of quota", f"{currency} per kg", history=False)
    for name in ("ssb", "biomass", *_RATIOS, "catch", "effort", "cpue", *["profit"] * (currency is not None)):
        found[f"{name}_by_area"] = replace(found[name], long_name=f"{found[name].long_name} by region", dims=("area",))
    for name, meaning, units in (
        ("depletion_by_reef", "spawning biomass over unfished, by reef, in the last year", "1"),
        ("reef_latitude", "latitude", "degrees_north"),
        ("reef_longitude", "longitude", "degrees_east"),
        ("reef_closed", "the reef lies in a closed zone", "1"),
    ):
        found[name] = Variable(meaning, units, ("reef",), history=False, yearly=False, flag=name == "reef_closed")
    return found


@dataclass(frozen=True)
class Opening:
    """The stock on 1 January. Arrays are [reef], in kg."""

    ssb: Array
    biomass: Array
    recruits: float

    @classmethod
    def of(cls, stock: Stock, numbers: Array) -> "Opening":
        """From numbers [age, reef]."""
        schedules = stock.schedules
        return cls(weighed(numbers, schedules.spawning), weighed(numbers, schedules.available), numbers[0].sum())


def stock_values(stock: Stock, density: float, opening: Opening) -> dict[str, Array]:
    """The variables that describe the stock. A ratio is one of sums, and NaN where there are no such reefs."""
    reefs, found = stock.reefs, {"recruits": np.array(opening.recruits)}
    for name, amounts in (("ssb", opening.ssb), ("biomass", opening.biomass)):
        found[f"{name}_by_area"] = reefs.by_region(amounts) / 1000
        found[name] = found[f"{name}_by_area"].sum()
    for name, amounts, unfished, counted in (
        ("depletion", opening.ssb, stock.ssb0, 1.0),
        ("closed_depletion", opening.ssb, stock.ssb0, reefs.closed),
        ("biomass_ratio", opening.biomass, stock.biomass0, 1.0),
        ("open_biomass_ratio", opening.biomass, stock.biomass0, ~reefs.closed),
    ):
        top, bottom = reefs.by_region(amounts * counted), density * reefs.by_region(unfished * counted)
        found[name], found[f"{name}_by_area"] = ratio(top.sum(), bottom.sum(), np.nan), ratio(top, bottom, np.nan)
    return found


def fishery_values(
    stock: Stock, opening: Opening, catch: Array, effort: Array, boundary: float | None
) -> dict[str, Array]:
    """The variables that describe fishing, from a year's kg and logged effort, [sector, reef]. No effort is no CPUE."""
    reefs = stock.reefs
    kg, days = (np.array([reefs.by_region(sector) for sector in amounts]).T for amounts in (catch, effort))
    found = {"catch": kg.sum() / 1000, "catch_by_area": kg.sum(axis=1) / 1000}
    found["harvest_rate"] = ratio(kg.sum(), opening.biomass.sum())
    for ending, landed, spent in (("_by_area_fleet", kg, days), ("_by_fleet", kg.sum(axis=0), days.sum(axis=0))):
        found |= {f"catch{ending}": landed / 1000, f"effort{ending}": spent, f"cpue{ending}": ratio(landed, spent)}
    found["managed_catch"] = found["catch_by_fleet"][COMMERCIAL]
    for name in ("effort", "cpue"):
        found[name] = found[f"{name}_by_fleet"][COMMERCIAL]
        found[f"{name}_by_area"] = found[f"{name}_by_area_fleet"][:, COMMERCIAL]
    found["cpue"] = np.where(found["effort"] > 0, found["cpue"], np.nan)  # an index may follow it, and must not see 0
    if boundary is not None:
        for side, there in (("north", reefs.latitude > boundary), ("south", reefs.latitude <= boundary)):
            found[f"charter_cpue_{side}"] = ratio(catch[CHARTER, there].sum(), effort[CHARTER, there].sum())
    return found


def landed_numbers(stock: Stock, met: Array) -> dict[str, Array]:
    """`ages` and `lengths`, from the year's `encounters` [month, age]."""
    schedules = stock.schedules
    landed = (met[:, :, None] * np.array(schedules.spreads)).sum(axis=0) * schedules.retained
    return {"ages": landed.sum(axis=1), "lengths": landed.sum(axis=0)}


def catch_shares(reefs: Reefs, catch: Array, zoned: float) -> dict[str, Array]:
    """How a year's kg [sector, reef] are reported. Once a whole year is `zoned`, poached fish pass as legal."""
    by_reef = catch.sum(axis=0)
    total, green = by_reef.sum(), by_reef[reefs.closed].sum() * (zoned < 1)
    parts = {"subregion": reefs.by_subregion(by_reef), "area": reefs.by_region(by_reef), "fleet": catch.sum(axis=1)}
    parts["zone"] = np.array([total - green, green])
    return {f"catch_share_by_{name}": ratio(part, total) for name, part in parts.items()}
