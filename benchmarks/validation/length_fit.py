"""A simulation test of `mse condition --method length`: does it recover the prawn's Table 8 (O'Neill 2015)?"""

import tempfile
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import mse
from benchmarks.length_data import simulate
from mse.engine.study.load import load_study

from . import Row, absolute

TITLE = "The length fit"
NOTES = """
A simulation test of [the length fit](length-fit.md), as O'Neill (2015), Appendix II, does not print its data. Twelve
fisheries are simulated from the scenario `prawn`, which holds its Table 8. Each has 53 years of catches, with catch
rates, a survey and samples in the source's years and places and with its residual errors. As in its model, deviations
sum to zero. The history of effort and an effective sample of 100 are assumed. Each fit starts from the source's
priors for M and steepness and vague ones for the rest, and estimates those 24 parameters, six catchabilities, sigma
and the deviations. Values are medians of 200 draws. Times are from a shared AMD EPYC core, and the section takes 12
minutes.

**One fit does not always find MSY and MEY within 10%, because the data cannot.** Exact data return the truth. With
errors, the misses are of the size that the fits state, and MSY's standard error is near that of the source's own
interval. Even exact catch rates and samples leave some doubt once recruitment varies, as good years for a low stock
look like a steeper curve. The worst set is of that kind, and the source's prior, centred on 0.5, pulls the same way.

- Table 9's interval for MEY is wider than ours. It includes errors in costs, which are known here.
- Table 8 has M, steepness and R0 more tightly than we do. The source added a penalty unless 20% of the recruits were
  caught in some year, which fixes the size of a stock that it binds on. The stand-in fishery catches less than that,
  so it is left out. This may not explain all of the gap in steepness.
- The season of the area with 0.6% of the recruits is barely determined, and its interval holds the truth in only 8
  sets.

This was not blind. These were changed after a first fit: Queensland's catch rates start in 1969, as the source's do,
and not in 1988; the size of each draw is adjusted; and the Hessian is measured along its own axes. The deviations
were made to sum to zero after twelve other sets had put MSY within 10% in 7 and MEY in 4. That narrows MEY's error by
about 30% and MSY's by under 10%, so the rest of the gain is chance. The rows for exact data were added then, after a
trial of one.
"""

SETS = 12
YEARS = np.arange(1958, 2011)
EFFORT = np.interp(YEARS, [1958, 1988, 2002, 2010], [1000, 30000, 30000, 24000])
EFFECTIVE_SIZE = 100
SOUTH, CENTRAL, NORTH, INSHORE, DEEP, FAR = AREAS = [
    "nsw_south",
    "nsw_central",
    "nsw_north",
    "qld_inshore",
    "qld_south",
    "qld_north",
]
MEASURED = [(area, year, month) for area in AREAS[:3] for year in (1991, 1992) for month in range(1, 13)]
MEASURED += [
    (INSHORE, 1991, 1),
    (INSHORE, 1991, 2),
    (INSHORE, 2001, 12),
    (DEEP, 1993, 8),
    (DEEP, 1993, 9),
    (DEEP, 2002, 9),
    (FAR, 2009, 3),
]
GEARS = [SOUTH, f"{CENTRAL}, {NORTH}, {INSHORE}", f"{DEEP}, {FAR}"]

# Each of the 24 estimates, on the scenario's scale as in prawn-uncertain: its key, value, standard error and our prior.
# The priors of M and steepness are the source's, the latter as a beta. The others are vague, and assumed.
SIZE, PEAK, AMPLITUDE = {"lognormal": [2e8, 2]}, {"normal": [2, 3]}, {"lognormal": [1, 1]}
HALF, WIDTH, CYCLE, PHASE = {"normal": [28, 10]}, {"lognormal": [1.5, 1]}, {"uniform": [0, 1]}, {"uniform": [1, 7]}
TABLE_8 = [
    ("recruitment.steepness", 0.3616984, 0.0205, {"beta": [4.5, 4.5]}),
    *(
        (f"recruitment.r0.{area}", value, value * se, SIZE)
        for area, value, se in zip(
            AREAS, (1.33509e8, 3.22522e8, 6.63375e6, 5.88261e8), (0.206, 0.103, 0.48, 0.083), strict=False
        )
    ),
    *(
        (f"recruitment.season.{area}.peak", value, se, PEAK)
        for area, value, se in zip(
            [*AREAS[:3], "default"], (4.361, 1.918, -1.165, 1.949), (0.141, 0.153, 0.259, 0.112), strict=True
        )
    ),
    (f"recruitment.season.{SOUTH}.amplitude", 1.573, 0.132, AMPLITUDE),
    ("recruitment.season.default.amplitude", 0.819, 0.071, AMPLITUDE),
    *(
        (f"selectivity.{gear}.length50", value, se, HALF)
        for gear, value, se in zip(GEARS, (20.671, 24.483, 35.551), (0.661, 0.731, 0.193), strict=True)
    ),
    (f"selectivity.{SOUTH}.width", 1.085776, 0.032, WIDTH),
    ("natural_mortality", 2.208, 0.06, {"normal": [2.4, 0.6]}),
    (f"movement.{INSHORE}.{FAR}", 0.10785, 0.0085, {"uniform": [0, 0.15]}),
    (f"catchability_season.{SOUTH}.amplitude", 0.196, 0.012, CYCLE),
    *(
        (f"catchability_season.{area}.peak", value, se, PHASE)
        for area, value, se in zip(
            AREAS,
            (3.18448, 5.71949, 2.62605, 4.91732, 2.71134, 3.34681),
            (0.441, 0.174, 0.295, 0.461, 0.16, 0.303),
            strict=True,
        )
    ),
]
KEYS = {
    "scenario": "prawn",
    **{key: prior for key, _, _, prior in TABLE_8},
    **{f"recruitment.season.{area}.amplitude": AMPLITUDE for area in AREAS[:3]},
    **{f"selectivity.{gear}.width": WIDTH for gear in GEARS},
    **{f"catchability_season.{area}.amplitude": CYCLE for area in AREAS},
    **{f"catchability.{area}": {"lognormal": [1e-4, 2]} for area in AREAS},
    "shared": ["recruitment.season.nsw_*.amplitude", "selectivity.*.width", "catchability_season.*.amplitude"],
    "recruitment.sigma": {"uniform": [0.1, 0.4]},
    "centre_deviations": True,
    "initial_effort": 0,
}


INTERVALS = {"msy": (2454, 3612), "mey": (641, 1854)}  # Table 9
NAMES = {"msy": "MSY", "mey": "MEY", "depletion": "Last depletion", "model.recruitment.steepness": "Steepness"}


def records(seed, errors=True, sigma=0.115):
    """The truth, and the tables of one simulated fishery, with or without `errors` of observation."""
    rng, case = np.random.default_rng(seed), load_study("prawn", overrides={"history.initial_effort": 0}).cases[0]
    deviations = rng.normal(0, sigma, len(YEARS))
    truth = simulate(case, EFFORT, rng, YEARS[0], deviations=deviations - deviations.mean())
    noise, sampler = float(errors), rng if errors else None
    cells, place = truth.cells, ["year", "month", "area"]
    spread = noise * cells["area"].map(case.observation.area_cpue.sigma)
    rates = cells.assign(cpue=cells["cpue"] * rng.lognormal(0, spread))
    rates = rates[cells["year"] >= np.where(cells["area"].isin(AREAS[:3]), 1984, 1969)]
    survey = cells.query("area == @INSHORE and month == 1 and year in (2000, 2007, 2008, 2009, 2010)")
    survey = survey.assign(recruits=1e-6 * survey["recruits"] * rng.lognormal(0, noise * 0.21, len(survey)))
    rows = cells.reset_index().set_index(["area", "year", "month"])["level_0"]
    lengths = [truth.sample(sampler, rows[at], EFFECTIVE_SIZE, sex) for at in MEASURED for sex in (0, 1)]
    starts = [grade.length for grade in case.economics.grades]
    grades = [truth.graded(sampler, row, EFFECTIVE_SIZE, starts) for row in rows[FAR].loc[(1997, 11) : (2009, 2)]]
    tables = cells[[*place, "catch"]], rates[[*place, "cpue"]], survey[[*place, "recruits"]]
    return truth, [*tables, pd.concat(lengths), pd.concat(grades)]


def trial(seed, errors=True, sigma=0.115):
    """A row for each quantity: its true value, and the fit's median and 95% interval."""
    truth, tables = records(seed, errors, sigma)
    keys = KEYS | {"draws": 200 if errors else 10} | ({} if errors else {"recruitment.sigma": sigma})
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        fit = mse.condition(*tables, out=f"{folder}/fit.toml", method="length", overrides=keys, progress=False)
        seconds = time.process_time() - start
    table = fit.table.set_index("quantity")
    true = {f"model.{key}": value for key, value, _, _ in TABLE_8}
    true |= {name: truth.points[name] for name in INTERVALS} | {"depletion": truth.depletion}
    found = table.loc[list(true), ["value", "lower", "upper"]].assign(true=true, seed=seed, seconds=seconds)
    found["published_se"] = {f"model.{key}": se for key, _, se, _ in TABLE_8}
    replay = table.loc[["ssb_history", "catch_history"], "error"].abs().max()
    return found.assign(converged=table.loc["converged", "value"], replay=replay).reset_index()


def _goal(quantity: str, expected: float, ours: float, tolerance: str, passed: bool) -> Row:
    """A row that the data need not be able to meet."""
    return Row(quantity, expected, round(float(ours), 3), tolerance, passed, "check" if passed else "not reproduced")


def _alike(quantity: str, expected: float, ours: float) -> Row:
    return _goal(quantity, round(float(expected), 3), ours, "a factor of 1.5", 2 / 3 < ours / expected < 1.5)


def _recovery(name: str, own: pd.DataFrame) -> Iterator[Row]:
    """For one quantity. Standard errors are of logarithms, and are taken from the width of intervals."""
    label, error = NAMES[name], own["value"] / own["true"] - 1
    se, covered = np.log(own["upper"] / own["lower"]) / 3.92, int(own["covered"].sum())
    yield absolute(f"{label}: median relative error", 0, round(error.median(), 3), 0.1, "check")
    if name in INTERVALS:
        near, worst = int((error.abs() < 0.1).sum()), error.abs().max()
        yield _goal(f"{label}: fits within 10%", len(own), near, "all", near == len(own))
        yield _goal(f"{label}: worst relative error", 0, worst, "0.1", worst < 0.1)
        low, high = INTERVALS[name]
        yield _alike(f"{label}: median standard error, beside Table 9's", np.log(high / low) / 3.92, se.median())
    size = (np.log1p(error) ** 2).mean() ** 0.5
    yield _alike(f"{label}: root mean squared error, beside the fits' standard error", (se**2).mean() ** 0.5, size)
    yield absolute(f"{label}: 95% intervals that hold the truth", round(0.95 * len(own), 1), covered, 2, "check")


def _parameters(own: pd.DataFrame) -> Iterator[Row]:
    """For the 24 of Table 8."""
    yield absolute("24 parameters: cover of 95% intervals", 0.95, round(own["covered"].mean(), 3), 0.05, "check")
    share = ((own["value"] - own["true"]).abs() < 1.96 * own["published_se"]).mean()
    yield _goal("24 parameters: share within Table 8's 95% intervals", 0.95, share, "0.05", share > 0.9)
    ratios = ((own["upper"] - own["lower"]) / 3.92 / own["published_se"]).groupby(own["quantity"]).median()
    yield _alike("24 parameters: median of our standard error over Table 8's", 1, ratios.median())
    for label, key in (("steepness", "recruitment.steepness"), ("M", "natural_mortality")):
        yield _alike(f"The same for {label}", 1, ratios[f"model.{key}"])
    yield _alike("The same for the largest R0", 1, ratios[f"model.recruitment.r0.{INSHORE}"])


def _exact(label: str, sigma: float, tolerance: float) -> Iterator[Row]:
    """For a fit to data with no errors of observation."""
    own = trial(1, errors=False, sigma=sigma).set_index("quantity")
    error = (own["value"] / own["true"] - 1).round(5)
    yield from (absolute(f"{label}: error in {NAMES[name]}", 0, error[name], tolerance, "check") for name in INTERVALS)
    worst = error[own["published_se"].notna()].abs().max()
    yield absolute(f"{label}: worst error in the 24 parameters", 0, worst, tolerance, "check")


def rows() -> list[Row]:
    """The comparisons."""
    trials = pd.concat([trial(seed) for seed in range(1, SETS + 1)], ignore_index=True)
    trials["covered"] = trials["true"].between(trials["lower"], trials["upper"])
    fits = trials.groupby("seed").first()
    slowest = round(fits["seconds"].max())
    return [
        absolute("Fits that converge", SETS, fits["converged"].sum(), 0, "check"),
        absolute("Worst error in retracing SSB and catch", 0, float(f"{fits['replay'].max():.1g}"), 1e-4, "check"),
        Row("CPU seconds of the slowest fit", 600, slowest, "at most", slowest < 600, "check"),
        *_exact("Exact data, steady recruitment", 0.0, 0.005),
        *_exact("Exact data", 0.115, 0.1),
        *_parameters(trials.dropna(subset="published_se")),
        *(row for name in NAMES for row in _recovery(name, trials[trials["quantity"] == name])),
    ]
