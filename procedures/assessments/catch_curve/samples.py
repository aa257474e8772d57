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

_COUNTS = {"count", "counts", "n", "number", "numbers", "frequency", "freq", "count fish", "number of fish", "n fish"}
_AGE_COLUMN = re.compile(r"(?:age|a|x)?[ _.]?(\d{1,3})(\+?)")


@dataclass(frozen=True)
class Samples:
    """Numbers of fish by year, age and length. Each array is [row], and no two rows are alike."""

    name: str
    year: Array
    age: Array
    length: Array | None
    count: Array
    plus: int | None = None
    """The youngest age that is written as a plus group."""
    notes: tuple[str, ...] = ()

    def only(self, kept: Array) -> "Samples":
        """Some of the rows."""
        length = None if self.length is None else self.length[kept]
        return Samples(self.name, self.year[kept], self.age[kept], length, self.count[kept], self.plus, self.notes)


def _age(cell: str) -> float:
    """Whole years, with a half added to mark a plus group."""
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0*)? ?(\+?)", cell.strip(), re.A)
    return int(found[1]) + 0.5 * bool(found[2]) if found and int(found[1]) <= MAX_AGE else np.nan


def read_samples(
    frame: "pd.DataFrame", name: str, columns: Mapping[str, str | None], use_lengths: bool, stock: str | None
) -> Samples:
    """The aged fish of a table."""
    import pandas as pd

    from mse.base.tables.headers import words
    from mse.inputs.columns.fields import Fields

    fields = Fields(frame, name, columns, "--set columns.{}=NAME")
    fields.keep_stock(stock)
    year = fields.years()
    across = {name: found for name in fields.matching(bool) if (found := _AGE_COLUMN.fullmatch(name))}
    length = None
    if len(across) > 1 and "age" not in columns:
        fields.used |= set(across)
        fields.notes.append(f"{name}: numbers at age from the columns '{next(iter(across))}' to '{list(across)[-1]}'")
        ages = [[_age(found[1] + found[2]) for found in across.values()]]
        age, count = np.array(ages), np.nan_to_num(np.stack([fields.numbers(name, low=0) for name in across], axis=1))
        reasons = [("no year", np.isnan(year))]
    else:
        column = fields.need("age", {"age", "edad", "alter"}, lambda name: bool({"age", "ages"} & set(words(name))))
        age = fields.convert(column, _age, f"a whole number of years, up to {MAX_AGE}")[:, None]
        counted = fields.take("count", _COUNTS)
        count = (np.ones(len(year)) if counted is None else fields.numbers(counted, low=0))[:, None]
        reasons = [("no year", np.isnan(year)), ("no age", np.isnan(age[:, 0])), ("no count", np.isnan(count[:, 0]))]
    lengths = {"length", "len", "fl", "tl", "size", "talla", "longueur"}
    if use_lengths and (measured := fields.take("length", {"length"}, lambda name: bool(lengths & set(words(name))))):
        length = fields.numbers(measured, low=0)
        if "mm" in words(measured):
            length = length / 10
            fields.notes.append(f"{name}: lengths were changed from mm to cm")
        reasons.append(("no length", ~(length > 0)))
    else:
        fields.notes.append(f"{name}: without lengths, the fish are taken to be a random sample of the catch")
    kept = fields.leave_out(reasons)
    fields.note_unused()

    parts = np.broadcast_arrays(year[:, None], age, np.zeros(1) if length is None else length[:, None], count)
    rows = pd.DataFrame({position: part[kept].ravel() for position, part in enumerate(parts)})
    year, age, size, count = rows.groupby([0, 1, 2], as_index=False).sum().to_numpy().T
    if not count.any():
        raise InputError(f"{name}: every count is zero")
    plus = int(age[age % 1 > 0].min()) if (age % 1).any() else None
    samples = Samples(
        name, year.astype(int), age.astype(int), None if length is None else size, count, plus, tuple(fields.notes)
    )
    return samples.only(count > 0)
