"""The user's scenario again, with draws in place of its priors and the real catches as its history."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.tables.in_memory import flat_frame, is_pandas
from mse.base.tables.text import Caution
from mse.base.tables.writing import number_text
from mse.inputs.columns.cells import ALL
from mse.inputs.conditioning.contract import Attached
from mse.inputs.conditioning.indices import sampling

from .checks import Fitted
from .given import OPENING

_RECENT = 5  # years whose effort gives the pattern
_WORDS = ("title", "description", "label", "kind", "column")


class Written:
    """`drawn` has each estimated key's values, and `deviations` is [draw, year] or None."""

    def __init__(self, fitted: Fitted, drawn: Mapping[str, Array], deviations: Array | None) -> None:
        self.fitted, self.problem, self.given, self.drawn = fitted, fitted.problem, fitted.problem.given, drawn
        self.files: dict[str, pd.DataFrame] = {}
        self.copies: dict[str, bytes] = {}
        self.comments: dict[tuple[str, ...], str] = {
            ("model",): "Each replicate takes one row of the draws. Comments give the median and 95% interval."
        }
        self.indices = fitted.yearly()
        self._draws: dict[str, Array] = {}
        self._by_year: dict[str, Array] = {"year": self.problem.years}
        opening = {key: self.given.history[key] for key in OPENING if key in self.given.history}
        self.document = self._rewritten({**self.given.study.tables, "history": opening}, ())
        self.tables = {key: self.document.pop(key, {}) for key in ("model", "history", "observation")}
        self._model()
        self._history(deviations)
        self._observation()
        self.files["draws"] = pd.DataFrame(self._draws)
        if len(self._by_year) > 1:
            self.files["by_year"] = pd.DataFrame(self._by_year)

    def _rewritten(self, node: Any, path: tuple[str, ...]) -> Any:
        """With columns of draws for priors, and attached copies for files."""
        if (key := ".".join(path)) in self.drawn:
            column = re.sub(r"\W+", "_", key.partition(".")[2]).lower()
            self._draws[column := column + "_" * (column in self._draws)] = self.drawn[key]
            low, middle, high = map(number_text, np.quantile(self.drawn[key], [0.025, 0.5, 0.975]))
            ((family, pair),) = node.items()
            self.comments[path] = f"{middle} ({low} to {high}); prior {family} [{pair[0]:.4g}, {pair[1]:.4g}]"
            return {"draws": Attached("draws"), "column": column}
        if is_pandas(node):
            self.files[name := f"table_{len(self.files) + 1}"] = flat_frame(node)
            return Attached(name)
        if isinstance(node, Mapping):
            return {name: self._rewritten(value, (*path, str(name))) for name, value in node.items()}
        if isinstance(node, list | tuple | np.ndarray):
            return [self._rewritten(item, (*path, str(at))) for at, item in enumerate(node)]
        files = self.given.study.files
        if isinstance(node, str | PathLike) and str(node) in files and path[-1] not in _WORDS:
            name = re.sub(r"[^\w.]", "_", PurePath(str(node).replace("\\", "/")).name)
            self.copies[name := f"input{list(files).index(str(node)) + 1}_{name}"] = files[str(node)].content
            return Attached(name)
        return node

    def _cells(self, values: Array, column: str) -> pd.DataFrame:
        """A long table of [..., month, area]."""
        *_, month, area = np.indices(values.shape).reshape(values.ndim, -1)
        return pd.DataFrame({"month": month + 1, "area": np.array(self.given.axes.areas)[area], column: values.ravel()})

    def _model(self) -> None:
        """Keeps the length classes of the fit. A pattern of effort that was not stated comes from the catches."""
        given, problem, edges = self.given, self.problem, self.given.edges
        classes = {"min_length": max(edges[0], 0.0), "max_length": edges[-1], "length_bin": edges[1] - edges[0]}
        self.tables["model"] |= {
            key: round(float(value), 9) for key, value in classes.items() if key not in self.tables["model"]
        }
        if given.model.fecundity is not None:
            self.tables["model"].setdefault("ssb_unit", "eggs")
        if problem.grid.cells[0].size == 1 or "effort_pattern" in self.tables["model"]:
            return
        effort = self.fitted.trace.effort().reshape(problem.grid.cells.shape)[-_RECENT:].sum(axis=0)
        history = given.case.history
        if not problem.detailed or history.initial_effort or history.initial_depletion != 1.0 or not effort.any():
            problem.notes.append(Caution("model.effort_pattern is not given, so MSY and the future have even effort"))
            return
        self.files["effort_pattern"] = self._cells(effort / effort.sum(), "share")
        self.tables["model"]["effort_pattern"] = {"file": Attached("effort_pattern"), "column": "share"}
        self.comments["model", "effort_pattern"] = f"the effort that took the catches of the last {_RECENT} years"

    def _history(self, deviations: Array | None) -> None:
        problem, history = self.problem, self.tables["history"]
        if problem.grid.cells[0].size == 1:
            self._by_year["catch"] = problem.catch.ravel()
            history["catch"] = {"file": Attached("by_year"), "column": "catch"}
        else:
            self.files["catch_by_area"] = table = self._cells(problem.catch.reshape(problem.grid.cells.shape), "catch")
            table.insert(0, "year", np.repeat(problem.years, problem.grid.cells[0].size))
            history["catch_by_area"] = Attached("catch_by_area")
        if deviations is not None:
            history["deviations"] = {"draws": Attached("draws"), "prefix": "deviation_"}
            self._draws |= {f"deviation_{year}": own for year, own in zip(problem.years, deviations.T, strict=True)}

    def _observation(self) -> None:
        """Catch rates by area keep their fitted error. A yearly index of the whole stock keeps its values too."""
        observation, grid, sigmas = self.tables["observation"], self.problem.grid, {}
        for rows in (index.rows for index in self.problem.indices):
            fit, yearly = self.indices[rows.name], grid.steps == 1 or (rows.month == ALL).all()
            if rows.kind == "cpue" and grid.cells[0].size > 1:
                sigmas[self.given.axes.areas[rows.area[0]]] = round(min(fit.sigma * grid.steps ** (yearly / 2), 5.0), 4)
            whole = yearly and (grid.areas == 1 or rows.area[0] == ALL)
            if whole or (
                rows.kind == "recruits" and len(set(rows.year)) == len(rows.year) and len(set(rows.month)) == 1
            ):
                name = re.sub(r"\W+", "_", rows.name)
                self._by_year[column := f"index_{name}"] = fit.observed
                calendar = sampling(self.problem.years, fit.observed)
                keys = {
                    "observed": {"file": Attached("by_year"), "column": column},
                    "sigma": round(min(fit.sigma, 5.0), 4),
                }
                keys |= (
                    {"mean_corrected": False} | calendar | ({"quantity": "recruits"} if rows.kind == "recruits" else {})
                )
                own = observation.setdefault("index", {}).get(name, {})
                observation["index"][name] = {
                    key: own[key] for key in own if key not in ("q", "mean", "reference_years")
                } | keys
                if rows.kind != "recruits" and "last_year" not in calendar and name == rows.name:
                    self.indices[name] = replace(fit, every=calendar.get("every", 1))
        if sigmas:
            others = {"default": round(float(np.mean(list(sigmas.values()))), 4)} if len(sigmas) < grid.areas else {}
            observation["area_cpue"] = {"sigma": sigmas | others, "mean_corrected": False}
            self.comments["observation", "area_cpue"] = "the fit's residuals"
