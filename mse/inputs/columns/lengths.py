"""Length samples, as numbers by class or as single fish: a column for each year, as in LBSPR, or one long table."""

import re
from pathlib import PurePath

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.headers import is_year_name, phrase, words
from mse.base.tables.numbers import Cells
from mse.base.tables.raw_table import RawTable
from mse.base.tables.text import Caution, shown
from mse.base.tables.totals import is_summary
from mse.base.tables.years import is_calendar_year, parse_year

from .named_series import Contents
from .names import FISH_COUNTS, is_length, place_in_class

_CLASSES = 200  # the most into which single lengths are put
_FISH = 10  # rows, fewer than which are not taken for single fish
_MOST_STEPS = 5000  # between the shortest and longest class of a long table

Columns = tuple[Array | None, dict[int, Array]]
"""The classes, and by year the numbers in them; or None, and by year the lengths of single fish."""


def _numbers(raw: RawTable, position: int, rows: Array) -> Array:
    values, bad = raw.values(position)
    if (bad := rows & (bad | (values < 0) | (values > 1e12))).any():
        raise InputError(f"{raw.place(position)(int(bad.argmax()))}: should be a number of at least 0, or blank")
    return values[rows]


def _evenly_spaced(values: Array) -> bool:
    steps = np.diff(values)
    return len(values) > 2 and bool(steps[0] > 0) and bool(np.allclose(steps, steps[0]))


def _long(raw: RawTable, where: int, rows: Array) -> Columns | None:
    """From a column of lengths, with perhaps one of years and one of counts, and no others."""
    names, name = raw.names, raw.text_file.name
    dated = [at for at, label in enumerate(names) if is_year_name(label)][:1]
    counted = [at for at, label in enumerate(names) if phrase(label) in FISH_COUNTS][:1]
    if not is_length(names[where]) or len({where, *dated, *counted}) < len(names) or not rows.any():
        return None
    if dated and len(np.unique(raw.values(dated[0])[0][rows])) > rows.sum() / 2:
        return None  # a yearly series
    lengths, years = _numbers(raw, where, rows), _numbers(raw, dated[0], rows) if dated else np.ones(rows.sum())
    if (bad := ~((years % 1 == 0) & (years < 10_000)) | (np.isnan(lengths) & bool(counted))).any():
        raise InputError(
            f"{raw.place(where)(int(np.flatnonzero(rows)[bad.argmax()]))}: needs a length and a whole year"
        )
    if not dated:
        raw.text_file.notes.append(Caution(f"{name}: the lengths were taken as one sample, of year 1"))
    samples = {int(year): years == year for year in np.unique(years)}
    if not counted:
        return None, {year: lengths[own] for year, own in samples.items()}
    width = np.diff(distinct := np.unique(lengths)).min(initial=np.inf)
    steps, counts = (lengths - distinct[0]) / width, np.nan_to_num(_numbers(raw, counted[0], rows))
    if steps.max() > _MOST_STEPS or not np.allclose(steps, steps.round(), atol=1e-4):
        return distinct, {}  # uneven, and refused as such
    at = steps.round().astype(int)
    bins = np.linspace(distinct[0], distinct[-1], at.max() + 1)
    return bins, {year: np.bincount(at[own], counts[own], len(bins)) for year, own in samples.items()}


def _by_year(raw: RawTable, where: int, first: Cells, rows: Array) -> Columns | None:
    """From LBSPR's layouts."""
    names, notes, name = raw.names, raw.text_file.notes, raw.text_file.name
    lead = np.fmax(first.point, first.comma)[first.codes][rows]
    dated = [at for at, label in enumerate(names) if is_calendar_year(label)]
    hinted = re.search(r"(?i)length|(?<![a-z])len(?![a-z])|lraw|lfreq|lenfreq", PurePath(name).name) is not None
    spaced = _evenly_spaced(lead) and lead[0] < 1500
    binned = spaced and (hinted or lead[1] - lead[0] != 1 or lead[0] % 1 > 0)
    if dated and first.numeric and (is_length(names[where]) or (not names[0] and binned)):
        if others := [raw.label(at) for at in range(len(names)) if at not in (where, *dated)]:
            notes.append(Caution(f"{name}: not used: {', '.join(map(shown, others[:8]))}"))
        classes = True
    elif len(names) > 1 and not any(names) and binned:
        classes = True
    elif len(lead) >= _FISH and (len(dated) == len(names) or (hinted and not any(names) and (lead < 1500).any())):
        classes = False
    else:
        return None
    years = {int(parse_year(names[at])[0]): at for at in dated}
    if len(years) < len(dated):
        raise InputError(f"{name}: two columns of lengths are for one year; keep one, or add them up")
    if not years:
        years = dict(enumerate(range(classes, len(names)), 1))
        notes.append(Caution(f"{name}: the columns were taken as lengths in years 1-{len(years)}; a header names them"))
    columns = {year: _numbers(raw, at, rows) for year, at in years.items()}
    return _numbers(raw, where, rows) if classes else None, columns


def read_lengths(raw: RawTable) -> Contents | None:
    """The length samples of a table, or None if it has another layout."""
    names, notes, name = raw.names, raw.text_file.notes, raw.text_file.name
    cells = [column for column in raw.columns if isinstance(column, Cells)]
    first = cells[where := next((at for at, label in enumerate(names) if is_length(label)), 0)]
    rows = ~np.array([is_summary(cell) for cell in first.distinct])[first.codes]
    if (found := _by_year(raw, where, first, rows) or _long(raw, where, rows)) is None:
        return None
    bins, columns = found
    if bins is not None:
        if not _evenly_spaced(bins):
            raise InputError(
                f"{name}: {shown(raw.label(where))} should hold the evenly spaced midpoints of the classes"
            )
        bins = bins + (bins[1] - bins[0]) * (0.5 - place_in_class(names[where]))
        samples = {year: np.nan_to_num(counts) for year, counts in columns.items() if not np.isnan(counts).all()}
    else:
        longest = float(np.nan_to_num(np.concatenate(list(columns.values()))).max())
        width = max(np.ceil(longest / _CLASSES), 1.0)
        edges = width * np.arange(longest // width + 2)
        bins = edges[1:] - width / 2
        seen = {year: values[values > 0] for year, values in columns.items()}
        samples = {year: np.histogram(values, edges)[0].astype(float) for year, values in seen.items() if values.size}
        notes.append(Caution(f"{name}: each cell was taken as one fish's length, and put in a class {width:g} wide"))
    if "mm" in words(f"{names[where]} {raw.headings[where].units}"):
        bins = bins / 10
        notes.append(Caution(f"{name}: lengths were changed from mm to cm"))
    notes.append(f"{name}: catch at length in {len(bins)} classes and {len(samples)} years")
    return Contents(raw.text_file, facts={None: {"length_bins": bins}}, samples={"lengths": samples})
