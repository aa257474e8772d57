"""A stock's data, and what is assumed in fitting them, whichever files they came in.

Series are [year], and NaN where nothing was observed. Schedules are [year, age].
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import Distribution

Part = TypeVar("Part")
CATCH_SIGMA = 0.02
"""The log-scale error of a catch that comes with none."""
INDEX_SIGMA = Distribution("lognormal", 0.15, 0.7, 0.001, 5)
"""The prior of an index's error beyond any that is stated."""
SAMPLE_SIZE = 100.0
"""Where the weighting of a sample starts if its size is not stated."""


@dataclass(frozen=True)
class Guess:
    """A parameter to estimate. Without a prior it is positive, and flat in its logarithm."""

    prior: Distribution | None = None
    start: float | None = None
    """Default: the prior's median, or what the data suggest."""


Value = float | Guess


@dataclass(frozen=True)
class Measured:
    """A series with lognormal error, and its log-scale sd."""

    values: Array
    sigma: Array | float


@dataclass(frozen=True, kw_only=True)
class Block:
    """A curve that holds in some years: an ogive, or a value for each age."""

    years: Array
    """[year], True where it holds."""
    ogive: Mapping[str, Value] = field(default_factory=dict)
    """By the keys of `Ogive`, apart from `top`."""
    by_age: Sequence[Value] = ()
    in_steps: bool = False
    """Whether each of those is a ratio to the age before."""
    rescaled: bool = True
    """Whether it is divided by its peak."""


@dataclass(frozen=True)
class Selection:
    """A share at age: `known`, times the curve of any block that holds in the year."""

    known: Array | float = 1.0
    blocks: Sequence[Block] = ()


@dataclass(frozen=True, kw_only=True)
class Samples:
    """Proportions [year, class], and the sample sizes, which are 0 in a year with none."""

    proportions: Array
    sizes: Array
    weighing: str = "counted"
    """Whether the sizes are already `effective`; or fish `counted`, which no effective size exceeds; or `unknown`."""
    of_discards: bool = False
    lengths: Sequence[float] = ()
    """The midpoints of the classes, if they are of length."""
    edges: Sequence[float] = ()
    """Between those classes. Default: halfway."""
    stretch: Sequence[float] = (1.0,)
    """[age]: the mean length of the fish that this gear takes, over the stock's."""
    spread: Sequence[float] = (1.0,)
    """[age]: the CV of their length, over the stock's."""
    reading: Sequence[Sequence[float]] = ()
    """[age, class]: where fish of each age are counted. Default: under their own age."""
    unit: Array | float = 1.0
    """A schedule of weights, if the proportions are by weight."""

    @classmethod
    def of(cls, counts: Array, sizes: Array | float | None = None, **others: Any) -> "Samples":
        """From numbers on any scale. The sizes are by default their sums."""
        totals = (counts := np.where(counts > 0, counts, 0.0)).sum(axis=1)
        sizes = np.where((totals > 0) & ((given := totals if sizes is None else sizes) > 0), given, 0.0)
        return cls(proportions=ratio(counts, totals[:, None]), sizes=sizes, **others)


@dataclass(frozen=True, kw_only=True)
class FleetData:
    """A fishery. It fishes in every year unless its landings are 0 and it has no discards."""

    name: str
    landings: Measured
    weight: Array
    selectivity: Selection
    retention: Selection = Selection()
    discards: Measured | None = None
    """In weight, with those that live."""
    discard_weight: Array | None = None
    discard_mortality: Array | float = 1.0
    effort: Measured | None = None
    mean_length: Measured | None = None
    samples: Sequence[Samples] = ()
    f_change: float = np.inf
    """The sd of the change in ln F from year to year."""
    managed: bool = True

    @property
    def active(self) -> Array:
        """[year]."""
        idle = self.landings.values == 0
        if self.effort is not None:
            idle = idle | (np.isnan(self.landings.values) & (self.effort.values == 0))
        return ~idle if self.discards is None else ~idle | (self.discards.values > 0)


@dataclass(frozen=True, kw_only=True)
class SurveyData:
    """An index, samples of what it sees, or both."""

    name: str
    index: Measured
    extra_sigma: Value = 0.0
    q: Value = Guess()
    time: float = 0.5
    weight: Array | None = None
    """None for an index of numbers."""
    selectivity: Selection = Selection()
    fleet: str | None = None
    """The one whose landed selectivity multiplies its own."""
    samples: Sequence[Samples] = ()


@dataclass(frozen=True, kw_only=True)
class StockData:
    """All that the fit needs."""

    name: str
    source: str
    """As words that can follow "a fit to"."""
    years: Array
    ages: Sequence[int]
    natural_mortality: Array
    mortality_scale: Value = 1.0
    """Multiplies that schedule."""
    weight: Array
    fecundity: Array
    f_before_spawning: Array | float = 0.0
    m_before_spawning: Array | float = 0.0
    length: Sequence[float] = ()
    """The mean at each age."""
    length_cv: Value = 0.1
    curve: str = "beverton_holt"
    ssb0: Value = Guess()
    steepness: Value = Guess(Distribution("uniform", 0.5, 0.95))
    sigma: Value = Guess(Distribution("lognormal", 0.6, 0.5, 0.4))
    recruit_errors: Array | None = None
    """[year]: a source's own sd about its median curve, in place of `sigma`. The deviations then sum to 0."""
    recruit_pull: float = 0.0
    """With those, the weight of the sum of ln expected recruits, which is among ASAP's likelihood constants."""
    autocorrelation: float = 0.0
    initial_f: Value | None = None
    """Of the equilibrium about which the first numbers vary. Default: the first year's F."""
    initial_depletion: Value | None = None
    """In place of `initial_f`."""
    initial_numbers: Sequence[float] = ()
    """In place of an equilibrium."""
    initial_sigma: float | None = None
    """Default: that of recruitment."""
    depletion: tuple[float, float] | None = None
    """A 95% interval for the last year's."""
    fleets: Sequence[FleetData]
    surveys: Sequence[SurveyData] = ()
    f_ages: tuple[int, int] | None = None
    recent: int = 3
    """The number of last years whose means give the reference points and the projection."""
    source_ssb: Array | None = None
    """[year]: the source's own estimates. They are compared with the fit, and play no part in it."""
    region: str | None = None
    units: str | None = None
    assumed: Mapping[str, str] = field(default_factory=dict)
    """Each default that stands in for what the files lack, by the key that replaces it."""
    notes: Sequence[str] = ()

    def first(self, count: int) -> "StockData":
        """The data of the first so many years."""
        return _first(self, count)


def _first(part: Part, count: int) -> Part:
    """Every array here is by year, and whatever else is a sequence."""
    if isinstance(part, np.ndarray):
        return part[:count]  # type: ignore[return-value]
    if isinstance(part, list):
        return [_first(one, count) for one in part]  # type: ignore[return-value]
    if is_dataclass(part) and not isinstance(part, Distribution | type):
        return replace(part, **{own.name: _first(getattr(part, own.name), count) for own in fields(part)})
    return part


def log_sd(cv: Array | float, weight: Array | float = 1.0) -> Array:
    """Of a lognormal error with this CV, whose likelihood is multiplied by a weight. Infinite if that is 0."""
    return np.sqrt(ratio(np.log1p(np.square(cv)), weight, np.inf))
