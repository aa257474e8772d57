"""Writing a study with its tuned values, as a scenario file that stands alone."""

import os
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from mse.base.errors import InputError
from mse.engine.study.grid import expand
from mse.engine.study.load import Study


def check_out(study: Study, out: str | PathLike[str], tuned: Collection[str]) -> None:
    """Refuse, before the search, a study or a place that could not be written at its end."""
    for point in expand(study.settings)[1]:
        if point.axes and point.origin in tuned:
            raise InputError(
                f"--out: each point of the grid of '{point.origin}' has a tuned value of its own, which one table "
                f"cannot hold; fix {', '.join(point.axes)} with --set"
            )
    _files(study, Path(out), ())


def write_scenario(study: Study, out: str | PathLike[str], remarks: Sequence[str]) -> None:
    """Write the study, with a copy of each input file that is not already beside it. Nothing is replaced."""
    for path, content in _files(study, Path(out), remarks).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _files(study: Study, out: Path, remarks: Sequence[str]) -> dict[Path, bytes]:
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: the name should end in .toml")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    files: dict[Path, bytes] = {}
    moved: dict[str, str] = {}
    for number, (name, source) in enumerate(study.files.items(), 1):
        if not (os.path.isfile(beside := out.parent / name) and beside.read_bytes() == source.content):
            copy = f"{out.stem}-data/{PureWindowsPath(name).name}"
            moved[name] = copy.replace("-data/", f"-data/{number}/") if copy in moved.values() else copy
            files[out.parent / moved[name]] = source.content
    lines = [f"A copy of {Path(study.origin).name}, whose comments give the sources of its values.", *remarks]
    try:
        text = tomli_w.dumps(_renamed(study.tables, moved), multiline_strings=True)
    except TypeError:
        raise InputError(f"--out {out}: the study holds a Python object, which a scenario file cannot") from None
    files[out] = ("".join(f"# {' '.join(line.split())}\n" for line in lines) + "\n" + text).encode()
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists; choose another --out")
    return files


def _renamed(value: Any, moved: Mapping[str, str]) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _renamed(item, moved) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_renamed(item, moved) for item in value]
    if isinstance(value, str | PathLike):
        return moved.get(str(value), str(value))
    return value.tolist() if hasattr(value, "dtype") and not hasattr(value, "index") else value
