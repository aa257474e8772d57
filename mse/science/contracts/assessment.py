"""Assessments, control rules, and the procedure composed of one of each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem, Settings
from mse.base.tables.source import Source
from mse.science.biology.forecast import ForecastYear, StockAtAge

from .advice import Advice
from .data import Data
from .diagnostics import FittedSeries, Trajectory, without_last
from .forecast import Forecast
from .kinds import by_kind
from .procedure import Procedure, shared_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Estimate:
    """What an assessment tells a rule."""

    values: Mapping[str, Array]
    """[replicate] by name, all stored. Rules look for `depletion` and `biomass` (exploitable) in the advice year."""
    failed: ArrayLike = False
    """True where the fit did not converge."""
    harvest_rate_at: Callable[[float], Array] | None = None
    """The estimated harvest rate, [replicate], whose equilibrium has a given depletion."""
    series: Mapping[str, Array] = field(default_factory=dict)
    """Trajectories, [replicate, year], from the first year of the data through the advice year. Not stored."""
    at_age: StockAtAge | None = None
    """Numbers at age after the last year of data, from an assessment that has them."""
    forecast: ForecastYear | None = None
    """Those numbers taken on to the advice year. `Composed` adds it for the rule."""

    def __getitem__(self, name: str) -> Array:
        if name not in self.values:
            raise MissingData(
                f"its rule needs an estimate of '{name}', and the assessment gives {', '.join(self.values)}"
            )
        return self.values[name]


class Quantity(NamedTuple):
    """One row of `mse assess`, with its 95% interval where there is one."""

    quantity: str
    value: float
    lower: float = np.nan
    upper: float = np.nan

    @classmethod
    def resampled(cls, name: str, values: Array) -> "Quantity":
        """The first value, with the interval of the others if nine tenths of them are known."""
        known = values[1:][np.isfinite(values[1:])]
        enough = np.isfinite(values[0]) and len(known) >= max(0.9 * (len(values) - 1), 2)
        return cls(name, float(values[0]), *(np.quantile(known, [0.025, 0.975]) if enough else ()))


@dataclass(frozen=True)
class Fit:
    """An assessment of real data."""

    quantities: Sequence[Quantity]
    warnings: Sequence[str] = ()
    draw: "Callable[[Figure], None] | None" = None
    """Draws the fit on an empty figure."""
    notes: Sequence[str] = ()
    """How the files were read, where `assess` read them itself."""
    errors: Mapping[str, float] = field(default_factory=dict)
    """Standard errors by quantity, in its own units."""
    trajectories: Mapping[str, Trajectory] = field(default_factory=dict)
    """By quantity. Each gets a Mohn's rho."""
    series: Mapping[str, FittedSeries] = field(default_factory=dict)
    """The data that were fitted, by name. Each gets a plot of its residuals and a runs test."""
    refit: "Callable[[int], Fit] | None" = None
    """The fit without the last so many years of data; it raises `InputError` if that fails.

    Only its `trajectories` and `series` are read. A series whose `predicted` runs on into the first year left out gets
    a hindcast. That prediction may take the year's catch as known, and nothing else.
    """
    stock: Callable[[], Any] | None = None
    """The fit as an `AssessedStock`, from an assessment that `mse condition` can build on."""
    central: str = "best fit"
    """What the values of `trajectories` and the predictions of `series` are, for a legend."""


class Assessment(Settings):
    """A way to estimate the state of a stock. `estimate` serves the closed loop, and `fit` serves `mse assess`."""

    group: ClassVar[str] = "assessments"
    reads_series: ClassVar[bool] = True
    """As `Procedure.reads_series`."""
    reads_folders: ClassVar[bool] = False
    """True if a folder stands for the files of data at age that it holds."""

    def estimate(self, data: Data) -> Estimate:
        """Assess every replicate of the block. Warm starts go in `data.memory`."""
        raise InputError(f"the assessment {type(self).__name__} cannot be used inside a procedure")

    def fit(self, data: Data) -> Fit:
        """Assess real data, which have one replicate."""
        estimate = self.estimate(data)
        warnings = ["the fit did not converge"] if np.any(estimate.failed) else []
        rows = [Quantity(name, float(np.ravel(value)[0])) for name, value in estimate.values.items()]
        paths = {
            name: Trajectory(data.years[0] + np.arange(np.size(values)), np.ravel(values))
            for name, values in estimate.series.items()
        }

        def refit(years: int) -> Fit:
            if (cut := Assessment.fit(self, without_last(data, years))).warnings:
                raise InputError(cut.warnings[0])
            return cut

        return Fit(rows, warnings, trajectories=paths, refit=refit)

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        """Assess files. `read` reads catch and index tables with the user's options; override for other tables."""
        return self.fit(read(sources))

    def block_size(self) -> int | None:
        """As `Procedure.block_size`."""
        return None


class Rule(Settings):
    """A harvest control rule: from an estimate to advice."""

    group: ClassVar[str] = "rules"
    needs_assessment: ClassVar[bool] = True
    reads_series: ClassVar[bool] = True
    """As `Procedure.reads_series`."""
    target_key: ClassVar[str | None] = None
    """The key, if any, that holds the depletion at which it aims; one that cannot be reached is reported."""
    sets_f: ClassVar[bool] = False
    """True for a rule whose advice is an F, so that the procedure forecasts even without a `forecast` table."""
    default_limits: ClassVar[Mapping[str, float]] = {}
    """Keys of the procedure, such as `max_change`, that belong to the rule unless the user sets them."""

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        """The advice for `data.year`."""
        raise NotImplementedError(f"{type(self).__name__} should define advise(self, estimate, data)")

    def outline(self, estimate: Estimate, data: Data) -> Advice:
        """The advice that a plot of the rule shows, for which there is no forecast."""
        return self.advise(estimate, data)


class Composed(Procedure):
    """Any assessment driving any control rule. In a scenario file, a procedure with a `rule` needs no `kind`."""

    reads_series: ClassVar[bool] = False  # its parts say whether they do

    assessment: Annotated[Assessment | None, by_kind("assessments")] = None
    """A name, or a table with `kind` and the assessment's settings."""
    rule: Annotated[Rule, by_kind("rules")]
    """A name, or a table with `kind` and the rule's settings."""
    forecast: Forecast | None = None
    """The assumptions of a short-term forecast from numbers at age. A rule that sets an F always has one."""
    control: Literal["tac", "f"] = "tac"
    """What becomes of a rule's F: the forecast turns it into a `tac`, or it is applied as an `f`."""

    @model_validator(mode="after")
    def _complete(self) -> "Composed":
        if self.assessment is None and self.rule.needs_assessment:
            raise KeyProblem("assessment", "this rule needs an assessment; `mse list` shows them")
        if self.control == "f" and not self.needs_numbers():
            raise KeyProblem("control", "is for a rule that sets a fishing mortality, such as f_ramp")
        if self.control == "f" and self.forecast is not None and self.forecast.intermediate == "tac":
            raise KeyProblem("forecast.intermediate", "there is no TAC with control = 'f'")
        for key, value in self.rule.default_limits.items():
            if key not in self.model_fields_set:
                self.__dict__[key] = value
        return self

    def advise(self, data: Data) -> Advice:
        if self.lag and self.interim:  # an assessment takes these to be the catches of the years that the lag hides
            fixed = enumerate(self.interim, data.last_history_year + 1)
            data.memory.setdefault("_gap_tacs", {year: np.full(data.replicates, tac) for year, tac in fixed})
        estimate = self.assessment.estimate(data) if self.assessment else Estimate({})
        if self.needs_numbers():
            estimate = self._forecast(estimate, data)
        advice = self.rule.advise(estimate, data)
        if advice.f is not None and estimate.forecast is not None and self.control == "tac":
            advice = self._with_catch(advice, estimate.forecast, data)
        failed = np.logical_or(advice.failed, estimate.failed)
        return replace(advice, estimates={**estimate.values, **advice.estimates}, failed=failed)

    def needs_numbers(self) -> bool:
        return self.rule.sets_f or self.forecast is not None

    def _forecast(self, estimate: Estimate, data: Data) -> Estimate:
        """The estimate with the advice year's forecast, whose biomasses replace the assessment's."""
        if (stock := estimate.at_age) is None:
            if self.control == "f" and self.forecast is None:
                return estimate
            raise MissingData(
                "needs numbers at age for its forecast, as `shortcut` gives on the age model and `stated` gives for "
                "real data; to apply a rule's F with no forecast, set control = 'f'"
            )
        settings = self.forecast or Forecast()
        year = settings.advice_year(stock, data, self.control == "tac", shared_keys(self).tac_counts == "dead_catch")
        values = {**estimate.values, "biomass": year.biomass(), "ssb": year.ssb(stock.f)}
        if {"ssb", "depletion"} <= estimate.values.keys():
            values["depletion"] = values["ssb"] * ratio(estimate["depletion"], estimate["ssb"])
        return replace(estimate, values=values, forecast=year)

    def _with_catch(self, advice: Advice, year: ForecastYear, data: Data) -> Advice:
        """The rule's F as a TAC."""
        f = np.asarray(advice.f)
        f = np.where(f >= 0, np.minimum(f, year.max_f), np.nan)
        catch, outside = year.catch_by_fleet(f), data.labels.get("unmanaged_fleet", ())
        tac: Array | dict[str, Array] = catch.sum(axis=0)
        if self.forecast is not None and self.forecast.by_fleet:
            if len(fleets := data.labels.get("fleet", ())) != len(catch):
                raise InputError("forecast.by_fleet: the assessment does not give the model's fleets")
            tac = {fleet: own for fleet, own in zip(fleets, catch, strict=True) if fleet not in outside}
        return replace(advice, f=None, tac=tac, estimates={**advice.estimates, "target_f": f})

    def block_size(self) -> int | None:
        return self.assessment.block_size() if self.assessment else None
