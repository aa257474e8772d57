"""What a procedure is shown: observations and assumed values, with the true stock hidden."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array, some
from mse.base.errors import MissingData, suggest
from mse.base.kernels.streams import Streams


class Lookup(Mapping[str, Any]):
    """A read-only mapping that is filled on first use and answers a missing name with the remedy.

    `what` is the noun for one entry. `{name}` in `remedy` stands for the missing name.
    """

    def __init__(
        self, what: str, entries: Mapping[str, Any] | Callable[[], Mapping[str, Any]] = dict, remedy: str = ""
    ) -> None:
        self._what, self._source, self._remedy = what, entries, remedy

    @property
    def _entries(self) -> Mapping[str, Any]:
        if callable(self._source):
            self._source = self._source()
        return self._source

    def __getitem__(self, name: str) -> Any:
        if name not in (entries := self._entries):
            hint = f" ({suggest(name, entries)})" if entries else ""
            remedy = f"; {self._remedy.replace('{name}', str(name))}" if self._remedy else ""
            raise MissingData(f"needs the {self._what} '{name}', which is not provided{hint}{remedy}")
        return entries[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{self._what}: {', '.join(self)}>"

    def map(self, change: Callable[[Any], Any]) -> "Lookup":
        """The same names, with `change` applied to each value."""
        return Lookup(self._what, lambda: {name: change(value) for name, value in self.items()}, self._remedy)

    def including(self, entries: Mapping[str, Any]) -> "Lookup":
        """The same, with more entries."""
        sources: list[Any] = [entries, self]
        return Lookup(self._what, ChainMap(*sources), self._remedy)


class Rng:
    """Random numbers for a procedure. Results are [replicate], or [replicate, size]; each call gives fresh ones.

    They depend on the seed, the replicate, the year and the number of calls so far, and on nothing else.
    """

    def __init__(self, streams: Streams, year: int, purpose: str = "procedure", single: bool = False) -> None:
        self._streams, self._year, self._purpose, self._single = streams, year, purpose, single
        self._calls = 0

    def _next(self) -> str:
        self._calls += 1
        return f"{self._purpose}/{self._calls}"

    def _shaped(self, draws: Array) -> Array:
        return draws.T[0] if self._single else draws.T

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: int | None = None) -> Array:
        """Uniform between `low` and `high`."""
        return low + (high - low) * self._shaped(self._streams.uniform(self._next(), self._year, size))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: int | None = None) -> Array:
        """Normal with mean `loc` and standard deviation `scale`."""
        return loc + scale * self._shaped(self._streams.normal(self._next(), self._year, size))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: int | None = None) -> Array:
        """The exponential of a normal with that mean and standard deviation."""
        return np.exp(self.normal(mean, sigma, size))

    def keys(self) -> Array:
        """A uint64 for each replicate: the key of a stream inside a kernel, or the seed of a NumPy generator."""
        return self._shaped(self._streams.keys(self._next(), self._year))

    @property
    def first_replicate(self) -> int:
        """The position in the whole run, from 0, of the first replicate that it serves."""
        return self._streams.first

    def replicate(self, position: int) -> "Rng":
        """The same numbers, for one replicate of the block."""
        return Rng(Streams(self._streams.seed, self._streams.first + position, 1), self._year, self._purpose, True)


def _no_equilibrium(depletion: float) -> Array:
    raise MissingData("needs the harvest rate that holds the stock at a given depletion, which is not provided")


@dataclass(frozen=True, kw_only=True, repr=False)
class Data:
    """The data behind one decision, for a block of replicates. Arrays are read-only, with the replicate first.

    Series are [replicate, year] over `years`, which ends at the data lag, and NaN where nothing was observed. Asking
    for something that is not provided raises `MissingData`, which the engine turns into a refusal before the run.
    """

    year: int
    """The year that the advice is for."""
    years: Array
    """The years of the series: consecutive, up to year - 1 - lag."""
    catch: Array
    """Reported landings of the fleets that the TAC covers; if there are others, `series["total_catch"]` has all."""
    effort: Array
    """Reported effort."""
    index: Lookup
    """Each abundance index, by name."""
    last_tac: Array
    """[replicate]: the TAC in force; at first, the last catch."""
    last_effort: Array
    """[replicate]: the effort limit in force; at first, the last effort."""
    last_history_year: int
    """The last year before the procedure took over."""
    series: Lookup = field(default_factory=lambda: Lookup("observation"))
    """Other series: `biomass`, `discards`, `mean_length`, `ages`, `lengths` and `index_at_age.NAME`.

    `length_bins` (midpoints) and `capture_length` (that of `mean_length`) have no replicate axis.
    """
    life_history: Lookup = field(default_factory=lambda: Lookup("life-history value"))
    """[replicate] as assumed: `natural_mortality`, `linf`, `k`, `t0`, `steepness` and others, by model."""
    reference: Lookup = field(default_factory=lambda: Lookup("reference point"))
    """[replicate] as assumed: `msy`, `f_msy`, `ssb0`, `ssb_msy`, `effort_mey`, `index_msy.NAME` and others."""
    harvest_rate_at: Callable[[float], Array] = _no_equilibrium
    """The assumed harvest rate, [replicate], whose equilibrium has a given depletion."""
    truth: Lookup = field(default_factory=lambda: Lookup("true value"))
    """[replicate] at the start of `year`: `biomass`, `ssb`, `depletion`. Empty without `observation.perfect`."""
    landings_at: Callable[[Array], Array] | None = None
    """With `observation.perfect`, on a model that has an F: the true landings at a total F, [replicate, fleet]."""
    detail: Lookup = field(default_factory=lambda: Lookup("detailed data"))
    """Data by area, month or fleet, as xarray.DataArray; and `biology`, the assumed schedules. They vary by model."""
    stock: str | None = None
    """The name of this stock, where the model has several."""
    stocks: Mapping[str, "Data"] = field(default_factory=dict)
    """For a `multi_stock` procedure on such a model: the Data of each stock. `catch` here is then their sum."""
    labels: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The names along `stock`, `area`, `fleet` and `month`, where the model has them."""
    memory: dict[Any, Any] = field(default_factory=dict)
    """The procedure's own, kept from one decision to the next."""
    rng: Rng = field(default_factory=lambda: Rng(Streams(1, 0, 1), 0))
    """Random numbers."""

    def __repr__(self) -> str:
        return f"<Data for {self.year}: {self.replicates} replicates, {len(self.years)} years, {self.index!r}>"

    @property
    def replicates(self) -> int:
        """How many replicates the block holds."""
        return np.asarray(self.last_tac).size

    @property
    def biomass(self) -> Array:
        """Estimates of absolute biomass, [replicate, year]."""
        return self.series["biomass"]

    @property
    def ages(self) -> Array:
        """Numbers sampled from the landings, [replicate, year, age], from age 0."""
        return self.series["ages"]

    @property
    def lengths(self) -> Array:
        """Numbers sampled from the landings, [replicate, year, bin]; `series["length_bins"]` has the midpoints."""
        return self.series["lengths"]

    def index_name(self, name: str | None = None) -> str:
        """`name` if given; otherwise the only index, or the one called cpue."""
        if name is None:
            if len(names := [*iter(self.index)]) > 1 and "cpue" not in names:
                raise MissingData(f"needs to be told which index to use: set its `index` to one of {', '.join(names)}")
            name = names[0] if len(names) == 1 else "cpue"
        self.index[name]  # refuses a name that is not there
        return name

    def replicate(self, position: int) -> "Data":
        """One replicate's data, without the replicate axis."""

        def one(value: Any) -> Any:
            if hasattr(value, "isel"):
                return value.isel(replicate=position, missing_dims="ignore")
            return value[position] if isinstance(value, np.ndarray) else value

        def landings_at(f: Array) -> Array:
            assert self.landings_at is not None
            return self.landings_at(f)[position]

        return replace(
            self,
            **{name: getattr(self, name)[position] for name in ("catch", "effort", "last_tac", "last_effort")},
            **{
                name: getattr(self, name).map(one) for name in ("index", "life_history", "reference", "truth", "detail")
            },
            series=self.series.map(lambda value: value[position] if value.ndim > 1 else value),
            harvest_rate_at=lambda depletion: self.harvest_rate_at(depletion)[position],
            landings_at=self.landings_at and landings_at,
            stocks={name: data.replicate(position) for name, data in self.stocks.items()},
            memory=self.memory.setdefault(("replicate", position), {}),
            rng=self.rng.replicate(position),
        )


def throughout(flags: ArrayLike, data: Data) -> bool:
    """Whether flags [replicate, ...] are all true in a scenario: in any one, where several share the block.

    A built-in procedure refuses data by this, so that a refusal does not depend on the company that a scenario keeps.
    """
    flags, cases = np.asarray(flags), data.rng._streams.copies
    if flags.size and not some(flags):
        return False
    if cases == 1 or flags.shape[:1] != (data.replicates,):
        return bool(flags.all())
    return bool(flags.reshape(cases, -1).all(axis=1).any())


@dataclass(frozen=True, kw_only=True)
class Season:
    """The fishing year so far, as the in-season hook sees it between two steps."""

    year: int
    """The year being fished."""
    month: int
    """The step about to be fished, counted from 1; the hook is first called before step 2."""
    observed: Lookup
    """`cpue`, `catch` and `effort`: each [replicate, area, step] for the steps already fished."""
    shut: Array
    """[replicate, area]: what the hook last returned this year."""
    data: Data
    """The data of the latest yearly decision, with its reference points and memory."""
