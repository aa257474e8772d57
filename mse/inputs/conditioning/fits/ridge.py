"""A posterior whose data all but fix some quantities, such as catches, is a thin ridge that bends.

Neither normal draws nor a sampler's straight steps can follow it. This gives the coordinates in which it is straight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.gradients import plain, step, with_gradient

from .optimum import Optimum
from .unknowns import Posterior

Pinned = Callable[[dict[str, Any]], Any]
"""From the unknowns by name, which may be `Traced`, to those quantities [quantity]."""


class Ridge:
    """With c the quantities, J their slopes and S the covariance at the optimum, the gain G is S J' (J S J')^-1.

    A point u stands for x = u - G (c(y) - c(optimum)), where y = u - G J (u - optimum). That moves u along G by an
    amount that is the same all along G, so it keeps volumes, and the density of u is exactly that of x.
    """

    def __init__(self, posterior: Posterior, best: Optimum, pinned: Pinned) -> None:
        self.posterior, self.best, self.pinned = posterior, best, pinned
        self.centre: Array = pinned(posterior.values(best.x))
        self.slopes = np.array([self._pulled(best.x, own) for own in np.eye(len(self.centre))])
        self.gain: Array = best.root @ np.linalg.pinv(self.slopes @ best.root)

    def _pulled(self, x: Array, weights: Array | Callable[[Array], Array]) -> Array:
        """The gradient of a weighted sum of the quantities. The weights may follow from their values."""

        def total(values: dict[str, Any]) -> dict[str, Any]:
            found = self.pinned(values)
            return {"": step(0.0, [found], lambda _: [weights(plain(found)) if callable(weights) else weights])}

        return self.posterior.pulled(x, with_gradient(total, self.posterior.values(x))[1])

    def _on_crest(self, u: Array) -> Array:
        return u - self.gain @ (self.slopes @ (u - self.best.x))

    def bent(self, u: Array) -> Array:
        """The x that u stands for."""
        return u - self.gain @ (self.pinned(self.posterior.values(self._on_crest(u))) - self.centre)

    def __call__(self, u: Array) -> tuple[float, Array]:
        """The posterior's total and its gradient, by u."""
        value, gradient = np.inf, 0 * u

        def weights(found: Array) -> Array:
            nonlocal value, gradient
            value, gradient = self.posterior(u - self.gain @ (found - self.centre))
            return gradient @ self.gain

        with np.errstate(all="ignore"):
            through = self._pulled(self._on_crest(u), weights)
            gradient = gradient - through + through @ self.gain @ self.slopes
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (np.inf, np.zeros(len(u)))
