"""`mse check`."""

from ..options import Format, FormatOption, PluginOption, ReplicatesOption, SeedOption, SetOption, overrides
from ..output import emit, note
from .run import OnlyOption, SourceArgument, VariablesOption, WorkersOption, listed


def command(
    scenario: SourceArgument,
    replicates: ReplicatesOption = None,
    seed: SeedOption = None,
    set: SetOption = None,
    plugin: PluginOption = None,
    only: OnlyOption = None,
    variables: VariablesOption = None,
    workers: WorkersOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Validate a scenario, try each procedure once, and estimate the size of the job. Nothing is written."""
    from mse.api.checking import check

    changes = overrides(set, replicates=replicates, seed=seed, **{"store.variables": listed(variables)})
    found = check(scenario, only=only, overrides=changes, plugins=plugin or (), workers=workers)
    emit(found.table, format)
    note("\n".join(found.notes))
