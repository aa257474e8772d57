"""An openMSE operating model (Hordyk, Huynh and Carruthers), whose history is worked out as MSEtool 3.7 does."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.science.biology.recruitment import relative_recruitment
from mse.science.biology.search import find_root

from .assessed_stock import AssessedStock, Draws, Recruitment, Survey
from .estimates import Fishing, from_estimates
from .openmse_draws import Replicates
from .openmse_slots import read_slots
from .r_files import stock_name

_LEFT_OUT = ("Msd", "Ksd", "Linfsd", "qinc", "qcv", "TACSD", "Cobs", "MPA")


class _History:
    """Arrays are [replicate, year, age]."""

    def __init__(self, given: Replicates) -> None:
        if (code := given.slot("SRrel")[0]) not in (1, 2):
            raise InputError(f"its SRrel is {code:g}, and only 1 (Beverton-Holt) and 2 (Ricker) can be imported")
        self.curve, self.max_f = "ricker" if code == 2 else "beverton_holt", float(given.slots.get("maxf", [3.0])[0])
        self.biology, (self.dead, self.landed) = given.biology(), given.selection()
        self.effort, self.deviations = given.effort(), given.deviations()
        self.r0, self.h = given.value("R0").ravel(), given.value("h").ravel()
        self.mortality, self.fecundity = (
            self.biology["natural_mortality"],
            self.biology["weight"] * self.biology["maturity"],
        )
        self.survivors = np.exp(self.mortality - self.mortality.cumsum(axis=2))
        self.survivors[..., -1] /= -np.expm1(-self.mortality[..., -1])
        self.unfished = self.r0[:, None] * (self.survivors * self.fecundity).sum(axis=2)
        self.anchor(1)

    def anchor(self, more: int) -> None:
        """SSB0 is the mean over the first years: as many as the age at 50% maturity, rounded up, and `more`."""
        counts = (self.biology["maturity"][:, 0] >= 0.5).argmax(axis=1) + more
        self.ssb0 = np.average(self.unfished, axis=1, weights=np.arange(self.unfished.shape[1]) < counts[:, None])

    def f(self, q: Array) -> Array:
        """At age, for a catchability [replicate]."""
        return np.minimum((q[:, None] * self.effort)[..., None] * self.dead, self.max_f)

    def numbers(self, q: Array) -> Array:
        """At the start of each year."""
        survival, found = np.exp(-self.mortality - self.f(q)), np.zeros(self.dead.shape)
        oldest = found.shape[2] - 1
        found[:, 0] = self.r0[:, None] * self.survivors[:, 0] * self.deviations[:, oldest::-1]
        for t in range(1, found.shape[1]):
            alive = found[:, t - 1] * survival[:, t - 1]
            found[:, t, 1:] = alive[:, :-1]
            found[:, t, -1] += alive[:, -1]
            depletion = (found[:, t] * self.fecundity[:, t]).sum(axis=1) / self.ssb0
            found[:, t, 0] = (
                self.r0 * relative_recruitment(self.curve, self.h, depletion) * self.deviations[:, oldest + t]
            )
        return found

    def depletion(self, q: Array) -> Array:
        """In the last year."""
        return (self.numbers(q)[:, -1] * self.fecundity[:, -1]).sum(axis=1) / self.ssb0


def _catchability(given: Replicates, history: _History, notes: list[str]) -> tuple[Array, Array]:
    """`cpars$qs`, or else that which leads to the depletion D; and the replicates in which there is one."""
    goal, every = given.value("D").ravel(), np.arange(given.count)
    if (q := given.given("qs")) is not None:
        gaps = {}
        for more in (2, 1):  # some of the library's models were saved when SSB0 took in one year more
            history.anchor(more)
            gaps[more] = np.abs(history.depletion(q) / goal - 1).max()
        history.anchor(more := 2 if gaps[2] < 1e-4 < gaps[1] else 1)
        notes += [f"with its `qs`, the history ends up to {gaps[more]:.1%} from its D"] * bool(gaps[more] > 1e-3)
        return q, every
    low, high = np.full(given.count, np.log(1e-5)), np.full(given.count, np.log(15))
    q = np.exp(find_root(lambda x: np.log(history.depletion(np.exp(x)) / goal + 1e-30), low, high, 1e-7)[0])
    met = np.flatnonzero(np.abs(history.depletion(q) / goal - 1) < 1e-3)
    if not len(met):
        raise InputError("no level of its past effort leads to its depletion D")
    if lost := given.count - len(met):
        notes.append(f"{lost} of {given.count} draws cannot reach their depletion D, and are left out, as in openMSE")
    return q, met


def read_model(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """The replicate with the median last depletion, and all of them as its draws."""
    given, notes = Replicates(*read_slots(sources, options)), list[str]()
    history = _History(given)
    q, kept = _catchability(given, history, notes)
    numbers, f, landed = history.numbers(q), history.f(q), ratio(history.landed, history.dead, 1.0)
    sigma, correlation, discards = given.value("Perr").ravel(), given.value("AC").ravel(), (landed < 1 - 1e-9).any()
    common: dict[str, Any] = {"name": stock_name(sources[0]), "source": f"openMSE model {Path(sources[0].name).name}"}
    common |= {"years": given.years, "ages": given.ages, "max_f": history.max_f}
    stocks = []
    for at in kept:
        biology, ssb0 = {key: values[at] for key, values in history.biology.items()}, float(history.ssb0[at])
        released = (f[at] * (1 - landed[at]), biology["weight"]) if discards else ()
        unfished = {key: biology[key][:1] for key in ("natural_mortality", "weight")}
        unfished["fecundity"] = history.fecundity[at, :1] * ssb0 / history.unfished[at, 0]
        keys = {
            "r0": history.r0[at],
            "steepness": history.h[at],
            "sigma": sigma[at],
            "autocorrelation": correlation[at],
        }
        own: dict[str, Any] = {"recruitment": Recruitment(curve=history.curve, **keys), "points": {"ssb0": ssb0}}
        fishing = Fishing("fishery", f[at] * landed[at], biology["weight"], *released)
        stock = from_estimates(
            numbers=numbers[at], biology=biology, fishing=[fishing], unfished=unfished, **own, **common
        )
        stock.fleets[0].selectivity[-1] = history.dead[at, -1] / history.dead[at, -1].max()  # free of the cap on F
        stocks.append(stock)
    stock = sorted(stocks, key=lambda one: one.ssb[-1] / one.points["ssb0"])[(len(stocks) - 1) // 2]
    unknown, surveys = np.full(len(given.years), np.nan), []
    if "iobs" in given.slots:
        keys = {"selectivity": np.ones_like(stock.weight), "weight": stock.weight, "observed": unknown}
        error = np.full_like(unknown, np.sqrt(np.log1p(given.slot("Iobs").mean() ** 2)))
        surveys.append(Survey(name="abundance", follows="biomass", time=0.0, sigma=error, **keys))
    lacking = [name for name in _LEFT_OUT if np.any(given.slots.get(name.lower(), 0))] + sorted(
        f"cpars${name}" for name in given.unused
    )
    notes.append(
        f"the model has one area, and keeps the last year's schedules. Not imported: {', '.join([*lacking, 'biases'])}"
    )
    basis = f"{len(stocks)} draws from the model's ranges" + " and its cpars" * bool(given.cpars)
    return replace(stock, surveys=surveys, notes=notes, draws=Draws(basis, stocks) if len(stocks) > 1 else None)
