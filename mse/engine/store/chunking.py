"""How results are cut into chunks: one procedure, a run of replicates and, if those are few, several scenarios."""

from collections.abc import Iterator
from types import EllipsisType
from typing import NamedTuple

MOST_SCENARIOS = 32
"""In one chunk. Reading one scenario decompresses them all."""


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
    def fitted(cls, extent: Extent, block: int, before: "Chunking | None" = None) -> "Chunking":
        """Chunks of up to `block` replicates in all. A store keeps those it had `before`, unless they fit badly."""
        length = min(extent.replicates, block)
        groups = -(-extent.scenarios // min(max((block - 1) // length, 1), MOST_SCENARIOS))
        width = -(-extent.scenarios // groups)
        if before is None:
            return cls(width, length)
        if before.replicates == block or (before.replicates >= length and 2 * before.scenarios > width):
            return before
        # In a chunk of the old size, a program that still has the old metadata would find other numbers, and no error.
        return cls(width, length + (width * length == before.scenarios * before.replicates))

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
