"""The cost of reading a logbook of a million rows, against pandas.read_csv, which checks nothing."""

import io
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from mse.base.tables.dataframe import read_table
from mse.base.tables.source import Source

ROWS = 1_000_000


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


def seconds(read: Callable[[], object]) -> float:
    """CPU time."""
    start = time.process_time()
    read()
    return time.process_time() - start


def main() -> None:
    plain = logbook().to_csv(index=False).encode()
    forms = {
        "commas": (plain, ",", "."),
        "semicolons and decimal commas": (plain.replace(b",", b";").replace(b".", b","), ";", ","),
        "quoted text": (plain.replace(b"north", b'"north"'), ",", "."),
        "a word among the numbers": (plain + b"2020,1,boat 1,north,5,unknown\n", ",", "."),
    }
    for name, (content, separator, decimal) in forms.items():
        ours = seconds(partial(read_table, Source("logbook.csv", content)))
        theirs = seconds(partial(pd.read_csv, io.BytesIO(content), sep=separator, decimal=decimal, low_memory=False))
        print(f"{name}: {ours:.2f} CPU s, {ours / theirs:.1f} times pandas.read_csv")
    tracemalloc.start()
    read_table(Source("logbook.csv", plain))
    peak = tracemalloc.get_traced_memory()[1]
    print(f"peak memory: {peak / 2**20:.0f} MB, {peak / len(plain):.1f} times the file")


if __name__ == "__main__":
    main()
