"""Exact gradients of NumPy code, by one reverse sweep over what it did.

A function written with arithmetic, `@`, indexing, `sum`, `reshape`, `exp`, `log`, `sqrt`, `maximum`, `logaddexp`,
SciPy's `expit` and `ndtr`, and `joined` runs unchanged on plain arrays. A loop belongs in a kernel: see `compiled`.
On small arrays the cost is in the number of operations, so little is done for each.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .arrays import Array

Pull = Callable[[Array], Sequence[Any]]
"""From the derivative by a step's result to the derivative by each of its inputs."""

_UNARY: dict[str, Callable[..., Any]] = {  # (derivative by the result, result, input)
    "exp": lambda d, y, a: d * y,
    "log": lambda d, y, a: d / a,
    "sqrt": lambda d, y, a: d / (2 * y),
    "expit": lambda d, y, a: d * y * (1 - y),
    "ndtr": lambda d, y, a: d * np.exp(-a * a / 2) / np.sqrt(2 * np.pi),
}


def _binary(function: Callable[..., Any], by_left: Callable[..., Any], by_right: Callable[..., Any]) -> Any:
    """An operation, given a rule for each side: (derivative by the result, result, left, right)."""

    def apply(left: Any, right: Any) -> "Traced":
        if type(right) is not Traced:
            y = function(a := left.value, right)
            return Traced(y, left.tape, (left,), lambda d: (by_left(d, y, a, right),))
        if type(left) is not Traced:
            y = function(left, b := right.value)
            return Traced(y, right.tape, (right,), lambda d: (by_right(d, y, left, b),))
        y = function(a := left.value, b := right.value)
        return Traced(y, left.tape, (left, right), lambda d: (by_left(d, y, a, b), by_right(d, y, a, b)))

    return apply


_BINARY = {
    "add": _binary(operator.add, lambda d, y, a, b: d, lambda d, y, a, b: d),
    "subtract": _binary(operator.sub, lambda d, y, a, b: d, lambda d, y, a, b: -d),
    "multiply": _binary(operator.mul, lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    "divide": _binary(operator.truediv, lambda d, y, a, b: d / b, lambda d, y, a, b: -d * y / b),
    "power": _binary(operator.pow, lambda d, y, a, b: d * b * a ** (b - 1), lambda d, y, a, b: d * y * np.log(a)),
    "matmul": _binary(np.matmul, lambda d, y, a, b: d @ b.swapaxes(-1, -2), lambda d, y, a, b: a.swapaxes(-1, -2) @ d),
    "maximum": _binary(np.maximum, lambda d, y, a, b: d * (a >= b), lambda d, y, a, b: d * (a < b)),
    "logaddexp": _binary(np.logaddexp, lambda d, y, a, b: d * np.exp(a - y), lambda d, y, a, b: d * np.exp(b - y)),
}


def _operators(name: str) -> tuple[Any, Any]:
    apply = _BINARY[name]
    return apply, lambda right, left: apply(left, right)


class Traced:
    """An array that remembers how it was made. Both sides of `@` need two axes or more."""

    __slots__ = ("inputs", "pull", "shape", "slope", "tape", "value")
    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")
    __matmul__, __rmatmul__ = _operators("matmul")

    def __init__(self, value: Any, tape: list["Traced"], inputs: Sequence[Any] = (), pull: Pull | None = None) -> None:
        self.value, self.shape, self.tape, self.inputs, self.pull = value, value.shape, tape, inputs, pull
        self.slope: Any = None
        tape.append(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        if len(inputs) == 2:
            return _BINARY[ufunc.__name__](*inputs)
        rule, y = _UNARY[ufunc.__name__], ufunc(self.value)
        return Traced(y, self.tape, inputs, lambda d: (rule(d, y, self.value),))

    def __neg__(self) -> Any:
        return self * -1.0

    def __getitem__(self, where: Any) -> "Traced":
        def pull(d: Array) -> list[Array]:
            spread = np.zeros(self.shape)
            if found.ndim and not np.may_share_memory(found, self.value):  # chosen by an array, which may repeat
                np.add.at(spread, where, d)
            else:
                spread[where] = d
            return [spread]

        found = self.value[where]
        return Traced(found, self.tape, [self], pull)

    def sum(self, axis: int | None = None, keepdims: bool = False) -> "Traced":
        def pull(d: Array) -> list[Array]:
            spread = np.empty(self.shape)
            spread[...] = d if keepdims or axis is None else d.reshape(*self.shape[:axis], 1, *self.shape[axis:][1:])
            return [spread]

        return Traced(self.value.sum(axis=axis, keepdims=keepdims), self.tape, [self], pull)

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.value.reshape(shape), self.tape, [self], lambda d: [d.reshape(self.shape)])


def plain(array: Any) -> Any:
    """The numbers alone."""
    return array.value if type(array) is Traced else array


def step(result: Any, inputs: Sequence[Any], pull: Pull) -> Any:
    """The result of a step whose derivatives are written by hand: traced if any input is."""
    tape = next((one.tape for one in inputs if type(one) is Traced), None)
    return result if tape is None else Traced(np.asarray(result), tape, inputs, pull)


def compiled(
    forward: Callable[..., None], back: Callable[..., None], known: Any, inputs: Sequence[Any], shape: Sequence[int]
) -> Any:
    """The result of the kernel forward(*known, inputs, result).

    back(*known, inputs, result, d_result, d_inputs) adds to the derivatives by the inputs, and may use up d_result.
    """
    values, result = tuple(np.ascontiguousarray(plain(one)) for one in inputs), np.zeros(shape)
    forward(*known, values, result)

    def pull(d: Array) -> Sequence[Array]:
        slopes = tuple(np.zeros(value.shape) for value in values)
        back(*known, values, result, d.copy(), slopes)
        return slopes

    return step(result, inputs, pull)


def joined(parts: Sequence[Any]) -> Any:
    """As `numpy.concatenate`."""
    values = [plain(part) for part in parts]
    ends = list(accumulate(map(len, values), initial=0))
    return step(np.concatenate(values), parts, lambda d: [d[first:end] for first, end in pairwise(ends)])


def _summed_to(slope: Any, shape: tuple[int, ...]) -> Any:
    """Undo broadcasting."""
    if not shape:
        return np.add.reduce(slope, None)
    extra = slope.ndim - len(shape)
    axes = tuple(at for at, size in enumerate(slope.shape) if at < extra or shape[at - extra] != size)
    return np.add.reduce(slope, axes).reshape(shape)


def with_gradient(
    function: Callable[[dict[str, Any]], Mapping[str, Any]], values: Mapping[str, Array]
) -> tuple[dict[str, float], dict[str, Array]]:
    """The numbers that the function returns by name, and the derivative of their sum by each value."""
    tape: list[Traced] = []
    leaves = {name: Traced(np.asarray(value), tape) for name, value in values.items()}
    parts = function(leaves)
    if type(total := sum(parts.values())) is Traced:
        total.slope = np.float64(1.0)
    while tape:
        if (node := tape.pop()).slope is not None and node.pull is not None:
            for one, slope in zip(node.inputs, node.pull(node.slope), strict=True):
                if type(one) is Traced:
                    slope = slope if slope.shape == one.shape else _summed_to(slope, one.shape)
                    one.slope = slope if one.slope is None else one.slope + slope
    slopes = {name: np.zeros(leaf.shape) if leaf.slope is None else leaf.slope for name, leaf in leaves.items()}
    return {name: float(plain(part)) for name, part in parts.items()}, slopes
