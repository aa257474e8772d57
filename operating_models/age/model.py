"""The `age` model: its place in the loop."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.base.settings.parameters import draw_parameters, is_drawn
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.life_history import Gear
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.keep_limits import NO_LIMIT
from mse.science.contracts.model import Case, Fishery, Layout, Model
from mse.science.contracts.variables import TRIP_VARIABLES, Variable, standard

from .fishery import AgeFishery
from .fitted_recruitment import Pairs, fitted, pairs_of
from .history import SimulatedHistory, checked_years, prepare, removals
from .history_settings import AgeHistory, FPath
from .length_selection import POINTS
from .monitoring import monitored
from .plausibility import scrutinise
from .recruitment_settings import AgeRecruitment, read_pairs
from .releases import refused_limits
from .settings import AgeImplementation, AgeSettings, Resample
from .space import described
from .trips import trip_fleets
from .yearly_biology import RESAMPLED, YearlyBiology, split_by


class Age(AgeSettings, Model):
    """One stock by age and sex, fished by one fleet or several, in any number of areas and steps a year."""

    history_settings: ClassVar[type[Settings]] = AgeHistory
    implementation_settings: ClassVar[type[Implementation]] = AgeImplementation

    def layout(self, case: Case) -> Layout:
        years = checked_years(self, case.history)
        self._check(case, int(years[-1]))
        self._check_resampling(int(years[0]), int(years[-1]))
        observations = [case.observation, *(strategy.observation for strategy in case.strategies.values())]
        variables = standard("ssb", "depletion", "biomass", "catch", "harvest_rate", "recruits")
        coords: dict[str, tuple[object, ...]] = {}
        controls = {"tac"}
        if self.fishing == "continuous":
            variables |= standard("f")
        gears, anglers = (self, *self.fleets.values()), trip_fleets(self)
        limits = {name for strategy in case.strategies.values() for name in strategy.procedure.stated_limits()}
        refused = refused_limits(self)
        controls |= NO_LIMIT.keys() - refused.keys()
        if anglers:
            variables |= TRIP_VARIABLES
            variables["catch_rates"] = Variable("fish landed per trip, by fleet", "fish", ("trip_fleet",), stored=False)
        if limits or any(gear.retention is not None or gear.discard_mortality is not None for gear in gears):
            variables |= standard("discards", "dead_discards")
            if all(gear.retention is None for gear in gears):  # a year with no releases gives zeros for all three
                variables |= standard("managed_dead_discards")
        if self.dynamic_ssb0:
            variables |= standard("dynamic_ssb0")
            variables["depletion"] = replace(variables["depletion"], long_name="spawning biomass over dynamic unfished")
        if self.has_effort:
            variables |= standard("effort", "cpue")
            controls.add("effort")
        if case.economics is not None:
            variables |= standard("profit", units=case.economics.currency)
        if self.fleets:
            coords["fleet"] = tuple(self.fleets)
            variables |= standard("catch_by_fleet", *(["f_by_fleet"] * (self.fishing == "continuous")))
            controls |= {f"{control}_by_fleet" for control in controls}
        if unmanaged := tuple(name for name, fleet in self.fleets.items() if not fleet.managed):
            variables |= standard("managed_catch", *["managed_dead_discards"] * ("discards" in variables))
        for name in self.surveys:
            variables[f"survey_{name}"] = Variable(f"quantity seen by the survey {name}", "", stored=False)
        watchers = [item for seen in observations for item in (*seen.index.values(), seen.biomass) if item]
        if any(watcher.quantity == "total_biomass" for watcher in watchers):
            variables["total_biomass"] = replace(variables["biomass"], long_name="biomass of all ages")
        observed, classes = monitored(self, observations, years)
        variables, coords = variables | observed, coords | classes
        size = (self.max_age + 1) * self.sexes * max(len(self.fleets), 1) + 8 * sum(map(len, coords.values()))
        if self.spatial:  # a year's steps are solved together, so the loop still takes one
            variables |= described(self, variables)
            coords |= {"area": tuple(self.areas), "month": tuple(range(1, self.steps + 1))}
            controls |= {"closed", "tac_by_area"}
            size = max(size * len(self.areas) * self.steps // 2, 41)
        size = max(size, (len(years) + case.years) // 3)
        if (limits - {"bag_limit"} or self.selection_by_length == "integrated") and self._lengths_drawn():
            size *= POINTS
        return Layout(
            history_years=years,
            variables=variables,
            coords=coords,
            unmanaged_fleets=unmanaged,
            trip_fleets=tuple(name for f, name in enumerate(self.fleets) if f in anglers),
            controls=frozenset({*controls, "f", "dead_catch"}),
            reasons={
                "effort": "give it model.catchability, the F of one unit of effort",
                "closed": "it has one area and one step a year; set model.areas or model.steps",
                "in_season": "it fishes a whole year at once; announce `closures`, or use the length model"
                if self.steps > 1
                else "it has one step a year",
                "lengths": "give model.growth",
                **refused,
            },
            # Not powers of two: rows of that length compete for the same places in the processor's cache.
            block=8000 if size <= 40 else 4000 if size <= 100 else 1000 if size <= 400 else 250,
        )

    def _lengths_drawn(self) -> bool:
        """Whether each replicate needs its own table of the catch by age and length."""
        drawn = draw_parameters(self, Streams(0, 0, 2), "model", {})
        gears = [getattr(gear, key) for gear in (drawn, *drawn.fleets.values()) for key in Gear.model_fields]
        return is_drawn([drawn.growth, drawn.weight, drawn.changes.growth, *gears])

    def scrutinise(self, layout: Layout, years: int) -> float | None:
        return scrutinise(self, layout, years)

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        recruitment = self.recruitment
        description: dict[str, Array] = {}
        if recruitment.fit is not None:
            if recruitment.fit.pairs is None:
                pairs, history = pairs_of(self._as_stated(case, layout, streams))
                case = replace(case, history=history)
            else:
                pairs = Pairs(*read_pairs(recruitment.fit.pairs))
            recruitment, description = fitted(recruitment, pairs, streams)
        return AgeFishery(self._with(recruitment, layout), case, layout, streams, description)

    def _with(self, recruitment: AgeRecruitment, layout: Layout) -> Self:
        """The model with a recruitment, in terms of steepness and R0 if it has `a` and `b`."""
        if recruitment.a is not None:
            first, last = layout.history_years[[0, -1]].tolist()
            recruitment = recruitment.anchored(Equilibrium(YearlyBiology(self, last + 1, {}).stated(first - 1)).phi0)
        return self if recruitment is self.recruitment else self.model_copy(update={"recruitment": recruitment})

    def _as_stated(self, case: Case, layout: Layout, streams: Streams) -> SimulatedHistory:
        """The history before any curve is fitted to it. One that states every recruitment needs no curve."""
        recruitment, history, years = self.recruitment, case.history, layout.history_years
        if not recruitment.stated:
            relative = any(isinstance(fleet.f, FPath) for fleet in removals(self, history).values())
            if history.initial_numbers is None or history.recruits is None or history.depletion or relative:
                raise InputError(
                    "model.recruitment.fit: give a table of `pairs`; or a history of initial_numbers, recruits and a "
                    "series of catch or f; or a curve (steepness, and r0 or ssb0) under which to replay the history"
                )
            recruitment = AgeRecruitment(curve="constant", r0=1.0)
        model = self._with(recruitment, layout).model_copy(update={"resample": Resample()})
        past = prepare(model, case, layout, YearlyBiology(model, int(years[-1]) + 1, {}), streams)[0]
        if past.recruits is not None and not self.recruitment.stated:
            for year in years[np.isnan(past.recruits[: len(years)]).any(axis=1)]:
                raise InputError(f"history.recruits has no value for {year}, and there is no curve to give one")
        return past

    def _check_resampling(self, first: int, last: int) -> None:
        for group in RESAMPLED:
            if span := getattr(self.resample, group):
                years = {year for year in split_by(self, group) if isinstance(year, int)}
                if not any(span[0] < year <= span[1] for year in years) and span[0] < span[1]:
                    raise InputError(f"model.resample.{group}: no schedule of it is given by year in those years")
                if years and (span[0] < min(*years, first) or span[1] > max(*years, last)):
                    raise InputError(f"model.resample.{group}: reaches beyond the history and the schedules' years")
        if (span := self.resample.recruitment) and not first <= span[0] <= span[1] <= last:
            raise InputError(f"model.resample.recruitment: should lie within the history, {first}-{last}")

    def _check(self, case: Case, last_year: int) -> None:
        if self.sexes == 1 and "male" in split_by(self):
            raise InputError("model.sexes: a schedule is given by sex, so set sexes = 2")
        for key, change in self.changes:
            if change is not None and change.start is None and change.end is not None and change.end <= last_year:
                raise InputError(f"model.changes.{key}: end = {change.end} is in the history, so give its `start` too")
        managed = [fleet for fleet in self.fleets.values() if fleet.managed]
        if self.fleets and not managed:
            raise InputError("model.fleets: at least one fleet should be managed")
        for key, fleets in (("share", managed), ("reference_share", list(self.fleets.values()))):
            shares = [getattr(fleet, key) for fleet in fleets]
            if any(share is not None for share in shares) and (None in shares or not sum(shares)):
                raise InputError(
                    f"model.fleets: give `{key}` for all the fleets it applies to, not all zero, or for none"
                )
        money = case.economics
        if money is not None and not self.has_effort and (money.cost_per_effort or money.fixed_cost_per_effort):
            raise InputError("economics: a cost per unit of effort needs model.catchability, for every managed fleet")
