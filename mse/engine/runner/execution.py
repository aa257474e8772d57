"""Running a resolved study, into memory or a store."""

import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from mse.base.errors import ProcedureError
from mse.engine.loop.preflight import Trial, preflight
from mse.engine.store.checkpoints import Writer, parts_in
from mse.engine.store.digests import DigesterOf
from mse.engine.store.files import folder_at
from mse.engine.store.memory import Memory
from mse.engine.store.provenance import record, status, warned
from mse.engine.store.reading import open_results
from mse.engine.store.schema import Schema
from mse.engine.store.writing import Store
from mse.engine.study.load import Study

from .plan import Plan
from .resources import check_disk, check_memory
from .schedulers import Scheduler, scheduled
from .tasks import TaskResult

if TYPE_CHECKING:
    import xarray as xr

Progress = Callable[[int, int], None]
"""Told the work finished and the total: once at the start, then after each task."""


def run_study(
    study: Study,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    trials: Sequence[Trial] | None = None,
    heard: Sequence[str] = (),
    digester_of: DigesterOf | None = None,
    checked: Sequence[str] = (),
) -> "xr.Dataset":
    """Run a study, or what the store `out` lacks of it, and return the results: all the store's, if it has more.

    If procedures raise, the ProcedureError comes at the end, with the others' results as its `results`.
    `heard` holds the warnings to keep with the results, and may grow while the study runs.
    `checked` holds those of the checks before the run, which are kept only until the next.
    `digester_of` says what a store is to work out from the results as they are written.
    """
    folder = None if out is None else folder_at(out)
    with scheduled(scheduler, workers) as runner:
        trials = trials or preflight(study)
        if folder is None:
            schema = Schema(study, trials)
            check_memory(schema)
            memory, plan = Memory(schema), Plan(schema)
            _drive(study, trials, plan, runner, None, memory, progress)
            attrs = record(study, schema) | status(not plan.errors, sorted(plan.errors)) | warned(checked, heard)
            results = memory.dataset(attrs)
        else:
            store = Store(folder, study, trials, overwrite, heard, digester_of, checked)
            if store.untouched():
                if progress:
                    progress(1, 1)
                return open_results(out or folder.address)
            check_disk(store)
            with store.opened() as writer:
                plan = Plan(store.schema, store.ledger, parts_in(folder))
                try:
                    _drive(study, trials, plan, runner, writer, store, progress)
                    store.finish(sorted(plan.errors))
                except OSError as error:
                    raise OSError(f"{error}\nThe finished blocks are kept: the same command carries on.") from None
            results = open_results(out or folder.address)
    if plan.errors:
        failure = ProcedureError("\n\n".join(message for _, message in sorted(plan.errors.items())))
        failure.results = results.drop_sel(procedure=list(plan.errors))
        raise failure
    return results


def _drive(
    study: Study,
    trials: Sequence[Trial],
    plan: Plan,
    runner: Scheduler,
    writer: Writer | None,
    kept: Memory | Store,
    progress: Progress | None,
) -> None:
    said = {message for trial in trials for message in trial.doubts}

    def accept(result: TaskResult) -> None:
        plan.accept(result)
        for message, scenario in (dict.fromkeys(result.warnings, "") | result.doubts).items():
            if message not in said:
                said.add(message)
                where = f"scenario '{scenario}', and perhaps others: " if scenario and len(study.cases) > 1 else ""
                warnings.warn(where + message, stacklevel=1)
        if isinstance(kept, Store):
            kept.accept(result.receipts)
        else:
            while result.pieces:
                kept.put(*result.pieces.popitem())
        if progress:
            progress(plan.finished, plan.total)

    accept(TaskResult())
    if plan.finished < plan.total:
        plan.start(writer, runner.workers, study.registry.plugins)
        runner.run(plan, writer, accept)
    if plan.finished != plan.total and not plan.errors:
        raise RuntimeError(f"only {plan.finished} of {plan.total} results were made")
