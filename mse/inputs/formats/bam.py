"""The .rdat output of the Beaufort Assessment Model (Williams and Shertzer 2015), whose names vary between stocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.r_text import is_r_text, read_r_text
from mse.base.tables.source import Source

from .assessed_stock import AssessedStock, Fleet, Recruitment, Survey, fishing_mortality
from .catch_at_age import positive
from .estimates import Fishing, consecutive, from_estimates, in_years
from .r_files import stock_name


def is_output(source: Source) -> bool:
    """Whether a file is R text with BAM's tables."""
    return is_r_text(source) and {"t.series", "a.series"} <= set(read_r_text(source).names)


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
    error = {
        "sigma": float(np.sqrt(2 * np.log(bias))) if bias > 1 else None,
        "autocorrelation": parms.number("R.autocorr", 0),
    }
    keys: dict[str, Any] = error | {"mean_corrected": bool(bias > 1)}
    if kind == "Ricker":
        return Recruitment(curve="ricker", a=float(bias * np.exp(h) / phi0), b=h / (r0 * phi0), **keys)
    return Recruitment(
        curve="beverton_holt", a=bias * 4 * h * r0 / (5 * h - 1), b=r0 * phi0 * (1 - h) / (5 * h - 1), **keys
    )


def _points(output: RObject, has_curve: bool) -> dict[str, float]:
    """They are read off a grid, at whose end a point was not found."""
    parms, rates = output["parms"], output.get("spr.brps")
    found = {f"f_spr{percent}": rates.number(f"F{percent}", parms.number(f"F{percent}", 0)) for percent in (30, 40)}
    grid = _like(output.get("pr.series"), r"F\.spr")
    found = {key: f for key, f in found.items() if 0 < f < (np.inf if grid is None else grid.max())}
    grid, msy = _like(output.get("eq.series"), r"F\.eq"), _like(parms, r"msy\.klb.*")
    if has_curve and msy is not None and 0 < parms.number("Fmsy", 0) < (np.inf if grid is None else grid.max()):
        found |= {"f_msy": parms.number("Fmsy"), "ssb_msy": parms.number("SSBmsy"), "msy": float(msy[0])}
    return found


def _fishing(output: RObject, numbers: Array, f: Array, z: Array) -> Fishing:
    """All fleets as one, so that F is BAM's `F.full`. Weights are thousands of pounds for each fish."""
    parts, dying = [], numbers * -np.expm1(-z) / z * f
    for letter in "LD":
        count, pounds = (_like(output, rf"{letter}\.age\.pred\.{unit}.*") for unit in ("knum", "klb"))
        if count is not None and pounds is not None:
            parts.append((1000 * count[: len(f)], ratio(pounds, 1000 * count)[: len(f)]))
    if not parts:  # the benchmarks' shares and weights then stand for every year
        weight = _like(output["a.series"], r".*wgted\.L.*", r"wgt\.klb")
        share = ratio(output["sel.age"]["sel.v.wgted.L"].array(), output["sel.age"]["sel.v.wgted.tot"].array())
        parts = [(dying * share, np.ones_like(f) * weight)]
    share = np.minimum(ratio(parts[0][0], dying, 1.0), 1.0)
    if share.min() > 0.9999:
        return Fishing("fishery", f, parts[0][1])
    return Fishing("fishery", f * share, parts[0][1], f * (1 - share), parts[-1][1])


def _at_benchmarks(fleet: Fleet, output: RObject) -> None:
    """Put BAM's selectivity and weights for reference points in the last row of each schedule."""
    dead, landed = (output["sel.age"][f"sel.v.wgted.{part}"].array() for part in ("tot", "L"))
    rows = {"selectivity": dead, "retention": np.minimum(ratio(landed, dead, 1.0), 1.0)}
    weights = {
        key: _like(output["a.series"], rf".*wgted\.{letter}.*")
        for key, letter in (("weight", "L"), ("discard_weight", "D"))
    }
    for key, row in (rows | weights).items():
        if row is not None and (schedule := getattr(fleet, key)) is not None:
            schedule[-1] = row


def _surveys(output: RObject, stock: AssessedStock, notes: list[str]) -> Iterator[Survey]:
    """The file does not say whether an index is in numbers or weight, so it is the one that its predictions follow."""
    series, years = output["t.series"], output["t.series"]["year"].array()
    middle = stock.numbers * np.exp(-(stock.natural_mortality[:-1] + fishing_mortality(stock.fleets)) / 2)
    for name in (found[1] for key in series.names if (found := re.fullmatch(r"U\.(.+)\.ob", key))):
        observed, predicted = (
            positive(in_years(stock.years, years, series[f"U.{name}.{end}"].array())) for end in ("ob", "pr")
        )
        selectivity = _like(output["sel.age"], rf"sel\.[mv]\.{re.escape(name)}")
        if selectivity is None or np.isnan(observed).all():
            notes.append(f"the index {name} is left out, as no selectivity has its name")
            continue
        rows = np.broadcast_to(np.atleast_2d(selectivity)[: len(middle), None], middle.shape)
        units = {"numbers": 1.0, "biomass": stock.weight[:-1]}
        misfit = {
            key: np.nanstd(np.log(predicted / (middle * rows * unit).sum(axis=(1, 2)))) for key, unit in units.items()
        }
        keys: dict[str, Any] = {"selectivity": np.concatenate([rows, rows[-1:]]), "weight": stock.weight, "time": 0.5}
        follows, unknown = min(misfit, key=lambda key: misfit[key]), np.full(len(observed), np.nan)
        yield Survey(name=name, follows=follows, observed=observed, sigma=unknown, **keys)


def read_output(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """Landings stay in thousands of pounds, and biomass in tonnes."""
    output = read_r_text(sources[0])
    parms, by_age, by_year = output["parms"], output["a.series"], output["t.series"]
    years, ages = (
        consecutive(parms.number("styr"), parms.number("endyr"), "years"),
        consecutive(*by_age["age"].array()[[0, -1]], "ages"),
    )
    numbers, f, z = (output[f"{key}.age"].array()[: len(years)] for key in "NFZ")
    ssb, full = (in_years(years, by_year["year"].array(), by_year[key].array()) for key in ("SSB", "F.full"))
    if (fecundity := _like(by_age, "reprod", r"reprod\.endyr", "reprod.*")) is None:
        raise InputError("it has no `reprod` in `a.series`")
    # BAM's first spawners meet the F from before the history, and it prints only one year's output at age.
    scale = ssb / (numbers * np.exp(-parms.number("spawn.time") * z) @ fecundity)
    scale[np.abs(scale - 1) < 1e-5] = 1.0
    gap, curve = np.abs(scale[1:] - 1).max(), _recruitment(parms)
    notes = [f"its spawning output at age changes, so is calibrated to each year's SSB, by up to {gap:.1%}"] * bool(
        gap > 1e-3
    )
    stock = from_estimates(
        name=stock_name(sources[0]),
        source=f"BAM output {Path(sources[0].name).name}",
        years=years,
        ages=ages,
        numbers=numbers,
        biology={
            "natural_mortality": z - f,
            "weight": by_age["wgt.mt"].array() + 0 * f,
            "fecundity": scale[:, None] * fecundity,
        },
        fishing=[_fishing(output, numbers, f, z)],
        spawn_time=parms.number("spawn.time"),
        ssb=ssb,
        f=full,
        recruitment=curve,
        points=_points(output, curve is not None),
        region="us_southeast",
    )
    _at_benchmarks(fleet := stock.fleets[0], output)
    if (total := _like(by_year, r"total\.L\.klb.*")) is not None:
        fleet = replace(fleet, landings=in_years(years, by_year["year"].array(), total))
    return replace(stock, fleets=[fleet], surveys=[*_surveys(output, stock, notes)], notes=notes)
