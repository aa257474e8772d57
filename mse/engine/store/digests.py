"""Digests: values by replicate that are worked out from a cell's chunks as it is written, to save reading them back.

A digest names the checksums of the chunks that it came from, and is used only while the ledger lists the same. The
store knows nothing of statistics: a `Digester` from above says what goes in.
"""

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from mse.base.arrays import Array

from .arrays import Arrays, decode, encode
from .checksums import Fault, sealed, unsealed
from .chunking import Cell, label
from .files import Folder
from .ledger import Ledger, Receipt
from .metadata import MALFORMED
from .schema import Schema

DIGESTS = "mse_digests"
"""Where the encoding of a store's dataset holds its `Digests`."""
_PLACE, _PREFIX = "scenario", ".mse-digest-"
_OPEN = 64  # the most digests in memory


class Digester(Protocol):
    """It goes to the workers, and may be called from several threads."""

    @property
    def name(self) -> str:
        """Differs from that of any digester that would give something else."""

    @property
    def reads(self) -> Collection[str]:
        """The variables that it needs, all of which depend on the procedure."""

    def __call__(self, scenarios: Sequence[int], chunks: Mapping[str, Array]) -> Mapping[str, Array]:
        """Float64 or boolean arrays[scenario, ..., replicate] by name, from each chunk[..., replicate, scenario]."""


DigesterOf = Callable[[Schema], Digester]


def digest_key(cell: Cell) -> str:
    """The file of a cell's digest."""
    return f"{_PLACE}/{_PREFIX}{label(cell)}"


def digestible(receipt: Receipt, arrays: Arrays) -> bool:
    """Whether a cell is to have a digest: it is a procedure's, and complete."""
    return receipt.cell.procedure is not None and receipt.spans == arrays.chunking.spans(receipt.cell, arrays.extent)


def write_digest(
    folder: Folder, digester: Digester, receipt: Receipt, arrays: Arrays, chunks: Mapping[str, Array]
) -> None:
    """Digest a cell, given those of its chunks that the digester reads."""
    scenarios, count = [span.scenario for span in receipt.spans], receipt.spans[0].stop - receipt.spans[0].first
    given = {name: chunks[name] if name in chunks else arrays.blank(name) for name in digester.reads}
    found = digester(scenarios, {name: chunk[..., :count, : len(scenarios)] for name, chunk in given.items()})
    contents = {name: encode(found[name]) for name in sorted(found)}
    heading = {
        "digester": digester.name,
        "spans": receipt.spans,
        "sums": {name: receipt.sums.get(name) for name in sorted(digester.reads)},
        "arrays": [(name, found[name].dtype == bool, found[name].shape, len(own)) for name, own in contents.items()],
    }
    key = digest_key(receipt.cell)
    folder.write(key, sealed(key, b"".join([json.dumps(heading).encode(), b"\n", *contents.values()])))


class Digest:
    """That of one cell. Raises Fault if its file is missing or damaged."""

    def __init__(self, folder: Folder, receipt: Receipt) -> None:
        self._key = digest_key(receipt.cell)
        content = unsealed(self._key, folder.read(self._key))
        self._packed: dict[str, tuple[str, list[int], bytes]] = {}
        self._arrays: dict[str, Array] = {}
        self.digester: str | None = None
        """The name of what made it; None if the cell has changed since, and the digest then holds nothing."""
        try:
            heading = json.loads(content[: (offset := content.index(b"\n") + 1)])
            same = all(receipt.sums.get(name) == own for name, own in heading["sums"].items())
            if same and heading["spans"] == [list(span) for span in receipt.spans]:
                self.digester = heading["digester"]
                for name, flag, shape, size in heading["arrays"]:
                    self._packed[name] = "|b1" if flag else "<f8", shape, content[offset : (offset := offset + size)]
        except MALFORMED:
            raise Fault(f"{self._key} is altered") from None

    def get(self, name: str) -> Array | None:
        """[scenario, ..., replicate], if it has that."""
        if name not in self._arrays and name in self._packed:
            dtype, shape, content = self._packed.pop(name)
            with suppress(Fault, *MALFORMED):
                self._arrays[name] = decode(self._key, content, dtype, math.prod(shape)).reshape(shape)
        return self._arrays.get(name)


def digest_faults(ledger: Ledger) -> list[str]:
    """What is wrong with the files of a complete store's digests."""

    def fault(receipt: Receipt) -> str:
        try:
            return "" if Digest(ledger.folder, receipt).digester else f"{digest_key(receipt.cell)} is of other results"
        except Fault as found:
            return str(found)

    receipts = [own for own in ledger.receipts.values() if digestible(own, ledger.arrays)]
    return [found for found in ledger.folder.each(fault, receipts) if found]


def renew_digests(ledger: Ledger, digester: Digester) -> None:
    """Leave each cell with this digester's digest, from its chunks if it has another or none. Raises Fault."""

    def renew(receipt: Receipt) -> None:
        with suppress(Fault):
            if Digest(ledger.folder, receipt).digester == digester.name:
                return
        chunks = {name: own for name in digester.reads if (own := ledger.values(name, receipt.cell)) is not None}
        write_digest(ledger.folder, digester, receipt, ledger.arrays, chunks)

    receipts = [own for own in ledger.receipts.values() if digestible(own, ledger.arrays)]
    there = {f"{_PLACE}/{name}" for name in ledger.folder.list(_PLACE) if name.startswith(_PREFIX)}
    ledger.folder.remove(there.difference(digest_key(receipt.cell) for receipt in receipts))
    ledger.folder.each(renew, receipts)


class Digests:
    """Those of an open store, whose scenarios and procedures have these names."""

    def __init__(self, ledger: Ledger, scenarios: Sequence[str], procedures: Sequence[str]) -> None:
        self._ledger, self._names = ledger, (scenarios, procedures)

    def __getstate__(self) -> dict[str, Any]:
        return {"_ledger": self._ledger, "_names": self._names}

    @cached_property
    def _digest(self) -> Callable[[Cell], Digest | None]:
        ledger = self._ledger

        def opened(cell: Cell) -> Digest | None:
            with suppress(Fault, OSError):
                return Digest(ledger.folder, ledger.receipts[cell]) if cell in ledger.receipts else None
            return None

        return lru_cache(min(2 * ledger.arrays.extent.procedures, _OPEN))(opened)

    def get(self, name: str, scenario: int, procedure: int, first: int, count: int) -> Array | None:
        """[replicate, ...], if the digests have it for all of those replicates."""
        (width, length), parts, stop = self._ledger.arrays.chunking, [], first + count
        for number in range(first // length, -(-stop // length)):
            digest = self._digest(Cell(scenario // width, procedure, number))
            if (values := digest.get(name) if digest else None) is None or scenario % width >= len(values):
                return None
            parts.append(values[scenario % width, ..., max(first - number * length, 0) : stop - number * length])
        found = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return found.T if found.shape[-1] == count else None

    def among(self, scenarios: Sequence[str], procedures: Sequence[str]) -> Callable[..., Array | None]:
        """`get`, with positions among some of the store's scenarios and procedures."""
        places = [{name: at for at, name in enumerate(names)} for names in self._names]
        rows, columns = [places[0][name] for name in scenarios], [places[1][name] for name in procedures]
        return lambda name, scenario, procedure, *rest: self.get(name, rows[scenario], columns[procedure], *rest)
