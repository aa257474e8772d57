"""Keys that hold another kind, such as a procedure's assessment."""

from collections.abc import Mapping
from typing import Any

from pydantic import BeforeValidator, ValidationInfo

from mse.base.settings.base import KeyProblem
from mse.base.settings.inputs import inputs_of


def by_kind(group: str) -> BeforeValidator:
    """Validates a key that holds an object, a kind's name, or a table with `kind` and that kind's settings."""

    def build(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str | Mapping):
            return given
        keys = {"kind": given} if isinstance(given, str) else dict(given)
        if "kind" not in keys:
            raise KeyProblem("kind", "this key is required")
        inputs = inputs_of(info)
        return inputs.registry.find(group, keys.pop("kind")).model_validate(keys, context=inputs)

    return BeforeValidator(build)
