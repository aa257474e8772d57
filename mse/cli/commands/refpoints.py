"""`mse refpoints`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..options import Format, FormatOption, PluginOption, ScenarioArgument, SetOption, overrides
from ..output import emit, write

if TYPE_CHECKING:
    import pandas as pd


def command(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    plugin: PluginOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every column, as CSV and JSON always do.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Show each scenario's equilibrium reference points."""
    from mse.api.reference_points import FIRST, reference_points

    table = reference_points(scenario, overrides=overrides(assignments), plugins=plugin or ())
    if format is not Format.table or everything:
        return emit(table, format)
    emit(table[[name for name in table if name in ("scenario", "stock", *FIRST)]], format)
    for part in _mixed_fishery(table) if "profit_mey" in table and "stock" in table else ():
        write("\n")
        emit(part, format)
    return None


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
