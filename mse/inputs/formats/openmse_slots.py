"""The slots of an openMSE operating model, from its R objects, its workbook or its CSV files."""

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source
from mse.base.tables.text import opening, read_text, shown
from mse.base.tables.workbook import sheet_text

from .r_files import objects, the_one

Slots = dict[str, Array]
_SHEETS = ("stock", "fleet", "obs", "imp", "om")
_SIGNS = ("maxage msd", "maxage srrel", "effyears efflower", "cbiascv iobs", "tacfrac tacsd", "proyears maxf")
_TEXTS = ("name", "common_name", "species", "source", "agency", "region", "sponsor", "latitude", "longitude")
_FLAGS = {"true": "1", "t": "1", "false": "0", "f": "0"}
_FLEET = {"nyears": [50], "effyears": [0, 1], "efflower": [0, 1], "effupper": [0, 1], "l5": [0.8], "lfs": [1.1]}
_RANGES = {  # of a coefficient of variation, where the key is `sigma`
    "cobs": "observation.catch.sigma",
    "iobs": "observation.index.abundance.sigma",
    "beta": "observation.index.abundance.hyperstability",
    "tacfrac": "implementation.bias",
    "tacsd": "implementation.sigma",
    "taefrac": "implementation.effort.bias",
    "taesd": "implementation.effort.sigma",
}
_BIASES = {
    "cbiascv": "observation.catch.bias",
    "mbiascv": "observation.life_history.natural_mortality",
    "crefbiascv": "observation.reference.msy",
    "dbiascv": "observation.reference.depletion",
}


def is_model(item: RObject) -> bool:
    """Whether an R object is a whole operating model."""
    return "OM" in item.classes


def is_part(item: RObject) -> bool:
    """Whether it is one of the four parts of one."""
    return bool({"Stock", "Fleet", "Obs", "Imp"} & set(item.classes))


def _sheets(source: Source) -> list[str]:
    if not source.content.startswith(b"PK"):
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive, archive.open("xl/workbook.xml") as part:
            names = re.findall(r'<(?:\w+:)?sheet [^<>]*?name="([^"]*)"', part.read(2**20).decode(errors="replace"))
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, OSError, RuntimeError, ValueError):
        return []
    return [name for name in names if name.lower() in _SHEETS]


def is_workbook(source: Source) -> bool:
    """Whether a file is a workbook with its sheets."""
    return {"stock", "fleet", "om"} <= {name.lower() for name in _sheets(source)}


def is_table(source: Source) -> bool:
    """Whether a file is text whose lines start with the slots of some part."""
    names = set(re.findall(r'^[,;\t" ]*(\w+)[" ]*[,;\t]', opening(source).lower(), re.MULTILINE))
    return any(names >= set(signs.split()) for signs in _SIGNS)


def _numbers(name: str, cells: Sequence[str]) -> Array:
    """Empty for text. Words may follow the numbers, as a remark."""
    cells = [unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip().lower() for cell in cells]
    cells = [_FLAGS.get(cell, cell) for cell in cells if cell not in ("", "na")]
    numeric = [bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", cell)) for cell in cells]
    if name.lower() in _TEXTS:
        return np.empty(0)
    rest, remark = cells[sum(numeric) :], r"[^#\d]*[a-z]{4}" + r"\D*$" * (sum(numeric) == 1)
    if any(numeric) and (any(numeric[sum(numeric) :]) or (rest and not re.match(remark, rest[0]))):
        raise InputError(f"the slot {shown(name)} has {shown(cells[numeric.index(False)])}, which is not a number")
    return np.array(cells[: sum(numeric)], dtype=float)


def _rows(text: str) -> Iterator[tuple[str, Array]]:
    marks = re.findall(r'^[,;\t" ]*\w+[" ]*([,;\t])', text, re.MULTILINE) or [","]
    separator = max(",;\t", key=marks.count)
    try:
        rows = ([*filter(str.strip, row)] for row in csv.reader(io.StringIO(text), delimiter=separator))
        for name, *cells in filter(None, rows):
            yield (
                name.strip(),
                _numbers(name, cells if separator == "," else [cell.replace(",", ".") for cell in cells]),
            )
    except csv.Error as error:
        raise InputError(f"it is not a table of slots ({error})") from None


def read_slots(sources: Sequence[Source], options: ReadOptions, notes: list[str]) -> tuple[Slots, dict[str, Array]]:
    """The slots that hold numbers or flags, under their names in lower case; and `cpars`, under its own."""
    found: list[tuple[str, Array]] = []
    whole = [the_one(sources, is_model, "operating model", options)] if any(objects(sources, is_model)) else []
    for saved in whole or objects(sources, is_part):
        found += [
            (name, _numbers(name, slot.texts()) if slot.texts() else slot.array())
            for name, slot in saved.item.attributes.items()
        ]
    for source in sources[: 1 if whole else None]:
        for sheet in _sheets(source):
            found += _rows(sheet_text(source.name, source.content, ReadOptions(sheet=sheet), []).decode())
        if is_table(source):
            found += _rows(read_text(source, options.encoding))
    slots: Slots = {}
    for name, values in found:
        if values.size and np.isfinite(values).all():
            first = slots.setdefault(name.lower(), values)
            if name.lower() in ("m", "l5", "iobs") and not np.array_equal(first, values):
                raise InputError(f"the slot {name} is given twice; give the parts of one model")
    if "maxage" not in slots:
        raise InputError("it has no Stock, or no `maxage` in it; give all the parts of the model")
    if not slots.keys() & {"nyears", "effyears", "l5"}:
        slots |= {name: np.array(values, dtype=float) for name, values in _FLEET.items()}
        notes.append(
            "no Fleet was given, so one is assumed: effort rises steadily for 50 years, and selectivity from 5% at 0.8 "
            "times L50 to 100% at 1.1 times"
        )
    return slots, {name: item.array() for saved in whole for name, item in saved.item.get("cpars").items()}


def errors(slots: Slots) -> dict[str, Any]:
    """The slots of Obs and Imp that a scenario has keys for, by dotted key."""
    found: dict[str, Any] = {}
    for name, key in (_RANGES | _BIASES).items():
        if name in slots and (slots[name].any() or name == "iobs"):
            ends = np.sqrt(np.log1p(slots[name] ** 2)) if key.endswith("sigma") or name in _BIASES else slots[name]
            low, high = np.sort(ends[:2])[[0, -1]].round(4).tolist()
            found[key] = low if low == high else {"uniform": [low, high]}
            if name in _BIASES:  # lognormal, with a mean of 1
                found[key] = {"lognormal": np.round([np.exp(-(ends[0] ** 2) / 2), ends[0]], 4).tolist()}
    return found
