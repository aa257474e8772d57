"""The sparse design matrix of a logbook, and which of its columns the data can tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.text import shown

from .logbook import Logbook, Term

MAX_EFFECTS = 3000  # besides random vessels: their cross-products are dense


@dataclass(frozen=True)
class Design:
    """The first columns are the cells; a fixed factor's commonest level has none; covariates are centred."""

    matrix: sparse.csr_array
    """[record, column]."""
    terms: Array
    levels: Array
    gear: Array
    groups: Array
    """0 for a fixed effect, and from 1 for each factor of random ones. These four are [column]."""
    cells: Array
    """[year, stratum]: its column, or -1 if it has no records."""


def build(book: Logbook, terms: Sequence[Term]) -> Design:
    """The design of the year effects and those terms."""
    years, cell = np.unique(book.year, return_inverse=True)
    strata = book.stratum.levels if book.stratum and book.stratum.levels else [""]
    cell = cell * len(strata) + (book.stratum.values if book.stratum else 0)
    sizes = {"year": len(years) * len(strata)} | {term.name: len(term.levels or "1") for term in terms}
    if sum(sizes.values()) > MAX_EFFECTS:
        name = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"{book.name}: {shown(name)} has {sizes[name]:,} levels, and the limit is {MAX_EFFECTS:,} effects in "
            "all; group its levels, or leave it out with --ignore"
        )
    labels = [("year", f"{year}:{name}".rstrip(":"), False, 0) for year in years for name in strata]
    telling = (book.catch > 0) | (book.dispersion is not None)
    present = (np.bincount(cell, minlength=len(labels)) > 0) | (book.min_records is None)
    if (empty := present & (np.bincount(cell, telling, len(labels)) == 0)).any():
        raise InputError(
            f"{book.name}: the interaction with year needs a catch in every cell, and {labels[empty.argmax()][1]} has "
            f"none ({empty.sum()} in all); merge levels, leave the interaction out, or fill thin cells (--min-records)"
        )
    cells, group = np.where(present, present.cumsum() - 1, -1), 0
    labels = [label for label, used in zip(labels, present, strict=True) if used]
    shape = (len(cell), len(terms) + 1)
    columns, values = np.zeros(shape, dtype=np.int32), np.ones(shape)
    columns[:, 0] = cells[cell]
    for position, term in enumerate(terms, 1):
        if term.levels is None:
            columns[:, position], values[:, position] = len(labels), term.values - term.values.mean()
            labels.append((term.name, "", term.gear, 0))
        elif term.random:
            columns[:, position], group = len(labels) + term.values, group + 1
            labels += [(term.name, level, term.gear, group) for level in term.levels]
        else:
            base = int(np.bincount(term.values, book.catch > 0).argmax())
            columns[:, position] = len(labels) + term.values - (term.values >= base)
            values[:, position] = term.values != base
            labels += [(term.name, level, term.gear, 0) for code, level in enumerate(term.levels) if code != base]
    starts = np.arange(0, values.size + 1, shape[1], dtype=np.int32)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(shape[0], len(labels)))
    matrix.eliminate_zeros()
    names, levels, gear, groups = (np.array(part) for part in zip(*labels, strict=True))
    return Design(matrix, names, levels, gear, groups, cells.reshape(len(years), len(strata)))


def independent(design: Design, rows: Array) -> tuple[Array, list[str]]:
    """Which columns add something to those before them, in some rows; and the terms that are confounded with year.

    A Cholesky factorisation that skips dependent columns. Such a column is a combination of the kept ones, and it
    spoils the trend only if that combination differs between years. Random effects are always kept.
    """
    fixed = design.groups == 0
    part = design.matrix[rows] if fixed.all() else design.matrix[rows][:, fixed]
    gram = (part.T @ part).toarray()
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    gram /= np.outer(scale, scale)
    lower, kept = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):
        rest = gram[j:, j] - lower[j:, :j] @ lower[j, :j]
        if rest[0] > 1e-9:
            kept[j], lower[j:, j] = True, rest / np.sqrt(rest[0])
    mix = linalg.cho_solve((lower[kept][:, kept], True), gram[kept][:, ~kept])
    by_year = (mix[design.cells] / scale[design.cells, None]) * np.sqrt(part.shape[0])
    by_year[design.cells < 0] = np.nan
    spoilt = (np.nanmax(by_year, axis=0) - np.nanmin(by_year, axis=0) > 1e-5).any(axis=0)
    every = ~fixed
    every[fixed] = kept
    return every, list(dict.fromkeys(design.terms[~every][spoilt].tolist()))
