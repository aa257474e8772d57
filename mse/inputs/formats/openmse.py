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
from .openmse_slots import errors, read_slots
from .r_files import stock_name

_LEFT_OUT = ("Msd", "Ksd", "Linfsd", "qinc", "qcv", "MPA")
_SUPERSEDED = {"Linf", "K", "t0", "M", "L50", "L95", "LenCV", "LatASD", "CAL_bins", "CAL_binsmid", "SLarray", "retL"}


class _History:
    """Arrays are [replicate, year, age]."""

    def __init__(self, given: Replicates) -> None:
        if (code := given.value("SRrel").max()) not in (1, 2):
            raise InputError(f"its SRrel is {code:g}, and only 1 (Beverton-Holt) and 2 (Ricker) can be imported")
        self.curve, self.max_f = "ricker" if code == 2 else "beverton_holt", float(given.value("maxF", 3).max())
        (self.biology, maturity), (self.dead, self.landed) = given.biology(), given.selection()
        self.effort, (self.deviations, self.sigma, self.correlation) = given.effort(), given.deviations()
        self.r0, self.h = given.value("R0").ravel(), given.value("h").ravel()
        self.mortality, self.time = self.biology["natural_mortality"], float(given.value("spawn_time_frac", 0).mean())
        survivors = self.r0[:, None, None] * np.exp(self.mortality - self.mortality.cumsum(axis=2))
        survivors[..., -1] /= -np.expm1(-self.mortality[..., -1])
        output = self.biology["fecundity"] * np.exp(-self.time * self.mortality)
        self.unfished, self.mature = (survivors * output).sum(axis=2), np.maximum((maturity >= 0.5).argmax(axis=1), 1)
        self.anchor(1)
        self.first = survivors[:, 0] * self.deviations[:, len(given.ages) - 1 :: -1]
        if (start := given.given("initD")) is not None:
            self.first[:, 1:] *= (start * self.ssb0 / (self.first * output[:, 0]).sum(axis=1))[:, None]

    def anchor(self, more: int) -> None:
        """SSB0 is the mean over the first years: as many as the age at 50% maturity, rounded up, and `more`."""
        used = np.arange(self.unfished.shape[1]) < self.mature[:, None] + more
        self.ssb0 = np.average(self.unfished, axis=1, weights=used)

    def run(self, q: Array) -> tuple[Array, Array, Array]:
        """For a catchability [replicate]: numbers at the start of each year, F, and the last year's depletion."""
        f = np.minimum((q[:, None] * self.effort)[..., None] * self.dead, self.max_f)
        found, survival = np.zeros(f.shape), np.exp(-self.mortality - f)
        found[:, 0], depletion = self.first, np.ones(len(q))
        for t in range(1, f.shape[1]):
            alive = found[:, t - 1] * survival[:, t - 1]
            found[:, t, 1:] = alive[:, :-1]
            found[:, t, -1] += alive[:, -1]
            spawners = found[:, t] * survival[:, t] ** self.time
            depletion = (spawners * self.biology["fecundity"][:, t]).sum(axis=1) / self.ssb0
            expected = self.r0 * relative_recruitment(self.curve, self.h, depletion)
            found[:, t, 0] = expected * self.deviations[:, f.shape[2] - 1 + t]
        return found, f, depletion


def _catchability(given: Replicates, history: _History, notes: list[str]) -> tuple[Array, Array]:
    """`cpars$qs`, or else that which leads to the depletion D; and the replicates in which there is one."""
    goal = given.value("D", 1 if "qs" in given.cpars else None).ravel()
    if (q := given.given("qs")) is not None:
        gaps = {}
        for more in (2, 1):  # some of the library's models were saved when SSB0 took in one year more
            history.anchor(more)
            gaps[more] = np.abs(history.run(q)[2] / goal - 1).max()
        history.anchor(more := 2 if gaps[2] < 1e-4 < gaps[1] else 1)
        if gaps[more] > 1e-3 and "D" in given.cpars:
            notes.append(f"its `qs` is used, as in openMSE, though the history then ends up to {gaps[more]:.1%} from D")
        return q, np.arange(given.count)
    low, high = np.full(given.count, np.log(1e-4)), np.full(given.count, np.log(15))
    q = np.exp(find_root(lambda x: np.log(history.run(np.exp(x))[2] / goal + 1e-30), low, high, 1e-7)[0])
    if not len(met := np.flatnonzero(np.abs(history.run(q)[2] / goal - 1) < 1e-3)):
        raise InputError("no level of its past effort leads to its depletion D")
    if lost := given.count - len(met):
        notes.append(f"{lost} of {given.count} draws cannot reach their depletion D, and are left out")
    return q, met


def read_model(sources: Sequence[Source], options: ReadOptions) -> AssessedStock:
    """The replicate with the median last depletion, and all of them as its draws."""
    notes: list[str] = []
    given = Replicates(*read_slots(sources, options, notes))
    if not given.value("plusgroup", 1).all():
        notes.append("its fish die after `maxage`, and here the last age is a plus group")
    history = _History(given)
    q, kept = _catchability(given, history, notes)
    (numbers, f, _), landed = history.run(q), np.minimum(ratio(history.landed, history.dead, 1.0), 1.0)
    caught, discards = given.array("Wt_age_C"), (landed < 1 - 1e-9).any()
    length = given.length()[:, -1:] if "Len_age" in given.cpars or given.value("Linf", 0).all() else None
    common: dict[str, Any] = {"name": stock_name(sources[0]), "source": f"openMSE model {Path(sources[0].name).name}"}
    common |= {"years": given.years, "ages": given.ages, "max_f": history.max_f, "spawn_time": history.time}
    stocks = []
    for at in kept:
        biology, ssb0 = {key: values[at] for key, values in history.biology.items()}, float(history.ssb0[at])
        weight = biology["weight"] if caught is None else caught[at]
        fishing = Fishing("fishery", f[at] * landed[at], weight, *((f[at] * (1 - landed[at]), weight) * int(discards)))
        unfished = {key: values[:1] for key, values in biology.items()}
        unfished["fecundity"] = unfished["fecundity"] * ssb0 / history.unfished[at, 0]
        keys = {
            "r0": history.r0,
            "steepness": history.h,
            "sigma": history.sigma,
            "autocorrelation": history.correlation,
        }
        own: dict[str, Any] = {"recruitment": Recruitment(curve=history.curve, **{k: v[at] for k, v in keys.items()})}
        own |= {"points": {"ssb0": ssb0}, "unfished": unfished, "length": None if length is None else length[at]}
        stocks.append(from_estimates(numbers=numbers[at], biology=biology, fishing=[fishing], **own, **common))
        stocks[-1].fleets[0].selectivity[-1] = history.dead[at, -1] / history.dead[at, -1].max()  # free of the cap on F
    stock = sorted(stocks, key=lambda one: one.ssb[-1] / one.points["ssb0"])[(len(stocks) - 1) // 2]
    unknown, ones = np.full(len(given.years), np.nan), np.ones_like(stock.weight)
    own = {"selectivity": ones, "weight": stock.weight, "observed": unknown, "sigma": 0.2 * ones[1:, 0, 0]}
    lacking = [name for name in _LEFT_OUT if np.any(given.slots.get(name.lower(), 0))]
    lacking += sorted(f"cpars${name}" for name in given.unused - _SUPERSEDED)
    notes.append(
        "it is given one area, and keeps the last year's schedules"
        + f"; left out: {', '.join(lacking)}" * bool(lacking)
    )
    notes += ["it has no Iobs, so its index is given a sigma of 0.2"] * ("iobs" not in given.slots)
    basis = f"{len(stocks)} draws from the model's ranges" + " and its cpars" * bool(given.cpars)
    own = {"surveys": [Survey(name="abundance", follows="biomass", time=0.0, **own)], "errors": errors(given.slots)}
    return replace(stock, region="openmse", notes=notes, draws=Draws(basis, stocks) if len(stocks) > 1 else None, **own)
