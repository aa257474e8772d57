"""Small blocks of several cases, projected side by side as one, so that they share what a year costs in Python.

Each block has made its own history, reference points and errors. Joining only copies them, and no replicate's
arithmetic depends on its neighbours, so the results are the same bits as those of each block alone.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NoReturn, TypeVar

import numpy as np

from mse.base.arrays import Array, side_by_side
from mse.base.settings.base import Settings
from mse.base.settings.contents import contents
from mse.base.settings.parameters import draw_parameters
from mse.science.contracts.assessment import Assessment
from mse.science.contracts.keep_limits import KeepLimits
from mse.science.contracts.model import Control, Fishery, Projection, Strategy
from mse.science.contracts.variables import Output

from .block import Block
from .implementation import draw_implementation
from .observation import Instrument, Scaled

Place = TypeVar("Place")


class _Apart(BaseException):
    """The procedure asks for something that only a block of one case has."""


def together(blocks: Mapping[Place, Block], name: str) -> dict[Place, dict[str, Output]]:
    """One procedure's results in those of the blocks that can share lanes.

    The others are left to run alone. So are any in which something goes wrong, so that the error names its case.
    """
    found = {}
    for places in _groups(blocks, name):
        try:
            outputs = Lanes([blocks[place] for place in places], name).project(name)
        except (_Apart, Exception):
            continue
        for place, lanes in zip(places, _slices([blocks[place].streams.count for place in places]), strict=True):
            found[place] = {key: one._replace(values=one.values[..., lanes]) for key, one in outputs.items()}
    return found


def _groups(blocks: Mapping[Place, Block], name: str) -> Iterator[list[Place]]:
    """Blocks that can go together. Those whose fisheries can merge are neighbours."""
    alike: dict[Hashable, dict[Hashable, list[Place]]] = {}
    for place, block in blocks.items() if len(blocks) > 1 else ():
        if _room(block) > 1 and _suits(strategy := block.given.strategies[name]) and _is_ours(block.given.model):
            key = block.outline, block.streams, _outline(strategy)
            alike.setdefault(key, {}).setdefault(block.fishery.kinship or place, []).append(place)
    for kin in alike.values():
        places = [place for own in kin.values() for place in own]
        ways = -(-len(places) // _room(blocks[places[0]]))
        groups = (places[way * len(places) // ways : (way + 1) * len(places) // ways] for way in range(ways))
        yield from (group for group in groups if len(group) > 1)


def _room(block: Block) -> int:
    """How many such blocks fit. NumPy adds up a lone column in another order, so one replicate stays alone."""
    count = block.streams.count
    return block.layout.block // count if count > 1 else 1


def _is_ours(settings: Settings) -> bool:
    return type(settings).__module__.startswith("mse.")


def _suits(strategy: Strategy) -> bool:
    """Whether the procedure is built in, and quick. A user's own always sees the replicates of one case."""

    def light(part: Settings) -> bool:
        fits = isinstance(part, Assessment) and part.reads_series
        inner = (item for item in vars(part).values() if isinstance(item, Settings))
        return _is_ours(part) and not fits and all(map(light, inner))

    procedure = strategy.procedure
    return light(procedure) and not (procedure.block_size() or procedure.needs_numbers() or procedure.acts_in_season())


def _outline(strategy: Strategy) -> Hashable:
    """All that the loop reads of a strategy. Errors of observation are in the instruments, and so may differ."""
    seen = strategy.observation
    read = seen.life_history, seen.reference, seen.mean_length and seen.mean_length.capture_length
    return contents((strategy.procedure, strategy.implementation, read)), contents(seen, parameters=False)


def _slices(counts: Sequence[int]) -> list[slice]:
    return [slice(stop - count, stop) for count, stop in zip(counts, np.cumsum(counts).tolist(), strict=True)]


def _cut(values: Any, lanes: slice) -> Any:
    """Some lanes of an array, or of a control's field."""
    if isinstance(values, np.ndarray):
        return values if values.shape[-1] == 1 else np.ascontiguousarray(values[..., lanes])
    return KeepLimits(*(_cut(limit, lanes) for limit in values)) if isinstance(values, KeepLimits) else values


def _joined(parts: Iterable[Mapping[str, Array]], counts: Sequence[int]) -> dict[str, Array]:
    first, *others = parts = list(parts)
    if any(other.keys() != first.keys() for other in others):
        raise _Apart
    return {name: side_by_side([part[name] for part in parts], counts) for name in first}


class Lanes(Block):
    """The same replicates of several cases, one case after another, as a block for one procedure."""

    fishery: "_Fisheries"

    def __init__(self, blocks: Sequence[Block], name: str) -> None:
        first, self._blocks = blocks[0], blocks
        self.layout, self.years, self.given, self.case = first.layout, first.years, first.given, first.case
        self.streams = first.streams.repeated(len(blocks))
        self.fishery = _Fisheries(blocks, [block.strategy(name) for block in blocks])

    def strategy(self, name: str) -> Strategy:
        given = self.given.strategies[name]
        observation = draw_parameters(given.observation, self.streams, "observation", {})
        return Strategy(given.procedure, observation, draw_implementation(given.implementation, self.streams, {}))

    def instruments(self, strategy: Strategy) -> dict[str, Instrument]:
        pairs = zip(self._blocks, self.fishery.strategies, strict=True)
        each = [block.instruments(own) for block, own in pairs]
        return {name: _instrument([own[name] for own in each], self.fishery.counts) for name in each[0]}


def _instrument(parts: Sequence[Instrument], counts: Sequence[int]) -> Instrument:
    first, slices = parts[0], _slices(counts)
    if any(part.quantity != first.quantity for part in parts):
        raise _Apart

    def each(read: Callable[[Any, Array], Array], true: Array) -> Array:
        return side_by_side([read(part, _cut(true, lanes)) for part, lanes in zip(parts, slices, strict=True)], counts)

    def observe(position: int, true: Array) -> Array:
        return each(lambda part, own: part.observe(position, own), true)

    history = side_by_side([part.history for part in parts], counts)
    expected = first.expected and (lambda true: each(lambda part, own: part.expected(own), true))
    if len(scaled := [part.observe for part in parts if isinstance(part.observe, Scaled)]) < len(parts):
        return Instrument(first.quantity, history, observe, expected)
    factor, q = (side_by_side(_alike([getattr(one, key) for one in scaled]), counts) for key in ("factor", "q"))
    return Instrument(first.quantity, history, Scaled(factor, q, scaled[0].measure), expected)


def _alike(arrays: Sequence[Array]) -> list[Array]:
    """With the same axes before the last: an error that is not drawn has no length along the stocks."""
    lead = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return [np.broadcast_to(array, (*lead, array.shape[-1])) for array in arrays]


class _Fisheries(Fishery):
    """The blocks' fisheries as one."""

    def __init__(self, blocks: Sequence[Block], strategies: Sequence[Strategy]) -> None:
        self.parts, self.strategies = [block.fishery for block in blocks], strategies
        self.streams, self.counts = blocks[0].streams, [block.streams.count for block in blocks]
        self.history = self._each(lambda part: {name: series[-1:] for name, series in part.history.items()})
        """Only its last year, which is all that the loop reads."""
        self._shares = self._each(lambda part: part.limit_shares())

    def _each(self, read: Callable[[Fishery], Mapping[str, Array]]) -> dict[str, Array]:
        return _joined(map(read, self.parts), self.counts)

    def project(self, strategy: Strategy) -> Projection:
        projections, counts, pairs = [], [], zip(self.parts, self.strategies, strict=True)
        for _, kin in groupby(pairs, lambda pair: pair[0].kinship or id(pair[0])):
            (first, own), *others = kin
            fishery = first.merged([other for other, _ in others]) if others else first
            projections.append(fishery.project(own))
            counts.append(self.streams.count * (1 + len(others)))
        return _Projections(projections, counts) if len(projections) > 1 else projections[0]

    def reference_points(self) -> Mapping[str, Array]:
        return self._each(lambda part: part.reference_points())

    def points_named(self, names: Iterable[str]) -> Mapping[str, Array]:
        names = list(names)
        return self._each(lambda part: part.points_named(names))

    def fleet_efforts(self) -> Mapping[str, Array]:
        return self._each(lambda part: part.fleet_efforts())

    def limit_shares(self) -> Mapping[str, Array]:
        return self._shares

    def life_history(self) -> Mapping[str, Array]:
        return self._each(lambda part: part.life_history())

    def harvest_rate_at(self, depletion: float) -> Array:
        return side_by_side([part.harvest_rate_at(depletion) for part in self.parts], self.counts)

    def assumed(self, strategy: Strategy) -> NoReturn:
        raise _Apart  # `Data.detail` starts here, and differs in form from model to model


class _Projections(Projection):
    """Projections that each take their own lanes of the control."""

    def __init__(self, parts: Sequence[Projection], counts: Sequence[int]) -> None:
        self.parts, self.counts = parts, counts
        self._lanes = list(zip(parts, _slices(counts), strict=True))

    def open_year(self, year: int) -> None:
        for part in self.parts:
            part.open_year(year)

    def truth(self) -> Mapping[str, Array]:
        return _joined((part.truth() for part in self.parts), self.counts)

    def step(self, step: int, control: Control) -> None:
        given = {name: value for name, value in vars(control).items() if value is not None}
        for part, lanes in self._lanes:
            part.step(step, Control(**{name: _cut(value, lanes) for name, value in given.items()}))

    def close_year(self) -> Mapping[str, Array]:
        return _joined((part.close_year() for part in self.parts), self.counts)

    def landings_at(self, f: Array) -> Array:
        return side_by_side([part.landings_at(_cut(f, lanes)) for part, lanes in self._lanes], self.counts)

    def indices(self, last_year: int) -> Mapping[str, Array]:
        return _joined((part.indices(last_year) for part in self.parts), self.counts)
