"""`mse refpoints`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse.base.errors import InputError

from ..options import (
    Format,
    FormatOption,
    PluginOption,
    ReplicatesOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    check_plot,
    overrides,
)
from ..output import emit, note, write

if TYPE_CHECKING:
    import pandas as pd


def command(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    plugin: PluginOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every column, as CSV and JSON always do.")] = False,
    format: FormatOption = Format.table,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Find Fp05, FMSY and its range from long runs, as EqSim does.")
    ] = False,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="CURVE", help="Fit this stock-recruit curve to the history, by bootstrap; repeatable."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --stochastic, draw yield and risk: .png, .svg or .pdf.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot's file if it exists.")] = False,
    replicates: ReplicatesOption = None,
    seed: SeedOption = None,
    procedure: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give the points under this procedure's size limits and closures."),
    ] = None,
) -> None:
    """Show each scenario's reference points: at equilibrium, or with --stochastic under its random variation."""
    changes = overrides(assignments, replicates=replicates, seed=seed)
    if fit:
        changes["model.recruitment.fit.curves"] = [name.strip() for names in fit for name in names.split(",")]
    if plot is not None:
        if not stochastic:
            raise InputError("--plot draws the runs of --stochastic; add that")
        check_plot(plot, overwrite)
    if stochastic:
        if procedure is not None:
            raise InputError("--procedure gives points at equilibrium, so cannot go with --stochastic")
        return _stochastic(scenario, changes, plugin or [], everything, format, plot)
    from mse.api.reference_points import FIRST, reference_points

    table = reference_points(scenario, overrides=changes, plugins=plugin or (), procedure=procedure)
    if format is not Format.table or everything:
        return emit(table, format)
    emit(table[[name for name in table if name in ("scenario", "stock", *FIRST)]], format)
    for part in _mixed_fishery(table) if "profit_mey" in table and "stock" in table else ():
        write("\n")
        emit(part, format)
    return None


def _stochastic(
    scenario: str, changes: dict[str, Any], plugins: list[Path], everything: bool, format: Format, plot: Path | None
) -> None:
    from mse.api.stochastic_points import FIRST, stochastic_reference_points

    found = stochastic_reference_points(scenario, overrides=changes, plugins=plugins)
    emit(found.table if everything or format is not Format.table else found.table[list(FIRST)], format)
    for line in (*found.notes, *(f"warning: {warning}" for warning in found.warnings)):
        note(line)
    if plot is not None:
        from matplotlib.figure import Figure

        found.plot(Figure(figsize=(8, 9), layout="constrained")).savefig(plot, dpi=130)
        note(f"The plot is in {plot}")


def _mixed_fishery(table: "pd.DataFrame") -> "list[pd.DataFrame]":
    """What belongs to no one stock: a row for each optimum, then each fleet's effort at them."""
    import pandas as pd

    optima = []
    fleets: dict[tuple[str, str], dict[str, object]] = {}
    for row in table.drop_duplicates("scenario").to_dict("records"):
        points = {str(name): value for name, value in row.items() if pd.notna(value)}
        for optimum in ("mey", "dynamic_mey", "sliding_mey"):
            names = ("effort", "vessels", "profit", "npv", "terminal_npv")
            if found := {name: points[f"{name}_{optimum}"] for name in names if f"{name}_{optimum}" in points}:
                optima.append({"scenario": row["scenario"], "optimum": optimum, **found})
        for name, value in points.items():
            if name.startswith("effort_") and "." in name:
                point, fleet = name.split(".", 1)
                fleets.setdefault((row["scenario"], fleet), {"scenario": row["scenario"], "fleet": fleet})[point] = (
                    value
                )
    return [pd.DataFrame(optima), pd.DataFrame(fleets.values())]
