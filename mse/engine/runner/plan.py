"""Cutting what remains of a study into tasks. They are made as they are needed, so a large job takes no more memory."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from sys import maxsize

from mse.base.settings.registry import Plugin
from mse.engine.loop.block import block_size
from mse.engine.store.checkpoints import Writer
from mse.engine.store.chunking import LIGHT, Cell, Chunking, Extent, Span
from mse.engine.store.ledger import Ledger, Receipt
from mse.engine.store.schema import Schema

from .job import Job, PickledJob
from .tasks import Task, TaskResult

Sizes = dict[str | None, int]
"""The replicates in a block of each procedure, and of the results that they share."""
_TASKS_EACH = 2  # the fewest for each worker at which a task takes all the scenarios of a chunk


class Plan:
    """The work left, given what a store already holds in chunks (its `ledger`) and as `parts`."""

    def __init__(self, schema: Schema, ledger: Ledger | None = None, parts: Iterable[Span] = ()) -> None:
        self.schema = schema
        self.errors: dict[str, str] = {}
        """The message of each procedure that raised."""
        self._extent = Extent(len(schema.scenarios), len(schema.procedures), schema.replicates)
        self._chunking = ledger.arrays.chunking if ledger else Chunking.fitted(self._extent, schema.block, maxsize)
        self._held: Mapping[Cell, Receipt] = dict(ledger.receipts) if ledger else {}
        self._parts = set(parts)
        self._awaited: dict[Cell, tuple[set[Span], Task]] = {}
        self._joins: deque[Task] = deque()
        self._tasks: Iterator[Task] = iter(())
        self.total = len(schema.scenarios) * (len(schema.procedures) + 1) * schema.replicates
        """Replicates over all scenarios and procedures, the shared results counting as one more procedure."""
        self.finished = sum(span.stop - span.first for span in ledger.done()) if ledger else 0

    def _sizes(self, scenario: str) -> Sizes:
        """Each procedure has its own block size, so that adding one cannot change another's results."""
        schema = self.schema
        case, layout = schema.cases[scenario], schema.layouts[scenario]
        sizes: Sizes = {None: layout.block}
        sizes.update((name, block_size(case, layout, name)) for name in schema.procedures)
        return {name: max(min(size, schema.block), 1) for name, size in sizes.items()}

    def count(self) -> int:
        """The blocks of the whole study."""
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
        for span in result.done:
            self._arrived(span)

    def _arrived(self, span: Span) -> None:
        self.finished += span.stop - span.first
        if (cell := self._chunking.cell(span)) in self._awaited:
            self._awaited[cell][0].discard(span)
            if not self._awaited[cell][0]:
                self._joins.append(self._awaited.pop(cell)[1])

    def _lacking(self, cell: Cell, sizes: Mapping[int, int]) -> tuple[Span, ...]:
        """The blocks that a cell lacks, given their size in each scenario. They end at the same places in any run."""
        held = {span.scenario: span.stop for span in self._held[cell].spans} if cell in self._held else {}
        spans: list[Span] = []
        for scenario, procedure, start, stop in self._chunking.spans(cell, self._extent):
            if (first := held.get(scenario, start)) < stop:
                cuts = [first, *(cut for cut in range(start, stop, sizes[scenario]) if cut > first), stop]
                spans += (Span(scenario, procedure, *ends) for ends in pairwise(cuts))
        return tuple(spans)

    def _generate(self, writer: Writer | None, workers: int, plugins: Sequence[Plugin]) -> Iterator[Task]:
        schema, chunking, stopped = self.schema, self._chunking, set[str]()
        groups, chunks = -(-len(schema.scenarios) // chunking.scenarios), -(-schema.replicates // chunking.replicates)
        enough = groups * chunks >= _TASKS_EACH * workers
        ways = -(-_TASKS_EACH * workers // min(groups * chunks, workers))
        # With too few blocks to go round, a block's procedures are shared out, and each share repeats the history.
        shares = -(-workers // (len(schema.scenarios) * chunks))
        for group in range(groups):
            jobs, sizes = {}, {}
            for number, *_ in chunking.spans(Cell(group, None, 0), self._extent):
                scenario = schema.scenarios[number]
                job = Job(schema.cases[scenario], schema.layouts[scenario], schema.frame(scenario), writer, stopped)
                jobs[number], sizes[number] = PickledJob(job, plugins), self._sizes(scenario)
            for chunk in range(chunks):
                # The last round goes a few scenarios at a time, so that the workers end together.
                bundled = workers == 1 or (enough and (groups - group) * chunks - chunk > workers)
                for task in self._simulations(group, chunk, jobs, sizes, 1 if bundled else ways):
                    names = [name for name in task.spans if name is not None and name not in self.errors]
                    split = max(min(shares, len(names)), 1) if task.held or chunking.scenarios > 1 else 1
                    for share in range(split):
                        if own := [None] * (None in task.spans and share == split - 1) + names[share::split]:
                            yield replace(task, spans={name: task.spans[name] for name in own})

    def _simulations(
        self, group: int, chunk: int, jobs: Mapping[int, PickledJob], sizes: Mapping[int, Sizes], ways: int
    ) -> Iterator[Task]:
        """What all the procedures lack at one place. Those that need the same blocks go together, and share histories.

        A quick procedure's scenarios there are shared among so many tasks, `ways`. Any other block has its own task.
        Unless one task does them all, each block is a part.
        """
        positions = {name: number for number, name in enumerate(self.schema.procedures)}
        cells = {name: Cell(group, number, chunk) for name, number in ((None, None), *positions.items())}
        held = {name: self._held.get(cell) for name, cell in cells.items()}
        smallest = {name: min(own[name] for own in sizes.values()) for name in cells}
        together: dict[tuple[tuple[Span, ...], bool], dict[str | None, tuple[Span, ...]]] = defaultdict(dict)
        for name in sorted((name for name in cells if name not in self.errors), key=smallest.__getitem__):  # slow first
            if not (spans := self._lacking(cells[name], {number: own[name] for number, own in sizes.items()})):
                continue
            work = LIGHT if smallest[None] >= LIGHT else sum(span.stop - span.first for span in spans)
            quick = smallest[name] >= max(smallest[None], work)
            if len(spans) == 1 or (ways == 1 and quick and self._parts.isdisjoint(spans)):
                together[tuple(span._replace(procedure=None) for span in spans), True][name] = spans
                continue
            if (pickled := jobs[spans[0].scenario]).job.writer:
                join = Task({spans[0].scenario: pickled}, {name: spans}, {name: held[name]}, join=True)
                self._awaited[cells[name]] = (set(spans), join)
            for span in (span for span in spans if span in self._parts):
                self._arrived(span)
            left = [span for span in spans if span not in self._parts]
            tasks = min(ways, len(left)) if quick else len(left)
            for number in range(tasks):
                own = tuple(left[number * len(left) // tasks : (number + 1) * len(left) // tasks])
                together[tuple(span._replace(procedure=None) for span in own), False][name] = own
        for (blocks, whole), wanted in together.items():
            needed = {block.scenario: jobs[block.scenario] for block in blocks}
            yield Task(needed, wanted, {name: held[name] for name in wanted} if whole else None)
