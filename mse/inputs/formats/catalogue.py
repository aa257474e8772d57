"""The assessment formats that can be read. A new one is a reader, and a row of `FORMATS`."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_binary import is_r_binary
from mse.base.tables.r_text import is_r_text
from mse.base.tables.source import Source

from . import asap, asap_input, bam, flr, flr_indices, lowestoft, openmse, openmse_slots, sam, wham
from .assessed_stock import AssessedStock
from .catch_at_age import CatchAtAge
from .estimates import NoFit
from .r_files import contents, holds
from .stock_synthesis.report import read_report
from .stock_synthesis.text import is_report, is_samples

Found = TypeVar("Found")
Reader = Callable[[Sequence[Source], ReadOptions], Found]


class Format(NamedTuple):
    """`fit` reads an assessment's results and `data` its inputs, from the file and then any that go with it."""

    title: str
    recognises: Callable[[Source], bool]
    fit: Reader[AssessedStock] | None = None
    data: Reader[CatchAtAge] | None = None
    file_names: tuple[str, ...] = ()
    """Looked for first in a folder that the user names."""
    part: bool = False
    """Whether such a file goes with the others that have its readers, and is no assessment alone."""

    def read(self, sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
        """The fit, or a refusal that names the file."""
        if self.fit is None:
            raise NoFit(f"{sources[0].name} ({self.title})")
        return guarded(self.fit, self.title, sources, options)


def guarded(reader: Reader[Found], title: str, sources: Sequence[Source], options: ReadOptions) -> Found:
    """What a reader finds, or a refusal that names the file."""
    name = sources[0].name
    try:
        with np.errstate(all="ignore"):
            return reader(sources, options)
    except InputError as error:
        if any(Path(source.name).name in str(error) for source in sources):
            raise
        raise InputError(f"{name} ({title}): {error}") from None
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:  # from tables of the wrong shape or kind
        raise InputError(f"{name} ({title}): its tables do not fit together as the format's do ({error})") from error


def _foreign(sources: Sequence[Source], options: ReadOptions) -> NoReturn:
    if not is_r_binary(sources[0]):
        raise InputError(f"{sources[0].name} is not the .rdat output of ASAP or of BAM, which is the file to import")
    raise InputError(
        f"{sources[0].name} is an R data file with no assessment that can be read, only {contents(sources[0])}. Save "
        "an FLStock, a SAM or WHAM fit or an openMSE model, or else the data as CSV"
    )


def _report(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    return read_report(sources[0], options.encoding)


FORMATS = [
    Format("Stock Synthesis report", is_report, _report, file_names=("Report.sso", "Report.sso.gz")),
    Format("Stock Synthesis samples", is_samples, _report, part=True),
    Format("SAM fit", holds(sam.is_fit), sam.read_fit, sam.read_data),
    Format("FLStock", holds(flr.is_stock), flr.read_stock, flr.read_data),
    Format("FLIndices", holds(flr_indices.is_index), flr.read_stock, flr.read_data, part=True),
    Format("Lowestoft file", lowestoft.is_lowestoft, data=lowestoft.read_data, part=True),
    Format("ASAP output", asap.is_output, asap.read_output),
    Format("ASAP input", asap_input.is_input, data=asap_input.read_data),
    Format("BAM output", bam.is_output, bam.read_output),
    Format("WHAM fit", holds(wham.is_fit), wham.read_fit),
    Format("openMSE model", holds(openmse_slots.is_model), openmse.read_model),
    Format("openMSE workbook", openmse_slots.is_workbook, openmse.read_model),
    Format("openMSE part", holds(openmse_slots.is_part), openmse.read_model, part=True),
    Format("openMSE table", openmse_slots.is_table, openmse.read_model, part=True),
    Format("ASAP printout", asap_input.is_printout, _foreign, _foreign),
    Format("R text file", is_r_text, _foreign, _foreign),
    Format("R data file", is_r_binary, _foreign, _foreign),
]


def format_of(source: Source) -> Format | None:
    """The format that a file is meant to have; None if it is no assessment."""
    return next((one for one in FORMATS if one.recognises(source)), None)


def assessments(sources: Sequence[Source]) -> list[tuple[Format, list[Source]]]:
    """Each assessment's format and files. A part goes with those of its format, and in its folder if any are."""
    # The reader of the first format says what is wrong with a file that none recognises.
    known = [(format_of(source) or FORMATS[0], source) for source in sources]
    found = [(one, [source]) for one, source in known if not one.part]
    for one, source in known:
        if one.part:
            owners = [files for other, files in found if (other.fit, other.data) == (one.fit, one.data)]
            beside = [files for files in owners if Path(files[0].name).parent == Path(source.name).parent]
            for files in beside or owners:
                files.append(source)
            found += [(one, [source])] * (not owners)
    return found


def read_catch_at_age(sources: Sequence[Source], encoding: str | None = None, stock: str | None = None) -> CatchAtAge:
    """One stock's data for an age-based assessment."""
    (found, files), *others = assessments(sources)
    if found.data is None or others:
        titles = ", ".join(one.title for one in FORMATS if one.data not in (None, _foreign))
        raise InputError(f"{(others[0][1] if others else files)[0].name}: give one stock's data at age, as: {titles}")
    return guarded(found.data, found.title, files, ReadOptions(encoding=encoding, stock=stock))


def files_in(path: str | PathLike[str], fits: bool = False) -> list[Path]:
    """A file itself; or those in a folder that hold an assessment's data, or its results if `fits`.

    Where the folder has only the other kind, those are given. Where it has neither, its folders are looked in.
    """
    if not (folder := Path(path)).is_dir():
        return [folder]
    if named := [file for one in FORMATS for name in one.file_names if (file := folder / name).is_file()]:
        return named[:1]
    inside = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    formats = {file: format_of(Source.read(file)) for file in inside if file.is_file()}
    found = {file: one for file, one in formats.items() if one and one.fit is not _foreign}
    preferred = [file for file, one in found.items() if (one.fit is not None) == fits]
    below = (file for inner in inside if inner.is_dir() and not inner.is_symlink() for file in files_in(inner, fits))
    return preferred or list(found) or list(below)
