"""An `age` model from Stock Synthesis output."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from mse.base.arrays import Array
from mse.base.settings.base import KeyProblem
from mse.inputs.formats.stock_synthesis.report import Report, Survey, read_report
from mse.science.biology.recruitment import relative_recruitment
from mse.science.biology.schedules import SEXES

from .contract import Attached, Conditioned, Conditioner, Evidence, IndexFit
from .fits.indices import residual_error, sampling
from .names import column_names, index_names

_COMMENTS = {
    ("model",): "Schedules are the assessment's, by year; the projection keeps those of its benchmarks.",
    ("model", "fecundity"): "spawning output at age, in the assessment's units of SSB",
    ("model", "reference_year"): "the tables' rows for this year hold the benchmark biology",
    ("model", "max_harvest_rate"): "raised to allow for the assessment's highest F",
    ("model", "recruitment", "sigma"): "the assessment's sigmaR",
    ("model", "fleets"): "Selectivity is rescaled to peak at 1. A TAC is shared as the last year's landings were.",
    ("history",): "The assessment's point estimates, so every replicate has the same past.",
    ("history", "deviations"): "log recruitment over the curve, bias adjustment included",
    ("observation", "index"): "Procedures see the real values; sigma and autocorrelation are those of the residuals.",
}


class StockSynthesis(Conditioner):
    """An age model that retraces a Stock Synthesis assessment; several reports become a set of scenarios."""

    weights: list[Annotated[float, Field(ge=0)]] | None = None
    """The plausibility of each report, in the order given. Default: equal."""

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        sources = evidence.sources
        weights = [1.0] * len(sources) if self.weights is None else self.weights
        if len(weights) != len(sources) or not sum(weights):
            raise KeyProblem("weights", f"should be {len(sources)} numbers, one for each report, not all zero")
        return [
            replace(_scenario(read_report(source, evidence.encoding), label), weight=weight / sum(weights))
            for source, label, weight in zip(sources, _labels([s.name for s in sources]), weights, strict=True)
        ]


def _labels(files: list[str]) -> list[str]:
    """Reports are usually all called Report.sso, so their folders name them."""
    labels: list[str] = []
    for path in map(PurePath, files):
        stem = path.name.partition(".sso")[0].removesuffix(".gz").strip() or "report"
        label = path.parent.name if stem.lower() == "report" and path.parent.name.strip(". ") else stem
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels


class _AgeTables:
    """Collects [year, sex, age] schedules into two tables: those that change with the year, and those that do not."""

    def __init__(self, report: Report) -> None:
        self.years = np.append(report.years, report.years[-1] + 1)
        self.sexes, self.ages = report.numbers.shape
        self.columns: dict[str, dict[str, Array]] = {"by_age": {}, "by_year_and_age": {}}

    def add(self, column: str, values: Array) -> Any:
        """The value of the key that reads it."""
        values = values.reshape(-1, self.sexes, self.ages)
        if np.allclose(values, values.flat[0], rtol=2e-5, atol=0):
            return float(f"{values.flat[0]:.6g}")
        steady = np.allclose(values, values[0], rtol=2e-5, atol=1e-12 * values.max())
        name = "by_age" if steady else "by_year_and_age"
        self.columns[name][column] = (values[0] if steady else values).ravel()
        return {"file": Attached(name), "column": column}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables that have any column."""
        axes: dict[str, Any] = ({"sex": SEXES} if self.sexes == 2 else {}) | {"age": range(self.ages)}
        frames = {}
        for name, levels in (("by_age", axes), ("by_year_and_age", {"year": self.years} | axes)):
            if self.columns[name]:
                index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
                frames[name] = pd.DataFrame(self.columns[name], index=index).reset_index()
        return frames


def _scenario(report: Report, label: str) -> Conditioned:
    years, tables = report.years, _AgeTables(report)
    by_year: dict[str, Array] = {"year": years}

    def series(column: str, values: Array) -> dict[str, Any]:
        by_year[column] = values
        return {"file": Attached("by_year"), "column": column}

    model: dict[str, Any] = {"kind": "age", "max_age": tables.ages - 1}
    if tables.sexes == 2:
        model |= {"sexes": 2, "female_share": round(report.female_share, 6)}
    model |= {"fishing": "pulse" if report.pulse else "continuous", "spawn_time": report.spawn_time}
    for key in ("natural_mortality", "weight", "fecundity"):
        model[key] = tables.add(key, getattr(report, key))
    if report.length is not None:
        model["growth"] = tables.add("length", report.length)
    model["reference_year"] = int(years[-1]) + 1
    model["recruitment"] = {key: getattr(report, key) for key in ("curve", "r0", "steepness", "sigma")}
    if report.autocorrelation:
        model["recruitment"]["autocorrelation"] = report.autocorrelation
    expected = report.r0 * relative_recruitment(report.curve, report.steepness, report.ssb / report.points["ssb0"])
    history: dict[str, Any] = {
        "start": int(years[0]),
        "years": len(years),
        "initial_numbers": tables.add("initial_numbers", report.numbers),
        "deviations": series("deviation", np.log(report.recruits / expected)),
        "fleets": {},
    }
    _add_fleets(report, model, history, tables, series)
    observation, fits = _indices(report, model, tables, series)

    points = {key: np.array([value]) for key, value in report.points.items() if key.startswith("ssb")}
    if msy := report.points.get("landed_msy", report.points.get("msy")):
        points["msy"] = np.array([msy])
    description = (
        f"From the Stock Synthesis {report.version} report {PurePath(report.name).name} ({label}), "
        f"{years[0]}-{years[-1]}: its biology, fleets, recruitment, initial numbers and F. These are point estimates, "
        "so only future recruitment and observation errors vary between replicates."
    )
    return Conditioned(
        name=label,
        description=description,
        tables={"model": model, "history": history, "observation": observation},
        files=tables.frames() | {"by_year": pd.DataFrame(by_year)},
        comments=_COMMENTS,
        years=years,
        ssb=report.ssb[:, None],
        catch=np.sum([fleet.landings for fleet in report.fleets], axis=0),
        points=points,
        indices=fits,
        simplified=report.collapsed,
        warnings=report.notes,
    )


def _add_fleets(
    report: Report, model: dict[str, Any], history: dict[str, Any], tables: _AgeTables, series: Any
) -> None:
    columns = column_names(fleet.name for fleet in report.fleets)
    peaks = np.array([fleet.selectivity.max() or 1.0 for fleet in report.fleets])
    shares = report.benchmark_f * peaks
    model["fleets"] = {}
    for fleet, peak, share in zip(report.fleets, peaks, shares, strict=True):
        column = columns[fleet.name]
        schedules = {"selectivity": fleet.selectivity / peak, "catch_weight": fleet.weight}
        if fleet.retention is not None and fleet.discard_mortality is not None:
            schedules |= {"retention": fleet.retention, "discard_mortality": fleet.discard_mortality}
        keys = {key: tables.add(f"{key}_{column}", values) for key, values in schedules.items()}
        if len(shares) > 1 and shares.any():
            keys["reference_share"] = float(f"{share / shares.sum():.6g}")
        model["fleets"][fleet.name] = keys
        history["fleets"][fleet.name] = {"f": series(f"f_{column}", fleet.f * peak)}
    highest = (peaks @ np.array([fleet.f for fleet in report.fleets])).max()
    needed = 1.001 * highest if report.pulse else -np.expm1(-1.5 * highest)
    if needed > 0.95:
        model["max_harvest_rate"] = float(min(np.ceil(needed * 1e6) / 1e6, 0.999999))


def _indices(
    report: Report, model: dict[str, Any], tables: _AgeTables, series: Any
) -> tuple[dict[str, Any], dict[str, IndexFit]]:
    names = index_names(survey.name for survey in report.surveys)
    columns, indices, fits = column_names(names), {}, {}
    for survey in report.surveys:
        name, column = names[survey.name], columns[survey.name]
        by_selectivity = survey.follows in ("numbers", "biomass")
        if by_selectivity:
            model.setdefault("surveys", {})[name] = {
                "selectivity": tables.add(f"index_selectivity_{column}", survey.selectivity / _peak(survey)),
                "weight": tables.add(f"index_weight_{column}", survey.weight) if survey.follows == "biomass" else 1.0,
                "time": round(survey.time, 4),
            }
        q, sigma, correlation = (float(x[0]) for x in residual_error(survey.observed, survey.vulnerable[:, None]))
        if np.count_nonzero(survey.observed > 0) < 5:  # too few residuals to go below the assessment's own error
            sigma = max(sigma, float(np.nanmax(np.append(survey.sigma, 0.0))))
        calendar = sampling(report.years, survey.observed)
        indices[name] = {
            "quantity": f"survey_{name}" if by_selectivity else survey.follows,
            "observed": series(f"index_{column}", survey.observed),
            "sigma": round(sigma, 4),
            "autocorrelation": round(correlation, 3),
            **calendar,
        }
        of_adults = survey.follows == "ssb" or (
            by_selectivity and survey.selectivity[-1, :, 2:].max(initial=0) > 0.1 * _peak(survey)
        )
        fits[name] = IndexFit(
            observed=survey.observed,
            expected=q * survey.vulnerable,
            sigma=sigma,
            every=calendar.get("every", 1) if of_adults and "last_year" not in calendar else None,
        )
    return {"index": indices} if indices else {}, fits


def _peak(survey: Survey) -> float:
    return float(survey.selectivity.max()) or 1.0
