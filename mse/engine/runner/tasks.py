"""What a worker does: simulate one block, or join the small blocks of a slow procedure into a chunk."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mse.base.errors import InputError, ProcedureError, blame
from mse.engine.loop.block import Block
from mse.engine.store.checkpoints import Piece, Span
from mse.engine.store.schema import Field

from .job import PickledJob, pending_warnings


@dataclass(frozen=True)
class Task:
    """The same replicates of one scenario, under several procedures."""

    pickled: PickledJob
    spans: Mapping[str | None, Span]
    """By procedure; None stands for the results that they share."""
    whole: bool = True
    """Whether the spans complete their chunks, or are only parts of them."""
    parts: tuple[Span, ...] = ()
    """If given, the task simulates nothing, and joins these into its one span."""


@dataclass
class TaskResult:
    """What a task did."""

    done: list[Span] = field(default_factory=list)
    joined: bool = False
    pieces: dict[Span, Piece] = field(default_factory=dict)
    """The results themselves, only when there is no store."""
    errors: dict[str, str] = field(default_factory=dict)
    """The message of each procedure that raised."""
    warnings: list[str] = field(default_factory=list)
    """Those given in another process."""


@cache
def keep_memory() -> None:
    """Have the allocator reuse one block's memory for the next, which saves a sixth of a light model's time.

    glibc gives large arrays back to the system until it has seen one freed (of up to 32 MB); after that it keeps them.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def perform(task: Task) -> TaskResult:
    """Do a task. Doing it twice is harmless, as happens when a worker is lost."""
    keep_memory()
    job = task.pickled.job
    result, span = TaskResult(joined=bool(task.parts)), next(iter(task.spans.values()))
    if task.parts and job.writer:
        job.writer.join(span, task.parts)
        result.done.append(span)
        return result
    if job.stopped.issuperset(task.spans):
        return result
    with blame(f"scenario '{job.case.name}', replicates {span.first}-{span.stop - 1}: "):
        block = Block(job.case, span.first, span.stop - span.first, job.layout)
    for name, span in task.spans.items():
        if name in job.stopped:
            continue
        try:
            outputs = block.shared() if name is None else block.project(name)
        except (ProcedureError, InputError) as error:
            if name is None:
                raise
            job.stopped.add(name)
            where = f"procedure '{name}' stopped in scenario '{job.case.name}': "
            result.errors[name] = f"{where}{error}" if isinstance(error, InputError) else str(error)
            continue
        piece: Piece = {}
        for key, output in job.frame.kept(outputs).items():
            kept = Field.of(output, shared=name is None)
            piece[key] = (kept, job.frame.arranged(output, kept))
        if job.writer:
            job.writer.write(span, piece, task.whole)
        else:
            result.pieces[span] = piece
        result.done.append(span)
    with suppress(IndexError):
        while True:
            result.warnings.append(pending_warnings.pop())
    return result
