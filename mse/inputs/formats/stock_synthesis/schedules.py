"""A report's schedules at age, averaged over its seasons, areas and growth morphs, weighted by numbers of fish."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio

from ..assessed_stock import Fleet
from .cells import Cells


class Schedules:
    """Annual schedules, [year, sex, age]."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.text = cells, cells.text
        self.everywhere = cells.shares()
        table = self.text.table("AGE_SELEX", "factor", labelled=True)
        self._rows = dict(iter(table.groupby([table["factor"], self.text.words(table, "fleet")])))
        self._arrays: dict[tuple[str, int], Array] = {}

    def _factor(self, factor: str, fleet: int | str) -> pd.DataFrame:
        if (rows := self._rows.get((factor, str(fleet)))) is None:
            raise self.text.problem("AGE_SELEX", f"there are no '{factor}' rows for fleet {fleet}")
        rows.attrs["title"] = "AGE_SELEX"
        return rows

    def _raw(self, factor: str, fleet: int) -> Array:
        if (factor, fleet) not in self._arrays:
            self._arrays[factor, fleet] = self.cells.raw(self._factor(factor, fleet))
        return self._arrays[factor, fleet]

    def _in_season(self, values: Array, season: int) -> Array:
        return self.cells.mean(values[:, [season]], self.everywhere[:, [season]])

    def weight(self) -> Array:
        """At the start of the year."""
        cells, text = self.cells, self.text
        for title in filter(text.has_rows, ("MEAN_BODY_WT(Begin)", "MEAN_BODY_WT(begin)")):
            return self._in_season(cells.raw(text.table(title, "morph")), 0)
        table = text.table("BIOMASS_AT_AGE", "area")  # a brief report has only this
        table = table[text.words(table, "beg/mid") == "B"]
        area = text.integers(table, "area")
        biomass = np.sum([cells.raw(table[area == one]) for one in cells.areas], axis=0)
        return ratio(cells.by_sex(biomass[:, 0]), cells.by_sex(cells.numbers[:, :, 0].sum(axis=0)))

    def length(self) -> Array | None:
        """[sex, age] at the start of the benchmark year, where growth is modelled."""
        if not self.text.has_rows("MEAN_SIZE_TIMESERIES") or self.text.value("DEFINITIONS", r"Empirical_wt\S*", 0.0):
            return None
        table = self.text.table("MEAN_SIZE_TIMESERIES", "morph")
        table = table[self.text.words(table, "subseas") == "1" if "subseas" in table else table["beg/mid"] == "0"]
        return self._in_season(self.cells.raw(table), 0)[-1]

    def fecundity(self) -> Array:
        """Spawning output of a fish."""
        cells, rows = self.cells, self._factor("Fecund", "NA")
        males = cells.morphs[cells.member[0] == 0]
        blanks = [rows.assign(morph=str(morph), **dict.fromkeys(map(str, range(cells.ages)), "0")) for morph in males]
        rows = pd.concat([rows, *blanks])
        rows = pd.concat([rows.assign(seas=str(season + 1)) for season in range(len(cells.durations))])
        rows.attrs["title"] = "AGE_SELEX"
        season = cells.spawn_season
        output, last = cells.raw(rows)[:, season], len(cells.years) - 1
        # Some versions overwrite the last year's rows with the forecast's, and the year before's then give its SSB.
        before, printed = (output[[last - 1, last]] * cells.numbers[:, last, season].sum(axis=0)).sum(axis=(1, 2))
        if abs(before / cells.ssb[-1] - 1) < 2e-5 and abs(printed / cells.ssb[-1] - 1) > 1e-3:
            output[last] = output[last - 1]
        return cells.by_sex(output * self.everywhere[:, season])

    def natural_mortality(self) -> Array:
        """The sum over seasons. Where recruits settle late, age 0 has the rate that leaves as many at age 1."""
        cells = self.cells
        total = np.einsum("t,ytsa->ysa", cells.durations, self._mortality)
        if cells.settles_late():
            total[..., 0] = np.maximum(np.log(ratio(cells.r0 * cells.sex_share, cells.virgin[:, 1], 1.0)), 0.0)
        return total

    def seasonal_mortality(self) -> Array:
        """[year, season, sex, age]: the yearly rate of the fish that have settled."""
        return ratio(self._mortality, self.cells.by_sex(self.everywhere))

    @cached_property
    def _mortality(self) -> Array:
        """[year, season, sex, age]: M times the share that has settled."""
        cells, text = self.cells, self.text
        if any(line.startswith("Area") for line in text.lines("Natural_Mortality")):
            table = text.table("Natural_Mortality", "area")
            area, printed = text.integers(table, "area"), np.isin(cells.morphs, text.integers(table, "morph"))
            if not printed.all():
                table = self._for_every_platoon(table, printed)
                area = text.integers(table, "area")
            parts = [cells.raw(table[area == one]) * cells.shares(one) for one in cells.areas]
            return cells.by_sex(np.sum(parts, axis=0))
        first = self._first_mortality("Natural_Mortality")
        total = np.repeat(first[None], cells.shape[0], axis=0)
        if (varying := self._mortality_by_year(first)) is not None:
            total[:] = np.concatenate([varying, varying[-1:]])
        if text.find("Natural_Mortality_Bmark") is not None:
            total[-1] = self._first_mortality("Natural_Mortality_Bmark")
        by_season = cells.by_sex(self._by_morph("Natural_Mortality") * self.everywhere)
        return by_season * ratio(total, first, 1.0)[:, None]

    def _for_every_platoon(self, table: pd.DataFrame, printed: Array) -> pd.DataFrame:
        """Platoons share the rows that are printed for the middle one."""
        labels, parts = self.cells.labels, [table]
        keys = [key for key in ("gp", "sex", "birthseas", "settlement") if key in labels and key in table]
        for g in np.flatnonzero(~printed) if "platoon" in labels and keys else ():
            parts.append(table[(table[keys] == labels[keys].iloc[g]).all(axis=1)].assign(morph=labels["morph"].iloc[g]))
        return pd.concat(parts)

    def _first_mortality(self, title: str) -> Array:
        """[sex, age]: the mean over the fish of the first year."""
        cells = self.cells
        return cells.mean(self._by_morph(title)[None], self.everywhere[:1] * cells.durations[:, None, None])[0]

    def _by_morph(self, title: str) -> Array:
        """Older versions give one year's rates, by growth pattern, sex, settlement and season."""
        cells, text = self.cells, self.text
        table = text.table(title, "gp")
        rates, season = text.at_age(table, cells.ages), text.integers(table, "seas")
        settlement = "settlement" if "settlement" in table else "birthseas"
        out = np.zeros(cells.shape[1:])
        for g in range(len(cells.morphs)):
            keys = [key for key in ("gp", "sex", settlement) if key in cells.labels]
            own = np.all([text.words(table, key) == cells.labels[key].iloc[g] for key in keys], axis=0)
            for t in range(len(out)):
                if not (rows := own & (season == t + 1)).any():
                    raise text.problem(title, f"there is no row for morph {cells.morphs[g]} in season {t + 1}")
                out[t, g] = rates[rows.argmax()]
        return out

    def _mortality_by_year(self, reference: Array) -> Array | None:
        """M by year from the run without fishing, or None if it is constant. That table lacks the oldest two ages."""
        cells, text, title = self.cells, self.text, "Z_AT_AGE_Annual_1"
        if text.find(title) is None or cells.ages < 4 or len(cells.morphs) > cells.sexes or len(cells.areas) > 1:
            return None
        table = text.table(title, "gp")
        year, sex = text.integers(table, "yr"), text.integers(table, "sex")
        kept = np.isin(year, cells.years[:-1]) & (sex >= 1) & (sex <= cells.sexes)
        out = np.full((len(cells.years), *reference.shape), np.nan)
        out[year[kept] - cells.years[0], sex[kept] - 1, :-2] = text.at_age(table[kept], cells.ages - 2, np.nan)
        out[..., -2:] = out[..., -3:-2] * ratio(reference[:, -2:], reference[:, -3:-2], 1.0)
        has_last = text.find("Natural_Mortality_endyr") is not None
        out[-1] = self._first_mortality("Natural_Mortality_endyr") if has_last else out[max(len(out) - 2, 0)]
        out = np.where(out > 0, out, reference)
        return None if np.allclose(out[..., 1:], reference[:, 1:], rtol=1e-3) else out

    def survey(self, number: int, season: int, area: int, local: bool) -> tuple[Array, Array]:
        """The selectivity and weight of an index, on all fish or the `local` ones.

        Version 3.24 gives them whole only for fisheries.
        """
        cells = self.cells
        if ("Asel2", str(number)) in self._rows:
            selected, weight = (self._raw(factor, number) for factor in ("Asel2", "bodywt"))
        else:
            selected, weight = self._survey_from_lengths(number)
        seen = (selected * cells.shares(area or None, local))[:, [season]]
        return cells.by_sex(seen[:, 0]), cells.mean(weight[:, [season]], seen)

    def _survey_from_lengths(self, number: int) -> tuple[Array, Array]:
        """The last year's selectivity at age, times that at length over a normal distribution of mid-season lengths."""
        cells, text = self.cells, self.text
        biology = text.biology()
        if len(biology) != np.prod(cells.shape[1:]):
            raise text.problem(biology.attrs["title"], "it should have a row for each season, morph and age")
        mean, sd, weight = (
            text.numbers(biology, column, 0.0).reshape(cells.shape[1:])
            for column in ("len_mid", "sd_mid", f"selwt:_{number}")
        )
        by_length, by_age = text.table("LEN_SELEX", "factor", labelled=True), self._factor("Asel", number)
        by_length = by_length[(by_length["factor"] == "Lsel") & (text.words(by_length, "fleet") == str(number))]
        bins = [column for column in by_length.columns if column[0].isdecimal()]
        middles = np.array([text.number("LEN_SELEX", "a length", column) for column in bins])
        selected = np.zeros(cells.shape[1:])
        for g, sex in enumerate(cells.member.argmax(axis=0) + 1):
            rows = [
                table[(text.integers(table, "sex") == sex) & (text.integers(table, "yr") <= cells.years[-1])][-1:]
                for table in (by_length, by_age)
            ]
            if not (len(rows[0]) and len(rows[1]) and bins):
                raise text.problem("LEN_SELEX", f"fleet {number} has no selectivity")
            distance = ((middles - mean[:, g, :, None]) / np.maximum(sd[:, g, :, None], 1e-3)) ** 2
            density = np.exp((distance.min(axis=-1, keepdims=True) - distance) / 2) * np.gradient(middles)
            at_length = np.concatenate([text.numbers(rows[0], column) for column in bins])
            selected[:, g] = density @ at_length / density.sum(axis=-1) * text.at_age(rows[1], cells.ages)
        return np.broadcast_to(selected, cells.shape), np.broadcast_to(weight, cells.shape)

    def local_f(self, number: int) -> Array:
        """[year, season, morph, age]: a fishery's F in its area; for the benchmarks, the mean of their years'."""
        f = self.effort(number)[1]
        return np.vstack([f, f[self.cells.benchmark_years(2)].mean(axis=0)])[..., None, None] * self._raw(
            "Asel2", number
        )

    def effort(self, number: int) -> tuple[int, Array, Array]:
        """A fishery's area; its F there [year, season]; and the shares of that, with a row for the benchmarks."""
        cells = self.cells
        column = f"hrate:_{number}" if cells.pulse else f"f:_{number}"
        area = int(max(cells.areas, key=lambda one: cells.series(f"sel(n):_{number}", one).sum()))
        by_season = cells.series(column, area) * (1.0 if cells.pulse else cells.durations)
        timing = np.vstack([by_season, by_season[cells.benchmark_years(2)].mean(axis=0)])
        timing = np.where(timing.any(axis=1, keepdims=True), timing, cells.durations)
        return area, by_season, timing / timing.sum(axis=1, keepdims=True)

    def fleet(self, number: int, name: str, season: int | None = None, exposure: Array | float = 1.0) -> Fleet:
        """A fishery whose annual F at age is the sum over seasons of the mean F that each fish meets.

        With a `season`, its schedules are those of that season alone, on the fish of its area, each morph weighted by
        its `exposure`.
        """
        cells, (area, by_season, timing) = self.cells, self.effort(number)
        seasons = np.ones(timing.shape[1]) if season is None else np.eye(timing.shape[1])[season]
        timing = (timing if season is None else seasons)[..., None, None]
        met = self._raw("Asel2", number) * cells.shares(area, season is not None) * timing * exposure
        weight = cells.mean(self._raw("bodywt", number), met)
        landings, caught = (cells.series(f"{key}(b):_{number}").sum(axis=1) for key in ("retain", "sel"))
        schedules: dict[str, Any] = {"selectivity": cells.by_sex(met.sum(axis=1)), "weight": weight}
        if not np.allclose(landings, caught, rtol=1e-4):
            schedules |= self._discarding(number, met[-1], weight, by_season * seasons, area, seasons)
        return Fleet(name=name, f=by_season.sum(axis=1), landings=landings, reference_f=1.0, **schedules)

    @cached_property
    def _discards(self) -> pd.DataFrame:
        return self.text.table("DISCARD_AT_AGE", "area")

    def _discarding(
        self, number: int, met: Array, weight: Array, f: Array, area: int, seasons: Array
    ) -> dict[str, Array]:
        """Retention by year if the report has DISCARD_AT_AGE. Weights of kept fish are given for one year only."""
        cells, text = self.cells, self.text

        def last(factor: str) -> Array:
            rows = self._factor(factor, number)
            return cells.raw(rows.assign(yr=str(cells.years[0])))[0]

        # The rows of the last year are rates, so they are weighted by the fish that the fleet meets.
        fish = ratio(met, last("sel_nums"))
        caught, kept, dead, caught_mass, kept_mass = (
            np.broadcast_to(cells.by_sex((last(factor) * fish).sum(axis=0)), weight.shape)
            for factor in ("sel_nums", "sel*ret_nums", "dead_nums", "sel*wt", "sel*ret*wt")
        )
        heavier = ratio(ratio(kept_mass, kept), ratio(caught_mass, caught), 1.0)
        retention, mortality = ratio(kept, caught, 1.0), ratio(dead - kept, caught - kept, 1.0)
        if text.find("DISCARD_AT_AGE") is not None and len(list(text.lines("DISCARD_AT_AGE"))) > 2:
            table = self._discards[text.integers(self._discards, "fleet") == number]
            if len(table):
                by_kind = (cells.raw(table[text.words(table, "type") == kind]) for kind in ("sel", "ret", "dead"))
                caught, kept, dead = (cells.by_sex((one * seasons[:, None, None]).sum(axis=1)) for one in by_kind)
                if not caught.any() and cells.pulse:
                    # Under Pope's approximation only the dead are printed. Their share of the catch gives retention.
                    opening = cells.numbers[cells.areas == area][0, :-1]
                    selected = opening * self._raw("Asel2", number)[:-1] * f[..., None, None]
                    spared = np.exp(-self.natural_mortality()[:-1, None] * cells.durations[:, None, None] / 2)
                    caught = (cells.by_sex(selected) * spared).sum(axis=1)
                    caught = np.concatenate([caught, 0 * caught[-1:]])
                    implied = ratio(ratio(dead, caught) - mortality, 1 - mortality)
                    kept = np.minimum(caught * np.where(mortality < 0.99, np.clip(implied, 0.0, 1.0), retention), dead)
                retention = np.where(caught > 0, ratio(kept, caught), retention)
                # Six printed digits say little about the fate of discards where nearly all fish are kept.
                mortality = np.where(caught - kept > 1e-3 * caught, ratio(dead - kept, caught - kept), mortality)
        retention = np.clip(retention, 0.0, 1.0)
        landed = weight * np.clip(heavier, 1e-3, ratio(1.0, retention, np.inf))
        return {"retention": retention, "discard_mortality": np.clip(mortality, 0.0, 1.0), "weight": landed}
