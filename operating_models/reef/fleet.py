"""One replicate's commercial vessels, and how much they choose to fish each month."""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.streams import Streams

from .geography import Reefs, Register
from .settings import Commercial, ReefEconomics, scalar
from .trips import Grounds, Vessels

DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LONGEST_TRIP = 20
_LAST_RUSH = 1.1  # in the last open month, so that the quota is filled


def open_days(settings: Commercial) -> Array:
    """[month]."""
    return np.maximum(DAYS_IN_MONTH - settings.closed_days, 0)


def draw_vessels(register: Register, settings: Commercial, streams: Streams) -> Vessels:
    """Gamma days and trip lengths, and lognormal efficiency with a mean of 1 over the fleet's dory-days."""
    from scipy.special import gammaincinv

    count = len(register.port)

    def gamma(purpose: str, mean: Array, sd: Array) -> Array:
        shape = (mean / np.maximum(sd, 1e-3 * mean)) ** 2
        return np.where(sd > 0, gammaincinv(shape, streams.uniform(purpose, 0, count)[:, 0]) * mean / shape, mean)

    days = np.clip(gamma("fleet/days", *register.days), 1e-6, settings.max_days)
    trip = np.clip(np.rint(gamma("fleet/trip", *register.trip)), 1, _LONGEST_TRIP).astype(np.int64)
    efficiency = np.exp(settings.efficiency_sigma * streams.normal("fleet/efficiency", 0, count)[:, 0])
    efficiency /= np.average(efficiency, weights=days * register.dories)
    away = register.away * (settings.mobility == "global")
    return Vessels(register.port, register.dories, days, trip, efficiency, away, register.crew, register.cost)


def fishing_grounds(reefs: Reefs, register: Register, settings: Commercial, access: Array) -> Grounds:
    """Each port's reefs, weighted by access x habitat x exp(-distance / scale), then all reefs without the last."""
    room, lists, weights = access * reefs.habitat, [], []
    for distance, in_range in zip(register.distance, register.in_range, strict=True):
        lists.append(own := np.flatnonzero(in_range & (room > 0)))
        weights.append(
            room[own] * np.exp((distance[own].min(initial=np.inf) - distance[own]) / settings.distance_scale)
        )
    lists.append(np.flatnonzero(room > 0))
    starts = np.cumsum([0, *map(len, lists)])
    return Grounds(starts, np.concatenate(lists).astype(np.uint32), np.concatenate([*weights, room[lists[-1]]]))


def prices(register: Register, economics: ReefEconomics | None) -> Array:
    """[month, vessel], for a kg."""
    if economics is None:
        return np.zeros((12, len(register.live)))
    usual = [scalar(economics.price) / 1000] * 12
    live, dead = (np.array(given or usual)[:, None] for given in (economics.live_price, economics.dead_price))
    return register.live * live + (1 - register.live) * dead


def pooled_activity(wanted: float, usual: float, last: bool, most: float) -> float:
    """Days fished over usual days, alike for every vessel: the month's wanted dory-days over the usual ones."""
    return min(most, wanted / usual) * (_LAST_RUSH if last else 1.0)


def lease_activity(margin: Array, capacity: Array, wanted: float) -> tuple[Array, float]:
    """The share of its capacity that each vessel uses, and the lease price.

    Quota goes down the ranking by margin, among vessels whose margin is positive, until their expected catches
    (`capacity`) add up to `wanted`. The price is the last such vessel's margin, or 0 if quota is left over.
    """
    order = np.argsort(-margin, kind="stable")
    order = order[(margin[order] > 0) & (capacity[order] > 0)]
    through, share = np.cumsum(capacity[order]), np.zeros(len(margin))
    share[order] = np.clip((wanted - through) / capacity[order] + 1, 0, 1)
    last = np.searchsorted(through, wanted)
    return share, float(margin[order[last]]) if last < len(order) else 0.0
