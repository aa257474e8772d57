"""`mse advise`: next year's advice from real data."""

from typing import Annotated

import typer

from mse.base.tables.writing import table_text

from ..options import Format, FormatOption, PluginOption, SetOption, overrides
from ..output import emit, note
from ..reading import DataArgument, Reading, reads_data


@reads_data
def command(
    procedure: Annotated[
        str, typer.Argument(metavar="PROCEDURE", help="A kind from `mse list`, `composed`, or a name in --from.")
    ],
    files: DataArgument,
    reading: Reading,
    settings: SetOption = None,
    scenario: Annotated[
        str | None, typer.Option("--from", metavar="SCENARIO", help="The scenario or store that defines PROCEDURE.")
    ] = None,
    year: Annotated[
        int | None, typer.Option("--year", metavar="YEAR", help="Default: the year after the last catch.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="STORE", help="Flag data outside the range that this run simulated.")
    ] = None,
    coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The central share of simulations that is their range.")
    ] = 0.95,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For procedures that draw random numbers.")] = 1,
    plugins: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Give next year's advice from real data.

    Beside the procedure's own keys, --set takes last_tac, last_effort, last_history_year (the last year before the
    procedure took over), life_history.NAME and reference.NAME.
    """
    from mse.outputs.advising.api import report

    found = report(
        procedure,
        lambda: reading.observations(files),
        overrides(settings),
        scenario=scenario,
        year=year,
        against=against,
        coverage=coverage,
        seed=seed,
        plugins=plugins or [],
    )
    for line in found.notes:
        note(line)
    if found.comparison is not None and not found.comparison.empty:
        note("\n" + table_text(found.comparison))
    emit(found.table, format, digits=6)
    for caution in found.cautions:
        note(f"warning: {caution}")
