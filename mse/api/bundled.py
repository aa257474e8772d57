"""`mse.available` and `mse.new`: what comes with the package, and a copy of a scenario to edit."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from mse.base.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

GROUPS = ("scenarios", "models", "procedures", "assessments", "rules", "statistics")


def available(group: str | None = None, *, plugins: Iterable[str | os.PathLike[str] | type] = ()) -> "pd.DataFrame":
    """The table of `mse list`: the `type`, `name` and `description` of all that can be named, or of one `group`."""
    import pandas as pd

    from mse.base.settings.registry import Registry, listed
    from mse.engine.study.document import bundled, read_document
    from mse.outputs.statistics.catalogue import NAMED

    if group is not None and group not in GROUPS:
        raise InputError(f"there is no group '{group}'; {suggest(group, GROUPS)}")
    registry, rows = Registry(listed(plugins)), []
    for shown in GROUPS if group is None else (group,):
        if shown == "scenarios":
            found = {name: read_document(path).get("title", "") for name, path in bundled().items()}
        else:
            found = {kind: registry.find(shown, kind).__doc__ or "" for kind in registry.kinds(shown)}
        if shown == "statistics":
            found = {name: statistic.long_name for name, statistic in NAMED.items()} | found
        rows += [(shown[:-1], name, text.strip().partition("\n")[0]) for name, text in found.items()]
    return pd.DataFrame(rows, columns=["type", "name", "description"])


def new(name: str | os.PathLike[str], source: str = "reference") -> list[Path]:
    """Copy the bundled scenario `source` to NAME.toml, and return the files written, that one first."""
    from mse.engine.study.template import copy_bundled

    name = str(name)
    if not os.path.basename(name).removesuffix(".toml").strip(". "):
        raise InputError(f"'{name}' is not a usable name for a scenario; try one such as my-stock")
    return copy_bundled(source, Path(name if name.lower().endswith(".toml") else f"{name}.toml"))
