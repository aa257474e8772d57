"""A study's reference set, run again and again with other values of its procedures' keys."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.settings.registry import listed
from mse.engine.loop.preflight import preflight
from mse.engine.runner.execution import run_study
from mse.engine.study.load import Study, load_study
from mse.outputs.statistics.check import outline
from mse.outputs.statistics.evaluate import Cell, evaluate
from mse.outputs.statistics.measures import Measure, plan
from mse.outputs.statistics.outline import Outline
from mse.outputs.statistics.reader import Reader

from .parameters import Parameter

IN_MEMORY = 2**28  # bytes of results; more go through a temporary store
_OF_PROCEDURE = re.compile(r"(^|: )procedure '")  # how a doubt about a procedure's settings begins


class Experiment:
    """Every run meets the same random numbers, unless its changes give another seed."""

    def __init__(
        self,
        scenario: str | PathLike[str] | Mapping[str, Any],
        procedures: Mapping[str, Any] | None,
        overrides: Mapping[str, Any] | None,
        plugins: Iterable[Any],
        workers: int | None,
        **flags: int | None,
    ) -> None:
        self._scenario, self._workers = scenario, workers
        self._options: dict[str, Any] = {"procedures": procedures, "plugins": listed(plugins)}
        self._overrides = {**(overrides or {}), **{key: value for key, value in flags.items() if value is not None}}
        self._said: set[str] = set()
        self._large = False

    def whole(self, changes: Mapping[str, Any], only: Sequence[str] | None = None) -> Study:
        """The study with these changes, and all its scenarios."""
        return load_study(self._scenario, overrides={**self._overrides, **changes}, only=only, **self._options)

    def study(self, changes: Mapping[str, Any], only: Sequence[str] | None = None) -> Study:
        """The same, cut to its reference set, and keeping every variable."""
        study = self.whole({**changes, "store.variables": None}, only)
        if not (cases := [case for case in study.cases if case.set == "reference"]):
            raise InputError(f"{study.origin}: tuning pools the reference set, and no scenario has set = 'reference'")
        return replace(study, cases=cases)

    def allows(self, parameter: Parameter, value: float) -> bool:
        """Whether a key can take a value."""
        try:
            return bool(self.study({parameter.key: value}, [parameter.procedure]))
        except InputError:
            return False

    def is_whole(self, parameter: Parameter, near: float) -> bool:
        """Whether a key takes only whole numbers, judged beside a value that it can take."""
        return float(near).is_integer() and not any(self.allows(parameter, near + step) for step in (0.01, -0.01))

    def outline(self, study: Study) -> Outline:
        """Try a study, and return results of its shape on which to plan measures."""
        with self._new_warnings():
            trials = preflight(study)
        parts = (outputs for trial in trials for outputs in (trial.shared, next(iter(trial.projected.values()))))
        size = sum(output.values.nbytes for outputs in parts for output in outputs.values())
        self._large = study.settings.replicates * size > IN_MEMORY
        return outline(study, trials)

    def run(self, study: Study, pooled: Sequence[Measure], by_scenario: Sequence[Measure] = ()) -> list[Cell]:
        """Run a study of one procedure, and return the cells of the measures."""
        with self._new_warnings(), TemporaryDirectory(prefix="mse-tune-") as folder:
            store = Path(folder, "results.zarr") if self._large else None
            results = run_study(study, out=store, workers=self._workers)
            reader = Reader(store or results)
            groups = [*evaluate(reader, pooled, pooled=True), *(evaluate(reader, by_scenario) if by_scenario else ())]
        return [cell for cells in groups for cell in cells]

    def vet(self, changes: Mapping[str, Any], only: Sequence[str]) -> None:
        """Warn of anything doubtful in the values that a search ends with."""
        with suppress(InputError), self._new_warnings(settled=True):
            preflight(self.study(changes, only))

    @contextmanager
    def _new_warnings(self, settled: bool = False) -> Iterator[None]:
        """Pass on only new warnings, as every run repeats the model's, and none about values that are only on trial."""
        with warnings.catch_warnings(record=True) as caught:
            yield
        for warning in caught:
            if str(warning.message) not in self._said and (settled or not _OF_PROCEDURE.search(str(warning.message))):
                self._said.add(str(warning.message))
                warnings.warn(warning.message, stacklevel=1)


def one_measure(reader: Outline, study: Study, statistic: Any, *, years: Any = None, **request: Any) -> Measure:
    """A statistic of one stock, in one window: that of `[statistics]` if it has just one, else the whole projection."""
    usual = study.settings.statistics.years
    window = years or (usual if len(usual) == 1 else [])
    measure, *others = plan(reader, statistic, years=window, plugins=study.registry, **request)
    if others:
        dim = next((dim for dim, label in measure.labels.items() if label != others[0].labels.get(dim)), None)
        choices = f"; {suggest('', reader.labels(dim))}" if dim else ""
        raise InputError(f"target '{measure.definition.name}': tuning needs one {dim or 'window of years'}{choices}")
    return measure


def years_text(cell: Cell) -> str:
    """The window of a cell, as tables give it."""
    return "{}-{}".format(*cell.years)
