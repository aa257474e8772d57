"""The standard harvest projections of five North Pacific groundfish stocks under Alaska's Tier 3 rule.

The numbers are from the Alaska Fisheries Science Center's assessments. Each stock's first year, whose catch is fixed in
every projection, is its history. Weights are in kg and numbers in thousands, so biomass is in tonnes.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = {"natural_mortality": "m", "weight": "spawning_weight", "maturity": "maturity"}
COLUMNS |= {"catch_weight": "catch_weight", "selectivity": "selectivity"}
RULE = {"assessment": "shortcut", "control": "f"}


def _by_sex(table: pd.DataFrame, column: str) -> Any:
    female, male = (table.loc[table.sex == sex, column].tolist() for sex in ("female", "male"))
    return female if female == male else {"female": female, "male": male}


def _scenario(stock: Any, at_age: pd.DataFrame, recruits: pd.Series, catches: list[float]) -> dict[str, Any]:
    mean, harmonic = recruits.mean(), 1 / (1 / recruits).mean()
    model = {"min_age": int(at_age.age.min()), "max_age": int(at_age.age.max()), "spawn_time": float(stock.spawn_time)}
    model |= {key: _by_sex(at_age, column) for key, column in COLUMNS.items()}
    return {
        "years": int(stock.years) - 1,
        "model": model | {"recruitment": {"r0": float(mean), "sigma": float(np.sqrt(mean / harmonic - 1))}},
        "history": {
            "start": int(stock.first_year),
            "catch": catches[:1],
            "initial_numbers": {sex: own.numbers.tolist() for sex, own in at_age.groupby("sex")},
        },
        "procedures": {name: {"interim": catches[1:]} for name in ("max_abc", "no_fishing")},
    }


def document(data: Path, folder: Path) -> dict[str, Any]:
    """Scenarios 1 (`max_abc`), 5 (`no_fishing`) and 6 (`ofl`) of the projections."""
    at_age, recruits, catches = (
        dict(iter(pd.read_csv(data / f"{name}.csv").groupby("stock"))) for name in ("at_age", "recruits", "fixed_catch")
    )
    scenarios = {}
    for stock in pd.read_csv(data / "stocks.csv").itertuples():
        name = str(stock.stock)
        scenarios[name] = _scenario(stock, at_age[name], recruits[name].recruits, catches[name].catch.tolist())
    return {
        "title": "Alaska's Tier 3 projections",
        "replicates": 1000,
        "model": {
            "kind": "age",
            "sexes": 2,
            "fishing": "continuous",
            "reference_points": ["f_spr40", "f_spr35"],
            "recruitment": {"curve": "constant", "distribution": "inverse_gaussian"},
        },
        "observation": {"perfect": True},
        "procedures": {
            "max_abc": RULE | {"rule": "alaska_tier3"},
            "no_fishing": {"kind": "schedule", "f": 0},
            "ofl": RULE | {"rule": {"kind": "alaska_tier3", "f": "f_spr35"}},
        },
        "scenarios": scenarios,
    }
