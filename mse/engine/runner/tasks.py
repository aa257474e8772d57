"""What a worker does: simulate the blocks of a chunk or of part of one, or join such parts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from mse.base.errors import InputError, ProcedureError, blame, doubts_held
from mse.engine.loop.block import Block
from mse.engine.loop.lanes import together
from mse.engine.store.chunking import Span
from mse.engine.store.ledger import Receipt
from mse.engine.store.schema import Field, Piece
from mse.science.contracts.variables import Output

from .job import Job, PickledJob, pending_warnings
from .startup import keep_memory


@dataclass(frozen=True)
class Task:
    """The same replicates of one scenario, or of the few that share a chunk, under several procedures."""

    jobs: Mapping[int, PickledJob]
    """By the scenario's position."""
    spans: Mapping[str | None, tuple[Span, ...]]
    """By procedure; None stands for the results that they share."""
    held: Mapping[str | None, Receipt | None] | None = None
    """If the spans complete their chunks, what those hold already. None if they are only parts of them."""
    join: bool = False
    """Whether the spans are parts that have been simulated, and are only to be joined."""


@dataclass
class TaskResult:
    """What a task did."""

    done: list[Span] = field(default_factory=list)
    """The spans that it simulated."""
    receipts: list[Receipt] = field(default_factory=list)
    """The cells that it wrote."""
    pieces: dict[Span, Piece] = field(default_factory=dict)
    """The results themselves, only when there is no store."""
    errors: dict[str, str] = field(default_factory=dict)
    """The message of each procedure that raised."""
    warnings: list[str] = field(default_factory=list)
    """Those given in another process."""
    doubts: dict[str, str] = field(default_factory=dict)
    """Each with a scenario in which it arose."""


def _piece(job: Job, outputs: Mapping[str, Output], name: str | None) -> Piece:
    piece: Piece = {}
    for key, output in job.frame.kept(outputs).items():
        kept = Field.of(output, shared=name is None)
        piece[key] = (kept, job.frame.arranged(output, kept))
    return piece


@contextmanager
def _noted(result: TaskResult, job: Job) -> Iterator[None]:
    with doubts_held() as doubts:
        yield
    result.doubts |= dict.fromkeys(doubts, job.case.name)


def _simulated(
    result: TaskResult, jobs: Mapping[int, Job], blocks: Mapping[Span, Block], name: str | None
) -> dict[Span, Piece]:
    """A procedure's results, as far as the first block in which it raises."""
    with doubts_held() as doubts:
        ready = {} if name is None else together(blocks, name)
    pieces = {}
    for span, block in blocks.items():
        if name in (job := jobs[span.scenario]).stopped:
            break
        try:
            # A doubt that arose in shared lanes names no scenario, so blocks go alone until each has arisen again.
            if span not in ready or not result.doubts.keys() >= set(doubts):
                with _noted(result, job):
                    ready[span] = block.shared() if name is None else block.project(name)
            pieces[span] = _piece(job, ready.pop(span), name)
        except (ProcedureError, InputError) as error:
            if name is None:
                raise
            job.stopped.add(name)
            where = f"procedure '{name}' stopped in scenario '{job.case.name}': "
            result.errors[name] = f"{where}{error}" if isinstance(error, InputError) else str(error)
            break
    result.doubts = dict.fromkeys(doubts, "") | result.doubts
    return pieces


def perform(task: Task) -> TaskResult:
    """Do a task. Doing it twice is harmless, as happens when a worker is lost."""
    keep_memory()
    result, jobs = TaskResult(), {number: pickled.job for number, pickled in task.jobs.items()}
    first, blocks = next(iter(jobs.values())), dict[tuple[int, int], Block]()
    for name, spans in task.spans.items():
        if task.join and first.writer and task.held:
            result.receipts.append(first.writer.join(spans, task.held[name]))
            continue
        if name in first.stopped:
            continue
        for span in spans:
            if (place := (span.scenario, span.first)) not in blocks:
                job = jobs[span.scenario]
                where = f"scenario '{job.case.name}', replicates {span.first}-{span.stop - 1}: "
                with blame(where), _noted(result, job):
                    blocks[place] = Block(job.case, span.first, span.stop - span.first, job.layout)
        pieces = _simulated(result, jobs, {span: blocks[span.scenario, span.first] for span in spans}, name)
        if first.writer is None:
            result.pieces |= pieces
        elif task.held is None:
            for span, piece in pieces.items():
                first.writer.keep(span, piece)
        elif pieces:
            result.receipts.append(first.writer.write(pieces, task.held[name]))
        result.done += pieces
    with suppress(IndexError):
        while True:
            result.warnings.append(pending_warnings.pop())
    return result
