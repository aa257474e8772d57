"""A user's tables of series and samples, sorted into fleets and surveys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.tables.headers import key, words
from mse.inputs.columns.combining import total_of
from mse.inputs.columns.named_series import Record, listed
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.roles import parts_of
from mse.inputs.columns.samples import Sampled, read_samples
from mse.inputs.columns.stocks import read_stocks
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.formats.estimates import in_years
from mse.inputs.formats.raw_data.description import (
    CATCH_SIGMA,
    INDEX_SIGMA,
    SAMPLE_SIZE,
    FleetData,
    Guess,
    Measured,
    Samples,
    Selection,
    SurveyData,
)

from .keys import AgeKeys, FleetKeys

DISCARD_SIGMA = 0.2
_KINDS: dict[str, Callable[[Record], bool]] = {
    "discards": lambda one: bool({"discard", "discards", "discarded"} & set(words(one.label))),
    "mean_length": lambda one: {"mean", "length"} <= set(words(one.label)),
    "effort": lambda one: one.role == "effort",
    "catch": lambda one: one.role in ("catch", None),
}


def _named(label: str, name: str) -> bool:
    return bool(words(name)) and set(words(name)) <= set(words(label))


class UserTables:
    """The files are read at once, and become fleets and surveys when the model's ages are known."""

    def __init__(self, evidence: Evidence, keys: AgeKeys) -> None:
        self.keys, self.notes = keys, list[str]()
        found = [read_samples(source, evidence.options, self.notes) for source in evidence.sources]
        self.samples = [one for some in found for one in some]
        if not (yearly := [source for source, some in zip(evidence.sources, found, strict=True) if not some]):
            raise InputError(f"{evidence.sources[0].name} holds samples; add a table of catches by year")
        stocks = read_stocks(yearly, evidence.options)
        self._stock, self._title = stocks.choose(evidence.options.stock), stocks.name
        records = [record for file in stocks.files for record in file.records if not record.empty]
        indices = {key(label) for one in records if one.role == "index" for label in (one.label, one.name or one.label)}
        indices |= {*map(key, keys.surveys), *map(key, evidence.options.index_columns)}
        named = [*keys.fleets, *(one.gear for one in self.samples if one.gear and key(one.gear) not in indices)]
        names = [*{key(name): name for name in reversed(named)}.values()][::-1] or ["fishery"]
        self._series = {name: self._take(records, name, len(names) == 1, indices) for name in names}
        taken = {record for own in self._series.values() for parts in own.values() for record in parts}
        for file in stocks.files:
            file.records[:] = [record for record in file.records if record not in taken]
        left = [one for one in records if one not in taken and any(_KINDS[kind](one) for kind in list(_KINDS)[:3])]
        if left:
            raise InputError(f"{stocks.name}: which fleet's is {listed(left)}? Put its name in that of the column")
        catches = {name: self._yearly(own["catch"], True) for name, own in self._series.items() if "catch" in own}
        if any(one not in taken for one in records):
            stocks.options = replace(stocks.options, effort_column=None)
            self.observed = stocks.read(evidence.options.stock)
        else:
            empty = dict.fromkeys(("years", "catch", "effort", "biomass"), np.full(1, np.nan))
            self.observed = Observations(name=stocks.name, **empty | {"years": next(iter(catches.values()))[0][:1]})  # type: ignore[arg-type]
        self.notes += [note for note in self.observed.notes if not (catches and "no catch was found" in note)]
        self.years, self.catches = self._all_catches(catches)
        self.name = self.observed.stock or PurePath(yearly[0].name).stem
        self._add_own_samples()

    def _take(self, records: Sequence[Record], name: str, only: bool, indices: set[str]) -> dict[str, list[Record]]:
        """One fleet's series by kind. An only fleet's catch is left to the usual reader."""
        found, own = {}, self.keys.fleets.get(name, FleetKeys())
        free = [one for one in records if key(one.label) not in indices]
        for kind, fits in _KINDS.items():
            mine = [one for one in free if fits(one) and (_named(one.label, name) or (only and kind != "catch"))]
            free = [one for one in free if not fits(one)]
            if (column := getattr(own, kind)) is not None:
                mine = parts_of(records, column)
            elif len(mine) > 1:
                raise KeyProblem(f"fleets.{name}.{kind}", f"could be any of {listed(mine)}; name its column")
            if mine:
                found[kind] = mine
                self.notes.append(f"{self._title}: the {kind.replace('_', ' ')} of {name} from {listed(mine)}")
        return found

    def _yearly(self, parts: Sequence[Record], whole: bool = False) -> tuple[Array, Array]:
        parts = [part.of_stock(self._stock) for part in parts]
        series = total_of(parts, self._title, self.notes) if whole or len(parts) > 1 else parts[0].yearly(self.notes)
        if not len(series.years):
            raise InputError(f"{self._title}: {listed(parts)} has no values")
        return series.years, series.values

    def _all_catches(self, named: dict[str, tuple[Array, Array]]) -> tuple[Array, dict[str, Array]]:
        """The years, and each fleet's catch. What the usual reader finds is one more fleet's, or the total."""
        known, lacking = ~np.isnan(self.observed.catch), [name for name in self._series if name not in named]
        rest = (self.observed.years[known], self.observed.catch[known])
        if len(lacking) > 1 or (lacking and not known.any()):
            name = lacking[-1]
            raise InputError(
                f"{self._title}: no catch was found for '{name}'. If it is a fleet, --set fleets.{name}.catch=COLUMN; "
                f"if it is a survey, name its index so, or --set surveys.{name}.selectivity=logistic"
            )
        spans = np.concatenate([rest[0], *(own[0] for own in named.values())])
        years = np.arange(spans.min(), spans.max() + 1)
        catches, other = {name: in_years(years, *own, 0.0) for name, own in named.items()}, in_years(years, *rest, 0.0)
        total = sum(catches.values(), np.zeros(len(years)))
        if named and known.any() and (is_total := (other >= 0.99 * total).all() and self._says_total()):
            other = np.where(other > 1.01 * total, other - total, 0.0)
        if other.any() or lacking:
            catches[name := lacking[0] if lacking else "other"] = other
            self._series.setdefault(name, {})
            self.notes += [f"the catch of {name} is the rest{' of the total' * bool(is_total)}"] if named else []
        if len(years) < 5 or not any(own.any() for own in catches.values()):
            raise InputError(f"{self._title}: conditioning needs at least 5 years of catch, not all zero")
        return years, catches

    def _says_total(self) -> bool:
        return any("catch from" in note and "total" in note.lower() for note in self.observed.notes)

    def _add_own_samples(self) -> None:
        """Those of a DLMtool file, or of LBSPR's layout."""
        seen = self.observed
        for counts, classes in ((seen.ages, None), (seen.lengths, seen.length_bins)):
            if counts is not None and np.nansum(counts) > 0:
                own = np.arange(counts.shape[1]) if classes is None else classes
                self.samples.append(
                    Sampled("", False, classes is not None, seen.years, own, np.nan_to_num(counts), None)
                )

    def oldest(self) -> int | None:
        """The last age of any samples."""
        return max((int(one.classes[-1]) for one in self.samples if not one.by_length), default=None)

    def _samples(self, name: str, ages: Sequence[int], unnamed: bool = False) -> list[Samples]:
        """A first or last class takes all the younger or older fish."""
        found = []
        for one in (one for one in self.samples if key(one.gear) == key(name) or (unnamed and not one.gear)):
            counts, keys = in_years(self.years, one.years, one.counts, 0.0), dict[str, Any]()
            if outside := int((~np.isin(one.years, self.years)).sum()):
                self.notes.append(f"{outside} years of the samples of {name} have no catch, and are left out")
            if one.by_length:
                keys |= {"lengths": tuple(one.classes), "edges": one.edges}
            else:
                classes = np.unique(clipped := one.classes.clip(ages[0], ages[-1]))
                counts = counts @ (clipped[:, None] == classes)
                keys["reading"] = tuple(1.0 * (np.clip(ages, classes[0], classes[-1])[:, None] == classes))
            sizes = None if one.sizes is None else in_years(self.years, one.years, one.sizes, 0.0)
            if sizes is None and ((counts % 1 > 1e-6).any() or counts.sum(axis=1).max() <= 1):
                sizes, keys["weighing"] = np.full(len(counts), SAMPLE_SIZE), "unknown"
            found.append(Samples.of(counts, sizes, of_discards=one.of_discards, **keys))
        if len({(bool(len(one.lengths)), one.of_discards) for one in found}) < len(found):
            raise InputError(f"two tables hold the same kind of samples of {name}; put them in one")
        return found

    def gears(self, ages: Sequence[int], weight: Array) -> tuple[list[FleetData], list[SurveyData]]:
        """With their selectivity still to be settled."""
        keys, seen, fleets = self.keys, self.observed, []
        if len(self.catches) > 1 and any(not one.gear for one in self.samples):
            raise InputError(f"there are several fleets ({', '.join(self.catches)}), so samples need a column `fleet`")
        errors = {"discards": DISCARD_SIGMA, "effort": keys.effort_sigma, "mean_length": keys.mean_length_sigma}
        for name, catch in self.catches.items():
            own: dict[str, Any] = {
                kind: Measured(in_years(self.years, *self._yearly(parts)), errors[kind])
                for kind, parts in self._series[name].items()
                if kind != "catch"
            }
            own |= {"landings": Measured(catch, CATCH_SIGMA), "samples": self._samples(name, ages, True)}
            fleets.append(FleetData(name=name, weight=weight, selectivity=Selection(), **own))
        surveys, largest = [], max(self.catches, key=lambda name: self.catches[name].sum())
        series = dict(seen.index) | ({"biomass": seen.biomass} if (seen.biomass > 0).any() else {})
        for name in (*keys.surveys, *(one.gear for one in self.samples if one.gear)):
            if key(name) not in map(key, (*series, *self.catches)) and self._samples(name, ages):
                series[name] = np.full(len(seen.years), np.nan)
        for name, values in series.items():
            sigma = np.nan_to_num(in_years(self.years, seen.years, seen.index_sigma.get(name, 0 * values)))
            own = {
                "index": Measured(in_years(self.years, seen.years, values), sigma),
                "extra_sigma": Guess(INDEX_SIGMA),
            }
            own |= {"q": 1.0, "extra_sigma": keys.biomass_sigma} if values is seen.biomass else {}
            own |= {"time": float(np.nanmedian(seen.index_time[name]))} if name in seen.index_time else {}
            if not (samples := self._samples(name, ages) if key(name) not in map(key, self.catches) else []):
                own["fleet"] = next((fleet for fleet in self.catches if _named(name, fleet)), largest)
            surveys.append(SurveyData(name=name, weight=weight, samples=samples, **own))
        return fleets, surveys
