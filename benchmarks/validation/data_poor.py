"""Catch-only assessments and the Tier 1 rule, against Zhou et al. (2013), FRDC 2010/044; and production fits."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mse
from mse.base.settings.registry import Registry
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.engine.study.document import bundled
from mse.inputs.columns.observations import Observations
from mse.inputs.columns.stocks import read_observations
from mse.science.contracts.assessment import Quantity
from mse.science.contracts.data import Data

from . import Row, Status, absolute, relative

TITLE = "Data-poor assessments and the Tier 1 rule"
NOTES = """
Published values are from Zhou et al. (2013), FRDC 2010/044, Tables 6-21 to 6-26, Figure 6-40 and section 6.8. The
report does not print its catches; ours are a later revision of the same series.

- **Chase-catch** is not a blind test. The report gives one K for two estimates of biomass, and we took the estimate
  that leads to it.
- **CSSRA** is not a blind test. The report does not print the link from r to MSY; of the two that were tried, we kept
  the one that matches, rK/4. The two flathead columns of Table 6-22 appear to be swapped, and are compared that way.
  It keeps 40,000 draws, since the upper tail of the shape n is noisy, and smaller samples can miss its tolerance.
- **Catch-BRP** is approximate. The report trims its sample by eye and does not define the draws near the mid-point;
  our rule was chosen for its agreement with these tables. John Dory has no catch series, and gemfish is not bundled.
- **The sensitivity study's** catches are not printed, so only the signs can be compared, on a series of our own.
- **The closed loop** (`sessf-tier1`) runs on a stand-in for an operating model that is not printed. "Check" rows
  compare with a separate implementation of the same equations. The report states its outcomes in words, and the ranges
  are our reading of them. Two of the four are not reproduced: with an estimate 2.32 times the truth our flathead
  collapses, and morwong from 60% stays near 60%.
- **Production fits** are compared with Polacheck, Hilborn and Punt (1993), as quoted in the tests of the FLsp package.
  Those points are near the optimum and not at it; the expected likelihoods are our own, at those points. These rows
  need data files that are not in the repository.
"""

_STOCKS = {
    "flathead": {"natural_mortality": 0.27, "omega": 0.694},
    "morwong": {"natural_mortality": 0.15, "omega": 0.92},
}
_CSSRA_QUANTITIES = ("k", "r", "n", "msy", "msy_schaefer", "depletion")
# The 2.5, 50 and 97.5 percentiles of each of those.
CSSRA = {
    ("flathead", 21798): [(29421, 37921, 52429), (0.23, 0.39, 0.55), (0.18, 1.56, 15.97), (2734, 3537, 4682),
                          (2763, 3686, 5081), (0.39, 0.58, 0.73)],
    ("flathead", 23070): [(29954, 39121, 52590), (0.22, 0.40, 0.56), (0.18, 1.57, 15.37), (2692, 3647, 4910),
                          (2710, 3804, 5267), (0.40, 0.60, 0.74)],
    ("morwong", 10551): [(17086, 27168, 33103), (0.17, 0.24, 0.41), (0.17, 1.68, 26.05), (1410, 1576, 1713),
                         (1413, 1636, 1988), (0.28, 0.40, 0.70)],
    ("morwong", 12744): [(16647, 20215, 32500), (0.19, 0.37, 0.41), (0.15, 0.76, 9.21), (1454, 1685, 1853),
                         (1458, 1756, 2079), (0.36, 0.70, 0.87)],
}  # fmt: skip
_CSSRA_TOLERANCES = {"k": 0.03, "r": 0.02, "n": 0.2, "msy": 0.03, "msy_schaefer": 0.03, "depletion": 0.03}
_CATCH_BRP: dict[str, tuple[dict[str, float], dict[str, tuple[float, float]]]] = {
    "flathead": (
        {"biomass": 23070, "r_max": 10, "k_max": 800_000},
        {"k": (48130, 0.06), "r": (0.23, 0.03), "msy": (2711, 0.06), "depletion": (0.49, 0.04)},
    ),
    "morwong": (
        {"biomass": 10551, "r_max": 0.7, "k_max": float(np.exp(11))},
        {"k": (26577, 0.13), "r": (0.22, 0.04), "msy": (1472, 0.04), "depletion": (0.41, 0.06)},
    ),
}
# Check values of true and fitted ssb0 and median final depletion; the published outcome, and the depletion it implies.
_LOOP = {
    "flathead_below": (41525, 59616, 0.00, "stays low, near 0.20", (0.15, 0.35)),
    "flathead_above": (60307, 59954, 0.45, "ends near 0.48", (0.40, 0.56)),
    "morwong_below": (24112, 24550, 0.42, "returns to 0.48", (0.40, 0.56)),
    "morwong_above": (27402, 23774, 0.61, "rises to about 0.80", (0.72, 0.88)),
}
_NOT_REPRODUCED = ("flathead_below", "morwong_above")
_REAL = Path(__file__).resolve().parents[3] / "shared" / "data" / "real" / "catch_index"


def _data(catch: Any, first: int) -> Data:
    blank = np.full(len(catch), np.nan)
    years = first + np.arange(len(catch))
    return Observations(name="catches", years=years, catch=np.asarray(catch), effort=blank, biomass=blank).data()


def sessf(stock: str) -> Data:
    """A stock's catches of 1915-2009."""
    source = Source.read(bundled()["sessf-tier1"].parent / "data" / "sessf" / "catch.csv")
    return _data(read_observations([source], ReadOptions(catch_column=stock)).catch[:95], 1915)


def assess(kind: str, data: Data, **settings: Any) -> dict[str, Quantity]:
    """What `mse assess` would print, by quantity."""
    return {row.quantity: row for row in Registry().find("assessments", kind)(**settings).fit(data).quantities}


def _row(label: str, name: str, published: float, ours: float, tolerance: float, status: Status) -> Row:
    return (absolute if name in ("r", "depletion") else relative)(label, published, ours, tolerance, status)


def chase_rows() -> Iterator[Row]:
    """Tables 6-21 and 6-23, and the signs of Figure 6-40."""
    for stock, biomass, published in (("flathead", 21798, 35956), ("morwong", 12744, 22262)):
        ours = assess("chase_catch", sessf(stock), biomass=biomass, **_STOCKS[stock])["k"].value
        yield relative(f"Chase-catch, {stock}: k", published, ours, 0.005, "approximate")
    data, final = _data(np.interp(np.arange(1, 31), (1, 10, 30), (5, 54, 25)), 1), 209.273
    exact = assess("chase_catch", data, biomass=final, r=0.5)["k"].value
    yield relative("Chase-catch, simulated stock: k", 324, exact, 1e-5, "check")
    for label, r, estimate, theirs in (
        ("r x 2", 1.0, final, -0.19),
        ("r x 0.4", 0.2, final, 0.60),
        ("biomass x 2", 0.5, 2 * final, 0.63),
        ("biomass x 0.4", 0.5, 0.4 * final, -0.25),
    ):
        error = assess("chase_catch", data, biomass=estimate, r=r)["k"].value / 324 - 1
        yield Row(
            f"Sensitivity, {label}: relative error in k", theirs, error, "same sign", error * theirs > 0, "approximate"
        )


def cssra_rows(stock: str, biomass: int, draws: int = 40_000) -> Iterator[Row]:
    """One column of Table 6-22 or 6-24."""
    found = assess("cssra", sessf(stock), biomass=biomass, draws=draws, **_STOCKS[stock])
    for name, published in zip(_CSSRA_QUANTITIES, CSSRA[stock, biomass], strict=True):
        ours = found[name].lower, found[name].value, found[name].upper
        for level, theirs, value in zip(("2.5%", "median", "97.5%"), published, ours, strict=True):
            label = f"CSSRA, {stock}, {biomass:,} t: {name}, {level}"
            yield _row(label, name, theirs, value, _CSSRA_TOLERANCES[name], "approximate")


def catch_brp_rows() -> Iterator[Row]:
    """The medians of Tables 6-25 and 6-26."""
    for stock, (settings, published) in _CATCH_BRP.items():
        found = assess("catch_brp", sessf(stock), **settings)
        for name, (value, tolerance) in published.items():
            yield _row(f"Catch-BRP, {stock}: {name}", name, value, found[name].value, tolerance, "approximate")


def _final(results: Any) -> Any:
    return results["depletion"].isel(procedure=0, year=-1).median("replicate")


def loop_rows() -> Iterator[Row]:
    """The four scenarios of section 6.8."""
    results = mse.run("sessf-tier1")
    for name, (ssb0, fitted, final, outcome, (low, high)) in _LOOP.items():
        own: Any = results.sel(scenario=name)
        yield relative(f"Tier 1, {name}: true ssb0", ssb0, own["ssb0"].mean(), 0.001, "check")
        yield relative(f"Tier 1, {name}: fitted ssb0", fitted, own["estimate_ssb0"][0, :, -1].mean(), 0.001, "check")
        yield absolute(f"Tier 1, {name}: median final depletion", final, ours := float(_final(own)), 0.03, "check")
        status: Status = "not reproduced" if name in _NOT_REPRODUCED else "approximate"
        yield Row(f"Tier 1, {name}: outcome", outcome, ours, f"{low:g} to {high:g}", low <= ours <= high, status)


def property_rows() -> Iterator[Row]:
    """An exact estimate leads to the target, and a higher one leaves a smaller stock."""
    exact = {f"scenarios.{name}.observation.biomass.bias": 1.0 for name in _LOOP}
    calm = {"years": 150, "model.recruitment.sigma": 0.0, "procedures.sra_tier1.min_change": 0.0}
    settled = _final(mse.run("sessf-tier1", replicates=1, overrides=exact | calm))
    for name in _LOOP:
        label = f"Tier 1, {name}, exact estimate and no noise: depletion after 150 years"
        yield absolute(label, 0.48, settled.sel(scenario=name), 0.0005, "check")
    prototype = {1.0: 0.46, 1.25: 0.37, 1.5: 0.24, 1.75: 0.01}
    grid = {"scenarios": "unset", "grid.observation.biomass.bias": list(prototype)}
    finals = _final(mse.run("sessf-tier1", overrides=grid)).values
    for (ratio, final), ours in zip(prototype.items(), finals, strict=True):
        yield absolute(f"Tier 1, flathead from 0.35, estimate x {ratio:g}: final depletion", final, ours, 0.03, "check")


def production_rows() -> Iterator[Row]:
    """Schaefer fits with observation error."""
    for stock, file, published, nll in (
        ("albacore", "pol_albacore.txt", {"r": 0.328, "k": 239.6, "msy": 19.65}, -18.0069),
        ("hake", "NNH.csv", {"r": 0.379, "k": 2772.6, "msy": 262.7}, -15.9065),
    ):
        if (_REAL / file).exists():
            found = assess("production", mse.read_data(_REAL / file))
            for name, value in published.items():
                yield relative(f"Production, {stock}: {name}", value, found[name].value, 0.03, "reproduced")
            ours = found["nll"].value
            yield Row(f"Production, {stock}: negative log-likelihood", nll, ours, "no higher", ours <= nll, "check")


def rows() -> list[Row]:
    """Every comparison."""
    sampled = [row for stock, biomass in CSSRA for row in cssra_rows(stock, biomass)]
    return [*chase_rows(), *sampled, *catch_brp_rows(), *loop_rows(), *property_rows(), *production_rows()]
