"""Rejection sampling of production models that can have yielded a catch history (Zhou et al. 2013, section 5.6).

With x = B/K, the hybrid curve is the lesser of Schaefer's, r K x (1 - x), and Fletcher's (1978) with the same peak,
g (r K / 4) (x - x^n), where g = n^(n/(n-1)) / (n - 1). The two are one at n = 2. Arrays are [replicate, draw], so that
the loops vectorise across draws.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import normal_at, uniform_at
from mse.base.kernels.vecmath import decay, exp, log

from ..stock_size import StockSize

POINTS = ("k", "r", "msy", "biomass_msy", "harvest_rate_msy")
_LANES = 256  # candidates stepped together; their state stays in the first-level cache
_NODES = 2048  # intervals in the table of shapes


@kernel
def grow(catch: float, per_k: Array, r: Array, height: Array, x: Array, power: Array) -> None:
    """One year for each draw, given power = n ln x and height = g r / 4. A stock no larger than its catch is lost.

    Above K, the curve that held just below it continues. Short loops keep the processor busier than one would.
    """
    for i in range(x.size):
        power[i] = decay(-700.0 if power[i] > 700.0 else -power[i])
    for i in range(x.size):
        logistic, fletcher, taken = r[i] * x[i] * (1.0 - x[i]), height[i] * (x[i] - power[i]), catch * per_k[i]
        after = x[i] + (fletcher if abs(fletcher) < abs(logistic) else logistic) - taken
        x[i] = after if (x[i] > taken) & (after > 0.0) else 0.0


@kernel
def _step(catch: float, per_k: Array, r: Array, n: Array, height: Array, x: Array, power: Array) -> None:
    for i in range(x.size):
        power[i] = n[i] * log(x[i])
    grow(catch, per_k, r, height, x, power)


@kernel
def _advance(catch: Array, per_k: Array, r: Array, n: Array, height: Array, x: Array) -> None:
    power = np.empty(x.shape[1])
    for j in range(x.shape[0]):
        for t in range(catch.shape[0]):
            _step(catch[t, j], per_k[j], r[j], n[j], height[j], x[j], power)


@kernel
def _sample(
    keys: Array,
    catch: Array,
    position: int,
    window: Array,
    relative: bool,
    box: Array,
    sigmas: Array,
    shapes: Array,
    most: int,
    kept: Array,
    counts: Array,
) -> None:
    """Fill kept[(K, r, n, height, x), replicate, draw] and counts[(kept, tried), replicate].

    box[replicate] is the range of K and then of r, and window[replicate] that of the anchor. With a table of `shapes`
    the priors are log-uniform and the curve is the hybrid; with none they are uniform, the curve is Schaefer's, and a
    stock that exceeds K is rejected. Where sigmas[(K, r)] is above 0, the prior is lognormal about the box's middle.
    """
    k, per_k, r, n = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    height, x, anchored, power = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    hybrid, wanted = shapes.size > 0, kept.shape[2]
    for j in range(keys.size):
        key, found, tried = keys[j], 0, 0
        k_low, k_span, r_low, r_span = box[j, 0], box[j, 1] - box[j, 0], box[j, 2], box[j, 3] - box[j, 2]
        while found < wanted and tried < most and k_span >= 0.0 and window[j, 1] > 0.0:
            if found == 0 and tried > most // 10:  # too few would be kept to be of use
                break
            for i in range(_LANES):
                k[i] = k_low + k_span * uniform_at(key, 3 * (tried + i))
                r[i] = r_low + r_span * uniform_at(key, 3 * (tried + i) + 1)
            if sigmas[0] > 0.0:
                for i in range(_LANES):
                    k[i] = k_low + 0.5 * k_span + sigmas[0] * normal_at(key, 3 * (tried + i))
            if sigmas[1] > 0.0:
                for i in range(_LANES):
                    r[i] = r_low + 0.5 * r_span + sigmas[1] * normal_at(key, 3 * (tried + i) + 1)
            if hybrid:
                for i in range(_LANES):
                    place = uniform_at(key, 3 * (tried + i) + 2) * (shapes.size - 1)
                    node = int(place)
                    n[i] = shapes[node] + (place - node) * (shapes[node + 1] - shapes[node])
                for i in range(_LANES):
                    log_n = n[i] if abs(n[i]) > 1e-6 else 1e-6  # the curve has a limit, but no value, at n = 1
                    k[i], r[i], n[i] = exp(k[i]), exp(r[i]), exp(log_n)
                    height[i] = 0.25 * r[i] * exp(log_n * n[i] / (n[i] - 1.0)) / (n[i] - 1.0)
            else:
                for i in range(_LANES):
                    n[i], height[i] = 2.0, r[i]
            for i in range(_LANES):
                per_k[i], x[i] = 1.0 / k[i], 1.0
            for t in range(catch.shape[0] + 1):
                if t == position:
                    for i in range(_LANES):
                        anchored[i] = x[i]
                if t == catch.shape[0]:
                    break
                landed = catch[t, j]
                if hybrid:
                    _step(landed, per_k, r, n, height, x, power)
                else:
                    for i in range(_LANES):
                        taken = landed * per_k[i]
                        after = x[i] + r[i] * x[i] * (1.0 - x[i]) - taken
                        x[i] = after if (x[i] > taken) & (after <= 1.0) else 0.0
            for i in range(min(_LANES, most - tried)):
                tried += 1
                size = anchored[i] if relative else anchored[i] * k[i]
                if (x[i] > 0.0) & (anchored[i] < 1.0) & (window[j, 0] < size) & (size < window[j, 1]):
                    kept[0, j, found], kept[1, j, found], kept[2, j, found] = k[i], r[i], n[i]
                    kept[3, j, found], kept[4, j, found] = height[i], x[i]
                    found += 1
                    if found == wanted:
                        break
        counts[0, j], counts[1, j] = found, tried


def peak(n: Array) -> Array:
    """B_MSY / K of Fletcher's curve."""
    return n ** (-1 / (n - 1))


def join(n: Array) -> Array:
    """B_MSY / K of the hybrid: where its two curves cross, which is between their peaks."""
    own, other = peak(n), np.full(np.shape(n), 0.5)
    for _ in range(50):
        x = (own + other) / 2
        higher = n ** (n / (n - 1)) / (n - 1) * (x - x**n) > 4 * x * (1 - x)
        own, other = np.where(higher, x, own), np.where(higher, other, x)
    return own


@cache
def shape_table(low: float, high: float) -> tuple[Array, Array]:
    """ln n at evenly spaced values of Fletcher's B_MSY / K, and the hybrid's join at each."""
    wanted = np.linspace(low, high, _NODES + 1)
    below, above = np.full(wanted.size, -6.0), np.full(wanted.size, 7.0)
    for _ in range(50):
        middle = (below + above) / 2
        small = np.exp(-middle / np.expm1(middle)) < wanted
        below, above = np.where(small, middle, below), np.where(small, above, middle)
    return below, join(np.exp(np.where(np.abs(below) > 1e-6, below, 1e-6)))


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
        _advance(np.require(catch, np.float64, ["C", "W"]), self._per_k, self.r, self.n, self.height, x)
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


def sample(
    keys: Array,
    catch: Array,
    anchor: StockSize,
    tolerance: float,
    k_range: tuple[Array | float, Array | float],
    r_range: tuple[Array | float, Array | float],
    peak_range: tuple[float, float] | None,
    wanted: int,
    most: int,
    sigmas: tuple[float, float] = (0.0, 0.0),
) -> Draws:
    """Draw until `wanted` are kept or `most` are tried: log-uniform hybrids given `peak_range`, else uniform Schaefer.

    It gives up if the first tenth yield none. A draw is kept if it exceeds the catch in every year and lies
    within `tolerance` of the anchor, below K.
    """
    count = len(keys)
    box = np.stack([spread(edge, count) for edge in (*k_range, *r_range)], axis=1)
    shapes, joins = (np.empty(0), None) if peak_range is None else shape_table(*peak_range)
    window = anchor.value[:, None] * np.array([1 - tolerance, 1 + tolerance])
    kept, counts = np.full((5, count, wanted), np.nan), np.zeros((2, count), dtype=np.int64)
    box = box if peak_range is None else np.log(box)
    _sample(keys, catch, anchor.position, window, anchor.relative, box, np.array(sigmas), shapes, most, kept, counts)
    k, r, n, height, x = kept
    return Draws(
        k, r, n, height, x, len(catch), counts[1], 0.5 if joins is None else np.interp(np.log(n), shapes, joins)
    )
