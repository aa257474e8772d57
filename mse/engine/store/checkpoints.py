"""Writing results, so that a run can be stopped at any moment.

A task writes the chunks of a cell and then its mark. A span that is only part of what a cell lacks waits in `parts`
until the others are there too. A variable that the trial did not show is described in `fields`.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array

from .arrays import Arrays, encode
from .checksums import Fault, checksum, damage_in, sealed, unsealed
from .chunking import Span, label, span_named
from .digests import Digester, digestible, write_digest
from .files import WORK, Folder
from .ledger import FIELDS, Receipt, read_mark, write_mark
from .lock import check_owner
from .metadata import MALFORMED
from .schema import Field, Piece

PARTS = f"{WORK}/parts"


def parts_in(folder: Folder) -> list[Span]:
    """The spans that wait in `parts`."""
    return [span for name in folder.list(PARTS) if (span := span_named(name)) and label(span) == name]


def part_key(span: Span) -> str:
    """The file in which a span waits."""
    return f"{PARTS}/{label(span)}"


def read_part(folder: Folder, span: Span) -> Piece:
    """The results that wait in a part. Raises Fault."""
    content, piece = unsealed(key := part_key(span), folder.read(key)), Piece()
    try:
        offset = content.index(b"\n") + 1
        for name, (dims, *rest), shape in json.loads(content[:offset]):
            field = Field(tuple(dims), *rest)
            piece[name] = field, np.frombuffer(content, field.dtype, math.prod(shape), offset).reshape(shape)
            offset += piece[name][1].nbytes
    except MALFORMED:
        raise Fault(f"{key} is altered") from None
    return piece


@dataclass(frozen=True)
class Writer:
    """A task's way into the store."""

    folder: Folder
    token: str
    """The run's claim on the store. A task left over from a killed run finds it gone, and writes nothing."""
    arrays: Arrays
    """The variables that the metadata already describes."""
    digester: Digester | None = None

    def keep(self, span: Span, piece: Piece) -> None:
        """Keep a span's results as a part."""
        check_owner(self.folder, self.token)
        heading = json.dumps([(name, field, values.shape) for name, (field, values) in piece.items()]).encode()
        blocks = (np.ascontiguousarray(values, field.dtype).data for field, values in piece.values())
        self.folder.write(key := part_key(span), sealed(key, b"".join([heading, b"\n", *blocks])))

    def write(self, pieces: Mapping[Span, Piece], held: Receipt | None) -> Receipt:
        """Put spans of one cell into its chunks. Each follows on from what the cell `held`, or from another of them."""
        check_owner(self.folder, self.token)
        folder, chunking = self.folder, self.arrays.chunking
        held = held or Receipt(chunking.cell(next(iter(pieces))), (), {}, {})
        fields = {name: field for piece in pieces.values() for name, (field, _) in piece.items()}
        arrays = self.arrays.including(fields)
        for name in fields.keys() - self.arrays.fields.keys():
            folder.write(f"{FIELDS}/{arrays.places[name]}", json.dumps([*fields[name], name]).encode())
        wanted, chunks = self.digester.reads if self.digester else (), {}

        def content_of(name: str) -> bytes:
            chunk = self._chunk(arrays, name, pieces, held)
            if name in wanted:
                chunks[name] = chunk
            return encode(chunk)

        files: Iterator[tuple[str, bytes]] = ((name, content_of(name)) for name in fields)
        if held.sums:
            files = iter((contents := dict(files)).items())
            write_mark(folder, held._replace(coming={name: checksum(content) for name, content in contents.items()}))
        sums = dict(held.sums)
        for name, content in files:
            folder.write(arrays.key(name, held.cell), content)
            sums[name] = checksum(content)
        stops = {span.scenario: span.stop for span in sorted([*held.spans, *pieces], key=lambda span: span.stop)}
        first = held.cell.number * chunking.replicates
        spans = tuple(Span(scenario, held.cell.procedure, first, stops[scenario]) for scenario in sorted(stops))
        receipt = Receipt(held.cell, spans, sums, {})
        if self.digester and digestible(receipt, arrays) and sums.keys() & wanted == chunks.keys():
            write_digest(folder, self.digester, receipt, arrays, chunks)
        write_mark(folder, receipt)
        return receipt

    def _chunk(self, arrays: Arrays, name: str, pieces: Mapping[Span, Piece], held: Receipt) -> Array:
        given = {span: piece[name][1] for span, piece in pieces.items() if name in piece}
        if arrays.chunking.scenarios == 1 and (whole := next(iter(given.values()))).shape[-1] == arrays.chunking[1]:
            return np.asarray(whole, arrays.fields[name].dtype)[..., None]
        if name in held.sums and held.spans:
            try:
                before = arrays.decoded(name, held.cell, content := self.folder.read(arrays.key(name, held.cell)))
            except Fault as fault:
                raise OSError(damage_in(self.folder.name, [str(fault)])) from None
            chunk = held.trimmed(arrays, name, before)
        else:  # filled with each scenario's replicates side by side, and then turned over, which is twice as quick
            field, content = arrays.fields[name], None
            chunk = np.full((*next(iter(given.values())).shape[:-1], *arrays.chunking), field.blank, field.dtype)
            chunk = chunk.swapaxes(-1, -2)
        for span, values in given.items():
            chunk[arrays.chunking.place(span)] = values
        # The old chunk is either the one in the receipt, or what an earlier try at this same task has made of it.
        if content is not None and checksum(content) != held.sums[name] and content != encode(chunk):
            raise OSError(damage_in(self.folder.name, [f"{arrays.key(name, held.cell)} is altered"]))
        return np.ascontiguousarray(chunk)

    def join(self, parts: Sequence[Span], held: Receipt | None) -> Receipt:
        """Turn parts of one cell into its chunks."""
        receipt = read_mark(self.folder, label(self.arrays.chunking.cell(parts[0])))
        stops = {span.scenario: span.stop for span in receipt.spans} if receipt else {}
        if receipt is None or any(stops.get(part.scenario, 0) < part.stop for part in parts):
            try:
                receipt = self.write({part: read_part(self.folder, part) for part in parts}, held)
            except Fault as fault:
                raise OSError(damage_in(self.folder.name, [str(fault)])) from None
        self.folder.remove(map(part_key, parts))
        return receipt
