"""Words for readers. None of them changes a result."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from mse.base.settings.base import Settings

from .keys import flattened


class Labelled(Settings):
    """What a scenario, objective or statistic is called."""

    label: str = ""
    """What reports and plots call it. Default: its name."""
    description: str = ""
    """What it means, for reports."""


def _as_table(given: Any) -> Any:
    return {"label": given} if isinstance(given, str) else given


def _dotted(given: Any) -> Any:
    return flattened(given) if isinstance(given, Mapping) else given


class LabelSettings(Settings):
    """The `[labels]` table."""

    stocks: dict[str, str] = {}
    """A label for each stock's name, as in `{ TBE = "Blue-eye trevalla" }`."""
    fleets: dict[str, str] = {}
    """The same for fleets."""
    areas: dict[str, str] = {}
    """The same for areas."""
    months: list[str] = []
    """The names of the steps of the model's year, in order."""
    statistics: dict[str, Annotated[Labelled, BeforeValidator(_as_table)]] = {}
    """For each statistic's name, a label, or a table with `label` and `description`."""
    grid: Annotated[dict[str, str], BeforeValidator(_dotted)] = {}
    """A label for each dotted key of the grid, or for its ending, such as `steepness`."""
