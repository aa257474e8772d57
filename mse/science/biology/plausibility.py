"""Whether curves of age or length fit the fish that they describe. A slip of units is the usual reason why not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.base.errors import InputError, doubt
from mse.base.settings.parameters import values

from .schedules import Allometry, Ogive, logistic

NEXT_TO_NONE = 0.01  # of a curve's top
SMALLEST = 0.07  # of the largest fish; centimetres taken for millimetres give about 0.05
HEAVIEST = 1000.0  # tonnes: above any animal, and above any fish in kilograms where numbers are in thousands


def leaves(schedule: Any, without: str | None = None) -> Iterator[Any]:
    """The values and curves of a schedule, in every year, sex and area but the one named."""
    if not isinstance(schedule, dict):
        yield schedule
        return
    for key, inner in schedule.items():
        if key != without:
            yield from leaves(inner, without)


def check_curve(key: str, schedule: Any, oldest: float, largest: float | None) -> None:
    """Refuse a maturity or selectivity that no fish comes near, and doubt any curve that most never reach.

    Parameters that are drawn hold a sample. A refusal needs all of it, and a doubt its median.
    """
    name, reached = key.rpartition(".")[2], []
    for curve in leaves(schedule, "male" if name == "maturity" else None):
        if not isinstance(curve, Ogive) or (end := oldest if curve.age50 is not None else largest) is None:
            reached.append((1.0, ""))
            continue
        unit, fish = ("age", "oldest age") if curve.age50 is not None else ("length", "largest fish")
        half, full = values(getattr(curve, f"{unit}50")), getattr(curve, f"{unit}95")
        width = values(curve.width or 0.0) if full is None else np.maximum(values(full) - half, 0) / np.log(19)
        typical, beyond = float(np.median(half)), ""
        if typical > end:
            beyond = f"{key}: {unit}50 = {typical:.4g} is beyond the {fish}, of about {end:.3g}; check the units"
        elif unit == "length" and 0 < typical < SMALLEST * end and name != "retention":
            doubt(f"{key}: length50 = {typical:.4g} is tiny beside the largest fish; are both in the same unit?")
        reached.append((float(logistic(end - half, width).max()), beyond))
    if name in ("maturity", "selectivity") and all(share < NEXT_TO_NONE for share, _ in reached):
        raise InputError(reached[0][1])
    for _, beyond in reached:
        if beyond:
            doubt(beyond)


def check_weight(key: str, schedule: Any, largest: float | None, unit: str) -> None:
    """Doubt a weight at length that cannot be in tonnes."""
    if largest is None or unit != "t":
        return
    for curve in leaves(schedule):
        if isinstance(curve, Allometry) and np.median(values(curve.a) * largest ** values(curve.b)) > HEAVIEST:
            doubt(
                f"{key}: the largest fish weighs over {HEAVIEST:,.0f} t; for tonnes from centimetres `a` is about "
                "1e-8, or else set model.weight_unit"
            )
