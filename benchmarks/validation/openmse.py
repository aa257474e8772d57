"""The age model against openMSE."""

import numpy as np

import mse
from tests.operating_models.age import openmse

from . import Row, absolute, relative

TITLE = "The age model against openMSE"
NOTES = """
Two synthetic stocks run in MSEtool 3.7.6 (Carruthers and Hordyk 2018): Baranov fishing, 50 years under a given F, then
15 under a given TAC. Projection rows give the largest relative difference over the years in SSB, recruits, catch and
F, before the results are rounded to float32 and after. openMSE's optimiser limits the agreement in F and SSB at MSY.
"""


def _worst(ours: dict[str, np.ndarray], theirs: dict[str, list[float]]) -> float:
    pairs = [(np.ravel(ours[name]), np.array(theirs[name])) for name in ("ssb", "recruits", "catch", "f")]
    return max(float(np.max(np.abs(a - b) / np.where(b, b, 1))) for a, b in pairs)


def rows() -> list[Row]:
    found = []
    for name in openmse.STOCKS:
        stock = openmse.load(name)
        points = mse.reference_points(openmse.scenario(stock)).iloc[0]
        for ours, (theirs, tolerance) in openmse.POINTS.items():
            found.append(
                relative(f"{name}: {ours}", stock["reference_points"][theirs], points[ours], tolerance, "check")
            )
        _, history, projection = openmse.in_float64(stock)
        stored = {key: value.values for key, value in mse.run(openmse.scenario(stock)).items()}
        found += [
            absolute(f"{name}: F-driven", 0, _worst(history, stock["f_driven"]), 1e-9, "check"),
            absolute(f"{name}: TAC-driven", 0, _worst(projection, stock["tac_driven"]), 1e-9, "check"),
            absolute(f"{name}: TAC-driven, as stored", 0, _worst(stored, stock["tac_driven"]), 1.2e-7, "check"),
        ]
    return found
