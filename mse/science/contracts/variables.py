"""The names, meanings and units of results, so that every model calls one thing by one name."""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mse.base.arrays import Array


@dataclass(frozen=True)
class Variable:
    """One quantity in a year's outcome."""

    long_name: str
    units: str
    dims: tuple[str, ...] = ()
    """Its axes before the replicate."""
    history: bool = True
    """Whether the history has it too."""
    stored: bool = True
    """False for one that only feeds observations."""
    yearly: bool = True
    """False for a large one, of which only the last projected year is stored."""
    flag: bool = False
    """True for a boolean."""


class Output(NamedTuple):
    """One array of a block's results. The last of `dims` is `replicate`, and `values` has its full length."""

    dims: tuple[str, ...]
    values: Array
    long_name: str
    units: str


VARIABLES = {
    "ssb": Variable("spawning biomass", "t"),
    "depletion": Variable("spawning biomass over unfished", "1"),
    "biomass": Variable("exploitable biomass", "t"),
    "catch": Variable("landings", "t"),
    "managed_catch": Variable("landings of the fleets that a TAC covers", "t"),
    "discards": Variable("discards", "t"),
    "dead_discards": Variable("discards that die", "t"),
    "managed_dead_discards": Variable("dead discards of the fleets that a TAC covers", "t", stored=False),
    "dynamic_ssb0": Variable("spawning biomass had there been no fishing", "t"),
    "harvest_rate": Variable("landings over exploitable biomass", "1/year"),
    "f": Variable("fishing mortality", "1/year"),
    "recruits": Variable("recruits", "number"),
    "effort": Variable("effort", "effort units"),
    "cpue": Variable("true catch per unit effort", "t per effort unit"),
    "profit": Variable("profit", "money", history=False),
    "closed": Variable("closed to fishing", "1", ("area", "month"), history=False, flag=True),
    "ages": Variable("numbers landed at age", "number", ("age",), stored=False),
    "lengths": Variable("numbers landed at length", "number", ("length",), stored=False),
}

TRIP_VARIABLES = {
    "trips": Variable("trips by the fleets that can have a bag limit", "trips"),
    "fish_per_trip": Variable("fish landed per trip", "fish"),
}

# Each reference point's meaning, and the variable whose units it has.
REFERENCE_POINTS = {
    "ssb0": ("unfished spawning biomass", "ssb"),
    "msy": ("maximum sustainable yield", "catch"),
    "f_msy": ("fishing mortality or harvest rate at MSY", "harvest_rate"),
    "ssb_msy": ("spawning biomass at MSY", "ssb"),
    "biomass0": ("unfished exploitable biomass", "biomass"),
    "biomass_msy": ("exploitable biomass at MSY", "biomass"),
    "harvest_rate_msy": ("harvest rate at MSY", "harvest_rate"),
    "recruits0": ("unfished recruitment", "recruits"),
    "effort_msy": ("effort at MSY", "effort"),
    "cpue_msy": ("catch rate at MSY", "cpue"),
    "mey": ("yield at maximum economic yield", "catch"),
    "f_mey": ("fishing mortality or harvest rate at MEY", "harvest_rate"),
    "ssb_mey": ("spawning biomass at MEY", "ssb"),
    "biomass_mey": ("exploitable biomass at MEY", "biomass"),
    "harvest_rate_mey": ("harvest rate at MEY", "harvest_rate"),
    "effort_mey": ("effort at MEY", "effort"),
    "cpue_mey": ("catch rate at MEY", "cpue"),
    "profit_mey": ("yearly profit at MEY", "profit"),
}


_PER_RECRUIT = re.compile(r"(f|ssb|yield|biomass|harvest_rate)_(01|max|crash|spr[1-9]\d?(?:\.\d+)?)")


def per_recruit_point(name: str) -> str | None:
    """The F to which a point such as `ssb_spr40`, `yield_01` or `f_max` belongs, or None for any other name."""
    found = _PER_RECRUIT.fullmatch(name)
    return None if found is None else f"f_{found[2]}"


def describe_point(name: str) -> tuple[str, str] | None:
    """A reference point's meaning and the variable whose units it has, if its name is a usual one."""
    if (found := _PER_RECRUIT.fullmatch(name)) is None:
        return REFERENCE_POINTS.get(name)
    variable = "catch" if found[1] == "yield" else found[1]
    where = {"01": "F0.1", "max": "Fmax", "crash": "collapse"}.get(found[2], f"{found[2][3:]}% of spawners per recruit")
    return f"{VARIABLES[variable].long_name} at {where}", variable


def standard(*names: str, **changes: Any) -> dict[str, Variable]:
    """Variables by their usual names; `catch_by_area` is `catch` with that dimension. `changes` apply to all."""
    found = {}
    for name in names:
        base, _, dim = name.partition("_by_")
        variable = replace(VARIABLES[base], **changes)
        if dim:
            variable = replace(variable, long_name=f"{variable.long_name} by {dim}", dims=(*variable.dims, dim))
        found[name] = variable
    return found
