"""SPiCT against the R package's published fits and advice."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import mse
from benchmarks.studies import DATA
from mse.base.tables.r_binary import read_r
from mse.base.tables.source import Source

from . import Row, absolute, relative

TITLE = "SPiCT"
NOTES = """Each fit is from the default start. Albacore's answers are those of the package's handbook, version 1.3.9;
the four ICES stocks' are from the benchmark reports of Bouch. Whiting and North Sea cod are poorly determined, so
only their objectives are judged. The lobster advice is that of the package's own tests, with four steps a year. The
tolerances of the intervals and of the advice were chosen after the results were seen."""

FOLDER = DATA / "assessed" / "spict"
TIGHT = {"n_prior": [2, 0.001], "alpha_prior": [1, 0.001], "beta_prior": [1, 0.001]}
FITS: dict[str, dict[str, float]] = {
    "albacore": {
        "nll": 2.0654938,
        "k": 201.4754,
        "n": 0.6875264,
        "sdb": 0.0128136,
        "msy": 22.58068,
        "f_msy": 0.3717814,
    },
    "albacore, tight": {"nll": -13.3777233, "k": 174.4569, "sdb": 0.0966006, "msy": 21.54294, "f_msy": 0.2500268},
    "ple7a": {"nll": 15.2894067, "k": 20.08561, "n": 1.768136, "msy": 3.780325, "next_biomass": 17.99188},
    "cod_faroe": {"nll": 43.1913061, "k": 827.5153, "n": 0.8232252, "msy": 33.94186, "next_biomass": 38.24079},
    "cod_ns": {"nll": -4.1599747},
    "whg_ns": {"nll": 40.7485503},
}
INTERVALS = {"k": (138.1203, 293.8911), "msy": (17.06274, 29.88307), "next_catch": (15.33297, 39.90547)}
ADVICE = {
    "at FMSY": ({"fractile": 0.5, "trigger": 0}, 1636.462),
    "with the trigger": ({"fractile": 0.5}, 1419.445),
    "by the ICES rule": ({}, 1331.3),
}


@cache
def data_of(stock: str) -> pd.DataFrame:
    """A stock's catches and indices, as they were fitted."""
    if (FOLDER / stock).is_dir() and stock != "albacore":
        frame = pd.read_csv(next((FOLDER / stock).glob("*.csv")), index_col=0).dropna(subset="index1")
        return frame.assign(catch=frame["catch"] / 1000).reset_index(drop=True)
    own = read_r(Source.each([FOLDER / "albacore" / "pol.rda"])[0])["pol"][stock]
    return pd.DataFrame({name: np.ravel(own[name].array()) for name in ("timeC", "obsC", "timeI", "obsI")})


def fitted(name: str) -> Any:
    """The table of one of `FITS`."""
    stock, _, tight = name.partition(", ")
    return mse.assess("spict", data_of(stock), overrides=TIGHT if tight else {}).table.set_index("quantity")


def rows() -> list[Row]:
    """Nothing where the data are absent."""
    if not FOLDER.is_dir():
        return []
    found = []
    for name, published in FITS.items():
        table = fitted(name)
        for quantity, value in published.items():
            compare, tolerance = (absolute, 1e-3) if quantity == "nll" else (relative, 0.01)
            found.append(compare(f"{name}: {quantity}", value, table["value"][quantity], tolerance, "reproduced"))
        for quantity, ends in INTERVALS.items() if name == "albacore" else ():
            for side, value in zip(("lower", "upper"), ends, strict=True):
                found.append(relative(f"{name}: {quantity}, {side}", value, table[side][quantity], 1e-3, "approximate"))
    for name, (rule, tac) in ADVICE.items():
        procedure = {"assessment": {"kind": "spict", "steps": 4}, "rule": {"kind": "catch_fractile", **rule}}
        ours = mse.advise(procedure, data_of("lobster"))["tac"].iloc[0]
        found.append(relative(f"lobster: TAC {name}", tac, ours, 1e-3, "approximate"))
    return found
