"""`mse optimise`."""

from collections.abc import Mapping
from typing import Annotated

import typer

from mse.base.errors import InputError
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
from .tune import AreaOption, FleetOption, LimitOption, OutOption, StockOption, WorkersOption, YearsOption


def command(
    scenario: ScenarioArgument,
    parameter: Annotated[list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A key and its range; repeatable.")],
    maximise: Annotated[str | None, typer.Option(metavar="STATISTIC", help="What to make highest.")] = None,
    minimise: Annotated[str | None, typer.Option(metavar="STATISTIC", help="What to make lowest.")] = None,
    trade_off: Annotated[
        str | None, typer.Option(metavar="STATISTIC", help="Trace the best trade-off with this one.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="The points of a trade-off.")] = 5,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="The most runs for one search. Default: 20 a key.")
    ] = None,
    every_scenario: Annotated[
        bool, typer.Option("--every-scenario", help="Meet the objectives in each reference scenario.")
    ] = False,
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
    """Search several keys of a procedure for the best value of a statistic that meets the objectives."""
    from mse.outputs.tuning.optimisation import optimise

    def progress(values: Mapping[str, float], statistic: float, met: bool) -> None:
        tried = ", ".join(f"{name} = {number_text(value)}" for name, value in values.items())
        found = f"{maximise or minimise} = {number_text(statistic) or 'undefined'}"
        note(f"tried {tried}: {found}{'' if met else ', but misses an objective'}")

    table = optimise(
        scenario,
        dict(map(_range, parameter)),
        maximise=maximise,
        minimise=minimise,
        trade_off=trade_off,
        points=points,
        evaluations=evaluations,
        every_scenario=every_scenario,
        years=years,
        stock=stock,
        area=area,
        fleet=fleet,
        limit=limit,
        overrides=overrides(set, replicates=replicates, seed=seed),
        plugins=plugin or (),
        workers=workers,
        progress=progress,
        out=out,
    )
    emit(table, format, digits=5)
    note(f"The search took {table.attrs['runs']} runs." + (f" The study with these values is in {out}." if out else ""))


def _range(text: str) -> tuple[str, tuple[float, float]]:
    key, _, ends = text.rpartition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        key = ""
    if not key.strip():
        raise InputError(f"--parameter {text}: should be KEY=LOW:HIGH, such as alpha=0.2:2")
    return key.strip(), (low, high)
