"""A saved fit of the Woods Hole Assessment Model (Stock and Miller 2021), of one stock in one region."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source

from .assessed_stock import AssessedStock, Recruitment, Survey
from .catch_at_age import positive
from .estimates import Fishing, consecutive, from_estimates
from .r_files import the_one


def is_fit(item: RObject) -> bool:
    """Whether an R object is one. It has no class."""
    return "NAA" in item.get("rep") and "data" in item.get("input")


class SavedFit:
    """Its arrays without their projected years, in the layout of version 2; version 1 puts years before fleets."""

    def __init__(self, item: RObject) -> None:
        self.input, self.report, self.data = item["input"], item["rep"], item["input"]["data"]
        self.count, self.older = int(self.data.number("n_years_model")), self.report["NAA"].array().ndim == 2

    def by_age(self, table: RObject) -> Array:
        """[year, age]."""
        return table.array().reshape(table.array().shape[-2:])[: self.count]

    def by_year(self, table: RObject) -> Array:
        """[year, column]."""
        return table.array().reshape(len(table.array()), -1)[: self.count]

    def by_fleet(self, name: str) -> Array:
        """[fleet or index, year, age]."""
        return np.moveaxis(self.report[name].array(), int(self.older), 0)[:, : self.count]

    def weights(self, of: str) -> Array:
        """[pointer, year, age]."""
        return self.data["waa"].array()[self.data[f"waa_pointer_{of}"].array().astype(int) - 1, : self.count]

    def names(self, kind: str, count: int) -> Sequence[str]:
        """Of the fleets or the indices."""
        given = self.input.get(f"{kind}_names").texts()
        return given if len(set(given)) == count else [f"{kind}_{number + 1}" for number in range(count)]


def _recruitment(fit: SavedFit) -> Recruitment | None:
    """Its Beverton-Holt is a S / (1 + b S) and its Ricker a S exp(-b S), here with the last year's a and b."""
    if (model := fit.data.number("recruit_model")) not in (3, 4):
        return None
    a, b = (float(np.exp(fit.by_year(fit.report[f"log_SR_{key}"])[-1, 0])) for key in "ab")
    curve, a, b = ("ricker", a, b) if model == 4 else ("beverton_holt", a / b, 1 / b)
    return Recruitment(curve=curve, a=a, b=b, mean_corrected=bool(fit.data.number("bias_correct_pe", 0)))


def _surveys(fit: SavedFit) -> Iterator[Survey]:
    data, catchability = fit.data, fit.by_fleet("QAA")
    keys = ("agg_indices", "use_indices", "agg_index_sigma", "fracyr_indices")
    for at, name in enumerate(fit.names("index", len(catchability))):
        values, used, sigma, time = (fit.by_year(data[key])[:, at] for key in keys)
        selectivity, weight = (
            np.concatenate([rows, rows[-1:]])[:, None] for rows in (catchability[at], fit.weights("indices")[at])
        )
        if (seen := values * used > 0).any():
            yield Survey(
                name=name,
                follows="biomass" if data["units_indices"].array()[at] == 1 else "numbers",
                time=float(np.clip(np.median(time[seen]), 0, 1)),
                observed=positive(values * used),
                sigma=np.where(seen, sigma, np.nan),
                selectivity=selectivity,
                weight=weight,
            )


def read_fit(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """Reference points and the projection use the means of the years that WHAM's own do."""
    saved = the_one(sources, is_fit, "WHAM fit", options)
    fit = SavedFit(saved.item)
    data, report = fit.data, fit.report
    if (stocks := data.number("n_stocks", 1)) * (regions := data.number("n_regions", 1)) > 1:
        raise InputError(f"it has {stocks:g} stocks in {regions:g} regions, and only one stock in one can be imported")
    first, ages = saved.item["years"].array()[0], consecutive(1, data.number("n_ages"), "ages")
    f, numbers, chosen = fit.by_fleet("FAA"), fit.by_age(report["NAA"]), data["Fbar_ages"].array().astype(int)
    biology = {
        "natural_mortality": fit.by_age(report["MAA"]),
        "weight": fit.weights("ssb")[0],
        "maturity": fit.by_age(data["mature"]),
    }
    time = fit.by_year(report["fracyr_SSB_all"] if "fracyr_SSB_all" in report else data["fracyr_SSB"])[:, :1]
    if np.ptp(time):
        biology |= dict.fromkeys(("f_before_spawning", "m_before_spawning"), time + 0 * numbers)
    averaged = data.get("avg_years_ind_static" if "avg_years_ind_static" in data else "avg_years_ind").array()
    if (listed := data.get("avg_years_ind_static_sel").array()).size:  # a count, and then the years
        averaged = listed[1 : int(listed[0, 0]) + 1, 0]
    averaged = averaged.astype(int) if averaged.size else np.array([-1])
    own: dict[str, Any] = {"ssb": fit.by_year(report["SSB"])[:, 0], "f": fit.by_year(report["Fbar"])[:, -1]}
    if "log_FXSPR_static" in report and (percent := data.number("percentSPR")) % 1 == 0:
        selectivity = f[:, averaged].sum(axis=(0, 1))  # WHAM's F is that at one age
        selectivity /= selectivity[int(data.number("which_F_age_static", selectivity.argmax() + 1)) - 1]
        if "sel_static" in report:
            selectivity = report["sel_static"].array().reshape(-1, len(ages)).sum(axis=0)
        rate = np.exp(report.number("log_FXSPR_static")) * selectivity[chosen - 1].mean()
        own["points"] = {f"f_spr{percent:g}": float(rate)} if rate > 0 else {}
    stock = from_estimates(
        name=saved.name,
        source=f"WHAM fit {saved.file}",
        years=consecutive(first, first + fit.count - 1, "years"),
        ages=ages,
        numbers=numbers,
        biology=biology,
        fishing=[*map(Fishing, fit.names("fleet", len(f)), f, fit.weights("fleets"))],
        recent=averaged,
        by_mean_f=True,
        spawn_time=float(time[-1, 0]),
        f_ages=(int(chosen.min()), int(chosen.max())),
        recruitment=_recruitment(fit),
        survival_deviations=True,
        surveys=[*_surveys(fit)],
        region="us_northeast",
        **own,
    )
    predicted = fit.by_year(report["pred_catch"]).T
    landings = dict(zip(fit.names("fleet", len(f)), predicted, strict=True))
    return replace(
        stock, fleets=[replace(one, landings=landings.get(one.name, predicted.sum(axis=0))) for one in stock.fleets]
    )
