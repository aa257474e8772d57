"""What a fit says about the stock: its trajectories, and its equilibria."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mse.base.arrays import Array
from mse.science.biology.recruitment import equilibrium_recruitment
from mse.science.biology.search import find_root, maximise

from .dynamics import COMPENSATION, DENSITIES, KEPT, MORTALITY
from .search import Problem

_MAX_RATE = 0.95


def summary(problem: Problem, x: Array) -> dict[str, Array]:
    """From the state at x, the point last evaluated. Series run through the advice year, and cover all populations.

    `biomass` is exploitable, at mid-year before fishing. `biomass_ratio` is sum N W Vkeep on 1 January over the
    unfished, at the year's size limit.
    """
    model, state = problem.model, problem.state
    numbers, kept = state.numbers.sum(axis=1), model.weight * state.selected[KEPT + model.limit]
    ssb, r = state.spawners.sum(axis=1), 1 + math.exp(min(x[COMPENSATION], 50))
    recruits0 = np.zeros((len(model.density), 2))  # each stock's, on fully fished habitat and on the rest
    protected = model.fishing[-1] < 1
    np.add.at(
        recruits0, (model.stock, 1 * protected), np.exp(x[DENSITIES + model.density[model.stock]]) * model.habitat[-1]
    )
    return {
        "ssb": ssb,
        "depletion": ssb / ssb[0],
        "biomass": (numbers * state.available[model.limit]).sum(axis=1),
        "biomass_ratio": (numbers * kept).sum(axis=1) / (numbers[0] * kept).sum(axis=1),
        "recruits": numbers[:, 0],
        "natural_mortality": np.exp(x[MORTALITY]),
        "steepness": np.array(r / (4 + r)),
        "recruits0": recruits0,
        "fishing": np.array([1.0, model.fishing[-1].min()]),
        "survival": state.survival.copy(),
        "killed": state.killed[model.limit[-1]].copy(),
        "available": state.available[model.limit[-1]].copy(),
        "eggs": model.eggs,
    }


class Estimates:
    """Several fits' summaries, with the fit first, and their equilibria at one harvest rate U on all open habitat."""

    def __init__(self, summaries: Sequence[dict[str, Array]]) -> None:
        self.values = {name: np.array([one[name] for one in summaries]) for name in summaries[0]}
        self._zones = 2 if self.values["recruits0"][..., 1].any() else 1
        self._phi0 = self._per_recruit(np.zeros(1))[0][:, :1]

    def _per_recruit(self, rate: Array) -> tuple[Array, Array]:
        """Spawners and exploitable biomass, [fit, zone]."""
        own = self.values
        rates = rate[:, None] * own["fishing"][:, : self._zones]
        survival = own["survival"][:, None] * (1 - rates[..., None] * own["killed"][:, None])
        numbers = np.ones_like(survival)
        np.cumprod(survival[..., :-1], axis=-1, out=numbers[..., 1:])
        numbers[..., -1] /= 1 - survival[..., -1]
        return (numbers * own["eggs"][:, None]).sum(axis=-1), (numbers * own["available"][:, None]).sum(axis=-1)

    def _state(self, rate: Array) -> tuple[Array, Array, Array]:
        """Spawning biomass, exploitable biomass and catch, [fit]."""
        own, rate = self.values, np.atleast_1d(rate)
        spawners, biomass = self._per_recruit(rate)
        recruits0 = own["recruits0"][..., : self._zones]
        spr = (recruits0 * spawners[:, None]).sum(axis=-1) / (recruits0.sum(axis=-1) * self._phi0)
        level = np.maximum(equilibrium_recruitment("beverton_holt", own["steepness"][:, None], spr), 0.0)
        recruits = (level[..., None] * recruits0).sum(axis=1)
        catch = rate * (recruits * biomass * own["fishing"][:, : self._zones]).sum(axis=1)
        return (recruits * spawners).sum(axis=1), (recruits * biomass).sum(axis=1), catch

    @cached_property
    def points(self) -> dict[str, Array]:
        """Reference points, [fit]. A harvest rate is catch over the biomass of all populations."""
        ssb, biomass, catch = self._state(maximise(lambda rate: self._state(rate)[2], _MAX_RATE, steps=8))
        ssb0 = self.values["ssb"][:, 0]
        return {"ssb0": ssb0, "msy": catch, "ssb_msy": ssb, "biomass_msy": biomass, "harvest_rate_msy": catch / biomass}

    def harvest_rate_at(self, depletion: float) -> Array:
        """[fit]: the harvest rate whose equilibrium has that depletion, or the highest if none has."""
        rate, _ = find_root(lambda rate: self._state(rate)[0] / self.values["ssb"][:, 0] - depletion, 0.0, _MAX_RATE)
        _, biomass, catch = self._state(rate)
        return catch / biomass
