"""Shortcuts that run the loop on one block, without the runner or a store."""

import xarray as xr

from mse.engine.loop.block import Block
from mse.engine.study.load import load_study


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
