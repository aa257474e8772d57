"""Small scenarios, and the check tables."""

from pathlib import Path

import pandas as pd

SIMPLE = {
    "years": 6,
    "model": {
        "kind": "length",
        "natural_mortality": 0.6,
        "growth": {"linf": 60, "k": 0.4},
        "weight": {"a": 1e-8, "b": 3},
        "maturity": {"length50": 30, "width": 2},
        "selectivity": {"length50": 33, "width": 2},
        "recruitment": {"steepness": 0.6, "ssb0": 1000},
    },
    "history": {"start": 2001, "years": 8, "initial_depletion": 0.5},
    "procedures": {"p": {"kind": "schedule", "tac": 100}},
}

SPATIAL = {
    "years": 3,
    "model": {
        "kind": "length",
        "steps": 4,
        "sexes": 2,
        "areas": ["north", "middle", "south"],
        "length_bin": 2,
        "max_length": 54,
        "natural_mortality": 1.5,
        "growth": {
            "female": {"linf": 44, "k": [0.6, 1.2, 1.4, 0.8], "sd": 1.5},
            "male": {"linf": {"north": 34, "default": 38}, "k": 1.1, "sd": 2.0},
        },
        "weight": {"a": 1e-8, "b": 3},
        "maturity": {"length50": 25, "width": 2},
        "selectivity": {"north": {"length50": 18, "width": 2}, "middle, south": {"length50": 22, "width": 3}},
        "minimum_size": 24,
        "discard_mortality": 0.3,
        "movement": {"north": {"middle": [0.1, 0.2, 0.3, 0.0], "south": 0.05}, "south": {"north": 0.15}},
        "catchability": {"north": 2e-3, "default": 1e-3},
        "effort_pattern": {"north": [1, 2, 3, 2], "middle": 1, "south": [2, 1, 1, 0]},
        "recruitment": {
            "steepness": 0.6,
            "r0": 1e7,
            "shares": {"north": 3, "middle": 0, "south": 1},
            "season": [3, 1, 0, 0],
            "length": 8,
            "length_sd": 2,
        },
    },
    "history": {"start": 2001, "years": 6, "initial_effort": 1000},
    "economics": {
        "price": 2000,
        "grades": [{"length": 31, "price": {"north": [3000, 4000, 5000, 6000], "default": 3500}}],
        "crew_share": 0.25,
        "cost_per_effort": {"north": 20, "default": 30},
    },
    "procedures": {"p": {"kind": "effort_cap", "effort": 1000}},
}


def checks(name):
    return pd.read_csv(Path(__file__).parent / "data" / f"{name}.csv", comment="#")
