"""The history: catches taken as given, with the stock's size and each sector's catchability calibrated to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.science.biology.search import find_root

from .cache import SharedCache
from .equilibrium import Equilibria
from .fishing import CHARTER, COMMERCIAL, SECTORS, baranov, encounters, match_catch
from .geography import Reefs, Register
from .outcome import Opening, catch_shares, fishery_values, landed_numbers, stock_values
from .settings import ReefHistory, ReefSystem, scalar
from .stock import Stock, weighed

_PASTS: "SharedCache[SimulatedHistory]" = SharedCache(8)
_TOLERANCE, _PASSES = 1e-4, 60  # on a month's effort; the catch is exact whatever they are
_BEARS_ON_HISTORY = {*ReefSystem.model_fields} - {"commercial", "vessels", "recruitment"}


class Collapse(Exception):
    """The catch of a year cannot be taken."""


@dataclass(frozen=True)
class Step:
    """One month, as it has just been fished. The arrays are reused."""

    t: int
    month: int
    numbers: Array
    """[age, reef] at its start."""
    survivors: Array
    rates: Array
    """[sector, reef]: F for a level of 1."""
    levels: Array
    """[sector]: catchability x effort."""
    f: Array
    per_f: Array


def catches(history: ReefHistory, years: Array) -> Array:
    """[year, sector], in kg."""
    given = {sector: getattr(history.catch, sector) for sector in SECTORS}
    columns = [one.over(years, f"history.catch.{key}")[:, 0] if one else 0.0 * years for key, one in given.items()]
    return 1000 * np.stack(columns, axis=1)


def past_of(
    model: ReefSystem,
    history: ReefHistory,
    reefs: Reefs,
    register: Register,
    years: Array,
    kept: frozenset[tuple[int, int]],
    samples: bool,
) -> "SimulatedHistory":
    """The history for one replicate's settings, made once in a process for all that share them."""
    tables = (model.reefs, model.regions, model.bioregions, model.ports)
    recruitment = {key: value for key, value in model.recruitment if "sigma" not in key and key != "autocorrelation"}
    numbers = [(key, value) for key, value in model if key in _BEARS_ON_HISTORY and value not in tables]
    described = repr((numbers, recruitment, history.cpue, history.biomass_ratio, years[0]))
    key = (tables, described, catches(history, years).tobytes(), kept, samples)
    return _PASTS.get(key, lambda: SimulatedHistory(model, history, reefs, register, years, kept, samples))


class SimulatedHistory:
    """A calibrated history. `kept` lists the (year, month from 0) whose numbers surveys will need."""

    def __init__(
        self,
        model: ReefSystem,
        history: ReefHistory,
        reefs: Reefs,
        register: Register,
        years: Array,
        kept: frozenset[tuple[int, int]],
        samples: bool,
    ) -> None:
        self.stock, self.years, self._model = Stock(model, reefs), years, model
        self._catch, self._to_port = catches(history, years), register.distance.min(axis=0)
        zoning = model.zoning
        self.closure = 0 if zoning.year is None else 12 * (zoning.year - int(years[0])) + zoning.month - 1
        """The months before the closure."""
        self.zoned = np.clip(np.arange(1, len(years) + 1) - self.closure / 12, 0, 1)
        """[year]: the share of the year after it."""
        self.access = np.where(reefs.closed, scalar(zoning.infringement), 1.0)
        """[reef], after it."""
        if history.biomass_ratio is None:
            self.density = scalar(model.recruitment.density or 0.0)
        else:
            self.density = self._calibrate(scalar(history.biomass_ratio))
        try:
            self._record(history, kept, samples)
        except Collapse as collapse:
            raise InputError(
                f"history.catch: the stock cannot give the catch of {collapse}; raise model.recruitment.density "
                f"from {self.density:g}, or give history.biomass_ratio in its place"
            ) from None

    @cached_property
    def equilibria(self) -> Equilibria:
        """With the commercial effort pattern, and the other sectors' effort, of the end of the history."""
        others = (self.q[1:, None] * self.effort[1:]).sum(axis=0) / (12 * self.stock.reefs.habitat)
        return Equilibria(self.stock, self.density, self._rates(int(self.years[-1]), True)[COMMERCIAL], others)

    @cached_property
    def charter_reefs(self) -> tuple[Array, Array]:
        """The `starts` and `reefs` of `place_charter`: by region, those that charter boats visit."""
        reefs, visited = self.stock.reefs, np.flatnonzero(self.effort[CHARTER] > 0)
        visited = visited[np.argsort(reefs.region[visited], kind="stable")]
        return np.searchsorted(reefs.region[visited], np.arange(len(reefs.regions) + 1)), visited

    def _rates(self, year: int, zoned: bool) -> Array:
        """[sector, reef]: each sector's share of effort, over habitat."""
        reefs, model = self.stock.reefs, self._model
        room = reefs.habitat * (self.access if zoned else 1.0)
        commercial = room * ratio(reefs.effort_share(year), reefs.by_region(room))[reefs.region]
        further = self._to_port - self._to_port[room > 0].min()
        near = [
            room * np.exp(-np.maximum(further, 0) / own.distance_scale) for own in (model.charter, model.recreational)
        ]
        shares = np.array([commercial, *near])
        return ratio(shares, shares.sum(axis=1, keepdims=True)) / reefs.habitat

    def _months(self, density: float) -> Iterator[Step]:
        """Fish through the history. After the last step, its `survivors` stand at the following 1 January."""
        stock, room = self.stock, self.stock.reefs.habitat.sum()
        numbers = np.outer(stock.per_recruit, density * stock.recruits0)
        survivors, levels = np.empty_like(numbers), np.zeros(len(SECTORS))
        f, per_f, spent = np.zeros(numbers.shape[1]), np.zeros(numbers.shape[1]), np.ones(numbers.shape[1])
        for t, year in enumerate(self.years.tolist()):
            catch = self._catch[t] / 12
            for month, schedules in enumerate(stock.schedules.months):
                if month == 0 or 12 * t + month == self.closure:
                    rates = self._rates(year, 12 * t + month >= self.closure)
                # Last month's ratio of mean to opening biomass is so good a start that one pass usually settles it.
                opening = weighed(numbers, schedules.kept_weight) + 1e-300
                match_catch(rates, catch, opening * spent, levels, f)
                for _ in range(_PASSES):
                    if not levels.sum() <= room:
                        raise Collapse(year)
                    baranov(numbers, schedules, f, survivors, per_f)
                    if match_catch(rates, catch, per_f, levels, f) < _TOLERANCE:
                        break
                else:
                    raise Collapse(year)
                spent = per_f / opening
                yield Step(t, month, numbers, survivors, rates, levels, f, per_f)
                numbers, survivors = survivors, numbers
            stock.turn_year(numbers, density)

    def _calibrate(self, target: float) -> float:
        """The recruit density at which available biomass ends at `target` of the unfished; a collapse scores 0."""
        unfished, seen = self.stock.biomass0.sum(), {0.0: 1.0 - target}

        def excess(pressure: Array | float) -> Array:
            """In terms of 1 / density, in which the ratio is nearly linear."""
            if (x := float(np.ravel(pressure)[0])) not in seen:
                try:
                    *_, last = self._months(1 / x)
                    seen[x] = weighed(last.survivors, self.stock.schedules.available).sum() * x / unfished - target
                except Collapse:
                    seen[x] = -target
            return np.array([seen[x]])

        if not (yearly := self._catch.sum(axis=1)).any():
            raise InputError("history.biomass_ratio: without any catch the stock stays unfished; give a catch")
        x = _secant(excess, 0.2 * (1 - target) * unfished / max(yearly[-10:].mean(), yearly.mean()))
        if abs(excess(x)[0]) > 1e-6:
            high = max(seen)
            while excess(high)[0] > 0:
                high *= 2
            x = float(find_root(excess, 0.0, high, 1e-7 * high)[0][0])
        if abs(excess(x)[0]) > 1e-3:
            lowest = target + min(value for value in seen.values() if value > -target)
            raise InputError(
                f"history.biomass_ratio = {target:g}: these catches cannot leave less than {lowest:.3f} without "
                "emptying the open reefs; raise it"
            )
        return 1 / x

    def _record(self, history: ReefHistory, kept: frozenset[tuple[int, int]], samples: bool) -> None:
        stock, reefs, count = self.stock, self.stock.reefs, len(self.years)
        catch, exerted = np.zeros((2, count, len(SECTORS), len(reefs.names)))
        openings, met = [], np.zeros((count, 12, len(stock.per_recruit)))
        self.snapshots: dict[tuple[int, int], Array] = {}
        """Numbers [age, reef] at the start of each kept month."""
        self.january = np.empty((count, len(reefs.names)))
        """[year, reef]: kg of legal fish a hectare."""
        for step in self._months(self.density):
            schedules, when = stock.schedules.months[step.month], (int(self.years[step.t]), step.month)
            if step.month == 0:
                openings.append(Opening.of(stock, step.numbers))
                self.january[step.t] = weighed(step.numbers, schedules.kept_weight) / reefs.habitat
            if when in kept:
                self.snapshots[when] = step.numbers.copy()
            if samples:
                met[step.t, step.month] = encounters(step.numbers, step.survivors, schedules, step.f)
            f = step.levels[:, None] * step.rates
            catch[step.t] += f * step.per_f
            exerted[step.t] += f * reefs.habitat
            if (step.t, step.month) == (count - 1, 11):
                self.numbers = step.survivors.copy()
                """[age, reef] at the end of December."""
        self.q = self._catchability(history, exerted.sum(axis=2))
        """[sector]: hectares a dory-day."""
        effort = exerted / self.q[:, None]
        self.effort = effort[-1].sum(axis=1, keepdims=True) * step.rates * reefs.habitat
        """[sector, reef]: the last year's effort, in the pattern of its last month."""
        self.commercial_catch = catch[:, COMMERCIAL].copy()
        """[year, reef], in kg."""
        rows = [
            catch_shares(reefs, catch[t], self.zoned[t])
            | {"cpue": ratio(landed.sum(), spent.sum(), np.nan)}
            | {"cpue_by_subregion": ratio(reefs.by_subregion(landed), reefs.by_subregion(spent), np.nan)}
            for t, (landed, spent) in enumerate(zip(self.commercial_catch, effort[:, COMMERCIAL], strict=True))
        ]
        self.reported = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        """[year, ...]: what logbooks would show without error."""
        rows = [
            stock_values(stock, self.density, opening)
            | fishery_values(stock, opening, catch[t], effort[t], self._model.charter.boundary)
            | (landed_numbers(stock, met[t]) if samples else {})
            for t, opening in enumerate(openings)
        ]
        self.variables = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        """[year, ...]."""

    def _catchability(self, history: ReefHistory, exerted: Array) -> Array:
        """The q that gives each sector its geometric mean catch rate, from q x effort [year, sector]."""
        first, last = history.cpue.years or (self.years[-1], self.years[-1])
        q = np.ones(len(SECTORS))
        for s, sector in enumerate(SECTORS):
            fished = (self.years >= first) & (self.years <= last) & (self._catch[:, s] > 0)
            if fished.any():
                usual = np.exp(np.log(self._catch[fished, s] / exerted[fished, s]).mean())
                q[s] = scalar(getattr(history.cpue, sector)) / usual
            elif s == COMMERCIAL or self._catch[:, s].any():
                raise InputError(
                    f"history.cpue.years: there is no {sector} catch in {first}-{last}; choose other years"
                )
        return q


def _secant(function: Callable[[float], Array], guess: float, steps: int = 8) -> float:
    """A quick try at the root of a falling function of x > 0, starting from x = 0 and a guess."""
    before, x = 0.0, float(guess)
    for _ in range(steps):
        old, new = function(before)[0], function(x)[0]
        if abs(new) <= 1e-6 or (new - old) * (x - before) >= 0:
            break
        before, x = x, min(max(x - new * (x - before) / (new - old), x / 4), 4 * x)
    return x
