"""The mixed fishery in plain, batched NumPy, as Pascoe et al. (2018) write it. Arrays are [stock, fleet, replicate]."""

import numpy as np

from mse.science.contracts.model import Control

NAMES = ("ssb", "catch", "discards", "uncaught_quota", "effort_by_fleet", "profit_by_fleet")


def best_effort(value, kinks, share, cost, other, decline, royalty, low, high):
    """The peak of a concave, piecewise quadratic profit: the furthest point that any piece still climbs to."""
    order = np.argsort(kinks, axis=0)
    lost = np.cumsum(np.take_along_axis(value, order, axis=0), axis=0)
    lost = np.concatenate([np.zeros_like(lost[:1]), lost])
    ends = np.concatenate([np.take_along_axis(kinks, order, axis=0), np.full_like(lost[:1], np.inf)])
    net = 1 - royalty - share
    with np.errstate(divide="ignore"):
        stationary = (net * (lost[-1] + other) - (1 - royalty) * lost - cost) / (2 * net * decline)
    return np.clip(np.minimum(stationary, ends).max(axis=0), low, high)


def simulate(mix, errors, perfect=False, royalty=0.0):
    """Fox stocks under TAC = target rate x biomass x errors[year, stock, replicate]; infinite is no quota."""
    q, price, r, k = mix.q[..., None], mix.price[:, None, None], mix.r[:, None], mix.k[:, None]
    share, cost = mix.share[:, None], (mix.running_cost + mix.standing_cost)[:, None]
    other, decline = (mix.economics.other_price * terms[:, None] for terms in (mix.other_rate, mix.other_decline))
    biomass, effort = mix.stocks.get("biomass")[:, None] * np.ones(errors.shape[-1]), mix.effort[:, None]
    shares = q * effort / (q * effort).sum(axis=1, keepdims=True)
    years = []
    for error in errors:
        tac = mix.targets["harvest_rate_target"][:, None] * biomass * error
        rate = q * biomass[:, None]
        with np.errstate(invalid="ignore"):
            quota = np.where(shares > 0, shares * tac[:, None], 0.0)
            kinks = np.where(rate > 0, quota / rate, np.inf)
        effort = best_effort(price * rate, kinks, share, cost, other, decline, royalty, 0.8 * effort, 1.2 * effort)
        caught = rate * effort
        landed, extra = np.minimum(caught, quota), (other - decline * effort) * effort
        revenue = (price * landed).sum(axis=0) + extra
        profit = (1 - royalty) * revenue - share * ((price * caught).sum(axis=0) + extra) - cost * effort
        removed, landings = caught.sum(axis=1), landed.sum(axis=1)
        uncaught = np.where(np.isfinite(tac), tac - landings, 0.0)
        years.append((biomass, landings, removed - landings, uncaught, effort, profit))
        shares = caught / removed[:, None] if perfect else shares
        biomass = biomass + r * biomass * np.log(k / biomass) - removed
    return {name: np.array(values) for name, values in zip(NAMES, zip(*years, strict=True), strict=True)}


def drive(block, procedure, errors, royalty=0.0):
    """The same job done by the model itself, in float64 and without the loop."""
    projection = block.fishery.project(block.case.strategies[procedure])
    rate, results = block.fishery.mix.targets["harvest_rate_target"][:, None], {}
    for t, error in enumerate(errors):
        projection.open_year(t)
        tac = rate * projection.truth()["biomass"] * error
        projection.step(0, Control(tac=np.where(np.isinf(tac), np.nan, tac), royalty=np.array([royalty])))
        outcome = projection.close_year()
        for name in NAMES:
            if t == 0:
                results[name] = np.empty((len(errors), *outcome[name].shape))
            results[name][t] = outcome[name]
    return results
