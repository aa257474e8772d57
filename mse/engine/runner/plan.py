"""Cutting what remains of a study into tasks. They are made as they are needed, so a large job takes no more memory."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

from mse.base.settings.registry import Plugin
from mse.engine.loop.block import block_size
from mse.engine.store.checkpoints import Span, Writer
from mse.engine.store.schema import Schema

from .job import Job, PickledJob
from .tasks import Task, TaskResult

Chunk = tuple[int, int | None, int]
"""The positions of a scenario, a procedure and a chunk of replicates."""


class Plan:
    """The work left, given the spans that a store already holds as chunks (`done`) and as `parts`."""

    def __init__(self, schema: Schema, done: Iterable[Span] = (), parts: Iterable[Span] = ()) -> None:
        self.schema = schema
        self.errors: dict[str, str] = {}
        """The message of each procedure that raised."""
        self._held: dict[Chunk, int] = {}
        for span in done:
            for chunk in range(span.first // schema.block, -(-span.stop // schema.block)):
                key = (span.scenario, span.procedure, chunk)
                self._held[key] = max(self._held.get(key, 0), min(span.stop, (chunk + 1) * schema.block))
        self._parts = set(parts)
        self._awaited: dict[Chunk, tuple[set[Span], Task]] = {}
        self._joins: deque[Task] = deque()
        self._tasks: Iterator[Task] = iter(())
        self.total = len(schema.scenarios) * (len(schema.procedures) + 1) * schema.replicates
        """Replicates over all scenarios and procedures, the shared results counting as one more procedure."""
        self.finished = sum(stop - key[2] * schema.block for key, stop in self._held.items())

    def _sizes(self, scenario: str) -> dict[str | None, int]:
        """Each procedure has its own block size, so that adding one cannot change another's results."""
        schema = self.schema
        case, layout = schema.cases[scenario], schema.layouts[scenario]
        sizes: dict[str | None, int] = {None: layout.block}
        sizes.update((name, block_size(case, layout, name)) for name in schema.procedures)
        return {name: max(min(size, schema.block), 1) for name, size in sizes.items()}

    def count(self) -> int:
        """The simulation tasks of the whole study."""
        full, rest = divmod(self.schema.replicates, self.schema.block)
        return sum(
            full * -(-self.schema.block // size) - (-rest // size)
            for scenario in self.schema.scenarios
            for size in set(self._sizes(scenario).values())
        )

    def start(self, writer: Writer | None, workers: int, plugins: Sequence[Plugin]) -> None:
        """Begin; without a `writer`, results come back in the reports."""
        self._tasks = self._generate(writer, workers, plugins)

    def take(self, most: int) -> list[Task]:
        """Tasks that can start now. None are left when this is empty and all those taken have reported."""
        tasks = list(islice(self._tasks, most))
        while self._joins:
            tasks.append(self._joins.popleft())
        return tasks

    def accept(self, result: TaskResult) -> None:
        """Take note of a finished task."""
        self.errors = result.errors | self.errors
        if not result.joined:
            for span in result.done:
                self._arrived(span)

    def _arrived(self, span: Span) -> None:
        self.finished += span.stop - span.first
        if (key := (span.scenario, span.procedure, span.first // self.schema.block)) in self._awaited:
            self._awaited[key][0].discard(span)
            if not self._awaited[key][0]:
                self._joins.append(self._awaited.pop(key)[1])

    def _generate(self, writer: Writer | None, workers: int, plugins: Sequence[Plugin]) -> Iterator[Task]:
        schema, stopped = self.schema, set[str]()
        positions: dict[str | None, int] = {name: number for number, name in enumerate(schema.procedures)}
        chunks = -(-schema.replicates // schema.block)
        # With too few blocks to go round, a block's procedures are shared out, and each share repeats the history.
        shares = -(-workers // (len(schema.scenarios) * chunks))
        for number, scenario in enumerate(schema.scenarios):
            job, sizes = None, self._sizes(scenario)
            for chunk in range(chunks):
                start, stop = chunk * schema.block, min((chunk + 1) * schema.block, schema.replicates)
                groups: dict[tuple[int, int, bool], dict[str | None, Span]] = defaultdict(dict)
                for name in sorted(sizes, key=sizes.__getitem__):  # slow procedures first
                    key = (number, positions.get(name), chunk)
                    if (first := self._held.get(key, start)) >= stop or name in self.errors:
                        continue
                    job = job or PickledJob(
                        Job(schema.cases[scenario], schema.layouts[scenario], schema.frame(scenario), writer, stopped),
                        plugins,
                    )
                    cuts = [first, *(cut for cut in range(start, stop, sizes[name]) if cut > first), stop]
                    spans = [Span(number, key[1], *ends) for ends in pairwise(cuts)]
                    if writer and len(spans) > 1:
                        join = Task(job, {name: Span(number, key[1], first, stop)}, parts=tuple(spans))
                        self._awaited[key] = (set(spans), join)
                    for span in spans:
                        if len(spans) > 1 and span in self._parts:
                            self._arrived(span)
                        else:
                            groups[span.first, span.stop, len(spans) == 1][name] = span
                for (*_, whole), group in groups.items():
                    names = [name for name in group if name is not None and name not in self.errors]
                    ways = max(min(shares, len(names)), 1) if whole else 1
                    for share in range(ways):
                        own = [None] * (None in group and share == ways - 1) + names[share::ways]
                        if own and job:
                            yield Task(job, {name: group[name] for name in own}, whole)
