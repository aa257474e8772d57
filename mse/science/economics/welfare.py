"""MEY with consumers and bycatch: Fox stocks at equilibrium under one effort (Pascoe et al. 2018, the generic model).

Stock i yields C = q k E exp(-q E / r), at the price p0 (1 + flexibility (C / MSY - 1)). Every objective here is then
sum_i (a C + b C^2) - c E plus a constant, and one search serves them all.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, spread
from mse.base.errors import InputError
from mse.base.kernels.compiler import kernel
from mse.base.kernels.vecmath import exp, log
from mse.base.settings.parameters import Range

_POINTS = 900


@kernel
def _best_effort(rate: Array, decay: Array, a: Array, b: Array, cost: Array, top: Array, out: Array) -> None:
    """For each fishery (row), with C = rate E exp(-decay E): a log-spaced grid, then bisection on the derivative."""
    grid, score = np.zeros(_POINTS + 1), np.zeros(_POINTS + 1)
    for n in range(out.size):
        step = log(1e7) / (_POINTS - 1)
        for j in range(1, _POINTS + 1):
            grid[j] = top[n] * exp(step * (j - _POINTS))
        for j in range(_POINTS + 1):
            score[j] = -cost[n] * grid[j]
        for i in range(rate.shape[1]):
            gain, loss, linear, square = rate[n, i], decay[n, i], a[n, i], b[n, i]
            for j in range(_POINTS + 1 if gain > 0.0 else 0):
                catch = gain * grid[j] * exp(-loss * grid[j])
                score[j] += catch * (linear + square * catch)
        best = 0
        for j in range(_POINTS + 1):
            best = j if score[j] > score[best] else best
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _POINTS)]
        for _ in range(46):
            effort, slope = 0.5 * (low + high), -cost[n]
            for i in range(rate.shape[1]):
                per_effort = rate[n, i] * exp(-decay[n, i] * effort)
                slope += (a[n, i] + 2.0 * b[n, i] * per_effort * effort) * per_effort * (1.0 - decay[n, i] * effort)
            low, high = (effort, high) if slope > 0.0 else (low, effort)
        out[n] = low


def _numbers(name: str, given: ArrayLike, allowed: Range, shape: tuple[int, ...] | None = None) -> Array:
    try:
        value = np.array(given, dtype=float, ndmin=1) if shape is None else spread(given, *shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} should be numbers" + ("" if shape is None else f" that fit the shape {shape}")
        ) from None
    if not (fits := allowed.holds(value)).all():
        raise InputError(f"{name} = {value[~fits].flat[0]:g}: should be {allowed}")
    return value


def welfare_mey(
    *,
    k: ArrayLike,
    r: ArrayLike,
    q: ArrayLike,
    price: ArrayLike,
    cost_per_effort: ArrayLike,
    flexibility: ArrayLike = 0.0,
    revenue_share: ArrayLike = 0.0,
    bycatch_cost: ArrayLike = 0.0,
    consumer_weight: ArrayLike = 1.0,
    welfare: Literal["surplus", "published"] = "surplus",
) -> dict[str, Array]:
    """The effort that is best for the fleet, consumers and bycatch together, and what follows from it.

    `k` is [stock], or [fishery, stock] with zeros for stocks that a fishery lacks. `r`, `q`, `price` (at MSY) and
    `flexibility` (at most 0) broadcast to it. The others are for a whole fishery: `revenue_share` goes to crew and
    freight, and `bycatch_cost` is the harm done by a unit of effort, in money.

    The objective is profit - bycatch_cost E + consumer_weight W. W is consumer surplus, or with
    `welfare="published"` minus the report's deadweight losses to consumers and producers against MSY.
    Returns `effort`, `objective`, `profit`, `consumer_surplus`, `consumer_loss`, `producer_loss`, `bycatch_loss`,
    `transfer` and `effort_msy`; and by stock `f`, `biomass`, `catch` and `price`.
    """
    if welfare not in ("surplus", "published"):
        raise InputError(f"welfare = {welfare!r}: should be 'surplus' or 'published'")
    positive, amount = Range(0, open_low=True), Range(0)
    k = _numbers("k", k, amount)
    if not k.size or not k.any(axis=-1).all():
        raise InputError("k: every fishery needs a stock with k above 0")
    r, q = _numbers("r", r, positive, k.shape), _numbers("q", q, positive, k.shape)
    p0, flex = _numbers("price", price, amount, k.shape), _numbers("flexibility", flexibility, Range(high=0), k.shape)
    whole = k.shape[:-1]
    cost = _numbers("cost_per_effort", cost_per_effort, amount, whole)
    harm = _numbers("bycatch_cost", bycatch_cost, amount, whole)
    weight = _numbers("consumer_weight", consumer_weight, Range(0, 1), whole)
    kept = 1 - _numbers("revenue_share", revenue_share, Range(0, 1), whole)
    peak, top = r * k / np.e, 3 * np.where(k > 0, r / q, 0.0).max(axis=-1)
    fall = np.divide(-flex * p0, peak, out=np.zeros(k.shape), where=k > 0)  # price = highest - fall x catch
    highest, n, w = p0 * (1 - flex), kept[..., None], weight[..., None]

    def best(a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Array:
        out = np.empty(top.size)
        rate, decay, a, b = (spread(value, *k.shape).reshape(top.size, -1) for value in (q * k, q / r, a, b))
        _best_effort(rate, decay, a, b, spread(c, *whole).reshape(-1), spread(top, *whole).reshape(-1), out)
        return out.reshape(whole)

    if welfare == "surplus":
        effort = best(n * highest, (w / 2 - n) * fall, cost + harm)
    else:
        linear = n * highest + w * (fall * peak + n * (highest + fall * peak) / 2)
        effort = best(linear, -(n + w * (1 + n) / 2) * fall, cost * (1 + weight / 2) + harm)
    effort_msy, f = best(1.0, 0.0, 0.0), q * effort[..., None]
    biomass = k * np.exp(-f / r)
    catch = f * biomass
    paid = highest - fall * catch
    found = {
        "effort": effort,
        "profit": kept * (paid * catch).sum(axis=-1) - cost * effort,
        "consumer_surplus": (fall * catch**2).sum(axis=-1) / 2,
        "consumer_loss": (fall * (peak - catch) ** 2).sum(axis=-1) / 2,
        "producer_loss": (kept * ((peak - catch) * paid).sum(axis=-1) + cost * (effort - effort_msy)) / 2,
        "bycatch_loss": harm * effort,
        "transfer": ((paid - p0) * catch).sum(axis=-1),
        "effort_msy": effort_msy,
    }
    others = found["consumer_surplus"] if welfare == "surplus" else -found["consumer_loss"] - found["producer_loss"]
    found["objective"] = found["profit"] - found["bycatch_loss"] + weight * others
    return {name: value[()] for name, value in found.items()} | {
        "f": f,
        "biomass": biomass,
        "catch": catch,
        "price": paid,
    }
