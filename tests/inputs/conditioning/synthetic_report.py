"""An invented assessment, simulated in plain NumPy and printed in the layout of a Stock Synthesis Report.sso."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

YEARS, AGES = np.arange(2001, 2013), np.arange(7)
R0, SIGMA = 1000.0, 0.5
M = np.array([0.6 - 0.05 * AGES, 0.7 - 0.05 * AGES])
LENGTH = np.array([60, 50])[:, None] * (1 - np.exp(-0.4 * (AGES + 1)))
WEIGHT = 1e-5 * LENGTH**3
FECUNDITY = WEIGHT[0] * (AGES >= 2)
SELECTIVITY = np.array([[0.8 / (1 + np.exp(2.0 - AGES))] * 2, [np.exp(-((AGES - 2) ** 2) / 4)] * 2])
SURVEY = np.minimum(AGES / 2, 1.0)
F = np.array([np.linspace(0.1, 0.5, 12), np.linspace(0.2, 0.05, 12)]).T
BENCHMARK_SHARES = np.array([0.4, 0.6])  # unlike any recent year's
SEASONS = np.array([[1.5, 0.5, 1.0], [0.2, 1.8, 1.0]])  # multipliers on each fleet's F, in up to three seasons
LEAVING = np.array([0.04 * AGES, 0.1 + 0 * AGES])  # each of two areas, after each season


def _row(*cells):
    flat = [item for cell in cells for item in np.atleast_1d(np.array(cell, dtype=object))]
    return " ".join(item if isinstance(item, str) else f"{item:.6g}" for item in flat)


@dataclass
class Synthetic:
    old: bool = False  # the layout of version 3.24
    sexes: int = 2
    seasons: int = 1
    areas: int = 1
    discards: bool = False
    pope: bool = False
    ricker: bool = False
    female_fraction: float = 1.0  # "-1 sexes"
    rising_m: bool = False
    fleet_name: str = "Trawl"

    def __post_init__(self):
        self.timing = SEASONS[:, : self.seasons] if self.seasons > 1 else np.ones((2, 1))
        self.kept = np.ones((2, 1, 7))
        if self.discards:
            self.kept[0] = 1 / (1 + np.exp(3.0 - 2 * AGES))
        self.dies = self.kept + 0.4 * (1 - self.kept)
        self.entry = np.array([[1.0], [0.7, 0.3]][self.areas - 1])[:, None] / self.sexes * np.ones(self.sexes)
        self.virgin = self.per_recruit(np.zeros(2), 2001)[0] * R0
        self.ssb0 = self.spawners(self.virgin)
        numbers, rng, self.history = self.per_recruit(F[0], 2001)[0] * R0, np.random.default_rng(5), []
        for year, f in zip(YEARS, F, strict=True):
            recruits = self.curve(self.spawners(numbers)) * np.exp(SIGMA * rng.standard_normal())
            numbers[..., 0] = recruits * self.entry
            states, caught, numbers = self.year(numbers, f, year)
            self.history.append((states, caught, recruits))
        self.ssb = np.array([self.spawners(states[0]) for states, _, _ in self.history])
        self.index = [(states[0][0] * SURVEY).sum() for states, _, _ in self.history]
        self.observed = 0.01 * np.array(self.index) * np.exp(0.2 * rng.standard_normal(12))
        self.msy = -minimize_scalar(
            lambda f: -self.landings(f).sum(), bounds=(0, 0.9 * self.areas), method="bounded"
        ).fun

    def mortality(self, year):
        return M[: self.sexes] * (1.3 if self.rising_m and year > 2006 else 1.0)

    def spawners(self, numbers):
        return (numbers[:, 0] * FECUNDITY).sum() * self.female_fraction

    def curve(self, ssb):
        x = ssb / self.ssb0
        return R0 * (x * np.exp(1.5 * (1 - x)) if self.ricker else 2.8 * x / (0.3 + 2.5 * x))

    def year(self, numbers, f, year):
        """Each season's opening numbers [area, sex, age], the numbers caught [fleet, sex, age], and next year's."""
        states, caught, step = [], [], 1 / self.seasons
        for season in range(self.seasons):
            met = np.zeros((2, *numbers.shape))
            met[0, 0], met[1, -1] = (f * self.timing[:, season])[:, None, None] * self.selectivity(season)[
                :, : self.sexes
            ]
            m, dead = self.mortality(year) * step, (met * self.dies[:, None]).sum(axis=0) * step
            states.append(numbers := self.moved(numbers) if season else numbers)
            mean = np.exp(-m / 2) if self.pope else -np.expm1(-m - dead) / (m + dead)
            caught.append((met * step * numbers * mean).sum(axis=1))
            numbers = numbers * np.exp(-m) * (1 - dead if self.pope else np.exp(-dead))
        after = np.concatenate([0 * numbers[..., :1], numbers[..., :-1]], axis=-1)
        after[..., -1] += numbers[..., -1]
        return states, caught, self.moved(after)

    def selectivity(self, season):
        return SELECTIVITY ** (1 - season / 8)

    def moved(self, numbers):
        flows = numbers * LEAVING[: self.areas, None]
        return numbers - flows + flows[::-1] if self.areas > 1 else numbers

    def per_recruit(self, f, year):
        numbers = np.zeros((self.areas, self.sexes, 7))
        for _ in range(60):
            numbers[..., 0] = self.entry
            states, caught, numbers = self.year(numbers, f, year)
        return states[0], (sum(caught) * self.kept * 1.1 * WEIGHT[: self.sexes]).sum(axis=(1, 2))

    def landings(self, f):
        """Each fleet's at equilibrium, under the last year's biology."""
        numbers, landed = self.per_recruit(f * BENCHMARK_SHARES, 2012)
        spr = self.spawners(numbers) * R0 / self.ssb0
        return landed * R0 * max((1 + np.log(spr) / 1.5) / spr if self.ricker else (2.8 * spr - 0.3) / (2.5 * spr), 0)

    def text(self):
        tables = [self._opening(), self._derived(), self._series(), self._indices(), self._selectivity()]
        tables += [
            self._numbers(),
            self._discards(),
            self._movement(),
            *self._biology(),
            self._profile(),
            self._unfished(),
        ]
        text = "\n\n".join("\n".join(lines) for lines in tables if lines) + "\n"
        if self.old:
            for new, old in ((" Sex ", " Gender "), ("SSB_Virgin", " SPB_Virgin"), ("Ret_Catch_MSY", " RetYield_MSY")):
                text = text.replace(new, old)
        return text

    def _opening(self):
        durations = _row("Season_Durations" + ":" * (not self.old), [1 / self.seasons] * self.seasons)
        fleets = ["Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"]
        fleets += [f"1 1 -1 1 1 0 1 0 {self.fleet_name}", f"2 1 -1 {self.areas} 1 0 1 0 Line", "3 3 1 1 2 0 0 0 Survey"]
        if self.old:
            fleets = [f"fleet_names: {self.fleet_name} Line Survey", "Survey_units(0=num;1=bio;2=F): 1 1 0"]
            fleets.append(f"fleet_area: 1 {self.areas} 1")
        return [
            "#V3.24Z" if self.old else "#V3.30.20.00;_Stock_Synthesis_layout,_with_invented_numbers",
            "\nKeyWords\nX DEFINITIONS\nX Dynamic_Bzero\n\nDEFINITIONS",
            durations,
            *fleets,
            "\nPARAMETERS\nNum Label Value",
            f"1 FracFemale_GP_1 {min(self.female_fraction, 0.5)}\n2 SR_LN(R0) {np.log(R0):.6g}",
            "3 SR_Ricker_beta 1.5" if self.ricker else "3 SR_BH_steep 0.7",
            f"4 SR_sigmaR {SIGMA}\n\nSPAWN_RECRUIT Function: {2 if self.ricker else 3}",
        ]

    def _derived(self):
        lines = ["DERIVED_QUANTITIES", "Label Value", _row("SSB_Virgin", self.ssb0), _row("Recr_Virgin", R0)]
        lines += [_row(f"Recr_{year}", recruits) for year, (_, _, recruits) in zip(YEARS, self.history, strict=True)]
        return [*lines, _row("Ret_Catch_MSY", self.msy)]

    def _series(self):
        columns = ("sel(B)", "dead(B)", "retain(B)", "sel(N)", "Hrate" if self.pope else "F")
        header = [f"{column}:_{fleet}" for fleet in (1, 2) for column in columns]
        lines = ["TIME_SERIES BioSmry_age:_1", _row("Area Yr Era Seas SpawnBio Recruit_0", header)]
        for area in range(self.areas):
            lines.append(_row(area + 1, 1999, "VIRG", 1, self.spawners(self.virgin[[area]]), R0, [0] * 10))
            for year, f, (states, caught, recruits) in zip(YEARS, F, self.history, strict=True):
                for season, taken in enumerate(caught):
                    cells = (
                        ["_", 0] if season else [self.spawners(states[0][[area]]), recruits * self.entry[area].sum()]
                    )
                    for fleet, own in enumerate((0, self.areas - 1)):
                        mass = taken[fleet] * 1.1 * WEIGHT[: self.sexes]
                        sums = [(mass * share).sum() for share in (1, self.dies[fleet], self.kept[fleet])]
                        rate = f[fleet] * self.timing[fleet, season] / (self.seasons if self.pope else 1)
                        cells += [value * (area == own) for value in (*sums, taken[fleet].sum(), rate)]
                    lines.append(_row(area + 1, year, "TIME", season + 1, cells))
        return lines

    def _indices(self):
        header = "Fleet Name Yr Seas Yr.S" if self.old else "Fleet Fleet_name Yr Seas Time"
        rows = zip(YEARS, self.index, self.observed, strict=True)
        lines = [
            _row(3, "Survey", year, 1, year, truth, seen, 0.2, -1 if year == 2003 else 1) for year, truth, seen in rows
        ]
        return ["INDEX_2", f"{header} Vuln_bio Obs SE Use", *lines]

    def _selectivity(self):
        lines = ["AGE_SELEX", "Asel_is_age_selectivity_alone", _row("Factor Fleet Yr Seas Sex Morph Label", AGES)]
        for season in range(1, self.seasons + 1):
            for sex in range(self.sexes):
                where, weight = (season, sex + 1, sex + 1, "label"), 1.1 * WEIGHT[sex]
                for year in (1998, *YEARS, 2013):
                    if season == 1 and sex == 0:
                        lines.append(_row("Fecund NA", year, where, FECUNDITY))
                    for fleet, selected in enumerate(
                        [*self.selectivity(season - 1)[:, sex], SURVEY][: 3 - self.old], 1
                    ):
                        lines += [
                            _row("Asel2", fleet, year, where, selected),
                            _row("bodywt", fleet, year, where, weight),
                        ]
                lines.append(_row("Asel 3 2012", where, SURVEY))
                met = self.selectivity(season - 1)[0, sex]
                kept = met * self.kept[0, 0]
                last = {"sel_nums": met, "sel*ret_nums": kept, "dead_nums": met * self.dies[0, 0]}
                last |= {"sel*wt": met * weight, "sel*ret*wt": kept * weight}
                lines += [_row(factor, 1, 2013, where, values) for factor, values in last.items()]
        lengths = [
            "LEN_SELEX",
            "Factor Fleet year Sex label 10 30 50 70",
            "Lsel 3 2012 1 x 1 1 1 1",
            "Lsel 3 2012 2 x 1 1 1 1",
        ]
        return [*lengths, "", *lines]

    def _numbers(self):
        settlement = "BirthSeas" if self.old else "Settlement"
        lines = ["NUMBERS_AT_AGE", _row("Area Bio_Pattern Sex", settlement, "Morph Yr Seas Beg/Mid Era", AGES)]
        eras = [(1999, "VIRG", [self.virgin]), *((y, "TIME", h[0]) for y, h in zip(YEARS, self.history, strict=True))]
        for area, sex in np.ndindex(self.areas, self.sexes):
            for year, era, states in eras:
                for season, numbers in enumerate(states, 1):
                    where = (area + 1, 1, sex + 1, 1, sex + 1, year, season)
                    lines += [_row(where, "B", era, numbers[area, sex]), _row(where, "M", era, 0 * AGES)]
        return lines

    def _discards(self):
        if self.old or not self.discards:
            return []
        lines = ["DISCARD_AT_AGE", _row("Area Fleet Sex XX XX Type Morph Yr Seas", AGES)]
        for year, (_, caught, _) in zip(YEARS, self.history, strict=True):
            for season, sex in np.ndindex(self.seasons, self.sexes):
                for kind, share in (("dead", self.dies[0, 0]), ("sel", 1), ("ret", self.kept[0, 0])):
                    where = (sex + 1, "XX XX", kind, sex + 1, year, season + 1)
                    lines.append(_row(1, 1, where, caught[season][0, sex] * share))
        return lines

    def _movement(self):
        rows = [_row(season + 1, 1, a + 1, 2 - a, 0, 6, LEAVING[a]) for season, a in np.ndindex(self.seasons, 2)]
        return ["MOVEMENT in endyear", _row("Seas GP Source_area Dest_area minage maxage", AGES), *rows] * (
            self.areas - 1
        )

    def _biology(self):
        cells = [(sex, season + 1) for season, sex in np.ndindex(self.seasons, self.sexes)]
        if self.old:
            mortality = [_row("Bio_Pattern Sex BirthSeas Seas", AGES)]
            mortality += [_row(1, sex + 1, 1, season, M[sex]) for sex, season in cells]
        else:
            mortality = [_row("Area Morph Yr Seas", AGES)] + [
                _row(area + 1, sex + 1, year, season, self.mortality(2012 if year == 1998 else year)[sex])
                for area in range(self.areas)
                for year in (1998, *YEARS)
                for sex, season in cells
            ]
        yield ["Natural_Mortality", *mortality]
        rows = [_row(season, LENGTH[sex, age], 3, WEIGHT[sex, age]) for sex, season in cells for age in AGES]
        yield ["Biology_at_age_in_endyr_with_CV=f(LAA)", "Seas Len_Mid SD_Mid SelWt:_3", *rows]
        rows = [_row(sex + 1, year, season, WEIGHT[sex]) for year in (1998, 2001) for sex, season in cells]
        yield ["MEAN_BODY_WT(begin)" if self.old else "MEAN_BODY_WT(Begin)", _row("Morph Yr Seas", AGES), *rows]

    def _profile(self):
        header = "Iter Fmult catch:_1 catch:_2" if self.old else "SPRloop Fmult Trawl(1)Ret Line(2)Ret"
        return ["SPR/YPR_Profile", header, *(_row(1, f, self.landings(f)) for f in (0.5, 1e-4, 0.0))]

    def _unfished(self):
        rows = [_row(1, s + 1, year, self.mortality(year)[s, :-1], "_") for s in range(self.sexes) for year in YEARS]
        title = "Dynamic_Bzero\n\nZ_AT_AGE_Annual_1 No_fishery"
        return [title, _row("Bio_Pattern Sex Year", AGES), *rows, " Note: Z calculated from the numbers at age"]
