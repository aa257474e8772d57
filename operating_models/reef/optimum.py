"""MEY, and the effort at MSY, with the fleets behaving as they do in the projection.

A month here is the projection's month with each vessel's luck and choice of reef at their expected values. Equilibria
are found at a few efforts for a fleet of average vessels, and shared by all replicates with one history. Each replicate
then values those catch rates with its own vessels and economics, on a Chebyshev interpolant in log(1 + effort / scale).
"""

import numpy as np
from numpy.polynomial import chebyshev

from mse.base.arrays import Array, ratio
from mse.base.errors import doubt
from mse.science.contracts.model import doubt_bound

from .cache import SharedCache
from .fishing import CHARTER, COMMERCIAL, RECREATIONAL, baranov, place_charter
from .fleet import open_days
from .geography import Register
from .replicate import World
from .stock import weighed
from .trips import Vessels

_NODES = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
_FIT = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, len(_NODES) - 1))
_PLACES = np.linspace(0, 1, 1001)
_READ = np.einsum("pd,dn->pn", chebyshev.chebvander(2 * _PLACES - 1, len(_NODES) - 1), _FIT)
_TOLERANCE, _PASSES = 1e-3, 40  # on the catch and the spawning biomass
_AGREED = 0.05
_LOOSE = 0.7  # the span is cut to the first node past the peak in catch, if that is under this share of it
_CURVES: "SharedCache[Curve]" = SharedCache(8)


def _trips(world: World, vessels: Vessels) -> Array:
    """[vessel, ground]: shares of the logged effort. A trip with nowhere to go is not made."""
    reachable = np.diff(world.grounds.starts) > 0
    shares = np.zeros((len(vessels.port), len(reachable)))
    shares[np.arange(len(shares)), vessels.port], shares[:, -1] = 1 - vessels.away, vessels.away
    shares *= reachable * (vessels.days * vessels.dories)[:, None]
    return ratio(shares, shares.sum())


def _capacity(world: World, vessels: Vessels) -> float:
    """The most dory-days that the fleet can log in a year."""
    settings = world.model.commercial
    return float((vessels.dories * np.minimum(settings.max_activity * vessels.days, open_days(settings).sum())).sum())


class Curve:
    """Equilibria at each of `efforts`, in dory-days at the fishing power of the history. Amounts are in kg."""

    def __init__(self, world: World, fleet: Vessels, power: float) -> None:
        self._world, past, grounds = world, world.past, world.grounds
        reefs, days = past.stock.reefs, open_days(world.model.commercial)
        self.season = days / days.sum()
        self._shares = _trips(world, fleet).sum(axis=0)
        self._ground = np.repeat(np.arange(len(self._shares)), np.diff(grounds.starts))
        self._reef = grounds.reef.astype(np.intp)
        # The effort that gives the open reefs an F of 0.5; and room for a replicate with more vessel-days than most.
        self.scale = 0.5 * (reefs.habitat * past.access).sum() / past.q[COMMERCIAL]
        self.span = np.log1p(min(1.5 * power * _capacity(world, fleet) / self.scale, 20.0))
        self._fit()
        for _ in range(3):  # a polynomial that spans the stock's collapse is wrong at the peak too
            landed = self.efforts * np.einsum("emg,m,g->e", self.rates, self.season, self._shares)
            beyond = _NODES[min(max(np.argmax(landed), np.argmax(self.states[:, 2])) + 1, len(_NODES) - 1)]
            if beyond >= _LOOSE:
                break
            self.span *= beyond
            self._fit()

    def _fit(self) -> None:
        past = self._world.past
        self.efforts = self.scale * np.expm1(self.span * _NODES)
        recruits, numbers = past.density * past.stock.recruits0, past.numbers.copy()
        found = [self._settle(effort, numbers, recruits) for effort in self.efforts]
        self.states, self.rates = (np.array(part) for part in zip(*found, strict=True))
        """[effort, (ssb, biomass, catch)], and the catch of a dory-day, [effort, month, ground]."""

    def _settle(self, effort: float, numbers: Array, recruits: Array) -> tuple[Array, Array]:
        """Alternate between where the fleets fish and the stock that results. The arrays hold a first guess."""
        f, state = self._year(effort, numbers)[0], np.zeros(3)
        for done in range(_PASSES):
            before, (found, numbers[:]) = state, self._world.past.equilibria.settle(f, recruits)
            state, (chosen, rates) = np.array(found), self._year(effort, numbers)
            if done > 2 and (np.abs(state - before) <= _TOLERANCE * state).all():
                break
            f += (chosen - f) / (2 + done / 2)  # the fleets crowd onto the best reefs, so a full step would overshoot
        return state, rates

    def _year(self, effort: float, numbers: Array) -> tuple[Array, Array]:
        """F [month, reef] and catch rates [month, ground] in a year that opens with `numbers`."""
        world, past = self._world, self._world.past
        habitat, usual, grounds = past.stock.reefs.habitat, past.effort / 12, len(self._shares)
        numbers, spare, (charter, per_f) = numbers.copy(), np.empty_like(numbers), np.zeros((2, len(habitat)))
        f, rates = np.empty((12, len(habitat))), np.empty((12, grounds))
        for month, schedules in enumerate(past.stock.schedules.months):
            density = weighed(numbers, schedules.kept_weight) / habitat
            appeal = np.maximum(density, 1e-30) ** world.model.commercial.choice_exponent
            chance = world.grounds.weight * appeal[self._reef]
            chance /= np.maximum(np.bincount(self._ground, chance, grounds), 1e-300)[self._ground]
            share = np.bincount(self._reef, chance * self._shares[self._ground], len(habitat))
            place_charter(*past.charter_reefs, usual[CHARTER], world.model.charter.reef_cap, density, charter)
            others = past.q[CHARTER] * charter + past.q[RECREATIONAL] * usual[RECREATIONAL]
            f[month] = (past.q[COMMERCIAL] * effort * self.season[month] * share + others) / habitat
            baranov(numbers, schedules, f[month], spare, per_f)
            rate = past.q[COMMERCIAL] * per_f / habitat
            rates[month] = np.bincount(self._ground, chance * rate[self._reef], grounds)
            numbers, spare = spare, numbers
        return f, rates


def effort_points(world: World, register: Register, msy: float) -> dict[str, float]:
    """One replicate's MEY, and its effort for the largest catch, among the efforts that its fleet can make."""
    economics, vessels, settings = world.economics, world.vessels, world.model.commercial
    year = economics.trend_years if economics else 0
    power = float(economics.fishing_power(year)[0]) if economics else 1.0
    average = vessels._replace(days=np.minimum(register.days[0], settings.max_days))
    key = (world.past, register, repr(settings), power)
    curve = _CURVES.get(key, lambda: Curve(world, average, power))

    trips = _trips(world, vessels)
    kg = power * np.einsum("emg,m,vg,v->emv", curve.rates, curve.season, trips, vessels.efficiency)
    worth = (kg * world.prices).sum(axis=1)
    amounts = [*curve.states.T / 1000, kg.sum(axis=(1, 2)), worth.sum(axis=1), (worth * vessels.crew).sum(axis=1)]
    ssb, biomass, catch, cpue, revenue, crew = np.einsum("pe,ae->ap", _READ, np.array(amounts))
    effort = curve.scale * np.expm1(curve.span * _PLACES) / power
    last = max(int(np.searchsorted(effort, _capacity(world, vessels), side="right")) - 1, 0)
    at = np.argmax(catch[: last + 1])
    points = {"effort_msy": effort[at], "cpue_msy": cpue[at]}
    if abs(catch[at] / msy - 1) > _AGREED:
        doubt(
            f"the largest catch that the vessels can sustain is not within {_AGREED:.0%} of `msy`, which scales the "
            "history's pattern of effort; `effort_msy` is the effort for that catch"
        )
    if economics is None:
        return points
    costs = crew + economics.cost_level(year) * (trips.sum(axis=1) * vessels.cost).sum()
    profit = economics.profit(year, cpue * effort / 1000, effort, revenue * effort) - costs * effort
    at = np.argmax(profit[: last + 1])
    doubt_bound("mey", at == last)
    rate = catch[at] / max(biomass[at], 1e-300)
    found = {"ssb": ssb[at], "biomass": biomass[at], "f": rate, "harvest_rate": rate}
    found |= {"effort": effort[at], "cpue": cpue[at], "profit": profit[at]}
    return points | {"mey": catch[at]} | {f"{quantity}_mey": value for quantity, value in found.items()}
