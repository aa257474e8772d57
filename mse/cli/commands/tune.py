"""`mse tune`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.base.tables.writing import number_text

from ..options import (
    Format,
    FormatOption,
    PluginOption,
    ReplicatesOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    overrides,
)
from ..output import emit, note

YearsOption = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="The statistic's window.")]
StockOption = Annotated[str | None, typer.Option(metavar="NAME", help="The statistic's stock.")]
AreaOption = Annotated[str | None, typer.Option(metavar="NAME", help="The statistic's area.")]
FleetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The statistic's fleet.")]
LimitOption = Annotated[
    str | None, typer.Option(metavar="DEPLETION", help="The limit for prob1, prob2 and prob3; or a name, as b_lim.")
]
WorkersOption = Annotated[int | None, typer.Option(metavar="N", help="Default: one for each core.")]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Write the study with the values found.")]


def command(
    scenario: ScenarioArgument,
    parameter: Annotated[
        list[str], typer.Option(metavar="KEY", help="What to solve for: procedures.NAME.KEY, or '*.KEY'; repeatable.")
    ],
    target: Annotated[str, typer.Option(metavar="STATISTIC=VALUE", help="Such as prob3=0.05.")],
    range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Where to look. Default: outwards from the present value."),
    ] = None,
    years: YearsOption = None,
    stock: StockOption = None,
    area: AreaOption = None,
    fleet: FleetOption = None,
    limit: LimitOption = None,
    replicates: ReplicatesOption = None,
    seed: SeedOption = None,
    set: SetOption = None,
    plugin: PluginOption = None,
    workers: WorkersOption = None,
    out: OutOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Find the value of a procedure's parameter at which a statistic meets a target."""
    from mse.outputs.tuning.api import tune

    started: list[str] = []

    def progress(value: float, statistic: float) -> None:
        found = f"{target.rpartition('=')[0]} = {number_text(statistic) or 'undefined'}"
        note(f"tried {number_text(value, 6)} for {started[-1]}: {found}")

    table = tune(
        scenario,
        parameter,
        target,
        range=range,
        years=years,
        stock=stock,
        area=area,
        fleet=fleet,
        limit=limit,
        overrides=overrides(set, replicates=replicates, seed=seed),
        plugins=plugin or (),
        workers=workers,
        progress=progress,
        on_procedure=started.append,
        out=out,
    )
    emit(table, format, digits=5)
    if out is not None:
        note(f"The tuned study is in {out}.")
