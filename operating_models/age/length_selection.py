"""Which fish of each age a fleet lands: their normal distribution of length, times its selection by length."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.schedules import SEXES, Cohorts, Ogive, branches, in_force

from .settings import AgeSettings

SLICES = 5  # lengths within each class at which selection is evaluated
STEPS = 30  # of `implied_curve`; further ones barely change the fit


def selected_lengths(model: AgeSettings, biology: AgeBiology, fleet: int, year: int, classes: Array) -> Array | None:
    """[class, 1 or replicate, length], in proportion to a fleet's landings of each age; None if it does not select.

    Selectivity or retention by age counts as the curve of length that it implies. Where growth changes over the years,
    no one curve could give it, so it is left as selection by age.
    """
    assert biology.length is not None
    gear = [*model.fleets.values(), model][fleet]
    given = [getattr(model if getattr(gear, key) is None else gear, key) for key in ("selectivity", "retention")]
    steady = model.changes.growth is None and not any(isinstance(key, int) for key in branches(model.growth))
    fine = (np.arange(len(classes) * SLICES)[:, None] + 0.5) * (classes[1] - classes[0]) / SLICES
    by_sex, selects = [], False
    for s, sex in enumerate(SEXES[: biology.sexes]):
        own = slice(s * biology.ages, (s + 1) * biology.ages)
        mean, shaped = biology.length[own], [in_force(schedule, sex, year) for schedule in given]
        curves = [one for one in shaped if isinstance(one, Ogive) and one.length50 is not None]
        by_age = sum(isinstance(one, Ogive | tuple) for one in shaped) > len(curves)
        share = length_distribution(mean, model.length_cv * mean, fine[:, 0])
        if implied := by_age and steady and model.selection_by_length:
            rest = biology.kept[fleet, own]
            for curve in curves:
                rest = ratio(rest, curve.at(Cohorts(mean, mean)), np.nan)
            share = share * implied_curve(share[model.min_age :], rest[model.min_age :])
        for curve in curves:
            share = share * curve.at(Cohorts(fine, fine)).T
        selects |= implied or bool(curves)
        by_sex.append(share.reshape(*share.shape[:2], -1, SLICES).sum(axis=-1))
    return np.concatenate(np.broadcast_arrays(*by_sex)) if selects else None


def implied_curve(shares: Array, at_age: Array) -> Array:
    """The selection s[replicate, length] for which sum(shares x s) is `at_age`, or as near as any can come.

    `shares` is [age, replicate, length], and `at_age` is [age, replicate], with NaN where unknown. This is the
    deconvolution of Richardson (1972) and Lucy (1974), held at or below the peak of `at_age`.
    """
    known = ~np.isnan(at_age)
    at_age, weights = np.where(known, at_age, 0.0), (known[..., None] * shares).sum(axis=0)
    curve, peak = np.ones(weights.shape), at_age.max(axis=0)[:, None]
    for _ in range(STEPS):
        shortfall = ratio(at_age, np.einsum("a...l,...l->a...", shares, curve))
        curve = np.minimum(curve * ratio(np.einsum("a...l,a...->...l", shares, shortfall), weights, 1.0), peak)
    return curve
