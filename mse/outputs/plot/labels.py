"""What readers see in place of names. It all comes from the store's record of the study, so it needs no new run."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.engine.study.document import Document
from mse.engine.study.grid import Point, expand, level_text
from mse.engine.study.keys import join_key, nested, split_key
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.reader import Reader

from .chart import capital
from .yardsticks import is_yardstick

_PLACES = ("stock", "area", "fleet")


def _text(table: Any, key: str) -> str:
    """A plug-in may have a key of the same name that is not text."""
    value = table.get(key) if isinstance(table, Mapping) else None
    return value.strip() if isinstance(value, str) else ""


def _distinct(labels: Mapping[str, str]) -> dict[str, str]:
    """A label that is shared, or is another's name, is followed by its own name."""
    given = list(labels.values())
    return {
        name: f"{label} ({name})" if label != name and (given.count(label) > 1 or label in labels) else label
        for name, label in labels.items()
    }


class Labels:
    """The labels and descriptions of some results."""

    def __init__(self, reader: Reader) -> None:
        study = reader.table("study")
        tables = {key: study[key] for key in ("procedures", "scenarios", "grid", "labels") if key in study}
        try:
            document = validate(Document, {"model": {}, **tables})
            scenarios, procedures = expand(document)
        except InputError:  # a record that no longer loads leaves the names as they are
            document, scenarios, procedures = validate(Document, {"model": {}}), [], []
        self.settings = document.labels
        self.tables: dict[str, Mapping[str, Any]] = {}
        """Each procedure's table in the scenario file, by name."""
        for point in procedures:
            if isinstance(table := document.procedures[point.origin], Mapping):
                own = {join_key(split_key(key)[2:]): value for key, value in point.changes.items()}
                self.tables[point.label] = nested(own, table)
        given = {
            "procedure": {p.label: self._of_point(p, _text(self.tables.get(p.label), "label")) for p in procedures},
            "scenario": {point.label: self._of_point(point, point.variant.label.strip()) for point in scenarios},
            "month": dict(zip(reader.labels("month"), self.settings.months, strict=False)),
            **{dim: getattr(self.settings, f"{dim}s") for dim in _PLACES},
        }
        found = {dim: {name: own.get(name) or name for name in reader.labels(dim)} for dim, own in given.items()}
        yardsticks = [name for name in reader.procedures if is_yardstick(reader, name, self.tables.get(name, {}))]
        for name in yardsticks:
            found["procedure"][name] += " (yardstick)" * ("yardstick" not in found["procedure"][name].lower())
        self._labels = {dim: _distinct(own) for dim, own in found.items()}
        self._names = {dim: {label: name for name, label in own.items()} for dim, own in self._labels.items()}
        self.yardsticks: Collection[str] = {self.of("procedure", name) for name in yardsticks}
        """The labels of the procedures that are never ranked."""
        described = [point for point in scenarios if point.variant.description]
        self.variants = {point.variant.label or point.origin: point.variant.description for point in described}
        """The description of each `[scenarios.NAME]` that has one, by its label."""

    def of(self, dim: str, name: Any) -> Any:
        """The label of a name, or the labels of a list of them. Anything else is returned as it is."""
        return _looked_up(self._labels.get(dim, {}), name)

    def name(self, dim: str, label: Any) -> Any:
        """The reverse of `of`."""
        return _looked_up(self._names.get(dim, {}), label)

    def description(self, procedure: str) -> str:
        """What the study says of the procedure with this label."""
        return _text(self.tables.get(self.name("procedure", procedure)), "description")

    def of_key(self, key: str) -> str | None:
        """The label of one of the grid's keys, if it has one."""
        parts = split_key(key)
        endings = (join_key(parts[start:]) for start in range(len(parts)))
        return next((self.settings.grid[ending] for ending in endings if ending in self.settings.grid), None)

    def _of_point(self, point: Point, label: str) -> str:
        if not (label or any(self.of_key(key) is not None for key in point.axes)):
            return point.label
        levels = []
        for key, value in point.axes.items():
            words = self.of_key(key)
            words = split_key(key)[-1].replace("_", " ") if words is None else words
            if isinstance(value, bool):
                levels.append(words if value else f"no {words}")
            else:
                levels.append(f"{words} {level_text(value).replace('_', ' ')}".strip())
        head = label or point.origin
        return ": ".join(filter(None, [head, ", ".join(levels)])) if head else capital(", ".join(levels))

    def named(self, measures: Iterable[Measure]) -> list[Measure]:
        """The measures, with the study's words for their statistics."""
        found = []
        for measure in measures:
            own = self.settings.statistics.get(measure.definition.name)
            words = own.label if own and own.label else measure.definition.long_name
            found.append(replace(measure, definition=replace(measure.definition, long_name=words)))
        return found

    def applied(self, reader: Reader) -> Reader:
        """The same results, with labels in place of names."""
        changed = {dim: own for dim, own in self._labels.items() if list(own) != list(own.values())}
        if not changed:
            return reader
        objectives = {
            name: {key: self.of(key, value) if key in _PLACES else value for key, value in table.items()}
            for name, table in reader.table("objectives").items()
        }
        attrs = {"objectives": json.dumps(objectives), "stopped": json.dumps(self.of("procedure", reader.stopped))}
        coords = {dim: np.array(list(own.values()), dtype=object) for dim, own in changed.items()}
        return reader.relabelled(reader.data.assign_coords(coords).assign_attrs(attrs))

    def unused(self) -> list[str]:
        """The keys of `[labels]` that name no stock, area or fleet of these results."""
        given = ((dim, name) for dim in _PLACES for name in getattr(self.settings, f"{dim}s"))
        return [f"labels.{dim}s.{name}" for dim, name in given if name not in self._labels[dim]]


def _looked_up(table: Mapping[str, str], given: Any) -> Any:
    if isinstance(given, str):
        return table.get(given, given)
    return [_looked_up(table, item) for item in given] if isinstance(given, Sequence) else given
