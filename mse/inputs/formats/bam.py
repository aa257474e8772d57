"""The .rdat output of the Beaufort Assessment Model (Williams and Shertzer 2015), whose names vary between stocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source
from mse.base.tables.units import measure

from .assessed_stock import SPAWNING_OUTPUT, AssessedStock, Fleet, Recruitment, Survey, fishing_mortality
from .catch_at_age import positive
from .estimates import Fishing, consecutive, from_estimates, in_years
from .r_files import holds, the_one


def is_fit(item: RObject) -> bool:
    """Whether a list has BAM's tables."""
    return "t.series" in item and "a.series" in item


is_output = holds(is_fit)


def _like(table: RObject, *patterns: str) -> Array | None:
    """The first element whose name fits the first pattern that any does."""
    found = (item for pattern in patterns for name, item in table.items() if re.fullmatch(pattern, name, re.IGNORECASE))
    return next((item.array() for item in found), None)


def _recruitment(parms: RObject) -> Recruitment | None:
    """BAM's curve is a median, and its equilibria are on that curve times a bias correction."""
    kind = next((kind for kind in ("BH", "Ricker") if f"{kind}.steep" in parms), None)
    if kind is None or (kind == "BH" and parms.number("BH.steep") >= 0.999):
        return None
    r0, h, phi0, bias = (parms.number(f"{kind}.{key}") for key in ("R0", "steep", "Phi0", "biascorr"))
    keys: dict[str, Any] = {"mean_corrected": bias > 1, "autocorrelation": parms.number("R.autocorr", 0)}
    keys["sigma"] = float(np.sqrt(2 * np.log(bias))) if bias > 1 else None
    if kind == "Ricker":
        return Recruitment(curve="ricker", a=float(bias * np.exp(h) / phi0), b=h / (r0 * phi0), **keys)
    a, b = bias * 4 * h * r0 / (5 * h - 1), r0 * phi0 * (1 - h) / (5 * h - 1)
    return Recruitment(curve="beverton_holt", a=a, b=b, **keys)


def _points(output: RObject, has_curve: bool) -> dict[str, float]:
    """They are read off a grid, at whose end a point was not found."""
    parms, rates = output["parms"], output.get("spr.brps")
    found = {f"f_spr{percent}": rates.number(f"F{percent}", parms.number(f"F{percent}", 0)) for percent in (30, 40)}
    grid = _like(output.get("pr.series"), r"F\.spr")
    found = {key: f for key, f in found.items() if 0 < f < (np.inf if grid is None else grid.max())}
    grid, msy = _like(output.get("eq.series"), r"F\.eq"), _like(parms, r"msy\.(klb|mt).*")
    if has_curve and msy is not None and 0 < parms.number("Fmsy", 0) < (np.inf if grid is None else grid.max()):
        found |= {"f_msy": parms.number("Fmsy"), "ssb_msy": parms.number("SSBmsy"), "msy": float(msy[0])}
    return found


def _fishing(output: RObject, numbers: Array, f: Array, z: Array) -> Fishing:
    """All fleets as one, so that F is BAM's `F.full`. Weights are those of its landings, for each of its fish."""
    parts, dying, totals = [], numbers * -np.expm1(-z) / z * f, output.get("CLD.est.mats")
    for letter in "LD":
        count, weight = (_like(output, rf"{letter}\.age\.pred\.{unit}.*") for unit in ("knum", "(klb|mt)"))
        if count is None or weight is None:
            count, weight = (_like(totals, rf"{letter}{unit}\.total") for unit in "nw")
        if count is not None and weight is not None:
            parts.append((count[: len(f)], weight[: len(f)]))
    if not parts:
        raise InputError("it has no landings at age, as `L.age.pred.knum` and `L.age.pred.klb`")
    unit = 1000.0 ** np.round(np.log10(dying.sum() / sum(count.sum() for count, _ in parts)) / 3)  # of those counts
    share = np.minimum(ratio(unit * parts[0][0], dying, 1.0), 1.0)  # some stocks land more fish than `F.age` kills
    sizes = [ratio(parts[0][1], dying * share), ratio(parts[-1][1], unit * parts[-1][0])]
    if share.min() > 0.9999:
        return Fishing("fishery", f, sizes[0])
    return Fishing("fishery", f * share, sizes[0], f * (1 - share), sizes[-1])


def _at_benchmarks(fleet: Fleet, output: RObject) -> None:
    """Put BAM's selectivity and weights for reference points in the last row of each schedule."""
    dead, landed = (output["sel.age"][f"sel.v.wgted.{part}"].array() for part in ("tot", "L"))
    rows: dict[str, Any] = {"selectivity": dead, "retention": np.minimum(ratio(landed, dead, 1.0), 1.0)}
    for key, letter in (("weight", "L"), ("discard_weight", "D")):
        rows[key] = _like(output["a.series"], rf".*wgted\.{letter}.*")
    for key, row in rows.items():
        if row is not None and (schedule := getattr(fleet, key)) is not None:
            known = schedule[-1].sum() / row.sum() if key == "weight" and schedule[-1].any() else 1.0
            schedule[-1] = row * 1000.0 ** np.round(np.log10(known) / 3)


def _surveys(output: RObject, stock: AssessedStock, notes: list[str]) -> Iterator[Survey]:
    """The file does not say what an index follows, so it is whichever selectivity and unit its predictions do."""
    series, years = output["t.series"], output["t.series"]["year"].array()
    middle = stock.numbers * np.exp(-(stock.natural_mortality[:-1] + fishing_mortality(stock.fleets)) / 2)
    gears = {key[6:]: np.atleast_2d(item.array()) for key, item in output["sel.age"].items()}
    gears = {key: rows for key, rows in gears.items() if len(rows) == 1 or len(rows) >= len(middle)}
    gears["recruits"], units = np.eye(1, len(stock.ages)), {"numbers": 1.0, "biomass": stock.weight[:-1]}
    for name in (found[1] for key in series.names if (found := re.fullmatch(r"U\.(.+)\.ob", key))):
        seen, fit = (positive(in_years(stock.years, years, series[f"U.{name}.{end}"].array())) for end in ("ob", "pr"))
        tried = []
        for gear, unit in product([name] if name in gears else gears, units) if (seen * fit > 0).sum() > 2 else ():
            rows = np.broadcast_to(gears[gear][: len(middle), None], middle.shape)
            logs = np.log(fit / (middle * rows * units[unit]).sum(axis=(1, 2)))[seen * fit > 0]
            tried.append((np.nan_to_num(logs.std(), nan=np.inf), gear, unit))
        misfit, gear, unit = min(tried, default=(np.inf, "", ""))
        if misfit > (1 if gear == name else 0.05):
            notes.append(f"the index {name} is left out, as none of the file's selectivities gives its predictions")
            continue
        rows = np.broadcast_to(gears[gear][: len(middle), None], middle.shape)
        keys: dict[str, Any] = {"selectivity": np.concatenate([rows, rows[-1:]]), "weight": stock.weight, "time": 0.5}
        yield Survey(name=name, follows=unit, observed=seen, sigma=np.nan * seen, **keys)


def _units(output: RObject) -> tuple[str | None, str]:
    """That of landings is in their tables' names, and that of SSB is free text in `info`."""
    said = {key: " ".join(output.get("info").get(f"units.{key}").texts())[:40].strip() for key in ("landings", "ssb")}
    ssb = "t" if said["ssb"].lower() in ("mt", "metric tons", "tonnes") else said["ssb"]
    names = " ".join([*output.names, *output["t.series"].names])
    found = re.search(r"(?i)\b(?:L\.age\.pred|total\.L)\.(klb|mt)", names)
    landings = found and {"klb": "thousand lb", "mt": "t"}[found[1].lower()] + " gutted" * (
        "gutted" in said["landings"]
    )
    return landings or None, SPAWNING_OUTPUT if ssb in ("", "NA") else ssb


def read_output(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """Landings and SSB keep their units, usually thousands of pounds and tonnes. Biomass takes that of landings."""
    output, _, name, file = the_one(sources, is_fit, "BAM output", options)
    parms, by_age, by_year = output["parms"], output["a.series"], output["t.series"]
    years = consecutive(parms.number("styr"), parms.number("endyr"), "years")
    numbers, f, z = (output[f"{key}.age"].array()[: len(years)] for key in "NFZ")
    ssb, full = (in_years(years, by_year["year"].array(), by_year[key].array()) for key in ("SSB", "F.full"))
    if (fecundity := _like(by_age, "reprod", r"reprod\.endyr", "reprod.*")) is None:
        raise InputError("it has no `reprod` in `a.series`")
    # BAM's first spawners meet the F from before the history, and it prints only one year's output at age.
    scale = ssb / (numbers * np.exp(-parms.number("spawn.time") * z) @ fecundity)
    scale[np.abs(scale - 1) < 1e-5] = 1.0
    curve, notes = _recruitment(parms), []
    if (gap := np.abs(scale[1:] - 1).max()) > 1e-3:
        notes.append(f"its spawning output at age changes, so is calibrated to each year's SSB, by up to {gap:.1%}")
    weight = (
        by_age["wgt.mt"].array() + 0 * f if "wgt.mt" in by_age else ratio(output["B.age"].array()[: len(f)], numbers)
    )
    keys: dict[str, Any] = {"name": name, "source": f"BAM output {file}", "region": "us_southeast", "years": years}
    ages = consecutive(by_age.number("age"), by_age["age"].array()[-1], "ages")
    keys |= {"ages": ages, "spawn_time": parms.number("spawn.time")}
    keys |= {"ssb": ssb, "f": full, "recruitment": curve, "points": _points(output, curve is not None)}
    keys["weight_unit"], keys["ssb_unit"] = _units(output)
    if "wgt.mt" in by_age and (unit := measure(keys["weight_unit"] or "")):
        weight = weight / unit.size
    biology = {"natural_mortality": z - f, "weight": weight, "fecundity": scale[:, None] * fecundity}
    stock = from_estimates(numbers=numbers, biology=biology, fishing=[_fishing(output, numbers, f, z)], **keys)
    _at_benchmarks(fleet := stock.fleets[0], output)
    if (total := _like(by_year, r"total\.L\.(klb|mt).*")) is not None:
        fleet = replace(fleet, landings=in_years(years, by_year["year"].array(), total))
    return replace(stock, fleets=[fleet], surveys=[*_surveys(output, stock, notes)], notes=notes)
