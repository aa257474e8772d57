"""The catch of every year, month and area."""

from collections.abc import Callable, Sequence

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.size_limits import MAX_YEARS
from mse.base.tables.text import Caution
from mse.inputs.columns.by_area import Rows

from .likelihood import Grid


def years_of(catches: Sequence[Rows]) -> Array:
    """Those of the history."""
    known = np.unique(np.concatenate([rows.year for rows in catches]))
    if not len(known) or not any(rows.value.any() for rows in catches):
        raise InputError(f"{catches[0].name} has no catch above zero")
    if (gaps := np.diff(known) > 1).any():
        raise InputError(f"there is no catch for {known[gaps.argmax()] + 1}; give one, or 0 if nothing was caught")
    if not 3 <= len(known) <= MAX_YEARS:
        raise InputError(f"the catches cover {len(known)} years, and the fit needs 3 to {MAX_YEARS}")
    return known


def divided(catches: Sequence[Rows], grid: Grid, pattern: Callable[[], Array], notes: list[str]) -> tuple[Array, bool]:
    """[step, area], and whether each row was of one cell. Others are shared out by `pattern` [month, area]."""
    catch, filled = np.zeros(grid.cells.size), np.zeros(grid.cells.size, dtype=bool)
    shares, coarse = None, set[int]()
    for rows in catches:
        for year, month, area, value in zip(rows.year, rows.month, rows.area, rows.value, strict=True):
            cells = grid.of(year, month, area)
            if filled[cells].any():
                raise InputError(
                    f"{rows.name}: some catch of {year} is given twice; keep one figure for each month and area"
                )
            filled[cells], catch[cells] = True, value
            if len(cells) > 1 and value > 0:
                shares = np.tile(pattern().ravel(), len(grid.years)) if shares is None else shares
                if not shares[cells].sum() > 0:
                    raise InputError(f"{rows.name}: a catch of {year} is where model.effort_pattern has no effort")
                catch[cells] *= shares[cells] / shares[cells].sum()
                coarse.add(year)
    if coarse:
        notes.append(
            Caution(
                f"the catches of {len(coarse)} years are not by month and area, and were shared out as "
                "model.effort_pattern would take them from the unfished stock, at the medians of the priors"
            )
        )
    if not filled.all():
        notes.append(
            Caution(f"{(~filled).sum()} of {filled.size} months and areas have no catch, which was taken as 0")
        )
    return catch.reshape(-1, grid.areas), not coarse
