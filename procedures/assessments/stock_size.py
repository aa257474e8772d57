"""What the catch-only assessments share: the catches, and the one estimate of stock size that ties them down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, spread
from mse.base.errors import InputError, MissingData
from mse.base.settings.series import Year
from mse.science.biology.natural_mortality import Estimable, offer
from mse.science.biology.production import SCHAEFER, harvest_rate_msy
from mse.science.contracts.assessment import Assessment, Estimate, Quantity
from mse.science.contracts.data import Data
from mse.science.contracts.forecast import unseen_tacs
from mse.science.contracts.observation import Observation

from ..removals import other_catch, total_catch
from .taxa import LABELS, RATIOS, Basis, Taxon, check_basis, thin_evidence

Size = Annotated[float, Field(gt=0)]
Fitted = TypeVar("Fitted")


def reported_catch(data: Data) -> Array:
    """A fresh [year, replicate] array of all fleets' reported catches."""
    return np.array(total_catch(data).T, dtype=np.float64, order="C")


def unreported_catch(data: Data) -> Array:
    """[year, replicate] for the years between the data and the advice: the TAC, and any other fleets' usual catch."""
    caught = np.array(unseen_tacs(data), dtype=np.float64).reshape(-1, data.replicates)
    return caught + other_catch(data)


def check_catch(data: Data) -> None:
    """Refuse real catches that no method could use."""
    if (missing := np.isnan(data.catch[0])).all():
        raise InputError("the data have no catch; add a file that does, or name its column with --catch-column")
    if missing.any():
        raise InputError(f"there is no catch for {data.years[missing.argmax()]}; give one for every year, 0 if none")
    if not data.catch.any():
        raise InputError("every catch is zero, so the data say nothing about the size of the stock")


@dataclass(frozen=True)
class StockSize:
    """Biomass, or depletion if `relative`, at the start of one year."""

    position: int
    """The number of catches before it."""
    value: Array
    """[replicate]."""
    relative: bool = False


class CatchOnly(Assessment):
    """An assessment of the whole catch history, tuned to one estimate of stock size."""

    biomass: Size | None = None
    """An estimate of exploitable biomass, in the units of the catch. Default: the latest in the data."""
    depletion: Annotated[float, Field(gt=0, lt=1)] | None = None
    """In place of `biomass`: an estimate of depletion."""
    harvest_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    """In place of `biomass`: an estimate of that year's catch over its biomass."""
    biomass_year: Year | None = None
    """The year that the estimate is for. Default: the last year of catch."""

    @model_validator(mode="after")
    def _check_anchor(self) -> Self:
        if sum(value is not None for value in (self.biomass, self.depletion, self.harvest_rate)) > 1:
            raise InputError("give only one of `biomass`, `depletion` and `harvest_rate`")
        return self

    def anchor(self, data: Data) -> StockSize | None:
        """The estimate to tune to; None while the data hold none yet."""
        first, last = int(data.years[0]), int(data.years[-1])
        given = self.biomass or self.depletion or self.harvest_rate
        if given is None:
            return self._observed(data)
        # The default year is that of the first decision's data, so that it does not drift in a closed loop.
        year = data.memory.setdefault("anchor_year", last) if self.biomass_year is None else self.biomass_year
        latest = last if self.harvest_rate else last + 1
        if not first < year <= latest:
            if first == last and (self.biomass_year is None or self.harvest_rate):
                raise MissingData(f"needs at least two years of catch, and has only {first}")
            raise MissingData(f"biomass_year = {year} should be within {first + 1}-{latest}, given the years of catch")
        value = total_catch(data)[:, year - first] / given if self.harvest_rate else spread(given, data.replicates)
        return StockSize(year - first, value, self.depletion is not None)

    def _observed(self, data: Data) -> StockSize | None:
        if "biomass" not in data.series:
            raise MissingData(
                "needs one estimate of stock size: set `biomass`, `depletion` or `harvest_rate`, or in a scenario "
                "add [observation.biomass]"
            )
        # Every replicate is surveyed in the same years.
        seen = np.flatnonzero(~np.isnan(data.biomass[0]))
        seen = seen if self.biomass_year is None else seen[data.years[seen] == self.biomass_year]
        if self.biomass_year is not None and self.biomass_year <= data.years[-1] and not seen.size:
            raise MissingData(f"biomass_year = {self.biomass_year}: the data have no biomass estimate for that year")
        return StockSize(int(seen[-1]), np.array(data.biomass[:, seen[-1]])) if seen.size else None

    def real_anchor(self, data: Data) -> StockSize:
        """The anchor of real data, which must be usable."""
        check_catch(data)
        given = self.biomass or self.depletion or self.harvest_rate or "biomass" in data.series
        if not given and "depletion" in data.reference and 0 < (stated := float(data.reference["depletion"][0])) < 1:
            return self.model_copy(update={"depletion": stated}).real_anchor(data)
        if (anchor := self.anchor(data)) is None:
            raise InputError("the data have no biomass estimate to use: set `biomass`, `depletion` or `harvest_rate`")
        year = data.years[0] + anchor.position
        if not data.catch[:, : anchor.position].any():
            raise InputError(f"there is no catch before {year}, the year of the estimate, so nothing can be inferred")
        if not anchor.value[0] > 0:
            raise InputError(f"the biomass in {year} would be zero; give another `biomass_year`")
        catch = data.catch[0, anchor.position] if anchor.position < len(data.years) else 0.0
        if not anchor.relative and catch > anchor.value[0]:
            raise InputError(
                f"the biomass of {anchor.value[0]:g} is below the catch of {catch:g} in {year}; "
                "give both in the same units"
            )
        return anchor

    def doubt_monitoring(self, observation: Observation, estimated: Sequence[int], first: int) -> str | None:
        """A warning before a run that starts in `first`, given the years with an estimate of biomass."""
        if hasattr(self, "index"):
            return None  # it can learn from an index, and says so if it has none
        risk = "so any error in it is never corrected, and the estimate can stay high while the stock is emptied"
        for key in (key for key in ("biomass", "depletion", "harvest_rate") if getattr(self, key) is not None):
            return f"its assessment is tuned once, to `{key}`, {risk}; to repeat it, use [observation.biomass] instead"
        if self.biomass_year is not None:
            return f"its assessment is tuned once, to `biomass_year`, {risk}; remove that key to use each new estimate"
        listed = observation.biomass and observation.biomass.years
        if not estimated or (listed and len(listed) == 1 and not observation.index):
            return None  # the scenario says outright that nothing else is ever seen
        if len(estimated) == 1 or estimated[-1] < first:
            return (
                f"its assessment is tuned once, to the biomass observed in {estimated[-1]}, and reads no index, "
                f"{risk}; add later years to [observation.biomass]"
            )
        return None

    def once(self, data: Data, anchor: StockSize, fit: Callable[[], Fitted]) -> Fitted:
        """The result of `fit`, which is called once for each new estimate."""
        if data.memory.get("anchor") != anchor.position:
            data.memory.update(anchor=anchor.position, fitted=fit())
        return data.memory["fitted"]


def no_estimate(data: Data, *more: str) -> Estimate:
    """A failure in every replicate, for the years before the first estimate of stock size."""
    unknown = np.full(data.replicates, np.nan)
    series = {"depletion": np.full((data.replicates, data.year - data.years[0] + 1), np.nan)}
    names = ("biomass", "depletion", "k", "msy", "biomass_msy", "harvest_rate_msy", *more)
    return Estimate(dict.fromkeys(names, unknown), True, lambda depletion: unknown, series)


def dating(data: Data, anchor: StockSize) -> list[str]:
    """A warning where `biomass` and `depletion` describe a year before the last of the data."""
    if anchor.position >= len(data.years) - 1:
        return []
    return [
        f"biomass and depletion are for {data.years[anchor.position]}, the year of the estimate; "
        f"next_biomass and next_depletion are for {data.years[-1] + 1}"
    ]


def status_rows(biomass: Array, depletion: Array, position: int) -> list[Quantity]:
    """Rows for one year of two trajectories, [year], and for the year after the data."""
    return [
        Quantity(prefix + name, float(series[at]))
        for prefix, at in (("", position), ("next_", -1))
        for name, series in (("biomass", biomass), ("depletion", depletion))
    ]


class ProductionAssessment(CatchOnly):
    """An anchored assessment whose growth rate comes from natural mortality: F_MSY = omega M."""

    natural_mortality: Annotated[float, Field(gt=0, le=5), Estimable] | None = None
    """M, a year; `{ longevity }` or `{ linf, k }` estimates it. Default: the scenario's or the data file's."""
    omega: Annotated[float, Field(gt=0, le=5)] | None = None
    """F_MSY / M. Default: that of `taxon`."""
    taxon: Taxon | None = None
    """The order or class that sets `omega`, such as perciformes or chondrichthyes. Default: teleost."""
    omega_basis: Basis = "f_msy"
    """Which of the taxon's ratios to M stands for omega: `f_msy`, `f_proxy` or `half_r`."""
    r: Annotated[float, Field(gt=0, le=10)] | None = None
    """In place of M and omega: the intrinsic growth rate."""

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        if self.r is not None and (self.natural_mortality or self.omega or self.taxon):
            raise InputError("give `r`, or `natural_mortality` with `omega` or `taxon`, not both")
        if self.omega is not None and self.taxon is not None:
            raise InputError("give `omega` or `taxon`, not both")
        check_basis(self.taxon, self.omega_basis, bool(self.r or self.omega))
        return self

    def with_file_omega(self, data: Data) -> Self:
        """These settings, with the F_MSY / M of a data file that gives one, unless they have their own."""
        if self.r or self.omega or self.taxon or self.omega_basis != "f_msy" or "f_msy" not in data.reference:
            return self
        if "natural_mortality" not in data.life_history:
            return self
        omega = data.reference["f_msy"] / data.life_history["natural_mortality"]
        return self.model_copy(update={"omega": float(omega[0])})

    def omega_warnings(self) -> list[str]:
        """What a user should know about the source of omega."""
        if self.r or self.omega or self.taxon:
            return thin_evidence(self.taxon, self.omega_basis)
        label, omega = LABELS[self.omega_basis], RATIOS[self.omega_basis]["teleost"].mean
        return [f"{label} / M is taken to be {omega}, as for teleosts; set `taxon` or `omega` for another"]

    def cautions(self, data: Data) -> list[str]:
        """What `mse advise` should pass on."""
        return self.omega_warnings() if self.natural_mortality or "natural_mortality" in data.life_history else []

    def growth_rate(self, data: Data, per_f_msy: float = 2.0) -> Array:
        """r, [replicate]; `per_f_msy` is r / F_MSY for the production curve."""
        if self.r is not None:
            return spread(self.r, data.replicates)
        if self.natural_mortality is None and "natural_mortality" not in data.life_history:
            chosen = self.omega or self.taxon or self.omega_basis != "f_msy"
            if "r" in data.life_history and not chosen:  # a biomass model, which has no M
                f_msy = harvest_rate_msy(data.life_history["r"], data.life_history.get("shape", SCHAEFER))
                return spread(per_f_msy * f_msy, data.replicates)
            raise MissingData(
                "needs the stock's productivity: set `natural_mortality`, or the growth rate `r`; "
                + offer(data.life_history)
            )
        mortality = self.natural_mortality or data.life_history["natural_mortality"]
        omega = self.omega or RATIOS[self.omega_basis][self.taxon or "teleost"].mean
        return spread(per_f_msy * omega * mortality, data.replicates)
