"""From series as they are written to the values that methods take: one catch, one unit, and errors on the log scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.size_limits import MAX_YEARS
from mse.base.tables.headers import words
from mse.base.tables.text import Caution, shown
from mse.base.tables.units import Measure, factors, is_rate

from .named_series import Record, Yearly, files_of, listed


def span(series: Sequence[Array], name: str) -> Array:
    """The consecutive years that cover those of every series."""
    known = [years for years in series if len(years)]
    if not known:
        raise InputError(f"{name}: every value is missing")
    first, last = min(years[0] for years in known), max(years[-1] for years in known)
    if last - first >= MAX_YEARS:
        raise InputError(f"{name}: the years run from {first} to {last}, more than the limit of {MAX_YEARS}")
    return np.arange(first, last + 1)


def _without_gaps(record: Record, notes: list[str]) -> Yearly:
    """A catch series, which may start late and end early but has no hole."""
    catch = record.yearly(notes)
    (holes,) = np.nonzero(np.diff(catch.years) > 1)
    if holes.size:
        first, last = catch.years[holes[0]] + 1, catch.years[holes[0] + 1] - 1
        (blank,) = np.nonzero(record.times == str(first))
        line = record.lines[blank[0]] if blank.size else catch.lines[holes[0] + 1]
        raise InputError(
            f"{record.text_file.at(line)}, {record}: there is a gap in the catch, with no value for "
            f"{first}{f'-{last}' * int(last > first)}; write 0 if nothing was caught, or else an estimate"
        )
    if catch.fractions.any():
        notes.append(Caution(f"{record.text_file.name}: each catch was put in the year in which its time falls"))
    return catch


def to_one_unit(records: Sequence[Record], notes: list[str]) -> list[float]:
    """What brings the parts of a sum to one unit."""
    if not (scales := factors([record.measure for record in records])):
        units = ", ".join(
            f"{shown(one.label)} in {one.unit if one.measure else 'no stated unit'}" for one in records[:10]
        )
        raise InputError(f"{files_of(records)}: cannot add up {units}; convert them to one unit, and state it")
    if set(scales) != {1.0}:
        notes.append(Caution(f"{files_of(records)}: {listed(records)} differ in their units, so were converted to t"))
    elif len({record.measure for record in records}) > 1:
        notes.append(Caution(f"{files_of(records)}: {listed(records)} were taken to be in one unit; not all state it"))
    return scales


def unit_of(parts: Sequence[Record]) -> tuple[Measure | None, str | None]:
    """The unit of a sum of these, and its name."""
    if len(measures := {part.measure for part in parts} - {None}) > 1:
        return Measure("weight", 1.0), "t"
    return next(iter(measures), None), next(filter(None, (part.unit for part in parts)), None)


def total_of(parts: Sequence[Record], name: str, notes: list[str]) -> Yearly:
    """The sum of the parts of the catch. A part counts as 0 before its first value and after its last."""
    series = [_without_gaps(part, notes) for part in parts]
    if len(series) == 1:
        return series[0]
    years = span([one.years for one in series], name)
    table = np.array([one.over(years) * scale for one, scale in zip(series, to_one_unit(parts, notes), strict=True)])
    if (none := np.isnan(table).all(axis=0)).any():
        raise InputError(f"{name}: there is a gap in the catch, with no value for {years[none][0]}; write 0 if none")
    for part, row in zip(parts, np.isnan(table), strict=True):
        if row.any():
            notes.append(Caution(f"{part.text_file.name}: {part} counts as 0 in the {row.sum()} years without a value"))
    return Yearly(years, np.nansum(table, axis=0), np.zeros(len(years)), np.zeros(len(years), dtype=int))


def in_units_of(catch: Measure | None, biomass: Record, notes: list[str]) -> float:
    """What brings the biomass to the catch's unit of weight."""
    own = biomass.measure
    if catch is None or own is None or own == catch:
        return 1.0
    if {own.kind, catch.kind} != {"weight"}:
        notes.append(Caution(f"{biomass.text_file.name}: {biomass} is not in the catch's units, and was not converted"))
        return 1.0
    notes.append(Caution(f"{biomass.text_file.name}: {biomass} was converted to the units of the catch"))
    return own.size / catch.size


def log_errors(kind: str, record: Record, index: Array, years: Array, notes: list[str]) -> Array:
    """Log-scale standard errors: sqrt(ln(1 + CV^2)) for a CV."""
    errors = np.where(np.isnan(index), np.nan, replace(record, role=kind).yearly(notes).over(years))
    if np.isnan(errors).all() or kind == "stdevfac":
        return errors
    said, file = set(words(record.described)), record.text_file.name
    stated = "%" in record.described or said & {"percent", "pct", "pse"}
    natural = kind == "se" and not said & {"log", "ln"} and (record.measure or is_rate(record.described))
    if record.percent.any():
        kind = "cv"
    elif stated and np.nanmax(errors) < 1:  # as a spreadsheet keeps the cells that it shows as percentages
        kind = "cv"
        notes.append(Caution(f"{file}: the values of {record} are all below 1, so taken as fractions"))
    elif stated:
        kind, errors = "cv", errors / 100
    elif natural or np.nanmedian(errors) > 2:
        meaning = "percentages" if kind == "cv" else "being in the units of the index"
        reason = "have units" if natural else "are mostly above 2"
        notes.append(Caution(f"{file}: the values of {record} {reason}, so taken as {meaning}"))
        kind, errors = "cv", errors / (100 if kind == "cv" else np.where(index > 0, index, np.nan))
    return np.sqrt(2 * np.log(np.hypot(1, errors))) if kind == "cv" else errors
