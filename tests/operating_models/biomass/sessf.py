"""The bundled SESSF case without error, and the quantities of data/reference_values.csv."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from mse.engine.study.document import locate, read_document
from tests.support import block_of

DATA = Path(__file__).parent / "data"
REFERENCE = pd.read_csv(DATA / "reference_values.csv", comment="#", keep_default_na=False)
SIMULATED = list(REFERENCE.query("target_set == 'published'").scenario.unique())
_OWN_TARGETS = {"_target": "_mey", "harvest_rate_peak": "harvest_rate_msy"}


def exact_procedures(target_set):
    """The procedures with every error multiplier at 1, on the `published` targets or the `model`'s own."""
    text = json.dumps(read_document(locate("sessf-multispecies"))["procedures"])
    for old, new in _OWN_TARGETS.items() if target_set == "model" else ():
        text = text.replace(old, new)
    procedures = json.loads(text)
    for procedure in procedures.values():
        if "assessment" in procedure:
            procedure["assessment"] = "shortcut"
        if target_set == "model" and "implementation" not in procedure:
            procedure["implementation"] = {"allocation": "mey"}
    return procedures


def present_value(money):
    """Million AUD, from thousands by year."""
    return (money.astype(float) * 1.04 ** -(money.year - 2015)).sum("year") / 1000


def quantities(results):
    """From one scenario and replicate of a run."""
    first, last = results.isel(year=0), results.isel(year=-1)
    return {
        "npv_years_1_20": present_value(results.profit),
        "npv_royalty": present_value(results.royalty),
        "profit_year_1": first.profit / 1000,
        "profit_year_20": last.profit / 1000,
        "boats_year_20": last.vessels,
        "biomass_start_year_20": last.ssb.sum("stock"),
        "mean_discard_value": results.discard_value.mean("year") / 1000,
        "mean_undercatch_value": results.uncaught_value.mean("year") / 1000,
    }


def optima():
    """The fishery, all its reference points, and the optimisers' quantities by (scenario, quantity)."""
    fishery = block_of("sessf-multispecies", replicates=1, only=["M1"]).fishery
    points = {**fishery.reference_points(), **fishery.further_points()}
    points = {name: np.squeeze(value) for name, value in points.items()}
    found = {("static", "equilibrium_profit"): points["profit_mey"] / 1000}
    for fleet, effort in zip(fishery.mix.fleets.names, fishery.mix.effort, strict=True):
        found["static", f"effort_multiplier_{fleet}"] = points[f"effort_mey.{fleet}"] / effort
    for scenario, name in (("dynamic_constant", "dynamic_mey"), ("dynamic_sliding", "sliding_mey")):
        found[scenario, "npv_years_1_20"] = points[f"npv_{name}"] / 1000
        found[scenario, "npv_after_year_20"] = points[f"terminal_npv_{name}"] / 1000
        found[scenario, "boats_year_1"] = points[f"vessels_{name}"]
    return fishery, points, found
