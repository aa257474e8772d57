"""Closures by area and month, which any procedure may announce."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import Settings

Month = Annotated[int, Field(ge=1)]


class Closure(Settings):
    """Areas that are shut in the same months of every year."""

    areas: Annotated[list[str], Field(min_length=1)] | None = None
    """Default: all."""
    months: Annotated[list[Month], Field(min_length=1)] | None = None
    """Steps of the fishing year, counted from 1. Default: all."""


def calendar(closures: Sequence[Closure], labels: Mapping[str, Sequence[Any]]) -> Array:
    """[area, month], True where shut."""
    areas, steps = grid_of(labels)
    closed = np.zeros((len(areas), steps), dtype=bool)
    for closure in closures:
        rows = [position_of(area, areas, "closures") for area in closure.areas or areas]
        months = closure.months or range(1, steps + 1)
        check_month(max(months), steps, "closures")
        closed[np.ix_(rows, [month - 1 for month in months])] = True
    return closed


def grid_of(labels: Mapping[str, Sequence[Any]]) -> tuple[list[str], int]:
    """The model's areas, and its steps a year."""
    return [str(area) for area in labels.get("area", ["all"])], len(labels.get("month", [1]))


def position_of(area: str, areas: list[str], key: str) -> int:
    """Where an area that `key` names comes among the model's."""
    if area not in areas:
        raise InputError(f"{key}: the model has no area '{area}'; {suggest(area, areas)}")
    return areas.index(area)


def check_month(month: int, steps: int, key: str) -> None:
    """Refuse a month beyond the model's year."""
    if month > steps:
        raise InputError(f"{key}: there is no month {month}; the model has {steps} step{'s' * (steps > 1)} a year")
