"""A user's tables of series and samples, sorted into fleets and surveys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import PurePath
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.tables.headers import bare, key, words
from mse.base.tables.text import Caution
from mse.base.tables.units import measure
from mse.inputs.columns.combining import total_of, unit_of
from mse.inputs.columns.counted import check_lengths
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

from .amounts import CatchUnit, to_sample_unit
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


def _years(years: Array) -> str:
    return ", ".join(map(str, years[:8])) + f" and {len(years) - 8} more years" * (len(years) > 8)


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
        self._taken = taken = set[Record]()
        self._series = {name: self._take(records, name, len(names) == 1, indices) for name in names}
        self._known = {*names, *indices, *(word for one in records for word in words(bare(one.label)))}
        for file in stocks.files:
            file.records[:] = [record for record in file.records if record not in taken]
        left = [one for one in records if one not in taken and any(_KINDS[kind](one) for kind in list(_KINDS)[:3])]
        if left:
            for name in (name for name, own in self._series.items() if not own and self._near(name)):
                raise self._no_catch(name)
            raise InputError(f"{stocks.name}: which fleet's is {listed(left)}? Put its name in that of the column")
        catches = {name: self._yearly(own["catch"], True) for name, own in self._series.items() if "catch" in own}
        rest, self._absolute = list[Record](), dict[str, Record]()
        if any(one not in taken for one in records):
            stocks.options = replace(stocks.options, effort_column=None)
            self.observed, roles = stocks.read(evidence.options.stock), stocks.roles
            rest = [part.of_stock(self._stock) for part in roles.catch]
            with_q = {key(name) for name, own in keys.surveys.items() if own.q is not None}
            self._absolute = {name: one for name, one in roles.index.items() if key(name) in with_q}
            self._absolute |= {} if roles.biomass is None else {"biomass": roles.biomass}
        else:
            empty = dict.fromkeys(("years", "catch", "effort", "biomass"), np.full(1, np.nan))
            self.observed = Observations(name=stocks.name, **empty | {"years": next(iter(catches.values()))[0][:1]})  # type: ignore[arg-type]
        self.notes += [note for note in self.observed.notes if not (catches and "no catch was found" in note)]
        self.years, self.catches = self._all_catches(self._in_one_unit(catches, rest))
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
                found[kind] = [self._own(one, name) for one in mine]
                self._taken |= {*mine}
                self.notes.append(f"{self._title}: the {kind.replace('_', ' ')} of {name} from {listed(mine)}")
        return found

    def _own(self, record: Record, fleet: str) -> Record:
        """The stock's cells. A fleet's name, such as N or fish_trap, is no unit."""
        record = record.of_stock(self._stock)
        if record.measure and record.measure == measure(fleet) and _named(record.label, fleet) and not record.unit:
            return replace(record, label=" ".join(word for word in words(record.label) if word not in words(fleet)))
        return record

    def _in_one_unit(
        self, named: dict[str, tuple[Array, Array]], rest: Sequence[Record]
    ) -> dict[str, tuple[Array, Array]]:
        """The fleets' catches; what the usual reader found, which is from `rest`, is converted in place."""
        parts, seen = {name: self._series[name]["catch"] for name in named}, self.observed
        self._unit = unit = CatchUnit([*(one for own in parts.values() for one in own), *rest], self.notes)
        scale = unit.of_catch(rest)
        if (biomass := self._absolute.pop("biomass", None)) is not None and not self._counts("biomass"):
            biomass = biomass.of_stock(self._stock)
            own = unit.of_other([biomass])
            seen = replace(seen, biomass=seen.biomass * (scale if unit_of(rest)[0] and biomass.measure else own))
        self.observed = replace(seen, catch=seen.catch * scale, units=unit.name or seen.units)
        return {name: (years, values * unit.of_catch(parts[name])) for name, (years, values) in named.items()}

    def _counts(self, survey: str) -> bool:
        return any(key(name) == key(survey) and own.quantity == "numbers" for name, own in self.keys.surveys.items())

    def _near(self, name: str) -> str | None:
        """A fleet or an index that this may be a misspelling of."""
        others = sorted(other for other in self._known if key(other) != key(name))
        return next(iter(get_close_matches(name.lower(), others, n=1, cutoff=0.75)), None)

    def _origin(self, name: str) -> str:
        """The key or the file that names a fleet."""
        files = (one.source for one in self.samples if key(one.gear) == key(name))
        return f"fleets.{name}" if name in self.keys.fleets else next(files, self._title)

    def _no_catch(self, name: str) -> InputError:
        hint = f"; did you mean '{near}'?" if (near := self._near(name)) else "."
        where = f" in {self._title}" * (self._origin(name) != self._title)
        return InputError(
            f"{self._origin(name)}: no catch was found for '{name}'{where}{hint} If it is a fleet, --set "
            f"fleets.{name}.catch=COLUMN; if it is a survey, name its index so, or --set "
            f"surveys.{name}.selectivity=logistic"
        )

    def _yearly(self, parts: Sequence[Record], whole: bool = False) -> tuple[Array, Array]:
        series = total_of(parts, self._title, self.notes) if whole or len(parts) > 1 else parts[0].yearly(self.notes)
        if not len(series.years):
            raise InputError(f"{self._title}: {listed(parts)} has no values")
        return series.years, series.values

    def _all_catches(self, named: dict[str, tuple[Array, Array]]) -> tuple[Array, dict[str, Array]]:
        """The years, and each fleet's catch. What the usual reader finds is one more fleet's, or the total."""
        known, lacking = ~np.isnan(self.observed.catch), [name for name in self._series if name not in named]
        rest = (self.observed.years[known], self.observed.catch[known])
        if len(lacking) > 1 or (lacking and not known.any()):
            doubted = [name for name in lacking if self._near(name)] or lacking
            sampled = {key(one.gear) for one in self.samples}
            raise self._no_catch(next((name for name in doubted if key(name) not in sampled), doubted[-1]))
        for name in (name for name in lacking if key(self._near(name)) in map(key, self.observed.index)):
            said = f"'{name}' was taken for a fleet; did you mean the index '{self._near(name)}'?"
            self.notes.append(Caution(f"{self._origin(name)}: {said}"))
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
                years, counts = seen.years[used := np.nansum(counts, axis=1) > 0], np.nan_to_num(counts)
                self.samples.append(
                    Sampled("", False, classes is not None, years, own, counts[used], None, source=self._title)
                )

    def oldest(self) -> int | None:
        """The last age of any samples."""
        return max((int(one.classes[-1]) for one in self.samples if not one.by_length), default=None)

    def _unlanded(self, fleet: str, sampled: Array, what: str) -> Array:
        """[year]: where the landings were sampled and there were none."""
        if (wrong := sampled & (self.catches[fleet] == 0)).any():
            self.notes.append(Caution(f"{what} in {_years(self.years[wrong])} are left out, as it landed nothing then"))
        return np.asarray(wrong)

    def _series_of(self, fleet: str, kind: str, lengths: dict[str | None, str]) -> Array:
        """[year], in the fit's units. Any unit of length is added to `lengths`."""
        values = in_years(self.years, *self._yearly(parts := self._series[fleet][kind]))
        if kind == "mean_length":
            (scale, unit), file = to_sample_unit(parts[0], self.notes), parts[0].text_file.name
            lengths[unit] = f"{listed(parts)} of {file}"
            wrong = self._unlanded(fleet, values > 0, f"{file}: the mean lengths of {fleet}")
            return np.where(wrong, np.nan, values * scale)
        return values * self._unit.of_other(parts) if kind == "discards" else values

    def _samples(self, name: str, ages: Sequence[int], of_fleet: bool = False) -> list[Samples]:
        """A first or last class takes all the younger or older fish."""
        found = []
        for one in (one for one in self.samples if key(one.gear) == key(name) or (of_fleet and not one.gear)):
            counts, keys = in_years(self.years, one.years, one.counts, 0.0), dict[str, Any]()
            what = f"{one.source}: the {'lengths' if one.by_length else 'ages'} of {name}"
            if len(outside := one.years[~np.isin(one.years, self.years)]):
                span = f"the catches are of {self.years[0]}-{self.years[-1]}"
                self.notes.append(Caution(f"{what} in {_years(outside)} are left out, as {span}"))
            if of_fleet and not one.of_discards:
                counts[self._unlanded(name, counts.sum(axis=1) > 0, what)] = 0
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
        lengths = {one.unit: one.source for one in self.samples}
        if (weight != 1).any():
            self._unit.check_weighed()
        for name, catch in self.catches.items():
            own: dict[str, Any] = {
                kind: Measured(self._series_of(name, kind, lengths), errors[kind])
                for kind in self._series[name]
                if kind != "catch"
            }
            own |= {"landings": Measured(catch, CATCH_SIGMA), "samples": self._samples(name, ages, True)}
            fleets.append(FleetData(name=name, weight=weight, selectivity=Selection(), **own))
        check_lengths(lengths)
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
            own["weight"] = weight
            if (record := self._absolute.get(name)) and record.measure and not self._counts(name):
                own["weight"] = weight / self._unit.of_other([record])  # the index keeps the values that advice sees
            surveys.append(SurveyData(name=name, samples=samples, **own))
        return fleets, surveys
