"""`mse.check`: whether a study is valid, and the size of the job."""

import math
import tracemalloc
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from mse.base.errors import doubts_held
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import Trial
from mse.engine.runner.plan import Plan
from mse.engine.runner.schedulers import local_workers
from mse.engine.store.schema import Schema
from mse.science.contracts.model import Case

from .result import Result
from .running import Scenario, load_options, run_checks, studies

_LIBRARIES = 300e6  # bytes that Python, Numba, Dask and xarray take in a process
_PROBE = 32  # replicates


def check(
    scenario: Scenario,
    *,
    procedures: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
    workers: int | None = None,
) -> Result:
    """Validate a study, try each procedure once, and estimate the size of the job. Nothing is written.

    The arguments are those of `mse.run`. The result's `table` has one row of counts, with `memory_mb` and `disk_mb`.
    """
    study, _ = studies(scenario, only, None, **load_options(procedures, overrides, plugins, replicates, seed))
    workers, trials = local_workers(workers), run_checks(study)
    for case, trial in zip(study.cases, trials, strict=True):
        for name in (name for name, outputs in trial.projected.items() if not outputs):
            Block(case, 0, 1).project(name, decisions=1)  # it raised in the trial: show why
    schema = Schema(study, trials)
    tasks, block = Plan(schema).count(), min(schema.block, max(trial.layout.block for trial in trials))
    count = min(schema.replicates, block)
    years = sum(
        len(trial.layout.history_years) + case.years * len(study.procedures)
        for case, trial in zip(study.cases, trials, strict=True)
    )
    with doubts_held():  # the trial has told of them
        working = _working(study.cases, trials, min(block, _PROBE))
    size = {
        "scenarios": len(study.cases),
        "procedures": len(study.procedures),
        "replicates": schema.replicates,
        "years": max(case.years for case in study.cases),
        "replicate_years": years * schema.replicates,
        "block_size": block,
        "tasks": tasks,
        "workers": workers,
        "memory_mb": math.ceil((_LIBRARIES + min(workers, tasks) * count * working) / 1e6),
        "disk_mb": math.ceil(schema.size() / 1e6),
    }
    names = ", ".join(sorted(schema.fields))
    return Result(pd.DataFrame([size]), [f"{study.origin} is valid. disk_mb is before compression. Variables: {names}"])


def _working(cases: Sequence[Case], trials: Sequence[Trial], probe: int) -> float:
    """The bytes that one replicate takes in a task, in the scenario with the largest results.

    The history's are measured, by the difference between two small blocks. A projection is taken to hold as much
    again, and its results as stored, in float64 for the procedure, and once more while they are compressed.
    """
    sizes = [
        max(sum(output.values.nbytes for output in outputs.values()) for outputs in (t.shared, *t.projected.values()))
        for t in trials
    ]
    case, peaks, tracing = cases[sizes.index(max(sizes))], [], tracemalloc.is_tracing()
    Block(case, 0, 2)  # whatever is compiled or cached on first use is not to be counted
    tracemalloc.start()
    try:
        for count in (probe, 2 * probe):
            tracemalloc.reset_peak()
            before = tracemalloc.get_traced_memory()[0]
            Block(case, 0, count)
            peaks.append(tracemalloc.get_traced_memory()[1] - before)
    finally:
        if not tracing:
            tracemalloc.stop()
    return 2 * max(peaks[1] - peaks[0], 0) / probe + 4 * max(sizes)
