"""Reefs, regions, assessment populations, ports and vessels, read from their tables."""

import re
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.columns import between, check_spelling, codes, counts, distinct, flags, names, refuse, texts
from mse.base.settings.inputs import Table

from .dispersal import distances, on_sphere

MAX_REEFS, MAX_VESSELS = 20_000, 10_000
_CLASS_COLUMNS = ("trip_days", "trip_days_sd", "days", "days_sd", "dories", "away_probability")
ZONES = ("blue", "green")  # open and closed, as the Great Barrier Reef's zoning maps colour them


@dataclass(frozen=True, eq=False)
class Populations:
    """The units of assessment: each subbioregion's open reefs, and its closed ones. Arrays are [population]."""

    of_reef: Array
    """[reef]; -1 outside the assessment."""
    habitat: Array
    closed: Array
    labels: dict[str, Array]
    """Its `subbioregion`, `bioregion`, `subregion` and `assessment_region`."""

    def grouping(self, level: str) -> tuple[tuple[str, ...], Array]:
        """The names of the groups at a level, or `population`, and each reef's group; -1 outside the assessment."""
        if level == "population":
            zones = np.array(ZONES)[self.closed.astype(int)]
            return tuple(map("{} {}".format, self.labels["subbioregion"], zones)), self.of_reef
        groups = tuple(dict.fromkeys(self.labels[level].tolist()))
        return groups, np.array([*map(groups.index, self.labels[level]), -1])[self.of_reef]


class Reefs:
    """Arrays are [reef], in the table's order."""

    def __init__(self, reefs: Table, regions: Table, bioregions: Table | None) -> None:
        if len(reefs.frame) > MAX_REEFS:
            raise InputError(f"{reefs.name} has {len(reefs.frame):,} reefs; the limit is {MAX_REEFS:,}")
        check_spelling(reefs, ("closed", "uvs_zone"))
        check_spelling(regions, ("density_multiplier",))
        self.names, self.regions = names(reefs, "reef_id"), names(regions, "region")
        self.latitude, self.longitude = between(reefs, "lat_deg", -90, 90), between(reefs, "lon_deg", -180, 360)
        self.places = on_sphere(self.latitude, self.longitude)
        self.habitat = between(reefs, "habitat_ha", 1e-6, 1e9)
        self.closed = flags(reefs, "closed")
        self.region = codes(reefs, "region", self.regions)
        if not (sizes := np.bincount(self.region, minlength=len(self.regions))).all():
            raise refuse(regions, int(sizes.argmin()), "region", f"has no reef in {reefs.name}")
        if self.closed.all():
            raise InputError(f"{reefs.name}, column 'closed': every reef is closed; at least one should be 0")
        self.density = between(regions, "density_multiplier", 1e-6, 1e6, 1.0)[self.region]
        self._shares = _effort_shares(regions, self.by_region(self.habitat))
        self.visual_zone = np.full(len(self.names), -1)
        if "uvs_zone" in reefs.frame:
            self.visual_zone = codes(reefs, "uvs_zone", ZONES, blanks=True)
        self.populations = self._populations(reefs, bioregions)
        self.subregions, self.subregion = self.populations.grouping("subregion")

    def by_region(self, values: Array) -> Array:
        """Sums over each region's reefs."""
        return np.bincount(self.region, values, len(self.regions))

    def by_subregion(self, values: Array) -> Array:
        """Sums over each subregion's reefs, leaving out those that are not assessed."""
        return np.bincount(self.subregion + 1, values, len(self.subregions) + 1)[1:]

    def effort_share(self, year: int) -> Array:
        """[region]: the relative commercial effort in a year of the history."""
        return self._shares[max((first for first in self._shares if first <= year), default=min(self._shares))]

    def _populations(self, reefs: Table, table: Table | None) -> Populations:
        levels = ("subbioregion", "bioregion", "subregion", "assessment_region")
        if table is None:
            labels, unit = dict.fromkeys(levels, np.array(self.regions)), self.region
        else:
            labels = {"subbioregion": np.array(names(table, "subbioregion"))}
            for level in levels[1:]:
                known = distinct(texts(table, level))
                labels[level] = np.array(known)[codes(table, level, known)]
            unit = codes(reefs, "subbioregion", labels["subbioregion"].tolist(), blanks=True)
            if (unit < 0).all():
                raise InputError(f"{reefs.name}, column 'subbioregion': it is blank for every reef")
        assessed, of_reef = unit >= 0, np.full(len(unit), -1)
        present, of_reef[assessed] = np.unique((2 * unit + self.closed)[assessed], return_inverse=True)
        habitat = np.bincount(of_reef[assessed], self.habitat[assessed])
        return Populations(of_reef, habitat, present % 2 == 1, {key: own[present // 2] for key, own in labels.items()})


def _effort_shares(regions: Table, habitat: Array) -> dict[int, Array]:
    """By first year, from columns `effort_share` or `effort_share_YEAR`; by habitat where there is none."""
    shares = {}
    for column in map(str, regions.frame.columns):
        if found := re.fullmatch(r"effort_share(?:_(\d{4}))?", column):
            shares[int(found[1] or -9999)] = own = between(regions, column, 0, 1e9)
            if not own.any():
                raise InputError(f"{regions.name}, column '{column}': at least one share should be above 0")
        elif re.match(r"effort.?share", column):
            raise InputError(f"{regions.name}, column '{column}': name it effort_share_YEAR, with its first year")
    return shares or {0: habitat}


class Register:
    """The commercial fleet as its tables give it. Arrays are [vessel], port by port, unless they say otherwise."""

    def __init__(self, ports: Table, classes: Table, reefs: Reefs) -> None:
        check_spelling(ports, ("north_limit_deg", "south_limit_deg", "subset_small", "subset_large"))
        check_spelling(classes, (*_CLASS_COLUMNS, "live_fraction", "cost_per_dory_day", "crew_share", "large"))
        self.ports, kinds = names(ports, "port"), names(classes, "vessel_class")
        places = on_sphere(between(ports, "lat_deg", -90, 90), between(ports, "lon_deg", -180, 360))
        self.distance = distances(places, reefs.places)
        """[port, reef], km."""
        north, south = between(ports, "north_limit_deg", -90, 90, 90), between(ports, "south_limit_deg", -90, 90, -90)
        self.in_range = (reefs.latitude <= north[:, None]) & (reefs.latitude >= south[:, None])
        """[port, reef]."""
        numbers = np.array([counts(ports, kind.lower(), MAX_VESSELS) for kind in kinds]).T
        if not 0 < numbers.sum() <= MAX_VESSELS:
            raise InputError(f"{ports.name} lists {numbers.sum():,} vessels; it should list 1 to {MAX_VESSELS:,}")
        if (stranded := numbers.any(axis=1) & ~(self.in_range & ~reefs.closed).any(axis=1)).any():
            raise refuse(ports, int(stranded.argmax()), "port", "has no open reef between its latitude limits")
        self.port, kind = np.divmod(np.repeat(np.arange(numbers.size), numbers.ravel()), len(kinds))

        def column(name: str, low: float, high: float, default: float | None = None) -> Array:
            return between(classes, name, low, high, default)[kind]

        self.trip = column("trip_days", 1, 31), column("trip_days_sd", 0, 100, 0)
        self.days = column("days", 1, 365), column("days_sd", 0, 365, 0)
        self.dories = column("dories", 0.01, 1000, 1)
        self.away = column("away_probability", 0, 1, 0)
        self.live = column("live_fraction", 0, 1, 0)
        self.cost = column("cost_per_dory_day", 0, 1e12, 0)
        self.crew = column("crew_share", 0, 1, 0)
        self.stratum = 2 * self.port + flags(classes, "large")[kind]
        """Port and size, from which the subset of vessels is drawn."""
        wanted = [counts(ports, f"subset_{size}", MAX_VESSELS, 0) for size in ("small", "large")]
        self.subset = np.array(wanted).T.ravel()
        """[stratum]: how many to draw."""
        there = np.bincount(self.stratum, minlength=len(self.subset))
        if (short := self.subset > there).any():
            port, large = divmod(int(short.argmax()), 2)
            problem = f"is more than the port's {there[short][0]} such vessels"
            raise refuse(ports, port, "subset_large" if large else "subset_small", problem)
