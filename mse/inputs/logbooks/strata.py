"""The strata of a logbook: their sizes, and the years that stand in for thinly fished ones (O'Neill 2015)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.tables.headers import key
from mse.base.tables.text import shown
from mse.inputs.columns.fields import Fields


def stratum_sizes(
    fields: Fields, levels: Sequence[str], codes: Array, kept: Array, given: str | Mapping[str, float]
) -> Array:
    """[stratum], from a column or by name. `codes` are those of the `kept` rows; `north` also names `north:7`."""
    if isinstance(given, str):
        values = fields.numbers(given, low=0)[kept]
        sizes, wrong = pd.Series(values).groupby(codes).first().to_numpy(), np.zeros(len(kept), dtype=bool)
        wrong[kept] = np.isnan(sizes[codes]) | (np.abs(values - sizes[codes]) > 0)
        fields.refuse(given, wrong, "the one size of its stratum")
    else:
        table = {key(name).rstrip("."): size for name, size in given.items()}
        names = [level if level in table else level.split(":")[0] for level in levels]
        for name in sorted(table.keys() - set(names)):
            raise InputError(f"--area-weights: {fields.name} has no catch in {shown(name)}; {suggest(name, names)}")
        for name in sorted(set(names) - table.keys()):
            raise InputError(f"--area-weights: {shown(name)} has no size; give one, or 0 to leave it out")
        sizes = np.array([table[name] for name in names])
    if not sizes.any():
        raise InputError("--area-weights: every size is zero")
    return sizes


def bracketing(enough: Array) -> Array:
    """[2, year, stratum]: the nearest years with `enough` records, back and on; the same twice if there is one."""
    years = len(enough)
    own = np.arange(years)[:, None]
    back = np.maximum.accumulate(np.where(enough, own, -1))
    on = np.minimum.accumulate(np.where(enough, own, years)[::-1])[::-1]
    return np.array([np.where(back < 0, on, back), np.where(on == years, back, on)])
