"""A value from an R file, and the ways to take plain arrays out of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError

MAX_DEPTH = 250
"""Of values within values."""
MAX_ITEMS = 1_000_000
"""Lists, vectors and strings in one file. A vector of numbers counts once."""
MAX_BYTES = 256 * 2**20
"""After decompression, and again of the sequences that are stored by their ends."""


@dataclass(frozen=True, slots=True, eq=False)
class RObject:
    """`value` is a flat array of numbers, a tuple of strings, a list of objects, or None for anything else."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def texts(self, attribute: str | None = None) -> tuple[str, ...]:
        """Its strings, a factor's labels, or the strings of an attribute; none if it has none."""
        if attribute is not None:
            return self.attributes.get(attribute, NULL).texts()
        if "levels" in self.attributes and isinstance(self.value, np.ndarray):
            levels = dict(enumerate(self.texts("levels"), 1))
            return tuple(levels.get(code, "NA") for code in self.value.tolist())
        return self.value if isinstance(self.value, tuple) else ()

    @property
    def names(self) -> tuple[str, ...]:
        """Of its elements."""
        return self.texts("names")

    @property
    def classes(self) -> tuple[str, ...]:
        """As R's class(), if it has that attribute."""
        return self.texts("class")

    @property
    def elements(self) -> list["RObject"]:
        """Of a list."""
        return self.value if isinstance(self.value, list) else []

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """A list's named elements."""
        return zip(self.names, self.elements, strict=False)

    def get(self, name: str) -> "RObject":
        """A list's element, or else an object's slot; NULL if there is neither."""
        return next((item for key, item in self.items() if key == name), self.attributes.get(name, NULL))

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not NULL

    def __getitem__(self, name: str) -> "RObject":
        if name not in self:
            raise InputError(f"it has no `{name}`")
        return self.get(name)

    def labels(self, axis: int) -> tuple[str, ...]:
        """An array's dimnames along one axis."""
        names = self.get("dimnames").elements
        return names[axis].texts() if axis < len(names) else ()

    def array(self) -> Array:
        """Its numbers, with R's dimensions and NaN for NA. Anything but numbers gives an empty array."""
        if not isinstance(self.value, np.ndarray):
            return np.empty(0)
        with np.errstate(invalid="ignore"):
            numbers = self.value.astype(float)
        numbers[self.value == -(2**31) if self.value.dtype.kind == "i" else np.isnan(numbers)] = np.nan
        shape = self.attributes.get("dim", NULL).value
        if not isinstance(shape, np.ndarray):
            return numbers
        if len(shape) > 32 or not (shape >= 0).all() or np.prod(shape, dtype=float) != numbers.size:
            raise InputError("an array's dimensions disagree with its length")
        return numbers.reshape(shape.astype(int), order="F")

    def number(self, name: str, default: float | None = None) -> float:
        """The first number of an element or slot; `default` if it has none."""
        numbers = self.get(name).array().ravel()
        if numbers.size and not np.isnan(numbers[0]):
            return float(numbers[0])
        if default is None:
            raise InputError(f"it has no number `{name}`")
        return default


NULL = RObject()
