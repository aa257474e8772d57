"""`mse run`."""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from mse.base.errors import InputError, ProcedureError
from mse.base.size_limits import MAX_REPLICATES
from mse.engine.runner.startup import preload

from ..options import Format, FormatOption, PluginOption, ReplicatesOption, SeedOption, SetOption, overrides
from ..output import emit, note, tell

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
    from mse.api.running import default_store, part_of, run_rounds, studies

    targets = parse_targets(precision or ())
    changes = overrides(set, replicates=replicates, seed=seed, **{"store.variables": listed(variables)})
    store = default_store(scenario) if out is None else out
    asked, whole = studies(scenario, only, None if overwrite else store, overrides=changes, plugins=plugin or ())
    options = {"out": store, "overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    try:
        results, asked = run_rounds(asked, whole, targets, max_replicates, options, True, tell)
    except ProcedureError as error:
        _show(part_of(error.results, asked), asked, format)
        note(f"The other results are kept in {store}, which is marked as unfinished.\n")
        raise
    except KeyboardInterrupt:
        again = "the same command" + " without --overwrite" * overwrite
        note(f"Interrupted. Finished blocks are kept in {store}; {again} carries on.")
        raise typer.Exit(130) from None
    _show(part_of(results, asked), asked, format)
    if (held := results.sizes["replicate"]) > asked.settings.replicates:
        note(f"The table is of the first {asked.settings.replicates:,} of the store's {held:,} replicates.")
    note(f"Results are in {store}. Next: mse report {shlex.quote(store)}")


def _show(results: "xr.Dataset", study: "Study", format: Format) -> None:
    from mse.outputs.statistics.reader import Reader
    from mse.outputs.statistics.summary import summarise
    from mse.outputs.statistics.table import comparison

    if not results.sizes["procedure"]:
        note("No procedure has finished." if study.procedures else "There are no procedures: only the history was run.")
        return
    results = results.assign_attrs(complete=True)  # any procedure that stopped has been left out
    try:
        table = (comparison if format is Format.table else summarise)(
            Reader(results, unchanged=True), plugins=study.registry
        )
    except InputError as error:
        note(f"No table: {error}")
        return
    emit(table, format)
    for line in table.attrs.get("notes", ()):
        note(line)
