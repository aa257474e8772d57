"""The files of a conditioned scenario: its text, and the tables and plot that go beside it."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.base.errors import InputError
from mse.base.tables.writing import spreadsheet_safe

from .contract import Attached, Conditioned
from .procedures import COMMENTS, YEARS, starting_objectives, starting_procedures
from .toml import commented_toml

_UNNAMED = re.compile(r"(?:the DataFrame|DataFrame \d+)(?:(?:, | and )DataFrame \d+)*")  # as `Source` calls them
_UNSTATED = "weight units"


def labelled(fit: Conditioned, out: Path) -> Conditioned:
    """The fit, named after `out` if its tables have no name, and with its units or the word that it has none."""
    description = _UNNAMED.sub("the data given", fit.description)
    fit = replace(fit, name=_UNNAMED.sub(lambda _: out.stem, fit.name), description=description)
    if fit.document:  # the user's own scenario has its units
        return fit
    model = {"kind": fit.tables["model"]["kind"], "weight_unit": _UNSTATED, **fit.tables["model"]}
    unit = model["weight_unit"]
    note = f"Catch and biomass are in {unit}" + (f", and SSB in {model['ssb_unit']}." if "ssb_unit" in model else ".")
    if unit == _UNSTATED:
        note = f"No unit of weight is stated, so results are labelled '{unit}'. Name it in model.weight_unit."
    elif unit.startswith("assumed"):
        note += " That is the program's convention, and is not in the file: confirm it in model.weight_unit."
    return replace(fit, tables={**fit.tables, "model": model}, notes=[*fit.notes, note])


def plot_name(out: Path) -> str:
    """The name of the plot of the fit."""
    return f"{out.stem}_fit.png"


def _named(node: Any, names: Mapping[str, str]) -> Any:
    """Tables with each attached file under its name."""
    if isinstance(node, Attached):
        return names[node.name]
    if isinstance(node, list):
        return [_named(item, names) for item in node]
    return {key: _named(value, names) for key, value in node.items()} if isinstance(node, Mapping) else node


def scenario_files(fits: Sequence[Conditioned], out: Path, with_tables: bool = True) -> dict[str, bytes]:
    """The content of each table by its file's name, and last that of the scenario itself."""
    files, single = {}, len(fits) == 1
    document: dict[str, Any] = {
        "title": fits[0].name if single else f"{len(fits)} conditioned models",
        "description": " ".join(fit.description for fit in fits),
        "seed": 1,
        "replicates": 1000,
        "years": YEARS,
    }
    comments = COMMENTS | {("years",): "projected, after the history"}
    comments[()] = f"Written by mse condition. Look at {plot_name(out)} before trusting it, and edit it freely."
    if not single:
        document |= {"model": {"kind": fits[0].tables["model"]["kind"]}, "scenarios": {}}
    for number, fit in enumerate(fits, 1):
        stem = out.stem if single else f"{out.stem}_{number}"
        names = {name: f"{stem}_{re.sub(r'[^a-zA-Z0-9_]', '_', name)}.csv" for name in fit.files}
        for name, frame in fit.files.items() if with_tables else ():
            safe = frame.rename(columns=spreadsheet_safe)
            for column in safe.select_dtypes(exclude="number"):
                safe[column] = safe[column].astype(object).map(spreadsheet_safe)
            files[names[name]] = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
        for name, content in fit.copies.items():
            names[name] = f"{stem}_{name}"
            files[names[name]] = content
        tables = {key: table for key, table in _named(fit.tables, names).items() if table}
        if single:
            document |= tables
            comments |= fit.comments
        else:
            document["scenarios"][fit.name] = {"weight": round(fit.weight, 6), **tables}
            comments |= {("scenarios", fit.name, *path): text for path, text in fit.comments.items() if number == 1}
    comments |= {
        path: text for path, text in fits[0].comments.items() if path[:1] in (("procedures",), ("objectives",))
    }
    document |= {"procedures": starting_procedures(fits), "objectives": starting_objectives(fits)}
    document |= _named(fits[-1].document, names)
    comments = {path: text for path, text in comments.items() if not (path and path[0] in fits[-1].document)}
    return files | {out.name: commented_toml(document, comments).encode(errors="replace")}


def check_destination(out: Path, names: Iterable[str], inputs: Iterable[str], overwrite: bool) -> None:
    """Refuse, before anything is written, a place that cannot take these files or where they would replace others."""
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: the name should end in .toml")
    if blocked := next((folder for folder in out.parents if folder.exists() and not folder.is_dir()), None):
        raise InputError(f"--out {out}: {blocked} is a file, not a folder")
    for path in (out.with_name(name) for name in names):
        if path.is_dir():
            raise InputError(f"{path} is a folder; choose another --out")
        if path.exists() and any(os.path.exists(name) and path.samefile(name) for name in inputs):
            raise InputError(f"{path} is one of the data files, and would be replaced; choose another --out")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists; choose another --out, or add --overwrite")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files aside first, so that a full disk leaves an earlier scenario whole."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".condition-") as aside:
        for name, content in files.items():
            (Path(aside) / name).write_bytes(content)
        for name in files:
            os.replace(Path(aside) / name, folder / name)
