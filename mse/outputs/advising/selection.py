"""Which procedure is meant: a kind, an object, or one of a scenario's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.settings.inputs import Inputs
from mse.base.settings.registry import Registry
from mse.engine.runner.recorded_study import is_store, recorded_study
from mse.engine.study.keys import as_table, nested
from mse.engine.study.load import Study, build, load_study
from mse.science.contracts.procedure import Procedure

FACTS = ("last_tac", "last_effort", "last_history_year")


@dataclass(frozen=True)
class Selection:
    """A procedure, and where it came from."""

    name: str
    procedure: Procedure
    origin: str | None = None
    """The scenario or store that defines it."""
    cautions: Sequence[str] = ()
    """How it differs from what that scenario tested."""
    labels: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """That scenario's stocks, fleets, areas and months."""


def study_of(scenario: Any, plugins: Sequence[Any], only: Sequence[str] | None = None) -> Study:
    """The study of a scenario, or the one that a store records."""
    read = recorded_study if is_store(scenario) else load_study
    return read(scenario, only=only, plugins=plugins)


def choose(given: Any, scenario: Any, changes: Mapping[str, Any], plugins: Sequence[Any]) -> Selection:
    """The procedure `given`, looked up in `scenario` if there is one, with the dotted keys of `changes` set."""
    if "kind" in changes:
        raise InputError("kind: the procedure is chosen by the first argument, not by a setting")
    if scenario is not None:
        return _of_scenario(given, scenario, changes, plugins)
    registry = Registry(plugins)
    if isinstance(given, str):
        _check_kind(given, registry)
        return Selection(given, _changed({"kind": given}, changes, given, registry))
    procedure = _changed(given, changes, "procedure", registry)
    return Selection(registry.name_of(type(procedure)), procedure)


def _changed(given: Any, changes: Mapping[str, Any], name: str, registry: Registry) -> Procedure:
    table = nested(changes, as_table(given)) if changes and isinstance(given, Mapping | Procedure) else given
    try:
        return build("procedures", table, name, Inputs(registry=registry))
    except InputError as error:
        for key in changes:  # a misspelt fact would otherwise be offered the nearest of the procedure's keys
            if f"{name}.{key}: unknown key" in str(error) and (near := get_close_matches(key, FACTS, 1, 0.8)):
                raise InputError(f"{key}: unknown key; did you mean '{near[0]}'?") from None
        raise


def _check_kind(kind: str, registry: Registry) -> None:
    kinds = ["composed", *registry.kinds("procedures")]
    if kind in kinds:
        return
    if os.path.exists(kind):
        raise InputError(f"{kind} is a file; name the procedure first: mse advise PROCEDURE DATA... [--from SCENARIO]")
    if kind in (*registry.kinds("rules"), *registry.kinds("assessments")):
        raise InputError(
            f"'{kind}' is half a procedure; ask for `composed`, with --set assessment=NAME --set rule=NAME"
        )
    raise InputError(
        f"unknown procedure '{kind}'; {suggest(kind, kinds, 60)} "
        "(for a scenario's procedure add --from SCENARIO, and for your own, --plugin FILE.py)"
    )


def _of_scenario(name: Any, scenario: Any, changes: Mapping[str, Any], plugins: Sequence[Any]) -> Selection:
    if not isinstance(name, str):
        raise InputError("with a scenario, give the name of one of its procedures")
    study = study_of(scenario, plugins, [name])
    if name not in study.procedures and len(study.procedures) > 1:
        labels = ", ".join(f"'{label}'" for label in study.procedures)
        raise InputError(f"{study.origin}: the grid makes several procedures of '{name}'; choose one of {labels}")
    label = name if name in study.procedures else next(iter(study.procedures))
    versions = [case.strategies[label].procedure for case in study.cases]
    procedure = _changed(versions[0], changes, label, study.registry)
    case = study.cases[0]
    layout = case.model.layout(case)
    labels_by_dim = {dim: layout.coords[dim] for dim in ("stock", "area", "fleet", "month") if dim in layout.coords}
    cautions = []
    if layout.unmanaged_fleets:
        labels_by_dim["unmanaged_fleet"] = layout.unmanaged_fleets
    if not all(same(version, versions[0]) for version in versions):
        cautions.append(f"the settings of '{label}' differ between scenarios; those of '{case.name}' are used")
    if not same(procedure, versions[0]):
        cautions.append(f"the settings differ from those of {study.origin}, so this is not the procedure as tested")
    return Selection(label, procedure, study.origin, cautions, labels_by_dim)


def same(first: Procedure, second: Procedure) -> bool:
    """Whether two procedures are of one kind, with equal settings."""
    return repr(first) == repr(second)
