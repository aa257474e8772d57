"""What a bag limit does to a negative binomial catch per trip (Porch and Fox 1990)."""

from typing import Annotated, Literal

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.base import Settings
from mse.base.settings.parameters import Parameter, Range, values


class Trips(Settings):
    """Fishing in trips, which a bag limit can bind. A trip is one unit of effort, and has one bag."""

    dispersion: Annotated[Parameter, Range(0.001, 1e6).validator]
    """k of the negative binomial: legal fish per trip have the variance mean + mean^2 / k."""
    over_bag: Literal["released", "not_caught"] = "released"
    """Whether anglers fish on and release what is over the bag, or stop when it is full."""
    effort_response: Annotated[Parameter, Range(0, 1).validator] = 0.0
    """The elasticity of effort to last year's fish landed per trip, wherever no limit sets the effort."""

    def within_bag(self, mean: Array, bag: Array, compliance: Array) -> Array:
        """The share of legal fish that is landed, given their mean number per trip."""
        return 1 - compliance * (1 - share_within(mean, bag, values(self.dispersion)))


def share_within(mean: Array, bag: Array, k: Array) -> Array:
    """E[min(X, bag)] / E[X] = P(Y < n) + bag P(X > n) / mean, where n is the whole part of the bag.

    X is negative binomial, and Y is too, with k + 1 and the same probability.
    """
    from scipy.special import betainc

    limited, mean = np.isfinite(bag), np.maximum(mean, 1e-12)
    bag = np.where(limited, bag, 0.0)
    n, q = np.floor(bag), mean / (mean + k)
    below = np.where(n > 0, 1 - betainc(np.maximum(n, 1), k + 1, q), 0.0)
    return np.where(limited, np.minimum(below + ratio(bag * betainc(n + 1, k, q), mean), 1.0), 1.0)
