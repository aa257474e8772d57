"""A report's MSY: the fleets' shares in it, our equilibrium on the same basis, and the cause of any difference."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_passage import Year, steady_passage
from mse.science.biology.age_space import Space
from mse.science.biology.search import find_root
from mse.science.biology.stock_recruit import recruits_at

from ..assessed_stock import AssessedStock, Fleet, Structure
from ..reference_biology import reference_biology
from .cells import Cells
from .curves import varies
from .text import ReportText

AnyFleet = TypeVar("AnyFleet", bound=Fleet)
_PROFILE = "SPR/YPR_Profile"
_NOTABLE = 0.02  # a larger error in MSY is explained
_UNPRINTED = "the report does not print all of its benchmarks' shares of F, retention and weights"
_PROXIES = {
    "set_Fmsy=Fspr": "a proxy, the landings at a target SPR",
    "set_Fmsy=Fbtgt": "a proxy, the landings at a target SSB",
    "set_Fmsy=F0.1": "a proxy, the landings at F0.1",
    "set_Fmsy": "a proxy, the landings at a stated F",
    "find_Fmey": "the landings at the greatest profit",
}


def _profile(text: ReportText) -> pd.DataFrame | None:
    """Equilibria over a range of F: first without, and then with, any bycatch fleets whose F is fixed."""
    if text.find(_PROFILE) is None or not any("Fmult" in line for line in text.lines(_PROFILE)):
        return None
    first = next(line for line in text.lines(_PROFILE) if "Fmult" in line).split()[0].lower()
    return text.table(_PROFILE, first)


def _lightest(text: ReportText, profile: pd.DataFrame, bycatch: int) -> pd.DataFrame | None:
    level = text.numbers(profile, "fmult", 0.0)
    light = (level > 1e-7) & (level < 0.02) & (text.integers(profile, "bycatch", 0) == bycatch)
    return profile.iloc[[int(np.where(light, level, np.inf).argmin())]] if light.any() else None


def landings_per_f(stock: AssessedStock) -> Array:
    """[fleet]: of one unfished recruit, for a unit of each fleet's `f`, under the benchmarks' biology."""
    if stock.structure is not None:
        biology, per_f = _in_space(_biology(stock), stock.structure)
        return per_f * steady_passage(Year(biology), np.zeros((len(per_f), 1))).caught().sum(axis=(0, 2))
    mortality = stock.natural_mortality[-1]
    numbers = _biology(stock).entry[:, None] * np.exp(mortality - mortality.cumsum(axis=1))
    numbers[:, -1] /= -np.expm1(-np.maximum(mortality[:, -1], 1e-6))
    numbers *= np.exp(-mortality / 2) if stock.pulse else ratio(-np.expm1(-mortality), mortality, 1.0)
    return np.array([(numbers * fleet.landed[-1]).sum() for fleet in stock.fleets])


def with_shares(cells: Cells, fleets: Sequence[AnyFleet], met: Array) -> list[AnyFleet]:
    """Few reports say how the benchmarks share F among the fleets, but most have the yield profile.

    As F tends to zero, a fleet's catch there is its F times its `landings_per_f`, `met`, which gives the shares.
    A fleet that lands nothing, and whose F the benchmarks hold fixed, has no share and is not managed.
    """
    text = cells.text
    shares = np.array([fleet.f[cells.benchmark_years(2)].mean() for fleet in fleets])
    fixed = np.zeros(len(fleets), dtype=bool)
    if len(fleets) > 1 and (profile := _profile(text)) is not None and (row := _lightest(text, profile, 0)) is not None:
        if (beside := _lightest(text, profile, 1)) is not None:
            dead = [_by_fleet(cells, one, r".*\({0}\)dead") for one in (row, beside)]
            fixed = (dead[0] == 0) & (dead[1] > 0) & (met <= 1e-9 * met.max())
        landed = any(column.endswith(")ret") for column in profile.columns)
        found = ratio(_by_fleet(cells, row, r".*\({0}\)ret" if landed else r"catch:_{0}|.*\({0}\)"), met)
        if np.all((met > 0) | fixed) and found.any() and found.min() >= 0:
            shares = found
    return [
        replace(fleet, reference_f=0.0 if held else share, managed=not held)
        for fleet, share, held in zip(fleets, shares, fixed, strict=True)
    ]


def _by_fleet(cells: Cells, row: pd.DataFrame, pattern: str) -> Array:
    """[fleet] from a row of the profile; -1 where it has no such column."""
    columns = [next((key for key in row.columns if re.fullmatch(pattern.format(n), key)), "") for n in cells.fisheries]
    return np.array([cells.text.numbers(row, column, 0.0)[0] if column else -1.0 for column in columns])


def _equilibrium(stock: AssessedStock, bycatch: Array | float) -> Equilibrium:
    """Under the benchmarks' biology and shares, with an added mortality [class, 1 or trial]."""
    assert stock.recruitment is not None and stock.recruitment.r0 is not None
    biology, shares = _biology(stock, bycatch), None
    if stock.structure is not None:
        biology, per_f = _in_space(biology, stock.structure, bycatch)
        shares = (per_f * [fleet.reference_f for fleet in stock.fleets])[:, None]
        shares = ratio(shares, shares.sum())
    return Equilibrium(biology, shares, np.array([stock.points["ssb0"] / stock.recruitment.r0]))


def _in_space(annual: AgeBiology, own: Structure, bycatch: Array | float = 0.0) -> tuple[AgeBiology, Array]:
    """The benchmarks' biology by fleet, area and season; and its rate for a unit of each fleet's `f`."""
    fleets, areas = own.fleets, np.eye(len(own.areas))
    peaks = np.array([fleet.selectivity.max() or 1.0 for fleet in fleets])
    dead, landed = (
        np.stack([getattr(fleet, key)[-1].reshape(own.steps, -1, 1) for fleet in fleets], 1) / peaks[:, None, None]
        for key in ("dead", "landed")
    )
    natural = own.natural_mortality[-1].reshape(own.steps, -1, 1) + bycatch
    months = [
        replace(annual, natural_mortality=m, kept=d, dead=d, landed=w)
        for m, d, w in zip(natural, dead, landed, strict=True)
    ]
    routes: list[tuple[int, int, Array]] = [
        (*pair, chance.reshape(own.steps, -1, 1)) for pair, chance in own.movement.items()
    ]
    for area in range(len(areas) if routes else 0):
        routes.append((area, area, 1 - sum((chance for start, _, chance in routes if start == area), np.zeros((1, 1)))))
    space = Space(
        recruits=own.recruit_shares[-1, :, None],
        sizes=own.sizes[:, None],
        pattern=np.array([np.outer(fleet.timing[-1], areas[fleet.area]) for fleet in fleets])[..., None],
        routes=tuple(routes),
    )
    return replace(months[0], space=space, months=tuple(months)), peaks * [own.sizes[fleet.area] for fleet in fleets]


def _biology(stock: AssessedStock, bycatch: Array | float = 0.0) -> AgeBiology:
    """The benchmarks', with the report's curve and an added mortality."""
    own, biology = stock.recruitment, reference_biology(stock)
    assert own is not None
    return replace(
        biology,
        curve=own.curve,
        curve_shape=own.shape or 0.0,
        steepness=np.array([own.steepness or 1.0]),
        natural_mortality=biology.natural_mortality + bycatch,
    )


def by_steepness(stock: AssessedStock, steepness: Array) -> dict[str, Array]:
    """The report's reference points, each moved as ours are by another steepness [draw]."""
    plain = _equilibrium(stock, 0.0)
    both = Equilibrium(replace(plain.biology, steepness=np.append(plain.biology.steepness, steepness)), phi0=plain.phi0)
    state = both.state(both.rate_msy(_cap(stock)))
    ours = {"ssb0": np.ones_like(state.ssb), "msy": state.landings, "ssb_msy": state.ssb}
    return {key: value * ratio(ours[key][1:], ours[key][0], 1.0) for key, value in stock.points.items()}


def _cap(stock: AssessedStock) -> float:
    return 0.999 if stock.pulse else 3.0


def _spawners(equilibrium: Equilibrium, rate: Array | float = 0.0) -> Array:
    return equilibrium.per_recruit(rate, False)[1][0]


def _bycatch(stock: AssessedStock, text: ReportText, profile: pd.DataFrame | None) -> Array | float:
    """[class, 1]: the F of the fleets that are not managed, which alone sets the SPR where the profile starts."""
    held = [fleet.dead[-1] * fleet.f[-10:].mean() for fleet in stock.fleets if not fleet.managed]
    if not held or profile is None or (row := _lightest(text, profile, 1)) is None:
        return 0.0
    pattern = np.sum(held, axis=0).reshape(-1, 1)
    goal = text.numbers(row, "spr") * _spawners(_equilibrium(stock, 0.0))
    return pattern * find_root(lambda times: _spawners(_equilibrium(stock, times * pattern)) - goal, 0.0, 20.0, 1e-5)[0]


def _basis(stock: AssessedStock, text: ReportText, profile: pd.DataFrame | None) -> str | None:
    """What the report's MSY is, if not the most that can be landed."""
    found = re.search(r"\nMSY_basis:_(\S+)", text.text)
    named = found[1] if found else ""
    if not named and profile is not None and "sprloop" in profile:  # a run with no forecast does not say
        loop, level = text.integers(profile, "sprloop"), text.numbers(profile, "fmult", 0.0)
        spr, other, msy = (level[loop == part][:1].tolist() for part in (4, 5, 6))
        second = "F0.1" if text.derived("SSB_F01")[0] else "Fbtgt"
        named = "set_Fmsy=" + ("Fspr" if msy == spr else second) if msy and msy in (spr, other) else ""
    if proxy := next((words for start, words in _PROXIES.items() if named.startswith(start)), None):
        return proxy
    dead = text.value("DERIVED_QUANTITIES", "Dead_Catch_MSY|TotYield_MSY", 0.0)
    if dead > 1.001 * stock.points["msy"] and "retained" not in named:
        return "the landings where dead catch is greatest"
    if profile is not None and "tot_catch" in profile and "sprloop" in profile:
        loop, catch = text.integers(profile, "sprloop"), text.numbers(profile, "tot_catch", 0.0)
        at_msy, beyond = (catch[loop == part].max(initial=0.0) for part in (6, 7))
        if abs(at_msy - dead) < 1e-3 * dead and beyond > 1.003 * dead:
            return "where its search stopped, as its own profile of yield goes on rising"
    return None


def compared(stock: AssessedStock, text: ReportText) -> AssessedStock:
    """The stock with our MSY restated on the report's basis, and with notes on that basis and on any difference."""
    spr, own = text.value("DERIVED_QUANTITIES", "SPR_MSY", 0.0), stock.recruitment
    if not (
        0 < spr < 1 and {"msy", "ssb_msy"} <= stock.points.keys() and own and own.r0 and (own.steepness or 1) > 0.2
    ):
        return stock
    profile, cap, notes = _profile(text), _cap(stock), []
    equilibrium = _equilibrium(stock, _bycatch(stock, text, profile))
    ssb0, r0 = (text.value("DERIVED_QUANTITIES", f"{label}_unfished", 0.0) for label in ("SSB", "Recr"))
    spawners = spr * (np.array([ssb0 / r0]) if ssb0 > 0 and r0 > 0 else _spawners(_equilibrium(stock, 0.0)))
    rate = equilibrium.rate_spr(float((spawners / _spawners(equilibrium))[0]), cap)
    if np.isnan(rate).any():
        return replace(stock, notes=[*stock.notes, f"no F takes our SPR down to the report's at MSY, {spr:.1%}"])
    there, basis = equilibrium.state(rate), _basis(stock, text, profile)
    ours = there if basis else equilibrium.state(equilibrium.rate_msy(cap))
    restated = {key: own.r0 * max(float(one[0]), 0.0) for key, one in (("msy", ours.landings), ("ssb_msy", ours.ssb))}
    if basis:
        notes.append(
            f"the report's MSY is {basis}, so `msy` and `ssb_msy` are compared at its SPR of {spr:.1%}. The study's "
            "statistics use `model_msy`, the most that can be landed"
        )
    if abs(restated["msy"] / stock.points["msy"] - 1) > _NOTABLE:
        # MSY is recruits times landings per recruit, and the report's SSB and SPR there give its own split.
        recruits, causes = stock.points["ssb_msy"] / spawners[0], []
        if abs(own.r0 * there.recruits[0] / recruits - 1) > _NOTABLE / 2:
            cause, recruits = _off_the_curve(stock, text, spr, ssb0, r0, recruits)
            causes.append(cause)
        per_recruit = equilibrium.per_recruit(rate, False)[1][1][0] * recruits / stock.points["msy"] - 1
        if abs(per_recruit) > _NOTABLE / 2:
            why = f"the model averages its {', '.join(stock.simplified)}" if stock.simplified else _UNPRINTED
            causes.append(why)
        cause = "; and ".join(causes) or "our yield peaks at another F"
        notes.append(
            f"MSY differs from the report's because {cause}. At the report's SPR of {spr:.1%}, our "
            f"landings per recruit differ from its own by {per_recruit:+.1%}"
        )
    return replace(stock, restated=restated if basis else {}, notes=[*stock.notes, *notes])


def _off_the_curve(
    stock: AssessedStock, text: ReportText, spr: float, ssb0: float, r0: float, recruits: float
) -> tuple[str, float]:
    """Why the report's recruits at MSY are not ours, and their number. `ssb0` and `r0` are those of its benchmarks."""
    own, virgin = stock.recruitment, stock.points["ssb0"]
    assert own is not None and own.r0 is not None
    if own.curve == "survival" and own.steepness and own.shape:
        compensation = math.log(5 * own.steepness) / (1 - 0.2**own.shape)
        depletion = 1 + math.log(spr) / compensation ** (1 / own.shape)  # the root belongs outside the whole expression
        if abs(depletion * (ssb0 or virgin) / stock.points["ssb_msy"] - 1) < 0.01:
            cause = (
                "this version of Stock Synthesis solves the survival-based curve's equilibrium wrongly (corrected in "
                f"2026): on the fitted curve the stock dies out below an SPR of {math.exp(-compensation):.1%}"
            )
            return cause, own.r0 * recruits_at(own.curve, np.array([own.steepness]), np.array([depletion]), own.shape)[
                0
            ]
    cause = "the report's recruits at MSY are not on its base stock-recruit curve"
    if ssb0 and r0 and max(abs(ssb0 / virgin - 1), abs(r0 / own.r0 - 1)) > 1e-3:
        cause = (
            f"the benchmarks move the stock-recruit curve (R0 by {r0 / own.r0 - 1:+.1%}, SSB0 by "
            f"{ssb0 / virgin - 1:+.1%}) as {'its parameters vary' if varies(text) else 'biology varies'} with time, "
            "and ours stays as it was fitted"
        )
    return cause, recruits
