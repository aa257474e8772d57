"""Writing blocks, and the marks that say which are finished.

A task writes its chunks and then an empty file in `done`. A block smaller than a chunk, from a slow procedure, waits
in `parts` until its neighbours are there too. A variable that the trial did not show is described in `fields`.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array

from .arrays import chunk_key, write_chunk
from .files import WORK, Folder
from .lock import check_owner
from .schema import Field

Piece = dict[str, tuple[Field, Array]]
"""The results of a span: each variable's values, as `Frame.arranged` gives them."""


class Span(NamedTuple):
    """Replicates `first` to `stop - 1` of one scenario and procedure, both given by position."""

    scenario: int
    procedure: int | None
    """None for the results that no procedure affects."""
    first: int
    stop: int

    def key(self, shelf: str) -> str:
        """Its file in `done` or `parts`."""
        return f"{WORK}/{shelf}/" + ".".join("shared" if part is None else str(part) for part in self)


def spans_in(folder: Folder, shelf: str) -> list[Span]:
    """The spans that have a file in `done` or `parts`."""
    spans = []
    for name in folder.list(f"{WORK}/{shelf}"):
        parts = name.split(".")
        if len(parts) == 4 and all(part.isdecimal() or part == "shared" for part in parts):
            scenario, procedure, first, stop = parts
            spans.append(Span(int(scenario), None if procedure == "shared" else int(procedure), int(first), int(stop)))
    return spans


def late_fields(folder: Folder) -> dict[str, Field]:
    """The variables that first appeared during the run."""
    names = sorted(name for name in folder.list(f"{WORK}/fields") if not name.startswith("."))
    return {name: _field(json.loads(folder.read(f"{WORK}/fields/{name}") or b"")) for name in names}


def _field(entry: Sequence[Any]) -> Field:
    return Field(tuple(entry[0]), *entry[1:])


@dataclass(frozen=True)
class Writer:
    """A task's way into the store."""

    folder: Folder
    token: str
    """The run's claim on the store. A task left over from a killed run finds it gone, and writes nothing."""
    block: int
    known: frozenset[str]
    """The variables that the metadata already describes."""

    def write(self, span: Span, piece: Piece, whole: bool) -> None:
        """Keep a span's results: as chunks if it is the `whole` of what they lack, else as a part."""
        check_owner(self.folder, self.token)
        if not whole:
            buffer, fields = io.BytesIO(), json.dumps({name: field for name, (field, _) in piece.items()})
            np.savez(buffer, np.array(fields), *(values for _, values in piece.values()))
            self.folder.write(span.key("parts"), buffer.getvalue())
            return
        chunk, offset = divmod(span.first, self.block)
        for name, (field, values) in piece.items():
            if name not in self.known:
                self.folder.write(f"{WORK}/fields/{name}", json.dumps(field).encode())
            key = chunk_key(name, field, span.scenario, span.procedure, chunk)
            write_chunk(self.folder, key, field, values, offset, self.block)
        self.folder.write(span.key("done"), b"")

    def join(self, span: Span, parts: Sequence[Span]) -> None:
        """Turn the parts that make up a span into chunks."""
        if self.folder.read(span.key("done")) is None:
            piece: Piece = {}
            for part in parts:
                if (content := self.folder.read(part.key("parts"))) is None:
                    raise OSError(f"{self.folder.name}: {part.key('parts')} has gone")
                saved = np.load(io.BytesIO(content), allow_pickle=False)
                for number, (name, entry) in enumerate(json.loads(str(saved["arr_0"])).items(), 1):
                    field, values = _field(entry), saved[f"arr_{number}"]
                    if name not in piece:
                        shape = (*values.shape[:-1], span.stop - span.first)
                        piece[name] = (field, np.full(shape, field.blank, field.dtype))
                    piece[name][1][..., part.first - span.first : part.stop - span.first] = values
            self.write(span, piece, whole=True)
        self.folder.remove(part.key("parts") for part in parts)
