"""What is unlikely, or impossible, in an age model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, doubt
from mse.base.settings.parameters import values
from mse.science.biology.life_history import Gear
from mse.science.biology.plausibility import check_curve, check_weight, leaves
from mse.science.biology.schedules import Allometry, Cohorts, Curve
from mse.science.contracts.model import Layout, doubt_bound

from .settings import AgeSettings

MOST_YIELD = 20.0  # MSY over SSB0; short-lived stocks that spawn late reach about 5


def _largest(model: AgeSettings, without: str | None = None) -> float | None:
    """The greatest mean length at age, in any year."""
    if model.growth is None:
        return None
    oldest = Cohorts(np.array([[float(model.max_age)]]))
    lengths = (
        one.at(oldest) if isinstance(one, Curve) else max(one, default=0.0) if isinstance(one, tuple) else values(one)
        for one in leaves(model.growth, without)
    )
    later = 1.0 if model.changes.growth is None else np.median(values(model.changes.growth.multiplier))
    return float(max(map(np.median, lengths)) * max(later, 1.0))


def _schedules(model: AgeSettings) -> Iterator[tuple[str, Any]]:
    own = ("natural_mortality", "growth", "weight", "maturity" if model.fecundity is None else "fecundity")
    yield from ((f"model.{key}", getattr(model, key)) for key in own)
    for key in Gear.model_fields:
        stated = {name: one for name, fleet in model.fleets.items() if (one := getattr(fleet, key)) is not None}
        yield from ((f"model.fleets.{name}.{key}", one) for name, one in stated.items())
        if not stated or len(stated) < len(model.fleets):
            yield f"model.{key}", getattr(model, key)
    yield from ((f"model.surveys.{name}.selectivity", survey.selectivity) for name, survey in model.surveys.items())


def scrutinise(model: AgeSettings, layout: Layout, years: int) -> float | None:
    """The schedules against the fish, and the calendar. Returns the greatest mean length."""
    first, last = int(layout.history_years[0]), int(layout.projected_years(years)[-1])
    if (
        model.reference_year is not None
        and not first <= np.min(model.reference_year) <= np.max(model.reference_year) <= last
    ):
        raise InputError(
            f"model.reference_year = {np.array(model.reference_year).tolist()}: the study covers {first}-{last}"
            + "; give history.start" * (first == 1)
        )
    largest = _largest(model)
    for key, schedule in _schedules(model):
        name = key.rpartition(".")[2]
        if name in ("maturity", "selectivity", "retention"):
            check_curve(key, schedule, model.max_age, _largest(model, "male") if name == "maturity" else largest)
        elif name.endswith("weight"):
            check_weight(key, schedule, largest, getattr(model, "weight_unit", ""))
        dated = [year for year in schedule if isinstance(year, int)] if isinstance(schedule, dict) else []
        if len(dated) == 1 and dated[0] > layout.history_years[-1]:
            doubt(f"{key}: it has only the year {dated[0]}, so that value holds before it too; add an earlier year")
        elif first == 1 and dated and max(dated) > last + 500:
            doubt(f"{key}: it changes in {max(dated)}, and the study covers the years 1-{last}; give history.start")
        if (
            name == "catch_weight"
            and isinstance(schedule, Allometry)
            and isinstance(model.weight, Allometry)
            and largest
        ):
            caught, stock = (np.median(values(w.a) * largest ** values(w.b)) for w in (schedule, model.weight))
            if not stock / 20 < caught < stock * 20:
                doubt(f"{key}: it is over 20 times model.weight, or under a twentieth; are both in the same unit?")
    return largest


def doubt_numbers(key: str, shares: Array) -> None:
    """Stated numbers of fish, as shares of their unfished level."""
    if (shares > 0).any() and not 0.003 < np.median(shares[shares > 0]) < 30:
        doubt(f"{key}: out of all proportion to the unfished stock; is one in thousands of fish and the other not?")


def doubt_points(model: AgeSettings, points: Mapping[str, Array]) -> None:
    """Reference points at the cap on fishing, and a yield out of all proportion to the spawners."""
    for name in ("msy", "mey"):
        if f"f_{name}" in points:
            doubt_bound(name, points[f"f_{name}"] >= model.cap * (1 - 1e-4))
    if model.fecundity is None and np.median(points["msy"] / points["ssb0"]) > MOST_YIELD:
        doubt(f"MSY is over {MOST_YIELD:g} times the unfished spawning biomass; check maturity, M and the weights")
