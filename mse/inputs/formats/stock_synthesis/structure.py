"""A report's areas and seasons, kept apart. Growth morphs and settlements are still averaged."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio

from ..assessed_stock import AssessedStock, Fleet, LocalFleet, Structure
from .cells import Cells
from .schedules import Schedules


def read_structure(stock: AssessedStock, schedules: Schedules, notes: list[str]) -> Structure:
    """`stock` is the annual one."""
    cells = schedules.cells
    numbers = cells.by_sex(cells.numbers)[:, :-1]
    numbers[..., 0] += np.array([cells.unsettled(area)[:-1] for area in cells.areas])
    biomass = (numbers[:, 0, 0] * stock.weight[0]).sum(axis=(1, 2))
    sizes = np.maximum(ratio(biomass, biomass.sum()), 1e-3).round(4)
    deaths = schedules.seasonal_mortality() * cells.durations[:, None, None]
    exposures = {area: _exposure(schedules, area, deaths, stock.fleets) for area in cells.areas.tolist()}
    fleets = [
        _local(schedules, number, one, exposures) for number, one in zip(cells.fisheries, stock.fleets, strict=True)
    ]
    structure = Structure(
        areas=[f"area{area}" for area in cells.areas],
        sizes=sizes / sizes.sum(),
        numbers=numbers,
        natural_mortality=_mortality(cells, deaths) * len(cells.durations),
        fleets=fleets,
        recruit_shares=_recruit_shares(cells),
        movement=_movement(cells),
        ssb=np.transpose([cells.series("spawnbio", area).sum(axis=1) for area in cells.areas]),
    )
    return _with_kept_weights(structure, cells, notes)


def on_steps(cells: Cells, time: float) -> float:
    """A fraction of the year, on the clock by which all seasons are equally long."""
    edges = np.append(0.0, cells.durations.cumsum())
    steps = np.interp(time, edges / edges[-1], np.arange(len(edges)))
    return float(steps.round() if abs(steps - steps.round()) < 2e-3 else steps) / len(cells.durations)


def _mortality(cells: Cells, deaths: Array) -> Array:
    """M over each season [year, season, sex, age], from that of the fish that have settled.

    The model has all of a year's recruits from its start. Those yet to settle do not die, so age 0 has the M that
    leaves as many alive.
    """
    mixed = -np.log1p(np.minimum(cells.by_sex(cells.shares()), 1.0) * np.expm1(-deaths))
    if cells.settles_late():  # some may settle within a season, or only in the next year
        needed = np.maximum(np.log(ratio(cells.r0 * cells.sex_share, cells.virgin[:, 1], 1.0)), 0.0)
        mixed[..., 0] *= ratio(needed, mixed[0, ..., 0].sum(axis=0), 1.0)
    return mixed


def _exposure(schedules: Schedules, area: int, deaths: Array, annual: Sequence[Fleet]) -> Array:
    """[year, season, morph, age]: a morph's weight in the F of its sex and age, for each of its fish in an area.

    Morphs that are fished harder, or have settled, dwindle faster within a season than their age does. With these
    weights the mean F leaves as many survivors as the morphs' own.
    """
    cells = schedules.cells

    def by_morph(values: Array) -> Array:
        return np.einsum("sg,...sa->...ga", cells.member, values)

    shares, natural, fishing = cells.shares(area, True), by_morph(deaths), np.zeros(cells.shape)
    unfished = 1 + cells.by_sex(shares * np.expm1(-natural))
    if cells.pulse:
        return np.exp(-natural / 2) / by_morph(np.sqrt(unfished))
    for number, fleet in zip(cells.fisheries, annual, strict=True):
        if schedules.effort(number)[0] == area:
            fishing += schedules.local_f(number) * by_morph(ratio(fleet.dead, fleet.selectivity, 1.0))[:, None]
    met = ratio(-np.expm1(-natural - fishing), natural + fishing, 1.0)
    needed = -np.log1p(np.maximum(cells.by_sex(shares * np.exp(-natural) * np.expm1(-fishing)) / unfished, 1e-12 - 1))
    total, without_f = cells.by_sex(shares * met * fishing), ratio(1 - unfished, -np.log(unfished), 1.0)
    return met * by_morph(np.where(total > 0, ratio(needed, total), 1 / without_f))


def _local(schedules: Schedules, number: int, annual: Fleet, exposures: dict[int, Array]) -> LocalFleet:
    area, _, timing = schedules.effort(number)
    each = [schedules.fleet(number, annual.name, season, exposures[area]) for season in range(timing.shape[1])]
    keys = [field.name for field in fields(Fleet) if np.ndim(getattr(each[0], field.name)) == 3]
    gear: dict[str, Any] = {key: np.stack([getattr(one, key) for one in each], axis=1) for key in keys}
    return LocalFleet(**(vars(annual) | gear), area=list(exposures).index(area), timing=timing)


def _with_kept_weights(structure: Structure, cells: Cells, notes: list[str]) -> Structure:
    """A report has the weight of kept fish for one year only, so a discarding fleet's is scaled to its landings."""
    if all(fleet.retention is None for fleet in structure.fleets):
        return structure
    fleets, recent, worst = list(structure.fleets), cells.benchmark_years(2), 0.0
    for at, (number, fleet) in enumerate(zip(cells.fisheries, structure.fleets, strict=True)):
        if fleet.retention is not None:
            natural, fishing = structure.mortality(fleet.area)
            met = np.exp(-natural / 2) if cells.pulse else ratio(-np.expm1(-natural - fishing), natural + fishing, 1.0)
            ours = fleet.local_f * (structure.numbers[fleet.area] * met * fleet.landed[:-1]).sum(axis=(2, 3))
            theirs = cells.series(f"retain(b):_{number}")
            scale = np.vstack([ratio(theirs, ours, 1.0), ratio(recent @ theirs, recent @ ours, 1.0)])
            fleets[at] = replace(fleet, weight=fleet.weight * scale[..., None, None])
            worst = max(worst, *(ratio(theirs.sum(axis=1), ours.sum(axis=1), 1.0) - 1), key=abs)
    if abs(worst) > 1e-3:
        notes.append(f"the weights of fleets that discard are calibrated to their landings, by {worst:+.1%} at most")
    return replace(structure, fleets=fleets)


def _recruit_shares(cells: Cells) -> Array:
    """[year, area]. The last row is the benchmarks', or else that of the virgin stock."""
    text, title = cells.text, "RECRUITMENT_DIST_Bmark"
    by_year = np.transpose([cells.series("recruit_0", area).sum(axis=1) for area in cells.areas])
    last = cells.virgin_recruits
    if len(cells.areas) > 1 and text.has_rows(title):
        table = text.table(title, "settle#")
        if "area" in table and (column := next((key for key in table.columns if key.startswith("frac")), None)):
            last = text.numbers(table, column) @ (text.integers(table, "area")[:, None] == cells.areas)
    shares = np.vstack([by_year, last])
    return ratio(shares, shares.sum(axis=1, keepdims=True), 1 / len(cells.areas))


def _movement(cells: Cells) -> dict[tuple[int, int], Array]:
    """The last year's, which is all that a report has. Growth patterns are weighted by their fish where they start."""
    text = cells.text
    if len(cells.areas) < 2 or not text.has_rows("MOVEMENT"):
        return {}
    table = text.table("MOVEMENT", "seas")
    season, pattern, origin, end = (text.integers(table, key) for key in ("seas", "gp", "source_area", "dest_area"))
    if not (np.isin([origin, end], cells.areas).all() and np.isin(season - 1, range(len(cells.durations))).all()):
        raise text.problem("MOVEMENT", "its areas and seasons are not those of NUMBERS_AT_AGE")
    rates, chances = text.at_age(table, cells.ages), np.zeros((len(cells.areas), len(cells.areas), *cells.shape[1:]))
    # After the last season fish age first, and move as fish of their new age.
    older = np.minimum(np.arange(cells.ages) + 1, cells.ages - 1)
    rates = np.where(season[:, None] == len(cells.durations), rates[:, older], rates)
    patterns = text.integers(cells.labels, "gp", 1)
    for row, (start, stop) in enumerate(np.searchsorted(cells.areas, np.transpose([origin, end]))):
        chances[start, stop, season[row] - 1, patterns == pattern[row]] = np.clip(rates[row], 0.0, 1.0) * (
            start != stop
        )
    fish = cells.numbers[:, None, :-1].mean(axis=2) + 1e-30
    chances = cells.by_sex(chances * fish) / cells.by_sex(fish)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True) * (1 + 1e-4), 1.0)  # the rounded rates may sum to over 1
    return {pair: chances[pair] for pair in np.ndindex(*chances.shape[:2]) if chances[pair].any()}
