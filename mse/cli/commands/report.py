"""`mse report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import PluginOption, StoreArgument
from ..output import note


def command(
    store: StoreArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Where to write it. Default: beside the store.")
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Write one self-contained page that compares the procedures, for decision makers."""
    from mse.outputs.report.writing import write_report

    note(f"The report is in {write_report(store, out, plugins=plugin or ())}. Open it in a browser.")
