"""Which reader takes the data out of each assessment format."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.formats.catalogue import Reader, assessments, guarded
from mse.inputs.formats.estimates import in_years

from . import asap, bam, openmse, stock_synthesis, wham
from .description import StockData
from .general import from_assessed, from_catch_at_age

_READERS: dict[str, Reader[StockData]] = {
    "ASAP output": asap.read_output,
    "ASAP input": asap.read_input,
    "BAM output": bam.read_output,
    "WHAM fit": wham.read_fit,
    "Stock Synthesis report": stock_synthesis.read_report,
    "openMSE model": openmse.read_model,
}


def read_stock_data(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """By the format's own reader; or else from its tables at age; or else from its results."""
    (found, files), *others = assessments(sources)
    if others:
        raise InputError(f"{others[0][1][0].name}: the age fit takes one stock's files at a time")

    def general(files: Sequence[Source], options: ReadOptions) -> StockData:
        return (
            from_catch_at_age(found.data(files, options)) if found.data else from_assessed(found.read(files, options))
        )

    data = guarded(_READERS.get(found.title, general), found.title, files, options)
    if data.source_ssb is None:
        with suppress(InputError):  # a file of inputs has no estimates
            stock = found.read(files, options)
            data = replace(data, source_ssb=in_years(data.years, stock.years, stock.ssb))
    return data
