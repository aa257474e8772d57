"""A stock's data from a user's tables and keys, with the defaults that stand in for what they lack."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from mse.base.settings.base import KeyProblem
from mse.base.tables.text import Caution
from mse.inputs.columns.observations import Observations
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.formats.raw_data.description import StockData
from mse.inputs.formats.raw_data.general import CATCH, RECRUITMENT, with_start

from .configured import with_biology
from .keys import AgeKeys, FleetKeys, SurveyKeys
from .tables import UserTables

LifeHistory = Callable[[AgeKeys, Observations, dict[tuple[str, ...], str]], dict[str, Any]]
"""The model's keys from the user's and from a DLMtool file's; it lists what it assumes."""


def from_tables(keys: AgeKeys, evidence: Evidence, life_history: LifeHistory) -> tuple[StockData, AgeKeys, list[str]]:
    """The data; the keys with a selectivity and a retention for whatever needs one; and how the files were read."""
    tables, defaults = UserTables(evidence, keys), dict[tuple[str, ...], str]()
    total, first = np.sum([*tables.catches.values()], axis=0), keys.min_age or 0
    model = life_history(keys.model_copy(update={"selectivity": None}), replace(tables.observed, catch=total), defaults)
    listed = [len(value) - 1 + first for value in model.values() if isinstance(value, list)]
    oldest = keys.max_age or next(iter(listed), None) or max(tables.oldest() or 0, model["max_age"])
    if oldest < first + 2:
        raise KeyProblem("max_age", "the integrated fit needs at least three ages")
    ones = np.ones((len(tables.years), oldest - first + 1))
    data = StockData(
        name=tables.name,
        source=", ".join(PurePath(source.name).name for source in evidence.sources),
        years=tables.years,
        ages=[*range(first, oldest + 1)],
        **dict.fromkeys(("natural_mortality", "weight", "fecundity"), ones),  # type: ignore[arg-type]
        fleets=[],
        units=tables.observed.units,
    )
    data = with_biology(data, model)
    fleets, surveys = tables.gears(data.ages, data.weight)
    assumed = RECRUITMENT | CATCH | {path[0]: text for path, text in defaults.items() if len(path) == 1}
    unsampled = assumed.pop("selectivity", "selectivity is the file's")
    if "steepness" in tables.observed.life_history:
        data = replace(data, steepness=tables.observed.life_history["steepness"])
        del assumed["recruitment.steepness"]
    by_fleet, by_survey = dict(keys.fleets), dict(keys.surveys)
    for fleet in fleets:
        own, prefix = by_fleet.get(fleet.name, FleetKeys()), f"fleets.{fleet.name}"
        if own.selectivity is None and keys.selectivity is None:
            informed = bool(fleet.samples or fleet.mean_length or own.blocks)
            own = own.model_copy(update={"selectivity": "logistic" if informed else model["selectivity"]})
            assumed[prefix] = f"for {fleet.name}, {'selectivity is logistic' if informed else unsampled}"
        if own.retention is None and (fleet.discards or any(one.of_discards for one in fleet.samples)):
            own = own.model_copy(update={"retention": "logistic"})
        if own.retention is not None and own.discard_mortality is None:
            assumed[f"{prefix}.discard_mortality"] = f"all the discards of {fleet.name} die"
        by_fleet[fleet.name] = own
    for survey in surveys:
        name = next((name for name in by_survey if name.lower() == survey.name.lower()), survey.name)
        given = by_survey.get(name, SurveyKeys())
        said = ["follows biomass"] * (given.quantity is None) + [f"is at {survey.time:g} of the year"] * (
            given.time is None
        )
        if given.quantity == "biomass":  # as its weights already have it, in its own unit
            by_survey[name] = given = given.model_copy(update={"quantity": None})
        if given.selectivity is None and given.fleet is None:
            said.append(f"has the selectivity of {survey.fleet}" if survey.fleet else "has logistic selectivity")
            by_survey[name] = given if survey.fleet else given.model_copy(update={"selectivity": "logistic"})
        if said:
            assumed[f"surveys.{name}"] = f"{survey.name} {' and '.join(said)}"
    keys = keys.model_copy(update={"fleets": by_fleet, "surveys": by_survey})
    notes = [*dict.fromkeys(tables.notes)]
    doubts = tuple(note for note in notes if isinstance(note, Caution))
    data = replace(data, fleets=fleets, surveys=surveys, assumed=assumed, notes=doubts)
    return with_start(data), keys, [note for note in notes if note not in doubts]
