"""`mse export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import PluginOption, StoreArgument
from ..output import note


def command(
    store: StoreArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Its ending picks the format: .xlsx, .csv or .slick.")],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For .csv: statistics, pooled, objectives, trajectories, procedures or scenarios."
        ),
    ] = None,
    statistic: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Default: the study's; repeatable.")
    ] = None,
    years: Annotated[list[str] | None, typer.Option(metavar="FIRST-LAST", help="A window; repeatable.")] = None,
    stock: Annotated[str | None, typer.Option(metavar="NAME", help="Default: each stock.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    plugin: PluginOption = None,
) -> None:
    """Write results as a workbook, as tidy CSV, or for Slick."""
    from mse.outputs.export.api import export

    export(
        store,
        out,
        table=table,
        statistics=statistic,
        years=years or None,
        stock=stock,
        overwrite=overwrite,
        plugins=plugin or (),
    )
    note(f"Wrote {out}.")
