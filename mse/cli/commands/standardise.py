"""`mse standardise`: an index of abundance from a logbook."""

from pathlib import Path
from typing import Annotated

import typer

from mse.base.errors import InputError
from mse.base.tables.writing import csv_text

from ..options import Format, FormatOption
from ..output import emit, note, tell
from ..reading import Reading, reads_table

Text = str | None
Texts = list[str] | None


@reads_table
def command(
    logbook: Annotated[str, typer.Argument(metavar="LOGBOOK", help="A table with a row for each shot, day or trip.")],
    reading: Reading,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also write the index to a file.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    model: Annotated[
        Text, typer.Option(metavar="NAME", help="cube-root, lognormal, or delta-lognormal: the default with zeros.")
    ] = None,
    vessels: Annotated[str, typer.Option(metavar="HOW", help="Vessel effects: random, fixed or none.")] = "random",
    factors: Annotated[
        Texts, typer.Option("--factor", metavar="NAME", help="Add a factor, or an interaction a:b; repeatable.")
    ] = None,
    random: Annotated[
        Texts, typer.Option(metavar="NAME", help="Add a factor of random effects, such as grid cells; repeatable.")
    ] = None,
    variance: Annotated[
        Texts, typer.Option(metavar="NAME", help="A factor of the cube root's variance, or zero or none; repeatable.")
    ] = None,
    min_records: Annotated[
        int | None, typer.Option(metavar="N", help="With --factor year:AREA, fill cells that have fewer records.")
    ] = None,
    area_weights: Annotated[
        Text, typer.Option(metavar="SIZES", help="With --factor year:AREA, a column of sizes, or north=3,south=1.")
    ] = None,
    covariates: Annotated[
        Texts, typer.Option("--covariate", metavar="TERM", help="Add a slope: NAME, log(NAME) or NAME^2; repeatable.")
    ] = None,
    gear: Annotated[
        Texts, typer.Option(metavar="TERM", help="Add a term that counts towards fishing power; repeatable.")
    ] = None,
    offsets: Annotated[
        Texts, typer.Option("--offset", metavar="TERM", help="Known log fishing power: NAME or log(NAME); repeatable.")
    ] = None,
    ignore: Annotated[
        Texts, typer.Option(metavar="NAME", help="Leave out a recognised column, or month or moon; repeatable.")
    ] = None,
    year_start: Annotated[int, typer.Option(metavar="MONTH", help="The first month of the fishing year.")] = 1,
    reference_years: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Where the index and fishing power average 1.")
    ] = None,
    effects: Annotated[bool, typer.Option("--effects", help="Print the model's effects, and not the index.")] = False,
    date_order: Annotated[Text, typer.Option(metavar="ORDER", help="For ambiguous dates: dmy, mdy or ymd.")] = None,
    stock: Annotated[Text, typer.Option(metavar="NAME", help="The stock to read, if there are several.")] = None,
    catch_column: Annotated[Text, typer.Option(metavar="NAME", help="The column of catches.")] = None,
    effort_column: Annotated[Text, typer.Option(metavar="NAME", help="The column of effort.")] = None,
    date_column: Annotated[Text, typer.Option(metavar="NAME", help="The column of dates.")] = None,
    year_column: Annotated[Text, typer.Option(metavar="NAME", help="The column of years.")] = None,
    vessel_column: Annotated[Text, typer.Option(metavar="NAME", help="The column of vessels.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Make an index of abundance, and the trend in fishing power, from logbook records.

    cpue is the index, se its standard error on the log scale, and lower and upper its 95% interval. The other
    commands read the table as it is.
    """
    given = dict(locals())
    from mse.base.settings.base import validate
    from mse.base.tables.dataframe import read_table
    from mse.inputs.logbooks.api import analyse
    from mse.inputs.logbooks.options import LogbookOptions

    choices = validate(LogbookOptions, {name: given[name] for name in LogbookOptions.model_fields})
    if out is not None:
        _check_out(out, Path(logbook), overwrite)
    index, fitted, notes = analyse(read_table(reading.sources([logbook])[0], reading.options), logbook, choices)
    for line in notes:
        tell(line)
    if out is not None:
        out.write_text(csv_text(index), encoding="utf-8")
        note(f"The index is in {out}")
    emit(fitted if effects else index, format)


def _check_out(out: Path, logbook: Path, overwrite: bool) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder, not a file")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if out.exists() and logbook.exists() and out.samefile(logbook):
        raise InputError(f"--out {out} is the logbook itself; choose another name")
    if out.exists() and not overwrite:
        raise InputError(f"--out {out} exists; choose another name, or add --overwrite")
