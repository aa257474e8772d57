"""Running a written scenario through the engine, and measuring how closely it retraces its fit."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import rows_for
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.study.load import load_study

from .contract import Conditioned

TOLERANCE = 0.05
"""A larger relative error earns a warning."""
_NOUNS = {
    "ssb0": "virgin SSB",
    "msy": "MSY",
    "ssb_msy": "SSB at MSY",
    "ssb_history": "SSB in the worst year",
    "ssb_by_area_history": "SSB in the worst area and year",
    "f_history": "F in the worst year",
    "catch_history": "the catch in the worst year",
}


@dataclass(frozen=True)
class Replay:
    """A fit, and what the engine made of it. In `engine` the last axis is the row of the table of draws."""

    fit: Conditioned
    engine: Mapping[str, Array]
    parameters: Mapping[str, Array]

    def errors(self) -> dict[str, float]:
        """The engine's value over the fit's, less 1; of all years and draws, the one furthest from 0."""
        fit, engine = self.fit, self.engine
        pairs = {name: (engine[name], values) for name, values in fit.points.items()}
        pairs |= {name: (np.array(ours), np.array(fit.estimates[name])) for name, ours in fit.restated.items()}
        pairs["ssb"] = (engine["history_ssb"][-1], fit.ssb[-1])
        if "ssb0" in fit.points:
            pairs["depletion"] = (engine["history_depletion"][-1], fit.ssb[-1] / fit.points["ssb0"])
        pairs["ssb_history"] = (engine["history_ssb"], fit.ssb)
        if fit.ssb_by_area is not None:
            pairs["ssb_by_area_history"] = (engine["history_ssb_by_area"], fit.ssb_by_area)
        pairs["catch_history"] = (engine["history_catch"], fit.catch.reshape(len(fit.years), -1))
        if fit.f is not None:
            pairs |= {"f": (engine["history_f"][-1], fit.f[-1]), "f_history": (engine["history_f"], fit.f)}
        gaps = {name: np.ravel(ratio(ours, theirs, 1.0) - 1) for name, (ours, theirs) in pairs.items()}
        return {name: float(gap[np.abs(gap).argmax()]) for name, gap in gaps.items()}

    def table(self) -> pd.DataFrame:
        """The engine's medians and 95% intervals, beside the fit's estimates (or its medians) and the errors."""
        fit, engine, errors, rows = self.fit, self.engine, self.errors(), []
        ours = {name: engine[name] for name in ("ssb0", "msy", "ssb_msy", *["f_msy"] * ("f" in errors), *fit.points)}
        ours |= {name: engine[name] for name in ("effort_msy", "mey", "effort_mey") if name in engine and fit.document}
        ours |= {name: engine[f"history_{name}"][-1] for name in ("ssb", "depletion", *["f"] * ("f" in errors))}
        ours |= {f"model_{name}": engine[name] for name in fit.restated}
        ours |= {name: np.array([value]) for name, value in fit.restated.items()}
        theirs = {**fit.points, "ssb": fit.ssb[-1], "depletion": fit.ssb[-1] / fit.points.get("ssb0", np.nan)}
        theirs |= dict(fit.estimates) | ({} if "f" in fit.estimates or fit.f is None else {"f": fit.f[-1]})
        if {"ssb", "ssb0"} <= fit.estimates.keys():
            theirs["depletion"] = fit.estimates["ssb"] / fit.estimates["ssb0"]
        ours |= self.parameters
        shown = {name.removeprefix("model.").removeprefix("history.") for name in ours} | {"recruitment.ssb0"}
        ours |= {name: own for name, own in fit.drawn.items() if f"se_{name}" in fit.diagnostics and name not in shown}
        for name, values in ours.items():
            low, middle, high = np.quantile(values, [0.025, 0.5, 0.975])
            interval = {"lower": low, "upper": high} if values.size > 1 else {}
            fitted = {"fitted": np.median(theirs[name]), "error": errors[name]} if name in errors else {}
            rows.append({"quantity": name, "value": middle, **interval, **fitted})
        rows += [{"quantity": name, "error": errors[name]} for name in errors if name.endswith("_history")]
        rows += [{"quantity": name, "value": value} for name, value in fit.diagnostics.items()]
        table = pd.DataFrame(rows, columns=["quantity", "value", "lower", "upper", "fitted", "error"])
        return table.assign(error=table["error"].round(6) + 0.0)

    def summary(self) -> str:
        """One sentence on the retracing."""
        errors, years = self.errors(), self.fit.years
        f = f", F to within {abs(errors['f_history']):.2%}" if "f_history" in errors else ""
        areas = f" ({abs(errors['ssb_by_area_history']):.2%} by area)" if "ssb_by_area_history" in errors else ""
        return (
            f"Over {years[0]}-{years[-1]} the operating model retraces the fitted SSB to within "
            f"{abs(errors['ssb_history']):.2%}{areas}{f} and the catch to within {abs(errors['catch_history']):.2%}."
        )

    def remarks(self) -> list[str]:
        """Why a row's `value` and `fitted` differ by more than its `error`, if any do."""
        rows = self.table().dropna(subset="fitted")
        apart = rows["quantity"][(rows["value"] / rows["fitted"] - 1).abs() > rows["error"].abs() + 1e-3]
        said = (
            f"For {', '.join(apart)}, `value` is the median of the draws and `fitted` is the point estimate; "
            "`error` compares each draw with its own replay."
        )
        return [said] * bool(len(apart))

    def _placeholders(self) -> list[str]:
        """Doubts about the reference points that the region's procedures and objectives rest on."""
        fit, found = self.fit, []
        middle = {name: float(np.median(self.engine[name])) for name in ("b_lim", "ssb_msy") if name in self.engine}
        if fit.procedures and middle.get("b_lim", 0.0) > middle["ssb_msy"]:
            found.append(
                f"the placeholder b_lim ({middle['b_lim']:.3g}) is above ssb_msy ({middle['ssb_msy']:.3g}), so the "
                "model's f_msy is not precautionary, and `yardstick` and the Kobe statistics flatter high F. ices_msy "
                "uses f_target, which is capped at Fpa; put the official points in model.stated_points"
            )
        highest = np.inf if fit.f is None else np.median(fit.f, axis=1).max()
        for name, rule in ((name, keys["rule"]) for name, keys in fit.procedures.items() if "rule" in keys):
            if (f := rule.get("multiplier", 1.0) * np.median(self.engine[rule["f"]])) > highest:
                found.append(f"{name} aims at F = {f:.2f}, above the history's highest of {highest:.2f}; check it")
        return found

    def warnings(self) -> list[str]:
        """What was simplified, with its measured cost; any other large error; and the fit's own warnings."""
        errors = {noun: error for name, noun in _NOUNS.items() if (error := self.errors().get(name)) is not None}
        large = {noun: error for noun, error in errors.items() if not abs(error) <= TOLERANCE}
        found = []
        if self.fit.simplified:
            found.append(
                f"the assessment has {', '.join(self.fit.simplified)}, which the model averages. "
                f"The errors: {_listed(errors)}"
            )
        if large:
            found.append(f"the operating model does not reproduce the fit to {TOLERANCE:.0%}: {_listed(large)}")
        return [*found, *self.fit.warnings, *self._placeholders()]


def _listed(errors: Mapping[str, float]) -> str:
    return ", ".join(f"{noun} {error:+.1%}" for noun, error in errors.items())


def replay(
    fits: Sequence[Conditioned], files: Mapping[str, bytes], name: str, plugins: Iterable[Any] = ()
) -> list[Replay]:
    """Load the scenario `name` from these bytes alone, try its procedures, and run its history for every draw."""
    study = load_study(tomllib.loads(files[name].decode()), recorded=files, name=name, plugins=plugins)
    preflight(study)
    found = []
    for fit, case in zip(fits, study.cases, strict=False):  # a user's own variants of one fit share its history
        count = fit.ssb.shape[1]
        block = Block(case, 0, count)
        order = np.argsort(rows_for(block.streams, count))
        engine = {key: np.asarray(output.values, dtype=float)[..., order] for key, output in block.shared().items()}
        parameters = {key: values[order] for key, values in block.parameters.items() if not key.endswith(".q")}
        found.append(Replay(fit, engine, parameters))
    return found
