"""What users' files say about one stock, and its conversion to what a procedure is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mse.base.arrays import Array, read_only
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.science.contracts.data import Data, Lookup, Rng


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """One stock's real data. Each series runs over the consecutive `years`, and is NaN where nothing was observed."""

    name: str
    """The files, for messages."""
    stock: str | None = None
    years: Array
    catch: Array
    effort: Array
    biomass: Array
    """Estimates of absolute biomass."""
    index: Mapping[str, Array] = field(default_factory=dict)
    index_sigma: Mapping[str, Array] = field(default_factory=dict)
    """Standard errors on the log scale, for the indices that have them."""
    index_stdevfac: Mapping[str, Array] = field(default_factory=dict)
    """spict's relative errors: the factors by which an index's standard error, which is not known, varies."""
    index_time: Mapping[str, Array] = field(default_factory=dict)
    """The fraction of the year at which each value was observed, for the indices that say."""
    life_history: Mapping[str, float] = field(default_factory=dict)
    reference: Mapping[str, float] = field(default_factory=dict)
    ages: Array | None = None
    """[year, age], from age 0."""
    lengths: Array | None = None
    """[year, bin]."""
    length_bins: Array | None = None
    """Midpoints."""
    last_tac: float | None = None
    last_effort: float | None = None
    last_history_year: int | None = None
    units: str | None = None
    """Of the catch, where the file states them. Nothing is converted."""
    notes: tuple[str, ...] = ()
    """Which column was taken for what, and what was left out."""

    def frame(self) -> pd.DataFrame:
        """year, catch, each index, and then effort and biomass where there are any."""
        others = {name: getattr(self, name) for name in ("effort", "biomass")}
        others = {name: values for name, values in others.items() if not np.isnan(values).all()}
        return pd.DataFrame({"year": self.years, "catch": self.catch, **self.index, **others})

    def _cut(self, span: slice) -> "Observations":
        series = {name: getattr(self, name) for name in ("years", "catch", "effort", "biomass", "ages", "lengths")}
        named = {name: getattr(self, name) for name in ("index", "index_sigma", "index_stdevfac", "index_time")}
        changes = {name: values[span] for name, values in series.items() if values is not None}
        changes |= {name: {key: values[span] for key, values in group.items()} for name, group in named.items()}
        return replace(self, **changes)

    def with_catch(self, earlier: bool = False) -> "Observations":
        """Only the years that have a catch; and if `earlier`, those before them."""
        (known,) = np.nonzero(~np.isnan(self.catch))
        if not known.size:
            raise InputError(f"{self.name}: no catch was found; add a file of catches, or give --catch-column")
        return self._cut(slice(0 if earlier else known[0], known[-1] + 1))

    def data(
        self,
        last_tac: float | None = None,
        last_history_year: int | None = None,
        seed: int = 1,
        *,
        last_effort: float | None = None,
        lag: int = 0,
        earlier: bool = False,
        life_history: Mapping[str, float] | None = None,
        reference: Mapping[str, float] | None = None,
    ) -> Data:
        """One replicate of `Data`, for advice in the year after the last catch. The arguments replace the files'.

        `lag` hides that many of the last years, as it does in the loop. `earlier` is as for `with_catch`.
        """
        known = self if np.isnan(self.catch).all() else self.with_catch(earlier)
        first, last = int(known.years[0]), int(known.years[-1])
        if not 0 <= lag <= last - first:
            raise InputError(f"lag = {lag} leaves none of the years {first}-{last} of {self.name}")
        handover = next(year for year in (last_history_year, self.last_history_year, last) if year is not None)
        if handover not in range(first, last + 1):
            raise InputError(f"last_history_year = {handover} should be one of the years {first}-{last} of {self.name}")
        seen = known._cut(slice(len(known.years) - lag))

        def one(values: Array | float) -> Array:
            return read_only(np.array(values, dtype=float)[None])

        def limit(key: str, given: float | None, stated: float | None, series: Array) -> Array:
            if given is not None and (isinstance(given, str | bool) or not 0 <= given < np.inf):
                raise InputError(f"{key} = {given!r} should be a number of at least 0")
            return one(next(value for value in (given, stated, series[-1]) if value is not None))

        def lookup(what: str, entries: Mapping[str, Array | float], remedy: str) -> Lookup:
            return Lookup(what, {name: one(values) for name, values in entries.items()}, remedy)

        optional = {"biomass": seen.biomass, "ages": seen.ages, "lengths": seen.lengths}
        series = {name: one(v) for name, v in optional.items() if v is not None and not np.isnan(v).all()}
        series |= {f"index_sigma.{name}": one(values) for name, values in seen.index_sigma.items()}
        series |= {f"index_stdevfac.{name}": one(values) for name, values in seen.index_stdevfac.items()}
        series |= {f"index_time.{name}": one(values) for name, values in seen.index_time.items()}
        if "lengths" in series and self.length_bins is not None:
            series["length_bins"] = read_only(self.length_bins)
        elsewhere = "give it in the procedure's settings, or in a DLMtool data file"
        return Data(
            year=last + 1,
            years=read_only(seen.years),
            catch=one(seen.catch),
            effort=one(seen.effort),
            index=lookup("index", seen.index, "add it to the data, or name its column with --index-column"),
            last_tac=limit("last_tac", last_tac, self.last_tac, known.catch),
            last_effort=limit("last_effort", last_effort, self.last_effort, known.effort),
            last_history_year=int(handover),
            series=Lookup("observation", series, f"it was not found in {self.name}"),
            life_history=lookup("life-history value", {**self.life_history, **(life_history or {})}, elsewhere),
            reference=lookup("reference point", {**self.reference, **(reference or {})}, elsewhere),
            truth=Lookup("true value", remedy="real data hold no true values"),
            rng=Rng(Streams(seed, 0, 1), last + 1),
        )
