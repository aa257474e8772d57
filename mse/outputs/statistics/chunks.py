"""Reading results a chunk of replicates at a time, so that memory does not grow with the store."""

import json
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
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
SLAB_VALUES = 2**22  # of one variable under all the procedures, where several scenarios are read at once
POOL = "pool"  # the one set of a `Part`; its scenarios are numbered, so no name can clash
_OVERHEAD = 300  # bytes of Python objects around a kept array
_WITNESSES = ("depletion", "ssb", "catch", "harvest_rate", "biomass")  # never NaN in a replicate that ran


class Memo:
    """Values by replicate that several passes want. It lasts only as long as its reader."""

    def __init__(self) -> None:
        self.room = 0
        """The bytes that it may yet keep."""
        self.sound: dict[Hashable, int] = {}
        """How many replicates of a chunk are known to be all present."""
        self._kept: dict[Hashable, Array] = {}

    def get(self, key: Hashable, count: int, make: Callable[[], Array]) -> Array:
        """The first `count` replicates of what is kept under a key, or else what `make` gives."""
        if (kept := self._kept.get(key)) is not None and len(kept) >= count:
            return kept[:count]
        values = make()
        if self.room > values.nbytes + _OVERHEAD:
            flags = values.astype(bool) if values.ndim > 1 else None  # yearly events take an eighth of the room so
            self._kept[key] = kept = flags if flags is not None and (flags == values).all() else values.copy()
            self.room -= kept.nbytes + _OVERHEAD
        return values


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
        self.attrs = data.attrs
        self.variables = {str(name): data.variables[name] for name in data.data_vars}
        self._extra = {
            name: [str(dim) for dim in own.dims if dim not in MAIN_DIMS] for name, own in self.variables.items()
        }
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
        self.memo = Memo()
        self._ends: list[tuple[int, int]] = np.column_stack([self.first_years, self.last_years]).astype(int).tolist()
        self._held: dict[str, Array] = {}
        self._labels: dict[str, dict[str, int]] = {}
        self._slabs: dict[tuple[str, int | None], tuple[tuple[int, int], Array]] = {}
        self._widths: dict[str, int] = {}

    def _by_scenario(self, name: str, default: Any) -> Array:
        found = self.data[name].values if name in self.data.variables else default
        return np.broadcast_to(found, len(self.scenarios))

    def labels(self, dim: str) -> list[str]:
        """The labels along a dimension, as text; none if the results lack it."""
        if dim not in self.data.dims:
            return []
        known = self.data.variables
        return [str(label) for label in (known[dim] if dim in known else self.data[dim]).values]

    def position(self, dim: str, label: str) -> int:
        """Where a label is along its dimension."""
        if dim not in self._labels:
            self._labels[dim] = {name: position for position, name in enumerate(self.labels(dim))}
        return self._labels[dim][label]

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
        first, last = self._ends[scenario]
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
        if name not in self._widths:
            variable = self.variables[name]
            stored = variable.encoding.get("preferred_chunks", {}).get("scenario", 1)
            each = max(variable.size // len(self.scenarios), 1)
            wanted = stored * max(CHUNK_VALUES // (each * stored), 1)
            self._widths[name] = int(max(min(wanted, SLAB_VALUES // each, len(self.scenarios)), 1))
        return self._widths[name]

    def place(self, scenario: int, procedure: int) -> tuple[int, int]:
        """The positions of a scenario and a procedure in the whole results."""
        return scenario, procedure

    def unheld(self, names: Collection[str]) -> list[str]:
        """Those of these variables that are not in memory."""
        return [name for name in names if name not in self._held]

    def hold(self, names: Collection[str]) -> None:
        """Read these variables now, and keep them in memory."""
        for name in self.unheld(names):
            self._held[name] = self._arranged(name, self.data.variables[name], self.replicates)

    def _arranged(self, name: str, variable: xr.Variable, count: int) -> Array:
        """[scenario, procedure, replicate, time, extra dimensions...]; any that it lacks has length 1, or `count`."""
        try:
            loaded: Any = variable.compute(scheduler="synchronous")
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, SystemError) as error:  # what the codecs and file systems raise
            raise InputError(f"{self.origin}: '{name}' cannot be read ({error})") from None
        time = "history_year" if "history_year" in variable.dims else "year"
        values = loaded.set_dims(("scenario", "procedure", "replicate", time, *self._extra[name])).values
        return np.broadcast_to(values, (*values.shape[:2], count, *values.shape[3:]))

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """[replicate, time, extra dimensions...] of one variable; time has length 1 for a variable without it."""
        if (held := self._held.get(name)) is not None:
            return held[scenario % held.shape[0], procedure % held.shape[1], first : first + count]
        variable, width = self.variables[name], self._width(name)
        key, start = (name, procedure if "procedure" in variable.dims else None), scenario - scenario % width
        place, slab = self._slabs.get(key, (None, None))
        if slab is None or place != (start, first) or slab.shape[2] < count:
            where = {"scenario": slice(start, start + width), "procedure": procedure}
            piece = variable.isel(where | {"replicate": slice(first, first + count)}, missing_dims="ignore")
            slab = self._arranged(name, piece, count)
            if width > 1:
                self._slabs[key] = (start, first), slab
        return slab[(scenario - start) % len(slab), 0, :count]

    def chunks(self, scenario: int, procedure: int, most: int | None = None) -> Iterator["Chunk"]:
        """The replicates of one scenario and procedure in order, or the first `most` of them."""
        count = min(most or self.replicates, self.replicates)
        for first in range(0, count, self._step):
            yield from Chunk(self, scenario, procedure, first, min(self._step, count - first)).pieces()


class Part(Reader):
    """Some scenarios as one set, some procedures, and the first replicates. It reads through the whole's reader."""

    def __init__(self, whole: Reader, members: Sequence[int], procedures: Sequence[int], replicates: int) -> None:
        vars(self).update({key: value for key, value in vars(whole).items() if key not in ("data", "shares")})
        self._whole, self._members, self._chosen = whole, list(members), list(procedures)
        self.scenarios, self.sets = [str(at) for at in range(len(members))], [POOL] * len(members)
        self.procedures, self.replicates = [whole.procedures[at] for at in procedures], replicates
        self.weights = whole.weights[self._members]
        self.first_years, self.last_years = whole.first_years[self._members], whole.last_years[self._members]
        self._ends = [whole._ends[at] for at in members]
        self._labels, self._held, self._step = {}, {}, whole._step

    @cached_property
    def data(self) -> xr.Dataset:  # type: ignore[override]
        """Made only on request, as selecting from a dataset is slow. `variables` keep the whole's sizes."""
        where = {"scenario": _indexer(self._members), "procedure": _indexer(self._chosen)}
        data = self._whole.data.isel(where | {"replicate": slice(self.replicates)})
        return data.assign_coords(scenario=np.arange(len(self.sets)), set=("scenario", np.array(self.sets)))

    def labels(self, dim: str) -> list[str]:
        """The labels along a dimension."""
        own = {"scenario": self.scenarios, "procedure": self.procedures}
        return own[dim].copy() if dim in own else self._whole.labels(dim)

    def place(self, scenario: int, procedure: int) -> tuple[int, int]:
        """The positions of a scenario and a procedure in the whole results."""
        return self._whole.place(self._members[scenario], self._chosen[procedure])

    def unheld(self, names: Collection[str]) -> list[str]:
        """Those of these variables that neither it nor the whole has in memory."""
        return self._whole.unheld(super().unheld(names))

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """As the whole gives them."""
        if name in self._held:
            return super().values(name, scenario, procedure, first, count)
        return self._whole.values(name, self._members[scenario], self._chosen[procedure], first, count)


def count_years(flags: Array) -> Array:
    """[replicate]: how many of flags[replicate, year] are set. Adding bytes is several times quicker than `sum`."""
    return np.asarray(flags.view(np.uint8).sum(axis=1, dtype=np.uint8 if flags.shape[1] < 256 else np.int64), np.int64)


def first_replicates(reader: Reader, count: int) -> Part:
    """A reader of one set, cut short."""
    return Part(reader, range(len(reader.scenarios)), range(len(reader.procedures)), count)


def _indexer(positions: Sequence[int]) -> slice | list[int]:
    """A slice where one will do, since it copies nothing."""
    run = range(positions[0], positions[-1] + 1)
    return slice(run.start, run.stop) if list(positions) == list(run) else list(positions)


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
        self._place = *reader.place(scenario, procedure), first
        self._read: dict[str, Array] = {}

    def read(self, name: str) -> Array:
        """[replicate, time, extra dimensions...] as stored; time has length 1 for a variable without it."""
        if name not in self._read:
            self._read[name] = self.reader.values(name, self.scenario, self.procedure, self.first, self.count)
        return self._read[name]

    def remembered(self, what: Hashable, make: Callable[[], Array]) -> Array:
        """What `make` gives for each replicate, unless an earlier pass has kept it. 0 and 1 may come as booleans."""
        return self.reader.memo.get((what, self._place), self.count, make)

    def pieces(self) -> Iterator["Chunk"]:
        """The same replicates in smaller runs."""
        step = max(PIECE_VALUES // len(self.reader.years), 1)
        if self.count <= step:
            yield self
            return
        for start in range(0, self.count, step):
            yield _Piece(self, start, min(step, self.count - start))

    @cached_property
    def _finite(self) -> Array:
        """[replicate, stock]: whether every projected year has a result."""
        reader, span = self.reader, self.reader.span(self.scenario)
        if (witness := reader.witness) is None or span is None or self._stopped:
            return np.full((self.count, 1), reader.complete and not self._stopped)
        start, stop = reader.years.searchsorted((span[0], span[1] + 1))
        return np.isfinite(self.read(witness)[:, start:stop]).all(axis=1).reshape(self.count, -1)

    @cached_property
    def present(self) -> Array:
        """[replicate]: False where the procedure raised, or the run has not yet got there."""
        if self._finite.shape[1] == 1:
            return self._finite[:, 0]
        return np.asarray(self._finite[:, self._finite.any(axis=0)].all(axis=1) & self._finite.any())

    @cached_property
    def whole(self) -> bool:
        """Whether all are present."""
        memo, key = self.reader.memo, self._place
        if memo.sound.get(key, 0) >= self.count:
            return True
        if (whole := bool(self.present.all())) and memo.room > _OVERHEAD:
            memo.sound[key], memo.room = self.count, memo.room - _OVERHEAD
        return whole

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
