"""The arithmetic of a short-term forecast: one year of a stock at age, at any F. The replicate is the last axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, ratio, spread

from .age_biology import AgeBiology, rows
from .age_kernels import weighted_sums
from .search import find_root


@dataclass(frozen=True, kw_only=True)
class StockAtAge:
    """A stock at the start of a year, as an assessment gives it to a forecast."""

    year: int
    """The year after the last of the data."""
    numbers: Array
    """[class, replicate], with that year's recruits; classes are those of `AgeBiology`."""
    biology: Callable[[int], AgeBiology]
    """The schedules of that year or any before it."""
    shares: Array
    """[fleet, 1 or replicate]: each fleet's share of F."""
    f: Array
    """[replicate]: F in the year before."""
    f_by_fleet: Array | None = None
    """[fleet, replicate]: the same by fleet. Default: in their `shares`."""
    recruits: Array
    """[year, replicate], through the year before."""


@dataclass(frozen=True, kw_only=True)
class Schedules:
    """What a forecast assumes at age. Arrays are [class, 1 or replicate]."""

    biology: AgeBiology
    """For its structure alone: sexes, ages and the kind of fishing."""
    natural_mortality: Array
    fishing: Array
    """Mortality from the managed fleets, when their F is 1."""
    others: Array | None = None
    """Mortality from any fleets outside the TAC, which go on as in the last year."""
    others_f: Array | float = 0.0
    """[replicate]: their F."""
    spawners: Array
    """Spawning biomass for each fish at the start of the year, without fishing."""
    before_spawning: Array
    """The share of fishing that comes before spawning."""
    landed: Array
    """Selectivity x retention x catch weight, summed over the fleets."""
    counted: Array
    """[fleet, class, .]: the weight that counts against the TAC, for a managed F of 1."""

    @classmethod
    def mean_of(cls, stock: StockAtAge, span: Sequence[int], managed: Array, dead: bool) -> "Schedules":
        """The mean over some years. `managed` marks the fleets under the TAC; `dead` counts their dead discards."""
        years, own = [stock.biology(year) for year in span], stock.shares * managed[:, None]
        own = ratio(own, own.sum(axis=0), 1 / managed.sum())[:, None] * managed[:, None, None]
        last = stock.shares * stock.f if stock.f_by_fleet is None else stock.f_by_fleet
        outside = (last * ~managed[:, None])[:, None]

        def arrays(biology: AgeBiology) -> dict[str, Array]:
            found = {
                "natural_mortality": biology.natural_mortality,
                "fishing": (own * biology.dead).sum(axis=0),
                "spawners": biology.unfished(biology.spawning),
                "before_spawning": np.asarray(_share_before_spawning(biology)),
                "landed": (stock.shares[:, None] * biology.landed).sum(axis=0),
                "counted": own * (biology.dead_weight if dead else biology.landed),
            }
            return found if managed.all() else found | {"others": (outside * biology.dead).sum(axis=0)}

        each = [arrays(biology) for biology in dict.fromkeys(years)]
        times = [years.count(biology) / len(years) for biology in dict.fromkeys(years)]
        means: dict[str, Any] = {
            key: sum(share * one[key] for share, one in zip(times, each, strict=True)) for key in each[0]
        }
        return cls(biology=years[-1], others_f=outside.sum(axis=0)[0], **means)

    def managed_f(self, f: ArrayLike) -> Array:
        """What the other fleets leave of a total F."""
        return np.maximum(np.subtract(f, self.others_f), 0.0)

    def mortality(self, f: ArrayLike) -> Array:
        """Fishing mortality at age, for a total F."""
        own = self.fishing * self.managed_f(f)
        return own if self.others is None else own + self.others


def _share_before_spawning(biology: AgeBiology) -> Array | float:
    probe = biology.spawning
    if biology.pulse:
        return float(biology.after_fishing(probe))
    return probe.time if probe.f_share is None else probe.f_share


@dataclass(frozen=True, kw_only=True)
class ForecastYear:
    """A year whose F is still to be chosen. F and every result are [replicate].

    With Z = M + F s, the catch is the sum of F s w N (1 - exp(-Z)) / Z, and N exp(-Z) survive. With pulse fishing, F
    is the harvest rate at mid-year: the catch is the sum of F s w N exp(-M / 2), and N exp(-M) (1 - F s) survive.
    """

    numbers: Array
    """[class, replicate] at the start of the year."""
    schedules: Schedules
    recruits: Array
    """Those assumed for each later year."""
    max_f: float

    def _sums(self, numbers: Array, weights: Array) -> Array:
        """Sums over classes, in an order that does not depend on the size of the block."""
        out = np.empty((weights.size // weights.shape[-1] // len(numbers), numbers.shape[1]))
        weighted_sums(numbers, rows(weights), out)
        return out

    def _escaping(self, mortality: Array) -> Array:
        return 1 - mortality if self.schedules.biology.pulse else np.exp(-mortality)

    @cached_property
    def _exposed(self) -> Array:
        own = self.schedules
        return self.numbers * np.exp(-own.natural_mortality / 2) if own.biology.pulse else self.numbers

    @property
    def fished_before_spawning(self) -> bool:
        """Whether this year's F affects its spawning biomass."""
        return bool(self.schedules.before_spawning.any())

    def biomass(self) -> Array:
        """Exploitable biomass."""
        return self._sums(self._exposed, self.schedules.landed)[0]

    def ssb(self, f: ArrayLike) -> Array:
        """Spawning biomass at the time of spawning."""
        own, alive = self.schedules, self.numbers
        if self.fished_before_spawning:
            alive = alive * self._escaping(own.before_spawning * own.mortality(f))
        return self._sums(alive, own.spawners)[0]

    def catch_by_fleet(self, f: ArrayLike) -> Array:
        """[fleet, replicate]: the catch that counts against the TAC."""
        own, met = self.schedules, self._exposed
        if not own.biology.pulse:
            z = np.maximum(own.natural_mortality + own.mortality(f), 1e-300)
            met = met * (np.expm1(-z) / -z)
        return self._sums(met, own.counted) * own.managed_f(f)

    def catch(self, f: ArrayLike) -> Array:
        """The same for all fleets."""
        return self.catch_by_fleet(f).sum(axis=0)

    def following(self, f: ArrayLike) -> "ForecastYear":
        """The next year."""
        own, biology = self.schedules, self.schedules.biology
        alive = self.numbers * (np.exp(-own.natural_mortality) * self._escaping(own.mortality(f)))
        alive = alive.reshape(biology.sexes, biology.ages, -1)
        aged = np.zeros_like(alive)
        aged[:, 1:] = alive[:, :-1]
        aged[:, -1] += alive[:, -1]
        return replace(self, numbers=aged.reshape(self.numbers.shape)).recruited()

    def recruited(self) -> "ForecastYear":
        """The same year with the assumed recruits at the first age."""
        biology, numbers = self.schedules.biology, self.numbers.copy()
        numbers[biology.min_age :: biology.ages] = biology.entry[:, None] * self.recruits
        return replace(self, numbers=numbers)

    def f_for(self, catch: ArrayLike) -> Array:
        """The F that takes a catch, or `max_f` if none does."""
        return self.solve(lambda f: catch - self.catch(f), self.max_f)

    def f_leaving(self, ssb: ArrayLike, most: ArrayLike) -> Array:
        """The highest F, up to `most`, that leaves so much to spawn next year if it goes on; zero if none does."""
        return self.solve(lambda f: self.following(f).ssb(f) - ssb, most)

    def solve(self, surplus: Callable[[Array], Array], most: ArrayLike) -> Array:
        """The F at which a falling function reaches zero, kept between 0 and `most`."""
        top = spread(most, self.numbers.shape[1])
        f, found = find_root(surplus, 0.0, top, 1e-11)
        if found.all():
            return f
        at_top = surplus(top)
        return np.where(found, f, np.where(np.isnan(at_top), np.nan, top * (at_top > 0)))
