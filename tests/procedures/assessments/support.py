import io

import numpy as np
import pandas as pd

from mse.base.kernels.streams import Streams
from mse.science.contracts.data import Data, Lookup, Rng

# The simulated history of the sensitivity study: K = 324 and r = 0.5 leave 209.273 at the start of year 30.
CATCH = np.interp(np.arange(1, 31), (1, 10, 30), (5, 54, 25))


def data_of(catch, first=1971, lag=0, last_tac=None, index=None, biomass=None, **more):
    """Data from [year] or [replicate, year] series."""
    catch = np.atleast_2d(np.array(catch, dtype=float))
    years = first + np.arange(catch.shape[1])
    series = {} if biomass is None else {"biomass": np.atleast_2d(biomass)}
    for name in ("life_history", "reference"):
        more[name] = Lookup(name, {key: np.full(len(catch), value) for key, value in more.get(name, {}).items()})
    return Data(
        year=int(years[-1]) + 1 + lag,
        years=years,
        catch=catch,
        effort=catch * np.nan,
        index=Lookup("index", {name: np.atleast_2d(np.array(x, dtype=float)) for name, x in (index or {}).items()}),
        series=Lookup("observation", series),
        last_tac=catch[:, -1] if last_tac is None else np.full(len(catch), float(last_tac)),
        last_effort=np.full(len(catch), np.nan),
        last_history_year=int(years[-1]),
        rng=Rng(Streams(1, 0, len(catch)), 0),
        **more,
    )


def values(fit):
    return {row.quantity: row.value for row in fit.quantities}


def plain_trajectory(catch, r, k, p=1.0, initial=1.0):
    biomass = [initial * k]
    for taken in catch:
        b = biomass[-1]
        growth = 0.0 if b <= 0 else r * b * (np.log(k / b) if p == 0 else 1 - (b / k) ** p)
        biomass.append(max(b + growth - taken, 0.0))
    return np.array(biomass)


def write_table(name, **columns):
    pd.DataFrame({"year": 1971 + np.arange(len(CATCH)), "catch": CATCH, **columns}).to_csv(name, index=False)


def printed(finished):
    assert finished.status == 0, finished.err
    return pd.read_csv(io.StringIO(finished.out), index_col="quantity")
