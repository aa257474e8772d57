"""The mixed fishery against its batched NumPy twin, and its growth with the number of stocks. Times are CPU time.

The model and the twin do the same job: handed the same errors, they set TACs, move the fleets and stocks, and keep
the same results. The twin sorts the kinks, which is far quicker in NumPy than trying every one. The whole loop adds
what the twin lacks: random draws, observation, an assessment and rule for each stock, and every stored variable.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.operating_models.biomass.twin import drive, simulate

from . import Row, at_least
from .timing import fastest

YEARS = 20


def block_with(copies: int, replicates: int) -> Block:
    """The SESSF under M6, with each stock split into so many equal ones that are assessed apart."""
    study = load_study("sessf-multispecies", only=["M6"])
    overrides = {}
    for key in ("stocks", "catchability", "targets"):
        frame = getattr(study.cases[0].model, key).frame
        frame = frame.assign(**{name: frame[name] / copies for name in ("k", "biomass") if name in frame})
        parts = [frame.assign(stock=frame["stock"] + f"_{copy}") for copy in range(copies)]
        overrides[f"model.{key}"] = pd.concat(parts).to_dict("list")
    return Block(load_study("sessf-multispecies", only=["M6"], overrides=overrides).cases[0], 0, replicates)


def errors_for(block: Block, replicates: int) -> np.ndarray:
    """Assessment errors, [year, stock, replicate]."""
    return np.random.default_rng(1).normal(1, 0.1, (YEARS, len(block.layout.stocks), replicates))


def times(copies: int) -> tuple[float, float]:
    """Nanoseconds a replicate-year for the model and for the whole loop, in blocks of the size that a run uses."""
    block = block_with(copies, block_with(copies, 1).layout.block)
    errors, scale = errors_for(block, block.streams.count), 1e9 / block.streams.count / YEARS
    return scale * fastest(lambda: drive(block, "M6", errors), 3), scale * fastest(lambda: block.project("M6"), 3)


def twin_time(replicates: int) -> float:
    """The same for the twin."""
    block = block_with(1, 1)
    errors = errors_for(block, replicates)
    return 1e9 * fastest(lambda: simulate(block.fishery.mix, errors), 3) / replicates / YEARS


def rows() -> Iterator[Row]:
    (model, loop), (large_model, large_loop) = times(1), times(10)
    twin = min(twin_time(replicates) for replicates in (64, 256, 1024))
    yield at_least("18 stocks and 11 fleets: speed of the model over its NumPy twin", twin / model, 5)
    yield Row("The same for the whole loop", f"{twin / loop:.1f}")
    yield Row("Cost of ten times the stocks: model, and loop", f"{large_model / model:.0f}, {large_loop / loop:.0f}")
