"""Alaska's Tier 3 projections."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from benchmarks.studies import DATA
from benchmarks.studies.tier3 import RULE, document

from . import Row, relative

TITLE = "Alaska's Tier 3 projections"
NOTES = """
Source: the projection program's outputs in the Alaska Fisheries Science Center's `afsc-assessments` repositories, for
Gulf of Alaska dusky rockfish (2022) and Bering Sea flathead sole (2020). They are the authors' working outputs, and
were not checked against the printed reports. Scenario: `python -m benchmarks.studies tier3 FOLDER`, with 4,000
replicates. Its procedures are the source's scenarios 1, 5 and 6; scenarios 3, 4 and 7 are added here.

Each row gives the worst of all years. A mean's allowance is 3.5 standard errors of the difference between the two
runs, plus 2e-4 of the mean. The tolerances were set beforehand, from a separate calculation. The source stops after
three passes between F and the spawning biomass that it leaves, and we solve for them.

Left out: scenario 2 (the author's F); and flathead sole's scenarios 3 and 4, whose files do not follow the stated
definitions. Three more stocks run, but we hold no results for them.
"""
PROCEDURES = {1: "max_abc", 3: "half", 4: "recent_f", 5: "no_fishing", 6: "ofl", 7: "approaching"}
POINTS = {"b100": "ssb0", "b40": "ssb_spr40", "f40": "f_spr40", "f35": "f_spr35"}


def _series(results: Any, name: str, procedure: str) -> Any:
    """[replicate, year] from the stock's first year."""
    parts = (results[f"history_{name}"], results[name].sel(procedure=procedure))
    return np.hstack([part.transpose("replicate", ...).to_numpy() for part in parts]).astype(float)


def _compared(label: str, results: Any, procedure: str, published: pd.DataFrame, simulations: int) -> Iterator[Row]:
    used, early, tails = [], [], []
    for name in ("ssb", "catch", "f"):
        theirs, ours = published[published.quantity == name].sort_values("year"), _series(results, name, procedure)
        mean, sd = theirs["mean"].to_numpy(), theirs.sd.to_numpy()
        miss = np.abs(ours.mean(axis=0) - mean)
        used.append(miss / (3.5 * sd * np.sqrt(1 / simulations + 1 / len(ours)) + 2e-4 * mean + 1e-12))
        if name != "f":
            early.append(miss[:2] / (mean[:2] + 1e-12))
        ends = theirs[["p05", "p95"]].to_numpy().T
        tails.append(np.abs(np.quantile(ours, [0.05, 0.95], axis=0) - ends) / (ends + 1e-12))
    for quantity, found, most in (
        ("mean SSB and catch in the first two years, relative difference", early, 2e-4),
        ("mean SSB, catch and F, share of the allowance", used, 1),
        ("5th and 95th percentiles, relative difference", tails, 0.04),
    ):
        worst = float(np.max(found))
        yield Row(f"{label}: {quantity}", 0, worst, f"{most:g}", worst <= most, "reproduced")


def study(stocks: pd.DataFrame) -> dict[str, Any]:
    """The study for some stocks, with the source's scenarios 3, 4 and 7 as further procedures."""
    found = document(DATA / "tier3", Path())
    found["scenarios"] = {name: found["scenarios"][name] for name in stocks.stock}
    found["procedures"] |= {
        "half": RULE | {"rule": {"kind": "alaska_tier3", "multiplier": 0.5}},
        "recent_f": {"kind": "schedule", "f": 0},
        "approaching": RULE | {"rule": {"kind": "alaska_tier3", "f": ["f_spr40", "f_spr40", "f_spr35"]}},
    }
    for name, recent in zip(stocks.stock, stocks.recent_f.fillna(0), strict=True):
        own = found["scenarios"][name]["procedures"]
        own |= {"half": own["max_abc"], "recent_f": own["max_abc"] | {"f": recent}}
    return found


def rows(replicates: int = 4000) -> list[Row]:
    if not (DATA / "tier3").is_dir():
        return []
    published, found = pd.read_csv(DATA / "tier3" / "published.csv"), []
    stocks = pd.read_csv(DATA / "tier3" / "stocks.csv").dropna(subset="b100")
    results = mse.run(study(stocks), replicates=replicates, workers=1)
    for stock in stocks.itertuples():
        one = results.sel(scenario=stock.stock)
        one = one.sel(year=slice(stock.first_year + 1, stock.first_year + 13), history_year=[stock.first_year])
        for column, name in POINTS.items():
            label = f"{stock.stock}: {column.upper()}"
            found.append(relative(label, getattr(stock, column), float(one[name][0]), 2e-5, "reproduced"))
        for number, own in published[published.stock == stock.stock].groupby("scenario"):
            found += _compared(f"{stock.stock}, scenario {number}", one, PROCEDURES[number], own, stock.simulations)
    return found
