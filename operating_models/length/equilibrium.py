"""Periodic equilibria as yearly effort varies, spread by the fixed pattern.

The state per recruit is found by running the ordinary step from empty until the first cohort is gone. Its yearly
totals are smooth in log(1 + effort / scale), so searches run on a Chebyshev interpolant of them, and one set of runs
serves every reference point. Where effort is so high that `max_harvest_rate` cuts it in some area and step, they have
kinks, and a search that ends there is made again on the runs themselves.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.settings.parameters import values
from mse.science.biology.recruitment import equilibrium_recruitment
from mse.science.biology.search import find_root, maximise

from .biology import Biology
from .economics import Accounts
from .population import Population

NODES = (1 - np.cos(np.linspace(0, np.pi, 16))) / 2
FORGOTTEN = 1e-9  # the survival of the first cohort when a run stops
MOST_F = 30  # searches stop where yearly F is this many times M


class Equilibrium:
    """Effort here is at the fishing power of the history, and quantities are for R0 = 1."""

    def __init__(self, biology: Biology) -> None:
        self.biology, model = biology, biology.model
        least = biology.natural_mortality.min(axis=(0, 1, 2))
        self._years = np.ceil(-math.log(FORGOTTEN) / least) + 1
        if not model.plus_group:
            self._years = np.minimum(self._years, biology.axes.ages)
        self.unfished = self.per_recruit(np.zeros(1))
        self.virgin = self.unfished.totals()
        if not (self.virgin["ssb"] > 0).all():
            raise InputError("model.maturity: nothing spawns; check it, `weight`, `fecundity` and `spawning`")
        pressure = biology.catchability * biology.pattern
        if not ((pressure * self.unfished.exploitable()).sum(axis=(0, 1)) > 0).all():
            raise InputError("model.selectivity: nothing can be landed; check it, `minimum_size` and `effort_pattern`")
        self._scale = least / (biology.pattern.sum(axis=0) * pressure.sum(axis=0)).sum(axis=0)
        top = -math.log1p(-model.max_harvest_rate)
        self._most, self._first_cut = ratio(top, biology.catchability, np.inf), top / pressure.max(axis=(0, 1))
        capped = top / (biology.pattern * pressure).sum(axis=(0, 1))
        self._span = np.log1p(np.minimum(capped / self._scale, MOST_F))

    def per_recruit(self, effort: Array, cut: bool = False) -> Population:
        """The end of a year in the periodic state of one recruit a year, at effort[1 or replicate].

        With `cut`, no area goes beyond the highest harvest rate in any step, as in a projection.
        """
        biology = self.biology
        population, planned = Population(biology, max(biology.width, effort.size)), biology.pattern * effort
        if cut:
            planned = np.minimum(planned, self._most)
        for left in range(int(self._years.max()), 0, -1):
            population.open(left <= self._years)  # each replicate runs for its own span, whatever its block
            for step in range(biology.steps):
                population.fish(step, planned[step])
        return population

    def recruits(self, ssb_per_recruit: Array) -> Array:
        """R / R0; negative where the stock collapses."""
        curve = self.biology.model.recruitment
        return equilibrium_recruitment(curve.curve, values(curve.steepness), ssb_per_recruit / self.virgin["ssb"])

    def effort(self, x: Array) -> Array:
        """The effort at a place x from 0 to 1 on the interpolant."""
        return self._scale * np.expm1(x * self._span)

    @cached_property
    def _coefficients(self) -> Array:
        """[degree, quantity, 1 or replicate]."""
        efforts = self.effort(NODES[:, None])
        if self.biology.width == 1:
            found = np.array(list(self.per_recruit(efforts[:, 0]).totals().values())).T[:, :, None]
        else:
            runs = [self.virgin, *(self.per_recruit(effort).totals() for effort in efforts[1:])]
            found = np.array([list(run.values()) for run in runs])
        fit = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, len(NODES) - 1))
        return (fit[:, :, None, None] * found).sum(axis=1)

    def _is_cut(self, x: Array) -> Array:
        return self.effort(x) > self._first_cut * (1 + 1e-9)

    def unspent(self, x: Array) -> Array:
        """[area, 1 or replicate]: the part of the effort at x that the highest harvest rate cuts."""
        return np.maximum(self.biology.pattern * self.effort(x) - self._most, 0.0).sum(axis=0)

    def state(self, x: Array, floor: float = 0.0, cut: bool = True) -> dict[str, Array]:
        """The totals of `Population` at x, with recruitment kept from falling below `floor`."""
        found = dict(zip(self.virgin, chebyshev.chebval(2 * x - 1, self._coefficients, tensor=False), strict=True))
        if cut and (beyond := self._is_cut(x)).any():
            run = self.per_recruit(self.effort(x), cut=True).totals()
            found = {name: np.where(beyond, run[name], value) for name, value in found.items()}
        recruits = np.maximum(self.recruits(found["ssb"]), floor)
        for name in ("catch", "revenue"):
            found[name] = np.where(x > 0, found[name], 0.0)
        rate = {"harvest_rate": ratio(found["catch"], found["biomass"])}
        return {name: recruits * value for name, value in found.items()} | rate

    def peak(self, score: Callable[[Array, bool], Array]) -> Array:
        """The x at which `score(x, cut)` is greatest."""
        x = maximise(lambda x: score(x, False), 1.0)
        return np.where(beyond, maximise(lambda x: score(x, True), 1.0), x) if (beyond := self._is_cut(x)).any() else x

    @cached_property
    def at_msy(self) -> Array:
        """The x of the greatest landings."""
        return self.peak(lambda x, cut: self.state(x, -np.inf, cut)["catch"])

    def at_depletion(self, depletion: Any, cut: bool = False) -> tuple[Array, Array]:
        """The x that holds a depletion, and whether one does."""

        def root(cut: bool) -> tuple[Array, Array]:
            return find_root(lambda x: self.state(x, -np.inf, cut)["ssb"] / self.virgin["ssb"] - depletion, 0, 1, 1e-12)

        x, found = root(False)
        if cut and (beyond := self._is_cut(x)).any():
            x, found = (np.where(beyond, new, old) for new, old in zip(root(True), (x, found), strict=True))
        return x, found | (np.asarray(depletion) >= 1)


class ReferencePoints:
    """A stock's MSY and MEY. MEY is the peak of undiscounted yearly profit, at the economics' reference year."""

    def __init__(self, equilibrium: Equilibrium, r0: Array, accounts: Accounts | None) -> None:
        self.equilibrium, self.r0 = equilibrium, r0
        self.has_effort = equilibrium.biology.model.catchability is not None
        self.accounts = accounts if self.has_effort else None
        self.year = 0 if accounts is None else accounts.economics.trend_years
        self.power = np.ones(1) if accounts is None else accounts.economics.fishing_power(self.year)
        self._catch_rates: dict[bytes, Array] = {}

    def _profit(self, x: Array, cut: bool = True, fixed_costs: bool = True) -> Array:
        assert self.accounts is not None
        state, pattern = self.equilibrium.state(x, cut=cut), self.equilibrium.biology.pattern
        effort = pattern.sum(axis=0) * (self.equilibrium.effort(x) / self.power)
        if cut:  # effort that is cut costs nothing
            effort = effort - self.equilibrium.unspent(x) / self.power
        return self.accounts.profit(
            self.year, self.r0 * state["catch"], self.r0 * state["revenue"], effort, fixed_costs
        )

    def _describe(self, x: Array, name: str) -> dict[str, Array]:
        state = self.equilibrium.state(x)
        found = {name: self.r0 * state["catch"]}
        found |= {f"{key}_{name}": self.r0 * state[key] for key in ("ssb", "biomass", "mid_biomass")}
        found |= {f"{key}_{name}": state["harvest_rate"] for key in ("f", "harvest_rate")}
        if self.has_effort:
            effort = self.equilibrium.effort(x) / self.power
            spent = effort - self.equilibrium.unspent(x).sum(axis=0) / self.power
            found |= {f"effort_{name}": effort, f"cpue_{name}": ratio(found[name], spent)}
        return found

    @cached_property
    def main(self) -> dict[str, Array]:
        """Those stored with results."""
        virgin = self.equilibrium.virgin
        points = {"ssb0": self.r0 * virgin["ssb"], **self._describe(self.equilibrium.at_msy, "msy")}
        points |= {f"{name}0": self.r0 * value for name, value in virgin.items() if name.endswith("biomass")}
        points["recruits0"] = self.r0
        if self.accounts is not None:
            best = self.equilibrium.peak(self._profit)
            points |= self._describe(best, "mey") | {"profit_mey": self._profit(best)}
        return points

    def further(self) -> dict[str, Array]:
        """Profit at MSY, and MEY when only variable costs count."""
        if self.accounts is None:
            return {}
        best = self.equilibrium.peak(partial(self._profit, fixed_costs=False))
        found = self._describe(best, "variable_mey") | {"profit_variable_mey": self._profit(best, fixed_costs=False)}
        kept = ("variable_mey", "effort_variable_mey", "cpue_variable_mey", "profit_variable_mey")
        return {"profit_msy": self._profit(self.equilibrium.at_msy)} | {name: found[name] for name in kept}

    def catch_rates(self, effort: Array) -> Array:
        """Standardised catch rates [month, area, 1 or replicate] at equilibrium, at the history's fishing power."""
        if (key := effort.tobytes()) not in self._catch_rates:
            population = self.equilibrium.per_recruit(effort, cut=True)
            recruits = np.maximum(self.equilibrium.recruits(population.totals()["ssb"]), 0.0)
            self._catch_rates[key] = self.r0 * recruits * population.cpue()
        return self._catch_rates[key]
