"""A saved fit of SAM, the state-space assessment model of Nielsen and Berg (2014)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source

from .assessed_stock import AssessedStock, Recruitment
from .catch_at_age import CatchAtAge, SurveyAtAge, positive
from .estimates import consecutive, filled
from .r_files import Saved, the_one

_TABLES = {
    "stock_weight": "stockMeanWeight",
    "maturity": "propMat",
    "natural_mortality": "natMor",
    "f_before_spawning": "propF",
    "m_before_spawning": "propM",
    "catch_weight": "catchMeanWeight",
}
_MODELLED = {  # the switch in `conf`, and the estimates in `pl`
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
}


def is_fit(item: RObject) -> bool:
    """Whether an R object is one."""
    return "sam" in item.classes


def _table(fit: RObject, name: str, years: int) -> Array:
    """[year, age, fleet]: the data, or the fit's estimates of them."""
    switch, estimates = _MODELLED.get(name, ("", ""))
    values = fit["data"][name].array()
    if fit["conf"].number(switch, 0) > 0:
        values = np.exp(fit["pl"][estimates].array())
        values = values / (1 + values) if estimates == "logitMO" else values
    return np.atleast_3d(filled(values[:years], years))


def _fleets(fit: RObject) -> Iterator[tuple[int, int, str]]:
    """Each fleet's position, type and name."""
    names = dict(enumerate(fit["data"].texts("fleetNames")))
    return (
        (at, int(kind), names.get(at) or f"fleet {at + 1}") for at, kind in enumerate(fit["data"]["fleetTypes"].array())
    )


def _data(saved: Saved) -> CatchAtAge:
    fit, data, conf = saved.item, saved.item["data"], saved.item["conf"]
    years = consecutive(data.number("years"), data["years"].array()[-1], "years")
    ages = consecutive(conf.number("minAge"), conf.number("maxAge"), "ages")
    (year, fleet, age), observed = data["aux"].array().T[:3].astype(int), np.exp(data["logobs"].array())
    plus, treatments = conf.get("maxAgePlusGroup").array(), conf.get("keyBiomassTreat").array()
    catches, surveys, notes = [], [], []
    weights = np.full((len(data["fleetTypes"].array()), len(years), len(ages)), np.nan)
    for at, kind, name in _fleets(fit):
        own = fleet == at + 1
        table = np.full((len(years), len(ages)), np.nan)
        follows = "numbers" if kind == 2 else {0: "ssb", 5: "biomass"}.get(treatments[at]) if kind == 3 else None
        if kind in (0, 2, 3):
            table[year[own] - years[0], np.maximum(age[own] - ages[0], 0)] = observed[own]
        if kind == 0:
            catches.append(table)
        elif follows and own.any():
            rows = slice(year[own].min() - years[0], year[own].max() - years[0] + 1)
            columns = slice(age[own].min() - ages[0], age[own].max() - ages[0] + 1) if kind == 2 else slice(1)
            time, grouped = float(data["sampleTimes"].array()[at]), bool(at < len(plus) and plus[at])
            keys: dict[str, Any] = {"years": years[rows], "ages": ages[columns] if kind == 2 else None}
            keys |= {"start": time, "end": time, "follows": follows, "plus_group": grouped}
            surveys.append(SurveyAtAge(name=name, index=positive(table[rows, columns]), **keys))
        else:
            notes.append(f"the data of {name} are left out, being neither catches at age nor an index of the stock")
    if not catches:
        raise InputError("it has no fleet with catches at age")
    tables: dict[str, Any] = {key: _table(fit, name, len(years)).mean(axis=2) for key, name in _TABLES.items()}
    settings: dict[str, Any] = {key: list(item.texts()) or item.array() for key, item in conf.items()}
    settings |= {f"pl.{key}": item.array() for key, item in fit["pl"].items()}
    if len(given := data.get("weight").array()) == len(year):
        weights[fleet - 1, year.clip(*years[[0, -1]]) - years[0], age.clip(*ages[[0, -1]]) - ages[0]] = given
    first, last = conf["fbarRange"].array().astype(int).tolist()
    return CatchAtAge(
        name=saved.name,
        source=f"SAM fit {saved.file}",
        years=years,
        ages=ages,
        catch=np.where(np.isnan(catches).all(axis=0), np.nan, np.nansum(catches, axis=0)),
        surveys=surveys,
        f_ages=(first, last),
        notes=notes,
        sam=settings | {"weight": weights, "objective": fit.get("opt").number("objective", np.nan)},
        **tables,
    )


def read_data(sources: Sequence[Source], options: ReadOptions) -> CatchAtAge:
    """What was fitted, with the fit's configuration and parameters."""
    return _data(the_one(sources, is_fit, "SAM fit", options))


def _curve(fit: RObject) -> Recruitment | None:
    """SAM's Ricker is a S exp(-b S) and its Beverton-Holt a S / (1 + b S); both are medians."""
    logs = np.concatenate([fit["pl"].get(key).array() for key in ("rec_loga", "rec_logb", "rec_pars")])
    if (code := fit["conf"].number("stockRecruitmentModelCode", 0)) not in (1, 2) or len(logs) != 2:
        return None
    a, b = np.exp(logs).tolist()
    curve, a, b = ("ricker", a, b) if code == 1 else ("beverton_holt", a / b, 1 / b)
    return Recruitment(curve=curve, a=a, b=b, mean_corrected=False)


def read_fit(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """The fit, with the SSB, mean F and catch that it printed as its own answers."""
    saved = the_one(sources, is_fit, "SAM fit", options)
    fit, data, report = saved.item, _data(saved), saved.item.get("sdrep")
    fishing, count = {at: name for at, kind, name in _fleets(fit) if kind == 0}, len(data.years)
    states = fit["conf"]["keyLogFsta"].array()[list(fishing)].astype(int)
    f = np.vstack([np.exp(fit["pl"]["logF"].array()), np.zeros(count)])[states].transpose(0, 2, 1)
    weights, shares = (
        np.moveaxis(_table(fit, key, count), 2, 0) * np.ones_like(f) for key in ("catchMeanWeight", "propF")
    )
    if len(fishing) > 1:
        data = replace(data, f_before_spawning=np.average(shares, axis=0, weights=f + 1e-300))
    mean, covariance = report.get("estY").array(), report.get("covY").array()
    usable = len(mean) == len(data.ages) + states.max() + 1 and covariance.size and np.isfinite(covariance).all()
    values, names = np.exp(np.minimum(report.get("value").array(), 700)), np.array(report.get("value").names)
    own = {key: values[names == name] for key, name in (("ssb", "logssb"), ("f", "logfbar")) if name in names}
    stock = data.assessed(
        np.exp(fit["pl"]["logN"].array().T),
        f,
        (mean, covariance, states) if usable else None,
        dict(zip(fishing.values(), weights, strict=True)) if len(fishing) > 1 else None,
        recruitment=_curve(fit),
    )
    answers: dict[str, Any] = {key: series for key, series in own.items() if len(series) == count}
    stock = replace(stock, **answers)
    if len(stock.fleets) == 1 and "logCatch" in names:
        printed = values[names == "logCatch"][: np.flatnonzero(~np.isnan(data.catch).all(axis=1))[-1] + 1]
        landings = np.concatenate([printed, stock.fleets[0].landings[len(printed) :]])
        stock = replace(stock, fleets=[replace(stock.fleets[0], landings=landings)])
    return stock
