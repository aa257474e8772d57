"""The .rdat output of ASAP 3, the age-structured assessment program of Legault and Restrepo (1998)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source

from .assessed_stock import AssessedStock, Recruitment, Survey
from .catch_at_age import positive
from .estimates import Fishing, consecutive, from_estimates, in_years
from .r_files import holds, the_one

_POINTS = {"f_spr40": "F40", "f_spr30": "F30", "f_01": "F01", "f_max": "Fmax"}
_END_OF_SEARCH = 9.99  # a point that ASAP did not find is printed as just under 10


def is_fit(item: RObject) -> bool:
    """Whether a list has ASAP's tables."""
    return "fleet.FAA" in item


is_output = holds(is_fit)


def survey_time(month: float) -> float:
    """The fraction of the year. A month of -1 means the year's mean, for which the middle stands."""
    return 0.5 if month == -1 else float(np.clip((month - 1) / 12, 0, 1))


def _fishing(output: RObject) -> Iterator[Fishing]:
    for number in range(1, int(output["parms"].number("nfleets")) + 1):
        landed, discarded = (
            output["fleet.FAA"][f"FAA.{part}.fleet{number}"].array() for part in ("directed", "discarded")
        )
        weight, size = (output["WAA.mats"][f"WAA.{part}.fleet{number}"].array() for part in ("catch", "discard"))
        yield Fishing(f"fleet{number}", landed, weight, *((discarded, size) if discarded.any() else ()))


def _surveys(output: RObject, stock: AssessedStock) -> Iterator[Survey]:
    control, weights = output["control.parms"], output["WAA.mats"]
    by_pointer = dict(zip(control.get("WAA.point.bio").array(), weights.elements, strict=False))
    for at, (name, observed) in enumerate(output["index.obs"].items()):
        month, first, last, units = (
            control[f"index.{key}"].array()[at] for key in ("month", "sel.start.age", "sel.end.age", "units.aggregate")
        )
        selectivity = np.atleast_2d(output["index.sel"].array())[at] * (stock.ages >= first) * (stock.ages <= last)
        pointer = control.get("index.WAA.point").array()[at : at + 1].sum()
        own = f"index.WAA.{name}"
        weight = (weights[own] if own in weights else by_pointer.get(pointer, weights["WAA.jan1"])).array()[:, None]
        years, cv = output["index.year"][name].array(), output["index.cv"][name].array()
        if (observed.array() > 0).any() and selectivity.any():
            yield Survey(
                name=name,
                follows="biomass" if units == 1 else "numbers",
                time=survey_time(month),
                observed=positive(in_years(stock.years, years, observed.array())),
                sigma=in_years(stock.years, years, np.sqrt(np.log1p(cv**2))),
                selectivity=selectivity * np.ones_like(stock.weight),
                weight=np.concatenate([weight, weight[-1:]]),
            )


def read_output(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """Ages count from 1, as ASAP labels them. Its reference points use the last year, and so does the projection."""
    output, _, name, file = the_one(sources, is_fit, "ASAP output", options)
    parms, settings, curve = output["parms"], output["options"], output["SR.parms"]
    points = {key: x for key, name in _POINTS.items() if 0 < (x := output.get("Fref").number(name, 0)) < _END_OF_SEARCH}
    ssb, f = (output[key].array().reshape(len(output["N.age"].array())) for key in ("SSB", "F.report"))
    own: dict[str, Any] = {"ssb": ssb, "f": f, "points": points}
    if settings.number("Freport.wtopt") != 1:
        note = "its reported F is weighted by numbers or biomass; the scenario's F is the plain mean over the same ages"
        own = {"ssb": own["ssb"], "notes": [note]}
    if curve.number("SR.steepness") < 0.999:
        a, b = curve.number("SR.alpha"), curve.number("SR.beta")
        own["recruitment"] = Recruitment(curve="beverton_holt", a=a, b=b, mean_corrected=False)
    biology = {
        "natural_mortality": output["M.age"],
        "weight": output["WAA.mats"]["WAA.jan1"],
        "fecundity": output["fecundity"],
    }
    stock = from_estimates(
        name=name,
        source=f"ASAP output {file}",
        years=consecutive(parms.number("styr"), parms.number("endyr"), "years"),
        ages=consecutive(1, parms.number("nages"), "ages"),
        numbers=output["N.age"].array(),
        biology={key: table.array() for key, table in biology.items()},
        fishing=[*_fishing(output)],
        spawn_time=settings.number("frac.yr.spawn"),
        f_ages=(int(settings.number("Freport.agemin")), int(settings.number("Freport.agemax"))),
        region="us_northeast",
        **own,
    )
    predicted = output["catch.pred"].array().reshape(-1, len(stock.years))
    landings = {f"fleet{number}": series for number, series in enumerate(predicted, 1)}
    directed = {
        f"fleet{number}": bool(flag)
        for number, flag in enumerate(output["control.parms"].get("directed.fleet").array(), 1)
    }
    fleets = [
        replace(
            one,
            landings=landings.get(one.name, predicted.sum(axis=0)),
            managed=directed.get(one.name, True) or not any(directed.values()),
        )
        for one in stock.fleets
    ]
    for one in fleets:  # ASAP's yield per recruit and its projections use the weights of all fleets together
        one.weight[-1] = output["WAA.mats"]["WAA.catch.all"].array()[-1]
    return replace(stock, fleets=fleets, surveys=[*_surveys(output, stock)])
