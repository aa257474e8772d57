"""The length-based spawning potential ratio."""

from collections.abc import Iterator

import numpy as np

import mse
from benchmarks.studies import DATA
from mse.procedures.assessments.lbspr.fit import QUANTITIES, fit_lengths, quantities
from tests.procedures.assessments.test_lbspr import EDGES, KEYS, LIFE, PUBLISHED, sampled, study
from tests.support import simulate

from . import Row, absolute, relative

TITLE = "LBSPR"
NOTES = """
Source: the article of the LBSPR package, for its six years of example lengths. Each row gives the worst year.

The simulations are 2,000 samples of 500 fish from the model itself, written again in NumPy, with Linf 100, M/K 1.5 and
selection at 50 and 65. The loop is 200 replicates of 50 years on the age model, with 500 lengths a year, the true life
history and the defaults of `spr_target`, which aims at 0.4. Its rows are for the last ten years. The age model is near
LBSPR's and not the same: fish do not keep to a growth curve of their own. Its tolerances were set after a trial run.
"""


def rows() -> Iterator[Row]:
    if (file := DATA / "assessed" / "lbspr" / "example" / "LFreq_MultiYr.csv").exists():
        found = mse.assess("lbspr", file, overrides=KEYS).table.set_index("quantity").value
        for name, published, tolerance in PUBLISHED:
            ours = found.filter(regex=rf"^{name}_\d").to_numpy()
            worst = np.abs(ours - published).argmax()
            yield absolute(f"`{name}`, year {worst + 1}", published[worst], ours[worst], tolerance, "reproduced")
    for f_m in (0.3, 1.0, 2.0):
        theta = np.log([0.5, 0.15, f_m])
        fits, truth = fit_lengths(sampled(2000, theta=theta), EDGES, LIFE), quantities(theta[None], EDGES, LIFE)
        values = fits.values()
        covered = (np.abs(values - truth) < 1.959964 * fits.errors(np.array(500))).mean(axis=1)
        for q, name in enumerate(QUANTITIES[:3]):
            yield relative(f"F/M {f_m:g}: mean `{name}`", truth[q, 0], values[q].mean(), 0.05, "check")
            yield absolute(f"F/M {f_m:g}: coverage of `{name}` (90-98%)", 0.94, covered[q], 0.04, "check")
    for sets in ("effort", "tac"):
        for f in (0.08, 0.35):
            scenario = study({"sets": sets}, f, 50)
            scenario["model"]["reference_points"] = ["f_spr40"]
            run, label = simulate(scenario, replicates=200), f"Loop on {sets}, from F = {f:g}"
            yield absolute(f"{label}: share of fits failed", 0, run["failed"].mean().item(), 0.02, "check")
            yield absolute(
                f"{label}: median estimated SPR", 0.4, run["estimate_spr"][-10:].median().item(), 0.05, "check"
            )
            ratio = (run["f"][-10:] / run["f_spr40"]).median().item()
            yield relative(f"{label}: median true F over F40%", 1, ratio, 0.25, "check")
