"""The data in the output of BAM. Each fleet's discards are a fleet of their own, as they are there."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import Distribution
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.r_text import read_r_text
from mse.base.tables.source import Source
from mse.inputs.formats import bam
from mse.inputs.formats.catch_at_age import positive
from mse.inputs.formats.estimates import filled, in_years

from .description import SAMPLE_SIZE, FleetData, Guess, Measured, Samples, Selection, StockData, Value, log_sd
from .general import from_assessed
from .selection import like


def _own_growth(output: RObject, gear: str) -> dict[str, Any]:
    """BAM may give the landings a growth curve and a CV of their own."""
    by_age = output["a.series"]
    usual, own = by_age.get("length").array(), output.get("size.age.fishery").get(f"len.{gear}.mm").array()
    if not (own.size and usual.size) or np.allclose(own := np.atleast_2d(own)[-1], usual, rtol=1e-3):
        return {}
    cv = by_age.number("length.cv", 0.1)
    return {"stretch": tuple(own / usual), "spread": (output["parms"].number("len.cv.val.L", cv) / cv,)}


def _setting(output: RObject, name: str) -> Value | None:
    """A parameter that BAM holds, or its normal prior. A negative variance there is a CV."""
    if len(row := output.get("parm.cons").get(name).array()) < 7:
        return None
    start, low, high, phase, mean, variance, family = map(float, row[:7])
    if phase < 0:
        return start
    sd = variance**0.5 if variance > 0 else -variance * mean
    return Guess(Distribution("normal", mean, sd, low, high)) if family == 3 and sd > 0 else None


def read_output(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """A catch in numbers is put in weight by BAM's mean weight in that year's catch."""
    output, stock = read_r_text(sources[0]), bam.read_output(sources, options)
    years, ages, series, parts = stock.years, stock.ages, output["t.series"], output.get("CLD.est.mats")

    def yearly(*keys: str, default: float = np.nan) -> Array:
        key = next((key for key in keys if key in series), None)
        values = np.full(len(years), np.nan) if key is None else series[key].array()
        return np.nan_to_num(positive(in_years(years, series["year"].array()[: len(values)], values)), nan=default)

    samples: dict[str, list[Samples]] = {}
    for key, table in output.get("comp.mats").items():
        if found := re.fullmatch(r"(([al])comp\.(.+))\.ob", key):
            when, classes = (np.array(table.labels(axis), dtype=float) for axis in (0, 1))
            keys: dict[str, Any] = {"lengths": tuple(classes)}
            if found[2] == "l":
                keys |= _own_growth(output, found[3])
            else:
                error = output.get("age.error").get("error.mat").array()
                reading = 1.0 * (ages.clip(classes[0], classes[-1])[:, None] == classes)
                keys = {"reading": tuple(error.T @ reading if error.shape == (len(ages),) * 2 else reading)}
            counted = yearly(f"{found[1]}.n", default=0.0 if f"{found[1]}.n" in series else SAMPLE_SIZE)
            if (effective := yearly(f"{found[1]}.neff", default=0.0) * (counted > 0)).any():
                counted, keys["weighing"] = effective, "effective"
            samples.setdefault(found[3], []).append(
                Samples.of(in_years(years, when, table.array(), 0.0), counted, **keys)
            )

    fleets: list[FleetData] = []
    names = [re.fullmatch(r"([LD])\.(.+)\.ob", key) for key in series.names]
    for kind, name in (found.groups() for found in names if found):
        label = name + ".D" * (kind == "D")
        pounds, fish = (parts.get(f"{kind}{unit}.{name}").array()[: len(years)] for unit in "wn")
        if not (pounds.size and fish.size):
            fleets = []
            break
        excess = np.nan_to_num(yearly(f"{kind}.{name}.ob") / yearly(f"{kind}.{name}.pr"), nan=1.0)
        caught = Measured(excess * pounds.sum(axis=1), log_sd(yearly(f"cv.{kind}.{name}", default=0.05)))
        rates = ratio(fish, stock.numbers[:, 0] * -np.expm1(-(z := output["Z.age"].array()[: len(years)])) / z)
        shape = np.nan_to_num(filled(ratio(rates, rates.max(axis=1, keepdims=True), np.nan)))
        weight, own = np.nan_to_num(filled(ratio(pounds, fish, np.nan))), samples.get(label, [])
        fleet = FleetData(
            name=label, landings=caught, weight=weight, selectivity=like(shape, ages.tolist(), own), samples=own
        )
        if kind == "D":
            own, nothing = [replace(one, of_discards=True) for one in own], Measured(np.zeros(len(years)), 1.0)
            fleet = replace(fleet, landings=nothing, discards=caught, retention=Selection(0.0), samples=own)
        fleets.append(fleet)
    data = from_assessed(
        stock,
        {
            one.name: samples.get(one.name, []) * all(one.name != other.name for other in fleets)
            for one in stock.surveys
        },
    )
    surveys = []
    for one in data.surveys:
        one = replace(one, index=Measured(one.index.values, log_sd(yearly(f"cv.U.{one.name}", default=0.0))))
        if any(one.name == fleet.name for fleet in fleets):
            one = replace(one, fleet=one.name, selectivity=Selection())
        surveys.append(one)
    assumed, by_age = dict(data.assumed), output["a.series"]
    if fleets:
        held = [one.name for one in (*fleets, *(one for one in surveys if not one.fleet)) if not one.samples]  # type: ignore[attr-defined]
        assumed = {key: text for key, text in assumed.items() if key not in ("selectivity", "catch_sigma")}
        if held:
            assumed["selectivity"] = f"{', '.join(held)} have no samples, so their selectivity is the assessment's"
    stated: dict[str, Any] = {
        "length": tuple(by_age.get("length").array()),
        "length_cv": by_age.number("length.cv", 0.1),
    }
    if "Ricker.steep" not in output["parms"] and isinstance(steepness := _setting(output, "steep"), float):
        stated["steepness"] = steepness
        assumed.pop("recruitment.steepness", None)
    if (initial_f := _setting(output, "F.init")) is not None:
        stated["initial_f"] = initial_f
        assumed.pop("initial_f", None)
    return replace(data, fleets=fleets or data.fleets, surveys=surveys, assumed=assumed, **stated)
