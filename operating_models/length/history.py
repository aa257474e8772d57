"""The past of the length model, and the size of stock that it implies."""

from collections.abc import Iterator

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, demand
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import is_drawn, values
from mse.science.biology.recruitment import multipliers, relative_recruitment
from mse.science.biology.search import find_root

from .equilibrium import Equilibrium
from .fleet import Plan, effort_by_area
from .population import Population
from .settings import LengthHistory, LengthRecruitment


def deviations(
    recruitment: LengthRecruitment, history: LengthHistory, past: Array, future: Array, streams: Streams
) -> list[Array]:
    """Multipliers on recruitment for the history and the projection, each [year, 1 or replicate]."""
    stochastic, known = history.stochastic, history.deviations
    before, after = multipliers(recruitment, streams, past, future, stochastic, known, recruitment.mean_corrected)
    return [before, after * np.exp(np.resize(recruitment.cycle or 0.0, len(future)))[:, None]]


def expected_recruits(recruitment: LengthRecruitment, r0: Array, depletion: Array) -> Array:
    """From last year's spawning."""
    return r0 * relative_recruitment(recruitment.curve, values(recruitment.steepness), depletion)


class SimulatedHistory:
    """Replays the history. Where nothing differs between replicates, it does so for one."""

    def __init__(
        self, history: LengthHistory, equilibrium: Equilibrium, years: Array, deviation: Array, count: int
    ) -> None:
        self.history, self.equilibrium, self.deviation = history, equilibrium, deviation
        self.biology = biology = equilibrium.biology
        self.varies = history.stochastic or is_drawn(biology.model) or is_drawn(history)
        self.count = count if self.varies or biology.width > 1 else 1
        effort, self._start = np.zeros(1), equilibrium.unfished
        if history.initial_effort is not None:
            effort = values(history.initial_effort)
        elif history.initial_depletion != 1.0:
            x, found = equilibrium.at_depletion(values(history.initial_depletion))
            demand(found, "history.initial_depletion: no effort holds the stock that low", self.varies)
            effort = equilibrium.effort(x)
        if effort.any():
            self._start = equilibrium.per_recruit(effort)
        spawners = self._start.totals()["ssb"]
        self._recruits = np.maximum(equilibrium.recruits(spawners), 0.0)
        self._depletion = self._recruits * spawners / equilibrium.virgin["ssb"]
        demand(self._recruits > 0, "history.initial_effort: the stock collapses at this effort", self.varies)
        self.by_area = None if history.catch_by_area is None else history.catch_by_area.over(years, biology.axes)
        self.catch = None if history.yearly_catch is None else history.yearly_catch.over(years, "history.catch")
        self.effort = None if history.effort is None else history.effort.over(years, "history.effort")
        if self.catch is None and self.effort is None:
            self.effort = np.ones((len(years), 1)) * effort

    def replay(self, r0: Array, counting: bool = False) -> Iterator[Population]:
        """The population at the end of each year."""
        biology, unfished = self.biology, self.equilibrium.unfished.exploitable()
        population = self._start.copy(self.count, r0 * self._recruits, counting)
        depletion, ssb0 = self._depletion, r0 * self.equilibrium.virgin["ssb"]
        for t, deviation in enumerate(self.deviation):
            population.open(expected_recruits(biology.model.recruitment, r0, depletion) * deviation)
            catch, effort = (None if series is None else series[t] for series in (self.catch, self.effort))
            plan = Plan(population, biology.pattern, unfished, catch, effort)
            for step in range(biology.steps):
                if self.by_area is None:
                    plan.fish(step)
                else:
                    population.fish(step, effort_by_area(population, step, self.by_area[t, step, :, None]))
            depletion = population.spawning().sum(axis=(0, 1)) / ssb0
            yield population

    def r0(self) -> Array:
        """Unfished recruitment: as stated, or such that the catches leave the stated depletion."""
        virgin, ssb0 = self.equilibrium.virgin, self.biology.model.recruitment.ssb0
        if self.biology.r0 is not None:
            return self.biology.r0
        if ssb0 is not None:
            return values(ssb0) / virgin["ssb"]
        assert self.catch is not None and self.history.depletion is not None
        goal, name = values(self.history.depletion), self.history.depletion_of
        scale = np.maximum(self.catch.max(axis=0), 1e-12) / virgin["mean_biomass"]

        def gap(x: Array) -> Array:
            *_, population = self.replay(r0 := scale * np.exp(x))
            return population.totals()[name] / (r0 * virgin[name]) - goal

        answer, found = find_root(gap, -6.0, 14.0, 1e-9)
        if not found.all():  # the nearest size would be absurd
            remedy = ", in some replicates; change it, or set history.stochastic = false" * self.varies
            raise InputError(f"history.depletion: no stock size leaves the stock there after this history{remedy}")
        return scale * np.exp(answer)
