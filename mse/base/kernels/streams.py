"""Counter-based random numbers: every draw is a function of (seed, purpose, replicate, time, element).

Nothing is consumed, so a draw does not depend on what else was drawn, on the block or on the worker. Counters are
hashed by the SplitMix64 finaliser (Steele, Lea and Flood 2014); normals are Box-Muller.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, spread

from .compiler import inline, kernel
from .vecmath import cos_turns, exp, from_bits, log

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(0x3FF0000000000000)


@inline
def subkey(key: Any, counter: Any) -> Any:
    """64 random bits for a key and a counter. The result serves as a key in turn."""
    x = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def uniform_at(key: Any, counter: Any) -> float:
    """Draw number `counter` of the stream `key`, uniform on the open interval (0, 1)."""
    return from_bits((subkey(key, counter) >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-53)


@inline
def _radius_and_angle(key: Any, counter: Any) -> tuple[float, float]:
    bits = subkey(key, counter)
    radius = from_bits(((bits >> np.uint64(24)) << np.uint64(12)) | _ONE) - (1.0 - 2.0**-41)
    return radius, from_bits(((bits << np.uint64(40)) >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-25)


@inline
def normal_at(key: Any, counter: Any) -> float:
    """Draw number `counter` of the stream `key`, standard normal: 40 bits of radius (to 7.5 sd), 24 of angle."""
    radius, angle = _radius_and_angle(key, counter)
    return math.sqrt(-2.0 * log(radius)) * cos_turns(angle)


@kernel
def _fill_keys(root: Any, time: int, first: int, out: Array) -> None:
    key = subkey(subkey(root, time), -1)
    for r in range(out.size):
        out[r] = subkey(key, first + r)


@kernel
def _fill(root: Any, times: Array, first: int, normal: bool, out: Array) -> None:
    angle = np.empty(out.shape[2])
    for t in range(out.shape[0]):
        for element in range(out.shape[1]):
            key = subkey(subkey(root, times[t]), element)
            row = out[t, element]
            if normal:  # `normal_at` in three short loops, which keep the processor busier than one
                for r in range(row.size):
                    row[r], angle[r] = _radius_and_angle(key, first + r)
                for r in range(row.size):
                    row[r] = -2.0 * log(row[r])
                for r in range(row.size):
                    row[r] = math.sqrt(row[r]) * cos_turns(angle[r])
            else:
                for r in range(row.size):
                    row[r] = uniform_at(key, first + r)


@kernel
def _to_lognormal(z: Array, sigma: Array, rho: Array, shift: Array, state: Array) -> None:
    """In place on z[time, element]. `state` is the previous standardised deviation, NaN at the start."""
    fresh, independent = np.empty(rho.size), True
    for r in range(rho.size):
        fresh[r] = math.sqrt(1.0 - rho[r] * rho[r])
        independent &= rho[r] == 0.0
    for t in range(z.shape[0]):
        row = z[t]
        if independent and t < z.shape[0] - 1:  # only the last state is needed
            for r in range(row.size):
                row[r] = exp(sigma[r] * row[r] - shift[r])
            continue
        for r in range(row.size):
            state[r] = row[r] if math.isnan(state[r]) else rho[r] * state[r] + fresh[r] * row[r]
        for r in range(row.size):
            row[r] = exp(sigma[r] * state[r] - shift[r])


@kernel
def multinomial(keys: Array, size: int, weights: Array, out: Array) -> None:
    """Count `size` draws for each replicate into out[class, replicate], by `weights`; NaN where they are all 0."""
    classes = weights.shape[0]
    edges = np.empty(classes)
    for r in range(keys.size):
        total = 0.0
        for c in range(classes):
            total += weights[c, r]
            edges[c] = total
        for c in range(classes):
            out[c, r] = 0.0 if total > 0.0 else np.nan
        for draw in range(size if total > 0.0 else 0):
            target = uniform_at(keys[r], draw) * total
            below = 0
            for c in range(classes - 1):
                below += edges[c] < target
            out[below, r] += 1.0


@dataclass(frozen=True)
class Streams:
    """The random numbers of replicates `first` to `first + count - 1`. The replicate is always the last axis.

    `times` are calendar times: the year, or year * steps + step. One time gives [replicate] and several give
    [time, replicate]; `elements` (stocks, areas) adds an axis before the replicate.
    """

    seed: int
    first: int
    count: int
    copies: int = 1
    """Of `count / copies` replicates, one run of them after another, where several cases lie side by side."""

    def repeated(self, times: int) -> "Streams":
        """The same replicates, so many times over."""
        return Streams(self.seed, self.first, self.count * times, self.copies * times)

    def replicates(self) -> Array:
        """The number of each replicate."""
        return self._copied(self.first + np.arange(self.count // self.copies))

    def uniform(self, purpose: str, times: ArrayLike = 0, elements: int | None = None) -> Array:
        """Uniform on (0, 1)."""
        return self._draw(purpose, times, elements, normal=False)

    def normal(self, purpose: str, times: ArrayLike = 0, elements: int | None = None) -> Array:
        """Standard normal."""
        return self._draw(purpose, times, elements, normal=True)

    def lognormal(
        self,
        purpose: str,
        times: ArrayLike,
        sigma: ArrayLike,
        *,
        autocorrelation: ArrayLike = 0.0,
        mean_corrected: bool = True,
        elements: int | None = None,
        state: Array | None = None,
    ) -> Array:
        """exp(sigma x - sigma^2 / 2) over consecutive times, where x[t] = rho x[t-1] + sqrt(1 - rho^2) z[t].

        x is stationary with unit variance, so `sigma` is the marginal sd and the mean is 1 (the median, without
        `mean_corrected`). `state`, of one time's shape, holds x before the first time (NaN for a fresh start) and is
        left holding the last, so that a series can be continued.
        """
        z = self.normal(purpose, times, elements)
        shape = (self.count,) if elements is None else (elements, self.count)
        sd, rho = spread(sigma, *shape).ravel(), spread(autocorrelation, *shape).ravel()
        previous = np.full(sd.size, np.nan) if state is None else state.reshape(-1)
        _to_lognormal(z.reshape(-1, sd.size), sd, rho, sd * sd * (0.5 * mean_corrected), previous)
        return z

    def keys(self, purpose: str, time: int = 0) -> Array:
        """A uint64 key for each replicate, for draws made inside a kernel with `uniform_at` and `normal_at`."""
        out = np.empty(self.count // self.copies, dtype=np.uint64)
        _fill_keys(self._root(purpose), int(time), self.first, out)
        return self._copied(out)

    def _copied(self, values: Array) -> Array:
        return values if self.copies == 1 else np.tile(values, self.copies)

    def _root(self, purpose: str) -> np.uint64:
        digest = hashlib.blake2b(f"{self.seed}/{purpose}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def _draw(self, purpose: str, times: ArrayLike, elements: int | None, normal: bool) -> Array:
        when = np.array(times, dtype=np.int64)
        out = np.empty((when.size, 1 if elements is None else elements, self.count // self.copies))
        _fill(self._root(purpose), when.reshape(-1), self.first, normal, out)
        return self._copied(out).reshape(*when.shape, *(() if elements is None else (elements,)), self.count)
