"""The keys of procedures that a search may vary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mse.base.errors import InputError, suggest
from mse.base.settings.base import Settings, shown
from mse.engine.study.grid import Point, expand
from mse.engine.study.keys import join_key, split_key
from mse.engine.study.load import Study


class Parameter(NamedTuple):
    """A full dotted key, the procedure that has it, and its present value."""

    key: str
    procedure: str
    value: float | None


def _keys(settings: Any, path: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    """Every key of a procedure, those of its parts included, with its present value."""
    if not isinstance(settings, Settings | Mapping):
        return {path: settings}
    if isinstance(settings, Settings):
        settings = {field.alias or key: getattr(settings, key) for key, field in type(settings).model_fields.items()}
    return {found: value for key, item in settings.items() for found, value in _keys(item, (*path, str(key))).items()}


def find_parameters(study: Study, parameter: str) -> list[Parameter]:
    """The key that a dotted name or its ending means. With `*` for the name, that of each procedure that has it."""
    scenarios, points = expand(study.settings)
    present: dict[tuple[str, ...], Any] = {}
    for point in points:
        own = _keys(study.cases[0].strategies[point.label].procedure, ("procedures", point.origin))
        present |= {key: value for key, value in own.items() if key not in present}
    parts = tuple(split_key(parameter))
    every = "*" in parts[:-1] and parts[: parts.index("*")] in ((), ("procedures",))
    parts = parts[parts.index("*") + 1 :] if every else parts
    matches = [parts] if parts in present else [key for key in present if key[-len(parts) :] == parts]
    if len(matches) > (len({key[1] for key in matches}) if every else 1):
        raise InputError(f"parameter '{parameter}' is ambiguous; {suggest('', map(join_key, matches))}")
    if not matches:
        if parts[0] != "procedures" and parts[0] in type(study.settings).model_fields:
            raise InputError(f"parameter '{parameter}': only a procedure's keys are tuned, as procedures.NAME.KEY")
        known = [join_key(key[-len(parts) :]) for key in present]
        raise InputError(f"parameter '{parameter}': no procedure has this key; {suggest(parameter, known)}")
    return [_numeric(match, present[match], scenarios) for match in matches]


def _numeric(path: tuple[str, ...], value: Any, scenarios: Sequence[Point]) -> Parameter:
    key = join_key(path)
    for point in scenarios:
        if key in point.changes:
            raise InputError(f"parameter '{key}': scenario '{point.label}' sets this key too; remove it there")
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(value, bool) or not isinstance(value, int | float | None):
        raise InputError(f"parameter '{key}' = {shown(value)} is not a number; compare its values with [grid]")
    return Parameter(key, path[1], value)


def as_range(given: Sequence[Any]) -> tuple[float, float]:
    """The lowest and highest values to try."""
    try:
        low, high = map(float, given)
        if -math.inf < low < high < math.inf:
            return low, high
    except (ValueError, TypeError):
        pass
    raise InputError(f"range {given!r}: should be two numbers, the lower first")
