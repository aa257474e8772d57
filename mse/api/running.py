"""`mse.run`: from a scenario, or a store's record of one, to results."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError, ProcedureError
from mse.base.settings.registry import listed
from mse.base.tables.text import Caution
from mse.engine.loop.preflight import Trial, preflight
from mse.engine.runner.execution import run_study
from mse.engine.runner.recorded_study import is_store, recorded_study
from mse.engine.store.files import folder_at
from mse.engine.store.matching import contents_of
from mse.engine.store.schema import Schema
from mse.engine.store.writing import existing
from mse.engine.study.document import locate
from mse.engine.study.load import Study, check_mappings, load_study
from mse.outputs.statistics.check import check_statistics
from mse.outputs.statistics.digester import Digester

from .precision import check_targets, largest_errors, replicates_needed, with_replicates
from .progress import progress_bar

if TYPE_CHECKING:
    import xarray as xr

Scenario = str | PathLike[str] | Mapping[str, Any]


def run(
    scenario: Scenario,
    *,
    procedures: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    precision: Mapping[str, float] | None = None,
    max_replicates: int = 100_000,
    progress: bool = False,
) -> "xr.Dataset":
    """Run a study, and return its results over scenario, procedure, replicate and year.

    Args:
        scenario: A bundled name, a scenario file, its tables as a mapping, or a store whose study is to be run again.
        procedures: More procedures by name, as objects or tables; they replace any of the same name in the file.
        only: The names of the procedures to run. Default: all.
        replicates: Replaces the file's number.
        seed: Replaces the file's seed.
        overrides: Values by dotted key, as `--set` gives them; `{"store.variables": [...]}` keeps only those.
        plugins: Python files or classes that a `kind` may name.
        out: A folder or URL for a Zarr store, which is resumed or extended if it exists. Default: results in memory.
        overwrite: Whether to replace what the store holds.
        workers: Local threads or processes. Default: one for each core.
        scheduler: "threads", "processes", the address of a Dask scheduler, or a Dask client. The default, "auto",
            starts in this process and adds others if the job is long.
        precision: Standard errors by statistic, such as `{"prob3": 0.005}`; replicates are added until they are met.
        max_replicates: Where `precision` gives up, with a warning.
        progress: Whether to show a progress bar, and the standard errors of each round.

    Raises:
        InputError: For bad input, before any work.
        ProcedureError: At the end, if a procedure raised. Its `results` are those of the other procedures.
    """
    check_targets(precision or {}, max_replicates)
    if not isinstance(out, str | PathLike | None):
        raise InputError(f"out = {out!r}: should be a folder or a URL for the store")
    loading = load_options(procedures, overrides, plugins, replicates, seed)
    asked, whole = studies(scenario, only, None if overwrite else out, **loading)
    options = {"out": out, "overwrite": overwrite, "workers": workers, "scheduler": scheduler}

    def tell(line: str) -> None:
        if isinstance(line, Caution):
            warnings.warn(line, stacklevel=4)
        elif progress:
            print(line, file=sys.stderr)

    try:
        return part_of(*run_rounds(asked, whole, precision or {}, max_replicates, options, progress, tell))
    except ProcedureError as error:
        error.results = part_of(error.results, asked)
        raise


def load_options(procedures: Any, overrides: Any, plugins: Any, replicates: Any, seed: Any) -> dict[str, Any]:
    """The arguments of `run` and `check` that change a study, as `studies` takes them."""
    check_mappings(procedures=procedures, overrides=overrides)
    given = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    return {"procedures": procedures, "overrides": {**(overrides or {}), **given}, "plugins": plugins}


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """Note each warning for the user as it is shown, so that the results can keep it."""
    heard, show = list[str](), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *where: Any, **how: Any) -> None:
        if category is UserWarning and str(message) not in heard:
            heard.append(str(message))
        show(message, category, *where, **how)

    with warnings.catch_warnings():  # Python then forgets which warnings an earlier run has shown
        pass
    warnings.showwarning = note
    try:
        yield heard
    finally:
        warnings.showwarning = show


@contextmanager
def _gathered() -> Iterator[list[str]]:
    """Every warning for the user, even one that Python's filters hide. Each is passed on at the end."""
    texts = list[str]()
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            yield texts
    finally:
        with warnings.catch_warnings():  # so that they are shown even if an earlier run showed them
            for one in caught:
                if one.category is not UserWarning:
                    warnings.showwarning(one.message, one.category, one.filename, one.lineno)
                elif str(one.message) not in texts:
                    texts.append(str(one.message))
                    warnings.warn(one.message, stacklevel=1)


def run_rounds(
    asked: Study,
    whole: Study,
    targets: Mapping[str, float],
    most: int,
    options: Mapping[str, Any],
    bar: bool,
    tell: Callable[[str], None],
) -> tuple["xr.Dataset", Study]:
    """Run the study, with more replicates until `targets` are met. Returns the results, and the study as it ended."""
    if targets and not asked.procedures:
        raise InputError(f"--precision: {asked.origin} has no procedures")
    options = {**options, "digester_of": partial(Digester, whole)}
    with progress_bar(whole) if bar else nullcontext() as progress:
        with _gathered() as options["checked"]:
            trials = run_checks(whole, list(targets), options["out"])
        with _overheard() as heard:
            results = run_study(whole, progress=progress, trials=trials, heard=heard, **options)
    while targets:
        asked = with_replicates(asked, count := results.sizes["replicate"])
        errors = largest_errors(part_of(results, asked), asked, targets)
        found = ", ".join(f"{name} ± {errors[name]:.3g} (target {target:g})" for name, target in targets.items())
        tell(f"Largest standard error with {count:,} replicates: {found}")
        if (needed := replicates_needed(count, errors, targets)) <= count or count >= most:
            if needed > count:
                tell(Caution(f"the precision is not met at --max-replicates {most:,}; it needs about {needed:,}"))
            for name in (name for name, error in errors.items() if math.isnan(error)):
                tell(Caution(f"{name} has no standard error in these results, so its precision is unknown"))
            break
        whole, options = with_replicates(whole, min(needed, most)), {**options, "overwrite": False}
        with progress_bar(whole) if bar else nullcontext() as progress, _overheard() as heard:
            results = run_study(whole, progress=progress, trials=trials, heard=heard, **options)
    return results, asked


def run_checks(study: Study, statistics: Sequence[str] = (), out: str | PathLike[str] | None = None) -> Sequence[Trial]:
    """Make every check that comes before work, with those of further `statistics` and of the place `out`."""
    if out is not None:
        existing(folder_at(out))
    trials = preflight(study)
    kept = None if study.settings.store.variables is None else list(Schema(study, trials).fields)
    check_statistics(study, trials, kept, statistics)
    return trials


def default_store(scenario: str) -> str:
    """Where `mse run` writes without --out: NAME.zarr here, or the store itself if it was given one."""
    return scenario if is_store(scenario) else f"{locate(scenario).stem}.zarr"


def studies(
    scenario: Scenario, only: Sequence[str] | None, out: str | PathLike[str] | None, **options: Any
) -> tuple[Study, Study]:
    """The study asked for, and the same with any procedures that `only` leaves out but the store `out` holds."""
    options["plugins"] = listed(options.get("plugins"))
    only = [only] if isinstance(only, str) else only
    if not isinstance(scenario, str | PathLike | Mapping):
        raise InputError(f"the scenario should be a name, a path or a mapping, not {type(scenario).__name__}")
    load: Any = recorded_study if is_store(scenario) else load_study
    asked = load(scenario, only=only, **options)
    if only is not None and out is not None and (metadata := existing(folder_at(out))):
        held = [name for name in contents_of(metadata)["procedures"] if name not in asked.procedures]
        if held and set(held) <= set(load(scenario, only=None, **options).procedures):
            return asked, load(scenario, only=[*only, *held], **options)
    return asked, asked


def part_of(results: "xr.Dataset", study: Study) -> "xr.Dataset":
    """The study's own scenarios, procedures and replicates, in its order, from a store that may hold more."""
    for dim, labels in (("scenario", [case.name for case in study.cases]), ("procedure", study.procedures)):
        held = {label: position for position, label in enumerate(results[dim].to_numpy().tolist())}
        if (positions := [held[label] for label in labels if label in held]) != list(held.values()):
            results = results.isel({dim: positions})
    if results.sizes["replicate"] > study.settings.replicates:
        results = results.isel(replicate=slice(study.settings.replicates))
    return results
