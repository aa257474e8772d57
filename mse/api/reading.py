"""`mse.data`: how a user's tables are read."""

from typing import Any

from mse.base.tables.dataframe import warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations

from .result import Result


def data(*data: Any, **options: Any) -> Result:
    """The catch and each index by year, with notes on which column was taken for what. Arguments as `read_data`."""
    found = read_observations(Source.each(data), ReadOptions.of("data", options))
    warn_of(found.notes)
    return Result(found.frame(), found.notes)
