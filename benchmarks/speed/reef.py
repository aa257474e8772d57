"""The reef projection against its NumPy twin, and the compact catch-at-age fit against openMSE's SCA_MSY."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import mse
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.procedures.assessments.daf.assessment import Daf
from tests.operating_models.reef import twin

from . import Row, at_least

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


def projection() -> Iterator[Row]:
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
    yield Row("A projection of 3,807 reefs over 24 years", f"{ours / REPLICATES:.2f} s")
    yield at_least(f"Speed over its NumPy twin, with which it agrees to {gap:.0e}", theirs * REPLICATES / ours, 3)


def fits() -> Iterator[Row]:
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
    yield Row(f"A compact `daf` fit, cold and warm; {failures} failed", f"{1e3 * spent[0]:.0f} ms, {1e3 * warm:.1f} ms")
    yield at_least("Speed of a warm fit over openMSE's `SCA_MSY`", SCA_MSY / warm, 50, "{:.0f}")


def rows() -> Iterator[Row]:
    yield from projection()
    yield from fits()
