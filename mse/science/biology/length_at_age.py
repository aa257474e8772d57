"""The spread of lengths about their mean at age."""

import numpy as np

from mse.base.arrays import Array


def length_distribution(mean: Array, sd: Array | float, midpoints: Array) -> Array:
    """[..., class]: a normal distribution for each mean, binned about `midpoints`, with its tails in the end bins."""
    edges = np.concatenate([[-np.inf], (midpoints[1:] + midpoints[:-1]) / 2, [np.inf]])
    z = (edges - mean[..., None]) / np.maximum(sd, 1e-9)[..., None]
    if (np.abs(z) > 40).all():  # no spread, and so no need to wait for SciPy's import
        return np.diff((z > 0).astype(float))
    from scipy.special import ndtr

    return np.diff(ndtr(z))
