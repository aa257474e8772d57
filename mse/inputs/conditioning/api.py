"""`mse.condition`: from a user's data or assessment to a scenario file."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mse.base.errors import InputError
from mse.base.settings.registry import Registry
from mse.base.tables.dataframe import warn_of
from mse.base.tables.in_memory import is_pandas
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.writing import html_text, table_text
from mse.engine.study.load import check_mappings
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.stocks import read_observations
from mse.inputs.formats.catalogue import files_in

from .choose import conditioner_for
from .contract import Evidence
from .grid import FILE_NAME
from .replay import Replay, replay
from .scenario import check_destination, plot_name, scenario_files, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def plot(self) -> "Figure":
        """The stock, the catch and each index, with the operating model drawn over the fit."""
        from .plot import plot_fit

        return plot_fit(self._replays)

    def brief(self) -> pd.DataFrame:
        """`table` without its empty columns, or the name of an only scenario."""
        return self.table.dropna(axis=1, how="all").drop(columns=["scenario"] * (len(self._replays) == 1))

    def messages(self) -> list[str]:
        """The notes, the warnings and the files written, as the command tells them."""
        wrote = f"Wrote {self.path} and its tables. The fit is in {self.path.with_name(plot_name(self.path))}."
        return [*self.notes, *(f"warning: {warning}" for warning in self.warnings), wrote]

    def _png(self) -> bytes:
        self.plot().savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()

    def __fspath__(self) -> str:
        return str(self.path)

    __str__ = __fspath__

    def __repr__(self) -> str:
        return table_text(self.brief()) + "\n".join(self.messages())

    def _repr_html_(self) -> str:
        picture = f'<img alt="The fit" src="data:image/png;base64,{base64.b64encode(self._png()).decode()}">'
        return html_text(self.brief(), self.messages()) + picture


def condition(
    *data: "str | PathLike[str] | pd.DataFrame | pd.Series[Any]",
    out: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    method: str | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    plugins: Iterable[str | PathLike[str] | type] = (),
    **options: Any,
) -> ConditionedScenario:
    """Build a scenario from catch and indices, or from assessments. What had to be assumed is raised as a warning.

    Args:
        data: Tables of catch and indices, as files or DataFrames; or assessments, as files or their folders;
            or results of `mse.assess("sam", ...)`.
        out: The scenario file to write. Its tables and a plot go beside it.
        overrides: The method's settings, by dotted key.
        method: `biomass`, `age` or `assessment`. Default: what the data allow.
        seed: For the sampler.
        overwrite: Replace the files if they exist.
        plugins: Files, or classes, of your own.
        options: How to read the tables, as in `read_data`.
    """
    check_mappings(procedures=None, overrides=overrides)
    if not data or not isinstance(out, str | PathLike):
        raise InputError("condition needs data and a file to write, as in condition('catch.csv', out='stock.toml')")
    out, reading = Path(out), ReadOptions.of("condition", options)
    folders = [Path(given) for given in data if isinstance(given, str | PathLike) and Path(given).is_dir()]
    made = [given.diagnostics.fit for given in data if hasattr(given, "plot_diagnostics")]  # type: ignore[union-attr]
    if 0 < len(made) < len(data):
        raise InputError("the results of mse.assess cannot be combined with files")
    data = () if made else tuple(file for given in data for file in _files_in(given))
    sources = Source.each(data)
    files = [source.name for source, given in zip(sources, data, strict=True) if not is_pandas(given)]
    check_destination(out, [out.name, plot_name(out)], files, overwrite)
    notes: list[str] = []

    @cache
    def observations() -> Observations:
        found = read_observations(sources, reading)
        notes.extend(found.notes)
        return found

    evidence = Evidence(sources, observations, reading.encoding, reading.stock, made)
    keys = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    if len(folders) == 1 and (grid := folders[0] / FILE_NAME).is_file():
        keys = {"grid": str(grid)} | keys
    try:
        fits = conditioner_for(method, evidence, keys, Registry(plugins)).condition(evidence)
        contents = scenario_files(fits, out)
        replays = replay(fits, contents, out.name)
    except InputError as error:
        for line in notes:  # how the data were read may be why they cannot be fitted
            error.add_note(line)
        raise
    table = pd.concat({one.fit.name: one.table() for one in replays}, names=["scenario", None]).reset_index(0)
    labels = {f"{one.fit.name}: " * (len(replays) > 1): one for one in replays}
    notes += [label + line for label, one in labels.items() for line in (one.summary(), *one.fit.notes)]
    doubts = [label + warning for label, one in labels.items() for warning in one.warnings()]
    result = ConditionedScenario(out, table.reset_index(drop=True), notes, doubts, replays)
    if doubts:  # so that the study's report has them too
        last = replace(fits[-1], description=f"{fits[-1].description} The conditioning warned: {'; '.join(doubts)}.")
        contents |= scenario_files([*fits[:-1], last], out, with_tables=False)
    contents = {plot_name(out): result._png()} | contents
    check_destination(out, contents, files, overwrite)
    write_files(out.parent, contents)
    warn_of(notes)
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return result


def _files_in(given: Any) -> list[Any]:
    """The assessments in a folder; anything else as it is."""
    is_folder = isinstance(given, str | PathLike) and Path(given).is_dir()
    return (files_in(given, fits=True) if is_folder else []) or [given]
