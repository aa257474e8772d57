"""What a statistic sees: some replicates of one scenario and procedure, cut to its years, stock, area and fleet."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest

from .chunks import Chunk, count_years

# These hold for every area and fleet, so they may stand beside a breakdown.
_UNDIVIDED = (
    "tac",
    "quota",
    "advised_f",
    "fallback",
    "effort_limit",
    "failed",
    "advised",
    "discount_rate",
    "terminal_value",
)
# These count as zero in a collapsed stock, as do their breakdowns.
_LOST = ("ssb", "depletion", "biomass", "catch", "managed_catch", "discards", "f", "harvest_rate")


class Unlabelled(InputError):
    """A variable has a dimension on which no label was chosen; the statistic is then given for each label."""

    def __init__(self, dim: str) -> None:
        super().__init__(f"choose a {dim}")
        self.dim = dim


class Window:
    """Stored variables by name, as read-only float64.

    `window["catch"]` is [replicate, year]. A reference point or a drawn parameter is [replicate, 1], and so is a
    variable in one year of the history or projection, such as `window["cpue_2006"]`.
    """

    def __init__(
        self,
        chunk: Chunk,
        years: tuple[int, int],
        labels: Mapping[str, str],
        limit: float | str,
        target: float | None,
        dtype: type = np.float64,
    ) -> None:
        self._dtype = dtype
        self._chunk, self._reader, self._labels = chunk, chunk.reader, labels
        every = self._reader.years.tolist()
        self._cut = slice(bisect_left(every, years[0]), bisect_right(every, years[1]))
        self._key: tuple[Any, ...] = (type(self), years, dtype, *labels.items())
        self._used: set[str] = set()
        self.years: Array = self._reader.years[self._cut]
        self._limit, self.target = limit, target

    @property
    def limit(self) -> float | Array:
        """The limit on depletion. One that names an SSB may differ between replicates and years."""
        if not isinstance(self._limit, str):
            return self._limit
        return self[self._limit] / self["dynamic_ssb0" if "dynamic_ssb0" in self else "ssb0"]

    def __contains__(self, name: str) -> bool:
        return self._stored(name) is not None

    def __getitem__(self, name: str) -> Array:
        key, found = (name, self._key), self._chunk.series
        if key not in found:
            found[key] = self._look_up(name)
            found[key].flags.writeable = False
        return found[key]

    def _look_up(self, name: str) -> Array:
        if (stored := self._stored(name)) is not None:
            cut = self._cut if "year" in self._reader.variables[stored].dims else slice(None)
            return self._read(stored, cut)
        base, _, year = name.rpartition("_")
        if year.isdecimal() and (stored := self._stored(base)) is not None:
            return self._in_year(stored, int(year))
        if (whole := base if year.isdecimal() else name) in self._reader.variables:
            parts = " and ".join(dim for dim in self._labels if dim != "stock")
            raise MissingData(f"the results have no '{whole}' by {parts}")
        names = [name for name in self._reader.variables if not name.startswith("history_")]
        raise MissingData(f"the results have no '{whole}'; {suggest(whole, names)}")

    def _stored(self, name: str) -> str | None:
        """The variable that holds `name` for the chosen labels: itself, or its least divided breakdown."""
        reader, wanted = self._reader, self._labels.keys() - {"stock"}
        if not wanted:
            return name if name in reader.variables else None
        family = [other for other in reader.variables if other == name or other.startswith(f"{name}_by_")]
        fitting = [other for other in family if wanted <= set(reader.extra_dims(other))]
        fallback = name if name in family and name in _UNDIVIDED else None
        return min(fitting, key=lambda other: len(reader.extra_dims(other)), default=fallback)

    def _read(self, stored: str, cut: slice) -> Array:
        values = self._as_stored(stored, cut)
        lost = self._reader.collapse is not None and stored.partition("_by_")[0] in _LOST
        return values * self._standing()[:, cut] if lost and "year" in self._reader.variables[stored].dims else values

    def _standing(self) -> Array:
        """[replicate, year] over the whole projection: False from the year in which the stock collapses."""
        key, found = ("standing", self._labels.get("stock")), self._chunk.series
        if key not in found:
            if "depletion" not in self._reader.variables:
                raise MissingData("statistics.collapse needs 'depletion', which the results do not have")
            fallen = self._as_stored("depletion", slice(None)) < np.float64(self._reader.collapse)
            for year in range(1, fallen.shape[1]) if fallen.any() else ():  # far quicker than `accumulate`
                fallen[:, year] |= fallen[:, year - 1]
            found[key] = ~fallen
        return found[key]

    def _as_stored(self, stored: str, cut: slice) -> Array:
        if not (dims := self._reader.extra_dims(stored)):
            values = self._chunk.read(stored)[:, cut]
            return values if values.dtype == self._dtype == np.float32 else values.astype(self._dtype, order="F")
        for dim in dims:
            if dim not in self._labels and stored != "closed":
                raise Unlabelled(dim)
        chosen = {dim: self._reader.position(dim, self._labels[dim]) for dim in dims if dim in self._labels}
        self._used |= chosen.keys()
        values = self._chunk.read(stored)[(slice(None), cut, *(chosen.get(dim, slice(None)) for dim in dims))]
        if values.ndim > 2:  # `closed` becomes the share of areas and months
            return values.reshape(*values.shape[:2], -1).mean(axis=2, dtype=np.float64)
        return values.astype(self._dtype, order="F")  # sums over years then run across replicates

    def _in_year(self, stored: str, year: int) -> Array:
        reader = self._reader
        places = [(stored, reader.years), (f"history_{stored}", reader.history_years)]
        places = [(name, years) for name, years in places if name in reader.variables]
        if year < reader.first_years[self._chunk.scenario]:
            places.reverse()
        for name, years in places:
            if year in years and {"year", "history_year"} & set(reader.variables[name].dims):
                position = int(np.searchsorted(years, year))
                return self._read(name, slice(position, position + 1))
        first = min(years[0] for _, years in places)
        raise MissingData(f"the results have no '{stored}' for {year}; choose from {first}-{reader.years[-1]}")


class HistoryWindow(Window):
    """The same names, over the history."""

    def _look_up(self, name: str) -> Array:
        stored = self._stored(name)
        yearly = stored is not None and "year" in self._reader.variables[stored].dims
        return super()._look_up(f"history_{name}" if yearly else name)


def shared(window: Window, series: Callable[[Window], Array]) -> Array:
    """A series that several statistics start from, worked out once for all of them."""
    key, found = (series, window._key, window._limit), window._chunk.series
    if key not in found:
        found[key] = series(window)
    return found[key]


def counted(window: Window, name: Literal["failed", "advised"]) -> Array:
    """[replicate]: the years in which a flag is set."""
    variable = window._reader.variables.get(name)
    if variable is None or np.dtype(variable.dtype) != bool or window._reader.extra_dims(name):
        return np.asarray(window[name].sum(axis=1))
    return count_years(window._chunk.read(name)[:, window._cut]).astype(np.float64)


def undivided(window: Window) -> Window:
    """The same years and stock, over all areas and fleets."""
    labels = {dim: label for dim, label in window._labels.items() if dim == "stock"}
    return Window(window._chunk, window._key[1], labels, window._limit, window.target)


def used_dims(window: Window) -> set[str]:
    """The dimensions on which the window's labels have selected anything so far."""
    return window._used


def collapsed(window: Window) -> Array:
    """True from the year in which depletion first fell below `statistics.collapse`."""
    if window._reader.collapse is None:
        raise MissingData("the study should say at what depletion a stock has collapsed, with statistics.collapse")
    return ~window._standing()[:, window._cut]


def elapsed(window: Window) -> Array:
    """Each of the window's years counted from the start of the projection, whose first year is 0."""
    first = window._reader.first_years[window._chunk.scenario]
    return np.maximum(window.years - first, 0)
