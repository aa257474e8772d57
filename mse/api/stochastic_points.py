"""Reference points from long stochastic runs at constant F, as in ICES's EqSim (Simmonds and others)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, blame, suggest
from mse.engine.loop.block import Block
from mse.engine.loop.constant_f import at_constant_f
from mse.engine.study.document import Document
from mse.engine.study.load import load_study
from mse.engine.study.statistics_settings import limit_words
from mse.science.contracts.model import Case

from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RISKS = {"p05": 0.05, "p10": 0.10, "p50": 0.50}
FIRST = ("scenario", "f_p05", "f_msy_median", "f_lower", "f_upper", "catch_msy_median", "ssb_msy_median")
_BLOCK, _MOST = 1000, 10_000  # replicates stepped together, and in all: the kept years are held for their medians


@dataclass(frozen=True, repr=False, eq=False)
class StochasticPoints(Result):
    """`table` has a row for each scenario: `f_p05`, `f_p10`, `f_p50`, `f_msy_median`, `f_lower` and `f_upper`.

    Each has its median catch and SSB, as `catch_p05` and `ssb_p05`.
    """

    by_f: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each scenario and target `f`: `risk`, and the median, 5% and 95% points of `catch` and `ssb`."""
    weight_unit: str = "t"
    ssb_unit: str | None = None

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw catch, SSB and risk against F on `figure`, or on a new one of pyplot's."""
        from mse.outputs.plot.yield_and_risk import yield_and_risk

        return yield_and_risk(self.table, self.by_f, self.weight_unit, figure, self.ssb_unit)


def stochastic_reference_points(
    scenario: str | PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
) -> StochasticPoints:
    """The table of `mse refpoints --stochastic`, with its plot. The scenario's `[stochastic_points]` sets the runs."""
    study = load_study(scenario, overrides=overrides, plugins=plugins, only=[])
    settings, rows, curves, warnings = study.settings, [], [], []
    count = min(settings.replicates, _MOST)
    for case in study.cases:
        with blame(study.where(case)):
            curve = _by_f(case, settings, count)
        points, problems = _points(curve)
        rows.append({"scenario": case.name, **points})
        curves.append(pd.DataFrame({"scenario": case.name, **curve}))
        warnings += [study.where(case) + problem for problem in problems]
    runs = settings.stochastic_points
    notes = [
        f"The last {runs.kept_years} of {runs.years} years, in {count:,} replicates. Risk is of SSB below "
        f"{limit_words(settings.statistics.limit)}, which statistics.limit sets."
    ]
    table = pd.DataFrame(rows)
    table = table[[*FIRST, *(name for name in table if name not in FIRST)]]
    by_f = pd.concat(curves, ignore_index=True)
    model = study.cases[0].model
    return StochasticPoints(table, notes, warnings, by_f, model.weight_unit, model.ssb_unit)


def _level(block: Block, given: float | str, key: str) -> Array:
    points = block.fishery.reference_points()
    if isinstance(given, str) and given not in points:
        raise InputError(f"{key}: the model has no point '{given}'; {suggest(given, points)}")
    return points[given] if isinstance(given, str) else np.array([given])


def _by_f(case: Case, settings: Document, count: int) -> dict[str, Array]:
    """Risk and quantiles at each target, with years and replicates pooled."""
    runs, limit = settings.stochastic_points, settings.statistics.limit
    case = replace(case, years=runs.years, strategies={})
    layout = case.model.layout(case)
    if "f" not in layout.controls or layout.stocks:
        raise InputError("stochastic reference points need a model of one stock that takes an F, such as `age`")
    parts: list[dict[str, Array]] = []
    below = np.zeros(runs.targets)
    for first in range(0, count, size := min(_BLOCK, layout.block)):
        block = Block(case, first, min(size, count - first), layout)
        if not first:
            usual = float(f"{3 * np.median(block.fishery.reference_points()['f_msy']):.2g}")
            targets = np.linspace(0, runs.max_f or usual, runs.targets)
        trigger = None if runs.trigger is None else _level(block, runs.trigger, "stochastic_points.trigger")
        level = _level(block, limit, "statistics.limit")
        parts.append(at_constant_f(block, targets, runs.kept_years, trigger))
        depletion = parts[-1].pop("depletion")
        below += ((parts[-1]["ssb"] if isinstance(limit, str) else depletion) < level).sum(axis=(1, 2))
    found = {"f": targets, "risk": below / (count * runs.kept_years)}
    for name in ("catch", "ssb"):
        pooled = (np.hstack([part[name][position] for part in parts]) for position in range(runs.targets))
        quantiles = np.array([np.quantile(values, (0.5, 0.05, 0.95)) for values in pooled], dtype=float)
        found |= dict(zip((name, f"{name}_lower", f"{name}_upper"), quantiles.T, strict=True))
    return found


def _points(curve: Mapping[str, Array]) -> tuple[dict[str, float], list[str]]:
    """The points, NaN for any that the targets do not bracket, and what to say about those."""
    f, risk, at, problems = curve["f"], curve["risk"], {}, []
    for name, level in RISKS.items():
        after = int((risk > level).argmax())  # the first crossing; 0 if there is none
        at[name] = np.interp(level, risk[after - 1 : after + 1], f[after - 1 : after + 1]) if after else np.nan
    fine = np.linspace(0, f[-1], 200)
    catch = np.interp(fine, f, curve["catch"])
    good = fine[catch >= 0.95 * catch.max()]
    peak = fine[catch.argmax()] if 0 < catch.argmax() < len(fine) - 1 else np.nan
    ends = {"lower": good[0], "upper": good[-1] if good[-1] < fine[-1] else np.nan}
    at |= {"msy_median": peak} | {name: np.nan if np.isnan(peak) else end for name, end in ends.items()}
    if risk[0] > RISKS["p05"]:
        problems.append(f"the risk is {risk[0]:.0%} even with no fishing, so there is no f_p05")
    beyond = [name for name in at if f"f_{name}" in FIRST and np.isnan(at[name]) and (name != "p05" or risk[0] <= 0.05)]
    if beyond:
        names = ", ".join(f"f_{name}" for name in beyond)
        problems.append(f"{names}: not found up to F = {f[-1]:g}; raise stochastic_points.max_f")
    points = {f"f_{name}": float(value) for name, value in at.items()}
    for name in ("catch", "ssb"):
        points |= {f"{name}_{point}": float(np.interp(value, f, curve[name])) for point, value in at.items()}
    return points, problems
