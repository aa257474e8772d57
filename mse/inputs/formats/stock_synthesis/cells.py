"""A report's dimensions, and its fish by season, area and growth morph.

Arrays are [year, season, morph, age]. The year axis has one more entry than the history: the benchmark, which the
report files under the third year before the first.
"""

import re

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio
from mse.base.size_limits import MAX_AGE, MAX_FILE_BYTES, MAX_YEARS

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
        at_first_age = text.at_age(virgin, 2)[:, 0 if by_season[:, :, 0].any() else 1]
        self.virgin_recruits = at_first_age @ (text.integers(virgin, "area")[:, None] == self.areas)
        """[area], in proportion."""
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
        self.recruits = np.array([text.derived(f"Recr_{year}")[0] for year in self.years])
        for year in self.years[self.recruits == 0]:
            raise text.problem("DERIVED_QUANTITIES", f"Recr_{year} is missing")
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

    def unsettled(self, area: int | None = None) -> Array:
        """[year, season, sex]: the year's recruits that arrive in later seasons."""
        settling = self.series("recruit_0", area)
        later = settling.sum(axis=1, keepdims=True) - settling.cumsum(axis=1)
        return np.vstack([later, later[-1]])[..., None] * self.sex_share

    def shares(self, area: int | None = None, local: bool = False) -> Array:
        """Each morph's share, in one area or all, of the fish of its sex and age: all of them, or the `local` ones.

        Recruits yet to settle count too.
        """
        everywhere = self.numbers.sum(axis=0)
        own = self.numbers[self.areas == area][0] if area in self.areas else everywhere
        total = self.by_sex(own if local else everywhere)
        total[..., 0] += self.unsettled(area if local else None)
        total = np.einsum("sg,...sa->...ga", self.member, total)
        evenly = 1 / (self.member.T @ self.member.sum(axis=1))[:, None] / (len(self.areas) if area and not local else 1)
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

    def averaged(self, collapsed: bool) -> tuple[str, ...]:
        """What the model lacks, with its areas and seasons or without."""
        platoons = len(set(self.labels["platoon"])) if "platoon" in self.labels else 1
        counts = {
            "seasons": len(self.durations) * collapsed,
            "areas": len(self.areas) * collapsed,
            "growth morphs or settlements": len(self.morphs) // self.sexes // platoons,
            "platoons": platoons,
        }
        late = ("settlement after the start of the year",) * (
            self.settles_late() and (collapsed or len(self.durations) == 1)
        )
        return (*(f"{count} {noun}" for noun, count in counts.items() if count > 1), *late)
