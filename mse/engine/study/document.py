"""Reading a scenario file, and its top-level keys."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import reduce
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mse.base.errors import InputError, suggest
from mse.base.settings.base import Settings
from mse.base.size_limits import MAX_REPLICATES, MAX_SCENARIO_BYTES, MAX_YEARS
from mse.base.tables.source import Source

from .keys import assigned, flattened, join_key, merged, split_key
from .label_settings import LabelSettings
from .statistics_settings import Objective, StatisticsSettings
from .stochastic_settings import StochasticSettings
from .store_settings import StoreSettings

_FILE_NAME = re.compile(r"""(?im)^[ \t]*(?:title|description|label)\b.*|("[^"\n]*\.(?:csv|tsv|txt|dat|xlsx|gz|sso)")""")


class Document(Settings):
    """The top level of a scenario file."""

    format_version: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of the scenario format."""
    extends: str | None = None
    """Another scenario file in the same folder, whose tables this one adds to or changes."""
    title: str = ""
    """One line, for lists and reports."""
    description: str = ""
    """Sources and assumptions, for reports."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Fixes every random draw."""
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES)] = 1000
    """Replicates of each scenario and procedure."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 50
    """Projected years, after the history."""
    model: dict[str, Any]
    """The true stock and fleet; `kind` names the structure."""
    history: dict[str, Any] = {}
    """The past, which no procedure affects."""
    observation: dict[str, Any] = {}
    """How the truth becomes data."""
    implementation: dict[str, Any] = {}
    """How advice becomes fishing."""
    economics: dict[str, Any] | None = None
    """Prices and costs."""
    procedures: dict[str, Any] = {}
    """The procedures to compare, by name."""
    grid: dict[str, Any] = {}
    """A list of values for each dotted key; every combination is run."""
    scenarios: dict[str, dict[str, Any]] = {}
    """Named variants, crossed with the grid: dotted keys, with `weight` and `set`."""
    statistics: StatisticsSettings = StatisticsSettings()
    """What summaries show by default."""
    objectives: dict[str, Objective] = {}
    """Bounds that a procedure should meet, by name."""
    stochastic_points: StochasticSettings = StochasticSettings()
    """The runs of `mse refpoints --stochastic`."""
    labels: LabelSettings = LabelSettings()
    """What reports and plots call stocks, fleets, areas, months, statistics and the grid's keys."""
    store: StoreSettings = StoreSettings()
    """What is kept."""


def bundled() -> dict[str, Path]:
    """The bundled scenarios, by name."""
    folder = Path(str(import_module("mse.scenarios").__file__)).parent
    return {path.stem: path for path in sorted(folder.glob("[!_]*.toml"), key=lambda path: path.stem)}


def locate(scenario: str | PathLike[str]) -> Path:
    """The file for a path or a bundled name. A file of that name wins."""
    path = Path(scenario)
    try:
        if path.is_file():
            return path
    except (OSError, ValueError):
        raise InputError(f"{scenario}: not a usable file name") from None
    if str(scenario) in bundled():
        return bundled()[str(scenario)]
    if path.suffix or len(path.parts) != 1 or path.is_dir():
        return path  # reading it says what is wrong
    local = [found.name for found in Path().glob("*.toml")]
    raise InputError(
        f"'{scenario}' is neither a file nor a bundled scenario; {suggest(scenario, [*bundled(), *local])}"
    )


def scenario_text(source: Source) -> str:
    """The text of a scenario file, in whichever usual encoding it was saved."""
    if source.content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = source.content.decode("utf-16", errors="replace")
    else:
        try:
            text = source.content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = source.content.decode("cp1252", errors="replace")
    return _FILE_NAME.sub(_escaped, text.replace("\r\n", "\n").replace("\r", "\n"))


def _escaped(found: re.Match[str]) -> str:
    """A Windows path in double quotes, with the doubled backslashes that TOML wants."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", r"\\\\", found[1]) if found[1] else found[0]


def read_document(path: Path) -> dict[str, Any]:
    """The tables of a scenario file, on top of those of the file it extends."""
    documents: dict[str, dict[str, Any]] = {}
    while True:
        try:
            documents[path.name] = tomllib.loads(scenario_text(Source.read(path, limit=MAX_SCENARIO_BYTES)))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        if (base := documents[path.name].pop("extends", None)) is None:
            return reduce(merged, reversed(documents.values()))
        wrong = f"{path}: extends = {base!r}: should name another file in the same folder"
        if not isinstance(base, str) or not base or Path(base).name != base or base in documents:
            raise InputError(f"{wrong}, without a cycle")
        if not os.path.isfile(path := path.with_name(base)):
            if os.path.isfile(f"{path}.toml"):
                raise InputError(f"{wrong}; did you mean '{base}.toml'?")
            if (name := base.removesuffix(".toml")) in bundled():
                raise InputError(
                    f"{wrong}. To build on the bundled scenario, copy it there with `mse new {name} --from {name}`, "
                    f"and extend '{name}.toml'"
                )


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The document with dotted keys set. Setting a key that is an axis of the grid fixes it at that value."""
    result = dict(document)
    if isinstance(result.get("grid"), Mapping):
        result["grid"] = flattened(result["grid"], axes=True)
    for key, value in overrides.items():
        parts = split_key(key)
        if parts[0] == "grid" and len(parts) > 1:
            parts = ["grid", parts[1] if len(parts) == 2 else join_key(parts[1:])]
        elif parts[0] == "scenarios" and len(parts) > 3:
            parts = [*parts[:2], join_key(parts[2:])]
        elif isinstance(result.get("grid"), Mapping):
            fixed = {join_key(parts), *flattened({key: value}), *flattened({key: value}, axes=True)}
            result["grid"] = {axis: levels for axis, levels in result["grid"].items() if axis not in fixed}
        result = assigned(result, parts, value)
    return result
