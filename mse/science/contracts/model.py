"""What an operating model promises the loop. Here, unlike in `Data`, the replicate is always the last axis.

An array that is the same in every replicate may have length 1 on that axis. Where `Layout.coords` has `stock`, every
quantity of a stock has a stock axis just before the replicate; otherwise there is no such axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, doubt
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings

from .economics import Economics
from .implementation import Implementation
from .keep_limits import KeepLimits
from .observation import Observation
from .procedure import Procedure
from .variables import Variable


@dataclass(frozen=True)
class Strategy:
    """A procedure, with the observation and implementation that hold while it runs."""

    procedure: Procedure
    observation: Observation
    implementation: Implementation


@dataclass(frozen=True)
class Case:
    """One scenario of a study, fully resolved. The settings are of the classes that the model names."""

    name: str
    seed: int
    years: int
    """The number of projected years."""
    model: "Model"
    history: Any
    observation: Any
    implementation: Any
    economics: Any
    """None without an `[economics]` table."""
    strategies: Mapping[str, Strategy]
    weight: float = 1.0
    set: str = "reference"
    axes: Mapping[str, Any] = field(default_factory=dict)
    """Its value on each axis of the grid, by dotted key."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The shape of a case, known before anything is simulated."""

    history_years: Array
    """Consecutive calendar years; at least one. The projection starts in the next."""
    variables: Mapping[str, Variable]
    """Everything in a year's outcome: at least `ssb`, `depletion`, `catch`, `harvest_rate` and `biomass`.

    Totals have plain names, and breakdowns are `<name>_by_<dim>`. `effort`, `discards`, `ages` and `lengths` (true
    numbers landed by class; not stored) are passed on to procedures through the observation model.
    """
    coords: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """Labels along `stock`, `area`, `fleet`, `month` and any other dimension of a variable."""
    unmanaged_fleets: tuple[str, ...] = ()
    """Fleets outside every limit. With any, the variable `managed_catch` holds the landings of the others."""
    trip_fleets: tuple[str, ...] = ()
    """Named fleets that fish in trips, and so can have a bag limit."""
    steps: int = 1
    """Steps a year."""
    controls: frozenset[str] = frozenset({"tac"})
    """Those it takes of: tac, tac_by_fleet, tac_by_area, dead_catch, effort, effort_by_fleet, f, closed, royalty,
    in_season, min_size, max_size and bag_limit."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """The remedy to offer when a control, or a sample (`ages`, `lengths`), is refused."""
    index_quantity: str = "biomass"
    """The variable that an index follows by default, unless there is one called `survey_<the index's name>`."""
    block: int = 4096
    """Replicates in a block. It may depend on the model's size, never on the number of replicates."""

    @property
    def stocks(self) -> tuple[str, ...]:
        """Names of the stocks; empty for a model of one."""
        return self.coords.get("stock", ())

    def projected_years(self, count: int) -> Array:
        """The calendar years of a projection."""
        return self.history_years[-1] + 1 + np.arange(count)


@dataclass(kw_only=True)
class Control:
    """What the fleet sets out to do this year, after implementation error. None is no such control.

    Of a TAC, an effort limit and an F, whichever binds first holds. With none, fishing carries on at the effort (or
    fishing mortality) of the last year of the history, unless the model has its own fleet behaviour.
    """

    tac: Array | None = None
    """[replicate], or [stock, replicate] with NaN for a stock without quota."""
    tac_shares: Array | None = None
    """[fleet, replicate], summing to 1, when the advice was by fleet."""
    area_shares: Array | None = None
    """[area, 1], summing to 1, when the TAC is allocated by area."""
    dead_catch: bool = False
    """Whether the TAC counts dead discards as well as landings."""
    f: Array | None = None
    """[replicate], on the scale of `f_msy`. The managed fleets share what the others leave of it."""
    effort: Array | None = None
    """[replicate]."""
    effort_shares: Array | None = None
    """[fleet, replicate], summing to 1, when the advice was by fleet."""
    tac_exempt: Array | None = None
    """[fleet, replicate or 1], boolean: the fleets that only the effort limit holds."""
    effort_exempt: Array | None = None
    """The same for the fleets that only the TAC holds."""
    closed: Array | None = None
    """[area, step, replicate or 1], boolean: closures announced before the year."""
    shut: Array | None = None
    """[area, replicate], boolean: closed for the coming step by the in-season hook."""
    royalty: Array | None = None
    """[replicate]."""
    keep: KeepLimits | None = None
    """Size and bag limits, which come on top of the model's own retention."""


class Projection(ABC):
    """The true fishery under one procedure. Each year the loop calls `open_year`, each `step`, then `close_year`."""

    @abstractmethod
    def open_year(self, year: int) -> None:
        """Whatever comes before advice: ageing, say."""

    @abstractmethod
    def truth(self) -> Mapping[str, Array]:
        """The opening state: at least `biomass` (the divisor of this year's harvest rate), `ssb` and `depletion`."""

    @abstractmethod
    def step(self, step: int, control: Control) -> None:
        """Fish through one step, counted from 0. The arrays of `control` must not be changed."""

    @abstractmethod
    def close_year(self) -> Mapping[str, Array]:
        """The year's value of each of the layout's variables. The loop copies them, so buffers may be reused."""

    def numbers_in(self, year: int) -> Array:
        """True numbers at the start of a year, [class, replicate], with its recruits.

        Asked only if the procedure `needs_numbers()`, for the open year or one up to its `lag` years before.
        """
        raise MissingData("needs numbers at age, which only the age model has")

    def biology_in(self, year: int) -> Any:
        """The true schedules at age of the open year or any before it, as an `AgeBiology`."""
        raise MissingData("needs schedules at age, which only the age model has")

    def landings_at(self, f: Array) -> Array:
        """What each fleet would land in the open year at a total F, [fleet, replicate].

        Asked only of a model that has the variable `f` and takes that control.
        """
        raise NotImplementedError

    def in_season(self) -> Mapping[str, Array]:
        """Observed `cpue`, `catch` and `effort`, each [step, area, replicate], for this year's steps so far."""
        return {}

    def indices(self, last_year: int) -> Mapping[str, Array]:
        """Indices from the model's own monitoring, [year, replicate], from the first year of history to `last_year`."""
        return {}

    def detail(self, last_year: int) -> Mapping[str, Any]:
        """Observed data for `Data.detail`, up to `last_year`: fresh xarray.DataArrays with the replicate first."""
        return {}


class Fishery(ABC):
    """A block of replicates at the end of its history, which all its procedures share."""

    history: Mapping[str, Array]
    """[year, ..., replicate or 1] for each variable that the layout marks `history`."""

    @abstractmethod
    def project(self, strategy: Strategy) -> Projection:
        """A fresh projection from the end of the history. It must leave this object as it was."""

    @abstractmethod
    def reference_points(self) -> Mapping[str, Array]:
        """True values, stored with the results and named as in `variables.REFERENCE_POINTS` where one fits.

        At least `ssb0`, `msy`, `f_msy` and `ssb_msy`. `f_msy` is in the terms of the variable `f` if the model has
        one, and of `harvest_rate` if not.
        """

    @property
    def kinship(self) -> Hashable | None:
        """Equal for fisheries that can be `merged`; None if this one cannot."""
        return None

    def merged(self, others: Sequence[Any]) -> "Fishery":
        """This and others of its `kinship` side by side, only to project: no replicate's bits may change."""
        raise NotImplementedError

    def under(self, control: Control, strategy: Strategy) -> "Fishery":
        """A fishery whose reference points are those under the control's size limits and closures; not to project."""
        raise InputError("this model's reference points cannot follow a procedure's size limits or closures")

    def points_named(self, names: Iterable[str]) -> Mapping[str, Array]:
        """Reference points that are found only on request, for those of `names` that are such."""
        return {}

    def further_points(self) -> Mapping[str, Array]:
        """Reference points too slow to find for every block; `mse refpoints` shows them."""
        return {}

    def fleet_efforts(self) -> Mapping[str, Array]:
        """`effort_mey.FLEET` and the like, where several fleets make up that effort. They are not stored."""
        return {}

    def limit_shares(self) -> Mapping[str, Array]:
        """How a total `tac` or `effort` is shared, [fleet, 1 or replicate]. Default: equally, among managed fleets."""
        return {}

    def life_history(self) -> Mapping[str, Array]:
        """True scalar life-history values; the loop biases them for `Data.life_history`."""
        return {}

    def assumed(self, strategy: Strategy) -> Mapping[str, Any]:
        """Entries of `Data.detail` that do not change with the year, such as `biology`, with the strategy's biases."""
        return {}

    def harvest_rate_at(self, depletion: float) -> Array:
        """The harvest rate whose equilibrium has that depletion."""
        raise MissingData("needs the harvest rate that holds a given depletion, which this model does not provide")

    def depletion_range(self) -> tuple[Array | float, Array | float]:
        """The depletions at which the stock settles under the most managed fishing, and under none."""
        return 0.0, np.inf


def doubt_bound(point: str, at_bound: Array | bool) -> None:
    """Warn where the search for `msy` or `mey` ended at the highest rate of fishing."""
    if np.any(at_bound):
        doubt(
            f"f_{point} lies at the model's highest rate of fishing, in some or all replicates: "
            f"{'yield' if point == 'msy' else 'profit'} has no peak below it, so statistics relative to "
            f"{point.upper()}{', Kobe colours included,' * (point == 'msy')} rest on that limit"
        )


class Model(Settings):
    """The `[model]` table of one structure. It names the classes that validate the other tables of a scenario."""

    group: ClassVar[str] = "models"
    history_settings: ClassVar[type[Settings]]
    observation_settings: ClassVar[type[Observation]] = Observation
    implementation_settings: ClassVar[type[Implementation]] = Implementation
    economics_settings: ClassVar[type[Economics]] = Economics

    weight_unit: str = "t"
    """The unit of biomass and catch, for labels; nothing is converted."""
    ssb_unit: str | None = None
    """The unit of spawning biomass, for labels, where it is another: `eggs`, say."""
    effort_unit: str | None = None
    """The unit of effort, for labels: `days`, say."""

    def layout(self, case: Case) -> Layout:
        """Check the tables against one another, raising InputError, and describe the case. Quick; nothing is drawn."""
        raise NotImplementedError

    def scrutinise(self, layout: Layout, years: int) -> float | None:
        """Refuse settings that are impossible, and `doubt` those that are unlikely. Distributions hold a sample.

        Returns the length of the largest fish, if it is known.
        """
        return None

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        """Simulate the history of a block. In `self` and `case`, distributions have been replaced by their draws."""
        raise NotImplementedError
