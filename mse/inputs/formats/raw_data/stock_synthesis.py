"""The data of a run of Stock Synthesis: its report's catches, indices and discards, and its CompReport's samples.

Areas, seasons and sexes are pooled. The fish that a gear takes at each age have the report's mean and sd of length.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mse.base.arrays import Array, ratio
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import read_text
from mse.inputs.formats.assessed_stock import AssessedStock, Fleet, fishing_mortality
from mse.inputs.formats.stock_synthesis import report
from mse.inputs.formats.stock_synthesis.samples import SampleText, companion
from mse.inputs.formats.stock_synthesis.text import ReportText

from .description import Measured, Samples, StockData
from .general import from_assessed
from .selection import ROUGH_OGIVE

_WHOLE, _DISCARDED = 0, 1  # parts of a catch; 2 is what is kept
_FEW_DISCARDS = 0.05  # the share of a catch below which samples of all of it stand for its landings
_MISFIT = 2.0  # the usual ratio of observed to expected discards, either way, beyond which they are left out
_IN_EQUILIBRIUM = 0.01  # the log-sd that holds the first numbers there
_NO_F = 1e-4


def _reading(text: ReportText, rows: pd.DataFrame, bins: Array) -> Array:
    """[age, class]: the mean of the samples' keys. Each reads an age as normal about a mean."""
    lines = [line.split() for line in text.lines("AGE_AGE_KEY")]
    means, sds = (np.array([row[1:] for row in lines if row[0].lower() == key], dtype=float) for key in ("mean", "sd"))
    weights = rows.groupby("ageerr")["fish"].sum()
    mean, sd = (own[weights.index - 1][..., None] for own in (means, sds.clip(1e-3)))
    keys = np.diff(ndtr((np.r_[-np.inf, bins[1:], np.inf] - mean) / sd))
    return np.asarray(np.average(keys, axis=0, weights=weights.to_numpy()))


def _sizes_at_age(
    text: ReportText, stock: AssessedStock, number: int, rows: pd.DataFrame, selectivity: Array
) -> dict[str, Any]:
    """Over the sexes, as many as the gear selected in the last year, and the seasons, as they were sampled."""
    assert stock.length is not None
    table, count = text.biology(), len(stock.ages)
    mean, sd, season, sex = (
        text.numbers(table, key, 0.0).reshape(-1, count) for key in (f"len:_{number}", "sd_mid", "seas", "sex")
    )
    weights = rows.groupby("seas")["fish"].sum().reindex(season[:, 0], fill_value=0.0).to_numpy()[:, None]
    weights = weights * (stock.numbers[-1] * selectivity[-2])[sex[:, 0].astype(int) - 1] + 1e-30
    middle = np.average(mean, axis=0, weights=weights).clip(1e-3)
    spread = np.sqrt(np.average(sd**2 + (mean - middle) ** 2, axis=0, weights=weights)).clip(1e-3)
    usual = stock.length.mean(axis=0).clip(1e-6)
    return {"stretch": tuple(middle / usual), "spread": tuple(spread / middle / StockData.length_cv)}


def _samples(
    text: ReportText, source: SampleText, stock: AssessedStock, names: dict[int, str], left_out: list[str]
) -> dict[str, list[Samples]]:
    rows, found = source.rows(left_out), dict[str, list[Samples]]()
    ages, fleets = np.unique(rows["bin"][~rows["by_length"]]), {one.name: one for one in stock.fleets if one.f.any()}
    rows = rows[rows["yr"].isin(stock.years)]
    shaped = {one.name: one for one in stock.surveys if one.follows in ("biomass", "numbers")}
    for number in np.unique(rows["fleet"]).tolist():
        name, own = names.get(number, f"fleet{number}"), rows[rows["fleet"] == number]
        if name not in fleets and name not in shaped:
            left_out.append(f"the samples of {name}, which has no catch or index")
            continue
        thrown = _discarded(stock, fleets[name]) if name in fleets else np.zeros(1)
        if thrown.any() and not fleets[name].landings.any():
            own = own.assign(part=_DISCARDED)
        elif thrown.any() and thrown.sum() > _FEW_DISCARDS * fleets[name].landings.sum():
            left_out += [f"the samples of all that {name} caught, kept or not"] * bool((own["part"] == _WHOLE).any())
            own = own[own["part"] != _WHOLE]
        own = own[(own["part"] != _DISCARDED) | bool(thrown.any())]
        for (by_length, of_discards), part in own.groupby(["by_length", own["part"] == _DISCARDED]):
            keys: dict[str, Any] = {"of_discards": bool(of_discards)}
            if not by_length:
                keys["reading"] = tuple(_reading(text, part, bins := ages))
            elif stock.length is None:
                left_out.append("samples of length, as growth is not modelled")
                continue
            else:
                bins = source.length_bins()
                keys |= {"lengths": tuple(bins + np.diff(bins, append=2 * bins[-1] - bins[-2]) / 2)}
                selectivity = (fleets.get(name) or shaped[name]).selectivity
                keys |= {"edges": tuple(bins[1:])} | _sizes_at_age(text, stock, number, part, selectivity)
            place = part["yr"].to_numpy() - stock.years[0], np.searchsorted(bins, part["bin"] + 1e-6) - 1
            np.add.at(counts := np.zeros((len(stock.years), len(bins))), place, part["fish"].to_numpy())
            found.setdefault(name, []).append(Samples.of(counts, **keys))
    return found


def _discarded(stock: AssessedStock, fleet: Fleet) -> Array:
    """[year]: the weight that the assessment has it discard, alive or dead."""
    if fleet.retention is None:
        return np.zeros(len(stock.years))
    total = stock.natural_mortality[:-1] + fishing_mortality(stock.fleets) + 1e-12
    each = fleet.selectivity * (1 - fleet.retention)
    each = each * (fleet.weight if fleet.discard_weight is None else fleet.discard_weight)
    return np.asarray(fleet.f * (stock.numbers * -np.expm1(-total) / total * each[:-1]).sum(axis=(1, 2)))


def _discards(
    text: ReportText, stock: AssessedStock, names: dict[int, str], left_out: list[str]
) -> dict[str, Measured]:
    """In weight, whatever their units: the assessment's own, times the ratio of what it saw to what it expected.

    Those ratios are scaled to a geometric mean of 1. Retention is held, so a level that it does not give could only be
    met by bending the stock's ages, and so its size.
    """
    if not text.has_rows("DISCARD_OUTPUT"):
        return {}
    table, found = text.table("DISCARD_OUTPUT", "fleet"), {}
    listed = (re.match(r"(\d+) +(\d+) +(-?\d+)\b", line) for line in text.lines("DISCARD_SPECIFICATION"))
    kinds = {int(row[1]): (row[2], row[3]) for row in listed if row}
    number, year = text.integers(table, "fleet"), text.integers(table, "yr")
    seen, expected, sd, used = (text.numbers(table, key, 0.0) for key in ("obs", "exp", "std_use", "use"))
    for at, (units, error) in kinds.items():
        fleet = next((one for one in stock.fleets if one.name == names.get(at) and one.f.any()), None)
        rows = (number == at) & (used > 0) & (seen > 0) & (expected > 0) & np.isin(year, stock.years)
        rows &= (units != "2") | (np.maximum(seen, expected) < 1)
        if fleet is None or not rows.any():
            continue
        excess, sigma = seen[rows] / expected[rows], sd[rows] / (1.0 if error == "-2" else seen[rows])
        if units == "2":  # a fraction of the catch
            excess, sigma = excess * (1 - expected[rows]) / (1 - seen[rows]), sigma / (1 - seen[rows])
        if not 1 / _MISFIT < np.median(excess) < _MISFIT:
            left_out.append(f"the discards of {fleet.name}, which the assessment's retention does not give")
            continue
        excess = excess / np.exp(np.log(excess).mean())
        count, *sums = (
            np.bincount(year[rows] - stock.years[0], own, len(stock.years)) for own in (None, excess, sigma)
        )
        values = ratio(sums[0], count, np.nan) * _discarded(stock, fleet)
        found[fleet.name] = Measured(np.where(values > 0, values, np.nan), ratio(sums[1], count, 1.0))
    return found


def _with_its_start(data: StockData, text: ReportText, left_out: list[str]) -> StockData:
    """A run with no deviations before its first year starts in equilibrium, and so does an unfished refit of it."""
    if any(text.parameter(label) > _NO_F for label in text.parameters if label.startswith("InitF_")):
        left_out.append("any equilibrium catch before the first year")
    offsets = (label for label in text.parameters if label.startswith(("SR_R1_offset", "SR_regime")))
    varied = any("_InitAge_" in label for label in text.parameters) or any(map(text.parameter, offsets))
    return data if varied or data.initial_f != 0.0 else replace(data, initial_sigma=_IN_EQUILIBRIUM)


def read_report(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """Its sample sizes are the most that the samples are worth here."""
    stock, left_out = report.read_report(sources[0], options.encoding), list[str]()
    stock = stock.collapsed() if stock.collapsed else stock
    text = ReportText(sources[0].name, read_text(sources[0], options.encoding))
    names, samples = report.read_fleets(text)[0], {}
    if source := companion(sources):
        samples = _samples(text, SampleText(source, text, options.encoding), stock, names, left_out)
    data, discards = from_assessed(stock, samples, tolerance=ROUGH_OGIVE), _discards(text, stock, names, left_out)
    data = _with_its_start(data, text, left_out)
    fleets = [
        replace(one, discards=discards[one.name]) if one.name in discards and one.discards is None else one
        for one in data.fleets
    ]
    notes = [f"its {' and '.join(stock.simplified)} are pooled"] * bool(stock.simplified)
    scaled = "its retention is held, so discards are scaled to the level that it gives, and only their changes are data"
    notes += [scaled] * bool(discards)
    notes += [f"left out of the fit: {'; '.join(dict.fromkeys(left_out))}"] * bool(left_out)
    notes += ["its samples are in CompReport.sso: put that beside the report, or give both files"] * (source is None)
    named = f"{data.source} and its {PurePath(source.name).name}" if source else data.source
    return replace(data, fleets=fleets, source=named, notes=(*data.notes, *notes))
