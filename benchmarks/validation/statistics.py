"""Standard errors against the real spread over seeds, and a tuned rule on a fresh seed."""

import math

import pandas as pd

import mse
from mse.engine.study.document import bundled

from . import Row, absolute, relative

TITLE = "Standard errors and tuning"
NOTES = """
These are checks against repeated simulation; nothing here is published.

**Errors.** The reference job is run on 200 seeds, with 100 replicates, 20 years, two scenarios and two procedures. The
first figure in each row is the standard deviation of a statistic over the seeds, and ours is the mean of its stated
standard error. Prob3's error is meant to be conservative, so it passes at 0.9 to 2 times the spread.
The mean catch under a fixed TAC is **not reproduced**: it varies only in the one or two replicates in a hundred in
which the stock cannot yield the TAC, and so few understate the spread, as they would for any sample mean.

**Tuning.** On tiger flathead with its real catches and depleted to 0.35, the opening TAC of the CPUE-gradient rule and
the multiplier of a fixed harvest rate are each tuned to Prob3 = 0.05, pooled over two scenarios. The tuned rule is
then run on another seed with as many replicates (1,000). The tolerance is three combined standard errors.
"""

SEEDS = 200
STATISTICS = ["mean_catch", "aav", "final_depletion", "min_depletion", "prob1", "prob2", "median_catch", "prob3"]
STUDY = {
    "replicates": 100,
    "years": 20,
    "history.years": 10,
    "history.catch": 2500,
    "statistics.limit": 0.4,
    "store.variables": ["catch", "depletion"],
    "procedures.fixed": {"kind": "schedule", "tac": 2200},
    "scenarios": {"usual": {"weight": 2}, "steep": {"model.recruitment.steepness": 0.8}},
}
FLATHEAD = {
    "replicates": 1000,
    "years": 30,
    "history": {"catch": {"file": "data/sessf/catch.csv", "column": "flathead"}, "depletion": 0.35},
    "model.recruitment.ssb0": "unset",
    "scenarios": {"usual": {"weight": 2}, "steep": {"model.recruitment.steepness": 0.8}},
    "procedures.gradient": {"kind": "cpue_gradient"},
    "procedures.rate": {"kind": "harvest_rate", "observation": {"perfect": True}},
}
RARE = "fixed TAC, rarely missed"


def error_rows() -> list[Row]:
    tables = []
    for seed in range(SEEDS):
        results = mse.run("reference", seed=seed, overrides=STUDY, workers=1)
        usual = mse.summarise(results, STATISTICS).query("scenario == 'usual'")
        paired = mse.summarise(results, STATISTICS, pooled=True, baseline="gradient")
        tables += [
            usual[usual.procedure == "gradient"].assign(view="gradient rule"),
            paired[paired.procedure == "fixed"].assign(view="pooled difference"),
            usual[(usual.procedure == "fixed") & (usual.statistic == "mean_catch")].assign(view=RARE),
        ]
    found = []
    for (view, name), group in pd.concat(tables).groupby(["view", "statistic"], sort=False):
        quantity, spread, stated = f"Error of {name}, {view}", group.value.std(), group.se.mean()
        if name == "prob3":
            found.append(Row(quantity, spread, stated, "0.9 to 2 times", bool(0.9 <= stated / spread <= 2), "check"))
        else:
            found.append(relative(quantity, spread, stated, 0.2, "not reproduced" if view == RARE else "check"))
    return found


def tuning_rows() -> list[Row]:
    flathead, found = bundled()["reference"].with_name("_flathead.toml"), []
    for name, key in (("gradient", "initial_tac"), ("rate", "multiplier")):
        tuned = mse.tune(flathead, f"{name}.{key}", "prob3=0.05", overrides=FLATHEAD, seed=1).iloc[0]
        fresh = mse.run(flathead, only=[name], overrides=FLATHEAD | {tuned.parameter: tuned.value}, seed=2)
        risk = mse.summarise(fresh, "prob3", pooled=True).iloc[0]
        quantity = f"Prob3 on a fresh seed, with {key} tuned to {tuned.value:.4g} ± {tuned.se:.2g}"
        found.append(absolute(quantity, 0.05, risk.value, 3 * math.hypot(risk.se, tuned.achieved_se), "check"))
    return found


def rows() -> list[Row]:
    return error_rows() + tuning_rows()
