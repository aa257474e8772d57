"""Shortcuts that run the loop on one block, without the runner or a store."""

import xarray as xr

from mse.engine.loop.block import Block
from mse.engine.study.load import load_study

AGE_MODEL = {
    "kind": "age",
    "max_age": 15,
    "fishing": "continuous",
    "natural_mortality": 0.25,
    "growth": {"linf": 60, "k": 0.2},
    "weight": {"a": 1e-8, "b": 3},
    "maturity": {"age50": 3, "age95": 5},
    "recruitment": {"steepness": 0.7, "ssb0": 10000},
}


def block_of(scenario, overrides=None, replicates=8, case=0, **options):
    study = load_study(scenario, overrides=overrides, **options)
    return Block(study.cases[case], 0, replicates)


def simulate(scenario, overrides=None, replicates=8, procedure=None, **options):
    """One procedure's results (the last, by default) with the history, as a dataset with the replicate last."""
    block = block_of(scenario, overrides, replicates, **options)
    outputs = block.shared() | block.project(procedure or list(block.case.strategies)[-1])
    coords = {"year": block.years, "history_year": block.layout.history_years}
    coords |= {dim: list(labels) for dim, labels in block.layout.coords.items()}
    return xr.Dataset({name: (out.dims, out.values) for name, out in outputs.items()}, coords)
