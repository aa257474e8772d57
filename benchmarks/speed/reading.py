"""Standardising and reading a logbook of a million rows, against pandas.read_csv, which checks nothing."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mse.base.tables.dataframe import read_table
from mse.base.tables.source import Source

from . import Row, at_most
from .timing import ROOT, fastest, python

ROWS = 1_000_000
WRITE = f"""
import sys
import numpy as np
sys.path.insert(0, {str(ROOT)!r})
from tests.procedures.assessments.indicators.simulated import logbook

frame = logbook(vessels=500, years=25, days=100, zeros=sys.argv[1] != "lognormal")[0].sample({ROWS}, random_state=1)
frame["grid"] = np.random.default_rng(1).integers(0, 100, len(frame))
frame.to_csv("logbook.csv", index=False)
"""


def logbook() -> pd.DataFrame:
    """Made-up daily records."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "year": rng.integers(1990, 2025, ROWS),
            "month": rng.integers(1, 13, ROWS),
            "vessel": np.array([f"boat {number}" for number in range(400)])[rng.integers(0, 400, ROWS)],
            "area": np.array(["north", "centre", "south"])[rng.integers(0, 3, ROWS)],
            "effort": rng.uniform(1, 24, ROWS).round(1),
            "catch": rng.lognormal(4, 1, ROWS).round(2),
        }
    )


def rows() -> Iterator[Row]:
    for model in ("lognormal", "delta-lognormal"):
        python("-c", WRITE, model)  # in a process of its own, to keep this one's memory below the command's
        cost = python("-m", "mse", "standardise", "logbook.csv", "--format", "csv")
        yield Row(f"`mse standardise` on 500 vessels, {model}", f"{cost.cpu:.0f} s")
        yield at_most("Its peak MB", cost.megabytes, 2000, "{:,.0f}")
    plain = logbook().to_csv(index=False).encode()
    forms = {
        "commas": (plain, ",", "."),
        "semicolons and decimal commas": (plain.replace(b",", b";").replace(b".", b","), ";", ","),
        "quoted text": (plain.replace(b"north", b'"north"'), ",", "."),
        "a word among the numbers": (plain + b"2020,1,boat 1,north,5,unknown\n", ",", "."),
    }
    for name, (content, separator, decimal) in forms.items():
        ours = fastest(partial(read_table, Source("logbook.csv", content)))
        theirs = fastest(partial(pd.read_csv, io.BytesIO(content), sep=separator, decimal=decimal, low_memory=False))
        yield Row(f"Reading, over `pandas.read_csv`: {name}", f"{ours / theirs:.1f}")
