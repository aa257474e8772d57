"""`mse summary`."""

from typing import Annotated

import typer

from mse.engine.runner.startup import keep_memory, preload

from ..options import Format, FormatOption, PluginOption, StoreArgument
from ..output import emit, note


def _names(flag: str, metavar: str, meaning: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=f"{meaning}; repeatable.")


def command(
    store: StoreArgument,
    baseline: Annotated[
        str | None, typer.Option(metavar="PROCEDURE", help="Give paired differences from this procedure.")
    ] = None,
    statistic: Annotated[
        list[str] | None, _names("--statistic", "NAME", "Such as prob3, kobe_green, final_ssb/ssb_msy or median_catch")
    ] = None,
    years: Annotated[list[str] | None, _names("--years", "FIRST-LAST", "A window, one year, or `last`")] = None,
    stock: Annotated[list[str] | None, _names("--stock", "NAME", "Only this stock")] = None,
    area: Annotated[list[str] | None, _names("--area", "NAME", "For this area")] = None,
    fleet: Annotated[list[str] | None, _names("--fleet", "NAME", "For this fleet")] = None,
    limit: Annotated[
        str | None, typer.Option(metavar="DEPLETION", help="The limit for prob1, prob2 and prob3; or a name, as b_lim.")
    ] = None,
    pooled: Annotated[bool, typer.Option("--pooled", help="Pool each set of scenarios by weight.")] = False,
    worst: Annotated[bool, typer.Option("--worst", help="Show only the worst scenario of each set.")] = False,
    dominated: Annotated[bool, typer.Option("--dominated", help="Name the procedures that beat each one.")] = False,
    objectives: Annotated[bool, typer.Option("--objectives", help="Judge the study's [objectives].")] = False,
    plugin: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Show the performance statistics of a store, with their Monte Carlo standard errors."""
    preload("mse.outputs.statistics.summary")
    from mse.outputs.statistics.summary import summarise

    keep_memory()
    table = summarise(
        store,
        statistic or None,
        years=years or None,
        stock=stock or None,
        area=area or None,
        fleet=fleet or None,
        limit=limit,
        baseline=baseline,
        pooled=pooled,
        worst=worst,
        dominated=dominated,
        objectives=objectives,
        plugins=plugin or (),
    )
    paired = baseline is not None and format is Format.table
    if paired and not dominated and (others := table["procedure"] != baseline).any():
        table = table[others]  # its own rows are all zero
    if format is Format.table:  # an error this small is rounding, in a value that all the replicates share
        table = table.assign(se=table["se"].mask(table["se"] < 1e-12 * table["value"].abs(), 0.0))
    emit(table, format)
    if paired:
        note(f"Values are differences from '{baseline}', paired replicate by replicate.")
