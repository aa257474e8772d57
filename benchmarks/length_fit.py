"""A simulation test of `mse condition --method length`: does it recover the prawn's Table 8 (O'Neill 2015)?

    python -m benchmarks.length_fit [DATA SETS] [FIRST SEED]

The source prints no data, so they are simulated from the scenario `prawn`. The years, places and errors of its catch
rates, survey and samples are the source's. The history of effort and the effective size of a sample are assumed.
"""

import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import mse
from benchmarks.length_data import simulate
from mse.engine.study.load import load_study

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
    "initial_effort": 0,
}


def records(seed):
    """The truth, and the tables of one simulated fishery."""
    rng, case = np.random.default_rng(seed), load_study("prawn", overrides={"history.initial_effort": 0}).cases[0]
    truth = simulate(case, EFFORT, rng, YEARS[0])
    cells, place = truth.cells, ["year", "month", "area"]
    rates = cells.assign(cpue=cells["cpue"] * rng.lognormal(0, cells["area"].map(case.observation.area_cpue.sigma)))
    rates = rates[cells["year"] >= np.where(cells["area"].isin(AREAS[:3]), 1984, 1969)]
    survey = cells.query("area == @INSHORE and month == 1 and year in (2000, 2007, 2008, 2009, 2010)")
    survey = survey.assign(recruits=1e-6 * survey["recruits"] * rng.lognormal(0, 0.21, len(survey)))
    rows = cells.reset_index().set_index(["area", "year", "month"])["level_0"]
    lengths = [truth.sample(rng, rows[at], EFFECTIVE_SIZE, sex) for at in MEASURED for sex in (0, 1)]
    starts = [grade.length for grade in case.economics.grades]
    grades = [truth.graded(rng, row, EFFECTIVE_SIZE, starts) for row in rows[FAR].loc[(1997, 11) : (2009, 2)]]
    tables = cells[[*place, "catch"]], rates[[*place, "cpue"]], survey[[*place, "recruits"]]
    return truth, [*tables, pd.concat(lengths), pd.concat(grades)]


def trial(seed, draws=200):
    """A row for each quantity: its true value, and the fit's median and 95% interval."""
    truth, tables = records(seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        fit = mse.condition(
            *tables, out=f"{folder}/fit.toml", method="length", overrides=KEYS | {"draws": draws}, progress=False
        )
        seconds = time.process_time() - start
    table = fit.table.set_index("quantity")
    true = {f"model.{key}": value for key, value, _, _ in TABLE_8}
    true |= {name: truth.points[name] for name in ("msy", "mey", "effort_msy", "effort_mey")} | {
        "depletion": truth.depletion
    }
    found = table.loc[list(true), ["value", "lower", "upper"]].assign(true=true, seed=seed, seconds=seconds)
    found["published_se"] = {f"model.{key}": se for key, _, se, _ in TABLE_8}
    replay = table.loc[["ssb_history", "catch_history"], "error"].abs().max()
    return found.assign(converged=table.loc["converged", "value"], replay=replay).reset_index()


def summary(trials):
    """Coverage and errors by quantity, and over the 24 parameters."""
    error = trials["value"] / trials["true"] - 1
    trials = trials.assign(
        covered=trials["true"].between(trials["lower"], trials["upper"]),
        in_published=(trials["value"] - trials["true"]).abs() < 1.96 * trials["published_se"],
        median_error=error,
        within_10=error.abs() < 0.1,
        worst_error=error.abs(),
    )
    means = dict.fromkeys(("covered", "in_published", "within_10"), "mean")
    table = trials.groupby("quantity", sort=False).agg(means | {"median_error": "median", "worst_error": "max"})
    own, fits = trials.dropna(subset="published_se"), trials.groupby("seed").first()
    return (
        f"{table.round(3).to_string()}\n\n{len(fits)} fits, {int(fits['converged'].sum())} converged; CPU seconds "
        f"each: median {fits['seconds'].median():.0f}, most {fits['seconds'].max():.0f}; "
        f"worst replay error {fits['replay'].max():.1g}\n"
        f"Of {len(own)} estimates, {own['covered'].mean():.1%} of 95% intervals hold the truth, and "
        f"{own['in_published'].mean():.1%} lie within the published 95% interval"
    )


if __name__ == "__main__":
    count, first = (int(sys.argv[at]) if len(sys.argv) > at else default for at, default in ((1, 20), (2, 1)))
    done = []
    for seed in range(first, first + count):
        done.append(trial(seed))
        print(f"fitted {len(done)} of {count}", file=sys.stderr)
    print(summary(pd.concat(done)))
