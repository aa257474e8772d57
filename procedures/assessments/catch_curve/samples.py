"""Tables of aged fish: a row for each fish, or for each year and age with a count, or a column for each age."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.size_limits import MAX_AGE

if TYPE_CHECKING:
    import pandas as pd

    from mse.inputs.columns.fields import Fields

_COUNT = re.compile(
    r"(?:total )?(?:n|no|nos|nr|nb|num|numbers?|counts?|qty|quantity|nfish|numfish|nofish)"
    r"(?: (?:of|fish|individuals|specimens|otoliths|aged|at|age|sampled|caught|measured|observed|in|sample))*"
    r"|.*\b(?:counts?|freq|frequency)|(?:fish|individuals|specimens|otoliths)(?: (?:aged|sampled|measured))|individuals"
)
_OF_ONE_FISH = re.compile(
    r".*\b(?:id|code|weight|wt|mass|length|sex|maturity|stage|month|day|date|quarter|depth|lat|latitude|lon|long|"
    r"longitude|station|haul|tow|trip|vessel|area|zone|gear|reader|readability|cohort|year)\b.*|\w+ (?:no|number)"
)
_AGE_COLUMN = re.compile(
    r"(?:age|a|x|n)?[ _.-]?(>=|\u2265|\+)? ?(\d{1,3})(?:\.0)?[ _.]?(?:y|yr|yrs|years?)?"
    r"[ _.]?(\+|p|plus|\+ ?gp|and over|and older|or older|or more)?(?: ?\((?:n|no\.?|numbers?)\))?"
)


@dataclass(frozen=True)
class Samples:
    """Numbers of fish by year, age and length. Each array is [row], and no two rows are alike. Unaged is -1."""

    name: str
    year: Array
    age: Array
    length: Array | None
    count: Array
    plus: int | None = None
    """The youngest age that is written as a plus group."""
    notes: tuple[str, ...] = ()
    otolith: Array | None = None
    """Its weight; 0 where there is none."""

    def only(self, kept: Array) -> "Samples":
        """Some of the rows."""
        length, otolith = (None if values is None else values[kept] for values in (self.length, self.otolith))
        year, age, count = self.year[kept], self.age[kept], self.count[kept]
        return Samples(self.name, year, age, length, count, self.plus, self.notes, otolith)


def _age(cell: str) -> float:
    """Whole years, with a half added to mark a plus group."""
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0*)? ?(\+?)", cell.strip(), re.A)
    return int(found[1]) + 0.5 * bool(found[2]) if found and int(found[1]) <= MAX_AGE else np.nan


def _count_column(fields: "Fields") -> str | None:
    """The column of numbers of fish. One that runs 1, 2, 3... only numbers them."""
    from mse.base.tables.headers import phrase

    def counts(name: str) -> bool:
        cells = fields.frame[name]
        serial = len(cells) > 5 and cells.dtype.kind in "iuf" and bool((np.diff(cells) > 0).all()) and cells.iloc[0] < 2
        text = ("no " if name.startswith("#") else "") + phrase(name)
        return not serial and _COUNT.fullmatch(text.strip()) is not None

    return fields.take("count", counts)


def _check_single_fish(fields: "Fields", keys: list[Array]) -> None:
    """Refuse to take a row for one fish where the table looks like a tally. `keys` are the year, age and any length."""
    import pandas as pd

    from mse.base.tables.headers import phrase
    from mse.base.tables.text import Caution, shown

    frame, left = fields.frame, fields.matching(bool)
    numeric = [name for name in left if pd.to_numeric(frame[name], errors="coerce").notna().mean() > 0.5]
    serial = [name for name in numeric if frame[name].dtype.kind == "i" and (np.diff(frame[name]) == 1).all()]
    possible = [name for name in numeric if name not in serial and not _OF_ONE_FISH.fullmatch(phrase(name))]
    classes = [
        frame[name].to_numpy() for name in left if name not in possible and frame[name].nunique() < len(frame) / 2
    ]

    def distinct(columns: list[Array]) -> bool:
        return not pd.DataFrame(dict(enumerate(columns))).dropna(subset=[0, 1]).duplicated().any()

    if (possible and distinct(keys + classes)) or (len(frame) > 3 and distinct(keys[:2])):
        names = ", ".join(map(shown, (possible or numeric)[:5])) or "a column"
        raise InputError(
            f"{fields.name}: no two rows are alike, so each seems to stand for several fish; if {names} holds numbers "
            "of fish, and not shares or weights, give --set columns.count=NAME; if a row is one fish, add a column "
            "`count` of 1s"
        )
    said = f"{fields.name}: no column of counts was found, so each row is one fish"
    fields.notes.append(Caution(f"{said} (--set columns.count=NAME)") if possible else said)


def _is_otolith_weight(name: str) -> bool:
    from mse.base.tables.headers import words

    said = set(words(name))
    return bool(said & {"otolith", "oto"}) and said <= {"otolith", "oto", "weight", "wt", "mass", "g", "mg"}


def _lengths(fields: "Fields", name: str) -> Array:
    """In cm."""
    from mse.base.tables.headers import words
    from mse.base.tables.text import Caution

    lengths = fields.numbers(name, low=0)
    if "mm" in (said := words(name)):
        fields.notes.append(f"{fields.name}: lengths were changed from mm to cm")
        return lengths / 10
    if said[-1] in ("in", "inch", "inches", "m"):
        fields.notes.append(Caution(f"{fields.name}: lengths were changed from {said[-1]} to cm"))
        return lengths * (100 if said[-1] == "m" else 2.54)
    return lengths


def read_samples(
    frame: "pd.DataFrame",
    name: str,
    columns: Mapping[str, str | None],
    use_lengths: bool,
    stock: str | None,
    unaged: bool = False,
) -> Samples:
    """The aged fish of a table; with `unaged`, also the others, and any otolith weights."""
    import pandas as pd

    from mse.base.tables.headers import words
    from mse.inputs.columns.fields import Fields
    from mse.inputs.columns.names import is_length

    fields = Fields(frame, name, columns, "--set columns.{}=NAME")
    across = {name: found for name in fields.matching(bool) if (found := _AGE_COLUMN.fullmatch(name))}
    wide = len(across) > 1 and "age" not in columns
    counted = None if wide else _count_column(fields)
    fields.drop_totals(list(across) if wide else [counted] if counted else [])
    fields.keep_stock(stock)
    year, length, otolith = fields.years(), None, None
    if wide:
        fields.used |= set(across)
        for other in fields.matching(lambda name: bool(re.search(r"plus|older|over\b|[+>]|^age.?\d|\d ?- ?\d", name))):
            raise InputError(f"{name}: which age is in the column '{other}'? Name it like 7, or like 10+ if the oldest")
        fields.notes.append(f"{name}: numbers at age from the columns '{next(iter(across))}' to '{list(across)[-1]}'")
        ages = [[_age(found[2] + "+" * bool(found[1] or found[3])) for found in across.values()]]
        age, count = np.array(ages), np.nan_to_num(np.stack([fields.numbers(name, low=0) for name in across], axis=1))
        reasons = [("no year", np.isnan(year))]
    else:
        column = fields.need("age", {"age", "edad", "alter"}, lambda name: bool({"age", "ages"} & set(words(name))))
        age = fields.convert(column, _age, f"a whole number of years, up to {MAX_AGE}")[:, None]
        count = (np.ones(len(year)) if counted is None else fields.numbers(counted, low=0))[:, None]
        reasons = [("no year", np.isnan(year)), ("no age", np.isnan(age[:, 0])), ("no count", np.isnan(count[:, 0]))]
        if unaged:
            age, reasons = np.nan_to_num(age, nan=-1), reasons[::2]
            if weighed := fields.take("otolith", _is_otolith_weight):
                otolith = np.nan_to_num(fields.numbers(weighed, low=0))[:, None] * (age >= 0)
    if use_lengths and (measured := fields.take("length", {"length"}, is_length)):
        length = _lengths(fields, measured)
        reasons.append(("no length", ~(length > 0)))
    else:
        fields.notes.append(f"{name}: without lengths, the fish are taken to be a random sample of the catch")
    if not wide and counted is None:
        _check_single_fish(fields, [year, age[:, 0], *([] if length is None else [length])])
    kept = fields.leave_out(reasons)
    fields.note_unused()

    parts = np.broadcast_arrays(year[:, None], age, np.zeros(1) if length is None else length[:, None], count)
    parts = (*parts, np.zeros(parts[0].shape) if otolith is None else otolith)
    rows = pd.DataFrame({position: part[kept].ravel() for position, part in enumerate(parts)})
    year, age, size, weight, count = rows.groupby([0, 1, 2, 4], as_index=False).sum().to_numpy().T
    if not count.any():
        raise InputError(f"{name}: every count is zero")
    plus = int(age[age % 1 > 0].min()) if (age % 1).any() else None
    length, otolith = None if length is None else size, None if otolith is None else weight
    samples = Samples(name, year.astype(int), age.astype(int), length, count, plus, tuple(fields.notes), otolith)
    return samples.only(count > 0)
