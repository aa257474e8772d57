"""What a store holds, cell by cell, with the checksum of every chunk.

The whole list is kept twice, inside the folders of two coordinates, where Zarr takes no notice of it. While a run
lasts, each cell that it writes gets a mark in the work folder, which replaces that cell's entry in the list.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array

from .arrays import CHUNK_NAME, Arrays, decode
from .checksums import Fault, checksum, sealed, unsealed
from .chunking import Cell, Span, label, span_named
from .files import WORK, Folder
from .metadata import MALFORMED, Metadata, arrays_in, is_field
from .schema import Field

LISTS = ("scenario/.mse-checksums", "replicate/.mse-checksums")
MARKS, FIELDS = f"{WORK}/done", f"{WORK}/fields"
_OPTIONAL = ("estimate_", "true_", "index_", "effort_limit")  # variables that only some procedures give


class Receipt(NamedTuple):
    """What the chunks of one cell hold."""

    cell: Cell
    spans: tuple[Span, ...]
    """At most one for each scenario, from the cell's first replicate."""
    sums: Mapping[str, int | None]
    """The checksum of each variable that has a chunk. None in format 1, which kept none."""
    coming: Mapping[str, int]
    """While chunks are being replaced by fuller ones, the checksums of those: either holds the `spans`."""

    def trimmed(self, arrays: Arrays, name: str, chunk: Array) -> Array:
        """A copy of a chunk with nothing in it but the spans."""
        kept = arrays.blank(name)
        for place in map(arrays.chunking.place, self.spans):
            kept[place] = chunk[place]
        return kept


def _receipt(entry: Any) -> Receipt:
    def numbers(given: Any) -> Any:
        return [None if at == 1 and part is None else int(part) for at, part in enumerate(given)]

    cell, spans, sums, coming = entry
    return Receipt(Cell(*numbers(cell)), tuple(Span(*numbers(span)) for span in spans), dict(sums), dict(coming))


def _write(folder: Folder, key: str, entry: Any) -> None:
    folder.write(key, sealed(key, json.dumps(entry, sort_keys=True, separators=(",", ":")).encode()))


def write_mark(folder: Folder, receipt: Receipt) -> None:
    """Record what a cell now holds."""
    _write(folder, f"{MARKS}/{label(receipt.cell)}", receipt)


def read_mark(folder: Folder, name: str) -> Receipt | None:
    """The receipt in a mark, if it is there and sound."""
    with suppress(Fault, *MALFORMED):
        return _receipt(json.loads(unsealed(key := f"{MARKS}/{name}", folder.read(key))))
    return None


def with_late_fields(folder: Folder, arrays: Arrays) -> Arrays:
    """The arrays with the variables that first appeared during the run."""
    for place in sorted(name for name in folder.list(FIELDS) if not name.startswith(".") and "\\" not in name):
        with suppress(*MALFORMED):
            dims, flag, long_name, units, *name = json.loads(folder.read(f"{FIELDS}/{place}") or b"")
            field, name = Field(tuple(dims), bool(flag), str(long_name), str(units)), str((*name, place)[0])
            if is_field(field, arrays.sizes):
                arrays = arrays.including({name: field}, {name: place})
    return arrays


class Ledger:
    """The receipts of a store, and the faults found in it."""

    def __init__(self, folder: Folder, arrays: Arrays) -> None:
        self.folder, self.arrays = folder, arrays
        self.receipts: dict[Cell, Receipt] = {}
        self.coordinates: dict[str, int] = {}
        """The checksum of each chunk of a coordinate, by key."""
        self.complete = False
        self.faults: list[str] = []
        """Damage to results."""
        self.blemishes: list[str] = []
        """Damage that changes no result."""

    @classmethod
    def read(cls, folder: Folder, metadata: Metadata) -> "Ledger":
        """The ledger of a store with this metadata. No chunk is read."""
        ledger = cls(folder, arrays_in(metadata))
        ledger.complete = metadata[".zattrs"]["complete"]
        if not ledger.complete:
            ledger.arrays = with_late_fields(folder, ledger.arrays)
        if metadata[".zattrs"]["format_version"] == 1:
            ledger._infer()
        else:
            ledger._load()
        return ledger

    def _load(self) -> None:
        folder, faults, found = self.folder, [], dict[Cell, Receipt]()
        for key in reversed(LISTS):  # the first is the newer
            try:
                entries = json.loads(unsealed(key, folder.read(key)))
                self.coordinates = dict(entries["coordinates"])
                found = {receipt.cell: receipt for receipt in map(_receipt, entries["cells"])}
            except (Fault, *MALFORMED) as error:
                faults.append(str(error) if isinstance(error, Fault) else f"{key} is altered")
        (self.faults if len(faults) == len(LISTS) else self.blemishes).extend(faults)
        names = [] if self.complete else sorted(name for name in folder.list(MARKS) if name.count(".") == 2)
        for name, receipt in zip(names, folder.each(lambda name: read_mark(folder, name), names), strict=True):
            if receipt:
                found[receipt.cell] = receipt
            else:
                self.blemishes.append(f"{MARKS}/{name} is cut or altered")
        chunking, extent = self.arrays.chunking, self.arrays.extent
        for cell in chunking.cells(extent):
            whole, receipt = chunking.spans(cell, extent), found.get(cell)
            stops = {span[:3]: span.stop for span in whole}
            if receipt and all(span.first < span.stop <= stops.get(span[:3], 0) for span in receipt.spans):
                self.receipts[cell] = receipt
            if self.complete and len(faults) < len(LISTS) and (receipt is None or receipt.spans != whole):
                self.faults.append(f"{LISTS[0]} lacks the chunks {label(cell)}")

    def _infer(self) -> None:
        """Format 1 lists no chunks. One counts as missing if the rest of its scenario has that variable."""
        arrays = self.arrays
        chunking, extent = arrays.chunking, arrays.extent
        stops = {cell: chunking.spans(cell, extent)[0].stop for cell in chunking.cells(extent)}
        if not self.complete:
            marked = dict[Cell, int]()
            for span in self._marked():
                for first in range(span.first, min(span.stop, extent.replicates), chunking.replicates):
                    cell = chunking.cell(span._replace(first=first))
                    marked[cell] = max(marked.get(cell, 0), span.stop)
            stops = {cell: min(stop, marked[cell]) for cell, stop in stops.items() if cell in marked}
        there = set(self._chunk_keys())
        scenarios = {f"{place}/{name.partition('.')[0]}" for place, name in (key.split("/") for key in there)}
        for cell, stop in stops.items():
            sums: dict[str, int | None] = {}
            for name in arrays.names(cell):
                usual = extent.scenarios == 1 or f"{arrays.places[name]}/{cell.group}" in scenarios
                always = name in ("catch", "failed") or (usual and not name.startswith(_OPTIONAL))
                if always or arrays.key(name, cell) in there:
                    sums[name] = None
            self.receipts[cell] = Receipt(cell, (chunking.spans(cell, extent)[0]._replace(stop=stop),), sums, {})

    def _marked(self) -> Iterator[Span]:
        """In format 1, the spans of the store when it was last complete, and those with a mark since."""
        yield from filter(None, map(span_named, self.folder.list(MARKS)))
        with suppress(*MALFORMED):
            (scenarios, procedures, replicates), dropped = json.loads(self.folder.read(f"{WORK}/earlier") or b"")
            extent = self.arrays.extent
            kept = [None, *(number for number in range(extent.procedures)[:procedures] if number not in dropped)]
            for scenario in range(extent.scenarios)[:scenarios]:
                yield from (Span(scenario, number, 0, int(replicates)) for number in kept)

    def _chunk_keys(self) -> Iterator[str]:
        places = [self.arrays.places[name] for name in self.arrays.fields]
        for place, names in zip(places, self.folder.each(self.folder.list, places), strict=True):
            yield from (f"{place}/{name}" for name in names if CHUNK_NAME.fullmatch(name))

    def strays(self) -> set[str]:
        """The files that pass for chunks, and are in no receipt."""
        arrays, receipts = self.arrays, self.receipts.items()
        held = (arrays.key(name, cell) for cell, receipt in receipts for name in receipt.sums.keys() & arrays.fields)
        return set(self._chunk_keys()).difference(held)

    def _content(self, key: str, *sums: int | None) -> bytes:
        if (content := self.folder.read(key)) is None:
            raise Fault(f"{key} is missing")
        if sums[0] is not None and checksum(content) not in sums:
            raise Fault(f"{key} is cut or altered")
        return content

    def values(self, name: str, cell: Cell) -> Array | None:
        """chunk[..., replicate, scenario], or None where there are no results. Raises Fault."""
        if (receipt := self.receipts.get(cell)) is None or name not in receipt.sums:
            return None
        content = self._content(self.arrays.key(name, cell), receipt.sums[name], receipt.coming.get(name))
        chunk = self.arrays.decoded(name, cell, content)
        return chunk if self.complete else receipt.trimmed(self.arrays, name, chunk)

    def coordinate(self, place: str, header: Mapping[str, Any]) -> Array:
        """The values of a coordinate. Raises Fault."""
        (length,), (size,) = header["shape"], header["chunks"]
        chunks = [np.empty(0, header["dtype"])]
        for key in (f"{place}/{number}" for number in range(-(-length // size))):
            chunks.append(decode(key, self._content(key, self.coordinates.get(key)), header["dtype"], size))
        return np.concatenate(chunks)[:length]

    def survey(self) -> None:
        """Read every chunk of results. A cell with a fault loses its receipt, and the others get exact checksums."""
        for receipt, faults in self.folder.each(self._surveyed, list(self.receipts.values())):
            self.faults += faults
            if faults:
                del self.receipts[receipt.cell]
            else:
                self.receipts[receipt.cell] = receipt

    def _surveyed(self, receipt: Receipt) -> tuple[Receipt, list[str]]:
        sums, faults, names = {}, [], self.arrays.names(receipt.cell)
        for name, expected in receipt.sums.items():
            try:
                if name not in names:
                    raise Fault(f"the description of '{name}' is missing")
                content = self._content(self.arrays.key(name, receipt.cell), expected, receipt.coming.get(name))
                if expected is None:
                    self.arrays.decoded(name, receipt.cell, content)
                sums[name] = checksum(content) if expected is None or receipt.coming else expected
            except Fault as fault:
                faults.append(str(fault))
        return receipt._replace(sums=sums, coming={}), faults

    def done(self) -> Iterator[Span]:
        """The spans that are in the chunks."""
        return (span for receipt in self.receipts.values() for span in receipt.spans)

    def save(self) -> None:
        """Write the list, which takes the place of the marks."""
        cells = sorted(self.receipts.values(), key=lambda receipt: label(receipt.cell))
        for key in LISTS:
            _write(self.folder, key, {"coordinates": self.coordinates, "cells": cells})
