"""ICES's rfb and chr rules on life-history stocks, against their authors' results."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from benchmarks import studies
from benchmarks.studies.wklife import STATISTICS
from mse.engine.study.document import read_document

from . import Row, Status, relative

TITLE = "ICES's rules for data-limited stocks (WKLIFE)"
NOTES = """\
The closed-loop study of Fischer, De Oliveira, Mumford and Kell (2021, 2022), run from the scenario file that
`python -m benchmarks.studies wklife FOLDER` writes, with 500 replicates and our own random numbers. The `tuned` cases
are the capped ones with the authors' multipliers. Equilibria are compared for 29 stocks, and statistics for the 17
whose results we hold.

A statistic's tolerance is 3.5 standard errors of the difference between two such runs, plus 0.005. Each row shows the
stock and history that used most of it, and any miss has a row of its own. This is not a blind test: the tolerance, the
lengths at first capture and the runs to set aside were settled with a separate calculation that had seen the results.

Set aside, and not counted, are rfb's runs in which over a fifth of the years are collapsed, and chr's runs on megrim
with the random history. In those, many replicates have no year to give a target rate: we close the fishery, and the
source does not say what it does. A run set aside that misses its tolerance shows its worst statistic.
"""
DATA = studies.DATA / "wklife"


def compared(folder: Path, published: pd.DataFrame) -> pd.DataFrame:
    """A line for each published statistic, with ours and the share of its tolerance that the difference `used`."""
    document = read_document(studies.write("wklife", folder))
    published = published.assign(scenario=published["stock"] + "_" + published["history"])
    document["scenarios"] = {name: document["scenarios"][name] for name in published["scenario"]}
    for row in published[published["case"].str.endswith("_tuned")].itertuples():
        own, capped = document["scenarios"][row.scenario]["procedures"], f"{row.rule}_capped"
        own[row.case] = own[capped] | {"multiplier": row.multiplier}
        document["procedures"][row.case] = document["procedures"][capped]
    (path := folder / "tuned.toml").write_text(studies.commented_toml(document, {}), encoding="utf-8")
    results = mse.run(path, out=folder / "results.zarr", workers=1)
    ours = mse.summarise(results).set_index(["scenario", "procedure", "statistic"])["value"]
    parts = [
        published[["case", "scenario", "usable"]].assign(
            statistic=theirs,
            published=published[theirs],
            ours=[ours[row.scenario, row.case, name] for row in published.itertuples()],
            allowed=3.5 * np.sqrt(1 + 500 / results.sizes["replicate"]) * published[f"se_{theirs}"] + 0.005,
        )
        for theirs, name in STATISTICS.items()
    ]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(used=((table["ours"] - table["published"]).abs() / table["allowed"]).fillna(np.inf))


def _worst(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return table.loc[table.groupby(by, sort=False)["used"].idxmax()]


def _rows(table: pd.DataFrame, status: Status, remark: str = "") -> list[Row]:
    return [
        Row(
            f"{row.case}: {row.statistic} ({row.scenario}{remark})",
            row.published,
            row.ours,
            f"{row.allowed:.2g}",
            row.used <= 1,
            status,
        )
        for row in table.itertuples()
    ]


def _equilibria(folder: Path) -> list[Row]:
    stocks = pd.read_csv(DATA / "stocks.csv").set_index("stock")
    brief = {"years": 1, "model.reference_points": ["f_crash"]}
    results = mse.run(studies.write("wklife", folder), replicates=1, only=["zero_catch"], overrides=brief, workers=1)
    found = []
    for name in ("msy", "ssb_msy", "f_msy", "f_crash"):
        ours = results[name].sel(scenario=list(stocks.index + "_one-way")).to_numpy().ravel()
        worst = np.abs(ours / stocks[name].to_numpy() - 1).argmax()
        quantity = f"{name}, the worst of {len(stocks)} stocks ({stocks.index[worst]})"
        found.append(relative(quantity, stocks[name].iloc[worst], ours[worst], 1e-5, "reproduced"))
    return found


def rows() -> list[Row]:
    if not DATA.is_dir():
        return []
    with tempfile.TemporaryDirectory() as scratch:
        equilibria = _equilibria(Path(scratch))
        table = compared(Path(scratch), pd.read_csv(DATA / "published.csv"))
    usable, aside = table[table["usable"] == 1], _worst(table[table["usable"] == 0], ["case", "scenario"])
    shown = pd.concat([_worst(usable, ["case", "statistic"]), usable[usable["used"] > 1]]).drop_duplicates()
    within = int((usable["used"] <= 1).sum())
    return [
        *equilibria,
        Row("Statistics within tolerance", len(usable), within, "all", within == len(usable), "approximate"),
        *_rows(shown.sort_values("case", kind="stable"), "approximate"),
        *_rows(aside[aside["used"] > 1], "not reproduced", "; set aside"),
    ]
