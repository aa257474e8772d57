"""`mse.assess`: one assessment of real data."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mse.base.errors import InputError, MissingData, blame
from mse.base.settings.base import kind_of, validate
from mse.base.settings.inputs import Inputs
from mse.base.settings.registry import Registry, listed
from mse.base.tables.dataframe import warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.engine.study.keys import as_table, nested
from mse.engine.study.load import check_mappings
from mse.inputs.columns.stocks import read_observations
from mse.inputs.formats.catalogue import files_in
from mse.outputs.fit_diagnostics import Diagnostics
from mse.science.contracts.assessment import Assessment, Fit
from mse.science.contracts.data import Data

from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class AssessmentResult(Result):
    """A row for each `quantity`, with its `value` and the `lower` and `upper` limits of a 95% interval."""

    title: str = ""
    draw: "Callable[[Figure], None] | None" = None
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics(Fit([]), {}))
    """Has the DataFrames `residuals`, `trajectories` and `hindcasts`."""
    stock: Callable[[], Any] | None = None
    """As `Fit.stock`."""

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the fit on an empty figure. Default: a new one of pyplot's."""
        if self.draw is None:
            raise InputError(f"{self.title}: this assessment has no plot")
        return self._drawn(self.draw, figure)

    def plot_diagnostics(self, figure: "Figure | None" = None) -> "Figure":
        """Likewise for standard errors, residuals, and any retrospective fits and hindcasts."""
        from mse.outputs.plot.fit_diagnostics import draw

        _check_diagnosable(self.diagnostics.fit, self.title)
        return self._drawn(lambda empty: draw(empty, self.diagnostics), figure)

    def _drawn(self, draw: "Callable[[Figure], None]", figure: "Figure | None") -> "Figure":
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(10, 6.5), layout="constrained")
        draw(figure)
        if not figure.get_suptitle():
            figure.suptitle(self.title, parse_math=False)
        return figure


def _check_diagnosable(fit: Fit, name: str) -> None:
    if not (fit.errors or fit.series or fit.trajectories):
        raise InputError(f"{name}: this assessment is not fitted to a series of years, so it has no diagnostics")


@dataclass(frozen=True)
class Reader:
    """Reads catch and index tables. An assessment that reads other tables can take the user's `options` from it."""

    options: ReadOptions
    seed: int
    tell: Callable[[str], None]
    """Is given each note as it arises, so that it is known even if the fit is then refused."""

    def __call__(self, sources: Sequence[Source]) -> Data:
        observations = read_observations(sources, self.options)
        for line in observations.notes:
            self.tell(line)
        return observations.data(seed=self.seed)


def assess(
    method: str | Assessment,
    *data: Any,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 1,
    plugins: Iterable[str | PathLike[str] | type] = (),
    diagnostics: bool = False,
    retrospective: int = 0,
    **options: Any,
) -> AssessmentResult:
    """Assess a stock from real data. Doubts about the fit, and anything that had to be assumed, are raised as warnings.

    Args:
        method: An assessment from `mse list`, such as "production", or an object of your own.
        data: Files, DataFrames or Series, which are joined on year.
        overrides: The method's settings by dotted key, as `--set` gives them.
        seed: For methods that draw random numbers.
        plugins: Python files or classes that `method` may name.
        diagnostics: Add the rows `se_<quantity>` and `runs_p_<series>`.
        retrospective: Refit without each of so many last years, and add `mohns_rho_<quantity>` and `mase_<series>`.
        options: Those of `mse.read_data` that say how to read a table, such as `stock` and `catch_column`.

    Returns:
        The command's `table`, with `notes`, `warnings`, `diagnostics`, `plot()` and `plot_diagnostics()`.
    """
    check_mappings(procedures=None, overrides=overrides)
    for key, value in (("seed", seed), ("retrospective", retrospective)):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"{key} = {value!r} should be a whole number of at least 0")
    notes: list[str] = []
    read = Reader(ReadOptions.of("assess", options), seed, notes.append)
    found = fitted(method, data, overrides or {}, plugins, read, diagnostics, retrospective)
    warn_of(notes)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return replace(found, notes=notes)


def _files(path: str | PathLike[str]) -> list[Path]:
    if not (found := files_in(path)):
        raise InputError(f"{path} holds no Lowestoft files, FLStock or saved SAM fit")
    return found


def fitted(
    method: str | Assessment,
    data: Sequence[Any],
    overrides: Mapping[str, Any],
    plugins: Any,
    read: Reader,
    diagnostics: bool = False,
    retrospective: int = 0,
) -> AssessmentResult:
    """What the command and the function share."""
    registry = Registry(listed(plugins))
    keys = dict(as_table(method)) if isinstance(method, Assessment) else {"kind": method}
    cls = registry.find("assessments", keys.pop("kind"))
    name = method if isinstance(method, str) else kind_of(cls)
    assessment = validate(cls, nested(overrides, keys), context=Inputs(registry=registry))
    if assessment.reads_folders:
        data = [file for given in data for file in (_files(given) if isinstance(given, str | PathLike) else [given])]
    if not (sources := Source.each(data)):
        raise InputError(f"give the data to assess, as in mse.assess('{name}', frame)")
    try:
        with np.errstate(all="ignore"):
            fit = assessment.assess(sources, read)
    except MissingData as error:
        raise InputError(f"{name}{' ' if str(error).startswith('needs') else ': '}{error}") from None
    for line in fit.notes:
        read.tell(line)
    if diagnostics or retrospective:
        _check_diagnosable(fit, name)
    with np.errstate(all="ignore"), blame(f"{name}: "):
        checks = Diagnostics.of(fit, retrospective)
        rows, doubts = [*fit.quantities, *checks.rows(diagnostics)], [*fit.warnings, *checks.doubts(diagnostics)]
    table = pd.DataFrame(rows, columns=["quantity", "value", "lower", "upper"])
    title = f"{name}: {read.options.stock or ', '.join(Path(source.name).name for source in sources)}"
    return AssessmentResult(
        table.astype(dict.fromkeys(table.columns[1:], float)), (), doubts, title, fit.draw, checks, fit.stock
    )
