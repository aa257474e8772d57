"""Selectivity to be estimated: the priors of each form, and the form that a source's own curve has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from mse.base.arrays import Array
from mse.base.settings.parameters import Distribution

from .description import Block, Guess, Samples, Selection, Value

BLOCK_YEARS = 10
ROUGH_OGIVE = 0.05
"""The tolerance for a source whose curves are of length, and so are no exact ogives of age."""
_MOST_BLOCKS = 8
_OLD_STEP = 0.15  # the log-sd of the ratio between two old ages
_FREE_STEP = 1.5  # and of any other


def _normal(centre: float, sd: float) -> Guess:
    return Guess(Distribution("normal", float(centre), float(sd)))


def _lognormal(median: float, sd: float) -> Guess:
    return Guess(Distribution("lognormal", float(median), sd, 0.0))


def _pooled(samples: Samples) -> Array:
    return np.cumsum(samples.sizes @ samples.proportions) / max(samples.sizes.sum(), 1e-300)


def estimated(
    form: str,
    starts: Sequence[int],
    count: int,
    ages: Sequence[int],
    samples: Sequence[Samples] = (),
    length: Sequence[float] = (),
    seen: Array | None = None,
    sharp: Sequence[int] = (),
) -> Selection:
    """A curve for each block of the `count` years; `starts` are the positions of their first years.

    An ogive is of `length`, if that is given. Its priors are wide, and centred where a quarter of the sampled fish are
    smaller. A free curve covers the ages `seen`. It is level from the age that 2% of the sampled fish reach, and beyond
    their median age it is expected to change slowly, or a fit could hide any number of old fish behind a dome.
    Neither holds at the positions `sharp`.
    """
    x, seen = np.array(length if len(length) else ages, dtype=float), np.ones(len(ages), bool) if seen is None else seen
    span, low, middle, level = max(np.ptp(x), 1.0), x[len(x) // 4], len(x) // 3, len(ages) - 2
    for one in (one for one in samples if one.sizes.any()):
        if len(one.lengths):
            small = one.lengths[int(np.searchsorted(_pooled(one), 0.25))]
            low = small if len(length) else low
        else:
            at_age = (_pooled(one)[np.argmax(one.reading, axis=1)] if len(one.reading) else _pooled(one)) * seen
            quarter, middle, most = (int((at_age >= share).argmax()) for share in (0.25, 0.5, 0.98))
            low, level = x[quarter], min(most, len(ages) - 2)
    unit = span / 20 if len(length) else max(0.6, span / 30)
    ogive: dict[str, Value] = {"length50" if len(length) else "age50": _normal(low, span / 3)}
    ogive["width"] = _lognormal(unit, 0.8)
    if form == "domed":
        ogive |= {"fall50": _normal((low + 2 * x[-1]) / 3, span / 3), "fall_width": _lognormal(2 * unit, 0.8)}
    usual, steps = np.maximum(expit((x - low) / unit), 0.01), list[Value]([1.0] * len(ages))
    for at in np.flatnonzero(seen)[1:]:
        if at <= max(level, seen.argmax() + 1) or at in sharp:
            free = at <= middle + 1 or at in sharp
            steps[at] = _lognormal(usual[at] / usual[at - 1], _FREE_STEP if free else _OLD_STEP)
    which = np.searchsorted(starts, np.arange(count), side="right").clip(1) - 1
    keys: dict[str, Any] = {"by_age": tuple(steps), "in_steps": True} if form == "free" else {"ogive": ogive}
    return Selection(1.0 * seen * np.ones((count, 1)), [Block(years=which == at, **keys) for at in np.unique(which)])


def decades(count: int) -> list[int]:
    """The starts of blocks of ten years, counted back from the last. The first takes what is left over."""
    return [0, *range(count % BLOCK_YEARS + BLOCK_YEARS, count, BLOCK_YEARS)]


def form_of(curve: Array, tolerance: float = 1e-3) -> str:
    """`logistic` or `domed` if a curve [age] is such an ogive, with ages to spare; otherwise `free`."""
    from scipy.optimize import least_squares

    x, curve = np.arange(len(curve), dtype=float), curve / max(curve.max(), 1e-300)

    def misfit(p: Array) -> Array:
        logs = -np.logaddexp(0, (p[0] - x) * p[1]) - (np.logaddexp(0, (x - p[2]) * p[3]) if len(p) > 2 else 0)
        return np.exp(logs - logs.max()) - curve

    rise, fall = (curve >= 0.5).argmax() - 0.5, len(x) - 0.5 - (curve[::-1] >= 0.5).argmax()
    tries = {"logistic": [[rise, 1.0]], "domed": [[rise, 2.0, fall, 1.0], [rise, 1.0, rise + 1, 0.3]]}
    for form, starts in tries.items():
        for start in starts if len(x) > len(starts[0]) + 1 else ():
            if np.abs(least_squares(misfit, start, max_nfev=100).fun).max() < tolerance:
                return form
    return "free"


def like(source: Array, ages: Sequence[int], samples: Sequence[Samples], tolerance: float = 1e-3) -> Selection:
    """To estimate a source's selectivity [year, age] anew, in its blocks and forms. A block with no samples is held.

    One that changes most years is cut into decades. A free curve may fall sharply at the ages where the source's does.
    A curve within `tolerance` of an ogive is taken for one.
    """
    known = source / np.maximum(source.max(axis=1, keepdims=True), 1e-300)
    starts = [0, *(np.flatnonzero(np.abs(np.diff(known, axis=0)).max(axis=1) > tolerance / 10) + 1)]
    starts = starts if len(starts) <= _MOST_BLOCKS else decades(len(known))
    blocks = []
    for at, start in enumerate(starts):
        years = (np.searchsorted(starts, np.arange(len(known)), side="right") - 1) == at
        if any(one.sizes[years].any() for one in samples):
            seen = known[years].max(axis=0) > 0
            curve = known[years].mean(axis=0)
            sharp = (np.flatnonzero(curve[1:] < np.exp(-3 * _OLD_STEP) * curve[:-1]) + 1).tolist()
            form = form_of(known[start], tolerance)
            if form == "domed" and known[start, -1] > 1 - tolerance:  # no licence for a dome that the source lacks
                form = "logistic" if form_of(known[start], 2 * tolerance) == "logistic" else "free"
            own = estimated(form, starts, len(known), ages, samples, seen=seen, sharp=sharp)
            blocks.append(own.blocks[at])
            known[years] = seen
    return Selection(known, blocks)
