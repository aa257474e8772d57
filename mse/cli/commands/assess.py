"""`mse assess`: one assessment of real data."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mse.base.errors import InputError, MissingData

from ..options import Format, FormatOption, PluginOption, SetOption, overrides
from ..output import emit, note
from ..reading import DataArgument, Reading, reads_data

if TYPE_CHECKING:
    from mse.base.tables.options import ReadOptions
    from mse.base.tables.source import Source
    from mse.science.contracts.assessment import Fit
    from mse.science.contracts.data import Data

_PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class _Reader:
    """Reads catch and index tables. An assessment that reads other tables can take the user's `options` from it."""

    options: "ReadOptions"
    seed: int

    def __call__(self, sources: "Sequence[Source]") -> "Data":
        from mse.inputs.columns.stocks import read_observations

        observations = read_observations(sources, self.options)
        for line in observations.notes:
            note(line)
        return observations.data(seed=self.seed)


@reads_data
def command(
    method: Annotated[str, typer.Argument(metavar="METHOD", help="An assessment from `mse list`, such as cssra.")],
    files: DataArgument,
    reading: Reading,
    settings: SetOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the fit: .png, .svg or .pdf.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot's file if it exists.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For methods that draw random numbers.")] = 1,
    plugins: PluginOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Assess a stock from real data. Lower and upper are the limits of a 95% interval."""
    import numpy as np
    import pandas as pd

    from mse.base.settings.base import validate
    from mse.base.settings.inputs import Inputs
    from mse.base.settings.registry import Registry
    from mse.engine.study.keys import nested

    registry = Registry(plugins or ())
    keys = nested(overrides(settings))
    assessment = validate(registry.find("assessments", method), keys, context=Inputs(registry=registry))
    if plot is not None:
        _check_plot(plot, overwrite)

    try:
        with np.errstate(all="ignore"):
            fit: Fit = assessment.assess(reading.sources(files), _Reader(reading.options, seed))
    except MissingData as error:
        raise InputError(f"{method}{' ' if str(error).startswith('needs') else ': '}{error}") from None
    if plot is not None and fit.draw is None:
        raise InputError(f"--plot: {method} has no plot")
    for line in fit.notes:
        note(line)
    table = pd.DataFrame(fit.quantities, columns=["quantity", "value", "lower", "upper"])
    emit(table.astype(dict.fromkeys(table.columns[1:], float)), format, digits=5)
    for warning in fit.warnings:
        note(f"warning: {warning}")
    if plot is not None:
        _draw(fit, plot, f"{method}: {reading.options.stock or ', '.join(Path(file).name for file in files)}")


def _check_plot(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {path}: the name should end in one of {', '.join(_PICTURES)}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"--plot {path} is a folder, not a file")
    if path.exists() and not overwrite:
        raise InputError(f"--plot {path} exists; choose another name, or add --overwrite")


def _draw(fit: "Fit", path: Path, title: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.5), layout="constrained")
    assert fit.draw is not None
    fit.draw(figure)
    if not figure.get_suptitle():
        figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=130)
    note(f"The plot is in {path}")
