"""The options of every command that reads users' tables.

A command declares one parameter, `reading: Reading`, and `@reads_data` or `@reads_table` turns it into the flags.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .output import note

if TYPE_CHECKING:
    from mse.base.tables.options import ReadOptions
    from mse.base.tables.source import Source
    from mse.inputs.columns.observations import Observations

Command = Callable[..., None]
DataArgument = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Tables of catch and indices; several are joined on year.")
]


def _flag(flag: str, metavar: str, help: str, kind: Any = str | None) -> Any:
    return Annotated[kind, typer.Option(flag, metavar=metavar, help=help)]


_COLUMNS = {
    "stock": _flag("--stock", "NAME", "The stock to read from a table that holds several."),
    "stock_column": _flag("--stock-column", "NAME", "The column that names the stocks."),
    "year_column": _flag("--year-column", "NAME", "The column of years."),
    "catch_column": _flag("--catch-column", "NAME", "The column of catches, or a sum such as trawl+line."),
    "index_columns": _flag("--index-column", "NAME", "A column of an abundance index; repeatable.", list[str] | None),
    "effort_column": _flag("--effort-column", "NAME", "The column of effort."),
    "biomass_column": _flag("--biomass-column", "NAME", "The column of absolute biomass estimates."),
}
_FORMAT = {
    "separator": _flag("--separator", "MARK", "Between cells: comma, semicolon, tab, space or one mark."),
    "decimal": _flag("--decimal", "MARK", "The decimal mark: point or comma."),
    "encoding": _flag("--encoding", "NAME", "The text encoding, such as cp1251."),
    "sheet": _flag("--sheet", "NAME", "The sheet of a workbook, by name or number."),
}


@dataclass(frozen=True)
class Reading:
    """Reads files as the flags say, and tells the user on standard error how they were understood."""

    flags: Mapping[str, Any] = field(default_factory=dict)

    @property
    def options(self) -> "ReadOptions":
        """The flags, checked."""
        from mse.base.tables.options import ReadOptions

        return ReadOptions(**self.flags)

    def sources(self, files: Sequence[str | PathLike[str]]) -> "list[Source]":
        """The files' bytes."""
        from mse.base.tables.source import Source

        return [Source.read(file) for file in files]

    def observations(self, files: Sequence[str | PathLike[str]]) -> "Observations":
        """One stock's catch and indices."""
        from mse.inputs.columns.stocks import read_observations

        found = read_observations(self.sources(files), self.options)
        for line in found.notes:
            note(line)
        return found


def _with_flags(flags: Mapping[str, Any], command: Command) -> Command:
    @wraps(command)
    def run(**given: Any) -> None:
        reading = Reading({name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    signature = inspect.signature(command, eval_str=True)
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [own.replace(kind=keyword) for name, own in signature.parameters.items() if name != "reading"]
    parameters += [inspect.Parameter(name, keyword, default=None, annotation=flag) for name, flag in flags.items()]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


reads_data: Callable[[Command], Command] = partial(_with_flags, _COLUMNS | _FORMAT)
reads_table: Callable[[Command], Command] = partial(_with_flags, _FORMAT)
