"""Small blocks of data, made by hand."""

import numpy as np

from mse.base.settings.inputs import Inputs
from mse.engine.loop.decision import decide
from mse.engine.study.load import build
from mse.science.contracts.data import Data, Lookup


def made(index, catch=100.0, last_tac=80.0, since=0, **lookups):
    """Data that end in 2020, `since` years after the history. `index` is [year] or [replicate, year]."""
    index = np.atleast_2d(np.array(index, dtype=float))
    count, years = index.shape
    for name in ("life_history", "reference"):
        lookups[name] = {key: np.broadcast_to(value, count) for key, value in lookups.get(name, {}).items()}
    return Data(
        year=2021,
        years=np.arange(2021 - years, 2021),
        catch=np.broadcast_to(np.array(catch, dtype=float), index.shape),
        effort=np.full(index.shape, np.nan),
        index=Lookup("index", {"cpue": index}),
        last_tac=np.full(count, last_tac),
        last_effort=np.full(count, np.nan),
        last_history_year=2020 - since,
        **{name: Lookup(name, values) for name, values in lookups.items()},
    )


def decision(kind, data, **keys):
    return decide(build("procedures", {"kind": kind, **keys}, kind, Inputs()), data)


def tac(kind, data, **keys):
    found = decision(kind, data, **keys)
    assert not found.failed.any()
    return found.tac[0]
