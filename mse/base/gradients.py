"""Exact gradients of NumPy code, by one reverse sweep over what it did.

A function written with arithmetic, `@`, indexing, `sum`, `reshape`, `exp`, `log`, `sqrt`, `logaddexp`, SciPy's `expit`
and `ndtr`, and `joined` runs unchanged on plain arrays. A loop belongs in a kernel, which `step` ties in.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .arrays import Array

Pull = Callable[[Array], Sequence[Any]]
"""From the derivative by a step's result to the derivative by each of its inputs."""

_RULES: dict[str, tuple[Callable[..., Any], ...]] = {  # for each input: (derivative by the result, result, *inputs)
    "add": (lambda d, *_: d, lambda d, *_: d),
    "subtract": (lambda d, *_: d, lambda d, *_: -d),
    "negative": (lambda d, *_: -d,),
    "multiply": (lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    "divide": (lambda d, y, a, b: d / b, lambda d, y, a, b: -d * y / b),
    "power": (lambda d, y, a, b: d * b * a ** (b - 1), lambda d, y, a, b: d * y * np.log(a)),
    "matmul": (lambda d, y, a, b: d @ b.swapaxes(-1, -2), lambda d, y, a, b: a.swapaxes(-1, -2) @ d),
    "logaddexp": (lambda d, y, a, b: d * np.exp(a - y), lambda d, y, a, b: d * np.exp(b - y)),
    "exp": (lambda d, y, a: d * y,),
    "log": (lambda d, y, a: d / a,),
    "sqrt": (lambda d, y, a: d / (2 * y),),
    "expit": (lambda d, y, a: d * y * (1 - y),),
    "ndtr": (lambda d, y, a: d * np.exp(-a * a / 2) / np.sqrt(2 * np.pi),),
}


class Traced(NDArrayOperatorsMixin):
    """An array that remembers how it was made. Both sides of `@` need two axes or more."""

    __slots__ = ("inputs", "pull", "slope", "tape", "value")

    def __init__(self, value: Any, tape: list["Traced"], inputs: Sequence[Any] = (), pull: Pull | None = None) -> None:
        self.value, self.tape, self.inputs, self.pull = value, tape, inputs, pull
        self.slope: Any = None
        tape.append(self)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Traced":
        rules, values = _RULES[ufunc.__name__], [plain(one) for one in inputs]
        result = ufunc(*values)

        def pull(d: Array) -> list[Any]:
            pairs = zip(rules, inputs, strict=True)
            return [rule(d, result, *values) if type(one) is Traced else None for rule, one in pairs]

        return Traced(result, self.tape, inputs, pull)

    def __getitem__(self, where: Any) -> "Traced":
        def pull(d: Array) -> list[Array]:
            spread = np.zeros(self.shape)
            if any(isinstance(part, np.ndarray | list) for part in (where if type(where) is tuple else [where])):
                np.add.at(spread, where, d)
            else:
                spread[where] = d
            return [spread]

        return Traced(self.value[where], self.tape, [self], pull)

    def sum(self, axis: int | None = None, keepdims: bool = False) -> "Traced":
        def pull(d: Array) -> list[Array]:
            return [np.broadcast_to(d if keepdims or axis is None else np.expand_dims(d, axis), self.shape)]

        return Traced(self.value.sum(axis=axis, keepdims=keepdims), self.tape, [self], pull)

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.value.reshape(*shape), self.tape, [self], lambda d: [np.reshape(d, self.shape)])


def plain(array: Any) -> Any:
    """The numbers alone."""
    return array.value if type(array) is Traced else array


def step(result: Any, inputs: Sequence[Any], pull: Pull) -> Any:
    """The result of a step whose derivatives are written by hand: traced if any input is."""
    tape = next((one.tape for one in inputs if type(one) is Traced), None)
    return result if tape is None else Traced(result, tape, inputs, pull)


def joined(parts: Sequence[Any], axis: int = 0) -> Any:
    """As `numpy.concatenate`."""
    values = [plain(part) for part in parts]
    ends = np.cumsum([value.shape[axis] for value in values[:-1]], dtype=int)
    return step(np.concatenate(values, axis), parts, lambda d: np.split(d, ends, axis))


def _summed_to(slope: Any, shape: tuple[int, ...]) -> Any:
    """Undo broadcasting."""
    if (own := np.shape(slope)) == shape:
        return slope
    extra = len(own) - len(shape)
    axes = tuple(at for at, size in enumerate(own) if at < extra or shape[at - extra] != size)
    return slope.sum(axis=axes).reshape(shape)


def with_gradient(
    function: Callable[[dict[str, Any]], Mapping[str, Any]], values: Mapping[str, Array]
) -> tuple[dict[str, float], dict[str, Array]]:
    """The numbers that the function returns by name, and the derivative of their sum by each value."""
    tape: list[Traced] = []
    leaves = {name: Traced(value, tape) for name, value in values.items()}
    parts = function(leaves)
    if type(total := sum(parts.values())) is Traced:
        total.slope = np.ones(())
    while tape:
        if (node := tape.pop()).slope is not None and node.pull is not None:
            for one, slope in zip(node.inputs, node.pull(node.slope), strict=True):
                if type(one) is Traced:
                    slope = _summed_to(slope, one.shape)
                    one.slope = slope if one.slope is None else one.slope + slope
    slopes = {name: np.zeros(leaf.shape) if leaf.slope is None else leaf.slope for name, leaf in leaves.items()}
    return {name: float(plain(part)) for name, part in parts.items()}, slopes
