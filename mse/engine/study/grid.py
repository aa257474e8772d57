"""Expanding the grid and the named variants into scenarios and procedures."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from mse.base.errors import InputError, suggest
from mse.base.settings.base import validate
from mse.base.size_limits import MAX_CASES

from .document import Document
from .keys import flattened, split_key
from .label_settings import Labelled

VARYING = ("model", "history", "observation", "implementation", "economics", "procedures", "years")


class Variant(Labelled):
    """The keys of a `[scenarios.NAME]` table that are not changes to the scenario."""

    weight: Annotated[float, Field(ge=0)] = 1.0
    """Plausibility, for pooled statistics."""
    set: Annotated[str, Field(min_length=1)] = "reference"
    """Scenarios are pooled within a set: `reference`, `robustness` or a name of your own."""


@dataclass(frozen=True)
class Point:
    """One scenario or procedure, before validation."""

    label: str
    origin: str
    """The name of its variant or procedure in the file."""
    axes: Mapping[str, Any] = field(default_factory=dict)
    changes: Mapping[str, Any] = field(default_factory=dict)
    variant: Variant = field(default_factory=Variant)


def level_text(value: Any) -> str:
    """A grid value as it appears in a label."""
    if isinstance(value, Mapping):
        return "{" + " ".join(f"{key}={level_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + " ".join(map(level_text, value)) + "]"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def _check_varying(where: str, key: str, more: tuple[str, ...] = ()) -> None:
    if (head := split_key(key)[0]) not in VARYING:
        raise InputError(f"{where}: '{head}' cannot vary between scenarios; {suggest(head, VARYING + more)}")


def _combinations(axes: Mapping[str, list[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination, labelled by the shortest ending of each key that tells it from the others."""
    parts = {key: split_key(key) for key in axes}
    short = {}
    for key, own in parts.items():
        endings = (own[-n:] for n in range(1, len(own) + 1))
        unique = (end for end in endings if sum(other[-len(end) :] == end for other in parts.values()) == 1)
        short[key] = ".".join(next(unique, own))
    for levels in itertools.product(*axes.values()):
        chosen = dict(zip(axes, levels, strict=True))
        yield " ".join(f"{short[key]}={level_text(level)}" for key, level in chosen.items()), chosen


def expand(document: Document) -> tuple[list[Point], list[Point]]:
    """The scenarios and the procedures of a study, in the file's order."""
    scenario_axes: dict[str, list[Any]] = {}
    procedure_axes: dict[str, dict[str, list[Any]]] = {name: {} for name in document.procedures}
    for key, levels in (grid := flattened(document.grid, axes=True)).items():
        _check_varying(f'grid."{key}"', key)
        levels = levels.tolist() if hasattr(levels, "tolist") else levels  # as from numpy.linspace
        if not isinstance(levels, list | tuple) or not levels or len(set(map(level_text, levels))) < len(levels):
            raise InputError(f'grid."{key}": should be a list of different values')
        head, *rest = split_key(key)
        if head != "procedures":
            scenario_axes[key] = list(levels)
        elif len(rest) < 2 or rest[0] not in procedure_axes:
            raise InputError(f'grid."{key}": should name a procedure and its key; {suggest(rest[:1], procedure_axes)}')
        else:
            procedure_axes[rest[0]][key] = list(levels)
    size = math.prod(map(len, scenario_axes.values())) * max(len(document.scenarios), 1)
    size *= max(sum(math.prod(map(len, axes.values())) for axes in procedure_axes.values()), 1)
    if size > MAX_CASES:
        raise InputError(f"grid: {size:,} combinations of scenario and procedure; the limit is {MAX_CASES:,}")

    scenarios = []
    for name, table in (document.scenarios or {"": {}}).items():
        own = {key: value for key, value in table.items() if key in Variant.model_fields}
        variant = validate(Variant, own, f"scenarios.{name}")
        changes = flattened({key: value for key, value in table.items() if key not in own})
        for key in changes:
            _check_varying(f'scenarios.{name}."{key}"', key, tuple(Variant.model_fields))
            head, *rest = split_key(key)
            if key in grid:
                raise InputError(f'scenarios.{name}."{key}": the grid sets this key too; keep one of them')
            if head == "procedures" and (not rest or rest[0] not in procedure_axes):
                raise InputError(f'scenarios.{name}."{key}": no such procedure; {suggest(rest[:1], procedure_axes)}')
        for label, axes in _combinations(scenario_axes):
            scenarios.append(Point(f"{name} {label}".strip() or "base", name, axes, changes | axes, variant))
    procedures = [
        Point(f"{name} {label}" if label else name, name, axes, axes)
        for name, own_axes in procedure_axes.items()
        for label, axes in _combinations(own_axes)
    ]
    for noun, points in (("scenarios", scenarios), ("procedures", procedures)):
        if len({point.label for point in points}) < len(points) or not all(point.label.strip() for point in points):
            raise InputError(f"{noun}: each needs a name of its own that is not blank")
    return scenarios, procedures
