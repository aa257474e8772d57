"""`mse list`."""

from typing import Annotated

import typer

from mse.api.bundled import GROUPS, available

from ..options import Format, FormatOption, PluginOption
from ..output import emit


def command(
    group: Annotated[str | None, typer.Argument(metavar="[GROUP]", help=f"Only one of: {', '.join(GROUPS)}.")] = None,
    plugin: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """List the bundled scenarios, models, procedures, assessments, rules and statistics."""
    emit(available(group, plugins=plugin or ()), format)
