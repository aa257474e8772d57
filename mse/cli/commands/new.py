"""`mse new`."""

import shlex
from typing import Annotated

import typer

from mse.api.bundled import new

from ..output import note, write


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .toml is added if missing.")],
    source: Annotated[str, typer.Option("--from", metavar="BUNDLED", help="A name from `mse list`.")] = "reference",
) -> None:
    """Copy a bundled scenario, with its comments and tables, to edit."""
    paths = new(name, source)
    write("".join(f"{path}\n" for path in paths))
    note(f"Edit it, then: mse run {shlex.quote(str(paths[0]))}")
