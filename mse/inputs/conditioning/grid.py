"""A grid of fits: the table that names each one by its factors, and weights it."""

from collections.abc import Sequence
from pathlib import Path

from mse.base.errors import InputError
from mse.base.settings.inputs import Table
from mse.base.tables.text import shown

FILE_NAME = "grid.csv"
"""The table that a folder of fits may hold."""


def _parts(name: str) -> list[str]:
    return [part for part in name.lower().replace("\\", "/").split("/") if part not in ("", ".")]


def _names(wanted: str, file: str) -> bool:
    """Whether a row means a file: by the end of its path, with or without its endings, or of its folder's."""
    own, path = _parts(wanted), _parts(file)
    ends = (path, path[:-1], [*path[:-1], Path(path[-1]).stem], [*path[:-1], path[-1].partition(".")[0]])
    return bool(own) and any(end[-len(own) :] == own for end in ends)


def labels_and_weights(table: Table, files: Sequence[str]) -> tuple[list[str], list[float]]:
    """For each file. A fit's weight is the product of the column `weight` and of any named `FACTOR_weight`."""
    frame, named = table.frame, [_text(cell) for cell in table.column("file")]
    weighting = [name for name in frame.columns if name == "weight" or name.endswith("_weight")]
    factors = [name for name in frame.columns if name not in ("file", *weighting)]
    weights = [1.0] * len(frame)
    for name in weighting:
        weights = (weights * table.numbers(name, low=0)).tolist()
    rows = []
    for file in files:
        found = [row for row, wanted in enumerate(named) if _names(wanted, file)]
        if len(found) != 1 or found[0] in rows:
            raise InputError(f"{table.name} should have one row of its own for {file}, and it has {len(found)}")
        rows += found
    for row in sorted(set(range(len(frame))) - set(rows)):
        raise InputError(f"{table.place(row)}: there is no fit {shown(named[row])}")
    labels = [",".join(f"{name}={_text(frame[name].iloc[row])}" for name in factors) or named[row] for row in rows]
    return labels, [weights[row] for row in rows]


def _text(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell).strip()
