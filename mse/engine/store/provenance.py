"""The attributes of a dataset: what the study was, in enough detail to run it again. All of it is plain JSON."""

import base64
import json
import platform
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.base.settings.base import Settings
from mse.base.settings.inputs import Table
from mse.base.size_limits import MAX_FILE_BYTES
from mse.base.tables.in_memory import is_pandas, plain_data
from mse.base.version import __version__
from mse.engine.study.keys import as_table

if TYPE_CHECKING:
    from mse.engine.study.load import Study

    from .schema import Schema

FORMAT_VERSION = 2
ARITHMETIC = ("fisheries-mse", "numpy", "numba", "scipy")
"""The packages whose version can change a result."""


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages that make and hold results."""
    packages = (*ARITHMETIC[1:], "pydantic", "xarray", "zarr", "numcodecs", "dask")
    return {"fisheries-mse": __version__, "python": platform.python_version()} | {
        name: version(name) for name in packages
    }


def record(study: "Study", schema: "Schema") -> dict[str, Any]:
    """The attributes that describe a study."""
    settings = study.settings
    tables = settings.model_dump(mode="json", exclude_unset=True, include={"objectives", "statistics"})
    files = {
        name: {"sha256": source.digest, "zlib_base64": base64.b64encode(zlib.compress(source.content, 1)).decode()}
        for name, source in study.files.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "title": settings.title,
        "description": settings.description,
        "seed": settings.seed,
        "objectives": json.dumps(tables.get("objectives", {})),
        "statistics": json.dumps(tables.get("statistics", {})),
        "block_size": schema.block,
        "study": json.dumps(plain({**study.tables, "replicates": schema.replicates}, study)),
        "files": json.dumps(files),
        "plugins": json.dumps({plugin.name: plugin.digest for plugin in study.registry.plugins}),
        "versions": json.dumps(versions()),
    }


def status(complete: bool, stopped: Sequence[str] = ()) -> dict[str, Any]:
    """The attributes that say whether every result is there."""
    text = "UNFINISHED: blocks that have not been run hold NaN; run the same command again to carry on"
    if stopped:
        text = f"UNFINISHED: stopped by an exception in {', '.join(stopped)}; blocks that have not been run hold NaN"
    return {"complete": complete, "status": "complete" if complete else text, "stopped": json.dumps(list(stopped))}


def warned(checked: Iterable[str], simulated: Iterable[str]) -> dict[str, str]:
    """The attributes that keep any warnings. Sorted, as they come in no fixed order.

    Every run checks its settings anew, so only what the simulation said is carried over to the next.
    """
    lasting = set(simulated)
    found = {"warnings": {*checked, *lasting}, "simulation_warnings": lasting}
    return {key: json.dumps(sorted(texts)) for key, texts in found.items() if texts}


def recorded_files(attrs: Mapping[str, Any]) -> dict[str, bytes]:
    """The content of each input file."""
    return {
        name: zlib.decompressobj().decompress(base64.b64decode(entry["zlib_base64"]), MAX_FILE_BYTES)
        for name, entry in json.loads(attrs["files"]).items()
    }


def plain(value: Any, study: "Study") -> Any:
    """Tables as JSON can hold them. An object with no form in a scenario file is kept as its description."""
    if isinstance(value, Settings):
        value = as_table(value)
    if isinstance(value, Table):
        value = value.frame
    if is_pandas(value):
        value = plain_data(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, study) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, study) for item in value]
    if isinstance(value, type):
        return study.registry.name_of(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, PathLike) else f"<{type(value).__name__} given in Python>"
