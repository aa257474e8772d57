"""What a fit by gradients estimates: named parameters with bounds and priors, as one unbounded vector."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.parameters import Distribution

Likelihood = Callable[[dict[str, Array]], tuple[Mapping[str, float], Mapping[str, Any]]]
"""From values by name to the negative log-likelihood of each kind of data, and the total's gradient by name."""


@dataclass(frozen=True)
class Unknown:
    """A number, or a vector whose elements are called NAME_LABEL.

    The search moves its logit between two bounds, or the log of its distance above a lower one. Without a `prior` it
    is flat on that scale. A prior is a density of the value itself, and brings its own bounds.
    """

    name: str
    start: Any
    low: float = -np.inf
    high: float = np.inf
    prior: Distribution | None = None
    labels: Sequence[object] = ()
    """Default: the position."""

    @classmethod
    def from_prior(cls, name: str, prior: Distribution) -> "Unknown":
        """One that starts at the median of its prior."""
        return cls(name, float(prior.quantile(np.array(0.5))), prior=prior)

    def bounds(self) -> tuple[float, float]:
        if (prior := self.prior) is None:
            return self.low, self.high
        own = {"uniform": (prior.a, prior.b), "beta": (0.0, 1.0), "lognormal": (0.0, np.inf)}
        low, high = own.get(prior.family, (-np.inf, np.inf))
        return max(low, prior.low, self.low), min(high, prior.high, self.high)


def _minus_log_density(family: str, a: Array, b: Array, value: Array) -> tuple[Array, Array]:
    """Up to a constant, with its derivative."""
    if family == "normal":
        return ((value - a) / b) ** 2 / 2, (value - a) / b**2
    if family == "lognormal":
        z = np.log(value / a) / b
        return z**2 / 2 + z * b, (z / b + 1) / value
    if family == "beta":
        return (1 - a) * np.log(value) + (1 - b) * np.log1p(-value), (1 - a) / value - (1 - b) / (1 - value)
    return np.zeros_like(value), np.zeros_like(value)


class Posterior:
    """The negative log posterior density of x, the unknowns on their unbounded scales. Arrays are [..., element]."""

    def __init__(self, unknowns: Sequence[Unknown], likelihood: Likelihood) -> None:
        self.unknowns, self.likelihood = list(unknowns), likelihood
        self.names: list[str] = []
        self.places: dict[str, int | slice] = {}
        for one in unknowns:
            first, vector = len(self.names), np.ndim(one.start) > 0
            labels = one.labels if len(one.labels) else range(np.size(one.start))
            self.names += [f"{one.name}_{label}" for label in labels] if vector else [one.name]
            self.places[one.name] = slice(first, len(self.names)) if vector else first
        sizes = [np.size(one.start) for one in unknowns]
        self.low, self.high = np.repeat([one.bounds() for one in unknowns], sizes, axis=0).T
        self._both, self._floored = np.isfinite(self.high), np.isfinite(self.low) & ~np.isfinite(self.high)
        assert np.isfinite(self.low[self._both]).all(), "an upper bound needs a lower one"
        self.start = self.unbounded(np.concatenate([np.ravel(one.start) for one in unknowns]))
        each = [one.prior for one, size in zip(unknowns, sizes, strict=True) for _ in range(size)]
        rows: dict[str, list[tuple[float, float, float]]] = {}
        for at, prior in enumerate(each):
            if prior is not None:
                rows.setdefault(prior.family, []).append((at, prior.a, prior.b))
        self._priors = {family: np.array(own, dtype=float).T for family, own in rows.items()}

    def unbounded(self, flat: Array) -> Array:
        """x for these values of the elements, each moved just inside its bounds."""
        with np.errstate(all="ignore"):
            share = np.clip((flat - self.low) / (self.high - self.low), 1e-6, 1 - 1e-6)
            return np.where(self._both, logit(share), np.where(self._floored, np.log(flat - self.low), flat))

    def natural(self, x: Array) -> Array:
        """The value of each element."""
        flat, both, floored = np.array(x, dtype=float), self._both, self._floored
        flat[..., both] = self.low[both] + (self.high - self.low)[both] * expit(x[..., both])
        flat[..., floored] = self.low[floored] + np.exp(x[..., floored])
        return flat

    def values(self, x: Array) -> dict[str, Array]:
        """By name: [...] for a number, and [..., element] for a vector."""
        flat = self.natural(x)
        return {name: flat[..., place] for name, place in self.places.items()}

    def position(self, name: str) -> int:
        """Of the element that a user names."""
        if name not in self.names:
            raise InputError(f"'{name}' is not among the parameters that were estimated; {suggest(name, self.names)}")
        return self.names.index(name)

    def _stretch(self, x: Array, flat: Array) -> Array:
        """The derivative of each element's value, `flat`, by its x."""
        above = flat - self.low
        return np.where(self._both, above * expit(-x), np.where(self._floored, above, 1.0))

    def _flattened(self, slopes: Mapping[str, Any]) -> Array:
        gradient = np.zeros(len(self.names))
        for name, place in self.places.items():
            gradient[place] = slopes.get(name, 0.0)
        return gradient

    def pulled(self, x: Array, slopes: Mapping[str, Any]) -> Array:
        """A gradient by x, from that by the values by name."""
        return self._flattened(slopes) * self._stretch(x, self.natural(x))

    def parts(self, x: Array) -> tuple[dict[str, float], Array]:
        """The likelihood's parts and `priors`, with the gradient of their sum."""
        flat, share = self.natural(x), expit(x)
        parts, slopes = self.likelihood({name: flat[..., place] for name, place in self.places.items()})
        bend = np.where(self._both, 1 - 2 * share, self._floored)  # the derivative of ln stretch
        stretch = self._stretch(x, flat)
        gradient, priors = self._flattened(slopes) * stretch, 0.0
        for family, (positions, a, b) in self._priors.items():
            term, slope = _minus_log_density(family, a, b, flat[at := positions.astype(int)])
            priors += float(np.sum(term - np.log(stretch[at])))
            gradient[at] += slope * stretch[at] - bend[at]
        return {**parts, "priors": priors + parts.get("priors", 0.0)}, gradient

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The total and its gradient. It is infinite where either has no value."""
        with np.errstate(all="ignore"):
            parts, gradient = self.parts(x)
            total = float(sum(parts.values()))
            return (total, gradient) if np.isfinite(total + gradient.sum()) else (np.inf, np.zeros(len(x)))
