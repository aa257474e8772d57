"""What is unlikely, or impossible, in the settings of the length model."""

import numpy as np

from mse.base.errors import doubt
from mse.science.biology.dimensions import Axes
from mse.science.biology.plausibility import check_curve, check_weight

from .growth import growth_curves, spread_of_oldest
from .settings import LengthSettings


def scrutinise(model: LengthSettings, axes: Axes) -> float:
    """The largest animal is two standard deviations above `linf`, or in the last class."""
    curves = growth_curves(model, axes)
    largest = float(np.median(curves.linf.max(axis=2) + 2 * spread_of_oldest(curves, model.steps), axis=-1).max())
    largest = min(largest, axes.lengths[-1])
    for key in ("maturity", "selectivity", "retention"):
        check_curve(f"model.{key}", getattr(model, key), np.inf, largest)
    check_weight("model.weight", model.weight, largest, getattr(model, "weight_unit", ""))
    if np.median(axes.by_group(model.minimum_size, "model.minimum_size"), axis=-1).min() > largest:
        doubt(f"model.minimum_size is beyond the largest animal, of about {largest:.3g}; check the units")
    return float(largest)
