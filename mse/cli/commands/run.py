"""`mse run`."""

import math
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse.base.errors import InputError, ProcedureError
from mse.base.size_limits import MAX_REPLICATES
from mse.engine.runner.startup import KERNELS, preload

from ..options import Format, FormatOption, PluginOption, ReplicatesOption, SeedOption, SetOption, overrides
from ..output import emit, note

if TYPE_CHECKING:
    import xarray as xr

    from mse.engine.study.load import Study

SourceArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, a name from `mse list`, or a store to run again.")
]
OnlyOption = Annotated[list[str] | None, typer.Option(metavar="PROCEDURE", help="Only this procedure; repeatable.")]
VariablesOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME,NAME", help="Keep only these variables. Default: all.")
]
WorkersOption = Annotated[int | None, typer.Option(metavar="N", help="Local workers. Default: one for each core.")]


def listed(texts: list[str] | None) -> list[str] | None:
    """Names given between commas, or by repeating a flag."""
    return None if not texts else [name.strip() for text in texts for name in text.split(",") if name.strip()]


def command(
    scenario: SourceArgument,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="A folder or URL for the results. Default: NAME.zarr.")
    ] = None,
    replicates: ReplicatesOption = None,
    seed: SeedOption = None,
    set: SetOption = None,
    plugin: PluginOption = None,
    only: OnlyOption = None,
    variables: VariablesOption = None,
    precision: Annotated[
        list[str] | None,
        typer.Option(metavar="STATISTIC=SE", help="Add replicates until this standard error is met; repeatable."),
    ] = None,
    max_replicates: Annotated[
        int, typer.Option(metavar="N", min=1, max=MAX_REPLICATES, help="Where --precision gives up.")
    ] = 100_000,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results in the store.")] = False,
    workers: WorkersOption = None,
    scheduler: Annotated[
        str, typer.Option(metavar="ADDRESS", help="auto, threads, processes, or the address of a Dask scheduler.")
    ] = "auto",
    format: FormatOption = Format.table,
) -> None:
    """Run a study and compare its procedures. The same command again resumes or extends the store."""
    preload("mse.api.running")
    from mse.api.precision import parse_targets
    from mse.api.running import default_store, part_of, studies

    targets = parse_targets(precision or ())
    changes = overrides(set, replicates=replicates, seed=seed, **{"store.variables": listed(variables)})
    store = default_store(scenario) if out is None else out
    asked, whole = studies(scenario, only, None if overwrite else store, overrides=changes, plugins=plugin or ())
    options = {"out": store, "overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    try:
        results, asked = _run(asked, whole, targets, max_replicates, options)
    except ProcedureError as error:
        _show(part_of(error.results, asked), asked, format)
        note(f"The other results are kept in {store}, which is marked as unfinished.\n")
        raise
    except KeyboardInterrupt:
        note(f"Interrupted. Finished blocks are kept in {store}; {_again(overwrite)} carries on.")
        raise typer.Exit(130) from None
    _show(part_of(results, asked), asked, format)
    if (held := results.sizes["replicate"]) > asked.settings.replicates:
        note(f"The table is of the first {asked.settings.replicates:,} of the store's {held:,} replicates.")
    note(f"Results are in {store}. Next: mse report {shlex.quote(store)}")


def _again(overwrite: bool) -> str:
    return "the same command" + " without --overwrite" * overwrite


def _run(
    asked: "Study", whole: "Study", targets: dict[str, float], most: int, options: dict[str, Any]
) -> tuple["xr.Dataset", "Study"]:
    """Run the study, with more replicates until `targets` are met. Returns the results, and the study as it ended."""
    from mse.api.precision import largest_errors, replicates_needed, with_replicates
    from mse.api.running import part_of, run_checks
    from mse.engine.runner.execution import run_study

    if targets and not asked.procedures:
        raise InputError(f"--precision: {asked.origin} has no procedures")
    with _progress(whole) as progress:
        preload(KERNELS)
        trials = run_checks(whole, list(targets), options["out"])
        preload("zarr", "dask.array")  # xarray reads the results with them
        results = run_study(whole, progress=progress, trials=trials, **options)
    while targets:
        asked = with_replicates(asked, count := results.sizes["replicate"])
        errors = largest_errors(part_of(results, asked), asked, targets)
        found = ", ".join(f"{name} ± {errors[name]:.3g} (target {target:g})" for name, target in targets.items())
        note(f"Largest standard error with {count:,} replicates: {found}")
        if (needed := replicates_needed(count, errors, targets)) <= count or count >= most:
            if needed > count:
                note(f"warning: the precision is not met at --max-replicates {most:,}; it needs about {needed:,}")
            for name in (name for name, error in errors.items() if math.isnan(error)):
                note(f"warning: {name} has no standard error in these results, so its precision is unknown")
            break
        whole, options = with_replicates(whole, min(needed, most)), {**options, "overwrite": False}
        with _progress(whole) as progress:
            results = run_study(whole, progress=progress, trials=trials, **options)
    return results, asked


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@contextmanager
def _progress(study: "Study") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line every half minute and the finished bar."""
    from rich import progress as bars
    from rich.console import Console

    sizes = ((len(study.cases), "scenario"), (len(study.procedures), "procedure"))
    title = ", ".join(_count(*size) for size in (*sizes, (study.settings.replicates, "replicate")))
    console, started, logged = Console(file=sys.stderr), False, time.monotonic()
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    clock = bars.TimeRemainingColumn(elapsed_when_finished=True)
    display = bars.Progress(
        *columns,
        clock,
        console=console,
        refresh_per_second=4,
        auto_refresh=console.is_terminal,
        redirect_stdout=False,
        redirect_stderr=console.is_terminal,
    )
    bar = display.add_task("Checking (a first run also compiles)", total=None)

    def advance(finished: int, total: int) -> None:
        nonlocal started, logged
        if not started:
            started = True
            display.reset(bar, description=title, total=total, completed=finished)
            if finished:
                share = "all" if finished == total else f"{100 * finished // total}%"
                console.print(f"The store already holds {share} of these results.", highlight=False)
        display.update(bar, completed=finished)
        if not console.is_terminal and time.monotonic() - logged > 30:
            logged = time.monotonic()
            note(f"{title}: {100 * finished // total}%")

    display.start()
    try:
        yield advance
    finally:
        if not started:
            display.remove_task(bar)
        if started or console.is_terminal:
            display.stop()


def _show(results: "xr.Dataset", study: "Study", format: Format) -> None:
    from mse.outputs.statistics.summary import summarise
    from mse.outputs.statistics.table import comparison

    if not results.sizes["procedure"]:
        note("No procedure has finished." if study.procedures else "There are no procedures: only the history was run.")
        return
    results = results.assign_attrs(complete=True)  # any procedure that stopped has been left out
    try:
        table = (comparison if format is Format.table else summarise)(results, plugins=study.registry)
    except InputError as error:
        note(f"No table: {error}")
        return
    emit(table, format)
    for line in table.attrs.get("notes", ()):
        note(line)
