"""A study rebuilt from a store's own record."""

import json
import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.engine.store.files import folder_at
from mse.engine.store.fingerprint import Fingerprints
from mse.engine.store.matching import contents_of
from mse.engine.store.metadata import is_wreck, salvaged
from mse.engine.store.provenance import recorded_files, versions
from mse.engine.store.reading import reading
from mse.engine.study.load import Study, load_study


def is_store(scenario: Any) -> bool:
    """Whether what was given as a scenario is meant as a store."""
    if isinstance(scenario, Mapping):
        return False
    files = (Path(os.path.expanduser(scenario), name) for name in (".zmetadata", ".zattrs"))
    return "://" in str(scenario) or any(map(os.path.isfile, files))


def recorded_study(
    store: str | PathLike[str],
    *,
    only: Sequence[str] | None = None,
    procedures: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Any] = (),
) -> Study:
    """The study that made a store. Its plug-ins must be named again, and be as they were: a store holds no code."""
    folder = folder_at(store)
    with reading(folder):
        if (metadata := salvaged(folder)) is None:
            lost = "is damaged: its record of the study is lost; run the scenario's file with --overwrite"
            raise InputError(f"{folder.name} {lost if is_wreck(folder) else 'is not a store of results'}")
    attrs = metadata[".zattrs"]
    try:
        tables, files, contents = json.loads(attrs["study"]), recorded_files(attrs), contents_of(metadata)
        needed = dict(json.loads(attrs["plugins"]))
    except (ValueError, LookupError, TypeError, zlib.error) as error:
        raise InputError(f"{folder.name}: its record of the study is damaged ({error})") from None
    given = {Source.read(path).digest: str(path) for path in plugins if not isinstance(path, type)}
    for name, digest in needed.items():
        if digest not in given:
            edited = [path for path in given.values() if Path(path).name == Path(name).name]
            problem = f"{edited[0]} has changed since" if edited else "name it again with --plugin"
            raise InputError(f"{folder.name} was made with the plug-in {name} (SHA-256 {digest[:12]}); {problem}")
    if only is None and not (procedures or any(key.startswith(("procedures", "grid")) for key in overrides or ())):
        only = list(contents["procedures"])
    options: dict[str, Any] = {"procedures": procedures, "overrides": overrides, "plugins": plugins, "recorded": files}
    study = load_study(tables, only=only, name=folder.name, **options)
    if json.loads(attrs["versions"]) == versions() and set(overrides or ()) <= {"replicates", "seed"}:
        hashes, first = Fingerprints(), next(iter(contents["scenarios"]))
        for name, strategy in next(case for case in study.cases if case.name == first).strategies.items():
            before = contents["procedures"].get(name)
            if before and name not in (procedures or {}) and hashes.of(strategy.procedure) != before[0]:
                raise InputError(f"{folder.name}: procedure '{name}' was defined in Python, and is not as it was")
    return replace(study, name=attrs["name"])
