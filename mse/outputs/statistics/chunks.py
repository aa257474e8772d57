"""The replicates that a statistic works on at once: part of a large scenario, or several small ones end to end."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from mse.base.arrays import Array

from .memo import edition
from .outline import Outline

PIECE_VALUES = 2**17  # of one yearly series, worked on at once: temporaries then stay in the processor's cache


class Chunk:
    """Consecutive replicates of one scenario and procedure. Each variable is read once."""

    def __init__(self, reader: Outline, scenario: int, procedure: int, first: int, count: int) -> None:
        self.reader, self.scenario, self.procedure, self.first, self.count = reader, scenario, procedure, first, count
        self.scenarios: Sequence[int] = (scenario,)
        """Those whose replicates it holds, as many of each."""
        self.series: dict[Hashable, Array] = {}
        """What windows have cut from it, for other statistics to reuse."""
        self._read: dict[str, Array] = {}

    def read(self, name: str) -> Array:
        """[replicate, time, extra dimensions...] as stored; time has length 1 for a variable without it."""
        if name not in self._read:
            self._read[name] = self._values(name)
        return self._read[name]

    def _values(self, name: str) -> Array:
        return self.reader.values(name, self.scenario, self.procedure, self.first, self.count)

    def remembered(self, what: Hashable, make: Callable[[], Array]) -> Array:
        """What `make` gives for each replicate, unless it is known."""
        memo, place = self.reader.memo, (*self.reader.place(self.scenario, self.procedure), self.first)
        if (values := memo.get(what, place, self.count)) is None:
            memo.put(what, place, values := make())
        return values

    def each(self, make: Callable[["Chunk"], Array]) -> Array:
        """What `make` gives for each replicate, where it may see only one scenario at a time."""
        return make(self)

    def pieces(self) -> Iterator["Chunk"]:
        """The same replicates in smaller runs of about equal length."""
        step = -(-self.count // max(round(self.count * len(self.reader.years) / PIECE_VALUES), 1))
        if self.count <= step:
            yield self
            return
        for start in range(0, self.count, step):
            yield _Piece(self, start, min(step, self.count - start), self.scenario, self.first + start)

    @property
    def finite_name(self) -> str:
        """What `finite` is remembered under."""
        return f"{edition()} finite {self.reader.witness} {self.reader.ends[self.scenario]}"

    @cached_property
    def finite(self) -> Array:
        """[replicate, stock]: whether every projected year has a result."""
        reader, span = self.reader, self.reader.span(self.scenario)
        stopped = reader.procedures[self.procedure] in reader.stopped
        if (witness := reader.witness) is None or span is None or stopped:
            return np.full((self.count, 1), reader.complete and not stopped)

        def make() -> Array:
            start, stop = reader.years.searchsorted((span[0], span[1] + 1))
            return np.isfinite(self.read(witness)[:, start:stop]).all(axis=1).reshape(self.count, -1)

        return self.remembered(self.finite_name, make)

    @cached_property
    def sound(self) -> bool:
        """Whether every replicate has results for every stock."""
        return np.count_nonzero(self.finite) == self.finite.size

    @cached_property
    def present(self) -> Array:
        """[replicate]: False where the procedure raised, or the run has not yet got there."""
        if self.finite.shape[1] == 1:
            return self.finite[:, 0]
        return np.asarray(self.finite[:, self.finite.any(axis=0)].all(axis=1) & self.finite.any())

    @property
    def whole(self) -> bool:
        """Whether all are present."""
        return self.sound or bool(self.present.all())

    def lacks(self, stock: str | None) -> bool:
        """Whether this stock is only padding: another scenario has it, and this one does not."""
        reader = self.reader
        if stock is None or self.sound or reader.witness is None or reader.extra_dims(reader.witness) != ["stock"]:
            return False
        return bool(self.finite.any() and not self.finite[:, reader.position("stock", stock)].any())


class _Piece(Chunk):
    def __init__(self, whole: Chunk, start: int, count: int, scenario: int, first: int) -> None:
        super().__init__(whole.reader, scenario, whole.procedure, first, count)
        self._whole, self._part = whole, slice(start, start + count)

    def _values(self, name: str) -> Array:
        return self._whole.read(name)[self._part]


class _Stack(Chunk):
    """The first `each` replicates of scenarios with the same years. One operation then serves them all."""

    def __init__(self, reader: Outline, scenarios: Sequence[int], procedure: int, each: int) -> None:
        super().__init__(reader, scenarios[0], procedure, 0, len(scenarios) * each)
        self.scenarios, self._each = scenarios, each
        self._places = [(*reader.place(scenario, procedure), 0) for scenario in scenarios]

    def _values(self, name: str) -> Array:
        return joined([self.reader.values(name, at, self.procedure, 0, self._each) for at in self.scenarios])

    def parts(self) -> Iterator[Chunk]:
        return (_Piece(self, n * self._each, self._each, at, 0) for n, at in enumerate(self.scenarios))

    def remembered(self, what: Hashable, make: Callable[[], Array]) -> Array:
        memo, each, found = self.reader.memo, self._each, []
        for place in self._places:
            if (own := memo.get(what, place, each)) is None:
                break
            found.append(own)
        else:
            return joined(found)
        values = make()
        for n in range(len(found), len(self._places)):
            memo.put(what, self._places[n], values[n * each : (n + 1) * each])
        return values

    def each(self, make: Callable[[Chunk], Array]) -> Array:
        return joined([make(part) for part in self.parts()])


class Probe(Chunk):
    """Made-up values of the right shapes, for trying a statistic without reading anything."""

    def __init__(self, reader: Outline) -> None:
        super().__init__(reader, 0, 0, 0, 3)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that have been asked for."""
        return tuple(sorted(self._read))

    def _values(self, name: str) -> Array:
        reader = self.reader
        times = [reader.size(dim) for dim in ("history_year", "year") if dim in reader.variables[name].dims]
        return np.ones((self.count, *(times[:1] or [1]), *map(reader.size, reader.extra_dims(name))))


def joined(parts: Sequence[Array]) -> Array:
    """Arrays[replicate, ...] end to end, with the replicates still side by side in memory."""
    if len(parts) == 1:
        return parts[0]
    shape = sum(map(len, parts)), *parts[0].shape[1:]
    dtype = np.result_type(*{part.dtype for part in parts})
    return np.concatenate(parts, out=np.empty(shape, dtype, order="F"))


def alike(reader: Outline, scenarios: Iterable[int], count: int) -> Iterator[list[int]]:
    """The scenarios in order, in groups whose first `count` replicates can be worked on together."""
    most = max(min(PIECE_VALUES // len(reader.years), reader.step) // count, 1)
    for _, run in groupby(scenarios, reader.ends.__getitem__):
        members = list(run)
        yield from (members[start : start + most] for start in range(0, len(members), most))


def chunks_of(reader: Outline, scenarios: Iterable[int], procedure: int, most: int | None = None) -> Iterator[Chunk]:
    """The replicates of some scenarios in order, or the first `most` of each. Only sound scenarios share a chunk."""
    count = min(most or reader.replicates, reader.replicates)
    for group in alike(reader, scenarios, count):
        if len(group) > 1:
            stack = _Stack(reader, group, procedure, count)
            yield from [stack] if stack.sound else stack.parts()
            continue
        for first in range(0, count, reader.step):
            yield from Chunk(reader, group[0], procedure, first, min(reader.step, count - first)).pieces()


def count_years(flags: Array) -> Array:
    """[replicate]: how many of flags[replicate, year] are set. Adding bytes is several times quicker than `sum`."""
    return np.asarray(flags.view(np.uint8).sum(axis=1, dtype=np.uint8 if flags.shape[1] < 256 else np.int64), np.int64)
