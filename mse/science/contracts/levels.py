"""Levels in settings: a number, or a multiple of a reference point."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mse.base.arrays import Array
from mse.base.settings.base import Settings

from .data import Data


class Point(Settings):
    """A multiple of a reference point: the assessment's own estimate of it if there is one, or else as assumed."""

    reference: str
    """Its name, such as `harvest_rate_msy` or `biomass_mey`."""
    multiplier: Annotated[float, Field(ge=0)] = 1.0
    """Scales it."""


def _named(given: Any) -> Any:
    if isinstance(given, Mapping):  # `--set rule.rate.multiplier=` on a bare name leaves that name under `kind`
        return {"reference" if key == "kind" else key: value for key, value in given.items()}
    return {"reference": given} if isinstance(given, str) else given


Level = Annotated[Annotated[float, Field(ge=0)] | Point, BeforeValidator(_named)]
"""A number, the name of a reference point, or `{ reference = NAME, multiplier = 1.2 }`."""


def value_of(given: float | Point, estimates: Mapping[str, Array], data: Data) -> float | Array:
    """The value of a `Level`: a number, or [replicate]."""
    if not isinstance(given, Point):
        return given
    name = given.reference
    if name == "biomass0" and name not in estimates and "k" in estimates:
        name = "k"  # what assessments call unfished exploitable biomass
    return given.multiplier * (estimates[name] if name in estimates else data.reference[name])
