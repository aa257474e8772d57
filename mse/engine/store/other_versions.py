"""Recognising a store that other versions made, and checking that its numbers are still those that the study gives."""

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, ProcedureError
from mse.engine.loop.block import Block, block_size
from mse.engine.study.load import Study, load_study
from mse.science.contracts.model import Case

from .chunking import Span
from .ledger import Ledger
from .provenance import ARITHMETIC, plain, recorded_files, versions
from .schema import Field, Schema

SAMPLE = 16
"""The most replicates of each scenario and procedure that are simulated again."""
_TOLERANCE = 1e-5  # of a variable's largest value: float32, and the rounding of another processor


def changed_versions(attrs: Mapping[str, Any]) -> str:
    """How the packages that made a store differ from those installed, in words. Empty if they do not."""
    before, now = json.loads(attrs["versions"]), versions()
    changed = (name for name in ARITHMETIC if before.get(name) != now[name])
    return "; ".join(f"{name} {before.get(name)}, and this is {now[name]}" for name in changed)


class Record:
    """A store's record of its study, as this version reads it. Hashes are comparable only within one version."""

    def __init__(self, attrs: Mapping[str, Any], study: Study) -> None:
        self._study, self._attrs = study, attrs
        self._tables = json.loads(attrs["study"])
        digests = json.loads(attrs["plugins"]).values()
        classes = [cls for cls in study.registry.classes.values() if not cls.__module__.startswith("mse_plugin_")]
        self._plugins: list[Any] = [
            *(plugin for plugin in study.registry.plugins if plugin.digest in digests),
            *classes,
        ]
        self.partial = bool(classes)
        """Whether the study has code or objects from Python, which a record only describes."""
        self._borrow(self._tables.get("procedures", {}), study.tables.get("procedures", {}))
        self._borrow(self._tables, {key: table for key, table in study.tables.items() if key != "procedures"})

    def _borrow(self, recorded: dict[str, Any], given: Mapping[str, Any]) -> None:
        """Take from the study each Python object that fits the record's description."""
        for key in recorded.keys() & given.keys():
            try:
                json.dumps(given[key])
            except TypeError:
                if plain(given[key], self._study) == recorded[key]:
                    recorded[key], self.partial = given[key], True

    def cases(self, procedures: Sequence[str]) -> dict[str, Case]:
        """The recorded scenarios, with those of the `procedures` that can be rebuilt."""
        try:
            return self._load(procedures)
        except InputError:
            sound = []
            for name in procedures:
                with suppress(InputError):
                    self._load([name])
                    sound.append(name)
            return self._load(sound)

    def _load(self, only: Sequence[str]) -> dict[str, Case]:
        try:
            files = recorded_files(self._attrs)
        except (ValueError, LookupError, TypeError, zlib.error) as error:
            raise InputError(f"its input files are damaged ({error})") from None
        study = load_study(self._tables, only=only, plugins=self._plugins, recorded=files, name="its record")
        return {case.name: case for case in study.cases}


def recheck(ledger: Ledger, schema: Schema, done: Iterable[Span]) -> bool:
    """Simulate a sample of the `done` spans again, and raise an InputError that names the first result to differ.

    Returns whether they now give variables that the store lacks.
    """
    spans = {(span.scenario, span.procedure): span for span in sorted(done, key=lambda span: -span.first)}
    lacking, stored, chunking = False, ledger.arrays.fields, ledger.arrays.chunking
    for span in spans.values():
        scenario = schema.scenarios[span.scenario]
        procedure = None if span.procedure is None else schema.procedures[span.procedure]
        where = f"scenario '{scenario}'" + (f" under procedure '{procedure}'" if procedure else "")
        try:
            count, fresh = _simulated(schema, scenario, procedure, span)
        except (InputError, ProcedureError) as error:
            raise InputError(f"{where} now stops ({str(error).splitlines()[0]})") from None
        lacking |= not fresh.keys() <= stored.keys()
        sample = chunking.place(span._replace(stop=span.first + count))
        for name, field in stored.items():
            if ("procedure" in field.dims) == (procedure is not None):
                if (held := ledger.values(name, chunking.cell(span))) is None:
                    lacking |= name in fresh
                elif not _same(held[sample].reshape(-1, count), fresh.get(name), field):
                    raise InputError(f"'{name}' is no longer the same in {where}")
    return lacking


def _simulated(schema: Schema, scenario: str, procedure: str | None, span: Span) -> tuple[int, dict[str, Array]]:
    case, layout, frame = schema.cases[scenario], schema.layouts[scenario], schema.frame(scenario)
    size = layout.block if procedure is None else max(block_size(case, layout, procedure), 1)
    count = min(SAMPLE, size, span.stop - span.first, schema.block - span.first % schema.block)
    block = Block(case, span.first, count, layout)
    outputs = frame.kept(block.shared() if procedure is None else block.project(procedure))
    return count, {name: frame.arranged(own, Field.of(own, procedure is None)) for name, own in outputs.items()}


def _same(held: Array, fresh: Array | None, field: Field) -> bool:
    """Whether held[element, replicate] is fresh[..., replicate], or is blank if nothing is given now."""
    now = np.full(held.shape, field.blank) if fresh is None else fresh.reshape(-1, held.shape[-1])
    held, now = held.astype(float), now.astype(field.dtype).astype(float)
    scale = np.abs(held[np.isfinite(held)]).max(initial=0)
    return now.shape == held.shape and np.allclose(now, held, rtol=0, atol=_TOLERANCE * scale, equal_nan=True)
