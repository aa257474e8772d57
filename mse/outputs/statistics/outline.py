"""The names, axes and years of some results: enough to plan a statistic. Workers import this, so no xarray."""

import json
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import MissingData
from mse.engine.study.statistics_settings import LastYears

from .memo import Memo

MAIN_DIMS = ("scenario", "procedure", "replicate", "year", "history_year")
BY_SCENARIO = ("weight", "set", "first_year", "last_year")
_WITNESSES = ("depletion", "ssb", "catch", "harvest_rate", "biomass")  # never NaN in a replicate that ran


class Variable(Protocol):
    """One of xarray's, or a field of a store."""

    @property
    def dims(self) -> tuple[Hashable, ...]: ...
    @property
    def dtype(self) -> Any: ...
    @property
    def attrs(self) -> Mapping[Any, Any]: ...


class Outline:
    """Results without their values. `coords` has the labels of each dimension, and any of `BY_SCENARIO`."""

    def __init__(self, variables: Mapping[str, Variable], coords: Mapping[str, Any], attrs: Mapping[Any, Any]) -> None:
        self.variables, self.attrs, self._coords = variables, attrs, coords
        self._extra = {name: [str(dim) for dim in own.dims if dim not in MAIN_DIMS] for name, own in variables.items()}
        self.scenarios, self.procedures = self.labels("scenario"), self.labels("procedure")
        self.replicates = self.size("replicate")
        self.years: Array = np.asarray(coords["year"])
        self.history_years: Array = np.asarray(coords.get("history_year", self.years[:0]))
        self.weights = self._by_scenario("weight", 1.0).astype(float)
        self.sets = [str(name) for name in self._by_scenario("set", "reference")]
        self.first_years = np.maximum(self._by_scenario("first_year", self.years[0]), self.years[0])
        self.last_years = np.minimum(self._by_scenario("last_year", self.years[-1]), self.years[-1])
        self.ends: list[tuple[int, int]] = [
            (int(first), int(last)) for first, last in zip(self.first_years, self.last_years, strict=True)
        ]
        """The first and last year of each scenario's projection."""
        self.complete = bool(attrs.get("complete", True))
        self.stopped: list[str] = json.loads(attrs.get("stopped", "[]"))
        self.collapse: float | None = self.table("statistics").get("collapse")
        self.step = self.replicates
        """The most replicates to read at once."""
        self.memo = Memo()
        self._positions: dict[str, dict[str, int]] = {}

    def _by_scenario(self, name: str, default: Any) -> Array:
        return np.broadcast_to(self._coords.get(name, default), len(self.scenarios))

    def size(self, dim: str) -> int:
        """The length of a dimension."""
        return len(self._coords[dim])

    def labels(self, dim: str) -> list[str]:
        """The labels along a dimension, as text; none if the results lack it."""
        return [str(label) for label in self._coords.get(dim, ())]

    def position(self, dim: str, label: str) -> int:
        """Where a label is along its dimension."""
        if dim not in self._positions:
            self._positions[dim] = {name: position for position, name in enumerate(self.labels(dim))}
        return self._positions[dim][label]

    def table(self, name: str) -> dict[str, Any]:
        """The scenario file's `statistics` or `objectives`, as recorded."""
        recorded = json.loads(self.attrs.get(name) or "{}")
        return {key: value for key, value in recorded.items() if value is not None}

    def caveat(self) -> str:
        """What to tell the user about results that are not all there; nothing if they are."""
        if self.stopped:
            names = ", ".join(f"'{name}'" for name in self.stopped)
            return f"this store is unfinished: an exception stopped {names}, for which no statistics are given"
        if not self.complete:
            return "this store is unfinished: statistics use the replicates done so far; repeat `mse run` to finish it"
        return ""

    def extra_dims(self, name: str) -> list[str]:
        """A variable's dimensions beyond scenario, procedure, replicate and time."""
        return self._extra[name].copy()

    def span(self, scenario: int, years: tuple[int, int] | None = None) -> tuple[int, int] | None:
        """The part of a window that a scenario's projection covers, if any."""
        first, last = self.ends[scenario]
        if isinstance(years, LastYears):
            return max(first, last - years.length + 1), last
        if years is not None:
            first, last = max(first, years[0]), min(last, years[1])
        return (first, last) if first <= last else None

    @cached_property
    def shares(self) -> Array:
        """Each scenario's share of its set. A set whose weights are all zero is shared equally."""
        sets, weights = np.array(self.sets), self.weights.copy()
        for name in set(self.sets):
            members = sets == name
            weights[members] = weights[members] / total if (total := weights[members].sum()) else 1 / members.sum()
        return weights

    @cached_property
    def all_years(self) -> Array:
        """Those of the history and the projection."""
        return np.union1d(self.history_years, self.years)

    @cached_property
    def witness(self) -> str | None:
        """A variable that is NaN only where a replicate has no results."""
        sparse = ("tac", "effort_limit", "estimate_", "true_", "index_", "cpue")
        others = [
            name
            for name, variable in self.variables.items()
            if "year" in variable.dims and np.dtype(variable.dtype).kind == "f" and not name.startswith(sparse)
        ]
        return next((name for name in (*_WITNESSES, *others) if name in self.variables), None)

    def place(self, scenario: int, procedure: int) -> tuple[int, int]:
        """The positions of a scenario and a procedure in the whole results."""
        return scenario, procedure

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """[replicate, time, extra dimensions...] of one variable; time has length 1 for a variable without it."""
        raise MissingData(f"the values of '{name}' are not at hand")
