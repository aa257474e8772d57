"""Keeping in memory what the report reads many times, up to a fixed size. The rest is read from the store."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from mse.base.arrays import Array
from mse.outputs.plot.view import View
from mse.outputs.statistics.chunks import Probe, Reader, first_replicates
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.series import MOST

HELD_BYTES = 256 * 2**20
KEPT_BYTES = 96 * 2**20  # of statistics by replicate, which are wanted by scenario and in several pools
SAMPLE = (200, 2000)  # the fewest and most replicates of a scenario behind quantiles and single trajectories


class _Spy(Probe):
    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.names: set[str] = set()

    def read(self, name: str) -> Array:
        self.names.add(name)
        return super().read(name)


def read_by(reader: Reader, measures: Iterable[Measure]) -> set[str]:
    """The variables that some measures read."""
    spy = _Spy(reader)
    for measure in measures:
        measure.compute(measure.window(spy, measure.years or (int(reader.years[0]), int(reader.years[-1]))), spy.count)
    return spy.names | ({reader.witness} if reader.witness else set())


def _bytes(reader: Reader, names: Collection[str]) -> int:
    """What it would take to hold those variables that are not yet held."""
    return sum(reader.data.variables[name].nbytes for name in reader.unheld(names))


def hold(reader: Reader, names: Collection[str]) -> None:
    """Keep these variables in memory, if they fit."""
    if _bytes(reader, names) <= HELD_BYTES:
        reader.hold(names)


def with_sample(view: View, names: Collection[str]) -> View:
    """The view with a sample of its first replicates, as many as fit in memory."""
    total = view.reader.replicates
    fitting = max(HELD_BYTES // 2 * total // max(_bytes(view.reader, names), 1), SAMPLE[0])
    count = min(fitting, SAMPLE[1], max(MOST // len(view.members), 1), total)
    sample = first_replicates(view.reader, count)
    hold(sample, names)
    return replace(view, sample=sample, reader=sample if count == total else view.reader)
