"""The likelihood of O'Neill (2015), Appendix II, Table 5, and its derivatives by what the model predicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mse.base.arrays import Array
from mse.inputs.columns.by_area import Rows
from mse.inputs.columns.cells import ALL
from mse.inputs.columns.size_samples import SizeSample, overlaps

Values = Mapping[str, Array]
QUANTITIES = {"cpue": "cpue", "index": "mid_biomass", "recruits": "recruits"}
_EXTRA_RESIDUAL = 0.15  # keeps the sd of a short series from collapsing on an exact fit
_LEAST_SIZE, _MOST_SIZE = 2.0, 10_000.0
_LEAST_SHARE = 1e-7
_CATCH_SD, _SHARE_SD = 0.02, 0.005


class Grid:
    """Steps, counted from the first year, by areas."""

    def __init__(self, years: Array, steps: int, areas: int) -> None:
        self.years, self.steps, self.areas = years, steps, areas
        self.cells = np.arange(len(years) * steps * areas).reshape(len(years), steps, areas)

    def of(self, year: int, month: int, area: int) -> Array:
        """The flat positions that a row stands for."""
        months, areas = (slice(None) if at == ALL else at for at in (month, area))
        return np.ravel(self.cells[year - self.years[0], months, areas])

    def time(self, year: Any, month: Any) -> Array:
        """The start of a month, in years."""
        return np.asarray(year + np.maximum(month, 0) / self.steps)


def _matrix(rows: Sequence[Array], columns: Sequence[Array], values: Sequence[Array], shape: tuple[int, int]) -> Any:
    row, column, value = (np.concatenate([np.empty(0, int), *own]) for own in (rows, columns, values))
    return sparse.csr_array((value.astype(float), (row, column)), shape=shape)


class Index:
    """n ln s, where s is the root mean squared log residual. Unless it is `absolute`, ln q is their mean."""

    def __init__(self, rows: Rows, grid: Grid, absolute: bool) -> None:
        self.rows, self.absolute, self.quantity, self.logs = rows, absolute, QUANTITIES[rows.kind], np.log(rows.value)
        cells = [grid.of(*place) for place in zip(rows.year, rows.month, rows.area, strict=True)]
        shares = np.where(rows.month == ALL, 1 / grid.steps, 1.0)
        positions, values = (
            [np.full(len(own), each) for own, each in zip(cells, both, strict=True)]
            for both in (range(len(cells)), shares)
        )
        self.matrix = _matrix(positions, cells, values, (len(cells), grid.cells.size))
        self.transposed = self.matrix.T.tocsr()

    def modelled(self, values: Values) -> Array:
        """What each value follows."""
        return self.matrix @ values[self.quantity].ravel()

    def fit(self, modelled: Array, last: int) -> tuple[Array, float, float]:
        """The residuals, ln q and s, from the years to `last`."""
        residuals, kept = self.logs - np.log(modelled), self.rows.year <= last
        count = max(int(kept.sum()), 1)
        scale = 0.0 if self.absolute else residuals[kept].sum() / count
        residuals -= scale
        return residuals, scale, np.sqrt((residuals[kept] @ residuals[kept] + _EXTRA_RESIDUAL**2) / count)

    def add(self, values: Values, last: int, slopes: dict[str, Array]) -> float:
        """Its term; its derivatives are added to `slopes`."""
        modelled, kept = self.modelled(values), self.rows.year <= last
        residuals, _, sigma = self.fit(modelled, last)
        slope = self.transposed @ (kept * residuals / modelled / -(sigma**2))
        slopes[self.quantity] = slopes.get(self.quantity, 0.0) + slope.reshape(values[self.quantity].shape)
        return float(kept.sum() * np.log(sigma))


class Samples:
    """With D = sum of observed ln(observed / fitted) over a sample's n classes that hold something, its term is

        size D - (n - 1) ln(size) / 2,     size = (n - 1) / (2 D), but from 2 to the number measured.

    Arrays run over the classes of all the samples; `owner` is each one's sample.
    """

    def __init__(self, samples: Sequence[SizeSample], grid: Grid, sexes: int, edges: Array, catch: Array) -> None:
        self.samples, classes = samples, len(edges) - 1
        places = [grid.of(own.year, own.month, own.area) for own in samples]
        self.cells = np.unique(np.concatenate([np.empty(0, int), *places]))
        self.fished = catch.ravel()[self.cells] > 0
        counts = np.array([len(own.amounts) for own in samples], dtype=int)
        self.owner, self.freedom = np.repeat(np.arange(len(samples)), counts), counts - 1
        self.observed = np.concatenate([np.empty(0), *(own.amounts / own.amounts.sum() for own in samples)])
        self.year = np.array([own.year for own in samples])
        self.most = np.clip([own.measured for own in samples], _LEAST_SIZE, _MOST_SIZE)
        self.by_weight = np.array([own.by_weight for own in samples], dtype=bool)
        self.positions = np.arange(2 * len(self.cells) * sexes * classes).reshape(2, len(self.cells), sexes, classes)
        rows, columns, shares = [], [], []
        for at, (own, place) in enumerate(zip(samples, places, strict=True)):
            cells = np.searchsorted(self.cells, place)
            cells = cells[self.fished[cells]] if self.fished[cells].any() else cells
            found = self.positions[int(own.by_weight), cells][:, slice(None) if own.sex == ALL else own.sex]
            rows.append((at * classes + np.arange(classes) + 0 * found).ravel())
            columns.append(found.ravel())
        self.gather = _matrix(
            rows, columns, [np.ones(len(own)) for own in rows], (len(samples) * classes, self.positions.size)
        )
        """From the landings to [sample, model's class]."""
        shares = [overlaps(own.lower, own.upper, edges) / (edges[1] - edges[0]) for own in samples]
        self.sort = sparse.csr_array(
            sparse.block_diag([sparse.coo_array(own) for own in shares]) if samples else (0, 0)
        )
        """From there to the samples' classes."""
        self.shape = (len(samples), classes)

    def landings(self, values: Values) -> Array:
        """[sample, model's class]."""
        landed = np.concatenate([values["landed_numbers"].ravel(), values["landed_weight"].ravel()])
        return (self.gather @ landed).reshape(self.shape)

    def fit(self, landings: Array) -> tuple[Array, Array, Array]:
        """The fitted shares; and each sample's D and effective size."""
        fitted = self.sort @ landings.ravel() / landings.sum(axis=1)[self.owner]
        gaps = np.bincount(self.owner, self.observed * np.log(self.observed / (fitted + _LEAST_SHARE)), len(self.year))
        return fitted, gaps, np.clip(self.freedom / np.maximum(2 * gaps, 1e-12), _LEAST_SIZE, self.most)

    def add(self, values: Values, last: int, slopes: dict[str, Array]) -> dict[str, float]:
        """The terms of samples in numbers and in weight; their derivatives are put in `slopes`."""
        if not self.samples:
            return {}
        landings, kept = self.landings(values), self.year <= last
        fitted, gaps, size = self.fit(landings)
        d_class = -(kept * size / landings.sum(axis=1))[self.owner] * self.observed / (fitted + _LEAST_SHARE)
        d_landings = (d_class @ self.sort).reshape(self.shape) - np.bincount(self.owner, d_class * fitted)[:, None]
        slopes["landed_numbers"], slopes["landed_weight"] = (d_landings.ravel() @ self.gather).reshape(
            self.positions.shape
        )
        terms = kept * (size * gaps - self.freedom * np.log(size) / 2)
        kinds = {"lengths": ~self.by_weight, "grades": self.by_weight}
        return {name: float(terms[own].sum()) for name, own in kinds.items() if own.any()}


def shortfall(catch: Array, values: Values, slopes: dict[str, Array]) -> float:
    """A penalty on catches [step, area] that the highest harvest rate does not yield; zero if it yields them all."""
    short = values["catch"] < catch * (1 - 1e-9)
    taken = np.maximum(values["catch"][short], 1e-300)
    gaps, slopes["catch"] = np.log(catch[short] / taken) / _CATCH_SD, np.zeros(catch.shape)
    slopes["catch"][short] = -gaps / _CATCH_SD / taken
    return float(gaps @ gaps / 2)


def light_fishing(least: float, counted: Array, values: Values, slopes: dict[str, Array]) -> float:
    """A penalty unless the numbers caught reach the share `least` of the recruits in one of the `counted` years."""
    caught, recruits = (values[name].reshape(len(counted), -1).sum(axis=1) for name in ("numbers", "recruits"))
    year = np.where(counted, caught / recruits, -1.0).argmax()
    gap = max(least - caught[year] / recruits[year], 0.0) * counted.any() / _SHARE_SD
    slope = np.zeros(values["numbers"].shape)
    slope.reshape(len(counted), -1)[year] = gap / _SHARE_SD / recruits[year]
    slopes["numbers"], slopes["recruits"] = -slope, slopes.get("recruits", 0.0) + slope * caught[year] / recruits[year]
    return float(gap**2 / 2)
