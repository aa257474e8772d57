"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.base.errors import InputError

_PICTURES = (".png", ".svg", ".pdf")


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


def check_plot(path: Path, overwrite: bool) -> None:
    """Refuse a --plot that could not be written, before the work."""
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {path}: the name should end in one of {', '.join(_PICTURES)}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"--plot {path} is a folder, not a file")
    if path.exists() and not overwrite:
        raise InputError(f"--plot {path} exists; choose another name, or add --overwrite")
