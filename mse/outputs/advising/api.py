"""`mse.advise`: from real data to next year's advice."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mse.base.errors import InputError, suggest
from mse.base.settings.registry import listed
from mse.base.tables.dataframe import listening, warn_of
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.stocks import read_observations
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure

from . import explanation
from .decision import make
from .real_data import Record, SuppliedValues, separate
from .selection import choose


@dataclass(frozen=True)
class Report:
    """The advice, with all that goes beside it."""

    table: pd.DataFrame
    notes: list[str]
    cautions: list[str]
    comparison: pd.DataFrame | None = None


def report(
    procedure: Any,
    read: Callable[[], Observations],
    settings: Mapping[str, Any],
    *,
    scenario: Any,
    year: int | None,
    against: Any,
    coverage: float,
    seed: int,
    plugins: Sequence[Any],
) -> Report:
    """What `mse advise` and `mse.advise` share. `read` is called once the settings are known to be good."""
    facts, changes = separate(settings)
    choice = choose(procedure, scenario, changes, plugins)
    comparison = None
    if against is not None:
        from .exceptional_circumstances import Comparison

        comparison = Comparison(against, choice, coverage, plugins)
    with listening() as heard:
        record = Record(read(), choice, facts, year, seed)
        outcome = make(record)
    table = explanation.table(record, outcome)
    notes, cautions = (
        [*dict.fromkeys(heard), *explanation.notes(record, outcome)],
        list(explanation.cautions(record, outcome)),
    )
    if comparison is None:
        return Report(table, notes, cautions)
    compared = comparison.table(record.found, record.stock)
    exceptional = bool((compared["outside"] != "").any())
    table.insert(list(table).index("status") + 1, "exceptional", [None if compared.empty else exceptional])
    cautions += comparison.cautions
    if not compared.empty:
        if record.handover == record.year - 1 >= compared["year"].min() and facts.last_history_year is None:
            cautions.append(
                "this is treated as the procedure's first decision; if it has been in use since the simulations "
                f"began, add --set last_history_year={comparison.reader.first_years.min() - 1}"
            )
        (cautions if exceptional else notes).append(comparison.verdict(compared))
    return Report(table, notes, cautions, compared)


def advise(
    procedure: Procedure | Mapping[str, Any] | str,
    *data: str | PathLike[str] | pd.DataFrame | Data,
    scenario: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    year: int | None = None,
    against: Any = None,
    coverage: float = 0.95,
    seed: int = 1,
    plugins: Iterable[str | PathLike[str] | type] = (),
    **options: Any,
) -> pd.DataFrame:
    """Apply a procedure to real data, exactly as the closed loop would.

    Args:
        procedure: An object, a kind, a table with a `kind`, or with `scenario`, the name of one of its procedures.
        data: Files or DataFrames, which are joined on year; or the result of `mse.read_data`.
        scenario: A bundled name, a scenario file or a store.
        overrides: Values by dotted key, as `--set` gives them.
        year: The year to advise on. Default: the year after the last catch.
        against: A store or the results of `mse.run`, to check for exceptional circumstances.
        coverage: The central share of the simulations that counts as their range.
        seed: For procedures that draw random numbers.
        plugins: Python files or classes that a `kind` may name.
        options: The facts that a table lacks (`last_tac`, `last_effort`, `last_history_year`, and the mappings
            `life_history` and `reference`), and the options of `mse.read_data`.

    Returns:
        One row, with `year`, `tac` and `status`: "new", or "failed", "not due" or "interim", which also warn.
        `attrs["notes"]` lists the inputs used, and `attrs["comparison"]` has the rows of the check `against`.
    """
    valid = [*SuppliedValues.model_fields, *ReadOptions.__dataclass_fields__]
    for name in options:
        if name not in valid:
            raise InputError(f"advise has no option '{name}'; {suggest(name, valid)}; settings go in `overrides`")
    for name, number in (("year", year), ("seed", seed)):
        if number is not None and (isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0):
            raise InputError(f"{name} = {number!r} should be a whole number of at least 0")
    facts = {name: options.pop(name) for name in SuppliedValues.model_fields if name in options}
    found = report(
        procedure,
        lambda: _read(data, ReadOptions(**options)),
        {**(overrides or {}), **{name: value for name, value in facts.items() if value is not None}},
        scenario=scenario,
        year=year,
        against=against,
        coverage=coverage,
        seed=seed,
        plugins=listed(plugins),
    )
    for caution in found.cautions:
        warnings.warn(caution, stacklevel=2)
    found.table.attrs["notes"] = found.notes
    if found.comparison is not None:
        found.table.attrs["comparison"] = found.comparison.to_dict("records")
    return found.table


def _read(data: Sequence[Any], options: ReadOptions) -> Observations:
    if len(data) == 1 and isinstance(data[0], Data):
        return _observations(data[0])
    if not data or not all(isinstance(item, str | PathLike | pd.DataFrame | pd.Series) for item in data):
        raise InputError("the data should be one or more files or DataFrames, or one result of mse.read_data")
    found = read_observations(Source.each(data), options)
    warn_of(found.notes)
    return found


def _observations(data: Data) -> Observations:
    """The reverse of `Observations.data`."""
    if data.replicates != 1:
        raise InputError(f"real data have one replicate, and these have {data.replicates}")

    def first(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        return {name.removeprefix(prefix): value[0] for name, value in values.items() if name.startswith(prefix)}

    series, tac = first(data.series), float(data.last_tac[0])
    return Observations(
        name="the data",
        stock=data.stock,
        years=data.years,
        catch=data.catch[0],
        effort=data.effort[0],
        biomass=series.get("biomass", np.full(len(data.years), np.nan)),
        index=first(data.index),
        index_sigma=first(data.series, "index_sigma."),
        index_stdevfac=first(data.series, "index_stdevfac."),
        index_time=first(data.series, "index_time."),
        life_history=first(data.life_history),
        reference=first(data.reference),
        ages=series.get("ages"),
        lengths=series.get("lengths"),
        length_bins=data.series.get("length_bins"),
        last_tac=None if np.isnan(tac) or tac == data.catch[0, -1] else tac,
        last_history_year=None if data.last_history_year == data.year - 1 else data.last_history_year,
    )
