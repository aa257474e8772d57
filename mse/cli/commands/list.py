"""`mse list`."""

from typing import Annotated

import typer

from ..options import Format, FormatOption, PluginOption
from ..output import emit

GROUPS = ("scenarios", "models", "procedures", "assessments", "rules", "statistics")


def command(
    group: Annotated[str | None, typer.Argument(metavar="[GROUP]", help=f"Only one of: {', '.join(GROUPS)}.")] = None,
    plugin: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """List the bundled scenarios, models, procedures, assessments, rules and statistics."""
    import pandas as pd

    from mse.base.errors import InputError, suggest
    from mse.base.settings.registry import Registry
    from mse.engine.study.document import bundled, read_document
    from mse.outputs.statistics.catalogue import NAMED

    if group is not None and group not in GROUPS:
        raise InputError(f"there is no group '{group}'; {suggest(group, GROUPS)}")
    registry, rows = Registry(plugin or ()), []
    for shown in GROUPS if group is None else (group,):
        if shown == "scenarios":
            found = {name: read_document(path).get("title", "") for name, path in bundled().items()}
        else:
            found = {kind: registry.find(shown, kind).__doc__ or "" for kind in registry.kinds(shown)}
        if shown == "statistics":
            found = {name: statistic.long_name for name, statistic in NAMED.items()} | found
        rows += [(shown[:-1], name, text.strip().partition("\n")[0]) for name, text in found.items()]
    emit(pd.DataFrame(rows, columns=["type", "name", "description"]), format)
