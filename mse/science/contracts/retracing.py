"""What a model by length offers a fit: its history under known catches, with derivatives. There are no replicates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mse.base.arrays import Array
from mse.base.settings.parameters import Distribution

from .model import Case, Layout


class Request(NamedTuple):
    """What stays the same throughout a fit. Steps are counted from the start of the history."""

    keys: Sequence[Sequence[str]]
    """For each parameter, the dotted keys of `model` and `history` that take its value."""
    priors: Mapping[str, Distribution]
    """By key. They give each parameter's range and scale."""
    catch: Array
    """[step, area]."""
    sampled: Array
    """[cell, 2]: the step and the area of each cell whose landings are wanted by length."""
    fished: Array
    """[cell]: false where the landings are to be those at a harvest rate of 1, because there were none."""


class Trace(ABC):
    """One history."""

    ssb: Array
    """[year]."""
    ssb0: float
    values: Mapping[str, Array]
    """`catch`, `numbers` (landed), `recruits`, `mid_biomass` and `cpue`, each [step, area].

    `landed_numbers` and `landed_weight` are [sampled cell, sex, length].
    """

    @abstractmethod
    def effort(self) -> Array:
        """What took the catches, [step, area]."""

    @abstractmethod
    def catch_pattern(self) -> Array:
        """In proportion to what the pattern of effort would take from the unfished stock, [month, area]."""

    @abstractmethod
    def gradient(self, slopes: Mapping[str, Array]) -> tuple[Array, Array]:
        """The derivatives of a result by the parameters and the deviations, from those by any of `values`."""


class Retracer(ABC):
    """The history of one case."""

    @abstractmethod
    def trace(self, parameters: Array, deviations: Array, slopes: bool = False) -> Trace:
        """With these values of `Request.keys` and log recruitment deviations [year]. A gradient needs `slopes`."""


class Retraceable(ABC):
    """A model that can be fitted."""

    @abstractmethod
    def retracer(self, case: Case, layout: Layout, request: Request) -> Retracer:
        """Distributions in `case` have not been drawn."""
