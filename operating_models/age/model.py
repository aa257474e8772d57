"""The `age` model: its place in the loop."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.base.settings.parameters import draw_parameters
from mse.science.contracts.model import Case, Fishery, Layout, Model
from mse.science.contracts.variables import Variable, standard

from .fishery import AgeFishery
from .history import checked_years
from .settings import AgeHistory, AgeSettings
from .yearly_biology import YearlyBiology, split_by


class Age(AgeSettings, Model):
    """One stock by age and sex, fished by one fleet or several, in yearly steps."""

    history_settings: ClassVar[type[Settings]] = AgeHistory

    def layout(self, case: Case) -> Layout:
        years = checked_years(self, case.history)
        self._check(case, int(years[-1]))
        observations = [case.observation, *(strategy.observation for strategy in case.strategies.values())]
        variables = standard("ssb", "depletion", "biomass", "catch", "harvest_rate", "recruits")
        coords: dict[str, tuple[object, ...]] = {}
        controls = {"tac"}
        if self.fishing == "continuous":
            variables |= standard("f")
        if any(gear.retention is not None for gear in (self, *self.fleets.values())):
            variables |= standard("discards")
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
            variables |= standard("managed_catch")
        for name in self.surveys:
            variables[f"survey_{name}"] = Variable(f"quantity seen by the survey {name}", "", stored=False)
        watchers = [item for seen in observations for item in (*seen.index.values(), seen.biomass) if item]
        if any(watcher.quantity == "total_biomass" for watcher in watchers):
            variables["total_biomass"] = replace(variables["biomass"], long_name="biomass of all ages")
        if any(seen.ages for seen in observations):
            variables |= standard("ages")
            coords["age"] = tuple(range(self.max_age + 1))
        if any(seen.lengths for seen in observations) and self.growth is not None:
            variables |= standard("lengths")
            coords["length"] = self._length_bins(int(years[-1]))
        size = (self.max_age + 1) * self.sexes * max(len(self.fleets), 1) + 8 * sum(map(len, coords.values()))
        size = max(size, (len(years) + case.years) // 3)
        return Layout(
            history_years=years,
            variables=variables,
            coords=coords,
            unmanaged_fleets=unmanaged,
            controls=frozenset(controls),
            reasons={
                "effort": "give it model.catchability, the F of one unit of effort",
                "closed": "it has one area and one step a year; use a TAC of zero, or the length or reef model",
                "in_season": "it has one step a year",
                "lengths": "give model.growth",
            },
            # Not powers of two: rows of that length compete for the same places in the processor's cache.
            block=8000 if size <= 40 else 4000 if size <= 100 else 1000 if size <= 400 else 250,
        )

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        return AgeFishery(self, case, layout, streams)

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

    def _length_bins(self, year: int) -> tuple[float, ...]:
        """Midpoints, from zero to beyond the largest fish."""
        sample = YearlyBiology(draw_parameters(self, Streams(0, 0, 64), "model", {}), year + 1, {}).biology(year)
        assert sample.length is not None
        top = max(float(sample.length.max()) * (1 + 3 * self.length_cv), 1e-6)
        unit = 10 ** np.floor(np.log10(top / 30))
        width = self.length_bin or max(step * unit for step in (1, 2, 5) if step * unit <= top / 30 * (1 + 1e-9))
        if top / width > 1000:
            raise InputError(f"model.length_bin = {width:g}: gives more than 1,000 bins up to a length of {top:.3g}")
        return tuple(((np.arange(np.ceil(top / width)) + 0.5) * width).tolist())
