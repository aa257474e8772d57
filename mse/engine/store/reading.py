"""Opening a store as a dataset that is read on demand. Each chunk is checked as it is read, and no code is run."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from mse.base.arrays import Array
from mse.base.errors import InputError

from .checksums import Fault, refusal
from .chunking import Cell, as_slice
from .digests import DIGESTS, Digests
from .files import WORK, Folder, Remote, folder_at
from .ledger import LISTS, Ledger
from .metadata import MALFORMED, Metadata, check_safe, consolidated, described, is_wreck

_CACHE_BYTES = 96 * 2**20  # of chunks from which only some scenarios were taken, as the others will be wanted


@contextmanager
def reading(folder: Folder) -> Iterator[None]:
    """Turn what a damaged or unreachable store raises into an InputError."""
    try:
        yield
    except Fault as fault:
        raise refusal(folder.name, [str(fault)]) from None
    except OSError as error:
        raise InputError(f"{folder.name} cannot be read: {error.strerror or error}") from None


def open_results(store: str | PathLike[str]) -> xr.Dataset:
    """The results in a store (a folder or an fsspec URL), read lazily. `attrs["complete"]` says if all are there."""
    return _opened(folder_at(store), survey=False)


def open_checked(store: str | PathLike[str]) -> xr.Dataset:
    """As `open_results`, after checking every chunk of a local store. A remote one is not downloaded for that."""
    folder = folder_at(store)
    try:
        return _opened(folder, survey=not isinstance(folder, Remote))
    except InputError:
        if isinstance(folder, Remote) or folder.read(f"{WORK}/owner") is None:
            raise
        return _opened(folder, survey=True)  # a run may have replaced a chunk meanwhile


def _opened(folder: Folder, survey: bool) -> xr.Dataset:
    with reading(folder):
        metadata = _metadata(folder)
        try:
            ledger = Ledger.read(folder, metadata)
        except Fault:
            if any(folder.read(key) is not None for key in LISTS):
                raise
            return _copy(folder)
        if survey:
            ledger.survey()
        if ledger.faults:
            raise refusal(folder.name, ledger.faults)
        return xr.open_dataset(_Source(ledger, metadata), engine=_Engine)  # type: ignore[arg-type]


def _metadata(folder: Folder) -> Metadata:
    if (metadata := consolidated(folder)) is not None:
        check_safe(folder, metadata)
        return metadata
    if WORK in (names := folder.list()) and ".zmetadata" not in names:
        raise InputError(f"{folder.name} is unfinished, and holds no results yet; run the same command again")
    if not (names or folder.is_file()):
        raise InputError(f"{folder.name}: no such store; `mse run SCENARIO --out STORE` makes one")
    if is_wreck(folder):
        raise Fault(".zmetadata is " + ("cut or altered" if ".zmetadata" in names else "missing"))
    raise InputError(f"{folder.name} is not a store of results; give the folder that `mse run` wrote")


def _copy(folder: Folder) -> xr.Dataset:
    """Results that xarray has written out again, in chunks of its own and with no checksums."""
    where = folder.address if isinstance(folder, Remote) else Path(folder.address)
    try:
        results: xr.Dataset = xr.open_zarr(where, chunks=None, consolidated=True, zarr_format=2, decode_timedelta=False)
        for name, coordinate in results.coords.items():
            if name not in results.indexes:
                values = coordinate.to_numpy()
                values = values.astype(object) if values.dtype.kind in "TU" else values
                results.coords[name] = (coordinate.dims, values, coordinate.attrs)
    except (*MALFORMED, RuntimeError) as error:
        raise Fault(f"its metadata is altered ({error})") from None
    return results


class _Source:
    """The chunks of an open store."""

    def __init__(self, ledger: Ledger, metadata: Metadata) -> None:
        self.ledger, self.metadata = ledger, metadata

    def __getstate__(self) -> dict[str, Any]:
        return {"ledger": self.ledger, "metadata": self.metadata}

    @cached_property
    def _values(self) -> Callable[[Ledger, str, Cell], Array | None]:
        arrays = self.ledger.arrays
        largest = max(map(arrays.chunk_bytes, arrays.fields), default=1)
        return lru_cache(max(_CACHE_BYTES // max(largest, 1), 1) * (arrays.chunking.scenarios > 1))(Ledger.values)

    def read(self, name: str, picks: list[Array]) -> Array:
        """A variable at the rising positions that `picks` gives along each dimension."""
        with reading((ledger := self.ledger).folder):
            try:
                return self._gathered(ledger, name, picks)
            except Fault:
                self.ledger = ledger = self._afresh()
                return self._gathered(ledger, name, picks)

    def _afresh(self) -> Ledger:
        """The ledger as it is now, as a later run may have extended the store."""
        folder, metadata = self.ledger.folder, _metadata(self.ledger.folder)
        ledger = Ledger.read(folder, metadata)
        then, now = (json.loads(own[".zattrs"]["contents"]) for own in (self.metadata, metadata))
        scenarios, procedures = list(then["scenarios"].items()), [(k, v[0]) for k, v in then["procedures"].items()]
        if not (
            scenarios == list(now["scenarios"].items())[: len(scenarios)]
            and procedures == [(name, hashes[0]) for name, hashes in now["procedures"].items()][: len(procedures)]
            and then["replicates"] <= now["replicates"]
            and self.ledger.arrays.fields.keys() <= ledger.arrays.fields.keys()
        ):
            raise InputError(f"{folder.name} has been overwritten since these results were opened; open it again")
        if ledger.faults:
            raise refusal(folder.name, ledger.faults)
        stops = {span[:3]: span.stop for span in ledger.done()}
        if not ledger.complete and any(stops.get(span[:3], 0) < span.stop for span in self.ledger.done()):
            raise InputError(f"{folder.name} has changed since these results were opened; open it again")
        return ledger

    def _gathered(self, ledger: Ledger, name: str, picks: list[Array]) -> Array:
        field, (width, length) = ledger.arrays.fields[name], ledger.arrays.chunking
        lead = field.dims.index("replicate")
        inner = picks[:lead:-1]
        found = np.empty([len(pick) for pick in (*picks[1:lead], *inner, picks[0], picks[lead])], field.dtype)
        cuts = [as_slice(pick) for pick in inner]
        for (group, members, rows), (column, procedure), (number, there, here) in product(
            _runs(picks[0], width),
            enumerate(picks[1].tolist() if lead == 2 else [None]),
            _runs(picks[lead], length),
        ):
            target = (found[column] if lead == 2 else found)[..., rows, here]
            partly = target.shape[-2] < min(width, ledger.arrays.extent.scenarios - group * width)
            values = (self._values if partly else Ledger.values)(ledger, name, Cell(group, procedure, number))
            if values is None:
                target[...] = field.blank
                continue
            for axis, pick in enumerate((*cuts, there, members)):
                values = values[(slice(None),) * axis + (pick,)]
            target[...] = values.swapaxes(-1, -2)
        return found.transpose(-2, *range(lead - 1), -1, *range(found.ndim - 3, lead - 2, -1))


def _runs(positions: Array, length: int) -> Iterator[tuple[int, slice | Array, slice]]:
    """For each chunk that holds some of the positions: its number, their places in it, and their places among them."""
    start = 0
    while start < len(positions):
        number = int(positions[start]) // length
        stop = int(positions.searchsorted((number + 1) * length))
        yield number, as_slice(positions[start:stop] - number * length), slice(start, stop)
        start = stop


class _Lazy(BackendArray):
    """One variable, as xarray indexes it."""

    def __init__(self, source: _Source, name: str, shape: tuple[int, ...], dtype: str) -> None:
        self.source, self.name, self.shape, self.dtype = source, name, shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        picks = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.atleast_1d(part) % max(size, 1)
            for part, size in zip(key, self.shape, strict=True)
        ]
        kept = tuple(slice(None) if isinstance(part, slice) or np.ndim(part) else 0 for part in key)
        return self.source.read(self.name, picks)[(*kept, ...)]


class _Engine(BackendEntrypoint):
    def open_dataset(self, source: Any, *, drop_variables: Any = None) -> xr.Dataset:
        ledger, metadata, variables, coordinates = source.ledger, source.metadata, {}, {}
        for name, place, dims, attrs in sorted(described(metadata), key=lambda entry: entry[0]):
            header = metadata[f"{place}/.zarray"]
            if len(dims) == 1:
                # Without `fastpath`, xarray imports all of dask.array to see what it has been given.
                coordinates[name] = xr.Variable(dims, ledger.coordinate(place, header), attrs, fastpath=True)
            else:
                lazy = indexing.LazilyIndexedArray(_Lazy(source, name, tuple(header["shape"]), header["dtype"]))
                chunks = tuple(header["chunks"])
                encoding = {"chunks": chunks, "preferred_chunks": dict(zip(dims, chunks, strict=True))}
                variables[name] = xr.Variable(dims, lazy, attrs, encoding)
        attrs = {key: value for key, value in metadata[".zattrs"].items() if key != "coordinates"}
        results = xr.Dataset(variables, coordinates, attrs)
        results.encoding["source"] = ledger.folder.address
        names = ([str(label) for label in coordinates[dim].values] for dim in ("scenario", "procedure"))
        results.encoding[DIGESTS] = Digests(ledger, *names)
        return results
