"""The `age` model of an assessed stock, whichever format it was read from."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.tables.options import ReadOptions
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.inputs.formats.catalogue import FORMATS, format_of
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


class Imported(Conditioner):
    """An age model that retraces another program's assessment; several reports become a set of scenarios."""

    weights: list[Annotated[float, Field(ge=0)]] | None = None
    """The plausibility of each report, in the order given. Default: equal."""

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        sources = evidence.sources
        weights = [1.0] * len(sources) if self.weights is None else self.weights
        if len(weights) != len(sources) or not sum(weights):
            raise KeyProblem("weights", f"should be {len(sources)} numbers, one for each report, not all zero")
        fits: list[Conditioned] = []
        for source, weight in zip(sources, weights, strict=True):
            # The reader of the first format says what is wrong with a file that none recognises.
            stock = (format_of(source) or FORMATS[0]).read([source], ReadOptions(encoding=evidence.encoding))
            if stock.survival_deviations:
                raise InputError(f"{source.name}: this format cannot be made into a scenario yet")
            label = f"{stock.name} ({len(fits) + 1})" if any(fit.name == stock.name for fit in fits) else stock.name
            fits.append(_scenario(stock, label, weight / sum(weights)))
        return fits


class _Tables:
    """Collects columns into three tables: series, schedules that change with the year, and those that do not."""

    def __init__(self, stock: AssessedStock) -> None:
        self.years = np.append(stock.years, stock.years[-1] + 1)
        self.sexes, self.ages = stock.numbers.shape[1], stock.ages
        self.by_year = {"year": stock.years}
        self.columns: dict[str, dict[str, Array]] = {"by_age": {}, "by_year_and_age": {}}

    def series(self, column: str, values: Array) -> dict[str, Any]:
        """The value of the key that reads a series."""
        self.by_year[column] = values
        return {"file": Attached("by_year"), "column": column}

    def add(self, column: str, values: Array) -> Any:
        """The value of the key that reads a schedule."""
        values = values.reshape(-1, self.sexes, len(self.ages))
        if np.allclose(values, values.flat[0], rtol=2e-5, atol=0):
            return float(f"{values.flat[0]:.6g}")
        steady = np.allclose(values, values[0], rtol=2e-5, atol=1e-12 * values.max())
        name = "by_age" if steady else "by_year_and_age"
        self.columns[name][column] = (values[0] if steady else values).ravel()
        return {"file": Attached(name), "column": column}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables that have any column."""
        axes: dict[str, Any] = ({"sex": SEXES} if self.sexes == 2 else {}) | {"age": self.ages}
        frames = {}
        for name, levels in (("by_age", axes), ("by_year_and_age", {"year": self.years} | axes)):
            if self.columns[name]:
                index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
                frames[name] = pd.DataFrame(self.columns[name], index=index).reset_index()
        return frames | {"by_year": pd.DataFrame(self.by_year)}


def _scenario(stock: AssessedStock, label: str, weight: float) -> Conditioned:
    years, tables = stock.years, _Tables(stock)
    model: dict[str, Any] = {"kind": "age", "max_age": int(stock.ages[-1])}
    if tables.sexes == 2:
        model |= {"sexes": 2, "female_share": round(stock.female_share, 6)}
    model |= {"fishing": "pulse" if stock.pulse else "continuous", "spawn_time": stock.spawn_time}
    for key in ("natural_mortality", "weight", "fecundity"):
        model[key] = tables.add(key, getattr(stock, key))
    if stock.length is not None:
        model["growth"] = tables.add("length", stock.length)
    model["reference_year"] = int(years[-1]) + 1
    own = stock.recruitment
    model["recruitment"] = {key: value for key, value in asdict(own).items() if value and key != "mean_corrected"}
    expected = own.r0 * relative_recruitment(own.curve, own.steepness, stock.ssb / stock.points["ssb0"])
    history: dict[str, Any] = {
        "start": int(years[0]),
        "years": len(years),
        "initial_numbers": tables.add("initial_numbers", stock.numbers[0]),
        "deviations": tables.series("deviation", np.log(stock.recruits / expected)),
        "fleets": {},
    }
    _add_fleets(stock, model, history, tables)
    observation, fits = _indices(stock, model, tables)
    description = (
        f"From the {stock.source} ({label}), {years[0]}-{years[-1]}: its biology, fleets, recruitment, initial numbers "
        "and F. These are point estimates, so only future recruitment and observation errors vary between replicates."
    )
    return Conditioned(
        name=label,
        description=description,
        tables={"model": model, "history": history, "observation": observation},
        files=tables.frames(),
        comments=_COMMENTS,
        years=years,
        ssb=stock.ssb[:, None],
        catch=np.sum([fleet.landings for fleet in stock.fleets], axis=0),
        points={key: np.array([value]) for key, value in stock.points.items()},
        indices=fits,
        simplified=stock.simplified,
        warnings=[*stock.notes, *_bycatch_notes(stock)],
        weight=weight,
    )


def _bycatch_notes(stock: AssessedStock) -> list[str]:
    """The fleets that fish, and land nothing in the projection."""
    notes = []
    for fleet in stock.fleets:
        kept = fleet.selectivity * fleet.weight * (1.0 if fleet.retention is None else fleet.retention)
        if fleet.f.any() and kept[-1].max() <= 1e-9 * stock.weight[-1].max():
            notes.append(
                f"the fleet {fleet.name} lands nothing, so no TAC holds it: it keeps the F of {stock.years[-1]}"
            )
    return notes


def _add_fleets(stock: AssessedStock, model: dict[str, Any], history: dict[str, Any], tables: _Tables) -> None:
    columns = column_names(fleet.name for fleet in stock.fleets)
    peaks = np.array([fleet.selectivity.max() or 1.0 for fleet in stock.fleets])
    shares = peaks * [fleet.reference_f for fleet in stock.fleets]
    model["fleets"] = {}
    for fleet, peak, share in zip(stock.fleets, peaks, shares, strict=True):
        column = columns[fleet.name]
        schedules = {"selectivity": fleet.selectivity / peak, "catch_weight": fleet.weight}
        if fleet.retention is not None and fleet.discard_mortality is not None:
            schedules |= {"retention": fleet.retention, "discard_mortality": fleet.discard_mortality}
        keys = {key: tables.add(f"{key}_{column}", values) for key, values in schedules.items()}
        if len(shares) > 1 and shares.any():
            keys["reference_share"] = float(f"{share / shares.sum():.6g}")
        model["fleets"][fleet.name] = keys
        history["fleets"][fleet.name] = {"f": tables.series(f"f_{column}", fleet.f * peak)}
    highest = (peaks @ np.array([fleet.f for fleet in stock.fleets])).max()
    needed = 1.001 * highest if stock.pulse else -np.expm1(-1.5 * highest)
    if needed > 0.95:
        model["max_harvest_rate"] = float(min(np.ceil(needed * 1e6) / 1e6, 0.999999))


def _indices(
    stock: AssessedStock, model: dict[str, Any], tables: _Tables
) -> tuple[dict[str, Any], dict[str, IndexFit]]:
    names = index_names(survey.name for survey in stock.surveys)
    columns, indices, fits = column_names(names), {}, {}
    for survey in stock.surveys:
        name, column = names[survey.name], columns[survey.name]
        vulnerable, peak = stock.vulnerable(survey), float(survey.selectivity.max()) or 1.0
        if not (vulnerable[survey.observed > 0] > 0).all():
            raise InputError(f"the index {survey.name} selects no fish in the {stock.source} ({stock.name})")
        by_selectivity = survey.follows in ("numbers", "biomass")
        if by_selectivity:
            model.setdefault("surveys", {})[name] = {
                "selectivity": tables.add(f"index_selectivity_{column}", survey.selectivity / peak),
                "weight": tables.add(f"index_weight_{column}", survey.weight) if survey.follows == "biomass" else 1.0,
                "time": round(survey.time, 4),
            }
        q, sigma, correlation = (float(x[0]) for x in residual_error(survey.observed, vulnerable[:, None]))
        if np.count_nonzero(survey.observed > 0) < 5:  # too few residuals to go below the assessment's own error
            sigma = max(sigma, float(np.nanmax(np.append(survey.sigma, 0.0))))
        calendar = sampling(stock.years, survey.observed)
        indices[name] = {
            "quantity": f"survey_{name}" if by_selectivity else survey.follows,
            "observed": tables.series(f"index_{column}", survey.observed),
            "sigma": round(sigma, 4),
            "autocorrelation": round(correlation, 3),
            **calendar,
        }
        of_adults = survey.follows == "ssb" or (
            by_selectivity and survey.selectivity[-1][:, stock.ages >= 2].max(initial=0) > 0.1 * peak
        )
        fits[name] = IndexFit(
            observed=survey.observed,
            expected=q * vulnerable,
            sigma=sigma,
            every=calendar.get("every", 1) if of_adults and "last_year" not in calendar else None,
        )
    return {"index": indices} if indices else {}, fits
