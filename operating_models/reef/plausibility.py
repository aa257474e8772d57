"""What is unlikely, or impossible, in the settings of the reef model."""

import numpy as np

from mse.base.errors import doubt
from mse.base.settings.parameters import values
from mse.science.biology.plausibility import check_curve, check_weight
from mse.science.biology.schedules import Cohorts

from .settings import ReefSystem


def scrutinise(model: ReefSystem) -> None:
    """The largest fish is two standard deviations above the mean length of the plus group."""
    mean = model.growth.at(Cohorts(np.array([[model.max_age + 1.0]])))
    largest = float(np.median(mean * (1 + 2 * values(model.length_cv))))
    if np.median(mean) > model.max_length:
        doubt(f"model.max_length = {model.max_length} is below the mean length of old fish, which it cuts short")
    for key in ("maturity", "selectivity"):
        check_curve(f"model.{key}", getattr(model, key), model.max_age, largest)
    check_weight("model.weight", model.weight, largest, "t")
    if model.minimum_size > largest:
        doubt(f"model.minimum_size is beyond the largest fish, of about {largest:.3g}; check the units")
