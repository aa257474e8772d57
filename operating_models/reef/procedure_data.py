"""What procedures find in `data.detail` and `data.life_history`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.base.arrays import Array, read_only
from mse.science.biology.age_biology import AgeBiology
from mse.science.contracts.model import Layout

from .design import Monitoring
from .geography import ZONES, Reefs
from .history import SimulatedHistory
from .monitor import LEVELS, Monitor
from .settings import ReefSystem, scalar
from .stock import Schedules, Stock


def traits(model: ReefSystem, stock: Stock) -> dict[str, float]:
    """Scalar life-history values. Natural mortality by age is averaged over the unfished spawning biomass."""
    schedules = stock.schedules
    found = {key: scalar(value) for key, value in model.growth}
    found["natural_mortality"] = np.average(schedules.mortality, weights=stock.per_recruit * schedules.spawning)
    found |= {"steepness": scalar(model.recruitment.steepness), "max_age": float(model.max_age)}
    found |= {f"weight_{key}": scalar(value) for key, value in model.weight}
    for key in ("maturity", "selectivity"):
        curve = getattr(model, key)
        found[f"{key}_length50"] = half = scalar(curve.length50)
        found[f"{key}_length95"] = (
            scalar(curve.length95) if curve.width is None else half + scalar(curve.width) * np.log(19)
        )
    return found


def assumed(models: Sequence[tuple[ReefSystem, Mapping[str, float]]], reefs: Reefs) -> dict[str, Any]:
    """The biology at mid-year, from each replicate's model and life-history biases, and the table of populations."""
    import xarray as xr

    rows, spreads = [], []
    for model, bias in models:
        growth = model.growth.model_copy(update={key: scalar(value) * bias.get(key, 1) for key, value in model.growth})
        schedules = Schedules(model.model_copy(update={"growth": growth}))
        spreads.append(spread := schedules.at(0.5))
        tonnes, steepness = schedules.weight / 1000, scalar(model.recruitment.steepness) * bias.get("steepness", 1)
        curves = {"weight": tonnes, "kept": schedules.retained, "landed": schedules.retained * tonnes}
        curves |= {"dead": schedules.fatal, "discarded": (schedules.selected - schedules.retained) * tonnes}
        rows.append(
            {name: (spread * curve).sum(axis=1) for name, curve in curves.items()}
            | {"natural_mortality": schedules.mortality * bias.get("natural_mortality", 1)}
            | {"fecundity": schedules.spawning / 1000, "length": schedules.mean_length(0.5)}
            | {"steepness": np.clip(steepness, 0.2 + 1e-9, np.inf if model.recruitment.curve == "ricker" else 1.0)}
        )
    arrays: dict[str, Any] = {name: np.stack([row[name] for row in rows], axis=-1) for name in rows[0]}
    arrays |= {name: arrays[name][None] for name in ("kept", "landed", "dead", "discarded")}
    populations = reefs.populations
    labels = {level: ("population", names.copy()) for level, names in populations.labels.items()}
    labels["population"] = ("population", np.array(populations.grouping("population")[0]))
    labels["closed"] = ("population", populations.closed.copy())
    return {
        "biology": AgeBiology(curve=model.recruitment.curve, **arrays),
        "length_at_age": xr.DataArray(spreads, {"length": schedules.lengths}, ("replicate", "age", "length")),
        "minimum_size": model.minimum_size,
        "discard_mortality": np.array([scalar(model.discard_mortality) for model, _ in models]),
        "habitat": xr.DataArray(populations.habitat.copy(), labels, ("population",)),
    }


class Labeller:
    """Gives a block's monitoring series their dimensions and coordinates."""

    def __init__(
        self, layout: Layout, past: SimulatedHistory, monitor: Monitor, before: Monitoring, design: Monitoring
    ) -> None:
        reefs, self._past = past.stock.reefs, past
        self._labels: dict[str, Any] = {"subregion": reefs.subregions, "zone": ZONES, "survey": monitor.line_surveys}
        self._labels |= {dim: layout.coords[dim] for dim in ("area", "fleet")}
        self._labels |= {level: reefs.populations.grouping(level)[0] for level in LEVELS.values()}
        self._labels |= {"length": past.stock.schedules.lengths, "site": [reefs.names[r] for r in monitor.sites]}
        population = np.array([*self._labels["population"], ""])[reefs.populations.of_reef[monitor.sites]]
        zone = np.array(ZONES)[reefs.visual_zone[monitor.sites]]
        self._sites: dict[Any, Any] = {"site_population": ("site", population), "site_zone": ("site", zone)}
        self._landed = LEVELS[design.observers.sampling] if design.observers else ""
        self._lengths = {"sigma": design.length_sigma or before.length_sigma}
        visual = design.visual_survey or before.visual_survey
        self._visual = {"sigma": visual.sigma, "minimum_size": visual.minimum_size} if visual else {}
        self._coords: Any = None

    def _describe(self, name: str) -> tuple[tuple[str, ...], Mapping[str, Any]]:
        source, _, kind = name.partition("_")
        if kind in ("ages", "lengths"):
            dims = ("population" if source == "survey" else self._landed, kind[:-1])
            return dims, self._lengths if kind == "lengths" else {}
        if source in ("visual", "line"):
            return (("site",), self._visual) if source == "visual" else (("survey",), {})
        return (name.rpartition("_by_")[2],), {}

    def label(self, series: Mapping[str, Array], last_year: int) -> dict[str, Any]:
        """From arrays [replicate, year, ...] to DataArrays. Adds `zoned`, the share of each year with closed zones."""
        import xarray as xr

        years = np.arange(self._past.years[0], last_year + 1)
        arrays: dict[str, Any] = {"zoned": ("year", np.append(self._past.zoned, np.ones(len(years)))[: len(years)])}
        for name, values in series.items():
            dims, attrs = self._describe(name)
            arrays[name] = (("replicate", "year", *dims), read_only(values), attrs)
        if self._coords is None:  # building indexes is most of the cost, so it is done once
            self._coords = xr.Coordinates({dim: np.array(labels) for dim, labels in self._labels.items()} | self._sites)
        dataset = xr.Dataset(arrays, self._coords).assign_coords(year=years)
        return {name: dataset[name] for name in arrays}
