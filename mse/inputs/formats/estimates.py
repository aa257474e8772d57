"""The description of a stock whose source gives numbers and F at age, year by year."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.size_limits import MAX_AGE, MAX_YEARS

from .assessed_stock import AssessedStock, Fleet


class NoFit(InputError):
    """A file of an assessment's inputs, where its results are needed."""

    def __init__(self, what: str = "it") -> None:
        super().__init__(
            f"{what} holds an assessment's data but no fit, so no numbers or F at age. Import the fit instead, or make "
            "one: with --method age; or see it with `mse assess sam`, and build on it with --set assessment=sam"
        )


class Fishing(NamedTuple):
    """One fleet's F at age on the fish that it lands, and on the discards that die."""

    name: str
    landed: Array
    weight: Array
    discarded: Array | None = None
    discard_weight: Array | None = None


def consecutive(first: float, last: float, noun: str) -> Array:
    """The years or the ages from one to another."""
    if not (0 <= last - first < MAX_YEARS and first >= 0 and last <= (MAX_AGE if noun == "ages" else 9000)):
        raise InputError(f"its {noun} cannot run from {first:g} to {last:g}")
    return np.arange(int(first), int(last) + 1)


def filled(values: Array, count: int = 0) -> Array:
    """[year, ...] extended to `count` years. A NaN takes the last value before it, or else the first after it."""
    values = np.concatenate([values, np.full((max(count - len(values), 0), *values.shape[1:]), np.nan)])
    known = ~np.isnan(values)
    if known.all():
        return values
    position = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(known, position, known.argmax(axis=0)), axis=0)
    return np.take_along_axis(values, latest, axis=0)


def combined(fleets: Sequence[Fishing]) -> Fishing:
    """One fleet that kills, lands and discards what several do."""
    landed = sum(one.landed for one in fleets)
    weight = ratio(sum(one.landed * one.weight for one in fleets), landed)
    released = [(f, size) for *_, f, size in fleets if f is not None and size is not None]
    discarded = np.asarray(sum(f for f, _ in released))
    parts = (discarded, ratio(sum(f * size for f, size in released), discarded)) if released else ()
    return Fishing("fishery", np.asarray(landed), weight, *parts)


def from_estimates(
    *,
    numbers: Array,
    biology: Mapping[str, Array],
    fishing: Sequence[Fishing],
    recent: Any = slice(-1, None),
    by_mean_f: bool = False,
    spawn_time: float = 0.0,
    f_ages: tuple[int, int] | None = None,
    **fields: Any,
) -> AssessedStock:
    """Arrays are [year, age] or [year, sex, age]. SSB, F and catch are worked out, unless `fields` has the source's.

    `biology` has `natural_mortality`, `weight`, and `fecundity` or `maturity`; it may have the two shares before
    spawning. Reference points and the projection take each schedule's mean over the years `recent`; `by_mean_f` makes
    their selectivity that of the mean F at age.
    """
    years, ages = fields["years"], fields["ages"]
    shape = (len(years), numbers.size // (len(years) * len(ages)), len(ages))
    if len(years) < 2 or len(ages) < 2:
        raise InputError("an operating model needs at least two years and two ages of estimates")

    def history(values: Array, noun: str) -> Array:
        values = values.reshape(shape)
        if not (valid := (values >= 0) & (values < np.inf)).all():
            year, _, age = np.argwhere(~valid)[0]
            raise InputError(f"it has no valid {noun.replace('_', ' ')} for age {ages[age]} in {years[year]}")
        return values

    def schedule(values: Array, noun: str) -> Array:
        return np.concatenate([past := history(values, noun), past[recent].mean(axis=0, keepdims=True)])

    numbers, schedules = history(numbers, "numbers"), {key: schedule(values, key) for key, values in biology.items()}
    if "maturity" in schedules:
        schedules["fecundity"] = schedules["weight"] * schedules.pop("maturity")
    chosen = slice(None) if f_ages is None else (ages >= f_ages[0]) & (ages <= f_ages[1])
    fishing = [one for one in fishing if _dead(one).any()] or fishing[:1]
    notes = list(fields.pop("notes", ()))
    each = np.array([history(_dead(one), "F") for one in fishing])
    if len(each) > 1 and (each.any(axis=(2, 3)) & ~each[..., chosen].any(axis=(2, 3))).any():
        notes.append("its fleets are summed, as one of them kills no fish of the ages that F is a mean of")
        fishing, each = [combined(fishing)], each.sum(axis=0, keepdims=True)
    total, mortality = each.sum(axis=0), schedules["natural_mortality"][:-1]
    mean_numbers = numbers * ratio(-np.expm1(-total - mortality), total + mortality, 1.0)
    fleets, dead_catch = [], np.zeros(len(years))
    for one, dead in zip(fishing, each, strict=True):
        f = dead.max(axis=(1, 2)) if f_ages is None else dead[..., chosen].mean(axis=(1, 2))
        if (dead.any(axis=(1, 2)) & (f == 0)).any():
            raise InputError("in some year it has fishing, but none at the ages that F is a mean of; widen those")
        landed, weight = history(one.landed, "F"), schedule(one.weight, "weight in the catch")
        by_f = (np.nan_to_num(filled(ratio(part, f[:, None, None], np.nan)), nan=1.0) for part in (dead, landed))
        selectivity, kept = (schedule(part, "F") for part in by_f)
        if by_mean_f and f[recent].any():
            selectivity[-1] = dead[recent].sum(axis=0) / f[recent].sum()
        landings, discards = (mean_numbers * landed * weight[:-1]).sum(axis=(1, 2)), {}
        dead_catch += landings
        if one.discard_weight is not None:
            size = schedule(one.discard_weight, "weight of discards")
            retention = schedule(np.minimum(ratio(kept, selectivity, 1.0), 1.0)[:-1], "landed share")
            discards = {"retention": retention, "discard_mortality": np.ones_like(size), "discard_weight": size}
            dead_catch += (mean_numbers * (dead - landed) * size[:-1]).sum(axis=(1, 2))
        keys: dict[str, Any] = {"selectivity": selectivity, "weight": weight, **discards}
        fleets.append(Fleet(name=one.name, f=f, landings=landings, reference_f=float(f[recent].mean()), **keys))
    unfished = {key: values[-1] for key, values in schedules.items()}
    shares = {key: schedules.pop(key) for key in ("f_before_spawning", "m_before_spawning") if key in schedules}
    of_f, of_m = (share[:-1] for share in shares.values()) if shares else (spawn_time, spawn_time)
    spawners = numbers * np.exp(-of_f * total - of_m * mortality)
    worked_out: dict[str, Any] = schedules | {
        "ssb": (spawners * schedules["fecundity"][:-1]).sum(axis=(1, 2)),
        "f": np.sum([fleet.f for fleet in fleets], axis=0),
        "recruits": numbers[:, :, 0].sum(axis=1),
        "female_share": float(ratio(numbers[recent, 0, 0].sum(), numbers[recent, :, 0].sum())),
    }
    worked_out |= {"dead_catch": dead_catch, "recruitment": None, "points": {}, "unfished": unfished, "notes": notes}
    worked_out |= {"numbers": numbers, "fleets": fleets, "spawn_time": spawn_time, "spawning_shares": shares}
    worked_out["keeps_selectivity"] = True
    return AssessedStock(f_ages=f_ages, **(worked_out | fields))


def _dead(fleet: Fishing) -> Array:
    return fleet.landed if fleet.discarded is None else fleet.landed + fleet.discarded


def in_years(years: Array, own_years: Array, values: Array, fill: float = np.nan) -> Array:
    """`values` [own year, ...] laid out over `years`."""
    out = np.full((len(years), *values.shape[1:]), fill)
    inside = np.isin(own_years, years)
    out[(own_years[inside] - years[0]).astype(int)] = values[inside]
    return out
