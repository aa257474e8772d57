"""`mse assess`: one assessment of real data."""

from pathlib import Path
from typing import Annotated

import typer

from mse.base.errors import InputError

from ..options import Format, FormatOption, PluginOption, SetOption, check_plot, overrides
from ..output import emit, note
from ..reading import DataArgument, Reading, reads_data


@reads_data
def command(
    method: Annotated[str, typer.Argument(metavar="METHOD", help="An assessment from `mse list`, such as cssra.")],
    files: DataArgument,
    reading: Reading,
    settings: SetOption = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Add standard errors, and a runs test of each series' residuals.")
    ] = False,
    retrospective: Annotated[
        int, typer.Option(metavar="N", min=0, help="Refit without the last 1 to N years; add Mohn's rho and MASE.")
    ] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the fit, or any diagnostics asked for: .png, .svg or .pdf."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot's file if it exists.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For methods that draw random numbers.")] = 1,
    plugins: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Assess a stock from real data. Lower and upper are the limits of a 95% interval."""
    from mse.api.assessing import Reader, fitted

    if plot is not None:
        check_plot(plot, overwrite)
    read, diagnosed = Reader(reading.options, seed, note), diagnostics or retrospective > 0
    found = fitted(method, files, overrides(settings), plugins, read, diagnostics, retrospective)
    if plot is not None and found.draw is None and not diagnosed:
        raise InputError(f"--plot: {method} has no plot")
    emit(found.table, format, digits=5)
    for warning in found.warnings:
        note(f"warning: {warning}")
    if plot is not None:
        from matplotlib.figure import Figure

        draw = found.plot_diagnostics if diagnosed else found.plot
        draw(Figure(figsize=(10, 6.5), layout="constrained")).savefig(plot, dpi=130)
        note(f"The plot is in {plot}")
