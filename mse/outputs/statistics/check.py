"""Refusing a misspelt statistic, label or window before a run."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from mse.base.errors import blame
from mse.engine.loop.preflight import Trial
from mse.engine.store.schema import Field
from mse.engine.study.load import Study
from mse.science.contracts.variables import Output

from .measures import plan
from .objectives import plan_objectives
from .outline import Outline


def outline(study: Study, trials: Sequence[Trial], kept: Collection[str] | None = None) -> Outline:
    """Results with the names, dimensions and labels that the study's will have."""
    coords: dict[str, dict[Any, None]] = {}
    outputs: dict[str, Output] = {}
    shared: set[str] = set()
    for case, trial in zip(study.cases, trials, strict=True):
        layout = trial.layout
        own: dict[str, Any] = {"year": layout.projected_years(case.years), "history_year": layout.history_years}
        for dim, labels in {**own, **layout.coords}.items():
            coords.setdefault(dim, {}).update(dict.fromkeys(labels))
        for found in (trial.shared, *trial.projected.values()):
            outputs.update(found)
        shared.update(trial.shared)
    axes = {dim: sorted(labels) if dim.endswith("year") else list(labels) for dim, labels in coords.items()}
    axes |= {"scenario": [""], "procedure": [""], "replicate": [0]}
    fields = {name: Field.of(out, name in shared) for name, out in outputs.items() if kept is None or name in kept}
    return Outline(fields, axes, {"statistics": json.dumps(study.settings.statistics.model_dump())})


def check_statistics(
    study: Study, trials: Sequence[Trial], kept: Collection[str] | None = None, also: Sequence[Any] = ()
) -> None:
    """Raise InputError unless `[statistics]`, `[objectives]` and the statistics in `also` can all be computed.

    `kept` names the variables that the store will hold; by default, all.
    """
    settings = study.settings
    names = [*settings.statistics.names, *(kind for group, kind in study.registry.classes if group == "statistics")]
    if not (names or settings.statistics.years or settings.objectives or also):
        return
    if not any(found for trial in trials for found in trial.projected.values()):
        return  # every procedure raised, which the run will report
    reader = outline(study, trials, kept)
    with blame(f"{study.origin}: "):
        if names or settings.statistics.years:
            with blame("statistics: "):
                plan(reader, names, plugins=study.registry)
        plan_objectives(reader, settings.objectives, study.registry)
    if also:
        plan(reader, also, plugins=study.registry)
