"""Which conditioner suits a user's files and keys."""

from collections.abc import Mapping
from typing import Any

from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.base.settings.inputs import Inputs
from mse.base.settings.registry import Registry
from mse.inputs.formats.catalogue import format_of

from .contract import Conditioner, Evidence
from .imported import Imported

_GROUP = "conditioners"
_ENOUGH_FOR_AGES = {"natural_mortality", "linf", "k", "maturity_length50"}


def conditioner_for(
    method: str | None, evidence: Evidence, assignments: Mapping[str, Any], registry: Registry
) -> Conditioner:
    """The conditioner named, or the one that the files and keys call for."""
    if not method:
        keys = Conditioner.gather(assignments)
        method = keys.pop("kind", None) or _method(evidence, keys, registry)
        assignments = {key: value for key, value in assignments.items() if key.removeprefix("model.") != "kind"}
    kind = Imported if method == "assessment" else registry.find(_GROUP, method)
    conditioner: Conditioner = validate(kind, kind.gather(assignments), context=Inputs(registry=registry))
    return conditioner


def _method(evidence: Evidence, keys: Mapping[str, Any], registry: Registry) -> str:
    if "scenario" in keys or any(source.name.lower().endswith(".toml") for source in evidence.sources):
        return "length"
    formats = [format_of(source) for source in evidence.sources]
    if all(formats) or "assessment" in keys:
        return "assessment"
    if found := next(filter(None, formats), None):
        other = evidence.sources[formats.index(None)]
        raise InputError(f"{other.name} is not a {found.title}, and cannot be combined with one")
    by_age, by_biomass = (registry.find(_GROUP, kind).model_fields.keys() for kind in ("age", "biomass"))
    if keys.keys() & (by_age - by_biomass):
        return "age"
    if keys.keys() & (by_biomass - by_age):
        return "biomass"
    return "age" if evidence.observations().life_history.keys() >= _ENOUGH_FOR_AGES else "biomass"
