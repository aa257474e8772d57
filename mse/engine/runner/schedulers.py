"""Choosing a scheduler, and Dask's local one, which opens no port."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from numbers import Integral
from typing import Any, Protocol

from mse.base.errors import InputError, suggest
from mse.engine.store.checkpoints import Writer

from .plan import Plan
from .pool import Pool
from .tasks import TaskResult, perform

LOCAL = ("auto", "threads", "processes")
MAX_WORKERS = 1024
_WAVE = 256  # tasks for each worker in one Dask graph


class Scheduler(Protocol):
    """Somewhere to run tasks."""

    workers: int

    def run(self, plan: Plan, writer: Writer | None, accept: Callable[[TaskResult], None]) -> None:
        """Do all the plan's tasks, passing each report to `accept` in this thread."""


class Local:
    """The cores of this machine."""

    def __init__(self, workers: int, kind: str) -> None:
        self.workers, self.kind = workers, kind

    def run(self, plan: Plan, writer: Writer | None, accept: Callable[[TaskResult], None]) -> None:
        from dask.local import get_async

        before, workers = plan.finished, min(self.workers, plan.count() * max(len(plan.schema.procedures), 1))
        callbacks = [(None, None, None, lambda key, result, *state: accept(result), None)]
        with closing(Pool(workers, self.kind, lambda: (plan.finished - before) / (plan.total - before))) as pool:
            while tasks := plan.take(_WAVE * workers):
                # Dask starts independent tasks in descending order of their keys.
                graph = {f"block-{len(tasks) - n:09}": (partial(perform, task),) for n, task in enumerate(tasks)}
                get_async(pool.submit, 2 * workers, graph, list(graph), callbacks=callbacks, chunksize=1)


def local_workers(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is None:
        from dask.system import cpu_count

        return int(cpu_count())
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers = {workers!r}: should be a whole number from 1 to {MAX_WORKERS:,}")
    return int(workers)


@contextmanager
def scheduled(scheduler: Any, workers: int | None) -> Iterator[Scheduler]:
    """The scheduler for one of `LOCAL`, a cluster's address, or a Dask client."""
    if scheduler in (None, *LOCAL):
        yield Local(local_workers(workers), scheduler or "auto")
        return
    if isinstance(scheduler, str) and ":" not in scheduler:
        remedy = suggest(scheduler, LOCAL)
        raise InputError(f"scheduler = '{scheduler}': {remedy} (a cluster's address is like tcp://HOST:8786)")
    if workers is not None:
        raise InputError("workers applies to the local schedulers; a cluster runs on all the workers that it has")
    from .cluster import joined

    with joined(scheduler) as cluster:
        yield cluster
