"""`mse condition`: a scenario from a user's own data or assessment."""

import shlex
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from ..options import Format, FormatOption, PluginOption, SetOption, overrides
from ..output import emit, note
from ..reading import Reading, reads_data


@reads_data
def command(
    files: Annotated[
        list[str], typer.Argument(metavar="DATA...", help="Tables of catch and indices, or Stock Synthesis reports.")
    ],
    out: Annotated[Path, typer.Option(metavar="SCENARIO.toml", help="Where to write; tables and a plot go beside it.")],
    reading: Reading,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="biomass, age or stock_synthesis. Default: what the data allow.")
    ] = None,
    settings: SetOption = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the sampler.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files if they exist.")] = False,
    plugins: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Build a scenario from catch and indices, or from Stock Synthesis reports.

    The table gives the operating model's medians and 95% intervals (ssb and depletion are for the last year), the
    fit's own values, and the largest relative error between the two.
    """
    import pandas as pd

    from mse.base.settings.registry import Registry
    from mse.inputs.conditioning.choose import conditioner_for, report_in
    from mse.inputs.conditioning.contract import Evidence
    from mse.inputs.conditioning.replay import replay
    from mse.inputs.conditioning.scenario import check_destination, plot_name, scenario_files, write_files

    files = [report_in(name) for name in files]
    check_destination(out, [out.name, plot_name(out)], files, overwrite)
    evidence = Evidence(reading.sources(files), cache(lambda: reading.observations(files)), reading.options.encoding)
    fits = conditioner_for(method, evidence, overrides(settings, seed=seed), Registry(plugins or ())).condition(
        evidence
    )
    contents = scenario_files(fits, out)
    results = replay(fits, contents, out.name)

    from mse.inputs.conditioning.plot import plot_fit

    contents = {plot_name(out): plot_fit(results)} | contents
    check_destination(out, contents, files, overwrite)
    write_files(out.parent, contents)

    table = pd.concat({one.fit.name: one.table() for one in results}, names=["scenario", None]).reset_index(0)
    if format is Format.table:
        table = table.dropna(axis=1, how="all").drop(columns=["scenario"] * (len(results) == 1))
    emit(table, format)
    for one in results:
        label = f"{one.fit.name}: " if len(results) > 1 else ""
        note(label + one.summary())
        for warning in one.warnings():
            note(f"warning: {label}{warning}")
    note(f"Wrote {out} and its tables. The fit is in {out.with_name(plot_name(out))}.")
    note(f"Next: mse run {shlex.quote(str(out))}")
