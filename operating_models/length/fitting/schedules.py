"""The operating model's own schedules as plain arrays, and the derivatives of its growth matrices."""

from functools import cached_property, reduce
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.settings.parameters import values
from mse.science.biology.dimensions import Axes

from ..biology import Biology
from ..growth import transition
from ..lanes import LANES, blank
from ..settings import LengthHistory, LengthSettings


class RememberingAxes(Axes):
    """A fit resolves the same keys thousands of times, and most of their values never change."""

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def pick(self, tree: Any, key: str, sex: str | None, area: str | None) -> Any:
        if not isinstance(tree, dict):
            return tree
        if (place := (key, sex, area)) not in self._known:
            self._known[place] = super().pick(_paths(tree), key, sex, area)
        return reduce(getitem, self._known[place], tree)

    def value(self, tree: Any, key: str, along: str | None, sex: str | None, area: str | None) -> Array:
        leaf = self.pick(tree, key, sex, area)
        if (known := self._known.get(place := (key, along, sex, area, None))) is None or known[0] is not leaf:
            known = self._known[place] = leaf, super().value(leaf, key, along, sex, area)
        return known[1]


def _paths(tree: Any, path: tuple[str, ...] = ()) -> Any:
    return {label: _paths(own, (*path, label)) for label, own in tree.items()} if isinstance(tree, dict) else path


class _Ungrown(Biology):
    def _growth(self) -> None:
        """The matrices of one replicate only are needed; see `Matrices`."""


def schedules(model: LengthSettings, history: LengthHistory, axes: Axes, count: int) -> tuple[dict[str, Array], Any]:
    """Everything that a parameter can change, each [..., 1 or `count`]; and the `Biology` that it came from."""
    b = _Ungrown(model, axes)
    ages, sexes, areas, lengths = b.shape

    def plain(tiles: Array, *shape: int) -> Array:
        return np.moveaxis(tiles, 0, 1).reshape(*shape, -1)[..., :count]

    def by_length(tiles: Array) -> Array:
        padded = np.zeros(
            (sexes * areas, -(-lengths // LANES) * LANES, (own := plain(tiles, sexes * areas, lengths)).shape[-1])
        )
        padded[:, :lengths] = own
        return padded

    entry, spawning, dead, kept, legal, released = (
        by_length(tiles) for tiles in (b.entry, b.spawning, b.dead, b.kept, b.legal, b.released)
    )
    exposure, halfway, survival = (
        plain(tiles, ages, sexes * areas, 1) for tiles in (b.exposure, b.halfway, b.survival)
    )
    landed = legal + released if model.land_released else legal
    weights = (spawning, landed * exposure, legal * halfway, released * halfway, kept * exposure)
    growth = np.broadcast_arrays(b.curves.linf, b.curves.k / axes.steps, b.curves.sd)
    size = b.r0 if b.r0 is not None else values(model.recruitment.ssb0 or np.nan)
    found = {
        "arrival": b.arrival,
        "entry": entry,
        "weights": np.array(np.broadcast_arrays(*weights)),
        "dead": dead,
        "survival": survival[:, :, 0],
        "moving": np.array([plain(month, month.shape[1]) for month in b.moving]),
        "growth": np.moveaxis(np.reshape(growth, (3, sexes * areas, axes.steps, -1)), (0, 2), (2, 0)),
        "spawning_share": b.spawning_share * np.ones((axes.steps, areas, 1)),
        "catchability": b.catchability,
        "pressure": b.catchability * b.pattern,
        "discard_mortality": b.discard_mortality,
        "size": size,
        "steepness": values(model.recruitment.steepness),
        "initial_effort": values(history.initial_effort or 0.0),
        "initial_depletion": values(history.initial_depletion),
    }
    return found, b


class Diagonals(NamedTuple):
    """Banded matrices, as the kernels take them."""

    chances: Array
    spans: Array
    reach: int


def _diagonals(chances: Array, row: Array, column: Array, padded: int) -> Diagonals:
    reach = max(int((row - column).max()), 0)
    found = blank(len(chances), padded // LANES, reach + max(int((column - row).max()), 0) + 1)
    found[:, row // LANES, reach + column - row, row % LANES] = chances
    used = np.asarray(found.any(axis=3))
    stop = (used.shape[2] - used[..., ::-1].argmax(axis=2)) * used.any(axis=2)
    return Diagonals(found, np.stack([used.argmax(axis=2), stop], axis=2), reach)


class Matrices:
    """Growth matrices and their transposes, from rows of (linf, k a step, sd)."""

    def __init__(self, rows: Array, lengths: Array, padded: int, shrinkage: bool) -> None:
        self.rows, self.lengths = rows, lengths
        linf, k, sd = rows.T
        self.dense = transition(lengths, linf, k, sd, shrinkage)
        """[to, from, matrix]."""
        self.to, self.source = np.nonzero(self.dense.any(axis=2))
        chances = self.dense[self.to, self.source].T
        self.growth, self.shrink = (
            _diagonals(chances, self.to, self.source, padded),
            _diagonals(chances, self.source, self.to, padded),
        )

    def slopes(self, d_shrink: Array) -> Array:
        """The derivatives by `rows`, from those by `shrink`.

        A column is p = exp(-z^2 / 2) / its sum, with z = (to - mean) / sd and mean = L + (linf - L) (1 - exp(-k)).
        """
        (linf, k, sd), before = self.rows.T, self.lengths[:, None]
        d_dense = np.zeros(self.dense.shape)
        d_dense[self.to, self.source] = d_shrink[
            :, self.source // LANES, self.shrink.reach + self.to - self.source, self.source % LANES
        ].T
        z = (before[:, None] - before + (linf - before) * np.expm1(-k)) / sd
        pull = self.dense * (d_dense - (self.dense * d_dense).sum(axis=0)) * z / sd
        d_mean = pull.sum(axis=0)
        d_k = (d_mean * (linf - before)).sum(axis=0) * np.exp(-k)
        return np.stack([d_mean.sum(axis=0) * -np.expm1(-k), d_k, (pull * z).sum(axis=(0, 1))], axis=1)
