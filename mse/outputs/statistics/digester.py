"""Working out the statistics of a run's closing table in each replicate, while a task has the results in memory."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.registry import Registry
from mse.engine.store.checksums import checksum
from mse.engine.store.chunking import as_slice
from mse.engine.store.schema import Schema
from mse.engine.study.load import Study

from .chunks import Chunk, joined
from .measures import CLOSING, Measure, plan
from .objectives import plan_objectives
from .outline import Outline


class Digester:
    """The built-in statistics that the table or an objective wants, and that need only a procedure's own variables.

    Those with a value in every year are left out, as they are as large as the results.
    """

    def __init__(self, study: Study, schema: Schema) -> None:
        coords = {name: values for name, (_, values, _) in schema.labelling().items()}
        ends = list(zip(coords["first_year"], coords["last_year"], strict=True))
        kinds = {own: at for at, own in enumerate(dict.fromkeys(ends))}
        self._kinds = {scenario: kinds[own] for scenario, own in enumerate(ends) if kinds[own]}
        """The outline has a scenario for each span of years. These are the scenarios that are not like its first."""
        coords = {dim: coords[dim] for dim in schema.axes} | {"scenario": range(len(kinds)), "procedure": [""]}
        coords |= dict(zip(("first_year", "last_year"), zip(*kinds, strict=True), strict=True), replicate=[0])
        recorded = {"statistics": json.dumps(study.settings.statistics.model_dump())}
        self._outline = outline = Outline(dict(sorted(schema.fields.items())), coords, recorded)
        own = {name for name, field in schema.fields.items() if "procedure" in field.dims}
        self._measures = [
            measure
            for measure in _wanted(outline, study.registry, study.settings.objectives)
            if measure.definition.formula and not measure.definition.all_years
            if own.issuperset([*measure.reads, outline.witness])
        ]
        names = {name for measure in self._measures for name in (*measure.reads, outline.witness) if name}
        self.reads = sorted(names)
        recipes = sorted({one.name(outline, at) for one in self._measures for at in kinds.values()})
        self.name = f"{checksum(json.dumps([self.reads, recipes]).encode()):08x}"

    def __call__(self, scenarios: Sequence[int], chunks: Mapping[str, Array]) -> dict[str, Array]:
        """Arrays[scenario, (year,) replicate] by name. A chunk's scenarios are worked on as they lie, interleaved."""
        kinds, found = np.array([self._kinds.get(scenario, 0) for scenario in scenarios]), dict[str, Array]()
        for kind in sorted(set(kinds.tolist())) if self._measures else ():
            members = np.flatnonzero(kinds == kind)
            cell = _Cell(self._outline, kind, {name: own[..., as_slice(members)] for name, own in chunks.items()})
            for name, values in cell.worked_out(self._measures).items():
                woven = values.T.reshape(*values.shape[:0:-1], -1, len(members))
                if name not in found:
                    found[name] = np.zeros((len(scenarios), *woven.shape[:-1]), values.dtype)
                found[name][as_slice(members)] = np.moveaxis(woven, -1, 0)
        return found


def _wanted(outline: Outline, registry: Registry, objectives: Mapping[str, object]) -> list[Measure]:
    """Whatever cannot be planned is for the table to report."""
    measures = []
    with warnings.catch_warnings(action="ignore"):
        with suppress(InputError):
            measures += plan(outline, plugins=registry, usual=CLOSING)
        with suppress(InputError):
            measures += plan_objectives(outline, objectives, registry)
    return measures


class _Cell(Chunk):
    """Arrays[..., replicate, scenario] as the replicates of one scenario."""

    def __init__(self, outline: Outline, kind: int, chunks: Mapping[str, Array]) -> None:
        for name, chunk in (arranged := dict(chunks)).items():
            values = chunk.reshape(*chunk.shape[:-2], -1).T
            arranged[name] = values if "year" in outline.variables[name].dims else values[:, None]
        super().__init__(outline, kind, 0, 0, len(values))
        self._read = arranged

    def worked_out(self, measures: Sequence[Measure]) -> dict[str, Array]:
        """Each [replicate, ...] that the measures would have a reader remember, by name."""
        parts: dict[str, list[Array]] = {}
        for piece in self.pieces():
            own = {piece.finite_name: piece.finite}
            for measure in measures:
                if span := self.reader.span(self.scenario, measure.years):
                    with suppress(InputError):  # in this scenario it needs the history
                        own[measure.name(self.reader, self.scenario)] = measure.by_replicate(piece, span)
            for name, values in own.items():
                parts.setdefault(name, []).append(values)
        return {name: joined(own) for name, own in parts.items()}
