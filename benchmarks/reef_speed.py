"""The reef projection against its NumPy twin, and the compact catch-at-age fit against openMSE's SCA_MSY.

Run from the repository's root: python benchmarks/reef_speed.py
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import mse
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.procedures.assessments.daf.assessment import Daf

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.operating_models.reef import twin

SCA_MSY = 0.97  # CPU seconds a fit for SAMtool 1.9.3, measured separately on a 2-core AMD EPYC
TAC, REPLICATES = 1200, 4


def seconds(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of several runs, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return best, result


def projection() -> None:
    """Both follow the same random streams, keep logbooks, and standardise them once at the end."""
    case = load_study("reef-rules", only=["constant"]).cases[0]
    block = Block(case, 0, REPLICATES)
    block.project("constant", decisions=1)
    ours, results = seconds(lambda: block.project("constant"), 3)
    fishery = block.fishery
    kernel = twin.connectivity(fishery.reefs, case.model.recruitment)

    def plain() -> dict[str, Any]:
        found, records = twin.project(fishery.worlds[0], fishery.register, kernel, TAC, case.years)
        return found | {"index": twin.standardised(*records)}

    theirs, expected = seconds(plain, 2)
    gap = np.abs(results["ssb"].values[:, 0] / expected["ssb"] - 1).max()
    print(f"Projection of 3,807 reefs over 24 years: {ours / REPLICATES:.2f} s a replicate; NumPy twin {theirs:.2f} s")
    print(f"  {theirs * REPLICATES / ours:.1f} times as fast (target 3); spawning biomass agrees to {gap:.0e}")
    other = load_study("reef-rules", only=["constant"], overrides={"model.natural_mortality": 0.44}).cases[0]
    print(f"Calibrated history and MSY, once a process: {seconds(lambda: Block(other, 0, 1).shared())[0]:.1f} s")


def fits() -> None:
    """Each fit is timed with the preparation of its data and its reference points."""
    spent: list[float] = []
    study = load_study("reef-monitoring")
    settings = study.cases[0].strategies["line_survey"].procedure.assessment
    assert isinstance(settings, Daf)

    class Timed(mse.Procedure):
        def advise(self, data: mse.Data) -> mse.Advice:
            dict(data.detail)  # monitoring belongs to the model
            took, estimate = seconds(lambda: settings.estimate(data))
            spent.append(took / data.replicates)
            return mse.Advice(tac=TAC, failed=estimate.failed)

    timed = Timed(observation={"observers": {"count": 50, "coverage": 0.25}})
    block = Block(load_study("reef-mobility", procedures={"timed": timed}).cases[0], 0, REPLICATES)
    block.project("timed", decisions=1)
    spent.clear()
    failures = int(block.project("timed")["failed"].values.sum())
    warm = float(np.mean(spent[1:]))
    print(f"Compact fit (16 populations, 41-64 parameters): {1e3 * spent[0]:.0f} ms cold, {1e3 * warm:.1f} ms warm")
    print(f"  {SCA_MSY / warm:.0f} times as fast as SCA_MSY's {SCA_MSY} s (target 50); {failures} failures")
    print("  That figure was not timed in this run, and is for another model: it compares waits, not arithmetic.")


if __name__ == "__main__":
    projection()
    fits()
