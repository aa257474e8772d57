"""A report's schedules at age, averaged over its seasons, areas and growth morphs with the numbers of fish as weights.

Before averaging, arrays are [year, season, morph, age]. The year axis has one more entry than the history: the
benchmark, which the report files under the third year before the first.
"""

import re

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio
from mse.base.size_limits import MAX_AGE, MAX_FILE_BYTES, MAX_YEARS

from ..assessed_stock import Fleet
from .text import ReportText


class Cells:
    """The dimensions of an assessment, its time series, and the numbers of fish in each season, area and morph."""

    def __init__(self, text: ReportText) -> None:
        self.text = text
        words = text.after("DEFINITIONS", "Season_Durations") or [""]
        self.durations = np.array([text.number("DEFINITIONS", "Season_Durations", word) for word in words])
        self._read_series()
        table = text.table("NUMBERS_AT_AGE", "area")
        table = table[text.words(table, "beg/mid") == "B"]
        self.ages = sum(str(column).isdecimal() for column in table.columns)
        morph, sex, area = (text.integers(table, column) for column in ("morph", "sex", "area"))
        if not (2 <= self.ages <= MAX_AGE + 1 and len(table) and np.isin(sex, (1, 2)).all() and 1 in sex):
            raise text.problem("NUMBERS_AT_AGE", f"it should hold one or two sexes and from 2 to {MAX_AGE + 1} ages")
        self.morphs, first = np.unique(morph, return_index=True)
        self.areas, self.sexes = np.unique(area), int(sex.max())
        self.labels = table.iloc[first]
        self.member = (sex[first] == np.arange(1, self.sexes + 1)[:, None]).astype(float)  # [sex, morph]
        self.shape = (len(self.years) + 1, len(self.durations), len(self.morphs), self.ages)
        if np.prod(self.shape, dtype=float) * len(self.areas) > MAX_FILE_BYTES / 8:
            raise text.problem("NUMBERS_AT_AGE", "its dimensions are larger than any report within the size limit")
        self.numbers = np.array([self.raw(table[area == one], complete=True) for one in self.areas])
        virgin = table[text.words(table, "era") == "VIRG"]
        by_season = np.zeros((self.shape[1], self.sexes, self.ages))
        season = np.clip(text.integers(virgin, "seas") - 1, 0, self.shape[1] - 1)
        np.add.at(by_season, (season, text.integers(virgin, "sex") - 1), text.at_age(virgin, self.ages))
        self.virgin = by_season[0]
        young = by_season[:, :, 0].max(axis=0) if by_season[:, :, 0].any() else self.virgin[:, 1]
        if not young.all():
            raise text.problem("NUMBERS_AT_AGE", "the virgin stock has no young fish")
        self.sex_share = young / young.sum()

    def _read_series(self) -> None:
        text, table = self.text, self.text.table("TIME_SERIES", "area")
        self.r0 = text.value("DERIVED_QUANTITIES", "Recr_Virgin")
        self._series = table = table[text.words(table, "era") == "TIME"]
        year, season = text.integers(table, "yr"), text.integers(table, "seas")
        self.years = np.unique(year)
        if not 1 <= len(self.years) <= MAX_YEARS or (np.diff(self.years) != 1).any():
            raise text.problem("TIME_SERIES", f"it should hold from 1 to {MAX_YEARS} consecutive years")
        if not np.isin(season, np.arange(len(self.durations)) + 1).all():
            raise text.problem("TIME_SERIES", "its seasons are not those of DEFINITIONS")
        self._when = (year - self.years[0], season - 1)
        ssb = self.series("spawnbio")
        self.ssb, self.spawn_season = ssb.sum(axis=1), int(ssb[0].argmax())
        derived = {words[0]: words[1] for line in text.lines("DERIVED_QUANTITIES") if len(words := line.split()) > 1}
        labels = [f"Recr_{year}" for year in self.years]
        self.recruits = np.array([text.number("DERIVED_QUANTITIES", key, derived.get(key, "")) for key in labels])
        self.fisheries = [int(found[1]) for key in table.columns if (found := re.fullmatch(r"dead\(b\):_(\d+)", key))]
        if not self.fisheries:
            raise text.problem("TIME_SERIES", "there is no fishery")
        self.pulse = f"hrate:_{self.fisheries[0]}" in table

    def series(self, column: str, area: int | None = None) -> Array:
        """A column of TIME_SERIES as [year, season], summed over areas unless one is named."""
        values = self.text.numbers(self._series, column, 0.0)
        if area is not None:
            values = values * (self.text.integers(self._series, "area") == area)
        out = np.zeros((len(self.years), len(self.durations)))
        np.add.at(out, self._when, values)
        return out

    def raw(self, table: pd.DataFrame, complete: bool = False) -> Array:
        """Rows by year, season and morph as an array. A year without rows is like the one before, unless `complete`."""
        text = self.text
        year, season, morph = (text.integers(table, column) for column in ("yr", "seas", "morph"))
        position = np.where(year == self.years[0] - 3, len(self.years), year - self.years[0])
        kept = np.isin(year, [self.years[0] - 3, *self.years]) & np.isin(morph, self.morphs)
        kept &= (season >= 1) & (season <= self.shape[1])
        out = np.full(self.shape, np.nan)
        where = (position[kept], season[kept] - 1, np.searchsorted(self.morphs, morph[kept]))
        out[where] = text.at_age(table[kept], self.ages)
        for t in range(len(out)):
            if (gaps := np.isnan(out[t])).any() and (t == 0 or (complete and t < len(self.years))):
                raise text.problem(table.attrs["title"], f"rows for {self.years[t]} are missing")
            out[t][gaps] = out[t - 1][gaps]
        return out

    def by_sex(self, values: Array) -> Array:
        """The sum over each sex's morphs, which are the last axis but one."""
        return np.einsum("sg,...ga->...sa", self.member, values)

    def mean(self, values: Array, weights: Array) -> Array:
        """[year, sex, age]: the weighted mean over seasons and morphs; the plain mean where there is no weight."""
        weights = np.broadcast_to(weights, values.shape)
        total = self.by_sex(weights.sum(axis=1))
        plain = self.by_sex(values.mean(axis=1)) / self.member.sum(axis=1)[:, None]
        return np.where(total > 0, ratio(self.by_sex((values * weights).sum(axis=1)), total), plain)

    def shares(self, area: int | None = None) -> Array:
        """Each morph's share, in one area or all, of the fish of its sex and age. Recruits yet to settle count too."""
        everywhere = self.numbers.sum(axis=0)
        total = self.by_sex(everywhere)
        settling = self.series("recruit_0")
        later = settling.sum(axis=1, keepdims=True) - settling.cumsum(axis=1)
        total[..., 0] += np.vstack([later, later[-1]])[..., None] * self.sex_share
        total = np.einsum("sg,...sa->...ga", self.member, total)
        own = self.numbers[self.areas == area][0] if area in self.areas else everywhere
        evenly = 1 / (self.member.T @ self.member.sum(axis=1))[:, None] / (len(self.areas) if area else 1)
        return np.where(total > 0, ratio(own, total), evenly * (np.arange(self.ages) > 0))

    def settles_late(self) -> bool:
        """Whether some recruits arrive after the start of their first year."""
        return bool(abs(self.virgin[:, 0].sum() / self.r0 - 1) > 1e-4)

    def opening_numbers(self) -> Array:
        """[year, sex, age] at the start of each year of the history, with all its recruits at age 0."""
        numbers = self.by_sex(self.numbers[:, :-1, 0].sum(axis=0))
        numbers[..., 0] = self.recruits[:, None] * self.sex_share
        return numbers

    def benchmark_years(self, pair: int) -> Array:
        """Which years set the benchmarks' biology (0), selectivity (1) or F (2); the last, if the report is silent."""
        words = (self.text.after("SPAWN_RECRUIT", "Benchmark_years") or [])[2 * pair : 2 * pair + 2]
        span = [self.text.number("SPAWN_RECRUIT", "Benchmark_years", word) for word in words] or [np.inf]
        chosen = (self.years >= span[0]) & (self.years <= span[-1])
        return chosen if chosen.any() else self.years == self.years[-1]

    def structure(self) -> tuple[str, ...]:
        """What an annual model of one area lacks."""
        counts = {
            "seasons": len(self.durations),
            "areas": len(self.areas),
            "growth morphs or settlements": len(self.morphs) // self.sexes,
        }
        late = ("settlement after the start of the year",) * self.settles_late()
        return (*(f"{count} {noun}" for noun, count in counts.items() if count > 1), *late)


class Schedules:
    """Annual schedules, [year, sex, age]."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.text = cells, cells.text
        self.everywhere = cells.shares()
        table = self.text.table("AGE_SELEX", "factor", labelled=True)
        self._rows = dict(iter(table.groupby([table["factor"], self.text.words(table, "fleet")])))

    def _factor(self, factor: str, fleet: int | str) -> pd.DataFrame:
        if (rows := self._rows.get((factor, str(fleet)))) is None:
            raise self.text.problem("AGE_SELEX", f"there are no '{factor}' rows for fleet {fleet}")
        rows.attrs["title"] = "AGE_SELEX"
        return rows

    def _in_season(self, values: Array, season: int) -> Array:
        return self.cells.mean(values[:, [season]], self.everywhere[:, [season]])

    def weight(self) -> Array:
        """At the start of the year."""
        title = "MEAN_BODY_WT(Begin)" if self.text.find("MEAN_BODY_WT(Begin)") else "MEAN_BODY_WT(begin)"
        return self._in_season(self.cells.raw(self.text.table(title, "morph")), 0)

    def length(self) -> Array | None:
        """[sex, age] at the start of the benchmark year, where growth is modelled."""
        if self.text.find("MEAN_SIZE_TIMESERIES") is None or self.text.value("DEFINITIONS", r"Empirical_wt\S*", 0.0):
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
        return cells.by_sex(cells.raw(rows)[:, season] * self.everywhere[:, season])

    def natural_mortality(self) -> Array:
        """The sum over seasons. Where recruits settle late, age 0 has the rate that leaves as many at age 1."""
        cells, text = self.cells, self.text
        if any(line.startswith("Area") for line in text.lines("Natural_Mortality")):
            table = text.table("Natural_Mortality", "area")
            area = text.integers(table, "area")
            parts = [cells.raw(table[area == one]) * cells.shares(one) for one in cells.areas]
            total = np.einsum("t,ytsa->ysa", cells.durations, cells.by_sex(np.sum(parts, axis=0)))
        else:
            total = self._first_mortality("Natural_Mortality")
            varying = self._mortality_by_year(total[0])
            total[:-1] = total[:-1] if varying is None else varying
            if text.find("Natural_Mortality_Bmark") is not None:
                total[-1] = self._first_mortality("Natural_Mortality_Bmark")[-1]
            else:
                total[-1] = total[-2]
        if cells.settles_late():
            total[..., 0] = np.maximum(np.log(ratio(cells.r0 * cells.sex_share, cells.virgin[:, 1], 1.0)), 0.0)
        return total

    def _first_mortality(self, title: str) -> Array:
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
        weights = self.everywhere[:1] * cells.durations[:, None, None]
        return np.repeat(cells.mean(out[None], weights), cells.shape[0], axis=0)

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
        out[-1] = self._first_mortality("Natural_Mortality_endyr")[0] if has_last else out[max(len(out) - 2, 0)]
        out = np.where(out > 0, out, reference)
        return None if np.allclose(out[..., 1:], reference[:, 1:], rtol=1e-3) else out

    def survey(self, number: int, season: int, area: int) -> tuple[Array, Array]:
        """The selectivity and weight of an index. Version 3.24 gives them whole only for fisheries."""
        cells = self.cells
        if ("Asel2", str(number)) in self._rows:
            selected, weight = (cells.raw(self._factor(factor, number)) for factor in ("Asel2", "bodywt"))
        else:
            selected, weight = self._survey_from_lengths(number)
        seen = (selected * cells.shares(area or None))[:, [season]]
        return cells.by_sex(seen[:, 0]), cells.mean(weight[:, [season]], seen)

    def _survey_from_lengths(self, number: int) -> tuple[Array, Array]:
        """The last year's selectivity at age, times that at length over a normal distribution of mid-season lengths."""
        cells, text = self.cells, self.text
        heading = re.search(r"\n(Biology_at_age_in_endyr\S*)", text.text)
        biology = text.table(heading[1] if heading else "Biology_at_age_in_endyr", "seas")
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

    def fleet(self, number: int, name: str) -> Fleet:
        """A fishery whose annual F at age is the sum over seasons of the mean F that each fish meets."""
        cells = self.cells
        column = f"hrate:_{number}" if cells.pulse else f"f:_{number}"
        area = int(max(cells.areas, key=lambda one: cells.series(f"sel(n):_{number}", one).sum()))
        by_season = cells.series(column, area) * (1.0 if cells.pulse else cells.durations)
        timing = np.vstack([by_season, by_season[cells.benchmark_years(2)].mean(axis=0)])
        timing = np.where(timing.any(axis=1, keepdims=True), timing, cells.durations)
        timing = (timing / timing.sum(axis=1, keepdims=True))[:, :, None, None]
        met = cells.raw(self._factor("Asel2", number)) * cells.shares(area) * timing
        weight = cells.mean(cells.raw(self._factor("bodywt", number)), met)
        landings, caught = (cells.series(f"{key}(b):_{number}").sum(axis=1) for key in ("retain", "sel"))
        schedules = {"selectivity": cells.by_sex(met.sum(axis=1)), "weight": weight}
        if not np.allclose(landings, caught, rtol=1e-4):
            schedules |= self._discarding(number, met[-1], weight)
        return Fleet(name=name, f=by_season.sum(axis=1), landings=landings, reference_f=1.0, **schedules)

    def _discarding(self, number: int, met: Array, weight: Array) -> dict[str, Array]:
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
            table = text.table("DISCARD_AT_AGE", "area")
            table = table[text.integers(table, "fleet") == number]
            if len(table):
                caught, kept, dead = (
                    cells.by_sex(cells.raw(table[text.words(table, "type") == kind]).sum(axis=1))
                    for kind in ("sel", "ret", "dead")
                )
                retention = np.where(caught > 0, ratio(kept, caught), retention)
                # Six printed digits say little about the fate of discards where nearly all fish are kept.
                mortality = np.where(caught - kept > 1e-3 * caught, ratio(dead - kept, caught - kept), mortality)
        retention = np.clip(retention, 0.0, 1.0)
        landed = weight * np.clip(heavier, 1e-3, ratio(1.0, retention, np.inf))
        return {"retention": retention, "discard_mortality": np.clip(mortality, 0.0, 1.0), "weight": landed}
