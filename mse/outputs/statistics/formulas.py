"""The arithmetic of the built-in statistics. Series are [replicate, year], with NaN where a year has no value.

An event is a series of booleans or, if it is unknown in some year, of 1, 0 and NaN.
"""

import math
from functools import reduce

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import MissingData
from mse.science.contracts.economics import discount_weights

from .chunks import count_years
from .window import Window, counted, elapsed, undivided

ROUNDING = 2e-7  # the store is float32: values this close to a threshold count as on it
NEGLIGIBLE = 1e-3


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and NaN where bottom is zero."""
    zero = bottom == 0
    return np.asarray(top / (np.where(zero, np.nan, bottom) if zero.any() else bottom))


def mean(series: Array) -> Array:
    """The mean over the years that have a value."""
    if series.dtype == bool:
        return count_years(series) / series.shape[1]
    total = series.sum(axis=1)
    if not math.isnan(total.max(initial=0)):
        return total / series.shape[1]
    return np.nansum(series, axis=1) / (~np.isnan(series)).sum(axis=1)


def total(series: Array) -> Array:
    """The sum over the years that have a value."""
    return mean(series) * (~np.isnan(series)).sum(axis=1)


def lowest(series: Array) -> Array:
    """The minimum over years."""
    return np.fmin.reduce(series, axis=1)


def highest(series: Array) -> Array:
    """The maximum over years."""
    return np.fmax.reduce(series, axis=1)


def final(series: Array) -> Array:
    """The value in the last year."""
    return series[:, -1]


def deviation(series: Array) -> Array:
    """The sample standard deviation over years."""
    count = (~np.isnan(series)).sum(axis=1)
    return np.sqrt(mean((series - mean(series)[:, None]) ** 2) * count / (count - 1))


def aav(series: Array) -> Array:
    """Average annual variation, mean |x[y] - x[y-1]| / mean |x[y]|; 0 for a series that never changes."""
    steps = series[:, 1:] - series[:, :-1]
    typical = mean(np.abs(steps, out=steps))
    return np.where(typical == 0, 0.0, typical / mean(np.abs(series)))


def change(series: Array) -> Array:
    """The mean of |x[y] - x[y-1]| / |x[y-1]|, skipping years that follow a zero."""
    return mean(ratio(np.abs(np.diff(series, axis=1)), np.abs(series[:, :-1])))


def catch_changes(window: Window) -> Array:
    """|C[end] / C[before] - 1| in the year of each decision, where `before` is the year before it and `end` its last.

    Its median is the inter-annual catch variability, ICV, of Fischer et al. (2021).
    """
    before, catch = window[f"catch_{window.years[0] - 1}"], window["catch"]
    decisions = np.flatnonzero((window["advised"] == 1).any(axis=0))
    levels = np.vstack([before.T, catch.T])[[*decisions, -1]]
    changes = np.full(catch.shape, np.nan, order="F")
    changes.T[decisions] = np.abs(ratio(levels[1:], levels[:-1]) - 1)
    return changes


def _flags(event: Array, series: Array, threshold: Array | float) -> Array:
    if math.isnan(series.max(initial=0) + np.asarray(threshold).max(initial=0)):
        return np.where(np.isnan(series) | np.isnan(threshold), np.nan, event)
    return event


def _not(event: Array) -> Array:
    return ~event if event.dtype == bool else 1 - event


def below(series: Array, threshold: Array | float) -> Array:
    """The event that the series is below the threshold; unknown where either is."""
    return _flags(series < threshold - ROUNDING * np.abs(threshold), series, threshold)


def above(series: Array, threshold: Array | float) -> Array:
    """The same for above."""
    return _flags(series > threshold + ROUNDING * np.abs(threshold), series, threshold)


def fishing_ratio(window: Window, point: str = "msy") -> Array:
    """F / FMSY: in terms of `f` where fishing is continuous, and of the harvest rate elsewhere."""
    found = ratio(window["f"], window[f"f_{point}"]) if "f" in window else None
    if found is not None and not ("harvest_rate" in window and np.isnan(found[:, 0]).any()):
        return found
    reference = f"harvest_rate_{point}" if f"harvest_rate_{point}" in window else f"f_{point}"
    rates = ratio(window["harvest_rate"], window[reference])
    return rates if found is None else np.where(np.isnan(found).all(axis=1, keepdims=True), rates, found)


def quadrant(low: Array, high: Array, overfished: bool, overfishing: bool) -> Array:
    """The event of being in one quadrant of the Kobe plot, from those of a low stock and of high fishing."""
    return (low if overfished else _not(low)) * (high if overfishing else _not(high))


def kobe(window: Window, overfished: bool, overfishing: bool) -> Array:
    """The years spent in one quadrant. Overfished is SSB < SSBMSY, and overfishing is F > FMSY."""
    return quadrant(below(window["ssb"], window["ssb_msy"]), above(fishing_ratio(window), 1.0), overfished, overfishing)


def rebuilt(window: Window) -> Array:
    """The years at or above the target."""
    if window.target is None:
        return _not(below(window["ssb"], window["ssb_msy"]))
    return _not(below(window["depletion"], window.target))


def time_to_rebuild(window: Window) -> Array:
    """Years before the target is first reached; the window's length if it never is."""
    reached = rebuilt(window)
    return total(np.where(np.isnan(reached), np.nan, 1 - np.fmax.accumulate(reached, axis=1)))


def _negligible(window: Window, name: str, point: str) -> Array | float:
    """A thousandth of the catch or effort at MSY, or of the history's highest if that is less; 0 if neither is kept."""
    levels = [window[point]] if point in window else []
    levels += [highest(window[f"history_{name}"])[:, None]] if f"history_{name}" in window else []
    least = np.full(1, np.nan)
    for level in levels:
        least = np.fmin(least, np.where(level > 0, level, np.nan))
    return NEGLIGIBLE * np.fmax(least, 0.0)


def closed(window: Window) -> Array:
    """The years with a negligible TAC or effort limit, or with every month and area closed."""
    whole = undivided(window)
    limits = {"tac": ("catch", "msy"), "effort_limit": ("effort", "effort_msy")}
    tests = [window[name] <= _negligible(whole, *scale) for name, scale in limits.items() if name in window]
    landed = "managed_catch" if "managed_catch" in whole else "catch"
    if len(tests) == 2 and landed in whole:  # each limit may cover only some fleets, and the others fish on
        fishing = ~np.isnan(window["tac"] + window["effort_limit"]) & (
            whole[landed] > _negligible(whole, "catch", "msy")
        )
        tests = [test & ~fishing for test in tests]
    tests += [window[name] == shut for name, shut in (("advised_f", 0), ("closed", 1)) if name in window]
    if not tests:
        raise MissingData("the results have no 'tac', 'effort_limit' or 'closed'")
    return reduce(np.logical_or, tests)


def failed(window: Window) -> Array:
    """The share of decisions at which advice failed."""
    return ratio(counted(window, "failed"), counted(window, "advised"))


def npv(window: Window) -> Array:
    """Profit discounted to the end of the history. A terminal value continues the window's last year for ever."""
    profit, position = window["profit"], elapsed(window)
    rate, terminal = float(lowest(window["discount_rate"].T)[0]), bool((window["terminal_value"] == 1).any())
    return (profit * discount_weights(position[-1] + 1, rate, terminal)[position]).sum(axis=1)


def relative_error(window: Window, name: str) -> Array:
    """estimate / truth - 1, in the years with an estimate."""
    return ratio(window[f"estimate_{name}"], window[f"true_{name}"]) - 1
