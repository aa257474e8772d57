"""openMSE's two stocks as scenarios. benchmarks/validation uses them too."""

import json
from pathlib import Path

import numpy as np

from mse.science.contracts.model import Control
from tests.support import block_of

STOCKS = ("medium_bh", "short_ricker")
POINTS = {"ssb0": ("ssb0", 1e-9), "msy": ("msy", 1e-8), "f_msy": ("fmsy", 1e-4), "ssb_msy": ("ssbmsy", 1e-4)}


def load(name):
    return json.loads((Path(__file__).parent / "data" / f"stock_{name}.json").read_text())


def scenario(stock):
    at_age, curve = stock["at_age"], stock["stock_recruit"]
    return {
        "years": len(stock["tac_driven"]["tac"]),
        "replicates": 1,
        "model": {
            "kind": "age",
            "fishing": "continuous",
            "max_age": stock["max_age"],
            "spawn_time": stock["spawn_time"],
            "natural_mortality": at_age["m"],
            **{key: at_age[key] for key in ("weight", "maturity", "selectivity")},
            "recruitment": {
                "curve": "ricker" if curve["model"] == "ricker" else "beverton_holt",
                "steepness": curve["steepness"],
                "r0": curve["r0"],
            },
        },
        "history": {"f": stock["f_driven"]["f"]},
        "observation": {"index": {"all": {"quantity": "total_biomass"}}},
        "procedures": {"given": {"kind": "schedule", "tac": stock["tac_driven"]["tac"]}},
    }


def in_float64(stock):
    """The history and the projection before they are rounded for the store."""
    block = block_of(scenario(stock), replicates=1)
    projection, years = block.fishery.project(block.case.strategies["given"]), []
    for year, tac in zip(block.years, stock["tac_driven"]["tac"], strict=True):
        projection.open_year(year)
        projection.step(0, Control(tac=np.array([tac], dtype=float)))
        years.append({name: value.item() for name, value in projection.close_year().items()})
    history = {name: value[:, 0] for name, value in block.fishery.history.items()}
    return block.fishery.reference_points(), history, {name: np.array([y[name] for y in years]) for name in years[0]}
