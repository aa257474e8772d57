"""A small stock as a working group would state it: from age 2, with a mean F and lists at age."""

import numpy as np

from tests.support import block_of, simulate

M = np.array([0.4, 0.3, 0.2, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.3, 0.7, 1.2, 1.8, 2.4, 3.1])
MATURITY = np.array([0.1, 0.4, 0.8, 1.0, 1.0, 1.0])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 0.9, 0.7, 0.6])
STOCK = {
    "years": 12,
    "model": {
        "kind": "age",
        "fishing": "continuous",
        "min_age": 2,
        "max_age": 7,
        "f_ages": [3, 5],
        "natural_mortality": M.tolist(),
        "weight": WEIGHT.tolist(),
        "maturity": MATURITY.tolist(),
        "selectivity": SELECTIVITY.tolist(),
        "recruitment": {"steepness": 0.7, "r0": 1000},
    },
    "history": {"start": 2001, "years": 10, "f": 0.3},
    "procedures": {"x": {"kind": "schedule", "f": 0.2}},
}


def _study(overrides):
    """`model.recruitment` replaces the whole table, where an override would add to it."""
    overrides = dict(overrides or {})
    recruitment = overrides.pop("model.recruitment", STOCK["model"]["recruitment"])
    return STOCK | {"model": STOCK["model"] | {"recruitment": recruitment}}, overrides


def block(overrides=None, replicates=4):
    return block_of(*_study(overrides), replicates)


def results(overrides=None, replicates=4):
    return simulate(*_study(overrides), replicates)


def per_recruit(f, f_share=0.0, m_share=0.0):
    """Numbers, spawners and yield of one recruit at a mean F."""
    fishing = f * SELECTIVITY / SELECTIVITY[1:4].mean()
    z = M + fishing
    numbers = np.exp(z - z.cumsum())
    numbers[-1] /= 1 - np.exp(-z[-1])
    spawners = numbers * np.exp(-f_share * fishing - m_share * M) @ (WEIGHT * MATURITY)
    return numbers, spawners, numbers * fishing / z * (1 - np.exp(-z)) @ WEIGHT
