"""`mse mey`: the economic target of one stock."""

from typing import Annotated

import typer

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
    from mse.api.economic_target import target_table

    found = target_table((lambda: reading.observations(files)) if files else None, overrides(settings), profile)
    for line in found.notes:
        note(line)
    table = found.table if files or format is not Format.table else found.table[["quantity", "value"]]
    emit(table, format, digits=6 if profile else 5)
