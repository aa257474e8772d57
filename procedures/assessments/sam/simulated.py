"""From a simulation's data to SAM's, and from its fits back to the model's classes of fish."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.science.biology.age_biology import GEAR, AgeBiology
from mse.science.biology.forecast import StockAtAge
from mse.science.contracts.data import Data

from .problem import Fleet, Stock, pooled
from .settings import SamSettings


class Simulated:
    """A block's data. The biology is that which the scenario assumes; sexes are averaged, and fleets added."""

    def __init__(self, settings: SamSettings, data: Data) -> None:
        if "f_ages" not in data.detail or data.detail["biology"].pulse:
            raise MissingData(
                "needs the age model with fishing = 'continuous'; for real advice, give the results of "
                "`mse assess sam` to `stated`"
            )
        if data.labels.get("unmanaged_fleet"):
            raise MissingData("needs the catch at age of every fleet, and fleets outside the TAC are not sampled")
        if settings.f_ages not in (None, data.detail["f_ages"]):
            raise InputError("assessment.f_ages: in a scenario, F is on the scale that model.f_ages sets")
        self.data, self.biology = data, data.detail["biology"]
        self.shares: Array = data.detail["fleet_shares"].T
        self.ages = settings.age_range(self.biology.min_age, self.biology.ages - 1)
        by_age = [name for name in data.index if f"index_at_age.{name}" in data.series]
        if not (names := settings.chosen(list(data.index), by_age)):
            raise MissingData("needs a survey at age: an index with by_age = true, that follows one of [model.surveys]")
        self.times = {name: self._time(settings, name) if name in by_age else None for name in names}
        self.span = slice(int(np.isfinite(data.ages[0, :, 0]).argmax()), None)
        """The years from the first age sample."""

    def _time(self, settings: SamSettings, name: str) -> float:
        if name in settings.times:
            return settings.times[name]
        if f"survey_{name}" not in self.biology.probes:
            raise MissingData(f"needs the time of year of the index '{name}': give assessment.times.{name}")
        return float(self.biology.probes[f"survey_{name}"].time)

    def _by_age(self, schedule: Array) -> Array:
        """[replicate, age]."""
        biology = self.biology
        if schedule.ndim == 3:
            schedule = np.asarray(sum(own * share for own, share in zip(schedule, self.shares, strict=True)))
        mean = (schedule.reshape(biology.sexes, biology.ages, -1) * biology.entry[:, None, None]).sum(axis=0)
        return np.broadcast_to(mean.T, (self.data.replicates, biology.ages))

    @cached_property
    def _schedules(self) -> dict[str, Array]:
        biology, spawning = self.biology, self.biology.spawning
        before = np.full_like(biology.weight, spawning.time) if spawning.f_share is None else spawning.f_share
        found = {name: getattr(biology, name) for name in ("kept", "landed", "dead", "natural_mortality")}
        found |= {"spawners": biology.unfished(spawning), "before": before}
        return {name: self._by_age(schedule) for name, schedule in found.items()}

    def stock(self, at: int) -> Stock:
        """One replicate. Its samples are raised to the landed weight, and then for the assumed discards."""
        data, span, own = self.data, self.span, {name: value[at] for name, value in self._schedules.items()}
        sample, ends = data.ages[at, span], (int(self.ages[0]), int(self.ages[-1]))
        raising = ratio(data.catch[at, span], (sample * ratio(own["landed"], own["kept"])).sum(axis=1))
        catch = sample * raising[:, None] * ratio(own["dead"], own["kept"])

        def schedule(name: str) -> Array:
            return pooled(np.broadcast_to(own[name], catch.shape), *ends, np.nansum(catch, axis=0))

        fleets = [Fleet(name="catch", values=pooled(catch, *ends))]
        for name, time in self.times.items():
            if time is None:
                values = np.full(fleets[0].values.shape, np.nan)
                values[:, 0] = data.index[name][at, span]
                fleets.append(Fleet(name=name, values=values, time=schedule("before"), weight=schedule("spawners")))
            else:
                values = pooled(data.series[f"index_at_age.{name}"][at, span], *ends)
                fleets.append(Fleet(name=name, values=values, time=time))
        m = schedule("natural_mortality")
        return Stock(years=data.years[span], ages=self.ages, fleets=fleets, natural_mortality=m)

    def at_age(self, numbers: Array, f: Array) -> StockAtAge:
        """The survivors of the last year, from fitted N and F, [replicate, year, age].

        The next recruits are as many as the last. A plus group that pools several of the model's ages is shared
        among them as in equilibrium.
        """
        biology, first, last = self.biology, int(self.ages[0]), int(self.ages[-1])
        extra = biology.ages - 1 - last
        f = np.pad(np.pad(f, ((0, 0), (0, 0), (0, extra)), "edge"), ((0, 0), (0, 0), (first, 0))).T
        survival = np.exp(-f[:, -1] - self._schedules["natural_mortality"].T)
        opening = np.pad(numbers[:, -1].T, ((first, extra), (0, 0)))
        for age in range(last, last + extra):
            opening[age + 1] = opening[age] * survival[age]
            opening[age] -= opening[age + 1]
        alive = np.roll(opening * survival, 1, axis=0)
        alive[-1] += alive[0]
        alive[0], alive[first] = 0.0, opening[first]
        assumed = self._schedules["dead"].T
        counted = self._counted(assumed)
        means = np.cumsum(f * counted[:, None], axis=0)[-1] / np.cumsum(assumed * counted, axis=0)[-1]
        known = self.data.years[self.span]

        @cache
        def of_year(year: int) -> AgeBiology:
            """The assumed schedules, with the fitted selectivity."""
            at = int(np.clip(year - known[0], 0, len(known) - 1))
            change = np.tile(ratio(f[:, at] / means[at], assumed), (biology.sexes, 1))
            gear = {key: own * change for key in GEAR if (own := getattr(biology, key)) is not None}
            return replace(biology, min_age=first, **gear)

        return StockAtAge(
            year=int(known[-1]) + 1,
            numbers=(biology.entry[:, None, None] * alive).reshape(-1, len(numbers)),
            biology=of_year,
            shares=self.shares,
            f=means[-1],
            recruits=numbers[:, :, 0].T,
        )

    def _counted(self, selectivity: Array) -> Array:
        """[age, 1 or replicate]: the ages that set the scale of F: the model's `f_ages`, or those most selected."""
        if (ends := self.data.detail["f_ages"]) is None:
            return selectivity >= 0.8 * selectivity.max(axis=0)
        return np.isin(np.arange(len(selectivity)), range(ends[0], ends[1] + 1))[:, None]
