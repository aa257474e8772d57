"""Stochastic reference points against the worked example of ICES's EqSim."""

import tempfile

import numpy as np
import pandas as pd

import mse
from benchmarks import studies

from . import Row, absolute

TITLE = "ICES stochastic reference points (EqSim)"
NOTES = """\
North Sea saithe, the example in the README of ICES's package msy 0.1.19 (Simmonds, Hjorleifsson, Fernandez and Millar),
from the plain scenario file of `python -m benchmarks.studies eqsim FOLDER`. Each of 1,000 replicates fits a Ricker and
a segmented curve to its own bootstrap sample of the 44 pairs, and keeps the likelier. The published values are one
run with no stated seed, so the tolerances, which were fixed before this engine ran the case, allow for the Monte Carlo
error of both runs.

Three things differ from the source. Our runs start from the end of a ten-year history, not from an equilibrium. A
year's catch has that year's draw of weights, where the source takes the next year's. Our segmented fit is the global
optimum, whose breakpoint is 109,016 t against the published 106,215 t on a flat likelihood, so the plateau is compared.
The case cannot detect whether weights and selectivity are resampled; the test suite checks that directly.
"""


def rows() -> list[Row]:
    if not (data := studies.DATA / "eqsim").is_dir():
        return []
    with tempfile.TemporaryDirectory() as folder:
        path = studies.write("eqsim", folder)
        found, fit = mse.stochastic_reference_points(path), mse.reference_points(path).iloc[0]
    point, curve = found.table.iloc[0], found.by_f
    near = curve.iloc[int(np.abs(curve["f"] - 0.3077).argmin())]
    ours = {
        "F05": ("F with a 5% risk of SSB below Blim", point["f_p05"]),
        "F10": ("F with a 10% risk", point["f_p10"]),
        "F50": ("F with a 50% risk", point["f_p50"]),
        "Fmsy": ("FMSY, of the median catch", point["f_msy_median"]),
        "Fmsy_lower": ("Lower end of its range", point["f_lower"]),
        "Fmsy_upper": ("Upper end", point["f_upper"]),
        "median_catch_at_F_0.3077": ("Median catch at F = 0.3077 (t)", near["catch"]),
        "median_ssb_at_F_0.3077": ("Median SSB at F = 0.3077 (t)", near["ssb"]),
        "median_catch_at_F05": ("Median catch at a 5% risk (t)", point["catch_p05"]),
        "median_ssb_at_F05": ("Median SSB at a 5% risk (t)", point["ssb_p05"]),
        "median_catch_at_F50": ("Median catch at a 50% risk (t)", point["catch_p50"]),
        "ricker_a": ("Ricker a", fit["ricker_a"]),
        "ricker_b": ("Ricker b", fit["ricker_b"]),
        "ricker_sigma": ("Ricker sigma", fit["ricker_sigma"]),
        "segmented_plateau": ("Segmented plateau (thousands)", fit["segmented_a"] * fit["segmented_b"]),
        "segmented_sigma": ("Segmented sigma", fit["segmented_sigma"]),
        "share_segmented": ("Share of bootstrap fits that are segmented", fit["segmented_share"]),
    }
    return [
        absolute(ours[name][0], published, ours[name][1], tolerance, "reproduced")
        for name, published, tolerance in pd.read_csv(data / "published.csv").itertuples(index=False)
    ]
