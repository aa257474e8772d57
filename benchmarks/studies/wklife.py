"""ICES's rfb and chr rules on 29 life-history stocks, each with two histories of fishing. The biology and design are
those of Fischer, De Oliveira, Mumford and Kell (2021, 2022; ICES Journal of Marine Science). The lengths at first
capture are reconstructed by their method.
"""

from pathlib import Path
from typing import Any

import pandas as pd

# The source's name for each statistic, and ours.
STATISTICS = {
    "risk_Blim": "prob1",
    "risk_collapse": "prob_collapsed",
    "SSB_rel": "median_yearly_ssb/ssb_msy",
    "Fbar_rel": "median_yearly_f/f_msy",
    "Catch_rel": "median_yearly_catch/msy",
    "ICV": "icv",
}
OBSERVED = {"sigma": 0.2, "mean_corrected": False, "first_year": 50}
# The source takes the trigger and chr's target from the whole history, though its rules see data a year late.
RULES: dict[str, dict[str, Any]] = {
    "rfb": {"kind": "rfb", "index": "survey", "base": "catch", "multiplier": 1, "indicator_lag": 1},
    "chr": {"kind": "chr", "index": "stock", "fallback_rate": 0, "multiplier": 1, "indicator_lag": 1},
}


def _share(reference: str, multiplier: Any) -> dict[str, Any]:
    return {"reference": reference, "multiplier": multiplier}


_LOW, _ANY = _share("f_crash", 0.01), _share("f_crash", {"uniform": [0, 1]})
_HALF = _share("f_msy", 0.5)
HISTORIES: dict[str, dict[str, Any]] = {
    "one-way": {
        "initial_f": _LOW,
        "f": {"path": {"1": _LOW, "2": _HALF, "75": _HALF, "100": _share("f_crash", 0.8)}, "geometric": True},
    },
    "random": {"f": {"path": {"1": 0, "50": _ANY, "100": _ANY}}},
}


def _model(stock: Any, at_age: pd.DataFrame, folder: Path) -> dict[str, Any]:
    """One stock's keys. Writes its table."""
    table = at_age.drop(columns="stock").rename(columns={"m": "natural_mortality"})
    table["selectivity"] /= table["selectivity"].max()
    table["growth"] = (table["weight"] / stock.lw_a) ** (1 / stock.lw_b)
    table.to_csv(folder / (file := f"wklife-{stock.stock}.csv"), index=False)
    return {
        "max_age": stock.max_age,
        "f_ages": [stock.fbar_from, stock.fbar_to],
        "spawn_time": stock.spawn_time,
        **dict.fromkeys(table.columns.drop("age"), file),
        "recruitment": {"a": stock.bh_alpha, "b": stock.bh_beta},
        "surveys": {
            "survey": {"selectivity": {"age50": stock.max_age / 10, "width": 1}},
            "stock": {"time": stock.spawn_time},
        },
    }


def document(data: Path, folder: Path) -> dict[str, Any]:
    """The scenario."""
    stocks, at_age = pd.read_csv(data / "stocks.csv"), pd.read_csv(data / "at_age.csv")
    captures = pd.read_csv(data / "capture_lengths.csv").set_index(["stock", "history", "rule"])
    procedures = {"zero_catch": {"kind": "schedule", "tac": 0, "interval": 2}}
    for rule, keys in RULES.items():
        procedures |= {f"{rule}_plain": keys | {"stability_clause": False}, f"{rule}_capped": keys}
    scenarios = {}
    for stock in stocks.itertuples():
        model = _model(stock, at_age[at_age["stock"] == stock.stock], folder)
        for name, history in HISTORIES.items():
            own = captures.loc[stock.stock].loc[name]
            scenarios[f"{stock.stock}_{name}"] = {
                "model": model,
                "history": history,
                "observation": {"mean_length": {"capture_length": own.loc["rfb", "capture_length"]}},
                "procedures": {
                    label: {"linf": stock.linf, "capture_length": own.loc[keys["kind"], "capture_length_for_reference"]}
                    for label, keys in procedures.items()
                    if keys["kind"] in RULES
                },
            }
    ssb0, b_lim = stocks.loc[0, ["ssb0", "b_lim"]]  # the same for every stock
    return {
        "title": "ICES's rfb and chr rules on 29 life-history stocks",
        "replicates": 500,
        "years": 50,
        "model": {
            "kind": "age",
            "fishing": "continuous",
            "min_age": 1,
            "max_f": 5,
            "length_cv": 0,
            "recruitment": {"curve": "beverton_holt", "sigma": 0.6, "mean_corrected": False},
        },
        "history": {"years": 100, "stochastic": True},
        "observation": {"mean_length": OBSERVED, "index": {"survey": OBSERVED, "stock": OBSERVED}},
        "statistics": {"names": list(STATISTICS.values()), "limit": b_lim / ssb0, "collapse": 1 / ssb0},
        "procedures": procedures,
        "scenarios": scenarios,
    }
