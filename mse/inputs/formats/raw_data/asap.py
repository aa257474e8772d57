"""The data and settings of ASAP 3, from its input or from the copy in its output. No estimate of ASAP's is used.

Its weights and CVs become log-scale errors, its penalties priors, and what it does not estimate stays fixed.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.settings.parameters import Distribution
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.r_text import read_r_text
from mse.base.tables.source import Source
from mse.inputs.formats.asap import survey_time
from mse.inputs.formats.asap_input import Inputs, read_inputs
from mse.inputs.formats.catch_at_age import positive
from mse.inputs.formats.estimates import consecutive, in_years
from mse.inputs.formats.r_files import stock_name

from .description import Block, FleetData, Guess, Measured, Samples, Selection, StockData, SurveyData, Value, log_sd
from .selection import form_of

_FORMS = {"free": 1, "logistic": 2, "domed": 3}
_LOOSEST = 2.0  # the log-sd that stands for no penalty, where something has to hold a parameter
_FREE = 5.0  # and where samples hold it


def _value(start: float, phase: float, weight: float, cv: float, low: float, high: float) -> Value:
    if phase <= 0:
        return float(start)
    prior = Distribution("uniform", low, high)
    if start > 0 and 0 < (sd := float(log_sd(cv, weight))) < np.inf:
        prior = Distribution("lognormal", float(start), sd, low, high)
    return Guess(prior, float(np.clip(start, low + 0.01 * (high - low), high - 0.05 * (high - low))))


def _block(years: Array, option: int, rows: Array, seen: Array) -> Block:
    """`rows` [ages + 6, (start, phase, weight, CV)] are for each age, a logistic, and a double logistic."""
    count = len(seen)
    if option == 1:
        by_age = tuple(_value(*row, 0.0, 1.0) if used else 0.0 for row, used in zip(rows[:count], seen, strict=True))  # type: ignore[call-arg]
        return Block(years=years, by_age=by_age, rescaled=False)
    own = rows[count : count + 2] if option == 2 else rows[count + 2 :]
    keys = zip(("age50", "width", "fall50", "fall_width"), own, strict=False)
    return Block(years=years, ogive={key: _value(*row, 0.0, count) for key, row in keys})  # type: ignore[call-arg]


def _fleet(given: Inputs, at: int, ages: Array) -> FleetData:
    seen = (ages >= given["fleet_ages"][0, at]) & (ages <= given["fleet_ages"][1, at])
    blocks, dying = given["blocks"][at].astype(int) - 1, float(given["release_mortality"][at])
    curves = [_block(blocks == b, given["options"][b], given["curves"][b], seen) for b in dict.fromkeys(blocks)]
    keys: dict[str, Any] = {"selectivity": Selection(seen * np.ones((len(blocks), 1)), curves)}
    samples = [Samples.of(given["catch_ages"][at] * seen, given["catch_sizes"][at], weighing="effective")]
    if (released := given["released"][at]).any():
        keys |= {"retention": Selection(1 - released), "discard_mortality": dying}
        keys["discard_weight"] = given["discard_weight"][at]
        if dying > 0:  # ASAP's discards are those that die
            some, sigma = released.any(axis=1), log_sd(given["discard_cv"][at], given["discard_lambda"][at])
            keys["discards"] = Measured(positive(given["discards"][at] * some / dying), sigma)
            counts, sizes = given["discard_ages"][at] * seen * (released > 0), given["discard_sizes"][at]
            samples.append(Samples.of(counts, sizes, weighing="effective", of_discards=True))
    return FleetData(
        name=f"fleet{at + 1}",
        landings=Measured(np.maximum(given["catch"][at], 0), log_sd(given["catch_cv"][at], given["catch_lambda"][at])),
        weight=given["catch_weight"][at],
        samples=samples,
        f_change=float(log_sd(given["f_change_cv"][at], given["f_change_lambda"][at])),
        managed=bool(given["directed"][at] or not given["directed"].any()),
        **keys,
    )


def _survey(given: Inputs, at: int, name: str, ages: Array) -> SurveyData:
    units, units_by_age, month, linked, option, first, last, by_age = given["index_settings"][:, at]
    seen, weight = (ages >= first) & (ages <= last), given["index_weight"][at]
    curves = [_block(np.ones(len(weight), dtype=bool), option, given["index_curves"][at], seen)]
    unit, sizes = weight if units_by_age == 1 else 1.0, given["index_sizes"][at] * bool(by_age and seen.sum() > 1)
    q, prior = given["q"][at], float(log_sd(given["q_cv"][at], given["q_lambda"][at]))
    return SurveyData(
        name=name,
        index=Measured(positive(given["index"][at]), log_sd(given["index_cv"][at], given["index_lambda"][at])),
        q=Guess(Distribution("lognormal", float(q), prior, 0.0) if q > 0 and 0 < prior < np.inf else None),
        time=survey_time(month),
        weight=weight if units == 1 else None,
        selectivity=Selection(seen * np.ones_like(weight), curves * bool(linked < 1)),
        fleet=f"fleet{linked:.0f}" if linked >= 1 else None,
        samples=[Samples.of(given["index_ages"][at] * seen, sizes, weighing="effective", unit=unit)],
    )


def _loosest(gears: Sequence[Any], years: int) -> Array:
    """[year]: the largest log-sd of recruitment. The last year, and any year class too young to be sampled, is held."""
    samples = [one for gear in gears for one in gear.samples if one.sizes.any()]
    seen = [np.flatnonzero(one.sizes)[-1] - (one.proportions.max(axis=0) > 0.02).argmax() for one in samples]
    return np.where(np.arange(years) <= min(max(seen, default=-1), years - 2), _FREE, _LOOSEST)


def _described(given: Inputs, source: Source, title: str) -> StockData:
    years, ages, mortality = given["years"], given["ages"], given["natural_mortality"]
    survivors = np.exp(-np.cumsum(mortality[-1]) + mortality[-1] * (1 - given["spawn_time"]))
    survivors[-1] /= -np.expm1(-mortality[-1, -1])
    size = given["size"] * (survivors @ given["fecundity"][-1] if given["size_is_r0"] else 1.0)
    prior = float(log_sd(given["size_cv"], given["size_lambda"]))
    steepness = _value(
        given["steepness"], given["steepness_phase"], given["steepness_lambda"], given["steepness_cv"], 0.2, 1.0
    )
    fleets = [_fleet(given, at, ages) for at in range(len(given["catch"]))]
    surveys, assumed = [_survey(given, at, name, ages) for at, name in given["index_names"].items()], {}
    loosest = _loosest([*fleets, *surveys], len(years))
    if not given["recruit_lambda"]:
        assumed["recruitment.sigma"] = (
            f"recruitment, which ASAP left free, has a log-sd of {_FREE:g} in the fit, and {_LOOSEST:g} at its end"
        )
    if pull := given["recruit_lambda"] * bool(given["constants"]):
        assumed["recruitment.sigma"] = (
            "ASAP's likelihood constants are kept, and one of them pulls recruitment down; "
            "--set recruitment.sigma=0.6 replaces its penalty on recruitment"
        )
    about_guesses = given["initial_flag"] == 2 and given["initial_lambda"] > 0 and (given["initial_numbers"] > 0).all()
    return StockData(
        name=stock_name(source),
        source=f"the data in the ASAP {title} {Path(source.name).name}",
        years=years,
        ages=ages.tolist(),
        **{key: given[key] for key in ("natural_mortality", "weight", "fecundity", "f_ages")},
        **dict.fromkeys(("f_before_spawning", "m_before_spawning"), float(given["spawn_time"])),  # type: ignore[arg-type]
        ssb0=Guess(Distribution("lognormal", float(size), prior, 0.0) if size > 0 and 0 < prior < np.inf else None),
        steepness=steepness,
        recruit_errors=log_sd(given["recruit_cv"], given["recruit_lambda"]).clip(0.01, loosest),
        recruit_pull=pull,
        initial_numbers=tuple(given["initial_numbers"]) * bool(about_guesses),
        initial_sigma=float(log_sd(given["initial_cv"], given["initial_lambda"]).clip(0.01, _LOOSEST)),
        fleets=fleets,
        surveys=surveys,
        recent=1,
        region="us_northeast",
        assumed=assumed | given.get("assumed", {}),
        notes=("the yearly changes in catchability that ASAP allowed are not fitted",) * bool(given["q_phase"] > 0),
    )


def read_input(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """From the .dat."""
    return _described(read_inputs(sources[0], options.encoding), sources[0], "input")


def _form(rows: Array, curve: Array, seen: Array) -> int:
    """The output omits an index's form of selectivity, so it is the one that its curve has."""
    fixed = rows[: len(seen), 1] <= 0
    as_stated = np.allclose(rows[: len(seen), 0][fixed & seen], curve[fixed & seen], atol=1e-5)
    if as_stated and (fixed[seen].all() or (fixed & seen).sum() > 1 or seen.sum() < 4):
        return _FORMS["free"]
    form = form_of(curve if curve.all() else curve[seen], 1e-5 if as_stated else 1e-3)
    return _FORMS["logistic" if form == "free" and not as_stated and (np.diff(curve[seen]) >= 0).all() else form]


def _copied(output: RObject) -> Inputs:
    """The inputs as the output repeats them. Older versions repeat fewer, for which defaults stand."""
    parms, control, guesses = output["parms"], output["control.parms"], output.get("initial.guesses")
    years = consecutive(parms.number("styr"), parms.number("endyr"), "years")
    ages = consecutive(1, parms.number("nages"), "ages")
    y, a, f, i, lacking = len(years), len(ages), int(parms.number("nfleets")), len(output["index.obs"].names), []

    def table(parent: RObject, key: str, shape: tuple[int, ...], default: Any = None) -> Array:
        if default is not None and not parent.get(key).array().size:
            lacking.extend([key] * bool(np.any(default)))
            return np.broadcast_to(default, shape).astype(float)
        return parent[key].array().reshape(shape)

    def each(parent: str, pattern: str, default: Any = None) -> Array:
        return np.array([table(output.get(parent), pattern.format(at + 1), (y, a), default) for at in range(f)])

    def by_index(key: str) -> Array:
        own = output[key].items()
        return np.array([in_years(years, output["index.year"][name].array(), one.array()) for name, one in own])

    def single(parent: RObject, key: str, default: float) -> float:
        return float(table(parent, key, (), default))

    names, weights, singles = output["index.obs"].names, output["WAA.mats"], control.get("singles")
    starts, curves, phases = guesses.get("SR.inits"), output.get("sel.input.mats"), control.get("phases")
    usual = np.tile([0.5, 1.0, 0.0, 1.0], (a + 6, 1))
    usual[a - 1, :2], usual[a:, 0] = (1.0, -1.0), (a / 4, 1.0, a / 4, 1.0, 0.8 * a, 1.0)
    used = table(guesses, "index.use.flag", (-1,)) > 0 if "index.use.flag" in guesses else np.ones(i, dtype=bool)
    rows = table(curves, "index.sel.ini", (-1 if "index.sel.ini" in curves else len(used), a + 6, 4), usual)
    rows = rows if len(rows) == i else rows[used]
    keys = {"units.aggregate": 2, "units.proportions": 2, "month": -1, "sel.choice": -1, "sel.option": 0}
    keys |= {"sel.start.age": 1, "sel.end.age": a, "age.comp.flag": 1}
    settings = np.array([table(control, f"index.{key}", (i,), default) for key, default in keys.items()])
    for at, curve in enumerate(output["index.sel"].array().reshape(i, a)):
        seen = (ages >= settings[5, at]) & (ages <= settings[6, at])
        settings[4, at] = settings[4, at] or _form(rows[at], curve, seen)
    kinds = [f"WAA.{part}.fleet{at + 1}" for at in range(f) for part in ("catch", "discard")]
    kinds += ["WAA.catch.all", "WAA.discard.all", "WAA.ssb", "WAA.jan1"]
    by_pointer = dict(zip(control.get("WAA.point.bio").array(), kinds, strict=False))
    pointers = table(control, "index.WAA.point", (i,), 0)
    own = [f"index.WAA.{name}" for name in names]
    own = [key if key in weights else by_pointer.get(p, "WAA.jan1") for key, p in zip(own, pointers, strict=True)]
    options, q = output["fleet.sel.option"].array(), guesses.get("q.year1.init").array()
    found: Inputs = {
        "years": years,
        "ages": ages,
        "natural_mortality": output["M.age"].array(),
        "weight": weights["WAA.jan1"].array(),
        "fecundity": output["fecundity"].array(),
        "spawn_time": output["options"].number("frac.yr.spawn"),
        "f_ages": tuple(int(output["options"].number(f"Freport.age{end}")) for end in ("min", "max")),
        "blocks": table(output, "fleet.sel.blocks", (f, y)),
        "options": options,
        "curves": table(curves, "fleet.sel.ini", (len(options), a + 6, 4), usual),
        "fleet_ages": np.array(
            [table(output, f"fleet.sel.{end}.age", (f,), d) for end, d in (("start", 1), ("end", a))]
        ),
        "release_mortality": table(guesses, "release.mort", (f,), 1.0),
        "released": each("fleet.prop.release", "prop.release.fleet{}", 0.0),
        "directed": table(control, "directed.fleet", (f,), 1.0),
        "f_change_cv": table(control, "Fmult.devs.cv", (f,), 1.0),
        "f_change_lambda": table(control, "lambda.Fmult.devs", (f,), 0.0),
        "index_names": dict(enumerate(names)),
        "index": by_index("index.obs"),
        "index_cv": by_index("index.cv"),
        "index_lambda": table(control, "lambda.ind", (i,), 1.0),
        "index_settings": settings,
        "index_curves": rows,
        "index_weight": [weights[key].array() for key in own],
        "index_ages": [table(output.get("index.comp.mats"), f"{name}.ob", (y, a), 0.0) for name in names],
        "index_sizes": table(output, "index.Neff.init", (i, y), 50.0 * ("index.comp.mats" in output)),
        "q": q if len(q) == i else q[used] if len(q) == len(used) else np.zeros(i),
        "q_cv": table(control, "q.year1.cv", (i,), 1.0),
        "q_lambda": table(control, "lambda.q.year1", (i,), 0.0),
        "q_phase": single(phases, "phase.q.devs", 0.0),
        "recruit_cv": table(control, "recruit.cv", (y,), 0.6),
        "recruit_lambda": single(singles, "lambda.recruit.devs", 1.0),
        "constants": output["options"].number("use.likelihood.constants", 0),
        "initial_flag": output["options"].number("N.year1.flag", 1),
        "initial_numbers": table(guesses, "NAA.year1.init", (a,), 0.0),
        "initial_cv": single(singles, "N.year1.cv", 1.0),
        "initial_lambda": single(singles, "lambda.N.year1.devs", 0.0),
        "size": single(starts, "SR.scaler.init", 0.0),
        "size_is_r0": single(starts, "is.SR.scaler.R", 0.0),
        "size_cv": single(singles, "SR.scaler.cv", 1.0),
        "size_lambda": single(singles, "lambda.SR.scaler", 0.0),
        "steepness": single(starts, "SR_steepness.init", 0.75),
        "steepness_phase": single(phases, "phase.steepness", 1.0),
        "steepness_cv": single(singles, "steepness.cv", 1.0),
        "steepness_lambda": single(singles, "lambda.steepness", 0.0),
    }
    for part, total, weight in (("catch", "catch", "catch"), ("discard", "discards", "Discard")):
        found[total] = table(output, f"{part}.obs", (f, y), None if part == "catch" else 0.0)
        found[f"{part}_cv"] = table(control, f"{part}.tot.cv", (y, f), 0.1).T
        found[f"{part}_lambda"] = table(control, f"lambda.{weight}.tot", (f,), 1.0)
        found[f"{part}_ages"] = each("catch.comp.mats", f"{part}.fleet{{}}.ob", 0.0)
        found[f"{part}_sizes"] = table(output, f"fleet.{part}.Neff.init", (f, y), 50.0)
        found[f"{part}_weight"] = each("WAA.mats", f"WAA.{part}.fleet{{}}")
    said = f"the file lacks {', '.join(lacking)}, so the defaults of the manual's page on the integrated fit stand in"
    return found | {"assumed": {"": said} if lacking else {}}


def read_output(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """From the .rdat."""
    return _described(_copied(read_r_text(sources[0])), sources[0], "output")
