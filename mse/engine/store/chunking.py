"""How results are cut into chunks: one procedure, a run of replicates and, if those are few, several scenarios."""

import math
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array

MOST_SCENARIOS = 32
"""In one chunk. Reading one scenario decompresses them all."""
LIGHT = 1000
"""A model whose block has this many replicates is light enough for one task to run several blocks."""
_FULL = 8000, 1_600_000  # the most replicates and bytes with which such a model's scenarios fill a chunk


class Span(NamedTuple):
    """Replicates `first` to `stop - 1` of one scenario and procedure, both given by position."""

    scenario: int
    procedure: int | None
    """None for the results that no procedure affects."""
    first: int
    stop: int


class Cell(NamedTuple):
    """A place in the grid of chunks. The chunks of all its variables are written together."""

    group: int
    """Its position along the scenarios."""
    procedure: int | None
    number: int
    """Its position along the replicates."""


class Extent(NamedTuple):
    """The size of a study."""

    scenarios: int
    procedures: int
    replicates: int


class Chunking(NamedTuple):
    """The scenarios and replicates in a chunk."""

    scenarios: int
    replicates: int

    @classmethod
    def fitted(cls, extent: Extent, block: int, each: int, before: "Chunking | None" = None) -> "Chunking":
        """A block of one scenario, or several scenarios that have less. A replicate takes up to `each` bytes.

        A store keeps the chunks that it had `before`, unless they fit badly.
        """
        length, room = min(extent.replicates, block), block
        if length < block and block >= LIGHT:
            room = max(block, min(_FULL[0], _FULL[1] // each))
        groups = -(-extent.scenarios // min(max((room - 1) // length, 1), MOST_SCENARIOS))
        width = -(-extent.scenarios // groups)
        if before and (before.replicates == block or (before.replicates >= length and 2 * before.scenarios > width)):
            return before
        # A new shape needs a new size, or a program that still had the old metadata would find other numbers, and no
        # error. The size of a block is kept for the last shape, (1, block).
        while length < block and width * length in (block * (width > 1), before and math.prod(before)):
            length += 1
        return cls(width, length)

    def cell(self, span: Span) -> Cell:
        """The cell in which a span starts."""
        return Cell(span.scenario // self.scenarios, span.procedure, span.first // self.replicates)

    def place(self, span: Span) -> tuple[EllipsisType, slice, int]:
        """Where a span lies in chunk[..., replicate, scenario]."""
        offset = span.first % self.replicates
        return ..., slice(offset, offset + span.stop - span.first), span.scenario % self.scenarios

    def cells(self, extent: Extent) -> Iterator[Cell]:
        """All the cells of a study."""
        for group in range(-(-extent.scenarios // self.scenarios)):
            for procedure in (None, *range(extent.procedures)):
                for number in range(-(-extent.replicates // self.replicates)):
                    yield Cell(group, procedure, number)

    def spans(self, cell: Cell, extent: Extent) -> tuple[Span, ...]:
        """What a cell holds once a study is complete."""
        scenarios = range(extent.scenarios)[cell.group * self.scenarios :][: self.scenarios]
        first = cell.number * self.replicates
        stop = min(first + self.replicates, extent.replicates)
        return tuple(Span(scenario, cell.procedure, first, stop) for scenario in scenarios)


def as_slice(positions: Sequence[int] | Array) -> slice | Array:
    """Positions as a slice if they are consecutive, which is far quicker and copies nothing."""
    found = np.asarray(positions)
    if len(found) and found[-1] - found[0] == len(found) - 1 and not np.count_nonzero(found[1:] <= found[:-1]):
        return slice(int(found[0]), int(found[-1]) + 1)
    return found


def label(place: Span | Cell) -> str:
    """The name of a span's or a cell's file in the work folder."""
    return ".".join("shared" if part is None else str(part) for part in place)


def span_named(name: str) -> Span | None:
    """The reverse of `label`, or None for any other name."""
    try:
        scenario, procedure, first, stop = name.split(".")
        return Span(int(scenario), None if procedure == "shared" else int(procedure), int(first), int(stop))
    except ValueError:
        return None
