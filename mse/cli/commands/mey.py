"""`mse mey`: the economic target of one stock."""

from typing import Annotated

import typer

from mse.base.errors import InputError, blame

from ..options import Format, FormatOption, SetOption, overrides
from ..output import emit, note
from ..reading import Reading, reads_data

Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="DATA", help="Tables of year, catch, effort and biomass, to estimate alpha from."),
]


@reads_data
def command(
    reading: Reading,
    files: Files = None,
    settings: SetOption = None,
    profile: Annotated[bool, typer.Option("--profile", help="Print the likelihood profile of alpha.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Find the maximum economic yield of one stock, from its costs, a cost share or a vessel.

    \b
    Give the costs with --set, in one of these ways:
      theta=0.3                               cost over revenue in the unfished stock
      cost_share=0.7                          cost over revenue at MSY
      cost_per_effort=15 price=10 q=0.004 k=1000
      gear=trawl_fish length=20 price=4       a fleet; metres and AUD/kg
      ... days=150 age=25 catch=200000        one of its vessels, for costs item by item
    Then add what you know: curve=fox, alpha=0.8, r=0.3, discount_rate=0.05.
    With DATA, alpha and q are estimated, and lower and upper follow from alpha's 95% interval.
    """
    import numpy as np
    import pandas as pd

    from mse.base.settings.base import validate
    from mse.engine.study.keys import nested
    from mse.science.contracts.assessment import Quantity
    from mse.science.economics.hyperstability import CatchRates, estimate_alpha
    from mse.science.economics.target import Target

    keys, rows, ends = nested(overrides(settings)), [], []
    if profile and not files:
        raise InputError("--profile needs DATA: a table of year, catch, effort and biomass")
    if not files and not keys:
        raise InputError("give the costs, as in `mse mey --set cost_share=0.7`; `mse mey --help` shows the ways")
    if files:
        if clash := keys.keys() & {"alpha", "q"}:
            raise InputError(f"{min(clash)} is estimated from DATA; leave out one or the other")
        data = reading.observations(files)
        with blame(f"{data.name}: "):
            fit = estimate_alpha(data.catch, data.effort, data.biomass)
        if profile:
            return emit(pd.DataFrame({"alpha": fit.grid, "nll": fit.nll}), format, digits=6)
        rows = [Quantity("alpha", fit.alpha, fit.lower, fit.upper), Quantity("q", fit.q)]
        rows += [Quantity("effort_exponent", *fit.effort_exponent), Quantity("years", fit.years)]
    if keys:
        if files:  # the published bands hold only at alpha = 1, and one method must serve the whole interval
            keys = {"discount_rate": 0.0} | keys | {"alpha": fit.alpha, "q": fit.q}
        target = validate(Target, keys)
        if files and target.banded(target.alpha):
            raise InputError("discount_rate: needs the growth rate `r`")
        rows += [Quantity(name, value) for name, value in target.vessel.items()]
        if files:
            alphas = np.linspace(fit.lower, fit.upper, 41)
            ends = [target.solve(alphas, CatchRates(data.catch, data.effort, data.biomass).q_at(alphas))]
        for name, value in target.answer().items():
            span = [limit(np.append(over[name], value)) for over in ends for limit in (np.min, np.max)]
            rows += [] if files and name == "alpha" else [Quantity(name, value, *span)]
        note(target.method())
    table = pd.DataFrame(rows, columns=["quantity", "value", "lower", "upper"])
    return emit(table if files or format is not Format.table else table[["quantity", "value"]], format, digits=5)
