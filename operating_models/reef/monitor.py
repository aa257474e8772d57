"""One replicate's monitoring: everything that its managers come to know about the reefs."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.kernels.streams import Streams

from .design import LineSurvey, Monitoring, VisualSurvey
from .fishing import COMMERCIAL
from .geography import Reefs, Register
from .history import SimulatedHistory
from .sampling import draw_fish, observe_trips
from .standardise import Logbook
from .stock import weighed
from .trips import Days, Vessels, write_logbooks

LEVELS = {"on_board": "population", "port": "subregion", "processor": "assessment_region"}


def grid_cells(reefs: Reefs, size: float) -> Array:
    """[reef]: the logbook cell, numbered from 0."""
    return np.unique(np.floor(reefs.latitude / size) * 1e5 + np.floor(reefs.longitude / size), return_inverse=True)[1]


class Monitor:
    """`before` is the design of the history, and `design` that of the projection. `series` are [year, ...]."""

    def __init__(
        self,
        past: SimulatedHistory,
        register: Register,
        vessels: Vessels,
        before: Monitoring,
        design: Monitoring,
        daily_sigma: float,
        streams: Streams,
        years: int,
    ) -> None:
        self._past, self._vessels, self._design, self._daily_sigma = past, vessels, design, daily_sigma
        self._reefs, self._schedules, self._streams = past.stock.reefs, past.stock.schedules, streams
        self._first, self._start = int(past.years[0]), len(past.years)
        reefs, count = self._reefs, self._start + years
        self.line_surveys = list({**before.line_survey, **design.line_survey})
        self.sites = np.flatnonzero(reefs.visual_zone >= 0)
        shapes = {"cpue": (), "cpue_by_subregion": (len(reefs.subregions),)}
        shapes |= {"catch_share_by_subregion": (len(reefs.subregions),), "catch_share_by_zone": (2,)}
        shapes |= {"catch_share_by_area": (len(reefs.regions),), "catch_share_by_fleet": (len(past.q),)}
        if before.visual_survey or design.visual_survey:
            shapes["visual_survey"] = (len(self.sites),)
        if self.line_surveys:
            shapes |= dict.fromkeys(("line_survey", "line_survey_cv"), (len(self.line_surveys),))
        self.series = {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()}
        self._units = {"survey": reefs.populations.grouping("population")}
        if design.observers:
            self._units["landed"] = reefs.populations.grouping(LEVELS[design.observers.sampling])
            self._watched = np.argsort(self._uniform("observers", 0, len(vessels.port)))[: design.observers.count]
            self._visits = np.empty((2, 31 * len(self._watched)), dtype=np.int64)
        classes = {"ages": len(self._schedules.mortality)}
        if before.length_sigma or design.length_sigma:
            classes["lengths"] = len(self._schedules.lengths)
        for source, (names, _) in self._units.items():
            self.series |= {f"{source}_{kind}": np.zeros((count, len(names), n)) for kind, n in classes.items()}
        self._mean_lengths = [self._schedules.mean_length((month + 0.5) / 12) for month in range(12)]
        self.commercial = self._schedules.months
        """The schedules by month under which the commercial fleet lands fish."""
        self._line_reefs: dict[tuple[str, int], Array] = {}
        self.cost = 0.0
        """Of the year so far."""
        self._open_logbooks(register)
        self._recall(before)

    def _uniform(self, purpose: str, time: int, count: int) -> Array:
        return self._streams.uniform(f"monitoring/{purpose}", time, count)[:, 0]

    def _normal(self, purpose: str, time: int, count: int) -> Array:
        return self._streams.normal(f"monitoring/{purpose}", time, count)[:, 0]

    def _open_logbooks(self, register: Register) -> None:
        vessels = len(register.port)
        self._cell = grid_cells(self._reefs, self._design.logbooks.cell)
        self._cells = int(self._cell.max()) + 1
        self._pair, self._amounts = np.empty(31 * vessels, dtype=np.uint32), np.empty((31 * vessels, 2))
        self.logbooks = {"cpue": Logbook(vessels, self._cells)}
        self._landed: list[Array] = []  # each year's commercial kg [subregion]
        self._logged: list[Array] = []  # each year's effort [month, subregion, vessel]
        if self._design.logbooks.subset:
            order = np.lexsort((self._uniform("subset", 0, vessels), register.stratum))
            stratum = register.stratum[order]
            chosen = np.zeros(vessels, dtype=bool)
            chosen[order] = np.arange(vessels) - np.searchsorted(stratum, stratum) < register.subset[stratum]
            self._in_subset = np.repeat(chosen, self._cells)
            self.logbooks["subset_cpue"] = Logbook(vessels, self._cells)

    def _recall(self, before: Monitoring) -> None:
        """The data of the history."""
        past, reefs, logbooks = self._past, self._reefs, before.logbooks
        known = past.years >= (self._first if logbooks.first_year is None else logbooks.first_year)
        noise = self._streams.normal("monitoring/cpue", past.years, len(reefs.subregions) + 1)[:, :, 0]
        noise = np.where(known[:, None], np.exp(logbooks.history_sigma * noise), np.nan)
        for name, values in past.reported.items():
            self.series[name][: self._start] = values
        self.series["cpue"][: self._start] *= noise[:, 0]
        self.series["cpue_by_subregion"][: self._start] *= noise[:, 1:]
        for (year, month), numbers in past.snapshots.items():
            self.survey(year, month, numbers, before)

    def survey(self, year: int, month: int, numbers: Array, design: Monitoring) -> None:
        """Make the surveys that are due at the start of a month, counted from 0."""
        for one in design.surveys():
            if one.month != month + 1 or not one.due(year, self._first):
                continue
            if isinstance(one, VisualSurvey):
                seen = self._schedules.spreads[month][:, self._schedules.lengths >= one.minimum_size].sum(axis=1)
                error = np.exp(one.sigma * self._normal("visual", year, len(self.sites)) - one.sigma**2 / 2)
                counts = weighed(numbers, seen) / self._reefs.habitat
                self.series["visual_survey"][year - self._first] = counts[self.sites] * error
                continue
            if isinstance(one, LineSurvey):
                name = next(name for name, other in design.line_survey.items() if other is one)
                purpose, visited = f"line/{name}", self._line_survey(name, one, year, numbers)
            else:
                purpose, candidates = "random", np.flatnonzero(~self._reefs.closed)
                visited = candidates[np.argsort(self._uniform("random/reefs", year, len(candidates)))[: one.reefs]]
            self._age("survey", purpose, year, month, visited, np.full(len(visited), one.fish), numbers, design)

    def _line_survey(self, name: str, survey: LineSurvey, year: int, numbers: Array) -> Array:
        """Record the mean catch rate and its CV, and return the reef of each visit."""
        if (name, id(survey)) not in self._line_reefs:
            self._line_reefs[name, id(survey)] = self._choose_reefs(name, survey)
        visited, power = self._line_reefs[name, id(survey)], np.ones(1)
        if survey.days is not None:
            visited, efficiency = np.resize(visited, survey.days), self._vessels.efficiency
            luck = self._daily_sigma * self._normal(f"line/{name}/luck", year, survey.days) - self._daily_sigma**2 / 2
            power = efficiency[int(self._uniform(f"line/{name}/vessel", year, 1)[0] * len(efficiency))] * np.exp(luck)
        density = weighed(numbers, self._schedules.months[survey.month - 1].kept_weight) / self._reefs.habitat
        rates = self._past.q[COMMERCIAL] * power * density[visited]
        at = (year - self._first, self.line_surveys.index(name))
        self.series["line_survey"][at] = rates.mean()
        if len(rates) > 1:
            self.series["line_survey_cv"][at] = ratio(rates.std(ddof=1), rates.mean() * np.sqrt(len(rates)), np.nan)
        return visited

    def _choose_reefs(self, name: str, survey: LineSurvey) -> Array:
        """Weighted draws without replacement: the smallest exponential variates over weight."""
        reefs, t = self._reefs, -1 if survey.choice_year is None else survey.choice_year - self._first
        weight = (self._past.commercial_catch if survey.chosen_by == "catch" else self._past.january)[t]
        order = np.argsort(-np.log(self._uniform(f"line/{name}/reefs", 0, len(weight))) / (weight + 1e-100))
        wanted = {subregion.casefold() for subregion in survey.subregions or reefs.subregions}
        visited = [g for g, subregion in enumerate(reefs.subregions) if subregion.casefold() in wanted]
        return np.concatenate([order[reefs.subregion[order] == g][: survey.reefs] for g in visited])

    def _age(
        self,
        source: str,
        purpose: str,
        year: int,
        month: int,
        reefs: Array,
        sizes: Array,
        numbers: Array,
        design: Monitoring,
    ) -> None:
        schedules, t = self.commercial[month], year - self._first
        key = self._streams.keys(f"monitoring/{purpose}/fish", 12 * year + month)[0]
        ages = self.series[f"{source}_ages"][t]
        lengths = self.series[f"{source}_lengths"][t] if design.length_sigma else ages
        chance, unit = schedules.kept if source == "landed" else schedules.hooked, self._units[source][1]
        mean = self._mean_lengths[month]
        draw_fish(key, reefs, sizes, numbers, chance, unit, ages, mean, design.length_sigma or 0.0, lengths)

    def month(self, year: int, month: int, numbers: Array, days: Days, scale: float) -> None:
        """Observe a projected month: `numbers` are those at its start, and `scale` any cut in the days' effort."""
        design, fleet = self._design, self._vessels
        self.survey(year, month, numbers, design)
        if month == 0:
            self.cost = design.cost
            self._landed.append(np.zeros(len(self._reefs.subregions)))
            self._logged.append(np.zeros((12, len(self._reefs.subregions), len(fleet.port))))
        place = (self._cell, self._cells, self._reefs.subregion)
        totals = (self._landed[-1], self._logged[-1][month])
        count = write_logbooks(fleet.dories, days, scale, *place, self._pair, self._amounts, *totals)
        pair, amounts = self._pair[:count], self._amounts[:count]
        self.logbooks["cpue"].add(pair, amounts)
        if "subset_cpue" in self.logbooks:
            own = self._in_subset[pair]
            self.logbooks["subset_cpue"].add(pair[own], amounts[own])
        if observers := design.observers:
            key, (reefs, sizes) = self._streams.keys("monitoring/trips", 12 * year + month)[0], self._visits
            plan = (self._watched, fleet.trip, observers.coverage, observers.fish)
            count = observe_trips(key, *plan, days, numbers, self.commercial[month], reefs, sizes)
            self._age("landed", "observers", year, month, reefs[:count], sizes[:count], numbers, design)
            self.cost += observers.cost_per_fish * int(sizes[:count].sum())

    def report(self, year: int, shares: dict[str, Array]) -> None:
        """Note how a projected year's catch was shared."""
        for name, values in shares.items():
            self.series[name][year - self._first] = values

    def indices(self, last_year: int) -> dict[str, Array]:
        """[year]. Catch rates are standardised on the records up to `last_year` and on no later ones."""
        count, found = last_year - self._first + 1, {}
        for name, logbook in self.logbooks.items():
            later = self._design.logbooks.scale * logbook.index(max(count - self._start, 0))
            found[name] = np.concatenate([self.series["cpue"][: min(count, self._start)], later])
        for i, name in enumerate(self.line_surveys):
            found[f"line_{name}"] = self.series["line_survey"][:count, i]
        return found

    def detail(self, last_year: int) -> dict[str, Array]:
        """Views of the series up to `last_year`. A subregion's catch rate is sum C / sum(E a_month^2 a_vessel^2)."""
        count, logbook = last_year - self._first + 1, self.logbooks["cpue"]
        if (years := count - self._start) > 0:
            logbook.index(years)
            power = np.outer(logbook.month, logbook.vessel) ** 2
            standard = np.array([np.einsum("mgv,mv->g", effort, power) for effort in self._logged[:years]])
            nominal = np.array([effort.sum(axis=(0, 2)) for effort in self._logged[:years]])
            rates = ratio(self._landed[:years], standard * ratio(nominal.sum(), standard.sum()), np.nan)
            enough = nominal >= self._design.logbooks.min_effort
            self.series["cpue_by_subregion"][self._start : count] = np.where(enough, rates, np.nan)
        return {name: values[:count] for name, values in self.series.items() if name != "cpue"}
