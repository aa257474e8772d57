"""`mse report`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.engine.runner.startup import keep_memory, preload

from ..options import PluginOption, StoreArgument, overrides
from ..output import note


def command(
    store: StoreArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Where to write it. Default: beside the store.")
    ] = None,
    plugin: PluginOption = None,
    set: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a label, objective or statistic here; repeatable."),
    ] = None,
) -> None:
    """Write one self-contained page that compares the procedures, for decision makers."""
    preload("mse.outputs.report.writing")
    from mse.outputs.report.writing import write_report

    keep_memory()
    path = write_report(store, out, plugins=plugin or (), overrides=overrides(set))
    note(f"The report is in {path}. Open it in a browser.")
