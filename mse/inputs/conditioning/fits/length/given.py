"""The user's scenario: its model, and the priors in it."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, cast

import numpy as np

from mse.base.errors import InputError, blame, suggest
from mse.base.settings.parameters import Distribution, DrawsColumn, Random, replace_random
from mse.base.settings.registry import Plugin
from mse.engine.study.document import locate, overridden, read_document
from mse.engine.study.grid import expand
from mse.engine.study.load import load_study
from mse.inputs.columns.cells import Labels
from mse.science.biology.dimensions import Axes

SIGMA = "model.recruitment.sigma"
OPENING = ("initial_effort", "initial_depletion")


class GivenScenario:
    """A scenario in which each distribution of `[model]`, or of the opening state, is the prior of a parameter."""

    def __init__(self, name: str, changes: Mapping[str, Any], shared: Sequence[str], plugins: Iterable[Plugin]) -> None:
        tables = overridden(read_document(locate(name)), changes)
        self.history: Mapping[str, Any] = given if isinstance(given := tables.get("history"), Mapping) else {}
        self.has_catch = bool(self.history.keys() & {"catch", "catch_by_area"})
        stand_in = {} if self.has_catch else {"history.effort": None, "history.catch": 0, "history.years": 1}
        self.study = study = load_study(name, overrides={**changes, **stand_in}, plugins=plugins)
        self.case = case = study.cases[0]
        self.model = cast(Any, case.model)
        with blame(f"{name}: "):
            self._check()
            self.layout = case.model.layout(case)
            self.priors = self._priors()
            self.sigma: Any = self.priors.pop(SIGMA, None) or self.model.recruitment.sigma
            self.keys = _grouped(self.priors, shared)
            """For each parameter, the keys that take its value."""
        self.axes: Axes = self.layout.axes  # type: ignore[attr-defined]
        lengths, labels = np.array(self.axes.lengths), study.settings.labels
        self.edges = np.append(lengths, 2 * lengths[-1] - lengths[-2]) - (lengths[1] - lengths[0]) / 2
        self.labels = Labels(
            self.axes.areas, self.axes.steps, self.axes.sexes, labels.months[: self.axes.steps], labels.areas
        )
        self.grades = [grade.length for grade in getattr(case.economics, "grades", ())]

    def _check(self) -> None:
        if (kind := self.study.tables["model"].get("kind")) != "length":
            raise InputError(f"model.kind is '{kind}', and this method fits a model of the kind 'length'")
        for point in expand(self.study.settings)[0]:
            for key in (key for key in point.changes if key.split(".")[0] in ("model", "history")):
                raise InputError(
                    f"its scenarios differ in {key}, so one fit cannot serve them all; fit each alone, or remove them "
                    f"with --set {'grid' if key in point.axes else 'scenarios'}=unset"
                )
        recruitment = self.model.recruitment
        if self.case.history.depletion is not None or (recruitment.r0 is None and recruitment.ssb0 is None):
            raise InputError(
                "the fit estimates the size of the stock: give model.recruitment.ssb0 or r0 a prior, such as "
                "{ lognormal = [5000, 1] }, and leave out history.depletion (--set depletion=unset)"
            )

    def _priors(self) -> dict[str, Distribution]:
        found = {}

        def note(node: Random, key: str) -> Random:
            if isinstance(node, DrawsColumn):
                raise InputError(f"{key}: a table of draws cannot be a prior; give a number or a distribution")
            if isinstance(node, Distribution):
                if key.endswith(".autocorrelation") or node.b == (node.a if node.family == "uniform" else 0):
                    raise InputError(f"{key}: this cannot be estimated; give it as a number")
                found[key] = node
            return node

        replace_random(self.model, "model", note)
        replace_random({key: getattr(self.case.history, key) for key in OPENING}, "history", note)
        return found

    def parameter(self, name: str) -> str:
        """A key needs no `model.` or `history.`, and a shared parameter goes by any of its keys."""
        return next((keys[0] for keys in self.keys for key in keys if name in (key, key.partition(".")[2])), name)

    def estimates_catchability(self, area: int) -> bool:
        """Whether an area's catch rates are taken at face value."""
        leaf = self.axes.pick(self.model.catchability, "model.catchability", None, self.axes.areas[area])
        return isinstance(leaf, Distribution)


def _grouped(priors: Mapping[str, Distribution], shared: Sequence[str]) -> list[list[str]]:
    groups = {key: [key] for key in priors}
    for pattern in shared:
        wanted = [part.strip().removeprefix("model.") for part in pattern.split("|")]
        keys = [key for key in priors if any(fnmatchcase(key.removeprefix("model."), part) for part in wanted)]
        if len(keys) < 2:
            raise InputError(
                f"shared: '{pattern}' should match two keys or more that have priors; {suggest(pattern, priors)}"
            )
        for key in keys:
            if groups.get(key) != [key]:
                raise InputError(f"shared: {key} matches more than one pattern")
            if priors[key] != priors[keys[0]]:
                raise InputError(f"shared: {keys[0]} and {key} are one parameter, so they need the same prior")
        groups = {key: keys if key == keys[0] else own for key, own in groups.items() if key not in keys[1:]}
    return list(groups.values())
