"""Writing the report, and never over anything else."""

import os
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from mse.base.errors import InputError
from mse.base.settings.registry import Registry
from mse.engine.study.load import check_mappings
from mse.outputs.statistics.reader import Results, opened

from .page import render
from .record import with_overrides

SIGNATURE = b'<meta name="generator" content="fisheries-mse report'


def write_report(
    results: Results,
    out: str | PathLike[str] | None = None,
    *,
    plugins: Iterable[Any] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Path:
    """Write one self-contained HTML page that compares the procedures, and return its path.

    results: the dataset from `mse.run`, or the path of a store.
    out: the file. Default: the store's name, ending in .html. An earlier report is replaced; no other file is.
    plugins: files or classes that define the study's own statistics.
    overrides: labels, descriptions, yardsticks, objectives or statistics by dotted key, for this report alone.
    """
    check_mappings(procedures=None, overrides=overrides)
    reader = with_overrides(opened(results), overrides) if overrides else opened(results)
    store = _without_secrets(os.fspath(results)) if isinstance(results, str | PathLike) else None
    path = _default(store, str(reader.data.attrs.get("name") or "report")) if out is None else Path(out)
    if "://" in str(out):
        raise InputError(f"{out}: a report is written to a local file; give one with --out")
    target = Path(os.path.realpath(path))
    draft = target.parent / f".mse-report-{os.getpid()}.part"
    try:
        _check(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}; choose another file with --out") from None
    try:
        if caveat := reader.caveat():
            warnings.warn(caveat, stacklevel=2)
        draft.write_bytes(render(reader, Registry(plugins), store).encode("utf-8", errors="replace"))
        _check(path)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _without_secrets(store: str) -> str:
    """A URL without its password or signature, since the page is handed round."""
    if "://" not in store:
        return store
    parts = urlsplit(store)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _default(store: str | None, name: str) -> Path:
    """Beside a local store, and otherwise in the working folder."""
    if store is None or "://" in store:
        return Path(Path(store or name).name.removesuffix(".zarr") + ".html")
    folder = Path(store) if Path(store).name not in ("", "..") else Path(store).resolve()
    return folder.with_name(folder.name.removesuffix(".zarr") + ".html")


def _check(path: Path) -> None:
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is not a file; give --out a file's name, such as report.html")
    with path.open("rb") as file:
        start = file.read(512)
    if start and SIGNATURE not in start:
        raise InputError(f"{path} exists and is not a report from mse, so it is left alone; choose another with --out")
