"""The phase of the moon."""

import numpy as np

from mse.base.arrays import Array


def luminance(dates: Array) -> Array:
    """The lit share of the moon's disc at noon UT, from 0 (new) to 1 (full); NaN for NaT.

    The phase angle is the mean elongation with its six largest periodic terms (Meeus, Astronomical Algorithms).
    """
    centuries = (dates - np.datetime64("2000-01-01")) / np.timedelta64(36525, "D")
    elongation = np.radians(297.8501921 + 445267.1114034 * centuries)
    sun = np.radians(357.5291092 + 35999.0502909 * centuries)
    moon = np.radians(134.9633964 + 477198.8675055 * centuries)
    shift = 6.289 * np.sin(moon) - 2.1 * np.sin(sun) + 1.274 * np.sin(2 * elongation - moon)
    shift += 0.658 * np.sin(2 * elongation) + 0.214 * np.sin(2 * moon) + 0.11 * np.sin(elongation)
    return (1 - np.cos(elongation + np.radians(shift))) / 2
