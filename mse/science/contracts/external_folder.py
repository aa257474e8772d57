"""The folder through which an `ExternalProcedure` and its program talk. docs/external-programs.md describes it."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.errors import InputError
from mse.base.tables.source import Source

from .data import Data

_CONSTANT = ("length_bins", "capture_length")
_MOST_BYTES = 2**20


def write_folder(folder: Path, data: Data, replicate: int, settings: Mapping[str, Any]) -> None:
    """One replicate's data, the procedure's own keys, and the files that the program kept at its last decision."""
    series = {"catch": data.catch, "effort": data.effort} | {f"index.{name}": data.index[name] for name in data.index}
    others = {name: values for name, values in data.series.items() if name not in _CONSTANT}
    series |= {name: values for name, values in others.items() if values.ndim == 1}
    _write(folder / "series.csv", ["year", *series], zip(data.years, *series.values(), strict=True))

    samples = []
    for name, values in others.items():
        if values.ndim == 2:
            classes = data.series["length_bins"] if name == "lengths" else range(values.shape[1])
            samples += [(name, data.years[t], classes[c], values[t, c]) for t, c in np.argwhere(~np.isnan(values))]
    _write(folder / "samples.csv", ["series", "year", "class", "value"], samples)

    facts: dict[str, Any] = {name: getattr(data, name) for name in ("year", "last_history_year", "stock")}
    facts |= {"replicate": replicate, "seed": int(data.rng.keys()) % 2**31}
    facts |= {"last_tac": data.last_tac, "last_effort": data.last_effort}
    if "capture_length" in data.series:
        facts["capture_length"] = data.series["capture_length"][0]
    for group in ("life_history", "reference", "truth"):
        facts |= {f"{group}.{name}": value for name, value in getattr(data, group).items() if isinstance(value, float)}
    facts |= _flat("settings", settings)
    _write(folder / "values.csv", list(facts), [facts.values()])

    (folder / "memory").mkdir()
    for name, content in data.memory.get("files", {}).items():
        (folder / "memory" / name).write_bytes(content)


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _flat(f"{name}.{key}", item)
    else:
        yield name, value


def _write(path: Path, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).upper()
        return "NA" if value is None or value != value else value

    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([names, *(map(cell, row) for row in rows)])


def read_advice(folder: Path, names: Sequence[str]) -> dict[str, float]:
    """Those columns of advice.csv, NaN where one is missing or blank. Raises InputError for what is not a number."""
    from mse.base.tables.dataframe import read_table
    from mse.base.tables.options import ReadOptions

    if not (folder / "advice.csv").is_file():
        raise InputError("it wrote no advice.csv")
    source = Source.read("advice.csv", folder, _MOST_BYTES)
    # A program writes no thousands marks, so a comma inside a value is a decimal mark.
    comma = re.search(rb'"-?\d+,\d+"|[;\t].*\n.*\d,\d', source.content.replace(b"\0", b""))
    frame = read_table(source, ReadOptions(decimal="comma" if comma else "point"))
    if len(frame) != 1:
        raise InputError(f"advice.csv should have a header and one row of values, and has {len(frame)}")
    found = {}
    for name in names:
        value = frame[name.lower()].iloc[0] if name.lower() in frame else np.nan
        if not isinstance(value, float | np.number):
            raise InputError(f"advice.csv: {name} = {str(value)[:40]!r} is not a number")
        found[name] = float(value)
    return found


def read_memory(folder: Path) -> dict[str, bytes]:
    """The files that the program keeps for its next decision."""
    return {path.name: Source.read(path).content for path in sorted((folder / "memory").glob("*")) if path.is_file()}
