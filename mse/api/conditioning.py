"""`mse.condition`: from a user's data or assessment to a scenario file."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mse.base.errors import InputError, blame, with_notes
from mse.base.settings.registry import Registry
from mse.base.tables.dataframe import warn_of
from mse.base.tables.in_memory import is_pandas
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.writing import html_text, table_text
from mse.engine.study.load import check_mappings
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.stocks import read_observations
from mse.inputs.conditioning.choose import conditioner_for
from mse.inputs.conditioning.contract import Conditioned, Evidence
from mse.inputs.conditioning.grid import FILE_NAME
from mse.inputs.conditioning.replay import Replay, replay
from mse.inputs.conditioning.scenario import check_destination, labelled, plot_name, scenario_files, write_files
from mse.inputs.formats.catalogue import files_in
from mse.outputs.fit_diagnostics import Diagnostics

from .progress import progress_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_UNDIAGNOSED = "diagnostics and profiles are those of a fit by gradients: the integrated age fit, or the length fit"
Profiled = str | Sequence[str] | Mapping[str, Sequence[float] | None]


def _png(figure: "Figure") -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    return picture.getvalue()


@dataclass(frozen=True, repr=False, eq=False)
class ConditionedScenario(PathLike[str]):
    """A scenario file that was written, and how closely it retraces its fit. It serves wherever its path would."""

    path: Path
    table: pd.DataFrame
    """The rows of `mse condition --format csv`."""
    notes: list[str]
    """How the data were read, and how closely each scenario retraces its fit."""
    warnings: list[str]
    _replays: Sequence[Replay]
    diagnostics: Diagnostics | None = None
    """Of a fit by gradients. Has the DataFrames `residuals`, `trajectories` and `hindcasts`."""
    profiles: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By parameter: each `value`, and the rise in the `total` objective and in each of its parts."""
    _others: Sequence[str] = ()

    def plot(self) -> "Figure":
        """The stock, the catch and each index, with the operating model drawn over the fit."""
        from mse.inputs.conditioning.plot import plot_fit

        return plot_fit(self._replays)

    def plot_diagnostics(self) -> "Figure":
        """Standard errors, residuals, and any retrospective fits and hindcasts."""
        from matplotlib.figure import Figure

        from mse.outputs.plot.fit_diagnostics import draw

        if self.diagnostics is None:
            raise InputError(_UNDIAGNOSED)
        draw(figure := Figure(layout="constrained"), self.diagnostics)
        return figure

    def plot_samples(self) -> "Figure":
        """Each series of age or length samples, and the fit to it."""
        from mse.inputs.conditioning.plot_checks import plot_samples

        if not (samples := self._replays[0].fit.samples):
            raise InputError("this fit has no age or length samples")
        return plot_samples(samples)

    def plot_profiles(self) -> "Figure":
        """The likelihood profiles."""
        from mse.inputs.conditioning.plot_checks import plot_profiles

        if not self.profiles:
            raise InputError("no profile was asked for; name a parameter with `profile`")
        return plot_profiles(self.profiles)

    def brief(self) -> pd.DataFrame:
        """`table` without its empty columns, or the name of an only scenario."""
        return self.table.dropna(axis=1, how="all").drop(columns=["scenario"] * (len(self._replays) == 1))

    def messages(self) -> list[str]:
        """The notes, the warnings and the files written, as the command tells them."""
        wrote = f"Wrote {self.path} and its tables. The fit is in {self.path.with_name(plot_name(self.path))}."
        wrote += f" See also {', '.join(self._others)}." * bool(self._others)
        return [*self.notes, *(f"warning: {warning}" for warning in self.warnings), wrote]

    def __fspath__(self) -> str:
        return str(self.path)

    __str__ = __fspath__

    def __repr__(self) -> str:
        return table_text(self.brief()) + "\n".join(self.messages())

    def _repr_html_(self) -> str:
        picture = f'<img alt="The fit" src="data:image/png;base64,{base64.b64encode(_png(self.plot())).decode()}">'
        return html_text(self.brief(), self.messages()) + picture


def condition(
    *data: "str | PathLike[str] | pd.DataFrame | pd.Series[Any]",
    out: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    method: str | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    plugins: Iterable[str | PathLike[str] | type] = (),
    diagnostics: bool = False,
    retrospective: int = 0,
    profile: Profiled = (),
    progress: bool = False,
    **options: Any,
) -> ConditionedScenario:
    """Build a scenario from catch and indices, or from assessments. What had to be assumed is raised as a warning.

    Args:
        data: Tables of catch and indices, as files or DataFrames; or assessments, as files or their folders;
            or results of `mse.assess("sam", ...)`.
        out: The scenario file to write. Its tables and a plot go beside it.
        overrides: The method's settings, by dotted key.
        method: `biomass`, `age`, `length` or `assessment`. Default: what the data allow.
        seed: For the sampler.
        overwrite: Replace the files if they exist.
        plugins: Files, or classes, of your own.
        diagnostics: Add the rows `se_<quantity>` and `runs_p_<series>`, and a plot of the residuals.
        retrospective: Refit without each of so many last years, and add `mohns_rho_<quantity>` and `mase_<series>`.
        profile: The parameters to profile the likelihood over; or by parameter, the values to hold it at.
        progress: Show what a long fit is doing.
        options: How to read the tables, as in `read_data`.
    """
    check_mappings(procedures=None, overrides=overrides)
    if not data or not isinstance(out, str | PathLike):
        raise InputError("condition needs data and a file to write, as in condition('catch.csv', out='stock.toml')")
    if isinstance(retrospective, bool) or not isinstance(retrospective, int | np.integer) or retrospective < 0:
        raise InputError(f"retrospective = {retrospective!r} should be a whole number of at least 0")
    profile = [profile] if isinstance(profile, str) else profile
    profiled = dict(profile) if isinstance(profile, Mapping) else dict.fromkeys(profile)
    out, reading = Path(out), ReadOptions.of("condition", options)
    folders = [Path(given) for given in data if isinstance(given, str | PathLike) and Path(given).is_dir()]
    objects: list[Any] = [given for given in data if not isinstance(given, PathLike)]
    made = [given.diagnostics.fit for given in objects if hasattr(given, "plot_diagnostics")]
    if 0 < len(made) < len(data):
        raise InputError("the results of mse.assess cannot be combined with files")
    data = () if made else tuple(file for given in data for file in _files_in(given))
    sources = Source.each(data)
    files = [source.name for source, given in zip(sources, data, strict=True) if not is_pandas(given)]
    endings = ["diagnostics.png"] * bool(diagnostics or retrospective) + ["profile.png", "profile.csv"] * bool(profiled)
    check_destination(out, [out.name, plot_name(out), *(f"{out.stem}_{end}" for end in endings)], files, overwrite)
    notes: list[str] = []

    @cache
    def observations() -> Observations:
        found = read_observations(sources, reading)
        notes.extend(found.notes)
        return found

    keys = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    if len(folders) == 1 and (grid := folders[0] / FILE_NAME).is_file():
        keys = {"grid": str(grid)} | keys
    with with_notes(notes):
        with progress_line(progress) as tell:
            evidence = Evidence(
                sources, observations, reading.encoding, reading.stock, made, tell, reading, [*profiled]
            )
            first, *others = conditioner_for(method, evidence, keys, Registry(plugins)).condition(evidence)
            first, checks, profiles = _checked(first, diagnostics, retrospective, profiled)
        fits = [labelled(fit, out) for fit in (first, *others)]
        contents = scenario_files(fits, out)
        replays = replay(fits, contents, out.name, plugins)
    table = pd.concat({one.fit.name: one.table() for one in replays}, names=["scenario", None]).reset_index(0)
    labels = {f"{one.fit.name}: " * (len(replays) > 1): one for one in replays}
    notes += [label + line for label, one in labels.items() for line in (one.summary(), *one.fit.notes, *one.remarks())]
    doubts = [label + warning for label, one in labels.items() for warning in one.warnings()]
    result = ConditionedScenario(out, table.reset_index(drop=True), notes, doubts, replays, checks, profiles)
    if doubts:  # so that the study's report has them too
        last = replace(fits[-1], description=f"{fits[-1].description} The conditioning warned: {'; '.join(doubts)}.")
        contents |= scenario_files([*fits[:-1], last], out, with_tables=False)
    makers = {
        "samples.png": lambda: _png(result.plot_samples()),
        "diagnostics.png": lambda: _png(result.plot_diagnostics()),
        "profile.png": lambda: _png(result.plot_profiles()),
        "profile.csv": lambda: pd.concat(profiles, names=["parameter"]).droplevel(1).to_csv().encode(),
    }
    beside = {f"{out.stem}_{end}": makers[end]() for end in ["samples.png"] * bool(first.samples) + endings}
    contents = {plot_name(out): _png(result.plot())} | beside | contents
    check_destination(out, contents, files, overwrite)
    write_files(out.parent, contents)
    warn_of(notes)
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return replace(result, _others=[*beside])


def _checked(
    fit: Conditioned, residuals: bool, peels: int, profiled: Mapping[str, Sequence[float] | None]
) -> tuple[Conditioned, Diagnostics | None, dict[str, pd.DataFrame]]:
    """The fit with the rows and the warnings of the checks asked for; those checks; and the profiles."""
    if (fit.assessed is None and (residuals or peels)) or (fit.profile is None and profiled):
        raise InputError(_UNDIAGNOSED)
    with np.errstate(all="ignore"), blame("profile: "):
        profiles = {name: fit.profile(name, values) for name, values in profiled.items() if fit.profile}
    if fit.assessed is None:
        return fit, None, profiles
    with np.errstate(all="ignore"):
        checks = Diagnostics.of(fit.assessed, peels)
        rows = {row.quantity: row.value for row in checks.rows(residuals)}
        doubts = [*fit.warnings, *checks.doubts(residuals)]
    for name in (name for name, table in profiles.items() if table["total"].min() < -0.1):
        doubts.append(f"the profile of {name} found a better fit than the optimum, which is therefore only a local one")
    return replace(fit, diagnostics={**fit.diagnostics, **rows}, warnings=doubts), checks, profiles


def _files_in(given: Any) -> list[Any]:
    """The assessments in a folder; anything else as it is."""
    is_folder = isinstance(given, str | PathLike) and Path(given).is_dir()
    return (files_in(given, fits=True) if is_folder else []) or [given]
