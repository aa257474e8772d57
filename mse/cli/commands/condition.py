"""`mse condition`: a scenario from a user's own data or assessment."""

import shlex
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.base.errors import InputError

from ..options import Format, FormatOption, PluginOption, SetOption, overrides
from ..output import emit, note
from ..reading import Reading, reads_data


def _held(text: str) -> tuple[str, list[float] | None]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), [float(value) for value in values.strip("[] ").split(",")] if values else None
    except ValueError:
        raise InputError(f"--profile {text}: give a parameter's name, or NAME=0.1,0.2,0.3") from None


@reads_data
def command(
    files: Annotated[
        list[str], typer.Argument(metavar="DATA...", help="Tables of catch and indices, or assessments' files.")
    ],
    out: Annotated[Path, typer.Option(metavar="SCENARIO.toml", help="Where to write; tables and a plot go beside it.")],
    reading: Reading,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="biomass, age, length or assessment. Default: from the data."),
    ] = None,
    settings: SetOption = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the sampler.")] = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Add standard errors, runs tests and a plot of the residuals.")
    ] = False,
    retrospective: Annotated[
        int, typer.Option(metavar="N", min=0, help="Refit without the last 1 to N years; add Mohn's rho and MASE.")
    ] = 0,
    profile: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=V1,V2...]", help="Profile the likelihood over a parameter; repeatable."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files if they exist.")] = False,
    plugins: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Build a scenario from catch and indices, or from an assessment.

    It imports Stock Synthesis, SAM, FLStock, ASAP, WHAM, BAM and openMSE files, and folders of them.

    The table gives the operating model's medians and 95% intervals (ssb and depletion are for the last year), the
    fit's own values, and the largest relative error between the two.
    """
    from mse.api.conditioning import condition

    given: dict[str, Any] = {"overrides": overrides(settings), "method": method, "seed": seed, "overwrite": overwrite}
    given |= {"diagnostics": diagnostics, "retrospective": retrospective, "profile": dict(map(_held, profile or ()))}
    warnings.filterwarnings("ignore", module=__name__)  # they are printed below the table
    try:
        result = condition(*files, out=out, plugins=plugins or (), progress=True, **{**given, **reading.flags})
    except InputError as error:
        for line in getattr(error, "__notes__", ()):
            note(line)
        raise
    emit(result.brief() if format is Format.table else result.table, format)
    note("\n".join(result.messages()))
    note(f"Next: mse run {shlex.quote(str(out))}")
