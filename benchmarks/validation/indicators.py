"""Standardisation, the catch curve and cross-sampling: published values, and simulations with a known truth."""

import numpy as np

import mse
from mse.procedures.assessments.catch_curve.fit import fit_curve
from mse.procedures.assessments.cross_sampling.shots import square_area
from tests.procedures.assessments.indicators.published import COUNTS, FACTORS, START, STEPPED, TABLE_6_20, table_6_20
from tests.procedures.assessments.indicators.simulated import aged_fish, logbook, shots
from tests.procedures.assessments.indicators.support import assess, likeliest_survival

from . import Row, absolute, relative

TITLE = "Indicators from raw data"
NOTES = """\
The catch curve's worked example is Table 2 of Appendix III of O'Neill (2015), which shows one iteration. It is met to
the printed digit, but not blind: where the printed equations are unclear, we took the reading that matches it. So too
with the area of a square, whose formula in Zhou et al. (2013) has a stray factor.

Table 6-20 is from that report. Its logbooks are not public, so its efficiencies and biomasses are inputs here (one tow
meets the published mean density), and only the arithmetic of F and F_MSY is tested. For the same reason the published
indices, fishing powers and whiting survival series cannot be recomputed.

In the other rows the first value is the truth of a simulation. The 20 logbooks have 120 vessels, 16 years, a stock that
falls 4% a year, one device worth 13% and weaker vessels leaving. The 12 age samples have 21 years of about 600 fish,
stratified by length. The 60 tables of shots have 100 cells and years, and a seine that favours the dense cells.
"""


def _example() -> list[Row]:
    start, stepped, final = (fit_curve(COUNTS[None], np.zeros(1), iterations=count) for count in (0, 1, 1000))
    errors = (
        ("13 starting survivals", start.every[0] - START, 1e-5, "approximate"),
        ("13 adjustment factors", stepped.every[0] / start.every[0] - FACTORS, 1e-4, "approximate"),
        ("13 survivals after one step", stepped.every[0] - STEPPED, 1e-5, "approximate"),
        ("converged, against a general optimiser", final.every[0] - likeliest_survival(COUNTS), 1e-4, "check"),
    )
    return [
        *(absolute(f"Whiting example, {name}: largest error", 0, np.abs(x).max(), *rest) for name, x, *rest in errors),
        absolute(
            "Whiting example: expected count, year 1, age 0", 115.5171, start.shares[0, 0, 0] * 202, 1e-4, "approximate"
        ),
        absolute("Whiting example: its share after one step", 0.541668, stepped.shares[0, 0, 0], 1e-5, "approximate"),
    ]


def _survival() -> list[Row]:
    fits = [assess("catch_curve", aged_fish(seed), recruited_age=2, resamples=200)[0] for seed in range(12)]
    value, lower, upper = np.array([row[1:] for fit in fits for name, row in fit.items() if "survival_" in name]).T
    return [
        absolute("Simulated ages: mean survival", 0.45, value.mean(), 0.01, "check"),
        absolute(
            "Simulated ages: cover of 95% intervals", 0.95, ((lower < 0.45) & (upper > 0.45)).mean(), 0.05, "check"
        ),
    ]


def _standardisation(zeros: bool) -> list[Row]:
    found = []
    for seed in range(20):
        frame, stock, power = logbook(seed, zeros=zeros)
        table = mse.standardise(frame)
        cover = ((table["lower"] < stock) & (stock < table["upper"])).mean()
        trend = table["cpue"].iloc[-1] / table["cpue"][0]
        found.append([stock[-1] / stock[0], trend, power[-1], table["fishing_power"].iloc[-1], cover])
    means, name = np.mean(found, axis=0).round(4), "Delta-lognormal" if zeros else "Lognormal"
    return [
        relative(f"{name} index: last year over first", means[0], means[1], 0.03, "check"),
        relative(f"{name} index: fishing power in the last year", means[2], means[3], 0.03, "check"),
        absolute(f"{name} index: cover of 95% intervals", 0.95, means[4], 0.05, "check"),
    ]


def _cross_sampling() -> list[Row]:
    found = [absolute("Area of a 0.05 degree square at 38.5 S, km2", 24.2, square_area(-38.525), 0.05, "approximate")]
    for species, (*_, f, f_msy) in TABLE_6_20.items():
        tow, settings = table_6_20(species)
        ours = assess("cross_sampling", tow, **settings)[0]
        found.append(absolute(f"Table 6-20, {species}: F", f, ours["f"].value, 0.0005, "calibrated"))
        found.append(absolute(f"Table 6-20, {species}: F_MSY", f_msy, ours["f_msy"].value, 0.005, "check"))
    relatives = []
    for seed in range(60):
        frame, density = shots(seed)
        ours = assess("cross_sampling", frame, efficiency={"trawl": 0.7}, area=1)[0]
        relatives.append([np.divide(ours["ratio_seine_to_trawl"][1:], 0.2 / 0.7), ours["biomass"][1:] / density[-1]])
    for name, (value, lower, upper) in zip(("gear ratio", "biomass"), np.transpose(relatives, (1, 2, 0)), strict=True):
        cover = ((lower < 1) & (upper > 1)).mean()
        found.append(
            absolute(f"Simulated shots: largest error in the {name}", 0, np.abs(value - 1).max(), 0.05, "check")
        )
        found.append(absolute(f"Simulated shots: cover of 95% intervals, {name}", 0.95, cover, 0.07, "check"))
    return found


def rows() -> list[Row]:
    """The comparisons."""
    return [*_example(), *_survival(), *_standardisation(False), *_standardisation(True), *_cross_sampling()]
