"""The data of formats that say nothing of how to fit them: tables at age, and any assessed stock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import Distribution
from mse.inputs.formats.assessed_stock import AssessedStock, Fleet, Survey
from mse.inputs.formats.catch_at_age import CatchAtAge, SurveyAtAge
from mse.inputs.formats.estimates import in_years

from .description import (
    CATCH_SIGMA,
    INDEX_SIGMA,
    SAMPLE_SIZE,
    FleetData,
    Guess,
    Measured,
    Samples,
    Selection,
    StockData,
    SurveyData,
)
from .selection import BLOCK_YEARS, decades, estimated, like

RECRUITMENT = {
    "recruitment.steepness": "steepness is from 0.5 to 0.95",
    "recruitment.sigma": "the log-sd of recruitment is estimated, and is at least 0.4",
}
CATCH = {"catch_sigma": f"catches have a log-sd of {CATCH_SIGMA}"}


def with_start(data: StockData) -> StockData:
    """Unfished at first; or, if the first catch is a quarter of the largest, at an F that is estimated."""
    total, scale = np.nansum([fleet.landings.values for fleet in data.fleets], axis=0), data.mortality_scale
    if total[0] < 0.25 * total.max():
        return replace(
            data, initial_f=0.0, assumed={**data.assumed, "initial_f": f"it is unfished before {data.years[0]}"}
        )
    if isinstance(scale, Guess):
        scale = float(scale.prior.quantile(np.array(0.5))) if scale.prior else 1.0
    prior = Distribution("lognormal", float(np.median(data.natural_mortality)) * scale, 1.0, 0.0)
    said = "the first catch is large, so the stock starts fished, at an F whose prior is about M"
    return replace(data, initial_f=Guess(prior), assumed={**data.assumed, "initial_f": said})


def _survey_at_age(survey: SurveyAtAge, data: CatchAtAge) -> SurveyData:
    """The sum of its ages, and their proportions. An age that a year lacks is left out of that year's prediction."""
    index, ages = in_years(data.years, survey.years, survey.index), data.ages.tolist()
    keys: dict[str, Any] = {"name": survey.name, "time": (survey.start + survey.end) / 2}
    keys |= {"extra_sigma": Guess(INDEX_SIGMA), "weight": None if survey.follows == "numbers" else data.stock_weight}
    if survey.ages is None:
        known = data.maturity if survey.follows == "ssb" else 1.0
        return SurveyData(index=Measured(index[:, 0], 0.0), selectivity=Selection(known), **keys)
    covers = survey.ages[:, None] == data.ages  # [its age, the stock's]
    covers[-1] |= survey.plus_group & (data.ages > survey.ages[-1])
    covers[:, -1] |= survey.ages > ages[-1]
    reading = np.unique(covers[covers.any(axis=1)], axis=0)[::-1].T  # [the stock's age, class]
    counts = np.nan_to_num(index) @ (covers @ reading)
    present, seen = (counts > 0) @ reading.T, reading.sum(axis=1) > 0
    samples = [Samples.of(counts, SAMPLE_SIZE, weighing="unknown", reading=tuple(1.0 * reading))] if seen.any() else []
    blocks = estimated("free", [0], len(index), ages, samples, seen=seen).blocks if reading.shape[1] > 1 else ()
    known = 1.0 * np.where(present.any(axis=1, keepdims=True), present, seen)
    total = Measured(np.where(counts.any(axis=1), counts.sum(axis=1), np.nan), 0.0)
    return SurveyData(index=total, selectivity=Selection(known, blocks), samples=samples * bool(blocks), **keys)


def from_catch_at_age(data: CatchAtAge) -> StockData:
    """One fleet, whose catch is the total with discards. Last years that have only surveys are left out."""
    whole, ages = np.isfinite(data.catch).sum(axis=1) > 0, data.ages.tolist()
    count = int(np.flatnonzero(whole).max(initial=0)) + 1
    samples = [Samples.of(data.catch, SAMPLE_SIZE, weighing="unknown")]
    fleet = FleetData(
        name="fishery",
        landings=Measured(np.where(whole, np.nansum(data.catch * data.catch_weight, axis=1), np.nan), CATCH_SIGMA),
        weight=data.catch_weight,
        selectivity=estimated("free", decades(count), count, ages, samples),
        samples=samples,
    )
    selectivity = f"selectivity is free by age, and the fishery's is in blocks of {BLOCK_YEARS} years"
    left = [f"the years after {data.years[count - 1]} have no catch, and are left out"] * (count < len(whole))
    return StockData(
        **{key: getattr(data, key) for key in ("name", "years", "natural_mortality", "f_ages")},
        source=f"the data in the {data.source}",
        **{key: getattr(data, key) for key in ("f_before_spawning", "m_before_spawning")},
        ages=ages,
        weight=data.stock_weight,
        fecundity=data.stock_weight * data.maturity,
        initial_sigma=1.0,
        fleets=[fleet],
        surveys=[_survey_at_age(survey, data) for survey in data.surveys],
        region="ices",
        assumed=RECRUITMENT | CATCH | {"fleets.fishery.selectivity": selectivity},
        notes=(*data.notes, *left),
    ).first(count)


def from_assessed(
    stock: AssessedStock,
    samples: Mapping[str, Sequence[Samples]] | None = None,
    catches: Mapping[str, Measured] | None = None,
    tolerance: float = 1e-3,
) -> StockData:
    """Its biology, catches and indices, with any samples and observed catches by name. Sexes are averaged.

    Whatever has no samples keeps the source's selectivity. `tolerance` is that of `like`.
    """
    samples, catches, ages = samples or {}, catches or {}, stock.ages.tolist()
    shares = ratio(stock.numbers, stock.numbers.sum(axis=1, keepdims=True), 1 / stock.numbers.shape[1])

    def mean(schedule: Array, by: Array | float = 1.0) -> Array:
        weights = shares * (by[:-1] if isinstance(by, np.ndarray) else by) + 1e-300
        return np.asarray((schedule[:-1] * weights).sum(axis=1) / weights.sum(axis=1))

    def anew(selectivity: Array, own: Sequence[Samples]) -> Selection:
        """A changing sex ratio is no change in a curve that is to be estimated."""
        steady = (selectivity[:-1] * shares.mean(axis=0)).sum(axis=1)
        return like(steady if own else mean(selectivity), ages, own, tolerance)

    def fleet(one: Fleet) -> FleetData:
        own, landings = samples.get(one.name, []), catches.get(one.name, Measured(one.landings, CATCH_SIGMA))
        keys: dict[str, Any] = {
            "selectivity": anew(one.selectivity, own),
            "managed": one.managed,
        }
        if one.retention is not None:
            keys["retention"] = Selection(mean(one.retention, one.selectivity))
            keys["discard_mortality"] = 1.0 if one.discard_mortality is None else mean(one.discard_mortality)
            keys["discard_weight"] = mean(one.weight if one.discard_weight is None else one.discard_weight)
            if not one.landings.any():  # its discards are then all that shows how hard it fished
                met = stock.numbers * one.f[:, None, None] * one.selectivity[:-1] * -np.expm1(-total) / total
                keys["discards"] = Measured((met.sum(axis=1) * keys["discard_weight"]).sum(axis=1), 0.1)
        return FleetData(
            name=one.name, landings=landings, weight=mean(one.weight, one.selectivity), samples=own, **keys
        )

    def survey(one: Survey) -> SurveyData:
        own, young = samples.get(one.name, []), 1.0 * (stock.ages == ages[0]) * np.ones_like(fecundity)
        keys: dict[str, Any] = {"selectivity": Selection(), "time": one.time}
        if one.name in sampled:  # a catch rate: the samples are its fleet's
            own, keys["fleet"] = [], one.name if one.follows in ("biomass", "numbers") else None
        else:
            keys["selectivity"] = anew(one.selectivity, own)
        special: dict[str, dict[str, Any]] = {
            "ssb": {"selectivity": Selection(), "time": stock.spawn_time, "weight": fecundity},
            "recruits": {"selectivity": Selection(young), "time": 0.0},
            "biomass": {"weight": mean(one.weight, one.selectivity)},
        }
        keys |= special.get(one.follows, {})
        index = Measured(one.observed, np.nan_to_num(one.sigma))
        return SurveyData(name=one.name, index=index, extra_sigma=Guess(INDEX_SIGMA), samples=own, **keys)

    total = stock.natural_mortality[:-1] + sum(one.f[:, None, None] * one.dead[:-1] for one in stock.fleets) + 1e-12
    fecundity, keys, assumed = mean(stock.fecundity), {}, RECRUITMENT | ({} if catches else CATCH)
    if (curve := stock.recruitment) is not None:
        stated = {"sigma": curve.sigma or None}
        if curve.curve in ("beverton_holt", "ricker"):
            stated |= {"curve": curve.curve, "steepness": curve.steepness}  # type: ignore[dict-item]
        keys = {key: value for key, value in stated.items() if value is not None}
    fleets = [fleet(one) for one in stock.fleets if one.f.any()]
    sampled = {one.name for one in fleets if one.samples}
    surveys = [survey(one) for one in stock.surveys if (one.observed > 0).any()]
    shaped = [one.name for one in stock.surveys if one.follows in ("biomass", "numbers") and (one.observed > 0).any()]
    if held := [name for name in dict.fromkeys([*(one.name for one in fleets), *shaped]) if not samples.get(name)]:
        assumed["selectivity"] = f"no samples were read for {', '.join(held)}, whose selectivity is the assessment's"
    spawning = {key: mean(share) for key, share in stock.spawning_shares.items()}
    data = StockData(
        **{key: getattr(stock, key) for key in ("name", "years", "f_ages", "region")},
        source=f"the data in the {stock.source}",
        **(dict.fromkeys(("f_before_spawning", "m_before_spawning"), stock.spawn_time) | spawning | keys),  # type: ignore[arg-type]
        ages=ages,
        natural_mortality=mean(stock.natural_mortality),
        weight=mean(stock.weight),
        fecundity=fecundity,
        source_ssb=stock.ssb,
        length=() if stock.length is None else tuple(stock.length.mean(axis=0)),
        fleets=fleets,
        surveys=surveys,
        assumed={key: text for key, text in assumed.items() if key.removeprefix("recruitment.") not in keys},
        notes=("its two sexes are averaged, as the fit has one",) * (stock.numbers.shape[1] > 1),
    )
    unsampled = "with no samples this is a fit to catch and indices alone; leave out --method to import the assessment"
    return with_start(replace(data, notes=(*data.notes, *[unsampled] * (not samples))))
