"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    """How a table is printed."""

    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the table.")]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `mse list`.")
]
StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="The results of `mse run`: a folder or a URL.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable.")
]
PluginOption = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="A file of your own classes; repeatable.")
]
ReplicatesOption = Annotated[int | None, typer.Option("--replicates", metavar="N", help="Replaces the file's number.")]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="Replaces the file's seed.")]


def overrides(assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The dotted keys of --set, and those of the `flags` that were given."""
    from mse.engine.study.keys import parse_assignments

    return parse_assignments(assignments or ()) | {key: value for key, value in flags.items() if value is not None}
