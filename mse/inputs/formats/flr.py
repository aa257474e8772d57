"""FLR's FLStock, with its iterations and sexes (Kell et al. 2007)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source
from mse.base.tables.units import Measure, measure

from .assessed_stock import DRAWS, AssessedStock, Draws
from .catch_at_age import CatchAtAge, positive, recent_years, with_surveys
from .estimates import Fishing, NoFit, filled, from_estimates
from .flr_indices import axis_of, surveys_of
from .r_files import the_one

_BIOLOGY = {"natural_mortality": "m", "f_before_spawning": "harvest.spwn", "m_before_spawning": "m.spwn"}
_BIOLOGY |= {"weight": "stock.wt", "maturity": "mat"}
_MEASURED = ("m", "mat", "stock.wt", "harvest.spwn", "m.spwn", "catch.wt", "landings.wt", "discards.wt")


def is_stock(item: RObject) -> bool:
    """Whether an R object is an FLStock, or of a class that extends it."""
    return item.attributes.keys() >= {"stock.n", "harvest", "m", "mat", "stock.wt", "catch.wt", "range"}


def _slots(stock: RObject, notes: list[str]) -> dict[str, Array]:
    """Each [iteration, year, unit and area, age], with `landed`, the landed share of the numbers caught."""
    names = (*_MEASURED, "stock.n", "harvest", "catch.n", "landings.n", "discards.n")
    quants = {name: stock[name].array() for name in names}
    ages, years, units, seasons, areas = shape = np.broadcast_shapes(*(quant.shape[:5] for quant in quants.values()))
    found = {}
    for name, quant in quants.items():
        quant = np.broadcast_to(quant[..., :DRAWS], (*shape, min(quant.shape[5], DRAWS)))
        by_year = quant.transpose(1, 5, 2, 4, 0, 3).reshape(years, -1, units * areas, ages, seasons)
        found[name] = (filled(by_year) if name in _MEASURED else by_year).swapaxes(0, 1)
    landed = ratio(found["landings.n"], found["landings.n"] + np.nan_to_num(found["discards.n"]), np.nan)
    found["landed"] = np.nan_to_num(filled(landed.swapaxes(0, 1)).swapaxes(0, 1), nan=1.0)
    for name, other in (("catch.wt", "landings.wt"), ("landings.wt", "catch.wt"), ("discards.wt", "catch.wt")):
        found[name] = np.nan_to_num(np.where(np.isnan(found[name]), found[other], found[name]))
    counted = ratio(found["landings.n"], found["landed"])
    found["catch.n"] = np.where(np.isnan(found["catch.n"]), counted, found["catch.n"])
    if stock["harvest"].texts("units") == ("hr",):
        found["harvest"] = -np.log1p(-(rate := np.minimum(found["harvest"], 0.9999)))
        found["harvest.spwn"] = ratio(-np.log1p(-rate * found["harvest.spwn"]), found["harvest"])
        notes.append("its harvest rates are turned into the F that kills the same share, -ln(1 - rate)")
    return {name: values[..., 0] for name, values in found.items()} if seasons == 1 else _yearly(found, notes)


def _yearly(slots: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """A last axis of seasons as one year, with the same survival and catch, and the SSB of the main spawning season."""
    numbers, f, m = np.broadcast_arrays(slots["stock.n"], slots["harvest"], slots["m"])
    at = int(np.nansum(slots["mat"], axis=(0, 1, 2, 3)).argmax())
    notes.append(f"its {f.shape[-1]} seasons are made one year, whose SSB is that of season {at + 1}")
    found = {name: slots[name][..., at] for name in ("mat", "stock.wt")} | {
        "harvest": f.sum(axis=-1),
        "m": m.sum(axis=-1),
    }
    start = (numbers * np.exp((f + m).cumsum(axis=-1) - f - m)).max(axis=-1)  # with recruits that come later
    for name, rate in (("harvest", f), ("m", m)):
        before = rate[..., :at].sum(axis=-1) + rate[..., at] * slots[f"{name}.spwn"][..., at]
        found[f"{name}.spwn"] = ratio(before, found[name])
    caught, z = numbers * f * ratio(-np.expm1(-f - m), f + m, 1.0), found["harvest"] + found["m"]
    whole = start * found["harvest"] * ratio(-np.expm1(-z), z, 1.0)
    found["landed"] = ratio((caught * slots["landed"]).sum(axis=-1), caught.sum(axis=-1), 1.0)
    for name, share in (("catch", 1.0), ("landings", slots["landed"]), ("discards", 1 - slots["landed"])):
        count = whole * ratio((caught * share).sum(axis=-1), caught.sum(axis=-1))
        weight = ratio((caught * share * slots[f"{name}.wt"]).sum(axis=-1), count, np.nan)
        found[f"{name}.wt"] = np.where(np.isnan(weight), slots[f"{name}.wt"].mean(axis=-1), weight)
    return found | {"stock.n": start, "catch.n": slots["catch.n"].sum(axis=-1)}


def _f_ages(stock: RObject, ages: Array) -> tuple[int, int]:
    ends = dict(zip(stock["range"].names, stock["range"].array(), strict=True))
    first, last = np.fmax(ends.get("minfbar", np.nan), ages[0]), np.fmin(ends.get("maxfbar", np.nan), ages[-1])
    return int(first), int(last)


def _weight_unit(stock: RObject) -> str | None:
    """That of numbers times weights, if it states both and its weights agree."""
    numbers, *weights = ("".join(stock[key].texts("units")).strip() for key in ("stock.n", "stock.wt", "landings.wt"))
    count = Measure("numbers", 1.0) if numbers == "1" else measure(numbers)
    each, *others = {measure(text) for text in weights if text not in ("", "NA")} or {None}
    if others or count is None or each is None or count.kind == "weight" or each.kind != "weight":
        return None
    size = f"{count.size * each.size:.6g}"
    return {"1": "t", "1000": "thousand t", "0.001": "kg", "1e-06": "g"}.get(size, f"{size} t")


def read_data(sources: Sequence[Source], options: ReadOptions) -> CatchAtAge:
    """The inputs of a stock of one unit and area; of its first iteration, if it has several."""
    saved = the_one(sources, is_stock, "FLStock", options)
    slots, ages = _slots(saved.item, []), axis_of(saved.item["m"], 0)
    if slots["m"].shape[2] > 1:
        raise InputError("it has several units or areas; join them first, with FLCore's simplify()")
    names = _BIOLOGY | {"catch": "catch.n", "catch_weight": "catch.wt"}
    keys: dict[str, Any] = {key: slots[name][0, :, 0] for key, name in names.items()}
    keys["stock_weight"] = keys.pop("weight")
    keys |= {"years": axis_of(saved.item["m"], 1), "ages": ages, "f_ages": _f_ages(saved.item, ages)}
    return CatchAtAge(
        name=saved.name, source=f"FLStock {saved.file}", surveys=[*surveys_of(sources, saved, is_stock)], **keys
    )


def _pooled(slots: dict[str, Array]) -> dict[str, Array]:
    """Units and areas as one, by means that keep the numbers, and very nearly the SSB and the catch."""
    numbers = slots["stock.n"] + 1e-300
    caught = numbers * (slots["harvest"] + 1e-9)
    by = {"mat": numbers * (slots["stock.wt"] + 1e-9), "landed": caught, "catch.wt": caught}
    by |= {"landings.wt": caught * (slots["landed"] + 1e-9), "discards.wt": caught * (1 + 1e-9 - slots["landed"])}
    means = {name: np.average(slots[name], 1, by.get(name, numbers), keepdims=True) for name in slots}
    return means | {name: values.sum(axis=1, keepdims=True) for name, values in slots.items() if name.endswith(".n")}


def read_stock(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """The iteration with the median last SSB, and all of them as its draws. Years without estimates are dropped."""
    saved = the_one(sources, is_stock, "FLStock", options)
    item, notes = saved.item, list[str]()
    slots = _slots(item, notes)
    known = np.flatnonzero(np.isfinite(slots["stock.n"] + slots["harvest"]).all(axis=(0, 2, 3)))
    if not len(known):
        raise NoFit("the FLStock")
    span, ages = slice(known[0], known[-1] + 1), axis_of(item["m"], 0)
    spawning = np.asarray((slots["mat"] > 0).any(axis=(0, 1, 3)))
    sexed = len(spawning) == 2 and spawning.sum() == 1  # the model's SSB counts females only
    if len(spawning) > 1 and not sexed:
        notes.append(f"its {len(spawning)} units or areas are pooled, as its SSB counts them all")
    common: dict[str, Any] = {"name": saved.name, "source": f"FLStock {saved.file}", "region": "ices", "ages": ages}
    common |= {"years": axis_of(item["m"], 1)[span], "f_ages": _f_ages(item, ages), "survival_deviations": True}
    common["weight_unit"] = _weight_unit(item)
    common["recent"], stocks = recent_years(slots["catch.n"][0, span]), []
    for at in range(max(map(len, slots.values()))):
        own = {name: values[at % len(values), span][:, np.argsort(~spawning)] for name, values in slots.items()}
        own = own if sexed or len(spawning) == 1 else _pooled(own)
        f, share, biology = own["harvest"], own["landed"], {key: own[name] for key, name in _BIOLOGY.items()}
        released = (f * (1 - share), own["discards.wt"]) if (slots["landed"] < 1).any() else ()
        fishing = Fishing("fishery", f * share, own["landings.wt"], *released)
        stock = from_estimates(numbers=own["stock.n"], biology=biology, fishing=[fishing], notes=notes, **common)
        stocks.append((stock, (own["catch.n"] * own["catch.wt"]).sum(axis=(1, 2))))
    stock, recorded = sorted(stocks, key=lambda pair: pair[0].ssb[-1])[(len(stocks) - 1) // 2]
    total = np.median(item["catch"].array().sum(axis=(0, 2, 3, 4)), axis=1)[span] if "catch" in item else recorded
    for noun, theirs in (("`catch.n` times `catch.wt`", recorded), ("its total `catch`", total)):
        if (gap := np.nan_to_num(np.abs(stock.dead_catch / positive(theirs) - 1))).max() > 0.001:
            notes.append(f"the catch that its numbers and F imply, which is used, is up to {gap.max():.1%} from {noun}")
    draws = Draws(f"the FLStock's iterations ({len(stocks)})", [one for one, _ in stocks]) if len(stocks) > 1 else None
    return with_surveys(replace(stock, draws=draws, notes=notes), [*surveys_of(sources, saved, is_stock)])
