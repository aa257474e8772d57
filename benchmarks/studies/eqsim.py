"""North Sea saithe, the worked example of ICES's EqSim package (msy 0.1.19; Simmonds, Hjorleifsson, Fernandez and
Millar), from which the numbers come. Run `mse refpoints eqsim.toml --stochastic`. The history only leads in to those
long runs, and is not the assessment's. Numbers are in thousands, weights in kg and biomass in tonnes."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

AUTOCORRELATION, INNOVATION_SD = 0.42, 0.24  # of the error in F


def document(data: Path, folder: Path) -> dict[str, Any]:
    ages, pairs = pd.read_csv(data / "at_age.csv"), pd.read_csv(data / "stock_recruit.csv")
    ages["selectivity"] = ages["f"] / ages.groupby("year")["f"].transform("max")
    ages.to_csv(folder / "eqsim_at_age.csv", index=False)
    pairs.to_csv(folder / "eqsim_stock_recruit.csv", index=False)
    years = [int(ages["year"].min()), int(ages["year"].max())]
    mean_f = ages[ages["age"].between(3, 6)].groupby("year")["f"].mean()
    columns = {"natural_mortality": "m", "weight": "weight", "maturity": "maturity", "selectivity": "selectivity"}
    error = {"sigma": INNOVATION_SD / math.sqrt(1 - AUTOCORRELATION**2), "autocorrelation": AUTOCORRELATION}
    return {
        "title": "North Sea saithe: stochastic reference points, as in the example of ICES's EqSim",
        "replicates": 1000,
        "years": 200,
        "model": {
            "kind": "age",
            "fishing": "continuous",
            "min_age": int(ages["age"].min()),
            "max_age": int(ages["age"].max()),
            "f_ages": [3, 6],
            "max_f": 10.0,
            **{key: {"file": "eqsim_at_age.csv", "column": column} for key, column in columns.items()},
            "resample": {"biology": years, "selectivity": years},
            "reference_year": years,
            "stated_points": {"b_lim": 106000},
            "recruitment": {"fit": {"curves": ["ricker", "segmented"], "pairs": "eqsim_stock_recruit.csv"}, "clip": 3},
        },
        "history": {"start": years[0], "f": mean_f.round(6).tolist()},
        "implementation": {"f": error | {"mean_corrected": False}},
        "statistics": {"limit": "b_lim", "years": [years[1] + 151, years[1] + 200]},
        "stochastic_points": {"max_f": 1.2},
        "procedures": {"f_msy": {"kind": "schedule", "f": 0.3077}},
    }
