"""One replicate's projection, month by month."""

import math
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.kernels.streams import Streams
from mse.science.contracts.keep_limits import KeepLimits

from .fishing import CHARTER, COMMERCIAL, RECREATIONAL, baranov, combine, encounters, landed, place_charter
from .fleet import lease_activity, open_days, pooled_activity
from .history import SimulatedHistory
from .keeping import Keeping
from .monitor import Monitor
from .outcome import Opening, catch_shares, fishery_values, landed_numbers, stock_values
from .settings import ReefEconomics, ReefSystem, scalar
from .stock import weighed
from .trips import CATCH, COST, CREW, EFFORT, REVENUE, Days, Grounds, Vessels, appeal, sail, settle

_QUOTA_PASSES = 5


@dataclass(frozen=True)
class World:
    """What all of a replicate's procedures share."""

    model: ReefSystem
    economics: ReefEconomics | None
    past: SimulatedHistory
    vessels: Vessels
    grounds: Grounds
    prices: Array
    """[month, vessel]."""
    streams: Streams
    strength: Array
    """[projected year]: the recruitment multiplier that all reefs share."""


class Replicate:
    """The true fishery. Amounts are in kg."""

    def __init__(self, world: World, monitor: Monitor, lease: bool, samples: bool) -> None:
        self.world, self.monitor, self._lease, self._samples = world, monitor, lease, samples
        past, vessels = world.past, world.vessels
        self._stock, self._reefs, self._fleet = past.stock, past.stock.reefs, world.model.commercial
        self.numbers, self._spare = past.numbers.copy(), np.empty_like(past.numbers)
        self._open_days = open_days(self._fleet)
        self._usual = past.effort / 12
        self._daily = vessels.days / self._open_days.sum()
        self._capacity = (self._daily * vessels.dories).sum()
        """Dory-days on an open day, at normal activity."""
        region, self._charter = self._reefs.region, past.charter_reefs
        room = 31 * len(vessels.port)
        self._days = Days(np.zeros(len(vessels.port) + 1, np.int64), np.empty(room, np.int64), *np.empty((2, room)))
        self._cumulative, self._everywhere = np.empty(len(world.grounds.reef)), np.ones(len(region))
        self._effort, (self._f, self._per_f) = np.zeros_like(self._usual), np.empty((2, len(region)))
        rates = past.variables["cpue"]
        self._cpue, self._cpue_stock = float(rates[rates > 0][-1]), math.nan
        """The fleet's last monthly catch rate, and the stock that gave it."""
        self._keeping: Keeping | None = None

    def open_year(self, year: int) -> None:
        """Age, spawn and recruit, and clear the year's accounts."""
        world, past = self.world, self.world.past
        self._year, self._n = year, year - int(past.years[-1])
        sigma = scalar(world.model.recruitment.reef_sigma)
        own = np.exp(sigma * world.streams.normal("recruitment/reef", year, len(self._f))[:, 0] - sigma**2 / 2)
        self._stock.turn_year(self.numbers, past.density, own * world.strength[self._n - 1])
        self.opening = Opening.of(self._stock, self.numbers)
        self._q = past.q.copy()
        if world.economics is not None:
            self._q[COMMERCIAL] *= world.economics.fishing_power(self._n)[0]
        self.accounts = np.zeros((12, 5, len(self._reefs.regions)))
        """[month, row, region], commercial."""
        self._catch, self._exerted = np.zeros((2, *self._effort.shape))
        self._met, self._lease_prices = np.zeros((12, len(self.numbers))), np.zeros(12)
        self._used = np.zeros(5)

    def limit(self, limits: KeepLimits | None) -> None:
        """Set the year's size and bag limits."""
        schedules = self._stock.schedules
        if limits is None:
            self._keeping = None
        elif self._keeping is None or not all(map(np.array_equal, limits, self._keeping.limits)):
            self._keeping = Keeping(self.world.model, schedules, limits)
        self.monitor.commercial = schedules.months if self._keeping is None else self._keeping.months[COMMERCIAL]
        self._landed = np.zeros(schedules.spreads[0].shape)

    def step(self, month: int, tac: float, limit: float, shut: Array | None, ahead: Array) -> None:
        """Fish a month, within the year's `tac` (kg) and effort `limit`, either of which may be infinite.

        `shut` [region] is closed to every sector, and `ahead` [month] marks the months in which anywhere is open.
        """
        world, reefs, effort, days = self.world, self._reefs, self._effort, self._days
        schedules, keeping = self.monitor.commercial[month], self._keeping
        quota, allowed = max(tac - self._used[CATCH], 0.0), max(limit - self._used[EFFORT], 0.0)
        opened = self._everywhere if shut is None else 1.0 - shut[reefs.region]
        legal = weighed(self.numbers, schedules.kept_weight)
        density = legal / reefs.habitat

        expected = self._expected_days(month, quota, allowed, self._open_days * ahead, legal)
        appeal(density, self._fleet.choice_exponent, opened, world.grounds, self._cumulative)
        key = world.streams.keys("fleet/trips", 12 * self._year + month)[0]
        luck = (int(self._open_days[month]), self._fleet.daily_sigma)
        logged = sail(key, world.vessels, expected, *luck, world.grounds, self._cumulative, days, effort[COMMERCIAL])
        if keeping is not None:
            density = weighed(self.numbers, keeping.months[CHARTER][month].kept_weight) / reefs.habitat
        place_charter(*self._charter, self._usual[CHARTER], world.model.charter.reef_cap, density, effort[CHARTER])
        effort[RECREATIONAL] = self._usual[RECREATIONAL]
        if shut is not None:
            effort *= opened

        scale = min(allowed / logged, 1.0) if logged else 1.0
        for remaining in range(_QUOTA_PASSES, -1, -1):
            per_f = self._fish(month, scale)
            catch = scale * self._q[COMMERCIAL] * landed(effort[COMMERCIAL], per_f[COMMERCIAL], reefs.habitat)
            if catch <= quota * (1 + 1e-10) or not remaining:
                break
            scale *= quota / catch

        rate, accounts = per_f / reefs.habitat, self.accounts[month]
        commercial = self._q[COMMERCIAL] * rate[COMMERCIAL]
        settle(world.vessels, days, scale, commercial, world.prices[month], reefs.region, accounts)
        self._used += accounts.sum(axis=1)
        if scale * logged > 0:
            # Leasing selects efficient vessels, so their catch rate is put back in terms of an average one.
            spent = effort[COMMERCIAL].sum() if self._lease else logged
            self._cpue, self._cpue_stock = catch / (scale * spent), math.nan
        effort[COMMERCIAL] *= scale
        self._exerted += effort
        self._catch += effort * rate
        if self._samples and keeping is not None:
            self._landed += keeping.landed(month)
        elif self._samples:
            self._met[month] = encounters(self.numbers, self._spare, schedules, self._f)
        self.monitor.month(self._year, month, self.numbers, days, scale)
        self.numbers, self._spare = self._spare, self.numbers

    def _fish(self, month: int, scale: float) -> Array:
        """Find the survivors, with commercial effort times `scale`. Returns kg landed over F, [1 or sector, reef]."""
        habitat = self._reefs.habitat
        if self._keeping is not None:
            effort = self._effort * np.array([[scale], [1.0], [1.0]])
            return self._keeping.fish(month, self.numbers, self._q[:, None] / habitat, effort, self._spare)
        combine(self._effort, self._q, habitat, scale, self._f)
        baranov(self.numbers, self._stock.schedules.months[month], self._f, self._spare, self._per_f)
        return self._per_f[None]

    def _respond(self, catch_rates: Array) -> None:
        """Set next year's effort of the sectors that fish in trips, from this year's kg per trip."""
        past = self.world.past
        for sector, trips in self.world.model.trips().items():
            change = ratio(catch_rates[sector], past.variables["cpue_by_fleet"][-1, sector], 1.0)
            if self._exerted[sector].any():  # a few trips always remain, so that a recovery is noticed
                self._usual[sector] = past.effort[sector] / 12 * max(change ** scalar(trips.effort_response), 1e-6)

    def _expected_days(self, month: int, quota: float, allowed: float, days: Array, legal: Array) -> Array:
        """[vessel]: the month's share of what is left, at the last catch rate, in proportion to open days."""
        if not (days[month] and quota and allowed):
            return np.zeros(len(self._daily))
        vessels, most = self.world.vessels, self._fleet.max_activity
        left, usual = days[month:].sum(), self._daily * days[month]
        if not self._lease or math.isinf(quota):
            wanted = min(quota / max(self._cpue, 1e-100), allowed)
            return usual * pooled_activity(wanted, self._capacity * left, left == days[month], most)
        # A fleet that has stayed in port still hears how the stock is doing; otherwise it would never return.
        stock = max((legal * self.world.past.access).sum(), 1e-100)
        self._cpue *= stock / self._cpue_stock if self._cpue_stock > 0 else 1.0
        self._cpue_stock = stock
        rate = np.maximum(vessels.efficiency * self._cpue, 1e-100)
        capacity = most * usual * vessels.dories * rate
        share, self._lease_prices[month] = lease_activity(
            self._margin(month, rate), capacity, quota * days[month] / left
        )
        planned = most * (share * usual * vessels.dories).sum()
        return most * usual * share * min(allowed * days[month] / left / max(planned, 1e-100), 1.0)

    def _margin(self, month: int, rate: Array) -> Array:
        """[vessel]: what a kg earns at these catch rates."""
        economics, vessels = self.world.economics, self.world.vessels
        assert economics is not None
        costs = scalar(economics.cost_per_catch) / 1000 + (vessels.cost + scalar(economics.cost_per_effort)) / rate
        kept = 1 - vessels.crew - scalar(economics.crew_share)
        return self.world.prices[month] * kept - economics.cost_level(self._n) * costs

    def truth(self) -> dict[str, Array]:
        """The stock on 1 January."""
        found = stock_values(self._stock, self.world.past.density, self.opening)
        assessed = self._reefs.subregion >= 0
        unfished = self.world.past.density * self._stock.biomass0[assessed].sum()
        found["assessed_biomass_ratio"] = self.opening.biomass[assessed].sum() / unfished
        return {name: value for name, value in found.items() if not np.ndim(value)}

    def close_year(self) -> dict[str, Array]:
        """The year's variables."""
        world, stock, reefs, totals = self.world, self._stock, self._reefs, self.accounts.sum(axis=0)
        catch, effort = self._catch * self._q[:, None], self._exerted
        # Commercial effort is reported as logged, not as realised.
        effort[COMMERCIAL] *= ratio(totals[EFFORT], reefs.by_region(effort[COMMERCIAL]))[reefs.region]
        self.monitor.report(self._year, catch_shares(reefs, catch, 1.0))
        found = stock_values(stock, world.past.density, self.opening)
        found |= fishery_values(stock, self.opening, catch, effort, world.model.charter.boundary)
        found["depletion_by_reef"] = self.opening.ssb / (world.past.density * stock.ssb0)
        found["monitoring_cost"] = np.array(self.monitor.cost)
        self._respond(found["cpue_by_fleet"])
        if self._samples and self._keeping is not None:
            found |= {"ages": self._landed.sum(axis=1), "lengths": self._landed.sum(axis=0)}
        elif self._samples:
            found |= landed_numbers(stock, self._met)
        if (economics := world.economics) is not None:
            fixed = scalar(economics.fixed_cost)
            profit = economics.profit(self._n, totals[CATCH] / 1000, totals[EFFORT], totals[REVENUE]) + fixed
            found["profit_by_area"] = profit - totals[CREW] - economics.cost_level(self._n) * totals[COST]
            found["profit"] = found["profit_by_area"].sum() - fixed
            found["net_profit"] = found["profit"] - self.monitor.cost
            monthly = self.accounts[:, CATCH].sum(axis=1)
            found["lease_price"] = ratio((self._lease_prices * monthly).sum(), monthly.sum())
        return found
