"""A stock-recruit curve fitted to a table of pairs, or to the scenario's own history."""

from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import Drawn
from mse.base.settings.series import Series
from mse.science.biology.schedules import SEXES, Cohorts, Curve
from mse.science.biology.stock_recruit import CURVES
from mse.science.biology.stock_recruit_fit import best_fit, fit_curve, residual_correlation

from .history import SimulatedHistory
from .history_settings import AgeHistory, Removals
from .recruitment_settings import FEWEST_PAIRS, AgeRecruitment, as_parameter


class Pairs(NamedTuple):
    """Spawning biomass, and the recruits that came of it: [pair, 1 or replicate], in order of year."""

    ssb: Array
    recruits: Array


class _Numbers(Curve):
    """Numbers at age that may differ between replicates."""

    numbers: Drawn | tuple[float, ...]

    def at(self, cohorts: Cohorts) -> Array:
        return self.numbers.values if isinstance(self.numbers, Drawn) else np.array(self.numbers)[:, None]


def pairs_of(past: SimulatedHistory) -> tuple[Pairs, AgeHistory]:
    """A history's pairs, and the same history stated by its numbers and rates, so that no other curve can change it."""
    model, count = past.model, past.count
    population, level = past.start()
    rows = []
    for t in past.replay(population, level):
        if not t:
            opening = population.numbers.reshape(model.sexes, -1, count).copy()
        rows.append(np.vstack([population.ssb, population.recruits, population.rate]))
    ssb, recruits, *rates = np.moveaxis(np.array(rows), 1, 0)
    lag = 1 if model.timing == "zhou" else model.min_age
    pairs = Pairs(ssb[: max(len(ssb) - lag, 0)], recruits[lag:])
    if len(pairs.ssb) < FEWEST_PAIRS or not (np.array(pairs) > 0).all():
        raise InputError(f"model.recruitment.fit: the history should give at least {FEWEST_PAIRS} pairs, all above 0")
    if past.recruits is None and past.history.deviations is None and not past.history.stochastic:
        raise InputError(
            "model.recruitment.fit: the history's recruits lie exactly on the stated curve; give history.recruits, "
            "or a table of `pairs`"
        )

    def series(values: Array) -> Series:
        return Series(values, past.years[0] + np.arange(len(values)), by_replicate=count > 1)

    if past.recruits is not None:
        later = past.recruits[len(recruits) :]
        recruits = np.vstack([recruits, spread(later, len(later), count)])
    by_sex = [_Numbers(numbers=Drawn(one) if count > 1 else tuple(one[:, 0])) for one in opening]
    stated: dict[str, Any] = {"recruits": series(recruits), "deviations": past.history.deviations}
    stated["survival_deviations"] = past.history.survival_deviations
    stated["initial_numbers"] = by_sex[0] if model.sexes == 1 else dict(zip(SEXES, by_sex, strict=True))
    if len(rates) == 1:
        stated["f"] = series(rates[0])
    else:
        stated["fleets"] = {name: Removals(f=series(f)) for name, f in zip(model.fleets, rates, strict=True)}
    return pairs, AgeHistory(stochastic=past.history.stochastic, **stated)


def fitted(recruitment: AgeRecruitment, pairs: Pairs, streams: Streams) -> tuple[AgeRecruitment, dict[str, Array]]:
    """Each replicate's curve and error, and a description: each curve's fit to the pairs as they are, and its share."""
    settings, sample = recruitment.fit, pairs
    assert settings is not None
    if settings.bootstrap:
        rows = (streams.uniform("recruitment/bootstrap", 0, len(pairs.ssb)) * len(pairs.ssb)).astype(np.intp)
        sample = Pairs(*(np.take_along_axis(values, rows, 0) for values in pairs))
    best = best_fit(settings.curves, *sample)
    rho = np.clip(residual_correlation(best, *pairs), -0.99, 0.99) * settings.autocorrelation
    found = {key: as_parameter(value) for key, value in (best._asdict() | {"autocorrelation": rho}).items()}
    curve = Drawn(best.curve) if len(settings.curves) > 1 and best.curve.size > 1 else CURVES[int(best.curve[0])]
    description: dict[str, Array] = {}
    for name in settings.curves:
        _, a, b, sigma = fit_curve(name, *pairs)
        share = np.mean(best.curve == CURVES.index(name), keepdims=True)
        description |= {f"{name}_share": share, f"{name}_a": a, f"{name}_b": b, f"{name}_sigma": sigma}
    unused = dict.fromkeys(("steepness", "ssb0", "r0", "fit"))
    return recruitment.model_copy(update=found | unused | {"curve": curve, "mean_corrected": False}), description
