"""The prior of the recruitment deviations, and what a fit says of their standard deviation."""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.settings.parameters import Distribution

_LEVELS = 400


class Deviations(NamedTuple):
    """Log deviations are a stationary AR(1) normal series, as the operating model draws them."""

    years: int
    sigma: float
    autocorrelation: float
    mean_corrected: bool
    centred: int = 0
    """How many of them, from the first, are shifted so that their average is exactly `mean`."""

    @property
    def mean(self) -> float:
        return -self.mean_corrected * self.sigma**2 / 2

    def applied(self, drawn: Array) -> Array:
        """Those that the model gets, from a normal series [..., year]."""
        return self.mean + self.less_average(drawn - self.mean) if self.centred else drawn

    def less_average(self, values: Array) -> Array:
        """A projection, so it also carries a gradient back through `applied`."""
        average = values[..., : self.centred].sum(axis=-1, keepdims=True) / max(self.centred, 1)
        return values - average * (np.arange(self.years) < self.centred)

    def precision(self) -> Array:
        """The inverse of their covariance."""
        rho, shocks = self.autocorrelation, np.eye(self.years) - self.autocorrelation * np.eye(self.years, k=-1)
        shocks[1:] /= np.sqrt(1 - rho**2)
        return shocks.T @ shocks / self.sigma**2

    def sigma_given(self, prior: Distribution, estimates: Array, covariance: Array) -> tuple[Array, Array]:
        """Values of sigma and their cumulative posterior probabilities, from a fit that was made under this prior.

        The deviations are integrated out with the fit's likelihood taken as normal (Laplace's approximation). Their
        estimates alone would understate sigma, as they shrink to the mean in years with few data.
        """
        own = self.precision()
        sizes, axes = np.linalg.eigh(np.linalg.inv(covariance) - own)
        information, pull = (axes * np.maximum(sizes, 0.0)) @ axes.T, own @ (estimates - self.mean)
        levels, logs = prior.quantile((np.arange(_LEVELS) + 0.5) / _LEVELS), []
        for sigma in levels:
            precision, gaps = own * (self.sigma / sigma) ** 2, estimates - self._replace(sigma=sigma).mean
            slope, total = precision @ gaps - pull, information + precision
            squares = gaps @ precision @ gaps - slope @ np.linalg.solve(total, slope)
            logs.append(-(squares + np.linalg.slogdet(total)[1]) / 2 - self.years * np.log(sigma))
        weights = np.exp(np.array(logs) - max(logs))
        return levels, (weights.cumsum() - weights / 2) / weights.sum()
