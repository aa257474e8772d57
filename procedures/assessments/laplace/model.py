"""How a state-space model is written down: as errors that are sums of simple functions of its states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array

from .kernels import LINEAR, Terms, Work, evaluate

ZERO, ONE, FIRST_SLOT = 0, 1, 2
"""Two slots hold 0 and 1, and a model's own follow."""
HALF_LOG_2PI = np.log(2 * np.pi) / 2


class Atom(NamedTuple):
    """slope x u of one state, and by `kind` one more term. Each field is a number, or an array over the errors.

    EXPONENTIAL adds scale x weight x exp(power x u), where `weight` and `power` are slots. BARANOV adds
    ln(Z / (1 - exp(-Z))), with Z = exp(u) + scale.
    """

    state: ArrayLike
    slope: ArrayLike = 1.0
    kind: ArrayLike = LINEAR
    scale: ArrayLike = 1.0
    weight: ArrayLike = ONE
    power: ArrayLike = ONE


class Sum(NamedTuple):
    """Atoms, a constant, and the coefficient in the slot `shift`."""

    atoms: Sequence[Atom] = ()
    constant: ArrayLike = 0.0
    shift: ArrayLike = ZERO


class Errors:
    """Collects a model's errors, and the links that weigh them. States should be numbered in order of time."""

    def __init__(self, states: int) -> None:
        self.states, self.count = states, 0
        self._starts: list[Array] = []
        self._parts: list[Array] = []
        self._atoms: list[Array] = []
        self._links: list[Array] = []
        self._next = np.zeros(3, dtype=np.int64)

    def add(
        self,
        count: int,
        own: Sum,
        pooled: Sum | None = None,
        precision: ArrayLike | None = None,
        factor: ArrayLike = 1.0,
    ) -> Array:
        """Add so many errors, own - ln sum exp(pooled), and return their numbers.

        Arrays are [error] in `own` and [error, part] in `pooled`. `precision` is the slot of 1 / sd^2, which
        `factor` multiplies. Errors that are not independent need `link`.
        """
        pooled = pooled or Sum()
        others = np.shape(pooled.atoms[0].state)[1] if pooled.atoms else 0
        direct, each = len(own.atoms), len(pooled.atoms)
        size = np.array([direct + others * each] * 2 + [1 + others])
        starts = self._next + np.arange(count)[:, None] * size + [0, direct, 0]
        parts, atoms = np.empty((2, count, size[2])), np.empty((7, count, size[0]))
        parts[0, :, 0], parts[1, :, 0], parts[0, :, 1:], parts[1, :, 1:] = *own[1:], *pooled[1:]
        places: list[int | slice] = [*range(direct), *(slice(direct + j, None, each) for j in range(each))]
        for place, atom in zip(places, (*own.atoms, *pooled.atoms), strict=True):
            for field, value in zip(atoms, atom, strict=False):
                field[:, place] = value
        atoms[6] = starts[:, 2:] + np.repeat(np.arange(size[2]), [direct] + [each] * others)
        self._starts.append(starts)
        self._parts.append(parts.reshape(2, -1))
        self._atoms.append(atoms.reshape(7, -1))
        self._next, self.count = self._next + count * size, self.count + count
        added = np.arange(self.count - count, self.count)
        if precision is not None:
            self.link(added, added, precision, factor)
        return added

    def link(self, one: ArrayLike, other: ArrayLike, slot: ArrayLike, factor: ArrayLike = 1.0) -> None:
        """Add w x one x other / 2 to the negative log density, where w is `factor` times what is in the slot."""
        self._links.append(np.array(np.broadcast_arrays(one, other, slot, factor), dtype=float).reshape(4, -1))

    def terms(self) -> Terms:
        """The tables that the kernels read."""
        starts, links = np.vstack([*self._starts, self._next]), np.hstack(self._links)
        links, factors = links[:3].astype(np.int64), links[3].copy()
        parts, atoms = np.hstack(self._parts), np.hstack(self._atoms)
        whole = np.ascontiguousarray(atoms[[0, 6, 2, 4, 5]].T, dtype=np.int64)
        low, high = (way.reduceat(whole[:, 0], starts[:-1, 0])[links[:2]] for way in (np.minimum, np.maximum))
        last = np.arange(self.states)
        np.maximum.at(last, low.min(axis=0), high.max(axis=0))
        reach = np.maximum.accumulate(last) - np.arange(self.states)
        shifts, numbers = parts[1].astype(np.int64), atoms[[1, 3]].T.copy()
        return Terms(starts, parts[0], shifts, whole, numbers, links.T.copy(), factors, reach)


def differentiate(function: Callable[[Array], Array], at: Array, along: Array | None = None) -> tuple[Array, Array]:
    """A function's values, and its derivatives [direction, value] by complex steps, which are exact.

    It takes [direction, input] to [direction, value]. The directions are the rows of `along`, or else the inputs.
    """
    found = function(at + 1e-30j * (np.eye(len(at)) if along is None else along))
    return found[0].real.copy(), found.imag * 1e30


@dataclass(frozen=True)
class Model:
    """A state-space model of one data set."""

    terms: Terms
    coefficients: Callable[[Array], tuple[Array, Array]]
    """From complex parameters [row, parameter] to its slots [row, slot], and the rest of its objective [row].

    The rest is that of the priors, and half the log determinant of the errors' covariance.
    """
    floor: Array | float = -np.inf
    """[parameter]: a search that improves by going below this has run away, and is ended."""

    def at(self, theta: Array) -> tuple[Array, Array]:
        """Every slot and then the rest of the objective, with their derivatives [parameter, .]."""

        def joined(rows: Array) -> Array:
            slots, rest = self.coefficients(rows)
            out = np.zeros((len(rows), FIRST_SLOT + slots.shape[1] + 1), dtype=complex)
            out[:, ONE], out[:, FIRST_SLOT:-1] = 1.0, slots
            out[:, -1] = rest + HALF_LOG_2PI * (len(self.terms.starts) - 1 - len(self.terms.reach))
            return out

        return differentiate(joined, theta)

    def errors(self, theta: Array, states: Array) -> Array:
        """Their values."""
        evaluate(self.terms, self.at(theta)[0], states, self.work)
        return self.work.errors.copy()

    @cached_property
    def work(self) -> Work:
        """Space for the kernels."""
        terms = self.terms
        errors, states = len(terms.starts) - 1, len(terms.reach)
        shapes = errors, errors, len(terms.shifts), (len(terms.atoms), 4), states, (states, terms.reach.max() + 1)
        return Work(*(np.zeros(shape) for shape in shapes))
