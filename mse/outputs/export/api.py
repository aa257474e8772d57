"""`mse.export`."""

import os
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.settings.registry import Registry
from mse.base.tables.writing import csv_text
from mse.outputs.statistics.measures import check_labels
from mse.outputs.statistics.reader import Results, opened

from .slick import slick
from .tables import Tables
from .workbook import workbook


def export(
    results: Results,
    out: str | PathLike[str],
    *,
    table: str | None = None,
    statistics: Any = None,
    years: Any = None,
    stock: str | None = None,
    overwrite: bool = False,
    plugins: Iterable[Any] = (),
) -> Path:
    """Write results for another program, and return the file's path.

    Args:
        results: The dataset from `mse.run`, or the path of a store.
        out: The file. Its ending picks a workbook of all the tables (.xlsx), one table (.csv), or Slick (.slick).
        table: For CSV: "statistics" (the default), "pooled", "objectives", "trajectories", "procedures" or "scenarios".
        statistics, years, stock, plugins: As in `mse.summarise`.
        overwrite: Whether to replace the file if it exists.
    """
    path = Path(out)
    if (ending := path.suffix.lower()) not in (".xlsx", ".csv", ".slick"):
        raise InputError(f"--out {out}: the name should end in .xlsx, .csv or .slick")
    if table is not None and ending != ".csv":
        raise InputError(f"--table chooses what a .csv file holds, and has no use for {ending}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--out {out}: should name a file in a local folder that exists")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{out} exists; choose another --out, or add --overwrite")
    reader = opened(results)
    check_labels(reader, "stock", stock)
    tables = Tables(reader, Registry(plugins), statistics, years, stock)
    if ending == ".csv":
        if (name := table or "statistics") not in (known := tables.by_name()):
            raise InputError(f"these results have no table '{name}'; {suggest(name, known)}")
        content = csv_text(known[name][1]()).encode("utf-8-sig", errors="replace")  # Excel needs the mark
    else:
        content = workbook(tables) if ending == ".xlsx" else slick(tables)
    draft = path.with_name(f".mse-export-{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path
