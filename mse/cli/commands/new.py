"""`mse new`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from mse.base.errors import InputError

from ..output import note, write


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .toml is added if missing.")],
    source: Annotated[str, typer.Option("--from", metavar="BUNDLED", help="A name from `mse list`.")] = "reference",
) -> None:
    """Copy a bundled scenario, with its comments and tables, to edit."""
    from mse.engine.study.template import copy_bundled

    if not os.path.basename(name).removesuffix(".toml").strip(". "):
        raise InputError(f"'{name}' is not a usable name for a scenario; try one such as my-stock")
    target = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    for path in copy_bundled(source, target):
        write(f"{path}\n")
    note(f"Edit it, then: mse run {shlex.quote(str(target))}")
