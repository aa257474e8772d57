"""`mse.mey`: the economic target of one stock."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.base.errors import InputError, blame
from mse.base.settings.base import validate
from mse.base.tables.dataframe import warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.engine.study.keys import nested
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.stocks import read_observations
from mse.science.contracts.assessment import Quantity
from mse.science.economics.hyperstability import CatchRates, estimate_alpha
from mse.science.economics.target import Target

from .result import Result


def mey(*data: Any, overrides: Mapping[str, Any] | None = None, profile: bool = False, **options: Any) -> Result:
    """The table of `mse mey`, for the costs in `overrides`; `mse.economics.mey` lists their keys.

    With `data` (files or DataFrames of year, catch, effort and biomass, read as by `mse.read_data`), alpha and q are
    estimated, and `profile` gives the likelihood profile of alpha instead.
    """
    reading = ReadOptions.of("mey", options)

    def read() -> Observations:
        found = read_observations(Source.each(data), reading)
        warn_of(found.notes)
        return found

    return target_table(read if data else None, overrides or {}, profile)


def target_table(read: Callable[[], Observations] | None, overrides: Mapping[str, Any], profile: bool) -> Result:
    """What the command and the function share. `read` gives the data, if there are any."""
    keys, rows, ends = nested(overrides), [], []
    if profile and read is None:
        raise InputError("--profile needs DATA: a table of year, catch, effort and biomass")
    if read is None and not keys:
        raise InputError("give the costs, as in `mse mey --set cost_share=0.7`; `mse mey --help` shows the ways")
    if read:
        if clash := keys.keys() & {"alpha", "q"}:
            raise InputError(f"{min(clash)} is estimated from DATA; leave out one or the other")
        data = read()
        with blame(f"{data.name}: "):
            fit = estimate_alpha(data.catch, data.effort, data.biomass)
        if profile:
            return Result(pd.DataFrame({"alpha": fit.grid, "nll": fit.nll}))
        rows = [Quantity("alpha", fit.alpha, fit.lower, fit.upper), Quantity("q", fit.q)]
        rows += [Quantity("effort_exponent", *fit.effort_exponent), Quantity("years", fit.years)]
    if keys:
        if read:  # the published bands hold only at alpha = 1, and one method must serve the whole interval
            keys = {"discount_rate": 0.0} | keys | {"alpha": fit.alpha, "q": fit.q}
        target = validate(Target, keys)
        if read and target.banded(target.alpha):
            raise InputError("discount_rate: needs the growth rate `r`")
        rows += [Quantity(name, value) for name, value in target.vessel.items()]
        if read:
            alphas = np.linspace(fit.lower, fit.upper, 41)
            ends = [target.solve(alphas, CatchRates(data.catch, data.effort, data.biomass).q_at(alphas))]
        for name, value in target.answer().items():
            span = [limit(np.append(over[name], value)) for over in ends for limit in (np.min, np.max)]
            rows += [] if read and name == "alpha" else [Quantity(name, value, *span)]
    table = pd.DataFrame(rows, columns=["quantity", "value", "lower", "upper"])
    return Result(table, [target.method()] if keys else [])
