"""From a table to a logbook: its terms, and the records that have them all."""

import numpy as np
import pandas as pd

from mse.base.errors import InputError
from mse.base.tables.text import Caution, shown
from mse.inputs.columns.fields import CATCH

from .columns import Columns, is_common
from .logbook import Logbook
from .options import LogbookOptions
from .strata import stratum_sizes


def read_logbook(frame: pd.DataFrame, name: str, choices: LogbookOptions) -> Logbook:
    """Work out which column is what, and keep the records that have every value."""
    reader = Columns(frame, name, choices)
    fields, notes = reader.fields, reader.notes
    fields.drop_totals(fields.candidates("catch", *CATCH))
    fields.keep_stock(choices.stock)
    years, dates = reader.calendar()
    (catch, effort), vessel = reader.response(), reader.vessel()
    offsets = [term for text in choices.offsets for term in reader.slopes(text)]
    stratum, terms = reader.stratum(), {term.name: term for term in reader.asked()}
    terms |= {term.name: term for term in reader.random()}
    if vessel is not None and vessel.name in terms and terms[vessel.name].random:
        raise InputError(f"--random {vessel.name}: vessels are random already, unless --vessels says otherwise")
    if stratum is None and (choices.min_records or choices.area_weights is not None):
        option = "--min-records" if choices.min_records else "--area-weights"
        raise InputError(f"{option} needs each area to have its own trend: add --factor year:NAME, with their column")
    sizes = reader.column(choices.area_weights) if isinstance(choices.area_weights, str) else None
    for group in reader.recognised(dates):
        if (share := group[0].missing.mean()) > 0.1:
            notes.append(Caution(f"{name}: {shown(group[0].name)} is not in the model, as {share:.0%} of rows lack it"))
        else:
            terms = terms | {term.name: term for term in group if term.name not in terms}
    dispersion = reader.dispersion(years, catch, vessel)
    fields.note_unused(" (--factor, --covariate, --gear or --offset adds one)")

    reasons = [("no year", np.isnan(years)), ("no catch (write 0 for an empty one)", np.isnan(catch))]
    reasons += [] if effort is None else [("no effort", ~(effort > 0))]
    needed = [term for term in (vessel, stratum, *offsets, *terms.values(), *dispersion) if term is not None]
    reasons += [(f"no {shown(term.name)}", term.missing) for term in needed]
    if choices.model == "lognormal":
        reasons.append(("a zero catch, which only --model delta-lognormal can use", catch == 0))
    caught = (catch > 0) & ~np.any([marked for _, marked in reasons], axis=0)
    if stratum is not None and choices.min_records:
        cell = pd.factorize(years * len(stratum.levels or ()) + stratum.values, use_na_sentinel=False)[0]
        records = np.bincount(cell, ~np.any([marked for _, marked in reasons], axis=0))
        barren = (np.bincount(cell, caught) == 0) & (records < choices.min_records)
        reasons.append(("no catch above zero in a cell that is to be filled", barren[cell]))
    kept = fields.leave_out(
        [*reasons, ("no catch above zero in the whole year", ~np.isin(years, np.unique(years[caught])))]
    )
    if years[kept].min() == years[kept].max():
        raise InputError(
            f"{name}: an index needs at least two years, and there are records only for {years[kept][0]:g}"
        )

    vessel = vessel and vessel.of(kept)
    fleet = vessel.name if vessel and np.ptp(vessel.values) else ""
    fixed = [term.of(kept) for term in terms.values()]
    for term in fixed:
        if term.random and len(term.levels or ()) < 3:
            raise InputError(f"--random {term.name}: a variance needs at least three levels; use --factor")
    areas = None
    if stratum is not None and choices.area_weights is not None:
        given = choices.area_weights if isinstance(choices.area_weights, dict) else {}
        areas = stratum_sizes(fields, stratum.of(kept).levels or [], stratum.of(kept).values, kept, sizes or given)
    if vessel is not None and (choices.vessels == "fixed" or len(vessel.levels or ()) < 3):
        fixed.insert(0, vessel)  # a variance needs more than two vessels
        vessel = None
    offset = sum((term.values[kept] for term in offsets), np.zeros(kept.sum()))
    if np.ptp(offset) > 20:
        raise InputError(f"--offset is on the log scale, and its values span {np.ptp(offset):g}; write log(NAME)")
    return Logbook(
        name=name,
        catch=catch[kept],
        effort=None if effort is None else effort[kept],
        offset=offset,
        year=years[kept].astype(np.int64),
        stratum=stratum and stratum.of(kept),
        vessel=vessel,
        fleet=fleet,
        terms=[term for term in fixed if np.ptp(term.values) > 0],
        notes=notes,
        dispersion=[term.of(kept) for term in dispersion] if choices.model == "cube-root" else None,
        min_records=choices.min_records,
        areas=areas,
        common={term.name for term in (*fixed, *dispersion) if term.gear or is_common(term.name, fields)},
    )
