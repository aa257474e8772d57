"""Reading results a chunk of replicates at a time, so that memory does not grow with the store."""

import json
import math
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.engine.study.statistics_settings import LastYears

Results = xr.Dataset | str | PathLike[str]
MAIN_DIMS = ("scenario", "procedure", "replicate", "year", "history_year")
CHUNK_VALUES = 2**20  # of one variable, read at once
PIECE_VALUES = 2**17  # of one yearly series, worked on at once: temporaries then stay in the processor's cache
SLAB_VALUES = 2**21  # of one variable under all the procedures, where several scenarios are read at once
_WITNESSES = ("depletion", "ssb", "catch", "harvest_rate", "biomass")  # never NaN in a replicate that ran


class Reader:
    """A dataset or a store, with the facts that statistics need."""

    def __init__(self, results: Results) -> None:
        self.origin = "the store"
        if isinstance(results, str | PathLike):
            from mse.engine.store.reading import open_checked

            self.origin = str(results)
            results = open_checked(results)
        if not isinstance(results, xr.Dataset):
            raise InputError(f"results should be those of mse.run, or a store's path, not a {type(results).__name__}")
        self.data = data = _with_main_dims(results)
        self.variables = {str(name): data.variables[name] for name in data.data_vars}
        self.scenarios, self.procedures = self.labels("scenario"), self.labels("procedure")
        self.replicates = data.sizes["replicate"]
        self.years = data["year"].values
        self.history_years = data["history_year"].values if "history_year" in data.dims else self.years[:0]
        self.weights = self._by_scenario("weight", 1.0).astype(float)
        self.sets = [str(name) for name in self._by_scenario("set", "reference")]
        self.first_years = np.maximum(self._by_scenario("first_year", self.years[0]), self.years[0])
        self.last_years = np.minimum(self._by_scenario("last_year", self.years[-1]), self.years[-1])
        self.complete = bool(data.attrs.get("complete", True))
        self.stopped: list[str] = json.loads(data.attrs.get("stopped", "[]"))
        self.collapse: float | None = self.table("statistics").get("collapse")
        self._labels: dict[str, dict[str, int]] = {}
        self._slabs: dict[tuple[str, int | None], tuple[Any, Array]] = {}

    def _by_scenario(self, name: str, default: Any) -> Array:
        found = self.data[name].values if name in self.data.variables else default
        return np.broadcast_to(found, len(self.scenarios))

    def labels(self, dim: str) -> list[str]:
        """The labels along a dimension, as text; none if the results lack it."""
        return [str(label) for label in self.data[dim].values] if dim in self.data.dims else []

    def position(self, dim: str, label: str) -> int:
        """Where a label is along its dimension."""
        if dim not in self._labels:
            self._labels[dim] = {name: position for position, name in enumerate(self.labels(dim))}
        return self._labels[dim][label]

    def table(self, name: str) -> dict[str, Any]:
        """The scenario file's `statistics` or `objectives`, as recorded."""
        recorded = json.loads(self.data.attrs.get(name) or "{}")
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
        return [str(dim) for dim in self.variables[name].dims if dim not in MAIN_DIMS]

    def span(self, scenario: int, years: tuple[int, int] | None = None) -> tuple[int, int] | None:
        """The part of a window that a scenario's projection covers, if any."""
        first, last = int(self.first_years[scenario]), int(self.last_years[scenario])
        if isinstance(years, LastYears):
            return last, last
        if years is not None:
            first, last = max(first, years[0]), min(last, years[1])
        return (first, last) if first <= last else None

    @cached_property
    def witness(self) -> str | None:
        """A variable that is NaN only where a replicate has no results."""
        sparse = ("tac", "effort_limit", "estimate_", "true_", "index_", "cpue")
        others = [
            name
            for name, variable in self.variables.items()
            if "year" in variable.dims and variable.dtype.kind == "f" and not name.startswith(sparse)
        ]
        return next((name for name in (*_WITNESSES, *others) if name in self.variables), None)

    @cached_property
    def _step(self) -> int:
        """Replicates in a chunk: a whole number of the store's own chunks."""
        yearly = [name for name, variable in self.variables.items() if "year" in variable.dims]
        widest = max((math.prod(self.data.sizes[dim] for dim in self.extra_dims(name)) for name in yearly), default=1)
        stored = self.variables[yearly[0]].encoding.get("preferred_chunks", {}).get("replicate", 1) if yearly else 1
        return max(CHUNK_VALUES // (widest * len(self.years) * stored), 1) * stored

    def _width(self, name: str) -> int:
        """Scenarios to read at once, as asking xarray for a small one costs more than reading it."""
        variable = self.variables[name]
        stored = variable.encoding.get("preferred_chunks", {}).get("scenario", 1)
        fitting = SLAB_VALUES * len(self.scenarios) // max(variable.size, 1)
        return int(max(min(stored, fitting), 1))

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """[replicate, time, extra dimensions...] of one variable; time has length 1 for a variable without it."""
        variable, width = self.variables[name], self._width(name)
        key, start = (name, procedure if "procedure" in variable.dims else None), scenario - scenario % width
        where = {
            "scenario": slice(start, start + width),
            "procedure": procedure,
            "replicate": slice(first, first + count),
        }
        held, slab = self._slabs.get(key, (None, np.empty(0)))
        if held != (start, first, count):
            try:
                piece: Any = variable.isel(where, missing_dims="ignore").compute(scheduler="synchronous")
            except InputError:
                raise
            except (OSError, RuntimeError, ValueError, SystemError) as error:  # what the codecs and file systems raise
                raise InputError(f"{self.origin}: '{name}' cannot be read ({error})") from None
            time = "history_year" if "history_year" in variable.dims else "year"
            slab = piece.set_dims(("scenario", "replicate", time, *self.extra_dims(name))).values
            if width > 1:
                self._slabs[key] = (start, first, count), slab
        return np.broadcast_to(slab[(scenario - start) % len(slab)], (count, *slab.shape[2:]))

    def chunks(self, scenario: int, procedure: int, most: int | None = None) -> Iterator["Chunk"]:
        """The replicates of one scenario and procedure in order, or the first `most` of them."""
        count = min(most or self.replicates, self.replicates)
        for first in range(0, count, self._step):
            yield from Chunk(self, scenario, procedure, first, min(self._step, count - first)).pieces()


def opened(results: "Results | Reader") -> Reader:
    """A reader of whatever form the results come in."""
    return results if isinstance(results, Reader) else Reader(results)


def _with_main_dims(data: xr.Dataset) -> xr.Dataset:
    """Restore the dimensions that `.sel(procedure="x")` and the like drop."""
    for dim in ("scenario", "procedure", "replicate", "year"):
        if dim not in data.dims and dim in data.coords:
            data = data.expand_dims(dim)
        if not data.sizes.get(dim):
            raise InputError(f"these results have no {dim}; pass those of mse.run, or a store's path")
    return data


class Chunk:
    """Consecutive replicates of one scenario and procedure. Each variable is read once."""

    def __init__(self, reader: Reader, scenario: int, procedure: int, first: int, count: int) -> None:
        self.reader, self.scenario, self.procedure, self.first, self.count = reader, scenario, procedure, first, count
        self.series: dict[Any, Array] = {}
        """What windows have cut from it, for other statistics to reuse."""
        self._stopped = reader.procedures[procedure] in reader.stopped
        self._read: dict[str, Array] = {}

    def read(self, name: str) -> Array:
        """[replicate, time, extra dimensions...] as stored; time has length 1 for a variable without it."""
        if name not in self._read:
            self._read[name] = self.reader.values(name, self.scenario, self.procedure, self.first, self.count)
        return self._read[name]

    def pieces(self) -> Iterator["Chunk"]:
        """The same replicates in smaller runs."""
        step = max(PIECE_VALUES // len(self.reader.years), 1)
        for start in range(0, self.count, step):
            yield _Piece(self, start, min(step, self.count - start))

    @cached_property
    def _finite(self) -> Array:
        """[replicate, stock]: whether every projected year has a result."""
        reader, span = self.reader, self.reader.span(self.scenario)
        if reader.witness is None or span is None or self._stopped:
            return np.full((self.count, 1), reader.complete and not self._stopped)
        start, stop = np.searchsorted(reader.years, (span[0], span[1] + 1))
        return np.isfinite(self.read(reader.witness)[:, start:stop]).all(axis=1).reshape(self.count, -1)

    @cached_property
    def present(self) -> Array:
        """[replicate]: False where the procedure raised, or the run has not yet got there."""
        return np.asarray(self._finite[:, self._finite.any(axis=0)].all(axis=1) & self._finite.any())

    def lacks(self, stock: str | None) -> bool:
        """Whether this stock is only padding: another scenario has it, and this one does not."""
        reader = self.reader
        if stock is None or reader.witness is None or reader.extra_dims(reader.witness) != ["stock"]:
            return False
        return bool(self._finite.any() and not self._finite[:, reader.position("stock", stock)].any())


class _Piece(Chunk):
    def __init__(self, whole: Chunk, start: int, count: int) -> None:
        super().__init__(whole.reader, whole.scenario, whole.procedure, whole.first + start, count)
        self._whole, self._part = whole, slice(start, start + count)

    def read(self, name: str) -> Array:
        return self._whole.read(name)[self._part]


class Probe(Chunk):
    """Made-up values of the right shapes, for trying a statistic without reading anything."""

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader, 0, 0, 0, 3)

    def read(self, name: str) -> Array:
        variable = self.reader.variables[name]
        times = variable.sizes.get("history_year", variable.sizes.get("year", 1))
        return np.ones((self.count, times, *(variable.sizes[dim] for dim in self.reader.extra_dims(name))))
