"""A population model as a fit sees it: priors in, a trajectory out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.base.settings.parameters import Distribution, Parameter, draw_parameters
from mse.inputs.columns.observations import Observations

MAX_HARVEST_RATE = 0.95  # the default of both operating models


class Trajectory(NamedTuple):
    """Arrays are [year, draw], but for the last two, which are [draw]."""

    ssb: Array
    biomass: Array
    """What an index follows."""
    deviations: Array
    """As `history.deviations` takes them."""
    depletion: Array
    """In the last year."""
    possible: Array
    """Whether the stock yielded every catch, and outlived them."""


class Dynamics(ABC):
    """A population model, as the operating model will run it.

    `tables` holds the scenario's `model` and `history` with distributions where there are priors, and `priors` is the
    same validated. `size` is the dotted key of the stock's size.
    """

    tables: dict[str, Any]
    priors: Mapping[str, Settings]
    size: str
    summary: str
    comments: Mapping[tuple[str, ...], str] = {}
    assumptions: Sequence[str] = ()
    """Defaults that stand in for facts, and that the user should know of."""
    files: Mapping[str, pd.DataFrame] = {}

    @abstractmethod
    def run(self, drawn: Mapping[str, Any], noise: Array) -> Trajectory:
        """The history for `priors` as drawn, and standard normal process errors [year, draw]."""

    @abstractmethod
    def points(self, drawn: Mapping[str, Any]) -> dict[str, Array]:
        """`ssb0` and `msy`."""


def size_prior(data: Observations) -> Distribution:
    """Where to look for the unfished biomass if the user does not say. The fit reweights it to be flat in depletion."""
    return Distribution("lognormal", float(f"{10 * data.catch.max():.3g}"), 1.2, 0.0)


def as_written(parameter: Parameter) -> Any:
    """A parameter as a scenario file has it."""
    return {parameter.family: [parameter.a, parameter.b]} if isinstance(parameter, Distribution) else parameter


def unfished_start(settings: Settings, data: Observations) -> list[str]:
    """A warning, if the stock is taken to start unfished although its catches are already large."""
    if "initial_depletion" in settings.model_fields_set or data.catch[0] < 0.25 * data.catch.max():
        return []
    return [
        f"the stock is assumed to be unfished in {data.years[0]}, though that year's catch is already "
        f"{data.catch[0] / data.catch.max():.0%} of the largest; if it was not, "
        "--set initial_depletion.uniform=[LOW,HIGH]"
    ]


class _Quantiles:
    """Takes the place of random streams in `draw_parameters`, to put each prior at a chosen quantile."""

    def __init__(self, chosen: Mapping[str, Array]) -> None:
        self.chosen = chosen

    def uniform(self, key: str) -> Array:
        return self.chosen.get(key, np.full(1, 0.5))

    def __getattr__(self, name: str) -> Any:
        raise InputError("a table of draws cannot be a prior; give a number, or a uniform, normal, lognormal or beta")


def at_quantiles(
    priors: Mapping[str, Settings], chosen: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The settings with each prior at its chosen quantiles, or its median; and those values by dotted key."""
    record: dict[str, Array] = {}
    streams = cast(Streams, _Quantiles(chosen))
    return {key: draw_parameters(tree, streams, key, record) for key, tree in priors.items()}, record
