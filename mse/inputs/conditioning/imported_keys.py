"""The keys of the `age` model, its history and its indices, for an assessed stock of any format."""

from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.inputs.formats.assessed_stock import AssessedStock, Recruitment, Survey, fishing_mortality

from .contract import IndexFit
from .curves import expected_recruits
from .imported_space import LocalRates, add_space
from .imported_tables import Tables
from .indices import residual_error, sampling
from .names import column_names, index_names

Keys = dict[str, Any]
_UNSTATED = {"autocorrelation": 0.0, "mean_corrected": True}
_GEAR = {"catch_weight": "weight"} | {key: key for key in ("retention", "discard_mortality", "discard_weight")}


def model_and_history(stock: AssessedStock, tables: Tables) -> tuple[Keys, Keys]:
    """The `[model]` and `[history]` tables. The stock, and each of its draws, has a curve by now."""
    years, ages, own = stock.years, stock.ages, stock.recruitment
    assert own is not None
    model: Keys = {"kind": "age", **({"min_age": int(ages[0])} if ages[0] else {}), "max_age": int(ages[-1])}
    if stock.numbers.shape[1] == 2:
        model |= {"sexes": 2, "female_share": round(stock.female_share, 6)}
    model["fishing"] = "pulse" if stock.pulse else "continuous"
    model |= {"f_ages": list(stock.f_ages)} if stock.f_ages else {}
    model |= {} if stock.spawning_shares else {"spawn_time": stock.spawn_time}
    for key in stock.spawning_shares:
        model[key] = tables.schedule(key, lambda one, key=key: one.spawning_shares[key])  # type: ignore[misc]
    for key in ("natural_mortality", "weight", "fecundity"):
        model[key] = None if key == "natural_mortality" and stock.structure else tables.schedule(key, attrgetter(key))
    if stock.length is not None:
        model["growth"] = tables.schedule("length", attrgetter("length"))
    model["reference_year"], model["recruitment"] = int(years[-1]) + 1, {"curve": own.curve}
    for key in (field.name for field in fields(Recruitment)[1:]):
        each = [getattr(one.recruitment, key) for one in tables.versions]
        if any(value != _UNSTATED.get(key) for value in each):
            model["recruitment"][key] = tables.number(key, each)
    history: Keys = {"start": int(years[0]), "years": len(years)}
    history["initial_numbers"] = tables.schedule("initial_numbers", lambda one: one.numbers[0])
    if own.r0 is None or ages[0]:
        history["recruits"] = tables.series("recruits", attrgetter("recruits"))
    else:
        history["deviations"] = tables.series("deviation", _deviations)
    if stock.survival_deviations and any(np.abs(_survival(one)).max() > 2e-5 for one in tables.versions):
        history["survival_deviations"] = tables.schedule("survival_deviation", _survival)
    if stock.structure is not None:
        add_space(stock.structure, model, history, tables)
    _add_fleets(stock, model, history, tables)
    return model, history


def _deviations(stock: AssessedStock) -> Array:
    return np.log(stock.recruits / expected_recruits(stock, stock.ssb))


def _survival(stock: AssessedStock) -> Array:
    """ln(numbers / the survivors of the year before), and at the first age that of each sex's share of recruits."""
    alive = (stock.numbers * np.exp(-stock.natural_mortality[:-1] - fishing_mortality(stock.fleets)))[:-1]
    expected = np.roll(alive, 1, axis=2)
    expected[..., -1] += alive[..., -1]
    shares = [1.0] if alive.shape[1] == 1 else [stock.female_share, 1 - stock.female_share]
    expected[..., 0] = stock.recruits[1:, None] * shares
    logs = np.log(np.clip(ratio(stock.numbers[1:], expected, 1.0), 1e-12, 1e12)).round(9) + 0.0
    return np.pad(logs, ((1, 1), (0, 0), (0, 0)))


def _stated(versions: Sequence[AssessedStock], at: int, field: str) -> bool:
    """Whether a fleet has a schedule, other than a weight that is the model's default for it."""
    if getattr(versions[0].fleets[at], field) is None:
        return False
    usual = {"weight": lambda one: one.weight, "discard_weight": lambda one: one.fleets[at].weight}.get(field)
    return usual is None or not all(np.array_equal(getattr(one.fleets[at], field), usual(one)) for one in versions)


def _add_fleets(stock: AssessedStock, model: Keys, history: Keys, tables: Tables) -> None:
    columns, versions = column_names(fleet.name for fleet in stock.fleets), tables.versions
    model["fleets"], history["fleets"], shares, total = {}, {}, [], np.zeros(len(stock.years))
    space, fleets = stock.structure, range(len(stock.fleets))
    peaks = np.array(
        [max(one.fleets[at].selectivity.max() for one in ([space] if space else versions)) for at in fleets]
    )
    peaks = np.maximum(peaks, 1.0) if stock.keeps_selectivity else np.where(peaks > 0, peaks, 1.0)
    local = None if space is None else LocalRates(stock, space, peaks)

    def add(at: int, name: str) -> None:
        peak = peaks[at]

        def scale(one: AssessedStock) -> Array:
            """[year]: the model's F for a unit of the fleet's `f`."""
            if local is not None:
                return local.by_step(one)[at].sum(axis=1)
            if one.f_ages is None:
                return np.full(len(one.years) + 1, peak)
            return one.fleets[at].dead[..., (one.ages >= one.f_ages[0]) & (one.ages <= one.f_ages[1])].mean(axis=(1, 2))

        def gear(key: str, field: str, over: float = 1.0) -> Any:
            if space is not None:
                return tables.monthly(f"{key}_{columns[name]}", getattr(space.fleets[at], field) / over)
            return tables.schedule(f"{key}_{columns[name]}", lambda one: getattr(one.fleets[at], field), over)

        fleet = stock.fleets[at]
        model["fleets"][name] = {"selectivity": gear("selectivity", "selectivity", peak)}
        model["fleets"][name] |= {key: gear(key, own) for key, own in _GEAR.items() if _stated(versions, at, own)}
        if local is not None:
            model["fleets"][name]["effort_pattern"] = local.effort_pattern(stock, at, f"effort_{columns[name]}", tables)
        model["fleets"][name] |= {} if fleet.managed else {"managed": False}
        history["fleets"][name] = {"f": tables.series(f"f_{columns[name]}", lambda s: s.fleets[at].f * scale(s)[:-1])}
        shares.append(fleet.reference_f * scale(stock)[-1])
        total[:] += fleet.f * scale(stock)[:-1]

    for at, fleet in enumerate(stock.fleets):
        add(at, fleet.name)
    if len(shares) > 1 and any(shares):
        for keys, share in zip(model["fleets"].values(), shares, strict=True):
            keys["reference_share"] = float(f"{share / np.sum(shares):.6g}")
    highest = max(total.max(), *(value for key, value in stock.points.items() if key.startswith("f_")), 0.0)
    needed = 1.001 * highest if stock.pulse else -np.expm1(-1.5 * highest)
    if stock.max_f is not None:
        model["max_f"] = stock.max_f
    elif needed > 0.95:
        model["max_harvest_rate"] = float(min(np.ceil(needed * 1e6) / 1e6, 0.999999))


def indices(stock: AssessedStock, model: Keys, tables: Tables) -> tuple[Keys, dict[str, IndexFit]]:
    """The `[observation]` table and each index's fit. The model gains the surveys that they follow."""
    names = index_names(survey.name for survey in stock.surveys)
    columns, found, fits = column_names(names), dict[str, Keys](), {}

    def add(survey: Survey, name: str, column: str) -> None:
        vulnerable, peak = stock.vulnerable(survey), float(survey.selectivity.max()) or 1.0
        count = np.count_nonzero(survey.observed > 0)
        if not (vulnerable[survey.observed > 0] > 0).all():
            raise InputError(f"the index {survey.name} selects no fish in the {stock.source} ({stock.name})")
        by_selectivity = survey.follows in ("numbers", "biomass")
        share = 1.0
        if by_selectivity:
            keys = {"selectivity": tables.schedule(f"index_selectivity_{column}", lambda _: survey.selectivity, peak)}
            if survey.follows == "numbers":
                keys["weight"] = 1.0
            elif survey.weight is not stock.weight:
                keys["weight"] = tables.schedule(f"index_weight_{column}", lambda _: survey.weight)
            if (space := stock.structure) and len(space.areas) > 1:
                keys["areas"] = [space.areas[survey.area]]
                recent = np.array([fleet.landings[-5:].sum() for fleet in stock.fleets])
                share = float(ratio(recent @ [fleet.area == survey.area for fleet in space.fleets], recent.sum(), 1.0))
            model.setdefault("surveys", {})[name] = keys | {"time": survey.time if space else round(survey.time, 4)}
        found[name] = {"quantity": f"survey_{name}" if by_selectivity else survey.follows}
        q, sigma, correlation, calendar = 1.0, 0.0, 0.0, {}
        if count:
            q, sigma, correlation = (float(x[0]) for x in residual_error(survey.observed, vulnerable[:, None]))
            calendar = sampling(stock.years, survey.observed)
            found[name]["observed"] = tables.series(f"index_{column}", lambda _: survey.observed)
        if count < 5:  # too few residuals to go below the assessment's own error
            sigma = max(sigma, float(np.nanmax(np.append(survey.sigma, 0.0))))
        found[name] |= {"sigma": round(sigma, 4), "autocorrelation": round(correlation, 3), **calendar}
        of_adults = survey.follows == "ssb" or (
            by_selectivity and survey.selectivity[-1][:, stock.ages >= 2].max(initial=0) > 0.1 * peak
        )
        every = calendar.get("every", 1) if of_adults and "last_year" not in calendar else None
        fits[name] = IndexFit(
            observed=survey.observed, expected=q * vulnerable, sigma=sigma, every=every, catch_share=share
        )

    for survey in stock.surveys:
        add(survey, names[survey.name], columns[survey.name])
    return {"index": found} if found else {}, fits
