"""Reading results a slab at a time, so that memory does not grow with the store."""

import math
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.engine.store.chunking import as_slice
from mse.engine.store.digests import DIGESTS

from .memo import Memo
from .outline import BY_SCENARIO, Outline

Results = xr.Dataset | str | PathLike[str]
CHUNK_VALUES = 2**20  # of one variable, read at once
SLAB_VALUES = 2**21  # of one variable under all the procedures, kept until other scenarios are wanted
POOL = "pool"  # the one set of a `Part`; its scenarios are numbered, so no name can clash


class Reader(Outline):
    """A dataset or a store.

    A dataset may have been changed since it was opened, so its store's digests are used only if it is `unchanged`:
    at most cut to some scenarios and procedures and to the first replicates.
    """

    variables: dict[str, xr.Variable]

    def __init__(self, results: Results, unchanged: bool = False) -> None:
        self.origin = "the store"
        if isinstance(results, str | PathLike):
            from mse.engine.store.reading import open_checked

            self.origin, results, unchanged = str(results), open_checked(results), True
        if not isinstance(results, xr.Dataset):
            raise InputError(f"results should be those of mse.run, or a store's path, not a {type(results).__name__}")
        self.data = data = _with_main_dims(results)
        coords: dict[str, Any] = {str(dim): range(size) for dim, size in data.sizes.items()}
        coords |= {name: data.variables[name].values for name in (*coords, *BY_SCENARIO) if name in data.variables}
        super().__init__({str(name): data.variables[name] for name in data.data_vars}, coords, data.attrs)
        self.step = self._step()
        if unchanged and (digests := data.encoding.get(DIGESTS)):
            self.memo.stored = digests.among(self.scenarios, self.procedures)
        self._slabs: dict[tuple[str, int | None], tuple[tuple[int, int], Array]] = {}
        self._widths: dict[str, int] = {}

    def relabelled(self, data: xr.Dataset) -> "Reader":
        """A reader of the same values under other labels or attributes."""
        reader = Reader(data)
        reader.origin, reader.memo.stored = self.origin, self.memo.stored
        return reader

    def _step(self) -> int:
        """A whole number of the store's own chunks."""
        yearly = [name for name, variable in self.variables.items() if "year" in variable.dims]
        widest = max((math.prod(map(self.size, self.extra_dims(name))) for name in yearly), default=1)
        stored = self.variables[yearly[0]].encoding.get("preferred_chunks", {}).get("replicate", 1) if yearly else 1
        return int(max(CHUNK_VALUES // (widest * len(self.years) * stored), 1) * stored)

    def _width(self, name: str) -> int:
        """Scenarios to read at once, as asking xarray for a small one costs more than reading it."""
        if name not in self._widths:
            variable = self.variables[name]
            stored = variable.encoding.get("preferred_chunks", {}).get("scenario", 1)
            each = max(variable.size // len(self.scenarios), 1)
            wanted = stored * max(CHUNK_VALUES // (each * stored), 1)
            self._widths[name] = int(max(min(wanted, SLAB_VALUES // each, len(self.scenarios)), 1))
        return self._widths[name]

    def _arranged(self, name: str, variable: xr.Variable, count: int) -> Array:
        """[scenario, replicate, time, extra dimensions...]; any that it lacks has length 1, or `count`."""
        try:
            loaded: Any = variable.compute(scheduler="synchronous")
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, SystemError) as error:  # what the codecs and file systems raise
            raise InputError(f"{self.origin}: '{name}' cannot be read ({error})") from None
        time = "history_year" if "history_year" in variable.dims else "year"
        values = loaded.set_dims(("scenario", "replicate", time, *self._extra[name])).values
        return np.broadcast_to(values, (len(values), count, *values.shape[2:]))

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """From the last slab of that variable and procedure, or else a new one."""
        variable, width = self.variables[name], self._width(name)
        key, start = (name, procedure if "procedure" in variable.dims else None), scenario - scenario % width
        place, slab = self._slabs.get(key, (None, None))
        if slab is None or place != (start, first) or slab.shape[1] < count:
            where = {"scenario": slice(start, start + width), "procedure": procedure}
            piece = variable.isel(where | {"replicate": slice(first, first + count)}, missing_dims="ignore")
            slab = self._arranged(name, piece, count)
            if first == 0 and slab.size * (1 if key[1] is None else len(self.procedures)) <= SLAB_VALUES:
                self._slabs[key] = (start, first), slab
        return slab[(scenario - start) % len(slab), :count]


class Part(Reader):
    """Some scenarios as one set, some procedures, and the first replicates. It reads through the whole's reader."""

    def __init__(self, whole: Reader, members: Sequence[int], procedures: Sequence[int], replicates: int) -> None:
        vars(self).update({key: value for key, value in vars(whole).items() if key not in ("data", "shares")})
        self._whole, self._members, self._chosen = whole, list(members), list(procedures)
        self.scenarios, self.sets = [str(at) for at in range(len(members))], [POOL] * len(members)
        self.procedures, self.replicates = [whole.procedures[at] for at in procedures], replicates
        self.weights = whole.weights[self._members]
        self.first_years, self.last_years = whole.first_years[self._members], whole.last_years[self._members]
        self.ends, self._positions = [whole.ends[at] for at in members], {}
        own = {"scenario": self.scenarios, "procedure": self.procedures, "replicate": range(replicates)}
        self._coords = {**whole._coords, **own}
        self.held = Memo()
        """Given room, it keeps the variables that are read."""

    @cached_property
    def data(self) -> xr.Dataset:  # type: ignore[override]
        """Made only on request, as selecting from a dataset is slow. `variables` keep the whole's sizes."""
        where = {"scenario": as_slice(self._members), "procedure": as_slice(self._chosen)}
        data = self._whole.data.isel(where | {"replicate": slice(self.replicates)})
        return data.assign_coords(scenario=np.arange(len(self.sets)), set=("scenario", np.array(self.sets)))

    def place(self, scenario: int, procedure: int) -> tuple[int, int]:
        """The positions of a scenario and a procedure in the whole results."""
        return self._whole.place(self._members[scenario], self._chosen[procedure])

    def values(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array:
        """As the whole gives them."""
        place = scenario, procedure * ("procedure" in self.variables[name].dims), first
        if (found := self.held.get(name, place, count)) is None:
            found = self._whole.values(name, self._members[scenario], self._chosen[procedure], first, count)
            self.held.put(name, place, found)
        return found


def first_replicates(reader: Reader, count: int) -> Part:
    """A reader of one set, cut short."""
    return Part(reader, range(len(reader.scenarios)), range(len(reader.procedures)), count)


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
