"""Parameters: a number, or a distribution that is drawn once for each replicate.

    0.27                            fixed
    { uniform = [low, high] }
    { normal = [mean, sd] }         truncated to the parameter's range, as are the next two
    { lognormal = [median, sd of the logarithm] }
    { beta = [a, b] }
    { draws = "file.csv", column = "m" }    a replicate takes the same row of the table for every parameter

Before a block starts, `draw_parameters` replaces each distribution with its `Drawn` values, so models only ever call
`values`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_MAGNITUDE

from .base import Settings
from .inputs import load_table

if TYPE_CHECKING:
    from mse.base.kernels.streams import Streams

FAMILIES = ("uniform", "normal", "lognormal", "beta")
Tree = TypeVar("Tree")
_FIXED = frozenset({type(None), bool, int, float, str})


@dataclass(frozen=True, eq=False)
class Drawn:
    """A parameter's value in each replicate of a block."""

    values: Array


class Random:
    """Anything in settings that `draw_parameters` replaces."""

    def draw(self, streams: "Streams", key: str) -> Any:
        """What stands in its place in this block."""
        raise NotImplementedError


@dataclass(frozen=True)
class Distribution(Random):
    """One of FAMILIES with parameters a and b, truncated to [low, high]."""

    family: str
    a: float
    b: float
    low: float = -math.inf
    high: float = math.inf

    def draw(self, streams: "Streams", key: str) -> Drawn:
        return Drawn(self.quantile(streams.uniform(key)))

    def quantile(self, p: Array) -> Array:
        """The inverse distribution function, so that scenarios with different distributions still share their luck."""
        if self.family == "uniform":
            return self.a + (self.b - self.a) * p
        if self.b == 0:
            return np.full(np.shape(p), self.a)
        from scipy import special

        below, above = self.mass_below(self.low), self.mass_below(self.high)
        p = below + (above - below) * p
        if self.family == "beta":
            return special.betaincinv(self.a, self.b, p)
        z = special.ndtri(p)
        return np.clip(
            self.a + self.b * z if self.family == "normal" else self.a * np.exp(self.b * z), self.low, self.high
        )

    def mass_below(self, x: float) -> float:
        """The untruncated distribution function."""
        if self.family == "beta":
            from scipy import special

            return float(special.betainc(self.a, self.b, min(max(x, 0.0), 1.0)))
        if self.family == "lognormal" and x <= 0:
            return 0.0
        z = x - self.a if self.family == "normal" else math.log(x / self.a)
        return 0.5 * math.erfc(-z / self.b / math.sqrt(2))


@dataclass(frozen=True, eq=False)
class DrawsColumn(Random):
    """A column of a table of draws."""

    rows: Array = field(repr=False)

    def draw(self, streams: "Streams", key: str) -> Drawn:
        return Drawn(self.rows[rows_for(streams, len(self.rows))])


def rows_for(streams: "Streams", rows: int) -> Array:
    """Which row of a table of draws each replicate takes: all rows once in a seeded order, then again."""
    order = np.argsort(type(streams)(streams.seed, 0, rows).uniform("draws"))
    return order[streams.replicates() % rows]


@dataclass(frozen=True)
class Range:
    """The values a parameter may take. `Annotated[Parameter, Range(...).validator]` declares a key."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    @property
    def validator(self) -> PlainValidator:
        """The pydantic validator of a parameter in this range."""
        return PlainValidator(self.parse)

    def __str__(self) -> str:
        low = [f"{'above' if self.open_low else 'at least'} {self.low:g}"] * math.isfinite(self.low)
        high = [f"{'below' if self.open_high else 'at most'} {self.high:g}"] * math.isfinite(self.high)
        return " and ".join(low + high) or "a finite number"

    def holds(self, x: Any) -> Any:
        """Whether each value is in range."""
        above = x > self.low if self.open_low else x >= self.low
        return above & (x < self.high if self.open_high else x <= self.high) & (abs(x) <= MAX_MAGNITUDE)

    def number(self, given: Any) -> float:
        """Validate a plain number."""
        if isinstance(given, bool) or not isinstance(given, Real):
            raise InputError("should be a number")
        if not self.holds(given):
            raise InputError(f"should be {self}")
        return float(given)

    def parse(self, given: Any, info: ValidationInfo) -> "Parameter":
        """Validate a number or a distribution."""
        if isinstance(given, Distribution | DrawsColumn | Drawn):
            return given
        if not isinstance(given, Mapping):
            return self.number(given)
        if "draws" in given:
            if not set(given) <= {"draws", "column"}:
                raise InputError('a table of draws is written { draws = "file.csv", column = "name" }')
            table, column = load_table(given["draws"], info), str(given.get("column", info.field_name))
            rows = table.numbers(column)
            if not len(rows):
                raise InputError(f"{table.name} has no rows")
            if not (fits := self.holds(rows)).all():
                row = int(fits.argmin())
                raise InputError(f"{table.place(row)}, column '{column}': {rows[row]:g} should be {self}")
            return DrawsColumn(rows)
        if len(given) != 1 or (family := next(iter(given))) not in FAMILIES:
            raise InputError(f"should be a number or one distribution; {suggest(next(iter(given), ''), FAMILIES)}")
        return self._distribution(family, given[family])

    def _distribution(self, family: str, pair: Any) -> Distribution:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"{family} takes two numbers")
        a, b = (Range().number(value) for value in pair)
        distribution = Distribution(family, a, b, self.low, self.high)
        if family == "uniform":
            if not (a <= b and self.low <= a and b <= self.high and self.holds((a + b) / 2)):
                raise InputError(f"uniform = [{a:g}, {b:g}] should run from low to high, with values {self}")
        elif family == "beta":
            if min(a, b) <= 0 or distribution.mass_below(self.high) - distribution.mass_below(self.low) < 0.5:
                raise InputError(f"beta = [{a:g}, {b:g}] needs two positive shapes, and most values {self}")
        elif b < 0 or not self.holds(a) or (family == "lognormal" and (a <= 0 or b > 5)):
            spread = "an sd of at least 0" if family == "normal" else "a log-scale sd from 0 to 5"
            raise InputError(f"{family} = [{a:g}, {b:g}] needs a centre that is {self}, and {spread}")
        return distribution


Parameter = float | Distribution | DrawsColumn | Drawn
Number = Annotated[Parameter, Range().validator]
Positive = Annotated[Parameter, Range(0, open_low=True).validator]
NonNegative = Annotated[Parameter, Range(0).validator]
Fraction = Annotated[Parameter, Range(0, 1).validator]
Sigma = Annotated[Parameter, Range(0, 5).validator]
Correlation = Annotated[Parameter, Range(-1, 1, open_low=True, open_high=True).validator]
Growth = Annotated[Parameter, Range(-0.5, 0.5).validator]  # proportional change a year


def values(parameter: Parameter) -> Array:
    """A parameter in a block: shape [1] if it is fixed, [replicate] if it was drawn."""
    if isinstance(parameter, Drawn):
        return parameter.values
    if isinstance(parameter, Random):
        raise TypeError("this parameter has not been drawn; see draw_parameters")
    return np.array([parameter], dtype=np.float64)


def is_drawn(tree: Any) -> bool:
    """Whether anything in settings that have been through `draw_parameters` differs between replicates."""
    if isinstance(tree, Settings | dict):
        return any(map(is_drawn, dict(tree).values()))
    if isinstance(tree, list | tuple):
        return any(map(is_drawn, tree))
    return isinstance(tree, Drawn) or getattr(tree, "by_replicate", False)


def draw_parameters(tree: Tree, streams: "Streams", key: str, record: dict[str, Array]) -> Tree:
    """A copy of settings with every distribution drawn. Scalar draws go into `record` under their dotted keys."""

    def draw(node: Random, key: str) -> Any:
        drawn = node.draw(streams, key)
        if isinstance(drawn, Drawn):
            record[key] = drawn.values
        return drawn

    return replace_random(tree, key, draw)


def replace_random(tree: Tree, key: str, find: Callable[[Random, str], Any]) -> Tree:
    """A copy of settings with find(node, its dotted key) in place of everything random."""
    node: Any = tree
    if type(node) in _FIXED:
        return tree
    if isinstance(node, Random):
        return find(node, key)
    children: dict[Any, Any]
    if isinstance(node, dict):
        children = node
    elif isinstance(node, Settings):
        children = {name: child for name, child in vars(node).items() if type(child) not in _FIXED and name[0] != "_"}
    elif isinstance(node, list | tuple) and not all(isinstance(item, float | int | str) for item in node):
        children = dict(enumerate(node))
    else:
        return tree
    changed = {}
    for name, child in children.items():
        if (new := replace_random(child, f"{key}.{name}", find)) is not child:
            changed[name] = new
    if not changed:
        return tree
    merged = children | changed
    if isinstance(node, Settings):
        return cast(Tree, node.model_copy(update=changed))
    return cast(Tree, merged if isinstance(node, dict) else type(node)(merged.values()))
