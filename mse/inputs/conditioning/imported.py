"""The scenario of an assessed stock, whichever format it was read from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.settings.inputs import TableInput
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.inputs.formats.catalogue import assessments
from mse.science.contracts.assessment import Assessment, Fit
from mse.science.contracts.data import Data
from mse.science.contracts.kinds import by_kind

from . import regions
from .contract import Conditioned, Conditioner, Evidence
from .curves import with_curve
from .grid import labels_and_weights
from .imported_keys import indices, model_and_history
from .imported_tables import Tables

_COMMENTS = regions.COMMENTS | {
    ("model",): "Schedules are the assessment's, by year; the projection keeps those of its benchmarks.",
    ("model", "steps"): "the assessment's seasons, called months; M is scaled to their lengths",
    ("model", "area_sizes"): "shares of the first year's biomass; a fleet's F is that in its area times this",
    ("model", "fecundity"): "spawning output at age, in the assessment's units of SSB",
    ("model", "reference_year"): "the tables' rows for this year hold the benchmark biology",
    ("model", "max_harvest_rate"): "raised to allow for the assessment's highest F",
    ("model", "recruitment", "sigma"): "the assessment's sigmaR, or else that of the residuals",
    ("model", "fleets"): "Selectivity is rescaled to peak at 1. A TAC is shared as the last year's landings were.",
    ("history", "deviations"): "log recruitment over the curve, bias adjustment included",
    ("history", "survival_deviations"): "log numbers at age over the survivors of the year before",
    ("observation", "index"): "Procedures see any real values, whose residuals give sigma and autocorrelation.",
}
Curve = Literal["source", "segmented", "beverton_holt", "ricker", "constant"]


class Imported(Conditioner):
    """`--method assessment`: an age model that retraces an assessment of any format; several become scenarios."""

    weights: list[Annotated[float, Field(ge=0)]] | None = None
    """The plausibility of each assessment, in the order given. Default: equal."""
    grid: TableInput | None = None
    """A table of each assessment's `file`, its `weight`, and the factors that name it. Default: a folder's grid.csv."""
    curves: Annotated[list[Curve], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)] = []
    """Stock-recruit curves to fit, each a scenario. Default: the `source`'s own, or else `segmented`."""
    uncertainty: bool = True
    """Whether replicates differ in their history as far as the source allows. False uses its point estimates."""
    collapse: bool = False
    """True averages a source's areas and seasons into one area and one step a year, which runs faster."""
    assessment: Annotated[Assessment | None, by_kind("assessments")] = None
    """For files of data at age: `sam`, or a table with `kind` and its settings, to fit first."""

    def _stocks(self, evidence: Evidence) -> list[tuple[str, Callable[[], AssessedStock]]]:
        """Each assessment's file, and what reads it."""
        options, fits = ReadOptions(encoding=evidence.encoding, stock=evidence.stock), evidence.fits
        if self.assessment is not None and not fits:
            if not self.assessment.reads_folders:
                raise KeyProblem("assessment", "should be one that fits data at age, which `sam` does")
            with np.errstate(all="ignore"):
                fits = [self.assessment.assess(evidence.sources, _Reading(options))]
        if fits:
            return [("", partial(_stock_of, fit)) for fit in fits]
        return [(files[0].name, partial(kind.read, files, options)) for kind, files in assessments(evidence.sources)]

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        found, curves = self._stocks(evidence), list[str | None](dict.fromkeys(self.curves)) or [None]
        labels, weights = [""] * len(found), [1.0] * len(found)
        if self.grid is not None:
            labels, weights = labels_and_weights(self.grid, [file for file, _ in found])
        weights = weights if self.weights is None else self.weights
        if len(weights) != len(found) or not sum(weights):
            raise KeyProblem("weights", f"should be {len(found)} numbers, one for each report, not all zero")
        fits: list[Conditioned] = []
        for (_, read), label, weight in zip(found, labels, weights, strict=True):
            stock = read()
            stock = stock.collapsed() if self.collapse and stock.collapsed else stock
            for curve in curves:
                name = (label or stock.name) + f",curve={curve}" * (len(curves) > 1)
                name += f" ({len(fits) + 1})" * any(fit.name == name for fit in fits)
                fits.append(scenario_of(stock, name, weight / sum(weights) / len(curves), curve, self.uncertainty))
        return fits


@dataclass(frozen=True)
class _Reading:
    """The user's options, where an assessment looks for them."""

    options: ReadOptions

    def __call__(self, sources: Sequence[Source]) -> Data:
        return read_observations(sources, self.options).data()


def _stock_of(fit: Fit) -> AssessedStock:
    if fit.stock is None:
        raise InputError("only a fit of `sam` can become a scenario; otherwise give the data themselves")
    stock: AssessedStock = fit.stock()
    return replace(stock, notes=[*stock.notes, *fit.warnings])


def scenario_of(
    stock: AssessedStock, label: str, weight: float = 1.0, curve: str | None = None, uncertainty: bool = True
) -> Conditioned:
    """One scenario, with the source's answers to check it against. `curve` is as a name in `Imported.curves`."""
    why = "its uncertainty is switched off" if stock.draws else "it has no uncertainty that can be used"
    stock, stock_recruit = with_curve(stock if uncertainty else replace(stock, draws=None), curve)
    years, tables = stock.years, Tables(stock)
    versions, customs = tables.versions, regions.customs(stock)
    model, history = model_and_history(stock, tables)
    observation, fits = indices(stock, model, tables)
    points = [key for key in stock.points if all(key in one.points for one in versions)]
    model |= customs.model if customs else {}
    model |= {"weight_unit": stock.weight_unit} if stock.weight_unit else {}
    model |= {"ssb_unit": stock.ssb_unit} if stock.ssb_unit not in (None, stock.weight_unit) else {}
    rates = {*model.get("reference_points", ()), *(key for key in points if key.startswith("f_") and key != "f_msy")}
    model |= {"reference_points": sorted(rates)} if rates else {}
    varies = "These are point estimates, so only future recruitment and observation errors vary between replicates."
    varies = f"Replicates differ by {stock.draws.basis}." if stock.draws else varies
    keys: dict[str, Any] = {"model": model, "history": history, "observation": observation}
    for path, value in stock.errors.items():
        *parents, key = path.split(".")
        reduce(lambda table, name: table.setdefault(name, {}), parents, keys)[key] = value
    estimates = stock.points | {"ssb": stock.ssb[-1]} | ({} if stock.f is None else {"f": stock.f[-1]})
    only_a_draw = len(versions) > 1 and any(one.ssb is stock.ssb for one in versions)
    by_area = [one.structure.ssb for one in versions if one.structure and len(one.structure.areas) > 1]
    return Conditioned(
        name=label,
        description=f"From the {stock.source} ({label}), {years[0]}-{years[-1]}: its biology, fleets, recruitment, "
        f"initial numbers and F. {varies}",
        tables=keys,
        files=tables.frames(),
        comments=_COMMENTS | {("history",): varies},
        years=years,
        ssb=np.transpose([one.ssb for one in versions]),
        ssb_by_area=np.stack(by_area, axis=-1) if by_area else None,
        catch=np.transpose([np.sum([fleet.landings for fleet in one.fleets], axis=0) for one in versions]),
        f=None if stock.f is None else np.transpose(np.array([one.f for one in versions])),
        points={key: np.array([one.points[key] for one in versions]) for key in points},
        estimates={} if only_a_draw else estimates,
        restated=stock.restated,
        stock_recruit=stock_recruit,
        indices=fits,
        procedures=customs.procedures if customs else {},
        objectives=customs.objectives if customs else {},
        simplified=stock.simplified,
        notes=[varies if stock.draws else f"Every replicate has the assessment's history, as {why}."],
        warnings=[*stock.notes, *_bycatch_notes(stock)],
        weight=weight,
    )


def _bycatch_notes(stock: AssessedStock) -> list[str]:
    """The fleets that fish, and land nothing in the projection."""
    notes = []
    for fleet in stock.fleets:
        if fleet.f.any() and fleet.landed[-1].max() <= 1e-9 * stock.weight[-1].max():
            notes.append(
                f"the fleet {fleet.name} lands nothing, so no TAC holds it: it keeps the F of {stock.years[-1]}"
            )
    return notes
