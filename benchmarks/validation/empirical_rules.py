"""The empirical rules against openMSE's TACs and ICES's worked example."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import mse

from . import Row, absolute, relative

TITLE = "Empirical rules"
NOTES = """\
Each preset goes through `mse.advise` on 15 cases (three synthetic series, five decision years) for which openMSE
(DLMtool 6.0.7; Carruthers and Hordyk 2018) gave the TAC. The row shows the case with the largest relative difference.
Those cases do not reach the lower branch of `GB_target`, the cap of `GB_slope`, negative TACs or missing years.

The `rfb` and `rb` rows are the Western English Channel plaice example in the vignette of ICES's package cat3advice
(Fischer). Its index trigger, mean length and length at first capture are inputs here, as it does not print the
full index or the length samples. It rounds the advice before the stability clause. The final advice of both
rules is that clause's floor, so those two rows test only the clause.
"""

DATA = Path(__file__).resolve().parents[2] / "tests" / "procedures" / "empirical" / "data"
NEEDS = {
    "IT5": ["target_index"],
    "IT10": ["target_index"],
    "ITM": ["target_index", "natural_mortality"],
    "GB_CC": ["target_catch"],
    "GB_target": ["target_catch", "target_index"],
    "DCAC": ["depletion", "natural_mortality", "fmsy_m", "bmsy_b0"],
}
KEYS = {"c_ref": "target_catch", "i_ref": "target_index", "m": "natural_mortality"}
PLAICE = pd.DataFrame(
    {
        "year": range(2017, 2022),
        "catch": [2949, 2513, 2091, 1888, 1615],
        "index": [1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297],
    }
)
PLAICE_RB = {"last_tac": 1742, "trigger": 0.3924721}
PLAICE_RFB = PLAICE_RB | {"mean_length": 319.1974, "capture_length": 264, "linf": 585, "k": 0.1}


class Case(NamedTuple):
    """One of openMSE's decisions."""

    label: str
    data: pd.DataFrame
    settings: dict[str, Any]
    tac: float


def presets() -> list[str]:
    """openMSE's names."""
    names = list(pd.read_csv(DATA / "mp_tac.csv", nrows=0))
    return names[names.index("AvC") :]


def cases(preset: str) -> Iterator[Case]:
    """The decisions of one preset."""
    series = pd.read_csv(DATA / "mp_series.csv")
    for row in pd.read_csv(DATA / "mp_tac.csv").rename(columns=KEYS).to_dict("records"):
        data = series[(series["series"] == row["series"]) & (series["year"] <= row["last_data_year"])]
        settings = {"last_tac": row["prev_tac"], "last_history_year": row["last_hist_year"]}
        settings |= {key: row[key] for key in NEEDS.get(preset, ())}
        yield Case(f"{row['series']} to {row['last_data_year']}", data.drop(columns="series"), settings, row[preset])


def rows() -> list[Row]:
    found = []
    for preset in presets():
        pairs = [(case, mse.advise(preset, case.data, overrides=case.settings)["tac"][0]) for case in cases(preset)]
        case, ours = max(pairs, key=lambda pair: abs(pair[1] / pair[0].tac - 1))
        found.append(relative(f"{preset} TAC ({case.label})", case.tac, ours, 1e-9, "check"))
    rfb, rb = (
        mse.advise(kind, PLAICE, overrides=keys).iloc[0] for kind, keys in (("rfb", PLAICE_RFB), ("rb", PLAICE_RB))
    )
    return [
        *found,
        relative("Plaice: index ratio r", 0.73871806, rfb["estimate_index_ratio"], 1e-6, "reproduced"),
        relative("Plaice: length ratio f", 0.92722546, rfb["estimate_length_ratio"], 1e-6, "reproduced"),
        absolute("Plaice: rfb before the stability clause (t)", 1130, rfb["estimate_uncapped_tac"], 5, "reproduced"),
        relative("Plaice: rfb advice (t)", 1219.4, rfb["tac"], 1e-9, "check"),
        absolute("Plaice: rb before the stability clause (t)", 640, rb["estimate_uncapped_tac"], 5, "reproduced"),
        relative("Plaice: rb advice (t)", 1219.4, rb["tac"], 1e-9, "check"),
    ]
