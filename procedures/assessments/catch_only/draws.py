"""The draws that a sampler keeps, and the limits that it draws them within. Arrays are [replicate, draw]; x is B/K."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mse.base.arrays import Array

from .hybrid_curve import advance

POINTS = ("k", "r", "msy", "biomass_msy", "harvest_rate_msy")


@dataclass(frozen=True)
class Limits:
    """Where draws may lie. The edges of `k` and `r` are numbers or [replicate]."""

    k: tuple[Array | float, Array | float]
    r: tuple[Array | float, Array | float]
    peak: tuple[float, float] | None
    """The range of Fletcher's B_MSY / K, with log-uniform K and r. None is Schaefer's curve, with uniform ones."""
    tolerance: float
    centre: Array | None = None
    """[(K, r), replicate, 1]: the mid-point of Catch-BRP."""
    focus: float = 0.0
    sigmas: tuple[float, float] = (0.0, 0.0)
    """Of K and r. Above 0, the prior is lognormal with this sd, and its limits lie far out on both sides."""

    def focused(self, k: Array, r: Array, rows: Array | slice = slice(None)) -> Array:
        """Whether each draw of those replicates has its K or its r within `focus` of the centre, if there is one."""
        if self.centre is None:
            return np.ones(k.shape, dtype=bool)
        return (np.abs(k / self.centre[0, rows] - 1) < self.focus) | (np.abs(r / self.centre[1, rows] - 1) < self.focus)


@dataclass
class Draws:
    """Kept draws, [replicate, draw] and NaN where there is none, with their depletion after `years` catches."""

    k: Array
    r: Array
    n: Array
    height: Array
    x: Array
    years: int
    tried: Array
    """[replicate]: the candidates that it took."""
    x_msy: Array | float = 0.5
    """B_MSY / K."""
    share: Array | float = 0.5
    """Where Fletcher's B_MSY / K lies in its range."""
    summaries: dict[object, Array] = field(default_factory=dict)
    """Medians that do not change with the year."""

    def __post_init__(self) -> None:
        self.count = np.isfinite(self.k).sum(axis=1)
        self._per_k, self._blank = 1 / self.k, 0 * self.k

    def after(self, catch: Array, x: Array) -> Array:
        """Depletion `x`, carried through catch[year, replicate]."""
        if not len(catch):
            return x
        x = x.copy()
        advance(np.require(catch, np.float64, ["C", "W"]), self._per_k, self.r, self.n, self.height, x)
        x += self._blank
        return x

    def catch_up(self, catch: Array) -> None:
        """Take those years of catch[year, replicate] that have not been taken yet."""
        self.x, self.years = self.after(catch[self.years :], self.x), len(catch)

    def history(self, catch: Array) -> Iterator[Array]:
        """Depletion at the start of each year from the first, and after the last."""
        x = 1 + self._blank
        yield x
        for t in range(len(catch)):
            yield (x := self.after(catch[t : t + 1], x))

    def median(self, values: Array) -> Array:
        """[replicate], NaN where no draw was kept. A vectorised sort is quicker than a selection that skips NaN."""
        ordered, rows = np.sort(values, axis=1), np.arange(len(values))
        return (ordered[rows, (self.count - 1) // 2] + ordered[rows, self.count // 2]) / 2

    def rates(self, depletion: float) -> Array:
        """Each draw's P(d K) / (d K)."""
        return np.minimum(self.r * (1 - depletion), self.height * (1 - depletion ** (self.n - 1)))

    def harvest_rate_at(self, depletion: float) -> Array:
        """The median of those."""
        if depletion not in self.summaries:
            self.summaries[depletion] = self.median(self.rates(depletion))
        return self.summaries[depletion]

    def parameters(self) -> dict[str, Array]:
        """Each draw's parameters and reference points."""
        rate, biomass = self.r * (1 - self.x_msy), self.k * self.x_msy
        return {"k": self.k, "r": self.r, "msy": rate * biomass, "biomass_msy": biomass, "harvest_rate_msy": rate}

    def estimates(self, gap: Array) -> dict[str, Array]:
        """The medians, after the further catches gap[year, replicate]."""
        if "k" not in self.summaries:
            self.summaries.update({name: self.median(values) for name, values in self.parameters().items()})
        x, points = self.after(gap, self.x), {name: self.summaries[name] for name in POINTS}
        return {"biomass": self.median(x * self.k), "depletion": self.median(x), **points}

    def only(self, chosen: Array) -> "Draws":
        """Those draws where `chosen` is true, moved to the front."""
        order = np.argsort(~chosen, axis=1, kind="stable")[:, : max(chosen.sum(axis=1).max(), 1)]
        k, r, n, height, x = (
            np.ascontiguousarray(np.take_along_axis(np.where(chosen, values, np.nan), order, axis=1))
            for values in (self.k, self.r, self.n, self.height, self.x)
        )
        return Draws(k, r, n, height, x, self.years, self.tried)
